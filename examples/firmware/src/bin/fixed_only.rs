//! The loop with an EKF that links no adaptive integrator, and has gates on its sensors.

#![cfg_attr(target_os = "none", no_std, no_main)]

use carleman_runtime::FixedSteps;
use carleman_runtime::prelude::*;
use firmware::{Estimator, Pendulum, Reading, STEPS, filter};

/// A good sample's NIS exceeds this once in ten thousand.
const GATE: f32 = 15.1;

struct Gated(Filter<Pendulum, FixedSteps<Ekf>, 3>);

impl Estimator for Gated {
    const HAS_GATE: bool = true;

    fn predict(&mut self, time: f64) -> Option<()> {
        self.0.predict_to(time).ok()
    }

    fn correct(&mut self, reading: Reading) -> Option<bool> {
        let sample = |value| Sample::new([value]).gate(GATE);
        let innovation = match reading {
            Reading::Encoder(angle) => self.0.correct_with(Pendulum::ENCODER, sample(angle)),
            Reading::Gyro(rate) => self.0.correct_with(Pendulum::GYRO, sample(rate)),
        };
        Some(innovation.ok()?.rejected)
    }

    fn mean(&self) -> [f32; 3] {
        self.0.mean().into()
    }
}

firmware::program!(filter(Ekf::new().fixed_steps_only(STEPS)).map(Gated));
