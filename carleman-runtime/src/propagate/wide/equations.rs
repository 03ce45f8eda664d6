//! The moment equations with least-squares polynomials, which become Taylor's as the belief narrows.

use core::cell::Cell;

use num_traits::{Float as _, One, Zero};

use super::auxiliary::AuxiliaryMoments;
use super::{HANDOVER, TAYLOR_LIMIT, WidthMonitor, width};
use crate::linalg::{Len, Reader, Size, Square, Vector, triangle};
use crate::model::hermite::integrate;
use crate::model::{
    Closure, Kernel, Model, Projection, Stored, Width, covariance_of, has, variance_index,
};
use crate::ode::ErrorScales;
use crate::ode::Interval;
use crate::ode::Ode;
use crate::ode::events::Events;
use crate::propagate::integrator::Timed;
use crate::propagate::moment_equations::{MomentEquations, MomentOde, cumulant_sizes, regression};
use crate::scalar::{Float, Number, Real, smoothstep};

type Wide<M, const D: usize> = <M as Closure<D>>::Projection;
type WideRates<M, const D: usize> = <Wide<M, D> as Projection>::Rates;

pub(super) struct WideEquations<
    'a,
    M: Model<N> + Closure<D>,
    S: Real,
    const D: usize,
    const N: usize,
> {
    narrow: MomentEquations<'a, M, S, D, N>,
    monitor: WidthMonitor<S::Float>,
    /// Whether the last quadrature was in doubt, and whether anything has been at the end of a step.
    is_rough: Cell<bool>,
    is_doubtful: Cell<bool>,
    is_deformed: Cell<bool>,
}

impl<'a, M: Model<N> + Closure<D>, S: Real, const D: usize, const N: usize>
    WideEquations<'a, M, S, D, N>
{
    const HIGHER: &'static [u8] =
        if has::<WideRates<M, D>>() { Wide::<M, D>::HIGHER } else { <M as Closure<D>>::HIGHER };

    pub(super) fn new(narrow: MomentEquations<'a, M, S, D, N>, start: &[S]) -> Self {
        let monitor = WidthMonitor::new(
            &narrow.system.run::<Width<M, N>>(narrow.interval().start, start).values(),
        );
        let [is_rough, is_doubtful, is_deformed] = [false; 3].map(Cell::new);
        Self { narrow, monitor, is_rough, is_doubtful, is_deformed }
    }

    pub(super) fn is_doubtful(&self) -> bool {
        self.is_doubtful.get()
    }

    /// The part that the wide equations have in the result.
    fn share(&self, time: f64, values: &[S]) -> S {
        if self.narrow.is_linearized() {
            return S::zeroed();
        }
        let square = width(self.narrow.system, time, values);
        // Without wide equations, a full share gives NaN and so a fallback.
        let is_beyond = square.value() > S::Float::constant(TAYLOR_LIMIT);
        match const { has::<WideRates<M, D>>() } {
            true => smoothstep(square, HANDOVER),
            false => S::lift(if is_beyond { S::Float::one() } else { S::Float::zero() }),
        }
    }

    /// The output of the wide kernel, or `None` outside the model's domain.
    #[inline(never)]
    fn project(
        &self,
        time: f64,
        values: &[S],
    ) -> Option<Vector<S, <WideRates<M, D> as Kernel>::Output>> {
        let (system, lower) = (self.narrow.system, N + triangle(N));
        let mut inputs = Vector::<S, <Wide<M, D> as Projection>::Inputs>::padded(
            values.get(..lower)?,
            S::zeroed(),
        );
        let rest = values.get(lower..)?;
        let split = inputs.len().checked_sub(rest.len() + lower)?;
        let (integrals, higher) = inputs.get_mut(lower..)?.split_at_mut_checked(split)?;
        higher.iter_mut().zip(rest).for_each(|(input, value)| *input = *value);
        self.is_rough.set(integrate::<M, S, Wide<M, D>, N>(system, time, values, integrals)?);
        Some(system.run::<WideRates<M, D>>(time, &inputs))
    }
}

impl<M: Model<N> + Closure<D>, S: Real, const D: usize, const N: usize> Timed<S, Stored<M, D>>
    for WideEquations<'_, M, S, D, N>
{
    #[inline(never)]
    fn rates_at(&self, time: f64, values: &Vector<S, Stored<M, D>>) -> Vector<S, Stored<M, D>> {
        let share = self.share(time, values);
        self.is_rough.set(false);
        let mut rates = Vector::zeros();
        if share.value() < S::Float::one() {
            let narrow = self.narrow.shared_rates(time, &Vector::padded(values, S::zeroed()));
            rates = Vector::padded(&narrow, S::zeroed());
        }
        if share.value() > S::Float::zero() {
            let wide = self.project(time, values);
            let wide = wide.as_deref().unwrap_or_default();
            rates = rates.towards(&Vector::padded(wide, S::constant(f64::NAN)), share);
        }
        rates
    }
}

