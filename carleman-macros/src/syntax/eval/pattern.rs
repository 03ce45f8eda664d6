//! Patterns: taking values apart, and testing them.

use quote::quote;
use syn::visit::Visit;
use syn::{BinOp, ExprLet, Pat, PatIdent};

use super::fixed::{Form, Source};
use super::value::Value;
use super::{Eval, Evaluator, Stop, fault, mistyped};
use crate::syntax::tokens::transplanted;
use crate::syntax::types::Shape;

/// The variables that a pattern binds.
pub(super) fn names(pattern: &Pat) -> Vec<&PatIdent> {
    struct Names<'p>(Vec<&'p PatIdent>);
    impl<'p> Visit<'p> for Names<'p> {
        fn visit_pat_ident(&mut self, name: &'p PatIdent) {
            self.0.push(name);
            syn::visit::visit_pat_ident(self, name);
        }
    }
    let mut found = Names(Vec::new());
    found.visit_pat(pattern);
    found.0
}

/// By convention a capital marks a constant or a variant.
fn is_variable(name: &PatIdent) -> bool {
    !name.ident.to_string().starts_with(char::is_uppercase)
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

    fn destructure(&mut self, pattern: &'a Pat, value: Value<'a>) -> Eval<'a, ()> {
        match pattern {
            Pat::Wild(_) | Pat::Rest(_) => Ok(()),
            Pat::Paren(paren) => self.destructure(&paren.pat, value),
            Pat::Type(typed) => self
                .ascribe(&value, &typed.ty)
                .and_then(|value| self.destructure(&typed.pat, value)),
            Pat::Reference(reference) => {
                self.dereference(&value).and_then(|value| self.destructure(&reference.pat, value))
            }
            Pat::Ident(PatIdent { by_ref: Some(_), mutability: Some(_), .. }) => {
                fault("the macro cannot follow `ref mut`; use `&mut`")
            }
            Pat::Ident(name) => {
                let bound = if name.by_ref.is_some() { value.borrowed() } else { value.clone() };
                self.declare(&name.ident, bound, name.mutability.is_some());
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
                    items.insert(start, Value::array(middle));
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
            Pat::Tuple(syn::PatTuple { elems, .. })
            | Pat::TupleStruct(syn::PatTupleStruct { elems, .. }) => {
                let whole = self.split(&value)?;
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
            (Pat::Ident(name), _) if is_variable(name) && name.subpat.is_none() => {
                self.destructure(pattern, subject.clone()).and(Ok(Value::Bool(true)))
            }
            (Pat::Lit(literal), Value::Int(_) | Value::Bool(_) | Value::Varying(_)) => {
                match (self.literal(&literal.lit)?, subject) {
                    (Value::Bool(true), _) => Ok(subject.clone()),
                    (Value::Bool(false), _) => self.not(subject),
                    (literal, _) => self.binary(BinOp::Eq(Default::default()), subject, &literal),
                }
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
        let matching = |this: &Self, then, otherwise| {
            Source::new(
                this.imported(quote!((match #subject { #tokens => #then, _ => #otherwise }))),
                [subject],
            )
        };
        let condition =
            self.leaf(matching(self, quote!(true), quote!(false)), Shape::Bool, Form::Plain);
        for PatIdent { ident, mutability, .. } in
            names(pattern).into_iter().filter(|name| is_variable(name))
        {
            let source = matching(self, quote!(#ident), quote!(::core::unreachable!()));
            let value = self.branch(
                &condition,
                |this| Ok(this.leaf(source, Shape::Unknown, Form::Opaque)),
                |_| Ok(Value::Unit),
            )?;
            self.declare(ident, value, mutability.is_some());
        }
        Ok(condition)
    }
}
