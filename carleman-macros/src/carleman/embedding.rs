//! Carleman embedding (Carleman, 1932): ζ′ = A ζ, where ζ holds the means of the monomials of the
//! displacement from a point. The system is infinite, and is truncated at a degree.

use std::collections::BTreeMap;

use super::generator::Generator;
use super::kernels::Entries;
use super::series::Predictand;
use super::{Context, KernelId, KernelRole, SparseTerm, pairs};
use crate::graph::{Expr, Node, Op};
use crate::taylor::Monomial;
use crate::tuning::{
    DEFAULT_EMBEDDING_DEGREES, DEFAULT_LINEAR_EMBEDDING_DEGREES, MAX_DEFAULT_EMBEDDING_STATES,
    MAX_EMBEDDING_MONOMIALS,
};

/// The vector holds the starting point, and then the monomials by rising degree.
pub struct Embedding {
    pub len: usize,
    /// The length when truncated one and two degrees lower.
    pub lower_truncations: [usize; 2],
    pub terms: Vec<SparseTerm>,
    pub entries: KernelId,
    pub readout: KernelId,
    /// Whether the model requested it with `embedding = E`.
    pub is_requested: bool,
}

impl Embedding {
    /// An embedding that is small enough to generate by default.
    pub(super) fn affordable(cx: &mut Context<'_>, target: Predictand<'_>) -> Option<Self> {
        let functions = functions(cx, target);
        let reads_time = cx.dynamics.coefficients().any(|f| cx.graph.facts(f.node).reads_time);
        // It would need more derivatives of an outside function than the model has had to give.
        let roots: Vec<_> =
            cx.dynamics.coefficients().chain(functions.clone()).map(|f| f.node).collect();
        let is_outside = |node: &Node| matches!(cx.graph.op(*node), Op::Outside { .. });
        let calls_out = cx.graph.needed(&roots, |_| false).iter().any(is_outside);
        if calls_out || cx.states() > MAX_DEFAULT_EMBEDDING_STATES || !cx.graph.spend(0) {
            return None;
        }
        let passive = cx.dynamics.passive_states(cx.graph, &functions);
        let active =
            passive.iter().filter(|is_passive| !**is_passive).count() + usize::from(reads_time);
        let is_linear = !reads_time && cx.dynamics.closes_covariance(cx.graph);
        let degrees =
            if is_linear { DEFAULT_LINEAR_EMBEDDING_DEGREES } else { DEFAULT_EMBEDDING_DEGREES };
        // Every truncation would leave out a higher power, and so they would agree.
        let power = roots.iter().filter_map(|root| cx.graph.facts(*root).power()).max();
        let degree = degrees.get(active).filter(|degree| power <= Some(**degree))?;
        let embedding = Self::new(cx, target, *degree)?;
        Some(Self { is_requested: false, ..embedding })
    }

    /// Holds only the monomials that the target reaches. `None` if those are too many.
    pub(super) fn new(cx: &mut Context<'_>, target: Predictand<'_>, degree: usize) -> Option<Self> {
        let states = cx.states();
        let functions = functions(cx, target);
        // A passive state needs no truncation. Counting it would keep b̄ φᵏ and drop φᵦ φᵏ, the two
        // halves of one term, which costs a bond's price four digits.
        let passive = cx.dynamics.passive_states(cx.graph, &functions);
        let active = |alpha: Monomial| -> usize {
            alpha
                .powers()
                .filter(|power| passive.get(power.variable) != Some(&true))
                .map(|power| power.exponent)
                .sum()
        };
        let expansion = |function: &Expr| -> Vec<_> {
            let most = degree + usize::from(cx.graph.degree_in(*function, &passive));
            cx.temporal
                .expand(cx.graph, *function, most)
                .iter()
                .copied()
                .filter(|term| active(term.monomial) <= degree)
                .collect()
        };
        let expansions: Vec<_> = functions.iter().map(expansion).collect();
        let mut pending: Vec<_> =
            expansions.iter().flat_map(|terms| terms.iter().map(|term| term.monomial)).collect();
        pending.push(Monomial::ONE);
        if let Predictand::Covariance = target {
            pending.extend(pairs(states).map(|(i, j)| Monomial::pair(i, j)));
        }

        let (mut generator, mut rows) = (Generator::default(), BTreeMap::new());
        while let Some(alpha) = pending.pop() {
            rows.entry((active(alpha), alpha)).or_insert_with(|| {
                let most = degree + alpha.degree() - active(alpha);
                let mut row =
                    generator.drift(cx.graph, &mut cx.temporal, &cx.dynamics, alpha, most);
                row.retain(|term| active(term.column) <= degree);
                pending.extend(row.iter().map(|term| term.column));
                row
            });
            if rows.len() > MAX_EMBEDDING_MONOMIALS || !cx.graph.spend(2) {
                return None;
            }
        }
        let positions: BTreeMap<_, _> =
            rows.keys().zip(states..).map(|((_, alpha), position)| (*alpha, position)).collect();

        let mut entries = Entries::default();
        let mut terms = Vec::new();
        for (row, parts) in (states..).zip(rows.values()) {
            terms.extend(parts.iter().map(|part| SparseTerm {
                noise: 0,
                row,
                column: positions[&part.column],
                entry: entries.entry(part.value),
                weight: part.weight,
            }));
        }

        let mut mean = |cx: &mut Context<'_>, alpha| {
            if alpha == Monomial::ONE { Expr::ONE } else { cx.graph.state(positions[&alpha]) }
        };
        let readout = match target {
            Predictand::Covariance => {
                pairs(states).map(|(i, j)| covariance(cx, &mut mean, i, j)).collect()
            }
            Predictand::Mean | Predictand::Function(..) => expansions
                .iter()
                .map(|expansion| {
                    let products: Vec<_> = expansion
                        .iter()
                        .map(|term| (term.coefficient, mean(cx, term.monomial)))
                        .collect();
                    cx.graph.dot(products)
                })
                .collect(),
        };
        let length =
            |fewer: usize| states + rows.keys().filter(|(own, _)| own + fewer <= degree).count();
        (entries.values.len() <= usize::from(u16::MAX) && cx.graph.spend(0)).then(|| Self {
            is_requested: true,
            len: length(0),
            lower_truncations: [length(1), length(2)],
            terms,
            entries: cx.kernels.add(target.label(KernelRole::Embedding), entries.values),
            readout: cx.kernels.add(target.label(KernelRole::Readout), readout),
        })
    }
}

fn functions(cx: &mut Context<'_>, target: Predictand<'_>) -> Vec<Expr> {
    match target {
        Predictand::Function(_, outputs) => outputs.to_vec(),
        Predictand::Mean | Predictand::Covariance => {
            (0..cx.states()).map(|i| cx.graph.state(i)).collect()
        }
    }
}

fn covariance(
    cx: &mut Context<'_>,
    mean: &mut impl FnMut(&mut Context<'_>, Monomial) -> Expr,
    i: usize,
    j: usize,
) -> Expr {
    let [both, left, right] = [Monomial::pair(i, j), Monomial::variable(i), Monomial::variable(j)]
        .map(|alpha| mean(cx, alpha));
    let product = cx.graph.mul(left, right);
    cx.graph.sub(both, product)
}
