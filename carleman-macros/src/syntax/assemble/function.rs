//! Checks one function's types against the model's, and evaluates it.

use quote::quote;
use syn::{ImplItemFn, Type};

use super::{Assembler, Output};
use crate::graph::Expr;
use crate::model::FunctionRole;
use crate::syntax::counted;
use crate::syntax::eval::{Call, Evaluator};
use crate::syntax::layout::{Component, layout_of};
use crate::syntax::signature::{Extent, ExtraArgument, Signature, referent, state_input};
use crate::syntax::tokens::source_text;
use crate::syntax::types::Shape;

impl<'a> Assembler<'a> {
    /// A rate, a noise or an expectation. Only the noise of a function with an argument may take one.
    pub(super) fn without_rotations(&mut self, function: &'a ImplItemFn) -> Option<Output<'a>> {
        let output =
            self.call(function, self.owner.map_or(ExtraArgument::Refused, ExtraArgument::Shared))?;
        if layout_of(&output.components).is_plain() {
            return Some(output);
        }
        let name = &function.sig.ident;
        self.fail(
            output.ty,
            format!(
                "`{name}` cannot return a rotation; the rate or the noise of one is a vector in the \
                 body, or a number in the plane"
            ),
        )
    }

    /// `None` if the signature is wrong. A mistake in the body gives zeros.
    pub(super) fn call(
        &mut self,
        function: &'a ImplItemFn,
        extra: ExtraArgument<'a>,
    ) -> Option<Output<'a>> {
        let Evaluator { types, diagnostics, .. } = &mut self.evaluator;
        let name = &function.sig.ident;
        // Mentioning the function keeps it from being reported as dead.
        types.confirm(quote!(let _ = Self::#name;));
        let signature = Signature::new(function, extra, types, diagnostics);
        let Some(signature) = signature else {
            let state = state_input(function, types).map(|input| types.shape(&input.ty));
            if let Some(Shape::Array(_, Some(len))) = state {
                self.states.get_or_insert(len);
            }
            return None;
        };
        self.owner = self.owner.or(signature.argument.and(Some(signature)));
        let state = match signature.state {
            Some(state) => Some((&*state.ty, self.state(function, &state.ty)?)),
            None => None,
        };
        let (extent, components) = self.measure(signature.output)?;
        let len = match extent {
            Extent::Matrix { rows, columns } => rows * columns,
            _ => extent.len()? + layout_of(&components).spatial.len(),
        };
        let index = if let FunctionRole::Sensor(index) = self.role { index } else { 0 };
        let call = Call {
            takes_time: signature.time.is_some(),
            state: state.as_ref().map(|(ty, components)| (*ty, &components[..])),
            argument: signature.argument.map(|argument| (&*argument.ty, index)),
            returned: &components,
        };
        let reading = self.evaluator.evaluate(function, call);
        let values = reading.filter(|reading| reading.outputs.len() == len).map(|reading| {
            let values = reading.outputs.iter().map(|output| output.simplified).collect();
            self.functions.extend(signature.function(function, self.role, reading));
            values
        });
        if values.is_none() && self.evaluator.diagnostics.is_clean() {
            self.evaluator
                .diagnostics
                .defer(format!("`{name}` does not give the {len} numbers that it declares; if a field in it is a vector, a matrix or a rotation, bind that with its type in a `let`"));
        }
        Some(Output {
            ty: signature.output,
            extent,
            components,
            values: values.unwrap_or_else(|| vec![Expr::ZERO; len]),
        })
    }

    /// The size of a type, and its components if it is a tuple or a rotation.
    fn measure(&mut self, ty: &Type) -> Option<(Extent, Vec<Component>)> {
        let Evaluator { types, diagnostics, .. } = &mut self.evaluator;
        let measured = match Component::all(ty, types, diagnostics).ok()? {
            Some(components) => (
                Extent::Vector(components.iter().map(|component| component.len()).sum()),
                components,
            ),
            None => (Extent::of(ty, types, diagnostics)?, Vec::new()),
        };
        self.same_scalar(ty).and(Some(measured))
    }

    /// Checks the type of a function's state, and returns its components.
    fn state(&mut self, function: &ImplItemFn, ty: &Type) -> Option<Vec<Component>> {
        let (extent, mut components) = self.measure(ty)?;
        let types = &mut self.evaluator.types;
        let is_nested =
            matches!((extent, types.shape(ty)), (Extent::Matrix { .. }, Shape::Array(..)));
        let Some(len) = extent.len().filter(|_| extent != Extent::Scalar && !is_nested) else {
            return self.fail(
                ty,
                "the state is an array or a vector, as in `[f64; 1]`, even if it is one number"
                    .to_owned(),
            );
        };
        if components.is_empty() {
            components.extend(Component::of(&types.shape(ty)));
        } else {
            self.parts.get_or_insert_with(|| referent(ty).clone());
        }
        let states = *self.states.get_or_insert(len);
        if len != states {
            let first =
                self.functions.first().map_or("drift".into(), |first| first.name.to_string());
            return self.fail(
                ty,
                format!(
                    "`{}` takes {}, but `{first}` takes {states}; give both the same state",
                    function.sig.ident,
                    counted(len, "state")
                ),
            );
        }
        let layout = layout_of(&components);
        if *self.layout.get_or_insert(layout.clone()) != layout {
            let name = &function.sig.ident;
            return self.fail(ty, format!("`{name}` has its rotations elsewhere in the state; give every function the same state"));
        }
        Some(components)
    }

    fn same_scalar(&mut self, ty: &Type) -> Option<()> {
        let types = &self.evaluator.types;
        let element = types.element(ty);
        let (own, scalar) = (source_text(&element), source_text(&types.scalar));
        // Where an alias cannot be followed, rustc compares the two.
        let is_open = types.precision(&element).and(types.own_precision()).is_none();
        if own == scalar || is_open {
            return Some(());
        }
        self.fail(
            ty,
            format!(
                "this is `{own}`, but the model's state is `{scalar}`; use one scalar throughout"
            ),
        )
    }
}
