//! Compares predicted moments with those of sample paths, by importance sampling (Kloeden and Platen,
//! 1992, chapter 16).
//!
//! The paths start from a Gaussian with the first mean and covariance. Every second one starts from
//! a wider Gaussian and has a smaller weight, so that the tails are well sampled. The seed is fixed,
//! and so the verdict is a function of the prediction alone.

use num_traits::{Float as _, Zero};

use crate::linalg::{Ldl, Len, Reader, Size, Square, Vector};
use crate::model::{Fields, Kernel, Model, System, variance_index};
use crate::ode::Interval;
use crate::scalar::{Float, Number, Real, larger};
use crate::sde::random::{Generator, Stream};
use crate::sde::{HeunPath, Sde, TimeGrid};
use crate::tuning;

/// A prediction that is to be checked.
pub(crate) struct Comparison<'a, S: Real> {
    pub(crate) interval: Interval,
    /// The steps that a path needs, as the integrator's own suggest.
    pub(crate) steps: u32,
    /// The moments at the start, and those that the closure gives for the end.
    pub(crate) before: &'a [S],
    pub(crate) after: &'a [S],
}

impl<S: Real> Comparison<'_, S> {
    /// The steps of a path, where Dormand–Prince took so many `steps` at this relative `tolerance`.
    /// Their length goes as its fifth root, for which the cheaper fourth stands in.
    pub(crate) fn path_steps(steps: u32, tolerance: S::Float) -> u32 {
        let ratio = (tolerance / S::Float::constant(tuning::CHECK_STEP_TOLERANCE)).sqrt().sqrt();
        let ratio = larger(ratio, S::Float::constant(tuning::LEAST_CHECK_STEP_RATIO));
        (S::Float::from_count(steps) * ratio).to_count().max(tuning::FEWEST_CHECK_STEPS)
    }

    /// Whether the paths contradict a mean or a variance. With too many steps or too small a budget
    /// there are none, and they do not.
    #[cold]
    #[inline(never)]
    pub(crate) fn disagrees<M: Model<N>, const N: usize>(&self, system: &System<'_, M, S>) -> bool {
        if self.steps > tuning::MOST_CHECK_STEPS {
            return false;
        }
        let [start, predicted] = [self.before, self.after]
            .map(|moments| Vector::<S, Len<N>>::padded(moments, S::zeroed()).values());
        let covariance: Square<S, Len<N>> = Reader::new(self.before).skip(N).symmetric();
        let factors = Ldl::new(&covariance.values());
        let (paths, mut errors) = (Paths(system), PathErrors::new());
        let mut rng = Generator::new(0, 0, Stream::Call);
        for path in 0..tuning::CHECK_PATHS {
            let StartingPoint { standard, weight } = StartingPoint::<_, N>::draw(path, &mut rng);
            let offset = Vector::from_fn(|i| standard.at(i) * factors.pivots().at(i).abs().sqrt());
            let point = start + factors.correlate(&offset);
            // A path far in a tail may be stiffer than the moments were.
            for steps in tuning::CHECK_REFINEMENTS.map(|factor| factor * self.steps) {
                let operations =
                    Paths::<M, S>::step_operations::<N>().saturating_mul(steps as usize);
                if system.meter.would_exceed(operations) {
                    return false;
                }
                system.meter.charge(operations);
                if let Some(moved) =
                    paths.travel(point, &TimeGrid::new(self.interval, steps), &mut rng)
                {
                    errors.add(weight, point - predicted + moved);
                    break;
                }
            }
        }
        let variance =
            |i| self.after.get(variance_index(N, i)).map_or(Zero::zero(), |own| own.value());
        (0..N).any(|i| errors.contradicts(i, variance(i), predicted.at(i)))
    }
}

/// A draw from an equal mixture of the standard normal distribution and a wider one.
struct StartingPoint<T: Float, const N: usize> {
    standard: Vector<T, Len<N>>,
    /// The standard normal density over the mixture's, up to a constant.
    weight: T,
}

