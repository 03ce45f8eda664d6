//! What a history and a smoother do with rejected samples, edits and warnings.

use carleman_runtime::prelude::*;
use carleman_runtime::{Edit, Error, Fallback, Setting, Slot, Smoother};

use crate::cart::{Cart, filter, prior};
use crate::common::diagonal;

#[test]
fn a_rejected_sample_changes_nothing_but_the_counts() {
    let mut history = filter().with_history::<3>();
    for time in [0.5, 1.0] {
        history.correct_with(time, Cart::GPS, [0.0, -2.0]).unwrap();
    }
    let mut unspoilt = history.clone();
    for time in [5000.0, 1.0, 0.7, 0.7] {
        let wild = Sample::new([1e9, 0.0]).gate(13.8);
        assert!(history.correct_with(time, Cart::GPS, wild).unwrap().rejected);
        assert_eq!(history.filter().estimate(), unspoilt.filter().estimate());
    }
    // The counts outlast a replay, and no event has been pushed out.
    for own in [&mut history, &mut unspoilt] {
        own.correct_with(0.2, Cart::WHEEL.with(1.0), -2.0).unwrap();
    }
    assert_eq!(history.filter().estimate(), unspoilt.filter().estimate());
    let counts = history.filter().statistics_of(Cart::GPS);
    assert_eq!((counts.samples, counts.rejections, counts.rejections_in_a_row), (6, 4, 4));
    assert_eq!(counts.last_accepted, Some(1.0));

    history.correct_with(0.9, Cart::GPS, [0.0, -2.0]).unwrap();
    assert_eq!(history.filter().statistics_of(Cart::GPS).rejections_in_a_row, 0);
}

#[test]
fn a_component_that_was_rejected_stays_out_and_counts_once() {
    let (mut history, mut sorted) = (filter().with_history::<4>(), filter());
    let fix = Sample::new([1e3, -2.0]).gate_each([10.8; 2]);
    history.correct_with(1.0, Cart::GPS, fix).unwrap();
    for time in [0.5, 0.6] {
        history.correct_with(time, Cart::WHEEL.with(1.0), -2.0).unwrap();
        sorted
            .predict_to(time)
            .and_then(|()| sorted.correct_with(Cart::WHEEL.with(1.0), -2.0))
            .unwrap();
    }
    sorted.predict_to(1.0).and_then(|()| sorted.correct_with(Cart::GPS, fix)).unwrap();
    assert_eq!(history.filter().estimate(), sorted.estimate());
    assert_eq!(history.filter().statistics_of(Cart::GPS), sorted.statistics_of(Cart::GPS));
}

#[test]
fn edits_and_settings_take_their_place_in_time() {
    let (shift, cut) =
        (Edit::shift_origin([100.0, 0.0, 0.0]), Edit::decorrelate([true, false, false]));
    let (lower, upper) = ([f64::NEG_INFINITY, -1.0, f64::NEG_INFINITY], [f64::INFINITY; 3]);
    let mut history = filter().with_history::<8>();
    history.edit(2.0, shift).unwrap();
    history.set_bounds(lower, upper).unwrap();
    history.correct_with(3.0, Cart::GPS, [-104.0, -2.0]).unwrap();
    history.correct_with(1.0, Cart::GPS, [-1.0, -2.0]).unwrap();
    history.set_considered(0.5, [false, false, true]).unwrap();

    let mut sorted = filter();
    sorted.predict_to(0.5).unwrap();
    sorted.set_considered([false, false, true]);
    sorted.predict_to(1.0).and_then(|()| sorted.correct_with(Cart::GPS, [-1.0, -2.0])).unwrap();
    sorted.predict_to(2.0).and_then(|()| sorted.edit(shift)).unwrap();
    sorted.set_bounds(lower, upper).unwrap();
    sorted.predict_to(3.0).and_then(|()| sorted.correct_with(Cart::GPS, [-104.0, -2.0])).unwrap();
    assert_eq!(format!("{:?}", history.filter()), format!("{sorted:?}"));
    assert_eq!(sorted.mean()[1], -1.0);

    // A third such change has no room beside the first.
    history.edit(3.0, cut).and_then(|()| sorted.edit(cut)).unwrap();
    assert_eq!(history.correct_with(1.5, Cart::GPS, [0.0; 2]).err(), Some(Error::TooLate));
    history.set_considered(3.0, [false, false, true]).unwrap();
    history.correct_with(2.0, Cart::GPS, [None; 2]).unwrap();
    assert_eq!(history.filter().estimate(), sorted.estimate());

    let before = format!("{history:?}");
    assert!(history.edit(2.5, Edit::shift_origin([f64::NAN; 3])).is_err());
    assert_eq!(history.set_bounds(upper, lower), Err(Error::Setting(Setting::Bounds)));
    assert!(history.reset(f64::NAN, prior()).is_err());
    assert_eq!(format!("{history:?}"), before);

    history.reset(2.5, prior()).and_then(|()| sorted.reset(2.5, prior())).unwrap();
    assert_eq!(history.correct_with(2.4, Cart::GPS, [0.0; 2]).err(), Some(Error::TooLate));
    assert_eq!(format!("{:?}", history.filter()), format!("{sorted:?}"));
}

#[derive(Clone)]
struct Blind;

#[sde_model]
impl Blind {
    fn drift(&self, _: [f64; 1]) -> [f64; 1] {
        [0.0]
    }
    #[transition]
    fn push(&self, [x]: [f64; 1], distance: f64) -> [f64; 1] {
        [x + distance]
    }
    fn observe(&self, [x]: [f64; 1]) -> f64 {
        x * x
    }
    fn observe_noise(&self) -> f64 {
        0.01
    }
}

#[test]
fn a_doubt_that_only_a_replay_meets_is_reported() {
    let mut history = Blind.filter(0.0, diagonal([10.0], [1.0])).with_history::<4>();
    assert_eq!(history.correct(2.0, 100.0).unwrap().fallback, None);
    history.apply(3.0, Blind::PUSH.with(0.0)).unwrap();
    // The sample can no longer tell the two signs apart.
    history.apply(1.0, Blind::PUSH.with(-9.9)).unwrap();
    assert_eq!(history.filter().fallback(), Some(Fallback::Doubtful));
    let innovation = history.correct(0.5, [None]).unwrap();
    assert_eq!(innovation.fallback, Some(Fallback::Doubtful));
}

#[test]
fn smoothed_estimates_keep_a_doubt_while_its_call_is_in_their_span() {
    let mut smoother =
        Smoother::fixed_lag(Blind.filter(0.0, diagonal([0.1], [1.0])), [Slot::default(); 2]);
    smoother.predict_to(1.0).unwrap();
    assert_eq!(smoother.correct(1.0).unwrap().fallback, Some(Fallback::Doubtful));
    for (time, warning) in
        [(2.0, Some(Fallback::Doubtful)), (3.0, Some(Fallback::Doubtful)), (4.0, None)]
    {
        smoother.predict_to(time).unwrap();
        assert!(smoother.smooth().unwrap().all(|estimate| estimate.fallback == warning), "{time}");
    }
}
