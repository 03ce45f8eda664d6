//! A checked model: what the syntax stage hands to the others.

use std::collections::BTreeSet;

use proc_macro2::{Span, TokenStream};
use syn::{Generics, Ident, Path, Type};

use crate::carleman::{Equation, Settings};
use crate::graph::Graph;

pub struct Model {
    pub target: Target,
    pub arguments: Arguments,
    pub graph: Graph,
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

pub struct Sensor {
    pub name: Ident,
    /// Whether it is `observe`, which needs no constant to name it.
    pub is_default: bool,
}

/// The parts of a model that stay as the user wrote them.
#[derive(Default)]
pub struct Rust {
    /// By the graph's numbers. Only those that reach a kernel are emitted.
    pub parameters: Vec<Parameter>,
    pub outsides: Vec<Outside>,
    /// Statements that compile only if the macro read the types and constants rightly.
    pub checks: Vec<TokenStream>,
}

/// An expression that depends on neither state nor time.
pub struct Parameter {
    /// Its value as the float `__T`.
    pub value: TokenStream,
    pub name: String,
    pub reads: Reads,
    /// Whether it is a field itself or a condition, so that a fit knows its derivative.
    pub differentiable: bool,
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
}

impl Reads {
    pub fn include(&mut self, other: &Self) {
        self.fields.extend(other.fields.iter().cloned());
        self.all |= other.all;
    }
}

/// What `#[sde_model]` on a struct declares.
pub struct Declaration {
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
