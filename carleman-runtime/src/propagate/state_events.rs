//! Brings a mean up to each surface on which the drift switches, and then across it or along it.
//!
//! Newton's method on the gap limits the steps, and one very short step crosses. If both sides push
//! the mean back, it slides: its rates are the mixture of theirs that keeps the gap, as in
//! Filippov's solution.

use core::cell::Cell;

use num_traits::{Float as _, One, Zero};

use crate::linalg::{Size, Vector, triangle};
use crate::model::{Carried, Kernel, Model, System};
use crate::ode::Interval;
use crate::ode::events::{Approach, Crossing, Events, Place};
use crate::scalar::{Number, Real, larger, smaller};

/// On so many surfaces at once can a mean slide.
const MOST_SLIDING: usize = 4;
/// Rounds of Gauss and Seidel's method, for surfaces that affect each other.
const ROUNDS: usize = 32;

type Moments<M, S> = Vector<S, Carried<M, 1>>;
type Sliding = [Option<u8>; MOST_SLIDING];

/// The surfaces of one model over one interval.
pub(crate) struct Board<'a, M: Model<N>, S: Real, const N: usize> {
    system: &'a System<'a, M, S>,
    interval: Interval,
    /// `None` unless the equations are the EKF's, the only ones that slide.
    grip: Option<&'a Grip<M::Surfaces>>,
}

/// Which of `Z` surfaces a mean slides on.
pub(crate) struct Grip<Z: Size>(Cell<Vector<bool, Z>>);

impl<Z: Size> Grip<Z> {
    #[inline(always)]
    pub(crate) fn new() -> Self {
        Self(Cell::new(Vector::filled(false)))
    }

    #[inline(always)]
    pub(crate) fn holds(&self) -> bool {
        self.0.get().contains(&true)
    }
}

/// One surface, as seen from a point.
#[derive(Clone, Copy)]
struct View<S> {
    side: S,
    gap: S,
    speed: S,
    /// The error that the tolerance allows in the gap.
    allowed: S,
    /// The size of the terms in the gap, which sets its rounding.
    size: S,
}

/// The rates of a sliding mean, and the share of the upper side of each surface before it is held
/// between zero and one.
struct Mixture<M: Model<N>, S: Real, const N: usize> {
    rates: Moments<M, S>,
    shares: [S; MOST_SLIDING],
}

impl<'a, M: Model<N>, S: Real, const N: usize> Board<'a, M, S, N> {
    #[inline(always)]
    pub(crate) fn new(
        system: &'a System<'a, M, S>,
        interval: Interval,
        grip: Option<&'a Grip<M::Surfaces>>,
    ) -> Self {
        Self { system, interval, grip }
    }

    /// `None` unless the mean slides.
    #[inline(always)]
    pub(crate) fn sliding_rates(&self, time: f64, moments: &[S]) -> Option<Moments<M, S>> {
        let slides = const { M::Surfaces::LEN > 0 } && self.grip.is_some_and(Grip::holds);
        slides.then(|| self.mixture(self.sliding(), time, moments).rates)
    }

    fn sliding(&self) -> Sliding {
        let held = self.grip.map_or(Vector::filled(false), |grip| grip.0.get());
        let mut surfaces = (0..).zip(held.iter()).filter(|(_, is_held)| **is_held);
        core::array::from_fn(|_| surfaces.next().map(|(surface, _)| surface))
    }

    fn slide_on(&self, sliding: Sliding) {
        let mut held = Vector::filled(false);
        sliding.iter().flatten().for_each(|surface| held.set(usize::from(*surface), true));
        self.grip.into_iter().for_each(|grip| grip.0.set(held));
    }

