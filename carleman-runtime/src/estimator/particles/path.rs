//! Moving a block of particles along random paths, by Heun's method.

use num_traits::Float as _;

use super::cloud::{Block, farthest, splat};
use crate::linalg::{Len, Size, Vector};
use crate::model::{Fields, Kernel, Model, Outside, Prepared, System, has};
use crate::ode::Interval;
use crate::scalar::lanes::Lanes;
use crate::scalar::{Binary, Float, Number, rounding};
use crate::sde::random::{Bridge, Generator, MOST_STEPS};

/// The blocks that take each step in turn, so that none waits for its own last result.
pub(super) const BATCH: usize = 4;
/// The strain past which a path is dropped.
const UNSOUND: f64 = 8.0;

pub(super) type Wide<M, const N: usize> = <<M as Model<N>>::Scalar as Float>::Lanes;
type Wiener<M, const N: usize> = Vector<Wide<M, N>, <M as Model<N>>::Noises>;
type Coefficients<M, const N: usize> =
    Vector<Wide<M, N>, <<M as Model<N>>::Coefficients as Kernel>::Output>;

/// The model's equation over one interval, for particles about one mean.
pub(super) struct Paths<'a, M: Model<N>, const N: usize> {
    system: &'a System<'a, M, M::Scalar>,
    kernel: Prepared<M::Coefficients, Wide<M, N>, M::Parameters>,
    pub(super) interval: Interval,
    mean: Block<M::Scalar, N>,
    spreads: Block<M::Scalar, N>,
}

/// An interval in equal steps.
#[derive(Clone, Copy)]
pub(super) struct Grid<L> {
    pub(super) steps: u32,
    length: L,
    half: L,
    root: L,
}

/// A block on its way. How far it has moved is kept apart, so that short steps still add up.
#[derive(Clone, Copy)]
pub(super) struct Walk<T: Float, const N: usize> {
    start: Block<T, N>,
    pub(super) moved: Block<T, N>,
}

/// Where some paths end.
#[derive(Clone, Copy)]
pub(super) struct Arrival<T: Float, const N: usize> {
    pub(super) block: Block<T, N>,
    /// How far a step that was too long has gone, over how far it could go unnoticed. It is NaN or
    /// infinite where the path has overflowed.
    pub(super) strain: T::Lanes,
}

impl<'a, M: Model<N>, const N: usize> Paths<'a, M, N> {
    #[inline(always)]
    pub(super) fn new(
        system: &'a System<'a, M, M::Scalar>,
        interval: Interval,
        mean: &Vector<M::Scalar, Len<N>>,
        spreads: &Vector<M::Scalar, Len<N>>,
    ) -> Self {
        let kernel = Prepared::new(&splat(&system.parameters));
        Self { system, kernel, interval, mean: splat(mean), spreads: splat(spreads) }
    }

    #[inline(always)]
    pub(super) fn grid(&self, steps: u32) -> Grid<Wide<M, N>> {
        let length = self.interval.span::<M::Scalar>() / M::Scalar::from_count(steps);
        let [length, half, root] =
            [length, length * Number::constant(0.5), length.sqrt()].map(Lanes::splat);
        Grid { steps, length, half, root }
    }

    #[inline(always)]
    pub(super) fn begin(&self, block: &Block<M::Scalar, N>) -> Walk<M::Scalar, N> {
        Walk { start: self.mean + *block, moved: Vector::zeros() }
    }

    /// Moves up to [`BATCH`] blocks, each from where it has arrived so far.
    #[inline(never)]
    pub(super) fn follow(
        &self,
        arrivals: &mut [Arrival<M::Scalar, N>],
        grid: &Grid<Wide<M, N>>,
        dice: &mut Generator,
    ) {
        let mut walks = [Walk { start: self.mean, moved: Vector::zeros() }; BATCH];
        let (mut bridges, mut done) = ([Bridge::still(); BATCH], 0);
        for (walk, arrival) in walks.iter_mut().zip(&*arrivals) {
            walk.start = walk.start + arrival.block;
        }
        while done < grid.steps {
            let count = (grid.steps - done).min(MOST_STEPS);
            bridges.iter_mut().take(arrivals.len()).for_each(|bridge| bridge.draw(dice, count));
            for index in done..done + count {
                for (walk, bridge) in walks.iter_mut().zip(&mut bridges).take(arrivals.len()) {
                    self.stages(walk, grid, index, &bridge.next());
                }
            }
            done += count;
        }
        for (walk, arrival) in walks.iter().zip(arrivals) {
            *arrival = self.arrive(walk, &arrival.block, grid);
        }
    }

