//! What the runtime needs to compare each function of a model with the macro's reading of it.
//!
//! All of it is tables, which cost a build nothing unless they are called.

use proc_macro2::TokenStream;
use quote::quote;

use super::arguments::if_given;
use super::program::{Input, Numbering, Program, Slice, nodes};
use super::table::Table;
use super::{Emitter, len};
use crate::graph::{Expr, Graph, Op, number};
use crate::model::{FunctionRole, Model, Passing, UserFunction};
use crate::syntax::argument_name;
use crate::taylor::Taylor;
use crate::tuning::WORK_LIMIT;

pub(super) struct VerificationTables {
    /// For each of the model's functions.
    tables: Vec<Tables>,
    /// The graph's number of each parameter that the written forms read.
    parameters: Vec<usize>,
}

struct Tables {
    /// The outputs, as all kernels have them.
    values: Table,
    /// Their derivatives in the one state that is marked in a second vector after the point.
    derivatives: Table,
    /// Whether the function can be called, and then the outputs with nothing simplified.
    written: Table,
}

impl VerificationTables {
    pub(super) fn new(model: &mut Model, numbering: &mut Numbering) -> Self {
        let Model { graph, written, functions, equation, rust, .. } = model;
        let (states, mut parameters) = (equation.drift.len(), rust.nominals.clone());
        let mut taylor = Taylor::in_states(states);
        graph.allow(WORK_LIMIT);
        let mut tables = |UserFunction { reading, .. }: &UserFunction| {
            let values: Vec<_> = reading.listed.iter().map(|output| output.simplified).collect();
            let differentiate = |value: &Expr| in_marked_state(graph, &mut taylor, *value, states);
            let derivatives: Vec<_> = values.iter().map(differentiate).collect();
            let [values, derivatives] = [values, derivatives].map(|outputs| {
                let outputs = nodes(graph, &outputs);
                Table::new(
                    graph,
                    &Program::new(graph, outputs, |node| numbering.input(graph, node)),
                )
            });
            let outputs = reading.listed.iter().map(|output| output.written);
            let outputs =
                nodes(written, &[reading.callable].into_iter().chain(outputs).collect::<Vec<_>>());
            let program = Program::new(written, outputs, |node| {
                let (slice, index) = match written.op(node) {
                    Op::State(index) => (Slice::State, index),
                    Op::Parameter(index) => (Slice::Parameters, number(&mut parameters, index)),
                    Op::Time => (Slice::Signals, 0),
                    _ => return None,
                };
                Some(Input { slice, index })
            });
            Tables { values, derivatives, written: Table::new(written, &program) }
        };
        Self { tables: functions.iter().map(&mut tables).collect(), parameters }
    }
}

fn in_marked_state(graph: &mut Graph, taylor: &mut Taylor, value: Expr, states: usize) -> Expr {
    let mut sum = Expr::ZERO;
    for term in taylor.expand(graph, value, 1).iter() {
        let Some(state) = term.monomial.first_variable() else { continue };
        // Chosen and not multiplied, so that an infinite derivative in another state does no harm.
        let is_wanted = graph.state(states + state);
        sum = graph.select(is_wanted, term.coefficient, sum);
    }
    sum
}

impl Emitter<'_> {
    pub(super) fn verification(&self) -> TokenStream {
        let (functions, VerificationTables { tables, parameters }) =
            (&self.model.functions, &self.programs.verification);
        let described = functions.iter().map(|function| {
            let (name, outputs) = (function.name.to_string(), function.reading.listed.len());
            let role = match function.role {
                FunctionRole::Dynamics => quote!(Dynamics),
                FunctionRole::Sensor(index) => {
                    let id = self.sensor_id(index);
                    quote!(Sensor(#id))
                }
                FunctionRole::Expectation(id) => quote!(Expectation(#id)),
            };
            let takes_argument = function.argument != Passing::Absent;
            quote!(__c::UserFunction { name: #name, role: __c::Role::#role, outputs: #outputs, takes_argument: #takes_argument })
        });
        let most_outputs = functions.iter().map(|function| function.reading.listed.len()).max();
        let count = parameters.len();
        let [outputs, point, written] =
            [most_outputs.unwrap_or(0) + 1, 2 * self.plan.states, count].map(len);
        let has_absolute_error =
            parameters.iter().map(|index| self.model.rust.parameters[*index].has_absolute_error);
        let values = self.parameters(parameters);
        let calls = functions.iter().map(|function| self.call(function));
        let numbers: Vec<_> = (0..functions.len()).collect();
        let run = |name, table: fn(&Tables) -> &Table| {
            let bodies = tables.iter().map(|tables| table(tables).body());
            quote! {
                fn #name<__S: __c::Number>(
                    __function: usize,
                    __inputs: __c::Inputs<'_, __S>,
                    __outside: &impl __c::Outside<__S>,
                    __output: &mut [__S],
                ) {
                    match __function { #(#numbers => { #bodies })* _ => {} }
                }
            }
        };
        let kernels = [
            run(quote!(__values), |tables| &tables.values),
            run(quote!(__derivatives), |tables| &tables.derivatives),
            run(quote!(__written), |tables| &tables.written),
        ];
        let items = quote! {
            type Outputs = #outputs;
            type PointAndDirection = #point;
            type Written = #written;
            const __CHECKS: bool = ::core::cfg!(debug_assertions);
            const __FUNCTIONS: &'static [__c::UserFunction] = &[#(#described),*];
            const __HAS_ABSOLUTE_ERROR: &'static [bool] = &[#(#has_absolute_error),*];
            #(#kernels)*

            #[inline]
            fn __written_parameters(&self, __given: &Self::Argument) -> [f64; #count] {
                type __T = f64;
                let __fitting = false;
                #values
            }

            #[inline]
            fn __call(&self, __function: usize, __time: f64, __state: &[f64], __given: &Self::Argument, __output: &mut [f64]) -> ::core::option::Option<()> {
                match __function { #(#numbers => #calls,)* _ => {} }
                ::core::option::Option::Some(())
            }
        };
        self.for_model(quote!(__c::Verification), items)
    }

    /// This also has rustc confirm the scalar and the kinds of the state and the result.
    fn call(&self, function: &UserFunction) -> TokenStream {
        let (name, scalar) = (&function.name, &self.model.target.scalar);
        let receiver = match function.receiver {
            Passing::Absent => None,
            Passing::ByValue => Some(quote!(__c::TypeProbe(self).copied()?)),
            _ => Some(quote!(self)),
        };
        let state = quote!(__c::StateArgument::<#scalar>::__build(&mut __state.iter()));
        let passed = |passing, value: TokenStream| match passing {
            Passing::Absent => None,
            Passing::ByValue => Some(value),
            Passing::ByReference => Some(quote!(&#value)),
            Passing::ByMutableReference => Some(quote!(&mut #value)),
        };
        let index = if let FunctionRole::Sensor(index) = function.role { index } else { 0 };
        let (time, argument) = (function.takes_time.then(|| quote!(__time)), argument_name(index));
        let arguments = [
            receiver,
            time,
            passed(function.state, state),
            passed(function.argument, quote!({ *#argument })),
        ];
        let (arguments, borrow) =
            (arguments.into_iter().flatten(), (!function.returns_reference).then(|| quote!(&)));
        let call = quote!(__c::ReturnValue::<#scalar>::__list(#borrow Self::#name(#(#arguments),*), &mut __output.iter_mut()));
        match function.argument {
            Passing::Absent => call,
            _ => if_given(index, &call, &quote!(return ::core::option::Option::None)),
        }
    }
}
