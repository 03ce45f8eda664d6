//! The host runs the loop at full speed, and measures nothing.

extern crate std;

use super::millionths;

pub struct Board;

impl Board {
    pub fn new(_rate: u32) -> Self {
        Self
    }

    pub fn wait_for_tick(&mut self) {}

    pub fn measure<T>(&mut self, work: impl FnOnce() -> T) -> T {
        work()
    }

    pub fn report(&self, estimate: [f32; 3], truth: [f32; 3]) {
        let ([a, b, c], [x, y, z]) = (millionths(estimate), millionths(truth));
        std::println!("estimate {a} {b} {c} truth {x} {y} {z}");
    }
}

pub fn exit(success: bool) -> ! {
    std::process::exit(i32::from(!success))
}
