//! The update of interacting models: each mode's own, and then μⱼ′ ∝ μⱼ p(y | mode j).

use num_traits::Float as _;

use super::{ImmState, MatchedSensor, ModeReport};
use crate::distribution::Categorical;
use crate::error::Error;
use crate::estimator::pooling::pool;
use crate::likelihood::{Pit, Sample};
use crate::model::{Model, Sensing};
use crate::propagate::Propagator;
use crate::scalar::Float;
use crate::update::{Innovation, Observations};

impl<M: Model<N>, P: Propagator<M, N>, const N: usize, const K: usize> ImmState<M, P, N, K> {
    /// Takes a sample of the sensor `ID`. One that the gates of some components reject is tried once
    /// more, without those.
    pub(crate) fn update<const ID: usize, const Y: usize, const GAUSSIAN: bool>(
        &mut self,
        sensor: &MatchedSensor<'_, M, P, N, K>,
        sample: &Sample<M::Scalar, Y>,
    ) -> Result<Innovation<M::Scalar, Y>, Error>
    where
        M: Sensing<ID, Y>,
    {
        sample.check_settings::<M, ID>()?;
        let mut whole = self.update_whole::<ID, Y, GAUSSIAN>(sensor, sample)?;
        match sample.without(&mut whole.rejected_components, M::LAYOUT) {
            Some(rest) => {
                Ok(self.update_whole::<ID, Y, GAUSSIAN>(sensor, &rest)?.as_part_of(&whole))
            }
            None => Ok(whole),
        }
    }

    /// Either all modes take the sample, or none does: their likelihoods must be of the same data.
    fn update_whole<const ID: usize, const Y: usize, const GAUSSIAN: bool>(
        &mut self,
        sensor: &MatchedSensor<'_, M, P, N, K>,
        sample: &Sample<M::Scalar, Y>,
    ) -> Result<Innovation<M::Scalar, Y>, Error>
    where
        M: Sensing<ID, Y>,
    {
        let (prior, mut modes, mut reports) = (self.modes.probabilities, self.modes, [None; K]);
        let gated = Sample { component_gates: None, ..*sample };
        modes.update_each::<ID, Y, GAUSSIAN>(sensor, &gated, &mut reports)?;
        let mut innovation = pool_modes::<M, _, ID, Y, K, GAUSSIAN>(sample, &prior, &reports)?;
        if innovation.accepted() == 0 {
            return Ok(innovation);
        }
        if !reports.iter().flatten().all(ModeReport::is_accepted) {
            let ungated = &sample.ungated();
            modes.update_each::<ID, Y, GAUSSIAN>(sensor, ungated, &mut reports)?;
            innovation = pool_modes::<M, _, ID, Y, K, GAUSSIAN>(ungated, &prior, &reports)?;
        }
        for own in reports.iter().flatten() {
            innovation.bounded |= own.innovation.bounded;
            innovation.warn(own.innovation.warnings);
        }
        modes.probabilities.update(log_likelihoods(&reports));
        self.modes = modes;
        innovation.warn(self.combine()?);
        self.combined.add_evidence(&innovation);
        self.combined.log_likelihood().is_finite().then_some(innovation).ok_or(Error::Diverged)
    }
}

/// The innovation of the whole, with the verdict of the sample's gates.
fn pool_modes<
    M: Sensing<ID, Y>,
    T: Float,
    const ID: usize,
    const Y: usize,
    const K: usize,
    const GAUSSIAN: bool,
>(
    sample: &Sample<T, Y>,
    prior: &Categorical<T, K>,
    reports: &[Option<ModeReport<T, Y>>; K],
) -> Result<Innovation<T, Y>, Error> {
    let log_likelihood = { *prior }.update(log_likelihoods(reports));
    // Among the modes that can give the sample, since all of those may be very unlikely.
    let mut weights = *prior;
    weights.update(
        reports.each_ref().map(|own| if own.is_some() { T::zero() } else { T::neg_infinity() }),
    );
    let heaviest = reports.get(weights.likeliest()).and_then(Option::as_ref);
    let heaviest = &heaviest.ok_or(Error::Impossible)?.innovation;
    if sample.components() == 0 {
        return Ok(*heaviest);
    }

    let parts = reports.iter().enumerate();
    let parts = parts.filter_map(|(mode, own)| Some((weights.probability(mode), own.as_ref()?)));
    let parts = parts.filter(|(weight, _)| *weight > T::zero());
    let innovation = if const { GAUSSIAN } {
        let parts = parts.map(|(weight, own)| (weight, &own.innovation));
        pool::<M, T, ID, Y>(sample, parts, heaviest, log_likelihood)
    } else {
        let mut pits = [Pit::empty(); Y];
        for (weight, own) in parts {
            pits.iter_mut().zip(&own.pits).for_each(|(pit, own)| pit.add(weight, own));
        }
        Observations::new::<M, ID>(sample)?.innovation(&pits, log_likelihood)
    };
    innovation.nis.is_finite().then_some(innovation).ok_or(Error::Diverged)
}

fn log_likelihoods<T: Float, const Y: usize, const K: usize>(
    reports: &[Option<ModeReport<T, Y>>; K],
) -> [T; K] {
    let own = |report: &ModeReport<T, Y>| report.innovation.log_likelihood;
    reports.each_ref().map(|report| report.as_ref().map_or(T::neg_infinity(), own))
}
