//! Cumulant-neglect closure (Wu and Lin, 1984): expectations of polynomials in the displacement
//! from the mean, when the cumulants above a degree are zero. At degree 2 it is the Gaussian
//! closure.
//!
//! dκ_α/dt = Σᵢ αᵢ κ(fᵢ, x^(α−eᵢ)) + ½ Σᵢⱼ αᵢ (αⱼ − δᵢⱼ) κ(Γᵢⱼ, x^(α−eᵢ−eⱼ)), where κ(g, x^β) is
//! the joint cumulant of g with the states in β.
//!
//! Cumulants are carried in place of moments. The two obey equivalent equations, but those of the
//! cumulants lack all the terms that would only cancel, and a Gaussian is simply zeros.

use std::collections::BTreeSet;
use std::rc::Rc;

use super::dynamics::Dynamics;
use super::generator::{Coefficient, ItoTerm, ito_terms};
use super::{packed, pairs, triangle};
use crate::graph::{Expr, Graph, Memo, number};
use crate::taylor::{Monomial, Polynomial, Term};

/// A polynomial whose expectations [`Cumulants`] caches.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct FunctionId(usize);

/// The drift and the packed Γ, as polynomials.
pub(super) struct Expanded {
    pub(super) drift: Vec<FunctionId>,
    pub(super) gamma: Vec<FunctionId>,
}

pub(super) struct Cumulants {
    degree: usize,
    gaussian: Vec<bool>,
    /// Whether the polynomials' coefficients are already averages under the covariance.
    smoothed: bool,
    /// Where the kernel's input has the first cumulant above degree 2.
    first_higher: usize,
    /// The cumulants above degree 2 that something has used, in the order of the kernel's input.
    pub(super) higher: Vec<Monomial>,
    leaves: Memo<Monomial, Expr>,
    moments: Memo<Monomial, Expr>,
    functions: Vec<Polynomial>,
    derivatives: Memo<(FunctionId, Monomial), Rc<[Derivative]>>,
    tilted: Memo<(FunctionId, Monomial, Monomial), Expr>,
    weighted: Memo<(FunctionId, Monomial), Expr>,
}

/// A further derivative δ that a function has, with 1/δ!.
#[derive(Clone, Copy)]
struct Derivative {
    delta: Monomial,
    weight: f64,
}

impl Cumulants {
    pub(super) fn new(degree: usize, gaussian: &[bool]) -> Self {
        Self {
            degree,
            gaussian: gaussian.to_vec(),
            smoothed: false,
            first_higher: gaussian.len() + triangle(gaussian.len()),
            higher: Vec::new(),
            leaves: Memo::default(),
            moments: Memo::default(),
            functions: Vec::new(),
            derivatives: Memo::default(),
            tilted: Memo::default(),
            weighted: Memo::default(),
        }
    }

    /// For polynomials whose coefficients are Gaussian averages of derivatives, so that only the
    /// higher cumulants are left to apply. The input holds `higher` from `first_higher` on.
    pub(super) fn smoothed(self, higher: &[Monomial], first_higher: usize) -> Self {
        Self { smoothed: true, first_higher, higher: higher.to_vec(), ..self }
    }

    pub(super) fn function(&mut self, polynomial: Polynomial) -> FunctionId {
        self.functions.push(polynomial);
        FunctionId(self.functions.len() - 1)
    }

    /// E\[g\].
    pub(super) fn mean(&mut self, graph: &mut Graph, g: FunctionId) -> Expr {
        self.tilt(graph, g, Monomial::ONE, Monomial::ONE)
    }

    /// E\[∂ᵢ g\].
    pub(super) fn mean_derivative(&mut self, graph: &mut Graph, g: FunctionId, i: usize) -> Expr {
        self.tilt(graph, g, Monomial::variable(i), Monomial::ONE)
    }

    /// The rate of κ_α. Itô's formula holds with joint cumulants in place of expectations.
    fn rate(
        &mut self,
        graph: &mut Graph,
        dynamics: &Dynamics,
        functions: &Expanded,
        alpha: Monomial,
    ) -> Expr {
        let term = |ItoTerm { weight, rest, coefficient }| {
            let function = match coefficient {
                Coefficient::Drift(i) => functions.drift[i],
                Coefficient::Gamma(i, j) => functions.gamma[packed(i, j)],
            };
            self.joint(graph, function, rest).times(weight as f64)
        };
        let terms = ito_terms(dynamics, alpha).into_iter().map(term);
        let terms = terms.filter(|term| !term.is_zero()).collect();
        graph.sum(terms)
    }

