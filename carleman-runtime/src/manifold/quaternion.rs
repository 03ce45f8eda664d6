//! Unit quaternions over any number, and their errors as modified Rodrigues parameters (Markley, 2003).
//!
//! An error δ stands for a rotation by 4 atan(|δ|/4) about δ, which is exp(δ) but for a part |δ|²/48. It
//! needs no trigonometry, has a polynomial rate, and is regular up to a whole turn. Its shadow set,
//! −16 δ / |δ|², is the same rotation the other way round (Schaub and Junkins, 1996).

use num_traits::{Float as _, Zero};

use crate::linalg::{Len, Size, Square, Vector};
use crate::scalar::{Binary, Number, Real, Unary, sin_cos};

pub(crate) type Triple<S> = Vector<S, Len<3>>;

/// The three values from `first` on.
#[inline(always)]
pub(crate) fn triple<S: Number>(values: &[S], first: usize) -> Triple<S> {
    Vector::padded(values.get(first..).unwrap_or_default(), S::zeroed())
}

#[derive(Clone, Copy)]
pub(crate) struct Quaternion<S: Real> {
    pub(crate) scalar: S,
    pub(crate) vector: Triple<S>,
}

impl<S: Real> Quaternion<S> {
    /// The one with this `number` in a list of them, each with its scalar first.
    #[inline(always)]
    pub(crate) fn nth(values: &[S], number: usize) -> Self {
        let scalar = values.get(4 * number).copied().unwrap_or(S::zeroed());
        Self { scalar, vector: triple(values, 4 * number + 1) }
    }

    #[inline(always)]
    pub(crate) fn entries(&self) -> [S; 4] {
        let [i, j, k] = self.vector.0;
        [self.scalar, i, j, k]
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn times(&self, other: &Self) -> Self {
        let (a, b) = (&self.vector, &other.vector);
        let cross = |i, j| a.at(i) * b.at(j) - a.at(j) * b.at(i);
        let cross = Vector([cross(1, 2), cross(2, 0), cross(0, 1)]);
        Self {
            scalar: self.scalar * other.scalar - a.dot(b),
            vector: b.times(self.scalar) + a.times(other.scalar) + cross,
        }
    }

    /// The rotation that an error stands for, less the identity, so that a small one keeps its digits.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn increment(error: &Triple<S>) -> Self {
        let square = error.dot(error) * S::constant(1.0 / 16.0);
        let inverse = S::constant(1.0) / (S::constant(1.0) + square);
        Self {
            scalar: S::constant(-2.0) * square * inverse,
            vector: error.times(S::constant(0.5) * inverse),
        }
    }

    /// `self`, rotated in the body by an error: q ⊞ δ.
    pub(crate) fn plus(&self, error: &Triple<S>) -> Self {
        self.times(&Self::of_error(error))
    }

    /// The rotation that an error stands for.
    #[inline(always)]
    pub(crate) fn of_error(error: &Triple<S>) -> Self {
        let increment = Self::increment(error);
        Self { scalar: increment.scalar + S::constant(1.0), ..increment }
    }

    /// The shorter error that takes `origin` to `self`: q ⊟ q₀.
    pub(crate) fn minus(&self, origin: &Self) -> Triple<S> {
        let inverse = Self { vector: origin.vector.times(S::constant(-1.0)), ..*origin };
        let relative = inverse.times(self);
        let sign = S::lift(relative.scalar.value().signum());
        relative.vector.times(S::constant(4.0) / (sign + relative.scalar))
    }

    pub(crate) fn from_rotation_vector(vector: &Triple<S>) -> Self {
        let square = vector.dot(vector);
        // The root has no derivative at zero.
        if square.value() < S::Float::epsilon() {
            let scalar = S::constant(1.0) - square * S::constant(0.125);
            return Self { scalar, vector: vector.times(S::constant(0.5)) };
        }
        let angle = S::unary(Unary::sqrt, square);
        let (sine, scalar) = sin_cos(angle * S::constant(0.5));
        Self { scalar, vector: vector.times(sine / angle) }
    }

