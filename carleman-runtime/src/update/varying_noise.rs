//! The update for a normal noise whose covariance R(x) depends on the state. The size of a residual then
//! tells of the state too, so the likelihood is not Gaussian in x.
//!
//! Where R varies much across the prior, the posterior's moments come from quadrature. Where it varies little,
//! a step of Fisher's scoring (Rao, 1948) follows the Kalman update. With Rᵢ = ∂R/∂xᵢ and α = S⁻¹ ν, the score
//! and the information in the size of the innovation ν are
//!
//! uᵢ = ½ (αᵀ Rᵢ α − tr S⁻¹ Rᵢ),  Jᵢⱼ = ½ tr(S⁻¹ Rᵢ S⁻¹ Rⱼ).
//!
//! Each sample adds little then, but a thousand add up. The result is right to first order in Rᵢ.

use num_traits::{One, Zero};

use super::problem::{LinearizedMeasurement, Problem};
use super::quadrature::MomentMatching;
use super::{Update, Updater};
use crate::covariance::{Covariance, Pattern, ScalarSample, SparseRow};
use crate::likelihood::Pit;
use crate::linalg::{Ldl, Len, Reader, Size, Square, Vector};
use crate::meter::kalman_operations;
use crate::model::{Kernel, Model, Sensing};
use crate::propagate::Propagator;
use crate::scalar::special::ln;
use crate::scalar::{Real, Unary, smoothstep};
use crate::tuning;
use crate::warnings::Fallback;

/// R at the mean, and its derivatives, as the kernel gives them.
struct NoiseGradient<S: Real, Z: Size, const Y: usize> {
    values: Vector<S, Z>,
    /// Those that the derivatives are in.
    states: &'static [usize],
    present: [bool; Y],
}

impl<M, P, S, const ID: usize, const N: usize, const Y: usize> Problem<'_, M, P, S, ID, N, Y>
where
    M: Model<N> + Sensing<ID, Y>,
    P: Propagator<M, N>,
    S: Real,
{
    /// Improves an `update` that took the noise for constant, and was linearized as `residual`. The
    /// innovation keeps its residual and its covariance. A quadrature fills `pits`.
    #[inline(never)]
    pub(super) fn learn_from_noise(
        &self,
        residual: &LinearizedMeasurement<S, N, Y>,
        update: &mut Update<S, N, Y>,
        covariance: &mut P::Covariance<S>,
        pits: &mut [Pit<S::Float>],
    ) {
        self.system.meter.charge(M::NoiseGradient::OPERATIONS + (1 + Y) * kalman_operations(N, Y));
        let gradient = NoiseGradient {
            values: self.system.run::<M::NoiseGradient>(self.time, &self.belief.moments.values),
            states: M::NOISE_STATES,
            present: self.sample.present,
        };
        let variation = gradient.variation(&self.linearize().noise, &self.prior_covariance());
        // A sample far out moves the noise further than the prior's spread does.
        let distance = update.nis * S::constant(1.0 / (tuning::VARYING_NOISE_OUTLIER * Y as f64));
        let variation = variation * (S::constant(1.0) + distance * distance * distance * distance);
        let is_smooth = variation.value() >= S::Float::zero()
            && !(Self::HAS_WIDTH && M::LINEAR && self.is_wide(&self.belief.moments.values));
        let share = if is_smooth {
            smoothstep(variation, tuning::VARYING_NOISE_BLEND)
        } else {
            S::constant(1.0)
        };
        if share.value() < S::Float::one() && !update.innovation.rejected {
            self.score_noise(&gradient, residual, update, covariance);
        }
        if !share.vanishes() {
            self.blend_with_quadrature(share, update, covariance, pits);
        }
        update.innovation.log_likelihood = update.log_likelihood.value();
    }

    fn blend_with_quadrature(
        &self,
        share: S,
        update: &mut Update<S, N, Y>,
        covariance: &mut P::Covariance<S>,
        pits: &mut [Pit<S::Float>],
    ) {
        let mut own = self.covariance();
        let Ok(exact) = (MomentMatching { pits }).update(self, &mut own) else {
            return update.innovation.warn(Fallback::Doubtful.when(!update.innovation.rejected));
        };
        // The forecast has heavier tails than its covariance says, so a gate judges the normal scores too.
        if update.innovation.rejected && exact.innovation.rejected {
            return;
        }
        let share = if update.innovation.rejected { S::constant(1.0) } else { share };
        *covariance = Covariance::from_matrix(&covariance.matrix().towards(&own.matrix(), share));
        update.shift = update.shift.towards(&exact.shift, share);
        update.log_likelihood =
            update.log_likelihood + share * (exact.log_likelihood - update.log_likelihood);
        (update.innovation.rejected, update.innovation.rejected_components) = (false, [false; Y]);
        update.innovation.warn(exact.innovation.warnings);
    }

    fn score_noise(
        &self,
        gradient: &NoiseGradient<S, impl Size, Y>,
        residual: &LinearizedMeasurement<S, N, Y>,
        update: &mut Update<S, N, Y>,
        covariance: &mut P::Covariance<S>,
    ) {
        let prior = self.prior_covariance();
        let factors = Ldl::new(&residual.covariance(&prior));
        let gain = factors.regress(&residual.jacobian.product(&prior).transpose());
        let (weighted, kalman_shift) = (factors.solve(residual.values), update.shift);
        // Where the noise and the sensor read the same states, each changes what the other says.
        let (mut kept, mut noise) = (Square::identity(), Square::<S, Len<Y>>::zeros());
        for (i, derivative) in gradient.derivatives() {
            let (own, pull) = (gain.row(i), derivative.apply(&weighted));
            let change = pull.times(kalman_shift.at(i)) - derivative.apply(&own);
            update.shift = update.shift - gain.apply(&change);
            update.log_likelihood = update.log_likelihood - own.dot(&pull);
            (0..N).for_each(|k| kept.add_at(k, i, -gain.row(k).dot(&pull)));
            noise = noise + derivative.times(kalman_shift.at(i));
        }
        covariance.propagate(&kept, &gain.sandwich(&noise));
        // The products of the standardized residuals are samples of R, with independent noises.
        let scales = Vector::<S, Len<Y>>::from_fn(|a| match factors.pivots().at(a) {
            pivot if pivot.vanishes() => S::zeroed(),
            pivot => S::constant(1.0) / S::unary(Unary::sqrt, pivot),
        });
        let standardized = |vector| {
            let own = factors.decorrelate(vector);
            Vector::<S, Len<Y>>::from_fn(|a| own.at(a) * scales.at(a))
        };
        let scores = standardized(residual.values);
        for (a, b) in (0..Y).flat_map(|a| (0..=a).map(move |b| (a, b))) {
            let mut row = Vector::zeros();
            for (i, derivative) in gradient.derivatives() {
                let half = Vector::from_fn(|c| standardized(derivative.row(c)).at(b));
                row.set(i, standardized(half).at(a));
            }
            let (mean, noise) =
                (S::constant(f64::from(a == b)), S::constant(1.0 + f64::from(a == b)));
            let value = scores.at(a) * scores.at(b) - mean;
            let (h, innovation) = (
                SparseRow { values: &row, pattern: Pattern::Unknown },
                value - row.dot(&update.shift),
            );
            let variance = covariance
                .update(&h, ScalarSample { innovation, noise }, &mut update.shift)
                .variance;
            let fit =
                value * value / noise - innovation * innovation / variance - ln(variance / noise);
            update.log_likelihood = update.log_likelihood + fit * S::constant(0.5);
        }
    }
}

