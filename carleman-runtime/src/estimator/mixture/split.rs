//! Splitting the components that a function bends most, and merging others to make room.

use num_traits::Zero;

use super::members::{Member, Members};
use super::merge::Pair;
use super::nonlinearity::{Bend, StateFunction};
use crate::distribution::WeightedGaussian;
use crate::linalg::{Len, Size, Square, Vector};
use crate::model::{Model, System};
use crate::scalar::{Float, Number, larger};

/// The standard deviation between the pieces of a split, as a part of the whole's.
const BETWEEN: f64 = 0.85;
/// Gauss and Hermite's rule, so a split keeps the moments up to the fifth. Two pieces would lose the
/// tails, and tracks with them.
const PIECES: [Piece; 3] = [
    Piece { share: 2.0 / 3.0, side: 0.0 },
    Piece { share: 1.0 / 6.0, side: -1.732_050_807_568_877_2 },
    Piece { share: 1.0 / 6.0, side: 1.732_050_807_568_877_2 },
];
/// A merge makes room for a split if it costs less than this part of the gain.
const PRICE: f64 = 0.3;
/// The weight below which a component that just bends is left alone.
const LIGHT: f64 = 0.01;
/// The odds that any component is given, since a rough likelihood may be wrong.
const LEAST_ODDS: f64 = 0.1;
/// A full mixture is too small if this part of its weight is bent by so much.
const BENT_WEIGHT: f64 = 0.5;
const BENT: f64 = 2.0;

/// What a function made of the members, before they were adapted.
pub(super) struct SplitReport<T> {
    /// The weighted mean of the paces.
    pub(super) shape_changes: T,
    pub(super) lacks_room: bool,
}

struct Piece {
    share: f64,
    side: f64,
}

/// The bend of each member, in their order.
struct Survey<T: Float, const K: usize> {
    bends: [Bend<T>; K],
    /// The likelihood of the coming sample under each, over that under all.
    odds: Vector<T, Len<K>>,
}

/// A member to split, and weight × ln(1 + bend).
#[derive(Clone, Copy)]
struct Choice<T> {
    index: usize,
    gain: T,
}

impl<M: Model<N>, Z: Size, const K: usize, const N: usize> Members<M, Z, K, N> {
    /// Splits while there is room, and then up to `trades` times more by merging.
    pub(super) fn split<F: StateFunction<M, N, Y>, const Y: usize>(
        &mut self,
        function: &F,
        system: &System<'_, M, M::Scalar>,
        mut trades: usize,
    ) -> SplitReport<M::Scalar> {
        let zero = M::Scalar::zero();
        let level = Bend { size: zero, favour: zero, shape_changes: zero };
        let mut survey = Survey { bends: [level; K], odds: Vector::zeros() };
        (0..self.len()).for_each(|k| survey.measure(self, function, k));
        let each = || self.iter().zip(&survey.bends);
        let shape_changes =
            each().fold(zero, |sum, (member, bend)| sum + member.weight * bend.shape_changes);
        let bent = each().filter(|(_, bend)| bend.size > M::Scalar::constant(BENT));
        let bent = bent.fold(zero, |sum, (member, _)| sum + member.weight);
        let lacks_room = !self.has_room() && bent > M::Scalar::constant(BENT_WEIGHT);

        for _ in 0..K / 2 + trades {
            survey.weigh(self);
            let Some(mut choice) = survey.neediest(self, F::WORTH) else { break };
            if !self.has_room() {
                if trades == 0 || K <= PIECES.len() || !self.make_room(&mut survey, &mut choice) {
                    break;
                }
                trades -= 1;
            }
            let Some(&parent) = self.get(choice.index) else { break };
            survey.settle(choice.index);
            for (k, piece) in parent.pieces(function, system).iter().flatten().enumerate() {
                let place = if k == 0 { choice.index } else { self.len() };
                if k > 0 {
                    self.push(parent);
                }
                self.get_mut(place).into_iter().for_each(|member| member.assume(piece));
                if trades > 0 || self.len() + 2 * PIECES.len() <= K + k + 2 {
                    survey.measure(self, function, place);
                } else {
                    survey.settle(place);
                }
            }
        }
        SplitReport { shape_changes, lacks_room }
    }

    fn has_room(&self) -> bool {
        self.len() + PIECES.len() - 1 <= K
    }

