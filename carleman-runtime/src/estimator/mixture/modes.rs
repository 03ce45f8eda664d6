//! The update of one component by a sharp likelihood: components for the modes of its posterior,
//!
//! N(x; m, P) p(y | x) ≈ Σ Zⱼ N(x; mⱼ, Pⱼ),
//!
//! as in the multimodal approximation of Gelman and Rubin (1992). Splitting cannot do this where the
//! modes are far narrower than the component, or lie in its tails.
//!
//! `multistart.rs` finds the modes. A Gaussian one becomes a component by `laplace.rs`, and any other
//! becomes several by `ridge.rs`.

use num_traits::{Float as _, One, Zero};

use super::laplace::{ModeGaussian, PosteriorDensity};
use super::members::{Member, Members};
use super::multistart::{BASES, FoundModes};
use super::nonlinearity::SensorFunction;
use super::ridge::{Ridge, RidgeVisitor};
use super::weight::{Weight, log_sum_exp};
use crate::estimator::bounds::Bounds;
use crate::estimator::ensemble::{Linearization, ResidualMoments};
use crate::linalg::{Ldl, Len, Vector};
use crate::model::{LinearModel, Model, Sensing, operations};
use crate::propagate::Propagator;
use crate::quadrature::StandardAxis;
use crate::scalar::{Float, Number};
use crate::tuning;
use crate::update::Innovation;
use crate::update::regression::Regression;

/// How the search for one component's modes has ended.
pub(super) enum SearchOutcome<T, const Y: usize> {
    Updated(Innovation<T, Y>),
    /// Splitting and the ordinary update will serve, or must for lack of budget.
    Declined,
    /// They must serve, but are likely to be wrong. This is roughly the logarithm of the evidence.
    Failed(T),
}

/// Turns the modes of one component into components, each weighted by its evidence.
struct ModeComponents<'a, M, P, const ID: usize, const K: usize, const N: usize, const Y: usize>
where
    M: Model<N>,
    P: Propagator<M, N>,
{
    density: &'a PosteriorDensity<'a, M, P, ID, N, Y>,
    axes: &'a [StandardAxis<M::Scalar, Len<N>>],
    /// Those that no component stands for yet.
    modes: FoundModes<M::Scalar, N>,
    members: Members<M, P, K, N>,
    /// The part of the evidence that Gaussians describe badly.
    unresolved: M::Scalar,
}

impl<M: Model<N>, P: Propagator<M, N>, const N: usize> Member<M, P, N> {
    /// If it is updated, adds the components of its posterior to `posterior`, with their weights
    /// multiplied by the evidence.
    #[inline(never)]
    pub(super) fn update_by_modes<const ID: usize, const Y: usize, const K: usize>(
        &self,
        sensor: &SensorFunction<'_, M, ID, N, Y>,
        bounds: Option<&Bounds<M::Scalar, N>>,
        posterior: &mut Members<M, P, K, N>,
    ) -> SearchOutcome<M::Scalar, Y>
    where
        M: Sensing<ID, Y>,
    {
        self.search(sensor, bounds, posterior).unwrap_or(SearchOutcome::Declined)
    }

    fn search<const ID: usize, const Y: usize, const K: usize>(
        &self,
        sensor: &SensorFunction<'_, M, ID, N, Y>,
        bounds: Option<&Bounds<M::Scalar, N>>,
        posterior: &mut Members<M, P, K, N>,
    ) -> Option<SearchOutcome<M::Scalar, Y>>
    where
        M: Sensing<ID, Y>,
    {
        let (constant, meter) = (M::Scalar::constant, sensor.system.meter);
        // Every sample lies in the tail of a mode that has been ruled out.
        let negligible = constant(tuning::NEGLIGIBLE_WEIGHT);
        if self.weight.value() < negligible {
            return None;
        }
        let nonlinearity = sensor.notable_nonlinearity(&self.gaussian, meter)?;
        let density = &PosteriorDensity::new(&self.gaussian, sensor)?;
        let mut axes = [StandardAxis::zero(); BASES.len()];
        let axes = self.nonlinear_axes(M::NONLINEAR_STATES, &mut axes);
        // Splitting follows a ring better than a ridge does, and is cheaper for a mild nonlinearity.
        let is_sharp_line =
            axes.len() == 1 && nonlinearity > constant(tuning::UNSPLITTABLE_NONLINEARITY);
        let decisive =
            if is_sharp_line { Zero::zero() } else { constant(tuning::DECISIVE_MODE_COST) };
        let modes = density.find_modes(axes, decisive)?;

        let (estimate, members) = (modes.log_evidence, Members::empty(&self.gaussian));
        let is_splittable = !is_sharp_line
            && modes.list.iter().flatten().any(|mode| {
                mode.cost < constant(tuning::TAIL_SAMPLE_NIS + Y as f64)
                    && (mode.log_evidence - estimate).exp() > constant(tuning::REPORTED_WEIGHT)
            });
        let mut found = ModeComponents::<M, P, ID, K, N, Y> {
            density,
            axes,
            modes,
            members,
            unresolved: Zero::zero(),
        };
        if found.resolve().is_none() || meter.has_cut() {
            return (!is_splittable && !meter.has_cut()).then_some(SearchOutcome::Failed(estimate));
        }

        let ResidualMoments { residual, covariance } = self.forecast(sensor)?;
        let nis = Ldl::new(&covariance).square(residual);
        let log_likelihood = log_sum_exp(found.members.iter().map(|own| own.weight.log()));
        let mut innovation =
            Innovation::new(sensor.sample, residual, covariance, nis, log_likelihood);
        for Member { weight, gaussian, .. } in found.members.iter_mut() {
            let is_bounded = bounds.is_some_and(|bounds| gaussian.project(bounds));
            innovation.bounded |=
                is_bounded && weight.times_exp(-log_likelihood).value() > negligible;
            let weight = weight.times_exp(self.weight.log());
            posterior.admit(Self { weight, gaussian: *gaussian, ..*self }, meter);
        }
        Some(SearchOutcome::Updated(innovation))
    }

