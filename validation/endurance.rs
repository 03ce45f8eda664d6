//! Ten million steps in `f32`, on an epoch clock, to show that rounding does not build up.
//!
//! A vehicle wanders in the plane about a mooring, and a beacon gives its range and bearing. The
//! truth is simulated in `f64`.

use carleman::tracks::rng;
use carleman::{Outcome, progress};
use carleman_runtime::prelude::*;
use carleman_runtime::{Float, Method, Scheme, Simulator};
use indicatif::ProgressIterator;
use nalgebra::{Matrix4, Vector4};

const BLOCKS: u64 = 10;
const STEPS_A_BLOCK: u32 = 1_000_000;
const EPOCH: f64 = 1.7e9;
const INTERVAL: f64 = 0.125;

macro_rules! vessel {
    ($name:ident, $float:ty) => {
        #[derive(Clone, Copy)]
        struct $name;

        #[sde_model]
        impl $name {
            fn drift(&self, [x, y, vx, vy]: [$float; 4]) -> [$float; 4] {
                let drag = 0.05 + 0.002 * (vx * vx + vy * vy);
                [vx, vy, 1e-3 * (3000.0 - x) - drag * vx, 1e-3 * (4000.0 - y) - drag * vy]
            }
            fn diffusion(&self, _: [$float; 4]) -> [$float; 4] {
                [0.0, 0.0, 1.0, 1.0]
            }
            #[sensor(angles = [1])]
            fn observe(&self, [x, y, _, _]: [$float; 4]) -> [$float; 2] {
                [x.hypot(y), y.atan2(x)]
            }
            fn observe_noise(&self) -> [$float; 2] {
                [4.0, 1e-6]
            }
        }
    };
}

vessel!(Single, f32);
vessel!(Double, f64);

fn main() -> Outcome {
    endure("EKF", Ekf::new().fixed_steps(1))?;
    endure("degree 2", Carleman::<2>::new().fixed_steps(1))
}

fn prior<T: Float>() -> Outcome<Gaussian<T, 4>> {
    let mean = [3000.0, 4000.0, 0.0, 0.0].map(|value| T::from(value).expect("in range"));
    Ok(Gaussian::new(mean, Matrix4::from_fn(|i, j| if i == j { T::one() } else { T::zero() }))?)
}

fn endure(name: &'static str, method: impl Method<Single, 4>) -> Outcome {
    let rng = &mut rng(1);
    let mut world =
        Simulator::new(Double, Scheme::WeakOrder2, INTERVAL, EPOCH, prior()?.draw(rng))?;
    let mut filter = Filter::new(Single, method, EPOCH, prior()?);
    let mut blocks = Vec::new();
    for _ in (0..BLOCKS).progress_with(progress(name, BLOCKS)) {
        let mut squares = 0.0;
        for _ in 0..STEPS_A_BLOCK {
            let time = filter.time() + INTERVAL;
            let truth = world.advance_to(time, rng)?;
            filter.predict_to(time)?;
            filter.correct(world.measure(rng)?.cast::<f32>())?;
            let error: Vector4<f64> = truth - filter.mean().cast();
            let factor =
                filter.covariance().cast::<f64>().cholesky().ok_or("a singular covariance")?;
            squares += error.dot(&factor.solve(&error));
        }
        blocks.push(squares / f64::from(4 * STEPS_A_BLOCK));
    }
    println!(
        "{name}: NEES of each million steps {blocks:.3?}, {} fallbacks",
        filter.statistics().fallbacks
    );
    if blocks.iter().all(|nees| (0.8..1.25).contains(nees)) {
        Ok(())
    } else {
        Err("the NEES has drifted".into())
    }
}
