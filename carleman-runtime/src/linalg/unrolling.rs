//! Control over which loops are written out, for covariances too large to stay in registers.

/// Whether the covariance of so many states is too large to stay in registers.
pub(crate) const fn is_large(states: usize) -> bool {
    states > crate::tuning::LARGEST_SMALL_STATE
}

/// Whether work on the covariance of so many states is written out, with every index a constant.
pub(crate) const fn is_unrolled(states: usize) -> bool {
    states <= crate::tuning::MAX_UNROLLED_STATES
}

/// The indices below `N`, for a loop that runs seldom. If they are many the optimizer is not shown how they
/// advance, or it would write the loop out at the cost of kilobytes.
#[inline(always)]
pub(crate) fn rolled<const N: usize>() -> impl Iterator<Item = usize> + Clone {
    let mut next = 0;
    core::iter::from_fn(
        #[inline(always)]
        move || {
            let index = next;
            next = if const { is_large(N) } { core::hint::black_box(index + 1) } else { index + 1 };
            (index < N).then_some(index)
        },
    )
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

/// Calls `body` with each index below `N`, as a constant, until it returns false. `N` is at most 64.
#[inline(always)]
pub(crate) fn unrolled_while<const N: usize>(mut body: impl FnMut(usize) -> bool) {
    const { assert!(N <= 64, "no model has so many states") };
    macro_rules! calls {
        ($($high:literal)*) => {$( calls!($high: 0 1 2 3 4 5 6 7); )*};
        ($high:literal: $($low:literal)*) => {$(
            if const { 8 * $high + $low < N } && !body(8 * $high + $low) {
                return;
            }
        )*};
    }
    calls!(0 1 2 3 4 5 6 7);
}

/// The same to the end, for work that is too short to repay a loop.
#[inline(always)]
pub(crate) fn unrolled_long<const N: usize>(mut body: impl FnMut(usize)) {
    unrolled_while::<N>(
        #[inline(always)]
        |i| {
            body(i);
            true
        },
    );
}

/// Calls `body` with each index below `N`, as [`unrolled`] does if `UNROLLED`, and otherwise in a loop.
#[inline(always)]
pub(crate) fn each_index<const N: usize, const UNROLLED: bool>(body: impl FnMut(usize)) {
    if const { UNROLLED } { unrolled::<N>(body) } else { (0..N).for_each(body) }
}