    fn survey(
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
    fn sided(
        &self,
        sliding: Sliding,
        raised: Option<usize>,
        time: f64,
        moments: &[S],
    ) -> Moments<M, S> {
        let own = moments.get(..N + triangle(N)).unwrap_or(moments);
        let mut inputs = Vector::<S, M::SurfaceInputs>::padded(own, S::zeroed());
        for (slot, surface) in sliding.iter().enumerate() {
            if let Some(surface) = surface {
                let side = if raised == Some(slot) { 1.0 } else { -1.0 };
                inputs.set(N + triangle(N) + usize::from(*surface), S::constant(side));
            }
        }
        Vector::padded(&self.system.run::<M::SidedRates>(time, &inputs), S::zeroed())
    }

    #[inline(never)]
    fn mixture(&self, sliding: Sliding, time: f64, moments: &[S]) -> Mixture<M, S, N> {
        let speeds = |rates: &[S]| {
            let survey = self.survey(time, moments, rates, &[]);
            sliding.map(|surface| surface.map_or(S::zeroed(), |k| view(&survey, k.into()).speed))
        };
        let below = self.sided(sliding, None, time, moments);
        let base = speeds(&below);
        let mut changes = [(Moments::<M, S>::zeros(), [S::zeroed(); MOST_SLIDING]); MOST_SLIDING];
        for (slot, (change, effect)) in changes.iter_mut().enumerate() {
            if sliding[slot].is_some() {
                let above = self.sided(sliding, Some(slot), time, moments);
                let speeds = speeds(&above);
                (*change, *effect) = (above - below, core::array::from_fn(|j| speeds[j] - base[j]));
            }
        }
        let mut shares = [S::zeroed(); MOST_SLIDING];
        for _ in 0..if sliding.iter().flatten().count() > 1 { ROUNDS } else { 1 } {
            for j in (0..MOST_SLIDING).filter(|j| sliding[*j].is_some()) {
                let others = (0..MOST_SLIDING).filter(|k| *k != j);
                let speed = others.fold(base[j], |sum, k| sum + held(shares[k]) * changes[k].1[j]);
                let effect = changes[j].1[j];
                // Without a push back from above, the mean goes where it is going.
                shares[j] = match effect.value() < S::Float::zero() {
                    true => -speed / effect,
                    false => S::constant(if speed.value() > S::Float::zero() { 2.0 } else { -1.0 }),
                };
            }
        }
        let mut rates = below;
        changes
            .iter()
            .zip(shares)
            .for_each(|((change, _), share)| rates.add_multiple(held(share), change));
        Mixture { rates, shares }
    }

    /// The surfaces to slide on, with one more if both its sides push the mean back.
    fn with_surface(&self, surface: usize, time: f64, moments: &[S]) -> Option<Sliding> {
        let mut sliding = self.sliding();
        let slot = sliding.iter().position(Option::is_none)?;
        *sliding.get_mut(slot)? = Some(surface as u8);
        is_inside(*self.mixture(sliding, time, moments).shares.get(slot)?).then_some(sliding)
    }

    fn is_free(&self, surface: usize) -> bool {
        !self.sliding().contains(&Some(surface as u8))
    }

    /// Lets go of the surfaces that no longer hold the mean, and says whether there were any.
    fn release(&self, time: f64, moments: &[S]) -> bool {
        let before = self.sliding();
        if before.iter().all(Option::is_none) {
            return false;
        }
        let shares = self.mixture(before, time, moments).shares;
        self.slide_on(core::array::from_fn(|slot| {
            before[slot].filter(|_| is_inside(shares[slot]))
        }));
        self.sliding() != before
    }
}

impl<M: Model<N>, S: Real, const N: usize> Events<S> for Board<'_, M, S, N> {
    #[inline(always)]
    fn exist(&self) -> bool {
        M::Surfaces::LEN > 0
    }

