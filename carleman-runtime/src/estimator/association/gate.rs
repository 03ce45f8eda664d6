//! The validation region νᵀ S⁻¹ ν ≤ γ of a normal innovation with n components (Bar-Shalom, Daum and
//! Huang, 2009): how likely the target's sample is to fall outside it, and its volume.

use core::f64::consts::{LN_2, PI};

use crate::scalar::Float;
use crate::scalar::special::{LN_TAU, log_normal_tail, log_sum};

/// ln P(χ² > γ). From n to n + 2 the tail grows by xᵃ e⁻ˣ / Γ(a + 1), with x = γ / 2 and a = n / 2.
pub(super) fn log_probability_outside<T: Float>(threshold: T, components: u32) -> T {
    if threshold.is_infinite() {
        return T::neg_infinity();
    }
    let (half, log_two) = (T::constant(0.5), T::constant(LN_2));
    let (x, log_x) = (threshold * half, threshold.ln() - log_two);
    let (mut tail, mut term) = if components.is_multiple_of(2) {
        (T::neg_infinity(), -x)
    } else {
        let log_gamma = T::constant(PI).ln() * half - log_two;
        (log_two + log_normal_tail(threshold.sqrt()), log_x * half - x - log_gamma)
    };
    for n in (components % 2 + 2..=components).step_by(2) {
        tail = log_sum(tail, term);
        term = term + log_x - (T::from_count(n) * half).ln();
    }
    tail
}

/// ln(cₙ √(γⁿ |S|)). The unit ball has the volume cₙ = 2π cₙ₋₂ / n, from c₀ = 1 and c₁ = 2.
pub(super) fn log_volume<T: Float>(threshold: T, components: u32, log_determinant: T) -> T {
    let least = T::from_count(components % 2) * T::constant(LN_2);
    let dimensions = (components % 2 + 2..=components).step_by(2);
    let ball = dimensions.fold(least, |ball, n| ball + T::constant(LN_TAU) - T::from_count(n).ln());
    ball + (T::from_count(components) * threshold.ln() + log_determinant) * T::constant(0.5)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tails_are_those_of_the_tables() {
        let one_in_a_hundred = [6.634897, 9.210340, 11.344867, 13.276704, 15.086272, 16.811894];
        for (components, threshold) in (1..).zip(one_in_a_hundred) {
            let tail: f64 = log_probability_outside(threshold, components);
            assert!((tail.exp() - 0.01).abs() < 3e-9, "{components}");
        }
    }

    #[test]
    fn the_volumes_are_those_of_ellipsoids() {
        let balls = [2.0, PI, 4.0 * PI / 3.0, PI * PI / 2.0, 8.0 * PI * PI / 15.0];
        for (components, ball) in (1..).zip(balls) {
            let volume = log_volume(4.0, components, 9_f64.ln()).exp();
            assert!((volume / (ball * f64::from(1 << components) * 3.0) - 1.0).abs() < 1e-14);
        }
    }
}