    /// Appends the rates of the cumulants that follow those in `rates`. Each may call for further
    /// ones; those that nothing calls for are not carried.
    pub(super) fn complete(
        &mut self,
        graph: &mut Graph,
        dynamics: &Dynamics,
        functions: &Expanded,
        rates: &mut Vec<Expr>,
    ) {
        let states = self.gaussian.len();
        let lower = (0..states).map(Monomial::variable);
        let lower: Vec<_> = lower.chain(pairs(states).map(|(i, j)| Monomial::pair(i, j))).collect();
        while let Some(&alpha) =
            lower.get(rates.len()).or_else(|| self.higher.get(rates.len() - lower.len()))
        {
            rates.push(self.rate(graph, dynamics, functions, alpha));
        }
    }

    /// E\[∂f\] by rows and, above degree 2, each [`Self::skew_covariance`] of f.
    pub(super) fn drift_jacobian(&mut self, graph: &mut Graph, drift: &[FunctionId]) -> Vec<Expr> {
        let entries = || drift.iter().flat_map(|f| (0..drift.len()).map(move |j| (*f, j)));
        let mut jacobian: Vec<_> =
            entries().map(|(f, j)| self.mean_derivative(graph, f, j)).collect();
        if self.degree > 2 {
            jacobian.extend(entries().map(|(f, j)| self.skew_covariance(graph, f, j)));
        }
        jacobian
    }

    /// The joint cumulant of g with the states in β.
    pub(super) fn joint(&mut self, graph: &mut Graph, g: FunctionId, beta: Monomial) -> Expr {
        self.tilt(graph, g, Monomial::ONE, beta)
    }

    /// Cov(g, xⱼ) − Σᵢ E\[∂ᵢ g\] Pᵢⱼ, which is zero for a Gaussian.
    pub(super) fn skew_covariance(&mut self, graph: &mut Graph, g: FunctionId, j: usize) -> Expr {
        let derivatives: Vec<_> = self
            .derivatives(g, Monomial::ONE)
            .iter()
            .copied()
            .filter(|derivative| derivative.delta.degree() > 1)
            .collect();
        self.tilt_by(graph, g, Monomial::ONE, Monomial::variable(j), &derivatives)
    }

    /// E\[g h\].
    pub(super) fn product(&mut self, graph: &mut Graph, g: FunctionId, h: FunctionId) -> Expr {
        let terms = self.functions[g.0].clone();
        let products: Vec<_> = terms
            .iter()
            .map(|term| (term.coefficient, self.weighted(graph, h, term.monomial)))
            .collect();
        graph.dot(products)
    }

    /// Cov(g, h). The constants are left out first, since they would cancel with a loss of digits.
    pub(super) fn covariance(&mut self, graph: &mut Graph, g: FunctionId, h: FunctionId) -> Expr {
        let [g, h] = [g, h].map(|function| {
            let varying = self.functions[function.0]
                .iter()
                .copied()
                .filter(|term| term.monomial != Monomial::ONE);
            self.function(varying.collect())
        });
        let means = [g, h].map(|function| self.mean(graph, function));
        let product = self.product(graph, g, h);
        graph.dot([(product, Expr::ONE), (means[0].times(-1.0), means[1])])
    }

    /// E\[g φ^μ\].
    pub(super) fn weighted(&mut self, graph: &mut Graph, g: FunctionId, mu: Monomial) -> Expr {
        if let Some(known) = self.weighted.get(&(g, mu)) {
            return *known;
        }
        let terms = self.functions[g.0].clone();
        if !graph.spend(2 * terms.len()) {
            return Expr::ZERO;
        }
        let products: Vec<_> = terms
            .iter()
            .map(|term| (term.coefficient, self.moment(graph, term.monomial.times(mu))))
            .collect();
        let value = graph.dot(products);
        self.weighted.insert((g, mu), value);
        value
    }

    /// Whether κ_α, of degree 2 or more, can differ from zero.
    fn is_carried(&self, alpha: Monomial) -> bool {
        let degree = alpha.degree();
        degree == 2
            || (degree <= self.degree && alpha.powers().any(|power| !self.gaussian[power.variable]))
    }

    fn cumulant(&mut self, graph: &mut Graph, alpha: Monomial) -> Expr {
        let states = self.gaussian.len();
        *self.leaves.entry(alpha).or_insert_with(|| {
            let i = alpha.first_variable().unwrap_or_default();
            let position = match alpha.over(Monomial::variable(i)).first_variable() {
                Some(j) if alpha.degree() == 2 => states + packed(i, j),
                _ => self.first_higher + number(&mut self.higher, alpha),
            };
            graph.state(position)
        })
    }

