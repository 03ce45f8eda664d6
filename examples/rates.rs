//! Filters fifty years of Treasury bill rates with a square-root model, and prices bonds from the
//! last estimate.

use carleman::models::Bond;
use carleman::{Outcome, data};
use carleman_runtime::prelude::*;

const PERCENT: f64 = 100.0;

fn main() -> Outcome {
    let (model, record) = (Bond::PAPER, data::treasury_bills());
    let prior =
        Gaussian::new([record[0].value / PERCENT, 1.0], [[model.quote_variance, 0.0], [0.0, 0.0]])?;
    let mut filter = model.filter(record[0].time, prior);
    // The rate falls to 0.12%, and σ√r has no meaning below zero.
    filter.set_bounds([0.0; 2], [f64::INFINITY; 2])?;

    let (mut errors, mut nis) = (Vec::new(), 0.0);
    println!("{:>8} {:>9} {:>9} {:>8} {:>9}", "year", "quoted %", "forecast", "error", "expected");
    for (k, quote) in record.iter().enumerate().skip(1) {
        filter.predict_to(quote.time)?;
        let innovation = filter.correct([quote.value / PERCENT])?;
        let error = innovation.residual[0] * PERCENT;
        errors.push(error);
        nis += innovation.nis;
        if k + 8 >= record.len() {
            println!(
                "{:8.2} {:9.2} {:9.2} {error:8.2} {:>9}",
                quote.time,
                quote.value,
                quote.value - error,
                format!("±{:.2}", innovation.covariance[0].sqrt() * PERCENT)
            );
        }
    }

    let (count, statistics) = (errors.len() as f64, filter.statistics());
    let rms = (errors.iter().map(|error| error * error).sum::<f64>() / count).sqrt();
    let absolute = errors.iter().map(|error| error.abs()).sum::<f64>() / count;
    println!("\n{count} one-step forecasts, a quarter ahead");
    println!("error: {rms:.3} points RMS, {absolute:.3} mean absolute");
    println!("mean NIS: {:.2} (1 if the paper's σ fitted this record)", nis / count);
    println!("log-likelihood: {:.4}", filter.log_likelihood());
    println!("fallbacks: {}, held at zero: {}", statistics.fallbacks, statistics.bounded);

    let rate = filter.mean()[0];
    println!("\nbond prices at the last estimate, {:.3}%", rate * PERCENT);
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
