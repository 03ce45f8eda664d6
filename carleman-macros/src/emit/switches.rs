//! The runtime's trait for where a model switches.

use proc_macro2::TokenStream;
use quote::quote;

use super::program::{Input, Numbering, Program, Slice, nodes};
use super::table::Table;
use super::{Emitter, len, or_none};
use crate::carleman::{ClockSwitch, Surfaces, triangle};
use crate::graph::{Expr, Graph, Op};

/// Tables that read the clock itself, where kernels read signals made of it.
pub(super) struct Clock {
    sides: Table,
    levels: Table,
}

impl Clock {
    pub(super) fn new(
        graph: &mut Graph,
        switches: &[ClockSwitch],
        numbering: &mut Numbering,
    ) -> Self {
        let mut table = |outputs: Vec<Expr>| {
            let outputs = nodes(graph, &outputs);
            let program = Program::new(graph, outputs, |node| match graph.op(node) {
                Op::Time => Some(Input { slice: Slice::Signals, index: 0 }),
                Op::Narrow(_) => None,
                _ => numbering.input(graph, node),
            });
            Table::new(graph, &program)
        };
        let sides = table(switches.iter().map(|switch| switch.side).collect());
        Self {
            sides,
            levels: table(switches.iter().flat_map(|own| [own.level, own.rate]).collect()),
        }
    }
}

impl Emitter<'_> {
    pub(super) fn switches(&self) -> TokenStream {
        let (switches, states) = (&self.plan.switches, self.plan.states);
        let count = switches.clock.len();
        let [sides, levels] = [count, 2 * count].map(len);
        let Clock { sides: side_table, levels: level_table } = &self.programs.clock;
        let functions = [(quote!(__sides), side_table), (quote!(__levels), level_table)].map(
            |(name, table)| {
                let body = table.body();
                (count > 0).then(|| {
                    quote! {
                        fn #name<__S: __c::Number>(
                            __inputs: __c::Inputs<'_, __S>,
                            __outside: &impl __c::Outside<__S>,
                            __output: &mut [__S],
                        ) { #body }
                    }
                })
            },
        );
        let (surfaces, gaps, sided_rates) = match &switches.surfaces {
            Some(Surfaces { count, gaps, sided_rates }) => {
                (*count, quote!(#gaps), quote!(#sided_rates))
            }
            None => (0, quote!(()), quote!(())),
        };
        let inputs =
            if surfaces > 0 { (3 * states).max(states + triangle(states) + surfaces) } else { 0 };
        let (surfaces, inputs) = (len(surfaces), len(inputs));
        let cancellation = or_none(switches.cancellation);
        let items = quote! {
            type Sides = #sides;
            type Levels = #levels;
            type Surfaces = #surfaces;
            type SurfaceInputs = #inputs;
            type SurfaceGaps = #gaps;
            type SidedRates = #sided_rates;
            type Cancellation = #cancellation;
            #(#functions)*
        };
        self.implement(&quote!(__c::Switches), &quote!(__c::Leaf), &items)
    }
}
