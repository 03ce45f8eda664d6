//! Families of models, whose coefficients are drawn at random. Each is nonlinear on a scale of
//! about 1.

use std::array::from_fn;
use std::f64::consts::TAU;
use std::fmt::Debug;
use std::ops::Range;

use carleman::tracks::Rng;
use carleman_runtime::{Model, Observe};

use crate::prior::normal;

/// The model's own functions, which are all that the references use.
pub trait Family<const N: usize, const Y: usize>:
    Model<N, Scalar = f64> + Observe<Y> + Copy + Debug
{
    /// Where the mean of each state's prior lies.
    const MEANS: Range<f64>;
    /// The outputs that count only up to whole turns.
    const WRAPPED: &[usize];

    /// A member whose sensor noise has a scale of 1.
    fn random(rng: &mut Rng) -> Self;
    fn with_noise_scale(self, scale: f64) -> Self;

    fn drift_at(&self, state: [f64; N]) -> [f64; N];
    /// The diagonal of the diffusion.
    fn diffusion_at(&self, state: [f64; N]) -> [f64; N];
    fn output_at(&self, state: [f64; N]) -> [f64; Y];
    /// The standard deviation of each output's noise.
    fn noise_at(&self, state: [f64; N]) -> [f64; Y];

    fn sample(&self, state: [f64; N], rng: &mut Rng) -> [f64; Y] {
        let (output, noise) = (self.output_at(state), self.noise_at(state));
        Self::difference(from_fn(|a| output[a] + noise[a] * normal(rng)), [0.0; Y])
    }

    /// With angles wrapped to ±π.
    fn difference(left: [f64; Y], right: [f64; Y]) -> [f64; Y] {
        from_fn(|a| match left[a] - right[a] {
            angle if Self::WRAPPED.contains(&a) => angle - TAU * (angle / TAU).round(),
            other => other,
        })
    }

    /// Up to a constant. An angle's noise is small enough that only the nearest turn counts.
    fn log_likelihood(&self, state: [f64; N], sample: [f64; Y]) -> f64 {
        let (residual, noise) =
            (Self::difference(sample, self.output_at(state)), self.noise_at(state));
        (0..Y).map(|a| -0.5 * (residual[a] / noise[a]).powi(2) - noise[a].ln()).sum()
    }
}

/// Defines a list of studies. Each coefficient is uniform in its range, and `noise` is the standard
/// deviation of each output's noise, up to a scale that the trial sets.
macro_rules! families {
    ($list:ident; $(
        $(#[$doc:meta])*
        $name:ident<$n:tt, $y:tt>($($field:ident in $range:expr),*) |$state:pat_param| {
            means: $means:expr,
            drift: $drift:expr,
            diffusion: $diffusion:expr,
            output: $output:expr,
            $(angles: [$angle:tt],)?
            noise: $noise:expr,
        }
    )*) => {
        pub const $list: &[crate::trial::Study] =
            &[$(crate::trial::Study::of::<$name, $n, $y>(stringify!($name))),*];
        $(
            $(#[$doc])*
            #[derive(Clone, Copy, Debug)]
            struct $name {
                $($field: f64,)*
                noise_scale: f64,
            }

            #[carleman_runtime::sde_model(degree = 2, order = 1)]
            #[allow(unused_variables, reason = "each function reads only some of the names")]
            impl $name {
                fn drift(&self, $state: [f64; $n]) -> [f64; $n] {
                    $(let $field = self.$field;)*
                    $drift
                }

                fn diffusion(&self, $state: [f64; $n]) -> [f64; $n] {
                    $(let $field = self.$field;)*
                    $diffusion
                }

                $(#[sensor(angles = [$angle])])?
                fn observe(&self, $state: [f64; $n]) -> [f64; $y] {
                    $(let $field = self.$field;)*
                    $output
                }

                fn observe_noise(&self, $state: [f64; $n]) -> [f64; $y] {
                    $(let $field = self.$field;)*
                    let deviations: [f64; $y] = $noise;
                    deviations.map(|deviation| (self.noise_scale * deviation).powi(2))
                }
            }

            impl super::Family<$n, $y> for $name {
                const MEANS: std::ops::Range<f64> = $means;
                const WRAPPED: &[usize] = &[$($angle)?];

                fn random(rng: &mut carleman::tracks::Rng) -> Self {
                    Self { $($field: rand::RngExt::random_range(rng, $range),)* noise_scale: 1.0 }
                }

                fn with_noise_scale(self, noise_scale: f64) -> Self {
                    Self { noise_scale, ..self }
                }

                fn drift_at(&self, state: [f64; $n]) -> [f64; $n] {
                    self.drift(state)
                }

                fn diffusion_at(&self, state: [f64; $n]) -> [f64; $n] {
                    self.diffusion(state)
                }

                fn output_at(&self, state: [f64; $n]) -> [f64; $y] {
                    self.observe(state)
                }

                fn noise_at(&self, state: [f64; $n]) -> [f64; $y] {
                    self.observe_noise(state).map(f64::sqrt)
                }
            }
        )*
    };
}

mod held_out;
mod tuning;

pub use held_out::HELD_OUT;
pub use tuning::TUNING;
