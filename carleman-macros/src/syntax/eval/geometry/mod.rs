//! nalgebra's quaternions, rotations of the plane, isometries and points, where they hold the state.
//!
//! Whatever is made of fixed values alone goes back to rustc, with its kind as a hint.

mod build;
mod methods;
mod motion;
mod operators;

use std::rc::Rc;

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::BinOp;

use super::fixed::{Fixed, Form, Source};
use super::value::{Matrix, Rotation, Value};
use super::{Eval, Evaluator, Stop, fault, mistyped};
use crate::graph::Number;
use crate::syntax::types::{Kind, Shape};

impl<'a> Value<'a> {
    /// A quaternion has its scalar first. A rotation of the plane is its angle. An isometry is its
    /// rotation, and then its translation.
    pub(super) fn geometry(kind: Kind, numbers: &[Number]) -> Self {
        Self::Geometry(kind, Rc::new(numbers.iter().copied().map(Self::Varying).collect()))
    }

    pub(super) fn kind(&self) -> Option<Kind> {
        match self {
            Self::Geometry(kind, _) => Some(*kind),
            Self::Rotation(_) => Some(Kind::Rotation3),
            Self::Fixed(fixed) if let Shape::Geometry(kind) = fixed.shape => Some(kind),
            _ => None,
        }
    }

    fn vector(numbers: &[Number]) -> Self {
        Self::Matrix(Matrix::column(numbers.iter().copied().map(Self::Varying).collect()))
    }

    /// From the entries of a 3 × 3 matrix, by columns.
    fn rotation(numbers: &[Number]) -> Self {
        let matrix = Matrix::from_fn(3, 3, |i, j| Self::Varying(numbers[3 * j + i]));
        Self::Rotation(Rotation { matrix, assumed: Vec::new() })
    }

    pub(super) fn is_built(&self) -> bool {
        matches!(self, Self::Fixed(fixed) if fixed.entries.is_some())
    }

    fn is_fixed(&self) -> bool {
        self.source().is_some()
    }
}

/// What is known of an expression of fixed values that goes back to rustc.
#[derive(Default)]
pub(super) struct KnownGeometry {
    pub(super) kind: Option<Kind>,
    /// As [`Fixed::entries`].
    pub(super) entries: Option<Rc<[Number]>>,
}

impl KnownGeometry {
    pub(super) fn annotate<'a>(self, value: Value<'a>) -> Value<'a> {
        let (Value::Fixed(fixed), Some(kind)) = (&value, self.kind) else { return value };
        Value::Fixed(Rc::new(Fixed {
            shape: Shape::Geometry(kind),
            entries: self.entries,
            ..(**fixed).clone()
        }))
    }
}

/// The same value as one of nalgebra's types. Out of its context `Vector3::z_axis()` has no scalar.
fn typed(source: &Source, ty: &TokenStream) -> Source {
    let tokens = quote!(({
        let __own = &#source;
        let __typed: &__runtime::nalgebra::#ty = __own;
        *__typed
    }));
    Source::new(tokens, [source])
}

fn sized<'a, const K: usize>(numbers: &[Number]) -> Eval<'a, [Number; K]> {
    numbers.try_into().or_else(|_| mistyped("a rotation meets a value of another size"))
}

impl<'a> Evaluator<'a> {
    /// `followed` is the graph's own reading of the expression, if it has one.
    fn known_geometry(&mut self, kind: Option<Kind>, followed: Option<Value<'a>>) -> KnownGeometry {
        let followed = followed.filter(|value| matches!(value, Value::Geometry(..)));
        let entries = kind.zip(followed).and_then(|(kind, value)| self.entries(&value, kind).ok());
        KnownGeometry { kind, entries: entries.map(Into::into) }
    }

    /// The same for a product of two fixed values.
    pub(super) fn known_product(
        &mut self,
        operator: BinOp,
        a: &Value<'a>,
        b: &Value<'a>,
    ) -> KnownGeometry {
        let is_product = matches!(operator, BinOp::Mul(_) | BinOp::Div(_));
        let kind = a
            .kind()
            .zip(b.kind())
            .filter(|_| is_product)
            .and_then(|(left, right)| left.times(right));
        let is_followed =
            kind.is_some_and(|kind| kind != Kind::Quaternion) && (a.is_built() || b.is_built());
        let followed = is_followed.then(|| self.motion_operation(operator, a, b).ok());
        self.known_geometry(kind, followed.flatten())
    }