    /// A start far out shows in the first step, and an unstable mode in the last. In either the drift
    /// changes by nearly its own size within half a step, and leaps beyond the spread.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn arrive(
        &self,
        Walk { start, moved }: &Walk<M::Scalar, N>,
        block: &Block<M::Scalar, N>,
        grid: &Grid<Wide<M, N>>,
    ) -> Arrival<M::Scalar, N> {
        let mut leaps = Block::<M::Scalar, N>::zeros();
        for (index, point) in [(0, *start), (grid.steps - 1, *start + *moved)] {
            let rates = self.drift(grid, index, 0, &point);
            let midway = self.drift(grid, index, 1, &(point + rates.times(grid.half)));
            for (i, leap) in leaps.iter_mut().enumerate() {
                let (rate, change) = (rates.at(i).size(), (midway.at(i) - rates.at(i)).size());
                *leap = rate.where_below(rate * Number::constant(0.75), change).larger(*leap);
            }
        }
        let [tiny, rough, near] =
            [M::Scalar::min_positive_value(), rounding(1), farthest::<M::Scalar>().recip()]
                .map(Wide::<M, N>::splat);
        let (block, mut strain) = (*block + *moved, Number::zeroed());
        for i in 0..N {
            let unseen = moved.at(i).size() * Number::constant(0.1) + start.at(i).size() * rough;
            strain =
                (leaps.at(i) * grid.length / (self.spreads.at(i) + unseen + tiny)).larger(strain);
        }
        let far = (0..N).fold(Wide::<M, N>::zeroed(), |sum, i| sum + block.at(i).size());
        Arrival { block, strain: strain + far * near * Number::constant(UNSOUND) }
    }

    /// Takes the step with this `index`, by increments for a step of unit length.
    #[inline(never)]
    pub(super) fn step(
        &self,
        walk: &mut Walk<M::Scalar, N>,
        grid: &Grid<Wide<M, N>>,
        index: u32,
        wiener: &Wiener<M, N>,
    ) {
        self.stages(walk, grid, index, wiener);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn stages(
        &self,
        walk: &mut Walk<M::Scalar, N>,
        grid: &Grid<Wide<M, N>>,
        index: u32,
        wiener: &Wiener<M, N>,
    ) {
        let here = walk.start + walk.moved;
        let first = self.drift(grid, index, 0, &here);
        // Itô's noise may see where the drift is going, but not its own increment.
        let midway = self.coefficients(grid, index, 1, &(here + first.times(grid.half)));
        let mut whole = first.times(grid.length);
        for (i, whole) in whole.iter_mut().enumerate() {
            for (j, wiener) in wiener.iter().enumerate() {
                let entry = i * M::Noises::LEN + j;
                if M::__DIFFUSION_PATTERN.get(entry) == Some(&1) {
                    *whole = Number::fused(
                        Self::defined(midway.at(N + entry)) * grid.root,
                        *wiener,
                        *whole,
                    );
                }
            }
        }
        let extra = (self.drift(grid, index, 2, &(here + whole)) - first).times(grid.half);
        walk.moved = walk.moved + whole + extra;
        for first in M::__LAYOUT.rotations() {
            walk.take_the_short_way(first);
        }
    }

    #[inline(always)]
    fn drift(
        &self,
        grid: &Grid<Wide<M, N>>,
        index: u32,
        halves: u64,
        point: &Block<M::Scalar, N>,
    ) -> Block<M::Scalar, N> {
        Vector::padded(&self.coefficients(grid, index, halves, point), Number::zeroed())
    }

    /// Beyond the edge of a root the noise is zero, and the drift brings the path back.
    #[inline(always)]
    fn defined(entry: Wide<M, N>) -> Wide<M, N> {
        if const { !has::<M::Domain>() } {
            return entry;
        }
        Number::select(Number::binary(Binary::Equal, entry, entry), entry, Number::zeroed())
    }

    #[inline(always)]
    fn coefficients(
        &self,
        grid: &Grid<Wide<M, N>>,
        index: u32,
        halves: u64,
        point: &Block<M::Scalar, N>,
    ) -> Coefficients<M, N> {
        let time = self.interval.part_way(2 * u64::from(index) + halves, 2 * u64::from(grid.steps));
        let signals = splat(&self.system.signals::<M::Coefficients>(time));
        self.kernel.run_on(&EachLane(self.system.model), &signals, point)
    }
}

impl<T: Float, const N: usize> Arrival<T, N> {
    /// Before any step.
    #[inline(always)]
    pub(super) fn at(block: Block<T, N>) -> Self {
        Self { block, strain: Number::zeroed() }
    }

    /// Whether a lane needs no shorter steps.
    #[inline(always)]
    pub(super) fn is_narrow(&self, lane: usize) -> bool {
        self.strain.lane(lane) <= T::one()
    }

    /// Whether it is of use all the same, as one that chatters along a switch is.
    pub(super) fn is_sound(&self, lane: usize) -> bool {
        self.strain.lane(lane) <= T::constant(UNSOUND)
    }
}

impl<T: Float, const N: usize> Walk<T, N> {
    /// Swaps the error of a rotation for its twin once it is past half a turn.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn take_the_short_way(&mut self, first: usize) {
        let error = Block::<T, 3>::from_fn(|k| self.start.at(first + k) + self.moved.at(first + k));
        let (square, limit) = (error.dot(&error), T::Lanes::constant(16.0));
        let is_long = Number::binary(Binary::Less, limit, square);
        for k in 0..3 {
            let twin = -error.at(k) * limit / square - self.start.at(first + k);
            self.moved.set(first + k, Number::select(is_long, twin, self.moved.at(first + k)));
        }
    }
}

struct EachLane<'a, M>(&'a M);

impl<M: Fields, L: Lanes> Outside<L> for EachLane<'_, M> {
    fn outside(&self, function: usize, order: usize, x: L) -> L {
        L::gather(|lane| self.0.__outside(function, order, x.lane(lane)))
    }
}
