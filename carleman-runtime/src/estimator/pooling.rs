//! The innovation of a weighted sum of Gaussians, from each one's own:
//!
//! ν = Σ wₖ νₖ,  S = Σ wₖ (Sₖ + (νₖ − ν)(νₖ − ν)ᵀ).

use super::ensemble::{ResidualMoments, ResidualSum};
use crate::likelihood::Sample;
use crate::linalg::{Square, Vector};
use crate::model::Sensing;
use crate::scalar::Float;
use crate::update::Innovation;

/// The innovation of the whole, by matching moments. Angles are unwrapped about the `heaviest`.
pub(super) fn pool<'a, M: Sensing<ID, Y>, T: Float, const ID: usize, const Y: usize>(
    sample: &Sample<T, Y>,
    parts: impl Iterator<Item = (T, &'a Innovation<T, Y>)> + Clone,
    heaviest: &Innovation<T, Y>,
    log_likelihood: T,
) -> Innovation<T, Y> {
    let mut sum = ResidualSum::new(Vector::from_nalgebra(&heaviest.residual));
    for (weight, own) in parts.clone() {
        let (residual, covariance) =
            (Vector::from_nalgebra(&own.residual), Square::from_nalgebra(&own.covariance));
        sum.add::<M, ID>(weight, &ResidualMoments { residual, covariance });
    }
    let fits = parts.map(|(weight, own)| weight * (own.nis * T::constant(-0.5)).exp());
    let misfit = || fits.fold(T::zero(), |sum, fit| sum + fit).ln() * T::constant(-2.0);
    sample.pooled_innovation(&sum, log_likelihood, misfit)
}
