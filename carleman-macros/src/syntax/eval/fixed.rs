//! Values that depend on neither state nor time.
//!
//! The macro rarely knows their types, so each is kept in two forms: the Rust that computes it, and
//! the graph node that it is if it turns out to be a number. Only nodes that reach a kernel are
//! emitted, and rustc then confirms that they are numbers.

use std::rc::Rc;

use proc_macro2::{Literal, TokenStream};
use quote::{ToTokens, quote};

use super::path::ItemPath;
use super::value::Value;
use super::{Eval, Evaluator, Stop};
use crate::graph::Expr;
use crate::model::{Parameter, Reads};
use crate::syntax::tokens::spelt;
use crate::syntax::types::Shape;

/// Variables are substituted into the Rust, which can double in size with each. Past this many
/// parts it is given up, and only the node is kept.
const LARGEST: usize = 2000;

#[derive(Clone)]
pub(super) struct Fixed<'a> {
    pub(super) source: Source,
    pub(super) node: Expr,
    pub(super) shape: Shape,
    pub(super) form: Form<'a>,
    /// Whether the user's variable is a reference to what `source` gives.
    pub(super) borrowed: bool,
}

/// Rust that can stand before a `.` or beside an operator.
#[derive(Clone, Default)]
pub(super) struct Source {
    pub(super) tokens: TokenStream,
    pub(super) reads: Reads,
    size: usize,
}

#[derive(Clone)]
pub(super) enum Form<'a> {
    /// `self`.
    This,
    /// A constant or a function.
    Path(Rc<ItemPath<'a>>),
    /// A field, which can always be read.
    Field,
    /// An element or a condition: reading it might panic, but a fit knows its derivative.
    Plain,
    /// An iterator over an array of unknown length, and whether it yields references.
    Items(Rc<Fixed<'a>>, bool),
    /// An operation that the graph follows.
    Computed,
    /// One that only rustc can evaluate.
    Opaque,
}

impl Source {
    /// Rust that is made of `parts`.
    pub(super) fn new<'s>(tokens: TokenStream, parts: impl IntoIterator<Item = &'s Self>) -> Self {
        let mut source = Self { tokens, reads: Reads::default(), size: 1 };
        for part in parts {
            source.reads.include(&part.reads);
            source.size = source.size.saturating_add(part.size);
        }
        source
    }
}

impl ToTokens for Source {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        self.tokens.to_tokens(tokens);
    }
}

impl<'a> Fixed<'a> {
    pub(super) fn this(shape: Shape) -> Self {
        let source = Source {
            tokens: quote!((*self)),
            reads: Reads { all: true, ..Reads::default() },
            size: 1,
        };
        Self { source, node: Expr::ZERO, shape, form: Form::This, borrowed: true }
    }

    pub(super) fn float(tokens: TokenStream, value: f64) -> Value<'a> {
        Self::computed(Source::new(quote!((#tokens)), []), Expr::constant(value), Shape::Float)
    }

    pub(super) fn literal(value: f64) -> Value<'a> {
        Self::float(Literal::f64_unsuffixed(value).into_token_stream(), value)
    }

    /// The result of an operation that the graph follows.
    pub(super) fn computed(source: Source, node: Expr, shape: Shape) -> Value<'a> {
        if source.size > LARGEST && matches!(shape, Shape::Float | Shape::Bool | Shape::Unknown) {
            return Value::Varying(node);
        }
        Value::Fixed(Rc::new(Self { source, node, shape, form: Form::Computed, borrowed: false }))
    }

    pub(super) fn with_borrow(&self, borrowed: bool) -> Value<'a> {
        Value::Fixed(Rc::new(Self { borrowed, ..self.clone() }))
    }

    /// A part of a field is as plain as the field.
    pub(super) fn form_of_part(&self) -> Form<'a> {
        match self.form {
            Form::This | Form::Path(_) | Form::Field | Form::Plain => Form::Plain,
            _ => Form::Opaque,
        }
    }
}

