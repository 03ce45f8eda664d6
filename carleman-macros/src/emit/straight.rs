//! A program as straight-line Rust over the number `__S`.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, format_ident, quote};

use super::float;
use super::program::{Input, Program};
use crate::graph::{Graph, Memo, Node, Op};
use crate::tuning::MAX_EMITTED_DEPTH;

/// Computes the program, and passes each output that is not zero to `store` as soon as it is known.
pub(super) fn statements(
    graph: &Graph,
    program: &Program,
    load: impl Fn(Input) -> TokenStream,
    store: impl Fn(usize, TokenStream) -> TokenStream,
) -> TokenStream {
    let mut writer = Writer { graph, program, values: Memo::default(), deepest: 0 };
    let mut outputs =
        program.outputs.iter().enumerate().filter_map(|(k, node)| Some((k, (*node)?))).peekable();
    let mut statements = TokenStream::new();
    for &node in &program.steps {
        writer.deepest = 0;
        let input = program.inputs.get(&node);
        let mut value = Emitted {
            tokens: input.map_or_else(|| writer.operation(node), |input| load(*input)),
            depth: writer.deepest + 1,
        };
        let is_constant = graph.expr(node).as_constant().is_some();
        if (program.uses(node) > 1 && !is_constant)
            || (value.depth > MAX_EMITTED_DEPTH && program.fusible(graph, node).is_none())
        {
            let (name, tokens) = (
                format_ident!("__{}", writer.values.len(), span = Span::mixed_site()),
                value.tokens,
            );
            statements.extend(quote!(let #name = #tokens;));
            value = Emitted { tokens: name.into_token_stream(), depth: 0 };
        }
        writer.values.insert(node, value);
        while let Some((k, output)) =
            outputs.next_if(|(_, output)| writer.values.contains_key(output))
        {
            statements.extend(store(k, writer.get(output)));
        }
    }
    statements
}

struct Emitted {
    tokens: TokenStream,
    depth: usize,
}

struct Writer<'a> {
    graph: &'a Graph,
    program: &'a Program,
    values: Memo<Node, Emitted>,
    /// The depth of the deepest operand of the current node.
    deepest: usize,
}

impl Writer<'_> {
    fn get(&mut self, node: Node) -> TokenStream {
        let value = &self.values[&node];
        self.deepest = self.deepest.max(value.depth);
        value.tokens.clone()
    }

    /// Calls and not operators: rustc checks their types several times faster.
    fn operation(&mut self, node: Node) -> TokenStream {
        let op = self.graph.op(node);
        if let Op::Add(a, factor, b) = op {
            return self.sum(a, factor, b);
        }
        let operands: Vec<_> = op.operands().map(|operand| self.get(operand)).collect();
        match op {
            Op::One => constant(1.0),
            Op::Scale(factor, Node::ONE) => constant(factor),
            Op::Scale(factor, _) => scaled(factor, &operands[0]),
            Op::Mul(..) => quote!(__S::mul(#(#operands),*)),
            Op::Div(..) => quote!(__S::quotient(#(#operands),*)),
            Op::Select(..) => quote!(__S::select(#(#operands),*)),
            Op::Unary(function, _) => {
                let function = Ident::new(function.name(), Span::call_site());
                quote!(__S::unary(__c::Unary::#function, #(#operands)*))
            }
            Op::Binary(function, ..) => {
                let function = super::variant(function);
                quote!(__S::binary(__c::Binary::#function, #(#operands),*))
            }
            Op::Outside { function, order, .. } => {
                quote!(__c::Outside::outside(__outside, #function, #order, #(#operands)*))
            }
            Op::Narrow(_) | Op::Time | Op::Parameter(_) | Op::State(_) | Op::Add(..) => {
                quote!(#(#operands)*)
            }
        }
    }

    /// `a + factor * b`, as a fused multiply-add where one side is a product.
    fn sum(&mut self, a: Node, factor: f64, b: Node) -> TokenStream {
        let fusible = |node| self.program.fusible(self.graph, node);
        let (x, y, z) = match (fusible(a), fusible(b)) {
            (_, Some([x, y])) if factor.abs() == 1.0 => {
                (scaled(factor, &self.get(x)), self.get(y), self.get(a))
            }
            (Some([x, y]), _) if b == Node::ONE => (self.get(x), self.get(y), constant(factor)),
            (Some([x, y]), _) if factor.abs() == 1.0 => {
                (self.get(x), self.get(y), scaled(factor, &self.get(b)))
            }
            _ if factor.abs() != 1.0 && b != Node::ONE => {
                (constant(factor), self.get(b), self.get(a))
            }
            _ => {
                let (left, right) = (
                    self.get(a),
                    if b == Node::ONE { constant(factor.abs()) } else { self.get(b) },
                );
                return if factor < 0.0 {
                    quote!(__S::sub(#left, #right))
                } else {
                    quote!(__S::add(#left, #right))
                };
            }
        };
        quote!(__S::fused(#x, #y, #z))
    }
}

fn constant(value: f64) -> TokenStream {
    let value = float(value);
    quote!(__S::constant(#value))
}

fn scaled(factor: f64, value: &TokenStream) -> TokenStream {
    match factor {
        1.0 => value.clone(),
        -1.0 => quote!(__S::neg(#value)),
        _ => {
            let factor = constant(factor);
            quote!(__S::mul(#factor, #value))
        }
    }
}
