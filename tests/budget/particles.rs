//! Particles.

use carleman_runtime::prelude::*;
use carleman_runtime::{Fallback, Particles};

use crate::common::*;
use crate::models::*;
use crate::promises::sweep;

const METHOD: Particles<512> = Particles::new(1);

/// Forty nodes of a quadrature, and four Kalman updates or two steps.
const LEAST: u64 = 8_200;

/// A third of a path's step, which has no moments to move.
const PATH_EVALUATION: u64 = 17;

#[test]
fn paths_take_longer_steps_and_then_give_way_to_their_gaussian() {
    let (swing, wide) = (Swing { friction: 0.1 }, diagonal([1.0, 0.0], [0.6, 0.1]));
    for method in [METHOD, METHOD.fixed_steps(64)] {
        let sweep = sweep!(swing, method, wide, LEAST, PATH_EVALUATION, |filter| filter
            .predict_to(3.0)
            .map(|()| filter.warnings()));
        assert!(sweep.worst_error(0.5) < 0.1 && sweep.worst_error(0.01) < 0.45);
    }
    let mut filter = Filter::new(swing, METHOD.fixed_steps(64).budget(u64::MAX), 0.0, wide);
    let mut halved = filter.clone();
    filter.predict_to(3.0).unwrap();
    halved.set_budget(filter.spent().unwrap() / 2);
    halved.predict_to(3.0).unwrap();
    assert_eq!((halved.statistics().steps, halved.fallback()), (32, Some(Fallback::OverBudget)));
}

#[test]
fn unstable_paths_are_refined_only_as_far_as_the_reserve_goes() {
    let (stiff, prior) = (Swing { friction: 100.0 }, diagonal([1.0, 0.0], [1e-3; 2]));
    let mut plain = Filter::new(stiff, METHOD.fixed_steps(8), 0.0, prior);
    plain.predict_to(1.0).unwrap();
    assert_eq!(plain.fallback(), Some(Fallback::Refined));
    sweep!(stiff, METHOD.fixed_steps(8), prior, LEAST, PATH_EVALUATION, |filter| filter
        .predict_to(1.0)
        .map(|()| filter.warnings()));
}

#[test]
fn switches_on_the_time_are_capped() {
    let (room, warm) = (Room { period: 0.5 }, diagonal([1.0], [0.01]));
    let sweep = sweep!(room, METHOD, warm, LEAST, |filter| filter
        .predict_to(5.0)
        .map(|()| filter.warnings()));
    assert!(sweep.worst_error(0.5) < 0.5);
}

#[test]
fn a_sample_or_a_transition_that_cannot_be_paid_for_moves_their_gaussian() {
    let near = diagonal([4.0, 3.0], [2.0, 1.0]);
    let sweeps = [
        sweep!(Rover, METHOD, near, LEAST, |filter| filter
            .correct_with(Rover::RANGE, 4.0)
            .map(|innovation| innovation.warnings)),
        sweep!(Rover, METHOD, near, LEAST, |filter| filter
            .correct_with(Rover::CLICKS, 9.0)
            .map(|innovation| innovation.warnings)),
        sweep!(Rover, METHOD, near, LEAST, |filter| filter
            .apply(Rover::RETREAT)
            .map(|()| filter.warnings())),
    ];
    for sweep in sweeps {
        assert!(sweep.worst_error(0.0) < 0.25 && sweep.at(0).evaluations < 50);
    }
}

#[test]
fn they_are_drawn_anew_from_the_gaussian_that_stood_in() {
    let mut filter =
        Filter::new(Rover, METHOD.budget(u64::MAX), 0.0, diagonal([4.0, 3.0], [2.0, 1.0]));
    filter.predict_to(1.0).unwrap();
    filter.set_budget(0);
    assert_eq!(filter.correct_with(Rover::EAST, 8.0).unwrap().fallback, Some(Fallback::OverBudget));
    let corrected = moments(&filter);
    filter.set_budget(u64::MAX);
    filter.predict_to(1.001).unwrap();
    assert_eq!(filter.fallback(), None);
    assert_relative(&moments(&filter), &corrected, 0.25);
}
