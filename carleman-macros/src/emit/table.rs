//! A program as the bytecode that the runtime's `Table` interprets. Slots are allocated as in
//! linear scan register allocation: each is reused after its last reader.

use proc_macro2::{Ident, Span, TokenStream};
use quote::quote;

use super::program::{Program, Slice};
use super::{float, variant, words};
use crate::graph::{Binary, Function, Graph, Memo, Node, Op, number};
use crate::tuning::INTERLEAVED_STEPS;

// The codes that stand in a step's place for the weight, as the runtime's table reads them.
const DIVIDE: usize = 0xF000;
const SELECT: usize = DIVIDE + 1;
const OUTSIDE: usize = DIVIDE + 2;
const UNARY: usize = DIVIDE + 3;
const BINARY: usize = DIVIDE + 4;
const NARROW: usize = DIVIDE + 5;

pub(super) struct Table {
    /// How many parameters, signals and states it reads.
    inputs: [usize; 3],
    literals: Vec<f64>,
    unary: Vec<Function>,
    binary: Vec<Binary>,
    /// The target, then four operands.
    steps: Vec<[usize; 5]>,
    outputs: Vec<usize>,
    pub(super) slots: usize,
}

#[derive(Clone, Copy)]
enum Operand {
    Value(Node),
    Literal(f64),
    Code(usize),
}

const SLICES: [Slice; 3] = [Slice::Parameters, Slice::Signals, Slice::State];

impl Table {
    pub(super) fn new(graph: &Graph, program: &Program) -> Self {
        let inputs = SLICES.map(|slice| program.input_len(slice));
        let mut table = Self {
            inputs,
            literals: vec![0.0],
            unary: Vec::new(),
            binary: Vec::new(),
            steps: Vec::new(),
            outputs: Vec::new(),
            slots: 0,
        };
        // Backwards, so that a sum is seen before the product that is fused into it.
        let mut fused = vec![false; graph.len()];
        let mut steps = Vec::new();
        for &node in program.steps.iter().rev() {
            if !(fused[node.index()]
                || program.inputs.contains_key(&node)
                || graph.expr(node).as_constant().is_some())
            {
                steps.push((node, table.lower(graph, program, node, &mut fused)));
            }
        }
        steps.reverse();
        interleave(&mut steps, graph.len());
        let outputs: Vec<_> = program
            .outputs
            .iter()
            .map(|output| output.map_or(Operand::Literal(0.0), |node| operand(graph, node)))
            .collect();
        table.allocate(graph, program, &steps, &outputs);
        table
    }

    /// The operands `[w, a, b, c]` of `c + w * a * b`, or a call.
    fn lower(
        &mut self,
        graph: &Graph,
        program: &Program,
        node: Node,
        fused: &mut [bool],
    ) -> [Operand; 4] {
        use Operand::{Code, Literal};
        // Adding −0 keeps the sign of a zero.
        let (value, zero, one) = (|node| operand(graph, node), Literal(-0.0), Literal(1.0));
        let mut factors = |node: Node| match program.fusible(graph, node) {
            Some(factors) => {
                fused[node.index()] = true;
                factors.map(value)
            }
            None => [value(node), one],
        };
        let product = |weight, [a, b]: [Operand; 2], rest| [Literal(weight), a, b, rest];
        match graph.op(node) {
            Op::Scale(factor, a) => product(factor, factors(a), zero),
            Op::Add(a, 1.0, b) if program.fusible(graph, b).is_none() => {
                product(1.0, factors(a), value(b))
            }
            Op::Add(a, factor, b) => product(factor, factors(b), value(a)),
            Op::Mul(a, b) => product(1.0, [value(a), value(b)], zero),
            Op::Div(a, b) => [Code(DIVIDE), value(a), value(b), Code(0)],
            Op::Select(condition, a, b) => [Code(SELECT), value(condition), value(a), value(b)],
            Op::Outside { function, order, argument } => {
                [Code(OUTSIDE), value(argument), Code(function), Code(order)]
            }
            Op::Unary(function, a) => {
                [Code(UNARY), value(a), Code(0), Code(number(&mut self.unary, function))]
            }
            Op::Binary(function, a, b) => {
                [Code(BINARY), value(a), value(b), Code(number(&mut self.binary, function))]
            }
            Op::Narrow(a) => [Code(NARROW), value(a), Code(0), Code(0)],
            Op::One | Op::Time | Op::Parameter(_) | Op::State(_) => [zero; 4],
        }
    }

