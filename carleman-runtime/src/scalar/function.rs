//! The elementary functions that a kernel can call.

use super::{Float, Number, single};

/// `x`, if it is an `f32` whose functions would come from libm. Some of those work in `f64`.
#[inline(always)]
fn single_without_std<T: Float>(x: T) -> Option<f32> {
    if cfg!(not(feature = "std")) && size_of::<T>() == 4 { x.to_f32() } else { None }
}

macro_rules! unary {
    (smooth: $($smooth:ident)*; steps: $($step:ident)*;) => {
        /// A function of one argument, named as its method on `f64`.
        #[expect(non_camel_case_types, missing_docs, reason = "each variant is a method's name")]
        #[derive(Clone, Copy, Debug)]
        pub enum Unary {
            $($smooth,)*
            $($step,)*
        }

        impl Unary {
            /// The function alone. In a constant it links no other, as a variable `Unary` would.
            pub const fn pointer<S: Number>(self) -> fn(S) -> S {
                match self {
                    $(Self::$smooth => |x| S::unary(Self::$smooth, x),)*
                    $(Self::$step => |x| S::unary(Self::$step, x),)*
                }
            }

            #[inline(always)]
            pub(super) fn evaluate<T: Float>(self, x: T) -> T {
                if let Some(x) = single_without_std(x)
                    && let Some(value) = single::unary(self, x)
                {
                    return T::from_single(value);
                }
                match self {
                    $(Self::$smooth => x.$smooth(),)*
                    $(Self::$step => x.$step(),)*
                }
            }

            #[cfg(feature = "fit")]
            #[inline(always)]
            pub(super) fn dual(self, x: num_dual::Dual64) -> num_dual::Dual64 {
                use {num_dual::DualNum, num_traits::Signed};
                // num-dual divides sinh by cosh, which overflow.
                if let Self::tanh = self {
                    return num_dual::Dual64::new(x.re.tanh(), x.eps * x.re.cosh().powi(-2));
                }
                match self {
                    $(Self::$smooth => x.$smooth(),)*
                    $(Self::$step => x.re.$step().into(),)*
                }
            }
        }
    };
}

unary! {
    smooth: abs acos acosh asin asinh atan atanh cbrt cos cosh exp exp2 exp_m1 ln ln_1p log10 log2
        sin sinh sqrt tan tanh;
    steps: ceil floor round signum trunc;
}

/// A function of two arguments. Comparisons give one or zero.
#[expect(missing_docs, reason = "each variant is an operator's or a method's name")]
#[derive(Clone, Copy, Debug)]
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
    /// As [`Unary::pointer`].
    pub const fn pointer<S: Number>(self) -> fn(S, S) -> S {
        match self {
            Self::Atan2 => |a, b| S::binary(Self::Atan2, a, b),
            Self::Equal => |a, b| S::binary(Self::Equal, a, b),
            Self::Hypot => |a, b| S::binary(Self::Hypot, a, b),
            Self::Less => |a, b| S::binary(Self::Less, a, b),
            Self::LessOrEqual => |a, b| S::binary(Self::LessOrEqual, a, b),
            Self::Power => |a, b| S::binary(Self::Power, a, b),
            Self::Remainder => |a, b| S::binary(Self::Remainder, a, b),
        }
    }

    #[inline(always)]
    pub(super) fn evaluate<T: Float>(self, a: T, b: T) -> T {
        let truth = |holds| if holds { T::one() } else { T::zero() };
        match self {
            Self::Atan2 => a.atan2(b),
            Self::Equal => truth(a == b),
            Self::Hypot => match (single_without_std(a), single_without_std(b)) {
                (Some(a), Some(b)) => T::from_single(single::hypot(a, b)),
                _ => a.hypot(b),
            },
            Self::Less => truth(a < b),
            Self::LessOrEqual => truth(a <= b),
            Self::Power => a.powf(b),
            Self::Remainder => a % b,
        }
    }

    /// The partial derivatives in `a` and `b`, where the function's value is `value`.
    #[cfg(feature = "fit")]
    #[inline(always)]
    pub(super) fn derivatives(self, a: f64, b: f64, value: f64) -> [f64; 2] {
        match self {
            Self::Equal | Self::Less | Self::LessOrEqual => [0.0; 2],
            Self::Atan2 => [b, -a].map(|side| side / (a * a + b * b)),
            Self::Hypot => [a / value, b / value],
            Self::Power => [
                if b == 0.0 { 0.0 } else { b * a.powf(b - 1.0) },
                if value == 0.0 { 0.0 } else { value * a.ln() },
            ],
            Self::Remainder => [1.0, -(a / b).trunc()],
        }
    }
}
