//! Expectations as averages over paths.
//!
//! Each path is taken twice with the same noise, the second time in steps of half the length. The
//! steps are halved until the two averages agree to well within the standard error.

use num_traits::Float as _;
use rand_core::Rng;

use super::step::Step;
use super::{Scheme, normal};
use crate::error::Error;
use crate::linalg::{Compensated, Len, Vector};
use crate::manifold::IntoVector;
use crate::model::{
    Expectation, ExpectationFunction, Kernel, Model, Role, System, TimeEvents, check,
};
use crate::ode::Interval;
use crate::predictor::{PredictError, Predicted, Prediction, Predictor, Source};
use crate::scalar::Float;

/// The longer steps of the first try, without and with a clock in the model. With a round number,
/// both paths could meet a periodic forcing at one phase every time.
const FEWEST_STEPS: [u32; 2] = [7, 31];
/// A try with so many is the last.
const MOST_STEPS: u32 = 5000;
const MOST_SWITCHES: u32 = 10_000;
/// The paths with which each number of steps is tried before all are.
const TRIAL: u32 = 1000;

type Point<M, const N: usize> = Vector<<M as Model<N>>::Scalar, Len<N>>;

/// Sums over the paths for one output, in `f64` since there may be millions.
#[derive(Clone, Copy, Default)]
struct Sums {
    count: f64,
    /// The first value, from which the others are taken.
    origin: f64,
    powers: [f64; 4],
    /// Of the change that halving the steps makes, and of its square.
    changes: [f64; 2],
}

/// What one number of steps has given.
struct Run<const Y: usize> {
    sums: [Sums; Y],
    /// Whether any two paths have ended apart.
    is_random: bool,
}

impl<M: Model<N>, const N: usize> Predictor<M, N> {
    /// The expectation of a function marked `#[expectation]`, as its average over so many random
    /// `paths`, `dt` after the state was `start` at time zero. The function may have corners and
    /// jumps. [`Prediction::error`] is the standard error, and the steps are chosen to add less.
    ///
    /// ```
    /// use carleman_runtime::prelude::*;
    /// use rand::{SeedableRng, rngs::SmallRng};
    ///
    /// struct Share;
    ///
    /// #[sde_model]
    /// impl Share {
    ///     fn drift(&self, _: [f64; 1]) -> [f64; 1] { [0.0] }
    ///     fn diffusion(&self, [price]: [f64; 1]) -> [f64; 1] { [0.2 * price] }
    ///     #[expectation]
    ///     fn call(&self, [price]: [f64; 1]) -> f64 { (price - 100.0).max(0.0) }
    /// }
    ///
    /// let rng = &mut SmallRng::seed_from_u64(1);
    /// let call = Share.predictor().simulate(Share::CALL, [100.0], 1.0, 10_000, rng)?;
    /// assert!((call.value[0] - 7.966).abs() < 3.0 * call.error[0]);
    /// # Ok::<(), carleman_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// - [`Error::TooFewPaths`], or [`Error::StepLimit`] if the steps never stop mattering, each with
    ///   the best value found.
    /// - [`Error::Diverged`] if a path overflows, or ends where the function is not defined.
    /// - [`Error::TimeReversed`], and those of [`Self::series`].
    pub fn simulate<const ID: usize, const Y: usize>(
        &self,
        function: Expectation<M, ID, Y>,
        start: impl IntoVector<M::Scalar, N>,
        dt: f64,
        paths: u32,
        rng: &mut impl Rng,
    ) -> Predicted<M::Scalar, Y>
    where
        M: ExpectationFunction<ID>,
    {
        self.simulate_at(function, 0.0, start, dt, paths, rng)
    }

    /// As [`Self::simulate`], `dt` after the state was `start` at `time`.
    ///
    /// # Errors
    /// Those of [`Self::simulate`].
    pub fn simulate_at<const ID: usize, const Y: usize>(
        &self,
        _function: Expectation<M, ID, Y>,
        time: f64,
        start: impl IntoVector<M::Scalar, N>,
        dt: f64,
        paths: u32,
        rng: &mut impl Rng,
    ) -> Predicted<M::Scalar, Y>
    where
        M: ExpectationFunction<ID>,
    {
        let problem = self.problem(time, start.entries())?;
        let (system, start) = (&problem.system, &problem.start);
        check::in_debug(system, Role::Expectation(ID), time, start)?;
        let interval = Interval::new::<M::Scalar>(time, dt)?;
        if paths < 2 {
            return Err(Error::TooFewPaths.into());
        }
        let floor = M::Scalar::by_precision(1e-5, 1e-7).to_double();
        let (mut steps, mut count) =
            (FEWEST_STEPS[usize::from(M::Coefficients::SIGNALS > 0)], paths.min(TRIAL));
        loop {
            let run = Run::<Y>::new::<M, ID, N>(system, start, time, interval, steps, count, rng);
            let is_settled =
                |run: &Run<Y>| run.sums.iter().all(|sums| sums.is_settled(paths, floor));
            match run {
                Ok(run) if is_settled(&run) && count < paths => count = paths,
                Ok(run) if is_settled(&run) || steps >= MOST_STEPS => {
                    let (best, is_flat) = (run.prediction(), M::IS_KINKED && run.is_random);
                    let cause = match is_settled(&run) {
                        false => Error::StepLimit { limit: 2 * steps },
                        true if run.sums.iter().any(|sums| sums.is_rare(is_flat)) => {
                            Error::TooFewPaths
                        }
                        true => return Ok(best),
                    };
                    return Err(PredictError { cause, best: Some(best) });
                }
                Err(error) if error != Error::Diverged || steps >= MOST_STEPS => {
                    return Err(system.diagnose(error).into());
                }
                _ => (steps, count) = (2 * steps, paths.min(TRIAL)),
            }
        }
    }
}

