//! The bootstrap particle filter (Gordon, Salmond and Smith, 1993): p(x) ≈ Σ wₖ δ(x − xₖ).
//!
//! A prediction moves each particle along a sample path of the model ([`predict`]). A correction
//! multiplies each weight by the likelihood p(y | xₖ) ([`update`]). When few particles hold the weight,
//! systematic resampling ([`resample`]) and kernel jitter ([`jitter`]) follow, and [`impoverishment`]
//! keeps count of the error that they leave.

mod additive_noise;
mod budget;
mod edit;
mod impoverishment;
mod jitter;
mod likelihood;
mod path;
mod predict;
mod resample;
mod rotations;
mod sensor;
mod set;
mod step_doubling;
mod transition;
mod update;

use super::bounds::Bounds;
use super::gaussian::GaussianState;
use super::{BeliefEdit, Estimator, EstimatorState};
use crate::distribution::Component;
use crate::error::{Error, Input};
use crate::likelihood::Sample;
use crate::linalg::check_covariance;
use crate::model::{Model, Sensing, System};
use crate::ode::{Interval, Tolerance};
use crate::propagate::{Carleman, Stepping, Work};
use crate::scalar::Float;
use crate::update::{Innovation, Observations};
use additive_noise::AdditiveNoiseWeights;
use likelihood::{GaussianWeights, NonGaussianWeights};
use set::ParticleSet;
use update::linearize_at_mean;

/// A bootstrap filter of `K` particles, which assumes nothing of the belief's shape.
///
/// Its results are random, with errors that fall like 1/√K, and are the same for the same seed and
/// build. It suits few states and strong noise. A sample that leaves hardly any particle of use is
/// [`Fallback::Collapsed`](crate::Fallback::Collapsed) or
/// [`Fallback::TooExact`](crate::Fallback::TooExact). A correction is also `Collapsed` once many
/// resamplings have spoilt a state that no noise renews, such as a constant parameter.
///
/// The particles are held in the [`Filter`](crate::Filter) itself, as K (N + 1) floats. A call works in place, but
/// a forecast and a prediction across a switch on the time work on one copy.
///
/// ```
/// use carleman_runtime::{Particles, prelude::*};
///
/// struct Well;
///
/// #[sde_model]
/// impl Well {
///     fn drift(&self, [x]: [f64; 1]) -> [f64; 1] { [x - x * x * x] }
///     fn diffusion(&self, _: [f64; 1]) -> [f64; 1] { [0.3] }
///     fn observe(&self, [x]: [f64; 1]) -> f64 { x * x }
///     fn observe_noise(&self) -> f64 { 0.1 }
/// }
///
/// let prior = Gaussian::new([0.0], [[1.0]])?;
/// let mut filter = Filter::new(Well, Particles::<2048>::new(7), 0.0, prior);
/// filter.predict_to(2.0)?;
/// filter.correct(1.0)?;
/// // Half of them are in each well.
/// assert!(filter.mean()[0].abs() < 0.1 && filter.covariance()[0] > 0.8);
/// assert!(filter.effective_size() > 1000.0);
/// # Ok::<(), carleman_runtime::Error>(())
/// ```
#[doc(alias("particle filter", "bootstrap filter", "sequential Monte Carlo", "SMC", "SIR"))]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Particles<const K: usize> {
    seed: u64,
    stepping: Stepping,
}

impl<const K: usize> Particles<K> {
    /// With as many steps in each call as a few trial paths show to be needed.
    pub const fn new(seed: u64) -> Self {
        const { assert!(K >= 16 && K <= 1 << 24, "`Particles` takes from 16 to 2^24 particles") };
        Self { seed, stepping: Stepping::ADAPTIVE }
    }

    /// Chooses the steps so that the error of a path stays within `absolute` plus `relative` times
    /// the standard deviation of each state. The default is 0.05 relative.
    #[must_use]
    pub const fn tolerance(mut self, relative: f64, absolute: f64) -> Self {
        self.stepping.fixed = None;
        self.stepping.tolerance = Some(Tolerance { relative, absolute });
        self
    }

    /// The most steps of a path in one call, past which it gives [`Error::StepLimit`]. The default
    /// is 10,000.
    #[must_use]
    pub const fn step_limit(mut self, steps: usize) -> Self {
        self.stepping.limit = steps;
        self
    }

    /// Takes `steps` equal steps of Heun's method in each call. Nothing then controls the error.
    /// Paths on which they are unstable are redone in up to 64 times as many, which is
    /// [`Fallback::Refined`](crate::Fallback::Refined).
    #[must_use]
    pub const fn fixed_steps(mut self, steps: usize) -> Self {
        self.stepping.fixed = Some(steps);
        self
    }
}

impl<M: Model<N>, const K: usize, const N: usize> Estimator<M, N> for Particles<K> {
    type Propagator = Carleman<2>;
    type Ensemble = ParticleSet<M::Scalar, K, N>;

