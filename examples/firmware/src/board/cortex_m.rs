//! A Cortex-M4F under QEMU, where SysTick both paces the loop and counts instructions.

use core::fmt::{Arguments, Write};
use core::hint::black_box;

use cortex_m::peripheral::{SYST, syst::SystClkSource};
use cortex_m_semihosting::{debug, hio};

use super::{Work, millionths};

const CLOCK: u32 = 25_000_000;
/// With `-icount shift=10` an instruction takes 1,024 ns, which is 25.6 ticks.
const TENTHS_OF_A_TICK_AN_INSTRUCTION: u64 = 256;
/// SysTick has 24 bits, so it wraps every 655,360 instructions.
const WRAP: u32 = 0x00FF_FFFF;
/// The MPS2's counter of hundredths of a second, which shows how often SysTick has wrapped.
const CLK100HZ: *const u32 = 0x4002_8014 as _;
const PAINT: u32 = 0xC0DE_CAFE;
const MOST_KINDS: usize = 10;

pub struct Board {
    period: u32,
    /// What SysTick, which counts down, read when the last tick was due.
    due: u32,
    /// The instructions that an empty call takes.
    overhead: u64,
    /// Of the calls since `begin_step`.
    step: Cost,
    kinds: [Option<Kind>; MOST_KINDS],
}

#[derive(Clone, Copy, Default)]
struct Cost {
    instructions: u64,
    stack: usize,
}

/// All calls of one name.
#[derive(Clone, Copy, Default)]
struct Kind {
    name: &'static str,
    calls: u64,
    instructions: u64,
    worst: Cost,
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
        Self {
            period: CLOCK / rate,
            due: WRAP,
            overhead: cost(&mut || Some(())).map_or(0, |cost| cost.instructions),
            step: Cost::default(),
            kinds: [None; MOST_KINDS],
        }
    }

    pub fn wait_for_tick(&mut self) {
        while ticks_since(self.due) < self.period {
            cortex_m::asm::delay(200);
        }
        self.due = self.due.wrapping_sub(self.period) & WRAP;
    }

    /// Runs `work`, and records its cost under `name`, which has no spaces. A failure ends the program.
    #[inline(never)]
    pub fn measure(&mut self, name: &'static str, work: Work<'_>) {
        let Some(mut cost) = cost(work) else {
            print(format_args!("{name} failed, or overflowed the stack"));
            exit(false)
        };
        cost.instructions = cost.instructions.saturating_sub(self.overhead);
        self.step.instructions += cost.instructions;
        self.step.stack = self.step.stack.max(cost.stack);
        self.record(name, cost);
    }

    pub fn begin_step(&mut self) {
        self.step = Cost::default();
    }

    /// Records the calls since `begin_step` together, under the name "step".
    pub fn end_step(&mut self) {
        self.record("step", self.step);
    }

    #[inline(never)]
    fn record(&mut self, name: &'static str, cost: Cost) {
        let slot = self.kinds.iter_mut().find(|kind| kind.is_none_or(|kind| kind.name == name));
        let Some(slot) = slot else { exit(false) };
        let kind = slot.get_or_insert(Kind { name, ..Kind::default() });
        kind.calls += 1;
        kind.instructions += cost.instructions;
        kind.worst.instructions = kind.worst.instructions.max(cost.instructions);
        kind.worst.stack = kind.worst.stack.max(cost.stack);
    }

    /// Prints the costs so far, and forgets them.
    #[inline(never)]
    pub fn report(&mut self) {
        for Kind { name, calls, instructions, worst } in
            self.kinds.iter_mut().filter_map(Option::take)
        {
            let mean = (instructions + calls / 2) / calls;
            let Cost { instructions: worst, stack } = worst;
            print(format_args!("call {name} mean {mean} worst {worst} stack {stack}"));
        }
    }

    /// Prints the costs and the result, and ends the program. `ram` is the size of the filter.
    #[inline(never)]
    pub fn finish(&mut self, ram: usize, estimate: [f32; 3], truth: [f32; 3]) -> ! {
        self.report();
        let ([a, b, c], [x, y, z]) = (millionths(estimate), millionths(truth));
        print(format_args!("ram {}\nestimate {a} {b} {c} truth {x} {y} {z}", black_box(ram)));
        exit(true)
    }
}

/// Counts the instructions of `work`, and finds its stack by painting all free RAM. `None` if it
/// fails or leaves no paint.
#[inline(never)]
fn cost(work: Work<'_>) -> Option<Cost> {
    // An unknown function cannot be inlined here, where its locals would lie above the paint.
    let work = black_box(work);
    let (bottom, top) = (cortex_m_rt::heap_start(), cortex_m::register::msp::read() as *mut u32);
    let mut word = top;
    while word > bottom {
        word = word.wrapping_sub(1);
        // SAFETY: nothing uses the RAM between the statics and the stack pointer, since the program
        // has no heap and no interrupts.
        unsafe { word.write_volatile(PAINT) };
    }
    let (coarse_start, start) = (hundredths(), SYST::get_current());
    let result = work();
    let (ticks, coarse) = (ticks_since(start), hundredths().wrapping_sub(coarse_start));
    // SAFETY: as above.
    while word < top && unsafe { word.read_volatile() } == PAINT {
        word = word.wrapping_add(1);
    }
    let cost = Cost { instructions: instructions(ticks, coarse), stack: top.addr() - word.addr() };
    result.and((word > bottom).then_some(cost))
}

/// Adds to SysTick's `ticks` the number of wraps that brings them nearest to the coarse clock.
#[inline(always)]
fn instructions(ticks: u32, hundredths: u32) -> u64 {
    let (ticks, period) = (u64::from(ticks), u64::from(WRAP) + 1);
    let roughly = u64::from(hundredths) * u64::from(CLOCK / 100);
    let wraps = (roughly + period / 2).saturating_sub(ticks) / period;
    let tenths = 10 * (ticks + wraps * period);
    (tenths + TENTHS_OF_A_TICK_AN_INSTRUCTION / 2) / TENTHS_OF_A_TICK_AN_INSTRUCTION
}

#[inline(always)]
fn hundredths() -> u32 {
    // SAFETY: this is a register of the board, and reading it has no effect.
    unsafe { CLK100HZ.read_volatile() }
}

#[inline(always)]
fn ticks_since(reading: u32) -> u32 {
    reading.wrapping_sub(SYST::get_current()) & WRAP
}

fn print(line: Arguments<'_>) {
    if let Ok(mut console) = hio::hstdout() {
        let _ = writeln!(console, "{line}");
    }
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
