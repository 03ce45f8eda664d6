//! The particles, and their mean and covariance.

use core::fmt;

use super::pace::Hint;
use crate::distribution::Component;
use crate::error::Error;
use crate::filter::GaussianState;
use crate::linalg::{Ldl, Len, Size, Square, Vector};
use crate::manifold::Layout;
use crate::model::Model;
use crate::scalar::lanes::Lanes;
use crate::scalar::{Float, Number};
use crate::sde::random::{Generator, Purpose};
use crate::warnings::Fallback;
use crate::warnings::Warnings;

/// The weight that must be lost for a call to report it.
const NOTABLE: f64 = 0.01;

pub(super) type Point<T, const N: usize> = Vector<T, Len<N>>;
/// As many particles as there are lanes.
pub(super) type Block<T, const N: usize> = Vector<<T as Float>::Lanes, Len<N>>;

/// Each particle is an increment to the track's mean, so a narrow cloud keeps its digits far from
/// zero, and its rotations are errors as a Gaussian's are.
#[derive(Clone)]
pub struct Cloud<T: Float, const K: usize, const N: usize> {
    /// A column for each state.
    pub(super) points: [[T; K]; N],
    /// They add up to 1.
    pub(super) weights: [T; K],
    /// Until then the track's Gaussian is the belief, and the rest means nothing.
    pub(super) is_drawn: bool,
    /// The calls that have succeeded.
    pub(super) calls: u64,
    pub(super) pace: Hint<T>,
    /// The effective size after the last sample, or zero before there is one.
    pub(super) effective: T,
    /// A bit for each pair of copies that is watched since the last resampling.
    pub(super) marks: u32,
}

impl<T: Float, const K: usize, const N: usize> Cloud<T, K, N> {
    /// All zeros, which the compiler writes in place with no copy on the stack.
    pub(super) const UNDRAWN: Self = Self {
        points: [[T::__ZERO; K]; N],
        weights: [T::__ZERO; K],
        is_drawn: false,
        calls: 0,
        pace: Hint { steps: 0, length: T::__ZERO },
        effective: T::__ZERO,
        marks: 0,
    };

