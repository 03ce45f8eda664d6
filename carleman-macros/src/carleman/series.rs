//! The Taylor series in time of an expectation from a point, by Carleman embedding: E g(x(t)) = Σₖ
//! (Lᵏ g)(x₀) tᵏ/k!, where L is the Itô generator. See "The papers" in `docs/methods.md`.
//!
//! With ζ the means of the monomials, ζ′ = A ζ and ζ(0) = (1, 0, 0, …). Each derivative at zero has
//! finitely many entries that are not zero, so no coefficient suffers any truncation.

use super::generator::Generator;
use super::{Context, KernelRole, Label, MomentAccuracy, Owner, Quantity, Settings, Tail, pairs};
use crate::graph::{Expr, Memo};
use crate::taylor::{Monomial, Taylor};
use crate::tuning::MAX_EXACT_POWER;

/// What is to be predicted.
#[derive(Clone, Copy)]
pub(super) enum Predictand<'a> {
    Mean,
    Covariance,
    /// The expectation with this number and these outputs.
    Function(usize, &'a [Expr]),
}

impl Predictand<'_> {
    pub(super) fn label(self, role: KernelRole) -> Label {
        Label::of(role).for_function(if let Self::Function(index, _) = self {
            Some(Owner::Expectation(index))
        } else {
            None
        })
    }
}

pub(super) struct Series {
    order: usize,
    degree: usize,
    /// A state that noise drives directly moves like √t, and counts for 1. Any other counts for 2,
    /// as time does. The k-th derivative then reaches only the monomials of degree up to 2k.
    taylor: Taylor,
    rows: Generator,
    derivatives: Memo<(usize, Monomial), Expr>,
}

impl Series {
    pub(super) fn new(cx: &Context<'_>, Settings { order, degree, .. }: Settings) -> Self {
        let weights =
            (0..cx.states()).map(|i| if cx.dynamics.gamma(i, i).is_zero() { 2 } else { 1 });
        Self {
            order,
            degree,
            taylor: Taylor::weighted(weights.chain([2]).collect()),
            rows: Generator::default(),
            derivatives: Memo::default(),
        }
    }

    pub(super) fn quantity(&mut self, cx: &mut Context<'_>, target: Predictand<'_>) -> Quantity {
        let states: Vec<_> = (0..cx.states()).map(|i| cx.graph.state(i)).collect();
        let (functions, role) = match target {
            Predictand::Mean => (&states[..], KernelRole::Series),
            Predictand::Covariance => (&[][..], KernelRole::CovarianceSeries),
            Predictand::Function(_, outputs) => (outputs, KernelRole::Series),
        };
        let mut outputs = Vec::new();
        for k in 0..=self.order {
            outputs.extend(functions.iter().map(|function| self.expectation(cx, k, *function)));
            if let Predictand::Covariance = target {
                outputs.extend(pairs(states.len()).map(|(i, j)| self.covariance(cx, k, i, j)));
            }
        }
        let size = outputs.len() / (self.order + 1);
        let last = &outputs[outputs.len() - size..];
        let tails =
            functions.iter().zip(last).map(|(function, last)| self.tail(cx, *function, *last));
        // A covariance is not itself an expectation of the state, so nothing is known of its tail.
        let tails = tails.chain(std::iter::repeat(Tail::Unknown)).take(size).collect();
        let moments = self.moment_accuracy(cx, functions);
        Quantity {
            size,
            series: cx.kernels.add(target.label(role), outputs),
            tails,
            moments,
            embedding: None,
        }
    }

    /// The accuracy of the moment equations for `functions`, or for the covariance if there are
    /// none.
    fn moment_accuracy(&self, cx: &Context<'_>, functions: &[Expr]) -> MomentAccuracy {
        let facts = || functions.iter().map(|function| cx.graph.facts(function.node));
        let is_exact = match facts().map(|facts| usize::from(facts.degree)).max().unwrap_or(2) {
            0 | 1 => cx.dynamics.closes_mean(cx.graph),
            2 => cx.dynamics.closes_covariance(cx.graph),
            3..=MAX_EXACT_POWER => cx.dynamics.gaussian.iter().all(|gaussian| *gaussian),
            _ => false,
        };
        let is_truncated = facts().any(|facts| facts.power() > Some(MAX_EXACT_POWER));
        if is_exact {
            MomentAccuracy::Exact
        } else if is_truncated || cx.dynamics.truncates_polynomial(cx.graph, self.degree) {
            MomentAccuracy::Unverifiable
        } else {
            MomentAccuracy::Estimated
        }
    }

    fn tail(&self, cx: &Context<'_>, function: Expr, last: Expr) -> Tail {
        // If a derivative of an expectation is zero at every point, so are all later ones.
        if last.is_zero() {
            return Tail::Zero;
        }
        // By Cayley and Hamilton, n derivatives from a linear system of n states fix all the rest.
        match cx.dynamics.linear_sources(cx.graph, function) {
            Some(states) if states <= self.order => Tail::ZeroAtEquilibrium,
            _ => Tail::Unknown,
        }
    }

    /// The k-th derivative of E\[function\].
    fn expectation(&mut self, cx: &mut Context<'_>, k: usize, function: Expr) -> Expr {
        let expansion = self.taylor.expand(cx.graph, function, 2 * k);
        let products: Vec<_> = expansion
            .iter()
            .map(|term| (term.coefficient, self.derivative(cx, k, term.monomial)))
            .collect();
        let derivative = cx.graph.dot(products);
        // What is left of an exact series would be rounding noise, which looks like a tail.
        let is_non_polynomial = cx.graph.facts(derivative.node).power().is_none();
        if k > 1 && is_non_polynomial && cx.graph.is_identically_zero(derivative) {
            Expr::ZERO
        } else {
            derivative
        }
    }

    /// The k-th derivative of E\[φᵢ φⱼ\] − E\[φᵢ\] E\[φⱼ\], by Leibniz's rule.
    fn covariance(&mut self, cx: &mut Context<'_>, k: usize, i: usize, j: usize) -> Expr {
        let mut products = vec![(self.derivative(cx, k, Monomial::pair(i, j)), Expr::ONE)];
        let mut binomial = 1.0;
        for l in 1..k {
            binomial *= (k + 1 - l) as f64 / l as f64;
            let [left, right] = [(l, i), (k - l, j)]
                .map(|(order, state)| self.derivative(cx, order, Monomial::variable(state)));
            products.push((left.times(-binomial.round()), right));
        }
        cx.graph.dot(products)
    }

    /// The k-th derivative of E\[φ^α\] at the start.
    fn derivative(&mut self, cx: &mut Context<'_>, k: usize, alpha: Monomial) -> Expr {
        if k == 0 || alpha == Monomial::ONE {
            return if k == 0 && alpha == Monomial::ONE { Expr::ONE } else { Expr::ZERO };
        }
        if let Some(known) = self.derivatives.get(&(k, alpha)) {
            return *known;
        }
        if !cx.graph.spend(8) {
            return Expr::ZERO;
        }
        let row = self.rows.drift(cx.graph, &mut self.taylor, &cx.dynamics, alpha, 2 * (k - 1));
        let products: Vec<_> = row
            .iter()
            .map(|term| {
                (term.value.times(term.weight as f64), self.derivative(cx, k - 1, term.column))
            })
            .collect();
        let derivative = cx.graph.dot(products);
        self.derivatives.insert((k, alpha), derivative);
        derivative
    }
}
