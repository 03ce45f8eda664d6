//! Choosing the number of steps, from a few trial paths.
//!
//! Each is taken twice with the same noise, the second time in steps of half the length. The trials
//! are thrown away, since keeping the paths that passed would favour quiet ones.

use num_traits::{Float as _, One, Zero};

use super::cloud::{Block, Cloud, Point};
use super::path::{Paths, Wide};
use crate::error::Error;
use crate::linalg::Vector;
use crate::model::{Kernel, Model};
use crate::ode::Tolerance;
use crate::scalar::lanes::Lanes;
use crate::scalar::{Float, Number, larger, smaller};
use crate::sde::random::{Bridge, Generator, MOST_STEPS};

const TRIALS: usize = 16;
/// The steps to try when nothing is known, without and with a clock in the model. With a round
/// number, both trials could meet a periodic forcing at one phase every time.
const FIRST: [u32; 2] = [17, 61];

/// What the trials have found.
pub(super) struct Pace<T> {
    pub(super) steps: u32,
    pub(super) failed_steps: u32,
    pub(super) next: Hint<T>,
}

/// The steps that would have suited the last interval, or none.
#[derive(Clone, Copy)]
pub(super) struct Hint<T> {
    pub(super) steps: u32,
    pub(super) length: T,
}

/// Sums over the trials that stayed finite, for each state.
struct Sums<T: Float, const N: usize> {
    count: T,
    /// The end of the first, from which the others are taken.
    origin: Option<Point<T, N>>,
    ends: Point<T, N>,
    squares: Point<T, N>,
    errors: Point<T, N>,
    ways: Point<T, N>,
}

impl<M: Model<N>, const N: usize> Paths<'_, M, N> {
    pub(super) fn pace<const K: usize>(
        &self,
        cloud: &Cloud<M::Scalar, K, N>,
        tolerance: Tolerance<M::Scalar>,
        limit: u32,
        dice: &mut Generator,
    ) -> Result<Pace<M::Scalar>, Error> {
        let (span, constant) = (self.interval.span::<M::Scalar>(), M::Scalar::constant);
        let count = |steps: M::Scalar| steps.ceil().to_count().max(1);
        let first = FIRST[usize::from(M::Coefficients::SIGNALS > 0)];
        // A short interval says little of a long one, and trials that fail cost less than a ensemble.
        let hint = match cloud.pace {
            Hint { steps: 0, .. } => first,
            Hint { steps, length } => count(span / length * constant(0.999)).min(first.max(steps)),
        };
        let (mut steps, mut failed_steps) = (hint.min(limit.min(u32::MAX / 2)), 0_u32);
        while steps > 0 {
            let ratio = self.trials(cloud, steps, dice).ratio(tolerance);
            let factor =
                larger(constant(0.5), smaller(constant(4.0), ratio.sqrt() * constant(1.3)));
            if ratio <= M::Scalar::one() {
                let wanted = M::Scalar::from_count(steps) * factor;
                let next = Hint { steps: count(wanted), length: span / wanted };
                return Ok(Pace { steps, failed_steps, next });
            }
            if steps >= limit.min(u32::MAX / 2) {
                return Err(if ratio.is_finite() {
                    Error::StepLimit { limit }
                } else {
                    Error::Diverged
                });
            }
            failed_steps = failed_steps.saturating_add(steps);
            steps = count(M::Scalar::from_count(steps) * factor).min(limit.min(u32::MAX / 2));
        }
        Err(Error::StepLimit { limit })
    }

    fn trials<const K: usize>(
        &self,
        cloud: &Cloud<M::Scalar, K, N>,
        steps: u32,
        dice: &mut Generator,
    ) -> Sums<M::Scalar, N> {
        let (grids, zeros) = ([self.grid(steps), self.grid(2 * steps)], Vector::zeros());
        let mut sums = Sums {
            count: Zero::zero(),
            origin: None,
            ends: zeros,
            squares: zeros,
            errors: zeros,
            ways: zeros,
        };
        let width = Wide::<M, N>::WIDTH;
        for first in (0..TRIALS.div_ceil(width)).map(|block| block * width) {
            // Neighbours are often twins.
            let start = |lane: usize| cloud.point((first + lane) * (K / TRIALS));
            let block = Block::<M::Scalar, N>::from_fn(|i| Lanes::gather(|lane| start(lane).at(i)));
            let ([mut coarse, mut fine], mut done) = ([(); 2].map(|()| self.begin(&block)), 0);
            let mut ways = Block::<M::Scalar, N>::zeros();
            while done < steps {
                let count = (steps - done).min(MOST_STEPS / 2);
                let mut bridge = Bridge::still();
                bridge.draw(dice, 2 * count);
                for index in done..done + count {
                    let (halves, before) = ([bridge.next(), bridge.next()], fine.moved);
                    self.step(&mut fine, &grids[1], 2 * index, &halves[0]);
                    self.step(&mut fine, &grids[1], 2 * index + 1, &halves[1]);
                    let whole = (halves[0] + halves[1])
                        .times(Number::constant(core::f64::consts::FRAC_1_SQRT_2));
                    self.step(&mut coarse, &grids[0], index, &whole);
                    (0..N).for_each(|i| ways.add_at(i, (fine.moved.at(i) - before.at(i)).size()));
                }
                done += count;
            }
            for lane in 0..width {
                let [coarse, fine, way] = [&coarse.moved, &fine.moved, &ways]
                    .map(|block| Point::from_fn(|i| block.at(i).lane(lane)));
                sums.add::<M>(&start(lane), [&coarse, &fine], &way);
            }
        }
        sums
    }
}

impl<T: Float, const N: usize> Sums<T, N> {
    fn add<M: Model<N>>(
        &mut self,
        start: &Point<T, N>,
        [coarse, fine]: [&Point<T, N>; 2],
        way: &Point<T, N>,
    ) {
        if !fine.is_finite() {
            return;
        }
        let (end, other) = (*start + *fine, *start + *coarse);
        let error = M::__LAYOUT.shadow_if_nearer(other, &end) - end;
        let end = M::__LAYOUT.recentre(&end, self.origin.get_or_insert(end));
        let square = |point: &Point<T, N>| Point::from_fn(|i| point.at(i) * point.at(i));
        (self.count, self.ends) = (self.count + T::one(), self.ends + end);
        (self.squares, self.errors) = (self.squares + square(&end), self.errors + square(&error));
        self.ways = self.ways + square(way);
    }

    /// The worst error as a multiple of what is allowed. A few paths may leave the model's domain.
    fn ratio(&self, tolerance: Tolerance<T>) -> T {
        if self.count <= T::from_count(TRIALS as u32 / 2) || !self.errors.is_finite() {
            return T::infinity();
        }
        (0..N).fold(T::zero(), |worst, i| {
            let spread = (self.squares.at(i) - self.ends.at(i).powi(2) / self.count).abs().sqrt();
            // With no spread, a state is held to a part of its way.
            let part =
                if spread.is_zero() { T::constant(1e-4) } else { T::by_precision(3e-5, 1e-7) };
            let floor = self.ways.at(i).sqrt() * part;
            let allowed =
                tolerance.relative * spread + tolerance.absolute * self.count.sqrt() + floor;
            larger(worst, self.errors.at(i).sqrt() / allowed)
        })
    }
}
