//! The filter for a system that switches among several models.

mod associate;
mod correct;
mod health;

use nalgebra::{SMatrix, SVector};

use super::{Edit, Health, Method};
use crate::distribution::{Component, Estimate, MarkovChain, Prior};
use crate::error::{Error, Input, Setting};
use crate::estimator::{Bounds, GaussianMethod, GaussianState, ImmState};
use crate::linalg::StateSet;
use crate::manifold::{IntoVector, Parts};
use crate::model::{Argument, HasTransition, Model, System, Transition};
use crate::propagate::{Propagator, Work};

/// Interacting multiple models (Blom and Bar-Shalom, 1988): follows `N` states that obey one of `K`
/// values of the model `M` at a time. Which one, the *mode*, follows a [`MarkovChain`].
///
/// It takes the calls of a [`Filter`](crate::Filter), and keeps the same promises. A call fails if it
/// fails in any mode that is possible, and reports the warnings of all those.
///
/// ```
/// use carleman_runtime::{Imm, MarkovChain, prelude::*};
///
/// struct Tank {
///     leak: f64,
/// }
///
/// #[sde_model]
/// impl Tank {
///     fn drift(&self, [level]: [f64; 1]) -> [f64; 1] { [-self.leak * level] }
///     fn observe(&self, [level]: [f64; 1]) -> f64 { level }
///     fn observe_noise(&self) -> f64 { 0.01 }
/// }
///
/// // A sound tank springs a leak once in 1,000 hours, and the leak stays.
/// let chain = MarkovChain::new([1.0, 0.0], [[0.0, 0.001], [0.0, 0.0]])?;
/// let models = [Tank { leak: 0.0 }, Tank { leak: 0.05 }];
/// let mut imm = Imm::new(models, chain, Ekf::new(), 0.0, Gaussian::new([10.0], [[1.0]])?);
/// for (hour, level) in [(1.0, 10.0), (2.0, 10.1), (3.0, 9.5), (4.0, 9.1)] {
///     imm.predict_to(hour)?;
///     imm.correct(level)?;
/// }
/// let [_sound, leaking] = imm.probabilities();
/// assert!(leaking > 0.99);
/// # Ok::<(), carleman_runtime::Error>(())
/// ```
#[doc(alias("interacting multiple models", "jump Markov", "regime switching", "manoeuvre"))]
#[derive(Clone, Debug)]
pub struct Imm<M: Model<N>, F: Method<M, N> + GaussianMethod, const N: usize, const K: usize> {
    models: [M; K],
    chain: MarkovChain<M::Scalar, K>,
    method: F,
    bounds: Option<Bounds<M::Scalar, N>>,
    considered: StateSet,
    state: ImmState<M, F::Propagator, N, K>,
    health: Health<M::Scalar, M::SensorCount>,
}

