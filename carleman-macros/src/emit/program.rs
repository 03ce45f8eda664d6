//! Orders the nodes of one kernel, and numbers what it reads.

use crate::graph::{Expr, Graph, Memo, Node, Op, number};

/// Nodes in an order in which they can be computed.
pub struct Program {
    /// The outputs; `None` for a zero.
    pub(super) outputs: Vec<Option<Node>>,
    pub(super) steps: Vec<Node>,
    /// Where the nodes that are given come from.
    pub(super) inputs: Memo<Node, Input>,
    /// How often each node is an operand or an output.
    uses: Vec<u32>,
    pub(super) operations: usize,
}

/// A place in one of a kernel's input slices.
#[derive(Clone, Copy)]
pub(super) struct Input {
    pub(super) slice: Slice,
    pub(super) index: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Slice {
    Parameters,
    Hoisted,
    Signals,
    State,
}

pub(super) struct Numbering {
    pub(super) parameters: Vec<usize>,
    pub(super) signals: Vec<Node>,
}

impl Numbering {
    pub(super) fn input(&mut self, graph: &Graph, node: Node) -> Option<Input> {
        let (slice, index) = match graph.op(node) {
            Op::State(index) => (Slice::State, index),
            Op::Parameter(index) => (Slice::Parameters, number(&mut self.parameters, index)),
            Op::Time | Op::Narrow(_) => (Slice::Signals, number(&mut self.signals, node)),
            _ => return None,
        };
        Some(Input { slice, index })
    }
}

pub(super) fn nodes(graph: &mut Graph, outputs: &[Expr]) -> Vec<Option<Node>> {
    outputs.iter().map(|output| (!output.is_zero()).then(|| graph.node(*output))).collect()
}

impl Program {
    pub(super) fn new(
        graph: &Graph,
        outputs: Vec<Option<Node>>,
        mut input: impl FnMut(Node) -> Option<Input>,
    ) -> Self {
        let roots: Vec<_> = outputs.iter().flatten().copied().collect();
        let mut inputs = Memo::default();
        let mut uses = vec![0; roots.iter().max().map_or(0, |last| last.index() + 1)];
        let mut operations = 0;
        let steps = graph.needed(&roots, |node| {
            if let Some(input) = input(node) {
                inputs.insert(node, input);
                return true;
            }
            let op = graph.op(node);
            op.operands().for_each(|operand| uses[operand.index()] += 1);
            operations += match op {
                Op::One | Op::Scale(_, Node::ONE) | Op::Narrow(_) => 0,
                Op::Add(_, factor, b) if factor.abs() != 1.0 && b != Node::ONE => 2,
                _ => 1,
            };
            false
        });
        roots.iter().for_each(|root| uses[root.index()] += 1);
        Self { outputs, steps, inputs, uses, operations }
    }

    pub(super) fn uses(&self, node: Node) -> u32 {
        self.uses[node.index()]
    }

    /// How much of a slice it reads.
    pub(super) fn input_len(&self, slice: Slice) -> usize {
        self.inputs
            .values()
            .filter(|input| input.slice == slice)
            .map(|input| input.index + 1)
            .max()
            .unwrap_or(0)
    }

    /// The factors of a product that only one sum uses, and that can be fused into it.
    pub(super) fn fusible(&self, graph: &Graph, node: Node) -> Option<[Node; 2]> {
        match graph.op(node) {
            _ if graph.facts(node).is_rounded => None,
            Op::Mul(a, b) if self.uses(node) == 1 && !self.inputs.contains_key(&node) => {
                Some([a, b])
            }
            _ => None,
        }
    }
}
