//! The list of kernels, and sparse matrices whose values a kernel supplies.

use crate::graph::{Expr, Memo, Node};

#[derive(Clone, Copy, PartialEq)]
pub struct KernelId(pub usize);

/// Expressions to evaluate together.
pub struct Kernel {
    pub role: KernelRole,
    pub outputs: Vec<Expr>,
}

/// As the runtime's `KernelRole`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum KernelRole {
    Rates,
    Sensor,
    Quadratic,
    Smoother,
    Series,
    CovarianceSeries,
    Readout,
    Embedding,
    Bilinear,
    LocalLinear,
    Coefficients,
    Domain,
    Width,
    Projection,
    Integrand,
    Switch,
    Transition,
    Residual,
}

/// What a kernel is for, as its cost is reported.
#[derive(Clone, Copy)]
pub struct Label {
    pub role: KernelRole,
    pub function: Option<Owner>,
    pub degree: Option<usize>,
}

/// The function that a kernel belongs to, by number.
#[derive(Clone, Copy)]
pub enum Owner {
    Sensor(usize),
    Expectation(usize),
}

impl Label {
    pub(super) fn of(role: KernelRole) -> Self {
        Self { role, function: None, degree: None }
    }

    pub(super) fn at(self, degree: usize) -> Self {
        Self { degree: Some(degree), ..self }
    }

    pub(super) fn for_function(self, function: Option<Owner>) -> Self {
        Self { function, ..self }
    }
}

#[derive(Default)]
pub struct Kernels {
    pub distinct: Vec<Kernel>,
    pub uses: Vec<(Label, KernelId)>,
}

impl Kernels {
    /// Shares an equal kernel: a linear sensor is the same at every degree.
    pub(super) fn add(&mut self, label: Label, outputs: Vec<Expr>) -> KernelId {
        let equal = |kernel: &Kernel| kernel.role == label.role && kernel.outputs == outputs;
        let id = KernelId(self.distinct.iter().position(equal).unwrap_or_else(|| {
            self.distinct.push(Kernel { role: label.role, outputs });
            self.distinct.len() - 1
        }));
        self.uses.push((label, id));
        id
    }

    /// A part of another kernel, whose cost that one reports.
    pub(super) fn add_part(&mut self, role: KernelRole, outputs: Vec<Expr>) -> KernelId {
        self.distinct.push(Kernel { role, outputs });
        KernelId(self.distinct.len() - 1)
    }
}

/// `weight` times the kernel's output `entry`, at `row` and `column` of the matrix of `noise`.
#[derive(Clone, Copy)]
pub struct SparseTerm {
    pub noise: usize,
    pub row: usize,
    pub column: usize,
    pub entry: usize,
    pub weight: usize,
}

/// The distinct values in some sparse matrices.
#[derive(Default)]
pub(super) struct Entries {
    pub(super) values: Vec<Expr>,
    index: Memo<(u64, Node), usize>,
}

impl Entries {
    pub(super) fn entry(&mut self, value: Expr) -> usize {
        *self.index.entry((value.factor.to_bits(), value.node)).or_insert_with(|| {
            self.values.push(value);
            self.values.len() - 1
        })
    }
}