impl<M: Model<N>, F: Method<M, N> + GaussianMethod, const N: usize, const K: usize>
    Imm<M, F, N, K>
{
    /// Starts every mode from the mean and the covariance of `prior`, at `time`. The first call that
    /// uses a bad time, parameter or setting reports it.
    pub fn new(
        models: [M; K],
        chain: MarkovChain<M::Scalar, K>,
        method: F,
        time: f64,
        prior: impl Prior<M::Scalar, N>,
    ) -> Self {
        let prior = prior.gaussian(M::__LAYOUT);
        let state = ImmState::new(GaussianState::new(time, prior.centre(), &prior), chain.start);
        let (bounds, considered) = (None, StateSet::EMPTY);
        Self { models, chain, method, bounds, considered, state, health: Health::new() }
    }

    /// Moves the estimate and the mode probabilities to `time`. If that is the present, nothing changes.
    ///
    /// An interval longer than a quarter of the shortest mean stay in a mode is divided, into at most 64
    /// parts. Beyond 32 such stays, the result is [`Doubtful`](crate::Fallback::Doubtful).
    ///
    /// # Errors
    /// Those of [`Filter::predict_to`](crate::Filter::predict_to).
    pub fn predict_to(&mut self, time: f64) -> Result<(), Error> {
        let mut state = self.state;
        if let Some(work) = self.predict(&mut state, time)? {
            self.state = state;
            self.health.record_prediction(work);
        }
        Ok(())
    }

    /// The estimate that [`Self::predict_to`] would give, leaving the filter alone.
    ///
    /// # Errors
    /// Those of [`Self::predict_to`].
    pub fn forecast(&self, time: f64) -> Result<Estimate<M::Scalar, N>, Error> {
        let mut state = self.state;
        let work = self.predict(&mut state, time)?.unwrap_or_default();
        Ok(state.combined.estimate().with_warnings(work.warnings))
    }

    /// Changes the state in each mode by its own model's `#[transition]`. That takes no time, so no mode
    /// switches: a model in discrete time calls [`Self::predict_to`] before each step.
    ///
    /// # Errors
    /// Those of [`Filter::apply`](crate::Filter::apply).
    pub fn apply<const ID: usize>(
        &mut self,
        transition: Transition<M, ID, impl Argument<M, ID>>,
    ) -> Result<(), Error>
    where
        M: HasTransition<ID, N>,
    {
        let (mut state, systems) = (self.state, self.systems(transition.argument()));
        let work = state.transition::<ID>(self.method.__propagator(), &systems)?;
        self.state = state;
        self.health.record_prediction(work);
        Ok(())
    }

    /// Makes an [`Edit`] in every mode. The mode probabilities stay.
    ///
    /// # Errors
    /// Those of [`Filter::edit`](crate::Filter::edit).
    pub fn edit(&mut self, edit: Edit<M::Scalar, N>) -> Result<(), Error> {
        let ImmState { modes, combined } = &mut self.state;
        edit.make(combined, |own| modes.edit(own))?;
        edit.shift_bounds(&mut self.bounds);
        Ok(())
    }

    /// Starts again from `prior` at `time`, and from the chain's first probabilities.
    ///
    /// # Errors
    /// Those of [`Filter::reset`](crate::Filter::reset).
    pub fn reset(&mut self, time: f64, prior: impl Prior<M::Scalar, N>) -> Result<(), Error> {
        if !time.is_finite() {
            return Err(Error::NotFinite(Input::Time));
        }
        let prior = prior.gaussian(M::__LAYOUT);
        if !prior.suits(M::__LAYOUT) {
            return Err(Error::Setting(Setting::Rotations));
        }
        let gaussian = GaussianState::new(time, prior.centre(), &prior);
        (self.state, self.health) = (ImmState::new(gaussian, self.chain.start), Health::new());
        Ok(())
    }

    /// As [`Filter::set_bounds`](crate::Filter::set_bounds), for the mean of each mode.
    ///
    /// # Errors
    /// Those of [`Filter::set_bounds`](crate::Filter::set_bounds).
    pub fn set_bounds(
        &mut self,
        lower: impl IntoVector<M::Scalar, N>,
        upper: impl IntoVector<M::Scalar, N>,
    ) -> Result<(), Error> {
        self.bounds = Some(Bounds::new(lower.entries(), upper.entries(), M::__LAYOUT)?);
        Ok(())
    }

    /// As [`Filter::set_considered`](crate::Filter::set_considered), in each mode. A sample still changes
    /// the mode probabilities, and through them the combined estimate of these states.
    pub fn set_considered(&mut self, states: [bool; N]) {
        self.considered = StateSet::new(states);
    }

    /// The probability of each mode, in the order of the models.
    #[doc(alias = "mode probabilities")]
    pub fn probabilities(&self) -> [M::Scalar; K] {
        core::array::from_fn(|mode| self.state.modes.probabilities.probability(mode))
    }

    /// Their logarithms, which is how they are kept. A mode that is possible has a finite one, even if
    /// its probability reads as zero.
    pub fn log_probabilities(&self) -> [M::Scalar; K] {
        core::array::from_fn(|mode| self.state.modes.probabilities.log_probability(mode))
    }

    /// The probability of each mode, and the state given that mode. An impossible mode has the combined
    /// estimate.
    pub fn modes(&self) -> [Component<M::Scalar, N>; K] {
        self.state.components()
    }

    /// The present time.
    pub fn time(&self) -> f64 {
        self.state.combined.time
    }

    /// The mean of the state, over all modes. A rotation is there as its rotation vector or its angle.
    pub fn mean(&self) -> SVector<M::Scalar, N> {
        self.state.combined.mean().to_nalgebra()
    }

    /// The mean as the tuple that the model's functions take.
    pub fn parts(&self) -> M::Parts {
        let combined = &self.state.combined;
        Parts::__read(&combined.belief.mean::<N>(), Some(combined.nominal.values()))
    }

    /// The covariance of the state, which includes the spread of the modes' means.
    pub fn covariance(&self) -> SMatrix<M::Scalar, N, N> {
        self.state.combined.covariance_matrix().transposed_to_nalgebra()
    }

    /// The time, the mean and the covariance as one value.
    pub fn estimate(&self) -> Estimate<M::Scalar, N> {
        self.state.combined.estimate()
    }

    /// As [`Filter::log_likelihood`](crate::Filter::log_likelihood).
    pub fn log_likelihood(&self) -> M::Scalar {
        self.state.combined.log_likelihood()
    }

    /// The model of each mode.
    pub fn models(&self) -> &[M; K] {
        &self.models
    }

    /// The models, to change their inputs between steps.
    pub fn models_mut(&mut self) -> &mut [M; K] {
        for gaussian in &mut self.state.modes.gaussians {
            <F::Propagator as Propagator<M, N>>::on_new_inputs(&mut gaussian.belief);
        }
        &mut self.models
    }

    /// `None` if `time` is the present.
    fn predict(
        &self,
        state: &mut ImmState<M, F::Propagator, N, K>,
        time: f64,
    ) -> Result<Option<Work>, Error> {
        let Some(interval) = state.combined.interval_to(time)? else { return Ok(None) };
        let (propagator, systems) = (self.method.__propagator(), self.systems(Default::default()));
        state.predict(propagator, &systems, &self.chain.generator, interval, time).map(Some)
    }

    fn systems(&self, argument: M::Argument) -> [System<'_, M, M::Scalar>; K] {
        self.models.each_ref().map(|model| System::given(model, argument))
    }
}
