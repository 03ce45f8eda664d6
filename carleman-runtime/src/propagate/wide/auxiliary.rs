//! Auxiliary moments: columns at the end of a wide belief, which hold what its cumulants leave out.

use core::marker::PhantomData;

use num_traits::{Float as _, Zero};

use crate::linalg::{Len, Size, Vector};
use crate::model::{Heading, Model, Nonlinearity, variance_index};
use crate::scalar::{Real, per_precision};
use crate::tuning;

/// Two columns for each [`Heading`], and last the displacement that the neglected nonlinear terms
/// would cause.
pub(crate) struct AuxiliaryMoments<M, const N: usize>(PhantomData<M>);

impl<M: Model<N>, const N: usize> AuxiliaryMoments<M, N> {
    pub(crate) const HEADINGS: &'static [Heading] = <M::Nonlinearity as Nonlinearity>::HEADINGS;
    pub(crate) const COLUMNS: usize = 2 * Self::HEADINGS.len() + 1;

    const fn index<Z: Size>(column: usize, i: usize) -> usize {
        Z::LEN.saturating_sub((Self::COLUMNS - column) * N) + i
    }

    #[inline(always)]
    pub(crate) fn column<S: Real, Z: Size>(
        values: &Vector<S, Z>,
        column: usize,
    ) -> Vector<S, Len<N>> {
        Vector::from_fn(|i| values.at(Self::index::<Z>(column, i)))
    }

    pub(crate) fn set_column<S: Real, Z: Size>(
        values: &mut Vector<S, Z>,
        column: usize,
        new: &Vector<S, Len<N>>,
    ) {
        (0..N).for_each(|i| values.set(Self::index::<Z>(column, i), new.at(i)));
    }

    pub(crate) fn copy<S: Real, Z: Size, K: Size>(from: &Vector<S, Z>, to: &mut Vector<S, K>) {
        for column in 0..Self::COLUMNS {
            Self::set_column(to, column, &Self::column(from, column));
        }
    }

    /// The values with the neglected displacement in the variances. Where a symmetry leaves only
    /// rounding of a state's variance, this is the size to judge its errors by.
    pub(super) fn with_neglected<S: Real, Z: Size>(values: &Vector<S, Z>) -> Vector<S, Z> {
        let (mut sum, neglected) = (*values, Self::column(values, Self::COLUMNS - 1));
        (0..N).for_each(|i| sum.add_at(variance_index(N, i), neglected.at(i) * neglected.at(i)));
        sum
    }

    /// Sets their natural sizes. They need few digits, but a stiff one must not blow up unseen.
    pub(super) fn set_sizes<S: Real, Z: Size>(
        values: &Vector<S, Z>,
        sizes: &mut Vector<S::Float, Z>,
    ) {
        for (column, i) in (0..Self::COLUMNS).flat_map(|column| (0..N).map(move |i| (column, i))) {
            let index = Self::index::<Z>(column, i);
            let size = sizes.at(variance_index(N, i)).sqrt() + values.at(index).value().abs();
            sizes.set(index, size * per_precision(tuning::SECONDARY_TOLERANCE_FACTOR));
        }
    }

    /// The most standard deviations by which the neglected terms would move any state.
    pub(super) fn greatest_neglected<S: Real, Z: Size>(values: &Vector<S, Z>) -> S::Float {
        let neglected = Self::column(values, Self::COLUMNS - 1).values();
        let square = |i| neglected.at(i).powi(2) / values.at(variance_index(N, i)).value().abs();
        (0..N).map(square).fold(S::Float::zero(), S::Float::max).sqrt()
    }
}