    #[inline(never)]
    fn approach(&self, place: &Place<'_, S>, step: S::Float, least: S::Float) -> Approach<S> {
        let (time, constant) = (self.interval.after(place.offset), S::Float::constant);
        if self.release(time, place.values) {
            return Approach::Turn { delay: S::zeroed() };
        }
        let survey = self.survey(time, place.values, place.rates, place.allowed);
        let (mut limit, mut crossing) = (step, None);
        for surface in (0..M::Surfaces::LEN).filter(|surface| self.is_free(*surface)) {
            let own = view(&survey, surface);
            let (gap, speed) = (own.gap.value(), own.speed.value());
            let (wait, grain) =
                (-gap / speed, constant(4.0) * S::Float::epsilon() * own.size.value());
            if !(gap.is_zero() || (wait > S::Float::zero() && wait < step)) {
                continue;
            }
            let is_near = gap.abs() <= grain || wait <= least + least;
            let is_blurred = gap.abs() <= own.blur();
            let held = (is_near || is_blurred)
                .then(|| self.with_surface(surface, time, place.values))
                .flatten();
            let is_quick = |length| length <= larger(constant(4.0) * least, constant(1e-2) * step);
            match held {
                Some(_) if is_near && self.grip.is_none() => return Approach::Stuck,
                Some(sliding) if is_near => {
                    self.slide_on(sliding);
                    return Approach::Turn { delay: own.delay() };
                }
                None if is_near => {
                    let length = (gap.abs() + grain) * constant(2.0) / speed.abs() + least;
                    crossing = crossing.or(is_quick(length).then_some(length));
                }
                // A mean at rest on a corner may wander across it within the tolerance.
                None if is_blurred && !is_quick(wait) => {}
                _ => limit = smaller(limit, constant(0.999) * wait),
            }
        }
        match crossing {
            Some(length) => Approach::Cross(length),
            None if limit < step => Approach::Limit(limit),
            None => Approach::Free,
        }
    }

    #[inline(never)]
    fn crossed(&self, from: &Place<'_, S>, step: S::Float, to: &[S]) -> Option<Crossing<S>> {
        let before =
            self.survey(self.interval.after(from.offset), from.values, from.rates, from.allowed);
        let after =
            self.survey(self.interval.after(from.offset + step), to, from.rates, from.allowed);
        let free = (0..M::Surfaces::LEN).filter(|surface| self.is_free(*surface));
        let crossings = free.filter_map(|surface| {
            let (before, after) = (view(&before, surface), view(&after, surface));
            let (first, last) = (before.gap.value(), after.gap.value());
            let turns = (before.side - after.side).value().abs();
            if !(turns > S::Float::zero() && (first - last).is_finite()) {
                return None;
            }
            // On stairs the two gaps may be to different steps.
            let (low, high) = if after.side.value() > before.side.value() {
                (first, last)
            } else {
                (last, first)
            };
            let is_single =
                turns == S::Float::one() && low <= S::Float::zero() && S::Float::zero() <= high;
            let travel = (first - last).abs();
            // Past the blur, so that a step from within it gets clear of the surface.
            let share = larger(first.abs(), before.blur()) / travel;
            let share = if is_single {
                larger(share, S::Float::constant(1e-3))
            } else {
                S::Float::constant(0.25)
            };
            Some(Crossing { share, delay: before.delay() })
        });
        crossings.reduce(|a, b| if b.share < a.share { b } else { a })
    }
}

impl<S: Real> View<S> {
    /// The gap that the integrator's own error can explain.
    fn blur(self) -> S::Float {
        self.allowed.value() * S::Float::constant(30.0)
    }

    /// How the time of arrival moves with the parameters: a number whose value is zero.
    fn delay(self) -> S {
        let shift = S::lift(self.gap.value()) - self.gap;
        let is_still = shift.vanishes() || self.speed.value().is_zero();
        if is_still { S::zeroed() } else { shift / S::lift(self.speed.value()) }
    }
}

fn view<S: Number, Z: Size>(survey: &Vector<S, Z>, surface: usize) -> View<S> {
    let [side, gap, speed, allowed, size] = core::array::from_fn(|k| survey.at(5 * surface + k));
    View { side, gap, speed, allowed, size }
}

fn is_inside<S: Real>(share: S) -> bool {
    S::Float::zero() < share.value() && share.value() < S::Float::one()
}

fn held<S: Real>(share: S) -> S {
    if is_inside(share) { share } else { S::constant(f64::from(share.value() >= S::Float::one())) }
}
