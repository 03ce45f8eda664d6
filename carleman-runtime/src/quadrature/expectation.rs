//! Expectations under a Gaussian: E g(x) ≈ Σ wₖ g(m + Σⱼ zₖⱼ P aⱼ), over a few standard axes.
//!
//! A smooth g, or one of more than two directions, gets the Gauss–Hermite product rule (Särkkä,
//! 2013). Otherwise each axis gets adaptive Gauss–Legendre panels, which are also cut at each kink.
//! Such a cut moves with its kink, so no node ever crosses one.
//!
//! Past a call's budget, panels are abandoned, and Gauss–Hermite rules of five or three nodes serve.

use num_traits::{Float as _, One, Zero};

use super::axes::{MaxDirections, StandardAxes};
use super::legendre::{AtNodes, Panel, Subdivision, unresolved};
use super::roots::{ValueAt, find_root, have_opposite_signs, moving_root};
use super::rules::{HERMITE_3, HERMITE_5, HERMITE_8, RuleNode};
use crate::linalg::{Size, Vector};
use crate::meter::Meter;
use crate::scalar::{Float, Number, Real, Unary, larger, per_precision, rounding};
use crate::tuning;

/// 1/√(2π).
const NORMAL_DENSITY_AT_ZERO: f64 = 0.398_942_280_401_432_7;

/// From a point to the functions' values; then to whether the point is outside their domain; then
/// to markers, which change sign wherever a function has a kink or a sharp turn.
pub(crate) type Integrand<'a, S, Z, K> = &'a dyn Fn(&Vector<S, Z>) -> Vector<S, K>;

/// One term of an average.
pub(crate) struct QuadratureNode<'a, S: Real, K: Size> {
    pub(crate) weight: S,
    /// The point z.
    pub(crate) standard: &'a Vector<S, MaxDirections>,
    /// The values less those at the mean, so that an offset costs no digits.
    pub(crate) values: &'a Vector<S, K>,
    /// All that the integrand gave.
    pub(crate) output: &'a Vector<S, K>,
}

type NodeVisitor<'a, S, K> = &'a mut dyn FnMut(QuadratureNode<'_, S, K>);

/// The operations of one node, and where they are charged.
#[derive(Clone, Copy)]
pub(crate) struct NodePrice<'a> {
    pub(crate) meter: Meter<'a>,
    pub(crate) operations: usize,
}

/// Some functions on a Gaussian.
pub(crate) struct GaussianIntegrator<'a, S: Real, Z: Size, K: Size> {
    axes: &'a StandardAxes<S, Z>,
    integrand: Integrand<'a, S, Z, K>,
    mean: Vector<S, Z>,
    /// The number of functions.
    count: usize,
    /// Their values at the mean.
    pub(crate) centre: Vector<S, K>,
    rule: QuadratureRule,
    /// How much each function varies, and the estimated error of its average.
    scales: Vector<S::Float, K>,
    errors: Vector<S::Float, K>,
    /// The weight of the nodes that were outside the domain.
    outside: S::Float,
    /// Whether the rule is known to be too coarse for the functions.
    is_coarse: bool,
    price: NodePrice<'a>,
    /// Whether the budget ran out among the panels. The nodes that were shown are then of no use.
    pub(crate) is_abandoned: bool,
}

