//! Multivariate Taylor arithmetic, a forward mode of automatic differentiation (Griewank and
//! Walther, 2008, chapter 13; Neidinger, 2005), run at compile time.
//!
//! A product is the convolution (a b)ₖ = Σⱼ aⱼ bₖ₋ⱼ of homogeneous parts, and each elementary
//! function is a recurrence that follows from its derivative. Each coefficient is again a node of
//! the graph, and so a function of the point. They are built by degree, on demand.

mod monomial;
mod polynomial;
mod regularity;

pub use monomial::{Monomial, Power};
pub use polynomial::{Collector, Polynomial, Term};

use crate::graph::{Expr, Graph, Memo, Node, Op};

/// The expansion of nodes in the states and perhaps time, which is the variable after the states.
pub struct Taylor {
    /// The degree that each variable counts for. Time is held still if it has none.
    weights: Vec<usize>,
    time: usize,
    /// For each node, its homogeneous parts of degree 0, 1, 2, … so far.
    parts: Vec<Vec<Polynomial>>,
    /// What [`Graph::is_live`] has found.
    live: Memo<Node, Expr>,
    empty: Polynomial,
}

impl Taylor {
    pub fn in_states(states: usize) -> Self {
        Self {
            weights: vec![1; states],
            time: states,
            parts: Vec::new(),
            live: Memo::default(),
            empty: Polynomial::default(),
        }
    }

    pub fn in_states_and_time(states: usize) -> Self {
        Self::weighted(vec![1; states + 1])
    }

    /// With a weight for each state, and then one for time.
    pub fn weighted(weights: Vec<usize>) -> Self {
        let states = weights.len() - 1;
        Self { weights, ..Self::in_states(states) }
    }

    pub fn degree(&self, monomial: Monomial) -> usize {
        monomial.powers().map(|power| power.exponent * self.weights[power.variable]).sum()
    }

    /// The terms of degree at most `degree`, the lowest first.
    pub fn expand(&mut self, graph: &mut Graph, expr: Expr, degree: usize) -> Polynomial {
        if expr.is_zero() {
            return self.empty.clone();
        }
        // Operands first, so that the recursion stays shallow however long a chain the model has.
        let pending = graph
            .needed(&[expr.node], |node| self.known(node) > degree || !self.varies(graph, node));
        for node in pending {
            self.part(graph, node, degree);
        }
        let parts: Vec<_> = (0..=degree).map(|k| self.part(graph, expr.node, k)).collect();
        let terms = parts.iter().flat_map(|part| part.iter());
        terms
            .map(|term| Term { coefficient: term.coefficient.times(expr.factor), ..*term })
            .collect()
    }

    /// The partial derivative in one variable of weight 1.
    pub fn derivative(&mut self, graph: &mut Graph, expr: Expr, variable: usize) -> Expr {
        let terms = self.expand(graph, expr, 1);
        let term = terms.iter().find(|term| term.monomial == Monomial::variable(variable));
        term.map_or(Expr::ZERO, |term| term.coefficient)
    }

    /// Takes these for the value of `expr` and its other terms, unless it has its own already. It must
    /// not be expanded beyond `degree`.
    pub fn assume(
        &mut self,
        graph: &Graph,
        expr: Expr,
        value: Expr,
        terms: &[Term],
        degree: usize,
    ) {
        if expr.is_zero() || self.known(expr.node) > 0 || !self.varies(graph, expr.node) {
            return;
        }
        let terms = [&single(Monomial::ONE, value)[..], terms].concat();
        let terms = map(&terms, |coefficient| coefficient.times(expr.factor.recip()));
        let part =
            |k| terms.iter().copied().filter(|term| self.degree(term.monomial) == k).collect();
        let parts = (0..=degree).map(part).collect();
        self.parts.resize(graph.len(), Vec::new());
        self.parts[expr.node.index()] = parts;
    }

    fn known(&self, node: Node) -> usize {
        self.parts.get(node.index()).map_or(0, Vec::len)
    }

    fn varies(&self, graph: &Graph, node: Node) -> bool {
        let facts = graph.facts(node);
        facts.degree > 0 || (facts.reads_time && self.weights.len() > self.time)
    }

    fn part(&mut self, graph: &mut Graph, node: Node, degree: usize) -> Polynomial {
        if degree > 0 && !self.varies(graph, node) {
            return self.empty.clone();
        }
        if self.parts.len() <= node.index() {
            self.parts.resize(graph.len(), Vec::new());
        }
        while self.known(node) <= degree {
            let part = match self.known(node) {
                0 => single(Monomial::ONE, graph.expr(node)),
                next if graph.spend(4) => {
                    let part = self.build(graph, node, next);
                    match regularity::condition(graph, node) {
                        Some(holds) => map(&part, |own| graph.select(holds, own, Expr::ZERO)),
                        None => part,
                    }
                }
                _ => self.empty.clone(),
            };
            self.parts[node.index()].push(part);
        }
        self.parts[node.index()][degree].clone()
    }

