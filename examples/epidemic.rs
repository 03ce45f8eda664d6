//! Fits a stochastic SIR model to the first weeks of simulated case counts, and forecasts the rest.

use carleman::Outcome;
use carleman::plot::{self, Axis, Mark, Panel};
use carleman::tracks::rng;
use carleman_runtime::fit::{Fit, Penalty, Record};
use carleman_runtime::prelude::*;
use carleman_runtime::{Scheme, Simulator};

const PEOPLE: f64 = 20_000.0;
/// The part of those who fall ill that is reported.
const REPORTED: f64 = 0.3;
const KNOWN: usize = 40;
const DAYS: usize = 100;
const PATHS: usize = 2000;

/// The state is the logarithms of the susceptible and of the infected, which so stay positive.
#[sde_model]
#[derive(Clone, Copy, Debug)]
struct Epidemic {
    /// Infections a day by one person among the susceptible, and recoveries.
    #[param(positive)]
    contact: f64,
    #[param(positive)]
    recovery: f64,
    /// The counts have the variance mean + excess × mean².
    #[param(positive)]
    excess: f64,
}

#[sde_model]
impl Epidemic {
    fn drift(&self, x: [f64; 2]) -> [f64; 2] {
        let ([susceptible, infected], infections) = (x.map(f64::exp), self.infections(x));
        let recoveries = self.recovery * infected;
        // Each second term is Itô's.
        [
            -infections / susceptible * (1.0 + 0.5 / susceptible),
            (infections - recoveries - 0.5 * (infections + recoveries) / infected) / infected,
        ]
    }
    /// Infections and recoveries are random events, each with the root of its rate for a noise.
    fn diffusion(&self, x: [f64; 2]) -> [[f64; 2]; 2] {
        let ([susceptible, infected], scatter) = (x.map(f64::exp), self.infections(x).sqrt());
        [[-scatter / susceptible, 0.0], [scatter / infected, -(self.recovery / infected).sqrt()]]
    }
    fn infections(&self, [susceptible, infected]: [f64; 2]) -> f64 {
        self.contact * (susceptible + infected).exp() / PEOPLE
    }

    #[sensor(negative_binomial)]
    fn cases(&self, x: [f64; 2]) -> f64 {
        REPORTED * self.infections(x)
    }
    fn cases_noise(&self) -> f64 {
        self.excess
    }
}

fn main() -> Outcome {
    let (truth, rng) = (Epidemic { contact: 0.35, recovery: 0.2, excess: 0.05 }, &mut rng(1));
    let prior = Gaussian::new([PEOPLE.ln(), 20_f64.ln()], [[0.0, 0.0], [0.0, 0.1]])?;
    let mut path = Simulator::new(truth, Scheme::WeakOrder2, 0.05, 0.0, prior.mean())?;
    let mut counts = Vec::new();
    for day in 1..=DAYS {
        path.advance_to(day as f64, rng)?;
        counts.push([path.time(), path.measure_with(Epidemic::CASES, rng)?.x]);
    }

    let mut records = [Record::new(0.0, prior)];
    counts[..KNOWN]
        .iter()
        .for_each(|[day, count]| records[0].push_with(*day, Epidemic::CASES, *count));
    // Early counts show little but the growth, contact − recovery. Clinics know how long an illness lasts.
    let guess = Epidemic { contact: 1.0, recovery: 0.5, excess: 0.5 };
    let fit = Fit::new(guess, Ekf::new()).penalty("recovery", Penalty::log_normal(0.2, 0.2));
    let fitted = fit.run(&records)?;
    println!("The truth is {truth:?}\nFrom the first {KNOWN} days:\n\n{fitted}\n");
    for name in ["contact", "recovery", "excess"] {
        println!("95% by the profile, {name}: {:.3?}", fit.profile(&fitted, &records, name, 0.95)?);
    }

    let mut filter = fitted.model.filter(0.0, prior);
    for [day, count] in &counts[..KNOWN] {
        filter.predict_to(*day)?;
        filter.correct_with(Epidemic::CASES, *count)?;
    }
    let mut futures = vec![Vec::new(); DAYS - KNOWN];
    for _ in 0..PATHS {
        let start = filter.estimate().state.draw(rng);
        let mut path = Simulator::new(fitted.model, Scheme::WeakOrder2, 0.1, filter.time(), start)?;
        for (future, [day, _]) in futures.iter_mut().zip(&counts[KNOWN..]) {
            // The logarithm of the infected runs away once the last has recovered.
            let is_over = path.state().y < 0.0 || path.advance_to(*day, rng).is_err();
            future.push(if is_over { 0.0 } else { path.measure_with(Epidemic::CASES, rng)?.x });
        }
    }
    futures.iter_mut().for_each(|future| future.sort_by(f64::total_cmp));
    let quantile = |part: f64| -> Vec<_> {
        let days = counts[KNOWN..].iter().zip(&futures);
        days.map(|([day, _], future)| [*day, future[(part * PATHS as f64) as usize]]).collect()
    };
    let (low, high) = (quantile(0.025), quantile(0.975));
    let later = counts[KNOWN..].iter().zip(low.iter().zip(&high));
    let inside =
        later.filter(|([_, count], (low, high))| (low[1]..=high[1]).contains(count)).count();
    println!(
        "\n{inside} of the {} later counts are in the 95% band, which takes the estimates as known",
        DAYS - KNOWN
    );

    let mut panel = Panel::new("An epidemic", Axis::linear("day"), Axis::linear("reported cases"));
    panel.add("fitted to", Mark::Dots, counts[..KNOWN].iter().copied());
    panel.add("came later", Mark::Dots, counts[KNOWN..].iter().copied());
    panel.add("forecast, 95%", Mark::Area, high.into_iter().chain(low.into_iter().rev()));
    panel.add("forecast, 95%", Mark::Line, quantile(0.5));
    plot::save("epidemic", &[panel])
}
