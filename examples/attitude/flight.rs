//! A simulated flight, with a biased gyro and a magnet on the way.

use carleman::tracks;
use nalgebra::{UnitQuaternion, Vector3};
use rand_distr::{Distribution, StandardNormal};

use crate::tracker::Row;

const RATE: u32 = 200;
const TAKE_OFF: f64 = 5.0;

pub fn simulate(seconds: u32) -> Vec<Row> {
    let (mut rng, mut attitude) =
        (tracks::rng(1), UnitQuaternion::from_euler_angles(0.3, -0.2, 2.0));
    let mut noise =
        |spread: f64| Vector3::<f64>::from_fn(|_, _| StandardNormal.sample(&mut rng)) * spread;
    let row = |tick| {
        let time = f64::from(tick) / f64::from(RATE);
        let flown = (time - TAKE_OFF).max(0.0);
        let wave = |rates: [f64; 3], phase: fn(f64) -> f64| {
            Vector3::from(rates).map(|rate| phase(rate * flown))
        };
        let rate = wave([0.9, 0.6, 0.35], f64::sin) * 2.0;
        let acceleration = wave([2.1, 1.7, 2.9], f64::cos) * if flown > 0.0 { 3.0 } else { 0.0 };
        let magnet = Vector3::new(25.0, 0.0, -20.0) * (-((time - 40.0) / 3.0).powi(2)).exp();
        attitude *= UnitQuaternion::new(rate / f64::from(RATE));
        let in_body = |vector: Vector3<f64>| attitude.inverse() * vector;
        Row {
            time,
            rate: (rate + Vector3::new(0.01, -0.005, 0.008) + noise(0.003)).cast(),
            force: (in_body(acceleration + Vector3::z() * 9.81) + noise(0.05)).cast(),
            field: (in_body(Vector3::new(0.0, 17.0, -43.0) + magnet) + noise(0.5)).cast(),
            truth: (tick > 0).then_some(attitude),
        }
    };
    (0..seconds * RATE).map(row).collect()
}
