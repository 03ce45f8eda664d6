//! The mass ∫ p(z) dz, the mean and the variance of a density on the whole line.
//!
//! Adaptive Gauss–Legendre panels start at each breakpoint, where p is sharp, and lengthen outwards
//! until p is negligible. It is given as a logarithm, so it may lie anywhere in a tail. This way to
//! place the panels is the project's own.

use num_traits::{Float as _, Zero};

use super::legendre::{AtNodes, Panel, Subdivision, unresolved};
use super::moments::RunningMoments;
use super::rules::LEGENDRE;
use crate::linalg::{Len, Vector};
use crate::scalar::{Float, Number, Real, Unary, larger, per_precision, smaller};
use crate::tuning;

/// A place from which panels start.
#[derive(Clone, Copy)]
pub(crate) struct Breakpoint<S: Real> {
    /// It carries derivatives, since the density may jump here.
    pub(crate) position: S,
    /// The distance over which the density changes.
    pub(crate) width: S::Float,
}

#[derive(Clone, Copy)]
pub(crate) struct LineMoments<S> {
    pub(crate) log_mass: S,
    pub(crate) mean: S,
    pub(crate) variance: S,
    /// Whether the panels ran out.
    pub(crate) is_inaccurate: bool,
}

/// The `breakpoints` are in order, and include the `mode`. `None` if there is no mass.
pub(crate) fn line_moments<S: Real>(
    log_density: &dyn Fn(S) -> S,
    mode: Breakpoint<S>,
    breakpoints: &[Breakpoint<S>],
) -> Option<LineMoments<S>> {
    let mut integral =
        DensityIntegral { log_density, mode, moments: RunningMoments::new(), panels: 0 };
    // The mode goes first, and sets the scale of the errors.
    for is_first in [true, false] {
        for (k, from) in breakpoints.iter().enumerate() {
            if (from.position.value() == mode.position.value()) == is_first {
                let halfway = |to: &Breakpoint<S>| (from.position + to.position) * S::constant(0.5);
                integral.extend(from, 1.0, breakpoints.get(k + 1).map(halfway));
                integral.extend(from, -1.0, breakpoints.get(k.wrapping_sub(1)).map(halfway));
            }
        }
    }
    let DensityIntegral { moments, panels, .. } = integral;
    (!moments.is_empty()).then(|| LineMoments {
        log_mass: moments.log_weight(),
        mean: S::lift(mode.position.value()) + moments.mean.at(0),
        variance: moments.covariance().at(0, 0),
        is_inaccurate: panels >= tuning::MAX_DENSITY_PANELS,
    })
}

/// Whether a density with this log ratio to the mode's, and so many of the mode's widths away, adds
/// nothing even to the variance, which grows with the cube of that distance.
pub(crate) fn is_negligible<T: Float>(log_ratio: T, distance: T) -> bool {
    let log_effect = log_ratio + T::constant(3.0) * distance.abs().ln_1p();
    log_ratio.is_nan() || log_effect < T::constant(tuning::NEGLIGIBLE_LOG_DENSITY)
}

struct DensityIntegral<'a, S: Real> {
    log_density: &'a dyn Fn(S) -> S,
    mode: Breakpoint<S>,
    /// Of the offset from the mode.
    moments: RunningMoments<S, Len<1>>,
    panels: u32,
}

