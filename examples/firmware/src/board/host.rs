//! The host runs the loop at full speed, and measures nothing.

extern crate std;

use super::{Work, millionths};

pub struct Board;

impl Board {
    pub fn new(_rate: u32) -> Self {
        Self
    }

    pub fn wait_for_tick(&mut self) {}

    pub fn measure(&mut self, name: &'static str, work: Work<'_>) {
        if work().is_none() {
            std::println!("{name} failed");
            exit(false)
        }
    }

    pub fn begin_step(&mut self) {}

    pub fn end_step(&mut self) {}

    pub fn report(&mut self) {}

    pub fn finish(&mut self, _ram: usize, estimate: [f32; 3], truth: [f32; 3]) -> ! {
        let ([a, b, c], [x, y, z]) = (millionths(estimate), millionths(truth));
        std::println!("estimate {a} {b} {c} truth {x} {y} {z}");
        exit(true)
    }
}

pub fn exit(success: bool) -> ! {
    std::process::exit(i32::from(!success))
}