    /// Merges others than the chosen one, if that is worth it.
    fn make_room(
        &mut self,
        survey: &mut Survey<M::Scalar, K>,
        choice: &mut Choice<M::Scalar>,
    ) -> bool {
        for _ in 1..PIECES.len() {
            let (Choice { index, gain }, odds) = (*choice, &survey.odds);
            let scale = M::Scalar::constant(1.0 / PRICE) / gain;
            let price = |Pair { first, second }| {
                (first != index && second != index)
                    .then(|| larger(odds.at(first), odds.at(second)) * scale)
            };
            let Some(pair) = self.cheapest(price) else { return false };
            self.merge(pair);
            survey.follow(pair, self.len());
            choice.index = if index == self.len() { pair.second } else { index };
            if self.has_room() {
                break;
            }
        }
        self.has_room()
    }
}

impl<M: Model<N>, Z: Size, const N: usize> Member<M, Z, N> {
    /// Narrower Gaussians with the same mean and covariance, if the model is defined at each.
    fn pieces<F: StateFunction<M, N, Y>, const Y: usize>(
        &self,
        function: &F,
        system: &System<'_, M, M::Scalar>,
    ) -> Option<[WeightedGaussian<M::Scalar, N>; 3]> {
        let (whole, constant) = (self.peak(), M::Scalar::constant);
        let step = function.direction(&self.track).times(constant(BETWEEN));
        let (covariance, system) = (
            whole.covariance - Square::outer(&step),
            system.with_nominal(self.track.nominal.values()),
        );
        let is_defined = |piece: &Piece| {
            let offset = step.times(constant(piece.side));
            system.contains(self.track.time, &(self.track.belief.mean() + offset))
                && function.slope(&self.track, &offset).is_finite()
        };
        (step.is_finite() && PIECES.iter().skip(1).all(is_defined)).then(|| {
            PIECES.map(|Piece { share, side }| {
                let piece = WeightedGaussian {
                    weight: whole.weight * constant(share),
                    covariance,
                    ..whole
                };
                piece.moved(M::__LAYOUT, &step.times(constant(side)))
            })
        })
    }
}

impl<T: Float, const K: usize> Survey<T, K> {
    fn measure<M: Model<N, Scalar = T>, Z: Size, const N: usize, const Y: usize>(
        &mut self,
        members: &Members<M, Z, K, N>,
        function: &impl StateFunction<M, N, Y>,
        index: usize,
    ) {
        if let (Some(member), Some(bend)) = (members.get(index), self.bends.get_mut(index)) {
            *bend = function.verdict(&member.track).bend;
        }
    }

    /// Keeps a member from being split in this round.
    fn settle(&mut self, index: usize) {
        self.bends.get_mut(index).into_iter().for_each(|bend| bend.size = T::zero());
    }

    /// Follows a merge, after which the member that was `last` has moved.
    fn follow(&mut self, Pair { first, second }: Pair, last: usize) {
        if let Ok([kept, gone]) = self.bends.get_disjoint_mut([first, second]) {
            *kept = Bend { size: T::zero(), favour: larger(kept.favour, gone.favour), ..*kept };
        }
        if let Ok([gone, last]) = self.bends.get_disjoint_mut([second, last]) {
            *gone = *last;
        }
        self.odds.set(first, larger(self.odds.at(first), self.odds.at(second)));
        self.odds.set(second, self.odds.at(last));
    }

    fn weigh<M: Model<N, Scalar = T>, Z: Size, const N: usize>(
        &mut self,
        members: &Members<M, Z, K, N>,
    ) {
        let bends = self.bends.iter().take(members.len());
        let most = bends.clone().fold(T::neg_infinity(), |most, bend| larger(most, bend.favour));
        let mut total = T::zero();
        for ((odds, bend), member) in self.odds.iter_mut().zip(bends).zip(members.iter()) {
            *odds = if bend.favour < most { (bend.favour - most).exp() } else { T::one() };
            total = total + *odds * member.weight;
        }
        let scale = total.recip();
        self.odds.iter_mut().for_each(|odds| *odds = *odds * scale + T::constant(LEAST_ODDS));
    }

    fn neediest<M: Model<N, Scalar = T>, Z: Size, const N: usize>(
        &self,
        members: &Members<M, Z, K, N>,
        worth: f64,
    ) -> Option<Choice<T>> {
        let (mut best, mut most) = (None, T::constant(worth * LIGHT));
        for (index, (member, bend)) in members.iter().zip(&self.bends).enumerate() {
            let weight = member.weight * self.odds.at(index);
            if bend.size > T::constant(worth) && weight * bend.size > most {
                let gain = weight * (T::one() + bend.size).ln();
                if gain > most {
                    (best, most) = (Some(Choice { index, gain }), gain);
                }
            }
        }
        best
    }
}