    /// The same for either sign and any norm, and NaN for a norm that is zero or infinite.
    pub(crate) fn rotation_vector(&self) -> Triple<S::Float> {
        let (scalar, vector) = (self.scalar.value(), self.vector.values());
        let sine = vector.dot(&vector).sqrt();
        let half =
            if sine.is_zero() { scalar.abs().recip() } else { sine.atan2(scalar.abs()) / sine };
        vector.times((half + half) * scalar.signum() + scalar * S::Float::zero())
    }
}

/// The error that stands for a rotation vector. The tangent is a Padé approximant, which is off by at most
/// 3e-8 rad at half a turn, and by less than the rounding of `f64` below half a radian.
#[inline(always)]
pub(super) fn error_of<S: Real>(rotation_vector: &Triple<S>) -> Triple<S> {
    let square = rotation_vector.dot(rotation_vector) * S::constant(1.0 / 16.0);
    let quadratic = |a: f64, b: f64| {
        let inner = S::fused(square, S::constant(b / 945.0), S::constant(a / 945.0));
        S::fused(square, inner, S::constant(1.0))
    };
    rotation_vector.times(quadratic(-105.0, 1.0) / quadratic(-420.0, 15.0))
}

/// The reverse of [`error_of`].
pub(super) fn rotation_vector_of<S: Real>(error: &Triple<S>) -> Triple<S> {
    let square = error.dot(error) * S::constant(1.0 / 16.0);
    // The root has no derivative at zero.
    if square.value() * square.value() < S::Float::epsilon() {
        return error.times(S::constant(1.0) - square * S::constant(1.0 / 3.0));
    }
    let tangent = S::unary(Unary::sqrt, square);
    error.times(S::unary(Unary::atan, tangent) / tangent)
}

/// Rᵀ, for the rotation R that an error stands for.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn inverse_rotation<S: Real>(error: &Triple<S>) -> Square<S, Len<3>> {
    let Quaternion { scalar, vector } = Quaternion::of_error(error);
    let twice = vector + vector;
    let ([x, y, z], diagonal) = (twice.times(scalar).0, S::constant(1.0) - twice.dot(&vector));
    let mut matrix = Square::zeros();
    for (i, row) in
        [[diagonal, z, -y], [-z, diagonal, x], [y, -x, diagonal]].into_iter().enumerate()
    {
        matrix.set_row(i, Vector(row) + twice.times(vector.at(i)));
    }
    matrix
}

/// How an error changes with a small rotation in the body: δ′ = B ω.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn rate_matrix<S: Real>(error: &Triple<S>) -> Square<S, Len<3>> {
    let diagonal = S::constant(1.0) - error.dot(error) * S::constant(1.0 / 16.0);
    let [x, y, z] = error.times(S::constant(0.5)).0;
    let mut matrix = Square::zeros();
    for (i, row) in
        [[diagonal, -z, y], [z, diagonal, -x], [-y, x, diagonal]].into_iter().enumerate()
    {
        matrix.set_row(i, Vector(row) + error.times(error.at(i) * S::constant(0.125)));
    }
    matrix
}

/// B⁻¹, which takes a small change of an error to the error about the new nominal state.
#[inline(always)]
pub(super) fn reset_jacobian<S: Real>(error: &Triple<S>) -> Square<S, Len<3>> {
    let stretch = S::constant(1.0) + error.dot(error) * S::constant(1.0 / 16.0);
    rate_matrix(error).transpose().times(S::constant(1.0) / (stretch * stretch))
}

/// Switches the error `start + moved` from `first` on to its shadow set, once it is past half a turn.
/// It has no branch, so it serves lanes.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn take_shadow_if_long<S: Number, Z: Size>(
    start: &Vector<S, Z>,
    moved: &mut Vector<S, Z>,
    first: usize,
) {
    let error = Triple::<S>::from_fn(|k| start.at(first + k) + moved.at(first + k));
    let (square, limit) = (error.dot(&error), S::constant(16.0));
    let is_long = S::binary(Binary::Less, limit, square);
    for k in 0..3 {
        let shadow = -error.at(k) * limit / square - start.at(first + k);
        moved.set(first + k, S::select(is_long, shadow, moved.at(first + k)));
    }
}
