//! The exponential of the Carleman embedding, which can converge where the series cannot.

use num_traits::{Float as _, One, ToPrimitive, Zero};

use super::prediction::Source;
use super::question::{Candidate, Found, Question};
use crate::linalg::exponential::{self, TERMS, term_factor};
use crate::linalg::{Size, Vector};
use crate::model::{Embedding, Model, Quantity, TimeEvents};
use crate::ode::Interval;
use crate::scalar::{Float, Number, larger, rounding};

/// The most parts into which a horizon is cut.
const PART_LIMIT: u32 = 10_000;

/// Compares the embedding with itself cut one and two degrees lower. `None` if the model has no
/// embedding, or the horizon is beyond its reach or past a switch.
pub(super) fn evaluate<M: Model<N>, Q: Quantity, const N: usize>(
    question: &Question<'_, M, N>,
    interval: Interval,
) -> Option<Found<M::Scalar, Q>> {
    type Monomials<Q> = <<Q as Quantity>::Embedding as Embedding>::Size;
    if const { Monomials::<Q>::LEN == 0 } || !TimeEvents::none_within(&question.system, interval) {
        return None;
    }
    let Question { system, time, start, .. } = question;
    let entries = system.run::<<Q::Embedding as Embedding>::Entries>(*time, start);
    let act = |vector: &Vector<M::Scalar, Monomials<Q>>, cut: usize, absolute: bool| {
        let mut image = Vector::zeros();
        for term in Q::Embedding::TERMS.iter().filter(|term| term.row < cut) {
            let value = term.value(&entries);
            image.add_at(
                term.row,
                if absolute { value.abs() } else { value } * vector.at(term.column),
            );
        }
        image
    };
    let span = interval.span::<M::Scalar>();
    let reach = span * exponential::radius(|vector| act(vector, usize::MAX, true));
    let parts =
        (reach * M::Scalar::constant(0.5)).to_u32().filter(|parts| *parts < PART_LIMIT)? + 1;

    let solve = |cut, parts| {
        let mut means = Vector::padded(start, M::Scalar::zero());
        means.set(N, M::Scalar::one());
        for _ in 0..parts {
            let (mut term, mut change) = (means, Vector::zeros());
            for k in 1..=TERMS {
                term = act(&term, cut, false)
                    .times(term_factor(span / M::Scalar::from_count(parts), k));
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
    let means = solve(usize::MAX, parts);
    let value = read(&means);
    // The lower cuts take other steps, so that rounding shows in the comparison too. Nudging the
    // monomials shows what the readout loses to cancellation.
    let nudge = |i| if i > N { means.at(i) * rounding(2) } else { M::Scalar::zero() };
    let [lower, lowest] = Q::Embedding::LOWER_TRUNCATIONS;
    let others =
        [solve(lower, parts + 1), solve(lowest, parts + 2), means + Vector::from_fn(nudge)]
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
