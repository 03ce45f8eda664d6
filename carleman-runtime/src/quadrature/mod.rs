//! Averages over a Gaussian in a few directions.
//!
//! Every node and weight is a smooth function of the Gaussian, and is computed in the filter's own
//! numbers, so an average can be integrated in time and differentiated.

mod axes;
pub(crate) mod march;
mod panels;
pub(crate) mod rules;

pub(crate) use axes::Axes;

use num_traits::{Float as _, One, Zero};

use crate::linalg::{Len, Size, Vector};
use crate::scalar::{Number, Real, larger};

/// The most directions; the macro shares this limit.
pub(crate) type Directions = Len<6>;

/// A point in the standard variables of some [`Axes`].
pub(crate) type Standard<S> = Vector<S, Directions>;

/// From a point to the functions' values; then to whether the point is outside their domain; then
/// to markers, which change sign wherever a function has a kink or a sharp turn.
pub(crate) type Integrand<'a, S, Z, K> = &'a dyn Fn(&Vector<S, Z>) -> Vector<S, K>;

/// One term of an average.
pub(crate) struct Node<'a, S: Real, K: Size> {
    pub(crate) weight: S,
    pub(crate) standard: &'a Standard<S>,
    /// The values less those at the mean, so that an offset costs no digits.
    pub(crate) values: &'a Vector<S, K>,
    /// All that the integrand gave.
    pub(crate) output: &'a Vector<S, K>,
}

type Visitor<'a, S, K> = &'a mut dyn FnMut(Node<'_, S, K>);

/// Some functions on a Gaussian.
pub(crate) struct Quadrature<'a, S: Real, Z: Size, K: Size> {
    axes: &'a Axes<S, Z>,
    integrand: Integrand<'a, S, Z, K>,
    mean: Vector<S, Z>,
    /// The number of functions.
    count: usize,
    /// Their values at the mean.
    pub(crate) centre: Vector<S, K>,
    rule: Rule,
    /// How much each function varies, and the estimated error of its average.
    scales: Vector<S::Float, K>,
    errors: Vector<S::Float, K>,
    /// The weight of the nodes that were outside the domain.
    outside: S::Float,
    /// Whether the rule is known to be too coarse for the functions.
    is_coarse: bool,
}

#[derive(Clone, Copy)]
enum Rule {
    /// Gauss–Hermite nodes in each direction.
    Hermite(&'static [rules::Point]),
    /// Panels that follow the functions, with at most so many kinks in a line, and halvings.
    Panels(u32),
}

impl<'a, S: Real, Z: Size, K: Size> Quadrature<'a, S, Z, K> {
    /// `None` if the functions are not defined at the mean. `width` is the squared standard
    /// deviation over the squared distance at which they bend.
    pub(crate) fn new(
        axes: &'a Axes<S, Z>,
        mean: Vector<S, Z>,
        integrand: Integrand<'a, S, Z, K>,
        count: usize,
        width: S::Float,
    ) -> Option<Self> {
        let centre = integrand(&mean);
        let is_defined = centre.iter().take(count).all(|value| value.value().is_finite());
        let is_smooth = width <= S::Float::constant(0.03);
        let rule = match axes.rank() {
            ..=2 if !is_smooth => Rule::Panels(if axes.rank() == 2 { 12 } else { 64 }),
            3 if !is_smooth => Rule::Hermite(&rules::HERMITE_8),
            ..=4 => Rule::Hermite(&rules::HERMITE_5),
            _ => Rule::Hermite(&rules::HERMITE_3),
        };
        let is_coarse = matches!(rule, Rule::Hermite(_)) && width > S::Float::one();
        let (scales, errors, outside) = (Vector::zeros(), Vector::zeros(), S::Float::zero());
        let quadrature =
            Self { axes, integrand, mean, count, centre, rule, scales, errors, outside, is_coarse };
        (is_defined && centre.at(count).value().is_zero()).then_some(quadrature)
    }

    /// The highest Hermite polynomial of one variable that the rule can tell from the lower ones.
    pub(crate) fn resolution(&self) -> usize {
        match self.rule {
            Rule::Hermite(points) => points.len() - 1,
            Rule::Panels(_) => usize::MAX,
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
    pub(crate) fn visit(&mut self, visitor: Visitor<'_, S, K>) {
        if matches!(self.rule, Rule::Panels(_)) && self.scales.at(0).is_zero() {
            self.find_scales();
        }
        let start = Line {
            axis: 0,
            origin: self.mean,
            standard: Vector::zeros(),
            weight: S::constant(1.0),
        };
        self.descend(start, None, visitor);
    }

    /// Whether the averages are not to be trusted, given each function's variance.
    pub(crate) fn is_doubtful(&self, variance: impl Fn(usize) -> S::Float) -> bool {
        let is_inaccurate = |k| {
            let error = self.errors.at(k) * S::Float::constant(8.0);
            error * error > larger(S::Float::zero(), variance(k))
        };
        self.is_coarse
            || self.outside > S::Float::constant(0.05)
            || (0..self.count).any(is_inaccurate)
    }

    /// Goes on from `line` through the axes that are left. `known` is the integrand at its origin.
    fn descend(
        &mut self,
        mut line: Line<S, Z>,
        known: Option<&Vector<S, K>>,
        visitor: Visitor<'_, S, K>,
    ) {
        let Some(axis) = self.axes.next_from(line.axis) else {
            let output = known.copied().unwrap_or_else(|| (self.integrand)(&line.origin));
            let (values, is_inside) = self.centred(&output);
            if !is_inside {
                self.outside = self.outside + line.weight.value();
            }
            return visitor(Node {
                weight: line.weight,
                standard: &line.standard,
                values: &values,
                output: &output,
            });
        };
        line.axis = axis;
        match self.rule {
            Rule::Hermite(points) => {
                for point in points {
                    let next =
                        line.turn(self.axes, S::literal(point.position), S::literal(point.weight));
                    self.descend(next, None, visitor);
                }
            }
            Rule::Panels(cuts) => self.cover(&line, cuts, visitor),
        }
    }

    /// The values less those at the mean, which stand in where there are none; and whether the point
    /// was inside the domain.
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
}

/// The points that differ from `origin` along one axis.
#[derive(Clone, Copy)]
struct Line<S: Real, Z: Size> {
    axis: usize,
    origin: Vector<S, Z>,
    standard: Standard<S>,
    weight: S,
}

impl<S: Real, Z: Size> Line<S, Z> {
    #[inline(always)]
    fn at(&self, axes: &Axes<S, Z>, z: S) -> Vector<S, Z> {
        let mut point = self.origin;
        point.add_multiple(z, &axes.steps.row(self.axis));
        point
    }

    /// The line along the next axis, from the point `z` of this one.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn turn(&self, axes: &Axes<S, Z>, z: S, weight: S) -> Self {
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
