//! The four examples of the Local Linearization paper: errors of the predicted moments, their
//! order of convergence, and the steps of the adaptive filter.
//!
//! The first two examples are linear, so their moment equations of degree 2 are exact. The
//! oscillators are judged against the limit of ever smaller steps, by Richardson's extrapolation.

use carleman::models::{Growth, RandomInput, TwoNoises, VanDerPol};
use carleman::plot::{self, Axis, Mark, Panel};
use carleman::tracks::{Experiment, Truth};
use carleman::{Outcome, progress};
use carleman_runtime::prelude::*;
use carleman_runtime::{Method, Model, Observe, Statistics};
use indicatif::ProgressIterator;
use nalgebra::SMatrix;

const RUNS: u64 = 50;
const SAMPLES: usize = 9;
const STEPS: [usize; 4] = [64, 128, 256, 512];

/// One example, with what the paper prints for its first interval.
struct Example<M, const N: usize> {
    title: &'static str,
    model: M,
    time: f64,
    start: [f64; N],
    tolerance: f64,
    printed: &'static str,
}

fn main() -> Outcome {
    let growth = Example {
        title: "Example 1: multiplicative noise",
        model: Growth,
        time: 0.5,
        start: [1.0],
        tolerance: 5e-9,
        printed: "mean 2.79e-3, 7.35e-7, 1.84e-7, 4.60e-8, 1.15e-8; orders 2.00 and 1.01",
    };
    let two_noises = Example {
        title: "Example 2: two additive noises",
        model: TwoNoises,
        time: 0.01,
        start: [10.0],
        tolerance: 5e-8,
        printed: "mean 7.69e-2, 2.28e-5, 5.70e-6, 1.43e-6, 3.57e-7; orders 2.00 and 0.88",
    };
    let random_input = Example {
        title: "Example 3: random input",
        model: RandomInput,
        time: 0.0,
        start: [1.0; 2],
        tolerance: 5e-8,
        printed: "orders 1.10 and 1.04",
    };
    let random_frequency = Example {
        title: "Example 4: random frequency",
        model: VanDerPol::PAPER,
        time: 0.0,
        start: [1.0; 2],
        tolerance: 1e-7,
        printed: "orders 1.08 and 1.01",
    };
    let panels = [
        growth.run(exact)?,
        two_noises.run(exact)?,
        random_input.run(limit)?,
        random_frequency.run(limit)?,
    ];
    plot::save("local_linear", &panels)
}

/// What a filter expects just before each sample.
type Predictions<const N: usize> = Outcome<Vec<Gaussian<f64, N>>>;

fn exact<M: Sampled<N>, const N: usize>(
    experiment: &Experiment<M, N>,
    track: &[Truth<N, 1>],
) -> Predictions<N> {
    predictions(&mut experiment.filter(Carleman::<2>::new().tolerance(1e-12, 0.0)), track)
}

fn limit<M: Sampled<N>, const N: usize>(
    experiment: &Experiment<M, N>,
    track: &[Truth<N, 1>],
) -> Predictions<N> {
    let run = |steps| {
        predictions(&mut experiment.filter(LocalLinear::<1>::new().fixed_steps(steps)), track)
    };
    let extrapolate = |(coarse, fine): (Gaussian<f64, N>, Gaussian<f64, N>)| {
        Ok(Gaussian::new(
            2.0 * fine.mean() - coarse.mean(),
            2.0 * fine.covariance() - coarse.covariance(),
        )?)
    };
    run(2048)?.into_iter().zip(run(4096)?).map(extrapolate).collect()
}

/// A model with one output.
trait Sampled<const N: usize>: Model<N, Scalar = f64> + Observe<1> + Copy {}
impl<M: Model<N, Scalar = f64> + Observe<1> + Copy, const N: usize> Sampled<N> for M {}

/// The errors of the mean and the covariance, over the first interval and over all of them.
type Errors = [f64; 4];
const COLUMNS: [&str; 4] = ["first mean", "first variance", "all means", "all variances"];

