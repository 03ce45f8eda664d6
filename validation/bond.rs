//! The predictor paper's experiment: its Table 2 and Figures 1 and 2, carried on to 30 years.

use carleman::Outcome;
use carleman::models::Bond;
use carleman::plot::{self, Axis, Mark, Panel};

const MODEL: Bond = Bond::PAPER;
const START: [f64; 2] = [MODEL.level, 1.0];
const MATURITIES: [f64; 5] = [2.0, 4.0, 6.0, 10.0, 30.0];

/// One way to price the bond.
#[derive(Clone, Copy)]
enum Pricing {
    NoiseFree,
    Series { terms: usize },
    Mean,
}

impl Pricing {
    fn name(self) -> String {
        match self {
            Self::NoiseFree => "noise-free ODE".into(),
            Self::Series { terms } => format!("series, ν = {terms}"),
            Self::Mean => "predictor.mean".into(),
        }
    }

    fn price(self, maturity: f64) -> Outcome<f64> {
        Ok(match self {
            // Without noise the rate stays at its level.
            Self::NoiseFree => (-MODEL.level * maturity).exp(),
            Self::Series { terms } => {
                MODEL.predictor().series(START)?.truncated(terms, maturity)?[1]
            }
            Self::Mean => MODEL.predictor().mean(START, maturity)?.value[1],
        })
    }

    fn percentage_error(self, maturity: f64) -> Outcome<f64> {
        Ok(100.0 * (self.price(maturity)? / MODEL.price(START[0], maturity) - 1.0).abs())
    }
}

/// Each row with the errors that the paper prints at 2, 4 and 6 years.
const TABLE_2: [(Pricing, Option<[f64; 3]>); 6] = [
    (Pricing::NoiseFree, Some([0.12, 0.80, 2.15])),
    (Pricing::Series { terms: 1 }, Some([0.50, 2.39, 5.89])),
    (Pricing::Series { terms: 3 }, Some([0.04, 0.62, 3.00])),
    (Pricing::Series { terms: 5 }, Some([6e-4, 0.03, 0.27])),
    (Pricing::Series { terms: 7 }, Some([1e-5, 3e-3, 0.11])),
    (Pricing::Mean, None),
];

fn main() -> Outcome {
    print!("{:16}", "error, %");
    MATURITIES.iter().for_each(|maturity| print!("{:>10}", format!("T = {maturity}")));
    println!("   the paper's at 2, 4, 6");
    for (pricing, printed) in TABLE_2 {
        print!("{:16}", pricing.name());
        for maturity in MATURITIES {
            print!("{:10.2e}", pricing.percentage_error(maturity)?);
        }
        println!("   {}", printed.map_or(String::new(), |[a, b, c]| format!("{a}, {b}, {c}")));
    }
    if let Err(refusal) = MODEL.predictor().series(START)?.mean(30.0) {
        println!("\nAsked for 30 years, the series alone says: {}", refusal.cause);
    }

    let prices = |title, longest: f64, lowest| -> Outcome<Panel> {
        let mut panel =
            Panel::new(title, Axis::linear("years"), Axis::linear("price").within(lowest..1.02));
        let dots = (0..=15).map(|k| longest * f64::from(k) / 15.0);
        panel.add("closed form", Mark::Dots, dots.map(|time| [time, MODEL.price(START[0], time)]));
        for (pricing, _) in TABLE_2 {
            panel.add(&pricing.name(), Mark::Line, curve(longest, |time| pricing.price(time))?);
        }
        Ok(panel)
    };
    let error_axis = || Axis::log("error, %").within(1e-8..1e5);
    let mut by_maturity = Panel::new("The error, to 30 years", Axis::linear("years"), error_axis());
    for (pricing, _) in TABLE_2 {
        let errors = curve(30.0, |time| pricing.percentage_error(time))?;
        by_maturity.add(&pricing.name(), Mark::Line, errors);
    }
    let mut by_order = Panel::new(
        "Figure 2: the error at 4 years",
        Axis::linear("terms ν"),
        Axis::log("error, %"),
    );
    let errors =
        (1..=7).map(|terms| Ok([terms as f64, Pricing::Series { terms }.percentage_error(4.0)?]));
    by_order.add("series, by ν", Mark::Joined, errors.collect::<Outcome<Vec<_>>>()?);
    let noise_free = Pricing::NoiseFree.percentage_error(4.0)?;
    by_order.add(&Pricing::NoiseFree.name(), Mark::Line, [[1.0, noise_free], [7.0, noise_free]]);
    let (near, far) =
        (prices("Figure 1: the price", 8.0, 0.64)?, prices("The price, to 30 years", 30.0, 0.0)?);
    plot::save("bond", &[near, by_order, far, by_maturity])
}

fn curve(longest: f64, value: impl Fn(f64) -> Outcome<f64>) -> Outcome<Vec<[f64; 2]>> {
    let times = (0..=120).map(|k| longest * f64::from(k) / 120.0);
    times.map(|time| Ok([time, value(time)?])).collect()
}
