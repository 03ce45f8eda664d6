//! Leaves a whole expression to rustc, when it depends on neither state nor time.
//!
//! Each use of a variable repeats the Rust that made it. So a variable that an expression changes
//! becomes "its old value, after that expression".

use proc_macro2::TokenStream;
use quote::{ToTokens, quote, quote_spanned};
use syn::{Expr, Ident};

use super::Evaluator;
use super::fixed::{Form, Source};
use super::scope::{Binding, Storage};
use super::store::{Place, Savepoint};
use super::usage::{Usage, fields_read};
use super::value::Value;
use crate::syntax::diagnostics::Checkpoint;
use crate::syntax::tokens::{transplanted, ungrouped};
use crate::syntax::types::Shape;

/// Methods that change what a shared reference points to.
const CELL_WRITES: [&str; 6] = ["borrow_mut", "lock", "replace", "set", "store", "update"];

/// The evaluator as it was before an expression.
pub(super) struct Attempt<'a> {
    pub(super) diagnostics: Checkpoint,
    pub(super) store: Savepoint,
    pub(super) preconditions: usize,
    checks: usize,
    alive: Value<'a>,
}

/// A field whose cell a statement has written to.
pub(super) struct CellWrite {
    field: String,
    method: Ident,
}

/// A variable that an expression reads.
struct Variable<'a> {
    name: Ident,
    value: Value<'a>,
    source: Source,
    access: Access,
}

#[derive(PartialEq)]
enum Access {
    Read,
    /// Taken to be read only, which rustc must confirm.
    Lent,
    Changed(Place),
}

