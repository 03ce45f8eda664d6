//! Predictions and transitions.

use carleman_runtime::nalgebra::UnitQuaternion;
use carleman_runtime::prelude::*;
use carleman_runtime::{
    Budgeted, Error, Fallback, History, Method, Midpoint, Mixture, Slot, Smoothable, Smoother,
};

use crate::common::*;
use crate::models::*;
use crate::promises::sweep;

/// Two steps of the EKF on these models, with their checks.
const STEPS: u64 = 600;

const SWING: Swing = Swing { friction: 0.1 };

/// Sweeps a prediction to `time`.
macro_rules! predictions {
    ($model:expr, $method:expr, $prior:expr, $time:expr, $least:expr) => {
        sweep!($model, $method, $prior, $least, |filter| filter
            .predict_to($time)
            .map(|()| filter.warnings()))
    };
}

fn narrow() -> Gaussian<f64, 2> {
    diagonal([1.0, 0.0], [1e-3; 2])
}

fn wide() -> Gaussian<f64, 2> {
    diagonal([1.0, 0.0], [0.6, 0.1])
}

#[test]
fn adaptive_steps_grow_longer() {
    let sweep = predictions!(SWING, Ekf::new(), narrow(), 20.0, STEPS);
    assert!(sweep.worst_error(0.3) < 0.01 && sweep.worst_error(0.1) < 0.1);
    // Three periods in one step are no result.
    assert!(sweep.at(0).moments.is_none());

    // The EKF is 0.13 from degree 3.
    let sweep = predictions!(SWING, Carleman::<3>::new(), narrow(), 20.0, STEPS);
    assert!(sweep.worst_error(0.6) < 0.001 && sweep.worst_error(0.03) < 0.15);
    let sweep = predictions!(SWING, Bilinear::<2>::new(), narrow(), 0.5, STEPS);
    assert!(sweep.worst_error(0.0) < 0.01);
}

#[test]
fn fixed_steps_grow_fewer() {
    assert!(
        predictions!(SWING, Ekf::new().fixed_steps(400), narrow(), 20.0, STEPS).worst_error(0.1)
            < 0.01
    );
    assert!(
        predictions!(SWING, Ekf::new().fixed_steps_only(400), narrow(), 20.0, STEPS)
            .worst_error(0.1)
            < 0.01
    );
    assert!(
        predictions!(SWING, Midpoint::new(2000), narrow(), 20.0, STEPS).worst_error(0.1) < 0.01
    );
}

#[test]
fn fixed_steps_go_down_the_degrees_before_they_grow_fewer() {
    let warnings = |budget| {
        let mut filter = Filter::new(
            Spring,
            Carleman::<3>::new().fixed_steps(100).budget(budget),
            0.0,
            narrow(),
        );
        filter.predict_to(2.0).unwrap();
        (filter.warnings(), filter.statistics().steps)
    };
    let mut seen: Vec<_> =
        (1..100).map(|k| warnings(1_000 * k)).filter(|(_, steps)| *steps == 100).collect();
    seen.dedup();
    let [ekf, gaussian] =
        [Fallback::Ekf, Fallback::Gaussian].map(|lower| (lower | Fallback::OverBudget, 100));
    assert_eq!(seen, [ekf, gaussian, (Default::default(), 100)]);
}

#[test]
fn wide_rates_take_a_coarser_quadrature_and_then_none() {
    // The EKF is 0.37 from degree 3.
    let sweep = predictions!(SWING, Carleman::<3>::new(), wide(), 3.0, 7_000);
    assert!(sweep.worst_error(0.1) < 0.01 && sweep.worst_error(0.003) < 0.4);
    assert!(sweep.whole().evaluations > 30_000 && sweep.at(20_000).evaluations < 500);
    let sweep = predictions!(SWING, Carleman::<3>::new().fixed_steps(30), wide(), 3.0, 7_000);
    assert!(sweep.worst_error(0.3) < 0.01 && sweep.worst_error(0.003) < 0.4);
}

#[test]
fn a_mixture_stops_splitting_and_moves_every_component() {
    with_methods!([Mixture::<16>::new(), Mixture::<16>::new().fixed_steps(32)], |method| {
        let sweep = predictions!(SWING, method, wide(), 3.0, 16 * STEPS);
        assert!(sweep.worst_error(0.3) < 0.03 && sweep.worst_error(0.003) < 0.4);

        let mut filter = Filter::new(SWING, method.budget(u64::MAX), 0.0, wide());
        filter.predict_to(1.0).unwrap();
        let weights = |filter: &Filter<_, Budgeted<Mixture<16>>, 2>| -> Vec<_> {
            filter.components().iter().map(|component| component.weight).collect()
        };
        let before = weights(&filter);
        filter.set_budget(0);
        filter.predict_to(1.1).unwrap();
        assert!(before.len() > 8 && filter.spent() < Some(16 * STEPS));
        assert_eq!((weights(&filter), filter.fallback()), (before, Some(Fallback::OverBudget)));
    });
}

#[test]
fn local_linearization_crosses_a_stiff_interval_at_any_budget() {
    let (method, stiff) = (LocalLinear::<1>::new(), Swing { friction: 1e5 });
    let sweep = predictions!(stiff, method, narrow(), 1e5, 25_000);
    assert!(sweep.worst_error(0.0) < 4.0 && sweep.worst_error(0.3) < 0.3);
    assert!(predictions!(SWING, method, narrow(), 5.0, 7_000).worst_error(0.01) < 0.1);
}

