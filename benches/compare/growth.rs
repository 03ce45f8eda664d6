//! How the cost of a prediction grows with the number of states, and with the degree.

use std::hint::black_box;

use carleman::Outcome;
use carleman::baselines::{ByHand, Cubature, HandEkf, HandFilter};
use carleman::models::{Lorenz, Turn, VanDerPol};
use carleman::plot::{self, Axis, Mark, Panel};
use carleman_runtime::prelude::*;
use carleman_runtime::{KernelCost, KernelRole, Method, Model};
use nalgebra::{SMatrix, SVector};

use crate::timing::{Work, microseconds, on_copy};

const STEPS: usize = 8;
const INTERVAL: f64 = 0.1;
const FORCING: f64 = 8.0;

/// Lorenz's ring of 1996 with `$n` states: defines it, and times its prediction.
macro_rules! ring {
    ($n:literal) => {{
        #[derive(Clone, Copy)]
        struct Ring;

        #[sde_model]
        impl Ring {
            fn drift(&self, x: [f64; $n]) -> [f64; $n] {
                std::array::from_fn(|i| {
                    (x[(i + 1) % $n] - x[(i + $n - 2) % $n]) * x[(i + $n - 1) % $n] - x[i] + FORCING
                })
            }
            fn diffusion(&self, _: [f64; $n]) -> [f64; $n] {
                [1.0; $n]
            }
        }

        let prior = Gaussian::<f64, $n>::new(
            SVector::from_fn(|i, _| (i as f64).sin()),
            SMatrix::identity(),
        )?;
        let times = microseconds([
            on_copy(HandFilter::new(RingByHand, HandEkf, prior, STEPS), |filter| {
                filter.predict_to(black_box(INTERVAL))
            }),
            on_copy(HandFilter::new(RingByHand, Cubature, prior, STEPS), |filter| {
                filter.predict_to(black_box(INTERVAL))
            }),
            prediction(Ring, Ekf::new().fixed_steps(STEPS), prior)?,
            prediction(Ring, Carleman::<2>::new().fixed_steps(STEPS), prior)?,
        ]);
        let cells = times.map(|time| format!("{time:20.1}")).concat();
        println!("{:6} {:12}{cells}", $n, operations(Ring::OPERATIONS, 2));
        (f64::from($n), times)
    }};
}

macro_rules! degrees {
    ($panel:ident, $name:literal, $type:ident, $model:expr; $($degree:literal)*) => {{
        let times = microseconds([$(prediction($model, Carleman::<$degree>::new().fixed_steps(STEPS), $type::prior())?),*]);
        let points = [$($degree),*].into_iter().zip(times);
        for (degree, time) in points.clone() {
            println!("{:16} {degree:6} {:12} {time:10.2}", $name, operations($type::OPERATIONS, degree));
        }
        $panel.add($name, Mark::Joined, points.map(|(degree, time)| [degree as f64, time]));
    }};
}

pub fn run() -> Outcome {
    const NAMES: [&str; 4] = ["EKF by hand", "cubature by hand", "Ekf", "Carleman, degree 2"];
    println!("states   operations{}", NAMES.map(|name| format!("{name:>20}")).concat());
    let rings = [ring!(4), ring!(8), ring!(12), ring!(20), ring!(30), ring!(40)];
    let mut by_size = Panel::new("Lorenz-96", Axis::linear("states"), Axis::log("µs a prediction"));
    for (k, name) in NAMES.iter().enumerate() {
        by_size.add(name, Mark::Joined, rings.map(|(states, times)| [states, times[k]]));
    }

    println!("\n{:16} degree   operations         µs", "model");
    let mut by_degree =
        Panel::new("Carleman", Axis::linear("degree"), Axis::log("µs a prediction"));
    degrees!(by_degree, "Van der Pol", VanDerPol, VanDerPol::PAPER; 2 3 4 5 6);
    degrees!(by_degree, "Lorenz", Lorenz, Lorenz::CLASSIC; 2 3 4);
    degrees!(by_degree, "coordinated turn", Turn, Turn::standard(); 2 3 4);
    plot::save("growth", &[by_size, by_degree])
}

fn prediction<M: Model<N> + Clone + 'static, const N: usize>(
    model: M,
    method: impl Method<M, N> + 'static,
    prior: Gaussian<M::Scalar, N>,
) -> Outcome<Work<'static>> {
    let filter = Filter::new(model, method, 0.0, prior);
    filter.forecast(INTERVAL)?;
    Ok(on_copy(filter, |filter| filter.predict_to(black_box(INTERVAL))))
}

fn operations(costs: &[KernelCost], degree: usize) -> usize {
    let rates =
        costs.iter().filter(|cost| cost.role == KernelRole::Rates && cost.degree == Some(degree));
    rates.map(|cost| cost.operations).sum()
}

#[derive(Clone, Copy)]
struct RingByHand;

impl<const N: usize> ByHand<N, 1> for RingByHand {
    fn f(&self, x: &SVector<f64, N>) -> SVector<f64, N> {
        SVector::from_fn(|i, _| {
            (x[(i + 1) % N] - x[(i + N - 2) % N]) * x[(i + N - 1) % N] - x[i] + FORCING
        })
    }
    fn jacobian(&self, x: &SVector<f64, N>) -> SMatrix<f64, N, N> {
        let mut jacobian = -SMatrix::identity();
        for i in 0..N {
            let [next, last, before] = [1, N - 1, N - 2].map(|offset| (i + offset) % N);
            jacobian[(i, next)] += x[last];
            jacobian[(i, before)] -= x[last];
            jacobian[(i, last)] += x[next] - x[before];
        }
        jacobian
    }
    fn g(&self, _: &SVector<f64, N>) -> SVector<f64, N> {
        SVector::repeat(1.0)
    }
    fn sensor(&self) -> (SMatrix<f64, 1, N>, f64) {
        (SMatrix::identity(), 1.0)
    }
}
