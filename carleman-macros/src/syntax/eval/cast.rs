//! Casts and conversions. A kernel has one precision; only the clock and rustc have another.

use std::rc::Rc;

use proc_macro2::TokenStream;
use quote::quote;
use syn::{ExprCast, Type};

use super::fixed::{Fixed, Form, Source};
use super::value::{Int, Matrix, Pending, Value};
use super::{Eval, Evaluator, Stop, fault};
use crate::graph::Number;
use crate::syntax::tokens::{source_text, transplanted};
use crate::syntax::types::{IntegerType, Precision, Shape};

const WIDENED: &str = "the kernels would still compute this in the model's own precision; round the \
                       `f64` side instead, as in `x + (t - start) as f32`, or write the model in `f64`";
const ROUNDED: &str = "rounding to `f32` in an `f64` model has no derivative; keep it `f64`";

impl<'a> Evaluator<'a> {
    pub(super) fn cast(&mut self, cast: &'a ExprCast) -> Eval<'a> {
        let value = self.eval(&cast.expr)?;
        self.convert(&value, &cast.ty)
    }

    /// `value as ty`.
    pub(super) fn convert(&mut self, value: &Value<'a>, ty: &Type) -> Eval<'a> {
        let (value, shape) = (self.load(value), self.types.shape(ty));
        let known = match &value {
            Value::Int(int @ Int { ty: None, .. }) if !IntegerType::I32.holds(int.value) => {
                Value::Int(Int { ty: Some(IntegerType::I128), ..*int }).source()
            }
            other => other.source(),
        };
        let tokens = transplanted(ty);
        let cast = |source| self.applied(&source, |value| quote!((#value as #tokens)));
        match (value, shape, known.map(cast).transpose()?) {
            (Value::Poison, ..) => Err(Stop::Poisoned),
            (Value::Bool(truth), Shape::Integer(ty), _) => {
                Ok(Value::Int(Int { value: truth.into(), ty: Some(ty) }))
            }
            (Value::Int(int), Shape::Integer(ty), _) if ty.holds(int.value) => {
                Ok(Value::Int(Int { ty: Some(ty), ..int }))
            }
            (Value::Int(int), Shape::Float, Some(source)) => {
                Ok(Fixed::computed(source, self.graphs.constant(int.value as f64), Shape::Float))
            }
            // Widening changes no value, so a field stays differentiable.
            (Value::Fixed(fixed), Shape::Float, Some(source))
                if self.types.precision(ty) == Some(Precision::Double) =>
            {
                Ok(self.leaf(source, Shape::Float, fixed.form_of_part()))
            }
            (_, shape, Some(source)) => Ok(self.leaf(source, shape, Form::Opaque)),
            (Value::Varying(number), Shape::Float, _) => self.in_precision(number, ty),
            _ => fault(
                "a cast of the state or the time has no derivative; use `floor`, `round` or `if`, which stay floats",
            ),
        }
    }

    /// A function of the state or the time, converted to the float `ty`.
    pub(super) fn in_precision(&mut self, number: Number, ty: &Type) -> Eval<'a> {
        let is_state = self.graphs.simplified.facts(number.simplified.node).degree > 0;
        let scalar = self.types.scalar.clone();
        match (self.types.own_precision(), self.types.precision(ty)) {
            (_, Some(Precision::Double)) if !is_state => return Ok(Value::Varying(number)),
            (Some(Precision::Single), Some(Precision::Double)) => return fault(WIDENED),
            (Some(Precision::Double), Some(Precision::Single)) => return fault(ROUNDED),
            (Some(_), Some(_)) => {}
            _ if source_text(ty) == source_text(&scalar) => {}
            _ => {
                let [own, target] = [&scalar, ty].map(|ty| {
                    let ty = transplanted(ty);
                    quote!(::core::mem::size_of::<#ty>())
                });
                let widened = is_state.then(|| quote!(::core::assert!(#target <= #own, #WIDENED);));
                self.types.confirm(
                    quote!(const { ::core::assert!(#target >= #own, #ROUNDED); #widened }),
                );
            }
        }
        Ok(Value::Varying(match self.types.is_double() {
            true => number,
            false => self.graphs.apply([number], |graph, [value]| graph.narrow(value)),
        }))
    }

    /// `T::from(value)` and its kin, which `rust` writes. `None` if it is no number.
    pub(super) fn conversion(
        &mut self,
        value: &Value<'a>,
        ty: &Type,
        rust: impl Fn(&[Source]) -> TokenStream,
    ) -> Option<Eval<'a>> {
        let value = self.load(value);
        let node = match &value {
            Value::Varying(number) => return Some(self.in_precision(*number, ty)),
            Value::Fixed(fixed) if fixed.shape == Shape::Float => self.in_own_precision(fixed),
            _ if matches!(value, Value::Int(_)) || value.shape() == Shape::Bool => {
                self.number(&value).ok()?
            }
            _ => return None,
        };
        let source = value.source()?;
        let source = Source::new(rust(std::slice::from_ref(&source)), [&source]);
        Some(Ok(Fixed::computed(source, node, Shape::Float)))
    }

    /// Arithmetic on fields that is about to be converted may not be in the kernels' precision.
    fn in_own_precision(&mut self, fixed: &Fixed<'a>) -> Number {
        let source = &fixed.source;
        if !matches!(fixed.form, Form::Computed) {
            return fixed.node;
        } else if let Some(known) = self.graphs.known(fixed.node) {
            let is_single = source.precision() == Some(Precision::Single);
            return self.graphs.constant(if is_single {
                known.single.into()
            } else {
                known.double
            });
        }
        // So rustc does it, except in a fit, which needs the graph's derivatives.
        let flag = Source::new(quote!(__fitting), []);
        let is_fit = self.parameter(quote!(__c::Leaf::__into::<__T>(#flag)), &flag, &flag, true);
        let mut exact = source.clone();
        exact.require(self.graphs.simplified.not(is_fit.simplified));
        exact.require(self.guard());
        let exact = self.parameter(quote!(__c::Leaf::__into::<__T>(#source)), source, &exact, true);
        self.graphs.select(is_fit, fixed.node, exact)
    }

    /// `.into()` or `.try_into()`, and the `.unwrap()` after it. `None` for any other call.
    pub(super) fn pending_method(&mut self, receiver: &Value<'a>, name: &str) -> Option<Eval<'a>> {
        let mut view = receiver.clone();
        while let Value::Mutable(place) = &view {
            view = self.store.read(place);
        }
        let loaded = self.load(receiver);
        let method = quote::format_ident!("{}", if name == "expect" { "unwrap" } else { name });
        let then = |source: Source| Source::new(quote!(#source.#method()), [&source]);
        let pending = match (receiver, &loaded, name) {
            (Value::Pending(pending), _, "unwrap" | "expect") => {
                let Pending { copy, view, source } = &**pending;
                Pending { copy: copy.clone(), view: view.clone(), source: source.clone().map(then) }
            }
            (_, Value::Array(_), "try_into") => {
                let view = matches!(view, Value::View(_)).then_some(view);
                Pending { copy: loaded, view, source: None }
            }
            (_, Value::Varying(number), "into") => {
                let copy = match self.in_precision(*number, &syn::parse_quote!(f64)) {
                    Ok(copy) => copy,
                    refusal => return Some(refusal),
                };
                Pending { copy, view: None, source: None }
            }
            (_, Value::Geometry(kind, parts), "into") if kind.is_point() => Pending {
                copy: Value::Matrix(Matrix::column(parts.to_vec())),
                view: None,
                source: None,
            },
            (_, Value::Geometry(..), "into") => return None,
            (_, Value::Rotation(rotation), "into") => {
                let copy = Value::Matrix(rotation.matrix.clone());
                Pending { copy, view: None, source: loaded.source().map(then) }
            }
            (_, _, "into")
                if loaded.parts().is_some() || matches!(loaded.shape(), Shape::Matrix(_)) =>
            {
                let copy = self.open(&loaded).ok()?;
                Pending { copy, view: None, source: loaded.source().map(then) }
            }
            _ => return None,
        };
        Some(Ok(Value::Pending(Rc::new(pending))))
    }
}
