//! The exact step when the noise depends on the state.
//!
//! With M = E\[u\] E\[u\]ᵀ, the moments obey M′ = A M + M Aᵀ and
//! V′ = A V + V Aᵀ + Σ Bᵢ (V + M) Bᵢᵀ. The variance is carried itself, since a raw second moment
//! would lose it beside a large mean.

use super::linear::{Block, Linear};
use crate::linalg::exponential::{self, Partial, Scaling, TERMS, term_factor};
use crate::linalg::{Compensated, Size, Square, Vector, packed};
use crate::model::LocalLinearModel;
use crate::scalar::Real;

pub(super) fn step<L: LocalLinearModel, S: Real>(
    linear: &Linear<L, S>,
    state: &mut Compensated<S, L::Moments>,
    scaling: &Scaling<S::Float>,
) {
    // Squaring costs about as much as this many parts in a row.
    match 1_usize.checked_shl(scaling.halvings).filter(|parts| *parts <= 8 * L::Products::LEN) {
        Some(parts) => part_by_part(linear, state, scaling.part, parts),
        None => by_squaring(linear, state, scaling),
    }
}

/// Sums the series on one part after another, with no matrix larger than the state's.
fn part_by_part<L: LocalLinearModel, S: Real>(
    linear: &Linear<L, S>,
    state: &mut Compensated<S, L::Moments>,
    length: S::Float,
    parts: usize,
) {
    let one = Linear::<L, S>::ONE;
    let mut outer = Square::zeros();
    outer.set(one, one, S::constant(1.0));
    for _ in 0..parts {
        let (mut outer_term, mut term) = (outer, Linear::<L, S>::covariance(state));
        let (mut outer_change, mut change) = (Partial::new(), Partial::new());
        for k in 1..=TERMS {
            let mut rate = linear.drag(&term);
            linear.add_noise(|a, b| term.at(a, b) + outer_term.at(a, b), &mut rate);
            term = rate.times(term_factor(length, k));
            outer_term = linear.drag(&outer_term).times(term_factor(length, k));
            change.add(&term);
            outer_change.add(&outer_term);
            if change.has_converged() && outer_change.has_converged() {
                break;
            }
        }
        outer = outer + outer_change.sum;
        Linear::<L, S>::move_mean(state, &outer_change.sum);
        Linear::<L, S>::update_covariance(state, &change.sum, Compensated::add_at);
    }
}

/// Squares the map of the distinct second moments. Only a stiff step comes here, and only then is
/// the stack for its two matrices taken.
#[inline(never)]
fn by_squaring<L: LocalLinearModel, S: Real>(
    linear: &Linear<L, S>,
    state: &mut Compensated<S, L::Moments>,
    scaling: &Scaling<S::Float>,
) {
    let (one, states) = (Linear::<L, S>::ONE, Linear::<L, S>::STATES);
    let excess = linear.excess(scaling);
    // Measured from the final mean, the raw second moments end as the covariance itself.
    let mut recentre = Block::<S, L>::identity();
    let mut restore = Block::<S, L>::identity();
    for i in 0..states {
        recentre.set(i, one, -excess.at(i, one));
        restore.set(i, one, excess.at(i, one));
    }
    let rate = |moments: &Block<S, L>| {
        let original = restore.sandwich(moments);
        let mut rate = linear.drag(&original);
        linear.add_noise(|a, b| original.at(a, b), &mut rate);
        recentre.sandwich(&rate)
    };

    // Row p holds the change that the p-th product causes: the transpose of the map.
    let mut maps = [Square::<S, L::Products>::zeros(); 2];
    let [mut map, mut spare] = maps.each_mut();
    for p in 0..L::Products::LEN {
        let mut term =
            Square::from_fn(|i, j| if packed(i, j) == p { S::constant(1.0) } else { S::zeroed() });
        let mut change = Partial::new();
        for k in 1..=TERMS {
            term = rate(&term).times(term_factor(scaling.part, k));
            change.add(&term);
        }
        map.set_row(p, pack::<L, S>(&change.sum));
    }
    for _ in 0..scaling.halvings {
        exponential::double(map, spare);
        (map, spare) = (spare, map);
    }

    let covariance = Linear::<L, S>::covariance(state);
    let start =
        Square::from_fn(|i, j| covariance.at(i, j) + recentre.at(i, one) * recentre.at(j, one));
    let start = pack::<L, S>(&start);
    let mut end = start;
    for p in 0..L::Products::LEN {
        end.add_multiple(start.at(p), &map.row(p));
    }
    Linear::<L, S>::move_mean(state, &excess);
    let end = Square::from_fn(|i, j| end.at(packed(i, j)));
    Linear::<L, S>::update_covariance(state, &end, Compensated::set);
}

fn pack<L: LocalLinearModel, S: Real>(moments: &Block<S, L>) -> Vector<S, L::Products> {
    let mut products = Vector::zeros();
    moments.pack_into(&mut products, 0);
    products
}
