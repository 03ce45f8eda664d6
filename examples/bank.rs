//! Finds Lorenz's ρ with a bank of 4,096 filters, each with its own guess, over SIMD lanes and
//! over cores. Build with `RUSTFLAGS="-C target-cpu=native"` for the widest lanes.

use std::time::Instant;

use carleman::Outcome;
use carleman::models::Lorenz;
use carleman::tracks::{Experiment, Truth};
use carleman_runtime::{bank, prelude::*};
use rayon::prelude::*;

const FILTERS: u32 = 4096;

type Guess = Filter<Lorenz, Carleman<3>, 3>;

fn main() -> Outcome {
    let track = &Experiment::new(Lorenz::CLASSIC, Lorenz::prior(), 0.1, 200).simulate(0..1)?[0];
    let guess = |k| {
        let model =
            Lorenz { rho: 24.0 + 8.0 * f64::from(k) / f64::from(FILTERS), ..Lorenz::CLASSIC };
        Filter::new(model, Carleman::<3>::new().fixed_steps(8), 0.0, Lorenz::prior())
    };
    let run = |name: &str, follow: &dyn Fn(&mut [Guess])| {
        let mut filters: Vec<_> = (0..FILTERS).map(guess).collect();
        let began = Instant::now();
        follow(&mut filters);
        let elapsed = began.elapsed();
        // A filter that has failed has missed samples, and is out of the running.
        filters.retain(|filter| filter.statistics().samples == track.len() as u64);
        filters.sort_by(|a, b| b.log_likelihood().total_cmp(&a.log_likelihood()));
        let best = &filters[0];
        println!(
            "{name:18} {elapsed:8.0?} {:10.3} {:16.6}",
            best.model().rho,
            best.log_likelihood()
        );
    };

    println!("{:18} {:>8} {:>10} {:>16}", "true ρ = 28", "time", "best ρ", "log-likelihood");
    run("one by one", &|filters| filters.chunks_mut(1).for_each(|one| follow(one, track)));
    run("as a bank", &|filters| follow(filters, track));
    run("banks on all cores", &|filters| {
        filters.par_chunks_mut(128).for_each(|part| follow(part, track))
    });
    Ok(())
}

fn follow(filters: &mut [Guess], track: &[Truth<3, 1>]) {
    for Truth { time, sample, .. } in track {
        // A failure leaves its filter as it was, and shows in the count of samples.
        match filters {
            [alone] => _ = alone.predict_to(*time),
            _ => bank::predict_to(filters, *time, |_, _| {}),
        }
        for filter in filters.iter_mut().filter(|filter| filter.time() == *time) {
            _ = filter.correct(sample);
        }
    }
}
