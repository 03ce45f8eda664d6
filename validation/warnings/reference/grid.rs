//! The posterior of one sample, by the midpoint rule on an adaptive grid.
//!
//! The grid is in the prior's standard normal variables. The cell that could hold most probability
//! is halved, until neither the prior nor the likelihood changes much across it.

use std::array::from_fn;
use std::cmp::Ordering;
use std::collections::BinaryHeap;

use crate::families::Family;
use crate::moments::{Moments, Weighted};
use crate::prior::Prior;

/// How many standard deviations the grid spans on each side.
const REACH: f64 = 10.0;
/// The cells along each axis at first, for one state to three.
const FIRST_CELLS: [usize; 3] = [400, 40, 14];
/// The greatest change from a cell's centre to a face, in deviations of the prior or of the noise.
const RESOLUTION: f64 = 0.6;
/// The share of the probability that may be left in cells that are not resolved.
const NEGLECTED: f64 = 1e-4;
const MOST_CELLS: usize = 400_000;

/// The moments, unless they need too many cells.
pub fn posterior<M: Family<N, Y>, const N: usize, const Y: usize>(
    model: &M,
    prior: &Prior<N>,
    sample: [f64; Y],
) -> Option<Moments<N>> {
    let cell = |centre, half_widths| Cell::new(model, prior, sample, centre, half_widths);
    let count = FIRST_CELLS[N - 1];
    let half_width = REACH / count as f64;
    let coordinate = |index: usize| (2 * (index % count) + 1) as f64 * half_width - REACH;
    let centres =
        (0..count.pow(N as u32)).map(|k| from_fn(|i| coordinate(k / count.pow(i as u32))));
    let mut open: BinaryHeap<_> = centres.map(|centre| cell(centre, [half_width; N])).collect();

    let (mut points, mut total, mut log_unit) = (Vec::new(), 0.0, None);
    for _ in 0..MOST_CELLS {
        let next = open.pop()?;
        if let Some(axis) = next.coarse_axis {
            let mut half_widths = next.half_widths;
            half_widths[axis] /= 2.0;
            let shifts = [-half_widths[axis], half_widths[axis]];
            open.extend(shifts.map(|by| cell(shifted(next.centre, axis, by), half_widths)));
        } else {
            let weight = (next.log_mass - *log_unit.get_or_insert(next.log_bound)).exp();
            points.push(Weighted { state: prior.at(next.centre), weight });
            total += weight;
        }
        let rest = |unit: f64| (next.log_bound - unit).exp() * open.len() as f64;
        if log_unit.is_some_and(|unit| rest(unit) < NEGLECTED * total) {
            return Some(Moments::of(&points));
        }
    }
    None
}

struct Cell<const N: usize> {
    centre: [f64; N],
    half_widths: [f64; N],
    log_mass: f64,
    /// An estimate of the most that `log_mass` could be on a finer grid, by which cells are ordered.
    log_bound: f64,
    /// The axis to halve, unless the cell is resolved.
    coarse_axis: Option<usize>,
}

impl<const N: usize> Cell<N> {
    fn new<M: Family<N, Y>, const Y: usize>(
        model: &M,
        prior: &Prior<N>,
        sample: [f64; Y],
        centre: [f64; N],
        half_widths: [f64; N],
    ) -> Self {
        let state = prior.at(centre);
        let (output, noise) = (model.output_at(state), model.noise_at(state));
        let residual = M::difference(sample, output);
        // How far each standardized residual moves between the centre and the faces of each axis.
        let changes: [[f64; Y]; N] = from_fn(|i| {
            let [low, high] = [-half_widths[i], half_widths[i]].map(|by| {
                let face = prior.at(shifted(centre, i, by));
                let (moved, own) =
                    (M::difference(output, model.output_at(face)), model.noise_at(face));
                from_fn::<_, Y, _>(|a| (residual[a] + moved[a]) / own[a] - residual[a] / noise[a])
            });
            from_fn(|a| low[a].abs().max(high[a].abs()))
        });
        // The logarithm of the mass, if each distance were shorter by so many times its change.
        let log_mass = |slack: f64| {
            let log_density = |distance: f64, change: f64| {
                -0.5 * (distance.abs() - slack * change).max(0.0).powi(2)
            };
            let of_prior = |i: usize| log_density(centre[i], half_widths[i]) + half_widths[i].ln();
            let change = |a: usize| changes.iter().map(|own| own[a]).sum();
            let of_sample =
                |a: usize| log_density(residual[a] / noise[a], change(a)) - noise[a].ln();
            (0..N).map(of_prior).chain((0..Y).map(of_sample)).sum()
        };
        let coarseness = |i: &usize| changes[*i].into_iter().fold(half_widths[*i], f64::max);
        let coarsest = (0..N).max_by(|i, j| coarseness(i).total_cmp(&coarseness(j)));
        let coarse_axis = coarsest.filter(|i| coarseness(i) > RESOLUTION);
        Self { centre, half_widths, log_mass: log_mass(0.0), log_bound: log_mass(1.3), coarse_axis }
    }
}

fn shifted<const N: usize>(mut point: [f64; N], axis: usize, by: f64) -> [f64; N] {
    point[axis] += by;
    point
}

impl<const N: usize> Ord for Cell<N> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.log_bound.total_cmp(&other.log_bound)
    }
}

impl<const N: usize> PartialOrd for Cell<N> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<const N: usize> PartialEq for Cell<N> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<const N: usize> Eq for Cell<N> {}
