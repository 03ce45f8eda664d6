//! Starts, gates, penalties, profiles, warnings, and the parametric bootstrap of `Fit::check`.

use carleman::data::treasury_bills;
use carleman::models::{Elastic, Heston, Level, Predation, VanDerPol};
use carleman::tracks::{Experiment, rng};
use carleman_runtime::fit::{Fit, FitError, Penalty, Record, Stop, Warning};
use carleman_runtime::prelude::*;
use carleman_runtime::{Model, Observe};
use rand_distr::{Distribution, StandardNormal};

use crate::common::*;

/// Independent draws, for which the likelihood has closed forms.
#[sde_model]
#[derive(Clone, Copy, Debug)]
struct Draws {
    mean: f64,
    #[param(positive)]
    variance: f64,
}

#[sde_model]
impl Draws {
    fn drift(&self, _: [f64; 1]) -> [f64; 1] {
        [0.0]
    }
    fn observe(&self, [x]: [f64; 1]) -> f64 {
        x + self.mean
    }
    fn observe_noise(&self) -> f64 {
        self.variance
    }
}

const GUESS: Draws = Draws { mean: 1.0, variance: 1.0 };
/// Their mean is 5, and their variance 4.
const VALUES: [f64; 8] = [2.0, 4.0, 4.0, 4.0, 5.0, 5.0, 7.0, 9.0];

fn draws(samples: impl IntoIterator<Item = Sample<f64, 1>>) -> [Record<Draws, 1>; 1] {
    let mut record = Record::new(0.0, point([0.0]));
    samples.into_iter().for_each(|sample| record.push(0.0, sample));
    [record]
}

fn normals(count: usize) -> Vec<f64> {
    StandardNormal.sample_iter(rng(3)).take(count).collect()
}

fn simulated<M: Model<2, Scalar = f64> + Observe<Y> + Clone, const Y: usize>(
    model: M,
    prior: Gaussian<f64, 2>,
    interval: f64,
    samples: usize,
) -> [Record<M, 2>; 1] {
    let mut record = Record::new(0.0, prior);
    for truth in Experiment::new(model, prior, interval, samples).simulate(0..1).unwrap().concat() {
        record.push(truth.time, truth.sample);
    }
    [record]
}

#[test]
fn a_profile_falls_by_the_quantile_of_chi_squared() {
    let (fit, records) = (Fit::new(GUESS, Ekf::new()), draws(VALUES.map(Sample::new)));
    let fitted = fit.run(&records).unwrap();
    let ends = |name| {
        let interval = fit.profile(&fitted, &records, name, 0.95).unwrap();
        [*interval.start(), *interval.end()]
    };
    let reach = 2.0 * (3.841_459_f64 / 8.0).exp_m1().sqrt();
    assert_relative(&ends("mean"), &[5.0 - reach, 5.0 + reach], 1e-3);
    let [low, high] = ends("variance");
    let deviance = |variance: f64| 8.0 * ((variance / 4.0).ln() + 4.0 / variance - 1.0);
    assert_relative(&[deviance(low), deviance(high)], &[3.841_459; 2], 2e-3);
    assert!(low < 4.0 && high - 4.0 > 2.0 * (4.0 - low));

    assert_eq!(fit.profile(&fitted, &records, "mean", 95.0), Err(FitError::Level));
    let others = draws([1.0, 2.0].map(Sample::new));
    assert_eq!(fit.profile(&fitted, &others, "mean", 0.95), Err(FitError::NotTheMaximum));
}

#[test]
fn a_penalty_is_a_conjugate_prior() {
    let records = draws(VALUES.map(Sample::new));
    let fit = |penalty| {
        Fit::new(Draws { variance: 4.0, ..GUESS }, Ekf::new())
            .hold("variance")
            .penalty("mean", penalty)
    };
    // The precisions are 2 for the samples and 4 for the prior.
    let fitted = fit(Penalty::normal(-1.0, 0.5)).run(&records).unwrap();
    let error = fitted.parameters[0].standard_error.unwrap();
    assert_relative(&[fitted.model.mean, error], &[1.0, 6_f64.sqrt().recip()], 1e-4);
    let plain = Fit::new(fitted.model, Ekf::new()).log_likelihood(&records).unwrap();
    assert_eq!(fitted.log_likelihood, plain);

    let mode = fit(Penalty::log_normal(1.0, 0.5)).run(&records).unwrap().model.mean;
    assert_relative(&[2.0 * (5.0 - mode)], &[4.0 * mode.ln() / mode], 1e-3);
    for bad in [Penalty::normal(0.0, 0.0), Penalty::log_normal(-1.0, 1.0)] {
        assert!(matches!(fit(bad).run(&records), Err(FitError::Penalty { .. })));
    }
}

#[test]
fn a_gate_drops_an_outlier_but_cannot_raise_the_likelihood() {
    let run = |values: &[f64], gate: f64| {
        let records = draws(values.iter().map(|value| Sample::new(*value).gate(gate)));
        Fit::new(Draws { variance: 1e-3, ..GUESS }, Ekf::new()).run(&records).unwrap()
    };
    let mut values = normals(40);
    let clean = run(&values, f64::INFINITY);
    for gate in [9.0, 1.0, 1e-3] {
        let gated = run(&values, gate);
        assert!(gated.log_likelihood <= clean.log_likelihood + 1e-9, "{gated}");
        assert_relative(&[gated.model.variance], &[clean.model.variance], 0.3);
    }
    values.push(60.0);
    let gated = run(&values, 13.0);
    assert_relative(&[gated.model.variance], &[clean.model.variance], 1e-4);
    assert!(gated.warnings.contains(&Warning::Gated(1)), "{gated}");
    assert!(gated.log_likelihood < run(&values, f64::INFINITY).log_likelihood);
}

