//! Absolute tolerances of the means: errors that one may have however small it is, so that steps
//! from zero do not collapse.

use num_traits::{Float as _, One, Zero};

use crate::linalg::{Len, Vector};
use crate::model::{Carried, Closure, Kernel, Model, Rates, System, has};
use crate::ode::{ErrorScales, Interval};
use crate::scalar::{Number, Real, larger, smaller};
use crate::tuning;

/// Whether [`raise`] can do anything for a model.
pub(super) const fn exist<M: Model<N>, const N: usize>() -> bool {
    has::<M::Cancellation>() || Rates::<M, 1>::SIGNALS > 0
}

/// Raises the absolute tolerances of the `N` means.
#[inline(never)]
pub(super) fn raise<M: Model<N>, S: Real, const N: usize>(
    system: &System<'_, M, S>,
    interval: Interval,
    means: &[S],
    ErrorScales { sizes, absolute, tolerance }: ErrorScales<'_, S::Float>,
) {
    let (span, point) =
        (interval.span::<S::Float>(), Vector::<S, Len<N>>::padded(means, S::zeroed()));
    let terms = system.run::<M::Cancellation>(interval.start, &point).values();
    // What starts from nothing is measured against where a lasting forcing will take it.
    let starts_at_zero = Rates::<M, 1>::SIGNALS > 0 && sizes.iter().take(N).any(Zero::is_zero);
    let is_below_rounding = |(size, term): (&S::Float, &S::Float)| {
        tolerance.of(*size) < S::Float::epsilon() * term.abs() * span
    };
    if !starts_at_zero && !sizes.iter().zip(terms.iter()).any(is_below_rounding) {
        return;
    }
    let late = starts_at_zero.then(|| {
        tuning::FORCING_SAMPLE_TENTHS.map(|tenths| {
            system.run::<M::Coefficients>(interval.part_way(tenths, 10), &point).values()
        })
    });
    let moments = Vector::<S, Carried<M, 1>>::padded(&point, S::zeroed());
    let jacobian = system.run::<<M as Closure<1>>::Jacobian>(interval.start, &moments).values();
    for (i, (absolute, size)) in absolute.iter_mut().zip(sizes.iter()).enumerate().take(N) {
        // The rounding of a drift adds up for as long as the state remembers it.
        let memory = span / (S::Float::one() + span * jacobian.at(i * N + i).abs());
        let mut least = S::Float::epsilon() * terms.at_or_zero(i).abs() * memory;
        if let Some([a, b]) = late.as_ref().filter(|_| size.is_zero()) {
            let travel = memory * smaller(a.at(i).abs(), b.at(i).abs());
            let part = tolerance.relative * S::Float::constant(tuning::FORCED_TRAVEL_TOLERANCE);
            least = larger(least, part * travel);
        }
        if least.is_finite() {
            *absolute = larger(*absolute, least);
        }
    }
}
