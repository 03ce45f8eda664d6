//! Values that depend on neither state nor time.
//!
//! The macro rarely knows their types, so each is kept in two forms: the Rust that computes it, and
//! the graph node that it is if it turns out to be a number. Only nodes that reach a kernel are
//! emitted, and rustc then confirms that they are numbers.

use std::collections::BTreeSet;
use std::rc::Rc;

use proc_macro2::{Literal, TokenStream};
use quote::{ToTokens, quote};

use super::Evaluator;
use super::path::ItemPath;
use super::value::Value;
use crate::graph::{Expr, Number};
use crate::model::Reads;
use crate::syntax::names::words;
use crate::syntax::types::{Precision, Shape};
use crate::tuning::{MAX_NUMBER_SOURCE_SIZE, MAX_SOURCE_SIZE};

#[derive(Clone)]
pub(super) struct Fixed<'a> {
    pub(super) source: Source,
    pub(super) node: Number,
    pub(super) shape: Shape,
    pub(super) form: Form<'a>,
    /// Whether the user's variable is a reference to what `source` gives.
    pub(super) borrowed: bool,
    /// If it is a rotation or the like that the body has built, its numbers as the graph follows
    /// them. A fit can then differentiate it.
    pub(super) entries: Option<Rc<[Number]>>,
}

/// Rust that can stand before a `.` or beside an operator.
#[derive(Clone, Default)]
pub(super) struct Source {
    pub(super) tokens: TokenStream,
    pub(super) reads: Reads,
    /// Conditions on parameters, without which it must not be evaluated.
    pub(super) needs: Vec<Expr>,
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
        let mut source = Self { tokens, size: 1, ..Self::default() };
        for part in parts {
            source.reads.include(&part.reads);
            part.needs.iter().for_each(|need| source.require(*need));
            source.size = source.size.saturating_add(part.size);
        }
        source
    }

    pub(super) fn require(&mut self, need: Expr) {
        if need != Expr::ONE && !self.needs.contains(&need) {
            self.needs.push(need);
        }
    }

    /// The precision of its arithmetic, if a suffix or a type in it says so.
    pub(super) fn precision(&self) -> Option<Precision> {
        let text = self.tokens.to_string();
        let written = [("f32", Precision::Single), ("f64", Precision::Double)];
        written.into_iter().find(|(name, _)| text.contains(name)).map(|(_, precision)| precision)
    }

    /// Whether any name in it passes the test.
    pub(super) fn mentions(&self, test: impl Fn(&str) -> bool) -> bool {
        let mut names = BTreeSet::new();
        words(&self.tokens, &mut names);
        names.iter().any(|name| test(name))
    }
}

impl ToTokens for Source {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        self.tokens.to_tokens(tokens);
    }
}

impl<'a> Fixed<'a> {
    pub(super) fn this(shape: Shape) -> Self {
        let mut source = Source::new(quote!((*self)), []);
        source.reads.all = true;
        Self {
            source,
            node: Number::plain(0.0),
            shape,
            form: Form::This,
            borrowed: true,
            entries: None,
        }
    }

    /// The result of an operation that the graph follows.
    pub(super) fn computed(source: Source, node: Number, shape: Shape) -> Value<'a> {
        if source.size > MAX_NUMBER_SOURCE_SIZE
            && matches!(shape, Shape::Float | Shape::Bool | Shape::Unknown)
        {
            return Value::Varying(node);
        }
        Value::Fixed(Rc::new(Self {
            source,
            node,
            shape,
            form: Form::Computed,
            borrowed: false,
            entries: None,
        }))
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
            Self::Iter(items) if !items.is_empty() => {
                list(items).map(|items| Source::new(quote!([#(#items),*].into_iter()), &items))?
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
            Self::Rotation(rotation) if rotation.assumed.is_empty() => {
                let matrix = Self::Matrix(rotation.matrix.clone()).source()?;
                let rotation =
                    quote!(__runtime::nalgebra::Rotation::from_matrix_unchecked(#matrix));
                Source::new(rotation, [&matrix])
            }
            Self::Pending(pending) => pending.source.clone()?,
            _ => return None,
        };
        (source.size <= MAX_SOURCE_SIZE).then_some(source)
    }

    /// Whether only rustc knows what kind of thing it is.
    pub(super) fn is_opaque(&self) -> bool {
        let Self::Fixed(fixed) = self else { return false };
        matches!(fixed.form, Form::Opaque | Form::Items(..))
            && matches!(
                fixed.shape,
                Shape::Unknown | Shape::Named | Shape::Geometry(_) | Shape::Struct(_)
            )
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
    pub(super) fn float(&mut self, tokens: TokenStream, value: f64) -> Value<'a> {
        let node = self.graphs.constant(value);
        Fixed::computed(Source::new(quote!((#tokens)), []), node, Shape::Float)
    }

    /// A constant that the user did not write, such as a zero of `Matrix3::identity()`.
    pub(super) fn implied(&mut self, value: f64) -> Value<'a> {
        self.float(Literal::f64_unsuffixed(value).into_token_stream(), value)
    }
}
