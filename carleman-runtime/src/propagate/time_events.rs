//! Time events: predicts by any method across the times at which a branch on the clock changes,
//! one segment at a time.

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
use crate::tuning;
use crate::warnings::Fallback;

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
        return predict_segments(method, system, belief, interval, variational);
    }
    method.predict(system, belief, interval, variational)
}

fn predict_segments<
    M: Model<N>,
    F: Propagator<M, N>,
    S: Real,
    R: Variational<S, N>,
    const N: usize,
>(
    method: &F,
    system: &System<'_, M, S>,
    belief: &mut Belief<S, F::Moments>,
    whole: Interval,
    variational: &mut R,
) -> Result<Work, Error> {
    let (events, stepping) = (TimeEvents::new(system), *method.stepping());
    let (fixed, budget) = (stepping.fixed_steps()?, stepping.step_limit());
    let (mut moved, mut carried, mut work) = (*belief, *variational, Work::default());
    let mut switches = 0;
    let limit = fixed.map_or(budget, |steps| steps.saturating_mul(tuning::TIME_EVENTS_PER_STEP));
    let outcome = events.each_segment(whole, limit, |segment| {
        if let Some(interval) = segment.interval {
            let share = interval.span::<f64>() / whole.span::<f64>();
            let method = method.with_stepping(stepping.for_part(share));
            work = work.and(predict_segment(
                &method,
                &segment.system,
                &mut moved,
                interval,
                &mut carried,
            )?);
            if fixed.is_none() && segment.switch.is_some() && work.steps > budget {
                return Err(Error::StepLimit { limit: budget });
            }
        }
        if let Some(time) = segment.switch {
            F::on_new_inputs(&mut moved);
            switches += 1;
            if const { S::HAS_DERIVATIVES } {
                add_jump(method, segment, events.delay(time), whole, &mut moved)?;
            }
        }
        Ok(())
    });
    if fixed.is_some() && switches > limit {
        return Ok(
            predict_segment(method, system, belief, whole, variational)?.with(Fallback::Doubtful)
        );
    }
    outcome?;
    (*belief, *variational) = (moved, carried);
    Ok(work)
}

/// One copy of the method for all the calls here.
#[inline(never)]
fn predict_segment<M: Model<N>, F: Propagator<M, N>, S: Real, const N: usize>(
    method: &F,
    system: &System<'_, M, S>,
    belief: &mut Belief<S, F::Moments>,
    interval: Interval,
    variational: &mut impl Variational<S, N>,
) -> Result<Work, Error> {
    method.predict(system, belief, interval, variational)
}

/// As [`events::add_jump`](crate::ode::events::add_jump). The rates on each side are differences
/// over the method's own short steps, so this works whatever it carries.
fn add_jump<M: Model<N>, F: Propagator<M, N>, S: Real, const N: usize>(
    method: &F,
    Segment { system, switch, .. }: &Segment<'_, M, S>,
    delay: S,
    whole: Interval,
    belief: &mut Belief<S, F::Moments>,
) -> Result<(), Error> {
    let Some(time) = switch.filter(|_| !delay.vanishes()) else { return Ok(()) };
    let stepping = *method.stepping();
    let method = method.with_stepping(Stepping { fixed: stepping.fixed.and(Some(1)), ..stepping });
    let has_hint = belief.step > S::Float::zero();
    let step = if has_hint { belief.step } else { whole.span() };
    let length = tuning::TIME_EVENT_DIFFERENCE * smaller(step, whole.span()).to_double()
        / stepping.fixed.unwrap_or(1) as f64;
    let difference = |length: f64| {
        let interval = Interval::new::<S::Float>(time, length)?.ok_or(Error::Diverged)?;
        let [before, after] = [time.next_down(), time].map(|time| {
            let mut belief = Belief { step: S::Float::constant(length), ..*belief };
            predict_segment(&method, &system.within(time, time), &mut belief, interval, &mut ())?;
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
