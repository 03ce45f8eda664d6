//! Every float method, against num-dual to third order.

use carleman::tracks::rng;
use carleman_runtime::prelude::*;
use num_dual::{Dual3_64, DualNum};
use num_traits::Signed;
use rand::RngExt;

use crate::common::assert_close;

/// With a and b on a curved path and y′ = g(a, b), the series of y holds the derivatives of g.
macro_rules! derivatives {
    ($($test:ident: $range:expr, |$a:ident, $b:ident| $body:expr $(=> $dual:expr)?;)*) => {$(
        #[test]
        #[allow(unused_variables)]
        fn $test() {
            struct Path;

            #[sde_model(order = 4)]
            impl Path {
                fn drift(&self, [$a, $b, _]: [f64; 3]) -> [f64; 3] {
                    [0.7 * $a, -0.4, $body]
                }
            }

            let rng = &mut rng(1);
            for _ in 0..200 {
                let (a, b): (f64, f64) = (rng.random_range($range), rng.random_range(0.3..2.5));
                let series = Path.predictor().series([a, b, 0.0]).unwrap();
                let actual = [0, 1, 2, 3].map(|k| series.coefficient(k).unwrap()[2]);
                assert_close(&actual[..1], &Path.drift([a, b, 0.0])[2..], 1e-14);
                let ($a, $b) = (Dual3_64::new(a, 0.7 * a, 0.49 * a, 0.343 * a), Dual3_64::new(b, -0.4, 0.0, 0.0));
                let dual: Dual3_64 = derivatives!(@last $body $(, $dual)?);
                assert_close(&actual, &[dual.re, dual.v1, dual.v2, dual.v3], 1e-10);
            }
        }
    )*};
    (@last $only:expr) => { $only };
    (@last $first:expr, $second:expr) => { $second };
}

derivatives! {
    exp: -3.0..3.0, |a, b| (a * b).exp();
    exp2: -3.0..3.0, |a, b| (a * b).exp2();
    exp_m1: -3.0..3.0, |a, b| (a * b).exp_m1();
    ln: 0.1..5.0, |a, b| (a * b).ln();
    ln_1p: -0.3..5.0, |a, b| (a * b).ln_1p();
    log2: 0.1..5.0, |a, b| (a * b).log2();
    log10: 0.1..5.0, |a, b| (a * b).log10();
    log: 0.1..5.0, |a, b| a.log(b + 1.0) => a.ln() / (b + 1.0).ln();
    sqrt: 0.1..5.0, |a, b| (a * b).sqrt();
    cbrt: -5.0..-0.1, |a, b| (a * b).cbrt();
    sin: -5.0..5.0, |a, b| (a * b).sin();
    cos: -5.0..5.0, |a, b| (a * b).cos();
    sin_cos: -5.0..5.0, |a, b| a.sin_cos().0 * b.sin_cos().1;
    tan: -0.6..0.6, |a, b| (a * b).tan();
    asin: -0.38..0.38, |a, b| (a * b).asin();
    acos: -0.38..0.38, |a, b| (a * b).acos();
    atan: -5.0..5.0, |a, b| (a * b).atan();
    atan2: -5.0..5.0, |a, b| (b - 1.4).atan2(a) + a.atan2(b);
    sinh: -3.0..3.0, |a, b| (a * b).sinh();
    cosh: -3.0..3.0, |a, b| (a * b).cosh();
    tanh: -3.0..3.0, |a, b| (a * b).tanh();
    asinh: -3.0..3.0, |a, b| (a * b).asinh();
    acosh: 3.5..9.0, |a, b| (a * b).acosh();
    atanh: -0.38..0.38, |a, b| (a * b).atanh();
    recip: 0.1..5.0, |a, b| (a + b).recip();
    quotient: -3.0..3.0, |a, b| (a - b) / (a * a + b);
    powi: 0.2..3.0, |a, b| (-a).powi(5) + (a * b).powi(-3) + b.powi(0);
    powf: 0.2..3.0, |a, b| (a * b).powf(1.7) + a.powf(-0.5) + b.powf(0.5) + (-a).powf(3.0);
    varying_exponent: 0.2..3.0, |a, b| a.powf(b) + 2.0_f64.powf(a) => a.powd(b) + a.exp2();
    hypot: -3.0..3.0, |a, b| a.hypot(b) => (a * a + b * b).sqrt();
    mul_add: -3.0..3.0, |a, b| a.mul_add(b, a);
    angles: -3.0..3.0, |a, b| a.to_degrees() * b.to_radians() => a * b;
    midpoint: -3.0..3.0, |a, b| a.midpoint(b) => (a + b) * 0.5;
    abs: -3.0..3.0, |a, b| (a * b).abs();
    signum: -3.0..3.0, |a, b| a.signum() * b;
    copysign: -3.0..3.0, |a, b| (a * b).copysign(b - 1.0) => (a * b).abs() * (b.re - 1.0).signum();
    extremes: -3.0..3.0, |a, b| a.max(b) * (a * b).min(0.5) => (if a > b { a } else { b }) * (if a * b < 0.5 { a * b } else { 0.5.into() });
    clamp: -3.0..3.0, |a, b| a.clamp(-1.0, b) => if a < -1.0 { (-1.0).into() } else if a > b { b } else { a };
    steps: -3.0..3.0, |a, b| b * (a.floor() + 3.0 * a.ceil() + 9.0 * a.round() + 27.0 * a.trunc() - a.round_ties_even())
        => b * (a.re.floor() + 3.0 * a.re.ceil() + 8.0 * a.re.round() + 27.0 * a.re.trunc());
    fract: -3.0..3.0, |a, b| (a * b).fract() => a * b - (a.re * b.re).trunc();
    remainder: -5.0..5.0, |a, b| a % b => a - b * (a.re / b.re).trunc();
    euclid: -5.0..5.0, |a, b| a.rem_euclid(-b) + a.div_euclid(-b) => a + b * a.re.div_euclid(-b.re) + a.re.div_euclid(-b.re);
    predicates: -3.0..3.0, |a, b| if a.sqrt().is_nan() && a.is_sign_negative() && b.is_finite() && !b.is_infinite() { a } else { b } => if a < 0.0 { a } else { b };
    nan_does_not_leak: -3.0..3.0, |a, b| (if a > 0.0 { a.ln() } else { b }) + a.sqrt().max(0.5) + (0.5_f64).min(a.sqrt())
        => if a > 0.0 { a.ln() + a.sqrt() + 0.5 } else { b + 1.0 };
}

struct Hill {
    exponent: f64,
    whole: i32,
}

#[sde_model(order = 5)]
impl Hill {
    fn drift(&self, [x, _, _]: [f64; 3]) -> [f64; 3] {
        [1.0, x.powf(self.exponent), x.powi(self.whole)]
    }
}

#[test]
fn a_whole_exponent_in_a_field_works_at_zero_and_below() {
    let coefficients = |x| {
        let series = Hill { exponent: 2.0, whole: 3 }.predictor().series([x, 0.0, 0.0]).unwrap();
        [1, 2].map(|state| [0, 1, 2, 3, 4].map(|k| series.coefficient(k).unwrap()[state]))
    };
    assert_eq!(coefficients(0.0), [[0.0, 0.0, 2.0, 0.0, 0.0], [0.0, 0.0, 0.0, 6.0, 0.0]]);
    assert_eq!(coefficients(-2.0), [[4.0, -4.0, 2.0, 0.0, 0.0], [-8.0, 12.0, -12.0, 6.0, 0.0]]);
}
