//! Patterns: taking values apart, and testing them.

use proc_macro2::TokenStream;
use quote::quote;
use syn::visit::Visit;
use syn::{BinOp, ExprLet, Ident, Pat, PatIdent};

use super::fixed::{Form, Source};
use super::value::Value;
use super::{Eval, Evaluator, Stop, fault, mistyped};
use crate::syntax::names::Meaning;
use crate::syntax::tokens::transplanted;
use crate::syntax::types::Shape;

/// The variables that a pattern binds.
pub(super) fn names(pattern: &Pat) -> Vec<&PatIdent> {
    struct BoundNames<'p>(Vec<&'p PatIdent>);
    impl<'p> Visit<'p> for BoundNames<'p> {
        fn visit_pat_ident(&mut self, name: &'p PatIdent) {
            self.0.push(name);
            syn::visit::visit_pat_ident(self, name);
        }
    }
    let mut found = BoundNames(Vec::new());
    found.visit_pat(pattern);
    found.0
}

fn is_rest(pattern: &Pat) -> bool {
    match pattern {
        Pat::Ident(PatIdent { subpat: Some((_, inner)), .. }) => is_rest(inner),
        other => matches!(other, Pat::Rest(_)),
    }
}

impl<'a> Evaluator<'a> {
    /// Binds a pattern that cannot fail. After a mistake its variables are poisoned.
    pub(super) fn bind(&mut self, pattern: &'a Pat, value: Value<'a>) -> Eval<'a, ()> {
        self.destructure(pattern, value).or_else(|stop| {
            self.bind_all(pattern, &Value::Poison, true);
            self.recover(stop, pattern).map(drop)
        })
    }

    pub(super) fn bind_all(&mut self, pattern: &'a Pat, value: &Value<'a>, mutable: bool) {
        for name in names(pattern) {
            self.declare(&name.ident, value.clone(), mutable);
        }
    }

    fn bind_name(&mut self, name: &'a PatIdent, value: &Value<'a>) -> Eval<'a, ()> {
        let bound = match (name.by_ref, name.mutability) {
            (Some(_), Some(_)) => return fault("the macro cannot follow `ref mut`; use `&mut`"),
            (Some(_), None) => value.borrowed(),
            (None, _) => value.clone(),
        };
        self.declare(&name.ident, bound, name.mutability.is_some());
        Ok(())
    }

    /// Whether a name in a pattern is known to be a constant, and so binds nothing.
    fn is_constant(&mut self, name: &Ident) -> bool {
        match self.types.names.find(name).map(|named| named.meaning) {
            Some(Meaning::Constant(_)) => true,
            _ => name == "None" || self.types.constant(&name.clone().into()).is_some(),
        }
    }

    /// Whether to take a name in a pattern as a new variable, which rustc then confirms. One with a
    /// capital is more likely a variant, so rustc gets the whole test where it can.
    fn is_variable(&mut self, name: &PatIdent, subject: &Value<'a>) -> bool {
        let (ident, is_fixed) = (&name.ident, subject.source().is_some());
        let is_capital = ident.to_string().starts_with(char::is_uppercase);
        if self.is_constant(ident) || (is_fixed && (is_capital || name.subpat.is_some())) {
            return false;
        }
        self.types.confirm(quote!(let #ident: __c::Local = __c::Local;));
        true
    }

    fn destructure(&mut self, pattern: &'a Pat, value: Value<'a>) -> Eval<'a, ()> {
        match pattern {
            Pat::Wild(_) | Pat::Rest(_) => Ok(()),
            Pat::Paren(paren) => self.destructure(&paren.pat, value),
            Pat::Type(typed) => self
                .ascribe(&value, &typed.ty)
                .and_then(|value| self.destructure(&typed.pat, value)),
            Pat::Reference(reference) => {
                let value = self.dereference(&value);
                self.destructure(&reference.pat, value)
            }
            Pat::Ident(name) => {
                self.bind_name(name, &value)?;
                name.subpat.as_ref().map_or(Ok(()), |(_, inner)| self.destructure(inner, value))
            }
            Pat::Slice(slice) => {
                let rest = slice.elems.iter().position(is_rest);
                let mut items =
                    self.elements(&value, rest.is_none().then_some(slice.elems.len()))?;
                if let Some((start, len)) =
                    rest.zip((items.len() + 1).checked_sub(slice.elems.len()))
                {
                    let middle = items.drain(start..start + len).collect();
                    items.insert(start, value.sliced(Value::array(middle)));
                }
                if items.len() != slice.elems.len() {
                    return mistyped(format!(
                        "a pattern of {} elements takes apart an array of {}",
                        slice.elems.len(),
                        items.len()
                    ));
                }
                slice
                    .elems
                    .iter()
                    .zip(items)
                    .try_for_each(|(pattern, item)| self.destructure(pattern, item))
            }
            Pat::TupleStruct(syn::PatTupleStruct { path, .. })
            | Pat::Struct(syn::PatStruct { path, .. })
                if matches!(value, Value::Pending(_)) =>
            {
                let value = self.ascribe(&value, &syn::parse_quote!(#path))?;
                self.destructure(pattern, self.load(&value))
            }
            Pat::Tuple(syn::PatTuple { elems, .. })
            | Pat::TupleStruct(syn::PatTupleStruct { elems, .. }) => {
                let whole = self.tuple_or_parts(&value)?;
                let rest = elems.iter().position(is_rest).unwrap_or(elems.len());
                for (position, pattern) in
                    elems.iter().enumerate().filter(|(position, _)| *position != rest)
                {
                    let index = match (position < rest, whole.shape()) {
                        (true, _) => position,
                        (false, Shape::Tuple(parts)) => (parts.len() + position)
                            .checked_sub(elems.len())
                            .ok_or(Stop::Poisoned)?,
                        _ => {
                            return fault(
                                "the macro does not know how much `..` skips here; name each part",
                            );
                        }
                    };
                    let part = self.field_in_pattern(&whole, &index.into())?;
                    self.destructure(pattern, part)?;
                }
                Ok(())
            }
            Pat::Struct(structure) => {
                let whole = self.split(&value)?;
                structure.fields.iter().try_for_each(|field| {
                    let part = self.field_in_pattern(&whole, &field.member)?;
                    self.destructure(&field.pat, part)
                })
            }
            _ => fault("the macro cannot read this pattern; use names, arrays, tuples and structs"),
        }
    }

    pub(super) fn let_condition(&mut self, test: &'a ExprLet) -> Eval<'a> {
        let subject = self.eval(&test.expr)?;
        self.test(&test.pat, &subject)
    }

    /// The condition that `subject` matches, with the pattern's variables put in scope.
    pub(super) fn test(&mut self, pattern: &'a Pat, subject: &Value<'a>) -> Eval<'a> {
        let outcome = self.test_parts(pattern, &self.load(subject));
        if outcome.is_err() {
            self.bind_all(pattern, &Value::Poison, true);
        }
        outcome
    }

    fn test_parts(&mut self, pattern: &'a Pat, subject: &Value<'a>) -> Eval<'a> {
        match (pattern, subject) {
            (_, Value::Poison) => Err(Stop::Poisoned),
            (Pat::Wild(_), _) => Ok(Value::Bool(true)),
            (Pat::Paren(paren), _) => self.test_parts(&paren.pat, subject),
            (Pat::Ident(name), _) if self.is_variable(name, subject) => {
                let matches = match &name.subpat {
                    Some((_, inner)) => self.test_parts(inner, subject)?,
                    None => Value::Bool(true),
                };
                self.bind_name(name, subject)?;
                Ok(matches)
            }
            (Pat::Lit(literal), Value::Int(_) | Value::Bool(_) | Value::Varying(_)) => {
                match (self.literal(&literal.lit)?, subject) {
                    (Value::Bool(true), _) => Ok(subject.clone()),
                    (Value::Bool(false), _) => self.not(subject),
                    (literal, _) => self.binary(BinOp::Eq(Default::default()), subject, &literal),
                }
            }
            (Pat::Ident(PatIdent { ident, .. }), Value::Int(_) | Value::Varying(_))
                if self.is_constant(ident) =>
            {
                let constant = self.named_constant(ident)?;
                self.binary(BinOp::Eq(Default::default()), subject, &constant)
            }
            (Pat::Range(range), Value::Int(_) | Value::Varying(_)) => {
                self.is_within(range, subject)
            }
            (Pat::Or(options), Value::Int(_)) if names(pattern).is_empty() => {
                options.cases.iter().try_fold(Value::Bool(false), |any, case| {
                    let matches = self.test_parts(case, subject)?;
                    self.select(&any, &Value::Bool(true), &matches)
                })
            }
            (Pat::Tuple(tuple), Value::Tuple(parts)) if !tuple.elems.iter().any(is_rest) => tuple
                .elems
                .iter()
                .zip(parts.iter())
                .try_fold(Value::Bool(true), |all, (pattern, part)| {
                    let matches = self.test_parts(pattern, part)?;
                    self.select(&all, &matches, &Value::Bool(false))
                }),
            _ => match subject.source() {
                Some(source) => self.test_in_rust(pattern, &source),
                None => fault(
                    "the macro cannot match the state against this pattern; use `if` with comparisons",
                ),
            },
        }
    }

    /// Leaves the matching to rustc, which knows the enum.
    fn test_in_rust(&mut self, pattern: &'a Pat, subject: &Source) -> Eval<'a> {
        let tokens = transplanted(pattern);
        let matching = |this: &Self, then: TokenStream, otherwise: TokenStream| {
            this.applied(
                subject,
                |subject| quote!((match #subject { #tokens => #then, _ => #otherwise })),
            )
        };
        let condition =
            self.leaf(matching(self, quote!(true), quote!(false))?, Shape::Bool, Form::Plain);
        // A name that turns out to be a variant gets its own value, so no more need be known.
        for PatIdent { ident, mutability, .. } in names(pattern) {
            if self.is_constant(ident) {
                continue;
            }
            let mut source = matching(self, quote!(#ident), quote!(::core::unreachable!()))?;
            source.require(self.number(&condition)?.simplified);
            let value = self.leaf(source, Shape::Unknown, Form::Opaque);
            self.declare(ident, value, mutability.is_some());
        }
        Ok(condition)
    }
}
