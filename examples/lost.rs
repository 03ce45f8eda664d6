//! A rover that knows neither its position nor its heading finds itself by its range from one beacon.
//!
//! A beacon that stood still would leave the whole picture free to turn about it, so this one is on a
//! lorry that drives round a circle.

use carleman::Outcome;
use carleman::models::independent;
use carleman::plot::{self, Axis, Mark, Panel};
use carleman::tracks::rng;
use carleman_runtime::prelude::*;
use carleman_runtime::{Component, Mixture, Scheme, Simulator};
use nalgebra::{UnitComplex, Vector2, vector};

#[derive(Clone, Copy)]
struct Rover;

type Pose = (Vector2<f64>, UnitComplex<f64>);

#[sde_model]
impl Rover {
    fn drift(&self, (_, heading): Pose) -> (Vector2<f64>, f64) {
        (heading * vector![1.0, 0.0], 0.15)
    }
    fn diffusion(&self, _: Pose) -> ([f64; 2], f64) {
        ([0.03; 2], 0.01)
    }
    #[sensor]
    fn range(&self, (position, _): Pose, beacon: Vector2<f64>) -> f64 {
        (position - beacon).norm()
    }
    fn range_noise(&self) -> f64 {
        0.04
    }
}

const SHOWN: [u32; 4] = [1, 5, 15, 60];

fn main() -> Outcome {
    let rng = &mut rng(std::env::args().nth(1).map_or(Ok(0), |seed| seed.parse())?);
    let mut truth = Simulator::new(Rover, Scheme::WeakOrder2, 0.05, 0.0, [-9.0, 8.0, 2.5])?;
    let prior = independent([0.0; 3], [100.0, 100.0, 3.3]);
    let mut mixture = Filter::new(Rover, Mixture::<64>::new().fixed_steps(4), 0.0, prior);
    let mut gaussian = Filter::new(Rover, Carleman::<2>::new(), 0.0, prior);

    println!("The error of the position, and its standard deviation, in metres.");
    println!("time  components        mixture       degree 2");
    let mut panels = Vec::new();
    for second in 1..=60 {
        let time = f64::from(second);
        let beacon = UnitComplex::new(-0.1 * time) * vector![12.0, 0.0] - vector![12.0, 0.0];
        let position = truth.advance_to(time, rng)?.xy();
        let sensor = Rover::RANGE.with(beacon);
        let range = truth.measure_with(sensor, rng)?;
        mixture.predict_to(time).and_then(|()| mixture.correct_with(sensor, range))?;
        gaussian.predict_to(time).and_then(|()| gaussian.correct_with(sensor, range))?;

        if SHOWN.contains(&second) {
            let [ours, theirs] = [mixture.estimate(), gaussian.estimate()].map(|estimate| {
                let (error, covariance) =
                    (estimate.state.mean().xy() - position, estimate.state.covariance());
                format!("{:6.2} ± {:5.2}", error.norm(), covariance.diagonal().xy().sum().sqrt())
            });
            let components = mixture.components();
            println!("{second:4} {:11} {ours} {theirs}", components.len());
            let axis = |label, reach: f64| Axis::linear(label).within(-reach..reach);
            let mut panel =
                Panel::new(format!("After {second} s"), axis("x, m", 36.0), axis("y, m", 23.0));
            panel.add("posterior", Mark::Dots, scatter(&components));
            panel.add("rover", Mark::Large, [position.into()]);
            panel.add("beacon", Mark::Large, [beacon.into()]);
            panels.push(panel);
        }
    }
    plot::save("lost", &panels)
}

/// Positions drawn from each component in proportion to its weight.
fn scatter(components: &[Component<f64, 3>]) -> Vec<[f64; 2]> {
    let (rng, mut points, mut reach) = (&mut rng(0), Vec::new(), 0.0);
    for Component { weight, state, .. } in components {
        reach += 200.0 * weight;
        points.resize_with(reach.round() as usize, || state.draw(rng).xy().into());
    }
    points
}
