//! The Local Linearization filters (Jimenez and Ozaki, 2003).
//!
//! Each step replaces the model by its tangent in state and time,
//! dx = (A x + a(t)) dt + Σ (Bᵢ x + bᵢ(t)) dWᵢ, and finds the exact moments of that by a matrix
//! exponential. A nonlinear sensor is appended to the state.

mod additive;
mod linear;
mod multiplicative;
mod step_doubling;

use num_traits::Zero;

use super::fallback::is_breakdown;
use super::stepping::{Stepping, adaptive_builders, fixed_builder, stepping_items};
use super::variational::{SolvesVariational, Variational};
use super::work::Work;
use super::{Propagator, Smoothable, fallback};
use crate::covariance::belief::check_moments;
use crate::covariance::{Belief, Packed};
use crate::error::{Error, Setting};
use crate::linalg::{Compensated, Matrix, Size, Square, Vector, definite};
use crate::model::{
    LinearModel, LocalLinearModel, Model, Sensing, System, covariance_index, gaussian_len,
    operations, variance_index,
};
use crate::ode::{Interval, StepControl, Tolerance};
use crate::scalar::{Float, Real, larger, per_precision, rounding};
use crate::tuning;
use linear::LinearSde;

/// The Local Linearization filter of order `BETA`, which is 1 or 2.
///
/// Each step is exact for its linear model, whatever its length, so this is the method for stiff
/// models and long gaps. On a nonlinear model small steps lead to the moments of its linearized
/// drift and noise. Order 2 adds Itô's term ½ Γ : ∂² to the rate of change of the coefficients.
///
/// ```
/// use carleman_runtime::LocalLinear;
///
/// let conventional = LocalLinear::<1>::new().fixed_steps(1);
/// let adaptive = LocalLinear::<2>::new()
///     .tolerance(1e-8, 0.0)
///     .covariance_tolerance(1e-6, 0.0)
///     .step_range(1e-6, 0.1);
/// ```
#[doc(alias = "Local Linearization", alias = "exponential integrator", alias = "stiff")]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LocalLinear<const BETA: usize> {
    stepping: Stepping,
    covariance_tolerance: Option<Tolerance<f64>>,
    step_range: Option<[f64; 2]>,
}

impl<const BETA: usize> LocalLinear<BETA> {
    /// With adaptive steps, each of which is compared with two of half its length.
    pub const fn new() -> Self {
        const { assert!(BETA == 1 || BETA == 2, "`LocalLinear` has the orders 1 and 2") };
        Self { stepping: Stepping::ADAPTIVE, covariance_tolerance: None, step_range: None }
    }

    adaptive_builders! {
        /// The default is 1e-7 relative for the mean and 1e-5 for the covariance in `f64`, and
        /// 1e-5 and 1e-4 in `f32`.
    }
    fixed_builder!();

    /// A separate tolerance for the covariance, leaving [`Self::tolerance`] to the mean.
    #[must_use]
    pub const fn covariance_tolerance(mut self, relative: f64, absolute: f64) -> Self {
        self.covariance_tolerance = Some(Tolerance { relative, absolute });
        self
    }

    /// Keeps adaptive steps between two lengths. The smallest step is accepted whatever its error.
    #[must_use]
    pub const fn step_range(mut self, smallest: f64, largest: f64) -> Self {
        self.step_range = Some([smallest, largest]);
        self
    }

    fn step_control<T: Float>(&self, interval: Interval, hint: T) -> Result<StepControl<T>, Error> {
        let [smallest, largest] =
            self.step_range.map_or([T::zero(), T::infinity()], |range| range.map(T::constant));
        if !(T::zero() <= smallest && smallest <= largest && largest > T::zero()) {
            return Err(Error::Setting(Setting::StepRange));
        }
        let default = per_precision(tuning::LOCAL_LINEAR_MEAN_TOLERANCE);
        let tolerance = Tolerance::resolve(self.stepping.tolerance, default)?;
        let mut control = StepControl::new(interval, tolerance, self.stepping.budget());
        // It controls pairs of steps.
        (control.shortest, control.longest) = (smallest + smallest, largest + largest);
        control.resume(hint, true);
        Ok(control)
    }

