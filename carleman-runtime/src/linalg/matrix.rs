//! Small dense matrices over any [`Number`], and the packed form of symmetric ones.

use core::ops::{Add, Deref, DerefMut, Sub};

use nalgebra::{ArrayStorage, SMatrix};

use super::array::{Len, Size, Vector, out_of_range};
use super::symmetric::Workspace;
use crate::scalar::{Float, Number, Real};

/// A matrix stored by rows. Access is total, as for [`Vector`].
#[derive(Clone, Copy, Debug)]
pub struct Matrix<S: Copy, R: Size, C: Size>(Vector<Vector<S, C>, R>);

/// A matrix with as many rows as columns.
pub type Square<S, Z> = Matrix<S, Z, Z>;

/// The number of distinct entries of a symmetric matrix.
#[inline(always)]
pub(crate) const fn triangle(n: usize) -> usize {
    n * (n + 1) / 2
}

/// Where an entry of a symmetric matrix is packed. A leading block packs as a prefix.
#[inline(always)]
pub(crate) const fn packed(i: usize, j: usize) -> usize {
    if i <= j { triangle(j) + i } else { triangle(i) + j }
}

/// Writes `entry(i, j)` for each i ≥ j, in packed order.
#[inline(always)]
pub(crate) fn pack<S, Z: Size>(lower: &mut [S], entry: impl Fn(usize, usize) -> S) {
    for i in 0..Z::LEN {
        // Constant bounds with a test unroll better than a triangular loop.
        for j in 0..Z::LEN {
            match lower.get_mut(packed(i, j)) {
                _ if j > i => {}
                Some(slot) => *slot = entry(i, j),
                None => out_of_range(),
            }
        }
    }
}

impl<S: Number, R: Size, C: Size> Matrix<S, R, C> {
    #[inline(always)]
    pub(crate) fn zeros() -> Self {
        Self(Vector::filled(Vector::zeros()))
    }

    #[inline(always)]
    pub(crate) fn from_fn(mut entry: impl FnMut(usize, usize) -> S) -> Self {
        let mut matrix = Self::zeros();
        for i in 0..R::LEN {
            for j in 0..C::LEN {
                matrix.set(i, j, entry(i, j));
            }
        }
        matrix
    }

    #[inline(always)]
    pub(crate) fn at(&self, i: usize, j: usize) -> S {
        match self.0.get(i) {
            Some(row) => row.at(j),
            None => {
                out_of_range();
                S::zeroed()
            }
        }
    }

    /// As [`Vector::at_or_zero`].
    #[inline(always)]
    pub(crate) fn at_or_zero(&self, i: usize, j: usize) -> S {
        self.0.get(i).map_or(S::zeroed(), |row| row.at_or_zero(j))
    }

    #[inline(always)]
    pub(crate) fn set(&mut self, i: usize, j: usize, value: S) {
        match self.0.get_mut(i) {
            Some(row) => row.set(j, value),
            None => out_of_range(),
        }
    }

    #[inline(always)]
    pub(crate) fn add_at(&mut self, i: usize, j: usize, increment: S) {
        self.set(i, j, self.at(i, j) + increment);
    }

    #[inline(always)]
    pub(crate) fn row(&self, i: usize) -> Vector<S, C> {
        if i >= R::LEN {
            out_of_range();
        }
        self.0.get(i).copied().unwrap_or_else(Vector::zeros)
    }

    #[inline(always)]
    pub(crate) fn rows(&self) -> &[Vector<S, C>] {
        &self.0
    }

    #[inline(always)]
    pub(crate) fn rows_mut(&mut self) -> &mut [Vector<S, C>] {
        &mut self.0
    }

    #[inline(always)]
    pub(crate) fn set_row(&mut self, i: usize, row: Vector<S, C>) {
        self.0.set(i, row);
    }

    /// Adds `factor * other` to row `i`.
    #[inline(always)]
    pub(crate) fn add_to_row(&mut self, i: usize, factor: S, other: &Vector<S, C>) {
        match self.0.get_mut(i) {
            Some(row) => row.add_multiple(factor, other),
            None => out_of_range(),
        }
    }

    #[inline]
    pub(crate) fn transpose(&self) -> Matrix<S, C, R> {
        Matrix::from_fn(|i, j| self.at(j, i))
    }

