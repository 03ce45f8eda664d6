//! Running sums over the candidates in the gate.
//!
//! Their weights among themselves depend on neither the clutter nor the probability of detection. So the
//! miss is weighed last, when their number is known.

use core::array::from_fn;

use num_traits::{Float as _, One, Zero};

use super::{Association, LikeliestCandidate, Pda, gate};
use crate::distribution::Categorical;
use crate::error::Error;
use crate::estimator::gaussian::GaussianState;
use crate::estimator::interacting::{MatchedFilters, ModeReport};
use crate::linalg::{Ldl, Len, Square, Vector};
use crate::model::Model;
use crate::propagate::Propagator;
use crate::scalar::special::log_sum;
use crate::scalar::{Float, larger};
use crate::warnings::Warnings;

pub(super) struct Validated<M: Model<N>, P: Propagator<M, N>, const N: usize, const K: usize> {
    count: usize,
    /// Each mode's posterior, if one of the candidates is the target's.
    gaussians: [GaussianState<M, P, M::Scalar, N>; K],
    /// ln Σᵢ p(zᵢ | mode).
    log_densities: Vector<M::Scalar, Len<K>>,
    /// ln Σᵢ p(zᵢ), over all modes.
    log_density: M::Scalar,
    likeliest: Option<Likeliest<M::Scalar>>,
    /// The mean over candidates and modes, with their posterior weights.
    pub(super) nis: M::Scalar,
    /// ln |S| of the largest gate, which stands for the union of all.
    log_determinant: M::Scalar,
    bounded: bool,
    warnings: Warnings,
}

#[derive(Clone, Copy)]
struct Likeliest<T> {
    index: usize,
    log_density: T,
}

impl<M: Model<N>, P: Propagator<M, N>, const N: usize, const K: usize> Validated<M, P, N, K> {
    pub(super) fn new(prior: &MatchedFilters<M, P, N, K>) -> Self {
        let nothing = M::Scalar::neg_infinity();
        Self {
            count: 0,
            gaussians: prior.gaussians,
            log_densities: Vector::filled(nothing),
            log_density: nothing,
            likeliest: None,
            nis: M::Scalar::zero(),
            log_determinant: nothing,
            bounded: false,
            warnings: Warnings::NONE,
        }
    }

    /// Adds a candidate, by which the Gaussians of the prior have been `updated`.
    pub(super) fn add<const Y: usize>(
        &mut self,
        index: usize,
        updated: &MatchedFilters<M, P, N, K>,
        reports: &[Option<ModeReport<M::Scalar, Y>>; K],
    ) -> Result<(), Error> {
        let mut log_density = M::Scalar::neg_infinity();
        let modes = self.gaussians.iter_mut().zip(&updated.gaussians).zip(reports).enumerate();
        for (mode, ((sum, own), report)) in modes {
            let Some(ModeReport { innovation, .. }) = report else { continue };
            let (before, log_likelihood) = (self.log_densities.at(mode), innovation.log_likelihood);
            let weights = Categorical::from_log_weights([before, log_likelihood]);
            let others = *sum;
            self.warnings |= sum.match_moments([&others, own], &weights)? | innovation.warnings;
            self.log_densities.set(mode, log_sum(before, log_likelihood));

            let joint = updated.probabilities.log_probability(mode) + log_likelihood;
            log_density = log_sum(log_density, joint);
            self.log_density = log_sum(self.log_density, joint);
            let share = (joint - self.log_density).exp();
            self.nis = (self.nis - share * self.nis) + share * innovation.nis;

            let covariance = Square::from_nalgebra(&innovation.covariance);
            self.log_determinant =
                larger(self.log_determinant, Ldl::new(&covariance).log_determinant());
            self.bounded |= innovation.bounded;
        }
        if self.likeliest.is_none_or(|best| log_density > best.log_density) {
            self.likeliest = Some(Likeliest { index, log_density });
        }
        self.count = self.count.saturating_add(1);
        Ok(())
    }

    /// Takes `modes` from the prior to the posterior, for a sensor of so many `components`.
    pub(super) fn weigh_against_miss(
        &self,
        modes: &mut MatchedFilters<M, P, N, K>,
        pda: &Pda<M::Scalar>,
        components: u32,
    ) -> Result<Association<M::Scalar>, Error> {
        let log_miss = pda.log_miss(components);
        let log_scale = match self.count {
            0 => M::Scalar::zero(),
            count => pda.log_detection_over_density(|| {
                let count = M::Scalar::from_count(count.try_into().unwrap_or(u32::MAX));
                count.ln() - gate::log_volume(pda.gate, components, self.log_determinant)
            }),
        };
        let log_detection = log_scale + self.log_density;
        let log_likelihood_ratio = log_sum(log_miss, log_detection);
        if log_likelihood_ratio == M::Scalar::neg_infinity() {
            return Err(Error::Impossible);
        }

        let mut warnings = self.warnings;
        if self.count > 0 {
            let log_detection = |mode| log_scale + self.log_densities.at(mode);
            for (mode, gaussian) in modes.possible_mut() {
                let detected = self.gaussians.get(mode).ok_or(Error::Diverged)?;
                let weights = Categorical::from_log_weights([log_miss, log_detection(mode)]);
                let missed = *gaussian;
                warnings |= gaussian.match_moments([&missed, detected], &weights)?;
            }
            modes.probabilities.update(from_fn(|mode| log_sum(log_miss, log_detection(mode))));
        }
        let weights = Categorical::from_log_weights([log_miss, log_detection]);
        let share =
            |log_density: M::Scalar| (log_density - self.log_density).exp().min(M::Scalar::one());
        Ok(Association {
            miss_probability: weights.probability(0),
            likeliest: self.likeliest.map(|Likeliest { index, log_density }| LikeliestCandidate {
                index,
                probability: weights.probability(1) * share(log_density),
            }),
            validated: self.count,
            log_likelihood_ratio,
            bounded: self.bounded,
            fallback: warnings.greatest(),
            warnings,
        })
    }
}
