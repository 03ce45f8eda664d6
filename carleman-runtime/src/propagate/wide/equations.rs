//! The moment equations with least-squares polynomials, which blend into Taylor's as the belief
//! narrows.

use core::cell::Cell;

use num_traits::{Float as _, One, Zero};

use super::auxiliary::AuxiliaryMoments;
use super::{WidthMonitor, width};
use crate::linalg::{Len, Reader, Size, Square, Vector};
use crate::meter::Meter;
use crate::model::hermite::integrate;
use crate::model::{
    Closure, Kernel, Model, Projection, Rates, Stored, Width, covariance_of, gaussian_len, has,
    variance_index,
};
use crate::ode::events::Events;
use crate::ode::{ErrorScales, Interval, Ode};
use crate::propagate::closure_error::Comparison;
use crate::propagate::moment_equations::{MomentEquations, MomentOde, cumulant_sizes, regression};
use crate::scalar::{Float, Number, Real, smoothstep};
use crate::tuning;

type ProjectionOf<M, const D: usize> = <M as Closure<D>>::Projection;
type WideRates<M, const D: usize> = <ProjectionOf<M, D> as Projection>::Rates;

pub(super) struct WideEquations<
    'a,
    M: Model<N> + Closure<D>,
    S: Real,
    const D: usize,
    const N: usize,
> {
    taylor: MomentEquations<'a, M, S, D, N>,
    monitor: WidthMonitor<S::Float>,
    /// What the neglected terms had displaced before this interval.
    first_displacement: S::Float,
    /// Whether the last quadrature was in doubt.
    is_quadrature_doubtful: Cell<bool>,
    /// Whether anything has been in doubt at the end of a step.
    pub(super) is_doubtful: Cell<bool>,
    is_far_from_gaussian: Cell<bool>,
}

impl<'a, M: Model<N> + Closure<D>, S: Real, const D: usize, const N: usize>
    WideEquations<'a, M, S, D, N>
{
    const HIGHER: &'static [u8] = if has::<WideRates<M, D>>() {
        ProjectionOf::<M, D>::HIGHER
    } else {
        <M as Closure<D>>::HIGHER
    };

    pub(super) fn new(taylor: MomentEquations<'a, M, S, D, N>, time: f64, start: &[S]) -> Self {
        let monitor = WidthMonitor::new(&taylor.system.run::<Width<M, N>>(time, start).values());
        let [is_quadrature_doubtful, is_doubtful, is_far_from_gaussian] = [false; 3].map(Cell::new);
        let start = Vector::<S, Stored<M, D>>::padded(start, S::zeroed());
        let first_displacement = AuxiliaryMoments::<M, N>::greatest_neglected(&start);
        Self {
            taylor,
            monitor,
            first_displacement,
            is_quadrature_doubtful,
            is_doubtful,
            is_far_from_gaussian,
        }
    }

    /// The weight of the wide equations in the result.
    fn weight(&self, time: f64, values: &[S]) -> S {
        if self.taylor.is_ekf_fallback() {
            return S::zeroed();
        }
        let square = width(self.taylor.system, time, values);
        // Without wide equations, a full weight gives NaN and so a fallback.
        let is_beyond = square.value() > S::Float::constant(tuning::GREATEST_TAYLOR_WIDTH);
        match const { has::<WideRates<M, D>>() } {
            true => smoothstep(square, tuning::TAYLOR_BLEND_WIDTHS),
            false => S::lift(if is_beyond { S::Float::one() } else { S::Float::zero() }),
        }
    }

    /// The output of the wide kernel, or `None` outside the model's domain or the call's budget.
    #[inline(never)]
    fn project(
        &self,
        time: f64,
        values: &[S],
    ) -> Option<Vector<S, <WideRates<M, D> as Kernel>::Output>> {
        let (system, lower) = (self.taylor.system, gaussian_len(N));
        system.meter.pay(WideRates::<M, D>::OPERATIONS + 2 * N * N).ok()?;
        let mut inputs = Vector::<S, <ProjectionOf<M, D> as Projection>::Inputs>::padded(
            values.get(..lower)?,
            S::zeroed(),
        );
        let rest = values.get(lower..)?;
        let split = inputs.len().checked_sub(rest.len() + lower)?;
        let (integrals, higher) = inputs.get_mut(lower..)?.split_at_mut_checked(split)?;
        higher.iter_mut().zip(rest).for_each(|(input, value)| *input = *value);
        self.is_quadrature_doubtful
            .set(integrate::<M, S, ProjectionOf<M, D>, N>(system, time, values, integrals)?);
        Some(system.run::<WideRates<M, D>>(time, &inputs))
    }
}

