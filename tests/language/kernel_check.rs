//! A model's own functions judge its kernels, and raise no false alarm.

use std::cell::Cell;

use carleman::tracks::rng;
use carleman_runtime::prelude::*;
use carleman_runtime::{Error, Scheme, Simulator, check_model};
use nalgebra::{Matrix2x3, Matrix4, UnitQuaternion, Vector3, Vector4};
use rand::RngExt;

/// A cell that the macro cannot know for one.
struct Counter(Cell<f64>);

impl Counter {
    fn new() -> Self {
        Self(Cell::new(0.0))
    }
    fn next(&self) -> f64 {
        self.0.replace(self.0.get() + 1.0)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Fault {
    Diffusion,
    Noise,
    Payoff,
}

#[derive(Clone, Copy)]
struct Misread(Fault);

#[sde_model]
impl Misread {
    fn drift(&self, [x, v]: [f64; 2]) -> [f64; 2] {
        [v, -x]
    }
    fn diffusion(&self, _: &[f64; 2]) -> Matrix2x3<f64> {
        Matrix2x3::new(1.0, 2.0, 3.0, self.gain(Fault::Diffusion), 5.0, 6.0)
    }
    #[sensor]
    fn gauge(self, [x, _]: [f64; 2]) -> f64 {
        x
    }
    fn gauge_noise(&self) -> f64 {
        self.gain(Fault::Noise)
    }
    #[expectation]
    fn payoff(&self, [x, _]: [f64; 2]) -> f64 {
        x * self.gain(Fault::Payoff)
    }
    fn gain(&self, part: Fault) -> f64 {
        let counter = Counter::new();
        let (first, second) = (counter.next(), counter.next());
        if self.0 == part { 1.0 + second - first } else { 1.0 }
    }
}

fn blamed<T>(outcome: Result<T, Error>) -> Option<&'static str> {
    match outcome.err()? {
        Error::Mismatch { function, slope: None, .. } => Some(function),
        other => panic!("{other}"),
    }
}

#[test]
fn the_public_check_names_the_function_and_the_output() {
    let verdict = check_model(&Misread(Fault::Diffusion), 0.0, [1.0, 0.0]);
    assert!(matches!(verdict, Err(Error::Mismatch { function: "diffusion", output: 3, .. })));
    assert_eq!(blamed(check_model(&Misread(Fault::Noise), 0.0, [1.0, 0.0])), Some("gauge_noise"));
    assert_eq!(blamed(check_model(&Misread(Fault::Payoff), 0.0, [1.0, 0.0])), Some("payoff"));
}

#[test]
fn each_call_of_a_debug_build_checks_what_it_uses() {
    for fault in [Fault::Diffusion, Fault::Noise, Fault::Payoff] {
        let expected = |part, name| (fault == part && cfg!(debug_assertions)).then_some(name);
        let (model, start, rng) = (Misread(fault), [1.0, 0.0], &mut rng(0));
        let mut filter = model.filter(0.0, crate::common::point(start));
        let mut path = Simulator::new(model, Scheme::EulerMaruyama, 0.1, 0.0, start).unwrap();
        let dynamics = expected(Fault::Diffusion, "diffusion");
        assert_eq!(blamed(filter.predict_to(0.1)), dynamics);
        assert_eq!(filter.time(), if dynamics.is_some() { 0.0 } else { 0.1 });
        assert_eq!(blamed(path.advance_to(0.1, rng)), dynamics);
        assert_eq!(blamed(model.predictor().series(start)), dynamics);
        let sensor = expected(Fault::Noise, "gauge_noise");
        assert_eq!(blamed(filter.correct_with(Misread::GAUGE, 1.0)), sensor);
        assert_eq!(blamed(path.measure_with(Misread::GAUGE, rng)), sensor);
        let payoff = model.predictor().expectation(Misread::PAYOFF, start, 0.1);
        assert_eq!(
            blamed(payoff.map_err(Error::from)),
            expected(Fault::Payoff, "payoff").or(dynamics)
        );
    }
}

macro_rules! delicate {
    ($name:ident, $float:ty, $test:ident, $decades:expr) => {
        struct $name(UnitQuaternion<$float>, $float);

        #[sde_model]
        impl $name {
            fn drift(&self, t: f64, x: Vector4<$float>) -> Vector4<$float> {
                let (a, b) = (x.x, x.y);
                Vector4::new(
                    0.1 * a + 0.2 * a - 0.3 * a + (b / 3.0 * 3.0 - b),
                    (a * 1.1 + 1e4) - 1e4 - a * 1.1 + (self.1 * a - a * self.1),
                    (1.0 - (a / 7.0).cos()) / (a * a) + x.dot(&x.map(|v| v.signum())) - x.sum(),
                    (t * 0.37).sin() as $float * (a / self.1 / 1e5 * 1e5).tanh(),
                )
            }
            fn diffusion(&self, x: Vector4<$float>) -> [$float; 4] {
                let turned = self.0 * Vector3::new(x.x, 0.0, 0.0);
                [turned.x, turned.z, x.x.max(x.y / 3.0).abs().sqrt(), x.xyz().normalize().x]
            }
            fn observe(&self, x: Vector4<$float>) -> [$float; 2] {
                let nearly_singular = x * x.transpose() + Matrix4::identity();
                let inverse = nearly_singular.fixed_view::<2, 2>(0, 0).into_owned();
                [nearly_singular.determinant(), inverse.determinant()]
            }
        }

        #[test]
        fn $test() {
            let rng = &mut rng(1);
            let quarter = Vector3::y() * std::f64::consts::FRAC_PI_2 as $float;
            let model = $name(UnitQuaternion::new(quarter), 49.0);
            for _ in 0..300 {
                let mut draw = || {
                    let size = (10.0 as $float).powf(rng.random_range(-$decades..$decades));
                    if rng.random() { size } else { -size }
                };
                let x = [draw(), draw(), draw(), draw()];
                let verdict = check_model(&model, 1.7e9 * rng.random::<f64>().powi(9), x);
                assert_eq!(verdict, Ok(()), "at {x:?}");
            }
        }
    };
}

delicate!(Double, f64, cancellation_raises_no_alarm_in_f64, 12.0);
delicate!(Single, f32, cancellation_raises_no_alarm_in_f32, 4.0);

struct Sloppy(f64);

#[sde_model]
impl Sloppy {
    fn drift(&self, [x, v]: [f64; 2]) -> [f64; 2] {
        [x.abs() + x.hypot(v), self.external(v)]
    }
    #[derivatives(known_derivatives)]
    fn external(&self, v: f64) -> f64 {
        (v / self.0).exp()
    }
    fn known_derivatives(&self, v: f64) -> [f64; 4] {
        [1.001 * self.external(v) / self.0; 4]
    }
}

#[test]
fn a_derivative_that_is_off_by_a_thousandth_is_found_in_any_units() {
    for (unit, v) in [(1.0, 0.3), (1e-9, 2e-9), (1e9, -1e9), (1e-6, 0.0)] {
        let verdict = check_model(&Sloppy(unit), 0.0, [0.0, v]);
        let is_found = matches!(verdict, Err(Error::Mismatch { output: 1, slope: Some(1), .. }));
        assert!(is_found, "{verdict:?} in units of {unit}");
    }
}
