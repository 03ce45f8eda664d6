//! What data association knows of the sensor's detections and of its clutter.

use super::gate;
use crate::error::{Error, Setting};
use crate::scalar::Float;
use crate::scalar::special::log_sum;

/// The settings of probabilistic data association (Bar-Shalom and Tse, 1975), for
/// [`Filter::associate`](crate::Filter::associate) and [`Imm::associate`](crate::Imm::associate).
///
/// It needs a [gate](Self::gate), a [clutter density](Self::clutter_density), or both. The call that
/// uses a bad setting reports it.
///
/// ```
/// use carleman_runtime::Pda;
///
/// // The radar sees the target in nine scans of ten, and two false echoes in a square kilometre.
/// let parametric = Pda::new(0.9).gate(13.8).clutter_density(2e-6);
///
/// // Each scan gives its own estimate of the density.
/// let nonparametric = Pda::new(0.9).gate(13.8);
/// ```
#[doc(alias("PDAF", "IMMPDA", "probabilistic data association", "clutter", "false alarm"))]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pda<T> {
    detection: T,
    pub(super) gate: T,
    clutter_density: Option<T>,
}

impl<T: Float> Pda<T> {
    /// A scan holds a sample of the target with the probability `detection`, from 0 to 1.
    pub fn new(detection: T) -> Self {
        Self { detection, gate: T::infinity(), clutter_density: None }
    }

    /// Ignores each candidate whose [`nis`](crate::Innovation::nis) exceeds `threshold`, and allows for
    /// the chance that the target's is one of them. Under interacting models, a candidate passes if it is
    /// within the gate of any mode that is possible.
    #[doc(alias = "validation region")]
    #[must_use]
    pub fn gate(mut self, threshold: T) -> Self {
        self.gate = threshold;
        self
    }

    /// The mean number of false samples in a scan, per unit of volume of the sensor's outputs: for a range
    /// and a bearing, per metre and radian. It must be positive.
    ///
    /// Without it, the density is the number of candidates in the gate over the gate's volume.
    #[must_use]
    pub fn clutter_density(mut self, density: T) -> Self {
        self.clutter_density = Some(density);
        self
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        let is_density = |density: T| density > T::zero() && density.is_finite();
        if !(T::zero()..=T::one()).contains(&self.detection) {
            Err(Error::Setting(Setting::Detection))
        } else if self.gate <= T::zero() || self.gate.is_nan() {
            Err(Error::Setting(Setting::Gate))
        } else if self.clutter_density.map_or(self.gate.is_finite(), is_density) {
            Ok(())
        } else {
            Err(Error::Setting(Setting::Clutter))
        }
    }

    /// ln(1 − P_D P_G), as a sum of the two ways to miss, so that nothing cancels.
    pub(super) fn log_miss(&self, components: u32) -> T {
        let outside = gate::log_probability_outside(self.gate, components);
        log_sum((-self.detection).ln_1p(), self.detection.ln() + outside)
    }

    /// ln(P_D / λ). `log_estimate` gives ln λ, if that is not known.
    pub(super) fn log_detection_over_density(&self, log_estimate: impl FnOnce() -> T) -> T {
        self.detection.ln() - self.clutter_density.map_or_else(log_estimate, T::ln)
    }
}
