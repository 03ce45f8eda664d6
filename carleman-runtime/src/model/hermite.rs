//! Hermite coefficients by quadrature, for the functions that have no closed form.
//!
//! The coefficients E[g(x) Heₙ(z)] give the polynomial that is nearest to g in the mean square
//! under a Gaussian: the Fourier–Hermite series of Sarmavuori and Särkkä (2012).

use super::fields::Fields;
use super::kernel::Kernel;
use super::operations;
use super::system::System;
use super::wide::{Integrals, IntegrandGroup};
use crate::linalg::{Len, Matrix, Reader, Size, Square, Vector};
use crate::meter::Meter;
use crate::quadrature::{
    GaussianIntegrator, MaxDirections, NodePrice, QuadratureNode, StandardAxes,
};
use crate::scalar::{Float, Real};
use crate::tuning;

/// Hermite polynomials up to the order 15, which is the most that the macro asks for.
type HermiteOrders = Len<16>;

/// The standard axes on which one group of functions depends, under a Gaussian.
pub(crate) struct GroupAxes<S: Real, const N: usize> {
    group: usize,
    pub(crate) mean: Vector<S, Len<N>>,
    width: S::Float,
    pub(crate) axes: StandardAxes<S, Len<N>>,
}

impl<S: Real, const N: usize> GroupAxes<S, N> {
    /// That of each group of `I`, under the Gaussian with which `moments` begin.
    pub(crate) fn each<M: Fields, I: Integrals>(
        system: &System<'_, M, S>,
        time: f64,
        moments: &[S],
    ) -> impl Iterator<Item = Self> + use<M, I, S, N> {
        let output: Vector<S, <I::Directions as Kernel>::Output> =
            system.run::<I::Directions>(time, moments);
        let mean = Vector::padded(moments, S::zeroed());
        let covariance: Square<S, Len<N>> = Reader::new(moments).skip(N).symmetric();
        let mut start = 0;
        I::GROUPS.iter().enumerate().map(move |(group, IntegrandGroup { dimensions, .. })| {
            let (width, end) = (output.at(start).value(), start + 1 + dimensions * N);
            let axes =
                StandardAxes::new(output.get(start + 1..end).unwrap_or_default(), &covariance);
            start = end;
            Self { group, mean, width, axes }
        })
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn integrand<M: Fields, I: Integrals>(
        &self,
        system: &System<'_, M, S>,
        time: f64,
        point: &Vector<S, Len<N>>,
    ) -> Vector<S, I::Output> {
        let mut output = Vector::zeros();
        I::integrand(
            self.group,
            &system.at(time),
            [point.0, self.mean.0].as_flattened(),
            &mut output,
        );
        output
    }

    /// What a quadrature of the group pays for each node.
    #[inline(always)]
    pub(crate) fn node_price<'a, I: Integrals>(&self, meter: Meter<'a>) -> NodePrice<'a> {
        let sums =
            I::GROUPS.get(self.group).map_or(0, |own| own.orders.len() * (1 + 2 * own.values));
        let around = tuning::NODE_OPERATIONS + 4 * N + 6 * I::Output::LEN + sums;
        NodePrice { meter, operations: operations::of_integrand::<I>(self.group) + around }
    }

    /// Gives `work` the group's quadrature, and a cheaper one if that is abandoned. `None` if the
    /// functions are not defined at the mean, or no rule can be paid for.
    pub(crate) fn with_quadrature<M: Fields, I: Integrals, R>(
        &self,
        system: &System<'_, M, S>,
        time: f64,
        mut work: impl FnMut(&mut GaussianIntegrator<'_, S, Len<N>, I::Output>) -> R,
    ) -> Option<R> {
        let integrand = &|point: &_| self.integrand::<M, I>(system, time, point);
        let count = I::GROUPS.get(self.group)?.values;
        let price = self.node_price::<I>(system.meter);
        // At most twice: only panels are abandoned, and none are begun once the budget is spent.
        loop {
            let mut quadrature = GaussianIntegrator::new(
                &self.axes, self.mean, integrand, count, self.width, price,
            )?;
            let result = work(&mut quadrature);
            if !quadrature.is_abandoned {
                return Some(result);
            }
        }
    }
}

/// Writes the integrals that a wide kernel reads, and says whether any is inaccurate. `None` if the
/// mean is outside the domain.
pub(crate) fn integrate<M: Fields, S: Real, I: Integrals, const N: usize>(
    system: &System<'_, M, S>,
    time: f64,
    moments: &[S],
    mut output: &mut [S],
) -> Option<bool> {
    let mut is_inaccurate = false;
    if const { !I::GROUPS.is_empty() } {
        for (group_axes, group) in
            GroupAxes::<S, N>::each::<M, I>(system, time, moments).zip(I::GROUPS)
        {
            let (variables, rest) = output.split_at_mut_checked(group.dimensions * N)?;
            for (k, variable) in variables.iter_mut().enumerate() {
                *variable = group_axes.axes.at(k / N).coefficients.at(k % N);
            }
            let length = group.orders.len().checked_div(group.dimensions)? + 1;
            let (own, rest) = rest.split_at_mut_checked(group.values * length)?;
            let fill = |quadrature: &mut GaussianIntegrator<'_, _, _, _>| {
                hermite_coefficients(quadrature, group, length, own)
            };
            is_inaccurate |= group_axes.with_quadrature::<M, I, _>(system, time, fill)?;
            output = rest;
        }
    }
    Some(is_inaccurate)
}

/// Fills `length` numbers for each function: E g He(z) for each of the group's orders, and Var g.
#[inline(never)]
fn hermite_coefficients<S: Real, Z: Size, K: Size>(
    quadrature: &mut GaussianIntegrator<'_, S, Z, K>,
    group: &IntegrandGroup,
    length: usize,
    output: &mut [S],
) -> bool {
    output.fill(S::zeroed());
    let dimensions = group.dimensions;
    let highest = group.orders.iter().max().map_or(0, |order| usize::from(*order));
    let highest = highest.min(quadrature.resolution());
    let mut hermite = Matrix::<S, MaxDirections, HermiteOrders>::zeros();
    quadrature.visit(&mut |QuadratureNode { weight, standard, values, .. }| {
        for (j, z) in standard.iter().enumerate().take(dimensions) {
            let (mut lower, mut own) = (S::zeroed(), S::constant(1.0));
            for order in 0..=highest {
                hermite.set(j, order, own);
                (lower, own) = (own, *z * own - lower.scaled(S::Float::from_count(order as u32)));
            }
        }
        let mut add = |k: usize, slot: usize, factor: S| {
            if let Some(sum) = output.get_mut(k * length + slot) {
                *sum = S::fused(factor, values.at(k), *sum);
            }
        };
        for (slot, orders) in group.orders.chunks(dimensions.max(1)).enumerate() {
            let factors =
                orders.iter().enumerate().map(|(j, order)| hermite.at(j, (*order).into()));
            let product = factors.fold(weight, |product, factor| product * factor);
            (0..group.values).for_each(|k| add(k, slot, product));
        }
        (0..group.values).for_each(|k| add(k, length - 1, weight * values.at(k)));
    });
    let mut variances = Vector::<S::Float, K>::zeros();
    for (k, sums) in output.chunks_mut(length.max(1)).enumerate() {
        if let [mean, .., variance] = sums {
            (*mean, *variance) = (*mean + quadrature.centre.at(k), *variance - *mean * *mean);
            variances.set(k, variance.value());
        }
    }
    quadrature.is_inaccurate(|k| variances.at(k))
}
