//! The Itô generator on monomials, which gives the rows of a Carleman embedding.
//!
//! L = Σᵢ fᵢ ∂ᵢ + ½ Σᵢⱼ Γᵢⱼ ∂ᵢ∂ⱼ, and d E\[φ^α\]/dt = E\[L φ^α\] (Kloeden and Platen, 1992). With f
//! and Γ expanded about a fixed point, the right side is linear in the means of monomials.

use super::Context;
use super::dynamics::Dynamics;
use crate::graph::{Expr, Graph, Memo, Node};
use crate::taylor::{Monomial, Polynomial, Power, Taylor};

/// One term of Itô's formula for φ^α: `weight` × `rest` × a coefficient of the equation.
#[derive(Clone, Copy)]
pub(super) struct ItoTerm {
    pub(super) weight: usize,
    pub(super) rest: Monomial,
    pub(super) coefficient: Coefficient,
}

#[derive(Clone, Copy)]
pub(super) enum Coefficient {
    Drift(usize),
    Gamma(usize, usize),
}

/// The terms of d φ^α / dt whose coefficient is not zero. Time is a variable with the drift 1.
pub(super) fn ito_terms(dynamics: &Dynamics, alpha: Monomial) -> Vec<ItoTerm> {
    let states = dynamics.drift.len();
    let mut terms = Vec::new();
    for Power { variable: i, exponent } in alpha.powers() {
        let rest = alpha.over(Monomial::variable(i));
        terms.push(ItoTerm { weight: exponent, rest, coefficient: Coefficient::Drift(i) });
        for Power { variable: j, exponent: other } in rest.powers() {
            if i <= j && j < states && !dynamics.gamma(i, j).is_zero() {
                let weight = if i == j { exponent * other / 2 } else { exponent * other };
                terms.push(ItoTerm {
                    weight,
                    rest: rest.over(Monomial::variable(j)),
                    coefficient: Coefficient::Gamma(i, j),
                });
            }
        }
    }
    terms
}

impl Coefficient {
    pub(super) fn of(self, dynamics: &Dynamics) -> Expr {
        match self {
            Self::Drift(i) => dynamics.drift.get(i).copied().unwrap_or(Expr::ONE),
            Self::Gamma(i, j) => dynamics.gamma(i, j),
        }
    }
}

/// `weight` × `value` × the mean of the monomial `column`.
#[derive(Clone, Copy)]
pub(super) struct RowTerm {
    pub(super) column: Monomial,
    pub(super) weight: usize,
    pub(super) value: Expr,
}

/// Builds rows, remembering the expansions that they share.
#[derive(Default)]
pub(super) struct Generator {
    expansions: Memo<(u64, Node, usize), Polynomial>,
}

impl Generator {
    /// d E\[φ^α\]/dt in the monomials of degree at most `most`.
    pub(super) fn drift(
        &mut self,
        graph: &mut Graph,
        taylor: &mut Taylor,
        dynamics: &Dynamics,
        alpha: Monomial,
        most: usize,
    ) -> Vec<RowTerm> {
        let mut row = Vec::new();
        for ItoTerm { weight, rest, coefficient } in ito_terms(dynamics, alpha) {
            let term = RowTerm { column: rest, weight, value: coefficient.of(dynamics) };
            self.expand(graph, taylor, term, most, &mut row);
        }
        row
    }

    /// The coefficient of one noise in d φ^α, in the monomials of degree at most `most`.
    pub(super) fn noise(
        &mut self,
        cx: &mut Context<'_>,
        column: &[Expr],
        alpha: Monomial,
        most: usize,
    ) -> Vec<RowTerm> {
        let mut row = Vec::new();
        for Power { variable, exponent } in
            alpha.powers().filter(|power| power.variable < column.len())
        {
            let term = RowTerm {
                column: alpha.over(Monomial::variable(variable)),
                weight: exponent,
                value: column[variable],
            };
            self.expand(cx.graph, &mut cx.temporal, term, most, &mut row);
        }
        row
    }

    /// Appends a term whose value is a function of the state, expanded in the displacement.
    fn expand(
        &mut self,
        graph: &mut Graph,
        taylor: &mut Taylor,
        term: RowTerm,
        most: usize,
        row: &mut Vec<RowTerm>,
    ) {
        let Some(room) =
            most.checked_sub(taylor.degree(term.column)).filter(|_| !term.value.is_zero())
        else {
            return;
        };
        let key = (term.value.factor.to_bits(), term.value.node, room);
        let expansion =
            self.expansions.entry(key).or_insert_with(|| taylor.expand(graph, term.value, room));
        if graph.spend(2 * expansion.len() + 4) {
            row.extend(expansion.iter().map(|part| RowTerm {
                column: term.column.times(part.monomial),
                value: part.coefficient,
                ..term
            }));
        }
    }
}
