//! The closed moment equations of one model, in the form that the integrators take.

use num_traits::{Float as _, One, Zero};

use super::absolute_tolerances;
use super::integrator::Timed;
use super::state_events::{Board, Grip};
use super::wide::WidthMonitor;
use crate::covariance::belief::gaussian_sizes;
use crate::linalg::{Ldl, Len, Reader, Size, Square, Vector, definite, triangle};
use crate::model::{
    Carried, Closure, Kernel, Model, Prepared, Rates, System, Width, covariance_of, has,
};
use crate::ode::ErrorScales;
use crate::ode::Interval;
use crate::ode::Ode;
use crate::ode::events::Events;
use crate::scalar::{Number, Real, larger};
use crate::warnings::Fallback;
use crate::warnings::Warnings;

/// Moment equations of `N` states that a smoother can ride along with.
pub trait MomentOde<S: Real, const N: usize>: Ode<S> + Timed<S, Self::Size> {
    /// Room for the moments, a square matrix and a covariance.
    type Joint: Size;

    fn interval(&self) -> Interval;

    /// The regression of the drift on the state.
    fn slope(&self, time: f64, moments: &Vector<S, Self::Size>) -> Square<S, Len<N>>;

    /// Γ at the mean.
    fn noise(&self, time: f64, moments: &[S]) -> Square<S, Len<N>>;
}

/// Which equations move the moments.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Approximation {
    /// Those of the equations's degree.
    Closed,
    /// The same at degree 2, in place of a higher one.
    Gaussian,
    /// The EKF's, in place of those of degree 2. Both carry the same moments, so the two fallbacks
    /// share one copy of each integrator.
    Linearized,
}

impl Approximation {
    pub(super) fn warnings(self) -> Warnings {
        match self {
            Self::Closed => Warnings::NONE,
            Self::Gaussian => Fallback::Gaussian.into(),
            Self::Linearized => Fallback::Ekf.into(),
        }
    }
}

/// The moment equations of one model at degree `D`, from Taylor polynomials.
pub(crate) struct MomentEquations<
    'a,
    M: Model<N> + Closure<D>,
    S: Real,
    const D: usize,
    const N: usize,
> {
    pub(super) system: &'a System<'a, M, S>,
    interval: Interval,
    rule: Approximation,
    kernel: Prepared<Rates<M, D>, S, M::Parameters>,
    /// Stops the integrator once the belief has outgrown the polynomials.
    monitor: Option<&'a WidthMonitor<S::Float>>,
    grip: Grip<M::Surfaces>,
}

impl<'a, M: Model<N> + Closure<D>, S: Real, const D: usize, const N: usize>
    MomentEquations<'a, M, S, D, N>
{
    #[inline(always)]
    pub(crate) fn new(
        system: &'a System<'a, M, S>,
        interval: Interval,
        rule: Approximation,
    ) -> Self {
        let (kernel, grip) = (Prepared::new(&system.parameters), Grip::new());
        Self { system, interval, rule, kernel, monitor: None, grip }
    }

    #[inline(always)]
    pub(super) fn watched(self, monitor: &'a WidthMonitor<S::Float>) -> Self {
        Self { monitor: Some(monitor), ..self }
    }

    #[inline(always)]
    pub(super) fn is_linearized(&self) -> bool {
        D == 2 && self.rule == Approximation::Linearized
    }

    #[inline(always)]
    pub(super) fn board(&self) -> Board<'_, M, S, N> {
        let grip = (D == 1 || self.is_linearized()).then_some(&self.grip);
        Board::new(self.system, self.interval, grip)
    }

    /// The rates, through the one shared copy of the kernel.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn shared_rates(
        &self,
        time: f64,
        values: &Vector<S, Carried<M, D>>,
    ) -> Vector<S, Carried<M, D>> {
        if let Some(rates) = self.board().sliding_rates(time, values) {
            return Vector::padded(&rates, S::zeroed());
        }
        if self.is_linearized() {
            return Self::linearised(self.system, time, *values);
        }
        let signals = self.system.signals::<Rates<M, D>>(time);
        self.kernel.run_shared(self.system.model, &signals, values)
    }

    #[cold]
    #[inline(never)]
    fn linearised(
        system: &System<'_, M, S>,
        time: f64,
        values: Vector<S, Carried<M, D>>,
    ) -> Vector<S, Carried<M, D>> {
        Vector::padded(&system.run::<Rates<M, 1>>(time, &values), S::zeroed())
    }
}