impl<M: Model<N> + Closure<D>, S: Real, const D: usize, const N: usize> Ode<S>
    for WideEquations<'_, M, S, D, N>
{
    type Size = Stored<M, D>;
    const MEANS: usize = N;
    const TIME_VARYING: bool = Rates::<M, D>::SIGNALS > 0 || WideRates::<M, D>::SIGNALS > 0;

    #[inline(never)]
    fn rates(&self, time: f64, values: &Vector<S, Self::Size>) -> Vector<S, Self::Size> {
        let weight = self.weight(time, values);
        self.is_quadrature_doubtful.set(false);
        let mut rates = Vector::zeros();
        if weight.value() < S::Float::one() {
            let narrow = self.taylor.rates(time, &Vector::padded(values, S::zeroed()));
            rates = Vector::padded(&narrow, S::zeroed());
        }
        if weight.value() > S::Float::zero() {
            let wide = self.project(time, values);
            let wide = wide.as_deref().unwrap_or_default();
            rates = rates.towards(&Vector::padded(wide, S::constant(f64::NAN)), weight);
        }
        rates
    }

    fn operations(&self) -> usize {
        self.taylor.operations() + Width::<M, N>::OPERATIONS + 4 * Self::Size::LEN
    }

    fn meter(&self) -> Meter<'_> {
        self.taylor.meter()
    }

    fn sizes(&self, values: &Vector<S, Self::Size>) -> Vector<S::Float, Self::Size> {
        let mut sizes = cumulant_sizes::<S, _, D, N>(
            &AuxiliaryMoments::<M, N>::with_neglected(values),
            Self::HIGHER,
        );
        AuxiliaryMoments::<M, N>::set_sizes(values, &mut sizes);
        sizes
    }

    #[inline(never)]
    fn monitor(&self, time: f64, values: &Vector<S, Self::Size>) -> bool {
        if self.taylor.is_ekf_fallback() {
            return true;
        }
        let width = self.taylor.system.run::<Width<M, N>>(time, values);
        self.monitor.record(&width.values());
        let displacement = AuxiliaryMoments::<M, N>::greatest_neglected(values);
        self.taylor.neglected.include(displacement - self.first_displacement);
        let is_doubtful = self.is_quadrature_doubtful.get()
            || displacement > S::Float::constant(tuning::NEGLECTED_DISPLACEMENT);
        self.is_doubtful.set(self.is_doubtful.get() | is_doubtful);
        if D > 2 && width.at(0).value() > S::Float::constant(tuning::TAYLOR_BLEND_WIDTHS[1]) {
            self.is_far_from_gaussian.set(
                self.is_far_from_gaussian.get()
                    | is_far_from_gaussian::<S, D, N>(values, Self::HIGHER),
            );
        }
        !self.is_far_from_gaussian.get()
    }

    fn record_step(&self, time: f64, length: S::Float, values: &[S]) {
        self.taylor.record_step(time, length, values);
    }

    fn raise_absolute_tolerances(
        &self,
        interval: Interval,
        values: &[S],
        scales: ErrorScales<'_, S::Float>,
    ) {
        self.taylor.raise_absolute_tolerances(interval, values, scales);
    }

    /// The wide equations see both sides of a switch, and are smooth across it.
    #[inline(always)]
    fn events(&self) -> Option<impl Events<S>> {
        self.taylor.events().filter(|_| self.taylor.is_ekf_fallback())
    }

    /// A narrow belief that crosses a jump is reshaped in an instant.
    fn needs_short_steps(&self) -> bool {
        self.monitor.has_crossed()
    }

    fn has_broken_down(&self, values: &Vector<S, Self::Size>) -> bool {
        self.taylor.has_broken_down(&Vector::padded(values, S::zeroed()))
    }
}

impl<M: Model<N> + Closure<D>, S: Real, const D: usize, const N: usize> MomentOde<S, N>
    for WideEquations<'_, M, S, D, N>
{
    const DEGREE: usize = D;
    type Joint = <M as Closure<D>>::StoredJoint;

    fn noise(&self, time: f64, moments: &[S]) -> Square<S, Len<N>> {
        self.taylor.noise(time, moments)
    }

    fn may_be_inaccurate(&self) -> bool {
        self.taylor.may_be_inaccurate()
    }

    fn is_contradicted(&self, comparison: &Comparison<'_, S>) -> bool {
        self.taylor.is_contradicted(comparison)
    }

    fn jacobian(&self, time: f64, moments: &Vector<S, Self::Size>) -> Square<S, Len<N>> {
        let weight = self.weight(time, moments);
        let mut jacobian = Square::zeros();
        if weight.value() < S::Float::one() {
            jacobian = self.taylor.jacobian(time, &Vector::padded(moments, S::zeroed()));
        }
        if let Some(output) =
            (weight.value() > S::Float::zero()).then(|| self.project(time, moments)).flatten()
        {
            let reader = Reader::new(&output).skip(Self::Size::LEN);
            jacobian =
                jacobian.towards(&regression::<S, D, N>(reader, &covariance_of(moments)), weight);
        }
        jacobian
    }
}

/// Whether a standardised cumulant of order k exceeds k − 2. A bounded function is then averaged over
/// a density that is negative in places, and degree 2 loses track less often.
fn is_far_from_gaussian<S: Real, const D: usize, const N: usize>(
    values: &[S],
    higher: &[u8],
) -> bool {
    let deviation =
        |i: &u8| values.get(variance_index(N, (*i).into())).map(|v| v.value().abs().sqrt());
    higher.as_chunks::<D>().0.iter().zip(values.iter().skip(gaussian_len(N))).any(
        |(states, cumulant)| {
            let deviations =
                || states.iter().filter(|state| usize::from(**state) < N).filter_map(deviation);
            let limit = S::Float::from_count(deviations().count().saturating_sub(2) as u32);
            cumulant.value().abs()
                > deviations().fold(limit, |product, deviation| product * deviation)
        },
    )
}
