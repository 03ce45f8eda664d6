//! The moment equations of the EKF and of the closures, in the form that the integrators take.
//! Their right-hand side is a kernel that the macro has generated.

use num_traits::{Float as _, One, Zero};

use super::absolute_tolerances;
use super::closure_error::{Comparison, NeglectedDisplacement};
use super::state_events::{SlidingSet, StateEvents};
use super::wide::WidthMonitor;
use crate::covariance::belief::gaussian_sizes;
use crate::linalg::{Ldl, Len, Reader, Size, Square, Vector, definite};
use crate::meter::Meter;
use crate::model::{
    Carried, Closure, Kernel, Model, Prepared, Rates, Residual, System, Width, covariance_of,
    gaussian_len, has,
};
use crate::ode::events::Events;
use crate::ode::{ErrorScales, Interval, Ode};
use crate::scalar::{Number, Real, larger};
use crate::tuning;
use crate::warnings::Fallback;

/// An ODE for the moments of `N` states, with what its variational equations need.
pub(crate) trait MomentOde<S: Real, const N: usize>: Ode<S> {
    const DEGREE: usize;
    /// Room for the moments, a square matrix and a covariance.
    type Joint: Size;

    /// The statistical linear regression of the drift on the state; for an EKF, its Jacobian.
    fn jacobian(&self, time: f64, moments: &Vector<S, Self::Size>) -> Square<S, Len<N>>;

    /// Γ at the mean.
    fn noise(&self, time: f64, moments: &[S]) -> Square<S, Len<N>>;

    /// Whether the terms that they neglect may have moved the belief in the adaptive steps so far.
    fn may_be_inaccurate(&self) -> bool;

    /// Whether sample paths of the model contradict a prediction.
    fn is_contradicted(&self, comparison: &Comparison<'_, S>) -> bool;
}

/// The moment equations of one model at degree `D`, from Taylor polynomials. Degree 1 is the EKF.
pub(crate) struct MomentEquations<
    'a,
    M: Model<N> + Closure<D>,
    S: Real,
    const D: usize,
    const N: usize,
> {
    pub(super) system: &'a System<'a, M, S>,
    kernel: Prepared<Rates<M, D>, S, M::Parameters>,
    /// The fallback that they serve at degree 2, if any. Under [`Fallback::Ekf`] they are the EKF's.
    /// Both carry the same moments, so the two fallbacks share one copy of each integrator.
    substitute: Option<Fallback>,
    /// Stops the integrator once the belief has outgrown the polynomials.
    monitor: Option<&'a WidthMonitor<S::Float>>,
    sliding: SlidingSet<M::Surfaces>,
    pub(super) neglected: NeglectedDisplacement<S::Float, N>,
}

impl<'a, M: Model<N> + Closure<D>, S: Real, const D: usize, const N: usize>
    MomentEquations<'a, M, S, D, N>
{
    /// Whether they are a closure of a nonlinear drift. A gradient has no use for warnings.
    const HAS_CLOSURE_ERROR: bool = D > 1 && has::<Residual<M, N>>() && !S::HAS_DERIVATIVES;

    #[inline(always)]
    pub(crate) fn new(system: &'a System<'a, M, S>) -> Self {
        let kernel = Prepared::new(&system.parameters);
        Self {
            system,
            kernel,
            substitute: None,
            monitor: None,
            sliding: SlidingSet::new(),
            neglected: NeglectedDisplacement::new(),
        }
    }

    #[inline(always)]
    pub(super) fn substituting(self, substitute: Option<Fallback>) -> Self {
        Self { substitute, ..self }
    }

    #[inline(always)]
    pub(super) fn monitored(self, monitor: &'a WidthMonitor<S::Float>) -> Self {
        Self { monitor: const { has::<Width<M, N>>() }.then_some(monitor), ..self }
    }

    #[inline(always)]
    pub(super) fn is_ekf_fallback(&self) -> bool {
        D == 2 && matches!(self.substitute, Some(Fallback::Ekf))
    }

    #[inline(always)]
    fn state_events(&self) -> StateEvents<'_, M, S, N> {
        StateEvents::new(self.system, (D == 1 || self.is_ekf_fallback()).then_some(&self.sliding))
    }

    #[cold]
    #[inline(never)]
    fn ekf_rates(
        system: &System<'_, M, S>,
        time: f64,
        values: Vector<S, Carried<M, D>>,
    ) -> Vector<S, Carried<M, D>> {
        Vector::padded(&system.run::<Rates<M, 1>>(time, &values), S::zeroed())
    }
}

