//! Posteriors that no Gaussian describes.

use std::f64::consts::TAU;

use carleman::baselines::HandParticles;
use carleman::models::{Lorenz, SquaredWell};
use carleman::tracks::{Experiment, score};
use carleman_runtime::prelude::*;
use carleman_runtime::{Mixture, Particles};

use crate::common::{assert_absolute, assert_relative, diagonal, moments, with_methods};

fn density(offset: f64, variance: f64) -> f64 {
    (-0.5 * offset * offset / variance).exp() / (TAU * variance).sqrt()
}

/// The mean, the variance and the log-likelihood so far after each sample of the squared well, by
/// finite differences on the Fokker–Planck equation.
fn on_a_grid(samples: &[f64]) -> Vec<f64> {
    let (width, step) = (0.02, 1e-4);
    let x: Vec<_> = (-175..=175).map(|k| f64::from(k) * width).collect();
    let mut p: Vec<_> = x.iter().map(|x| density(*x, 1.0) * width).collect();
    let (mut report, mut likelihood) = (Vec::new(), 0.0);
    for y in samples {
        for _ in 0..5000 {
            let before = p.clone();
            for k in 1..x.len() {
                let middle = x[k - 1].midpoint(x[k]);
                let carried = (middle - middle.powi(3)) * before[k - 1].midpoint(before[k]);
                let flow = (carried - 0.18 * (before[k] - before[k - 1]) / width) * step / width;
                (p[k - 1], p[k]) = (p[k - 1] - flow, p[k] + flow);
            }
        }
        p.iter_mut().zip(&x).for_each(|(p, x)| *p *= density(y - (x - 0.2).powi(2), 0.1));
        let [total, first, second] =
            [0, 1, 2].map(|n| p.iter().zip(&x).map(|(p, x)| p * x.powi(n)).sum::<f64>());
        p.iter_mut().for_each(|p| *p /= total);
        likelihood += total.ln();
        report.extend([first / total, second / total - (first / total).powi(2), likelihood]);
    }
    report
}

#[test]
fn two_modes_agree_with_a_grid() {
    let samples = [0.9, 1.1, 0.6, 1.0, 1.6, 1.8];
    let exact = on_a_grid(&samples);
    with_methods!([Mixture::<16>::new(), Particles::<20_000>::new(1)], |method| {
        let mut filter = Filter::new(SquaredWell, method, 0.0, diagonal([0.0], [1.0]));
        let step = |(k, y): (u8, f64)| {
            filter.predict_to(0.5 * f64::from(k)).and_then(|()| filter.correct(y)).unwrap();
            [filter.mean()[0], filter.covariance()[0], filter.log_likelihood()]
        };
        // A tenth of the standard deviation.
        assert_absolute(&(1..).zip(samples).flat_map(step).collect::<Vec<_>>(), &exact, 0.1);
    });
}

#[test]
fn a_mixture_follows_lorenz_between_its_wings() {
    let experiment = Experiment::new(Lorenz::CLASSIC, Lorenz::prior(), 0.5, 50);
    let tracks = experiment.simulate(0..12).unwrap();
    let best = score(&HandParticles::new(experiment.model, experiment.prior, 2000, 25), &tracks);
    let mixture = score(&experiment.filter(Mixture::<16>::new().tolerance(1e-3, 0.0)), &tracks);
    println!("{best:?}\n{mixture:?}");
    assert!(mixture.failures == 0 && mixture.rmse < 1.1 * best.rmse && mixture.nees < 1.5);
}

/// A double well, whose second state is in other units.
#[derive(Clone, Copy)]
struct ScaledWell {
    unit: f32,
}

#[sde_model]
impl ScaledWell {
    fn drift(&self, [x, y]: [f32; 2]) -> [f32; 2] {
        [y / self.unit, self.unit * (x - x * x * x) - y]
    }
    fn diffusion(&self, _: [f32; 2]) -> [f32; 2] {
        [0.0, 0.2 * self.unit]
    }
    fn observe(&self, [x, _]: [f32; 2]) -> f32 {
        x
    }
    fn observe_noise(&self) -> f32 {
        0.001
    }
    #[transition]
    fn square(&self, [x, y]: [f32; 2]) -> [f32; 2] {
        [x * x, y]
    }
}

fn scaled_well(unit: f32) -> Filter<ScaledWell, Mixture<8>, 2> {
    let prior = diagonal([0.1, 0.0], [0.2, 0.1 * unit * unit]);
    Filter::new(ScaledWell { unit }, Mixture::new().fixed_steps(16), 0.0, prior)
}

#[test]
fn a_mixture_needs_no_units_and_returns_to_one_component() {
    let [plain, scaled] = [1.0, 1048576.0].map(|unit| {
        let mut filter = scaled_well(unit);
        filter.predict_to(3.0).unwrap();
        assert!(filter.components().len() > 4);
        let wide = moments(&filter);
        for k in 0..10 {
            filter.predict_to(3.0 + 0.2 * f64::from(k)).and_then(|()| filter.correct(1.0)).unwrap();
        }
        assert_eq!(filter.components().len(), 1);
        [wide[0], wide[2], filter.log_likelihood().into()]
    });
    assert_relative(&scaled, &plain, 1e-4);
}

#[test]
fn a_transition_splits_a_mixture_and_keeps_its_moments() {
    let mut filter = scaled_well(1.0);
    filter.apply(ScaledWell::SQUARE).unwrap();
    assert_relative(&[moments(&filter)[0], moments(&filter)[2]], &[0.21, 0.088], 1e-4);
    // A Gaussian with those moments has a quarter of its weight below zero.
    let below = |own: &carleman_runtime::Component<f32, 2>| {
        let (mean, variance) = (own.state.mean()[0], own.state.covariance()[0]);
        own.weight * 0.5 * libm::erfcf(mean / (2.0 * variance).sqrt())
    };
    assert!(filter.components().iter().map(below).sum::<f32>() < 0.12);
}

/// The currents, the speed and the angle of a motor with permanent magnets.
#[derive(Clone)]
struct Motor;

#[sde_model]
impl Motor {
    fn drift(&self, [a, b, speed, angle]: [f64; 4]) -> [f64; 4] {
        let (sine, cosine) = (0.1 * angle.sin(), 0.1 * angle.cos());
        [
            (speed * sine - 1.9 * a) / 3e-3,
            (-speed * cosine - 1.9 * b) / 3e-3,
            8e3 * (b * cosine - a * sine),
            speed,
        ]
    }
    fn diffusion(&self, _: [f64; 4]) -> [f64; 4] {
        [0.5, 0.5, 5.0, 0.0]
    }
}

#[test]
fn a_mixture_with_too_few_components_says_so() {
    let fallback = |speed, angle| {
        let prior = Gaussian::from_deviations([0.0; 4], [0.1, 0.1, speed, angle]).unwrap();
        Filter::new(Motor, Mixture::<16>::new(), 0.0, prior).forecast(1e-3).unwrap().fallback
    };
    assert_eq!(fallback(30.0, 1.8), Some(carleman_runtime::Fallback::Doubtful));
    assert_eq!(fallback(5.0, 0.3), None);
}
