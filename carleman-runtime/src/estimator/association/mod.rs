//! Probabilistic data association (Bar-Shalom and Tse, 1975), and its form for interacting models (Houles
//! and Bar-Shalom, 1989). At most one of a scan's candidates zᵢ is the target's, and the others are
//! clutter of the density λ. In each mode, the probabilities that it is zᵢ and that it is none are
//!
//! βᵢ ∝ P_D p(zᵢ) / λ,  β₀ ∝ 1 − P_D P_G,
//!
//! where P_D is the probability of detection and P_G that of passing the gate. The sum of the right sides
//! is the mode's likelihood ratio. Its posterior has the moments of the updates by each zᵢ and of the
//! prior, with the weights β. One Gaussian is the case of one mode.

mod gate;
mod report;
mod settings;
mod validated;

use num_traits::Float as _;

pub(crate) use report::ScanReport;
pub use report::{Association, LikeliestCandidate};
pub use settings::Pda;
use validated::Validated;

use super::gaussian::GaussianState;
use super::interacting::{ImmState, MatchedFilters, MatchedSensor, ModeReport};
use crate::distribution::Categorical;
use crate::error::{Error, Setting};
use crate::likelihood::Sample;
use crate::model::{Model, Sensing};
use crate::propagate::Propagator;
use crate::scalar::{Float, Number};

impl<M: Model<N>, P: Propagator<M, N>, const N: usize> GaussianState<M, P, M::Scalar, N> {
    /// Takes a scan of the sensor `ID`. An error leaves it as it was.
    pub(crate) fn associate<const ID: usize, const Y: usize>(
        &mut self,
        sensor: &MatchedSensor<'_, M, P, N, 1>,
        candidates: impl Iterator<Item = Sample<M::Scalar, Y>>,
        pda: &Pda<M::Scalar>,
    ) -> Result<ScanReport<M::Scalar>, Error>
    where
        M: Sensing<ID, Y>,
    {
        let probabilities = Categorical::from_log_weights([M::Scalar::zeroed()]);
        let mut alone = MatchedFilters { gaussians: [*self], probabilities };
        let report = alone.associate::<ID, Y>(sensor, candidates, pda)?;
        let [mut posterior] = alone.gaussians;
        posterior.add_score(&report.association)?;
        *self = posterior;
        Ok(report)
    }

    /// The ratio differs from the scan's likelihood by a factor that no model changes.
    fn add_score(&mut self, association: &Association<M::Scalar>) -> Result<(), Error> {
        self.log_likelihood.add_at(0, association.log_likelihood_ratio);
        self.log_likelihood().is_finite().then_some(()).ok_or(Error::Diverged)
    }
}

impl<M: Model<N>, P: Propagator<M, N>, const N: usize, const K: usize> ImmState<M, P, N, K> {
    /// Takes a scan of the sensor `ID`.
    pub(crate) fn associate<const ID: usize, const Y: usize>(
        &mut self,
        sensor: &MatchedSensor<'_, M, P, N, K>,
        candidates: impl Iterator<Item = Sample<M::Scalar, Y>>,
        pda: &Pda<M::Scalar>,
    ) -> Result<ScanReport<M::Scalar>, Error>
    where
        M: Sensing<ID, Y>,
    {
        let mut report = self.modes.associate::<ID, Y>(sensor, candidates, pda)?;
        if report.association.validated > 0 {
            report.warn(self.combine()?);
        }
        self.combined.add_score(&report.association)?;
        Ok(report)
    }
}

impl<M: Model<N>, P: Propagator<M, N>, const N: usize, const K: usize> MatchedFilters<M, P, N, K> {
    /// Reads each candidate once, and stores none.
    fn associate<const ID: usize, const Y: usize>(
        &mut self,
        sensor: &MatchedSensor<'_, M, P, N, K>,
        candidates: impl Iterator<Item = Sample<M::Scalar, Y>>,
        pda: &Pda<M::Scalar>,
    ) -> Result<ScanReport<M::Scalar>, Error>
    where
        M: Sensing<ID, Y>,
    {
        const { assert!(M::FAMILY.is_normal(), "data association needs a sensor with normal noise") };
        pda.check()?;
        let (mut validated, mut is_empty) = (Validated::new(self), true);
        for (index, candidate) in candidates.enumerate() {
            check_candidate(&candidate)?;
            is_empty = false;
            let (mut updated, mut reports) = (*self, [None; K]);
            updated.update_each::<ID, Y, true>(sensor, &candidate.gate(pda.gate), &mut reports)?;
            // The modes share one region, so that their likelihoods are of the same data.
            if reports.iter().flatten().any(ModeReport::is_accepted) {
                updated.update_each::<ID, Y, true>(sensor, &candidate, &mut reports)?;
                validated.add(index, &updated, &reports)?;
            }
        }
        let association = validated.weigh_against_miss(self, pda, Y as u32)?;
        Ok(ScanReport { association, is_empty, nis: validated.nis })
    }
}

/// Each must be a point of the space in which the clutter has its density, and only one gate is allowed for.
fn check_candidate<T: Float, const Y: usize>(candidate: &Sample<T, Y>) -> Result<(), Error> {
    let is_gated = candidate.gate.is_some() || candidate.component_gates.is_some();
    if is_gated || candidate.is_interval() || candidate.present.contains(&false) {
        return Err(Error::Setting(Setting::Candidate));
    }
    Ok(())
}
