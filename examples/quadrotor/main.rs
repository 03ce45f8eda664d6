//! Flies a quadrotor round a circle in gusts, steered by its filter's estimate.
//!
//! The gyro reports at 100 Hz, the compass at 20 Hz and the position at 10 Hz. `model.rs` holds
//! the dynamics, written with nalgebra and helpers.

mod model;

use carleman::Outcome;
use carleman::plot::{self, Axis, Mark, Panel};
use carleman::tracks::rng;
use carleman_runtime::prelude::*;
use carleman_runtime::{KernelRole, Scheme, Simulator};
use model::{Quadrotor, QuadrotorState};
use nalgebra::{Vector3, vector};

const RATE: u32 = 100;
const SECONDS: u32 = 20;

fn main() -> Outcome {
    let (rng, model, prior) = (&mut rng(7), Quadrotor::hovering(), Quadrotor::prior());
    let mut world = Simulator::new(model, Scheme::WeakOrder2, 1e-3, 0.0, prior.draw(rng))?;
    let mut filter = Filter::new(model, Carleman::<2>::new().fixed_steps(1), 0.0, prior);

    let (mut path, mut rolls, mut squares) = (Vec::new(), Vec::new(), QuadrotorState::zeros());
    for tick in 1..=RATE * SECONDS {
        let steered = steer(model, filter.time(), &filter.mean());
        (*world.model_mut(), *filter.model_mut()) = (steered, steered);

        let time = f64::from(tick) / f64::from(RATE);
        let truth = world.advance_to(time, rng)?;
        filter.predict_to(time)?;
        filter.correct_with(Quadrotor::GYRO, world.measure_with(Quadrotor::GYRO, rng)?)?;
        if tick.is_multiple_of(5) {
            filter
                .correct_with(Quadrotor::COMPASS, world.measure_with(Quadrotor::COMPASS, rng)?)?;
        }
        let error = filter.mean() - truth;
        if tick.is_multiple_of(10) {
            filter.correct(world.measure(rng)?)?;
            path.push([truth.xy(), filter.mean().xy()]);
            rolls.push([time, error[6], 2.0 * filter.covariance()[(6, 6)].sqrt()]);
        }
        squares += error.component_mul(&error) / f64::from(RATE * SECONDS);
    }

    println!("{:18} {:>10} {:>18}", "", "RMS error", "expected at the end");
    let variances = filter.covariance().diagonal();
    for (k, name) in
        ["position, m", "velocity, m/s", "angles, rad", "rates, rad/s"].iter().enumerate()
    {
        let [error, expected] =
            [squares, variances].map(|all| all.fixed_rows::<3>(3 * k).sum().sqrt());
        println!("{name:18} {error:10.4} {expected:18.4}");
    }
    println!("\nNIS of recent samples: {:.2}", filter.consistency().nis);
    for cost in Quadrotor::OPERATIONS.iter().filter(|cost| cost.role == KernelRole::Rates) {
        println!("{cost} operations");
    }

    let mut above = Panel::new("From above", Axis::linear("x, m"), Axis::linear("y, m"));
    above.add("truth", Mark::Line, path.iter().map(|[truth, _]| (*truth).into()));
    above.add("estimate", Mark::Line, path.iter().map(|[_, estimate]| (*estimate).into()));
    let mut roll = Panel::new(
        "The roll, which no sensor sees",
        Axis::linear("time, s"),
        Axis::linear("error, rad"),
    );
    roll.band(
        "two deviations",
        &rolls.iter().map(|&[time, _, width]| [time, 0.0, width]).collect::<Vec<_>>(),
    );
    roll.add("estimate", Mark::Line, rolls.iter().map(|&[time, error, _]| [time, error]));
    plot::save("quadrotor", &[above, roll])
}

/// A position loop that asks for a tilt, around an attitude loop.
fn steer(hovering: Quadrotor, time: f64, state: &QuadrotorState) -> Quadrotor {
    let [position, velocity, angles, rates] =
        [0, 3, 6, 9].map(|row| state.fixed_rows::<3>(row).into_owned());
    let (sin, cos) = (0.5 * time).sin_cos();
    let target = vector![3.0 * sin, 3.0 * (1.0 - cos), 1.0];
    let push: Vector3<f64> = (2.0 * (target - position) - 2.5 * velocity) * hovering.mass;
    let tilt = vector![-push.y, push.x, 0.0] / hovering.thrust;
    Quadrotor {
        thrust: hovering.thrust + push.z,
        torque: hovering.inertia.component_mul(&(60.0 * (tilt - angles) - 14.0 * rates)),
        ..hovering
    }
}
