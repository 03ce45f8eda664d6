//! A measure of a function's nonlinearity over one component, and the direction to split it in.
//!
//! The measure is tr(W Ω), where Ω is the covariance of the linearization error and W is the
//! inverse of a covariance that would hide that error, such as the sensor's noise. Huber (2011)
//! also splits by the linearization error; the estimate of Ω is this project's own.
//!
//! The Jacobian is evaluated at ±h standard deviations along each axis of the covariance P. With ΔJ
//! its changes from the mean, Ω = Σ ΔJ P ΔJᵀ / 4h². That is exact for a quadratic, and it also sees
//! a kink or an inflection, where the Hessian at the mean is zero.

use num_traits::{Float as _, Zero};

use super::members::MemberState;
use crate::likelihood::Sample;
use crate::linalg::{Ldl, Len, Matrix, Reader, Size, Square, Vector};
use crate::meter::{Meter, check_operations};
use crate::model::{
    Carried, Closure, Kernel, Model, Rates, Sensing, System, Width, covariance_of, has, operations,
};
use crate::propagate::Propagator;
use crate::scalar::{Float, Number, smaller};
use crate::tuning;

type JacobianOf<M, const N: usize, const Y: usize> =
    Matrix<<M as Model<N>>::Scalar, Len<Y>, Len<N>>;
type VectorOf<M, const N: usize, const Y: usize = N> = Vector<<M as Model<N>>::Scalar, Len<Y>>;

/// The covariance of a function's outputs over one component: of its linearization, and of the
/// error.
pub(super) struct OutputCovariance<T: Float, const Y: usize> {
    linear: Square<T, Len<Y>>,
    error: Square<T, Len<Y>>,
}

/// What decides whether a component is split.
#[derive(Clone, Copy)]
pub(super) struct SplitScore<T> {
    /// tr(W Ω).
    pub(super) nonlinearity: T,
    /// The log-likelihood of the coming sample, roughly and up to a constant.
    pub(super) log_likelihood: T,
    /// How many times the component changes its shape within the interval.
    pub(super) shape_changes: T,
}

/// A score, and the matrix W behind it.
pub(super) struct Assessment<T: Float, const Y: usize> {
    pub(super) score: SplitScore<T>,
    metric: Square<T, Len<Y>>,
    /// The squared distance of the coming sample from its linear forecast.
    nis: T,
}

/// The drift, a sensor or a transition, with `Y` outputs.
pub(super) trait StateFunction<M: Model<N>, const N: usize, const Y: usize> {
    /// The nonlinearity from which a split is worth its cost.
    const SPLIT_THRESHOLD: f64;
    /// Whether its degree is known to be at most 2. One side of each axis then suffices.
    const IS_QUADRATIC: bool = false;
    /// Whether it is a sensor, whose sample may make a light component heavy.
    const CHANGES_WEIGHTS: bool = false;

    fn jacobian<P: Propagator<M, N>>(
        &self,
        gaussian: &MemberState<M, P, N>,
        offset: &VectorOf<M, N>,
    ) -> JacobianOf<M, N, Y>;

    /// Those of the kernels behind [`Self::jacobian`] and [`Self::value`].
    fn probe_operations() -> usize;

    /// Those of [`Self::assess`]: each probe with its product of matrices, and the metric.
    #[inline(always)]
    fn assessment_operations() -> usize {
        let probes = if Self::IS_QUADRATIC { N + 2 } else { 2 * N + 2 };
        probes * (Self::probe_operations() + Y * N * (2 * N + Y + 4))
            + check_operations(N)
            + 2 * Y * Y * Y
    }

    /// Its value, if it may have jumps, which no Jacobian shows.
    #[inline(always)]
    fn value<P: Propagator<M, N>>(
        &self,
        _: &MemberState<M, P, N>,
        _offset: &VectorOf<M, N>,
    ) -> Option<VectorOf<M, N, Y>> {
        None
    }

    fn score<P: Propagator<M, N>>(
        &self,
        gaussian: &MemberState<M, P, N>,
        variation: &OutputCovariance<M::Scalar, Y>,
    ) -> Assessment<M::Scalar, Y>;

    #[inline(never)]
    fn assess<P: Propagator<M, N>>(
        &self,
        gaussian: &MemberState<M, P, N>,
    ) -> Assessment<M::Scalar, Y> {
        let (covariance, mut error) = (gaussian.covariance_matrix(), Square::zeros());
        let h = tuning::NONLINEARITY_PROBE_DISTANCE;
        let jacobian =
            self.jacobian_changes(gaussian, |change| error = error + sandwich(change, &covariance));
        let error =
            error.times(M::Scalar::constant(if Self::IS_QUADRATIC { 0.5 } else { 0.25 } / (h * h)));
        self.score(gaussian, &OutputCovariance { linear: sandwich(&jacobian, &covariance), error })
    }

