//! Covering a line with Gauss–Legendre panels, cut at each kink and halved where a function turns.
//!
//! A cut at a kink moves with the kink, so no node ever crosses one. Halving a panel does change
//! the average, but by about the square of the error that called for it.

use num_traits::{Float as _, One, Zero};

use super::rules::{LEGENDRE, TAILS};
use super::{Line, Quadrature, Visitor};
use crate::linalg::{Len, Size, Vector};
use crate::scalar::{Float, Number, Real, Unary, larger, rounding};

/// In standard deviations: the radius that is covered, and the longest and the shortest panel.
const RADIUS: f64 = 6.0;
const LONGEST: f64 = 3.2;
const SHORTEST: f64 = 1.0 / 64.0;
/// The estimated error of a panel, as a part of how much the function varies.
const TOLERANCE: f64 = 3e-4;
/// The most panels that wait to be covered.
type Waiting = Len<16>;
/// 1/√(2π).
const DENSITY: f64 = 0.398_942_280_401_432_7;

/// A panel's nodes.
struct Panel<S: Real, K: Size> {
    positions: [S; 8],
    weights: [S; 8],
    outputs: [Vector<S, K>; 8],
}

impl<S: Real, Z: Size, K: Size> Quadrature<'_, S, Z, K> {
    /// Finds how much each function varies along the axes.
    pub(super) fn find_scales(&mut self) {
        let mut next = self.axes.next_from(0);
        while let Some(axis) = next {
            let line =
                Line { axis, origin: self.mean, standard: Vector::zeros(), weight: S::zeroed() };
            for z in [-2.3_f32, -0.9, 0.9, 2.3].map(S::Float::from_single) {
                let (values, _) = self.centred(&(self.integrand)(&line.at(self.axes, S::lift(z))));
                let size = |k| values.at(k).value().abs() / (z * z);
                self.scales = Vector::from_fn(|k| larger(self.scales.at(k), size(k)));
            }
            next = self.axes.next_from(axis + 1);
        }
    }

    /// Covers a line from left to right. Along an outer axis the functions are followed on the line
    /// itself, which runs through the middle of the inner ones.
    #[inline(never)]
    pub(super) fn cover(&mut self, line: &Line<S, Z>, most_cuts: u32, visitor: Visitor<'_, S, K>) {
        let constant = S::Float::constant;
        let covered = line.standard.values().dot(&line.standard.values());
        let radius = S::lift(larger(S::Float::one(), constant(RADIUS * RADIUS) - covered).sqrt());
        let importance = (covered * constant(-0.5)).exp();
        let (mut left, mut ends, mut waiting) = (-radius, Vector::<S, Waiting>::filled(radius), 1);
        let (mut kinks, mut halvings) = (0, 0);
        // A turn either cuts a panel or finishes one, and four cuts are enough for the long ones.
        for _ in 0..2 * (2 * most_cuts + 4) + 1 {
            let right = ends.at(waiting - 1);
            let (length, middle) = ((right - left).value(), (left + right).scaled(constant(0.5)));
            let has_room = waiting < Waiting::LEN;
            let mut cut = self.kink(line, left.value(), right.value());
            if cut.is_some() && !(has_room && kinks < most_cuts) {
                (cut, self.is_coarse) = (None, true);
            }
            kinks += u32::from(cut.is_some());
            cut = cut.or((length > constant(LONGEST)).then_some(middle)).filter(|_| has_room);
            if cut.is_none() {
                let panel = self.panel(line, left, right);
                let errors = self.errors_of(&panel);
                let is_inaccurate =
                    |k| errors.at(k) * importance > constant(TOLERANCE) * self.scales.at(k);
                if has_room
                    && halvings < most_cuts
                    && length > constant(SHORTEST)
                    && (0..self.count).any(is_inaccurate)
                {
                    (cut, halvings) = (Some(middle), halvings + 1);
                } else {
                    self.errors.add_multiple(line.weight.value(), &errors);
                    for ((z, weight), output) in
                        panel.positions.iter().zip(panel.weights).zip(&panel.outputs)
                    {
                        self.descend(line.turn(self.axes, *z, weight), Some(output), visitor);
                    }
                }
            }
            if let Some(cut) = cut {
                ends.set(waiting, cut);
                waiting += 1;
            } else if waiting > 1 {
                (left, waiting) = (right, waiting - 1);
            } else {
                return;
            }
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn panel(&self, line: &Line<S, Z>, left: S, right: S) -> Panel<S, K> {
        let (length, middle) = (right - left, (left + right) * S::constant(0.5));
        let mut panel =
            Panel { positions: [middle; 8], weights: [length; 8], outputs: [self.centre; 8] };
        let slots = panel.positions.iter_mut().zip(&mut panel.weights).zip(&mut panel.outputs);
        for (((z, weight), output), point) in slots.zip(&LEGENDRE) {
            *z = S::fused(length, S::literal(point.position), middle);
            let density = S::unary(Unary::exp, *z * *z * S::constant(-0.5)) * S::constant(DENSITY);
            *weight = length * S::literal(point.weight) * density;
            *output = (self.integrand)(&line.at(self.axes, *z));
        }
        panel
    }

    /// The last coefficients of each function on the panel, beyond rounding, times its weight.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn errors_of(&self, panel: &Panel<S, K>) -> Vector<S::Float, K> {
        let zero = S::Float::zero();
        let weight = panel.weights.iter().fold(zero, |sum, weight| sum + weight.value());
        let mut errors = Vector::zeros();
        for k in 0..self.count.min(K::LEN) {
            let values = || panel.outputs.iter().map(|output| output.at(k).value());
            let [even, odd] = TAILS.each_ref().map(|tail| {
                values()
                    .zip(tail)
                    .fold(zero, |sum, (value, factor)| sum + value * S::Float::literal(*factor))
            });
            let noise = values().fold(zero, |most, value| larger(most, value.abs())) * rounding(8);
            errors.set(k, larger(zero, even.abs() + odd.abs() - noise) * weight);
        }
        errors
    }

    /// The zero of the first marker whose sign differs between the ends of a panel.
    fn kink(&self, line: &Line<S, Z>, left: S::Float, right: S::Float) -> Option<S> {
        // An end may itself be a kink, where the sign is a matter of rounding.
        let margin = S::Float::by_precision(1e-3, 1e-7);
        let ends = [left + margin, right - margin];
        let output = |z| (self.integrand)(&line.at(self.axes, S::lift(z)));
        let [before, after] = (ends[0] < ends[1]).then(|| ends.map(output))?;
        let signs = |k| [before.at(k).value(), after.at(k).value()];
        let k = (self.count + 1..K::LEN).find(|k| differ(signs(*k)))?;
        Some(zero_of(|z| output(z).at(k), ends, signs(k)))
    }
}

