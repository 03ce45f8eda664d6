//! How far a function bends across a component, and in which direction.
//!
//! Its slope is taken on both sides of the mean along each axis of the covariance. The changes give
//! the covariance of what a straight line leaves of it: exactly for a quadratic, and they also see a
//! corner or an inflection, where the Hessian at the mean is zero.

use num_traits::{Float as _, One, Zero};

use super::members::Own;
use crate::likelihood::Sample;
use crate::linalg::{Ldl, Len, Matrix, Reader, Size, Square, Vector};
use crate::model::{Carried, Closure, Model, Rates, Sensing, System, Width, covariance_of, has};
use crate::scalar::{Float, Number, smaller};

/// The standard deviations from the mean at which slopes are taken.
const REACH: f64 = 1.5;

type Slope<M, const N: usize, const Y: usize> = Matrix<<M as Model<N>>::Scalar, Len<Y>, Len<N>>;
type Point<M, const N: usize> = Outputs<M, N, N>;
type Outputs<M, const N: usize, const Y: usize> = Vector<<M as Model<N>>::Scalar, Len<Y>>;

/// The covariances of a function's outputs over one component.
pub(super) struct Variation<T: Float, const Y: usize> {
    straight: Square<T, Len<Y>>,
    bent: Square<T, Len<Y>>,
}

/// What a function makes of one component.
#[derive(Clone, Copy)]
pub(super) struct Bend<T> {
    /// The variance that a line leaves, over a variance that would hide it.
    pub(super) size: T,
    /// The log-likelihood of the coming sample, roughly and up to a constant.
    pub(super) favour: T,
    /// How many times the component changes its shape within the interval.
    pub(super) shape_changes: T,
}

/// A bend, and the inverse of the covariance against which it was measured.
pub(super) struct Verdict<T: Float, const Y: usize> {
    pub(super) bend: Bend<T>,
    sharpness: Square<T, Len<Y>>,
}

/// The drift, a sensor or a transition, with `Y` outputs.
pub(super) trait StateFunction<M: Model<N>, const N: usize, const Y: usize> {
    /// The size of bend from which a split is worth its cost.
    const WORTH: f64;
    /// Whether it is known to be no more than that. One side of each axis then shows all.
    const IS_QUADRATIC: bool = false;

    fn slope<Z: Size>(&self, track: &Own<M, Z, N>, offset: &Point<M, N>) -> Slope<M, N, Y>;

    /// Its value, if it may have jumps, which no slope shows.
    #[inline(always)]
    fn value<Z: Size>(&self, _: &Own<M, Z, N>, _offset: &Point<M, N>) -> Option<Outputs<M, N, Y>> {
        None
    }

    fn weigh<Z: Size>(
        &self,
        track: &Own<M, Z, N>,
        variation: &Variation<M::Scalar, Y>,
    ) -> Verdict<M::Scalar, Y>;

    #[inline(never)]
    fn verdict<Z: Size>(&self, track: &Own<M, Z, N>) -> Verdict<M::Scalar, Y> {
        let (covariance, mut bent) = (track.belief.covariance::<N>(), Square::zeros());
        let slope = self.each_change(track, |change| bent = bent + carried(change, &covariance));
        let bent = bent.times(M::Scalar::constant(
            if Self::IS_QUADRATIC { 0.5 } else { 0.25 } / (REACH * REACH),
        ));
        self.weigh(track, &Variation { straight: carried(&slope, &covariance), bent })
    }

    #[inline]
    fn needs_split<Z: Size>(&self, track: &Own<M, Z, N>) -> bool {
        self.verdict(track).bend.size > M::Scalar::constant(Self::WORTH)
    }

