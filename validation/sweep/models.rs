//! Models and sensors that are not polynomials. Each is nonlinear on a scale of about 1.

use carleman_runtime::prelude::*;

use crate::judge::{Case, Dynamics, Sensor, dynamics, sensor};

/// Known to the macro only by its derivatives.
fn bump(x: f64) -> f64 {
    (-x * x / 2.0).exp()
}

macro_rules! dynamics {
    ($($name:ident: |$x:pat_param, $y:pat_param| $drift:expr, $diffusion:expr $(, { $($item:tt)* })?;)*) => {
        $(
            #[derive(Clone, Copy, Default)]
            struct $name;

            #[sde_model(degree = 4, order = 1)]
            impl $name {
                fn drift(&self, [$x, $y]: [f64; 2]) -> [f64; 2] { $drift }
                #[allow(unused_variables, reason = "most noises are constant")]
                fn diffusion(&self, [$x, $y]: [f64; 2]) -> [f64; 2] { $diffusion }
                $($($item)*)?
            }

            impl Dynamics for $name {
                fn coefficients(state: [f64; 2]) -> [[f64; 2]; 2] {
                    [Self.drift(state), Self.diffusion(state)]
                }
            }
        )*
        pub const DYNAMICS: &[Case] = &[$(Case { name: stringify!($name), run: dynamics::<$name> }),*];
    };
}

dynamics! {
    Pendulum: |x, y| [y, -x.sin() - 0.2 * y], [0.0, 1.0];
    Heading: |x, _| [0.3, x.cos()], [1.0, 0.0];
    Speed: |x, y| [0.0, (y + 1.0) * (0.5 * x).sin() * 0.3], [1.0, 1.0];
    Benes: |x, y| [x.tanh(), x - y], [1.0, 0.0];
    Logistic: |x, y| [-0.2 * x, 1.0 / (1.0 + (-2.0 * x).exp()) - y], [1.0, 0.2];
    Exponential: |x, y| [1.0 - x.exp(), x - y], [1.0, 0.0];
    Hill: |x, y| [y * y / (1.0 + y * y) - 0.5 * x, -0.1 * y], [0.2, 1.0];
    Root: |x, y| [-x / (1.0 + x * x).sqrt(), (1.0 + x * x).sqrt() - y], [1.0, 1.0];
    Drag: |x, y| [1.0 - 0.1 * x * x.hypot(y), -0.1 * y * x.hypot(y)], [1.0, 1.0];
    Homing: |x, y| [-0.3 * y.atan2(x + 2.0), -0.3 * y], [1.0, 1.0];
    Friction: |x, y| [y, -x - y.signum()], [0.0, 1.0];
    Saturation: |x, y| [y, (-x - y).clamp(-1.0, 1.0)], [0.0, 1.0];
    Rectifier: |x, y| [-0.3 * x, x.abs() - y.max(0.0)], [1.0, 0.2];
    Thermostat: |x, y| [if x < 0.5 { 1.0 + 0.1 * y } else { -0.5 }, 0.0], [1.0, 0.0];
    Volatility: |x, _| [-0.5 * x, 0.0], [1.0, (0.5 * x).tanh() + 1.2];
    Guarded: |x, _| [0.5 - 0.5 * x, x], [x.max(0.0).sqrt(), 0.0];
    Outside: |x, y| [Self::bump(x) - 0.2 * x, Self::bump(x) - y], [1.0, 0.2], {
        #[derivatives(known_derivatives)]
        fn bump(x: f64) -> f64 { bump(x) }
        fn known_derivatives(x: f64) -> [f64; 5] {
            let s = x * x;
            [-x, s - 1.0, x * (3.0 - s), s * (s - 6.0) + 3.0, x * (s * (10.0 - s) - 15.0)].map(|p| p * bump(x))
        }
    };
}

macro_rules! sensors {
    ($($name:ident: $size:literal, |$x:pat_param, $y:pat_param| $output:expr;)*) => {
        $(
            #[derive(Clone, Copy, Default)]
            struct $name;

            #[sde_model(degree = 4, order = 1)]
            impl $name {
                fn drift(&self, _: [f64; 2]) -> [f64; 2] { [0.0; 2] }
                fn observe(&self, [$x, $y]: [f64; 2]) -> [f64; $size] { $output }
            }

            impl Sensor<$size> for $name {
                fn output(state: [f64; 2]) -> [f64; $size] { Self.observe(state) }
            }
        )*
        pub const SENSORS: &[Case] = &[$(Case { name: stringify!($name), run: sensor::<$name, $size> }),*];
    };
}

sensors! {
    Sine: 1, |x, _| [x.sin()];
    Range: 1, |x, y| [x.hypot(y)];
    Bearing: 1, |x, y| [y.atan2(x + 2.0)];
    Squash: 1, |x, y| [x.tanh() + 0.1 * y];
    Softplus: 1, |x, _| [x.exp().ln_1p()];
    Clipped: 1, |x, _| [x.clamp(-1.0, 1.0)];
    Table: 1, |x, _| [if x < 0.0 { 0.3 * x } else if x < 1.0 { 2.0 * x } else { 1.5 + 0.5 * x }];
    Brightness: 1, |x, y| [1.0 / (1.0 + x * x + y * y)];
    Radar: 2, |x, y| [(x + 3.0).hypot(y), y.atan2(x + 3.0)];
    TwoRanges: 2, |x, y| [(x - 3.0).hypot(y), x.hypot(y - 3.0)];
}