impl<M: Model<N> + Closure<D>, S: Real, const D: usize, const N: usize> Ode<S>
    for MomentEquations<'_, M, S, D, N>
{
    type Size = Carried<M, D>;
    const MEANS: usize = N;
    const TIME_VARYING: bool = Rates::<M, D>::SIGNALS > 0;

    /// Through the one shared copy of the kernel.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn rates(&self, time: f64, values: &Vector<S, Self::Size>) -> Vector<S, Self::Size> {
        if let Some(rates) = self.state_events().sliding_rates(time, values) {
            return Vector::padded(&rates, S::zeroed());
        }
        if self.is_ekf_fallback() {
            return Self::ekf_rates(self.system, time, *values);
        }
        self.kernel.run_shared(self.system.model, &self.system.signals::<Rates<M, D>>(time), values)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn rates_inline(&self, time: f64, values: &Vector<S, Self::Size>) -> Vector<S, Self::Size> {
        // A fallback is rare, and not worth a copy of its kernel at each stage.
        if (D == 2 && self.substitute.is_some()) || (D == 1 && self.sliding.any()) {
            return self.rates(time, values);
        }
        self.kernel.run(self.system.model, &self.system.signals::<Rates<M, D>>(time), values)
    }

    /// A model with surfaces is charged as if it slid along one.
    #[inline(always)]
    fn operations(&self) -> usize {
        let own = match self.is_ekf_fallback() {
            true => Rates::<M, 1>::OPERATIONS,
            false => Rates::<M, D>::OPERATIONS,
        };
        own + M::SurfaceGaps::OPERATIONS + 2 * M::SidedRates::OPERATIONS
    }

    #[inline(always)]
    fn meter(&self) -> Meter<'_> {
        self.system.meter
    }

    #[cfg_attr(target_os = "none", inline(never))]
    #[cfg_attr(not(target_os = "none"), inline)]
    fn sizes(&self, values: &Vector<S, Self::Size>) -> Vector<S::Float, Self::Size> {
        cumulant_sizes::<S, _, D, N>(values, <M as Closure<D>>::HIGHER)
    }

    #[inline(always)]
    fn raise_absolute_tolerances(
        &self,
        interval: Interval,
        values: &[S],
        scales: ErrorScales<'_, S::Float>,
    ) {
        if const { absolute_tolerances::exist::<M, N>() } {
            absolute_tolerances::raise(self.system, interval, values, scales);
        }
    }

    #[inline(always)]
    fn events(&self) -> Option<impl Events<S>> {
        const { M::Surfaces::LEN > 0 }.then_some(self.state_events())
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn monitor(&self, time: f64, values: &Vector<S, Self::Size>) -> bool {
        match self.monitor {
            Some(monitor) if const { D > 1 && has::<Width<M, N>>() } => {
                monitor.record(&self.system.run::<Width<M, N>>(time, values).values());
                monitor.is_narrow()
            }
            _ => true,
        }
    }

    #[inline(always)]
    fn record_step(&self, time: f64, length: S::Float, values: &[S]) {
        if const { Self::HAS_CLOSURE_ERROR } {
            self.system.meter.charge(Residual::<M, N>::OPERATIONS + 8 * N);
            let moments = Vector::<S, Carried<M, 1>>::padded(values, S::zeroed());
            let residual = self.system.run::<Residual<M, N>>(time, &moments);
            self.neglected.advance(length, values, &residual);
        }
    }

    /// A closure that has gone indefinite can oscillate ever faster, and would use up the steps
    /// that its fallback needs.
    fn has_broken_down(&self, values: &Vector<S, Self::Size>) -> bool {
        let covariance = covariance_of::<_, _, Len<N>>(&values.values());
        let margin = S::Float::constant(tuning::BREAKDOWN_MARGIN);
        let pivots = definite::pivots(&covariance, margin, S::Float::min_positive_value());
        D > 2 && pivots.iter().any(|pivot| *pivot < S::Float::zero())
    }
}

impl<M: Model<N> + Closure<D>, S: Real, const D: usize, const N: usize> MomentOde<S, N>
    for MomentEquations<'_, M, S, D, N>
{
    const DEGREE: usize = D;
    type Joint = <M as Closure<D>>::Joint;

    fn jacobian(&self, time: f64, moments: &Vector<S, Self::Size>) -> Square<S, Len<N>> {
        type Jacobian<M, const D: usize> = <M as Closure<D>>::Jacobian;
        let output = if self.is_ekf_fallback() {
            Vector::padded(&self.system.run::<Jacobian<M, 1>>(time, moments), S::zeroed())
        } else {
            self.system.run::<Jacobian<M, D>>(time, moments)
        };
        regression::<S, D, N>(Reader::new(&output), &covariance_of(moments))
    }

    fn noise(&self, time: f64, moments: &[S]) -> Square<S, Len<N>> {
        let point =
            Vector::<S, Carried<M, 1>>::padded(moments.get(..N).unwrap_or_default(), S::zeroed());
        let sliding = self.state_events().sliding_rates(time, &point);
        covariance_of(&sliding.unwrap_or_else(|| self.system.run::<Rates<M, 1>>(time, &point)))
    }

    #[inline(always)]
    fn may_be_inaccurate(&self) -> bool {
        Self::HAS_CLOSURE_ERROR
            && self.neglected.greatest() > S::Float::constant(tuning::CHECKED_DISPLACEMENT)
    }

    #[inline(always)]
    fn is_contradicted(&self, comparison: &Comparison<'_, S>) -> bool {
        if const { Self::HAS_CLOSURE_ERROR } { comparison.disagrees(self.system) } else { false }
    }
}

/// Reads the drift's mean Jacobian, and adds what the belief's skew makes of its second derivatives.
pub(super) fn regression<S: Real, const D: usize, const N: usize>(
    mut reader: Reader<'_, S>,
    covariance: &Square<S, Len<N>>,
) -> Square<S, Len<N>> {
    let jacobian = reader.matrix();
    if D > 2 { jacobian + Ldl::new(covariance).regress(&reader.matrix()) } else { jacobian }
}

/// The natural size of each moment, where `higher` lists the states of those above degree 2.
/// Whatever follows them is left uncontrolled.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn cumulant_sizes<S: Real, Z: Size, const D: usize, const N: usize>(
    values: &Vector<S, Z>,
    higher: &[u8],
) -> Vector<S::Float, Z> {
    let mut sizes = Vector::filled(S::Float::infinity());
    let deviations = gaussian_sizes::<S, _, Len<N>>(values, &mut sizes, N);
    let deviation =
        |state: &u8| deviations.get(usize::from(*state)).copied().unwrap_or(S::Float::one());
    for (k, states) in higher.as_chunks::<D>().0.iter().enumerate() {
        let index = gaussian_len(N) + k;
        let product = states.iter().map(deviation).fold(S::Float::one(), |a, b| a * b);
        sizes.set(index, larger(product, values.at(index).value().abs()));
    }
    sizes
}
