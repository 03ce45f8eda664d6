//! Leaves expressions to rustc as parameters, each under the conditions that the body puts on it.

use std::collections::BTreeMap;
use std::rc::Rc;

use proc_macro2::TokenStream;
use quote::quote;

use super::Evaluator;
use super::fixed::{Fixed, Form, Source};
use super::value::Value;
use crate::graph::{Expr, Memo, Node, Number, Op};
use crate::model::Parameter;
use crate::syntax::tokens::source_text;
use crate::syntax::types::Shape;
use crate::tuning::MAX_PARAMETER_NAME;

#[derive(Default)]
pub(super) struct Parameters {
    /// The numbers of the parameters with each text. They differ in their guards.
    numbers: BTreeMap<String, Vec<usize>>,
    /// What [`Graph::possible`](crate::graph::Graph::possible) has found.
    possible: Memo<Node, [Expr; 2]>,
}

impl<'a> Evaluator<'a> {
    pub(super) fn leaf(&mut self, source: Source, shape: Shape, form: Form<'a>) -> Value<'a> {
        let value = quote!(__c::Leaf::__into::<__T>(#source));
        self.leaf_with(value, &source.clone(), source, shape, form)
    }

    /// As [`Self::leaf`], where `value` is the expression as the float `__T`, and messages call it
    /// `named`.
    pub(super) fn leaf_with(
        &mut self,
        value: TokenStream,
        named: &Source,
        mut source: Source,
        shape: Shape,
        form: Form<'a>,
    ) -> Value<'a> {
        if !matches!(form, Form::Field | Form::Path(_)) {
            source.require(self.guard());
        }
        let node = self.parameter(value, named, &source, !matches!(form, Form::Opaque));
        Value::Fixed(Rc::new(Fixed { source, node, shape, form, borrowed: false, entries: None }))
    }

    pub(super) fn parameter(
        &mut self,
        value: TokenStream,
        named: &Source,
        source: &Source,
        differentiable: bool,
    ) -> Number {
        let guard = self.all_of(&source.needs);
        let (graph, all) = (&self.graphs.simplified, &mut self.rust.parameters);
        let numbers = self.parameters.numbers.entry(value.to_string()).or_default();
        let serves = |known: &Parameter| {
            known.differentiable == differentiable && graph.implies(guard, known.guard)
        };
        let index =
            numbers.iter().copied().find(|index| serves(&all[*index])).unwrap_or_else(|| {
                let (name, reads) = (parameter_name(named), source.reads.clone());
                all.push(Parameter {
                    value,
                    guard,
                    name,
                    reads,
                    differentiable,
                    has_absolute_error: false,
                });
                numbers.push(all.len() - 1);
                all.len() - 1
            });
        self.graphs.apply([], |graph, []| graph.parameter(index))
    }

    /// Marks a parameter as an entry of a rotation.
    pub(super) fn mark_absolute_error(&mut self, entry: &Value<'a>) {
        if let Value::Fixed(entry) = entry
            && let Op::Parameter(index) = self.graphs.written.op(entry.node.written.node)
        {
            self.rust.parameters[index].has_absolute_error = true;
        }
    }

    /// What is known of the parameters wherever this point is reached.
    pub(super) fn guard(&mut self) -> Expr {
        let reached = self.reached().simplified;
        self.possible(reached)
    }

    pub(super) fn possible(&mut self, condition: Expr) -> Expr {
        self.graphs.simplified.possible(condition, &mut self.parameters.possible)
    }

    pub(super) fn all_of(&mut self, conditions: &[Expr]) -> Expr {
        let graph = &mut self.graphs.simplified;
        conditions.iter().fold(Expr::ONE, |all, next| match graph.implies(*next, all) {
            true => *next,
            false if graph.implies(all, *next) => all,
            false => graph.both(all, *next),
        })
    }
}

/// Short enough for a message, and for the flash that holds it.
fn parameter_name(source: &Source) -> String {
    let mut whole = source_text(source);
    if let Some(name) = source.reads.argument.map(super::argument_name) {
        whole = whole.replace(&source_text(quote!((*#name))), "argument");
    }
    // The bindings that precede a repeated expression are not the user's.
    let block = whole.strip_prefix("({ ").filter(|_| whole.ends_with(" })"));
    let last = block.and_then(|block| block.rsplit("; ").next());
    let text = last.map_or(&*whole, |last| last.trim_end_matches(" })"));
    if text.chars().count() > MAX_PARAMETER_NAME {
        text.chars().take(MAX_PARAMETER_NAME - 1).chain(['…']).collect()
    } else {
        text.to_owned()
    }
}