#[derive(Clone, Copy)]
enum QuadratureRule {
    /// Gauss–Hermite nodes in each direction.
    Hermite(&'static [RuleNode]),
    /// Adaptive panels, with at most so many cuts at kinks in a line, and as many bisections.
    Panels(u32),
}

impl QuadratureRule {
    /// This rule if the budget may suffice for it, and otherwise one that the reserve pays for.
    fn within_budget(
        self,
        rank: u32,
        NodePrice { meter, operations }: NodePrice<'_>,
    ) -> Option<Self> {
        let cost = |nodes: usize| nodes.saturating_pow(rank).saturating_mul(operations);
        let least = match self {
            Self::Hermite(nodes) => nodes.len(),
            Self::Panels(_) => tuning::LEAST_PANEL_NODES,
        };
        if !meter.would_exceed(cost(least)) {
            return Some(self);
        }
        let [five, three] = [HERMITE_5.len(), HERMITE_3.len()].map(|nodes| cost(nodes) as u64);
        let is_few = rank <= tuning::OVERDRAWN_DIRECTIONS;
        if is_few && five <= meter.left() {
            return Some(Self::Hermite(&HERMITE_5));
        }
        let may_overdraw = is_few && meter.overdraft() <= tuning::OVERDRAWN_RULES * three;
        (may_overdraw || three <= meter.left()).then_some(Self::Hermite(&HERMITE_3))
    }
}

impl<'a, S: Real, Z: Size, K: Size> GaussianIntegrator<'a, S, Z, K> {
    /// `None` if the functions are not defined at the mean, or no rule can be paid for. `width` is the
    /// squared standard deviation over the squared distance at which they become nonlinear.
    pub(crate) fn new(
        axes: &'a StandardAxes<S, Z>,
        mean: Vector<S, Z>,
        integrand: Integrand<'a, S, Z, K>,
        count: usize,
        width: S::Float,
        price: NodePrice<'a>,
    ) -> Option<Self> {
        let is_smooth = width <= S::Float::constant(tuning::HERMITE_SMOOTH_WIDTH);
        let rule = match (axes.rank(), is_smooth) {
            (..=1, false) => QuadratureRule::Panels(tuning::MAX_SPLITS_ON_A_LINE),
            (2, false) => QuadratureRule::Panels(tuning::MAX_SPLITS_IN_A_PLANE),
            (3, false) => QuadratureRule::Hermite(&HERMITE_8),
            (..=4, _) => QuadratureRule::Hermite(&HERMITE_5),
            _ => QuadratureRule::Hermite(&HERMITE_3),
        };
        let rule = rule.within_budget(axes.rank(), price)?;
        price.meter.charge(price.operations);
        let centre = integrand(&mean);
        let is_defined = centre.iter().take(count).all(|value| value.value().is_finite());
        let is_coarse = matches!(rule, QuadratureRule::Hermite(_))
            && width > S::Float::constant(tuning::HERMITE_MAX_WIDTH);
        let (scales, errors, outside) = (Vector::zeros(), Vector::zeros(), S::Float::zero());
        let quadrature = Self {
            axes,
            integrand,
            mean,
            count,
            centre,
            rule,
            scales,
            errors,
            outside,
            is_coarse,
            price,
            is_abandoned: false,
        };
        (is_defined && centre.at(count).value().is_zero()).then_some(quadrature)
    }

    /// The highest Hermite polynomial of one variable that the rule can tell from the lower ones.
    pub(crate) fn resolution(&self) -> usize {
        match self.rule {
            QuadratureRule::Hermite(nodes) => nodes.len() - 1,
            QuadratureRule::Panels(_) => usize::MAX,
        }
    }

    /// Says how large the average of a single function is, where a few probes would not find it.
    pub(crate) fn set_scale(&mut self, scale: S::Float) {
        self.scales.set(0, scale);
    }

    /// The estimated error of the first function's average.
    pub(crate) fn error(&self) -> S::Float {
        if self.is_coarse { S::Float::infinity() } else { self.errors.at(0) }
    }

    /// Shows `visitor` each node. The weights add up to nearly one.
    #[inline(never)]
    pub(crate) fn visit(&mut self, visitor: NodeVisitor<'_, S, K>) {
        if matches!(self.rule, QuadratureRule::Panels(_)) && self.scales.at(0).is_zero() {
            self.find_scales();
        }

        self.descend(GridLine::through(self.mean, 0), None, visitor);
    }

    /// Whether the averages are not to be trusted, given each function's variance.
    pub(crate) fn is_inaccurate(&self, variance: impl Fn(usize) -> S::Float) -> bool {
        let is_inaccurate = |k| {
            let error = self.errors.at(k) * S::Float::constant(tuning::QUADRATURE_ERROR_MARGIN);
            error * error > larger(S::Float::zero(), variance(k))
        };
        let is_outside = self.outside > S::Float::constant(tuning::MAX_WEIGHT_OUTSIDE_DOMAIN);
        self.is_coarse || is_outside || (0..self.count).any(is_inaccurate)
    }

