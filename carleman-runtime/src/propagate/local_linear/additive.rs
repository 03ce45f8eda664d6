//! The exact step when the noise does not depend on the state.
//!
//! The covariance is Φ V Φᵀ plus the response to the forcing G(τ) = G₀ + G₁ τ + G₂ τ². A short
//! series gives both for a small part of the step, and doubling does the rest, with matrices no
//! larger than the state's.

use super::linear::{Augmented, LinearSde};
use crate::linalg::exponential::{self, Scaling, term_factor};
use crate::linalg::{Compensated, Size, Square, lyapunov};
use crate::model::LocalLinearModel;
use crate::scalar::Real;
use crate::tuning;

/// Two products of matrices for each term of the series, and three for each doubling and at the end.
pub(super) const fn operations<L: LocalLinearModel>(halvings: u32) -> usize {
    let product = 2 * L::Variables::LEN.pow(3);
    product.saturating_mul(2 * tuning::USUAL_EXPONENTIAL_TERMS + 3 * (halvings as usize + 1))
}

/// Moves `state` over the step, and returns Φ − I.
pub(super) fn step<L: LocalLinearModel, S: Real>(
    linear: &LinearSde<L, S>,
    state: &mut Compensated<S, L::Moments>,
    scaling: &Scaling<S::Float>,
) -> Augmented<S, L> {
    let varies = linear.noise.iter().any(|term| term.column == LinearSde::<L, S>::TIME);
    let mut length = scaling.part;
    let mut expm1 = exponential::expm1(&linear.drift, length);
    // The responses to G, G′ and G″: a later start sees G(τ + h) = G + h G′ + ½ h² G″.
    let mut noise = response(linear, 0, length);
    let mut derived = (varies && scaling.halvings > 0)
        .then(|| [response(linear, 1, length), response(linear, 2, length)]);
    for _ in 0..scaling.halvings {
        let transition = expm1 + Square::identity();
        let twice =
            |response: &Augmented<S, L>| lyapunov::discrete(&transition, response, response);
        noise = twice(&noise);
        if let Some([first, second]) = &mut derived {
            let shift = S::lift(length);
            noise = noise + (*first + second.times(shift * S::constant(0.5))).times(shift);
            *first = twice(first) + second.times(shift);
            *second = twice(second);
        }
        let half = expm1;
        exponential::double(&half, &mut expm1);
        length = length + length;
    }

    LinearSde::<L, S>::move_mean(state, &expm1);
    let covariance = LinearSde::<L, S>::covariance(state);
    if scaling.halvings == 0 {
        // As an increment, so that a tiny one is not lost in rounding.
        let change = lyapunov::continuous(&expm1, &covariance) + expm1.sandwich(&covariance);
        LinearSde::<L, S>::update_covariance(state, &(change + noise), Compensated::add_at);
    } else {
        let moved = lyapunov::discrete(&(expm1 + Square::identity()), &covariance, &noise);
        LinearSde::<L, S>::update_covariance(state, &moved, Compensated::set);
    }
    expm1
}

/// W(`length`), where W′ = A W + W Aᵀ + the `derivative`-th derivative of G, from zero.
fn response<L: LocalLinearModel, S: Real>(
    linear: &LinearSde<L, S>,
    derivative: usize,
    length: S::Float,
) -> Augmented<S, L> {
    let power_of_time = |variable| usize::from(variable == LinearSde::<L, S>::TIME);

    // The series' term of the forcing is its derivative at zero times lengthᵏ / k!.
    let mut weight = S::constant(1.0);
    exponential::series(Square::zeros(), length, |term, k| {
        let (mut rate, order) = (linear.drift_rate(term), derivative + k as usize - 1);
        if order <= 2 {
            let value = if order == 2 { weight + weight } else { weight };
            let pick = |a, b| {
                if power_of_time(a) + power_of_time(b) == order { value } else { S::zeroed() }
            };
            linear.add_noise(pick, &mut rate);
        }
        weight = weight * term_factor(length, k);
        rate
    })
}
