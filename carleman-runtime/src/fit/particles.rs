//! The likelihood as a particle filter estimates it: p(y₁, …, yₙ) ≈ Π (the mean weight at sample k).
//! That assumes no shape of the posterior, so it checks the Gaussian filter's (Särkkä, 2013, chapter 12).

use std::boxed::Box;
use std::vec::Vec;

use nalgebra::DVector;

use super::checked::ParticleLikelihood;
use super::likelihood::RecordLikelihood;
use super::replay::EntryIndex;
use crate::distribution::Gaussian;
use crate::error::Error;
use crate::estimator::Particles;
use crate::filter::{Event, Filter, FilterRecipient, Kind, Method};
use crate::linalg::Vector;
use crate::model::{Model, Parameters, scalar_of};
use crate::scalar::Float;
use crate::tuning;

type ParticleMethod = Particles<{ tuning::FIT_PARTICLES }>;

impl<M: Model<N> + Parameters + Clone, F: Method<M, N>, const N: usize>
    RecordLikelihood<'_, M, F, N>
{
    /// `None` if the particle filter fails, or degenerates too often.
    pub(super) fn particle_likelihood(&self, values: &[f64]) -> Option<ParticleLikelihood> {
        // Counted over all runs, so that one unlucky run does not void the others.
        let (mut fallbacks, mut samples) = (0, 0);
        let run = |run: u64| {
            let mut total = 0.0;
            for index in 0..self.records.len() {
                let seed = self.fit.seed ^ (run << 48) ^ (index as u64) << 16;
                let filter = self.run_particles(index, values, Particles::new(seed)).ok()?;
                total += filter.log_likelihood().to_double();
                fallbacks += filter.statistics().fallbacks;
                samples += filter.statistics().samples;
            }
            Some(total)
        };
        let runs =
            DVector::from((0..tuning::FIT_PARTICLE_RUNS).map(run).collect::<Option<Vec<_>>>()?);
        let standard_error = (runs.variance() / (runs.len() - 1) as f64).sqrt();
        (tuning::FIT_SAMPLES_PER_DEGENERACY * fallbacks <= samples)
            .then_some(ParticleLikelihood { log_likelihood: runs.mean(), standard_error })
    }

    /// The prior of a record, with the fitted parts of its mean.
    pub(super) fn prior(&self, record: usize, values: &[f64]) -> Gaussian<M::Scalar, N> {
        let (given, mean) = (&self.records[record].prior, self.initial_mean(record, values));
        Gaussian::trusted(Vector::from_fn(|i| scalar_of(mean.at(i))), given.square())
            .laid_out(given.layout())
    }

    fn run_particles(
        &self,
        index: usize,
        values: &[f64],
        method: ParticleMethod,
    ) -> Result<Box<Filter<M, ParticleMethod, N>>, Error> {
        let record = &self.records[index];
        let (model, prior) = (self.model_at(values), self.prior(index, values));
        let mut filter = Box::new(Filter::new(model, method, record.start, prior));
        if let Some(bounds) = &self.bounds {
            let [lower, upper] = [bounds.lower, bounds.upper].map(|bounds| bounds.0.map(scalar_of));
            filter.set_bounds(lower, upper)?;
        }
        for (entry, Event { time, kind }) in record.entries.iter().enumerate() {
            filter.predict_to(*time)?;
            match kind {
                Kind::Inputs(set) => set(filter.model_mut()),
                Kind::Call(_) if self.left_out.contains(&EntryIndex { record: index, entry }) => {}
                Kind::Call(call) => call.ungated().make(FilterRecipient::<_, _, N, true> {
                    filter: &mut filter,
                    warnings: &mut Default::default(),
                })?,
            }
        }
        Ok(filter)
    }
}
