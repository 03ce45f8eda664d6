//! Blocks, and the statements and items in them.

use syn::{Block, Expr as Syntax, Ident, Item, Local, Macro, Pat, Stmt};

use super::fixed::Form;
use super::value::Value;
use super::{Eval, Evaluator, Stop};
use crate::syntax::names::Declared;
use crate::syntax::tokens::{spelt, ungrouped};
use crate::syntax::types::Shape;

impl<'a> Evaluator<'a> {
    pub(super) fn block(&mut self, block: &'a Block, expected: &Shape) -> Eval<'a> {
        self.scoped(|this| {
            this.declare_items(block);
            let mut value = Value::Unit;
            for (index, statement) in block.stmts.iter().enumerate() {
                let later = &block.stmts[index + 1..];
                match statement {
                    Stmt::Local(local) => this.local(
                        local,
                        if is_returned(local, later) { expected } else { &Shape::Unknown },
                    )?,
                    Stmt::Expr(tail, None) if later.is_empty() => {
                        value = this.eval_as(tail, expected)?
                    }
                    Stmt::Expr(expr, _) => this.effect(expr)?,
                    Stmt::Macro(call) if later.is_empty() && call.semi_token.is_none() => {
                        value =
                            this.macro_call(&call.mac).or_else(|stop| this.recover(stop, call))?;
                    }
                    Stmt::Macro(call) => this.macro_statement(&call.mac),
                    Stmt::Item(_) => {}
                }
            }
            Ok(value)
        })
    }

    /// An unknown method whose result is dropped can be there only to change its receiver.
    fn effect(&mut self, expr: &'a Syntax) -> Eval<'a, ()> {
        if let (Value::Fixed(fixed), Syntax::MethodCall(call)) = (self.eval(expr)?, ungrouped(expr))
            && matches!(fixed.form, Form::Opaque)
            && variable_of(expr)
                .and_then(|name| self.lookup(name))
                .is_some_and(|binding| binding.is_mutable())
        {
            let message = format!(
                "the macro cannot follow what `.{}()` changes; assign the elements, or move this \
                 into a function outside the impl that returns the result",
                call.method
            );
            self.diagnostics.error(&call.method, message);
        }
        Ok(())
    }

    /// Items are in scope throughout their block.
    fn declare_items(&mut self, block: &'a Block) {
        let mut declared = Vec::new();
        for statement in &block.stmts {
            match statement {
                Stmt::Item(item @ (Item::Use(_) | Item::Const(_) | Item::Fn(_))) => {
                    declared.push(Declared::Item(item));
                }
                Stmt::Item(other) => self.diagnostics.error(
                    other,
                    "the macro reads only `const`, `fn` and `use` in a body; move this item out",
                ),
                _ => {}
            }
        }
        self.types.names = self.types.names.within(declared);
    }

    fn local(&mut self, local: &'a Local, expected: &Shape) -> Eval<'a, ()> {
        let Some(init) = &local.init else {
            self.bind_all(&local.pat, &Value::Unit, true);
            return Ok(());
        };
        let expected = match &local.pat {
            Pat::Type(typed) => self.types.shape(&typed.ty),
            Pat::Slice(slice) if !spelt(slice).contains("..") => {
                Shape::Array(Shape::Unknown.into(), Some(slice.elems.len()))
            }
            _ => expected.clone(),
        };
        let value = self.eval_as(&init.expr, &expected)?;
        let Some((_, otherwise)) = &init.diverge else { return self.bind(&local.pat, value) };

        let outer = self.scope.len();
        let matches = self.test(&local.pat, &value);
        let bound = self.scope.split_off(outer);
        let outcome = matches.and_then(|matches| {
            self.branch(&matches, |_| Ok(Value::Unit), |this| this.eval(otherwise))
        });
        self.scope.extend(bound);
        outcome.or_else(|stop: Stop| self.recover(stop, &local.pat)).map(drop)
    }

    /// Assertions and logging cannot change the result. Any other macro might.
    fn macro_statement(&mut self, call: &Macro) {
        const HARMLESS: [&str; 8] = [
            "assert",
            "assert_eq",
            "assert_ne",
            "debug_assert",
            "debug_assert_eq",
            "debug_assert_ne",
            "println",
            "eprintln",
        ];
        if !call
            .path
            .segments
            .last()
            .is_some_and(|last| HARMLESS.iter().any(|name| last.ident == name))
        {
            self.diagnostics.error(&call.path, "the macro cannot see into another macro; write these statements out, or use a helper method");
        }
    }
}

/// The variable at the head of a chain of calls, indices and fields.
fn variable_of(expr: &Syntax) -> Option<&Ident> {
    match ungrouped(expr) {
        Syntax::Path(path) => path.path.get_ident(),
        Syntax::MethodCall(call) => variable_of(&call.receiver),
        Syntax::Index(access) => variable_of(&access.expr),
        Syntax::Field(access) => variable_of(&access.base),
        _ => None,
    }
}

/// Whether a variable is the value of its block, so that it has the block's type.
fn is_returned(local: &Local, later: &[Stmt]) -> bool {
    let (Pat::Ident(own), Some(Stmt::Expr(tail, None))) = (&local.pat, later.last()) else {
        return false;
    };
    let shadows = |statement: &Stmt| matches!(statement, Stmt::Local(other) if super::pattern::names(&other.pat).iter().any(|name| name.ident == own.ident));
    matches!(ungrouped(tail), Syntax::Path(path) if path.path.is_ident(&own.ident))
        && !later.iter().any(shadows)
}
