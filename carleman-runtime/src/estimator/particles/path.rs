//! Moves blocks of particles along sample paths by Heun's scheme, and tests the steps for stability.

use num_traits::Float as _;

use super::set::{ParticleBlock, ParticleLanes, splat};
use crate::linalg::{Len, Vector};
use crate::manifold::take_shadow_if_long;
use crate::model::{Fields, Kernel, LanesOf, Model, Outside, Prepared, System, has};
use crate::scalar::lanes::Lanes;
use crate::scalar::{Binary, Float, Number, per_precision, rounding};
use crate::sde::random::Generator;
use crate::sde::{HeunPath, STEPS_PER_DRAW, Sde, TimeGrid, WienerIncrements};
use crate::tuning;

/// The blocks that take each step in turn, so that none waits for its own last result. A
/// microcontroller waits less, and has less stack.
pub(super) const BATCH: usize = if cfg!(target_os = "none") { 2 } else { 8 };

/// [`ParticleLanes`], by way of the model.
type PathLanes<M, const N: usize> = <LanesOf<M, N> as Lanes>::Narrow;

/// The model's equation over lanes, for particles about one mean.
pub(super) struct ParticlePaths<'a, M: Model<N>, const N: usize> {
    pub(super) system: &'a System<'a, M, M::Scalar>,
    kernel: Prepared<M::Coefficients, PathLanes<M, N>, M::Parameters>,
    pub(super) mean: ParticleBlock<M::Scalar, N>,
    deviations: ParticleBlock<M::Scalar, N>,
}

/// Where the paths of a block end.
#[derive(Clone, Copy)]
pub(super) struct PathEnd<T: Float, const N: usize> {
    pub(super) block: ParticleBlock<T, N>,
    /// How far an unstable step has gone, over how far it could go unnoticed. Above 1, a path needs
    /// shorter steps. It is NaN or infinite where the path has overflowed.
    pub(super) instability: ParticleLanes<T>,
}

impl<'a, M: Model<N>, const N: usize> ParticlePaths<'a, M, N> {
    /// Without lanes, the target is a small processor that takes one instruction at a time.
    const IS_SCALAR: bool = PathLanes::<M, N>::WIDTH == 1;

    #[inline(always)]
    pub(super) fn new(
        system: &'a System<'a, M, M::Scalar>,
        mean: &Vector<M::Scalar, Len<N>>,
        deviations: &Vector<M::Scalar, Len<N>>,
    ) -> Self {
        let kernel = Prepared::new(&splat(&system.parameters));
        Self { system, kernel, mean: splat(mean), deviations: splat(deviations) }
    }

    /// Moves up to [`BATCH`] blocks over the whole grid.
    #[inline(never)]
    pub(super) fn advance(
        &self,
        ends: &mut [PathEnd<M::Scalar, N>],
        grid: &TimeGrid<PathLanes<M, N>>,
        rng: &mut Generator,
    ) {
        let mut paths = [HeunPath::new(self.mean); BATCH];
        let paths = paths.get_mut(..ends.len().min(BATCH)).unwrap_or_default();
        for (path, end) in paths.iter_mut().zip(&*ends) {
            path.start = self.mean + end.block;
        }
        let mut predictors = [Vector::zeros(); BATCH];
        let (mut noise, mut done) = (WienerIncrements::<_, _, BATCH>::new(), 0);
        while done < grid.steps {
            let count = (grid.steps - done).min(STEPS_PER_DRAW);
            noise.draw(rng, count);
            for step in 0..count {
                if Self::IS_SCALAR {
                    for (block, path) in paths.iter_mut().enumerate() {
                        self.step(path, grid, done + step, &noise.at(block, step));
                    }
                    continue;
                }
                // With a loop for each stage, a processor can overlap the work of more blocks.
                let blocks = paths.iter_mut().zip(&mut predictors).enumerate();
                for (block, (path, predictor)) in blocks {
                    *predictor = path.predict(self, grid, done + step, &noise.at(block, step));
                }
                for (path, predictor) in paths.iter_mut().zip(&predictors) {
                    self.correct(path, grid, done + step, predictor);
                }
            }
            done += count;
        }
        for (path, end) in paths.iter().zip(ends) {
            end.block = end.block + path.moved;
            end.instability = Self::offset_penalty(&end.block);
            if Self::IS_SCALAR || self.may_be_unstable(path, grid) {
                end.instability = end.instability + self.instability(path, grid);
            }
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn step(
        &self,
        path: &mut HeunPath<PathLanes<M, N>, N>,
        grid: &TimeGrid<PathLanes<M, N>>,
        index: u32,
        noise: &Vector<PathLanes<M, N>, M::Noises>,
    ) {
        let predictor = path.predict(self, grid, index, noise);
        self.correct(path, grid, index, &predictor);
    }

    /// The second stage of a step, which also keeps each rotation's error short.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn correct(
        &self,
        path: &mut HeunPath<PathLanes<M, N>, N>,
        grid: &TimeGrid<PathLanes<M, N>>,
        index: u32,
        predictor: &ParticleBlock<M::Scalar, N>,
    ) {
        path.correct(self, grid, index, predictor);
        for first in M::__LAYOUT.rotations() {
            take_shadow_if_long(&path.start, &mut path.moved, first);
        }
    }

    /// Visits each state with the size of its drift, and of that drift's change within half a step:
    /// first at the start of the path, and then at its end.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn drift_at_ends(
        &self,
        HeunPath { start, moved }: &HeunPath<PathLanes<M, N>, N>,
        grid: &TimeGrid<PathLanes<M, N>>,
        mut visit: impl FnMut(usize, PathLanes<M, N>, PathLanes<M, N>),
    ) {
        for (index, point) in [(0, *start), (grid.steps - 1, *start + *moved)] {
            let drift = self.drift(grid.time(index, 0), &point);
            let midway = self.drift(grid.time(index, 1), &(point + drift.times(grid.half)));
            for i in 0..N {
                visit(i, drift.at(i).magnitude(), (midway.at(i) - drift.at(i)).magnitude());
            }
        }
    }

