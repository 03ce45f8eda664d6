//! The part of the contract that serves transitions, whose Jacobians are mostly sparse.
//!
//! The macro orders the rows in which F is not the identity into block triangular form (Duff, Erisman
//! and Reid, 1986, chapter 6). F is then a product of factors that each differ from the identity in one
//! block of rows, so F P Fᵀ can be found in place, one block after another.

use super::kernel::Kernel;
use super::terms::Terms;
use crate::error::{Error, Input};
use crate::linalg::{Len, Reader, Square, check_covariance, rolled, symmetric, triangle, unrolled};
use crate::scalar::{Literal, Number, Real};

/// A transition x′ = g(x) + w, linearized at the mean. The unit type stands for the absence of one.
pub trait SparseTransition {
    /// From the moments to what `LinearizedTransition` reads.
    type Linearization: Kernel;
    /// From the moments to ½ tr(Hᵢ P) for the Hessian Hᵢ of each output; and then to whether the belief
    /// is so narrow that degree 2 differs from the EKF in little else.
    type SecondOrder: Kernel;
    /// The rows in which the Jacobian F is not the identity, or the noise is correlated.
    const MOVED: &'static [usize];
    /// How many states have a correlated noise.
    const CORRELATED: usize;
    /// The entries of F that are not zero. One whose `noise` is 1 is among the constants.
    const JACOBIAN: Terms;
    /// The entries that are known at compile time.
    const CONSTANTS: &'static [Literal];
    /// Those of the linearization and of F P Fᵀ.
    const OPERATIONS: usize;

    /// Takes `after` from a copy of the packed covariance `before` to F P Fᵀ, plus these `variances`.
    fn propagate<S: Number>(entries: &[S], variances: &[S], before: &[S], after: &mut [S]);

    /// Checks the correlated part of the noise, and adds it to a packed covariance.
    ///
    /// # Errors
    /// If that is no covariance.
    #[inline(always)]
    fn add_correlated_noise<S: Real>(_noise: &[S], _covariance: &mut [S]) -> Result<(), Error> {
        Ok(())
    }
}

impl SparseTransition for () {
    type Linearization = ();
    type SecondOrder = ();
    const MOVED: &'static [usize] = &[];
    const CORRELATED: usize = 0;
    const JACOBIAN: Terms = Terms(&[]);
    const CONSTANTS: &'static [Literal] = &[];
    const OPERATIONS: usize = 0;

    fn propagate<S: Number>(_: &[S], _: &[S], _: &[S], _: &mut [S]) {}
}

/// The output of [`SparseTransition::Linearization`], in its order. D holds the prior's variances.
pub struct LinearizedTransition<'a, S> {
    pub(crate) mean: &'a [S],
    /// The variance of each state's noise, or zero if that is correlated.
    pub(crate) variances: &'a [S],
    /// For each moved row, Fᵢᵢ² Dᵢ plus that variance.
    pub(crate) own: &'a [S],
    /// For each moved row, Σ Fᵢₖ² Dₖ over the other states, with a term halved if Fₖᵢ is zero.
    pub(crate) coupled: &'a [S],
    /// The covariance of the correlated noises, by rows.
    pub(crate) correlated: &'a [S],
    /// The distinct entries of F, other than constants.
    pub(crate) entries: &'a [S],
}

impl<'a, S> LinearizedTransition<'a, S> {
    #[inline(always)]
    pub(crate) fn read<T: SparseTransition, const N: usize>(mut output: &'a [S]) -> Self {
        let mut take = |count| output.split_off(..count).unwrap_or_default();
        let (mean, variances) = (take(N), take(N));
        let (own, coupled) = (take(T::MOVED.len()), take(T::MOVED.len()));
        let correlated = take(T::CORRELATED * T::CORRELATED);
        Self { mean, variances, own, coupled, correlated, entries: output }
    }
}

impl<S: Real> LinearizedTransition<'_, S> {
    /// Calls `visit` with the row, the column and the value of each entry of F that is not zero.
    #[inline(always)]
    pub(crate) fn for_each_entry<T: SparseTransition>(
        &self,
        mut visit: impl FnMut(usize, usize, S),
    ) {
        for term in T::JACOBIAN.iter() {
            let value = match term.noise {
                0 => term.unweighted(self.entries),
                _ => T::CONSTANTS.get(term.entry).map_or(S::zeroed(), |own| S::literal(*own)),
            };
            visit(term.row, term.column, value);
        }
    }

    /// Whether F is.
    pub(crate) fn is_finite(&self) -> bool {
        self.entries.iter().all(|entry| num_traits::Float::is_finite(entry.value()))
    }
}

/// Adds a variance to each of `N` states in a packed covariance.
#[inline(always)]
pub fn add_variances<S: Number, const N: usize>(variances: &[S], covariance: &mut [S]) {
    if let (Some(variances), Some(covariance)) =
        (variances.first_chunk::<N>(), covariance.get_mut(..triangle(N)))
    {
        unrolled::<N>(
            #[inline(always)]
            |i| symmetric::add_to_entry(covariance, i, i, variances[i % N]),
        );
    }
}

/// [`SparseTransition::add_correlated_noise`], for a noise on these `states`.
///
/// # Errors
/// If the noise is no covariance.
#[inline(never)]
pub fn add_correlated_noise<S: Real, const K: usize>(
    states: &[usize; K],
    noise: &[S],
    covariance: &mut [S],
) -> Result<(), Error> {
    let mut noise: Square<S, Len<K>> = Reader::new(noise).matrix();
    if let Some(loading) = check_covariance(&noise.values(), Input::TransitionNoise)? {
        rolled::<K>().for_each(|a| noise.add_at(a, a, S::lift(loading.at(a))));
    }
    for (b, j) in states.iter().enumerate() {
        for (a, i) in states.iter().enumerate().take(b + 1) {
            symmetric::add_to_entry(covariance, *i, *j, noise.at(a, b));
        }
    }
    Ok(())
}
