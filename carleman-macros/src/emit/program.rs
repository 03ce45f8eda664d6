//! Schedules each kernel, and numbers what the kernels read.

use std::collections::BTreeMap;

use super::switches::Clock;
use super::table::{MOST_SLOTS, Table};
use super::witness::Witnesses;
use crate::carleman::{Kernel, Plan, Role};
use crate::graph::{Expr, Graph, Memo, Node, Op, number};
use crate::model::Model;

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

pub(super) struct Scheduled {
    pub(super) hoist: Program,
    pub(super) run: Program,
    pub(super) table: Option<Table>,
}

/// The programs of a whole model.
pub struct Programs {
    pub(super) kernels: Vec<Scheduled>,
    /// The graph's number of each parameter that some kernel reads.
    pub(super) parameters: Vec<usize>,
    /// Each function of time that some kernel reads, as a program in `f64` whose parameters keep
    /// the graph's numbers.
    pub(super) signals: Vec<Program>,
    /// The highest derivative of each outside function that some kernel calls.
    pub outside_orders: BTreeMap<usize, usize>,
    pub(super) clock: Clock,
    pub(super) witnesses: Witnesses,
}

/// The most operations that are emitted as straight-line code. A table runs several times slower
/// but costs the compiler nothing, which matters most for kernels that few programs call.
fn straight_limit(role: Role) -> usize {
    match role {
        Role::Rates | Role::Transition => 4000,
        Role::Sensor => 1600,
        Role::Coefficients | Role::Domain | Role::Width | Role::Integrand => 1200,
        Role::Series | Role::Projection | Role::Switch => 600,
        _ => 250,
    }
}

impl Programs {
    pub fn new(model: &mut Model, plan: &Plan) -> Self {
        let mut numbering =
            Numbering { parameters: model.rust.nominals.clone(), signals: Vec::new() };
        let graph = &mut model.graph;
        let kernels: Vec<_> = plan
            .kernels
            .distinct
            .iter()
            .map(|kernel| numbering.schedule(graph, kernel, plan.written))
            .collect();
        let clock = Clock::new(graph, &plan.switches.clock, &mut numbering);
        let witnesses = Witnesses::new(model, &mut numbering);
        let graph = &model.graph;
        let signal = |node: &Node| {
            Program::new(graph, vec![Some(*node)], |node| match graph.op(node) {
                Op::Time => Some(Input { slice: Slice::Signals, index: 0 }),
                Op::Parameter(index) => Some(Input { slice: Slice::Parameters, index }),
                _ => None,
            })
        };
        let signals: Vec<_> = numbering.signals.iter().map(signal).collect();

        let mut outside_orders = BTreeMap::new();
        for node in kernels
            .iter()
            .map(|kernel| &kernel.run)
            .chain(&signals)
            .flat_map(|program| &program.steps)
        {
            if let Op::Outside { function, order, .. } = graph.op(*node) {
                let highest = outside_orders.entry(function).or_default();
                *highest = order.max(*highest);
            }
        }
        Self {
            kernels,
            parameters: numbering.parameters,
            signals,
            outside_orders,
            clock,
            witnesses,
        }
    }

    /// The role of a kernel that has more values alive at once than a stack should hold.
    pub fn oversized(&self, plan: &Plan) -> Option<Role> {
        let too_large = |kernel: &Scheduled| {
            kernel.table.as_ref().is_some_and(|table| table.slots > MOST_SLOTS)
        };
        self.kernels.iter().position(too_large).map(|index| plan.kernels.distinct[index].role)
    }
}

pub(super) struct Numbering {
    parameters: Vec<usize>,
    signals: Vec<Node>,
}

impl Numbering {
    fn schedule(&mut self, graph: &mut Graph, kernel: &Kernel, written: usize) -> Scheduled {
        let outputs = nodes(graph, &kernel.outputs);
        let whole = Program::new(graph, outputs, |node| self.input(graph, node));
        let table =
            (whole.operations > straight_limit(kernel.role)).then(|| Table::new(graph, &whole));
        if table.is_some() || !matches!(kernel.role, Role::Rates | Role::Series) {
            return Scheduled {
                hoist: Program::new(graph, Vec::new(), |_| None),
                run: whole,
                table,
            };
        }
        let factored = graph.factored(&kernel.outputs, written);
        let (outputs, mut hoisted) = (nodes(graph, &factored), Vec::new());
        let run = Program::new(graph, outputs, |node| {
            // Only rates are evaluated again and again with the same parameters.
            let fixed = kernel.role == Role::Rates
                && !graph.facts(node).varies()
                && graph.expr(node).as_constant().is_none();
            self.input(graph, node).or_else(|| {
                fixed.then(|| Input { slice: Slice::Hoisted, index: number(&mut hoisted, node) })
            })
        });
        let hoist = Program::new(graph, hoisted.into_iter().map(Some).collect(), |node| {
            self.input(graph, node)
        });
        Scheduled { hoist, run, table }
    }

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
    pub(super) fn reach(&self, slice: Slice) -> usize {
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
