//! The aircraft without a filter, whose flash is subtracted from that of the programs with one.

#![cfg_attr(target_os = "none", no_std, no_main)]

use core::hint::black_box;

use firmware::aircraft::{Aircraft, GUESS, RATE, TICKS};
use firmware::board::Board;

#[cfg_attr(target_os = "none", cortex_m_rt::entry)]
fn main() -> ! {
    let (mut board, mut aircraft) = (Board::new(RATE), Aircraft::default());
    for tick in 1..=TICKS {
        let imu = aircraft.advance(tick);
        board.measure("nothing", &mut || black_box(Some(imu)).map(drop));
    }
    board.finish(0, aircraft.attitude_error(black_box(GUESS)), [0.0; 3])
}