impl<T: Float, const N: usize> StartingPoint<T, N> {
    fn draw(path: u32, rng: &mut Generator) -> Self {
        // In many dimensions, a wider Gaussian would hardly overlap the standard one.
        let excess = T::constant(tuning::CHECK_TAIL_VARIANCE) / T::from_count(N as u32).sqrt();
        let deviation = (T::one() + excess).sqrt();
        let scale = if path.is_multiple_of(2) { T::one() } else { deviation };
        let mut standard = Vector::zeros();
        standard.iter_mut().for_each(|z| *z = scale * rng.normal());
        let exponent = standard.dot(&standard) * T::constant(0.5) * excess / (T::one() + excess);
        Self { standard, weight: (T::one() + exponent.exp() / deviation.powi(N as i32)).recip() }
    }
}

/// Weighted sums over the paths, of their distances from the predicted mean.
struct PathErrors<T: Float, const N: usize> {
    weight: T,
    sum: Vector<T, Len<N>>,
    squares: Vector<T, Len<N>>,
}

impl<T: Float, const N: usize> PathErrors<T, N> {
    fn new() -> Self {
        Self { weight: T::zero(), sum: Vector::zeros(), squares: Vector::zeros() }
    }

    fn add(&mut self, weight: T, error: Vector<T, Len<N>>) {
        self.weight = self.weight + weight;
        self.sum.add_multiple(weight, &error);
        self.squares.add_multiple(weight, &Vector::from_fn(|i| error.at(i) * error.at(i)));
    }

    /// Whether they contradict the predicted `variance` of the state `i`, or its `mean`.
    fn contradicts(&self, i: usize, variance: T, mean: T) -> bool {
        let bias = self.sum.at(i) / self.weight;
        let own = self.squares.at(i) / self.weight - bias * bias;
        let [offset, ratio] =
            [tuning::CHECK_MEAN_ERROR, tuning::CHECK_VARIANCE_RATIO].map(T::constant);
        // A state that is certain on the paths too differs only by the error of their steps.
        let is_certain = variance.is_zero() && own <= T::epsilon() * (mean * mean + bias * bias);
        let agrees = bias * bias <= offset * offset * own
            && own <= ratio * variance
            && variance <= ratio * own;
        !(agrees || is_certain)
    }
}

/// The model as an equation for sample paths.
struct Paths<'a, M: Fields, S: Real>(&'a System<'a, M, S>);

impl<M: Fields, S: Real> Paths<'_, M, S> {
    fn step_operations<const N: usize>() -> usize
    where
        M: Model<N>,
    {
        3 * M::Coefficients::OPERATIONS + (2 * N + 16) * M::Noises::LEN + 8 * N
    }

    /// How far a path moves from `start`, unless it blows up or leaves the model's domain.
    fn travel<const N: usize>(
        &self,
        start: Vector<S::Float, Len<N>>,
        grid: &TimeGrid<S::Float>,
        rng: &mut Generator,
    ) -> Option<Vector<S::Float, Len<N>>>
    where
        M: Model<N>,
    {
        let (mut path, mut noise) = (HeunPath::new(start), Vector::zeros());
        for index in 0..grid.steps {
            noise.iter_mut().for_each(|own| *own = rng.normal());
            let predictor = path.predict(self, grid, index, &noise);
            path.correct(self, grid, index, &predictor);
        }
        path.moved.is_finite().then_some(path.moved)
    }
}

impl<M: Model<N>, S: Real, const N: usize> Sde<S::Float, N> for Paths<'_, M, S> {
    type Noises = M::Noises;
    type Entries = <M::Coefficients as Kernel>::Output;
    const DIFFUSION_PATTERN: &'static [u8] = M::__DIFFUSION_PATTERN;

    #[inline(never)]
    fn coefficients(
        &self,
        time: f64,
        point: &Vector<S::Float, Len<N>>,
    ) -> Vector<S::Float, Self::Entries> {
        let point = Vector::<S, Len<N>>::from_fn(|i| S::lift(point.at(i)));
        self.0.run::<M::Coefficients>(time, &point).values()
    }

    /// Beyond the edge of a root the noise is zero, and the drift brings the path back.
    #[inline(always)]
    fn usable(entry: S::Float) -> S::Float {
        if entry.is_nan() { S::Float::zero() } else { entry }
    }
}
