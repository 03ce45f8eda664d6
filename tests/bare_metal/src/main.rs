//! A program whose panic handler calls a function that does not exist. It links only if the
//! optimiser has found no way to panic. It has no allocator, and so fails to build if `std` or
//! `alloc` is anywhere among its dependencies.

#![no_std]
#![no_main]

mod exercise;
mod tracking;

#[link(name = "c")]
unsafe extern "C" {
    safe fn the_runtime_can_panic() -> !;
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    the_runtime_can_panic()
}

/// `core` is built to unwind and names this, though nothing here unwinds.
#[unsafe(no_mangle)]
extern "C" fn rust_eh_personality() {}

#[unsafe(no_mangle)]
extern "C" fn main() -> i32 {
    // CI also builds with this set, to see the proof fail.
    if const { option_env!("PLANT_A_PANIC").is_some() } {
        return [0][core::hint::black_box(0)];
    }
    exercise::everything();
    tracking::follow();
    0
}
