//! The Local Linearization filters: each step linearises the model and solves the result exactly.

mod additive;
mod linear;
mod multiplicative;
mod stride;

use num_traits::Zero;

use super::attempt::is_breakdown;
use super::stepping::{Stepping, adaptive_builders, fixed_builder, stepping_items};
use super::variational::{Carries, Variational};
use super::work::Work;
use super::{Propagator, Smoothable, closure};
use crate::covariance::Belief;
use crate::covariance::belief::settle;
use crate::error::{Error, Setting};
use crate::linalg::{Compensated, Matrix, Size, Square, Vector, definite, packed, triangle};
use crate::model::{LinearModel, LocalLinearModel, Model, Sensing, System, variance_index};
use crate::ode::{Interval, Tolerance};
use crate::scalar::{Float, Real, larger, rounding};
use stride::{Control, Stride};

/// The Local Linearization filter of order `BETA`, which is 1 or 2.
///
/// Each step is exact for its linear model, whatever its length, so this is the method for stiff
/// models and long gaps. On a nonlinear model small steps lead to the moments of its linearised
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

    fn control<T: Float>(&self) -> Result<Control<T>, Error> {
        let [smallest, largest] =
            self.step_range.map_or([T::zero(), T::infinity()], |range| range.map(T::constant));
        if !(T::zero() <= smallest && smallest <= largest && largest > T::zero()) {
            return Err(Error::Setting(Setting::StepRange));
        }
        let chosen = self.covariance_tolerance.or(self.stepping.tolerance);
        Ok(Control {
            mean: Tolerance::resolve(self.stepping.tolerance, T::by_precision(1e-5, 1e-7))?,
            covariance: Tolerance::resolve(chosen, T::by_precision(1e-4, 1e-5))?,
            smallest,
            largest,
        })
    }

    fn advance<M: Model<N>, S: Real, const N: usize>(
        &self,
        system: &System<'_, M, S>,
        belief: &mut Belief<S, Moments<M, N>>,
        interval: Interval,
        variational: &mut impl Variational<S, N>,
    ) -> Result<Work, Error> {
        let layout = Layout::of::<M, N>();
        let mut state = belief.moments;
        for k in 0..Moments::<M, N>::LEN {
            state.copy_from(k, &belief.moments, layout.stored(k));
        }
        if layout.has_sensors() && !is_appended::<M, S, N>(belief) {
            type Append<M, const N: usize> =
                <<M as Model<N>>::LocalLinearModel as LocalLinearModel>::Append;
            let appended = system.run::<Append<M, N>>(interval.start, &belief.moments.values);
            for k in (0..Moments::<M, N>::LEN).filter(|k| layout.stored(*k) >= N + triangle(N)) {
                state.set(k, appended.at(k));
            }
        }

        let mut stride =
            Stride::<M, S, _, N, BETA> { system, interval, state, variational: *variational };
        let mut budget = self.stepping.budget();
        let step = match self.stepping.fixed_steps()? {
            Some(steps) => stride.equal(steps, &mut budget).map(|()| S::Float::zero())?,
            None => stride.adapt(&self.control()?, belief.step, &mut budget)?,
        };

        if const { M::LocalLinearModel::ROOT_IN_NOISE } {
            stride.present(interval.part_way(1, 1))?;
        }

        let mut moments = belief.moments;
        for k in 0..Moments::<M, N>::LEN {
            moments.copy_from(layout.stored(k), &stride.state, k);
        }
        let before = &belief.moments.values;
        let shift = Vector::<S, Moments<M, N>>::from_fn(|i| moments.values.at(i) - before.at(i));
        // The steps are exact, so only rounding can be at fault, that of the squared shift too.
        let warnings = settle::<S, _, N>(&mut moments.values, |i, variance| {
            let squared = (shift.at(i) * shift.at(i)).value();
            let scale = S::lift(larger(before.at(variance_index(N, i)).value(), squared));
            definite::allowance(scale, variance, rounding(4096))
        })?;
        *belief = Belief { moments, step, is_doubtful: false, has_auxiliary: false };
        *variational = stride.variational;
        Ok(Work::new(budget, warnings))
    }
}

impl<const BETA: usize> Default for LocalLinear<BETA> {
    fn default() -> Self {
        Self::new()
    }
}

type Moments<M, const N: usize> = <<M as Model<N>>::LocalLinearModel as LocalLinearModel>::Moments;
type State<M, S, const N: usize> = Compensated<S, Moments<M, N>>;

/// Whether the tail holds the moments of the appended sensors. If they are truly zero, appending them
/// again changes nothing.
fn is_appended<M: Model<N>, S: Real, const N: usize>(belief: &Belief<S, Moments<M, N>>) -> bool {
    belief.moments.values.iter().skip(N + triangle(N)).any(|moment| !moment.vanishes())
}

/// Steps want all means first. A belief begins with the model's own mean and covariance, so it
/// keeps the means of appended sensors last.
#[derive(Clone, Copy)]
struct Layout {
    own: usize,
    all: usize,
}

impl Layout {
    const fn of<M: Model<N>, const N: usize>() -> Self {
        Self { own: N, all: <M::LocalLinearModel as LocalLinearModel>::States::LEN }
    }

    const fn has_sensors(self) -> bool {
        self.all > self.own
    }

    /// Where a belief stores the moment that steps number `k`.
    const fn stored(self, k: usize) -> usize {
        if k < self.own {
            k
        } else if k < self.all {
            triangle(self.all) + k
        } else {
            k - self.all + self.own
        }
    }
}

impl<M: Model<N>, const BETA: usize, const N: usize> Propagator<M, N> for LocalLinear<BETA> {
    type Moments = Moments<M, N>;
    // Above 2, so that a failure of the appended moments falls back to the Gaussian ones.
    const SENSOR_DEGREE: usize = 3;

    stepping_items!();

    fn predict<S: Real>(
        &self,
        system: &System<'_, M, S>,
        belief: &mut Belief<S, Self::Moments>,
        interval: Interval,
        variational: &mut impl Variational<S, N>,
    ) -> Result<Work, Error> {
        let outcome = self.advance(system, belief, interval, variational);
        if const { M::LocalLinearModel::SINGULAR || M::Surfaces::LEN > 0 } && is_breakdown(outcome)
        {
            // A root has no useful slope near zero, but its square has. Nor does a tangent slide.
            return closure::stand_in(&self.stepping, system, belief, interval, variational);
        }
        outcome
    }

    fn on_new_inputs<S: Real>(belief: &mut Belief<S, Self::Moments>) {
        (N + triangle(N)..Self::Moments::LEN).for_each(|k| belief.moments.set(k, S::zeroed()));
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
        let mut sensed = LinearModel::expand::<M, ID, 2>(system, time, moments);
        if let Some(offset) = M::APPENDED
            && is_appended::<M, S, N>(belief)
        {
            let first = N + offset;
            let covariance = |i, j| moments.at(N + packed(i, j));
            sensed.expected =
                Vector::from_fn(|a| moments.at(Layout::of::<M, N>().stored(first + a)));
            sensed.slope = Matrix::zeros();
            sensed.remainder = Square::from_fn(|a, b| covariance(first + a, first + b));
            sensed.absorb(&Matrix::from_fn(|a, i| covariance(first + a, i)), &belief.covariance());
        }
        sensed
    }
}

impl<const BETA: usize> Carries for LocalLinear<BETA> {}
impl<const BETA: usize> Smoothable for LocalLinear<BETA> {}
