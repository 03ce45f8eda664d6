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
                Event::Fix(y) => drop(filter.correct(Sample::new(y).gate(4.0)).unwrap()),
                Event::Beacon(y) => drop(
                    filter.correct_with(Rover::BEACON, Sample::new([y]).noise([[0.5]])).unwrap(),
                ),
                Event::Speed(speed) => filter.model_mut().speed = speed,
            }
            let time = f64::from(*late) / 16.0;
            match *arrival {
                Event::Fix(y) => drop(history.correct(time, Sample::new(y).gate(4.0)).unwrap()),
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
