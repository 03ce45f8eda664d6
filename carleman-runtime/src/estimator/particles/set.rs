//! The weighted particles: their storage, their first draw, and their mean and covariance.

use core::fmt;

use super::Summary;
use super::impoverishment::InheritedError;
use super::step_doubling::StepGuess;
use crate::distribution::Component;
use crate::error::Error;
use crate::linalg::{Ldl, Len, Size, Square, Vector};
use crate::manifold::Layout;
use crate::model::Model;
use crate::scalar::lanes::Lanes;
use crate::scalar::{Float, Number};
use crate::sde::random::{Generator, Stream};
use crate::tuning;
use crate::warnings::{Fallback, Warnings};

pub(super) type Particle<T, const N: usize> = Vector<T, Len<N>>;
/// One number of several particles.
pub(super) type ParticleLanes<T> = <<T as Float>::Lanes as Lanes>::Narrow;
/// As many particles as there are lanes.
pub(super) type ParticleBlock<T, const N: usize> = Vector<ParticleLanes<T>, Len<N>>;

/// Each particle is an offset from the filter's mean, so a narrow set keeps its digits far from zero,
/// and its rotations are error states as a Gaussian's are.
#[derive(Clone)]
pub struct ParticleSet<T: Float, const K: usize, const N: usize> {
    /// A column for each state.
    pub(super) points: [[T; K]; N],
    /// They add up to 1.
    pub(super) weights: [T; K],
    /// Until then the filter's Gaussian is the belief, and the rest means nothing.
    pub(super) is_drawn: bool,
    /// The calls that have succeeded.
    pub(super) calls: u64,
    pub(super) step_guess: StepGuess<T>,
    /// The effective sample size after the last sample, or zero before there is one.
    pub(super) effective_size: T,
    /// A bit for each pair of copies that the jitter has watched since the last resampling.
    pub(super) marked_pairs: u32,
    pub(super) inherited_error: InheritedError<T, N>,
}

impl<T: Float, const K: usize, const N: usize> ParticleSet<T, K, N> {
    /// All zeros, which the compiler writes in place with no copy on the stack.
    pub(super) const UNDRAWN: Self = Self {
        points: [[T::__ZERO; K]; N],
        weights: [T::__ZERO; K],
        is_drawn: false,
        calls: 0,
        step_guess: StepGuess { steps: 0, length: T::__ZERO },
        effective_size: T::__ZERO,
        marked_pairs: 0,
        inherited_error: InheritedError::NONE,
    };

