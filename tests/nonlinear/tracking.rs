//! Whole tracks, simulated from a seed and judged against a particle filter.

use carleman::baselines::HandParticles;
use carleman::models::{Lorenz, VanDerPol, Well};
use carleman::tracks::{Experiment, score};
use carleman_runtime::prelude::*;

use crate::common::diagonal;

macro_rules! near_particles {
    ($name:ident, $experiment:expr, $particle_steps:expr) => {
        #[test]
        fn $name() {
            let experiment = $experiment;
            let tracks = experiment.simulate(0..20).unwrap();
            let particles = score(
                &HandParticles::new(experiment.model, experiment.prior, 2000, $particle_steps),
                &tracks,
            );
            let quadratic = score(&experiment.filter(Carleman::<4>::new().quadratic()), &tracks);
            let ekf = score(&experiment.filter(Ekf::new()), &tracks);
            println!("particles {particles:?}\nquadratic {quadratic:?}\nekf {ekf:?}");
            assert_eq!(quadratic.failures, 0);
            assert!(quadratic.rmse < 1.06 * particles.rmse);
            assert!((0.85..1.2).contains(&quadratic.nees));
            assert!(ekf.rmse > 1.06 * quadratic.rmse);
        }
    };
}

near_particles!(lorenz, Experiment::new(Lorenz::CLASSIC, Lorenz::prior(), 0.2, 50), 10);
near_particles!(van_der_pol, Experiment::new(VanDerPol::PAPER, VanDerPol::prior(), 1.0, 50), 20);
near_particles!(well, Experiment::new(Well, diagonal([0.5], [0.04]), 1.0, 50), 10);
