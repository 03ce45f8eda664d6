//! The linear system for the means of monomials, cut at a degree.

use std::collections::BTreeMap;

use super::kernels::Entries;
use super::rows::Rows;
use super::series::Target;
use super::{Context, KernelId, Role, SparseTerm, pairs};
use crate::graph::{Expr, Node, Op};
use crate::taylor::Monomial;

/// Its vector is on the stack a few times over.
const MOST_MONOMIALS: usize = 2048;

/// What a model that asks for no embedding may spend on those of all its quantities.
pub(super) const FREE_WORK: usize = 60_000;
/// The degree of those, by the number of states that need a cut.
const FREE_DEGREES: [usize; 4] = [4, 24, 10, 5];
/// The same for a linear drift, whose rows are far shorter.
const FREE_LINEAR_DEGREES: [usize; 4] = [4, 24, 18, 8];

/// The vector holds the starting point, and then the monomials by rising degree.
pub struct Embedding {
    pub len: usize,
    /// The length when cut one and two degrees lower.
    pub lower_cuts: [usize; 2],
    pub terms: Vec<SparseTerm>,
    pub entries: KernelId,
    pub readout: KernelId,
    /// Whether the model asked for it.
    pub is_asked: bool,
}

impl Embedding {
    /// One that is small enough to be given unasked.
    pub(super) fn affordable(cx: &mut Context<'_>, target: Target<'_>) -> Option<Self> {
        let functions = functions(cx, target);
        let is_timed = cx.dynamics.coefficients().any(|f| cx.graph.facts(f.node).timed);
        // It would need more derivatives of an outside function than the model has had to give.
        let roots: Vec<_> =
            cx.dynamics.coefficients().chain(functions.clone()).map(|f| f.node).collect();
        let is_outside = |node: &Node| matches!(cx.graph.op(*node), Op::Outside { .. });
        let calls_out = cx.graph.needed(&roots, |_| false).iter().any(is_outside);
        if calls_out || cx.states() > 2 * FREE_DEGREES.len() || !cx.graph.spend(0) {
            return None;
        }
        let passive = cx.dynamics.passive_states(cx.graph, &functions);
        let active =
            passive.iter().filter(|is_passive| !**is_passive).count() + usize::from(is_timed);
        let is_linear = !is_timed && cx.dynamics.closes_covariance(cx.graph);
        let degrees = if is_linear { FREE_LINEAR_DEGREES } else { FREE_DEGREES };
        // Every cut would leave out a higher power, and so they would agree.
        let power = roots.iter().filter_map(|root| cx.graph.facts(*root).power()).max();
        let degree = degrees.get(active).filter(|degree| power <= Some(**degree))?;
        let embedding = Self::new(cx, target, *degree)?;
        Some(Self { is_asked: false, ..embedding })
    }

    /// Holds only the monomials that the target reaches. `None` if those are too many.
    pub(super) fn new(cx: &mut Context<'_>, target: Target<'_>, degree: usize) -> Option<Self> {
        let states = cx.states();
        let functions = functions(cx, target);
        // A passive state needs no cut. Counting it would keep b̄ φᵏ and drop φᵦ φᵏ, the two halves of
        // one term, which costs the bond four digits.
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
        if let Target::Covariance = target {
            pending.extend(pairs(states).map(|(i, j)| Monomial::pair(i, j)));
        }

        let (mut builder, mut rows) = (Rows::default(), BTreeMap::new());
        while let Some(alpha) = pending.pop() {
            rows.entry((active(alpha), alpha)).or_insert_with(|| {
                let most = degree + alpha.degree() - active(alpha);
                let mut row = builder.drift(cx.graph, &mut cx.temporal, &cx.dynamics, alpha, most);
                row.retain(|term| active(term.column) <= degree);
                pending.extend(row.iter().map(|term| term.column));
                row
            });
            if rows.len() > MOST_MONOMIALS || !cx.graph.spend(2) {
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
            Target::Covariance => {
                pairs(states).map(|(i, j)| covariance(cx, &mut mean, i, j)).collect()
            }
            Target::Mean | Target::Function(..) => expansions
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
        let cut =
            |fewer: usize| states + rows.keys().filter(|(own, _)| own + fewer <= degree).count();
        (entries.values.len() <= usize::from(u16::MAX) && cx.graph.spend(0)).then(|| Self {
            is_asked: true,
            len: cut(0),
            lower_cuts: [cut(1), cut(2)],
            terms,
            entries: cx.kernels.add(target.label(Role::Embedding), entries.values),
            readout: cx.kernels.add(target.label(Role::Readout), readout),
        })
    }
}

fn functions(cx: &mut Context<'_>, target: Target<'_>) -> Vec<Expr> {
    match target {
        Target::Function(_, outputs) => outputs.to_vec(),
        Target::Mean | Target::Covariance => (0..cx.states()).map(|i| cx.graph.state(i)).collect(),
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
