//! Errors that a mean may have however small it is, so that steps from zero do not collapse.

use num_traits::{Float as _, One, Zero};

use crate::linalg::{Len, Vector};
use crate::model::{Carried, Closure, Kernel, Model, Rates, System, has};
use crate::ode::ErrorScales;
use crate::ode::Interval;
use crate::scalar::{Number, Real, larger, smaller};

/// Whether [`raise`] can do anything for a model.
pub(super) const fn exist<M: Model<N>, const N: usize>() -> bool {
    has::<M::Cancellation>() || Rates::<M, 1>::SIGNALS > 0
}

/// Raises the floors of the `N` means.
#[inline(never)]
pub(super) fn raise<M: Model<N>, S: Real, const N: usize>(
    system: &System<'_, M, S>,
    interval: Interval,
    means: &[S],
    ErrorScales { sizes, floors, tolerance }: ErrorScales<'_, S::Float>,
) {
    let (span, point) =
        (interval.span::<S::Float>(), Vector::<S, Len<N>>::padded(means, S::zeroed()));
    let terms = system.run::<M::Cancellation>(interval.start, &point).values();
    // What starts from nothing is measured against where a lasting forcing will take it.
    let is_blank = Rates::<M, 1>::SIGNALS > 0 && sizes.iter().take(N).any(Zero::is_zero);
    let is_faint = |(size, term): (&S::Float, &S::Float)| {
        tolerance.of(*size) < S::Float::epsilon() * term.abs() * span
    };
    if !is_blank && !sizes.iter().zip(terms.iter()).any(is_faint) {
        return;
    }
    let late = is_blank.then(|| {
        [9, 10].map(|tenths| {
            system.run::<M::Coefficients>(interval.part_way(tenths, 10), &point).values()
        })
    });
    let moments = Vector::<S, Carried<M, 1>>::padded(&point, S::zeroed());
    let slopes = system.run::<<M as Closure<1>>::Jacobian>(interval.start, &moments).values();
    for (i, (floor, size)) in floors.iter_mut().zip(sizes.iter()).enumerate().take(N) {
        // The rounding of a drift adds up for as long as the state remembers it.
        let memory = span / (S::Float::one() + span * slopes.at(i * N + i).abs());
        let mut least = S::Float::epsilon() * terms.at_or_zero(i).abs() * memory;
        if let Some([a, b]) = late.as_ref().filter(|_| size.is_zero()) {
            let travel = memory * smaller(a.at(i).abs(), b.at(i).abs());
            least = larger(least, tolerance.relative * S::Float::constant(0.1) * travel);
        }
        if least.is_finite() {
            *floor = larger(*floor, least);
        }
    }
}
