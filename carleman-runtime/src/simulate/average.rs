//! Monte Carlo estimates of expectations: E g(x) ≈ the mean of g over independent paths.
//!
//! The number of steps comes from step doubling. It is doubled until the means of the coarse and the
//! fine paths agree to well within the standard error.

#[cfg(not(feature = "std"))]
use num_traits::Float as _;
use rand_core::Rng;

use super::{Scheme, normal};
use crate::error::Error;
use crate::linalg::{Compensated, Len, Vector};
use crate::manifold::IntoVector;
use crate::model::{
    Expectation, ExpectationFunction, Kernel, Model, Role, System, TimeEvents, check,
};
use crate::ode::Interval;
use crate::predictor::{PredictError, Predicted, Prediction, Predictor, Source};
use crate::scalar::{Float, per_precision};
use crate::sde::SdeStepDoubling;
use crate::tuning;

/// Sums over the paths for one output, in `f64` since there may be millions.
#[derive(Clone, Copy, Default)]
struct OutputSums {
    count: f64,
    /// The first value, from which the others are taken.
    origin: f64,
    powers: [f64; 4],
    /// Of the change that halving the steps makes, and of its square.
    changes: [f64; 2],
}

/// What one number of steps has given.
struct MonteCarlo<const Y: usize> {
    sums: [OutputSums; Y],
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
    #[doc(alias = "Monte Carlo")]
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
        let relative = per_precision::<M::Scalar>(tuning::MONTE_CARLO_RELATIVE_BIAS).to_double();
        let pilot = paths.min(tuning::MONTE_CARLO_PILOT_PATHS);
        let mut steps = tuning::MONTE_CARLO_FIRST_STEPS[usize::from(M::Coefficients::SIGNALS > 0)];
        let mut count = pilot;
        loop {
            let run =
                MonteCarlo::<Y>::new::<M, ID, N>(system, start, time, interval, steps, count, rng);
            let is_last = steps >= tuning::MONTE_CARLO_STEP_LIMIT;
            let has_converged = |run: &MonteCarlo<Y>| {
                run.sums.iter().all(|sums| sums.has_converged(paths, relative))
            };
            match run {
                Ok(run) if has_converged(&run) && count < paths => count = paths,
                Ok(run) if has_converged(&run) || is_last => {
                    let (best, is_flat) = (run.prediction(), M::IS_KINKED && run.is_random);
                    let cause = match has_converged(&run) {
                        false => Error::StepLimit { limit: 2 * steps },
                        true if run.sums.iter().any(|sums| sums.is_heavy_tailed(is_flat)) => {
                            Error::TooFewPaths
                        }
                        true => return Ok(best),
                    };
                    return Err(PredictError { cause, best: Some(best) });
                }
                Err(error) if error != Error::Diverged || is_last => {
                    return Err(system.diagnose(error).into());
                }
                _ => (steps, count) = (2 * steps, pilot),
            }
        }
    }
}

impl<const Y: usize> MonteCarlo<Y> {
    fn new<M: Model<N> + ExpectationFunction<ID>, const ID: usize, const N: usize>(
        system: &System<'_, M, M::Scalar>,
        start: &Vector<M::Scalar, Len<N>>,
        time: f64,
        interval: Option<Interval>,
        steps: u32,
        paths: u32,
        rng: &mut impl Rng,
    ) -> Result<Self, Error> {
        let (mut run, mut first) =
            (Self { sums: [OutputSums::default(); Y], is_random: false }, None);
        for _ in 0..paths {
            let mut ends = [Compensated::new(*start); 2];
            if let Some(whole) = interval {
                TimeEvents::each_subinterval(
                    system,
                    whole,
                    tuning::MONTE_CARLO_TIME_EVENT_LIMIT,
                    |system, part| {
                        let share = part.span::<f64>() / whole.span::<f64>();
                        let steps = (f64::from(steps) * share).ceil().to_count().max(1);
                        let doubling = SdeStepDoubling::new(part, steps);
                        for index in 0..steps {
                            let noises = [(); 2].map(|()| Vector::from_fn(|_| normal(rng)));
                            doubling.step(
                                &mut ends,
                                index,
                                &noises,
                                |state, grid, index, noise| {
                                    Scheme::WeakOrder2.step(system, state, grid, index, noise, rng);
                                },
                            );
                        }
                        Ok(())
                    },
                )?;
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
        let each = |entry: fn(&OutputSums) -> f64| {
            Vector::<T, Len<Y>>(self.sums.map(|sums| T::constant(entry(&sums)))).to_nalgebra()
        };
        let error = |sums: &OutputSums| (sums.variance() / sums.count).sqrt();
        Prediction { value: each(OutputSums::mean), error: each(error), source: Source::Simulation }
    }
}

impl OutputSums {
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

    /// Whether the bias of the steps is below the standard error of so many `paths`, as far as these
    /// show. Coarse paths that are uncorrelated with the fine ones would show nothing.
    fn has_converged(&self, paths: u32, relative: f64) -> bool {
        let [bias, square] = self.changes.map(|sum| sum / self.count);
        let (scatter, negligible) = ((square - bias * bias).abs(), relative * self.mean().abs());
        let allowed = tuning::MONTE_CARLO_BIAS * (self.variance() / f64::from(paths)).sqrt()
            + tuning::MONTE_CARLO_BIAS_SIGMAS * (scatter / self.count).sqrt();
        bias.abs() <= allowed + negligible
            && scatter <= tuning::MONTE_CARLO_COUPLING * self.variance() + negligible * negligible
    }

    /// Whether a few paths make most of the variance. So they may if there is none, and the function
    /// `is_flat` in places.
    fn is_heavy_tailed(&self, is_flat: bool) -> bool {
        let [first, second, third, fourth] = self.powers.map(|sum| sum / self.count);
        let central = fourth - first * (4.0 * third - first * (6.0 * second - 3.0 * first * first));
        match self.variance() {
            0.0 => is_flat,
            variance => {
                central
                    > variance
                        * variance
                        * (tuning::MONTE_CARLO_KURTOSIS_PER_PATH * self.count + 3.0)
            }
        }
    }
}
