//! State events and sliding: brings a mean up to each surface on which the drift switches, and then
//! across it or along it.
//!
//! Newton's method on the gap to the surface limits the steps, and one very short step crosses. If
//! both sides push the mean back, it slides with the rates (1 − α) f⁻ + α f⁺, where α keeps the gap
//! constant (Filippov, 1988).

use core::cell::Cell;

use num_traits::{Float as _, One, Zero};

use crate::linalg::{Size, Vector};
use crate::model::{Carried, Kernel, Model, System, gaussian_len};

use crate::error::Error;
use crate::ode::events::{Approach, Crossing, Events, StepStart};
use crate::scalar::{Number, Real, larger, rounding, smaller};
use crate::tuning;

/// The most surfaces that a mean can slide on at once.
const MOST_SLIDING: usize = 4;

/// The surfaces that a mean slides on, by number.
type SlidingSlots = [Option<u8>; MOST_SLIDING];

/// The surfaces of one model.
pub(crate) struct StateEvents<'a, M: Model<N>, S: Real, const N: usize> {
    system: &'a System<'a, M, S>,

    /// `None` unless the equations are the EKF's, the only ones that slide.
    set: Option<&'a SlidingSet<M::Surfaces>>,
}

/// Which of `Z` surfaces a mean slides on.
pub(crate) struct SlidingSet<Z: Size>(Cell<Vector<bool, Z>>);

impl<Z: Size> SlidingSet<Z> {
    #[inline(always)]
    pub(crate) fn new() -> Self {
        Self(Cell::new(Vector::filled(false)))
    }

    #[inline(always)]
    pub(crate) fn any(&self) -> bool {
        self.0.get().contains(&true)
    }
}

/// One surface, as seen from a point.
#[derive(Clone, Copy)]
struct SurfaceGap<S> {
    side: S,
    gap: S,
    speed: S,
    /// The error that the tolerance allows in the gap.
    allowed: S,
    /// The size of the terms in the gap, which sets its rounding.
    size: S,
}

/// The rates of a sliding mean, and the α of each surface before it is limited to between zero and
/// one.
struct FilippovRates<M: Model<N>, S: Real, const N: usize> {
    rates: Vector<S, Carried<M, 1>>,
    weights: [S; MOST_SLIDING],
}

impl<'a, M: Model<N>, S: Real, const N: usize> StateEvents<'a, M, S, N> {
    #[inline(always)]
    pub(crate) fn new(
        system: &'a System<'a, M, S>,

        set: Option<&'a SlidingSet<M::Surfaces>>,
    ) -> Self {
        Self { system, set }
    }

    /// `None` unless the mean slides.
    #[inline(always)]
    pub(crate) fn sliding_rates(
        &self,
        time: f64,
        moments: &[S],
    ) -> Option<Vector<S, Carried<M, 1>>> {
        let slides = const { M::Surfaces::LEN > 0 } && self.set.is_some_and(SlidingSet::any);
        slides.then(|| self.filippov(self.sliding(), time, moments).rates)
    }

    fn sliding(&self) -> SlidingSlots {
        let flags = self.set.map_or(Vector::filled(false), |set| set.0.get());
        let mut surfaces = (0..).zip(flags.iter()).filter(|(_, slides)| **slides);
        core::array::from_fn(|_| surfaces.next().map(|(surface, _)| surface))
    }

    fn slide_on(&self, sliding: SlidingSlots) {
        let mut flags = Vector::filled(false);
        sliding.iter().flatten().for_each(|surface| flags.set(usize::from(*surface), true));
        self.set.into_iter().for_each(|set| set.0.set(flags));
    }

    /// A [`SurfaceGap`] of each surface.
    fn gaps(
        &self,
        time: f64,
        means: &[S],
        rates: &[S],
        allowed: &[S::Float],
    ) -> Vector<S, <M::SurfaceGaps as Kernel>::Output> {
        let mut inputs = Vector::<S, M::SurfaceInputs>::zeros();
        for (i, (mean, rate)) in means.iter().zip(rates).enumerate().take(N) {
            inputs.set(i, *mean);
            inputs.set(N + i, *rate);
            inputs.set(2 * N + i, S::lift(allowed.get(i).copied().unwrap_or(S::Float::zero())));
        }
        self.system.run::<M::SurfaceGaps>(time, &inputs)
    }

