//! The costliest calls with a budget and without: ranges from around a beacon, and the prediction of a
//! mixture that splits.

#![cfg_attr(target_os = "none", no_std, no_main)]

use core::hint::black_box;

use carleman_runtime::prelude::*;
use carleman_runtime::{Method, Mixture};
use firmware::board::{self, Board};
use firmware::{MODEL, Pendulum};

const RANGE_BUDGET: u64 = 20_000;
const MIXTURE_BUDGET: u64 = 100_000;

const TRUTH: [f32; 2] = [0.6, 0.8];
/// Each beacon, and its distance from the truth.
const RANGES: [([f32; 2], f32); 3] = [([0.0, 0.0], 1.0), ([3.6, 4.8], 5.0), ([-3.4, 3.8], 5.0)];

struct Rover;

#[sde_model]
impl Rover {
    fn drift(&self, _: [f32; 2]) -> [f32; 2] {
        [0.0; 2]
    }
    #[sensor]
    fn range(&self, [x, y]: [f32; 2], beacon: [f32; 2]) -> f32 {
        (x - beacon[0]).hypot(y - beacon[1])
    }
    fn range_noise(&self) -> f32 {
        0.01
    }
}

/// Finds the rover from a prior that covers the first beacon.
fn locate<F: Method<Rover, 2>>(
    board: &mut Board,
    name: &'static str,
    method: F,
) -> Option<Filter<Rover, F, 2>> {
    let prior = Gaussian::from_deviations([0.3, -0.2], [2.0; 2]).ok()?;
    let mut filter = black_box(Filter::new(Rover, method, 0.0, prior));
    for (beacon, range) in RANGES.into_iter().cycle().take(30) {
        board.measure(name, &mut || {
            filter.correct_with(Rover::RANGE.with(beacon), range).ok().map(drop)
        });
    }
    Some(filter)
}

/// Lets a pendulum swing unseen, from an angle that is hardly known.
fn swing(board: &mut Board, name: &'static str, method: impl Method<Pendulum, 3>) -> Option<()> {
    let prior = Gaussian::from_deviations([0.7, 0.0, 0.5], [0.7, 0.3, 0.2]).ok()?;
    let mut filter = black_box(Filter::new(MODEL, method, 0.0, prior));
    for time in [4.0, 8.0, 12.0] {
        board.measure(name, &mut || filter.predict_to(time).ok());
    }
    Some(())
}

fn run(board: &mut Board) -> Option<Filter<Rover, impl Method<Rover, 2> + use<>, 2>> {
    let (gaussian, mixture) = (Carleman::<2>::new(), Mixture::<8>::new());
    locate(board, "range", gaussian)?;
    let located = locate(board, "range_in_budget", gaussian.budget(RANGE_BUDGET));
    swing(board, "mixture", mixture)?;
    swing(board, "mixture_in_budget", mixture.budget(MIXTURE_BUDGET))?;
    located
}

#[cfg_attr(target_os = "none", cortex_m_rt::entry)]
fn main() -> ! {
    let mut board = Board::new(1);
    let Some(filter) = run(&mut board) else { board::exit(false) };
    let mean = filter.mean();
    board.finish(size_of_val(&filter), [mean.x, mean.y, 0.0], [TRUTH[0], TRUTH[1], 0.0])
}
