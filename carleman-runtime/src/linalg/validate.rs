//! Checks a covariance that comes from the user, against the rounding of how such things are built.

use super::array::{Len, Vector};
use super::definite;
use super::matrix::Square;
use crate::error::{Error, Input};
use crate::scalar::{Float, larger, rounding};

/// The amounts by which the variances must rise for the matrix to be semidefinite, if they must.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn check_covariance<T: Float, const N: usize>(
    matrix: &Square<T, Len<N>>,
    input: Input,
) -> Result<Option<Vector<T, Len<N>>>, Error> {
    let mirrored = (0..N).all(|j| (0..j).all(|i| matrix.at(i, j) == matrix.at(j, i)));
    if mirrored && definite::is_semidefinite(matrix) {
        return Ok(None);
    }
    scrutinise(*matrix, input).map(Some)
}

#[cold]
fn scrutinise<T: Float, const N: usize>(
    matrix: Square<T, Len<N>>,
    input: Input,
) -> Result<Vector<T, Len<N>>, Error> {
    if !matrix.is_finite() {
        return Err(Error::NotFinite(input));
    }
    // An entry of I − q qᵀ is as rough as the largest in its block, however small it is itself. A
    // huge variance elsewhere excuses nothing.
    let block = |i| {
        let coupled = (0..N).filter(|j| i == *j || !matrix.at(i, *j).is_zero());
        coupled.fold(T::zero(), |most, j| larger(most, matrix.at(j, j)))
    };
    let rough = Vector::<T, Len<N>>::from_fn(|i| {
        let (own, rough) = (matrix.at(i, i).abs(), rounding::<T>(N) * block(i));
        // Cancellation leaves zero or some last digits, so a far smaller variance is in other units.
        let is_small = !own.is_zero() && own < rough * T::constant(1e-3);
        if is_small { rounding::<T>(N) * own } else { rough }
    });
    // A product such as A P Aᵀ is symmetric only to rounding.
    let mirrored = |i, j| {
        let allowed = T::constant(16.0) * larger(rough.at(i), rough.at(j));
        (matrix.at(i, j) - matrix.at(j, i)).abs() <= allowed
    };
    if !(0..N).all(|j| (0..j).all(|i| mirrored(i, j))) {
        return Err(Error::Asymmetric(input));
    }
    let is_single = |value: T| {
        let double = value.to_double();
        (f64::from(double as f32) - double).abs() <= 4.0 * f64::EPSILON * double.abs()
    };
    let was_single = size_of::<T>() > 4 && (0..N * N).all(|k| is_single(matrix.at(k / N, k % N)));
    let own = if was_single { T::from_single(rounding(4 * N)) } else { T::zero() };
    let allowance = Vector::from_fn(|i| rough.at(i) + own * matrix.at(i, i).abs());
    definite::widen(matrix, allowance).ok_or(Error::Indefinite(input))
}
