//! Sample paths and measurements of a model.

mod average;
mod step;

use nalgebra::SVector;
use num_traits::{ToPrimitive, Zero};
use rand_core::Rng;
use rand_distr::{Distribution, StandardNormal};

use crate::distribution::Gaussian;
use crate::error::{Error, Input, Setting};
use crate::likelihood::draw_sample;
use crate::linalg::{Compensated, Len, Square, Vector, check_covariance};
use crate::manifold::{IntoVector, Nominal, Parts};
use crate::model::{
    Argument, Carried, Family, HasSensor, HasTransition, LinearModel, Model, Observe, Role,
    Sensing, Sensor, System, TimeEvents, Transition, check,
};
use crate::ode::Interval;
use crate::scalar::Float;
use crate::sde::TimeGrid;
use crate::tuning;

/// How a [`Simulator`] takes a step.
#[doc(alias("integrator", "discretization"))]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Scheme {
    /// The error of an expectation falls like the step.
    #[doc(alias = "Euler")]
    EulerMaruyama,
    /// The simplified order 2.0 weak Taylor scheme (Kloeden and Platen, 1992, §14.2). The error of an
    /// expectation falls like the squared step.
    #[doc(alias("Ito-Taylor", "weak Taylor"))]
    WeakOrder2,
}

/// One random path of a model, with noisy measurements of it.
///
/// A step may cross the edge of the domain, such as zero for σ√x. Beyond the edge the undefined
/// entries of the diffusion count as zero, and the drift brings the path back. Near the edge,
/// where its derivatives are too large to trust, the scheme of order 2 takes Euler's step.
///
/// ```
/// use carleman_runtime::{Scheme, Simulator, prelude::*};
/// use rand::{SeedableRng, rngs::SmallRng};
///
/// struct Rate;
///
/// #[sde_model]
/// impl Rate {
///     fn drift(&self, [r]: [f64; 1]) -> [f64; 1] { [0.5 * (0.04 - r)] }
///     fn diffusion(&self, [r]: [f64; 1]) -> [f64; 1] { [0.1 * r.sqrt()] }
///     fn observe(&self, r: [f64; 1]) -> [f64; 1] { r }
///     fn observe_noise(&self) -> [[f64; 1]; 1] { [[1e-6]] }
/// }
///
/// let mut rng = SmallRng::seed_from_u64(1);
/// let mut path = Simulator::new(Rate, Scheme::WeakOrder2, 0.01, 0.0, [0.03])?;
/// path.advance_to(1.0, &mut rng)?;
/// let quote = path.measure(&mut rng)?;
/// assert!((quote - path.state()).norm() < 0.01);
/// # Ok::<(), carleman_runtime::Error>(())
/// ```
#[doc(alias("sample path", "trajectory", "SDE solver"))]
#[derive(Clone, Debug)]
pub struct Simulator<M: Model<N>, const N: usize> {
    model: M,
    scheme: Scheme,
    pub(crate) largest_step: f64,
    time: f64,
    /// Its rotations are errors of zero about `nominal`.
    state: Compensated<M::Scalar, Len<N>>,
    nominal: Nominal<M::Scalar, M::Quaternions>,
}

/// A function's outputs with its noise. Their rotations are errors about those of `system`.
struct NoisyOutputs<'a, M: Model<N>, const N: usize, const Y: usize> {
    system: System<'a, M, M::Scalar>,
    values: Vector<M::Scalar, Len<Y>>,
}

