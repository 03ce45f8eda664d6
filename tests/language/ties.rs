//! On a tie, a zero or a kink, a function that jumps lands on the side that rustc's does.

use carleman_runtime::prelude::*;
use carleman_runtime::{Model, Predictor, check_model};

/// The kernels' drift, once the model's own functions have agreed with it.
fn drift<M: Model<N>, const N: usize>(model: M, t: f64, x: [M::Scalar; N]) -> [M::Scalar; N] {
    check_model(&model, t, x).unwrap();
    Predictor::new(model).series_at(t, x).unwrap().coefficient(0).unwrap().into()
}

#[derive(Clone, Copy)]
struct Ties {
    goal: f64,
    period: f64,
}

#[sde_model]
impl Ties {
    #[expect(clippy::eq_op, reason = "the sign of the zero is under test")]
    fn drift(&self, t: f64, [y, v, ..]: [f64; 9]) -> [f64; 9] {
        [
            (self.goal - y).atan2(-5.0),
            (t / 49.0).floor() + (t / self.period).floor(),
            (0.1 * v * 3.0).floor() + (v / 49.0 * 49.0).fract(),
            (0.0 * (y - 3.0)).signum() + (-(y - y)).signum(),
            if 0.1 * v + 0.2 * v > 0.3 * v { 1.0 } else { 0.0 },
            (v / 3.0) % (1.0 / 3.0),
            1.0_f64.copysign(self.goal - y) + t.div_euclid(49.0),
            f64::from((y - self.goal).is_sign_negative()) + (-0.0_f64).atan2(-y),
            if (1..=3).map(|k| 0.1 * f64::from(k) * v).sum::<f64>() == 0.6 * v { 1.0 } else { 0.0 },
        ]
    }
}

#[test]
fn simplifying_changes_nothing_that_a_jump_reads() {
    let model = Ties { goal: 2.0, period: 49.0 };
    for v in (1..200).map(f64::from) {
        let x = [2.0, v, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0];
        assert_eq!(drift(model, 49.0 * v, x), model.drift(49.0 * v, x), "at {v}");
    }
}

#[derive(Clone, Copy)]
struct Single {
    start: f64,
}

#[sde_model]
impl Single {
    const DT: f32 = 0.1;

    fn drift(&self, t: f64, [x, _, _]: [f32; 3]) -> [f32; 3] {
        let (mut elapsed, mut steps) = (0.0, 0.0);
        while elapsed < 1.0 {
            elapsed += Self::DT;
            steps += 1.0;
        }
        [(0.3 / Self::DT).floor() * x, steps, if t < self.start + 5.0 { 1.0 } else { 2.0 }]
    }
}

#[test]
fn an_f32_model_folds_in_f32_and_compares_the_clock_in_f64() {
    let model = Single { start: 1.7e9 };
    assert_eq!(drift(model, 1.7e9 + 4.0, [1.0; 3]), [3.0, 10.0, 1.0]);
    assert_eq!(drift(model, 1.7e9 + 6.0, [1.0; 3]), [3.0, 10.0, 2.0]);
}

struct Window<T> {
    ends: [f64; 2],
    rate: T,
}

#[sde_model]
impl<T: num_traits::Float> Window<T> {
    fn drift(&self, [x]: [T; 1]) -> [T; 1] {
        [T::from(self.ends[1] - self.ends[0]).unwrap() * self.rate * x]
    }
}

struct Narrow {
    step: f32,
}

#[sde_model]
impl Narrow {
    const DT: f32 = 0.1;

    fn drift(&self, _: [f64; 2]) -> [f64; 2] {
        [f64::from(0.3 / self.step).floor(), f64::from(Self::DT)]
    }
}

#[test]
fn arithmetic_on_fields_keeps_its_own_precision() {
    assert_eq!(drift(Window { ends: [1.7e9, 1.7e9 + 10.0], rate: 1.0_f32 }, 0.0, [1.0]), [10.0]);
    assert_eq!(drift(Narrow { step: 0.1 }, 0.0, [0.0; 2]), [3.0, 0.1_f32.into()]);
}

struct Logistic;

#[sde_model]
impl Logistic {
    fn drift(&self, _: [f64; 1]) -> [f64; 1] {
        [0.0]
    }
    fn diffusion(&self, [x]: [f64; 1]) -> [f64; 1] {
        [(x * (1.0 - x / 49.0)).sqrt()]
    }
}

#[test]
fn a_root_that_is_zero_by_cancellation_stays_zero() {
    let ahead = Logistic.filter(0.0, crate::common::point([49.0])).forecast(1.0).unwrap();
    assert_eq!(ahead.state.covariance()[0], 0.0);
}
