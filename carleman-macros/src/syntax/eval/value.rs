//! What an expression can evaluate to at compile time.

use std::rc::Rc;

use syn::Member;

use super::fixed::{Fixed, Source};
use super::inline::Callable;
use super::store::Place;
use crate::graph::Number;
use crate::syntax::types::{IntegerType, Kind};

#[derive(Clone)]
pub(super) enum Value<'a> {
    /// A number or a condition that depends on the state or on time.
    Varying(Number),
    /// Anything that does not, and that rustc can therefore evaluate as written.
    Fixed(Rc<Fixed<'a>>),
    Int(Int),
    Bool(bool),
    Array(Items<'a>),
    Tuple(Items<'a>),
    Matrix(Matrix<'a>),
    Rotation(Rotation<'a>),
    /// Any other of nalgebra's types, if it holds the state.
    Geometry(Kind, Items<'a>),
    Struct(Rc<[Member]>, Items<'a>),
    Iter(Items<'a>),
    /// A half-open range of known integers.
    Range(Option<Int>, Option<Int>),
    Function(Rc<Callable<'a>>),
    /// A mutable reference.
    Mutable(Place),
    /// A mutable slice or view: an array or a matrix of mutable references.
    View(Rc<Value<'a>>),
    /// The result of `.into()` or `.try_into()`, until its type is known.
    Pending(Rc<Pending<'a>>),
    Unit,
    /// A variable that has no value yet.
    Unset,
    /// A variable whose values on two paths could not be merged. Reading it is this mistake.
    Unmerged(Rc<str>),
    /// The result of a mistake that has been reported.
    Poison,
}

pub(super) struct Pending<'a> {
    /// What is converted, as it was then.
    pub(super) copy: Value<'a>,
    /// The mutable slice that it was, since that may become a reference to an array.
    pub(super) view: Option<Value<'a>>,
    /// The Rust that converts it, if it is fixed.
    pub(super) source: Option<Source>,
}

#[derive(Clone)]
pub(super) struct Rotation<'a> {
    pub(super) matrix: Matrix<'a>,
    /// Factors of unknown type. It is a rotation only if they are.
    pub(super) assumed: Vec<Source>,
}

pub(super) type Items<'a> = Rc<Vec<Value<'a>>>;

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Int {
    pub(super) value: i128,
    /// `None` where rustc would infer it.
    pub(super) ty: Option<IntegerType>,
}

/// Entries by columns, as nalgebra stores them.
#[derive(Clone)]
pub(super) struct Matrix<'a> {
    pub(super) rows: usize,
    pub(super) columns: usize,
    pub(super) entries: Items<'a>,
}

impl<'a> Value<'a> {
    pub(super) fn array(items: Vec<Self>) -> Self {
        Self::Array(Rc::new(items))
    }

    pub(super) fn iter(items: Vec<Self>) -> Self {
        Self::Iter(Rc::new(items))
    }

    pub(super) fn pair(first: Self, second: Self) -> Self {
        Self::Tuple(Rc::new(vec![first, second]))
    }

    pub(super) fn index(index: usize) -> Self {
        Self::Int(Int { value: index as i128, ty: Some(IntegerType::USIZE) })
    }

    pub(super) fn as_index(&self) -> Option<usize> {
        if let Self::Int(int) = self { int.value.try_into().ok() } else { None }
    }

    /// The parts of an aggregate.
    pub(super) fn parts(&self) -> Option<&Items<'a>> {
        match self {
            Self::Array(items)
            | Self::Tuple(items)
            | Self::Struct(_, items)
            | Self::Geometry(_, items)
            | Self::Matrix(Matrix { entries: items, .. })
            | Self::Rotation(Rotation { matrix: Matrix { entries: items, .. }, .. }) => Some(items),
            _ => None,
        }
    }

    pub(super) fn parts_mut(&mut self) -> Option<&mut Items<'a>> {
        match self {
            Self::Array(items)
            | Self::Tuple(items)
            | Self::Struct(_, items)
            | Self::Geometry(_, items)
            | Self::Matrix(Matrix { entries: items, .. })
            | Self::Rotation(Rotation { matrix: Matrix { entries: items, .. }, .. }) => Some(items),
            _ => None,
        }
    }

    /// The same kind of aggregate with other parts.
    pub(super) fn with_parts(&self, parts: Vec<Self>) -> Self {
        let mut value = self.clone();
        if let Some(items) = value.parts_mut() {
            *items = Rc::new(parts);
        }
        value
    }

    pub(super) fn is_poisoned(&self) -> bool {
        matches!(self, Self::Poison)
            || matches!(self, Self::Pending(pending) if pending.copy.is_poisoned())
            || self.parts().is_some_and(|parts| parts.iter().any(Self::is_poisoned))
    }

    /// Whether two values are certainly the same, without looking inside.
    pub(super) fn is(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Varying(a), Self::Varying(b)) => a == b,
            (Self::Fixed(a), Self::Fixed(b)) => Rc::ptr_eq(a, b),
            (Self::Int(a), Self::Int(b)) => a.value == b.value,
            (Self::Bool(a), Self::Bool(b)) => a == b,
            (Self::Function(a), Self::Function(b)) => Rc::ptr_eq(a, b),
            (Self::Iter(a), Self::Iter(b)) => Rc::ptr_eq(a, b),
            (Self::Mutable(a), Self::Mutable(b)) => a == b,
            (Self::View(a), Self::View(b)) => Rc::ptr_eq(a, b),
            (Self::Pending(a), Self::Pending(b)) => Rc::ptr_eq(a, b),
            (Self::Range(a, b), Self::Range(c, d)) => (a, b) == (c, d),
            (Self::Unit, Self::Unit) | (Self::Unset, Self::Unset) => true,
            (Self::Poison, Self::Poison) | (Self::Unmerged(_), Self::Unmerged(_)) => true,
            _ => self.parts().zip(other.parts()).is_some_and(|(a, b)| Rc::ptr_eq(a, b)),
        }
    }
}

impl<'a> Matrix<'a> {
    pub(super) fn from_fn(
        rows: usize,
        columns: usize,
        mut entry: impl FnMut(usize, usize) -> Value<'a>,
    ) -> Self {
        Self {
            rows,
            columns,
            entries: Rc::new((0..rows * columns).map(|k| entry(k % rows, k / rows)).collect()),
        }
    }

    pub(super) fn try_from_fn<E>(
        rows: usize,
        columns: usize,
        mut entry: impl FnMut(usize, usize) -> Result<Value<'a>, E>,
    ) -> Result<Self, E> {
        let entries =
            (0..rows * columns).map(|k| entry(k % rows, k / rows)).collect::<Result<_, E>>()?;
        Ok(Self { rows, columns, entries: Rc::new(entries) })
    }

    pub(super) fn column(entries: Vec<Value<'a>>) -> Self {
        Self { rows: entries.len(), columns: 1, entries: Rc::new(entries) }
    }

    pub(super) fn at(&self, row: usize, column: usize) -> Value<'a> {
        self.entries[column * self.rows + row].clone()
    }

    /// Each as an array.
    pub(super) fn columns(&self) -> Vec<Value<'a>> {
        self.entries.chunks(self.rows.max(1)).map(|column| Value::array(column.to_vec())).collect()
    }

    pub(super) fn transpose(&self) -> Self {
        Self::from_fn(self.columns, self.rows, |i, j| self.at(j, i))
    }
}