    /// A cheap condition that any [instability](Self::instability) above 1 must meet. The jump then
    /// exceeds a standard deviation, and the drift's change is most of the drift.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn may_be_unstable(
        &self,
        path: &HeunPath<PathLanes<M, N>, N>,
        grid: &TimeGrid<PathLanes<M, N>>,
    ) -> bool {
        let mut changes = ParticleBlock::<M::Scalar, N>::zeros();
        self.drift_at_ends(path, grid, |i, _, change| changes.set(i, change.larger(changes.at(i))));
        let scale = grid.length * Number::constant(1.0 / tuning::PATH_UNSTABLE_DRIFT_CHANGE);
        let excess = |i| changes.at(i) * scale - self.deviations.at(i);
        (1..N).fold(excess(0), |most, i| excess(i).larger(most)).any_exceeds(Number::zeroed())
    }

    /// A start far out shows in the first step, and an unstable mode in the last. In either the drift
    /// changes by nearly its own size within half a step, and jumps beyond the standard deviation.
    #[cfg_attr(not(target_os = "none"), inline(never))]
    fn instability(
        &self,
        path: &HeunPath<PathLanes<M, N>, N>,
        grid: &TimeGrid<PathLanes<M, N>>,
    ) -> PathLanes<M, N> {
        let constant = PathLanes::<M, N>::constant;
        let mut unstable_rates = ParticleBlock::<M::Scalar, N>::zeros();
        self.drift_at_ends(path, grid, |i, rate, change| {
            let limit = rate * constant(tuning::PATH_UNSTABLE_DRIFT_CHANGE);
            unstable_rates.set(i, rate.where_below(limit, change).larger(unstable_rates.at(i)));
        });
        let [tiny, rounding] =
            [M::Scalar::min_positive_value(), rounding(1)].map(PathLanes::<M, N>::splat);
        let mut worst = constant(0.0);
        for i in 0..N {
            let unnoticed = path.moved.at(i).magnitude() * constant(tuning::PATH_UNNOTICED_JUMP)
                + path.start.at(i).magnitude() * rounding;
            let allowed = self.deviations.at(i) + unnoticed + tiny;
            worst = (unstable_rates.at(i) * grid.length / allowed).larger(worst);
        }
        worst
    }

    /// The instability that stands for an offset, so that a path is lost before its square overflows.
    #[inline(always)]
    fn offset_penalty(end: &ParticleBlock<M::Scalar, N>) -> PathLanes<M, N> {
        let offset = end
            .iter()
            .fold(PathLanes::<M, N>::constant(-0.0), |sum, entry| sum + entry.magnitude());
        let limit = per_precision::<M::Scalar>(tuning::LARGEST_PARTICLE_OFFSET);
        offset * Lanes::splat(M::Scalar::constant(tuning::PATH_LOST_INSTABILITY) / limit)
    }
}

impl<M: Model<N>, const N: usize> Sde<PathLanes<M, N>, N> for ParticlePaths<'_, M, N> {
    type Noises = M::Noises;
    type Entries = <M::Coefficients as Kernel>::Output;
    const DIFFUSION_PATTERN: &'static [u8] = M::__DIFFUSION_PATTERN;

    #[inline(always)]
    fn coefficients(
        &self,
        time: f64,
        point: &ParticleBlock<M::Scalar, N>,
    ) -> Vector<PathLanes<M, N>, Self::Entries> {
        let signals = splat(&self.system.signals::<M::Coefficients>(time));
        self.kernel.run_on(&EachLane(self.system.model), &signals, point)
    }

    /// Beyond the edge of a root the noise is zero, and the drift brings the path back.
    #[inline(always)]
    fn usable(entry: PathLanes<M, N>) -> PathLanes<M, N> {
        if const { !has::<M::Domain>() } {
            return entry;
        }
        Number::select(Number::binary(Binary::Equal, entry, entry), entry, Number::zeroed())
    }
}

/// Calls a model's outside functions lane by lane.
pub(super) struct EachLane<'a, M>(pub(super) &'a M);

impl<M: Fields, L: Lanes> Outside<L> for EachLane<'_, M> {
    fn outside(&self, function: usize, order: usize, x: L) -> L {
        L::gather(|lane| self.0.__outside(function, order, x.lane(lane)))
    }
}
