//! The elementary functions. Each states its singularities and its derivative once, and the Taylor
//! stage makes a recurrence of that.

use std::f64::consts::{FRAC_PI_2, LN_2, LN_10};

use super::{Expr, Graph, Op};
use crate::tuning::MAX_MULTIPLIED_POWER;

/// What limits the radius of convergence of a function's Taylor series.
#[derive(Clone, Copy, PartialEq)]
pub enum Singularity {
    /// Nothing: the series converges everywhere.
    Entire,
    /// A pair on the imaginary axis, this far from zero.
    OffAxis(f64),
    /// A pole or a branch point, at this real number.
    At(f64),
    /// Branch points at −1 and 1.
    AtPlusMinusOne,
    /// Poles at the zeros of the cosine.
    CosineZeros,
    /// A kink or a jump at zero.
    Kink,
    /// A jump at each whole number plus this offset.
    Steps(f64),
}

macro_rules! functions {
    (|$g:ident, $u:ident, $w:ident| $($name:ident: $singularity:expr => $derivative:expr,)*) => {
        /// A function of one argument, named as its method on `f64`.
        #[expect(non_camel_case_types, reason = "each variant is a method's name")]
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Function {
            $($name,)*
        }

        impl Function {
            pub const ALL: &[Self] = &[$(Self::$name,)*];

            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$name => stringify!($name),)*
                }
            }

            pub fn singularity(self) -> Singularity {
                use Singularity::*;
                match self {
                    $(Self::$name => $singularity,)*
                }
            }

            /// The derivative at `u`, where the function's value is `w`.
            pub fn derivative(self, $g: &mut Graph, $u: Expr, $w: Expr) -> Expr {
                use Function::*;
                match self {
                    $($name => $derivative,)*
                }
            }

            pub(super) fn fold(self, x: f64) -> f64 {
                match self {
                    $(Self::$name => x.$name(),)*
                }
            }
        }
    };
}

functions! {
    |g, u, w|
    exp: Entire => w,
    exp2: Entire => w.times(LN_2),
    exp_m1: Entire => g.apply(exp, u),
    ln: At(0.0) => g.powi(u, -1),
    ln_1p: At(-1.0) => { let shifted = g.add(u, Expr::ONE); g.powi(shifted, -1) },
    log2: At(0.0) => g.powi(u, -1).times(LN_2.recip()),
    log10: At(0.0) => g.powi(u, -1).times(LN_10.recip()),
    sqrt: At(0.0) => g.powi(w, -1).times(0.5),
    cbrt: At(0.0) => g.powi(w, -2).times(1.0 / 3.0),
    sin: Entire => g.apply(cos, u),
    cos: Entire => g.apply(sin, u).times(-1.0),
    tan: CosineZeros => g.quadratic(1.0, 1.0, w),
    asin: AtPlusMinusOne => g.quadratic_power(1.0, -1.0, u, -0.5),
    acos: AtPlusMinusOne => g.quadratic_power(1.0, -1.0, u, -0.5).times(-1.0),
    atan: OffAxis(1.0) => g.quadratic_power(1.0, 1.0, u, -1.0),
    sinh: Entire => g.apply(cosh, u),
    cosh: Entire => g.apply(sinh, u),
    tanh: OffAxis(FRAC_PI_2) => g.quadratic(1.0, -1.0, w),
    asinh: OffAxis(1.0) => g.quadratic_power(1.0, 1.0, u, -0.5),
    acosh: At(1.0) => g.quadratic_power(-1.0, 1.0, u, -0.5),
    atanh: AtPlusMinusOne => g.quadratic_power(1.0, -1.0, u, -1.0),
    abs: Kink => g.apply(signum, u),
    ceil: Steps(0.0) => Expr::ZERO,
    floor: Steps(0.0) => Expr::ZERO,
    round: Steps(0.5) => Expr::ZERO,
    signum: Kink => Expr::ZERO,
    trunc: Steps(0.0) => Expr::ZERO,
}

impl Function {
    pub fn is_smooth(self) -> bool {
        !matches!(self.singularity(), Singularity::Kink | Singularity::Steps(_))
    }
}

/// A function of two arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Binary {
    Atan2,
    Equal,
    Hypot,
    Less,
    LessOrEqual,
    Power,
    Remainder,
}

impl Binary {
    pub fn is_smooth(self) -> bool {
        matches!(self, Self::Atan2 | Self::Hypot | Self::Power)
    }

    /// The derivatives in `a` and in `b`, where the function's value is `w`.
    pub fn derivatives(self, g: &mut Graph, a: Expr, b: Expr, w: Expr) -> [Expr; 2] {
        match self {
            Self::Equal | Self::Less | Self::LessOrEqual => [Expr::ZERO; 2],
            Self::Atan2 => {
                let squares = g.dot([(a, a), (b, b)]);
                [g.div(b, squares), g.div(a, squares).times(-1.0)]
            }
            Self::Hypot => [g.div(a, w), g.div(b, w)],
            Self::Power => {
                // A lower power, and not w / a, so that a zero base works. An exponent that has
                // run down to zero ends the chain before 0 × ∞ can arise.
                let lower = g.sub(b, Expr::ONE);
                let power = g.binary(Self::Power, a, lower);
                let derivative = g.mul(b, power);
                let ended =
                    if g.facts(b.node).varies() { Expr::ZERO } else { g.equal(b, Expr::ZERO) };
                let logarithm = g.apply(Function::ln, a);
                [g.select(ended, Expr::ZERO, derivative), g.mul(w, logarithm)]
            }
            Self::Remainder => {
                let quotient = g.div(a, b);
                [Expr::ONE, g.apply(Function::trunc, quotient).times(-1.0)]
            }
        }
    }

    pub(super) fn fold(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Atan2 => a.atan2(b),
            Self::Equal => f64::from(a == b),
            Self::Hypot => a.hypot(b),
            Self::Less => f64::from(a < b),
            Self::LessOrEqual => f64::from(a <= b),
            Self::Power => a.powf(b),
            Self::Remainder => a % b,
        }
    }
}

impl Graph {
    pub fn apply(&mut self, function: Function, x: Expr) -> Expr {
        if let Some(value) = x.as_constant() {
            return Expr::constant(function.fold(value));
        }
        let x = self.node(x);
        self.insert(Op::Unary(function, x))
    }

    pub fn binary(&mut self, function: Binary, a: Expr, b: Expr) -> Expr {
        match (function, a.as_constant(), b.as_constant()) {
            (_, Some(a), Some(b)) => Expr::constant(function.fold(a, b)),
            (Binary::Power, _, Some(0.5)) => self.apply(Function::sqrt, a),
            (Binary::Power, _, Some(-0.5)) => {
                let root = self.apply(Function::sqrt, a);
                self.powi(root, -1)
            }
            (Binary::Power, _, Some(b)) if b.fract() == 0.0 && b.abs() <= MAX_MULTIPLIED_POWER => {
                self.powi(a, b as i32)
            }
            _ => {
                let (a, b) = (self.node(a), self.node(b));
                self.insert(Op::Binary(function, a, b))
            }
        }
    }

    /// `constant + factor * x²`.
    pub fn quadratic(&mut self, constant: f64, factor: f64, x: Expr) -> Expr {
        let square = self.mul(x, x);
        self.add(Expr::constant(constant), square.times(factor))
    }

    fn quadratic_power(&mut self, constant: f64, factor: f64, x: Expr, exponent: f64) -> Expr {
        let base = self.quadratic(constant, factor, x);
        self.binary(Binary::Power, base, Expr::constant(exponent))
    }
}
