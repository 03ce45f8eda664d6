//! The cost of `Ekf` against the number of states, for sparse Jacobians and for a dense one.

#![cfg_attr(target_os = "none", no_std, no_main)]

use core::hint::black_box;

use carleman_runtime::prelude::*;
use carleman_runtime::{HasTransition, Model, Observe, Transition};
use firmware::board::{self, Board};

const TICKS: u32 = 200;
const STEP: f32 = 0.01;

/// Declares three models of each size. In the sparse transition each state reads two others, around a ring.
/// The drift is the same ring.
macro_rules! sweep {
    ($($states:literal $sparse:ident $dense:ident $drift:ident,)*) => {
        $(
            struct $sparse {
                step: f32,
            }

            #[sde_model]
            impl $sparse {
                #[transition]
                fn tick(&self, x: [f32; $states]) -> [f32; $states] {
                    core::array::from_fn(|i| {
                        let (next, last) = (x[(i + 1) % $states], x[(i + $states - 1) % $states]);
                        x[i] + self.step * (next * last - x[i])
                    })
                }
                fn tick_noise(&self) -> [f32; $states] {
                    [self.step; $states]
                }
                fn observe(&self, x: [f32; $states]) -> f32 {
                    x[0]
                }
                fn observe_noise(&self) -> f32 {
                    1.0
                }
            }

            struct $dense {
                step: f32,
            }

            #[sde_model]
            impl $dense {
                #[transition]
                fn tick(&self, x: [f32; $states]) -> [f32; $states] {
                    let rates: [f32; 2 * $states] =
                        core::array::from_fn(|k| (k * k % 17) as f32 / 8.5 - 1.0);
                    core::array::from_fn(|i| {
                        let sum: f32 = (0..$states).map(|j| rates[i + j] * x[j]).sum();
                        x[i] + self.step * sum / $states as f32
                    })
                }
                fn tick_noise(&self) -> [f32; $states] {
                    [self.step; $states]
                }
                fn observe(&self, x: [f32; $states]) -> f32 {
                    x.iter().sum()
                }
                fn observe_noise(&self) -> f32 {
                    1.0
                }
            }

            struct $drift;

            #[sde_model(order = 1)]
            impl $drift {
                fn drift(&self, x: [f32; $states]) -> [f32; $states] {
                    core::array::from_fn(|i| x[(i + 1) % $states] * x[(i + $states - 1) % $states] - x[i])
                }
                fn diffusion(&self, _: [f32; $states]) -> [f32; $states] {
                    [1.0; $states]
                }
            }
        )*

        fn measure_all(board: &mut Board) {
            $(
                let names = [concat!("sparse_prediction_", $states), concat!("sparse_update_", $states)];
                measure::<_, _, $states>(board, names, $sparse { step: STEP }, $sparse::TICK);
                let names = [concat!("dense_prediction_", $states), concat!("dense_update_", $states)];
                measure::<_, _, $states>(board, names, $dense { step: STEP }, $dense::TICK);
                measure_drift::<_, $states>(board, concat!("drift_prediction_", $states), $drift);
            )*
        }
    };
}

// All sizes have the same source, and the largest take a minute to expand.
#[cfg(clippy)]
sweep! {
    3 Sparse3 Dense3 Drift3,
}

// The sizes on both sides of each change in the form of the code.
#[cfg(not(clippy))]
sweep! {
    3 Sparse3 Dense3 Drift3,
    4 Sparse4 Dense4 Drift4,
    6 Sparse6 Dense6 Drift6,
    7 Sparse7 Dense7 Drift7,
    9 Sparse9 Dense9 Drift9,
    12 Sparse12 Dense12 Drift12,
    16 Sparse16 Dense16 Drift16,
    17 Sparse17 Dense17 Drift17,
    21 Sparse21 Dense21 Drift21,
    22 Sparse22 Dense22 Drift22,
    24 Sparse24 Dense24 Drift24,
    25 Sparse25 Dense25 Drift25,
    32 Sparse32 Dense32 Drift32,
    63 Sparse63 Dense63 Drift63,
}

#[inline(never)]
fn measure<M, const ID: usize, const N: usize>(
    board: &mut Board,
    [prediction, update]: [&'static str; 2],
    model: M,
    tick: Transition<M, ID>,
) where
    M: Model<N, Scalar = f32> + HasTransition<ID, N> + Observe<1>,
{
    let Ok(prior) = Gaussian::from_deviations([0.5; N], [1.0; N]) else { board::exit(false) };
    let mut filter = Filter::new(model, Ekf::new(), 0.0, prior);
    let filter = black_box(&mut filter);
    for count in 1..=TICKS {
        board.measure(prediction, &mut || filter.apply(tick).ok());
        if count % 10 == 0 {
            board.measure(update, &mut || filter.correct(0.5).ok().map(drop));
        }
    }
    board.report();
}

#[inline(never)]
fn measure_drift<M: Model<N, Scalar = f32>, const N: usize>(
    board: &mut Board,
    name: &'static str,
    model: M,
) {
    let Ok(prior) = Gaussian::from_deviations([0.5; N], [1.0; N]) else { board::exit(false) };
    let mut filter = Filter::new(model, Ekf::new().fixed_steps_only(1), 0.0, prior);
    let filter = black_box(&mut filter);
    for count in 1..=10 {
        let time = f64::from(count) * f64::from(STEP);
        board.measure(name, &mut || filter.predict_to(time).ok());
    }
    board.report();
}

#[cfg_attr(target_os = "none", cortex_m_rt::entry)]
fn main() -> ! {
    measure_all(&mut Board::new(200));
    board::exit(true)
}
