//! What is known of a parameter beforehand.

use super::objective::ValueAndGradient;

/// A penalty on one parameter, which is the same as a prior for it. The fit then finds the mode of
/// the posterior.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Penalty {
    is_logarithmic: bool,
    centre: f64,
    deviation: f64,
}

impl Penalty {
    /// The parameter is near `mean`, with this standard deviation.
    pub const fn normal(mean: f64, deviation: f64) -> Self {
        Self { is_logarithmic: false, centre: mean, deviation }
    }

    /// The parameter is positive and near `median`. Its logarithm has this standard deviation.
    pub fn log_normal(median: f64, deviation: f64) -> Self {
        Self { is_logarithmic: true, centre: median.ln(), deviation }
    }

    pub(super) fn is_valid(&self) -> bool {
        self.centre.is_finite() && self.deviation > 0.0 && self.deviation.is_finite()
    }

    pub(super) fn admits(&self, value: f64) -> bool {
        value > 0.0 || !self.is_logarithmic
    }

    /// Takes half the squared score of `value`, the parameter `k`, off a log-likelihood.
    pub(super) fn charge(&self, k: usize, value: f64, slope: &mut ValueAndGradient) {
        let (own, change) =
            if self.is_logarithmic { (value.ln(), value.recip()) } else { (value, 1.0) };
        let score = (own - self.centre) / self.deviation;
        slope.value -= 0.5 * score * score;
        if let Some(slope) = slope.gradient.get_mut(k) {
            *slope -= score / self.deviation * change;
        }
    }
}
