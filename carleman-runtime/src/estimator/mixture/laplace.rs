//! Laplace's approximation of one mode of a posterior (Tierney and Kadane, 1986).
//!
//! The mode minimizes the cost c(x) = (x − m)ᵀ P⁻¹ (x − m) + r(x)ᵀ R⁻¹ r(x), where r is the residual. A
//! Gauss–Newton step towards it is a Kalman update that is linearized at the current point (Bell and
//! Cathey, 1993), and the evidence about it is exp(−c / 2) / √det 2π (H P Hᵀ + R).
//!
//! The three-node Gauss–Hermite rule along each axis of that Gaussian then corrects it for the true
//! cost (Naylor and Smith, 1982). The size of the correction tells whether the mode is Gaussian at all.

use num_traits::{Float as _, One, Zero};

use super::members::MemberState;
use super::nonlinearity::{SensorFunction, StateFunction};
use crate::error::Input;
use crate::linalg::{Ldl, Len, Matrix, Square, Vector, check_covariance};
use crate::meter::kalman_operations;
use crate::model::{Model, Sensing, operations};
use crate::propagate::Propagator;
use crate::scalar::special::LN_TAU;
use crate::scalar::{Float, Number, smaller};
use crate::tuning;

/// The posterior of one component, whose sensor has a normal noise that does not depend on the state.
pub(super) struct PosteriorDensity<'a, M, P, const ID: usize, const N: usize, const Y: usize>
where
    M: Model<N>,
    P: Propagator<M, N>,
{
    pub(super) prior: &'a MemberState<M, P, N>,
    pub(super) sensor: &'a SensorFunction<'a, M, ID, N, Y>,
    /// The prior's mean, as an offset, and its covariance; or those on one slice of it.
    centre: Vector<M::Scalar, Len<N>>,
    covariance: Square<M::Scalar, Len<N>>,
    factors: Ldl<M::Scalar, Len<N>>,
    noise: Ldl<M::Scalar, Len<Y>>,
}

/// The cost at an `offset` from the prior's mean, and the sensor there with its noises decorrelated.
#[derive(Clone, Copy)]
pub(super) struct CostPoint<T: Float, const N: usize, const Y: usize> {
    pub(super) offset: Vector<T, Len<N>>,
    pub(super) cost: T,
    residual: Vector<T, Len<Y>>,
    jacobian: Matrix<T, Len<Y>, Len<N>>,
}

/// A Gaussian for a part of the posterior, and the logarithm of that part's evidence.
pub(super) struct ModeGaussian<T: Float, const N: usize> {
    pub(super) offset: Vector<T, Len<N>>,
    pub(super) covariance: Square<T, Len<N>>,
    pub(super) log_evidence: T,
}