impl<M: Model<N>, const N: usize> Simulator<M, N> {
    /// A path from `start` at `time`, in steps no longer than `largest_step`.
    ///
    /// # Errors
    /// [`Error::NotFinite`] for a bad time or start, and [`Error::Setting`] for a bad step.
    pub fn new(
        model: M,
        scheme: Scheme,
        largest_step: f64,
        time: f64,
        start: impl IntoVector<M::Scalar, N>,
    ) -> Result<Self, Error> {
        let (given, mut state) = (start.entries(), start.entries());
        let nominal = Nominal::extract(M::__LAYOUT, &mut state);

        if !time.is_finite() {
            Err(Error::NotFinite(Input::Time))
        } else if !given.is_finite() {
            Err(Error::NotFinite(Input::Start))
        } else if largest_step > 0.0 {
            Ok(Self { model, scheme, largest_step, time, state: Compensated::new(state), nominal })
        } else {
            Err(Error::Setting(Setting::StepRange))
        }
    }

    /// Continues the path to `time` in equal steps between switches on the time, and returns the
    /// state there.
    ///
    /// # Errors
    /// [`Error::TimeReversed`] or [`Error::NotFinite`] for a bad time, [`Error::StepLimit`] for
    /// more than 2³² steps, and [`Error::Diverged`] or [`Error::Parameter`] if the path overflows
    /// or the drift is undefined.
    pub fn advance_to(
        &mut self,
        time: f64,
        rng: &mut impl Rng,
    ) -> Result<SVector<M::Scalar, N>, Error> {
        let Some(interval) = Interval::new::<M::Scalar>(self.time, time - self.time)? else {
            return Ok(self.state());
        };
        let (mut state, mut nominal) = (self.state, self.nominal);
        let system = System::new(&self.model).with_nominal(nominal.values());
        check::in_debug(&system, Role::Dynamics, self.time, &state.values)?;
        TimeEvents::each_subinterval(&system, interval, u32::MAX, |system, interval| {
            let steps =
                interval.span::<f64>() / self.largest_step * (1.0 - tuning::SIMULATOR_STEP_SLACK);
            let steps = num_traits::Float::ceil(steps)
                .to_u32()
                .ok_or(Error::StepLimit { limit: u32::MAX })?;
            let grid = TimeGrid::new(interval, steps.max(1));
            for index in 0..grid.steps {
                let system = &system.with_nominal(nominal.values());
                let noise = Vector::from_fn(|_| normal(rng));
                self.scheme.step(system, &mut state, &grid, index, &noise, rng);
                if !state.values.is_finite() {
                    return Err(system.diagnose(Error::Diverged));
                }
                nominal.inject_error(M::__LAYOUT, &mut state);
            }
            Ok(())
        })?;
        (self.time, self.state, self.nominal) = (time, state, nominal);
        Ok(self.state())
    }

    /// Draws a sample of `observe`, with the model's noise.
    ///
    /// # Errors
    /// [`Error::Domain`] if the sensor is undefined here, or an error for a bad noise.
    pub fn measure<const Y: usize>(
        &self,
        rng: &mut impl Rng,
    ) -> Result<SVector<M::Scalar, Y>, Error>
    where
        M: Observe<Y>,
    {
        self.measure_with(Sensor::<M, 0, Y>::__NEW, rng)
    }

    /// Draws a sample of a `#[sensor]`, with the model's noise.
    ///
    /// # Errors
    /// Those of [`Self::measure`].
    pub fn measure_with<const ID: usize, const Y: usize>(
        &self,
        sensor: Sensor<M, ID, Y, impl Argument<M, ID>>,
        rng: &mut impl Rng,
    ) -> Result<SVector<M::Scalar, Y>, Error>
    where
        M: HasSensor<ID, Y>,
    {
        self.sample::<ID, Y>(sensor.argument(), None, rng)
    }

    /// With a noise in place of the model's, if one is given.
    pub(crate) fn sample<const ID: usize, const Y: usize>(
        &self,
        argument: M::Argument,
        noise: Option<Square<M::Scalar, Len<Y>>>,
        rng: &mut impl Rng,
    ) -> Result<SVector<M::Scalar, Y>, Error>
    where
        M: Sensing<ID, Y>,
    {
        let NoisyOutputs { system, values } =
            self.evaluate::<ID, Y>(argument, noise, Input::Noise, rng)?;
        Ok(M::LAYOUT.to_total_state(values, system.output_nominal()).to_nalgebra())
    }

