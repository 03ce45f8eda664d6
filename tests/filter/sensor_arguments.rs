//! Samples that bring an argument, against the same model with a field.

use carleman_runtime::prelude::*;
use carleman_runtime::{Error, History, Method, check_model};
use nalgebra::{Vector2, vector};

use crate::common::{assert_close, diagonal, moments, with_methods};

#[derive(Clone, Copy)]
struct Landmark {
    position: Vector2<f64>,
    variance: f64,
}

#[derive(Clone)]
pub struct Rover {
    speed: f64,
    known: [Vector2<f64>; 2],
}

#[sde_model]
impl Rover {
    fn drift(&self, _: Vector2<f64>) -> Vector2<f64> {
        Vector2::x() * self.speed
    }
    fn diffusion(&self, _: Vector2<f64>) -> [f64; 2] {
        [0.1; 2]
    }
    #[sensor]
    fn range(&self, x: Vector2<f64>, landmark: &Landmark) -> f64 {
        (x - landmark.position).norm()
    }
    fn range_noise(&self, _: Vector2<f64>, landmark: &Landmark) -> f64 {
        landmark.variance
    }
    #[sensor]
    fn numbered(&self, x: Vector2<f64>, number: usize) -> f64 {
        (x - self.known[number]).norm()
    }
    fn numbered_noise(&self) -> f64 {
        0.04
    }
    #[sensor]
    fn first(&self, x: Vector2<f64>) -> f64 {
        (x - self.known[0]).norm()
    }
    fn first_noise(&self) -> f64 {
        0.04
    }
}

const ROVER: Rover = Rover { speed: 1.0, known: [vector![10.0, 3.0], vector![-4.0, 8.0]] };

fn filter<F: Method<Rover, 2>>(method: F, variance: f64) -> Filter<Rover, F, 2> {
    Filter::new(ROVER, method, 0.0, diagonal([0.0; 2], [variance; 2]))
}

fn landmark(number: usize) -> Landmark {
    Landmark { position: ROVER.known[number], variance: 0.04 }
}

#[test]
fn an_argument_acts_as_a_field_would() {
    with_methods!([Ekf::new(), Carleman::<2>::new(), LocalLinear::<1>::new()], |method| {
        for variance in [0.1, 50.0] {
            let [mut by_field, mut by_value, mut by_number] =
                [(); 3].map(|()| filter(method, variance));
            let expected = by_field.correct_with(Rover::FIRST, 10.0).unwrap();
            let innovation = by_value.correct_with(Rover::RANGE.with(landmark(0)), 10.0).unwrap();
            by_number.correct_with(Rover::NUMBERED.with(0), 10.0).unwrap();
            assert_close(&[innovation.nis], &[expected.nis], 1e-12);
            assert_close(&moments(&by_value), &moments(&by_field), 1e-9);
            assert_close(&moments(&by_number), &moments(&by_field), 1e-9);
        }
    });
    assert_eq!(check_model(&ROVER, 0.0, [1.0, 2.0]), Ok(()));
}

#[test]
fn a_landmark_that_is_not_there_is_an_error() {
    let outcome = filter(Ekf::new(), 1.0).correct_with(Rover::NUMBERED.with(2), 10.0);
    assert!(matches!(outcome, Err(Error::Parameter { .. })), "{outcome:?}");
}

#[test]
fn a_late_sample_keeps_its_landmark_and_the_inputs_of_its_time() {
    let mut in_order = filter(Ekf::new(), 0.1);
    in_order.predict_to(1.0).unwrap();
    in_order.correct_with(Rover::RANGE.with(landmark(1)), 9.0).unwrap();
    in_order.predict_to(2.0).unwrap();
    in_order.model_mut().speed = -3.0;
    in_order.predict_to(3.0).unwrap();
    in_order.correct_with(Rover::NUMBERED.with(0), 11.0).unwrap();

    let mut history = History::<_, _, 2, 2>::new(filter(Ekf::new(), 0.1));
    history.set_model(2.0, Rover { speed: -3.0, ..ROVER }).unwrap();
    history.correct_with(3.0, Rover::NUMBERED.with(0), 11.0).unwrap();
    history.correct_with(1.0, Rover::RANGE.with(landmark(1)), 9.0).unwrap();
    assert_eq!(history.filter().estimate(), in_order.estimate());
}

struct Clocked<T>(T);

#[sde_model]
impl<T: num_traits::Float> Clocked<T> {
    #[transition]
    fn age(&self, t: f64, [x]: [T; 1], (sent, rate): (f64, T)) -> [T; 1] {
        [x + self.0 * rate * T::from(t - sent).unwrap()]
    }
}

#[test]
fn an_argument_may_be_a_time_on_an_epoch_clock() {
    let mut filter = Clocked(2.0_f32).filter(1.7e9, diagonal([1.0], [1.0]));
    filter.apply(Clocked::AGE.with((1.7e9 - 0.25, 3.0))).unwrap();
    assert_eq!(filter.mean()[0], 2.5);
}

#[derive(Clone)]
struct Noises;

#[sde_model]
impl Noises {
    #[transition]
    fn go(&self, x: [f64; 1], push: [f64; 1]) -> [f64; 1] {
        [x[0] + push[0]]
    }
    fn go_noise(&self, push: [f64; 1]) -> [f64; 1] {
        push
    }
    #[sensor]
    fn fix(&self, [x]: [f64; 1], _dilution: f64) -> f64 {
        x
    }
    fn fix_noise(&self, dilution: f64) -> f64 {
        dilution * dilution
    }
    #[sensor]
    fn listed(&self, [x]: [f64; 1], offsets: &'static [f64]) -> f64 {
        x + offsets[1]
    }
    fn listed_noise(&self, t: f64) -> f64 {
        t
    }
}

#[test]
fn a_noise_may_take_the_argument_without_the_state() {
    let mut filter = Noises.filter(7.0, diagonal([100.0], [1.0]));
    filter.apply(Noises::GO.with([2.0])).unwrap();
    assert_eq!(moments(&filter), [102.0, 3.0]);
    let innovation = filter.clone().correct_with(Noises::FIX.with(3.0), 0.0).unwrap();
    assert_eq!(innovation.covariance[0], 12.0);
    let innovation = filter.correct_with(Noises::LISTED.with(&[0.0, 5.0]), 107.0).unwrap();
    assert_eq!((innovation.residual[0], innovation.covariance[0]), (0.0, 10.0));
}
