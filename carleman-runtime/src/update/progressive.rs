//! The progressive update (Oudjane and Musso, 2000; Hanebeck, 2013), for a scalar sample under a
//! wide prior: p(y | x) = ∏ p(y | x)^γₖ with Σ γₖ = 1, and a Gaussian is matched after each factor.
//!
//! Quadrature in the plane cannot follow a likelihood far narrower than the belief. Each tempered
//! factor is wide enough for it, and narrows the belief for the next. What is left once the sensor is
//! nearly linear is taken by a Kalman update.

use num_traits::Float as _;

use super::RelativeGaussian;
use super::kalman::Kalman;
use super::posterior_moments::{TemperedSample, posterior_moments};
use super::problem::Problem;
use crate::covariance::Covariance;
use crate::linalg::definite;
use crate::model::{Integrals, Model, Sensing};
use crate::propagate::Propagator;
use crate::scalar::{Float, Number, Real, smoothstep};
use crate::tuning;

/// The posterior's moments, as far as the progressive update has found them.
pub(super) struct Progressive<S: Real, const N: usize> {
    pub(super) gaussian: RelativeGaussian<S, N>,
    /// The share that they deserve, from zero to one.
    pub(super) confidence: S,
    /// Whether it took several factors and stayed wide. A Gaussian then stood for a ring or a wedge.
    pub(super) is_non_gaussian: bool,
}

impl<M, P, S, const ID: usize, const N: usize, const Y: usize> Problem<'_, M, P, S, ID, N, Y>
where
    M: Model<N> + Sensing<ID, Y>,
    P: Propagator<M, N>,
    S: Real,
{
    /// `None` unless the sensor is nonlinear in one direction or two, which is as far as the
    /// quadrature goes.
    #[inline(never)]
    pub(super) fn progressive_update(&self) -> Option<Progressive<S, N>> {
        let a = (0..Y).find(|a| self.sample.has(*a)).filter(|_| self.sample.components() == 1)?;
        let sharpest = match M::OtherTerms::GROUPS.first()?.dimensions {
            1 => S::Float::by_precision(
                tuning::SHARPEST_ON_A_LINE_F32,
                tuning::SHARPEST_ON_A_LINE_F64,
            ),
            2 => S::Float::constant(tuning::SHARPEST_IN_THE_PLANE),
            _ => return None,
        };
        // Only adaptive panels can follow a likelihood, and those are past the budget.
        if self.system.meter.is_over() {
            return None;
        }
        let (one, given) =
            (S::constant(1.0), self.sample.noise.map(|noise| S::lift(noise.at(a, a))));
        let mut current = self.prior();
        // The exponent that has yet to be taken.
        let mut remaining = one;
        let (mut confidence, mut last_spread, mut took_one_factor) = (None, None, false);
        for factor in 0..=tuning::PROGRESSIVE_FACTORS {
            self.system.meter.charge(Self::pass_operations());
            let model = self.regress_under(&current, one).ok()?;
            let mut residual = self.residual(&model).ok()?;
            let (h, error) = (residual.jacobian.row(a), model.remainder.at(a, a));
            // The variance of the sensor's value.
            let spread = h.dot(&current.covariance.apply(&h)) + error;
            let progress = last_spread
                .replace(spread)
                .map_or(one, |last| smoothstep(last / spread, tuning::PROGRESSIVE_NARROWING));
            if progress.vanishes() {
                break;
            }
            let (noise, least) = (
                given.unwrap_or(model.noise.at(a, a)) / remaining,
                spread.scaled(sharpest.recip()),
            );
            let tempered = if noise.value() > least.value() { noise } else { least } / progress;
            let whole = (spread + tempered).value();
            let exponent = residual.values.at(a).value().powi(2) / whole * S::Float::constant(-0.5);
            let sample = TemperedSample {
                index: a,
                value: self.measured().at(a),
                noise: given,
                dilution: one / remaining,
                extra: tempered - noise,
                density: exponent.exp() / whole.sqrt(),
            };
            let moments = self.moments(&current);
            let found = (factor < tuning::PROGRESSIVE_FACTORS
                && (factor == 0 || self.is_wide(&moments)))
            .then(|| {
                posterior_moments::<M, S, ID, N, Y>(self.system, self.time, &moments, &sample)
            });
            let Some(found) = found.flatten().filter(|found| !found.trust.vanishes()) else {
                residual.noise.set(a, a, (noise + error) / progress);
                let mut covariance = P::Covariance::<S>::from_matrix(&current.covariance);
                let rest =
                    Kalman { residual: &residual, patterns: None }.process(&mut covariance).ok()?;
                current = RelativeGaussian {
                    shift: current.shift + rest.shift,
                    covariance: covariance.matrix(),
                };
                break;
            };
            // The first factor's confidence is that of the whole.
            let share = if confidence.is_none() { one } else { found.trust };
            let matched = RelativeGaussian {
                shift: current.shift + found.shift,
                covariance: found.covariance,
            };
            current = current.towards(&matched, share);
            confidence = confidence.or(Some(found.trust));
            remaining = remaining * (one - share * noise / tempered);
            if remaining.value() < S::Float::constant(tuning::NEGLIGIBLE_EXPONENT) {
                took_one_factor = factor == 0;
                break;
            }
        }
        let is_valid =
            current.shift.is_finite() && definite::is_semidefinite(&current.covariance.values());
        let confidence = confidence.filter(|_| is_valid)?;
        let is_non_gaussian = !took_one_factor && self.is_wide(&self.moments(&current));
        Some(Progressive { gaussian: current, confidence, is_non_gaussian })
    }
}