    /// Gives each value a slot, which is used again once its last reader has run.
    fn allocate(
        &mut self,
        graph: &Graph,
        program: &Program,
        steps: &[(Node, [Operand; 4])],
        outputs: &[Operand],
    ) {
        let mut literals = Memo::from_iter([(0, 0)]);
        let mut readers = vec![0_u32; graph.len()];
        for operand in steps.iter().flat_map(|(_, operands)| operands).chain(outputs) {
            match *operand {
                Operand::Value(node) => readers[node.index()] += 1,
                Operand::Literal(value) => {
                    literals.entry(value.to_bits()).or_insert_with(|| {
                        self.literals.push(value);
                        self.literals.len() - 1
                    });
                }
                Operand::Code(_) => {}
            }
        }
        let mut slots = vec![0; graph.len()];
        self.slots = self.literals.len();
        for (slice, len) in SLICES.into_iter().zip(self.inputs) {
            for (node, input) in program.inputs.iter().filter(|(_, input)| input.slice == slice) {
                slots[node.index()] = self.slots + input.index;
            }
            self.slots += len;
        }

        let resolve = |slots: &[usize], operand| match operand {
            Operand::Value(node) => slots[Node::index(node)],
            Operand::Literal(value) => literals[&f64::to_bits(value)],
            Operand::Code(code) => code,
        };
        let mut free = Vec::new();
        for (node, operands) in steps {
            for operand in operands {
                if let Operand::Value(read) = operand {
                    readers[read.index()] -= 1;
                    if readers[read.index()] == 0 {
                        free.push(slots[read.index()]);
                    }
                }
            }
            let target = free.pop().unwrap_or(self.slots);
            self.slots = self.slots.max(target + 1);
            slots[node.index()] = target;
            let [w, a, b, c] = *operands;
            self.steps.push([
                target,
                resolve(&slots, w),
                resolve(&slots, a),
                resolve(&slots, b),
                resolve(&slots, c),
            ]);
        }
        self.outputs = outputs.iter().map(|output| resolve(&slots, *output)).collect();
    }

    /// The body of `Kernel::run`.
    pub(super) fn body(&self) -> TokenStream {
        let (inputs, slots) = (self.inputs, self.slots.next_power_of_two());
        let literals = self.literals.iter().map(|value| float(*value));
        let unary =
            self.unary.iter().map(|function| Ident::new(function.name(), Span::call_site()));
        let binary = self.binary.iter().map(variant);
        let (steps, outputs) =
            (words(self.steps.as_flattened().iter().copied()), words(self.outputs.iter().copied()));
        quote! {
            static __TABLE: __c::Table = __c::Table {
                inputs: [#(#inputs),*],
                literals: &__c::Literal::all([#(#literals),*]),
                steps: #steps,
                outputs: #outputs,
            };
            let __functions = const {
                &__c::TableFunctions::<__S> {
                    unary: &[#(__c::Unary::#unary.pointer()),*],
                    binary: &[#(__c::Binary::#binary.pointer()),*],
                }
            };
            __TABLE.run::<__S, #slots>(__functions, __inputs, __outside, __output);
        }
    }
}

/// Orders each run of steps by their depth within it. A long sum would otherwise wait at every step
/// for the one before, while the processor has room for several.
fn interleave(steps: &mut [(Node, [Operand; 4])], nodes: usize) {
    let mut depths = vec![0_u32; nodes];
    for run in steps.chunks_mut(INTERLEAVED_STEPS) {
        for (node, operands) in &*run {
            for operand in operands {
                if let Operand::Value(read) = operand {
                    depths[node.index()] = depths[node.index()].max(depths[read.index()] + 1);
                }
            }
        }
        run.sort_by_key(|(node, _)| depths[node.index()]);
        run.iter().for_each(|(node, _)| depths[node.index()] = 0);
    }
}

fn operand(graph: &Graph, node: Node) -> Operand {
    graph.expr(node).as_constant().map_or(Operand::Value(node), Operand::Literal)
}
