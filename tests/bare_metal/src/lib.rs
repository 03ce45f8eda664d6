//! A static library with its own panic handler and no allocator. It fails to build if `std` or
//! `alloc` is anywhere among its dependencies.

#![no_std]

mod exercise;

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    loop {
        core::hint::spin_loop();
    }
}

#[unsafe(no_mangle)]
extern "C" fn exercise() {
    exercise::everything();
}
