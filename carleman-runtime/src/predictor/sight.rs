//! What no expansion about the path can see: a bend that only the belief's tail reaches.
//!
//! All degrees miss such a bend alike, so their agreement says nothing of it. Its share of the result
//! is taken as the probability of getting there.

use core::cell::Cell;

use super::question::Question;
use crate::covariance::Belief;
use crate::linalg::{Size, Square, Vector};
use crate::model::{
    Carried, Model, MomentAccuracy, Nonlinearity, Quantity, System, TimeEvents, has,
};
use crate::ode::ErrorScales;
use crate::ode::Ode;
use crate::ode::events::Events;
use crate::ode::{Interval, Tolerance};
use crate::propagate::{Approximation, Integrator, MomentEquations, Stepping};
use crate::scalar::{Float, Number, larger};

type PredictorWidth<M, const N: usize> =
    <<M as Model<N>>::Nonlinearity as Nonlinearity>::PredictorWidth;

/// The probability that the state gets to a bend.
#[derive(Clone, Copy)]
pub(super) struct Unseen<T>(T);

impl<T: Float> Unseen<T> {
    /// From the squared width, and the squared lean that fattens one tail as a lognormal's.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn new(width: T, lean: T) -> Self {
        // Most questions are far from any bend, and need no exponential.
        if width * (T::one() + T::constant(1e3) * lean) < T::constant(2e-3) {
            return Self(T::zero());
        }
        let (distance, lean) = (width.sqrt().recip(), lean.sqrt());
        let distance =
            if lean > T::epsilon() { (lean * distance).ln_1p() / lean } else { distance };
        Self((distance * distance * T::constant(-0.5)).exp() * T::constant(0.2))
    }

    /// By the leading terms of the spread, which is enough wherever a series converges.
    #[inline(always)]
    pub(super) fn of_series(onset: &[T], interval: Option<Interval>) -> Self {
        match (onset, interval.map(Interval::span::<T>)) {
            (&[a, b, c, lean], Some(t)) => Self::new(t * (a + t * (b + t * c)), t * lean),
            _ => Self(T::zero()),
        }
    }

    /// Along the EKF's moments.
    pub(super) fn of_path<M: Model<N, Scalar = T>, Q: Quantity, const N: usize>(
        question: &Question<'_, M, N>,
        interval: Interval,
    ) -> Self {
        if const {
            matches!(Q::MOMENTS, MomentAccuracy::Exact)
                || !(has::<PredictorWidth<M, N>>() || has::<Q::Width>())
        } {
            return Self(T::zero());
        }
        let mut moments = Belief::new(&question.start, &Square::zeros()).moments;
        let (tolerance, mut budget) =
            (Tolerance::relative(T::by_precision(1e-4, 1e-6)), Stepping::ADAPTIVE.budget());
        let most = Cell::new(T::zero());
        let limit = Stepping::ADAPTIVE.step_limit();
        let outcome =
            TimeEvents::each_subinterval(&question.system, interval, limit, |system, interval| {
                let equations =
                    MomentEquations::<M, T, 1, N>::new(system, interval, Approximation::Closed);
                let watched =
                    Watched { equations, system, interval, side: Cell::new(None), most: &most };
                let mut integrator = Integrator::adaptive(tolerance, budget, interval);
                integrator.adapt(&watched, &mut moments)?;
                budget = integrator.budget;
                Ok(())
            });
        if outcome.is_err() {
            return Self(T::one());
        }
        match *question.system.run::<Q::Width>(interval.part_way(1, 1), &moments.values) {
            [width, _, lean] => Self(larger(most.get(), Self::new(width, lean).0)),
            _ => Self(most.get()),
        }
    }

    /// Adds to the errors of values of these sizes. A bend may be far larger than the value, so past
    /// a small probability nothing is known.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn add_to<Z: Size>(self, errors: &mut Vector<T, Z>, sizes: &Vector<T, Z>) {
        if self.0.is_zero() {
            return;
        }
        for (error, size) in errors.iter_mut().zip(sizes.iter()) {
            let most = T::constant(if size.is_zero() { 1e-9 } else { 2e-4 });
            *error = if self.0 <= most { *error + self.0 * *size } else { T::infinity() };
        }
    }
}

/// The EKF's equations, and the most that has been unseen along them.
struct Watched<'a, M: Model<N>, const N: usize> {
    equations: MomentEquations<'a, M, M::Scalar, 1, N>,
    system: &'a System<'a, M, M::Scalar>,
    interval: Interval,
    side: Cell<Option<M::Scalar>>,
    most: &'a Cell<M::Scalar>,
}

type Moments<M, const N: usize> = Vector<<M as Model<N>>::Scalar, Carried<M, 1>>;

impl<M: Model<N>, const N: usize> Ode<M::Scalar> for Watched<'_, M, N> {
    type Size = Carried<M, 1>;
    const MEANS: usize = N;

    fn rates(&self, offset: M::Scalar, values: &Moments<M, N>) -> Moments<M, N> {
        self.equations.rates(offset, values)
    }

    fn sizes(&self, values: &Moments<M, N>) -> Moments<M, N> {
        self.equations.sizes(values)
    }

    fn clock_resolution(&self) -> Option<M::Scalar> {
        self.equations.clock_resolution()
    }

    fn raise_absolute_tolerances(&self, values: &[M::Scalar], scales: ErrorScales<'_, M::Scalar>) {
        self.equations.raise_absolute_tolerances(values, scales);
    }

    fn events(&self) -> impl Events<M::Scalar> {
        self.equations.events()
    }

    fn monitor(&self, offset: M::Scalar, values: &Moments<M, N>) -> bool {
        let output = self.system.run::<PredictorWidth<M, N>>(self.interval.after(offset), values);
        if let [width, side, lean] = *output {
            let has_crossed = self.side.replace(Some(side)).is_some_and(|before| before != side);
            let is_spread = width > num_traits::zero() || lean > num_traits::zero();
            let unseen = if has_crossed && is_spread {
                M::Scalar::constant(1.0)
            } else {
                Unseen::new(width, lean).0
            };
            self.most.set(larger(self.most.get(), unseen));
        }
        true
    }
}