    /// The rates below the surfaces in `sliding`, except above the one at `raised`.
    fn one_sided_rates(
        &self,
        sliding: SlidingSlots,
        raised: Option<usize>,
        time: f64,
        moments: &[S],
    ) -> Vector<S, Carried<M, 1>> {
        let own = moments.get(..gaussian_len(N)).unwrap_or(moments);
        let mut inputs = Vector::<S, M::SurfaceInputs>::padded(own, S::zeroed());
        for (slot, surface) in sliding.iter().enumerate() {
            if let Some(surface) = surface {
                let side = if raised == Some(slot) { 1.0 } else { -1.0 };
                inputs.set(gaussian_len(N) + usize::from(*surface), S::constant(side));
            }
        }
        Vector::padded(&self.system.run::<M::SidedRates>(time, &inputs), S::zeroed())
    }

    #[inline(never)]
    fn filippov(&self, sliding: SlidingSlots, time: f64, moments: &[S]) -> FilippovRates<M, S, N> {
        let speeds = |rates: &[S]| {
            let gaps = self.gaps(time, moments, rates, &[]);
            sliding.map(|surface| surface.map_or(S::zeroed(), |k| gap_to(&gaps, k.into()).speed))
        };
        let below = self.one_sided_rates(sliding, None, time, moments);
        let base = speeds(&below);
        let mut changes =
            [(Vector::<S, Carried<M, 1>>::zeros(), [S::zeroed(); MOST_SLIDING]); MOST_SLIDING];
        for (slot, (change, effect)) in changes.iter_mut().enumerate() {
            if sliding[slot].is_some() {
                let above = self.one_sided_rates(sliding, Some(slot), time, moments);
                let speeds = speeds(&above);
                (*change, *effect) = (above - below, core::array::from_fn(|j| speeds[j] - base[j]));
            }
        }
        let mut weights = [S::zeroed(); MOST_SLIDING];
        let is_coupled = sliding.iter().flatten().count() > 1;
        for _ in 0..if is_coupled { tuning::SLIDING_SWEEPS } else { 1 } {
            for j in (0..MOST_SLIDING).filter(|j| sliding[*j].is_some()) {
                let others = (0..MOST_SLIDING).filter(|k| *k != j);
                let speed =
                    others.fold(base[j], |sum, k| sum + limited(weights[k]) * changes[k].1[j]);
                let effect = changes[j].1[j];
                // Without a push back from above, the mean goes where it is going.
                weights[j] = match effect.value() < S::Float::zero() {
                    true => -speed / effect,
                    false => S::constant(if speed.value() > S::Float::zero() { 2.0 } else { -1.0 }),
                };
            }
        }
        let mut rates = below;
        changes
            .iter()
            .zip(weights)
            .for_each(|((change, _), weight)| rates.add_multiple(limited(weight), change));
        FilippovRates { rates, weights }
    }

    /// The surfaces to slide on, with one more if both its sides push the mean back.
    fn with_surface(&self, surface: usize, time: f64, moments: &[S]) -> Option<SlidingSlots> {
        let mut sliding = self.sliding();
        let slot = sliding.iter().position(Option::is_none)?;
        *sliding.get_mut(slot)? = Some(surface as u8);
        is_inside(*self.filippov(sliding, time, moments).weights.get(slot)?).then_some(sliding)
    }

    fn is_free(&self, surface: usize) -> bool {
        !self.sliding().contains(&Some(surface as u8))
    }

    /// Leaves the surfaces that no longer hold the mean, and says whether there were any.
    fn release(&self, time: f64, moments: &[S]) -> bool {
        let before = self.sliding();
        if before.iter().all(Option::is_none) {
            return false;
        }
        let weights = self.filippov(before, time, moments).weights;
        self.slide_on(core::array::from_fn(|slot| {
            before[slot].filter(|_| is_inside(weights[slot]))
        }));
        self.sliding() != before
    }
}

