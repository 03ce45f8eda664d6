//! The mode-matched filters (Bar-Shalom, Li and Kirubarajan, 2001, section 11.6), and the update of
//! each by one sample, under its own model.

use crate::distribution::Categorical;
use crate::error::Error;
use crate::estimator::bounds::Bounds;
use crate::estimator::edit::BeliefEdit;
use crate::estimator::gaussian::GaussianState;
use crate::likelihood::{Pit, Sample};
use crate::linalg::StateSet;
use crate::model::{Model, Sensing, System};
use crate::propagate::Propagator;
use crate::scalar::Float;
use crate::update::Innovation;

/// A Gaussian for each mode, and how probable that is. The Gaussian of an impossible mode is stale.
#[derive(Debug)]
pub(crate) struct MatchedFilters<M: Model<N>, P: Propagator<M, N>, const N: usize, const K: usize> {
    pub(crate) gaussians: [GaussianState<M, P, M::Scalar, N>; K],
    pub(crate) probabilities: Categorical<M::Scalar, K>,
}

/// All that an update reads beside the belief and the sample.
pub(crate) struct MatchedSensor<'a, M: Model<N>, P, const N: usize, const K: usize> {
    pub(crate) propagator: &'a P,
    pub(crate) systems: [System<'a, M, M::Scalar>; K],
    pub(crate) bounds: Option<&'a Bounds<M::Scalar, N>>,
    pub(crate) considered: StateSet,
}

/// How a sample compared with one mode's prediction.
#[derive(Clone, Copy)]
pub(in crate::estimator) struct ModeReport<T, const Y: usize> {
    pub(in crate::estimator) innovation: Innovation<T, Y>,
    /// Empty for a Gaussian likelihood.
    pub(super) pits: [Pit<T>; Y],
}

impl<M: Model<N>, P: Propagator<M, N>, const N: usize, const K: usize> MatchedFilters<M, P, N, K> {
    pub(crate) fn edit(&mut self, edit: &BeliefEdit<'_, M::Scalar, N>) {
        self.possible_mut().for_each(|(_, gaussian)| gaussian.edit(edit));
    }

    /// Updates the Gaussians that have yet to take the sample, as their `reports` say. So a second call
    /// with no gate completes a first with one, and an outlier costs no full update.
    ///
    /// A mode that is impossible, or that cannot give the sample, gets no report.
    #[inline(never)]
    pub(in crate::estimator) fn update_each<const ID: usize, const Y: usize, const GAUSSIAN: bool>(
        &mut self,
        sensor: &MatchedSensor<'_, M, P, N, K>,
        sample: &Sample<M::Scalar, Y>,
        reports: &mut [Option<ModeReport<M::Scalar, Y>>; K],
    ) -> Result<(), Error>
    where
        M: Sensing<ID, Y>,
    {
        let &MatchedSensor { propagator, ref systems, bounds, considered } = sensor;
        let sample = &sample.also_considering::<N>(considered)?;
        let modes = self.gaussians.iter_mut().zip(systems).zip(reports).enumerate();
        for (mode, ((gaussian, system), report)) in modes {
            if !self.probabilities.is_possible(mode)
                || report.as_ref().is_some_and(ModeReport::is_accepted)
            {
                continue;
            }
            let mut pits = [Pit::empty(); Y];
            *report = match gaussian
                .update::<ID, Y, GAUSSIAN>(propagator, system, bounds, sample, &mut pits)
            {
                Ok(mut innovation) => {
                    if innovation.accepted() > 0 {
                        innovation.warn(gaussian.resolution_warnings());
                    }
                    Some(ModeReport { innovation, pits })
                }
                Err(Error::Impossible) => None,
                Err(error) => return Err(error),
            };
        }
        Ok(())
    }

    /// The Gaussians of the modes that are possible, each after its number.
    pub(in crate::estimator) fn possible_mut(
        &mut self,
    ) -> impl Iterator<Item = (usize, &mut GaussianState<M, P, M::Scalar, N>)> {
        self.gaussians
            .iter_mut()
            .enumerate()
            .filter(|(mode, _)| self.probabilities.is_possible(*mode))
    }
}

impl<T: Float, const Y: usize> ModeReport<T, Y> {
    pub(in crate::estimator) fn is_accepted(&self) -> bool {
        !self.innovation.rejected
    }
}

// Derived impls would ask the same of the model.
impl<M: Model<N>, P: Propagator<M, N>, const N: usize, const K: usize> Copy
    for MatchedFilters<M, P, N, K>
{
}

impl<M: Model<N>, P: Propagator<M, N>, const N: usize, const K: usize> Clone
    for MatchedFilters<M, P, N, K>
{
    fn clone(&self) -> Self {
        *self
    }
}
