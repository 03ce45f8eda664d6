//! Priors on parameters, for penalised likelihood or maximum a posteriori (MAP) estimation.

use super::coordinate::ValueAndDerivative;

/// A penalty on one parameter, which is the same as a prior for it. The fit then finds the mode of
/// the posterior.
#[derive(Clone, Copy, Debug, PartialEq)]
#[doc(alias("prior", "MAP", "regularization"))]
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

    /// Half the squared z-score of `value`. `None` outside the prior's support.
    pub(super) fn at(&self, value: f64) -> Option<ValueAndDerivative> {
        let (own, inner) =
            if self.is_logarithmic { (value.ln(), value.recip()) } else { (value, 1.0) };
        let z = (own - self.centre) / self.deviation;
        let penalty =
            ValueAndDerivative { value: 0.5 * z * z, derivative: z / self.deviation * inner };
        (value > 0.0 || !self.is_logarithmic).then_some(penalty)
    }
}