impl Value<'_> {
    /// The Rust that gives this value, if it depends on neither state nor time.
    pub(super) fn source(&self) -> Option<Source> {
        let list = |items: &[Self]| items.iter().map(Self::source).collect::<Option<Vec<_>>>();
        let source = match self {
            Self::Fixed(fixed) if fixed.borrowed => {
                let source = &fixed.source;
                Source::new(quote!((&#source)), [source])
            }
            Self::Fixed(fixed) => fixed.source.clone(),
            Self::Bool(truth) => Source::new(quote!(#truth), []),
            Self::Int(int) => Source::new(int.into_token_stream(), []),
            Self::Function(function) => function.source.clone()?,
            Self::Array(items) => {
                list(items).map(|items| Source::new(quote!([#(#items),*]), &items))?
            }
            Self::Tuple(items) => {
                list(items).map(|items| Source::new(quote!((#(#items,)*)), &items))?
            }
            Self::Matrix(matrix) => {
                let (entries, rows, columns) =
                    (list(&matrix.entries)?, matrix.rows, matrix.columns);
                let lists = entries.chunks(rows.max(1)).map(|column| quote!([#(#column),*]));
                Source::new(
                    quote!(__runtime::nalgebra::SMatrix::<_, #rows, #columns>::from([#(#lists),*])),
                    &entries,
                )
            }
            _ => return None,
        };
        (source.size <= 8 * LARGEST).then_some(source)
    }

    /// The same behind a shared reference.
    pub(super) fn borrowed(&self) -> Self {
        match self {
            Self::Fixed(fixed) if fixed.borrowed => {
                let source = self.source().unwrap_or_default();
                Self::Fixed(Rc::new(Fixed { source, form: Form::Computed, ..(**fixed).clone() }))
            }
            Self::Fixed(fixed) => fixed.with_borrow(true),
            other => other.clone(),
        }
    }
}

impl<'a> Evaluator<'a> {
    /// Hands an expression to rustc, as a parameter of the kernels.
    pub(super) fn leaf(&mut self, source: Source, shape: Shape, form: Form<'a>) -> Value<'a> {
        let value = quote!(__c::Leaf::__into::<__T>(#source));
        self.leaf_with(value, &source.clone(), source, shape, form)
    }

    /// As [`Self::leaf`], where `value` is the expression as the float `__T`, and messages call it
    /// `named`.
    pub(super) fn leaf_with(
        &mut self,
        mut value: TokenStream,
        named: &Source,
        source: Source,
        shape: Shape,
        form: Form<'a>,
    ) -> Value<'a> {
        // What the user evaluates only behind a test must not panic where the test fails.
        let guards = self.control.guards();
        if !guards.is_empty() && !matches!(form, Form::Field | Form::Path(_)) {
            value = quote!(if #(#guards)&&* { #value } else { __c::Leaf::__into::<__T>(false) });
        }
        let count = self.parameters.len();
        let index = *self.parameters.entry(value.to_string()).or_insert(count);
        if index == count {
            let (name, reads) = (parameter_name(named), source.reads.clone());
            let differentiable = !matches!(form, Form::Opaque);
            self.rust.parameters.push(Parameter { value, name, reads, differentiable });
        }
        Value::Fixed(Rc::new(Fixed {
            source,
            node: self.graph.parameter(index),
            shape,
            form,
            borrowed: false,
        }))
    }

    /// What a reference points to.
    pub(super) fn dereference(&mut self, value: &Value<'a>) -> Eval<'a> {
        Ok(match value {
            Value::Fixed(fixed) if fixed.borrowed => fixed.with_borrow(false),
            Value::Fixed(fixed) => {
                let (source, form) = (&fixed.source, fixed.form_of_part());
                self.leaf(Source::new(quote!((*#source)), [source]), Shape::Unknown, form)
            }
            Value::Mutable(place) => self.read(place).ok_or(Stop::Poisoned)?,
            other => other.clone(),
        })
    }
}

/// Short enough for a message, and for the flash that holds it.
fn parameter_name(source: &Source) -> String {
    let text = spelt(source);
    // The bindings that precede a repeated expression are not the user's.
    let text =
        text.rsplit_once("; ").and_then(|(_, last)| last.strip_suffix(" })")).unwrap_or(&text);
    let text = text.strip_prefix("({ ").and_then(|inner| inner.strip_suffix(" })")).unwrap_or(text);
    if text.chars().count() > 60 {
        text.chars().take(59).chain(['…']).collect()
    } else {
        text.to_owned()
    }
}
