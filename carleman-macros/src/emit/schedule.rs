//! Decides for each kernel between straight-line code and a table.

use std::collections::BTreeMap;

use super::program::{Input, Numbering, Program, Slice, nodes};
use super::switches::Clock;
use super::table::Table;
use super::verification::VerificationTables;
use crate::carleman::{Kernel, KernelRole, Plan};
use crate::graph::{Graph, Node, Op, number};
use crate::model::Model;
use crate::tuning::{MAX_TABLE_SLOTS, max_straight_line_operations};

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
    pub(super) verification: VerificationTables,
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
        let verification = VerificationTables::new(model, &mut numbering);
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
            verification,
        }
    }

    /// The role of a kernel that has more values alive at once than a stack should hold.
    pub fn oversized(&self, plan: &Plan) -> Option<KernelRole> {
        let too_large = |kernel: &Scheduled| {
            kernel.table.as_ref().is_some_and(|table| table.slots > MAX_TABLE_SLOTS)
        };
        self.kernels.iter().position(too_large).map(|index| plan.kernels.distinct[index].role)
    }
}

impl Numbering {
    fn schedule(&mut self, graph: &mut Graph, kernel: &Kernel, written: usize) -> Scheduled {
        let outputs = nodes(graph, &kernel.outputs);
        let whole = Program::new(graph, outputs, |node| self.input(graph, node));
        let table = (whole.operations > max_straight_line_operations(kernel.role))
            .then(|| Table::new(graph, &whole));
        if table.is_some() || !matches!(kernel.role, KernelRole::Rates | KernelRole::Series) {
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
            let fixed = kernel.role == KernelRole::Rates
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
}
