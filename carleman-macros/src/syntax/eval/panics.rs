//! The ways in which a body can panic. A kernel gives NaN there, which the runtime reports.

use std::collections::BTreeSet;
use std::rc::Rc;

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::{BinOp, Expr as Syntax, ExprMethodCall, Macro};

use super::fixed::{Fixed, Form, Source};
use super::value::Value;
use super::{Eval, Evaluator, Stop};
use crate::graph::{Expr, Number, Op};
use crate::syntax::tokens::ungrouped;
use crate::syntax::types::Shape;

const TRUE: Number = Number::plain(1.0);
/// Methods whose result has a type that does not depend on its use.
const ACCESSORS: [&str; 10] = [
    "as_deref",
    "as_ref",
    "clone",
    "cloned",
    "copied",
    "first",
    "get",
    "last",
    "ok",
    "try_inverse",
];

/// Something that must hold wherever a point of the body is reached.
pub(super) struct Precondition {
    reached: Number,
    /// What is known of the parameters there.
    guard: Expr,
    /// One if it holds, and NaN if not.
    indicator: Number,
    affected: Affected,
    /// Whether it is made in an iterator, which may never get that far.
    pub(super) is_lazy: bool,
}

/// What becomes NaN if a precondition is not met.
#[derive(Clone, Copy, PartialEq)]
enum Affected {
    Function,
    /// The values that are made from what it protects.
    Dependants,
}