impl<const Y: usize> Run<Y> {
    fn new<M: Model<N> + ExpectationFunction<ID>, const ID: usize, const N: usize>(
        system: &System<'_, M, M::Scalar>,
        start: &Point<M, N>,
        time: f64,
        interval: Option<Interval>,
        steps: u32,
        paths: u32,
        rng: &mut impl Rng,
    ) -> Result<Self, Error> {
        let (mut run, mut first) = (Self { sums: [Sums::default(); Y], is_random: false }, None);
        for _ in 0..paths {
            let mut ends = [Compensated::new(*start); 2];
            if let Some(whole) = interval {
                TimeEvents::each_subinterval(system, whole, MOST_SWITCHES, |system, piece| {
                    let share = piece.span::<f64>() / whole.span::<f64>();
                    cross(
                        system,
                        piece,
                        (f64::from(steps) * share).ceil().to_count().max(1),
                        &mut ends,
                        rng,
                    );
                    Ok(())
                })?;
            }
            let end = interval.map_or(time, Interval::end);
            let [coarse, fine] = ends.map(|own| system.run::<M::Values>(end, &own.values));
            if !(coarse.is_finite()
                && fine.is_finite()
                && ends.iter().all(|own| own.values.is_finite()))
            {
                return Err(Error::Diverged);
            }
            run.is_random |= **first.get_or_insert(ends[1].values) != *ends[1].values;
            for (sums, (coarse, fine)) in run.sums.iter_mut().zip(coarse.iter().zip(fine.iter())) {
                sums.add(coarse.to_double(), fine.to_double());
            }
        }
        let is_finite = run.sums.iter().all(|sums| sums.variance().is_finite());
        if is_finite { Ok(run) } else { Err(Error::Diverged) }
    }

    fn prediction<T: Float>(&self) -> Prediction<T, Y> {
        let each = |entry: fn(&Sums) -> f64| {
            Vector::<T, Len<Y>>(self.sums.map(|sums| T::constant(entry(&sums)))).to_nalgebra()
        };
        let error = |sums: &Sums| (sums.variance() / sums.count).sqrt();
        Prediction { value: each(Sums::mean), error: each(error), source: Source::Simulation }
    }
}

/// Moves the first of `ends` in so many steps, and the second in twice as many.
fn cross<M: Model<N>, const N: usize>(
    system: &System<'_, M, M::Scalar>,
    interval: Interval,
    steps: u32,
    [coarse, fine]: &mut [Compensated<M::Scalar, Len<N>>; 2],
    rng: &mut impl Rng,
) {
    let half = interval.span::<M::Scalar>() / M::Scalar::from_count(2 * steps);
    for index in 0..u64::from(steps) {
        let [early, late] = [(); 2].map(|()| Vector::from_fn(|_| half.sqrt() * normal(rng)));
        let mut step = |state: &mut Compensated<_, Len<N>>, halves, length, wiener| {
            let time = interval.part_way(2 * index + halves, 2 * u64::from(steps));
            let step = Step::new(system, time, state.values, length, wiener);
            let increment = step.increment(Scheme::WeakOrder2, rng);
            (0..N).for_each(|i| state.add_at(i, increment.at(i)));
        };
        step(fine, 0, half, early);
        step(fine, 1, half, late);
        step(coarse, 0, half + half, early + late);
    }
}

impl Sums {
    fn add(&mut self, coarse: f64, fine: f64) {
        if self.count == 0.0 {
            self.origin = fine;
        }
        self.count += 1.0;
        self.powers.iter_mut().zip(1..).for_each(|(sum, k)| *sum += (fine - self.origin).powi(k));
        self.changes.iter_mut().zip(1..).for_each(|(sum, k)| *sum += (fine - coarse).powi(k));
    }

    fn mean(&self) -> f64 {
        self.origin + self.powers[0] / self.count
    }

    fn variance(&self) -> f64 {
        (self.powers[1] - self.powers[0].powi(2) / self.count).abs() / (self.count - 1.0)
    }

    /// Whether the steps matter less than chance will with so many `paths`, as far as these show.
    /// Coarse paths that have nothing to do with the fine ones would show nothing.
    fn is_settled(&self, paths: u32, floor: f64) -> bool {
        let [change, square] = self.changes.map(|sum| sum / self.count);
        let (scatter, floor) = ((square - change * change).abs(), floor * self.mean().abs());
        let allowed =
            0.5 * (self.variance() / f64::from(paths)).sqrt() + 2.0 * (scatter / self.count).sqrt();
        change.abs() <= allowed + floor && scatter <= 0.1 * self.variance() + floor * floor
    }

    /// Whether a few paths make most of the variance. So they may if there is none, and the function
    /// `is_flat` in places.
    fn is_rare(&self, is_flat: bool) -> bool {
        let [first, second, third, fourth] = self.powers.map(|sum| sum / self.count);
        let central = fourth - first * (4.0 * third - first * (6.0 * second - 3.0 * first * first));
        match self.variance() {
            0.0 => is_flat,
            variance => central > variance * variance * (0.2 * self.count + 3.0),
        }
    }
}
