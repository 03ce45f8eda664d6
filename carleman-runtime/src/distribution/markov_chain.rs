//! A Markov chain in continuous time (Norris, *Markov Chains*, 1997, chapter 2). With the generator Q,
//! the probability of going from mode i to mode j in the time t is exp(Q t)ᵢⱼ.

use core::array::from_fn;

use num_traits::Zero;

use super::categorical::Categorical;
use crate::error::{Error, Setting};
use crate::linalg::exponential::{Scaling, expm1};
use crate::linalg::{Len, Square};
use crate::manifold::IntoMatrix;
use crate::scalar::special::ln;
use crate::scalar::{Float, Real, Unary, larger, rounding};

/// How the `K` modes of an [`Imm`](crate::Imm) start, and how often each gives way to another.
///
/// ```
/// use carleman_runtime::{Error, MarkovChain, Setting};
///
/// // An aircraft flies straight for a minute on average, and turns for 20 s. It starts straight.
/// let chain = MarkovChain::new([1.0, 0.0], [[0.0, 1.0 / 60.0], [1.0 / 20.0, 0.0]])?;
///
/// // Probabilities for one step are no rates.
/// let refused = MarkovChain::new([1.0, 0.0], [[0.9, 0.1], [0.2, 0.8]]);
/// assert_eq!(refused.err(), Some(Error::Setting(Setting::Rates)));
/// # Ok::<(), Error>(())
/// ```
#[doc(alias("generator", "transition rate matrix", "regime switching"))]
#[derive(Clone, Copy, Debug)]
pub struct MarkovChain<T: Float, const K: usize> {
    pub(crate) start: Categorical<T, K>,
    pub(crate) generator: RateMatrix<T, K>,
}

/// The generator Q: rates off the diagonal, and rows that add up to zero.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RateMatrix<S: Real, const K: usize>(Square<S, Len<K>>);

/// exp(Q t): for each mode, the probabilities of the mode a time t later.
#[derive(Clone, Copy)]
pub(crate) struct TransitionProbabilities<S: Real, const K: usize>([Categorical<S, K>; K]);

impl<T: Float, const K: usize> MarkovChain<T, K> {
    /// The modes start with probabilities in proportion to `weights`. `rates[i][j]` is the rate of
    /// switching from mode i to mode j, per unit of the filter's time.
    ///
    /// An entry on the diagonal is zero, or else minus the sum of the others in its row, as in a
    /// generator matrix. A mode whose rates are all zero is never left.
    ///
    /// # Errors
    /// - [`Setting::Weights`] if a weight is negative or not finite, or all are zero.
    /// - [`Setting::Rates`] if a rate is negative or not finite, or the diagonal is neither of those.
    pub fn new(weights: [T; K], rates: impl IntoMatrix<T, K>) -> Result<Self, Error> {
        const { assert!(K > 0, "there must be at least one mode") };
        let is_valid = |value: T| value >= T::zero() && value.is_finite();
        if !weights.into_iter().all(is_valid) || weights.iter().all(T::is_zero) {
            return Err(Error::Setting(Setting::Weights));
        }
        let rates = rates.entries();
        let generator = RateMatrix::new(&rates);
        let is_valid_row = |i| {
            let (given, exit) = (rates.at(i, i), generator.exit_rate(i));
            (0..K).all(|j| is_valid(if i == j { exit } else { rates.at(i, j) }))
                && (given.is_zero() || (given + exit).abs() <= rounding::<T>(K) * exit)
        };
        if !(0..K).all(is_valid_row) {
            return Err(Error::Setting(Setting::Rates));
        }
        Ok(Self { start: Categorical::from_log_weights(weights.map(log_of)), generator })
    }
}

impl<S: Real, const K: usize> RateMatrix<S, K> {
    /// The diagonal of `rates` is not read.
    pub(crate) fn new(rates: &Square<S, Len<K>>) -> Self {
        let diagonal =
            |i| (0..K).filter(|j| *j != i).fold(S::zeroed(), |sum, j| sum - rates.at(i, j));
        Self(Square::from_fn(|i, j| if i == j { diagonal(i) } else { rates.at(i, j) }))
    }

    /// One over the shortest mean stay in a mode.
    pub(crate) fn fastest_exit_rate(&self) -> S::Float {
        (0..K).map(|i| self.exit_rate(i)).fold(S::Float::zero(), larger)
    }

    /// By scaling and squaring. The squares are taken of logarithms, in which the probability of staying
    /// very long neither cancels against 1 nor underflows.
    pub(crate) fn over(&self, time: S::Float) -> Result<TransitionProbabilities<S, K>, Error> {
        let Scaling { part, halvings } = Scaling::new(self.fastest_exit_rate(), time)?;
        let change = expm1(&self.0.times(S::lift(part)), num_traits::one());
        let log = |i, j| match change.at(i, j) {
            own if i == j => S::unary(Unary::ln_1p, own),
            own => log_of(own),
        };
        let rows = from_fn(|i| Categorical::from_log_weights(from_fn(|j| log(i, j))));
        Ok((0..halvings).fold(TransitionProbabilities(rows), |half, _| half.squared()))
    }

    fn exit_rate(&self, mode: usize) -> S::Float {
        -self.0.at(mode, mode).value()
    }
}

impl<S: Real, const K: usize> TransitionProbabilities<S, K> {
    /// The probabilities of the modes at the end, from those at the `start`.
    pub(crate) fn predict(&self, start: &Categorical<S, K>) -> Categorical<S, K> {
        Categorical::from_log_weights(from_fn(|end| { *start }.update(self.column(end))))
    }

    /// The probabilities of the modes at the start, given the mode at the `end`.
    pub(crate) fn mixing(&self, start: &Categorical<S, K>, end: usize) -> Categorical<S, K> {
        let mut mixing = *start;
        mixing.update(self.column(end));
        mixing
    }

    fn column(&self, end: usize) -> [S; K] {
        self.0.each_ref().map(|row| row.log_probability(end))
    }

    fn squared(&self) -> Self {
        Self(self.0.each_ref().map(|row| self.predict(row)))
    }
}

/// The logarithm of zero has no derivative that could spoil a sum.
fn log_of<S: Real>(weight: S) -> S {
    if weight.value() > S::Float::zero() { ln(weight) } else { S::constant(f64::NEG_INFINITY) }
}