impl<M: Model<N> + Closure<D>, S: Real, const D: usize, const N: usize> Timed<S, Carried<M, D>>
    for MomentEquations<'_, M, S, D, N>
{
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn rates_at(&self, time: f64, values: &Vector<S, Carried<M, D>>) -> Vector<S, Carried<M, D>> {
        // A fallback is rare, and not worth a copy of its kernel at each stage.
        if (D == 2 && self.rule != Approximation::Closed) || (D == 1 && self.grip.holds()) {
            return self.shared_rates(time, values);
        }
        self.kernel.run(self.system.model, &self.system.signals::<Rates<M, D>>(time), values)
    }
}

impl<M: Model<N> + Closure<D>, S: Real, const D: usize, const N: usize> Ode<S>
    for MomentEquations<'_, M, S, D, N>
{
    type Size = Carried<M, D>;
    const MEANS: usize = N;

    #[inline(always)]
    fn rates(&self, offset: S::Float, values: &Vector<S, Self::Size>) -> Vector<S, Self::Size> {
        self.shared_rates(self.interval.after(offset), values)
    }

    #[cfg_attr(target_os = "none", inline(never))]
    #[cfg_attr(not(target_os = "none"), inline)]
    fn sizes(&self, values: &Vector<S, Self::Size>) -> Vector<S::Float, Self::Size> {
        cumulant_sizes::<S, _, D, N>(values, <M as Closure<D>>::HIGHER)
    }

    #[inline(always)]
    fn clock_resolution(&self) -> Option<S::Float> {
        (Rates::<M, D>::SIGNALS > 0).then(|| self.interval.clock_resolution())
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn monitor(&self, offset: S::Float, values: &Vector<S, Self::Size>) -> bool {
        match self.monitor {
            Some(monitor) if const { D > 1 && has::<Width<M, N>>() } => {
                let width = self.system.run::<Width<M, N>>(self.interval.after(offset), values);
                monitor.see(&width.values());
                monitor.is_narrow()
            }
            _ => true,
        }
    }

    #[inline(always)]
    fn raise_absolute_tolerances(&self, values: &[S], scales: ErrorScales<'_, S::Float>) {
        if const { absolute_tolerances::exist::<M, N>() } {
            absolute_tolerances::raise(self.system, self.interval, values, scales);
        }
    }

    #[inline(always)]
    fn events(&self) -> impl Events<S> {
        self.board()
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

impl<M: Model<N> + Closure<D>, S: Real, const D: usize, const N: usize> MomentOde<S, N>
    for MomentEquations<'_, M, S, D, N>
{
    type Joint = <M as Closure<D>>::Joint;

    fn interval(&self) -> Interval {
        self.interval
    }

    fn noise(&self, time: f64, moments: &[S]) -> Square<S, Len<N>> {
        let point =
            Vector::<S, Carried<M, 1>>::padded(moments.get(..N).unwrap_or_default(), S::zeroed());
        let sliding = self.board().sliding_rates(time, &point);
        covariance_of(&sliding.unwrap_or_else(|| self.system.run::<Rates<M, 1>>(time, &point)))
    }

    fn slope(&self, time: f64, moments: &Vector<S, Self::Size>) -> Square<S, Len<N>> {
        type Jacobian<M, const D: usize> = <M as Closure<D>>::Jacobian;
        let output = if self.is_linearized() {
            Vector::padded(&self.system.run::<Jacobian<M, 1>>(time, moments), S::zeroed())
        } else {
            self.system.run::<Jacobian<M, D>>(time, moments)
        };
        regression::<S, D, N>(Reader::new(&output), &covariance_of(moments))
    }
}

/// Reads the mean slope of the drift, and adds what the skew of the belief makes of its curvature.
pub(super) fn regression<S: Real, const D: usize, const N: usize>(
    mut reader: Reader<'_, S>,
    covariance: &Square<S, Len<N>>,
) -> Square<S, Len<N>> {
    let slope = reader.matrix();
    if D > 2 { slope + Ldl::new(covariance).regress(&reader.matrix()) } else { slope }
}

/// The natural size of each moment, where `higher` lists the states of those above degree 2.
/// Whatever follows them is left uncontrolled.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn cumulant_sizes<S: Real, Z: Size, const D: usize, const N: usize>(
    values: &Vector<S, Z>,
    higher: &[u8],
) -> Vector<S::Float, Z> {
    let mut sizes = Vector::filled(S::Float::infinity());
    let spreads = gaussian_sizes::<S, _, Len<N>>(values, &mut sizes, N);
    let spread = |state: &u8| spreads.get(usize::from(*state)).copied().unwrap_or(S::Float::one());
    for (k, states) in higher.as_chunks::<D>().0.iter().enumerate() {
        let index = N + triangle(N) + k;
        let product = states.iter().map(spread).fold(S::Float::one(), |a, b| a * b);
        sizes.set(index, larger(product, values.at(index).value().abs()));
    }
    sizes
}
