//! Rotations whose errors are large, so that it matters that they do not commute.
//!
//! Under a Gaussian, an offset δ stands for exp(A δ) exp(δ − A δ), where A is the covariance of the
//! rotation over its trace. That is exp(δ) if all axes are alike. If one is far wider, it is a swing and then
//! a twist about that axis, so that an unknown heading does not mix with the tilt. The form is this
//! project's own.

use num_traits::Float as _;

use super::layout::{Layout, put};
use super::quaternion::{
    Quaternion, Triple, error_of, inverse_rotation, rate_matrix, rotation_vector_of, triple,
};
use crate::linalg::{Len, Size, Square, Vector};
use crate::scalar::Real;
use crate::tuning;

impl Layout {
    /// The errors at an `offset` from a `centre` that holds rotation vectors.
    #[inline(always)]
    pub(crate) fn errors_at<S: Real, Z: Size>(
        self,
        centre: &Vector<S, Z>,
        offset: &Vector<S, Z>,
        covariance: &Square<S, Z>,
    ) -> Vector<S, Z> {
        let mut point = *centre + *offset;
        for first in self.rotations() {
            let own = triple(offset, first);
            let twist = twist_matrix(covariance, first).apply(&own);
            put(&mut point, first, error_of_product([twist, own - twist, triple(centre, first)]));
        }
        point
    }

    /// Nearly the Jacobian of the body's rotation at an `offset`, in that offset.
    pub(crate) fn offset_jacobian<S: Real, Z: Size>(
        self,
        offset: &Vector<S, Z>,
        covariance: &Square<S, Z>,
    ) -> Square<S, Z> {
        let mut matrix = Square::identity();
        for first in self.rotations() {
            let (own, twist) = (triple(offset, first), twist_matrix(covariance, first));
            let swing = inverse_rotation(&error_of(&(own - twist.apply(&own))));
            let block = swing.product(&twist) - twist;
            (0..9)
                .for_each(|k| matrix.add_at(first + k / 3, first + k % 3, block.at(k / 3, k % 3)));
        }
        matrix
    }

    /// From a gradient in the `errors` to one in a small turn of the nominal frame.
    #[inline(always)]
    pub(crate) fn gradient_in_nominal_frame<S: Real, Z: Size>(
        self,
        mut gradient: Vector<S, Z>,
        errors: &[S],
    ) -> Vector<S, Z> {
        for first in self.rotations() {
            let own = rate_matrix(&triple(errors, first)).apply(&triple(&gradient, first));
            put(&mut gradient, first, own);
        }
        gradient
    }

    /// The end of a Gauss–Newton step from `start`, which would be `end` if rotations commuted. Both hold
    /// rotation vectors, and the step is in the nominal frame.
    #[inline(always)]
    pub(crate) fn step_from<S: Real, Z: Size>(
        self,
        start: &Vector<S, Z>,
        mut end: Vector<S, Z>,
    ) -> Vector<S, Z> {
        for first in self.rotations() {
            let (start, step) = (triple(start, first), triple(&end, first) - triple(start, first));
            put(&mut end, first, rotation_vector_of(&error_of_product([step, start])));
        }
        end
    }

    /// Moves the mean m of each error to the rotation μ about which the mean error is zero. To second order
    /// in the spread, m = μ − (tr P − 2 P) μ / (16 + |μ|²).
    #[inline(always)]
    pub(crate) fn to_intrinsic_mean<S: Real, Z: Size>(
        self,
        mean: &mut Vector<S, Z>,
        covariance: impl Fn(usize, usize) -> S,
    ) {
        for first in self.rotations() {
            let block = Square::from_fn(|a, b| covariance(first + a, first + b));
            let (own, trace) = (triple(mean, first), trace(&block));
            // The iteration must contract even for a rotation of which nothing is known.
            let (divisor, least) = (S::constant(16.0) + own.dot(&own), trace + trace);
            let scale =
                S::constant(1.0) / if divisor.value() < least.value() { least } else { divisor };
            let next = |last: Triple<S>, _| {
                let image = block.apply(&last);
                own + (last.times(trace) - image - image).times(scale)
            };
            put(mean, first, (0..tuning::INTRINSIC_MEAN_ITERATIONS).fold(own, next));
        }
    }
}

/// A.
fn twist_matrix<S: Real, Z: Size>(covariance: &Square<S, Z>, first: usize) -> Square<S, Len<3>> {
    let block = Square::from_fn(|a, b| covariance.at(first + a, first + b));
    let whole = trace(&block) + S::lift(S::Float::min_positive_value());
    Square::from_fn(|a, b| block.at(a, b) / whole)
}

#[inline(always)]
fn trace<S: Real>(block: &Square<S, Len<3>>) -> S {
    block.at(0, 0) + block.at(1, 1) + block.at(2, 2)
}

/// Of the rotations with these rotation vectors.
fn error_of_product<S: Real, const K: usize>(factors: [Triple<S>; K]) -> Triple<S> {
    let identity = Quaternion::of_error(&Vector::zeros());
    factors.iter().fold(identity, |product, next| product.plus(&error_of(next))).minus(&identity)
}
