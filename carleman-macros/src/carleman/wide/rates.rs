//! The moment equations of a wide belief, and those of what the moments leave out.

use super::heading::{Heading, Residue};
use super::integrand::Integrals;
use super::is_affordable;
use super::projector::Projector;
use super::terms::{Core, Split};
use super::width::TINY;
use crate::carleman::cumulants::{Cumulants, Expanded};
use crate::carleman::{Context, KernelId, Label, Role, packed, pairs};
use crate::graph::{Expr, Function};
use crate::taylor::Monomial;

/// The wide equations of one degree.
///
/// After the cumulants the belief holds its residues, a column each: two for each heading, and last
/// the displacement that the remaining bends would cause. That one only tells when to doubt.
pub struct Projection {
    /// Those of the narrow equations first.
    pub higher: Vec<Monomial>,
    /// The rates of the cumulants and the residues, and then the slopes for a smoother.
    pub rates: KernelId,
    pub integrals: Integrals,
    /// The length of the input: mean, covariance, integrals, higher cumulants and residues.
    pub inputs: usize,
}

impl Projection {
    /// `None` if it is too large.
    pub(super) fn new(
        cx: &mut Context<'_>,
        split: &Split,
        headings: &[Heading],
        higher: &[Monomial],
        degree: usize,
    ) -> Option<Self> {
        // With no cumulant to meet them, the higher derivatives drop out at degree 2.
        let (states, reach) = (cx.states(), if degree == 2 { 1 } else { degree + 1 });
        let mut projector = Projector::new(cx, split, reach)?;
        let mut cumulants =
            Cumulants::new(degree, &cx.dynamics.gaussian).smoothed(higher, projector.end());
        let [drift, gamma] = [&split.drift, &split.gamma].map(|functions| {
            let project =
                |terms: &Vec<_>| projector.project(cx, terms, &projector.covariance, reach);
            functions.iter().map(project).map(|polynomial| cumulants.function(polynomial)).collect()
        });
        let (functions, mut rates) = (Expanded { drift, gamma }, Vec::new());
        let slopes = cumulants.drift_slopes(cx.graph, &functions.drift);
        let noises: Vec<_> =
            (0..states).map(|i| cumulants.mean(cx.graph, functions.gamma[packed(i, i)])).collect();
        cumulants.complete(cx.graph, &cx.dynamics, &functions, &mut rates);

        let mut residues = Vec::new();
        for heading in headings {
            residues.extend(heading.residues(cx, &projector, split, noises[heading.state], degree));
        }
        residues.push(neglected(cx, &mut projector, split, headings, &noises));
        let mut inputs = projector.end() + cumulants.higher.len();
        for Residue { pull, share, decay } in residues {
            let graph = &mut *cx.graph;
            let column: Vec<_> = (0..states).map(|i| graph.state(inputs + i)).collect();
            inputs += states;
            for (i, j) in pairs(states) {
                let feed = graph.dot([(pull[i], column[j]), (pull[j], column[i])]);
                let rate = &mut rates[states + packed(i, j)];
                *rate = graph.dot([(*rate, Expr::ONE), (share, feed)]);
            }
            for (i, row) in slopes.chunks(states).take(states).enumerate() {
                let own = [(pull[i], Expr::ONE), (decay.times(-1.0), column[i])];
                rates.push(graph.dot(row.iter().copied().zip(column.iter().copied()).chain(own)));
            }
        }

        rates.extend(slopes);
        let label = Label::of(Role::Projection).at(degree);
        is_affordable(cx.graph, &rates).then(|| {
            cx.graph.allow(usize::MAX);
            Self {
                higher: cumulants.higher,
                rates: cx.kernels.add(label, rates),
                integrals: Integrals::new(cx, projector.drafts, label),
                inputs,
            }
        })
    }
}

/// Takes all that straight lines and the headings leave of the drift as one unit variable. A noise
/// whose size varies adds to it, since that too takes the belief away from a Gaussian.
fn neglected(
    cx: &mut Context<'_>,
    projector: &mut Projector,
    split: &Split,
    headings: &[Heading],
    noises: &[Expr],
) -> Residue {
    let (mut pull, mut sources) = (Vec::new(), Vec::new());
    for (i, terms) in split.drift.iter().enumerate() {
        let (mut parts, mut noise_parts) = (Vec::new(), Vec::new());
        for term in terms {
            let energies = projector.energies(cx, term);
            parts.push(energies.mixed);
            if !headings.iter().any(|heading| heading.turns(cx, term)) {
                parts.push(energies.curved);
            }
        }
        for term in &split.gamma[packed(i, i)] {
            let energies = projector.energies(cx, term);
            noise_parts.extend([energies.whole, energies.mixed]);
        }
        let graph = &mut *cx.graph;
        let (noise, variance) =
            (graph.sum(noise_parts), graph.add(projector.covariance[packed(i, i)], TINY));
        parts.push(graph.div(noise, variance).times(0.25));
        let energy = graph.sum(parts);
        let energy = graph.larger(Expr::ZERO, energy);
        pull.push(graph.apply(Function::sqrt, energy));
    }
    for term in split.drift.iter().chain(&split.gamma).flatten() {
        let arguments = match term.core {
            Core::One => continue,
            Core::Wave(wave) => [wave.growth, wave.phase],
            Core::Other(core) => [core, Expr::ZERO],
        };
        sources.extend(arguments.into_iter().flat_map(|argument| cx.graph.states_in(argument)));
    }
    sources.sort_unstable();
    sources.dedup();

    // A bend forgets when noise has renewed its argument; the slowest of those counts.
    let graph = &mut *cx.graph;
    let renewal = |i: usize| {
        let variance = graph.add(projector.covariance[packed(i, i)], TINY);
        graph.div(noises[i], variance).times(-1.0)
    };
    let renewals: Vec<_> = sources.into_iter().map(renewal).collect();
    let decay = match renewals.iter().any(|renewal| renewal.is_zero()) {
        true => None,
        false => renewals.into_iter().reduce(|a, b| graph.larger(a, b)),
    };
    Residue { pull, share: Expr::ZERO, decay: decay.unwrap_or(Expr::ZERO).times(-1.0) }
}
