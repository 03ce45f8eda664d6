//! Detects a multimodal posterior, by Gauss–Newton searches from several points of the prior.
//!
//! A Gauss–Newton step is a Kalman update that is linearized at the current point (Bell and Cathey,
//! 1993). Laplace's approximation gives the probability about each point that a search visits.

use num_traits::Float as _;

use super::RelativeGaussian;
use super::kalman::LinearUpdate;
use super::problem::Problem;
use crate::linalg::{Ldl, Len, Square, Vector};
use crate::model::{LinearModel, Model, Sensing};
use crate::propagate::Propagator;
use crate::scalar::{Float, Number, Real};
use crate::tuning;

/// Laplace's approximation about one point.
struct Laplace<S: Real, const N: usize> {
    /// The point, and the posterior's covariance under the sensor's Jacobian there.
    gaussian: RelativeGaussian<S, N>,
    /// Minus twice the log of its probability, up to a constant.
    cost: S::Float,
    /// Where a Gauss–Newton step leads.
    next: Vector<S, Len<N>>,
}

impl<M, P, S, const ID: usize, const N: usize, const Y: usize> Problem<'_, M, P, S, ID, N, Y>
where
    M: Model<N> + Sensing<ID, Y>,
    P: Propagator<M, N>,
    S: Real,
{
    /// Whether the searches find what `result` does not describe: a likely point far outside it, or a
    /// mode with another place or width. A result with exact moments is doubted only if the mode is a
    /// small part of it, or its mean is an unlikely point.
    #[inline(never)]
    pub(super) fn is_multimodal(
        &self,
        result: &RelativeGaussian<S, N>,
        has_exact_moments: bool,
        noises: &Vector<S, Len<Y>>,
    ) -> bool {
        let (constant, prior) = (S::Float::constant, self.prior_covariance());
        let (factors, own, far) = (
            Ldl::new(&prior),
            Ldl::new(&result.covariance),
            constant(tuning::SEPARATE_MODE_DISTANCE),
        );
        let distance = |shift: &Vector<S, Len<N>>| own.square(*shift - result.shift).value();
        // Along each nonlinear state, and along the diagonals with the next.
        let along =
            |i: &usize| prior.row(*i).times(S::lift(prior.at(*i, *i).value().sqrt().recip()));
        let states = M::NONLINEAR_STATES.iter();
        let diagonals = states.clone().zip(states.clone().skip(1)).flat_map(|(i, j)| {
            [along(i) + along(j), along(i) - along(j)]
                .map(|sum| sum.times(S::constant(tuning::MODE_SEARCH_DIAGONAL)))
        });
        let starts = states.map(along).chain(diagonals).flat_map(|direction| {
            tuning::MODE_SEARCH_STARTS.map(|z| direction.times(S::lift(S::Float::from_single(z))))
        });

        let (mut best, mut distant_cost) = (None::<Laplace<S, N>>, S::Float::infinity());
        for mut shift in [result.shift, Vector::zeros()].into_iter().chain(starts) {
            for _ in 0..tuning::MODE_SEARCH_STEPS {
                let Some(here) = self.laplace(shift, &factors, noises) else { break };
                // A point adds its probability times its squared distance to the variance.
                let square = distance(&shift);
                if square > far {
                    distant_cost = distant_cost.min(
                        here.cost
                            - (square * constant(tuning::DISTANT_MODE_WEIGHT)).ln() * constant(2.0),
                    );
                }
                shift = here.next;
                if best.as_ref().is_none_or(|best| here.cost < best.cost) {
                    best = Some(here);
                }
            }
        }

        let Some(Laplace { gaussian: mode, cost, .. }) = best else { return true };
        let mut ratios =
            (0..N).map(|i| (result.covariance.at(i, i) / mode.covariance.at(i, i)).value());
        if has_exact_moments {
            let at_mean = self.laplace(result.shift, &factors, noises);
            return at_mean.is_none_or(|own| own.cost > cost + far)
                || ratios.any(|ratio| ratio > constant(tuning::NARROW_MODE_RATIO));
        }
        let limit = tuning::MODE_VARIANCE_RATIO;
        distant_cost < cost
            || distance(&mode.shift) > constant(tuning::MODE_OFFSET)
            || ratios.any(|ratio| ratio > constant(limit) || ratio < constant(1.0 / limit))
    }

    /// `None` outside the sensor's domain, or if the call cannot pay for it.
    fn laplace(
        &self,
        shift: Vector<S, Len<N>>,
        prior: &Ldl<S, Len<N>>,
        noises: &Vector<S, Len<Y>>,
    ) -> Option<Laplace<S, N>> {
        self.system.meter.pay(Self::pass_operations()).ok()?;
        let point = RelativeGaussian { shift, covariance: Square::zeros() };
        let tangent = self.linearize_under(point, |at, moments| {
            Ok(LinearModel::at::<M, ID>(at.system, at.time, &Vector::padded(moments, S::zeroed())))
        });
        let mut model = tangent.ok()?;
        // A part of the prior's mean noise stands in for one that is exact here.
        (0..Y).for_each(|a| {
            model.noise.add_at(a, a, noises.at(a) * S::constant(tuning::MODE_SEARCH_NOISE))
        });
        let posterior @ LinearUpdate { update, residual, .. } =
            self.kalman_about(&model, &shift).ok()?;
        let miss = residual.values - residual.jacobian.apply(&shift);
        let misfit = Ldl::new(&residual.noise).square(miss) + prior.square(shift);
        // Beside the NIS, the evidence holds the log of the volume about this point.
        let cost = (misfit - update.nis - update.log_likelihood - update.log_likelihood).value();
        let gaussian = RelativeGaussian { shift, ..posterior.gaussian() };
        cost.is_finite().then_some(Laplace { gaussian, cost, next: update.shift })
    }
}