    #[inline]
    pub(crate) fn times(&self, factor: S) -> Self {
        Self::from_fn(|i, j| self.at(i, j) * factor)
    }

    /// As [`Vector::towards`].
    #[inline]
    pub(crate) fn towards(&self, other: &Self, share: S) -> Self {
        self.times(S::constant(1.0) - share) + other.times(share)
    }

    #[inline]
    pub(crate) fn apply(&self, vector: &Vector<S, C>) -> Vector<S, R> {
        Vector::from_fn(|i| self.row(i).dot(vector))
    }
}

impl<S: Real, R: Size, C: Size> Matrix<S, R, C> {
    #[inline(always)]
    pub(crate) fn values(&self) -> Matrix<S::Float, R, C> {
        Matrix::from_fn(|i, j| self.at(i, j).value())
    }

    #[inline(always)]
    pub(crate) fn is_finite(&self) -> bool {
        self.0.iter().fold(true, |finite, row| finite & row.is_finite())
    }

    /// The matrix product, skipping the zeros of `self`.
    #[inline]
    pub(crate) fn product<K: Size>(&self, other: &Matrix<S, C, K>) -> Matrix<S, R, K> {
        let mut product = Matrix::zeros();
        for (out, row) in product.0.iter_mut().zip(self.0.iter()) {
            for (factor, other) in row.iter().zip(other.0.iter()) {
                if !factor.vanishes() {
                    out.add_multiple(*factor, other);
                }
            }
        }
        product
    }

    /// `self * middle * selfᵀ` for a symmetric `middle`, exactly symmetric itself.
    #[inline]
    pub(crate) fn sandwich(&self, middle: &Square<S, C>) -> Square<S, R> {
        let half = self.product(middle);
        Square::symmetric(|i, j| self.row(j).sparse_dot(|k| half.at(i, k)))
    }
}

impl<S: Number, Z: Size> Square<S, Z> {
    #[inline]
    pub(crate) fn identity() -> Self {
        Self::from_fn(|i, j| if i == j { S::constant(1.0) } else { S::zeroed() })
    }

    /// Asks for the entries with `i <= j`, in packed order, and mirrors them.
    #[inline(always)]
    pub(crate) fn symmetric(mut entry: impl FnMut(usize, usize) -> S) -> Self {
        let mut matrix = Self::zeros();
        for j in 0..Z::LEN {
            // Constant bounds with a test unroll better than a triangular loop.
            for i in 0..Z::LEN {
                if i <= j {
                    let value = entry(i, j);
                    matrix.set(i, j, value);
                    matrix.set(j, i, value);
                }
            }
        }
        matrix
    }

    /// v vᵀ.
    #[inline(always)]
    pub(crate) fn outer(vector: &Vector<S, Z>) -> Self {
        Self::from_fn(|i, j| vector.at(i) * vector.at(j))
    }

    /// Writes the packed form into `target`, from `offset` on.
    #[inline(always)]
    pub(crate) fn pack_into<K: Size>(&self, target: &mut Vector<S, K>, offset: usize) {
        pack::<S, Z>(target.get_mut(offset..).unwrap_or_default(), |i, j| self.at(i, j));
    }

    /// Whether all entries below the diagonal are zero.
    #[inline(always)]
    pub(crate) fn is_diagonal(&self) -> bool
    where
        S: Real,
    {
        (0..Z::LEN).all(|i| (0..i).all(|j| self.at(i, j).vanishes()))
    }

    #[inline(always)]
    pub(crate) fn diagonal(&self) -> Vector<S, Z> {
        Vector::from_fn(|i| self.at(i, i))
    }

    /// `self + selfᵀ`.
    #[inline(always)]
    pub(crate) fn plus_transpose(&self) -> Self {
        Self::from_fn(|i, j| self.at(i, j) + self.at(j, i))
    }
}

impl<S: Number, R: Size, C: Size> Add for Matrix<S, R, C> {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self::from_fn(|i, j| self.at(i, j) + other.at(i, j))
    }
}

impl<S: Number, R: Size, C: Size> Sub for Matrix<S, R, C> {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        Self::from_fn(|i, j| self.at(i, j) - other.at(i, j))
    }
}

impl<T: Float, const R: usize, const C: usize> Matrix<T, Len<R>, Len<C>> {
    /// The size of each entry.
    pub(crate) fn absolute(&self) -> Self {
        Self::from_fn(|i, j| self.at(i, j).abs())
    }