impl<M: Sampled<N>, const N: usize> Example<M, N> {
    fn run(
        &self,
        reference: impl Fn(&Experiment<M, N>, &[Truth<N, 1>]) -> Predictions<N>,
    ) -> Outcome<Panel> {
        let prior = Gaussian::new(self.start, SMatrix::zeros())?;
        let experiment =
            Experiment { start: self.time, ..Experiment::new(self.model, prior, 1.0, SAMPLES) };
        let tracks = experiment.simulate(0..RUNS)?;
        let references = tracks.iter().map(|track| reference(&experiment, track));
        let references =
            references.progress_with(progress(self.title, RUNS)).collect::<Outcome<Vec<_>>>()?;
        let measure = |method: LocalLinear<1>| -> Outcome<(Errors, Vec<Statistics>)> {
            let (mut errors, mut statistics) = ([0.0; 4], Vec::new());
            for (track, exact) in
                tracks.iter().zip(&references).progress_with(progress(self.title, RUNS))
            {
                let mut filter = experiment.filter(method);
                let ours = predictions(&mut filter, track)?;

                for (k, (ours, exact)) in ours.iter().zip(exact).enumerate() {
                    let both = [
                        (ours.mean() - exact.mean()).norm(),
                        (ours.covariance() - exact.covariance()).norm(),
                    ];
                    for (moment, error) in both.into_iter().enumerate() {
                        errors[moment] += if k == 0 { error } else { 0.0 };
                        errors[2 + moment] += error / SAMPLES as f64;
                    }
                }
                statistics.push(filter.statistics());
            }
            Ok((errors.map(|sum| sum / RUNS as f64), statistics))
        };
        let row = |name: &str, cells: [String; 4]| {
            println!("{name:18}{}", cells.map(|cell| format!("{cell:>16}")).concat());
        };
        let errors_row =
            |name: &str, errors: Errors| row(name, errors.map(|error| format!("{error:.2e}")));

        println!("\n{}", self.title);
        row("steps a sample", COLUMNS.map(String::from));
        errors_row("1", measure(LocalLinear::new().fixed_steps(1))?.0);
        let mut uniform = Vec::new();
        for steps in STEPS {
            let (errors, _) = measure(LocalLinear::new().fixed_steps(steps))?;
            errors_row(&steps.to_string(), errors);
            uniform.push(errors);
        }
        let curves = [0, 1, 2, 3]
            .map(|column| std::array::from_fn(|k| [1.0 / STEPS[k] as f64, uniform[k][column]]));
        row("order", curves.map(|curve| format!("{:.2}", order(curve))));
        let adaptive = LocalLinear::new()
            .tolerance(self.tolerance, self.tolerance)
            .covariance_tolerance(self.tolerance, self.tolerance * 1e-3)
            .step_limit(100_000);
        let (errors, statistics) = measure(adaptive)?;
        errors_row(&format!("adaptive, {:e}", self.tolerance), errors);
        let mean = |count: fn(&Statistics) -> u64| {
            statistics.iter().map(count).sum::<u64>() as f64 / (RUNS as f64 * SAMPLES as f64)
        };
        println!(
            "adaptive pairs of steps a sample: {:.0} accepted, {:.1} failed",
            mean(|counts| counts.steps),
            mean(|counts| counts.failed_steps)
        );
        println!("the paper, first interval: {}", self.printed);

        let mut panel =
            Panel::new(self.title, Axis::linear("log₂ of the step"), Axis::log("error"));
        for (name, curve) in COLUMNS.iter().zip(curves) {
            panel.add(name, Mark::Joined, curve.map(|[step, error]| [step.log2(), error]));
        }
        Ok(panel)
    }
}

fn predictions<M: Sampled<N>, const N: usize>(
    filter: &mut Filter<M, impl Method<M, N>, N>,
    track: &[Truth<N, 1>],
) -> Predictions<N> {
    let predict = |truth: &Truth<N, 1>| {
        filter.predict_to(truth.time)?;
        let predicted = filter.estimate().state;
        filter.correct(truth.sample)?;
        Ok(predicted)
    };
    track.iter().map(predict).collect()
}

/// The least-squares slope of the log of the error against the log of the step.
fn order(curve: [[f64; 2]; 4]) -> f64 {
    let logs = curve.map(|point| point.map(f64::ln));
    let centre = logs.iter().map(|[x, _]| x).sum::<f64>() / logs.len() as f64;
    let moment = |k: usize| logs.iter().map(|point| (point[0] - centre) * point[k]).sum::<f64>();
    moment(1) / moment(0)
}
