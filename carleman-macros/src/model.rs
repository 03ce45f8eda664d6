//! A checked model: the output of the syntax stage, and the input of the others.

use std::collections::BTreeSet;

use proc_macro2::{Span, TokenStream};
use syn::{Generics, Ident, Path, Type};

use crate::carleman::{Equation, Settings};
use crate::graph::{Expr, Graph, Node, Number, Op};

pub struct Model {
    pub target: Target,
    pub arguments: Arguments,
    pub graph: Graph,
    /// The same functions with nothing simplified.
    pub written: Graph,
    pub functions: Vec<UserFunction>,
    pub equation: Equation,
    /// One for each of the equation's sensors.
    pub sensors: Vec<Sensor>,
    /// One for each of the equation's expectations.
    pub expectations: Vec<Ident>,
    pub rust: Rust,
}

/// The type that is annotated.
pub struct Target {
    pub name: Ident,
    pub ty: Type,
    pub generics: Generics,
    pub scalar: Type,
    /// The state, if it is a tuple or a rotation.
    pub parts: Option<Type>,
}

/// The arguments of `#[sde_model]`.
#[derive(Clone)]
pub struct Arguments {
    pub settings: Settings,
    pub runtime: Path,
    pub order_span: Span,
    pub degree_span: Span,
    pub embedding_span: Span,
}

/// A sensor or a transition.
pub struct Sensor {
    pub name: Ident,
    /// Whether it is `observe`, which needs no constant to name it.
    pub is_default: bool,
    /// The type of what it takes after the state.
    pub argument: Option<Type>,
    pub family: Family,
}

/// As the runtime's type of this name.
#[derive(Clone)]
pub enum Family {
    Normal,
    /// The degrees of freedom, as written.
    Student(Box<syn::Expr>),
    Poisson,
    NegativeBinomial,
}

/// What a function of the model evaluates to.
pub struct Reading {
    /// By rows.
    pub outputs: Vec<Number>,
    /// The same, with each rotation of the plane as its cosine and its sine.
    pub listed: Vec<Number>,
    /// The condition, in the written graph, that it can be called without a panic.
    pub callable: Expr,
}

/// A function of the model, to be compared with what the macro made of it.
pub struct UserFunction {
    pub name: Ident,
    pub role: FunctionRole,
    pub receiver: Passing,
    pub takes_time: bool,
    pub state: Passing,
    pub argument: Passing,
    pub returns_reference: bool,
    pub reading: Reading,
}

/// The calls that depend on a function.
#[derive(Clone, Copy)]
pub enum FunctionRole {
    Dynamics,
    Sensor(usize),
    Expectation(usize),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Passing {
    Absent,
    ByValue,
    ByReference,
    ByMutableReference,
}

/// The parts of a model that stay as the user wrote them.
#[derive(Default)]
pub struct Rust {
    /// By the graph's numbers. Only those that reach a kernel are emitted.
    pub parameters: Vec<Parameter>,
    /// The parameters that the runtime sets: four for each rotation in the state, and then for each
    /// that a function returns.
    pub nominals: Vec<usize>,
    pub outsides: Vec<Outside>,
    /// Statements that compile only if the macro read the types and constants rightly.
    pub checks: Vec<TokenStream>,
}

impl Rust {
    /// The parameters that some nodes read, with those in their guards.
    pub fn with_guards(&self, graph: &Graph, roots: &[Node]) -> BTreeSet<usize> {
        let (mut found, mut roots) = (BTreeSet::new(), roots.to_vec());
        while !roots.is_empty() {
            let nodes = graph.needed(&std::mem::take(&mut roots), |_| false);
            for node in nodes {
                if let Op::Parameter(index) = graph.op(node)
                    && found.insert(index)
                {
                    roots.push(self.parameters[index].guard.node);
                }
            }
        }
        found
    }
}

/// An expression that depends on neither state nor time.
pub struct Parameter {
    /// Its value as the float `__T`.
    pub value: TokenStream,
    /// A condition on earlier parameters. Where it fails, this one is zero and is not evaluated.
    pub guard: Expr,
    pub name: String,
    pub reads: Reads,
    /// Whether it is a field itself or a condition, so that a fit knows its derivative.
    pub differentiable: bool,
    /// Whether its rounding error is absolute and not relative, as for an entry of a rotation.
    pub has_absolute_error: bool,
}

/// A function of one varying argument, whose derivatives the user supplies.
pub struct Outside {
    pub name: Ident,
    /// Its arguments, with `__x` for the one that varies.
    pub arguments: Vec<TokenStream>,
    pub derivatives: Derivatives,
    pub reads: Reads,
}

pub enum Derivatives {
    /// Another function, which returns the first `count`.
    Listed { function: Ident, count: usize },
    /// The function is generic over num-dual's numbers with this primitive.
    Dual(Box<Type>),
}

/// The fields that an expression reads.
#[derive(Clone, Default)]
pub struct Reads {
    pub fields: BTreeSet<String>,
    /// Whether `self` is passed on whole.
    pub all: bool,
    /// The index of the sensor or the transition whose argument it reads.
    pub argument: Option<usize>,
}

impl Reads {
    pub fn include(&mut self, other: &Self) {
        self.fields.extend(other.fields.iter().cloned());
        self.all |= other.all;
        self.argument = self.argument.or(other.argument);
    }
}

/// What `#[sde_model]` on a struct declares.
pub struct StructDeclaration {
    pub item: syn::ItemStruct,
    pub runtime: Path,
    pub fitted: Vec<FittedField>,
}

pub struct FittedField {
    pub member: syn::Member,
    pub ty: Type,
    pub lower: Option<Box<syn::Expr>>,
    pub upper: Option<Box<syn::Expr>>,
}
