//! The two-node Gauss rule for the standard normal density on an interval (Golub and Welsch, 1969).
//!
//! With the mean μ, the deviation σ and the skewness γ of the truncated density, its nodes are
//! μ + σ (γ/2 ± √(1 + γ²/4)). They lie inside the interval, and the rule is exact for a cubic.

use crate::quadrature::Panel;
use crate::scalar::special::log_normal_density;
use crate::scalar::{Float, larger, smaller};
use crate::tuning;

/// A point z, and its probability.
#[derive(Clone, Copy)]
pub(super) struct TruncatedNode<T> {
    pub(super) z: T,
    pub(super) probability: T,
}

/// Either end may be infinite. `None` if the interval is too short to have a spread.
pub(super) fn truncated_rule<T: Float>(start: T, end: T) -> Option<[TruncatedNode<T>; 2]> {
    let beyond = |z: T| (z * z + T::constant(tuning::TRUNCATED_TAIL_COST)).sqrt();
    let panel = Panel {
        start: larger(start, -beyond(smaller(end, T::zero()))),
        end: smaller(end, beyond(larger(start, T::zero()))),
    };
    // In units of the panel, so that a short one does not underflow.
    let (middle, length) = (panel.middle(), panel.end - panel.start);
    let mut sums = [T::zero(); 4];
    for (t, weight) in (Panel { start: T::constant(-0.5), end: T::constant(0.5) }).nodes() {
        let mut term = weight * log_normal_density(middle + t * length).exp();
        for sum in &mut sums {
            (*sum, term) = (*sum + term, term * t);
        }
    }
    let [_, mean, second, third] = sums.map(|sum| sum / sums[0]);
    let variance = second - mean * mean;
    let half_skewness = (third - mean * (T::constant(3.0) * variance + mean * mean))
        / (T::constant(2.0) * variance * variance.sqrt());
    let root = (T::one() + half_skewness * half_skewness).sqrt();
    let nodes = [-root, root].map(|side| TruncatedNode {
        z: middle + length * (mean + variance.sqrt() * (half_skewness + side)),
        probability: sums[0] * length * (side - half_skewness) / (side + side),
    });
    nodes.iter().all(|node| node.probability > T::zero()).then_some(nodes)
}