    /// The standard variables of these `states`. Along any other the cost is quadratic.
    fn nonlinear_axes<'a>(
        &self,
        states: &[usize],
        axes: &'a mut [StandardAxis<M::Scalar, Len<N>>],
    ) -> &'a [StandardAxis<M::Scalar, Len<N>>] {
        let (covariance, mut count) = (self.gaussian.covariance_matrix(), 0);
        for state in states {
            let direction = Vector::from_fn(|i| M::Scalar::from_count((i == *state).into()));
            let axis = StandardAxis::new(direction, &covariance, axes.iter().take(count));
            if let (Some(axis), Some(slot)) = (axis, axes.get_mut(count)) {
                (*slot, count) = (axis, count + 1);
            }
        }
        axes.get(..count).unwrap_or_default()
    }

    /// The residual and its covariance, by statistical linear regression under the component.
    fn forecast<const ID: usize, const Y: usize>(
        &self,
        SensorFunction { system, sample }: &SensorFunction<'_, M, ID, N, Y>,
    ) -> Option<ResidualMoments<M::Scalar, Y>>
    where
        M: Sensing<ID, Y>,
    {
        system.meter.charge(operations::of_expansion::<M, ID, Y, 2>());
        let system = self.gaussian.system_for::<ID, Y>(system).ok()?;
        let (time, moments) = (self.gaussian.time, &self.gaussian.belief.moments.values);
        let taylor = LinearModel::expand::<M, ID, 2>(&system, time, moments);
        let model = Regression::new::<M, ID>(&system, time, moments, taylor).ok()?.model;
        let own = sample.residual_against::<M, ID, N>(&Linearization { model, system });
        let spread = model.jacobian.sandwich(&self.gaussian.covariance_matrix()) + model.remainder;
        let covariance = sample.masked(|a, b| own.covariance.at(a, b) + spread.at(a, b));
        (own.residual.is_finite() && covariance.is_finite())
            .then_some(ResidualMoments { covariance, ..own })
    }
}

impl<M, P, const ID: usize, const K: usize, const N: usize, const Y: usize>
    ModeComponents<'_, M, P, ID, K, N, Y>
where
    M: Model<N> + Sensing<ID, Y>,
    P: Propagator<M, N>,
{
    /// `None` unless the components then hold nearly all the evidence.
    fn resolve(&mut self) -> Option<()> {
        let (constant, density, log_unit) =
            (M::Scalar::constant, self.density, self.modes.log_evidence);
        self.modes.is_complete.then_some(())?;
        // These come first, since a ridge may run through Gaussian modes too.
        while let Some(mode) = self.modes.take_non_gaussian() {
            if mode.log_evidence - log_unit > constant(-tuning::RIDGE_DEPTH) {
                let point = density.at(mode.offset)?;
                Ridge::new(density, self.axes, &point, log_unit)?.walk(&point, self)?;
            }
            (self.unresolved < constant(tuning::REPORTED_WEIGHT)).then_some(())?;
        }
        for mode in self.modes.list.into_iter().flatten() {
            self.component(&density.corrected(&density.at(mode.offset)?)?);
        }
        self.members.first().map(|_| ())
    }
}

impl<M, P, const ID: usize, const K: usize, const N: usize, const Y: usize>
    RidgeVisitor<M::Scalar, N> for ModeComponents<'_, M, P, ID, K, N, Y>
where
    M: Model<N> + Sensing<ID, Y>,
    P: Propagator<M, N>,
{
    fn component(&mut self, gaussian: &ModeGaussian<M::Scalar, N>) {
        let (weight, gaussian) =
            (Weight::from_log(gaussian.log_evidence), self.density.state(gaussian));
        self.members.admit(
            Member { weight, gaussian, is_hypothesis: false },
            self.density.sensor.system.meter,
        );
    }

    /// Strikes out the modes on this step, which must not count twice.
    fn step(
        &mut self,
        axis: &StandardAxis<M::Scalar, Len<N>>,
        [start, end]: [&Vector<M::Scalar, Len<N>>; 2],
    ) {
        for mode in &mut self.modes.list {
            mode.take_if(|mode| {
                let share = axis.coefficients.dot(&(mode.offset - *start))
                    / axis.coefficients.dot(&(*end - *start));
                let gap = mode.offset - start.towards(end, share);
                let is_near = |own: &StandardAxis<_, _>| {
                    own.coefficients.dot(&gap).abs() < M::Scalar::constant(tuning::RIDGE_WIDTH)
                };
                (M::Scalar::zero()..=One::one()).contains(&share) && self.axes.iter().all(is_near)
            });
        }
    }

    fn unresolved(&mut self, share: M::Scalar) {
        self.unresolved = self.unresolved + share;
    }
}