    /// The numbers of a value that is taken to be of this kind, as [`Value::geometry`] lists them.
    /// A `Rotation3` gives those of a quaternion.
    pub(super) fn entries(&mut self, value: &Value<'a>, kind: Kind) -> Eval<'a, Vec<Number>> {
        match self.load(value) {
            Value::Geometry(own, parts) if own == kind => {
                parts.iter().map(|part| self.number(part)).collect()
            }
            Value::Rotation(rotation) if kind == Kind::Rotation3 => {
                let matrix = Value::Matrix(self.certain(rotation).matrix);
                let entries = self.numbers_of(&matrix, (3, 3))?;
                let rotation = |graph: &mut crate::graph::Graph, entries| {
                    graph.quaternion_of_matrix(columns(entries))
                };
                Ok(self.graphs.apply_all(sized::<9>(&entries)?, rotation).to_vec())
            }
            Value::Fixed(fixed) => self.fixed_entries(&fixed, kind),
            Value::Poison => Err(Stop::Poisoned),
            Value::Rotation(_) if kind == Kind::UnitQuaternion => fault(
                "the macro takes this product for a `Rotation3`; make each factor a `UnitQuaternion`",
            ),
            _ => mistyped(format!("expected a `{}`", kind.name())),
        }
    }

    fn fixed_entries(&mut self, fixed: &Fixed<'a>, kind: Kind) -> Eval<'a, Vec<Number>> {
        let (name, scalar) = (format_ident!("{}", kind.name()), &self.types.scalar);
        let source = &typed(&fixed.source, &quote!(#name<#scalar>));
        if let Some(entries) =
            fixed.entries.as_ref().filter(|_| fixed.shape == Shape::Geometry(kind))
        {
            self.types.checks.add(quote!(let _ = #source;));
            return Ok(entries.to_vec());
        }
        let (rotation, translation) = match kind {
            Kind::Isometry2 | Kind::Isometry3 => {
                (Some(quote!(#source.rotation)), Some(quote!(#source.translation.vector)))
            }
            Kind::Translation2 | Kind::Translation3 => (None, Some(quote!(#source.vector))),
            Kind::Point2 | Kind::Point3 => (None, Some(quote!(#source.coords))),
            Kind::Rotation3 => (
                Some(quote!(__runtime::nalgebra::UnitQuaternion::from_rotation_matrix(&#source))),
                None,
            ),
            _ => (Some(quote!(#source)), None),
        };
        let mut entries = Vec::new();
        for member in ["w", "i", "j", "k", "angle"]
            .into_iter()
            .filter(|member| (*member == "angle") == (kind.dimensions() == 2))
        {
            let (name, call) = (format_ident!("{member}"), (member == "angle").then(|| quote!(())));
            let form = if call.is_some() || kind == Kind::Rotation3 {
                Form::Opaque
            } else {
                fixed.form_of_part()
            };
            entries.extend(rotation.as_ref().map(|rotation| (quote!(#rotation.#name #call), form)));
        }
        let rotation_len = entries.len();
        for k in (0..kind.dimensions()).map(syn::Index::from) {
            entries.extend(
                translation
                    .as_ref()
                    .map(|translation| (quote!(#translation[#k]), fixed.form_of_part())),
            );
        }
        let entry = |(k, (tokens, form))| {
            let value = quote!(__c::Leaf::__into::<__T>(#tokens));
            let entry = self.leaf_with(
                value,
                &fixed.source,
                Source::new(tokens, [source]),
                Shape::Float,
                form,
            );
            if k < rotation_len {
                self.mark_absolute_error(&entry);
            }
            self.number(&entry)
        };
        entries.into_iter().enumerate().map(entry).collect()
    }

    /// A value of this kind as an aggregate.
    pub(super) fn opened_as(&mut self, value: &Value<'a>, kind: Kind) -> Eval<'a> {
        Ok(Value::geometry(kind, &self.entries(value, kind)?))
    }

    /// The entries of a vector or a matrix, by columns.
    fn numbers_of(&mut self, value: &Value<'a>, size: (usize, usize)) -> Eval<'a, Vec<Number>> {
        let value = match self.load(value) {
            Value::Fixed(own)
                if own.shape == Shape::Unknown && matches!(own.form, Form::Opaque) =>
            {
                let (scalar, (rows, columns)) = (&self.types.scalar, size);
                let source = typed(&own.source, &quote!(SMatrix<#scalar, #rows, #columns>));
                self.leaf(source, Shape::Unknown, Form::Opaque)
            }
            _ => value.clone(),
        };
        let matrix = self.as_matrix(&value, Some(size))?;
        matrix.entries.iter().map(|entry| self.number(entry)).collect()
    }

    /// The coordinates of a point or a translation, from anything that converts to one.
    fn coordinates(&mut self, value: &Value<'a>, kind: Kind) -> Eval<'a, Vec<Number>> {
        match self.load(value) {
            own if let Some(kind) = own.kind() => self.entries(&own, kind),
            own if matches!(own.shape(), Shape::Array(..)) => {
                let elements = self.elements(&own, Some(kind.dimensions()))?;
                elements.iter().map(|element| self.number(element)).collect()
            }
            own => self.numbers_of(&own, (kind.dimensions(), 1)),
        }
    }

    /// The result of `.into()`.
    pub(super) fn converted(&mut self, value: &Value<'a>, kind: Kind) -> Eval<'a> {
        if !(kind.is_point() || kind.is_translation()) {
            return fault(format!(
                "the macro cannot see into a conversion to `{}`; use a constructor",
                kind.name()
            ));
        }
        Ok(Value::geometry(kind, &self.coordinates(value, kind)?))
    }
}

fn columns<T: Copy>(entries: [T; 9]) -> [[T; 3]; 3] {
    std::array::from_fn(|j| std::array::from_fn(|i| entries[3 * j + i]))
}
