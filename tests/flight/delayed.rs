//! The delayed horizon, against a filter that gets the same events in order.

use carleman::tracks::rng;
use carleman_runtime::prelude::*;
use carleman_runtime::{Edit, Error, Fallback, Input, Setting};
use nalgebra::{UnitQuaternion, Vector3, vector};
use rand::RngExt;

use crate::cart::{Cart, filter};
use crate::common::{assert_absolute, diagonal};

const TICK: f64 = 1.0 / 64.0;

#[test]
fn the_filter_is_that_of_the_sorted_events_and_the_output_its_forecast() {
    let rng = &mut rng(7);
    // The tick at which each fix is made, and that at which it arrives.
    let fixes: Vec<[u32; 2]> =
        (0..90).map(|k| [2 * k + 1, 2 * k + 1 + rng.random_range(0..=24)]).collect();
    let fix = |made: u32| Sample::new([f64::from(made % 7), -2.0]).gate_each([9.0; 2]);
    let (mut horizon, mut sorted) = (filter().with_delay::<44>(24.0 * TICK).unwrap(), filter());
    let mut estimates = vec![sorted.estimate()];
    for tick in 1..=260 {
        let time = f64::from(tick) * TICK;
        assert_eq!(horizon.predict_to(time).unwrap().failure, None);
        for [made, _] in fixes.iter().filter(|[_, arrival]| *arrival == tick) {
            horizon.correct_with(f64::from(*made) * TICK, Cart::GPS, fix(*made)).unwrap();
        }
        sorted.predict_to(time).unwrap();
        estimates.push(sorted.estimate());
        if fixes.iter().any(|[made, _]| *made == tick) {
            sorted.correct_with(Cart::GPS, fix(tick)).unwrap();
            estimates.push(sorted.estimate());
        }
        assert!(estimates.contains(&horizon.filter().estimate()));
        assert!(horizon.filter().time() >= time - 26.0 * TICK);
    }
    assert_eq!(format!("{:?}", horizon.caught_up().unwrap()), format!("{sorted:?}"));
    assert!(sorted.statistics().rejections > 0);
    assert_eq!(horizon.time(), sorted.time());
    assert_absolute(horizon.mean().as_slice(), sorted.mean().as_slice(), 1e-12);
}

#[test]
fn a_correction_reaches_the_output_within_a_third_of_the_delay() {
    for phase in 0..6 {
        let mut horizon = filter().with_delay::<44>(40.0 * TICK).unwrap();
        let now = 60 + phase;
        (1..=now).for_each(|tick| _ = horizon.predict_to(f64::from(tick) * TICK).unwrap());
        horizon.correct_with(f64::from(now - 40) * TICK, Cart::GPS, [9.0, 3.0]).unwrap();
        (now + 1..=now + 13)
            .for_each(|tick| _ = horizon.predict_to(f64::from(tick) * TICK).unwrap());
        assert_absolute(
            horizon.mean().as_slice(),
            horizon.caught_up().unwrap().mean().as_slice(),
            1e-12,
        );
    }
}

#[test]
fn an_edit_shows_at_once_and_earlier_samples_keep_their_origin() {
    let (mut horizon, mut sorted) = (filter().with_delay::<8>(2.0).unwrap(), filter());
    let shift = Edit::shift_origin([100.0, 0.0, 0.0]);
    horizon.predict_to(1.0).and_then(|_| horizon.predict_to(2.0)).unwrap();
    horizon.edit(2.0, shift).unwrap();
    assert_absolute(horizon.mean().as_slice(), &[-103.0, -2.0, 0.5], 1e-12);
    horizon.correct_with(1.0, Cart::GPS, [0.0, -2.0]).unwrap();
    horizon.set_considered(0.5, [false, false, true]).unwrap();

    sorted.predict_to(0.5).unwrap();
    sorted.set_considered([false, false, true]);
    sorted.predict_to(1.0).and_then(|()| sorted.correct_with(Cart::GPS, [0.0, -2.0])).unwrap();
    sorted.predict_to(2.0).and_then(|()| sorted.edit(shift)).unwrap();
    assert_eq!(horizon.caught_up().unwrap().estimate(), sorted.estimate());
}