    #[inline(always)]
    fn evaluate(&self, point: &Vector<S, Z>) -> Vector<S, K> {
        self.price.meter.charge(self.price.operations);
        (self.integrand)(point)
    }

    /// Goes on from `line` through the axes that are left. `known` is the integrand at its origin.
    fn descend(
        &mut self,
        mut line: GridLine<S, Z>,
        known: Option<&Vector<S, K>>,
        visitor: NodeVisitor<'_, S, K>,
    ) {
        let Some(axis) = self.axes.next_from(line.axis) else {
            let output = known.copied().unwrap_or_else(|| self.evaluate(&line.origin));
            let (values, is_inside) = self.centred(&output);
            if !is_inside {
                self.outside = self.outside + line.weight.value();
            }
            return visitor(QuadratureNode {
                weight: line.weight,
                standard: &line.standard,
                values: &values,
                output: &output,
            });
        };
        line.axis = axis;
        match self.rule {
            QuadratureRule::Hermite(nodes) => {
                for RuleNode { position, weight } in nodes {
                    let next = line.branch(self.axes, S::literal(*position), S::literal(*weight));
                    self.descend(next, None, visitor);
                }
            }
            QuadratureRule::Panels(splits) => self.visit_panels(&line, splits, visitor),
        }
    }

    /// The values less those at the mean, which stand in where there are none; and whether the
    /// point was inside the domain.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn centred(&self, output: &Vector<S, K>) -> (Vector<S, K>, bool) {
        let mut is_inside = output.at(self.count).value().is_zero();
        let mut values = Vector::zeros();
        for k in 0..self.count.min(K::LEN) {
            let value = output.at(k) - self.centre.at(k);
            match value.value().is_finite() {
                true => values.set(k, value),
                false => is_inside = false,
            }
        }
        (values, is_inside)
    }

    /// Finds how much each function varies along the axes.
    fn find_scales(&mut self) {
        let axes = self.axes;
        for axis in core::iter::successors(axes.next_from(0), |j| axes.next_from(j + 1)) {
            let line = GridLine::through(self.mean, axis);
            for z in tuning::SCALE_PROBES.map(S::Float::from_single) {
                let (values, _) = self.centred(&self.evaluate(&line.at(self.axes, S::lift(z))));
                let size = |k| values.at(k).value().abs() / (z * z);
                self.scales = Vector::from_fn(|k| larger(self.scales.at(k), size(k)));
            }
        }
    }

    /// Integrates along a line. For an outer axis the panels adapt to the functions on the line
    /// itself, which runs through the middle of the inner ones.
    #[inline(never)]
    fn visit_panels(&mut self, line: &GridLine<S, Z>, splits: u32, visitor: NodeVisitor<'_, S, K>) {
        let constant = S::Float::constant;
        let distance = line.standard.values().dot(&line.standard.values());
        let radius = constant(tuning::QUADRATURE_RADIUS);
        let radius = S::lift(larger(S::Float::one(), radius * radius - distance).sqrt());
        let importance = (distance * constant(-0.5)).exp();
        let (mut panels, mut kinks, mut bisections) = (Subdivision::new(-radius, radius), 0, 0);
        while let Some(panel) = panels.next() {
            if self.price.meter.is_over() {
                self.is_abandoned = true;
                return;
            }
            if let Some(kink) = self.kink(line, panel) {
                if kinks < splits && panels.split(panel, kink) {
                    kinks += 1;
                    continue;
                }
                self.is_coarse = true;
            }
            let length = (panel.end - panel.start).value();
            if length > constant(tuning::LONGEST_PANEL) && panels.split(panel, panel.middle()) {
                continue;
            }
            let (mut weights, mut outputs) = (AtNodes::zeros(), AtNodes::filled(self.centre));
            for (k, (z, weight)) in panel.nodes().enumerate() {
                let density = S::unary(Unary::exp, z * z * S::constant(-0.5));
                weights.set(k, weight * density * S::constant(NORMAL_DENSITY_AT_ZERO));
                outputs.set(k, self.evaluate(&line.at(self.axes, z)));
            }
            let errors = self.panel_errors(&weights, &outputs);
            let tolerance = constant(tuning::PANEL_TOLERANCE);
            if (0..self.count).any(|k| errors.at(k) * importance > tolerance * self.scales.at(k))
                && bisections < splits
                && length > constant(tuning::SHORTEST_PANEL)
                && panels.split(panel, panel.middle())
            {
                bisections += 1;
                continue;
            }
            self.errors.add_multiple(line.weight.value(), &errors);
            for (k, ((z, _), output)) in panel.nodes().zip(outputs.iter()).enumerate() {
                self.descend(line.branch(self.axes, z, weights.at(k)), Some(output), visitor);
            }
        }
    }

