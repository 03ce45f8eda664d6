//! What a body evaluates only behind a test does not panic where the test fails. Where the body
//! itself would panic, the result is an error.

#![allow(clippy::useless_conversion, reason = "one macro checks arrays and vectors alike")]

use carleman_runtime::prelude::*;
use carleman_runtime::{Error, Model, Predictor};
use nalgebra::Vector2;

#[derive(Clone, Copy)]
struct Wall {
    at: f64,
    k: f64,
}

fn sure(value: Option<f64>) -> f64 {
    value.unwrap()
}

agrees!(guards_that_also_read_the_state: [M(None, None), M(Some(Wall { at: 0.2, k: 3.0 }), Some(0.5))],
    struct M(Option<Wall>, Option<f64>);
    #[sde_model]
    impl M {
        fn drift(&self, [a, b, c, d]: [f64; 4]) -> [f64; 4] {
            let paired = match (c > 0.0, self.1) {
                (true, _) => c,
                (false, None) => 1.0,
                (false, Some(k)) => k * c,
            };
            let stop = self.1.is_none() || d < 0.0;
            [
                match self.0 { Some(w) if a > w.at => -w.k * a, _ => -a },
                if let Some(w) = self.0 && b > w.at { -w.k * b } else { -b },
                paired + if a > 0.0 && self.1.is_some() { sure(self.1) } else { 0.0 },
                if !stop { sure(self.1) * d } else { self.late(d) },
            ]
        }
        fn late(&self, v: f64) -> f64 {
            if self.0.is_none() {
                if self.1.is_none() { return v }
            } else if v > 0.5 {
                return 1.0;
            }
            sure(self.1) * v
        }
    }
);

agrees!(a_branch_s_value_keeps_its_guard: [M(None, Vec::new()), M(Some(Vector2::new(1.0, 2.0)), vec![0.5])],
    struct M(Option<Vector2<f64>>, Vec<f64>);
    #[sde_model]
    impl M {
        fn drift(&self, x: Vector2<f64>) -> Vector2<f64> {
            let push = if self.0.is_some() { self.pushed() } else { x };
            let scaled = if self.1.is_empty() { 0.0 } else { self.scaled(self.1[0], x.y) };
            push * (1.0 + scaled)
        }
        fn pushed(&self) -> Vector2<f64> { self.0.map(|push| push * 2.0).unwrap() }
        #[derivatives(known_derivatives)]
        fn scaled(&self, by: f64, v: f64) -> f64 { by * v * self.1[0] }
        fn known_derivatives(&self, by: f64, _: f64) -> [f64; 4] { [by * self.1[0], 0.0, 0.0, 0.0] }
    }
);

agrees!(an_arm_that_cannot_be_reached: [M],
    struct M;
    #[sde_model]
    impl M {
        fn drift(&self, [x, v]: [f64; 2]) -> [f64; 2] {
            assert!(x.abs() < 10.0, "too far");
            [v, match x { x if x < 0.0 => -2.0 * x, x if x >= 0.0 => -x * x, _ => unreachable!() }]
        }
    }
);

fn rate<M: Model<2, Scalar = f64>>(model: M, x: f64) -> Result<f64, Error> {
    Ok(Predictor::new(model).series([x, 1.0])?.coefficient(0)?[0])
}

fn blamed(outcome: Result<f64, Error>) -> &'static str {
    match outcome {
        Err(Error::Parameter { name, .. }) => name,
        other => panic!("{other:?}"),
    }
}

#[derive(Default)]
struct Partial {
    read: usize,
    written: usize,
    limit: Option<f64>,
    knots: Vec<f64>,
    mode: u8,
}

#[sde_model]
impl Partial {
    fn drift(&self, [x, v]: [f64; 2]) -> [f64; 2] {
        let mut rates = [[1.0, 2.0][self.read], v];
        rates[self.written] += match self.mode {
            0 => 10.0,
            _ => panic!("no such mode"),
        };
        if x > 5.0 && v < self.limit.unwrap() {
            rates[0] = 0.0;
        } else if x < -5.0 {
            rates[0] = self.knots[1];
        }
        rates
    }
}

#[test]
fn a_panic_is_an_error_just_where_the_body_would_panic() {
    let valid = Partial::default;
    assert_eq!(rate(valid(), 0.0), Ok(11.0));
    assert_eq!(rate(Partial { limit: Some(2.0), ..valid() }, 6.0), Ok(0.0));
    assert_eq!(rate(Partial { knots: vec![1.0, 3.0], ..valid() }, -6.0), Ok(3.0));
    let full = || Partial { limit: Some(2.0), knots: vec![1.0, 3.0], ..valid() };
    assert_eq!(blamed(rate(Partial { read: 5, ..full() }, 0.0)), "[..][self.read]");
    assert_eq!(blamed(rate(Partial { written: 2, ..full() }, 0.0)), "[..][self.written]");
    assert_eq!(blamed(rate(Partial { mode: 1, ..full() }, 0.0)), "panic!");
    assert_eq!(blamed(rate(Partial { limit: None, ..full() }, 6.0)), "self.limit");
    assert_eq!(blamed(rate(Partial { knots: vec![1.0], ..full() }, -6.0)), "self.knots[1]");
}

struct Table([f64; 3]);

#[sde_model]
impl Table {
    fn drift(&self, [x, v]: [f64; 2]) -> [f64; 2] {
        assert!(v > 0.0);
        [if x < 2.0 { self.between(x) } else { 0.0 }, -1.0]
    }
    #[derivatives(known_derivatives)]
    fn between(&self, x: f64) -> f64 {
        self.0[x as usize] + x.fract() * self.known_derivatives(x)[0]
    }
    fn known_derivatives(&self, x: f64) -> [f64; 4] {
        [self.0[x as usize + 1] - self.0[x as usize], 0.0, 0.0, 0.0]
    }
}

#[test]
fn an_outside_function_is_called_only_where_the_body_calls_it() {
    assert_eq!(rate(Table([1.0, 2.0, 4.0]), 1.5), Ok(3.0));
    assert_eq!(rate(Table([1.0, 2.0, 4.0]), 7.0), Ok(0.0));
}

#[test]
fn a_failed_assertion_does_not_reach_the_filter() {
    let mut filter = Table([0.0; 3]).filter(0.0, crate::common::point([0.5, -1.0]));
    filter.predict_to(1.0).unwrap();
    crate::common::assert_close(&[filter.mean()[1]], &[-2.0], 1e-12);
}

struct Spring;

#[sde_model]
impl Spring {
    fn drift(&self, [x]: [f64; 1]) -> [f64; 1] {
        match x {
            x if x < 0.0 => [0.0],
            x if x >= 0.0 => [1.0],
            _ => unreachable!(),
        }
    }
}

#[test]
fn an_unreachable_arm_does_not_spoil_a_wide_prior() {
    let ahead = Spring.filter(0.0, Gaussian::new([0.0], [[1.0]]).unwrap()).forecast(0.01).unwrap();
    crate::common::assert_relative(ahead.state.mean().as_slice(), &[0.005], 0.01);
}
