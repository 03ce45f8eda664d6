//! Fitting, against independent fits, a regression and central differences.

#[path = "../common/mod.rs"]
mod common;

mod diagnostics;

use std::ops::ControlFlow;

use carleman::data::{nile, treasury_bills};
use carleman::models::{Level, Vasicek};
use carleman::tracks::Experiment;
use carleman_runtime::fit::{Fit, FitError, Fitted, Record, Stop};
use carleman_runtime::prelude::*;
use carleman_runtime::{Error, Model, Observe};
use common::*;
use nalgebra::{Matrix2, Vector2, vector};

fn nile_record<M: Model<1, Scalar = f64> + Observe<1>>() -> Record<M, 1> {
    let mut record = Record::new(1871.0, diagonal([1000.0], [1e6]));
    nile().iter().for_each(|point| record.push(point.time, [point.value]));
    record
}

fn bill_record() -> Record<Vasicek, 1> {
    let bills = treasury_bills();
    let mut record = Record::new(bills[0].time, point([bills[0].value]));
    bills[1..].iter().for_each(|point| record.push(point.time, [point.value]));
    record
}

#[track_caller]
fn estimates<M>(fitted: &Fitted<M>) -> Vec<f64> {
    assert_eq!(fitted.stop, Stop::Converged, "{fitted}");
    fitted
        .parameters
        .iter()
        .map(|parameter| parameter.value)
        .chain([fitted.log_likelihood])
        .collect()
}

#[test]
fn the_nile_from_starts_ten_times_off() {
    for (q, r) in [(10.0, 10.0), (0.1, 0.1), (10.0, 0.1), (0.1, 10.0)] {
        let fitted = Fit::new(Level { q: 1468.0 * q, r: 15_100.0 * r }, Ekf::new())
            .run(&[nile_record()])
            .unwrap();
        assert_relative(&estimates(&fitted), &reference("nile.fit"), 1e-3);
        assert_absolute(&[fitted.aic], &[4.0 + 2.0 * 640.380_54], 1e-4);
        assert_eq!(
            (fitted.samples, fitted.residuals[0].values.len(), fitted.model.q),
            (100, 100, fitted.parameters[0].value)
        );
    }
}

#[test]
fn vasicek_from_starts_ten_times_off() {
    with_methods!([Carleman::<2>::new(), LocalLinear::<1>::new().fixed_steps(1)], |method| {
        for corner in 0..8 {
            let factor = |bit: u8| if corner >> bit & 1 == 0 { 0.1 } else { 10.0 };
            let start = Vasicek {
                kappa: 0.173 * factor(0),
                level: 5.02 * factor(1),
                sigma: 1.76 * factor(2),
            };
            assert_relative(
                &estimates(&Fit::new(start, method).run(&[bill_record()]).unwrap()),
                &reference("tbill.vasicek_fit"),
                1e-3,
            );
        }
    });
}

#[test]
fn vasicek_s_standard_errors_are_those_of_the_regression() {
    // y′ = a + b y + noise, with b = exp(−κ/4) and a = level (1 − b).
    let rates: Vec<_> = treasury_bills().iter().map(|point| point.value).collect();
    let rows = || rates.windows(2).map(|pair| (vector![1.0, pair[0]], pair[1]));
    let inverse =
        rows().map(|(x, _)| x * x.transpose()).sum::<Matrix2<f64>>().try_inverse().unwrap();
    let line = inverse * rows().map(|(x, y)| x * y).sum::<Vector2<f64>>();
    let count = rows().count() as f64;
    let covariance = inverse * rows().map(|(x, y)| (y - line.dot(&x)).powi(2)).sum::<f64>() / count;
    let (a, b) = (line.x, line.y);
    let error = |gradient: Vector2<f64>| gradient.dot(&(covariance * gradient)).sqrt();

    let fitted = Fit::new(Vasicek { kappa: 1.0, level: 3.0, sigma: 1.0 }, Ekf::new())
        .run(&[bill_record()])
        .unwrap();
    let sigma = fitted.model.sigma;
    let through_b =
        error(vector![0.0, sigma / 2.0 * (1.0 / (b * b.ln()) + 2.0 * b / (1.0 - b * b))]);
    let expected = [
        error(vector![0.0, 4.0 / b]),
        error(vector![1.0, a / (1.0 - b)] / (1.0 - b)),
        (sigma * sigma / (2.0 * count) + through_b * through_b).sqrt(),
    ];
    let actual: Vec<_> =
        fitted.parameters.iter().map(|parameter| parameter.standard_error.unwrap()).collect();
    assert_relative(&actual, &expected, 1e-4);
    assert!(fitted.to_string().contains("log-likelihood -256.52046"), "{fitted}");
}