#[test]
fn starts_that_are_far_out_reach_the_same_maximum() {
    let bills = treasury_bills();
    let mut record = Record::new(bills[0].time, point([bills[0].value]));
    bills[1..].iter().for_each(|bill| record.push(bill.time, bill.value));
    let records = [record];
    let reached = |[push, pull, sigma, exponent]: [f64; 4]| {
        let fit = Fit::new(Elastic { push, pull, sigma, exponent }, Ekf::new().fixed_steps(2));
        let fitted = fit.run(&records).unwrap();
        assert_eq!(fitted.stop, Stop::Converged, "{fitted}");
        fitted.log_likelihood
    };
    let best = reached([0.2, 0.05, 0.5, 0.7]);
    assert_absolute(&[[0.2, 0.05, 1e-3, 0.7], [1.0, 1.0, 1.0, 3.0]].map(reached), &[best; 2], 1e-4);

    let truth = Predation { rates: [0.55, 0.028, 0.8, 0.024], sigma: 0.1, error: 0.15 };
    let records = simulated(truth, diagonal([3.4, 1.4], [0.05; 2]), 1.0, 21);
    let fit = |model| Fit::new(model, Carleman::<2>::new());
    let near = fit(truth).starts(1).run(&records).unwrap();
    let far = fit(Predation { rates: [1.0, 0.05, 1.0, 0.05], ..truth }).run(&records).unwrap();
    assert_absolute(&[far.log_likelihood], &[near.log_likelihood], 1e-3);
}

#[test]
fn residuals_warn_of_a_method_that_cannot_see_the_variance() {
    let records = simulated(Heston::TYPICAL, Heston::prior(), Heston::DAY, 2520);
    let fit = Fit::new(Heston::TYPICAL, Carleman::<2>::new().fixed_steps(1)).starts(1);
    let fitted = fit.bounds([f64::NEG_INFINITY, 1e-4], [f64::INFINITY; 2]).run(&records).unwrap();
    assert!(fitted.warnings.iter().any(|own| matches!(own, Warning::Residuals { .. })), "{fitted}");
    assert!(fitted.to_string().contains("WARNING"));
}

#[test]
fn a_right_model_passes_its_check_with_the_exact_likelihood() {
    let (truth, prior) = (Level { q: 1.0, r: 4.0 }, diagonal([0.0], [1.0]));
    let mut record = Record::new(0.0, prior);
    for truth in Experiment::new(truth, prior, 1.0, 100).simulate(0..1).unwrap().concat() {
        record.push(truth.time, truth.sample);
    }
    let (fit, records) = (Fit::new(truth, Ekf::new().fixed_steps(1)), [record]);
    let fitted = fit.run(&records).unwrap();
    let checked = fit.check(&fitted, &records).unwrap();
    assert!(fitted.warnings.is_empty() && checked.warnings.is_empty(), "{fitted}\n{checked}");
    assert_absolute(&[checked.particles.unwrap().log_likelihood], &[fitted.log_likelihood], 0.5);
    assert!(checked.parameters[0].interval.contains(&truth.q), "{checked}");
    assert!(checked.parameters[1].interval.contains(&truth.r), "{checked}");
}

#[test]
fn a_check_takes_out_a_known_bias() {
    // The variance of n draws is too small by ψ((n − 1)/2) − ln(n/2) in the logarithm.
    let (fit, records) = (Fit::new(GUESS, Ekf::new()).refits(1000), draws(VALUES.map(Sample::new)));
    let Draws { mean, variance } = fit.check(&fit.run(&records).unwrap(), &records).unwrap().model;
    assert_absolute(&[mean, (variance / 4.0).ln()], &[5.0, 0.283_14], 0.07);
}

#[test]
fn a_check_finds_the_bias_of_an_ekf() {
    let records = simulated(VanDerPol::PAPER, VanDerPol::prior(), 1.0, 200);
    let fit = Fit::new(VanDerPol::PAPER, Ekf::new().fixed_steps(12)).starts(1).refits(12);
    let checked = fit.check(&fit.run(&records).unwrap(), &records).unwrap();
    assert!(checked.warnings.iter().any(|own| matches!(own, Warning::Likelihood(_))), "{checked}");
    let mu = &checked.parameters[0];
    assert!(mu.value > mu.estimate + 0.05 && mu.interval.contains(&1.0), "{checked}");
}

#[test]
fn samples_below_a_limit_leave_no_bias_and_widen_the_checked_interval() {
    let width = |limit: f64| {
        let records = draws(normals(200).into_iter().map(|value| match value < limit {
            true => Sample::between([f64::NEG_INFINITY], [limit]),
            false => Sample::new(value),
        }));
        let fit = Fit::new(GUESS, Ekf::new()).starts(1).refits(24);
        let checked = fit.check(&fit.run(&records).unwrap(), &records).unwrap();
        let [mean, variance] = [0, 1].map(|k| checked.parameters[k].interval.clone());
        assert!(mean.contains(&0.0) && variance.contains(&1.0), "{checked}");
        mean.end() - mean.start()
    };
    assert!(width(0.7) > 1.4 * width(-9.0));
}
