//! The closed moment equations of one model, in the form that the integrators take.

use num_traits::{Float as _, One, Zero};

use super::belief::gaussian_sizes;
use super::driver::Timed;
use super::{Interval, covariance_of};
use crate::generated::{Carried, Closure, Kernel, Prepared, Rates, System};
use crate::model::Model;
use crate::numeric::dormand_prince::Equations;
use crate::numeric::{Len, Vector, definite, triangle};
use crate::scalar::{Number, Real, larger};

/// Which equations move the moments.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Rule {
    /// Those of the flow's degree.
    Closed,
    /// The EKF's, in place of those of degree 2. Both carry the same moments, so the two fallbacks
    /// share one copy of each integrator.
    Linearised,
}

/// The moment equations of one model at degree `D`.
pub struct Flow<'a, M: Model<N> + Closure<D>, S: Real, const D: usize, const N: usize> {
    pub(super) system: &'a System<'a, M, S>,
    pub(super) interval: Interval,
    rule: Rule,
    kernel: Prepared<Rates<M, D>, S, M::Parameters>,
}

impl<'a, M: Model<N> + Closure<D>, S: Real, const D: usize, const N: usize> Flow<'a, M, S, D, N> {
    #[inline(always)]
    pub(super) fn new(system: &'a System<'a, M, S>, interval: Interval, rule: Rule) -> Self {
        Self { system, interval, rule, kernel: Prepared::new(&system.parameters) }
    }

    #[inline(always)]
    pub(super) fn is_linearised(&self) -> bool {
        D == 2 && self.rule == Rule::Linearised
    }

    #[cold]
    #[inline(never)]
    fn linearised(
        system: &System<'_, M, S>,
        time: f64,
        values: Vector<S, Carried<M, D>>,
    ) -> Vector<S, Carried<M, D>> {
        Vector::padded(&system.run::<Rates<M, 1>>(time, &values), S::nought())
    }
}

impl<M: Model<N> + Closure<D>, S: Real, const D: usize, const N: usize> Timed<S, Carried<M, D>>
    for Flow<'_, M, S, D, N>
{
    #[inline(always)]
    fn rates_at(&self, time: f64, values: &Vector<S, Carried<M, D>>) -> Vector<S, Carried<M, D>> {
        if self.is_linearised() {
            return Self::linearised(self.system, time, *values);
        }
        self.kernel.run(self.system.model, &self.system.signals::<Rates<M, D>>(time), values)
    }
}

impl<M: Model<N> + Closure<D>, S: Real, const D: usize, const N: usize> Equations<S>
    for Flow<'_, M, S, D, N>
{
    type Size = Carried<M, D>;
    const MEANS: usize = N;

    #[inline(always)]
    fn rates(&self, offset: S::Float, values: &Vector<S, Self::Size>) -> Vector<S, Self::Size> {
        let time = self.interval.after(offset);
        if self.is_linearised() {
            return Self::linearised(self.system, time, *values);
        }
        let signals = self.system.signals::<Rates<M, D>>(time);
        self.kernel.run_shared(self.system.model, &signals, values)
    }

    #[inline]
    fn sizes(&self, values: &Vector<S, Self::Size>) -> Vector<S::Float, Self::Size> {
        let mut sizes = Vector::filled(S::Float::zero());
        let spreads = gaussian_sizes::<S, _, Len<N>>(values, &mut sizes, N);
        let spread =
            |state: &u8| spreads.get(usize::from(*state)).copied().unwrap_or(S::Float::one());
        for (k, states) in <M as Closure<D>>::HIGHER.as_chunks::<D>().0.iter().enumerate() {
            let index = N + triangle(N) + k;
            let product = states.iter().map(spread).fold(S::Float::one(), |a, b| a * b);
            sizes.set(index, larger(product, values.at(index).value().abs()));
        }
        sizes
    }

    #[inline(always)]
    fn tick(&self) -> Option<S::Float> {
        (Rates::<M, D>::SIGNALS > 0).then(|| self.interval.tick())
    }

    /// A closure that has gone indefinite can oscillate ever faster, and would use up the steps
    /// that its fallback needs.
    fn has_broken_down(&self, values: &Vector<S, Self::Size>) -> bool {
        let covariance = covariance_of::<_, _, Len<N>>(&values.values());
        let pivots =
            definite::pivots(&covariance, S::Float::constant(0.01), S::Float::min_positive_value());
        D > 2 && pivots.iter().any(|pivot| *pivot < S::Float::zero())
    }
}