/// Helpers, a branch, an array, a free exponent, an input, two sensors and a variance of zero.
#[sde_model]
#[derive(Clone, Copy, Debug)]
struct Rich {
    springs: [f64; 2],
    #[param(range = 0.0..2.0)]
    exponent: f64,
    #[param(positive)]
    sigma: f64,
    #[param(positive)]
    r: f64,
    #[param(fixed)]
    push: f64,
}

#[sde_model(degree = 4)]
impl Rich {
    fn drift(&self, t: f64, [x, v]: [f64; 2]) -> [f64; 2] {
        [v, self.push - self.force(x - 3.0) - 0.3 * v + (self.exponent * t).cos()]
    }
    fn force(&self, stretch: f64) -> f64 {
        let soft = (self.springs[0] * self.springs[0]).sqrt() * stretch;
        if stretch > -2.5 { soft + self.springs[1] * stretch.powi(3) } else { f64::NAN }
    }
    fn diffusion(&self, [x, _]: [f64; 2]) -> [f64; 2] {
        [0.0, self.sigma * x.powf(self.exponent)]
    }
    fn observe(&self, [x, _]: [f64; 2]) -> [f64; 1] {
        [x.ln()]
    }
    fn observe_noise(&self) -> [f64; 1] {
        [self.r]
    }
    #[sensor]
    fn exact_speed(&self, [_, v]: [f64; 2]) -> [f64; 1] {
        [v]
    }
}

fn rich(values: [f64; 6]) -> (Rich, [Record<Rich, 2>; 2]) {
    let [first, second, exponent, sigma, r, start] = values;
    let mut record = Record::new(0.0, point([start, 0.0])).fit_initial_mean([true, false]);
    record.push(0.4, [1.2]);
    record.push_inputs(0.5, |model: &mut Rich| model.push = 0.7);
    record.push_with(0.9, Rich::EXACT_SPEED, [0.3]);
    record.push(0.9, [None]);
    record.push(2.0, Sample::new([1.3]).noise([[0.02]]));
    let mut other = Record::new(1.0, diagonal([3.0, 0.0], [0.1, 0.0]));
    other.push(1.7, [1.0]);
    (Rich { springs: [first, second], exponent, sigma, r, push: 0.0 }, [record, other])
}

#[test]
fn the_gradient_is_that_of_central_differences() {
    let values = [1.2, 0.0, 0.7, 0.2, 0.01, 3.2];
    with_methods!(
        [
            Ekf::new().tolerance(1e-11, 0.0),
            Carleman::<3>::new().fixed_steps(10),
            Carleman::<4>::new().quadratic().tolerance(1e-11, 0.0),
            LocalLinear::<2>::new().fixed_steps(3)
        ],
        |method| {
            let (model, records) = rich(values);
            let gradient = Fit::new(model, method).gradient(&records).unwrap();
            assert_eq!(
                gradient.names,
                ["springs[0]", "springs[1]", "exponent", "sigma", "r", "initial[0] of record 0"]
            );
            let difference = |k: usize| {
                let step = 1e-5 * values[k].max(0.1);
                let [ahead, behind] = [step, -step].map(|step| {
                    let (model, records) =
                        rich(std::array::from_fn(|i| values[i] + if i == k { step } else { 0.0 }));
                    Fit::new(model, method).log_likelihood(&records).unwrap()
                });
                (ahead - behind) / (2.0 * step)
            };
            assert_relative(&gradient.slopes, &[0, 1, 2, 3, 4, 5].map(difference), 1e-6);
        }
    );
}

/// A heading, a jump whose place is fitted, a turn, and sensors of one number and of two.
#[sde_model]
#[derive(Clone, Copy, Debug)]
struct Nonlinear {
    speed: f64,
    knee: f64,
    sigma: f64,
    r: f64,
}