    const NO_MEMBERS: Self::Ensemble = ParticleSet::UNDRAWN;
    const NO_GRADIENT: Option<&'static str> = Some(
        "the likelihood of `Particles` has no gradient; fit with `Carleman`, `Ekf` or `LocalLinear`",
    );

    /// It corrects in place of particles that have collapsed.
    #[inline(always)]
    fn __propagator(&self) -> &Carleman<2> {
        const { &Carleman::new() }
    }

    fn __start(&self, state: EstimatorState<'_, M, Self, N>, prior: &[Component<M::Scalar, N>]) {
        if prior.len() > 1 {
            state.ensemble.draw_mixture(M::__LAYOUT, &state.gaussian.mean(), prior, self.seed);
        }
    }

    fn __predict(
        &self,
        state: EstimatorState<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
        interval: Interval,
        end: f64,
    ) -> Result<Work, Error> {
        let EstimatorState { gaussian, ensemble } = state;
        let work = match const { M::__IS_STATIC } {
            true => Work::default(),
            false => self.predict_particles(gaussian, ensemble, system, interval)?,
        };
        gaussian.time = end;
        Ok(work)
    }

    fn __update<const ID: usize, const Y: usize, const GAUSSIAN: bool>(
        &self,
        mut state: EstimatorState<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
        bounds: Option<&Bounds<M::Scalar, N>>,
        sample: &Sample<M::Scalar, Y>,
    ) -> Result<Innovation<M::Scalar, Y>, Error>
    where
        M: Sensing<ID, Y>,
    {
        let as_gaussian = |gaussian: &mut _| {
            update_gaussian::<M, ID, N, Y, GAUSSIAN>(gaussian, system, bounds, sample)
        };
        if sample.components() == 0 {
            return as_gaussian(state.gaussian);
        }
        let (diagnose, central) = (
            |error| system.diagnose(error),
            || linearize_at_mean::<M, ID, N, Y>(state.gaussian, system),
        );
        let before = (!sample.considered.is_empty()).then_some(*state.gaussian);
        let outcome = if const { GAUSSIAN } {
            sample.check::<M, ID>()?;
            let central = sample.residual_against::<M, ID, N>(&central()?);
            check_covariance(&central.covariance, Input::Noise).map_err(diagnose)?;
            if const { AdditiveNoiseWeights::<M::Scalar, Y>::suits::<M, ID, N>() } {
                let likelihood = AdditiveNoiseWeights::new(sample, &central);
                self.update_particles(state.reborrow(), system, bounds, likelihood, as_gaussian)
            } else {
                let likelihood = GaussianWeights::new(sample, &central);
                self.update_particles(state.reborrow(), system, bounds, likelihood, as_gaussian)
            }
        } else {
            let observations = Observations::new::<M, ID>(sample)?;
            observations.check_noise(&central()?.model.noise).map_err(diagnose)?;
            let likelihood = NonGaussianWeights::new(&observations);
            self.update_particles(state.reborrow(), system, bounds, likelihood, as_gaussian)
        };
        let mut innovation = outcome?;
        if let Some(before) = before.filter(|_| !innovation.rejected && state.ensemble.is_drawn) {
            let states = sample.considered;
            innovation.warn(state.ensemble.restore(states, &before, state.gaussian, self.seed));
        }
        Ok(innovation)
    }

    fn __transition<const ID: usize>(
        &self,
        state: EstimatorState<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
    ) -> Result<Work, Error>
    where
        M: Sensing<ID, N>,
    {
        self.map_particles::<M, ID, N>(state, system)
    }

    fn __edit(&self, ensemble: &mut Self::Ensemble, edit: &BeliefEdit<'_, M::Scalar, N>) {
        ensemble.edit(edit, self.seed);
    }
}

/// Out of line, so that its stack is not added to that of the weights.
#[cold]
#[inline(never)]
fn update_gaussian<
    M: Model<N> + Sensing<ID, Y>,
    const ID: usize,
    const N: usize,
    const Y: usize,
    const GAUSSIAN: bool,
>(
    gaussian: &mut Summary<M, N>,
    system: &System<'_, M, M::Scalar>,
    bounds: Option<&Bounds<M::Scalar, N>>,
    sample: &Sample<M::Scalar, Y>,
) -> Result<Innovation<M::Scalar, Y>, Error> {
    gaussian.update::<ID, Y, GAUSSIAN>(&Carleman::new(), system, bounds, sample, &mut [])
}

/// The mean and the covariance of the particles.
type Summary<M, const N: usize> = GaussianState<M, Carleman<2>, <M as Model<N>>::Scalar, N>;

impl<T: Float, const K: usize, const N: usize> ParticleSet<T, K, N> {
    pub(crate) fn effective_size(&self) -> T {
        if self.effective_size.is_zero() { T::from_count(K as u32) } else { self.effective_size }
    }
}