#[test]
fn bad_input_is_refused_and_loses_nothing() {
    for delay in [-1.0, f64::NAN, f64::INFINITY] {
        assert_eq!(filter().with_delay::<4>(delay).err(), Some(Error::Setting(Setting::Delay)));
    }
    let mut horizon = filter().with_delay::<3>(1.0).unwrap();
    horizon.predict_to(1.0).and_then(|_| horizon.predict_to(2.0)).unwrap();
    let (before, good) = (format!("{horizon:?}"), Sample::new([0.0; 2]));
    for (time, sample, error) in [
        (0.5, good, Error::TooLate),
        (5000.0, good, Error::TooEarly),
        (f64::NAN, good, Error::NotFinite(Input::Time)),
        (1.5, Sample::new([f64::NAN, 0.0]), Error::NotFinite(Input::Measurement)),
        (1.5, good.noise([[1.0, 0.5], [0.0, 1.0]]), Error::Asymmetric(Input::Noise)),
        (1.5, good.gate(-1.0), Error::Setting(Setting::Gate)),
        (1.5, good.considering([true]), Error::Setting(Setting::Considered)),
        (1.5, Sample::between([1.0; 2], [0.0; 2]), Error::EmptyInterval),
    ] {
        assert_eq!(horizon.correct_with(time, Cart::GPS, sample), Err(error));
    }
    assert_eq!(horizon.predict_to(1.9), Err(Error::TimeReversed));
    assert_eq!(horizon.predict_to(f64::NAN), Err(Error::NotFinite(Input::Time)));
    assert_eq!(horizon.edit(2.5, Edit::decorrelate([true; 3])), Err(Error::TooEarly));
    assert_eq!(format!("{horizon:?}"), before);

    (0..2).for_each(|_| horizon.correct_with(1.5, Cart::GPS, good).unwrap());
    assert_eq!(horizon.correct_with(1.5, Cart::GPS, good), Err(Error::StorageFull));
    // A tick makes room for itself.
    horizon.predict_to(2.1).unwrap();
    assert_eq!(horizon.caught_up().unwrap().statistics().samples, 2);
}

#[test]
fn a_sample_that_fails_at_the_horizon_is_reported_and_counted() {
    let mut horizon = filter().with_delay::<4>(1.0).unwrap();
    horizon.correct_with(0.0, Cart::WHEEL.with(f64::NAN), 1.0).unwrap();
    let report = horizon.predict_to(1.0).unwrap();
    assert!(matches!(report.failure, Some(Error::Parameter { .. })));
    assert_eq!(horizon.filter().statistics_of(Cart::WHEEL).rejections, 1);
    assert_eq!(horizon.filter().estimate(), filter().estimate());
}

type Spin = (UnitQuaternion<f64>, f64);

#[derive(Clone, Copy)]
struct Top {
    rate: Vector3<f64>,
}

#[sde_model]
impl Top {
    fn drift(&self, t: f64, (_, level): Spin) -> (Vector3<f64>, f64) {
        (self.rate, if t < 1.3 { -level } else { 0.0 })
    }
    #[transition]
    fn kick(&self, (q, level): Spin, variance: f64) -> Spin {
        (q, level + 0.0 * variance)
    }
    fn kick_noise(&self, _: Spin, variance: f64) -> [f64; 4] {
        [variance; 4]
    }
}

#[test]
fn the_output_follows_a_drift_through_fast_turns_switches_and_new_inputs() {
    let (first, second) = (vector![3.0, -20.0, 8.0], vector![0.0, 1.0, 0.0]);
    let prior = Gaussian::from_deviations((UnitQuaternion::identity(), 1.0), [0.1; 4]).unwrap();
    let mut top =
        Filter::new(Top { rate: first }, Ekf::new(), 0.0, prior).with_delay::<4>(5.0).unwrap();
    top.set_model(1.0, Top { rate: second }).unwrap();
    let broken = Top { rate: Vector3::repeat(f64::NAN) };
    assert!(matches!(top.set_model(1.5, broken), Err(Error::Parameter { .. })));
    top.predict_to(3.0).unwrap();
    let (attitude, level) = top.parts();
    assert!(
        attitude.angle_to(&(UnitQuaternion::new(first) * UnitQuaternion::new(second * 2.0))) < 1e-5
    );
    assert_absolute(&[level], &[(-1.3_f64).exp()], 1e-6);

    // The mean alone does not show a bad noise.
    top.apply(3.0, Top::KICK.with(-1.0)).unwrap();
    let report = top.predict_to(20.0).unwrap();
    assert_eq!(report.failure, Some(Error::Indefinite(Input::TransitionNoise)));
    assert_eq!(report.warnings.greatest(), Some(Fallback::Doubtful));
}

#[derive(Clone, Copy)]
struct Odometer;

#[sde_model]
impl Odometer {
    #[transition]
    fn roll(&self, [x]: [f32; 1], distance: f32) -> [f32; 1] {
        [x + distance]
    }
}

#[test]
fn the_output_keeps_steps_below_its_last_digit() {
    let filter = Filter::new(Odometer, Ekf::new(), 0.0, diagonal([20_000.0], [1.0]));
    let mut horizon = filter.with_delay::<1100>(1000.0).unwrap();
    (1..=4000).for_each(|tick| _ = horizon.apply(tick.into(), Odometer::ROLL.with(5e-4)).unwrap());
    assert_eq!([horizon.filter().mean()[0], horizon.mean()[0]], [20_001.5, 20_002.0]);
}