#[sde_model(degree = 3)]
impl Nonlinear {
    fn drift(&self, [_, y, heading]: [f64; 3]) -> [f64; 3] {
        let push = if y < self.knee { 0.5 } else { -0.5 };
        [self.speed * heading.cos(), push - (self.speed * y).tanh(), 0.1]
    }
    fn diffusion(&self, _: [f64; 3]) -> [f64; 3] {
        [0.1, self.sigma, 0.1]
    }
    fn observe(&self, [x, y, _]: [f64; 3]) -> [f64; 2] {
        [(x - 4.0).hypot(y), x]
    }
    fn observe_noise(&self) -> [f64; 2] {
        [self.r; 2]
    }
    #[sensor]
    fn squash(&self, [_, y, _]: [f64; 3]) -> f64 {
        (y - self.knee).tanh()
    }
    fn squash_noise(&self) -> f64 {
        self.r
    }
}

#[test]
fn a_wide_prior_has_the_gradient_of_central_differences() {
    let mut record = Record::new(0.0, diagonal([0.0; 3], [0.1, 1.0, 4.0]));
    record.push_with(0.5, Nonlinear::SQUASH, 0.3);
    record.push(1.0, [3.5, 0.6]);
    record.push(2.0, [Some(2.6), None]);
    record.push(3.0, [2.2, 2.0]);
    let (records, values) = ([record], [0.9, 0.2, 0.8, 0.02]);
    with_methods!(
        [Carleman::<2>::new().tolerance(1e-10, 0.0), Carleman::<3>::new().fixed_steps(20)],
        |method| {
            let fit = |[speed, knee, sigma, r]: [f64; 4]| {
                Fit::new(Nonlinear { speed, knee, sigma, r }, method)
            };
            let difference = |k: usize| {
                let [ahead, behind] = [1e-5, -1e-5].map(|step| {
                    let moved =
                        std::array::from_fn(|i| values[i] * if i == k { 1.0 + step } else { 1.0 });
                    fit(moved).log_likelihood(&records).unwrap()
                });
                (ahead - behind) / (2e-5 * values[k])
            };
            assert_close(
                &fit(values).gradient(&records).unwrap().slopes,
                &[0, 1, 2, 3].map(difference),
                1e-4,
            );
        }
    );
}

#[test]
fn the_likelihood_is_smooth_across_the_switch_from_taylor_expansion_to_quadrature() {
    let likelihood = |k: i32| {
        let model = Nonlinear { speed: 0.9, knee: 2.0, sigma: 0.1 + 0.002 * f64::from(k), r: 0.02 };
        let mut filter =
            Filter::new(model, Carleman::<2>::new(), 0.0, diagonal([0.0; 3], [0.01; 3]));
        for (time, y) in [(1.0, -0.93), (2.0, -0.85), (3.0, -0.9)] {
            filter
                .predict_to(time)
                .and_then(|()| filter.correct_with(Nonlinear::SQUASH, y))
                .unwrap();
        }
        filter.log_likelihood()
    };
    let values: Vec<_> = (0..400).map(likelihood).collect();
    let third = |w: &[f64]| (w[3] - 3.0 * w[2] + 3.0 * w[1] - w[0]).abs();
    let worst = values.windows(4).map(third).fold(0.0, f64::max);
    assert!(worst < 1e-4, "{worst}");
}

#[test]
fn a_variance_of_zero_has_a_gradient() {
    let at = |q| Fit::new(Level { q, r: 15_000.0 }, Ekf::new());
    let [zero, small] = [0.0, 1e-6].map(|q| at(q).log_likelihood(&[nile_record()]).unwrap());
    assert_relative(
        &at(0.0).gradient(&[nile_record()]).unwrap().slopes[..1],
        &[(small - zero) / 1e-6],
        1e-6,
    );
}

#[test]
fn parameters_can_be_held_and_initial_means_fitted() {
    let fitted =
        Fit::new(Level { q: 0.0, r: 1e4 }, Ekf::new()).hold("q").run(&[nile_record()]).unwrap();
    assert_eq!((fitted.parameters.len(), fitted.model.q), (1, 0.0));

    // With no process noise and a known start, these are the mean and variance of the samples.
    let mut record = Record::new(0.0, point([0.0])).fit_initial_mean([true]);
    [940.0, 1000.0, 1030.0].iter().for_each(|y| record.push(1.0, [*y]));
    let fitted = Fit::new(Level { q: 0.0, r: 1.0 }, Ekf::new()).hold("q").run(&[record]).unwrap();
    assert_relative(&estimates(&fitted)[..2], &[1400.0, 990.0], 1e-5);
    assert_relative(
        &[fitted.parameter("initial[0]").unwrap().standard_error.unwrap()],
        &[(1400.0_f64 / 3.0).sqrt()],
        1e-4,
    );
}