impl<M: Model<N> + Closure<D>, S: Real, const D: usize, const N: usize> Ode<S>
    for WideEquations<'_, M, S, D, N>
{
    type Size = Stored<M, D>;
    const MEANS: usize = N;

    #[inline(always)]
    fn rates(&self, offset: S::Float, values: &Vector<S, Self::Size>) -> Vector<S, Self::Size> {
        self.rates_at(self.interval().after(offset), values)
    }

    fn sizes(&self, values: &Vector<S, Self::Size>) -> Vector<S::Float, Self::Size> {
        let mut sizes =
            cumulant_sizes::<S, _, D, N>(&AuxiliaryMoments::<M, N>::admitted(values), Self::HIGHER);
        AuxiliaryMoments::<M, N>::size(values, &mut sizes);
        sizes
    }

    fn clock_resolution(&self) -> Option<S::Float> {
        self.narrow
            .clock_resolution()
            .or((WideRates::<M, D>::SIGNALS > 0).then(|| self.interval().clock_resolution()))
    }

    #[inline(never)]
    fn monitor(&self, offset: S::Float, values: &Vector<S, Self::Size>) -> bool {
        if self.narrow.is_linearized() {
            return true;
        }
        let width = self.narrow.system.run::<Width<M, N>>(self.interval().after(offset), values);
        self.monitor.see(&width.values());
        let is_doubtful = self.is_rough.get() || AuxiliaryMoments::<M, N>::neglect_much(values);
        self.is_doubtful.set(self.is_doubtful.get() | is_doubtful);
        if D > 2 && width.at(0).value() > S::Float::constant(HANDOVER[1]) {
            self.is_deformed
                .set(self.is_deformed.get() | is_deformed::<S, D, N>(values, Self::HIGHER));
        }
        !self.is_deformed.get()
    }

    fn raise_absolute_tolerances(&self, values: &[S], scales: ErrorScales<'_, S::Float>) {
        self.narrow.raise_absolute_tolerances(values, scales);
    }

    /// The wide equations see both sides of a switch, and are smooth across it.
    #[inline(always)]
    fn events(&self) -> impl Events<S> {
        self.narrow.is_linearized().then(|| self.narrow.board())
    }

    /// A narrow belief that crosses a jump is reshaped in an instant.
    fn needs_short_steps(&self) -> bool {
        self.monitor.has_crossed()
    }

    fn has_broken_down(&self, values: &Vector<S, Self::Size>) -> bool {
        self.narrow.has_broken_down(&Vector::padded(values, S::zeroed()))
    }
}

impl<M: Model<N> + Closure<D>, S: Real, const D: usize, const N: usize> MomentOde<S, N>
    for WideEquations<'_, M, S, D, N>
{
    type Joint = <M as Closure<D>>::StoredJoint;

    fn interval(&self) -> Interval {
        self.narrow.interval()
    }

    fn noise(&self, time: f64, moments: &[S]) -> Square<S, Len<N>> {
        self.narrow.noise(time, moments)
    }

    fn slope(&self, time: f64, moments: &Vector<S, Self::Size>) -> Square<S, Len<N>> {
        let share = self.share(time, moments);
        let mut slope = Square::zeros();
        if share.value() < S::Float::one() {
            slope = self.narrow.slope(time, &Vector::padded(moments, S::zeroed()));
        }
        if let Some(output) =
            (share.value() > S::Float::zero()).then(|| self.project(time, moments)).flatten()
        {
            let reader = Reader::new(&output).skip(Self::Size::LEN);
            slope = slope.towards(&regression::<S, D, N>(reader, &covariance_of(moments)), share);
        }
        slope
    }
}

/// Whether a standardised cumulant of order k exceeds k − 2. A bounded function is then averaged over
/// a density that is negative in places, and degree 2 keeps more tracks.
fn is_deformed<S: Real, const D: usize, const N: usize>(values: &[S], higher: &[u8]) -> bool {
    let deviation =
        |i: &u8| values.get(variance_index(N, (*i).into())).map(|v| v.value().abs().sqrt());
    higher.as_chunks::<D>().0.iter().zip(values.iter().skip(N + triangle(N))).any(
        |(states, cumulant)| {
            let deviations =
                || states.iter().filter(|state| usize::from(**state) < N).filter_map(deviation);
            let limit = S::Float::from_count(deviations().count().saturating_sub(2) as u32);
            cumulant.value().abs()
                > deviations().fold(limit, |product, deviation| product * deviation)
        },
    )
}
