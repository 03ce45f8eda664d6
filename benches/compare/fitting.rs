//! The cost of a gradient, and its growth with the length of the record.

use carleman::Outcome;
use carleman::models::{Lorenz, VanDerPol, Vasicek};
use carleman::tracks::Experiment;
use carleman_runtime::fit::{Fit, Record};
use carleman_runtime::prelude::*;
use carleman_runtime::{Model, Observe};

use crate::timing::{heading, ratio, work};

pub fn run() -> Outcome {
    let rate = Vasicek { kappa: 0.2, level: 5.0, sigma: 1.5 };
    let rates = Experiment::new(rate, Gaussian::new([5.0], [[0.0]])?, 0.25, 1000);
    let oscillator = Experiment::new(VanDerPol::PAPER, VanDerPol::prior(), 0.5, 1000);
    let lorenz = Experiment::new(Lorenz::CLASSIC, Lorenz::prior(), 0.1, 1000);
    macro_rules! gradient {
        ($($name:literal, $experiment:expr, $method:expr;)*) => {$({
            let (fit, records) = (Fit::new($experiment.model, $method), [record($experiment)?]);
            let parameters = fit.gradient(&records)?.slopes.len();
            ratio(
                &format!("{}: gradient in {parameters} against likelihood", $name),
                work(|| fit.gradient(&records)),
                work(|| fit.log_likelihood(&records)),
                Some(parameters as f64 + 1.0),
            );
        })*};
    }
    heading();
    gradient! {
        "vasicek, Ekf", rates, Ekf::new();
        "van der pol, Ekf", oscillator, Ekf::new();
        "van der pol, degree 3", oscillator, Carleman::<3>::new();
        "van der pol, LocalLinear", oscillator, LocalLinear::<1>::new().fixed_steps(4);
        "lorenz, degree 2", lorenz, Carleman::<2>::new();
    }

    let fit = Fit::new(oscillator.model, Ekf::new().fixed_steps(8));
    let [short, long] =
        [10_000, 100_000].map(|samples| record(Experiment { samples, ..oscillator }));
    let (short, long) = ([short?], [long?]);
    ratio(
        "gradient of 100,000 samples against 10,000",
        work(|| fit.gradient(&long)),
        work(|| fit.gradient(&short)),
        None,
    );
    for (samples, records) in [("10,000", &short), ("100,000", &long)] {
        let stored = allocation_counter::measure(|| drop(records.clone()));
        let used = allocation_counter::measure(|| drop(fit.gradient(records)));
        println!(
            "{samples} samples: the record takes {} bytes, and a gradient {} more in {} allocations",
            stored.bytes_max, used.bytes_max, used.count_total
        );
    }
    Ok(())
}

fn record<M, const N: usize>(experiment: Experiment<M, N>) -> Outcome<Record<M, N>>
where
    M: Model<N, Scalar = f64> + Observe<1> + Clone,
{
    let mut record = Record::new(experiment.start, experiment.prior);
    for truth in experiment.simulate(0..1)?.concat() {
        record.push(truth.time, truth.sample);
    }
    Ok(record)
}