#[sde_model]
#[derive(Clone, Copy, Debug)]
struct Redundant {
    #[param(positive)]
    a: f64,
    #[param(positive)]
    b: f64,
    r: f64,
    unused: f64,
}

#[sde_model]
impl Redundant {
    fn drift(&self, _: [f64; 1]) -> [f64; 1] {
        [0.0 * self.unused]
    }
    fn diffusion(&self, _: [f64; 1]) -> [f64; 1] {
        [self.a * self.b]
    }
    fn observe(&self, x: [f64; 1]) -> [f64; 1] {
        x
    }
    fn observe_noise(&self) -> [f64; 1] {
        [self.r]
    }
}

#[test]
fn what_the_data_cannot_identify_is_named_and_failing_trials_are_stepped_back_from() {
    // `r` is free, so the search from far above overshoots into negative variances.
    let fitted = Fit::new(Redundant { a: 3.0, b: 4.0, r: 1e6, unused: 1.0 }, Ekf::new())
        .run(&[nile_record()])
        .unwrap();
    let determined: Vec<_> =
        fitted.parameters.iter().map(|parameter| parameter.standard_error.is_some()).collect();
    assert_eq!(determined, [false, false, true, false], "{fitted}");
    assert_relative(
        &[(fitted.model.a * fitted.model.b).powi(2), fitted.model.r, estimates(&fitted)[4]],
        &reference("nile.fit"),
        1e-3,
    );
    assert!(fitted.to_string().contains("do not identify"));
}

