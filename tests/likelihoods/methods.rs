//! The same samples in every method, in histories, smoothers and fits.

use carleman::tracks::rng;
use carleman_runtime::prelude::*;
use carleman_runtime::{History, Mixture, Particles, Scheme, Simulator, Slot, Smoother};

use crate::common::*;
use crate::models::*;

const MODEL: Line = Line { level: 0.3, noise: 0.25 };

/// One sample of each kind.
struct Row {
    time: f64,
    seen: f64,
    cases: f64,
    rough: f64,
    censored: Sample<f64, 1>,
}

fn prior() -> Gaussian<f64, 1> {
    diagonal([MODEL.level], [0.49])
}

fn rows(count: u32) -> Vec<Row> {
    let rng = &mut rng(5);
    let mut path = Simulator::new(MODEL, Scheme::WeakOrder2, 0.1, 0.0, prior().draw(rng)).unwrap();
    let row = |k| {
        path.advance_to(f64::from(k), rng).unwrap();
        let level = path.measure(rng).unwrap().x;
        Row {
            time: path.time(),
            seen: path.measure_with(Line::SEEN, rng).unwrap().x,
            cases: path.measure_with(Line::CASES, rng).unwrap().x,
            rough: path.measure_with(Line::ROUGH, rng).unwrap().x,
            censored: match level < 0.5 {
                true => Sample::between([f64::NEG_INFINITY], [0.5]),
                false => Sample::new(level),
            },
        }
    };
    (1..=count).map(row).collect()
}

#[test]
fn the_scores_of_simulated_samples_are_standard() {
    let (rows, mut filter) = (rows(3000), MODEL.filter(0.0, prior()));
    let (mut means, mut squares) = ([0.0; 4], [0.0; 4]);
    for row in &rows {
        filter.predict_to(row.time).unwrap();
        let innovations = [
            filter.correct_with(Line::SEEN, row.seen),
            filter.correct_with(Line::CASES, row.cases),
            filter.correct_with(Line::ROUGH, row.rough),
            filter.correct(row.censored),
        ];
        for (k, innovation) in innovations.map(Result::unwrap).iter().enumerate() {
            means[k] += innovation.standardised().x / 3000.0;
            squares[k] += innovation.nis / 3000.0;
        }
    }
    // Four standard errors.
    assert_absolute(&means, &[0.0; 4], 4.0 / 3000_f64.sqrt());
    assert_absolute(&squares, &[1.0; 4], 4.0 * (2.0 / 3000_f64).sqrt());
    assert!(filter.consistency().is_consistent() && filter.statistics().fallbacks == 0);
}

#[test]
fn every_method_agrees_with_particles() {
    let rows = rows(12);
    macro_rules! run {
        ($method:expr) => {{
            let mut filter = Filter::new(MODEL, $method, 0.0, prior());
            for row in &rows {
                filter.predict_to(row.time).unwrap();
                filter.correct_with(Line::SEEN, row.seen).unwrap();
                filter.correct(row.censored).unwrap();
            }
            let [mean, variance] = moments(&filter)[..] else { panic!("one state") };
            [mean, variance, filter.log_likelihood() / 12.0, filter.consistency().nis]
        }};
    }
    let expected = run!(Particles::<8192>::new(1).fixed_steps(8));
    with_methods!(
        [Ekf::new(), LocalLinear::<1>::new(), Bilinear::<2>::new(), Mixture::<8>::new()],
        |method| {
            assert_absolute(&run!(method), &expected, 0.03);
        }
    );
}

#[test]
fn an_outlier_is_discounted_and_a_gate_still_works() {
    let mut filter = MODEL.filter(0.0, prior());
    assert!(filter.correct_with(Line::ROUGH, Sample::new(1e3).gate(10.8)).unwrap().rejected);
    assert!(filter.correct_with(Line::ROUGH, 1e3).unwrap().nis > 30.0);
    assert_absolute(&moments(&filter), &flat(&prior()), 0.003);
}

#[test]
fn a_history_keeps_intervals_and_a_smoother_uses_them() {
    let (above, below) = (Sample::between([2.0], [f64::INFINITY]), Sample::between([0.0], [1.0]));
    let mut smoother = Smoother::new(MODEL.filter(0.0, prior()), [Slot::default(); 2]);
    smoother.predict_to(1.0).and_then(|()| smoother.correct_with(Line::SEEN, below)).unwrap();
    let before = smoother.filter().estimate().state;
    smoother.predict_to(2.0).unwrap();
    let predicted = smoother.filter().estimate().state;
    smoother.correct(above).unwrap();

    let mut history = History::<_, _, 1, 4>::new(MODEL.filter(0.0, prior()));
    history.correct(2.0, above).and_then(|_| history.correct_with(1.0, Line::SEEN, below)).unwrap();
    assert_relative(&moments(history.filter()), &moments(smoother.filter()), 1e-6);

    let gain = before.covariance().x * (-0.5_f64).exp() / predicted.covariance().x;
    let expected = before.mean().x + gain * (smoother.filter().mean().x - predicted.mean().x);
    assert_relative(
        &[smoother.smooth().unwrap().nth(1).unwrap().state.mean().x],
        &[expected],
        1e-6,
    );
}

#[test]
fn the_gradient_is_that_of_central_differences() {
    use carleman_runtime::fit::{Fit, Record};

    let mut record = Record::new(0.0, prior());
    for row in rows(10) {
        record.push_with(row.time, Line::SEEN, row.seen);
        record.push_with(row.time, Line::CASES, Sample::between([row.cases], [row.cases + 2.0]));
        record.push_with(row.time, Line::ROUGH, row.rough);
        record.push_with(row.time, Line::ASSAY, Sample::between([0.5], [3.0]).noise([[0.0]]));
        record.push(row.time, row.censored);
    }
    let (records, fit) =
        ([record], |level, noise| Fit::new(Line { level, noise }, Ekf::new().fixed_steps(4)));
    let value = |level, noise| fit(level, noise).log_likelihood(&records).unwrap();
    let expected = [value(0.301, 0.25) - value(0.299, 0.25), value(0.3, 0.251) - value(0.3, 0.249)];
    assert_close(
        &fit(0.3, 0.25).gradient(&records).unwrap().slopes,
        &expected.map(|change| change / 0.002),
        1e-4,
    );
}
