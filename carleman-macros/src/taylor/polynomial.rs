//! Sparse polynomials whose coefficients are graph expressions.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::Monomial;
use crate::graph::{Expr, Graph};

#[derive(Clone, Copy)]
pub struct Term {
    pub monomial: Monomial,
    pub coefficient: Expr,
}

/// Terms with distinct monomials and coefficients that are not zero.
pub type Polynomial = Rc<[Term]>;

/// Collects terms, to be summed by monomial.
#[derive(Default)]
pub struct Collector(BTreeMap<Monomial, Vec<Expr>>);

impl Collector {
    pub fn push(&mut self, monomial: Monomial, coefficient: Expr) {
        if !coefficient.is_zero() {
            self.0.entry(monomial).or_default().push(coefficient);
        }
    }

    pub fn push_all(&mut self, terms: &[Term], factor: f64) {
        for term in terms {
            self.push(term.monomial, term.coefficient.times(factor));
        }
    }

    /// Adds `a * b`, with each product of two terms weighted by `weight(a's, the product's)`.
    pub fn push_product(
        &mut self,
        graph: &mut Graph,
        a: &[Term],
        b: &[Term],
        weight: impl Fn(Monomial, Monomial) -> f64,
    ) {
        if !graph.spend(2 * a.len() * b.len()) {
            return;
        }
        for left in a {
            for right in b {
                let monomial = left.monomial.times(right.monomial);
                let weight = weight(left.monomial, monomial);
                if weight != 0.0 {
                    self.push(
                        monomial,
                        graph.mul(left.coefficient, right.coefficient).times(weight),
                    );
                }
            }
        }
    }

    pub fn finish(self, graph: &mut Graph) -> Polynomial {
        let terms = self
            .0
            .into_iter()
            .map(|(monomial, parts)| Term { monomial, coefficient: graph.sum(parts) });
        terms.filter(|term| !term.coefficient.is_zero()).collect()
    }
}
