//! Forward-mode automatic differentiation by dual numbers: f(x + x′ε) = f(x) + f′(x) x′ε, with ε² = 0.
//!
//! They carry a gradient through the kernels and the filter. The arithmetic is that of `num-dual`.

use nalgebra::SVector;
use num_dual::{Derivative, Dual64, DualSVec64};

use super::function::{Binary, Unary};
use super::{Number, Real};
use crate::tuning;

/// A number that carries derivatives in `WIDTH` directions.
pub trait Differentiable: Real<Float = f64> {
    const WIDTH: usize;

    /// Adds a derivative in one direction.
    fn seeded(self, direction: usize, derivative: f64) -> Self;
    fn derivative(self, direction: usize) -> f64;
}

impl<const P: usize> Number for DualSVec64<P> {
    type Carry = ();

    #[inline(always)]
    fn constant(value: f64) -> Self {
        Self::from_re(value)
    }

    /// Without squaring the denominator. Over one that is about to overflow, it is flat.
    #[inline(always)]
    fn quotient(a: Self, b: Self) -> Self {
        let value = a.re / b.re;
        if b.re.abs() > tuning::LARGEST_DUAL_DENOMINATOR {
            return Self::from_re(value);
        }
        Self::new(value, ((a - b * value) * b.re.recip()).eps)
    }

    #[inline(always)]
    fn unary(function: Unary, x: Self) -> Self {
        let result = function.dual(Dual64::new(x.re, 1.0));
        x.chain(result.re, || result.eps)
    }

    #[inline(always)]
    fn binary(function: Binary, a: Self, b: Self) -> Self {
        let value = function.evaluate(a.re, b.re);
        let [in_a, in_b] = function.derivatives(a.re, b.re, value);
        a.chain(value, || in_a) + b.chain(0.0, || in_b)
    }

    #[inline(always)]
    fn select(condition: Self, then: Self, otherwise: Self) -> Self {
        if condition.re != 0.0 { then } else { otherwise }
    }

    /// num-dual tests at each operation whether there are derivatives. Once they are known to be
    /// there, those tests compile away.
    #[inline(always)]
    fn dense(self) -> Self {
        Self::new(self.re, Derivative::some(self.eps.0.unwrap_or_else(SVector::zeros)))
    }
}

impl<const P: usize> Real for DualSVec64<P> {
    type Float = f64;
    const HAS_DERIVATIVES: bool = true;

    #[inline(always)]
    fn value(self) -> f64 {
        self.re
    }

    #[inline(always)]
    fn lift(value: f64) -> Self {
        Self::from_re(value)
    }

    #[inline(always)]
    fn scaled(self, factor: f64) -> Self {
        self * factor
    }

    #[inline(always)]
    fn vanishes(self) -> bool {
        self.re == 0.0
            && self.eps.0.is_none_or(|derivatives| derivatives == SVector::<f64, P>::zeros())
    }

    #[inline(always)]
    fn chain(self, value: f64, derivative: impl FnOnce() -> f64) -> Self {
        // What does not move stays still under an infinite derivative, as √x has at zero. So does what is
        // flat, however fast its argument moves.
        let derivatives = self.eps.0.map(|inner| {
            let outer = derivative();
            inner.map(|inner| if inner == 0.0 || outer == 0.0 { 0.0 } else { inner * outer })
        });
        Self::new(value, Derivative::new(derivatives))
    }
}

impl<const P: usize> Differentiable for DualSVec64<P> {
    const WIDTH: usize = P;

    fn seeded(self, direction: usize, derivative: f64) -> Self {
        let unit = SVector::<f64, P>::from_fn(|i, _| if i == direction { derivative } else { 0.0 });
        self + Self::new(0.0, Derivative::some(unit))
    }

    fn derivative(self, direction: usize) -> f64 {
        self.eps.0.and_then(|derivatives| derivatives.get(direction).copied()).unwrap_or(0.0)
    }
}