impl<S: Real> DensityIntegral<'_, S> {
    /// Integrates from a breakpoint in one direction, up to `limit` or until nothing is left.
    fn extend(&mut self, from: &Breakpoint<S>, direction: f32, limit: Option<S>) {
        let (constant, direction) = (S::Float::constant, S::Float::from_single(direction));
        let (mut start, mut length) =
            (from.position, from.width * constant(tuning::FIRST_DENSITY_PANEL));
        let shortest = from.width * constant(tuning::SHORTEST_DENSITY_PANEL)
            + start.value().abs() * S::Float::epsilon();
        while self.panels < tuning::MAX_DENSITY_PANELS {
            let room =
                limit.map_or(S::Float::infinity(), |limit| (limit - start).value() * direction);
            if room <= S::Float::zero() {
                return;
            }
            let last =
                limit.filter(|_| room < length * constant(tuning::LAST_DENSITY_PANEL_STRETCH));
            let end = last.unwrap_or(start + S::lift(length * direction));
            let mut panels = Subdivision::new(start, end);
            while let Some(panel) = panels.next() {
                length = (panel.end - panel.start).value().abs();
                let trial = self.integrate(panel, direction);
                let may_split = length > shortest && self.panels < tuning::MAX_DENSITY_PANELS;
                if trial.is_accurate || !(may_split && panels.split(panel, panel.middle())) {
                    self.moments = trial.moments;
                    if trial.ends_tail {
                        return;
                    }
                }
            }
            if last.is_some() {
                return;
            }
            start = end;
            length = smaller(
                length * constant(tuning::DENSITY_PANEL_GROWTH),
                constant(tuning::LONGEST_DENSITY_PANEL),
            );
        }
    }

    fn integrate(&mut self, panel: Panel<S>, direction: S::Float) -> PanelTrial<S> {
        self.panels += 1;
        let mut logs = AtNodes::zeros();
        panel.nodes().enumerate().for_each(|(k, (z, _))| logs.set(k, (self.log_density)(z)));
        self.moments.raise_unit(
            logs.iter().fold(self.moments.log_unit, |most, log| larger(most, log.value())),
        );
        let mut moments = self.moments;
        let densities = Vector::from_fn(|k| match logs.at(k) - S::lift(moments.log_unit) {
            log if log.value() > S::Float::constant(tuning::UNDERFLOW_LOG_DENSITY) => {
                S::unary(Unary::exp, log)
            }
            _ => S::zeroed(),
        });
        // Sums over a panel of unit length about zero, where the nodes carry no derivatives.
        let mut sums = Vector::<S, Len<3>>::zeros();
        for (node, density) in LEGENDRE.iter().zip(densities.iter()) {
            let [t, weight] = [S::Float::literal(node.position), S::Float::literal(node.weight)];
            sums = sums
                + Vector([
                    density.scaled(weight),
                    density.scaled(weight * t),
                    density.scaled(weight * t * t),
                ]);
        }
        let (Vector([mass, first, second]), span) = (sums, panel.end - panel.start);
        let (length, middle) =
            (span.scaled(direction), panel.middle() - S::lift(self.mode.position.value()));
        if mass.value() > S::Float::zero() {
            moments.add(length * mass, &[middle + span * (first / mass)]);
            moments.add_variance(0, length * span * span * (second - first * (first / mass)));
        }

        let error = unresolved(&densities.values()) * length.value();
        let allowed = per_precision::<S::Float>(tuning::DENSITY_TOLERANCE) * moments.weight.value();
        let [near, .., far] = LEGENDRE;
        let [near, far] =
            [near, far].map(|node| middle.value() + span.value() * Number::literal(node.position));
        let square = moments.covariance().at(0, 0).value() + moments.mean.at(0).value().powi(2);
        let allowed_square = allowed * square * S::Float::constant(tuning::DENSITY_VARIANCE_SLACK);
        let is_accurate = error.is_zero()
            || (error <= allowed && error * larger(near * near, far * far) <= allowed_square);
        let [first, last] = [0, 7].map(|k| logs.at(k).value());
        let ends_tail =
            last <= first && is_negligible(last - moments.log_unit, far / self.mode.width);
        PanelTrial { moments, is_accurate, ends_tail }
    }
}

/// The integral so far, with one more panel.
struct PanelTrial<S: Real> {
    moments: RunningMoments<S, Len<1>>,
    /// In the mass, and in the second moment about the mode.
    is_accurate: bool,
    /// Whether the density is falling and negligible at the panel's end.
    ends_tail: bool,
}