    /// Past the budget, none does.
    #[inline]
    fn needs_split<P: Propagator<M, N>>(
        &self,
        gaussian: &MemberState<M, P, N>,
        meter: Meter<'_>,
    ) -> bool {
        if meter.would_exceed(Self::assessment_operations()) {
            return false;
        }
        meter.charge(Self::assessment_operations());
        self.assess(gaussian).score.nonlinearity > M::Scalar::constant(Self::SPLIT_THRESHOLD)
    }

    /// One standard deviation along the direction in which it is most nonlinear.
    fn split_direction<P: Propagator<M, N>>(
        &self,
        gaussian: &MemberState<M, P, N>,
    ) -> VectorOf<M, N> {
        let (covariance, metric) = (gaussian.covariance_matrix(), self.assess(gaussian).metric);
        let mut gram = Square::<_, Len<N>>::zeros();
        self.jacobian_changes(gaussian, |change| {
            gram = gram + sandwich(&change.transpose(), &metric);
        });
        // The power method, from the state that has most of the nonlinearity.
        let product = gram.product(&covariance);
        let most = (0..N).reduce(|i, j| if product.at(j, j) > product.at(i, i) { j } else { i });
        let mut normal = gram.row(most.unwrap_or(0));
        for _ in 0..tuning::SPLIT_DIRECTION_ITERATIONS {
            normal = normal.times(normal.dot(&covariance.apply(&normal)).sqrt().recip());
            normal = product.apply(&normal);
        }
        let direction = covariance.apply(&normal);
        direction.times(normal.dot(&direction).sqrt().recip())
    }

    /// Visits each ΔJ that is finite, and returns the Jacobian at the mean.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn jacobian_changes<P: Propagator<M, N>>(
        &self,
        gaussian: &MemberState<M, P, N>,
        mut visit: impl FnMut(&JacobianOf<M, N, Y>),
    ) -> JacobianOf<M, N, Y> {
        let (factors, own) =
            (Ldl::new(&gaussian.covariance_matrix()), self.jacobian(gaussian, &Vector::zeros()));
        // A range has no gradient at its beacon, and is symmetric about it.
        let own = if own.is_finite() { own } else { Matrix::zeros() };
        let centre = self.value(gaussian, &Vector::zeros());
        for k in 0..N {
            let axis = factors.axis(k);
            for side in 0..if Self::IS_QUADRATIC { 1 } else { 2 } {
                let side = tuning::NONLINEARITY_PROBE_DISTANCE * if side == 0 { 1.0 } else { -1.0 };
                let offset = axis.times(M::Scalar::constant(side));
                let mut change = self.jacobian(gaussian, &offset) - own;
                if let (Some(centre), Some(value)) = (centre, self.value(gaussian, &offset)) {
                    // What the trapezoidal rule misses, as a further change along this axis.
                    let jump =
                        value - centre - (own + change.times(Number::constant(0.5))).apply(&offset);
                    let along = factors.solve(axis).times(M::Scalar::constant(2.0 / side));
                    change = change + Matrix::from_fn(|a, i| jump.at(a) * along.at(i));
                }
                if change.is_finite() {
                    visit(&change);
                }
            }
        }
        own
    }
}

/// The drift, over an interval of length `span`.
pub(super) struct DriftFunction<'a, M: Model<N>, const N: usize> {
    pub(super) system: &'a System<'a, M, M::Scalar>,
    pub(super) span: M::Scalar,
}

