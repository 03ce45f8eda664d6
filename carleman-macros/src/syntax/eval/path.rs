//! What a path stands for, by Rust's rules of scope.

use std::rc::Rc;

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::{Expr as Syntax, ExprPath, Ident, Type};

use super::fixed::{Form, Source};
use super::inline::Callable;
use super::value::{Int, Value};
use super::{Eval, Evaluator, Stop, fault};
use crate::syntax::names::{Meaning, Named, Names};
use crate::syntax::tokens::transplanted;
use crate::syntax::types::{IntegerType, Shape};

/// A path to a constant or a function that is declared outside the body.
pub(super) struct ItemPath<'a> {
    pub(super) path: &'a ExprPath,
    /// What is in scope where it is written.
    pub(super) names: Names<'a>,
}

impl<'a> Evaluator<'a> {
    pub(super) fn path(&mut self, expr: &'a ExprPath) -> Eval<'a> {
        if let Some(value) = self.local_value(expr)? {
            return Ok(self.copied_closure(value));
        }
        if let Some(own) = self.types.own_constant(&expr.path) {
            return self.constant(&own.expr, &own.ty, Names::default());
        }
        let item = ItemPath { path: expr, names: self.types.names.clone() };
        self.outer_item(expr, Form::Path(Rc::new(item)))
    }

    /// The constant that a pattern names.
    pub(super) fn named_constant(&mut self, name: &Ident) -> Eval<'a> {
        let expr = syn::parse_quote!(#name);
        self.local_value(&expr)?.map_or_else(|| self.outer_item(&expr, Form::Plain), Ok)
    }

    fn outer_item(&mut self, expr: &ExprPath, form: Form<'a>) -> Eval<'a> {
        let shape = self.types.constant(&expr.path);
        if matches!(shape, Some(Shape::Integer(_) | Shape::Named) | None)
            && let Some(value) = self.types.integer(&Syntax::Path(expr.clone()))
        {
            let ty = match shape {
                Some(Shape::Integer(ty)) => Some(ty),
                // Only a size is revealed without a declaration.
                None => Some(IntegerType::USIZE),
                _ => None,
            };
            return Ok(Value::Int(Int { value, ty }));
        }
        let source = Source::new(self.exported(expr)?, []);
        Ok(self.leaf(source, shape.unwrap_or(Shape::Unknown), form))
    }

    /// The value of `self`, of a variable, or of an item that a body declares.
    pub(super) fn local_value(&mut self, expr: &ExprPath) -> Eval<'a, Option<Value<'a>>> {
        let (path, None) = (&expr.path, &expr.qself) else { return Ok(None) };
        let name = &path.segments[0].ident;
        if path.segments.len() > 1 || path.leading_colon.is_some() {
            return Ok(None);
        } else if name == "self" {
            return Ok(Some(Value::Fixed(self.this.clone())));
        } else if let Some(variable) = self.lookup(name).cloned() {
            self.confirm_unhidden(name, variable.depth);
            return match self.value_of(&variable) {
                Value::Unmerged(message) => fault(&*message),
                value => Ok(Some(value)),
            };
        }
        let Some(Named { meaning, names }) = self.types.names.find(name) else { return Ok(None) };
        let depth = names.depth();
        let value = match meaning {
            Meaning::Import(_) | Meaning::Generic => return Ok(None),
            Meaning::Constant(constant) => self.constant(&constant.expr, &constant.ty, names)?,
            Meaning::Size(parameter, value) => {
                self.ascribe(&Value::Int(Int { value, ty: None }), &parameter.ty)?
            }
            Meaning::Function(item) => {
                let given = self.generic_arguments(crate::syntax::types::arguments(path));
                let mut function = Callable::of(&item.sig, &item.block, names, given);
                function.source = self.exported(expr).ok().map(|tokens| Source::new(tokens, []));
                Value::Function(Rc::new(function))
            }
        };
        self.confirm_unhidden(name, depth);
        Ok(Some(value))
    }

    /// A glob in a deeper block could hide a name, and only rustc knows what it brings.
    fn confirm_unhidden(&mut self, name: &Ident, depth: usize) {
        if self.types.names.globs(depth).next().is_some()
            && let Some(inner) = self.types.names.around(quote!(#name), depth)
        {
            self.types
                .confirm(quote!(const #name: __c::Local = __c::Local; let _: __c::Local = #inner;));
        }
    }

    /// The value of a constant, which sees no variable and holds on every branch.
    fn constant(&mut self, expr: &'a Syntax, ty: &Type, names: Names<'a>) -> Eval<'a> {
        if let Some(known) = self.constants.get(&std::ptr::from_ref(expr)) {
            return Ok(known.clone());
        }
        let control = std::mem::replace(&mut self.control, super::Control::new());
        let value = self.elsewhere(Vec::new(), names, |this| {
            let shape = this.types.shape(ty);
            this.eval_as(expr, &shape).and_then(|value| this.ascribe(&value, ty))
        });
        self.control = control;
        value.inspect(|value| self.constants.extend([(std::ptr::from_ref(expr), value.clone())]))
    }

    /// Rust that puts `source` into some of the user's tokens, whose names must not reach into it.
    pub(super) fn applied(
        &self,
        source: &Source,
        apply: impl Fn(&TokenStream) -> TokenStream,
    ) -> Eval<'a, Source> {
        let open = apply(&quote!(__operand));
        let closed = self.exported(&open)?;
        let tokens = if self.types.names.depth() == 0 || closed.to_string() == open.to_string() {
            apply(&source.tokens)
        } else {
            quote!((match #source { __operand => #closed }))
        };
        Ok(Source::new(tokens, [source]))
    }

    /// The user's tokens as an expression that can stand outside the body.
    pub(super) fn exported(&self, tokens: impl ToTokens) -> Eval<'a, TokenStream> {
        self.types.names.around(transplanted(tokens), 0).ok_or_else(|| {
            Stop::Fault(
                "the macro cannot tell what this helper's generic parameter is here; write the \
                 helper for the model's own types and sizes"
                    .to_owned(),
            )
        })
    }
}
