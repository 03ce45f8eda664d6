//! Predicts across the switches of the clock, one segment at a time, by any method.

use num_traits::Zero;

use super::Propagator;
use super::stepping::Stepping;
use super::variational::Variational;
use super::work::Work;
use crate::covariance::Belief;
use crate::error::Error;
use crate::linalg::{Size, Vector};
use crate::model::{Model, Segment, System, TimeEvents};
use crate::ode::Interval;
use crate::scalar::{Float, Number, Real, smaller};
use crate::warnings::Fallback;

/// The switches that each fixed step may hold.
const SWITCHES_A_STEP: u32 = 16;

/// As [`Propagator::predict`].
#[inline(always)]
pub(crate) fn predict<M: Model<N>, F: Propagator<M, N>, S: Real, const N: usize>(
    method: &F,
    system: &System<'_, M, S>,
    belief: &mut Belief<S, F::Moments>,
    interval: Interval,
    variational: &mut impl Variational<S, N>,
) -> Result<Work, Error> {
    if const { TimeEvents::<M, S>::EXISTS } {
        return in_pieces(method, system, belief, interval, variational);
    }
    method.predict(system, belief, interval, variational)
}

fn in_pieces<M: Model<N>, F: Propagator<M, N>, S: Real, R: Variational<S, N>, const N: usize>(
    method: &F,
    system: &System<'_, M, S>,
    belief: &mut Belief<S, F::Moments>,
    whole: Interval,
    variational: &mut R,
) -> Result<Work, Error> {
    let (clock, stepping) = (TimeEvents::new(system), *method.stepping());
    let (fixed, budget) = (stepping.fixed_steps()?, stepping.step_limit());
    let (mut moved, mut carried, mut work) = (*belief, *variational, Work::default());
    let mut switches = 0;
    let limit = fixed.map_or(budget, |steps| steps.saturating_mul(SWITCHES_A_STEP));
    let outcome = clock.each_segment(whole, limit, |segment| {
        if let Some(interval) = segment.interval {
            let share = interval.span::<f64>() / whole.span::<f64>();
            let method = method.with_stepping(stepping.for_part(share));
            work = work.and(alone(&method, &segment.system, &mut moved, interval, &mut carried)?);
            if fixed.is_none() && segment.switch.is_some() && work.steps > budget {
                return Err(Error::StepLimit { limit: budget });
            }
        }
        if let Some(time) = segment.switch {
            F::on_new_inputs(&mut moved);
            switches += 1;
            if const { S::HAS_DERIVATIVES } {
                shift_switch(method, segment, clock.delay(time), whole, &mut moved)?;
            }
        }
        Ok(())
    });
    if fixed.is_some() && switches > limit {
        let work = alone(method, system, belief, whole, variational)?;
        return Ok(Work { warnings: Fallback::Doubtful.into(), ..work });
    }
    outcome?;
    (*belief, *variational) = (moved, carried);
    Ok(work)
}

/// One copy of the method for all the calls here.
#[inline(never)]
fn alone<M: Model<N>, F: Propagator<M, N>, S: Real, const N: usize>(
    method: &F,
    system: &System<'_, M, S>,
    belief: &mut Belief<S, F::Moments>,
    interval: Interval,
    variational: &mut impl Variational<S, N>,
) -> Result<Work, Error> {
    method.predict(system, belief, interval, variational)
}

/// Gives the moments their derivatives in the time of a switch: a later one lets the rates before
/// it act in place of those after. The method's own short steps show both, whatever it carries.
fn shift_switch<M: Model<N>, F: Propagator<M, N>, S: Real, const N: usize>(
    method: &F,
    Segment { system, switch, .. }: &Segment<'_, M, S>,
    delay: S,
    whole: Interval,
    belief: &mut Belief<S, F::Moments>,
) -> Result<(), Error> {
    let Some(time) = switch.filter(|_| !delay.vanishes()) else { return Ok(()) };
    let stepping = *method.stepping();
    let method = method.with_stepping(Stepping { fixed: stepping.fixed.and(Some(1)), ..stepping });
    let is_paced = belief.step > S::Float::zero();
    let step = if is_paced { belief.step } else { whole.span() };
    let length =
        1e-4 * smaller(step, whole.span()).to_double() / stepping.fixed.unwrap_or(1) as f64;
    let difference = |length: f64| {
        let interval = Interval::new::<S::Float>(time, length)?.ok_or(Error::Diverged)?;
        let [before, after] = [time.next_down(), time].map(|time| {
            let mut belief = Belief { step: S::Float::constant(length), ..*belief };
            alone(&method, &system.within(time, time), &mut belief, interval, &mut ())?;
            Ok::<_, Error>(belief.moments.values.values())
        });
        Ok::<Vector<_, _>, Error>((before? - after?).times(S::Float::constant(length.recip())))
    };
    // Richardson's extrapolation to a length of zero.
    let (long, short) = (difference(length)?, difference(0.5 * length)?);
    for i in 0..F::Moments::LEN {
        belief.moments.values.add_at(i, delay.scaled(short.at(i) + short.at(i) - long.at(i)));
    }
    Ok(())
}