impl<'a, M, P, const ID: usize, const N: usize, const Y: usize> PosteriorDensity<'a, M, P, ID, N, Y>
where
    M: Model<N> + Sensing<ID, Y>,
    P: Propagator<M, N>,
{
    /// `None` if the noise is no covariance.
    pub(super) fn new(
        prior: &'a MemberState<M, P, N>,
        sensor: &'a SensorFunction<'a, M, ID, N, Y>,
    ) -> Option<Self> {
        let central = prior.linearize_at::<ID, Y>(sensor.system, &Vector::zeros());
        let covariance = prior.covariance_matrix();
        let mut noise = sensor.sample.noise_or(&central.model.noise);
        check_covariance(&noise, Input::Noise).ok()?;
        if !Ldl::new(&noise).is_definite() {
            // An exact sensor counts as one whose noise is lost in the rounding of the residual's square.
            let residual = sensor.sample.residual_against::<M, ID, N>(&central).residual;
            let square = central.model.jacobian.sandwich(&covariance) + Square::outer(&residual);
            (0..Y).for_each(|a| noise.add_at(a, a, square.at(a, a) * M::Scalar::epsilon()));
        }
        let (centre, noise) = (Vector::zeros(), Ldl::new(&noise));
        let factors = Ldl::new(&covariance);
        noise.is_definite().then_some(Self { prior, sensor, centre, covariance, factors, noise })
    }

    /// On the slice where the prior has this `centre` and this `covariance`.
    pub(super) fn conditional(
        &self,
        centre: Vector<M::Scalar, Len<N>>,
        covariance: Square<M::Scalar, Len<N>>,
    ) -> Self {
        Self { centre, covariance, ..*self }
    }

    pub(super) fn prior_cost(&self, offset: Vector<M::Scalar, Len<N>>) -> M::Scalar {
        self.factors.square(offset)
    }

    /// Those of one evaluation of the cost, and of the update from there.
    #[inline(always)]
    fn step_operations() -> usize {
        operations::of_expansion::<M, ID, Y, 1>() + kalman_operations(N, Y) + 2 * Y * N * N * N
    }

    /// `None` outside the sensor's domain, and past the budget.
    #[inline(never)]
    pub(super) fn at(
        &self,
        offset: Vector<M::Scalar, Len<N>>,
    ) -> Option<CostPoint<M::Scalar, N, Y>> {
        let SensorFunction { system, sample } = *self.sensor;
        if system.meter.would_exceed(Self::step_operations()) {
            return None;
        }
        system.meter.charge(Self::step_operations());
        let linearization = self.prior.linearize_at::<ID, Y>(system, &offset);
        let residual = sample.residual_against::<M, ID, N>(&linearization).residual;
        let (own, mut columns) = (linearization.model.jacobian, Matrix::<_, Len<N>, _>::zeros());
        for i in 0..N {
            let column =
                Vector::from_fn(|a| if sample.has(a) { own.at(a, i) } else { Zero::zero() });
            columns.set_row(i, self.noise.decorrelate(column));
        }
        let cost = self.prior_cost(offset) + self.noise.square(residual);
        let (residual, jacobian) = (self.noise.decorrelate(residual), columns.transpose());
        (cost.is_finite() && jacobian.is_finite()).then_some(CostPoint {
            offset,
            cost,
            residual,
            jacobian,
        })
    }

    /// The Kalman update that is linearized at `point`, in Joseph's form, and the evidence if that point
    /// is a mode.
    #[inline(never)]
    pub(super) fn laplace(&self, point: &CostPoint<M::Scalar, N, Y>) -> ModeGaussian<M::Scalar, N> {
        let components = M::Scalar::from_count(self.sensor.sample.components());
        let mut cost = point.cost + components * M::Scalar::constant(LN_TAU);
        let (mut offset, mut covariance) = (self.centre, self.covariance);
        for a in 0..Y {
            let (h, noise) = (point.jacobian.row(a), self.noise.pivots().at(a));
            let cross = covariance.apply(&h);
            let variance = h.dot(&cross) + noise;
            let gain = cross.times(variance.recip());
            offset.add_multiple(point.residual.at(a) + h.dot(&(point.offset - offset)), &gain);
            let rest = Square::identity() - Square::from_fn(|i, j| gain.at(i) * h.at(j));
            covariance = rest.sandwich(&covariance) + Square::outer(&gain).times(noise);
            cost = cost + variance.ln();
        }
        ModeGaussian { offset, covariance, log_evidence: cost * M::Scalar::constant(-0.5) }
    }

    /// The squared length of a `step`, in standard deviations of the Gaussian at `point`.
    pub(super) fn square_length(
        &self,
        point: &CostPoint<M::Scalar, N, Y>,
        step: &Vector<M::Scalar, Len<N>>,
    ) -> M::Scalar {
        let seen = point.jacobian.apply(step);
        (0..Y).fold(self.prior_cost(*step), |sum, a| {
            sum + seen.at(a).powi(2) / self.noise.pivots().at(a)
        })
    }

    /// Gauss–Newton steps from `point`, each shortened until it lowers the cost.
    pub(super) fn descend(
        &self,
        mut point: CostPoint<M::Scalar, N, Y>,
    ) -> CostPoint<M::Scalar, N, Y> {
        let (constant, mut length) = (M::Scalar::constant, M::Scalar::one());
        let mut target = self.laplace(&point).offset;
        for _ in 0..tuning::DESCENT_STEPS {
            let square = self.square_length(&point, &(target - point.offset));
            if square * length < constant(tuning::DESCENT_TOLERANCE) {
                break;
            }
            // Armijo's condition: the slope promises twice this times the length.
            let wanted = point.cost - square * length * constant(0.25);
            match self.at(point.offset.towards(&target, length)) {
                Some(next) if next.cost < wanted => {
                    (point, target) = (next, self.laplace(&next).offset);
                    length = smaller(length * constant(4.0), One::one());
                }
                _ => length = length * constant(0.25),
            }
        }
        point
    }

    /// The corrected Gaussian about a mode, or `None` if no Gaussian describes it.
    #[inline(never)]
    pub(super) fn corrected(
        &self,
        mode: &CostPoint<M::Scalar, N, Y>,
    ) -> Option<ModeGaussian<M::Scalar, N>> {
        let (constant, plain) = (M::Scalar::constant, self.laplace(mode));
        let (factors, node) = (Ldl::new(&plain.covariance), constant(3.0).sqrt());
        let mut result = ModeGaussian { offset: mode.offset, covariance: Square::zeros(), ..plain };
        // An axis has a length of one standard deviation, unless rounding alone has made it.
        let is_real = |axis: &_| self.square_length(mode, axis) > constant(0.5);
        for axis in (0..N).map(|k| factors.axis(k)).filter(is_real) {
            // Over that of the mode, which is four times as heavy in the rule.
            let weight = |z: M::Scalar| {
                let excess = self.at(mode.offset + axis.times(z))?.cost - mode.cost - z * z;
                let is_gaussian = excess.abs() < constant(tuning::GAUSSIAN_MODE_EXCESS);
                is_gaussian.then(|| (excess * constant(-0.5)).exp() * constant(0.25))
            };
            let (below, above) = (weight(-node)?, weight(node)?);
            let total = M::Scalar::one() + below + above;
            let mean = node * (above - below) / total;
            let variance = node * node * (above + below) / total - mean * mean;
            result.offset.add_multiple(mean, &axis);
            result.covariance = result.covariance + Square::outer(&axis).times(variance);
            result.log_evidence = result.log_evidence + (total * constant(2.0 / 3.0)).ln();
        }
        // The axes miss a product of two states, which the Jacobians show.
        self.sensor.system.meter.charge(SensorFunction::<M, ID, N, Y>::assessment_operations());
        let nonlinearity = self.sensor.assess(&self.state(&result)).score.nonlinearity;
        (nonlinearity < constant(tuning::GAUSSIAN_MODE_NONLINEARITY)).then_some(result)
    }

    /// The filter that has this Gaussian for its belief.
    pub(super) fn state(&self, gaussian: &ModeGaussian<M::Scalar, N>) -> MemberState<M, P, N> {
        let mut state = *self.prior;
        state.shift(&gaussian.offset);
        state.set_covariance(&gaussian.covariance);
        state
    }
}
