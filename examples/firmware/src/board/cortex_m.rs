//! A Cortex-M4F under QEMU, where SysTick both paces the loop and counts instructions.

use core::fmt::Write;

use cortex_m::peripheral::{SYST, syst::SystClkSource};
use cortex_m_semihosting::{debug, hio};

use super::millionths;

const CLOCK: u32 = 25_000_000;
/// With `-icount shift=10` an instruction takes 1,024 ns, which is 25.6 ticks.
const TENTHS_OF_A_TICK_AN_INSTRUCTION: u32 = 256;
const WRAP: u32 = 0x00FF_FFFF;
const PAINT: u32 = 0xC0DE_CAFE;
const PAINTED_WORDS: usize = 8192;

pub struct Board {
    period: u32,
    /// What SysTick, which counts down, read when the last tick was due.
    due: u32,
    most_instructions: u32,
    most_stack: usize,
}

impl Board {
    pub fn new(rate: u32) -> Self {
        let Some(mut timer) = cortex_m::Peripherals::take().map(|all| all.SYST) else {
            exit(false)
        };
        timer.set_clock_source(SystClkSource::Core);
        timer.set_reload(WRAP);
        timer.clear_current();
        timer.enable_counter();
        Self { period: CLOCK / rate, due: WRAP, most_instructions: 0, most_stack: 0 }
    }

    pub fn wait_for_tick(&mut self) {
        while ticks_since(self.due) < self.period {
            cortex_m::asm::delay(200);
        }
        self.due = self.due.wrapping_sub(self.period) & WRAP;
    }

    /// Runs `work`, and keeps the most instructions and stack that it has taken.
    #[inline(always)]
    pub fn measure<T>(&mut self, work: impl FnOnce() -> T) -> T {
        let top = cortex_m::register::msp::read() as *mut u32;
        // SAFETY: the words below the stack pointer are RAM that nothing uses, since the program has
        // no interrupts and its few statics lie far lower.
        for depth in 1..=PAINTED_WORDS {
            unsafe { top.sub(depth).write_volatile(PAINT) };
        }
        let start = SYST::get_current();
        let result = work();
        self.most_instructions =
            self.most_instructions.max(ticks_since(start) * 10 / TENTHS_OF_A_TICK_AN_INSTRUCTION);
        let mut depth = PAINTED_WORDS;
        // SAFETY: as above.
        while depth > 0 && unsafe { top.sub(depth).read_volatile() } == PAINT {
            depth -= 1;
        }
        self.most_stack = self.most_stack.max(4 * depth);
        result
    }

    pub fn report(&self, estimate: [f32; 3], truth: [f32; 3]) {
        let ([a, b, c], [x, y, z]) = (millionths(estimate), millionths(truth));
        let (instructions, stack) = (self.most_instructions, self.most_stack);
        if let Ok(mut console) = hio::hstdout() {
            let _ = writeln!(
                console,
                "estimate {a} {b} {c} truth {x} {y} {z} instructions {instructions} stack {stack}"
            );
        }
    }
}

#[inline(always)]
fn ticks_since(reading: u32) -> u32 {
    reading.wrapping_sub(SYST::get_current()) & WRAP
}

pub fn exit(success: bool) -> ! {
    loop {
        debug::exit(if success { debug::EXIT_SUCCESS } else { debug::EXIT_FAILURE });
    }
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    exit(false)
}
