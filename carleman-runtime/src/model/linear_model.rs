//! A sensor reduced to a linear model, which is all that a correction needs.

use super::Model;
use super::contract::{Carried, Sensing};
use super::fields::Fields;
use super::moments::covariance_of;
use super::system::System;
use crate::linalg::{Ldl, Len, Matrix, Reader, Size, Square, Vector, triangle};
use crate::scalar::Real;

/// y = `expected` + `jacobian` (x − m) + w, where w is uncorrelated with x and has the covariance
/// `noise` + `remainder`.
#[derive(Clone, Copy)]
pub struct LinearModel<S: Real, const N: usize, const Y: usize> {
    pub(crate) expected: Vector<S, Len<Y>>,
    /// For a transition, `expected` less the function at the mean, with digits of its own.
    pub(crate) bias: Vector<S, Len<Y>>,
    pub(crate) jacobian: Matrix<S, Len<Y>, Len<N>>,
    pub(crate) noise: Square<S, Len<Y>>,
    /// The variance of a nonlinear sensor that its Jacobian does not explain.
    pub(crate) remainder: Square<S, Len<Y>>,
}

impl<S: Real, const N: usize, const Y: usize> LinearModel<S, N, Y> {
    /// Expands the sensor under moments of degree `D`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn expand<M: Fields + Sensing<ID, Y>, const ID: usize, const D: usize>(
        system: &System<'_, M, S>,
        time: f64,
        moments: &Vector<S, impl Size>,
    ) -> Self {
        let mut output = Vector::<S, M::Expected>::zeros();
        M::expected::<S, D>(&system.at(time), moments, &mut output);
        let mut reader = Reader::new(&output);
        let mut model = Self {
            expected: reader.vector(),
            jacobian: reader.matrix(),
            noise: reader.matrix(),
            remainder: reader.symmetric(),
            bias: Reader::new(&output).skip(Y * (1 + 2 * N + Y) + triangle(Y)).vector(),
        };
        // Under a Gaussian belief the mean Jacobian leaves nothing that correlates with the state.
        if const { D > 2 && !M::LINEAR } {
            model.absorb(&reader.matrix(), &covariance_of(moments));
        }
        model
    }

    /// The sensor and its Jacobian at a point. Degree 1 takes each rotation's error for zero, and degree 2
    /// with no covariance is the same without that.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn at<M: Model<N> + Sensing<ID, Y>, const ID: usize>(
        system: &System<'_, M, S>,
        time: f64,
        point: &Vector<S, Len<N>>,
    ) -> Self {
        let moments = Vector::<S, Carried<M, 1>>::padded(point, S::zeroed());
        if const { M::__LAYOUT.spatial == 0 } {
            Self::expand::<M, ID, 1>(system, time, &moments)
        } else {
            Self::expand::<M, ID, 2>(system, time, &moments)
        }
    }

    /// The model at the part `share` of the way to `other`.
    pub(crate) fn towards(&self, other: &Self, share: S) -> Self {
        Self {
            expected: self.expected.towards(&other.expected, share),
            bias: self.bias.towards(&other.bias, share),
            jacobian: self.jacobian.towards(&other.jacobian, share),
            noise: self.noise.towards(&other.noise, share),
            remainder: self.remainder.towards(&other.remainder, share),
        }
    }

    /// Moves the part of the remainder that has the covariance `cross` with the state into the
    /// Jacobian.
    pub(crate) fn absorb(
        &mut self,
        cross: &Matrix<S, Len<Y>, Len<N>>,
        covariance: &Square<S, Len<N>>,
    ) {
        let regression = Ldl::new(covariance).regress(cross);
        self.jacobian = self.jacobian + regression;
        self.remainder = Square::symmetric(|a, b| {
            self.remainder.at(a, b) - regression.row(a).dot(&cross.row(b))
        });
    }
}