impl<M: Model<N>, const N: usize> StateFunction<M, N, N> for DriftFunction<'_, M, N> {
    const SPLIT_THRESHOLD: f64 = tuning::DYNAMICS_SPLIT_THRESHOLD;
    const IS_QUADRATIC: bool = M::__DRIFT_DEGREE <= 2;

    #[inline(always)]
    fn probe_operations() -> usize {
        let value = if has::<Width<M, N>>() { M::Coefficients::OPERATIONS } else { 0 };
        <M as Closure<1>>::Jacobian::OPERATIONS + value
    }

    #[inline(always)]
    fn jacobian<P: Propagator<M, N>>(
        &self,
        gaussian: &MemberState<M, P, N>,
        offset: &VectorOf<M, N>,
    ) -> JacobianOf<M, N, N> {
        let point =
            Vector::<_, Carried<M, 1>>::padded(&(gaussian.belief.mean() + *offset), Zero::zero());
        let system = self.system.with_nominal(gaussian.nominal.values());
        Reader::new(&system.run::<<M as Closure<1>>::Jacobian>(gaussian.time, &point)).matrix()
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn value<P: Propagator<M, N>>(
        &self,
        gaussian: &MemberState<M, P, N>,
        offset: &VectorOf<M, N>,
    ) -> Option<VectorOf<M, N>> {
        has::<Width<M, N>>().then(|| {
            let (system, point) = (
                self.system.with_nominal(gaussian.nominal.values()),
                gaussian.belief.mean() + *offset,
            );
            Reader::new(&system.run::<M::Coefficients>(gaussian.time, &point)).vector()
        })
    }

    #[inline]
    fn score<P: Propagator<M, N>>(
        &self,
        gaussian: &MemberState<M, P, N>,
        OutputCovariance { linear, error }: &OutputCovariance<M::Scalar, N>,
    ) -> Assessment<M::Scalar, N> {
        let point = Vector::<_, Carried<M, 1>>::padded(&gaussian.belief.mean::<N>(), Zero::zero());
        let rates = self
            .system
            .with_nominal(gaussian.nominal.values())
            .run::<Rates<M, 1>>(gaussian.time, &point);
        let (noise, square) =
            (covariance_of::<_, _, Len<N>>(&rates).times(self.span), self.span * self.span);
        let (moved, error) = ((*linear + *error).times(square), error.times(square));
        let metric = metric(
            gaussian.covariance_matrix() + noise,
            &moved,
            tuning::DYNAMICS_METRIC_REGULARIZATION,
        );
        assess_step(metric, &moved, &noise, &error)
    }
}

/// A sensor, and the sample that is about to be taken.
pub(super) struct SensorFunction<'a, M: Model<N>, const ID: usize, const N: usize, const Y: usize> {
    pub(super) system: &'a System<'a, M, M::Scalar>,
    pub(super) sample: &'a Sample<M::Scalar, Y>,
}

impl<M: Model<N> + Sensing<ID, Y>, const ID: usize, const N: usize, const Y: usize>
    StateFunction<M, N, Y> for SensorFunction<'_, M, ID, N, Y>
{
    const SPLIT_THRESHOLD: f64 = tuning::SENSOR_SPLIT_THRESHOLD;
    const CHANGES_WEIGHTS: bool = true;

    #[inline(always)]
    fn probe_operations() -> usize {
        operations::of_expansion::<M, ID, Y, 1>()
    }

    #[inline]
    fn jacobian<P: Propagator<M, N>>(
        &self,
        gaussian: &MemberState<M, P, N>,
        offset: &VectorOf<M, N>,
    ) -> JacobianOf<M, N, Y> {
        let at = |point: &_| gaussian.linearize_at::<ID, Y>(self.system, point).model.jacobian;
        let jacobian = if const { M::__LAYOUT.spatial == 0 } {
            at(offset)
        } else {
            let (layout, covariance) = (M::__LAYOUT, &gaussian.covariance_matrix());
            at(&layout.errors_at(&Vector::zeros(), offset, covariance))
                .product(&layout.offset_jacobian(offset, covariance))
        };
        Matrix::from_fn(|a, i| if self.sample.has(a) { jacobian.at(a, i) } else { Zero::zero() })
    }

    fn score<P: Propagator<M, N>>(
        &self,
        gaussian: &MemberState<M, P, N>,
        OutputCovariance { linear, error }: &OutputCovariance<M::Scalar, Y>,
    ) -> Assessment<M::Scalar, Y> {
        let own = self
            .sample
            .residual_against::<M, ID, N>(&gaussian.linearize_at(self.system, &Vector::zeros()));
        let metric =
            metric(own.covariance, &(*linear + *error), tuning::SENSOR_METRIC_REGULARIZATION);
        let inflated = error.times(Number::constant(tuning::SPLIT_FORECAST_INFLATION));
        let forecast = Ldl::new(&(own.covariance + *linear + inflated));
        let log_likelihood =
            (forecast.square(own.residual) + forecast.log_determinant()) * Number::constant(-0.5);
        Assessment {
            score: SplitScore {
                nonlinearity: trace_of_product(&metric, error),
                log_likelihood,
                shape_changes: Zero::zero(),
            },
            metric,
            nis: Ldl::new(&(own.covariance + *linear)).square(own.residual),
        }
    }
}

