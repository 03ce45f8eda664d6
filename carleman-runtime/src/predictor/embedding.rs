//! Carleman linearization (Carleman, 1932): the means m of the monomials up to a degree obey
//! dm/dt = A m, so m(Δ) = exp(A Δ) m(0). This can converge where the series in time cannot.
//!
//! The exponential acts on the vector in steps, each by a Taylor polynomial, so A stays sparse.

use num_traits::{Float as _, One, ToPrimitive, Zero};

use super::prediction::Source;
use super::problem::{Candidate, CandidateFor, InitialValueProblem};
use crate::linalg::exponential::{self, term_factor};
use crate::linalg::{Size, Vector};
use crate::model::{Embedding, Model, Quantity, TimeEvents};
use crate::ode::Interval;
use crate::scalar::{Float, Number, larger, rounding};
use crate::tuning;

/// The error is the difference from truncations one and two degrees lower. `None` if the model has no
/// embedding, or the interval needs too many steps or holds a time event.
pub(super) fn evaluate<M: Model<N>, Q: Quantity, const N: usize>(
    problem: &InitialValueProblem<'_, M, N>,
    interval: Interval,
) -> Option<CandidateFor<M::Scalar, Q>> {
    type Monomials<Q> = <<Q as Quantity>::Embedding as Embedding>::Size;
    if const { Monomials::<Q>::LEN == 0 } || !TimeEvents::none_within(&problem.system, interval) {
        return None;
    }
    let InitialValueProblem { system, time, start, .. } = problem;
    let entries = system.run::<<Q::Embedding as Embedding>::Entries>(*time, start);
    let multiply = |vector: &Vector<M::Scalar, Monomials<Q>>, length: usize, absolute: bool| {
        let mut image = Vector::zeros();
        for term in Q::Embedding::TERMS.iter().filter(|term| term.row < length) {
            let value = term.value(&entries);
            image.add_at(
                term.row,
                if absolute { value.abs() } else { value } * vector.at(term.column),
            );
        }
        image
    };
    let span = interval.span::<M::Scalar>();
    let norm = span * exponential::radius(|vector| multiply(vector, usize::MAX, true));
    let steps = (norm * M::Scalar::constant(1.0 / tuning::EMBEDDING_STEP_NORM)).to_u32();
    let steps = steps.filter(|steps| *steps < tuning::EMBEDDING_MAX_STEPS)? + 1;

    let solve = |length, steps| {
        let mut means = Vector::padded(start, M::Scalar::zero());
        means.set(N, M::Scalar::one());
        for _ in 0..steps {
            let (mut term, mut change) = (means, Vector::zeros());
            for k in 1..=tuning::EXPONENTIAL_TERMS {
                term = multiply(&term, length, false)
                    .times(term_factor(span / M::Scalar::from_count(steps), k));
                change = change + term;
            }
            means = means + change;
        }
        means
    };
    let read = |means: &Vector<_, _>| {
        let output = system.run::<<Q::Embedding as Embedding>::Readout>(*time, means);
        Vector::<_, Q::Size>::from_fn(|i| output.at(i))
    };
    let means = solve(usize::MAX, steps);
    let value = read(&means);
    // The lower truncations take other steps, so that rounding shows in the comparison too. Perturbing
    // the monomials shows what the readout loses to cancellation.
    let relative = rounding(tuning::EMBEDDING_PERTURBATION);
    let perturbation = |i| if i > N { means.at(i) * relative } else { M::Scalar::zero() };
    let [lower, lowest] = Q::Embedding::LOWER_TRUNCATIONS;
    let others =
        [solve(lower, steps + 1), solve(lowest, steps + 2), means + Vector::from_fn(perturbation)]
            .map(|means| read(&means));
    let error = Vector::from_fn(|i| {
        others.iter().fold(M::Scalar::zero(), |worst, other| {
            larger(worst, (other.at(i) - value.at(i)).abs())
        })
    });
    others.iter().all(Vector::is_finite).then_some(Candidate {
        value,
        error,
        source: Source::Embedding,
    })
}
