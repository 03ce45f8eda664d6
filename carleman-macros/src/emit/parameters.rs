//! Evaluates parameters in the order in which the bodies met them, each behind its guard.

use std::collections::BTreeSet;

use proc_macro2::{Ident, Span, TokenStream};
use quote::{format_ident, quote};

use super::Emitter;
use super::arguments::if_given;
use crate::graph::{Expr, Node, Op};

/// The variable that holds a parameter, by the graph's number.
pub(super) fn variable(index: usize) -> Ident {
    format_ident!("__parameter{index}", span = Span::mixed_site())
}

fn test(node: Node) -> Ident {
    format_ident!("__test{}", node.index(), span = Span::mixed_site())
}

impl Emitter<'_> {
    /// Statements that end in an array of these parameters, as `__T`.
    pub(super) fn parameters(&self, indices: &[usize]) -> TokenStream {
        let (bindings, variables) = (self.bindings(indices), indices.iter().copied().map(variable));
        quote!(#bindings [#(#variables),*])
    }

    /// A `let` for each of these parameters, and for what their guards read.
    pub(super) fn bindings(&self, indices: &[usize]) -> TokenStream {
        let (graph, rust) = (&self.model.graph, &self.model.rust);
        let guards: Vec<_> =
            indices.iter().map(|index| rust.parameters[*index].guard.node).collect();
        let mut all = rust.with_guards(graph, &guards);
        all.extend(indices);
        let (mut statements, mut tested) = (TokenStream::new(), BTreeSet::new());
        for index in all {
            let (name, parameter) = (variable(index), &rust.parameters[index]);
            let zero = quote!(__c::Leaf::__into::<__T>(false));
            let value = (parameter.reads.argument)
                .map_or(parameter.value.clone(), |index| if_given(index, &parameter.value, &zero));
            if parameter.guard == Expr::ONE {
                statements.extend(quote!(let #name: __T = #value;));
                continue;
            }
            let is_known =
                |node| tested.contains(&node) || graph.expr(node).as_constant().is_some();
            for node in graph.needed(&[parameter.guard.node], is_known) {
                if tested.insert(node) {
                    let (name, truth) = (test(node), self.truth(node));
                    statements.extend(quote!(let #name = #truth;));
                }
            }
            let guard = if parameter.guard.is_zero() {
                quote!(false)
            } else {
                self.truth(parameter.guard.node)
            };
            statements.extend(quote! {
                let #name: __T = if #guard { #value } else { #zero };
            });
        }
        statements
    }

    /// A node of a guard as a `bool`.
    fn truth(&self, node: Node) -> TokenStream {
        let graph = &self.model.graph;
        match graph.op(node) {
            Op::Parameter(index) => {
                let value = variable(index);
                quote!((#value == __c::Leaf::__into::<__T>(true)))
            }
            Op::Select(condition, then, otherwise) => {
                let [condition, then, otherwise] = [condition, then, otherwise].map(test);
                quote!((if #condition { #then } else { #otherwise }))
            }
            Op::Add(Node::ONE, -1.0, opposite) => {
                let opposite = test(opposite);
                quote!((!#opposite))
            }
            _ => {
                let holds = graph.expr(node) == Expr::ONE;
                quote!(#holds)
            }
        }
    }
}
