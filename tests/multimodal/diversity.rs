//! Particles in a state that has little noise: a wide rotation, and a constant parameter.

use carleman::tracks::Experiment;
use carleman_runtime::prelude::*;
use carleman_runtime::{Fallback, Particles};
use nalgebra::{UnitComplex, UnitQuaternion, Vector3, vector};

use crate::common::diagonal;

type Rotations = (UnitComplex<f64>, UnitQuaternion<f64>);

struct Resting;

#[sde_model]
impl Resting {
    fn drift(&self, _: Rotations) -> (f64, Vector3<f64>) {
        (0.0, Vector3::zeros())
    }
    fn diffusion(&self) -> (f64, [f64; 3]) {
        (1e-3, [1e-3; 3])
    }
}

#[test]
fn wide_rotations_keep_their_means() {
    let start = (UnitComplex::new(1.0), UnitQuaternion::new(vector![0.5, -1.0, 2.0]));
    let prior = Gaussian::from_deviations(start, [1.6, 0.1, 0.1, 1.6]).unwrap();
    for seed in 0..8 {
        let mut filter =
            Filter::new(Resting, Particles::<512>::new(seed).fixed_steps(1), 0.0, prior);
        (1..=5).try_for_each(|k| filter.predict_to(f64::from(k))).unwrap();
        let (planar, spatial) = filter.parts();
        assert!(planar.angle_to(&start.0).abs() < 0.05 && spatial.angle_to(&start.1) < 0.05);
    }
}

/// A state that reverts to a level, which has this diffusion.
#[derive(Clone, Copy)]
struct Reverting(f64);

#[sde_model]
impl Reverting {
    fn drift(&self, [x, level]: [f64; 2]) -> [f64; 2] {
        [level - x, 0.0]
    }
    fn diffusion(&self) -> [f64; 2] {
        [0.5, self.0]
    }
    fn observe(&self, [x, _]: [f64; 2]) -> f64 {
        x
    }
    fn observe_noise(&self) -> f64 {
        0.04
    }
}

/// After one sample, against the Kalman filter.
struct Verdict {
    is_right: bool,
    has_lost_diversity: bool,
}

/// Leaves out the samples that collapse the particles by themselves.
fn follow(model: Reverting, seed: u64) -> Vec<Verdict> {
    let prior = diagonal([0.0; 2], [1.0; 2]);
    let tracks = Experiment::new(model, prior, 0.5, 200).simulate(seed..seed + 1).unwrap();
    let mut particles = Filter::new(model, Particles::<2048>::new(seed).fixed_steps(3), 0.0, prior);
    let mut kalman = Filter::new(model, Ekf::new(), 0.0, prior);
    let verdicts = tracks[0].iter().filter_map(|truth| {
        kalman.predict_to(truth.time).and_then(|()| kalman.correct(truth.sample)).unwrap();
        particles.predict_to(truth.time).unwrap();
        let innovation = particles.correct(truth.sample).unwrap();
        let variance = kalman.covariance()[(1, 1)];
        (particles.effective_size() > 12.0).then(|| Verdict {
            is_right: (particles.mean()[1] - kalman.mean()[1]).powi(2) < 0.25 * variance
                && (0.5..2.0).contains(&(particles.covariance()[(1, 1)] / variance)),
            has_lost_diversity: innovation.fallback == Some(Fallback::Collapsed),
        })
    });
    verdicts.collect()
}

#[test]
fn a_constant_is_right_at_first_and_reported_later() {
    for verdicts in [0, 1].map(|seed| follow(Reverting(0.0), seed)) {
        assert!(verdicts[..10].iter().all(|own| own.is_right && !own.has_lost_diversity));
        assert!(verdicts[150..].iter().all(|own| own.has_lost_diversity));
    }
}

#[test]
fn a_state_that_noise_renews_is_not_reported() {
    assert!(follow(Reverting(0.2), 0).iter().all(|own| !own.has_lost_diversity));
}
