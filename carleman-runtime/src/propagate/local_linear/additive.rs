//! The exact step when the noise does not depend on the state.
//!
//! The covariance is Φ V Φᵀ plus the response to the forcing G(τ) = G₀ + G₁ τ + G₂ τ². A short
//! series gives both for a small part of the step, and doubling does the rest, with matrices no
//! larger than the state's.

use super::linear::{Block, Linear};
use crate::linalg::exponential::{self, Partial, Scaling, TERMS, term_factor};
use crate::linalg::{Compensated, Square};
use crate::model::LocalLinearModel;
use crate::scalar::Real;

/// Moves `state` over the step, and returns Φ − I.
pub(super) fn step<L: LocalLinearModel, S: Real>(
    linear: &Linear<L, S>,
    state: &mut Compensated<S, L::Moments>,
    scaling: &Scaling<S::Float>,
) -> Block<S, L> {
    let varies = linear.noise.iter().any(|term| term.column == Linear::<L, S>::TIME);
    let mut length = scaling.part;
    let mut excess = exponential::excess(&linear.drift, length);
    // The responses to G, G′ and G″: a later start sees G(τ + h) = G + h G′ + ½ h² G″.
    let mut plain = response(linear, 0, length);
    let mut derived = (varies && scaling.halvings > 0)
        .then(|| [response(linear, 1, length), response(linear, 2, length)]);
    for _ in 0..scaling.halvings {
        let transition = excess + Square::identity();
        let twice = |response: &Block<S, L>| transition.sandwich(response) + *response;
        plain = twice(&plain);
        if let Some([first, second]) = &mut derived {
            let shift = S::lift(length);
            plain = plain + (*first + second.times(shift * S::constant(0.5))).times(shift);
            *first = twice(first) + second.times(shift);
            *second = twice(second);
        }
        let half = excess;
        exponential::double(&half, &mut excess);
        length = length + length;
    }

    Linear::<L, S>::move_mean(state, &excess);
    let covariance = Linear::<L, S>::covariance(state);
    if scaling.halvings == 0 {
        // As an increment, so that a tiny one is not lost in rounding.
        let change = excess.product(&covariance).plus_transpose() + excess.sandwich(&covariance);
        Linear::<L, S>::update_covariance(state, &(change + plain), Compensated::add_at);
    } else {
        let moved = (excess + Square::identity()).sandwich(&covariance);
        Linear::<L, S>::update_covariance(state, &(moved + plain), Compensated::set);
    }
    excess
}

/// W(`length`), where W′ = A W + W Aᵀ + the `derivative`-th derivative of G, from zero.
fn response<L: LocalLinearModel, S: Real>(
    linear: &Linear<L, S>,
    derivative: usize,
    length: S::Float,
) -> Block<S, L> {
    let power_of_time = |variable| usize::from(variable == Linear::<L, S>::TIME);
    let mut term = Square::zeros();
    let mut partial = Partial::new();
    // The series' term of the forcing is its derivative at zero times lengthᵏ / k!.
    let mut weight = S::constant(1.0);
    for (k, order) in (1..=TERMS).zip(derivative..) {
        term = linear.drag(&term);
        if order <= 2 {
            let value = if order == 2 { weight + weight } else { weight };
            let pick = |a, b| {
                if power_of_time(a) + power_of_time(b) == order { value } else { S::zeroed() }
            };
            linear.add_noise(pick, &mut term);
        }
        let factor = term_factor(length, k);
        (term, weight) = (term.times(factor), weight * factor);
        partial.add(&term);
        if partial.has_converged() {
            break;
        }
    }
    partial.sum
}