impl<S: Real, Z: Size, const Y: usize> NoiseGradient<S, Z, Y> {
    /// The matrix with this `number`, which is zero where a component is missing.
    fn matrix(&self, number: usize) -> Square<S, Len<Y>> {
        let own: Square<S, Len<Y>> = Reader::new(&self.values).skip(number * Y * Y).matrix();
        let is_present = |a: usize| self.present.get(a) == Some(&true);
        Square::from_fn(
            |a, b| if is_present(a) && is_present(b) { own.at(a, b) } else { S::zeroed() },
        )
    }

    /// Each state with its Rᵢ.
    fn derivatives(&self) -> impl Iterator<Item = (usize, Square<S, Len<Y>>)> {
        self.states.iter().enumerate().map(|(k, state)| (*state, self.matrix(k + 1)))
    }

    /// The variance of R over the prior, relative to the square of its `mean` there.
    fn variation<const N: usize>(&self, mean: &Square<S, Len<Y>>, prior: &Square<S, Len<N>>) -> S {
        let is_present = |a: &usize| self.present.get(*a) == Some(&true);
        let mean = Square::from_fn(|a, b| {
            if is_present(&a) && is_present(&b) { mean.at(a, b) } else { S::zeroed() }
        });
        let factors = Ldl::new(&mean);
        let trace = |one: &Square<S, Len<Y>>, other: &Square<S, Len<Y>>| {
            let product = factors.regress(one).product(&factors.regress(other));
            (0..Y).fold(S::zeroed(), |sum, a| sum + product.at(a, a))
        };
        // A quadratic term has twice the square of its mean for a variance.
        let bias = mean - self.matrix(0);
        let mut sum = trace(&bias, &bias) * S::constant(2.0);
        for (i, one) in self.derivatives() {
            for (j, other) in self.derivatives() {
                sum = sum + prior.at(i, j) * trace(&one, &other);
            }
        }
        sum
    }
}