impl<'a> Evaluator<'a> {
    pub(super) fn attempt(&self) -> Attempt<'a> {
        Attempt {
            diagnostics: self.diagnostics.checkpoint(),
            store: self.store.now(),
            preconditions: self.preconditions.len(),
            checks: self.types.checks.len(),
            alive: self.control.alive.clone(),
        }
    }

    /// Gives up the reading of an expression, and makes it a parameter.
    pub(super) fn verbatim(
        &mut self,
        expr: &Expr,
        is_dropped: bool,
        before: Attempt<'a>,
    ) -> Option<Value<'a>> {
        let writes = self.store.undo_since(before.store);
        let reading = self.variables(expr, is_dropped).and_then(|variables| {
            Some((self.repeat_with(&variables, expr, transplanted(expr))?, variables))
        });
        let Some((mut source, variables)) = reading else {
            self.store.redo(writes);
            return None;
        };
        self.diagnostics.forget_since(before.diagnostics);
        if self.types.checks.len() > before.checks {
            self.types.checks.truncate(before.checks);
            self.constants.clear();
        }
        self.control.alive = before.alive;
        let needs = self.needs_since(before.preconditions);
        self.carry_changes(&variables, expr, &needs)?;
        needs.iter().for_each(|need| source.require(*need));
        self.check_cell_writes(expr, is_dropped, &mut source);
        Some(self.leaf(source, Shape::Unknown, Form::Opaque))
    }

    /// Rust that is made of an expression which changes nothing.
    pub(super) fn repeated_as(
        &mut self,
        expr: &Expr,
        make: impl FnOnce(TokenStream) -> TokenStream,
    ) -> Option<Source> {
        let variables = self.variables(expr, false)?;
        let is_pure = variables.iter().all(|own| !matches!(own.access, Access::Changed(_)));
        is_pure.then(|| self.repeat_with(&variables, expr, make(transplanted(expr))))?
    }

    /// `None` if the expression reads the state or the time, or reaches beyond its variables.
    fn variables(&mut self, expr: &Expr, is_dropped: bool) -> Option<Vec<Variable<'a>>> {
        let usage = Usage::of(expr);
        if usage.escapes || usage.assigned.iter().any(|name| self.lookup(name).is_none()) {
            return None;
        }
        let is_call = is_dropped && matches!(ungrouped(expr), Expr::Call(_) | Expr::MethodCall(_));
        let reached = self.reached().simplified;
        let is_settled = !self.graphs.simplified.facts(reached.node).varies();
        let mut variables = Vec::new();
        for name in &usage.free {
            let Some(binding) = self.lookup(name).cloned() else { continue };
            let value = self.value_of(&binding);
            let source = self.source_of(&value)?;
            let is_borrowed = matches!(&value, Value::Fixed(fixed) if fixed.borrowed);
            let is_number = matches!(value.shape(), Shape::Float | Shape::Integer(_) | Shape::Bool);
            let Binding { storage, .. } = binding;
            let access = match storage {
                Storage::Mutable(place) if usage.assigned.contains(name) => Access::Changed(place),
                _ if usage.assigned.contains(name) => return None,
                _ if !usage.lent.contains(name) => Access::Read,
                Storage::Mutable(_) if is_number => Access::Lent,
                Storage::Mutable(place) if is_dropped || usage.has_statement => {
                    Access::Changed(place)
                }
                Storage::Mutable(place)
                    if is_settled && (value.is_opaque() || matches!(value, Value::Iter(_))) =>
                {
                    Access::Changed(place)
                }
                Storage::Mutable(_) => Access::Lent,
                Storage::Opaque(place) if is_call || source.mentions(is_cell) => {
                    if is_borrowed {
                        return None;
                    }
                    Access::Changed(place)
                }
                Storage::Opaque(_) | Storage::Immutable(_) => Access::Read,
            };
            variables.push(Variable { name: name.clone(), value, source, access });
        }
        Some(variables)
    }

    /// As [`Value::source`], and for closures too.
    fn source_of(&mut self, value: &Value<'a>) -> Option<Source> {
        let Value::Function(function) = value else { return value.source() };
        let Some(expr @ Expr::Closure(closure)) = function.closure else { return value.source() };
        // Its variables are bound in a block that it outlives.
        let capture = closure.capture.is_none().then(|| quote!(move));
        self.elsewhere(function.scope.clone(), function.names.clone(), |this| {
            this.repeated_as(expr, |closure| quote!(#capture #closure))
        })
    }

    /// `body`, which is made of `expr`, after the bindings of its variables.
    fn repeat_with(
        &self,
        variables: &[Variable<'a>],
        expr: &Expr,
        body: TokenStream,
    ) -> Option<Source> {
        let patterns = variables.iter().map(|Variable { name, access, .. }| match access {
            Access::Changed(_) => quote!(mut #name),
            _ => quote!(#name),
        });
        let values: Vec<_> = variables.iter().map(|variable| &variable.source).collect();
        // All at once and outside the body's items, so that no name in a value can be captured.
        let tokens = if variables.is_empty() {
            self.exported(quote!(({ #body }))).ok()?
        } else {
            let inner = self.exported(quote!(({ let (#(#patterns,)*) = __values; #body }))).ok()?;
            quote!(({ let __values = (#(#values,)*); #inner }))
        };
        let mut source = Source::new(tokens, values);
        source.reads.include(&fields_read(expr.to_token_stream()));
        Some(source)
    }

    /// Gives each variable that the expression changes its new value.
    fn carry_changes(
        &mut self,
        variables: &[Variable<'a>],
        expr: &Expr,
        needs: &[crate::graph::Expr],
    ) -> Option<()> {
        if variables.iter().all(|variable| variable.access == Access::Read) {
            return Some(());
        }
        let effect = effect_of(expr);
        // This fails if a variable that is only lent is changed, or if a borrow of one that is
        // changed gets out, through which it could change again.
        let is_changed = variables.iter().any(|own| matches!(own.access, Access::Changed(_)));
        let body = if is_changed { effect.clone() } else { quote!(let _ = #effect;) };
        let check = self.repeat_with(variables, expr, body)?;
        self.types.checks.add(quote!(let __kept = #check; drop(__kept);));
        for Variable { name, value, access, .. } in variables {
            if let Access::Changed(place) = access {
                let mut after =
                    self.repeat_with(variables, expr, quote!(let _ = #effect; #name))?;
                needs.iter().for_each(|need| after.require(*need));
                let after = self.leaf(after, value.shape(), Form::Opaque);
                self.store.write(place, after);
            }
        }
        Some(())
    }

    /// A parameter cannot see what a statement has put in a field's cell, so it must not read that.
    fn check_cell_writes(&mut self, expr: &Expr, is_dropped: bool, source: &mut Source) {
        let is_read = |known: &&CellWrite| source.reads.fields.contains(&known.field);
        if let Some(CellWrite { method, .. }) = self.cell_writes.iter().find(is_read) {
            let message = format!(
                "the macro cannot follow what `.{method}()` changes in a field; keep the value in a \
                 variable"
            );
            source.tokens = quote_spanned!(method.span()=> ::core::compile_error!(#message));
        }
        let mut head = ungrouped(expr);
        loop {
            head = ungrouped(match head {
                Expr::MethodCall(call) if CELL_WRITES.iter().any(|name| call.method == name) => {
                    let fields = fields_read(call.receiver.to_token_stream()).fields;
                    let written = fields.into_iter().filter(|_| is_dropped);
                    let method = &call.method;
                    self.cell_writes
                        .extend(written.map(|field| CellWrite { field, method: method.clone() }));
                    return;
                }
                Expr::MethodCall(call) => &call.receiver,
                Expr::Assign(syn::ExprAssign { left, .. })
                | Expr::Binary(syn::ExprBinary { left, .. }) => left,
                Expr::Unary(unary) => &unary.expr,
                _ => return,
            });
        }
    }
}

/// An expression with the same effect, whose type does not depend on its use.
fn effect_of(expr: &Expr) -> TokenStream {
    let Expr::MethodCall(call) = ungrouped(expr) else { return transplanted(expr) };
    let receiver = transplanted(&call.receiver);
    match call.method.to_string().as_str() {
        "sum" | "product" | "collect" => quote!(#receiver.count()),
        "into" | "try_into" | "parse" => quote!({ let _ = &#receiver; }),
        "unwrap" | "expect" => effect_of(&call.receiver),
        _ => transplanted(expr),
    }
}

fn is_cell(name: &str) -> bool {
    name.ends_with("Cell")
        || name.ends_with("Lock")
        || name == "Mutex"
        || name.starts_with("Atomic")
}
