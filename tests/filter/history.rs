//! Late samples.

use carleman::tracks::rng;
use carleman_runtime::prelude::*;
use carleman_runtime::{Error, History};
use rand::RngExt;

use crate::common::each_method;
use crate::sensors::{ROVER, Rover, prior};

#[derive(Clone, Copy)]
enum Event {
    Fix([Option<f64>; 2]),
    Beacon(f64),
    Speed(f64),
}

#[test]
fn any_order_of_arrival_gives_the_sorted_result_bit_for_bit() {
    let rng = &mut rng(11);
    let mut event = |k: u32| match rng.random_range(0..3) {
        0 => (
            k,
            Event::Fix([Some(rng.random_range(-3.0..1.0)), rng.random_bool(0.5).then_some(0.3)]),
        ),
        1 => (k, Event::Beacon(rng.random_range(49.0..53.0))),
        _ => (k, Event::Speed(rng.random_range(0.0..2.0))),
    };
    let sorted: Vec<_> = (1..=30).map(&mut event).collect();
    let mut arrivals = sorted.clone();
    arrivals.sort_by_cached_key(|(k, _)| k + rng.random_range(0..6));

    each_method!(|method| {
        let mut filter = Filter::new(ROVER, method, 0.0, prior());
        let mut history = History::<_, _, 3, 6>::new(filter.clone());
        for ((k, event), (late, arrival)) in sorted.iter().zip(&arrivals) {
            filter.predict_to(f64::from(*k) / 16.0).unwrap();
            match *event {
                Event::Fix(y) => drop(filter.correct(Sample::new(y).gate(400.0)).unwrap()),
                Event::Beacon(y) => drop(
                    filter.correct_with(Rover::BEACON, Sample::new([y]).noise([[0.5]])).unwrap(),
                ),
                Event::Speed(speed) => filter.model_mut().speed = speed,
            }
            let time = f64::from(*late) / 16.0;
            match *arrival {
                Event::Fix(y) => drop(history.correct(time, Sample::new(y).gate(400.0)).unwrap()),
                Event::Beacon(y) => drop(
                    history
                        .correct_with(time, Rover::BEACON, Sample::new([y]).noise([[0.5]]))
                        .unwrap(),
                ),
                Event::Speed(speed) => history.set_model(time, Rover { speed, ..ROVER }).unwrap(),
            }
        }
        assert_eq!(format!("{:?}", history.filter()), format!("{filter:?}"));
    });
}

#[test]
fn a_refused_event_leaves_the_history_alone() {
    let mut history = History::<_, _, 3, 2>::new(ROVER.filter(0.0, prior()));
    for time in [1.0, 3.0, 2.0] {
        history.correct(time, [0.0; 2]).unwrap();
    }
    let before = format!("{history:?}");
    assert_eq!(history.correct(0.5, [0.0; 2]), Err(Error::TooLate));
    // This one is fine by itself, and breaks the replay of the next.
    assert!(matches!(
        history.set_model(2.5, Rover { speed: f64::NAN, ..ROVER }),
        Err(Error::Parameter { .. })
    ));
    assert_eq!(format!("{history:?}"), before);
}

/// With no drift, so that events in order are run in place.
#[derive(Clone, Debug)]
struct Odometer;

#[sde_model]
impl Odometer {
    #[transition]
    fn drive(&self, [x]: [f64; 1], distance: f64) -> [f64; 1] {
        [x + distance]
    }
    fn drive_noise(&self) -> [f64; 1] {
        [0.1]
    }
    fn observe(&self, x: [f64; 1]) -> [f64; 1] {
        x
    }
    fn observe_noise(&self) -> f64 {
        0.5
    }
}

#[test]
fn a_history_with_no_drift_undoes_the_time_of_a_refused_event() {
    let mut filter = Filter::new(Odometer, Ekf::new(), 0.0, Gaussian::new([0.0], [[1.0]]).unwrap());
    let mut history = filter.clone().with_history::<3>();
    for step in 1..=6 {
        let (time, before) = (f64::from(step), format!("{history:?}"));
        assert!(history.correct(time + 5.0, f64::NAN).is_err());
        assert!(history.apply(time + 5.0, Odometer::DRIVE.with(f64::INFINITY)).is_err());
        assert_eq!(format!("{history:?}"), before);

        history.apply(time, Odometer::DRIVE.with(1.0)).unwrap();
        history.correct(time - 0.5, time).unwrap();
        filter.predict_to(time - 0.5).and_then(|()| filter.correct(time)).unwrap();
        filter.predict_to(time).and_then(|()| filter.apply(Odometer::DRIVE.with(1.0))).unwrap();
        assert_eq!(history.filter().estimate(), filter.estimate());
        assert_eq!(history.filter().statistics(), filter.statistics());
    }
}