    /// What a panel fails to resolve of each function, beyond rounding, times its weight.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn panel_errors(
        &self,
        weights: &AtNodes<S>,
        outputs: &AtNodes<Vector<S, K>>,
    ) -> Vector<S::Float, K> {
        let zero = S::Float::zero();
        let weight = weights.iter().fold(zero, |sum, weight| sum + weight.value());
        let mut errors = Vector::zeros();
        for k in 0..self.count.min(K::LEN) {
            let values = AtNodes::from_fn(|n| outputs.get(n).map_or(zero, |own| own.at(k).value()));
            let noise = values.iter().fold(zero, |most, own| larger(most, own.abs()))
                * rounding(tuning::INTEGRAND_ROUNDINGS);
            errors.set(k, larger(zero, unresolved(&values) - noise) * weight);
        }
        errors
    }

    /// The root of the first marker whose sign differs between the ends of a panel.
    fn kink(&self, line: &GridLine<S, Z>, panel: Panel<S>) -> Option<S> {
        // An end may itself be a kink, where the sign is a matter of rounding.
        let margin: S::Float = per_precision(tuning::KINK_MARGIN);
        let (left, right) = (panel.start.value() + margin, panel.end.value() - margin);
        let output = |z| self.evaluate(&line.at(self.axes, S::lift(z)));
        let [before, after] = (left < right).then(|| [left, right].map(|z| output(z).values()))?;
        let k =
            (self.count + 1..K::LEN).find(|k| have_opposite_signs(before.at(*k), after.at(*k)))?;
        let (mut last, mut kink) = (ValueAt { z: right, value: after.at(k) }, panel.middle());
        find_root(
            [ValueAt { z: left, value: before.at(k) }, last],
            tuning::MAX_KINK_STEPS,
            false,
            |z| {
                let marker = output(z).at(k);
                let derivative = (marker.value() - last.value) / (z - last.z);
                last = ValueAt { z, value: marker.value() };
                kink = if derivative.is_normal() {
                    moving_root(z, marker, derivative)
                } else {
                    S::lift(z)
                };
                let near = derivative.abs() * per_precision(tuning::KINK_TOLERANCE);
                (derivative.is_normal() && last.value.abs() > near).then_some(last.value)
            },
        );
        Some(kink)
    }
}

/// The points that differ from `origin` along one axis.
#[derive(Clone, Copy)]
struct GridLine<S: Real, Z: Size> {
    axis: usize,
    origin: Vector<S, Z>,
    standard: Vector<S, MaxDirections>,
    weight: S,
}

impl<S: Real, Z: Size> GridLine<S, Z> {
    #[inline(always)]
    fn through(mean: Vector<S, Z>, axis: usize) -> Self {
        Self { axis, origin: mean, standard: Vector::zeros(), weight: S::constant(1.0) }
    }

    #[inline(always)]
    fn at(&self, axes: &StandardAxes<S, Z>, z: S) -> Vector<S, Z> {
        let mut point = self.origin;
        point.add_multiple(z, &axes.at(self.axis).step);
        point
    }

    /// The line along the next axis, from the point `z` of this one.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn branch(&self, axes: &StandardAxes<S, Z>, z: S, weight: S) -> Self {
        let mut standard = self.standard;
        standard.set(self.axis, z);
        Self {
            axis: self.axis + 1,
            origin: self.at(axes, z),
            standard,
            weight: self.weight * weight,
        }
    }
}
