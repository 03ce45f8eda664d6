//! Sample paths and measurements of a model.

mod average;
mod step;

use nalgebra::SVector;
use num_traits::{Float as _, ToPrimitive, Zero};
use rand_core::Rng;
use rand_distr::{Distribution, StandardNormal};

use crate::distribution::Gaussian;
use crate::error::{Error, Input, Setting};
use crate::likelihood::draw_sample;
use crate::linalg::{Compensated, Ldl, Len, Size, Square, Vector, check_covariance};
use crate::manifold::{IntoVector, Nominal, Parts};
use crate::model::{
    Argument, LinearModel, Model, Observe, Role, Sensing, Sensor, System, TimeEvents, Transition,
    check,
};
use crate::ode::Interval;
use crate::scalar::Float;
use step::Step;

/// How a [`Simulator`] takes a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Scheme {
    /// The error of an expectation falls like the step.
    EulerMaruyama,
    /// The simplified Itô–Taylor scheme. The error of an expectation falls like the squared step.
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
#[derive(Clone, Debug)]
pub struct Simulator<M: Model<N>, const N: usize> {
    model: M,
    scheme: Scheme,
    pub(crate) largest_step: f64,
    time: f64,
    point: Point<M::Scalar, M::Quaternions, N>,
}

type Outputs<'a, M, T, const Y: usize> = (System<'a, M, T>, Vector<T, Len<Y>>);

/// A state, whose rotations are errors of zero about nominal ones.
#[derive(Clone, Copy, Debug)]
struct Point<T: Float, R: Size, const N: usize> {
    state: Compensated<T, Len<N>>,
    nominal: Nominal<T, R>,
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
        let point = Point { state: Compensated::new(state), nominal };
        if !time.is_finite() {
            Err(Error::NotFinite(Input::Time))
        } else if !given.is_finite() {
            Err(Error::NotFinite(Input::Start))
        } else if largest_step > 0.0 {
            Ok(Self { model, scheme, largest_step, time, point })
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
        let (system, mut point) =
            (System::new(&self.model).with_nominal(self.point.nominal.values()), self.point);
        check::in_debug(&system, Role::Dynamics, self.time, &point.state.values)?;
        TimeEvents::each_subinterval(&system, interval, u32::MAX, |system, interval| {
            self.cross(system, interval, &mut point, rng)
        })?;
        (self.time, self.point) = (time, point);
        Ok(self.state())
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn cross(
        &self,
        system: &System<'_, M, M::Scalar>,
        interval: Interval,
        Point { state, nominal }: &mut Point<M::Scalar, M::Quaternions, N>,
        rng: &mut impl Rng,
    ) -> Result<(), Error> {
        // The factor keeps rounding from adding a step to a whole number of them.
        let steps = (interval.span::<f64>() / self.largest_step * (1.0 - 1e-12)).ceil().to_u32();
        let steps = steps.ok_or(Error::StepLimit { limit: u32::MAX })?.max(1);
        let length = interval.span::<M::Scalar>() / M::Scalar::from_count(steps);
        for index in 0..steps {
            let time = interval.part_way(index.into(), steps.into());
            let system = &system.with_nominal(nominal.values());
            let wiener = Vector::from_fn(|_| length.sqrt() * normal(rng));
            let increment =
                Step::new(system, time, state.values, length, wiener).increment(self.scheme, rng);
            for i in 0..N {
                state.add_at(i, increment.at(i));
            }
            if !state.values.is_finite() {
                return Err(system.diagnose(Error::Diverged));
            }
            nominal.inject_error(M::__LAYOUT, state);
        }
        Ok(())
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
        M: Sensing<ID, Y>,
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
        let (system, sample) = self.call::<ID, Y>(argument, noise, Input::Noise, rng)?;
        Ok(M::LAYOUT.to_total_state(sample, system.output_nominal()).to_nalgebra())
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
        M: Sensing<ID, N>,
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
        let (system, state) = self.call::<ID, N>(argument, None, Input::TransitionNoise, rng)?;
        let (mut state, mut nominal) =
            (Compensated::new(state), Nominal::new(system.output_nominal()));
        nominal.inject_error(M::__LAYOUT, &mut state);
        self.point = Point { state, nominal };
        Ok(())
    }

    /// A function's outputs with its noise, and the system that they are errors about.
    fn call<const ID: usize, const Y: usize>(
        &self,
        argument: M::Argument,
        noise: Option<Square<M::Scalar, Len<Y>>>,
        input: Input,
        rng: &mut impl Rng,
    ) -> Result<Outputs<'_, M, M::Scalar, Y>, Error>
    where
        M: Sensing<ID, Y>,
    {
        let Point { state, nominal } = &self.point;
        let system = System::given(&self.model, argument).with_nominal(nominal.values());
        let system = system.with_output_nominal::<ID, N, Y>(self.time, &state.values);
        check::in_debug(&system, Role::Sensor(ID), self.time, &state.values)?;
        let point =
            Vector::<_, crate::model::Carried<M, 1>>::padded(&state.values, M::Scalar::zero());
        let mut sensed = LinearModel::<_, N, Y>::expand::<M, ID, 1>(&system, self.time, &point);
        sensed.noise = noise.unwrap_or(sensed.noise);
        check_covariance(&sensed.noise, input)?;
        let outputs = draw_sample(M::FAMILY, &sensed.expected, &sensed.noise, rng);
        if outputs.is_finite() {
            Ok((system, outputs))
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
        M::__LAYOUT
            .to_total_state(self.point.state.values, self.point.nominal.values())
            .to_nalgebra()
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
        self.layout().plus(&self.centre(), &draw(&self.square(), rng)).to_nalgebra()
    }
}

fn draw<T: Float, Z: Size>(covariance: &Square<T, Z>, rng: &mut impl Rng) -> Vector<T, Z> {
    let factors = Ldl::new(covariance);
    factors.correlate(&Vector::from_fn(|i| factors.pivots().at(i).sqrt() * normal(rng)))
}

#[inline(always)]
fn normal<T: Float>(rng: &mut impl Rng) -> T {
    T::constant(StandardNormal.sample(rng))
}
