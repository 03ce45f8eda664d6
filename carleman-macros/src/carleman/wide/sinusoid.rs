//! Gaussian averages, in closed form, of products of sines, cosines and exponentials of linear
//! arguments. They follow from the characteristic function: E exp(u) = exp(ū + ½ Var u), for
//! complex u.

use super::Gradient;
use crate::carleman::Context;
use crate::graph::{Expr, Function, Graph, Op};

/// exp(`growth`) × the sine or cosine of `phase`, both linear in the state.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Sinusoid {
    pub(super) growth: Expr,
    pub(super) phase: Expr,
    is_sine: bool,
}

/// The variances of a sinusoid's two arguments, and their covariance.
struct Variances {
    growth: Expr,
    phase: Expr,
    both: Expr,
}

impl Sinusoid {
    /// The product as a weighted sum of sinusoids. `None` if a factor is of another kind.
    pub(super) fn product(graph: &mut Graph, factors: &[Expr]) -> Option<Vec<(f64, Self)>> {
        let mut sinusoids =
            vec![(1.0, Self { growth: Expr::ZERO, phase: Expr::ZERO, is_sine: false })];
        for factor in factors {
            let Op::Unary(function, u) = graph.op(factor.node) else { return None };
            let u = (graph.facts(u).degree == 1).then_some(graph.expr(u))?;
            let mut next = Vec::new();
            for (weight, sinusoid) in sinusoids {
                let weight = weight * factor.factor;
                let is_sine = match function {
                    Function::exp => {
                        next.push((
                            weight,
                            Self { growth: graph.add(sinusoid.growth, u), ..sinusoid },
                        ));
                        continue;
                    }
                    Function::sin => true,
                    Function::cos => false,
                    _ => return None,
                };
                if sinusoid.phase.is_zero() {
                    next.push((weight, Self { phase: u, is_sine, ..sinusoid }));
                    continue;
                }
                // The weights of the phases' sum and difference, as in cos a sin b = ½ sin(a + b)
                // − ½ sin(a − b).
                let halves = match (sinusoid.is_sine, is_sine) {
                    (true, true) => [-0.5, 0.5],
                    (false, true) => [0.5, -0.5],
                    (_, false) => [0.5, 0.5],
                };
                for (half, sign) in halves.into_iter().zip([1.0, -1.0]) {
                    let (phase, is_sine) =
                        (graph.add(sinusoid.phase, u.times(sign)), sinusoid.is_sine != is_sine);
                    if !(is_sine && phase.is_zero()) {
                        next.push((weight * half, Self { phase, is_sine, ..sinusoid }));
                    }
                }
            }
            sinusoids = next;
        }
        Some(sinusoids)
    }

    /// The Gaussian average, as a function of the mean: E exp(u) = exp(ū + ½ Var u), for the
    /// complex u = growth + i phase.
    pub(super) fn smoothed(self, cx: &mut Context<'_>, covariance: &[Expr]) -> Expr {
        let variances = self.variances(cx, covariance);
        let graph = &mut *cx.graph;
        let exponent =
            graph.sum(vec![self.growth, variances.growth.times(0.5), variances.phase.times(-0.5)]);
        let phase = graph.add(self.phase, variances.both);
        let [size, oscillation] = [(Function::exp, exponent), (self.function(), phase)]
            .map(|(function, argument)| graph.apply(function, argument));
        graph.mul(size, oscillation)
    }

    /// Roughly the variance, and the residual variance after linear regression.
    ///
    /// With q the variance of the argument, the Hermite orders share the variance as a Poisson
    /// distribution of mean q does. Its tails are taken as powers of q/(q + c), which do not
    /// cancel.
    pub(super) fn variance_parts(self, cx: &mut Context<'_>, covariance: &[Expr]) -> [Expr; 2] {
        let variances = self.variances(cx, covariance);
        let graph = &mut *cx.graph;
        let exponent = graph.add(self.growth, variances.growth).times(2.0);
        let (mean_square, q) =
            (graph.apply(Function::exp, exponent), graph.add(variances.growth, variances.phase));
        let oscillation = graph.apply(self.function(), self.phase);
        let even = graph.mul(oscillation, oscillation);
        let odd = if self.phase.is_zero() { even } else { graph.not(even) };
        let mixed = Expr::constant(if self.phase.is_zero() { 1.0 } else { 0.5 });
        [(1, 1.0, odd), (2, 2_f64.sqrt(), even)].map(|(order, c, leading)| {
            let sum = graph.add(q, Expr::constant(c));
            let ratio = graph.div(q, sum);
            let (tail, rest) = (graph.powi(ratio, order), graph.not(ratio));
            let (share, tail) =
                (graph.dot([(rest, leading), (ratio, mixed)]), graph.mul(tail, mean_square));
            graph.mul(share, tail)
        })
    }

    fn function(self) -> Function {
        if self.is_sine { Function::sin } else { Function::cos }
    }

    fn variances(self, cx: &mut Context<'_>, covariance: &[Expr]) -> Variances {
        let [growth, phase] = [self.growth, self.phase].map(|argument| Gradient::of(cx, argument));
        Variances {
            growth: growth.covariance(cx.graph, &growth, covariance),
            phase: phase.covariance(cx.graph, &phase, covariance),
            both: growth.covariance(cx.graph, &phase, covariance),
        }
    }
}
