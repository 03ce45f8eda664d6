//! Carleman bilinearization (Cacace, Cusimano, Germani and Palumbo; see "The papers" in
//! `docs/methods.md`): dz = (A z + a) dt + Σⱼ (Bⱼ z + bⱼ) dWⱼ, where z holds the monomials of the
//! displacement up to a degree.

use super::generator::{Generator, RowTerm};
use super::kernels::Entries;
use super::{Context, KernelId, KernelRole, Label, SparseTerm};
use crate::taylor::Monomial;
use crate::tuning::MAX_BILINEAR_MONOMIALS;

pub struct Bilinear {
    pub degree: usize,
    /// The states first, then the other monomials that those reach.
    pub monomials: Vec<Monomial>,
    pub drift: Vec<SparseTerm>,
    pub noise: Vec<SparseTerm>,
    pub entries: KernelId,
}

impl Bilinear {
    /// `None` if there are too many monomials.
    pub(super) fn new(cx: &mut Context<'_>, degree: usize) -> Option<Self> {
        /// The constant's column, until the monomials have been counted.
        const CONSTANT: usize = usize::MAX;
        let mut monomials: Vec<_> = (0..cx.states()).map(Monomial::variable).collect();
        let (mut rows, mut entries) = (Generator::default(), Entries::default());
        let (mut drift, mut noise) = (Vec::new(), Vec::new());
        let mut row = 0;
        while let Some(&alpha) = monomials.get(row) {
            let mut sparse = |noise, RowTerm { column, weight, value }| {
                let column = match monomials.iter().position(|known| *known == column) {
                    Some(position) => position,
                    None if column == Monomial::ONE => CONSTANT,
                    None => {
                        monomials.push(column);
                        monomials.len() - 1
                    }
                };
                (monomials.len() <= MAX_BILINEAR_MONOMIALS).then(|| SparseTerm {
                    noise,
                    row,
                    column,
                    entry: entries.entry(value),
                    weight,
                })
            };
            for term in rows.drift(cx.graph, &mut cx.temporal, &cx.dynamics, alpha, degree) {
                drift.push(sparse(0, term)?);
            }
            for (j, column) in cx.equation.diffusion.iter().enumerate() {
                for term in rows.noise(cx, column, alpha, degree) {
                    noise.push(sparse(j, term)?);
                }
            }
            row += 1;
        }
        for term in drift.iter_mut().chain(&mut noise) {
            term.column = term.column.min(monomials.len());
        }
        noise.sort_by_key(|term| term.noise);
        let entries = cx.kernels.add(Label::of(KernelRole::Bilinear).at(degree), entries.values);
        Some(Self { degree, monomials, drift, noise, entries })
    }
}