impl<M: Model<N>, S: Real, const N: usize> Events<S> for StateEvents<'_, M, S, N> {
    type Size = Carried<M, 1>;

    #[inline(never)]
    fn approach(
        &self,
        start: &StepStart<S, Self::Size>,
        step: S::Float,
        shortest: S::Float,
    ) -> Result<Approach<S>, Error> {
        let (StepStart { time, values, rates, allowed }, constant) = (start, S::Float::constant);
        if self.release(*time, values) {
            return Ok(Approach::Switch(S::zeroed()));
        }
        let gaps = self.gaps(*time, values, rates, allowed);
        let (mut limit, mut crossing) = (step, None);
        let brief = larger(
            constant(tuning::LONGEST_EVENT_STEP) * shortest,
            constant(tuning::BRIEF_CROSSING) * step,
        );
        for surface in (0..M::Surfaces::LEN).filter(|surface| self.is_free(*surface)) {
            let own = gap_to(&gaps, surface);
            let (gap, speed) = (own.gap.value(), own.speed.value());
            let (wait, rounding) = (-gap / speed, rounding::<S::Float>(1) * own.size.value());
            if !(gap.is_zero() || (wait > S::Float::zero() && wait < step)) {
                continue;
            }
            let is_near = gap.abs() <= rounding || wait <= shortest + shortest;
            let is_uncertain = gap.abs() <= own.uncertainty();
            let sliding = (is_near || is_uncertain)
                .then(|| self.with_surface(surface, *time, values))
                .flatten();

            match sliding {
                // The mean would slide, which these equations cannot do.
                Some(_) if is_near && self.set.is_none() => return Err(Error::Diverged),
                Some(sliding) if is_near => {
                    self.slide_on(sliding);
                    return Ok(Approach::Switch(own.delay()));
                }
                None if is_near => {
                    let length = (gap.abs() + rounding) * constant(2.0) / speed.abs() + shortest;
                    crossing = crossing.or((length <= brief).then_some(length));
                }
                // A mean at rest on a corner may wander across it within the tolerance.
                None if is_uncertain && wait > brief => {}
                _ => limit = smaller(limit, constant(tuning::EVENT_APPROACH) * wait),
            }
        }
        Ok(match crossing {
            Some(length) => Approach::Cross(length),
            None if limit < step => Approach::Limit(limit),
            None => Approach::Free,
        })
    }

    #[inline(never)]
    fn crossed(
        &self,
        start: &StepStart<S, Self::Size>,
        time: f64,
        end: &[S],
    ) -> Option<Crossing<S>> {
        let before = self.gaps(start.time, &start.values, &start.rates, &start.allowed);
        let after = self.gaps(time, end, &start.rates, &start.allowed);
        let free = (0..M::Surfaces::LEN).filter(|surface| self.is_free(*surface));
        let crossings = free.filter_map(|surface| {
            let (before, after) = (gap_to(&before, surface), gap_to(&after, surface));
            let (first, last) = (before.gap.value(), after.gap.value());
            let switches = (before.side - after.side).value().abs();
            if !(switches > S::Float::zero() && (first - last).is_finite()) {
                return None;
            }
            // On stairs the two gaps may be to different steps.
            let (low, high) = if after.side.value() > before.side.value() {
                (first, last)
            } else {
                (last, first)
            };
            let is_single =
                switches == S::Float::one() && low <= S::Float::zero() && S::Float::zero() <= high;
            // Past the uncertainty, so that a step from within it gets clear of the surface.
            let fraction = larger(first.abs(), before.uncertainty()) / (first - last).abs();
            let fraction = match is_single {
                true => larger(fraction, S::Float::constant(tuning::LEAST_EVENT_RETRY)),
                false => S::Float::constant(tuning::MULTIPLE_EVENT_RETRY),
            };
            Some(Crossing { fraction, delay: before.delay() })
        });
        crossings.reduce(|a, b| if b.fraction < a.fraction { b } else { a })
    }
}

impl<S: Real> SurfaceGap<S> {
    /// The gap that the integrator's own error can explain.
    fn uncertainty(self) -> S::Float {
        self.allowed.value() * S::Float::constant(tuning::SURFACE_UNCERTAINTY)
    }

    /// How the time of arrival moves with the parameters: a number whose value is zero.
    fn delay(self) -> S {
        let shift = S::lift(self.gap.value()) - self.gap;
        let is_still = shift.vanishes() || self.speed.value().is_zero();
        if is_still { S::zeroed() } else { shift / S::lift(self.speed.value()) }
    }
}

fn gap_to<S: Number, Z: Size>(gaps: &Vector<S, Z>, surface: usize) -> SurfaceGap<S> {
    let [side, gap, speed, allowed, size] = core::array::from_fn(|k| gaps.at(5 * surface + k));
    SurfaceGap { side, gap, speed, allowed, size }
}

fn is_inside<S: Real>(weight: S) -> bool {
    S::Float::zero() < weight.value() && weight.value() < S::Float::one()
}

fn limited<S: Real>(weight: S) -> S {
    if is_inside(weight) {
        weight
    } else {
        S::constant(f64::from(weight.value() >= S::Float::one()))
    }
}
