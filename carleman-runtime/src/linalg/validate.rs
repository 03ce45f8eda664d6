//! Checks a covariance that comes from the user, allowing for the rounding with which it was built.

use super::array::{Len, Vector};
use super::definite;
use super::matrix::{Square, Triangle};
use super::unrolling::rolled;
use crate::error::{Error, Input};
use crate::scalar::{Float, larger, rounding};
use crate::tuning;

/// The amounts by which the variances must rise for the matrix to be semidefinite, if they must.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn check_covariance<T: Float, const N: usize>(
    matrix: &Square<T, Len<N>>,
    input: Input,
) -> Result<Option<Vector<T, Len<N>>>, Error> {
    let is_symmetric = rolled::<N>().all(|j| (0..j).all(|i| matrix.at(i, j) == matrix.at(j, i)));
    // Most noises are diagonal. They need no factorization, and a program with no other links none.
    if is_symmetric && rolled::<N>().all(|j| (0..j).all(|i| matrix.at(i, j).is_zero())) {
        return check_variances(&matrix.diagonal(), input).map(|()| None);
    }
    if is_symmetric && definite::is_semidefinite(matrix) {
        return Ok(None);
    }
    check_inexact(*matrix, input).map(Some)
}

/// The same for a diagonal matrix, which has no rounding to excuse it.
#[inline(always)]
pub(crate) fn check_variances<T: Float, const N: usize>(
    variances: &Vector<T, Len<N>>,
    input: Input,
) -> Result<(), Error> {
    if !variances.is_finite() {
        Err(Error::NotFinite(input))
    } else if variances.iter().fold(false, |is_so, variance| is_so | (*variance < T::zero())) {
        Err(Error::Indefinite(input))
    } else {
        Ok(())
    }
}

#[cold]
fn check_inexact<T: Float, const N: usize>(
    matrix: Square<T, Len<N>>,
    input: Input,
) -> Result<Vector<T, Len<N>>, Error> {
    if !rolled::<N>().all(|i| matrix.row(i).is_finite()) {
        return Err(Error::NotFinite(input));
    }
    // An entry of I − q qᵀ has as large an error as the largest in its block, however small it is itself. A
    // huge variance elsewhere excuses nothing.
    let block = |i| {
        let coupled = rolled::<N>().filter(|j| i == *j || !matrix.at(i, *j).is_zero());
        coupled.fold(T::zero(), |most, j| larger(most, matrix.at(j, j)))
    };
    let error = Vector::<T, Len<N>>::from_fn(|i| {
        let (own, error) = (matrix.at(i, i).abs(), rounding::<T>(N) * block(i));
        // Cancellation leaves zero or some last digits, so a far smaller variance is in other units.
        let is_small = !own.is_zero() && own < error * T::constant(tuning::OTHER_UNITS);
        if is_small { rounding::<T>(N) * own } else { error }
    });
    // A product such as A P Aᵀ is symmetric only to rounding.
    let is_symmetric = |i, j| {
        let allowed = T::constant(tuning::ASYMMETRY) * larger(error.at(i), error.at(j));
        (matrix.at(i, j) - matrix.at(j, i)).abs() <= allowed
    };
    if !rolled::<N>().all(|j| (0..j).all(|i| is_symmetric(i, j))) {
        return Err(Error::Asymmetric(input));
    }
    let is_single = |value: T| {
        let double = value.to_double();
        (f64::from(double as f32) - double).abs()
            <= tuning::SINGLE_ROUNDINGS * f64::EPSILON * double.abs()
    };
    let was_single =
        size_of::<T>() > size_of::<f32>() && (0..N * N).all(|k| is_single(matrix.at(k / N, k % N)));
    let own =
        if was_single { T::from_single(rounding(tuning::SINGLE_ALLOWANCE * N)) } else { T::zero() };
    let allowance = Vector::from_fn(|i| error.at(i) + own * matrix.at(i, i).abs());
    definite::least_loading::<T, Triangle<T, N>, N>(&Triangle::of(&matrix), allowance)
        .ok_or(Error::Indefinite(input))
}
