//! Interval arithmetic (Moore, 1966): an enclosure of the values that a function takes over an interval.
//!
//! Rounding is monotonic, so the ends enclose what kernels really compute, with no outward rounding.

use core::f64::consts::{FRAC_PI_2, PI, TAU};
use core::marker::PhantomData;
use core::ops::{Add, Div, Mul, Neg, Sub};

use super::function::{Binary, Unary};
use super::{Float, Number};

/// From `lower` to `upper`; both are NaN if the function is undefined throughout.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Enclosure<T> {
    lower: f64,
    upper: f64,
    /// Whether it has been converted to `T`, in which all that follows is computed.
    is_narrow: bool,
    precision: PhantomData<T>,
}

impl<T: Float> Enclosure<T> {
    const ALL: Self = Self::new(f64::NEG_INFINITY, f64::INFINITY);

    pub(crate) const fn new(lower: f64, upper: f64) -> Self {
        Self { lower, upper, is_narrow: false, precision: PhantomData }
    }

    pub(crate) fn ends(self) -> [f64; 2] {
        [self.lower, self.upper]
    }

    pub(crate) fn is_point(self) -> bool {
        self.lower == self.upper || self.lower.is_nan()
    }

    fn contains(self, value: f64) -> bool {
        self.lower <= value && value <= self.upper
    }

    /// Whether it contains `phase` plus some multiple of `period`.
    fn meets(self, phase: f64, period: f64) -> bool {
        let turn = |x: f64| Unary::floor.evaluate((x - phase) / period);
        turn(self.lower) != turn(self.upper)
    }

    /// The narrowest one that contains these values.
    pub(crate) fn hull<const K: usize>(values: [f64; K]) -> Self {
        match values.iter().filter(|value| value.is_nan()).count() {
            0 => values.iter().fold(Self::new(f64::INFINITY, f64::NEG_INFINITY), |hull, value| {
                // By the total order, since a sign reads that of a zero.
                let lower = core::cmp::min_by(hull.lower, *value, f64::total_cmp);
                Self::new(lower, core::cmp::max_by(hull.upper, *value, f64::total_cmp))
            }),
            count if count == K => Self::new(f64::NAN, f64::NAN),
            _ => Self::ALL,
        }
    }

    fn narrowed_if(self, is_narrow: bool) -> Self {
        let [lower, upper] = self.ends().map(|end| T::constant(end).to_double());
        if is_narrow { Self { is_narrow, ..Self::new(lower, upper) } } else { self }
    }

    /// An operation in the precision of its operands.
    fn with(self, other: Self, operation: impl Fn(Self, Self) -> Self) -> Self {
        let is_narrow = self.is_narrow || other.is_narrow;
        operation(self.narrowed_if(is_narrow), other.narrowed_if(is_narrow)).narrowed_if(is_narrow)
    }

    /// For a function that is monotonic in each operand.
    fn corners(self, other: Self, function: impl Fn(f64, f64) -> f64) -> Self {
        let ([a, b], [c, d]) = (self.ends(), other.ends());
        Self::hull([function(a, c), function(a, d), function(b, c), function(b, d)])
    }

    fn and(self, value: f64) -> Self {
        Self::hull([self.lower, self.upper, value])
    }
}

macro_rules! monotonic {
    ($($name:ident $method:ident,)*) => {$(
        impl<T: Float> $name for Enclosure<T> {
            type Output = Self;

            fn $method(self, other: Self) -> Self {
                self.with(other, |a, b| a.corners(b, $name::$method))
            }
        }
    )*};
}
monotonic!(Add add, Sub sub, Mul mul,);

impl<T: Float> Div for Enclosure<T> {
    type Output = Self;

    fn div(self, other: Self) -> Self {
        self.with(other, |a, b| {
            if b.contains(0.0) && !b.is_point() { Self::ALL } else { a.corners(b, Div::div) }
        })
    }
}

impl<T: Float> Neg for Enclosure<T> {
    type Output = Self;

    fn neg(self) -> Self {
        Self { lower: -self.upper, upper: -self.lower, ..self }
    }
}

impl<T: Float> Number for Enclosure<T> {
    type Carry = ();

    fn constant(value: f64) -> Self {
        Self::new(value, value)
    }

    fn narrowed(self) -> Self {
        self.narrowed_if(true)
    }

    fn unary(function: Unary, x: Self) -> Self {
        let ends = Self::hull(x.ends().map(|end| function.evaluate(end)));
        let sinusoid = |maximum: f64| {
            let ends = if x.meets(maximum, TAU) { ends.and(1.0) } else { ends };
            if x.meets(maximum + PI, TAU) { ends.and(-1.0) } else { ends }
        };
        let range = match function {
            _ if x.is_point() => ends,
            Unary::abs | Unary::cosh if x.contains(0.0) => ends.and(function.evaluate(0.0)),
            Unary::sin | Unary::cos if x.upper - x.lower >= TAU => Self::new(-1.0, 1.0),
            Unary::sin => sinusoid(FRAC_PI_2),
            Unary::cos => sinusoid(0.0),
            Unary::tan if x.meets(FRAC_PI_2, PI) => Self::ALL,
            Unary::asin | Unary::acos | Unary::atanh if x.lower < -1.0 && x.upper > 1.0 => {
                Self::ALL
            }
            _ => ends,
        };
        range.narrowed_if(x.is_narrow)
    }

    fn binary(function: Binary, a: Self, b: Self) -> Self {
        let range = a.with(b, |a, b| {
            let corners = a.corners(b, |a, b| function.evaluate(a, b));
            match function {
                _ if a.is_point() && b.is_point() => corners,
                // An enclosure against itself is the test for NaN. Any other equality lasts no time.
                Binary::Equal => Self::constant(f64::from(a.ends() == b.ends())),
                Binary::Less | Binary::LessOrEqual => corners,
                Binary::Remainder => {
                    let [first, last] = a.ends().map(|end| end % b.lower);
                    let size = b.lower.abs().max(b.upper.abs());
                    let is_one_turn = b.is_point() && a.upper - a.lower < size && first <= last;
                    if is_one_turn { Self::new(first, last) } else { Self::new(-size, size) }
                }
                Binary::Hypot => {
                    let [a, b] = [a, b].map(|side| Self::unary(Unary::abs, side));
                    a.corners(b, |a, b| function.evaluate(a, b))
                }
                Binary::Atan2 if a.contains(0.0) && b.lower <= 0.0 => Self::new(-PI, PI),
                Binary::Power if a.lower < 0.0 && a.upper > 0.0 => {
                    corners.and(function.evaluate(0.0, b.lower))
                }
                Binary::Atan2 | Binary::Power => corners,
            }
        });
        // A condition has no precision.
        let is_condition = matches!(function, Binary::Equal | Binary::Less | Binary::LessOrEqual);
        Self { is_narrow: range.is_narrow && !is_condition, ..range }
    }

    fn select(condition: Self, then: Self, otherwise: Self) -> Self {
        match (condition.contains(0.0), condition.is_point()) {
            (false, _) => then,
            (true, true) => otherwise,
            (true, false) => {
                then.with(otherwise, |a, b| Self::hull([a.lower, a.upper, b.lower, b.upper]))
            }
        }
    }
}