fn differ<T: Float>([a, b]: [T; 2]) -> bool {
    (a < T::zero() && b > T::zero()) || (a > T::zero() && b < T::zero())
}

/// By the Illinois variant of false position, whose first guess is exact for a linear function.
fn zero_of<S: Real>(
    function: impl Fn(S::Float) -> S,
    [mut kept, mut last]: [S::Float; 2],
    [mut at_kept, mut at_last]: [S::Float; 2],
) -> S {
    let (half, close) = (S::Float::constant(0.5), S::Float::by_precision(1e-4, 1e-9));
    let mut zero = S::lift((kept + last) * half);
    for _ in 0..16 {
        let guess = last - at_last * (last - kept) / (at_last - at_kept);
        let guess = if differ([guess - kept, guess - last]) { guess } else { (kept + last) * half };
        let value = function(guess);
        let slope = (value.value() - at_last) / (guess - last);
        if !slope.is_normal() {
            return S::lift(guess);
        }
        // The zero moves as the function's derivatives say.
        zero = S::lift(guess) - (value - S::lift(value.value())).scaled(slope.recip());
        if value.value().abs() <= close * slope.abs() {
            break;
        }
        if differ([value.value(), at_last]) {
            (kept, at_kept) = (last, at_last);
        } else {
            at_kept = at_kept * half;
        }
        (last, at_last) = (guess, value.value());
    }
    zero
}
