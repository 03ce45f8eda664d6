//! The linear update, one component of a sample after another.

use num_traits::{Float as _, One, Zero};

use crate::error::Error;
use crate::linalg::{Ldl, Len, Matrix, Size, Square, Vector};
use crate::scalar::special::ln;
use crate::scalar::{Real, rounding};

/// The residual r = H (x − m) + w. A missing component has a zero row and a unit variance.
#[derive(Clone, Copy)]
pub(super) struct Residual<S: Real, const N: usize, const Y: usize> {
    pub(super) values: Vector<S, Len<Y>>,
    pub(super) slope: Matrix<S, Len<Y>, Len<N>>,
    pub(super) noise: Square<S, Len<Y>>,
}

impl<S: Real, const N: usize, const Y: usize> Residual<S, N, Y> {
    /// The model at the part `share` of the way to `other`.
    pub(super) fn towards(&self, other: &Self, share: S) -> Self {
        Self {
            values: self.values.towards(&other.values, share),
            slope: self.slope.towards(&other.slope, share),
            noise: self.noise.towards(&other.noise, share),
        }
    }
}

/// Corrects with one component after another.
///
/// Each needs one division and no inverse, and two precise sensors under a vague prior never meet
/// in a matrix that rounding has made singular.
pub(super) struct Sequential<S: Real, const N: usize, const Y: usize> {
    pub(super) shift: Vector<S, Len<N>>,
    pub(super) covariance: Square<S, Len<N>>,
    pub(super) nis: S,
    /// The variance of each component, given those before it.
    pub(super) variances: Vector<S, Len<Y>>,
}

impl<S: Real, const N: usize, const Y: usize> Sequential<S, N, Y> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn new(
        prior: &Square<S, Len<N>>,
        residual: &Residual<S, N, Y>,
    ) -> Result<Self, Error> {
        let independent = (0..Y).all(|a| (0..a).all(|b| residual.noise.at(a, b).vanishes()));
        if independent {
            Self::run(prior, residual)
        } else {
            Self::run_decorrelated(prior, residual)
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn run(prior: &Square<S, Len<N>>, residual: &Residual<S, N, Y>) -> Result<Self, Error> {
        let negative_zero = S::constant(-0.0);
        let shift = Vector::filled(negative_zero);
        let mut update =
            Self { shift, covariance: *prior, nis: negative_zero, variances: Vector::zeros() };
        for a in 0..Y {
            let slope = residual.slope.row(a);
            let unexplained = residual.values.at(a) - slope.sparse_dot(|i| update.shift.at(i));
            let variance = update.absorb(&slope, residual.noise.at(a, a), unexplained)?;
            update.variances.set(a, variance);
        }
        Ok(update)
    }

    #[inline(never)]
    fn run_decorrelated(
        prior: &Square<S, Len<N>>,
        residual: &Residual<S, N, Y>,
    ) -> Result<Self, Error> {
        let factors = Ldl::new(&residual.noise);
        let mut columns = residual.slope.transpose();
        for i in 0..N {
            columns.set_row(i, factors.decorrelate(columns.row(i)));
        }
        let noise =
            Square::from_fn(|a, b| if a == b { factors.pivots().at(a) } else { S::zeroed() });
        let values = factors.decorrelate(residual.values);
        Self::run(prior, &Residual { values, slope: columns.transpose(), noise })
    }

    /// Takes in one component, and returns its variance.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn absorb(&mut self, slope: &Vector<S, Len<N>>, noise: S, residual: S) -> Result<S, Error> {
        let before = self.covariance;
        let cross = slope.sparse_mix(|s| before.row(s));
        let variance = slope.sparse_dot(|s| cross.at(s)) + noise;
        let exact = noise.value().is_zero();
        let mut floor = S::Float::min_positive_value();
        if exact {
            floor = floor
                + rounding::<S::Float>(N)
                    * slope.sparse_dot(|s| slope.at(s) * before.at(s, s)).value();
        }
        if variance.value() <= floor {
            return Err(Error::SingularInnovation);
        }
        let inverse = S::lift(S::Float::one()) / variance;
        let gain = cross.times(inverse);
        self.shift.add_multiple(residual, &gain);
        self.nis = self.nis + residual * inverse * residual;

        // Joseph's form, as the short form A = P − k (P h)ᵀ plus a term that is zero in theory and
        // cancels the rounding error of A in the measured columns.
        let short = |i, j| S::fused(-gain.at(i), cross.at(j), before.at(j, i));
        let repair = gain.times(noise) - slope.sparse_mix(|s| Vector::from_fn(|i| short(i, s)));
        self.covariance = Square::symmetric(|i, j| {
            let joseph = |i, j| S::fused(repair.at(i), gain.at(j), short(i, j));
            if slope.at(j).vanishes() { joseph(j, i) } else { joseph(i, j) }
        });
        if exact {
            self.covariance = without_residue(self.covariance, before);
        }
        Ok(variance)
    }
}

/// From the variance of each component, given those before it.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn log_determinant<S: Real, const Y: usize>(variances: &Vector<S, Len<Y>>) -> S {
    let product = (1..Y).fold(variances.at(0), |product, a| product * variances.at(a));
    // One logarithm, unless the product has left the range of the float.
    if Y == 1 || product.value().is_normal() {
        ln(product)
    } else {
        variances.iter().fold(S::zeroed(), |sum, variance| sum + ln(*variance))
    }
}

/// Zeroes the states that an exact measurement has left with no variance but rounding.
#[cold]
fn without_residue<S: Real, Z: Size>(after: Square<S, Z>, before: Square<S, Z>) -> Square<S, Z> {
    let certain = |i| after.at(i, i).value() <= rounding::<S::Float>(1) * before.at(i, i).value();
    // The derivatives stay: a variance of zero can still grow with a parameter.
    let zeroed = |entry: S| entry - S::lift(entry.value());
    Square::from_fn(
        |i, j| if certain(i) || certain(j) { zeroed(after.at(i, j)) } else { after.at(i, j) },
    )
}
