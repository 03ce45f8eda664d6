//! The loop with the EKF, for a pendulum with a true sine and gates on its sensors.

#![cfg_attr(target_os = "none", no_std, no_main)]

use core::hint::black_box;

use carleman_runtime::prelude::*;
use firmware::{ENCODER_VARIANCE, Estimator, GYRO_VARIANCE, MODEL, Reading, STEPS};

/// A good sample's NIS exceeds this once in ten thousand.
const GATE: f32 = 15.1;

#[derive(Clone, Copy)]
struct SinePendulum {
    stiffness: f32,
    torque_noise: f32,
    friction_noise: f32,
}

#[sde_model]
impl SinePendulum {
    fn drift(&self, [angle, rate, friction]: [f32; 3]) -> [f32; 3] {
        [rate, -self.stiffness * angle.sin() - friction * rate, 0.0]
    }
    fn diffusion(&self, _: [f32; 3]) -> [f32; 3] {
        [0.0, self.torque_noise, self.friction_noise]
    }
    #[sensor]
    fn encoder(&self, [angle, _, _]: [f32; 3]) -> f32 {
        angle
    }
    fn encoder_noise(&self) -> f32 {
        ENCODER_VARIANCE
    }
    #[sensor]
    fn gyro(&self, [_, rate, _]: [f32; 3]) -> f32 {
        rate
    }
    fn gyro_noise(&self) -> f32 {
        GYRO_VARIANCE
    }
}

struct Gated(Filter<SinePendulum, Ekf, 3>);

impl Gated {
    fn new() -> Option<Self> {
        let firmware::Pendulum { stiffness, torque_noise, friction_noise } = MODEL;
        let model = SinePendulum { stiffness, torque_noise, friction_noise };
        let method = Ekf::new().fixed_steps(STEPS);
        Some(black_box(Self(Filter::new(model, method, 0.0, firmware::prior()?))))
    }
}

impl Estimator for Gated {
    const HAS_GATE: bool = true;

    fn predict(&mut self, time: f64) -> Option<()> {
        self.0.predict_to(time).ok()
    }

    fn correct(&mut self, reading: Reading) -> Option<bool> {
        let sample = |value| Sample::new([value]).gate(GATE);
        let innovation = match reading {
            Reading::Encoder(angle) => self.0.correct_with(SinePendulum::ENCODER, sample(angle)),
            Reading::Gyro(rate) => self.0.correct_with(SinePendulum::GYRO, sample(rate)),
        };
        Some(innovation.ok()?.rejected)
    }

    fn mean(&self) -> [f32; 3] {
        self.0.mean().into()
    }
}

firmware::program!(Gated::new());
