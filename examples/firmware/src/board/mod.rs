//! The clock and the console, on the board and on the host.

#[cfg_attr(target_os = "none", path = "cortex_m.rs")]
#[cfg_attr(not(target_os = "none"), path = "host.rs")]
mod platform;

pub use platform::{Board, exit};

/// A call to measure, which returns `None` on a failure.
pub type Work<'a> = &'a mut dyn FnMut() -> Option<()>;

/// States as whole millionths, since printing a float would take more flash than the filter.
fn millionths(states: [f32; 3]) -> [i32; 3] {
    states.map(|value| (value * 1e6) as i32)
}
