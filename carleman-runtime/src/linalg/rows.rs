//! Loops that are written out, so that each index is a constant.

/// Whether the covariance of so many states is too large to stay in registers.
pub(crate) const fn is_large(states: usize) -> bool {
    states > crate::tuning::LARGEST_SMALL_STATE
}

/// Calls `body` with each index below `N`. The first 24 calls have a constant for it.
#[inline(always)]
pub(crate) fn unrolled<const N: usize>(mut body: impl FnMut(usize)) {
    macro_rules! calls {
        ($($index:literal)*) => {$(
            if const { $index < N } {
                body($index);
            }
        )*};
    }
    calls!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23);
    if const { N > 24 } {
        (24..N).for_each(body);
    }
}