    /// One standard deviation along the direction in which it bends most.
    fn direction<Z: Size>(&self, track: &Own<M, Z, N>) -> Point<M, N> {
        let (covariance, sharpness) =
            (track.belief.covariance::<N>(), self.verdict(track).sharpness);
        let mut gram = Square::<_, Len<N>>::zeros();
        self.each_change(track, |change| {
            gram = gram + carried(&change.transpose(), &sharpness);
        });
        // The power method, from the state that has most of the bend.
        let product = gram.product(&covariance);
        let most = (0..N).reduce(|i, j| if product.at(j, j) > product.at(i, i) { j } else { i });
        let mut normal = gram.row(most.unwrap_or(0));
        for _ in 0..4 {
            normal = normal.times(normal.dot(&covariance.apply(&normal)).sqrt().recip());
            normal = product.apply(&normal);
        }
        let direction = covariance.apply(&normal);
        direction.times(normal.dot(&direction).sqrt().recip())
    }

    /// Visits each change of the slope that is defined, and returns the slope at the mean.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn each_change<Z: Size>(
        &self,
        track: &Own<M, Z, N>,
        mut visit: impl FnMut(&Slope<M, N, Y>),
    ) -> Slope<M, N, Y> {
        let (factors, own) =
            (Ldl::new(&track.belief.covariance::<N>()), self.slope(track, &Vector::zeros()));
        // A range has no slope at its beacon, and is level across it.
        let own = if own.is_finite() { own } else { Matrix::zeros() };
        let centre = self.value(track, &Vector::zeros());
        for k in 0..N {
            let axis = factors.axis(k);
            for side in 0..if Self::IS_QUADRATIC { 1 } else { 2 } {
                let side = if side == 0 { REACH } else { -REACH };
                let offset = axis.times(M::Scalar::constant(side));
                let mut change = self.slope(track, &offset) - own;
                if let (Some(centre), Some(value)) = (centre, self.value(track, &offset)) {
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
    const WORTH: f64 = 0.05;
    const IS_QUADRATIC: bool = M::__DRIFT_DEGREE <= 2;

    #[inline(always)]
    fn slope<Z: Size>(&self, track: &Own<M, Z, N>, offset: &Point<M, N>) -> Slope<M, N, N> {
        let point =
            Vector::<_, Carried<M, 1>>::padded(&(track.belief.mean() + *offset), Zero::zero());
        let system = self.system.with_nominal(track.nominal.values());
        Reader::new(&system.run::<<M as Closure<1>>::Jacobian>(track.time, &point)).matrix()
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn value<Z: Size>(&self, track: &Own<M, Z, N>, offset: &Point<M, N>) -> Option<Point<M, N>> {
        has::<Width<M, N>>().then(|| {
            let (system, point) =
                (self.system.with_nominal(track.nominal.values()), track.belief.mean() + *offset);
            Reader::new(&system.run::<M::Coefficients>(track.time, &point)).vector()
        })
    }

    #[inline]
    fn weigh<Z: Size>(
        &self,
        track: &Own<M, Z, N>,
        Variation { straight, bent }: &Variation<M::Scalar, N>,
    ) -> Verdict<M::Scalar, N> {
        let point = Vector::<_, Carried<M, 1>>::padded(&track.belief.mean::<N>(), Zero::zero());
        let rates =
            self.system.with_nominal(track.nominal.values()).run::<Rates<M, 1>>(track.time, &point);
        let (noise, square) =
            (covariance_of::<_, _, Len<N>>(&rates).times(self.span), self.span * self.span);
        let (moved, bent) = ((*straight + *bent).times(square), bent.times(square));
        let sharpness =
            inverse(&(track.belief.covariance() + noise + moved.times(Number::constant(0.01))));
        let change = trace(&sharpness, &moved) + trace(&sharpness, &noise).powi(2);
        // A bend adds up for as long as the shape lasts, however short the calls are.
        let size = trace(&sharpness, &bent) / smaller(M::Scalar::one(), change);
        Verdict {
            bend: Bend { size, favour: Zero::zero(), shape_changes: change.sqrt() },
            sharpness,
        }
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
    const WORTH: f64 = 0.15;

    #[inline]
    fn slope<Z: Size>(&self, track: &Own<M, Z, N>, offset: &Point<M, N>) -> Slope<M, N, Y> {
        let slope = track.tangent::<M, ID, Y>(self.system, offset).sensed.slope;
        Matrix::from_fn(|a, i| if self.sample.has(a) { slope.at(a, i) } else { Zero::zero() })
    }

    fn weigh<Z: Size>(
        &self,
        track: &Own<M, Z, N>,
        Variation { straight, bent }: &Variation<M::Scalar, Y>,
    ) -> Verdict<M::Scalar, Y> {
        let own = self.sample.against::<M, ID, N>(&track.tangent(self.system, &Vector::zeros()));
        // An exact sensor counts as a very good one.
        let sharpness =
            inverse(&(own.covariance + (*straight + *bent).times(Number::constant(1e-6))));
        let whole = Ldl::new(&(own.covariance + *straight + bent.times(Number::constant(4.0))));
        let favour =
            (whole.square(own.residual) + whole.log_determinant()) * Number::constant(-0.5);
        Verdict {
            bend: Bend { size: trace(&sharpness, bent), favour, shape_changes: Zero::zero() },
            sharpness,
        }
    }
}

/// A transition.
pub(super) struct TransitionFunction<'a, M: Model<N>, const ID: usize, const N: usize>(
    pub(super) &'a System<'a, M, M::Scalar>,
);

impl<M: Model<N> + Sensing<ID, N>, const ID: usize, const N: usize> StateFunction<M, N, N>
    for TransitionFunction<'_, M, ID, N>
{
    const WORTH: f64 = 0.05;

    #[inline]
    fn slope<Z: Size>(&self, track: &Own<M, Z, N>, offset: &Point<M, N>) -> Slope<M, N, N> {
        track.tangent::<M, ID, N>(self.0, offset).sensed.slope
    }

    fn weigh<Z: Size>(
        &self,
        track: &Own<M, Z, N>,
        Variation { straight, bent }: &Variation<M::Scalar, N>,
    ) -> Verdict<M::Scalar, N> {
        let own = track.tangent::<M, ID, N>(self.0, &Vector::zeros()).sensed;
        let sharpness = inverse(&(own.noise + *straight + bent.times(Number::constant(0.01))));
        // As for a drift, since an increment of odometry is a short step of one.
        let moved = (own.slope - Square::identity()).sandwich(&track.belief.covariance()) + *bent;
        let change = trace(&sharpness, &moved) + trace(&sharpness, &own.noise).powi(2);
        let size = trace(&sharpness, bent) / smaller(M::Scalar::one(), change);
        Verdict {
            bend: Bend { size, favour: Zero::zero(), shape_changes: Zero::zero() },
            sharpness,
        }
    }
}

/// `slope` × `covariance` × `slope`ᵀ. In a small matrix, looking for zeros costs more than it saves.
#[cfg_attr(not(debug_assertions), inline(always))]
fn carried<T: Float, R: Size, C: Size>(
    slope: &Matrix<T, R, C>,
    covariance: &Square<T, C>,
) -> Square<T, R> {
    if C::LEN > 4 {
        return slope.sandwich(covariance);
    }
    let half = Matrix::<T, R, C>::from_fn(|a, i| slope.row(a).dot(&covariance.row(i)));
    Square::symmetric(|a, b| half.row(a).dot(&slope.row(b)))
}

#[inline(always)]
fn inverse<T: Float, Z: Size>(covariance: &Square<T, Z>) -> Square<T, Z> {
    Ldl::new(covariance).inverse()
}

/// The trace of the product of two symmetric matrices.
#[inline(always)]
fn trace<T: Float, Z: Size>(a: &Square<T, Z>, b: &Square<T, Z>) -> T {
    (0..Z::LEN).fold(T::zero(), |sum, i| sum + a.row(i).dot(&b.row(i)))
}