impl<M: Model<N> + Sensing<ID, Y>, const ID: usize, const N: usize, const Y: usize>
    SensorFunction<'_, M, ID, N, Y>
{
    /// Its nonlinearity across the component, if that is notable or the sample lies in the tail, where
    /// the measure says nothing. Past the budget, it is `None`.
    #[inline]
    pub(super) fn notable_nonlinearity<P: Propagator<M, N>>(
        &self,
        gaussian: &MemberState<M, P, N>,
        meter: Meter<'_>,
    ) -> Option<M::Scalar> {
        if meter.would_exceed(Self::assessment_operations()) {
            return None;
        }
        meter.charge(Self::assessment_operations());
        let Assessment { score, nis, .. } = self.assess(gaussian);
        let is_in_tail = nis > M::Scalar::constant(tuning::TAIL_SAMPLE_NIS + Y as f64);
        (is_in_tail || score.nonlinearity > M::Scalar::constant(Self::SPLIT_THRESHOLD))
            .then_some(score.nonlinearity)
    }
}

/// A transition.
pub(super) struct TransitionFunction<'a, M: Model<N>, const ID: usize, const N: usize>(
    pub(super) &'a System<'a, M, M::Scalar>,
);

impl<M: Model<N> + Sensing<ID, N>, const ID: usize, const N: usize> StateFunction<M, N, N>
    for TransitionFunction<'_, M, ID, N>
{
    const SPLIT_THRESHOLD: f64 = tuning::DYNAMICS_SPLIT_THRESHOLD;

    #[inline(always)]
    fn probe_operations() -> usize {
        operations::of_expansion::<M, ID, N, 1>()
    }

    #[inline]
    fn jacobian<P: Propagator<M, N>>(
        &self,
        gaussian: &MemberState<M, P, N>,
        offset: &VectorOf<M, N>,
    ) -> JacobianOf<M, N, N> {
        gaussian.linearize_at::<ID, N>(self.0, offset).model.jacobian
    }

    fn score<P: Propagator<M, N>>(
        &self,
        gaussian: &MemberState<M, P, N>,
        OutputCovariance { linear, error }: &OutputCovariance<M::Scalar, N>,
    ) -> Assessment<M::Scalar, N> {
        let own = gaussian.linearize_at::<ID, N>(self.0, &Vector::zeros()).model;
        let metric = metric(own.noise + *linear, error, tuning::DYNAMICS_METRIC_REGULARIZATION);
        // As for a drift, since an increment of odometry is a short step of one.
        let moved =
            (own.jacobian - Square::identity()).sandwich(&gaussian.covariance_matrix()) + *error;
        assess_step(metric, &moved, &own.noise, error)
    }
}

/// For a step of the state, which has the covariances `moved` from the state and `noise` of its
/// own.
#[inline(always)]
fn assess_step<T: Float, const N: usize>(
    metric: Square<T, Len<N>>,
    moved: &Square<T, Len<N>>,
    noise: &Square<T, Len<N>>,
    error: &Square<T, Len<N>>,
) -> Assessment<T, N> {
    let change = trace_of_product(&metric, moved) + trace_of_product(&metric, noise).powi(2);
    // The error adds up for as long as the shape lasts, however short the calls are.
    let nonlinearity = trace_of_product(&metric, error) / smaller(T::one(), change);
    let score =
        SplitScore { nonlinearity, log_likelihood: T::zero(), shape_changes: change.sqrt() };
    Assessment { score, metric, nis: T::zero() }
}

/// `jacobian` × `covariance` × `jacobian`ᵀ. In a small matrix, looking for zeros costs more than it
/// saves.
#[cfg_attr(not(debug_assertions), inline(always))]
fn sandwich<T: Float, R: Size, C: Size>(
    jacobian: &Matrix<T, R, C>,
    covariance: &Square<T, C>,
) -> Square<T, R> {
    if C::LEN > tuning::MAX_DENSE_SANDWICH {
        return jacobian.sandwich(covariance);
    }
    let half = Matrix::<T, R, C>::from_fn(|a, i| jacobian.row(a).dot(&covariance.row(i)));
    Square::symmetric(|a, b| half.row(a).dot(&jacobian.row(b)))
}

/// W: the inverse of `covariance`, with a small `part` of `extra` added in case it is singular.
#[inline(always)]
fn metric<T: Float, Z: Size>(
    covariance: Square<T, Z>,
    extra: &Square<T, Z>,
    part: f64,
) -> Square<T, Z> {
    Ldl::new(&(covariance + extra.times(T::constant(part)))).inverse()
}

/// The trace of the product of two symmetric matrices.
#[inline(always)]
fn trace_of_product<T: Float, Z: Size>(a: &Square<T, Z>, b: &Square<T, Z>) -> T {
    (0..Z::LEN).fold(T::zero(), |sum, i| sum + a.row(i).dot(&b.row(i)))
}
