//! Follows the Lorenz attractor from noisy samples of x alone, too far apart for an EKF.

use carleman::Outcome;
use carleman::models::Lorenz;
use carleman::tracks::{Experiment, Score, score};
use carleman_runtime::prelude::*;

const STEPS: usize = 8;

fn main() -> Outcome {
    let experiment = Experiment::new(Lorenz::CLASSIC, Lorenz::prior(), 0.2, 50);
    let tracks = experiment.simulate(0..200)?;
    println!("200 tracks of 50 samples, 0.2 apart; {STEPS} steps between samples\n");
    println!("{:20} {}", "method", Score::HEADING);
    macro_rules! compare {
        ($($name:literal: $method:expr,)*) => {$(
            let filter = experiment.filter($method.fixed_steps(STEPS));
            println!("{:20} {}", $name, score(&filter, &tracks));
        )*};
    }
    compare! {
        "EKF": Ekf::new(),
        "degree 2": Carleman::<2>::new(),
        "degree 3": Carleman::<3>::new(),
        "degree 4": Carleman::<4>::new(),
        "degree 4, quadratic": Carleman::<4>::new().quadratic(),
    }
    println!(
        "\nA NEES of 1 means that the filter is consistent: its covariance matches its errors."
    );
    Ok(())
}