    #[inline(always)]
    pub(crate) fn from_rows(rows: [[T; C]; R]) -> Self {
        Self(Vector(rows.map(Vector)))
    }

    #[inline(always)]
    pub(crate) fn from_nalgebra(matrix: &SMatrix<T, R, C>) -> Self {
        Matrix::from_rows(matrix.data.0).transpose()
    }

    #[inline(always)]
    pub(crate) fn to_nalgebra(self) -> SMatrix<T, R, C> {
        self.transpose().transposed_to_nalgebra()
    }

    /// A plain copy, since nalgebra stores by columns.
    #[inline(always)]
    pub(crate) fn transposed_to_nalgebra(self) -> SMatrix<T, C, R> {
        SMatrix::from_array_storage(ArrayStorage(self.0.0.map(|row| row.0)))
    }
}

impl<T: Float, const N: usize> Vector<T, Len<N>> {
    #[inline(always)]
    pub(crate) fn from_nalgebra(vector: &SMatrix<T, N, 1>) -> Self {
        let [column] = vector.data.0;
        Self(column)
    }

    #[inline(always)]
    pub(crate) fn to_nalgebra(self) -> SMatrix<T, N, 1> {
        SMatrix::from_array_storage(ArrayStorage([self.0]))
    }
}

/// A packed lower triangle, where no type gives its length. It has the room of a whole matrix.
pub(super) struct Triangle<S, const N: usize>([[S; N]; N]);

impl<S: Number, const N: usize> Triangle<S, N> {
    #[inline(always)]
    pub(super) fn from_fn(entry: impl Fn(usize, usize) -> S) -> Self {
        let mut lower = Self([[S::zeroed(); N]; N]);
        pack::<S, Len<N>>(&mut lower, entry);
        lower
    }

    #[inline(always)]
    pub(super) fn of(matrix: &Square<S, Len<N>>) -> Self {
        Self::from_fn(|i, j| matrix.at(j, i))
    }
}

impl<S: Number, const N: usize> Workspace<S, N> for Triangle<S, N> {
    #[inline(always)]
    fn blank() -> Self {
        Self([[S::zeroed(); N]; N])
    }

    #[inline(always)]
    fn load(&mut self, lower: &[S]) {
        self.iter_mut().zip(lower).take(triangle(N)).for_each(|(slot, value)| *slot = *value);
    }
}

impl<S, const N: usize> Deref for Triangle<S, N> {
    type Target = [S];

    #[inline(always)]
    fn deref(&self) -> &[S] {
        self.0.as_flattened()
    }
}

impl<S, const N: usize> DerefMut for Triangle<S, N> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [S] {
        self.0.as_flattened_mut()
    }
}

/// Takes vectors and matrices, one after another, from a kernel's flat output.
pub(crate) struct Reader<'a, S> {
    values: &'a [S],
    position: usize,
}

impl<'a, S: Number> Reader<'a, S> {
    #[inline(always)]
    pub(crate) fn new(values: &'a [S]) -> Self {
        Self { values, position: 0 }
    }

    /// Passes over so many numbers.
    #[inline(always)]
    pub(crate) fn skip(mut self, count: usize) -> Self {
        self.position += count;
        self
    }

    #[inline(always)]
    fn take(&mut self, count: usize) -> impl Fn(usize) -> S + use<'a, S> {
        let (values, start) = (self.values, self.position);
        self.position += count;
        move |i| values.get(start + i).copied().unwrap_or_else(S::zeroed)
    }

    #[inline(always)]
    pub(crate) fn vector<Z: Size>(&mut self) -> Vector<S, Z> {
        Vector::from_fn(self.take(Z::LEN))
    }

    #[inline(always)]
    pub(crate) fn matrix<R: Size, C: Size>(&mut self) -> Matrix<S, R, C> {
        let entry = self.take(R::LEN * C::LEN);
        Matrix::from_fn(|i, j| entry(i * C::LEN + j))
    }

    #[inline(always)]
    pub(crate) fn symmetric<Z: Size>(&mut self) -> Square<S, Z> {
        let entry = self.take(triangle(Z::LEN));
        Matrix::from_fn(|i, j| entry(packed(i, j)))
    }
}