    /// Applies a `#[transition]` with its noise, and returns the state after it.
    ///
    /// # Errors
    /// Those of [`Self::measure`].
    pub fn apply<const ID: usize>(
        &mut self,
        transition: Transition<M, ID, impl Argument<M, ID>>,
        rng: &mut impl Rng,
    ) -> Result<SVector<M::Scalar, N>, Error>
    where
        M: HasTransition<ID, N>,
    {
        self.change::<ID>(transition.argument(), rng)?;
        Ok(self.state())
    }

    pub(crate) fn change<const ID: usize>(
        &mut self,
        argument: M::Argument,
        rng: &mut impl Rng,
    ) -> Result<(), Error>
    where
        M: Sensing<ID, N>,
    {
        let NoisyOutputs { system, values } =
            self.evaluate::<ID, N>(argument, None, Input::TransitionNoise, rng)?;
        (self.state, self.nominal) =
            (Compensated::new(values), Nominal::new(system.output_nominal()));
        self.nominal.inject_error(M::__LAYOUT, &mut self.state);
        Ok(())
    }

    /// Runs a sensor or a transition on the present state.
    fn evaluate<const ID: usize, const Y: usize>(
        &self,
        argument: M::Argument,
        noise: Option<Square<M::Scalar, Len<Y>>>,
        input: Input,
        rng: &mut impl Rng,
    ) -> Result<NoisyOutputs<'_, M, N, Y>, Error>
    where
        M: Sensing<ID, Y>,
    {
        let Self { state, nominal, .. } = self;
        let system = System::given(&self.model, argument).with_nominal(nominal.values());
        let system = system.with_output_nominal::<ID, N, Y>(self.time, &state.values);
        check::in_debug(&system, Role::Sensor(ID), self.time, &state.values)?;
        let point = Vector::<_, Carried<M, 1>>::padded(&state.values, M::Scalar::zero());
        let mut linear = LinearModel::<_, N, Y>::expand::<M, ID, 1>(&system, self.time, &point);
        linear.noise = noise.unwrap_or(linear.noise);
        check_covariance(&linear.noise, input)?;
        let mut values = draw_sample(M::FAMILY, &linear.expected, &linear.noise, rng);
        // A likelihood takes the noise of a rotation for a rotation vector.
        if input == Input::Noise {
            M::LAYOUT.to_errors(&mut values);
        }
        if values.is_finite() {
            Ok(NoisyOutputs { system, values })
        } else {
            Err(system.diagnose(Error::Domain))
        }
    }

    /// The present time.
    pub fn time(&self) -> f64 {
        self.time
    }

    /// The present state.
    pub fn state(&self) -> SVector<M::Scalar, N> {
        M::__LAYOUT.to_total_state(self.state.values, self.nominal.values()).to_nalgebra()
    }

    /// The present state as the tuple that the model's functions take.
    pub fn parts(&self) -> M::Parts {
        Parts::from_vector(self.state())
    }

    /// The model.
    pub fn model(&self) -> &M {
        &self.model
    }

    /// The model, to change its inputs between steps.
    pub fn model_mut(&mut self) -> &mut M {
        &mut self.model
    }
}

impl<T: Float, const N: usize> Gaussian<T, N> {
    /// Draws a point, such as the start of a [`Simulator`].
    pub fn draw(&self, rng: &mut impl Rng) -> SVector<T, N> {
        let offset = draw_sample(Family::Normal, &Vector::zeros(), &self.square(), rng);
        self.layout().plus(&self.centre(), &offset).to_nalgebra()
    }
}

#[inline(always)]
fn normal<T: Float>(rng: &mut impl Rng) -> T {
    T::constant(StandardNormal.sample(rng))
}
