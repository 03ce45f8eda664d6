//! The steps of a filter whose state holds rotations.

use num_traits::{Float as _, One};

use super::track::GaussianState;
use crate::error::{Error, Setting};
use crate::linalg::{Len, Size, Square, Vector, definite, packed, triangle};
use crate::manifold::SecondOrderInflation;
use crate::model::{Model, Sensing, System};
use crate::ode::Interval;
use crate::propagate::{Propagator, StateTransition, Variational, Work};
use crate::scalar::{Number, Real, larger, rounding};
use crate::warnings::Fallback;
use crate::warnings::Warnings;

/// The radians that a piece of an interval is planned to turn through, and the most that it may.
const PLANNED_TURN: f64 = 0.5;
const GREATEST_TURN: f64 = 2.0;
/// How often a failed piece is tried again shorter, in case it has run into a whole turn.
const RETRIES: u32 = 6;

impl<S: Real, Z: Size, R: Size, const N: usize> GaussianState<S, Z, R, N> {
    /// The system whose kernels see this track's rotations.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn placed<'a, M: Model<N>>(
        &self,
        system: &System<'a, M, S>,
    ) -> Result<System<'a, M, S>, Error> {
        if self.is_placed() {
            Ok(system.with_nominal(self.nominal.values()))
        } else {
            Err(Error::Setting(Setting::Rotations))
        }
    }

    /// Whether the prior had its rotations where the model's are.
    #[inline(always)]
    pub(crate) fn is_placed(&self) -> bool {
        self.nominal.values().is_finite()
    }

    /// Crosses an interval in pieces, so that no error grows far before it is folded.
    pub(super) fn turn<M: Model<N>, F: Propagator<M, N, Moments = Z>, P: Variational<S, N>>(
        &mut self,
        method: &F,
        system: &System<'_, M, S>,
        whole: Interval,
        time: f64,
        variational: &mut P,
    ) -> Result<Work, Error> {
        let (stepping, constant) = (*method.stepping(), S::Float::constant);
        let (mut track, mut carried, mut work) = (*self, *variational, Work::default());
        let (mut rest, mut longest, mut retries) = (whole, S::Float::infinity(), 0);
        for pieces in 1..=stepping.step_limit().max(1) {
            let system = track.placed(system)?;
            let rates = system.run::<M::Coefficients>(track.time, &track.belief.moments.values);
            let pace = larger(
                longest.recip(),
                M::__LAYOUT.largest_rotation(&rates) / constant(PLANNED_TURN),
            );
            let parts = rest.span::<S::Float>() * pace;
            let is_last = !(parts > S::Float::one() && parts.is_finite());
            let (interval, end) =
                if is_last { (rest, time) } else { first_of(rest, parts.ceil())? };
            let method = match pieces == 1 && is_last {
                true => *method,
                false => method
                    .with_stepping(stepping.for_part(interval.span::<f64>() / whole.span::<f64>())),
            };

            let (belief, before) = (track.belief, carried);
            match track.cross(&method, &system, interval, end, &mut carried) {
                Ok(own)
                    if M::__LAYOUT.largest_rotation(&track.belief.moments.values)
                        <= constant(GREATEST_TURN) =>
                {
                    work = work.and(own).and(Work {
                        warnings: track.fold::<M, _>(&mut carried)?,
                        ..Work::default()
                    });
                    if is_last {
                        let is_refined =
                            stepping.fixed.is_some_and(|steps| pieces as usize > steps);
                        let warnings = work.warnings | Fallback::Refined.when(is_refined);
                        (*self, *variational) = (track, carried);
                        return Ok(Work { warnings: warnings | track.doubt::<M, F>(), ..work });
                    }
                    rest = Interval::new::<S::Float>(end, time - end)?.ok_or(Error::Diverged)?;
                    (track.time, longest) = (end, longest + longest);
                }
                Err(error) if !may_have_spun::<M, N>(error) || retries == RETRIES => {
                    return Err(error);
                }
                outcome => {
                    (track.belief, carried) = (belief, before);
                    retries += u32::from(outcome.is_err());
                    longest = interval.span::<S::Float>() * constant(0.25);
                    work.failed_steps = work.failed_steps.saturating_add(1);
                }
            }
            if stepping.fixed.is_none() && work.steps > stepping.step_limit() {
                break;
            }
        }
        Err(Error::StepLimit { limit: stepping.step_limit() })
    }

    /// Moves the mean of each error into its quaternion, and the covariance with it. What the
    /// method carries beyond the covariance does not follow, and starts again.
    pub(super) fn fold<M: Model<N>, P: Variational<S, N>>(
        &mut self,
        variational: &mut P,
    ) -> Result<Warnings, Error> {
        if const { Self::IS_LARGE && P::IS_ABSENT && M::__LAYOUT.spatial != 0 }
            && self.fold_packed::<M>()
        {
            return Ok(Warnings::NONE);
        }
        let (layout, belief) = (M::__LAYOUT, &mut self.belief);
        let errors: Vector<S, Len<N>> = belief.mean();
        self.nominal.inject_error(layout, &mut belief.moments);
        if const { M::__LAYOUT.spatial == 0 } {
            return Ok(Warnings::NONE);
        }
        let before = belief.covariance::<N>();
        let mut covariance = before;
        layout.reset(&mut covariance, &errors);
        variational.compose(|| StateTransition {
            matrix: layout.reset_jacobian(&errors),
            noise: Square::zeros(),
        });
        let allowance =
            |i| layout.mixed_variance(&before, i) * rounding(crate::tuning::REPAIR_ROUNDINGS * N);
        let settled = definite::repair(&mut covariance, allowance)
            .ok()
            .filter(|_| self.nominal.values().is_finite());
        // The other entries keep what rounding owes them.
        for i in 0..N {
            belief.moments.values.set(N + packed(i, i), covariance.at(i, i));
        }
        for i in layout.rotation_entries() {
            (0..N).for_each(|j| belief.moments.set(N + packed(i, j), covariance.at(i, j)));
        }
        (N + triangle(N)..Z::LEN).for_each(|k| belief.moments.set(k, S::zeroed()));
        belief.has_auxiliary = false;
        settled.ok_or(Error::Diverged)
    }

    /// What a correction of this track has done, if it has left these `errors`. `None` if the method is too
    /// rough for that to matter, as an EKF is with any sensor but that of a rotation.
    #[inline(always)]
    pub(super) fn inflation<
        'a,
        M: Model<N> + Sensing<ID, Y>,
        F: Propagator<M, N>,
        const ID: usize,
        const Y: usize,
    >(
        &'a self,
        errors: &'a [S],
    ) -> Option<SecondOrderInflation<'a, S>> {
        let prior = self.belief.moments.values.get(N..).filter(|_| F::SENSOR_DEGREE > 1);
        const { M::__LAYOUT.spatial != 0 && (F::SENSOR_DEGREE > 1 || M::LAYOUT.spatial != 0) }
            .then_some(SecondOrderInflation { layout: M::__LAYOUT, errors, prior })
    }

    /// Past a radian, the moments of an error say little of the rotation. The EKF claims nothing.
    pub(super) fn doubt<M: Model<N>, F: Propagator<M, N>>(&self) -> Warnings {
        let variance = |i| self.belief.moments.values.at(N + packed(i, i)).value();
        let is_wide = |first| (first..first + 3).any(|i| variance(i) > S::Float::one());
        Fallback::Doubtful.when(F::SENSOR_DEGREE > 1 && M::__LAYOUT.rotations().any(is_wide))
    }
}

/// The first of so many equal parts, and its end.
fn first_of<T: crate::scalar::Float>(whole: Interval, parts: T) -> Result<(Interval, f64), Error> {
    let end = whole.after(whole.span::<T>() / parts);
    Ok((Interval::new::<T>(whole.start, end - whole.start)?.ok_or(Error::Diverged)?, end))
}

fn may_have_spun<M: Model<N>, const N: usize>(error: Error) -> bool {
    M::__LAYOUT.spatial != 0
        && matches!(error, Error::Diverged | Error::LostDefiniteness | Error::StepLimit { .. })
}
