//! Moves blocks of particles along sample paths by Heun's scheme, and tests the steps for stability.

use num_traits::Float as _;

use super::set::{ParticleBlock, splat};
use crate::linalg::{Len, Vector};
use crate::manifold::take_shadow_if_long;
use crate::model::{Fields, Kernel, LanesOf, Model, Outside, Prepared, System, has};
use crate::scalar::lanes::Lanes;
use crate::scalar::{Binary, Float, Number, per_precision, rounding};
use crate::sde::random::{Generator, STEPS_PER_DRAW, WienerIncrements};
use crate::sde::{HeunPath, Sde, TimeGrid};
use crate::tuning;

/// The blocks that take each step in turn, so that none waits for its own last result.
pub(super) const BATCH: usize = 4;

/// The model's equation over lanes, for particles about one mean.
pub(super) struct ParticlePaths<'a, M: Model<N>, const N: usize> {
    system: &'a System<'a, M, M::Scalar>,
    kernel: Prepared<M::Coefficients, LanesOf<M, N>, M::Parameters>,
    pub(super) mean: ParticleBlock<M::Scalar, N>,
    deviations: ParticleBlock<M::Scalar, N>,
}

/// Where the paths of a block end.
#[derive(Clone, Copy)]
pub(super) struct PathEnd<T: Float, const N: usize> {
    pub(super) block: ParticleBlock<T, N>,
    /// How far an unstable step has gone, over how far it could go unnoticed. Above 1, a path needs
    /// shorter steps. It is NaN or infinite where the path has overflowed.
    pub(super) instability: T::Lanes,
}

impl<'a, M: Model<N>, const N: usize> ParticlePaths<'a, M, N> {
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
        grid: &TimeGrid<LanesOf<M, N>>,
        rng: &mut Generator,
    ) {
        let mut paths = [HeunPath::new(self.mean); BATCH];
        let (mut noises, mut done) = ([WienerIncrements::new(); BATCH], 0);
        for (path, end) in paths.iter_mut().zip(&*ends) {
            path.start = path.start + end.block;
        }
        while done < grid.steps {
            let count = (grid.steps - done).min(STEPS_PER_DRAW);
            noises.iter_mut().take(ends.len()).for_each(|noise| noise.draw(rng, count));
            for index in done..done + count {
                for (path, noise) in paths.iter_mut().zip(&mut noises).take(ends.len()) {
                    self.step(path, grid, index, &noise.next());
                }
            }
            done += count;
        }
        for (path, end) in paths.iter().zip(ends) {
            end.block = end.block + path.moved;
            end.instability = self.instability(path, &end.block, grid);
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn step(
        &self,
        path: &mut HeunPath<LanesOf<M, N>, N>,
        grid: &TimeGrid<LanesOf<M, N>>,
        index: u32,
        noise: &Vector<LanesOf<M, N>, M::Noises>,
    ) {
        path.step(self, grid, index, noise);
        for first in M::__LAYOUT.rotations() {
            take_shadow_if_long(&path.start, &mut path.moved, first);
        }
    }

    /// A start far out shows in the first step, and an unstable mode in the last. In either the drift
    /// changes by nearly its own size within half a step, and jumps beyond the standard deviation.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn instability(
        &self,
        HeunPath { start, moved }: &HeunPath<LanesOf<M, N>, N>,
        end: &ParticleBlock<M::Scalar, N>,
        grid: &TimeGrid<LanesOf<M, N>>,
    ) -> LanesOf<M, N> {
        let constant = LanesOf::<M, N>::constant;
        let mut unstable_rates = ParticleBlock::<M::Scalar, N>::zeros();
        for (index, point) in [(0, *start), (grid.steps - 1, *start + *moved)] {
            let drift = self.drift(grid.time(index, 0), &point);
            let midway = self.drift(grid.time(index, 1), &(point + drift.times(grid.half)));
            for (i, unstable) in unstable_rates.iter_mut().enumerate() {
                let (rate, change) =
                    (drift.at(i).magnitude(), (midway.at(i) - drift.at(i)).magnitude());
                let limit = rate * constant(tuning::PATH_UNSTABLE_DRIFT_CHANGE);
                *unstable = rate.where_below(limit, change).larger(*unstable);
            }
        }
        let [tiny, rounding, per_offset] = [
            M::Scalar::min_positive_value(),
            rounding(1),
            per_precision::<M::Scalar>(tuning::LARGEST_PARTICLE_OFFSET).recip(),
        ]
        .map(LanesOf::<M, N>::splat);
        let (mut worst, mut offset) = (constant(0.0), constant(0.0));
        for i in 0..N {
            let unnoticed = moved.at(i).magnitude() * constant(tuning::PATH_UNNOTICED_JUMP)
                + start.at(i).magnitude() * rounding;
            let allowed = self.deviations.at(i) + unnoticed + tiny;
            worst = (unstable_rates.at(i) * grid.length / allowed).larger(worst);
            offset = offset + end.at(i).magnitude();
        }
        worst + offset * per_offset * constant(tuning::PATH_LOST_INSTABILITY)
    }
}

impl<M: Model<N>, const N: usize> Sde<LanesOf<M, N>, N> for ParticlePaths<'_, M, N> {
    type Noises = M::Noises;
    type Entries = <M::Coefficients as Kernel>::Output;
    const DIFFUSION_PATTERN: &'static [u8] = M::__DIFFUSION_PATTERN;

    #[inline(always)]
    fn coefficients(
        &self,
        time: f64,
        point: &ParticleBlock<M::Scalar, N>,
    ) -> Vector<LanesOf<M, N>, Self::Entries> {
        let signals = splat(&self.system.signals::<M::Coefficients>(time));
        self.kernel.run_on(&EachLane(self.system.model), &signals, point)
    }

    /// Beyond the edge of a root the noise is zero, and the drift brings the path back.
    #[inline(always)]
    fn usable(entry: LanesOf<M, N>) -> LanesOf<M, N> {
        if const { !has::<M::Domain>() } {
            return entry;
        }
        Number::select(Number::binary(Binary::Equal, entry, entry), entry, Number::zeroed())
    }
}

pub(super) struct EachLane<'a, M>(pub(super) &'a M);

impl<M: Fields, L: Lanes> Outside<L> for EachLane<'_, M> {
    fn outside(&self, function: usize, order: usize, x: L) -> L {
        L::gather(|lane| self.0.__outside(function, order, x.lane(lane)))
    }
}