impl<'a> Evaluator<'a> {
    /// Records a precondition on `source`, and returns the condition under which it is met.
    fn precondition(&mut self, holds: TokenStream, about: &Source, affected: Affected) -> Expr {
        // After a mistake, the path that is being followed may not be the true one.
        if !self.diagnostics.is_clean() {
            return Expr::ONE;
        }
        let (reached, guard, mut source) = (self.reached(), self.guard(), about.clone());
        source.require(guard);
        let indicator =
            self.parameter(quote!(__c::one_or_nan::<__T>(#holds)), about, &source, true);
        self.preconditions.push(Precondition {
            reached,
            guard,
            indicator,
            affected,
            is_lazy: false,
        });
        indicator.simplified
    }

    /// For an index that chooses among `len` known elements.
    pub(super) fn require_in_bounds(&mut self, index: &Value<'a>, len: usize) -> Eval<'a, ()> {
        let source = index.source().ok_or(Stop::Poisoned)?;
        let about = Source::new(quote!([..][#source]), [&source]);
        self.precondition(quote!(#source < #len), &about, Affected::Function);
        Ok(())
    }

    /// A fixed list, to be read only if it is long enough. `None` if that needs no test.
    pub(super) fn within_bounds(
        &mut self,
        list: &Value<'a>,
        index: &Value<'a>,
    ) -> Option<Value<'a>> {
        let Value::Fixed(fixed) = list else { return None };
        let is_sized = matches!(fixed.shape, Shape::Array(_, Some(_)) | Shape::Matrix(_));
        let position = match (index, &fixed.form) {
            (Value::Int(_), Form::Field | Form::Plain) if !is_sized => {
                Value::index(index.as_index()?).source()?
            }
            (Value::Fixed(_), Form::Field | Form::Plain | Form::Path(_)) => index.source()?,
            _ => return None,
        };
        let (mut source, shown) = (fixed.source.clone(), index.as_index().map(syn::Index::from));
        let shown = shown.map_or(position.tokens.clone(), ToTokens::into_token_stream);
        let about = Source::new(quote!(#source[#shown]), [&source, &position]);
        let holds = quote!(__c::TypeProbe((&#source, &#position)).holds());
        source.require(self.precondition(holds, &about, Affected::Dependants));
        Some(Value::Fixed(Rc::new(Fixed { source, ..(**fixed).clone() })))
    }

    /// For `.unwrap()` or `.expect()` on what only rustc can evaluate.
    /// Its receiver has added the preconditions from `first` on.
    pub(super) fn require_some(&mut self, call: &'a ExprMethodCall, first: usize) {
        let mut receiver = ungrouped(&call.receiver);
        while let Syntax::MethodCall(inner) = receiver
            && ACCESSORS.iter().any(|name| inner.method == name)
        {
            receiver = ungrouped(&inner.receiver);
        }
        let probe = |option: TokenStream| quote!(__c::TypeProbe(&(#option)).holds());
        if matches!(receiver, Syntax::Field(_) | Syntax::Path(_) | Syntax::Index(_))
            && let Some(holds) = self.repeated_as(&call.receiver, probe)
            && let Some(mut about) = self.repeated_as(&call.receiver, |option| option)
        {
            about.needs.extend(self.needs_since(first));
            self.precondition(holds.tokens, &about, Affected::Dependants);
        }
    }

    /// The conditions under which the preconditions from `first` on are met.
    pub(super) fn needs_since(&mut self, first: usize) -> Vec<Expr> {
        let graph = &mut self.graphs.simplified;
        let certain = self.preconditions[first..].iter().filter(|own| !own.is_lazy);
        let need = |Precondition { guard, indicator, .. }: &Precondition| match indicator
            .simplified
            .as_constant()
        {
            Some(_) => graph.not(*guard),
            None => graph.select(*guard, indicator.simplified, Expr::ONE),
        };
        certain.map(need).collect()
    }

    /// `panic!` and its kin.
    pub(super) fn panic(&mut self, call: &Macro) -> Eval<'a> {
        let (reached, name) = (self.reached(), &call.path);
        if !self.graphs.simplified.facts(reached.simplified.node).varies() {
            self.precondition(quote!(false), &Source::new(quote!(#name!), []), Affected::Function);
        } else if self.diagnostics.is_clean() {
            // No parameter is to blame.
            let (guard, indicator) = (self.guard(), Number::plain(f64::NAN));
            self.preconditions.push(Precondition {
                reached,
                guard,
                indicator,
                affected: Affected::Function,
                is_lazy: false,
            });
        }
        self.control.note_panic();
        Err(Stop::Left)
    }

    /// An assertion has no part in a kernel, but the function must not be called where it fails.
    pub(super) fn assertion(&mut self, call: &'a Macro, name: &str) {
        let before = self.attempt();
        let arguments = self.macros.rows(call).and_then(|rows| rows.first());
        let values: Vec<_> = (arguments.into_iter().flatten())
            .filter(|argument| !matches!(argument, Syntax::Assign(_)))
            .map(|argument| self.eval(argument).unwrap_or(Value::Poison))
            .collect();
        let holds = match (name.trim_start_matches("debug_"), &values[..]) {
            ("assert", [holds, ..]) => Ok(holds.clone()),
            ("assert_eq", [a, b, ..]) => self.binary(BinOp::Eq(Default::default()), a, b),
            ("assert_ne", [a, b, ..]) => self.binary(BinOp::Ne(Default::default()), a, b),
            // Calling the function would also print.
            _ => Ok(Value::Bool(false)),
        };
        let holds = holds.and_then(|holds| self.number(&holds));
        self.assume(holds.unwrap_or(Number::plain(0.0)));
        for precondition in self.preconditions.split_off(before.preconditions) {
            self.assume_met(&precondition);
        }
        let has_effect = self.store.has_changed_since(before.store);
        self.diagnostics.forget_since(before.diagnostics);
        if has_effect {
            self.diagnostics
                .error(call, "this changes a variable; do that in a statement of its own");
        }
    }

    /// Notes that the function panics here unless `holds`.
    pub(super) fn assume(&mut self, holds: Number) {
        let reached = self.reached().written;
        self.assume_at(reached, holds.written);
    }

    fn assume_met(&mut self, precondition: &Precondition) {
        let holds = self.graphs.written.equal(precondition.indicator.written, Expr::ONE);
        self.assume_at(precondition.reached.written, holds);
    }

    fn assume_at(&mut self, reached: Expr, holds: Expr) {
        let graph = &mut self.graphs.written;
        let is_safe = graph.select(reached, holds, Expr::ONE);
        self.callable = graph.both(self.callable, is_safe);
    }

    /// Makes the outputs of a function NaN where it would panic.
    pub(super) fn propagate_panics(&mut self, outputs: &mut [Number]) {
        let preconditions = std::mem::take(&mut self.preconditions);
        let mut seen = Vec::new();
        let read: Vec<_> = match preconditions.is_empty() {
            true => Vec::new(),
            false => outputs.iter().map(|output| self.parameters_in(output.simplified)).collect(),
        };
        for precondition @ Precondition { reached, indicator, affected, .. } in &preconditions {
            if seen.contains(&(reached, indicator)) {
                continue;
            }
            seen.push((reached, indicator));
            self.assume_met(precondition);
            let graph = &self.graphs.simplified;
            let mut affected_outputs: Vec<_> = (0..outputs.len()).collect();
            if let (Affected::Dependants, Op::Parameter(index)) =
                (affected, graph.op(indicator.simplified.node))
            {
                affected_outputs.retain(|k| read[*k].contains(&index));
            } else {
                // Outputs that are smooth stay so, if others can carry the NaN.
                let rank = |k: &usize| {
                    let output = outputs[*k].simplified;
                    let is_kink = graph.facts(reached.simplified.node).varies();
                    (!output.is_zero(), is_kink && graph.facts(output.node).has_branch)
                };
                let best = affected_outputs.iter().map(rank).max();
                affected_outputs.retain(|k| Some(rank(k)) == best);
            }
            let factor = self.graphs.select(*reached, *indicator, TRUE).simplified;
            for k in affected_outputs {
                let (graph, output) = (&mut self.graphs.simplified, &mut outputs[k].simplified);
                *output = match output.is_zero() {
                    true => graph.sub(factor, Expr::ONE),
                    false => graph.mul(*output, factor),
                };
            }
        }
    }

    /// The parameters that an expression reads, with those in their guards.
    fn parameters_in(&self, expr: Expr) -> BTreeSet<usize> {
        self.rust.with_guards(&self.graphs.simplified, &[expr.node])
    }
}
