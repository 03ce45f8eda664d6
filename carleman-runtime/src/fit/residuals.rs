//! Tests of the standardised innovations (Bar-Shalom, Li and Kirubarajan, 2001, section 5.4).
//!
//! Under a right model they are white and N(0, 1). Each test gives a z-score: of the mean, the
//! variance, the autocorrelation of the values and of their sizes, and the skewness or the kurtosis.

use std::collections::BTreeMap;
use std::vec::Vec;

use super::warning::{Symptom, Warning};
use crate::tuning;

/// The standardised residuals of one output in one record. Under a right model they are
/// independent, with mean 0 and variance 1.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[doc(alias = "innovations")]
pub struct Residuals {
    /// Which record.
    pub record: usize,
    /// The sensor's function.
    pub sensor: &'static str,
    /// Which of its outputs.
    pub component: usize,
    /// The residuals in order of time.
    pub values: Vec<f64>,
    /// Whether they score counts or intervals. Their variance is then below 1.
    pub is_coarse: bool,
}

/// Tests each output's residuals, over all records.
pub(super) fn warnings(all: &[Residuals]) -> Vec<Warning> {
    let mut outputs = BTreeMap::<_, Vec<_>>::new();
    all.iter().for_each(|own| outputs.entry((own.sensor, own.component)).or_default().push(own));
    let mut warnings = Vec::new();
    for ((sensor, component), series) in outputs {
        for (symptom, score) in z_scores(&series).into_iter().flatten() {
            let limit = match symptom {
                Symptom::Shape => tuning::RESIDUALS_MAX_SHAPE_SCORE,
                _ => tuning::RESIDUALS_MAX_SCORE,
            };
            if score.abs() > limit {
                warnings.push(Warning::Residuals { sensor, component, symptom, score });
            }
        }
    }
    warnings
}

fn z_scores(series: &[&Residuals]) -> Option<[(Symptom, f64); 5]> {
    let values = || series.iter().flat_map(|series| series.values.iter().copied());
    let count =
        Some(values().count()).filter(|count| *count >= tuning::RESIDUALS_MIN_COUNT)? as f64;
    let average = |of: &dyn Fn(f64) -> f64| values().map(of).sum::<f64>() / count;
    let (mean, square) = (average(&|z| z), average(&|z| z * z));
    // Dividing by the root of the sum of squared products makes this valid for any distribution.
    let correlation = |of: &dyn Fn(f64) -> f64, lags: usize| {
        let centre = average(of);
        let product = |window: &[f64]| {
            let earlier: f64 = window[..lags].iter().map(|z| of(*z) - centre).sum();
            earlier * (of(window[lags]) - centre)
        };
        let products =
            || series.iter().flat_map(|series| series.values.windows(lags + 1)).map(product);
        products().sum::<f64>() / products().map(|product| product * product).sum::<f64>().sqrt()
    };
    // The residuals of counts and intervals are narrower than a normal variable, and not symmetric.
    let is_coarse = series.iter().any(|series| series.is_coarse);
    let unless_coarse = |score: f64| if is_coarse { 0.0 } else { score };
    let unit = if is_coarse { square.max(1.0) } else { square }.sqrt();
    let moment = |order| average(&|z| ((z - mean) / unit).powi(order));
    let variance = (square - 1.0) * (count / 2.0).sqrt();
    let skewness = unless_coarse(moment(3) * (count / 6.0).sqrt());
    let kurtosis = (moment(4) - 3.0) * (count / 24.0).sqrt();
    let clustering = correlation(&f64::abs, tuning::RESIDUALS_CLUSTER_LAGS);
    Some([
        (Symptom::Mean, mean * count.sqrt()),
        (Symptom::Variance, if is_coarse { variance.max(0.0) } else { variance }),
        (Symptom::Correlation, correlation(&|z| z, 1)),
        (Symptom::Clusters, unless_coarse(clustering.max(0.0))),
        (Symptom::Shape, skewness.abs().max(kurtosis)),
    ])
}