#[test]
fn a_search_can_be_watched_cancelled_and_limited() {
    let (fit, records) = (Fit::new(Level { q: 1.0, r: 1.0 }, Ekf::new()), [nile_record()]);
    let mut seen = Vec::new();
    let cancelled = fit.run_with_progress(&records, |progress| {
        seen.push(progress.log_likelihood);
        if progress.iteration == 3 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    assert_eq!((cancelled.unwrap().stop, seen.len(), seen.is_sorted()), (Stop::Cancelled, 4, true));
    let limited = fit.iteration_limit(2).run(&records).unwrap();
    assert_eq!(limited.stop, Stop::IterationLimit);
    assert!(limited.to_string().contains("NOT CONVERGED"));
}

#[test]
fn bad_records_names_and_starts_are_reported() {
    let fit = || Fit::new(Level { q: 1.0, r: 1.0 }, Ekf::new());
    let with = |change: fn(&mut Record<Level, 1>)| {
        let mut record = nile_record();
        change(&mut record);
        fit().run(&[nile_record(), record]).unwrap_err()
    };
    assert!(matches!(fit().run(&[]), Err(FitError::EmptyRecord { .. })));
    assert!(matches!(
        with(|record| *record = Record::new(0.0, point([0.0]))),
        FitError::EmptyRecord { record: 1, .. }
    ));
    assert!(matches!(
        with(|record| record.push(1900.0, [1.0])),
        FitError::Unsorted { record: 1, entry: 100, .. }
    ));
    assert!(matches!(
        with(|record| record.push(2000.0, [f64::NAN])),
        FitError::Filter { time: 2000.0, cause: Error::NotFinite(_), .. }
    ));
    let doubled = with(|record| record.push_inputs(2000.0, |model| model.r = 2.0 * model.q));
    assert!(matches!(doubled, FitError::NotDifferentiable { name, .. } if name == "q"));
    assert!(matches!(
        fit().hold("s").run(&[nile_record()]),
        Err(FitError::UnknownParameter { .. })
    ));
    assert!(matches!(fit().hold("q").hold("r").run(&[nile_record()]), Err(FitError::NothingToFit)));
    let negative = Fit::new(Level { q: 1.0, r: -1.0 }, Ekf::new()).run(&[nile_record()]);
    assert!(matches!(negative, Err(FitError::OutOfRange { name, .. }) if name == "r"));
}

#[sde_model]
#[derive(Clone, Copy)]
struct Narrow {
    #[param(positive)]
    kappa: f32,
    level: f32,
    #[param(positive)]
    sigma: f32,
}

#[sde_model]
impl Narrow {
    fn drift(&self, [rate]: [f32; 1]) -> [f32; 1] {
        [self.kappa * (self.level - rate)]
    }
    fn diffusion(&self, _: [f32; 1]) -> [f32; 1] {
        [self.sigma]
    }
    fn observe(&self, rate: [f32; 1]) -> [f32; 1] {
        rate
    }
}

#[test]
fn a_single_precision_model_is_fitted_to_many_records() {
    let truth = Vasicek { kappa: 0.8, level: 2.0, sigma: 0.5 };
    let record = |track: &Vec<carleman::tracks::Truth<1, 1>>| {
        let mut record = Record::new(0.0, point([4.0]));
        track.iter().for_each(|truth| record.push(truth.time, [truth.sample.x as f32]));
        record
    };
    let records: Vec<_> = Experiment::new(truth, point([4.0]), 0.5, 30)
        .simulate(0..20)
        .unwrap()
        .iter()
        .map(record)
        .collect();
    let fitted =
        Fit::new(Narrow { kappa: 0.1, level: 0.0, sigma: 3.0 }, Ekf::new()).run(&records).unwrap();
    assert_eq!(fitted.stop, Stop::Converged);
    for (parameter, truth) in fitted.parameters.iter().zip([0.8, 2.0, 0.5]) {
        assert_absolute(&[parameter.value], &[truth], 3.0 * parameter.standard_error.unwrap());
    }
}

#[test]
fn a_fit_does_not_depend_on_the_origin_or_the_unit_of_the_data() {
    let fit = |origin: f64, unit: f64| {
        let bills = treasury_bills();
        let mut record = Record::new(bills[0].time, point([origin + unit * bills[0].value]));
        bills[1..].iter().for_each(|bill| record.push(bill.time, origin + unit * bill.value));
        let guess = Vasicek { kappa: 0.5, level: origin, sigma: unit };
        let fitted = Fit::new(guess, Ekf::new().fixed_steps(4)).run(&[record]).unwrap();
        let [kappa, level, sigma, _] = estimates(&fitted)[..] else { panic!("three parameters") };
        let spread = fitted.parameters[1].standard_error.unwrap();
        [kappa, (level - origin) / unit, sigma / unit, spread / unit]
    };
    for (origin, unit) in [(101_325.0, 1.0), (5e6, 1.0), (0.0, 1e-9), (0.0, 1e6)] {
        assert_relative(&fit(origin, unit), &fit(0.0, 1.0), 1e-3);
    }
}

/// Seven states, so that a filter would truncate degree 2 while they are narrow.
#[sde_model]
#[derive(Clone, Copy)]
struct Swaying {
    gain: f64,
}

#[sde_model]
impl Swaying {
    #[transition]
    fn tick(&self, x: [f64; 7]) -> [f64; 7] {
        [x[0] + self.gain * x[1].sin(), x[1], x[2], x[3], x[4], x[5], x[6]]
    }
    fn observe(&self, x: [f64; 7]) -> f64 {
        x[0]
    }
    fn observe_noise(&self) -> f64 {
        1e-4
    }
}

#[test]
fn a_large_transition_has_the_likelihood_of_its_own_gradient() {
    let mut record = Record::new(0.0, diagonal([0.3; 7], [4e-4; 7]));
    for k in 1..=5 {
        record.apply(f64::from(k), Swaying::TICK);
        record.push(f64::from(k), [0.3 + 0.31 * f64::from(k)]);
    }
    let (records, fit) = ([record], |gain| Fit::new(Swaying { gain }, Carleman::<2>::new()));
    let at = |gain| fit(gain).log_likelihood(&records).unwrap();
    let gradient = fit(1.0).gradient(&records).unwrap();
    assert_relative(&[gradient.log_likelihood], &[at(1.0)], 1e-10);
    assert_relative(&gradient.slopes, &[(at(1.0 + 1e-6) - at(1.0 - 1e-6)) / 2e-6], 1e-6);
}
