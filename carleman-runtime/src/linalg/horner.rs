//! Horner's rule for a Taylor series in time.

use super::array::{Size, Vector};
use crate::scalar::{Float, Real};

/// Σ Qᵢ₋₁ Δⁱ / i! over at most `terms` terms, by Horner's rule.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn increment<S: Real, K: Size, Z: Size>(
    coefficients: &Vector<S, K>,
    terms: usize,
    span: S,
) -> Vector<S, Z> {
    let mut sum = Vector::<S, Z>::zeros();
    for i in (1..K::LEN / Z::LEN).rev().filter(|i| *i <= terms) {
        let factor = span.scaled(num_traits::Float::recip(S::Float::from_count(i as u32)));
        sum = Vector::from_fn(|k| (sum.at(k) + coefficients.at(i * Z::LEN + k)) * factor);
    }
    sum
}