    fn advance<M: Model<N>, S: Real, const N: usize>(
        &self,
        system: &System<'_, M, S>,
        belief: &mut Belief<S, LinearizedMoments<M, N>>,
        interval: Interval,
        variational: &mut impl Variational<S, N>,
    ) -> Result<Work, Error> {
        let stored = stored_index::<M, N>;
        let mut state = belief.moments;
        for k in 0..LinearizedMoments::<M, N>::LEN {
            state.copy_from(k, &belief.moments, stored(k));
        }
        if LinearizedStates::<M, N>::LEN > N && !is_appended::<M, S, N>(belief) {
            let appended = system.run::<<M::LocalLinearModel as LocalLinearModel>::Append>(
                interval.start,
                &belief.moments.values,
            );
            for k in (0..LinearizedMoments::<M, N>::LEN).filter(|k| stored(*k) >= gaussian_len(N)) {
                state.set(k, appended.at(k));
            }
        }

        let (mut carried, mut budget, mut step) =
            (*variational, self.stepping.budget(), S::Float::zero());
        if let Some(steps) = self.stepping.fixed_steps()? {
            let length = interval.span::<S::Float>() / S::Float::from_count(steps);
            for index in 0..steps {
                let time = interval.part_way(index.into(), steps.into());
                let linear = LinearSde::checked::<M, N, BETA>(system, time, &state)?;
                linear.step(length, &mut state, &mut carried, system.meter)?;
            }
            budget.accepted = steps;
        } else {
            let mut control = self.step_control(interval, belief.step)?;
            let chosen = self.covariance_tolerance.or(self.stepping.tolerance);
            let tolerance = Tolerance::resolve(
                chosen,
                per_precision(tuning::LOCAL_LINEAR_COVARIANCE_TOLERANCE),
            )?;
            step_doubling::integrate::<M, S, _, N, BETA>(
                system,
                &mut state,
                &mut carried,
                &mut control,
                tolerance,
            )?;
            (step, budget) = (control.proposal, control.budget);
        }
        if const { M::LocalLinearModel::ROOT_IN_NOISE } {
            LinearSde::checked::<M, N, BETA>(system, interval.part_way(1, 1), &state)?;
        }

        let mut moments = belief.moments;
        for k in 0..LinearizedMoments::<M, N>::LEN {
            moments.copy_from(stored(k), &state, k);
        }
        let before = &belief.moments.values;
        let shift =
            Vector::<S, LinearizedMoments<M, N>>::from_fn(|i| moments.values.at(i) - before.at(i));
        // The steps are exact, so only rounding can be at fault, that of the squared shift too.
        let warnings = check_moments::<S, _, N>(&mut moments.values, |i, variance| {
            let squared = (shift.at(i) * shift.at(i)).value();
            let scale = S::lift(larger(before.at(variance_index(N, i)).value(), squared));
            definite::allowance(scale, variance, rounding(tuning::LOCAL_LINEAR_ROUNDINGS))
        })?;
        *belief = Belief { moments, step, is_doubtful: false, has_auxiliary: false };
        *variational = carried;
        Ok(Work::new(budget, warnings))
    }
}

impl<const BETA: usize> Default for LocalLinear<BETA> {
    fn default() -> Self {
        Self::new()
    }
}

type LinearizedMoments<M, const N: usize> =
    <<M as Model<N>>::LocalLinearModel as LocalLinearModel>::Moments;
type LinearizedStates<M, const N: usize> =
    <<M as Model<N>>::LocalLinearModel as LocalLinearModel>::States;
type StepState<M, S, const N: usize> = Compensated<S, LinearizedMoments<M, N>>;

