//! Running error analysis (Wilkinson; see Higham, 2002, §3.3): a number that carries a bound on its
//! rounding error. Each operation propagates the errors of its operands, and adds a multiple of ε |result|.

use core::marker::PhantomData;
use core::ops::{Add, Div, Mul, Neg, Sub};

use super::function::{Binary, Unary};
use super::{Float, Number};
use crate::tuning;

/// Computed in `T`, in any valid order, the value is within `error` of `value`. Where nothing is
/// known, the error is infinite or NaN.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RunningError<T> {
    pub(crate) value: f64,
    pub(crate) error: f64,
    precision: PhantomData<T>,
}

impl<T: Float> RunningError<T> {
    fn new(value: f64, error: f64) -> Self {
        Self { value, error, precision: PhantomData }
    }

    /// With the rounding of a result of this size on top of `error`.
    pub(crate) fn rounded(value: f64, error: f64, size: f64) -> Self {
        let rounding = tuning::ROUNDINGS_PER_OPERATION * T::epsilon().to_double() * size
            + tuning::EXPONENT_MARGIN * T::min_positive_value().to_double();
        let overflows = size > T::max_value().to_double() / tuning::EXPONENT_MARGIN;
        Self::new(value, if overflows { f64::INFINITY } else { error + rounding })
    }

    /// With the rounding of a conversion to `T`, unless that is exact.
    fn converted(value: f64, error: f64) -> Self {
        let is_held = T::constant(value).to_double() == value;
        if is_held { Self::new(value, error) } else { Self::rounded(value, error, value.abs()) }
    }

    fn is(self, value: f64) -> bool {
        self.value.abs() == value && self.error == 0.0
    }

    fn ends(self) -> [f64; 2] {
        if self.error == 0.0 {
            [self.value; 2]
        } else {
            [self.value - self.error, self.value + self.error]
        }
    }
}

fn farthest<const K: usize>(value: f64, others: [f64; K]) -> f64 {
    let distance = |other: f64| if other == value { 0.0 } else { (other - value).abs() };
    others
        .map(distance)
        .into_iter()
        .fold(0.0, |most, next| if next.is_nan() { f64::INFINITY } else { most.max(next) })
}

impl<T: Float> Add for RunningError<T> {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let (value, error) = (self.value + other.value, self.error + other.error);
        if self.is(0.0) || other.is(0.0) {
            return Self::converted(value, error);
        }
        Self::rounded(value, error, self.value.abs() + other.value.abs())
    }
}

impl<T: Float> Sub for RunningError<T> {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self.add(-other)
    }
}

impl<T: Float> Mul for RunningError<T> {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        let value = self.value * other.value;
        if self.is(1.0) || other.is(1.0) {
            return Self::converted(value, self.error + other.error);
        }
        let error = self.error * (other.value.abs() + other.error) + other.error * self.value.abs();
        if self.is(0.0) || other.is(0.0) {
            return Self::new(value, error);
        }
        Self::rounded(value, error, value.abs())
    }
}

impl<T: Float> Div for RunningError<T> {
    type Output = Self;

    fn div(self, other: Self) -> Self {
        let (value, least) = (self.value / other.value, other.value.abs() - other.error);
        // A kernel may multiply by the reciprocal, which must be in range itself.
        if least * T::max_value().to_double() < tuning::EXPONENT_MARGIN {
            return Self::new(value, f64::INFINITY);
        }
        Self::rounded(value, (self.error + value.abs() * other.error) / least, value.abs())
    }
}

impl<T: Float> Neg for RunningError<T> {
    type Output = Self;

    fn neg(self) -> Self {
        Self::new(-self.value, self.error)
    }
}

impl<T: Float> Number for RunningError<T> {
    type Carry = ();

    fn constant(value: f64) -> Self {
        Self::converted(value, 0.0)
    }

    fn narrowed(self) -> Self {
        Self::converted(self.value, self.error)
    }

    fn unary(function: Unary, x: Self) -> Self {
        let value = function.evaluate(x.value);
        let error = farthest(value, x.ends().map(|x| function.evaluate(x)));
        match function {
            Unary::abs => Self::new(value, x.error),
            Unary::ceil | Unary::floor | Unary::round | Unary::signum | Unary::trunc => {
                Self::new(value, error)
            }
            // The ends say nothing of an extremum or a pole between them.
            Unary::sin | Unary::cos => Self::rounded(value, x.error, value.abs()),
            Unary::tan if x.error * (1.0 + value.abs()) > tuning::TANGENT_POLE_MARGIN => {
                Self::new(value, f64::INFINITY)
            }
            _ => Self::rounded(value, error, value.abs()),
        }
    }

    fn binary(function: Binary, a: Self, b: Self) -> Self {
        let (value, [left, right], [low, high]) =
            (function.evaluate(a.value, b.value), a.ends(), b.ends());
        let corners = [(left, low), (left, high), (right, low), (right, high)];
        let error = farthest(value, corners.map(|(a, b)| function.evaluate(a, b)));
        let slack = a.error + b.error;
        match function {
            // A number against itself, which is the test for NaN.
            Binary::Equal if (a.value, a.error) == (b.value, b.error) && slack.is_finite() => {
                Self::new(value, 0.0)
            }
            Binary::Equal | Binary::Less | Binary::LessOrEqual => {
                let is_clear = slack == 0.0 || (a.value - b.value).abs() > slack;
                Self::new(value, if is_clear { 0.0 } else { 1.0 })
            }
            Binary::Remainder => {
                let shift = a.error + b.error * (a.value / b.value).abs();
                Self::new(value, error + shift)
            }
            Binary::Atan2 | Binary::Hypot | Binary::Power => {
                Self::rounded(value, error, value.abs())
            }
        }
    }

    fn select(condition: Self, then: Self, otherwise: Self) -> Self {
        let (chosen, other) =
            if condition.value != 0.0 { (then, otherwise) } else { (otherwise, then) };
        // Rounding cannot change a condition by less than one.
        if condition.error < 0.5 {
            return chosen;
        }
        Self::new(chosen.value, farthest(chosen.value, other.ends()) + chosen.error)
    }
}
