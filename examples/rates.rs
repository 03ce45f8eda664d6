//! Filters fifty years of Treasury bill rates with a square-root model, and prices bonds from the
//! last estimate.

use carleman::Outcome;
use carleman::data::{self, Point};
use carleman::models::Bond;
use carleman_runtime::prelude::*;
use carleman_runtime::{Error, Innovation};

const PERCENT: f64 = 100.0;

/// What a filter made of the record.
struct Run {
    model: Bond,
    innovations: Vec<Innovation<f64, 1>>,
    last_rate: f64,
}

impl Run {
    fn new(model: Bond, record: &[Point]) -> Result<Self, Error> {
        let start = [record[0].value / PERCENT, 1.0];
        let prior = Gaussian::from_deviations(start, [model.quote_variance.sqrt(), 0.0])?;
        let mut filter = model.filter(record[0].time, prior);
        // The rate falls to 0.12%, and σ√r has no meaning below zero.
        filter.set_bounds([0.0; 2], [f64::INFINITY; 2])?;
        let mut innovations = Vec::new();
        for quote in &record[1..] {
            filter.predict_to(quote.time)?;
            innovations.push(filter.correct([quote.value / PERCENT])?);
        }
        Ok(Self { model, innovations, last_rate: filter.mean()[0] })
    }

    fn mean(&self, of: impl Fn(&Innovation<f64, 1>) -> f64) -> f64 {
        self.innovations.iter().map(of).sum::<f64>() / self.innovations.len() as f64
    }

    fn print(&self, name: &str) {
        println!(
            "{name:14} {:7.4} {:10.3} {:9.2} {:15.1} {:10}",
            self.model.sigma,
            self.mean(|own| own.residual[0].powi(2)).sqrt() * PERCENT,
            self.mean(|own| own.nis),
            self.innovations.iter().map(|own| own.log_likelihood).sum::<f64>(),
            self.innovations.iter().filter(|own| own.fallback.is_some()).count()
        );
    }
}

fn main() -> Outcome {
    let record = data::treasury_bills();
    let paper = Run::new(Bond::PAPER, &record)?;
    // A forecast's variance is nearly in proportion to σ², so a few rescalings bring the NIS to 1.
    let rescaled = |run: &Run| {
        let sigma = run.model.sigma * run.mean(|own| own.nis).sqrt();
        Run::new(Bond { sigma, ..run.model }, &record)
    };
    let fitted = (0..3).try_fold(rescaled(&paper)?, |run, _| rescaled(&run))?;

    println!(
        "{} forecasts, a quarter ahead; a consistent filter has a mean NIS of 1",
        record.len() - 1
    );
    println!("{:14} {:>7} RMS points  mean NIS  log-likelihood  fallbacks", "", "σ");
    fitted.print("fitted here");
    paper.print("the paper's");

    println!("\nthe last forecasts of the fitted filter");
    println!("{:>8} {:>9} {:>9} {:>8} {:>9}", "year", "quoted %", "forecast", "error", "expected");
    for (quote, innovation) in record[1..].iter().zip(&fitted.innovations).skip(record.len() - 9) {
        let error = innovation.residual[0] * PERCENT;
        println!(
            "{:8.2} {:9.2} {:9.2} {error:8.2} {:>9}",
            quote.time,
            quote.value,
            quote.value - error,
            format!("±{:.2}", innovation.covariance[0].sqrt() * PERCENT)
        );
    }

    let Run { model, last_rate: rate, .. } = fitted;
    println!("\nbond prices at its last estimate, {:.3}%", rate * PERCENT);
    println!("{:>8} {:>13} {:>13} {:>9}  found by", "years", "predicted", "closed form", "error");
    for maturity in [0.25, 1.0, 2.0, 5.0, 10.0, 30.0] {
        let ahead = model.predictor().mean([rate, 1.0], maturity)?;
        let (price, exact) = (ahead.value[1], model.price(rate, maturity));
        println!(
            "{maturity:8} {price:13.9} {exact:13.9} {:9.1e}  {:?}",
            (price - exact).abs(),
            ahead.source
        );
    }
    Ok(())
}
