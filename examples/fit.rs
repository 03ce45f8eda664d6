//! Fits the Nile record and three models of the Treasury bill rate, and smooths the Nile's level.

use carleman::Outcome;
use carleman::data::{self, Point};
use carleman::models::{Elastic, Level, Vasicek};
use carleman::plot::{self, Axis, Mark, Panel};
use carleman_runtime::fit::{Fit, Record};
use carleman_runtime::prelude::*;
use carleman_runtime::{Model, Observe, Slot, Smoother};

fn main() -> Outcome {
    let (nile, diffuse) = (data::nile(), Gaussian::new([1000.0], [[1e6]])?);
    let level = Fit::new(Level { q: 1e3, r: 1e4 }, Ekf::new()).run(&[record(
        nile[0].time,
        diffuse,
        &nile,
    )])?;
    println!("The Nile: a level that wanders, seen through noise\n{level}");

    let bills = data::treasury_bills();
    let (start, first) = (bills[0].time, Gaussian::new([bills[0].value], [[0.0]])?);
    let vasicek = Fit::new(Vasicek { kappa: 0.5, level: 4.0, sigma: 1.0 }, Ekf::new());
    println!(
        "\nTreasury bills, in percent: Vasicek's model\n{}",
        vasicek.run(&[record(start, first, &bills[1..])])?
    );

    let records = [record(start, first, &bills[1..])];
    let elastic =
        Fit::new(Elastic { push: 1.0, pull: 0.2, sigma: 0.7, exponent: 0.5 }, Carleman::<2>::new());
    println!("\nThe square-root model\n{}", elastic.clone().hold("exponent").run(&records)?);
    println!("\nWith a free exponent\n{}", elastic.run(&records)?);

    let mut smoother =
        Smoother::new(level.model.filter(nile[0].time, diffuse), vec![Slot::default(); nile.len()]);
    for Point { time, value } in &nile {
        smoother.predict_to(*time)?;
        smoother.correct([*value])?;
    }
    let band = smoother.smooth()?.map(|estimate| {
        [estimate.time, estimate.state.mean()[0], 1.96 * estimate.state.covariance()[0].sqrt()]
    });
    let mut panel =
        Panel::new("The Nile at Aswan", Axis::linear("year"), Axis::linear("flow, 10⁸ m³"));
    panel.add("measured", Mark::Dots, nile.iter().map(|point| [point.time, point.value]));
    panel.band("smoothed level, with its 95% band", &band.collect::<Vec<_>>());
    plot::save("nile", &[panel])
}

fn record<M: Model<1, Scalar = f64> + Observe<1>>(
    time: f64,
    prior: Gaussian<f64, 1>,
    points: &[Point],
) -> Record<M, 1> {
    let mut record = Record::new(time, prior);
    points.iter().for_each(|point| record.push(point.time, [point.value]));
    record
}
