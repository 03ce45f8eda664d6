//! Follows the variance of Heston's model from daily prices alone, and then fits the model.
//!
//! A return is almost uncorrelated with the variance, but its square is not. So this needs the
//! quadratic correction.

use carleman::Outcome;
use carleman::models::Heston;
use carleman::plot::{self, Axis, Mark, Panel};
use carleman::tracks::{Experiment, Truth};
use carleman_runtime::fit::{Fit, Record};
use carleman_runtime::prelude::*;
use carleman_runtime::{Method, Particles};

const DAYS: usize = 2520;
const SHOWN: usize = 756;
const GUESS: Heston = Heston { kappa: 2.0, theta: 0.05, xi: 0.3, rho: -0.3 };
const LOWER_BOUNDS: [f64; 2] = [f64::NEG_INFINITY, 1e-4];

/// The variance alone. Given its path a return is Gaussian, which lets particles take an exact price.
struct Variance(Heston);

#[sde_model]
impl Variance {
    /// The part of a day's change that its return `r` explains, and the rest as noise.
    #[transition]
    fn day(&self, [v]: [f64; 1], r: f64) -> [f64; 1] {
        let pull = self.0.kappa * (self.0.theta - v) * Heston::DAY;
        [v + pull + self.0.xi * self.0.rho * (r + 0.5 * v * Heston::DAY)]
    }
    fn day_noise(&self, [v]: [f64; 1]) -> [f64; 1] {
        [self.0.xi.powi(2) * (1.0 - self.0.rho.powi(2)) * v.max(1e-4) * Heston::DAY]
    }
    fn observe(&self, [v]: [f64; 1]) -> f64 {
        -0.5 * v * Heston::DAY
    }
    fn observe_noise(&self, [v]: [f64; 1]) -> f64 {
        v.max(1e-4) * Heston::DAY
    }
}

fn main() -> Outcome {
    let experiment = Experiment::new(Heston::TYPICAL, Heston::prior(), Heston::DAY, DAYS);
    let track = experiment.simulate(0..1)?.concat();
    let (plain, quadratic) =
        (Carleman::<2>::new().fixed_steps(1), Carleman::<4>::new().quadratic().fixed_steps(1));
    let estimates = [
        ("degree 2", follow(plain, &track)?),
        ("quadratic", follow(quadratic, &track)?),
        ("2,048 particles", follow_by_particles(&track)?),
    ];
    println!("Ten years of daily prices. The RMS error of the variance, whose mean is 0.04:");
    let mut panel =
        Panel::new("Volatility from prices alone", Axis::linear("years"), Axis::linear("% a year"));
    let shown = |variances: &[f64]| -> Vec<_> {
        let each = track.iter().zip(variances).take(SHOWN);
        each.map(|(truth, v)| [truth.time, 100.0 * v.max(0.0).sqrt()]).collect()
    };
    let truths: Vec<_> = track.iter().map(|truth| truth.state.y).collect();
    panel.add("truth", Mark::Line, shown(&truths));
    for (name, variances) in &estimates {
        let squares: f64 =
            variances.iter().zip(&truths).map(|(ours, truth)| (ours - truth).powi(2)).sum();
        println!("{name:16} {:.5}", (squares / DAYS as f64).sqrt());
    }
    estimates[..2]
        .iter()
        .for_each(|(name, variances)| panel.add(name, Mark::Line, shown(variances)));

    let mut records = [Record::new(0.0, Heston::prior())];
    track.iter().for_each(|truth| records[0].push(truth.time, truth.sample));
    println!("\nThe truth is {:?}", Heston::TYPICAL);
    fit("degree 2", plain, &records)?;
    fit("the quadratic filter", quadratic, &records)?;
    plot::save("volatility", &[panel])
}

fn follow(method: impl Method<Heston, 2>, track: &[Truth<2, 1>]) -> Outcome<Vec<f64>> {
    let mut filter = Filter::new(Heston::TYPICAL, method, 0.0, Heston::prior());
    filter.set_bounds(LOWER_BOUNDS, [f64::INFINITY; 2])?;
    let step = |truth: &Truth<2, 1>| {
        filter.predict_to(truth.time)?;
        filter.correct(truth.sample)?;
        Ok(filter.mean().y)
    };
    track.iter().map(step).collect()
}

fn follow_by_particles(track: &[Truth<2, 1>]) -> Outcome<Vec<f64>> {
    let prior = Gaussian::new([Heston::TYPICAL.theta], [[1e-4]])?;
    let mut filter = Filter::new(Variance(Heston::TYPICAL), Particles::<2048>::new(1), 0.0, prior);
    let mut before = 0.0;
    let step = |truth: &Truth<2, 1>| {
        let change = truth.sample.x - std::mem::replace(&mut before, truth.sample.x);
        filter.correct(change)?;
        filter.apply(Variance::DAY.with(change))?;
        Ok(filter.mean().x)
    };
    track.iter().map(step).collect()
}

fn fit(name: &str, method: impl Method<Heston, 2>, records: &[Record<Heston, 2>]) -> Outcome {
    let fit = Fit::new(GUESS, method).bounds(LOWER_BOUNDS, [f64::INFINITY; 2]).refits(16);
    let fitted = fit.run(records)?;
    println!("\nBy {name}\n{fitted}\n");
    match fit.check(&fitted, records) {
        Ok(checked) => println!("{checked}"),
        Err(error) => println!("The check failed: {error}"),
    }
    Ok(())
}
