//! The forms that a whole model can take.

use carleman::models::Pendulum;
use carleman_runtime::prelude::*;
use nalgebra::{RealField, SMatrix, Vector2};

use crate::common::*;

#[sde_model]
#[derive(Clone, Copy)]
struct Generic<T> {
    gravity: T,
}

#[sde_model(degree = 3)]
impl<T: RealField + Copy> Generic<T> {
    fn drift(&self, t: f64, x: &Vector2<T>) -> Vector2<T> {
        let (friction, push): (T, T) = (nalgebra::convert(0.2), nalgebra::convert(0.0 * t));
        Vector2::new(x.y, push - self.gravity.abs() * x.x.sin() - friction * x.y)
    }
    fn diffusion(&self, _: &Vector2<T>) -> SMatrix<T, 2, 1> {
        SMatrix::<T, 2, 1>::new(T::zero(), T::from_f64(0.5).unwrap().sqrt())
    }
}

#[test]
fn one_source_serves_both_floats() {
    let double: GenericFilter<f64> =
        Generic { gravity: 9.81 }.filter(0.0, diagonal([1.5, 0.0], [0.1; 2]));
    let single: GenericFilter<f32> =
        Generic { gravity: 9.81 }.filter(0.0, diagonal([1.5, 0.0], [0.1; 2]));
    let plain = Filter::new(Pendulum, Carleman::<3>::new(), 0.0, diagonal([1.5, 0.0], [0.1; 2]));
    let expected = flat(&plain.forecast(1.0).unwrap().state);
    assert_close(&flat(&double.forecast(1.0).unwrap().state), &expected, 1e-7);
    assert_close(&flat(&single.forecast(1.0).unwrap().state), &expected, 1e-4);
}

struct Stratonovich;

#[sde_model(stratonovich)]
impl Stratonovich {
    fn drift(_: [f64; 4]) -> [f64; 4] {
        [0.0; 4]
    }
    /// A geometric motion, a squared one, and a point that turns by a random angle.
    fn diffusion([a, b, x, y]: [f64; 4]) -> [[f64; 3]; 4] {
        [[0.6 * a, 0.0, 0.0], [0.0, 2.0 * b.sqrt(), 0.0], [0.0, 0.0, -y], [0.0, 0.0, x]]
    }
}

#[test]
fn stratonovich_models_follow_the_ordinary_chain_rule() {
    let ahead = Stratonovich.predictor().mean([1.0, 0.0, 1.0, 0.0], 2.0).unwrap();
    assert_relative(ahead.value.as_slice(), &[0.36_f64.exp(), 2.0, (-1.0_f64).exp(), 0.0], 1e-6);
}

struct Reactions {
    rates: [f64; 2],
    volume: f64,
}

#[sde_model(degree = 4)]
impl Reactions {
    fn drift(&self, [a, b]: [f64; 2]) -> [f64; 2] {
        [-self.rates[0] * a, self.rates[0] * a - self.rates[1] * b]
    }
    fn diffusion(&self, [a, b]: [f64; 2]) -> [[f64; 2]; 2] {
        let conversion = (self.rates[0] * a).sqrt() / self.volume.sqrt();
        let decay = if b >= 0.0 { self.rates[1].sqrt() * b.powf(0.5) } else { 0.0 };
        [[-conversion, 0.0], [conversion, -decay]]
    }
}

#[test]
fn roots_in_products_quotients_and_branches_work_at_zero() {
    // Each of 10 molecules is A, B or gone, so the counts are multinomial.
    let (a, b) = ((-1.0_f64).exp(), (-1.0_f64).exp() - (-2.0_f64).exp());
    let mut filter = Reactions { rates: [1.0, 2.0], volume: 1.0 }.filter(0.0, point([10.0, 0.0]));
    filter.predict_to(1.0).unwrap();
    assert_eq!(filter.fallback(), None);
    assert_relative(
        &moments(&filter),
        &[a, b, a * (1.0 - a), -a * b, -a * b, b * (1.0 - b)].map(|each| 10.0 * each),
        1e-7,
    );
}

struct Extreme;

#[sde_model]
impl Extreme {
    fn drift(&self, [n, r]: [f32; 2]) -> [f32; 2] {
        [-(1e-23 * n) * (1e-23 * n), -4e14 / (r * r * r) * r]
    }
}

#[test]
fn constants_are_not_gathered_out_of_the_range_of_f32() {
    let ahead =
        Filter::new(Extreme, Ekf::new().fixed_steps(1), 0.0, diagonal([1e23, 7e6], [0.0, 1.0]))
            .forecast(1000.0)
            .unwrap();
    assert_relative(
        &[ahead.state.covariance()[3].into()],
        &[(1.0 - 3.0 * 4e14 * 1000.0 / 7e6_f64.powi(3)).powf(-4.0 / 3.0)],
        1e-5,
    );
}

mod sizes {
    //! The macro cannot evaluate these sizes, so only the bodies can reveal it.
    use carleman_runtime::prelude::*;

    const STATES: usize = size_of::<u16>();
    const NOISES: usize = size_of::<u8>();

    pub struct Revealed;

    #[sde_model]
    impl Revealed {
        pub fn drift(&self, x: &[f64; STATES]) -> [f64; STATES] {
            let &[a, b] = x;
            let mut dx = [a * b; STATES];
            for (i, rate) in dx.iter_mut().enumerate().take(STATES) {
                *rate += x[i];
            }
            dx
        }
        fn diffusion(&self, _: &[f64; STATES]) -> [[f64; NOISES]; STATES] {
            [[0.0], [0.0]]
        }
    }
}

#[test]
fn a_named_size_is_revealed_by_patterns_and_literals() {
    crate::check::check_drift(sizes::Revealed, |model, x| model.drift(&x));
}

/// Generated code must trip no lint, and resolve no name through the user's imports.
#[deny(missing_docs, unreachable_pub, clippy::pedantic, clippy::nursery)]
mod strict {
    #[allow(unused_imports, clippy::wildcard_imports, reason = "this shadows `core`")]
    use nalgebra::*;

    use ::carleman_runtime as renamed;

    #[expect(dead_code, reason = "generated code must not pick these up")]
    struct Option;
    #[expect(dead_code, reason = "generated code must not pick these up")]
    struct Some;

    #[renamed::sde_model(crate = renamed)]
    pub(super) struct Strict {
        #[param(range = 0.0..1.0)]
        pub(super) rate: f64,
    }

    #[renamed::sde_model(crate = renamed, degree = 4, embedding = 3)]
    impl Strict {
        pub(super) const fn drift(&self, [x]: [f64; 1]) -> [f64; 1] {
            [-self.rate * x * x]
        }
    }
}

#[test]
fn a_renamed_runtime_in_a_strict_module() {
    crate::check::check_drift(strict::Strict { rate: 0.5 }, strict::Strict::drift);
}
