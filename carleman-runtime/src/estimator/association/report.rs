//! What data association reports of a scan.

use crate::likelihood::Sample;
use crate::linalg::{Square, Vector};
use crate::scalar::Float;
use crate::update::Innovation;
use crate::warnings::{Fallback, Warnings};

/// How the candidates of one scan compared with the prediction.
///
/// ```
/// use carleman_runtime::{Pda, prelude::*};
/// # struct Buoy;
/// # #[sde_model]
/// # impl Buoy {
/// #     fn drift(&self, _: [f64; 1]) -> [f64; 1] { [0.0] }
/// #     fn observe(&self, [x]: [f64; 1]) -> f64 { x }
/// #     fn observe_noise(&self) -> f64 { 1.0 }
/// # }
///
/// let mut filter = Buoy.filter(0.0, Gaussian::new([0.0], [[1.0]])?);
/// let association = filter.associate([-40.0, 25.0], Pda::new(0.9).gate(10.8))?;
/// assert_eq!((association.validated, association.miss_probability), (0, 1.0));
/// assert!(association.log_likelihood_ratio < 0.0);
/// # Ok::<(), carleman_runtime::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Association<T> {
    /// The probability that no candidate in the gate was the target's.
    pub miss_probability: T,
    /// The candidate that most probably was, if any passed the gate. Of equals, it is the first.
    pub likeliest: Option<LikeliestCandidate<T>>,
    /// How many candidates passed the gate.
    pub validated: usize,
    /// The log of the scan's likelihood, over that if all were clutter. Its sum over scans is the track
    /// score, which falls once the target is lost.
    #[doc(alias = "track score")]
    pub log_likelihood_ratio: T,
    /// Whether the update by any candidate was held at a declared bound.
    pub bounded: bool,
    /// The gravest of [`Self::warnings`].
    pub fallback: Option<Fallback>,
    /// Those of the updates by all candidates in the gate.
    pub warnings: Warnings,
}

/// The sample of a scan that was most probably the target's, in an [`Association`].
///
/// ```
/// use carleman_runtime::{Pda, prelude::*};
/// # struct Buoy;
/// # #[sde_model]
/// # impl Buoy {
/// #     fn drift(&self, _: [f64; 1]) -> [f64; 1] { [0.0] }
/// #     fn observe(&self, [x]: [f64; 1]) -> f64 { x }
/// #     fn observe_noise(&self) -> f64 { 1.0 }
/// # }
///
/// let mut filter = Buoy.filter(0.0, Gaussian::new([0.0], [[1.0]])?);
/// let association = filter.associate([4.0, 0.5], Pda::new(0.9).clutter_density(0.01))?;
/// assert!(association.likeliest.is_some_and(|best| best.index == 1 && best.probability > 0.9));
/// # Ok::<(), carleman_runtime::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct LikeliestCandidate<T> {
    /// Its place among all candidates, from 0.
    pub index: usize,
    /// The probability that it was the target's.
    #[doc(alias = "association probability")]
    pub probability: T,
}

/// An association, and what a filter's health needs beside it.
pub(crate) struct ScanReport<T> {
    pub(crate) association: Association<T>,
    pub(super) is_empty: bool,
    /// The expected NIS of the target's sample, if that is in the gate.
    pub(super) nis: T,
}

impl<T: Float> ScanReport<T> {
    pub(crate) fn warn(&mut self, warnings: Warnings) {
        self.association.warnings |= warnings;
        self.association.fallback = self.association.warnings.greatest();
    }

    /// The scan as one sample of `Y` components, for the counts: missing if it is empty, and rejected if
    /// nothing passed the gate. A miss adds the mean of χ² to the NIS, so that clutter does not bias it.
    pub(crate) fn as_sample<const Y: usize>(&self) -> Innovation<T, Y> {
        let Association { miss_probability: miss, log_likelihood_ratio, .. } = self.association;
        let nis = (T::one() - miss) * self.nis + miss * T::from_count(Y as u32);
        let sample = Sample::new([(!self.is_empty).then_some(T::zero()); Y]);
        let mut innovation = Innovation::new(
            &sample,
            Vector::zeros(),
            Square::identity(),
            nis,
            log_likelihood_ratio,
        );
        innovation.rejected = !self.is_empty && self.association.validated == 0;
        innovation.bounded = self.association.bounded;
        innovation.warn(self.association.warnings);
        innovation
    }
}
