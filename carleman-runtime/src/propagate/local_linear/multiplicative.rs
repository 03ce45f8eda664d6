//! The exact step when the noise depends on the state.
//!
//! With M = E\[u\] E\[u\]ᵀ, the moments obey M′ = A M + M Aᵀ and
//! V′ = A V + V Aᵀ + Σ Bᵢ (V + M) Bᵢᵀ. The variance is carried itself, since a raw second moment
//! would lose it beside a large mean.

use super::linear::{Augmented, LinearSde};
use crate::linalg::exponential::{self, PartialSum, Scaling, term_factor};
use crate::linalg::{Compensated, Size, Square, Vector, packed};
use crate::model::LocalLinearModel;
use crate::scalar::Real;
use crate::tuning;

pub(super) fn step<L: LocalLinearModel, S: Real>(
    linear: &LinearSde<L, S>,
    state: &mut Compensated<S, L::Moments>,
    scaling: &Scaling<S::Float>,
) {
    match parts::<L>(scaling.halvings) {
        Some(parts) => part_by_part(linear, state, scaling.part, parts),
        None => by_squaring(linear, state, scaling),
    }
}

/// Those of [`step`], from its products of matrices.
pub(super) const fn operations<L: LocalLinearModel>(halvings: u32) -> usize {
    let series = 2 * L::Variables::LEN.pow(3) * tuning::USUAL_EXPONENTIAL_TERMS;
    match parts::<L>(halvings) {
        Some(parts) => series.saturating_mul(3 * parts),
        None => {
            let squarings =
                L::Products::LEN.saturating_pow(3).saturating_mul(2 * halvings as usize);
            series.saturating_mul(5 * L::Products::LEN).saturating_add(squarings)
        }
    }
}

/// The parts of a step, unless they are so many that squaring is cheaper.
const fn parts<L: LocalLinearModel>(halvings: u32) -> Option<usize> {
    match 1_usize.checked_shl(halvings) {
        Some(parts) if parts <= tuning::PARTS_PER_SQUARING * L::Products::LEN => Some(parts),
        _ => None,
    }
}

/// Sums the series on one part after another, with no matrix larger than the state's.
fn part_by_part<L: LocalLinearModel, S: Real>(
    linear: &LinearSde<L, S>,
    state: &mut Compensated<S, L::Moments>,
    length: S::Float,
    parts: usize,
) {
    let one = LinearSde::<L, S>::ONE;
    let mut outer = Square::zeros();
    outer.set(one, one, S::constant(1.0));
    for _ in 0..parts {
        let (mut outer_term, mut term) = (outer, LinearSde::<L, S>::covariance(state));
        let (mut outer_change, mut change) = (PartialSum::new(), PartialSum::new());
        for k in 1..=tuning::EXPONENTIAL_TERMS {
            let mut rate = linear.drift_rate(&term);
            linear.add_noise(|a, b| term.at(a, b) + outer_term.at(a, b), &mut rate);
            term = rate.times(term_factor(length, k));
            outer_term = linear.drift_rate(&outer_term).times(term_factor(length, k));
            change.add(&term);
            outer_change.add(&outer_term);
            if change.has_converged() && outer_change.has_converged() {
                break;
            }
        }
        outer = outer + outer_change.sum;
        LinearSde::<L, S>::move_mean(state, &outer_change.sum);
        LinearSde::<L, S>::update_covariance(state, &change.sum, Compensated::add_at);
    }
}

/// Squares the map of the distinct second moments. Only a stiff step comes here, and only then is
/// the stack for its two matrices taken.
#[inline(never)]
fn by_squaring<L: LocalLinearModel, S: Real>(
    linear: &LinearSde<L, S>,
    state: &mut Compensated<S, L::Moments>,
    scaling: &Scaling<S::Float>,
) {
    let (one, states) = (LinearSde::<L, S>::ONE, LinearSde::<L, S>::STATES);
    let expm1 = linear.expm1(scaling);
    // Measured from the final mean, the raw second moments end as the covariance itself.
    let mut recentre = Augmented::<S, L>::identity();
    let mut restore = Augmented::<S, L>::identity();
    for i in 0..states {
        recentre.set(i, one, -expm1.at(i, one));
        restore.set(i, one, expm1.at(i, one));
    }
    let rate = |moments: &Augmented<S, L>| {
        let original = restore.sandwich(moments);
        let mut rate = linear.drift_rate(&original);
        linear.add_noise(|a, b| original.at(a, b), &mut rate);
        recentre.sandwich(&rate)
    };

    // Row p holds the change that the p-th product causes: the transpose of the map.
    let mut maps = [Square::<S, L::Products>::zeros(); 2];
    let [mut map, mut spare] = maps.each_mut();
    for p in 0..L::Products::LEN {
        let unit =
            Square::from_fn(|i, j| if packed(i, j) == p { S::constant(1.0) } else { S::zeroed() });
        map.set_row(
            p,
            pack::<L, S>(&exponential::series(unit, scaling.part, |term, _| rate(term))),
        );
    }
    for _ in 0..scaling.halvings {
        exponential::double(map, spare);
        (map, spare) = (spare, map);
    }

    let covariance = LinearSde::<L, S>::covariance(state);
    let start =
        Square::from_fn(|i, j| covariance.at(i, j) + recentre.at(i, one) * recentre.at(j, one));
    let start = pack::<L, S>(&start);
    let mut end = start;
    for p in 0..L::Products::LEN {
        end.add_multiple(start.at(p), &map.row(p));
    }
    LinearSde::<L, S>::move_mean(state, &expm1);
    let end = Square::from_fn(|i, j| end.at(packed(i, j)));
    LinearSde::<L, S>::update_covariance(state, &end, Compensated::set);
}

fn pack<L: LocalLinearModel, S: Real>(moments: &Augmented<S, L>) -> Vector<S, L::Products> {
    let mut products = Vector::zeros();
    moments.pack_into(&mut products, 0);
    products
}