/// Whether the tail holds the moments of the appended sensors. If they are truly zero, appending them
/// again changes nothing.
fn is_appended<M: Model<N>, S: Real, const N: usize>(
    belief: &Belief<S, LinearizedMoments<M, N>>,
) -> bool {
    belief.moments.values.iter().skip(gaussian_len(N)).any(|moment| !moment.vanishes())
}

/// Where a belief stores the moment that steps number `k`.
///
/// Steps want all means first. A belief begins with the model's own mean and covariance, so it
/// keeps the means of appended sensors last.
const fn stored_index<M: Model<N>, const N: usize>(k: usize) -> usize {
    let all = LinearizedStates::<M, N>::LEN;
    if k < N {
        k
    } else if k < all {
        gaussian_len(all) + k - all
    } else {
        k - all + N
    }
}

/// Where steps keep moment `k` of the model's own mean and covariance.
const fn own_index<M: Model<N>, const N: usize>(k: usize) -> usize {
    if k < N { k } else { k - N + LinearizedStates::<M, N>::LEN }
}

impl<M: Model<N>, const BETA: usize, const N: usize> Propagator<M, N> for LocalLinear<BETA> {
    type Moments = LinearizedMoments<M, N>;
    type Covariance<S: Real> = Packed<S, M::Triangle, N>;
    // Above 2, so that a failure of the appended moments falls back to the Gaussian ones.
    const SENSOR_DEGREE: usize = 3;
    const STABLE_STEP_OPERATIONS: Option<usize> =
        Some(linear::step_operations::<M::LocalLinearModel>(tuning::USUAL_HALVINGS));

    stepping_items!();

    fn predict<S: Real>(
        &self,
        system: &System<'_, M, S>,
        belief: &mut Belief<S, Self::Moments>,
        interval: Interval,
        variational: &mut impl Variational<S, N>,
    ) -> Result<Work, Error> {
        let outcome = self.advance(system, belief, interval, variational);
        if const { M::LocalLinearModel::SINGULAR || M::Surfaces::LEN > 0 }
            && outcome.is_err_and(is_breakdown)
        {
            // A root has no useful derivative near zero, but its square has. Nor does a tangent slide.
            return fallback::to_gaussian(self.stepping, system, belief, interval, variational);
        }
        outcome
    }

    #[inline(always)]
    fn sensor_operations<const ID: usize, const Y: usize>(&self) -> usize
    where
        M: Sensing<ID, Y>,
    {
        operations::of_expansion::<M, ID, Y, 2>()
    }

    fn on_new_inputs<S: Real>(belief: &mut Belief<S, Self::Moments>) {
        (gaussian_len(N)..Self::Moments::LEN).for_each(|k| belief.moments.set(k, S::zeroed()));
    }

    fn linearize<S: Real, const ID: usize, const Y: usize>(
        &self,
        system: &System<'_, M, S>,
        time: f64,
        belief: &Belief<S, Self::Moments>,
    ) -> LinearModel<S, N, Y>
    where
        M: Sensing<ID, Y>,
    {
        let moments = &belief.moments.values;
        let mut linear = LinearModel::expand::<M, ID, 2>(system, time, moments);
        if let Some(offset) = M::APPENDED
            && is_appended::<M, S, N>(belief)
        {
            let first = N + offset;
            let covariance = |i, j| moments.at(covariance_index(N, i, j));
            linear.expected = Vector::from_fn(|a| moments.at(stored_index::<M, N>(first + a)));
            linear.jacobian = Matrix::zeros();
            linear.remainder = Square::from_fn(|a, b| covariance(first + a, first + b));
            linear.absorb(&Matrix::from_fn(|a, i| covariance(first + a, i)), &belief.covariance());
        }
        linear
    }
}

impl<const BETA: usize> SolvesVariational for LocalLinear<BETA> {}
impl<const BETA: usize> Smoothable for LocalLinear<BETA> {}