    /// The first particle of each block.
    #[inline(always)]
    pub(super) fn blocks() -> impl Iterator<Item = usize> {
        (0..K.div_ceil(T::Lanes::WIDTH)).map(|block| block * T::Lanes::WIDTH)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn block(&self, first: usize) -> Block<T, N> {
        let mut block = Block::<T, N>::zeros();
        for (lanes, column) in block.iter_mut().zip(&self.points) {
            *lanes = T::Lanes::load(column, first);
        }
        block
    }

    #[inline(always)]
    pub(super) fn set_block(&mut self, first: usize, block: &Block<T, N>) {
        for (lanes, column) in block.iter().zip(&mut self.points) {
            lanes.store(column, first);
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn point(&self, k: usize) -> Point<T, N> {
        let mut point = Point::zeros();
        for (entry, column) in point.iter_mut().zip(&self.points) {
            *entry = column.get(k).copied().unwrap_or(T::zero());
        }
        point
    }

    #[inline(always)]
    pub(super) fn set_point(&mut self, k: usize, point: &Point<T, N>) {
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
        self.set_point(k, &Point::zeros());
        self.weights.get_mut(k).map_or(T::zero(), |weight| core::mem::replace(weight, T::zero()))
    }

    fn normalise(&mut self) {
        let owed = &mut T::Carry::default();
        let total =
            self.weights.iter().fold(T::zero(), |sum, weight| sum.accumulate(*weight, owed));
        self.weights.iter_mut().for_each(|weight| *weight = *weight / total);
    }

    /// Draws the particles, if they are not yet drawn. That changes no belief: it is done again in
    /// the same way until a call [commits](Self::commit).
    #[inline(always)]
    pub(super) fn prepare<Z: Size, R: Size>(
        &mut self,
        track: &GaussianState<T, Z, R, N>,
        seed: u64,
    ) {
        if !self.is_drawn {
            let dice = &mut Generator::new(seed, self.calls, Purpose::Prior);
            self.draw(0..K, &track.belief.covariance(), T::one(), dice, |point| point);
        }
    }

    /// Records that a call has changed the particles.
    #[inline(always)]
    pub(super) fn commit(&mut self) {
        (self.is_drawn, self.calls) = (true, self.calls.wrapping_add(1));
    }

    /// Draws from several hypotheses, whose mean is `origin`. Each gets particles in proportion to
    /// its weight and a little more, so that a light one is not left out.
    pub(super) fn draw_among(
        &mut self,
        layout: Layout,
        origin: &Point<T, N>,
        prior: &[Component<T, N>],
        seed: u64,
    ) {
        let dice = &mut Generator::new(seed, self.calls, Purpose::Prior);
        let each = (K / 8).checked_div(prior.len()).unwrap_or(0).max(1);
        let (spare, mut end) = (T::from_count(K.saturating_sub(each * prior.len()) as u32), K);
        for (index, component) in prior.iter().enumerate().take(K).rev() {
            let count = each + (component.weight * spare).to_count() as usize;
            let (peak, start) =
                (component.peak(), if index == 0 { 0 } else { end.saturating_sub(count) });
            let place = |point| layout.minus(&layout.plus(&peak.mean, &point), origin);
            self.draw(start..end, &peak.covariance, peak.weight, dice, place);
            end = start;
        }
        self.normalise();
        self.commit();
    }

    /// Draws in opposite pairs, which leaves no error in the mean.
    #[inline(never)]
    fn draw(
        &mut self,
        range: core::ops::Range<usize>,
        covariance: &Square<T, Len<N>>,
        weight: T,
        dice: &mut Generator,
        place: impl Fn(Point<T, N>) -> Point<T, N>,
    ) {
        let (factors, weight) = (Ldl::new(covariance), weight / T::from_count(range.len() as u32));
        let (spreads, mut point) =
            (Point::<T, N>::from_fn(|i| factors.pivots().at(i).sqrt()), Point::zeros());
        for (count, k) in range.enumerate() {
            point = match count % 2 {
                0 => factors.correlate(&Vector::from_fn(|i| spreads.at(i) * dice.normal())),
                _ => point.times(-T::one()),
            };
            self.set_point(k, &place(point));
            self.weights.get_mut(k).into_iter().for_each(|slot| *slot = weight);
        }
    }

    /// Moves the track's mean to the particles', and gives it their covariance.
    pub(super) fn summarise<M: Model<N, Scalar = T>, Z: Size>(
        &mut self,
        track: &mut GaussianState<T, Z, M::Quaternions, N>,
    ) -> Warnings {
        if const { !M::__LAYOUT.is_plain() } {
            // A mean of angles is of use only about a point among them.
            let heaviest =
                (0..K).reduce(|a, b| if self.weight(b) > self.weight(a) { b } else { a });
            let mut origin = self.point(heaviest.unwrap_or(0));
            for _ in 0..3 {
                (0..K).for_each(|k| {
                    self.set_point(k, &M::__LAYOUT.recentre(&self.point(k), &origin))
                });
                track.shift::<M>(&origin);
                origin = self.mean();
            }
        }
        let mean = if const { M::__LAYOUT.is_plain() } { self.mean() } else { Point::zeros() };
        let centre = splat(&mean);
        let mut sums = Square::<T::Lanes, Len<N>>::zeros();
        for first in Self::blocks() {
            let block = self.block(first) - centre;
            let weighted = block.times(T::Lanes::load(&self.weights, first));
            self.set_block(first, &block);
            sums =
                Square::symmetric(|i, j| Number::fused(weighted.at(i), block.at(j), sums.at(i, j)));
        }
        track.shift::<M>(&mean);
        let covariance = Square::<T, Len<N>>::symmetric(|i, j| sums.at(i, j).sum());
        track.belief.restart(&covariance);
        // No particle is so far out that this could overflow, and a diagonal is always a covariance.
        track.settle().unwrap_or_else(|_: Error| {
            let diagonal = |i, j| if i == j { covariance.at(i, i) } else { T::zero() };
            track.belief.restart(&Square::<T, Len<N>>::from_fn(diagonal));
            Fallback::Doubtful.into()
        })
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn mean(&self) -> Point<T, N> {
        // The way that all have come would swamp their spread.
        let (origin, mut sums) = (self.point(0), Block::<T, N>::zeros());
        let centre = splat(&origin);
        for first in Self::blocks() {
            sums.add_multiple(T::Lanes::load(&self.weights, first), &(self.block(first) - centre));
        }
        Point::from_fn(|i| origin.at(i) + sums.at(i).sum())
    }
}

/// Puts moved particles back in order, and drops those that have no place. Nothing is written
/// before one has a place, so a call in which none has can fail and leave no trace.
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
        cloud: &mut Cloud<T, K, N>,
        k: usize,
        point: Option<Point<T, N>>,
    ) {
        if !self.has_begun() && point.is_some() && cloud.weight(k) > T::zero() {
            self.0 = Some((0..k).fold(T::zero(), |sum, k| sum + cloud.lose(k)));
        }
        match (&mut self.0, point) {
            (None, _) => {}
            (Some(_), Some(point)) => cloud.set_point(k, &point),
            (Some(lost), None) => *lost = *lost + cloud.lose(k),
        }
    }

    /// Makes up for the weight that is lost, and says whether it was much.
    pub(super) fn mourn<const K: usize, const N: usize>(
        self,
        cloud: &mut Cloud<T, K, N>,
    ) -> Warnings {
        let Some(lost) = self.0.filter(|lost| *lost > T::zero()) else { return Warnings::NONE };
        cloud.normalise();
        Fallback::Doubtful.when(lost > T::constant(NOTABLE))
    }
}

#[inline(always)]
pub(super) fn splat<T: Float, Z: Size>(values: &Vector<T, Z>) -> Vector<T::Lanes, Z> {
    Vector::from_fn(|i| Lanes::splat(values.at(i)))
}

/// The largest increment whose square can be summed.
#[inline(always)]
pub(super) fn farthest<T: Float>() -> T {
    T::by_precision(1e17, 1e152)
}

impl<T: Float, const K: usize, const N: usize> fmt::Debug for Cloud<T, K, N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{K} particles after {} calls", self.calls)
    }
}