    /// The central moment m_(δ+eⱼ) = Σ C(δ, ε) κ_(ε+eⱼ) m_(δ−ε), over ε that are not zero.
    fn moment(&mut self, graph: &mut Graph, alpha: Monomial) -> Expr {
        let Some(j) = alpha.first_variable().map(Monomial::variable) else { return Expr::ONE };
        if let Some(known) = self.moments.get(&alpha) {
            return *known;
        }
        let delta = alpha.over(j);
        let divisors = delta.divisors(self.degree - 1);
        if !graph.spend(3 * divisors.len()) {
            return Expr::ZERO;
        }
        let mut products = Vec::new();
        for (epsilon, binomial) in divisors.into_iter().skip(1) {
            if self.is_carried(epsilon.times(j)) && !(self.smoothed && epsilon.degree() == 1) {
                let rest = self.moment(graph, delta.over(epsilon));
                if !rest.is_zero() {
                    products.push((self.cumulant(graph, epsilon.times(j)).times(binomial), rest));
                }
            }
        }
        let moment = graph.dot(products);
        self.moments.insert(alpha, moment);
        moment
    }

    /// The joint cumulant of ∂^γ g with the states in β.
    ///
    /// Tilt the distribution by exp(θ·x): the joint cumulants are the derivatives in θ of the tilted
    /// mean. One such derivative is a covariance, Cov(xⱼ, h) = Σ κ_(δ+eⱼ) E\[∂^δ h\] / δ!, and the rest
    /// follow by Leibniz's rule.
    fn tilt(&mut self, graph: &mut Graph, g: FunctionId, gamma: Monomial, beta: Monomial) -> Expr {
        if let Some(known) = self.tilted.get(&(g, gamma, beta)) {
            return *known;
        }
        let value = if beta == Monomial::ONE {
            self.derivative_mean(graph, g, gamma)
        } else {
            let derivatives = self.derivatives(g, gamma);
            self.tilt_by(graph, g, gamma, beta, &derivatives)
        };
        self.tilted.insert((g, gamma, beta), value);
        value
    }

    fn tilt_by(
        &mut self,
        graph: &mut Graph,
        g: FunctionId,
        gamma: Monomial,
        beta: Monomial,
        derivatives: &[Derivative],
    ) -> Expr {
        let Some(j) = beta.first_variable().filter(|_| !derivatives.is_empty()) else {
            return Expr::ZERO;
        };
        let others = beta.over(Monomial::variable(j));
        let shares = others.divisors(self.degree - 2);
        if !graph.spend(2 * derivatives.len() * shares.len() + 4) {
            return Expr::ZERO;
        }
        let mut products = Vec::new();
        for Derivative { delta, weight } in derivatives {
            for (share, binomial) in &shares {
                let alpha = delta.times(*share).times(Monomial::variable(j));
                if self.is_carried(alpha) {
                    let rest = self.tilt(graph, g, gamma.times(*delta), others.over(*share));
                    if !rest.is_zero() {
                        products.push((self.cumulant(graph, alpha).times(weight * binomial), rest));
                    }
                }
            }
        }
        graph.dot(products)
    }

    /// E\[∂^γ g\].
    fn derivative_mean(&mut self, graph: &mut Graph, g: FunctionId, gamma: Monomial) -> Expr {
        let terms = self.functions[g.0].clone();
        if !graph.spend(terms.len() / 4) {
            return Expr::ZERO;
        }
        let mut products = Vec::new();
        for Term { monomial, coefficient } in
            terms.iter().filter(|term| gamma.divides(term.monomial))
        {
            let delta = monomial.over(gamma);
            products.push((
                coefficient.times(monomial.factorial() / delta.factorial()),
                self.moment(graph, delta),
            ));
        }
        graph.dot(products)
    }

    /// The δ for which ∂^(γ+δ) g is not zero, as far as a carried cumulant can meet them.
    fn derivatives(&mut self, g: FunctionId, gamma: Monomial) -> Rc<[Derivative]> {
        let (terms, most) = (&self.functions[g.0], self.degree - 1);
        let derivatives = self.derivatives.entry((g, gamma)).or_insert_with(|| {
            let multiples = terms.iter().filter(|term| gamma.divides(term.monomial));
            let deltas: BTreeSet<_> = multiples
                .flat_map(|term| term.monomial.over(gamma).divisors(most).into_iter().skip(1))
                .map(|(delta, _)| delta)
                .collect();
            deltas
                .into_iter()
                .map(|delta| Derivative { delta, weight: delta.factorial().recip() })
                .collect()
        });
        derivatives.clone()
    }
}
