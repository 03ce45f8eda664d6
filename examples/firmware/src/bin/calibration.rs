//! Work of a known cost, which checks the measurement itself.

#![cfg_attr(target_os = "none", no_std, no_main)]

use core::hint::black_box;

use firmware::board::Board;

/// Takes two instructions a turn on the board.
#[inline(always)]
fn spin(_turns: u32) -> Option<()> {
    // SAFETY: it changes one register and the flags.
    #[cfg(target_os = "none")]
    unsafe {
        core::arch::asm!("2: subs {0}, #1", "bne 2b", inout(reg) _turns => _, options(nomem, nostack));
    }
    Some(())
}

#[cfg_attr(target_os = "none", cortex_m_rt::entry)]
fn main() -> ! {
    let mut board = Board::new(1);
    // These end just before and just after a wrap of SysTick, and after several.
    for turns in [327_670, 327_690, 2_344_640] {
        board.measure("spin", &mut || spin(turns));
    }
    board.measure("locals", &mut || black_box(&mut [0_u8; 4000]).first().map(drop));
    board.finish(0, [0.0; 3], [0.0; 3])
}