    /// The part of degree `k`, at least 1, from the parts below it.
    fn build(&mut self, graph: &mut Graph, node: Node, k: usize) -> Polynomial {
        let mut sum = Collector::default();
        match graph.op(node) {
            Op::State(variable) if variable < self.time => return self.seed(variable, k),
            // The inputs past the states are moments, which stay as they are.
            Op::One | Op::Parameter(_) | Op::State(_) => {}
            Op::Time => return self.seed(self.time, k),
            Op::Scale(factor, a) => sum.push_all(&self.part(graph, a, k), factor),
            Op::Add(a, factor, b) => {
                sum.push_all(&self.part(graph, a, k), 1.0);
                sum.push_all(&self.part(graph, b, k), factor);
            }
            Op::Mul(a, b) => self.convolve(graph, &mut sum, [a, b], 0..=k, |_, _| 1.0),
            Op::Div(a, b) => {
                // From a = b w: wₖ = (aₖ − Σ bⱼ wₖ₋ⱼ) / b₀, over j from 1.
                sum.push_all(&self.part(graph, a, k), 1.0);
                self.convolve(graph, &mut sum, [b, node], 1..=k, |_, _| -1.0);
                let reciprocal = graph.div(Expr::ONE, graph.expr(b));
                return map(&sum.finish(graph), |coefficient| graph.mul(coefficient, reciprocal));
            }
            Op::Unary(function, u) => {
                let derivative = function.derivative(graph, graph.expr(u), graph.expr(node));
                self.chain(graph, &mut sum, u, derivative, k);
            }
            Op::Binary(function, a, b) => {
                let derivatives =
                    function.derivatives(graph, graph.expr(a), graph.expr(b), graph.expr(node));
                for (operand, derivative) in [a, b].into_iter().zip(derivatives) {
                    self.chain(graph, &mut sum, operand, derivative, k);
                }
            }
            Op::Outside { function, order, argument } => {
                let derivative = graph.outside(function, order + 1, graph.expr(argument));
                self.chain(graph, &mut sum, argument, derivative, k);
            }
            Op::Narrow(a) => {
                return map(&self.part(graph, a, k), |coefficient| graph.narrow(coefficient));
            }
            Op::Select(condition, then, otherwise) => {
                // Coefficient by coefficient, so that a NaN on the other side cannot leak.
                let sides = [then, otherwise].map(|side| self.part(graph, side, k));
                let mut monomials: Vec<_> =
                    sides.iter().flat_map(|side| side.iter().map(|term| term.monomial)).collect();
                monomials.sort();
                monomials.dedup();
                for monomial in monomials {
                    let [then, otherwise] = sides.each_ref().map(|side| {
                        side.binary_search_by_key(&monomial, |term| term.monomial)
                            .map_or(Expr::ZERO, |at| side[at].coefficient)
                    });
                    sum.push(monomial, graph.select(graph.expr(condition), then, otherwise));
                }
            }
        }
        let part = sum.finish(graph);
        if !(graph.op(node).can_have_infinite_derivative() && graph.facts(node).has_branch) {
            return part;
        }
        // In √max(x, 0) below zero, the chain rule would multiply an infinite derivative by zero.
        let live = graph.is_live(node, &mut self.live);
        map(&part, |coefficient| graph.select(live, coefficient, Expr::ZERO))
    }

    fn seed(&self, variable: usize, k: usize) -> Polynomial {
        if self.weights[variable] == k {
            single(Monomial::variable(variable), Expr::ONE)
        } else {
            self.empty.clone()
        }
    }

    /// Adds Σ aⱼ bₖ₋ⱼ over the `degrees` j, which end at k.
    fn convolve(
        &mut self,
        graph: &mut Graph,
        sum: &mut Collector,
        [a, b]: [Node; 2],
        degrees: std::ops::RangeInclusive<usize>,
        weight: impl Fn(Monomial, Monomial) -> f64,
    ) {
        let k = *degrees.end();
        for j in degrees {
            let left = self.part(graph, a, j);
            if !left.is_empty() {
                let right = self.part(graph, b, k - j);
                sum.push_product(graph, &left, &right, &weight);
            }
        }
    }

    /// The chain rule as a recurrence. For any variable i of α, ∂ᵢw = s ∂ᵢu gives αᵢ w_α = Σ βᵢ u_β
    /// s_(α−β), which needs the derivative s only to a lower degree.
    fn chain(
        &mut self,
        graph: &mut Graph,
        sum: &mut Collector,
        u: Node,
        derivative: Expr,
        k: usize,
    ) {
        if derivative.is_zero() {
            return;
        }
        self.convolve(graph, sum, [u, derivative.node], 1..=k, |beta, alpha| {
            let i = alpha.first_variable().unwrap_or_default();
            derivative.factor * beta.exponent(i) as f64 / alpha.exponent(i) as f64
        });
    }
}

fn single(monomial: Monomial, coefficient: Expr) -> Polynomial {
    [Term { monomial, coefficient }]
        .into_iter()
        .filter(|term| !term.coefficient.is_zero())
        .collect()
}

fn map(terms: &[Term], mut change: impl FnMut(Expr) -> Expr) -> Polynomial {
    terms.iter().map(|term| Term { coefficient: change(term.coefficient), ..*term }).collect()
}
