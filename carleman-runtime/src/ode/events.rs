//! What an adaptive integrator asks about surfaces on which its equations switch.

use num_traits::{Float as _, Zero};

use crate::error::Error;
use crate::linalg::{Compensated, Size, Vector};

use super::adaptive::StepControl;
use super::tolerance::Tolerance;
use crate::scalar::{Number, Real, larger, smaller};

/// Where a step starts. Each slice begins with the means.
pub struct Place<'a, S: Real> {
    pub(crate) offset: S::Float,
    pub(crate) values: &'a [S],
    pub(crate) rates: &'a [S],
    /// The error that the tolerance allows in each.
    pub(crate) allowed: &'a [S::Float],
}

/// How to take the next step.
#[derive(Clone, Copy)]
pub enum Approach<S: Real> {
    Free,
    /// No longer than this, which ends just short of a surface.
    Limit(S::Float),
    /// Just so long, which crosses one. Its error is that of its length, and is not checked.
    Cross(S::Float),
    /// The rates have changed here, as the mean has begun or ceased to slide.
    Turn {
        /// How that time moves with the parameters.
        delay: S,
    },
    /// The mean would slide, which these equations cannot do.
    Stuck,
}

/// A surface that a step has crossed.
#[derive(Clone, Copy)]
pub struct Crossing<S: Real> {
    /// The part of the step that came before it.
    pub(crate) share: S::Float,
    /// As in [`Approach::Turn`].
    pub(crate) delay: S,
}

pub trait Events<S: Real> {
    /// Whether there are any surfaces. This is known at compile time.
    #[inline(always)]
    fn exist(&self) -> bool {
        false
    }

    /// Before a step of length `step`, where one of length `least` has no error worth checking.
    fn approach(&self, _: &Place<'_, S>, _step: S::Float, _least: S::Float) -> Approach<S> {
        Approach::Free
    }

    /// After a step that has ended at `to`.
    fn crossed(&self, _from: &Place<'_, S>, _step: S::Float, _to: &[S]) -> Option<Crossing<S>> {
        None
    }
}

impl<S: Real> Events<S> for () {}

impl<S: Real, E: Events<S>> Events<S> for Option<E> {
    #[inline(always)]
    fn exist(&self) -> bool {
        self.as_ref().is_some_and(E::exist)
    }

    fn approach(&self, place: &Place<'_, S>, step: S::Float, least: S::Float) -> Approach<S> {
        self.as_ref().map_or(Approach::Free, |events| events.approach(place, step, least))
    }

    fn crossed(&self, from: &Place<'_, S>, step: S::Float, to: &[S]) -> Option<Crossing<S>> {
        self.as_ref()?.crossed(from, step, to)
    }
}

/// Steers an integrator by its events.
pub(crate) struct Lookahead<'a, S: Real, E> {
    events: &'a E,
    /// A step so short that a jump within it makes an error far below the tolerance.
    least: S::Float,
    /// What is left of a step that went well past a surface.
    retry: Option<S::Float>,
    /// How the step in hand was chosen.
    approach: Approach<S>,
}

/// What to do with a step.
pub(crate) enum Verdict<S> {
    /// Let its error decide.
    Ordinary,
    /// Try a shorter one.
    Overshot,
    /// Take it, and account for the switch in it.
    Across { delay: S },
}

impl<'a, S: Real, E: Events<S>> Lookahead<'a, S, E> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn new(
        events: &'a E,
        pacer: &StepControl<S::Float>,
        tolerance: Tolerance<S::Float>,
        tick: Option<S::Float>,
    ) -> Self {
        let constant = S::Float::constant;
        let part = smaller(tolerance.relative, constant(1e-3)) * constant(1e-3);
        let part = larger(part, constant(8.0) * S::Float::epsilon());
        let least =
            larger(larger(part * pacer.span(), pacer.least), tick.unwrap_or(S::Float::zero()));
        Self { events, least, retry: None, approach: Approach::Free }
    }

    /// Shortens `step` as the surfaces require. If the rates have turned, gives the delay of that.
    pub(crate) fn plan(
        &mut self,
        place: &Place<'_, S>,
        pacer: &StepControl<S::Float>,
        step: &mut S::Float,
    ) -> Result<Option<S>, Error> {
        self.approach = match (self.events.approach(place, *step, self.least), self.retry.take()) {
            (Approach::Free, Some(retry)) => Approach::Limit(retry),
            (Approach::Limit(length), Some(retry)) => Approach::Limit(smaller(length, retry)),
            (approach, _) => approach,
        };
        match self.approach {
            Approach::Free => {}
            Approach::Limit(length) => *step = smaller(*step, pacer.cut(length)),
            Approach::Cross(length) => *step = pacer.cut(length),
            Approach::Turn { delay } => return Ok(Some(delay)),
            Approach::Stuck => return Err(Error::Diverged),
        }
        Ok(None)
    }

    /// Judges a step from `place` that has ended at `to`.
    pub(crate) fn judge(&mut self, place: &Place<'_, S>, step: S::Float, to: &[S]) -> Verdict<S> {
        let (crossing, constant) = (self.events.crossed(place, step, to), S::Float::constant);
        let delay = crossing.map_or(S::zeroed(), |crossing| crossing.delay);
        match crossing {
            _ if matches!(self.approach, Approach::Cross(_)) => Verdict::Across { delay },
            Some(_) if step <= constant(4.0) * self.least => Verdict::Across { delay },
            Some(Crossing { share, .. }) if share < constant(1.0) => {
                let share = smaller(share * constant(0.999), constant(0.99));
                self.retry = Some(larger(self.least, step * share));
                Verdict::Overshot
            }
            _ => Verdict::Ordinary,
        }
    }

    /// As [`StepControl::accept`]. An accurate step that a surface has cut short keeps the proposal.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn accept(
        &self,
        pacer: &mut StepControl<S::Float>,
        step: S::Float,
        growth: S::Float,
    ) {
        let is_cut = self.events.exist() && matches!(self.approach, Approach::Limit(_));
        if is_cut && growth > S::Float::constant(2.0) {
            pacer.pass(step)
        } else {
            pacer.accept(step, growth)
        }
    }
}

/// Gives the values their derivatives in the time of a switch: a later one lets the rates before it
/// act in place of those after.
pub(crate) fn shift_switch<S: Real, Z: Size>(
    state: &mut Compensated<S, Z>,
    delay: S,
    [before, after]: [&Vector<S, Z>; 2],
) {
    for i in (0..Z::LEN).filter(|_| S::HAS_DERIVATIVES && !delay.vanishes()) {
        state.values.add_at(i, delay.scaled(before.at(i).value() - after.at(i).value()));
    }
}
