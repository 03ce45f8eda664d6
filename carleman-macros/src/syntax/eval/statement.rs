//! Blocks, and the statements and items in them.

use syn::{Block, Expr as Syntax, Item, Local, Macro, Pat, Stmt};

use super::value::Value;
use super::{Eval, Evaluator, Stop};
use crate::syntax::names::Declared;
use crate::syntax::tokens::{source_text, ungrouped};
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
                    Stmt::Expr(expr, _) => drop(this.eval_as(expr, &Shape::UNIT)?),
                    Stmt::Macro(call) if later.is_empty() && call.semi_token.is_none() => {
                        value =
                            this.macro_call(&call.mac).or_else(|stop| this.recover(stop, call))?;
                    }
                    Stmt::Macro(call) => this.macro_statement(&call.mac)?,
                    Stmt::Item(_) => {}
                }
            }
            Ok(value)
        })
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
            self.bind_all(&local.pat, &Value::Unset, true);
            return Ok(());
        };
        let expected = match &local.pat {
            Pat::Type(typed) => self.types.shape(&typed.ty),
            Pat::Wild(_) => Shape::UNIT,
            Pat::Slice(slice) if !source_text(slice).contains("..") => {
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

    fn macro_statement(&mut self, call: &'a Macro) -> Eval<'a, ()> {
        if let Some(outcome) = self.standard_macro(call) {
            return outcome.map(drop);
        }
        let message = "the macro cannot see into another macro; write these statements out, or use a helper method";
        self.diagnostics.error(&call.path, message);
        Ok(())
    }

    /// Panics, and the macros that cannot change the result. `None` for any other.
    pub(super) fn standard_macro(&mut self, call: &'a Macro) -> Option<Eval<'a>> {
        let name = call.path.segments.last()?.ident.to_string();
        match name.trim_start_matches("debug_") {
            "panic" | "unreachable" | "unimplemented" | "todo" => Some(self.panic(call)),
            "assert" | "assert_eq" | "assert_ne" | "println" | "eprintln" => {
                self.assertion(call, &name);
                Some(Ok(Value::Unit))
            }
            _ => None,
        }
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