#[test]
fn an_explicit_method_is_refused_a_stiff_interval_that_it_cannot_pay_for() {
    let sweep = predictions!(Swing { friction: 1e3 }, Ekf::new(), narrow(), 1.0, STEPS);
    let limit = sweep.whole().spent / 2;
    assert!(sweep.0.iter().all(|outcome| outcome.budget > limit || outcome.moments.is_none()));
}

#[test]
fn time_events_are_stepped_over_once_the_search_cannot_be_paid_for() {
    let (room, warm) = (Room { period: 0.05 }, diagonal([1.0], [0.01]));
    assert!(predictions!(room, Ekf::new(), warm, 5.0, 6_400 + STEPS).worst_error(0.1) < 0.5);
    assert!(predictions!(room, LocalLinear::<1>::new(), warm, 5.0, 50_000).worst_error(0.1) < 0.5);
}

#[test]
fn a_long_spin_is_refused_and_a_short_one_takes_one_step() {
    let level = Gaussian::from_deviations(UnitQuaternion::identity(), [0.05; 3]).unwrap();
    let sweep = predictions!(Top { rate: 30.0 }, Ekf::new(), level, 5.0, 4_000);
    assert!(sweep.at(sweep.whole().spent / 4).moments.is_none());
    assert!(
        predictions!(Top { rate: 30.0 }, Ekf::new(), level, 0.01, 4_000).worst_error(0.0) < 1e-3
    );
}

#[test]
fn a_wide_transition_takes_a_coarser_quadrature() {
    let around = diagonal([0.5, 0.2], [4.0, 2.0]);
    with_methods!([Carleman::<2>::new(), Mixture::<16>::new()], |method| {
        let sweep = sweep!(Rover, method, around, 10_000, |filter| filter
            .apply(Rover::RETREAT)
            .map(|()| filter.warnings()));
        assert!(sweep.worst_error(0.0) < 0.03 && sweep.whole().spent > 500_000);
    });
}

#[test]
fn a_forecast_is_the_prediction_within_the_same_budget() {
    let mut filter = Filter::new(SWING, Carleman::<2>::new().budget(30_000), 0.0, wide());
    let forecast = filter.forecast(3.0).unwrap();
    assert_eq!(filter.spent(), Some(0));
    filter.predict_to(3.0).unwrap();
    assert_eq!((forecast.state, forecast.warnings), (filter.estimate().state, filter.warnings()));
    assert_eq!(filter.fallback(), Some(Fallback::OverBudget));
}

#[test]
fn a_bad_input_is_named_at_any_budget() {
    let mut filter = Filter::new(Swing { friction: f64::NAN }, Ekf::new().budget(0), 0.0, narrow());
    assert!(matches!(filter.predict_to(1.0), Err(Error::Parameter { name: "self.friction", .. })));
}

#[test]
fn a_smoother_keeps_to_the_budget() {
    fn first(
        method: impl Method<Swing, 2> + Smoothable,
    ) -> (Vec<f64>, Option<Fallback>, Option<u64>) {
        let mut smoother =
            Smoother::new(Filter::new(SWING, method, 0.0, narrow()), [Slot::default(); 1]);
        smoother.predict_to(5.0).unwrap();
        let (fallback, spent) = (smoother.filter().fallback(), smoother.filter().spent());
        smoother.correct(0.1).unwrap();
        (flat(&smoother.smooth().unwrap().next().unwrap().state), fallback, spent)
    }
    let (plain, ..) = first(Ekf::new());
    let (unlimited, None, Some(whole)) = first(Ekf::new().budget(u64::MAX)) else { panic!() };
    assert_eq!(unlimited, plain);
    let budget = whole / 3;
    let (capped, fallback, spent) = first(Ekf::new().budget(budget));
    assert!(fallback == Some(Fallback::OverBudget) && spent <= Some(budget + budget / 2 + STEPS));
    assert_absolute(&capped[..2], &plain[..2], 1e-3);
    assert_absolute(&capped[2..], &plain[2..], 1e-5);
}

#[test]
fn a_history_replays_each_call_within_its_own_budget() {
    let start = Filter::new(
        SWING,
        Carleman::<2>::new().budget(10_000),
        0.0,
        diagonal([1.0, 0.0], [0.6, 1.0]),
    );
    let (mut history, mut in_order) = (History::<_, _, 2, 4>::new(start.clone()), start);
    for (time, y) in [(1.0, 0.6), (2.0, -0.3), (3.0, -0.8)] {
        in_order.predict_to(time).and_then(|()| in_order.correct(y)).unwrap();
    }
    history.correct(2.0, -0.3).and_then(|_| history.correct(3.0, -0.8)).unwrap();
    EVALUATIONS.set(0);
    history.correct(1.0, 0.6).unwrap();
    assert!(EVALUATIONS.get() * 25 < 3 * 15_000);
    assert!(in_order.statistics().fallbacks > 0);
    let own = history.filter();
    assert_eq!((own.estimate(), own.statistics()), (in_order.estimate(), in_order.statistics()));
    assert!(own.warnings().contains(Fallback::OverBudget));
}