    /// The first particle of each block.
    #[inline(always)]
    pub(super) fn blocks() -> impl Iterator<Item = usize> {
        (0..K.div_ceil(ParticleLanes::<T>::WIDTH)).map(|block| block * ParticleLanes::<T>::WIDTH)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn block(&self, first: usize) -> ParticleBlock<T, N> {
        let mut block = ParticleBlock::<T, N>::zeros();
        for (lanes, column) in block.iter_mut().zip(&self.points) {
            *lanes = ParticleLanes::<T>::load(column, first);
        }
        block
    }

    #[inline(always)]
    pub(super) fn set_block(&mut self, first: usize, block: &ParticleBlock<T, N>) {
        for (lanes, column) in block.iter().zip(&mut self.points) {
            lanes.store(column, first);
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn point(&self, k: usize) -> Particle<T, N> {
        let mut point = Particle::zeros();
        for (entry, column) in point.iter_mut().zip(&self.points) {
            *entry = column.get(k).copied().unwrap_or(T::zero());
        }
        point
    }

    #[inline(always)]
    pub(super) fn set_point(&mut self, k: usize, point: &Particle<T, N>) {
        for (entry, column) in point.iter().zip(&mut self.points) {
            column.get_mut(k).into_iter().for_each(|slot| *slot = *entry);
        }
    }

    #[inline(always)]
    pub(super) fn weight(&self, k: usize) -> T {
        self.weights.get(k).copied().unwrap_or(T::zero())
    }

    /// Takes a particle out of the belief, and returns the weight that it had.
    fn lose(&mut self, k: usize) -> T {
        self.set_point(k, &Particle::zeros());
        self.weights.get_mut(k).map_or(T::zero(), |weight| core::mem::replace(weight, T::zero()))
    }

    fn normalise(&mut self) {
        let carry = &mut T::Carry::default();
        let total =
            self.weights.iter().fold(T::zero(), |sum, weight| sum.accumulate(*weight, carry));
        self.weights.iter_mut().for_each(|weight| *weight = *weight / total);
    }

    /// Draws the particles, if they are not yet drawn. That changes no belief: it is done again in
    /// the same way until a call [commits](Self::commit).
    #[inline(always)]
    pub(super) fn prepare<M: Model<N, Scalar = T>>(&mut self, summary: &Summary<M, N>, seed: u64) {
        if !self.is_drawn {
            let rng = &mut Generator::new(seed, self.calls, Stream::Prior);
            self.draw(0..K, &summary.covariance_matrix(), T::one(), rng, |point| point);
        }
    }

    /// Records that a call has changed the particles.
    #[inline(always)]
    pub(super) fn commit(&mut self) {
        (self.is_drawn, self.calls) = (true, self.calls.wrapping_add(1));
    }

    /// Records that a call has changed the filter's Gaussian in their place, so that it is the belief.
    #[inline(always)]
    pub(super) fn discard(&mut self) {
        self.commit();
        (self.is_drawn, self.marked_pairs) = (false, 0);
    }

    /// Draws from several hypotheses, whose mean is `origin`. Each gets particles in proportion to
    /// its weight and a little more, so that a light one is not left out.
    pub(super) fn draw_mixture(
        &mut self,
        layout: Layout,
        origin: &Particle<T, N>,
        prior: &[Component<T, N>],
        seed: u64,
    ) {
        let rng = &mut Generator::new(seed, self.calls, Stream::Prior);
        let each =
            (K / tuning::PARTICLES_PER_RESERVED).checked_div(prior.len()).unwrap_or(0).max(1);
        let (spare, mut end) = (T::from_count(K.saturating_sub(each * prior.len()) as u32), K);
        for (index, component) in prior.iter().enumerate().take(K).rev() {
            let count = each + (component.weight * spare).to_count() as usize;
            let (gaussian, start) =
                (component.weighted(), if index == 0 { 0 } else { end.saturating_sub(count) });
            let place = |point| layout.minus(&layout.plus(&gaussian.mean, &point), origin);
            self.draw(start..end, &gaussian.covariance, gaussian.weight, rng, place);
            end = start;
        }
        self.normalise();
        self.commit();
    }

    /// Draws antithetic pairs, which leave no error in the mean.
    #[inline(never)]
    fn draw(
        &mut self,
        range: core::ops::Range<usize>,
        covariance: &Square<T, Len<N>>,
        weight: T,
        rng: &mut Generator,
        place: impl Fn(Particle<T, N>) -> Particle<T, N>,
    ) {
        let (factors, weight) = (Ldl::new(covariance), weight / T::from_count(range.len() as u32));
        let (deviations, mut point) =
            (Particle::<T, N>::from_fn(|i| factors.pivots().at(i).sqrt()), Particle::zeros());
        for (count, k) in range.enumerate() {
            point = match count % 2 {
                0 => factors.correlate(&Vector::from_fn(|i| deviations.at(i) * rng.normal())),
                _ => point.times(-T::one()),
            };
            self.set_point(k, &place(point));
            self.weights.get_mut(k).into_iter().for_each(|slot| *slot = weight);
        }
    }

    /// Moves the filter's mean to the particles', and gives it their covariance.
    pub(super) fn summarise<M: Model<N, Scalar = T>>(
        &mut self,
        summary: &mut Summary<M, N>,
    ) -> Warnings {
        if const { !M::__LAYOUT.is_plain() } {
            // The iteration for the intrinsic mean (Karcher, 1977) converges slowly from far away.
            let mut origin = self.chordal_mean(M::__LAYOUT);
            for _ in 0..tuning::PARTICLE_MEAN_ITERATIONS {
                (0..K).for_each(|k| {
                    self.set_point(k, &M::__LAYOUT.recentre(&self.point(k), &origin))
                });
                summary.shift(&origin);
                origin = self.mean();
            }
        }
        let mean = if const { M::__LAYOUT.is_plain() } { self.mean() } else { Particle::zeros() };
        let centre = splat(&mean);
        let mut sums = Square::<ParticleLanes<T>, Len<N>>::zeros();
        for first in Self::blocks() {
            let block = self.block(first) - centre;
            let weighted = block.times(ParticleLanes::<T>::load(&self.weights, first));
            self.set_block(first, &block);
            sums =
                Square::symmetric(|i, j| Number::fused(weighted.at(i), block.at(j), sums.at(i, j)));
        }
        summary.shift(&mean);
        let covariance = Square::<T, Len<N>>::symmetric(|i, j| sums.at(i, j).sum());
        summary.set_covariance(&covariance);
        // No particle is so far out that this could overflow, and a diagonal is always a covariance.
        summary.repair().unwrap_or_else(|_: Error| {
            let diagonal = |i, j| if i == j { covariance.at(i, i) } else { T::zero() };
            summary.set_covariance(&Square::<T, Len<N>>::from_fn(diagonal));
            Fallback::Doubtful.into()
        })
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn mean(&self) -> Particle<T, N> {
        // Their common offset would swamp their spread.
        let (origin, mut sums) = (self.point(0), ParticleBlock::<T, N>::zeros());
        let centre = splat(&origin);
        for first in Self::blocks() {
            sums.add_multiple(
                ParticleLanes::<T>::load(&self.weights, first),
                &(self.block(first) - centre),
            );
        }
        Particle::from_fn(|i| origin.at(i) + sums.at(i).sum())
    }
}

/// Stores moved particles in order, and sums the weight of those that are lost. Nothing is written
/// before one survives, so a call in which none does can fail and leave no trace.
pub(super) struct Losses<T>(Option<T>);

impl<T: Float> Losses<T> {
    pub(super) fn new() -> Self {
        Self(None)
    }

    #[inline(always)]
    pub(super) fn has_begun(&self) -> bool {
        self.0.is_some()
    }

    pub(super) fn place<const K: usize, const N: usize>(
        &mut self,
        ensemble: &mut ParticleSet<T, K, N>,
        k: usize,
        point: Option<Particle<T, N>>,
    ) {
        if !self.has_begun() && point.is_some() && ensemble.weight(k) > T::zero() {
            self.0 = Some((0..k).fold(T::zero(), |sum, k| sum + ensemble.lose(k)));
        }
        match (&mut self.0, point) {
            (None, _) => {}
            (Some(_), Some(point)) => ensemble.set_point(k, &point),
            (Some(lost), None) => *lost = *lost + ensemble.lose(k),
        }
    }

    /// Makes up for the weight that is lost, and says whether it was much.
    pub(super) fn renormalise<const K: usize, const N: usize>(
        self,
        ensemble: &mut ParticleSet<T, K, N>,
    ) -> Warnings {
        let Some(lost) = self.0.filter(|lost| *lost > T::zero()) else { return Warnings::NONE };
        ensemble.normalise();
        Fallback::Doubtful.when(lost > T::constant(tuning::PARTICLE_DOUBTFUL_LOSS))
    }
}

#[inline(always)]
pub(super) fn splat<T: Float, Z: Size>(values: &Vector<T, Z>) -> Vector<ParticleLanes<T>, Z> {
    Vector::from_fn(|i| Lanes::splat(values.at(i)))
}

impl<T: Float, const K: usize, const N: usize> fmt::Debug for ParticleSet<T, K, N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{K} particles after {} calls", self.calls)
    }
}
