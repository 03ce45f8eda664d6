//! The probabilities of a few hypotheses, and Bayes' rule for them: pₖ′ ∝ pₖ Λₖ.
//!
//! They are kept as logarithms, so that none underflows to a zero from which no evidence can raise it.

use num_traits::Float as _;

use crate::linalg::{Len, Vector};
use crate::scalar::{Real, Unary};

/// `K` probabilities that add up to 1.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Categorical<S: Real, const K: usize> {
    logs: Vector<S, Len<K>>,
}

impl<S: Real, const K: usize> Categorical<S, K> {
    /// In proportion to some weights, of which one at least is not zero.
    pub(crate) fn from_log_weights(logs: [S; K]) -> Self {
        let mut categorical = Self { logs: Vector(logs) };
        categorical.normalise();
        categorical
    }

    pub(crate) fn log_probability(&self, k: usize) -> S {
        self.logs.at(k)
    }

    pub(crate) fn probability(&self, k: usize) -> S {
        S::unary(Unary::exp, self.logs.at(k))
    }

    /// It may be so even though [`Self::probability`] underflows.
    pub(crate) fn is_possible(&self, k: usize) -> bool {
        self.logs.at(k).value() > S::Float::neg_infinity()
    }

    pub(crate) fn likeliest(&self) -> usize {
        let log = |k| self.logs.at(k).value();
        (1..K).fold(0, |best, k| if log(k) > log(best) { k } else { best })
    }

    /// Bayes' rule. Returns the evidence, ln Σ pₖ Λₖ. If that is minus infinity, nothing changes.
    pub(crate) fn update(&mut self, log_likelihoods: [S; K]) -> S {
        let (own, impossible) = (Vector::<S, Len<K>>(log_likelihoods), S::Float::neg_infinity());
        let possible = (0..K).filter(|k| self.is_possible(*k)).map(|k| own.at(k));
        let most = possible.reduce(|a, b| if b.value() > a.value() { b } else { a });
        let Some(most) = most.filter(|most| most.value() > impossible) else {
            return S::lift(impossible);
        };
        // What the likelihoods share goes first, or an outlier's would round the prior away.
        self.logs = Vector::from_fn(|k| self.logs.at(k) + (own.at(k) - most));
        most + self.normalise()
    }

    /// Returns the logarithm of the sum that the weights had.
    fn normalise(&mut self) -> S {
        let likeliest = self.likeliest();
        let most = self.logs.at(likeliest);
        self.logs = self.logs - Vector::filled(most);
        let others = (0..K).filter(|k| *k != likeliest).map(|k| self.probability(k));
        let rest = S::unary(Unary::ln_1p, others.fold(S::zeroed(), |sum, own| sum + own));
        self.logs = self.logs - Vector::filled(rest);
        most + rest
    }
}
