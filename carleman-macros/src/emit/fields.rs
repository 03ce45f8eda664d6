//! The part of a model that runs as the user wrote it: parameters, signals and outside functions.

use std::collections::BTreeMap;

use proc_macro2::TokenStream;
use quote::{ToTokens, format_ident, quote};

use super::program::{Input, Program, Slice};
use super::{Emitter, len, parameters, straight};
use crate::model::{Derivatives, Outside, Reads};

impl Emitter<'_> {
    pub(super) fn fields(&self) -> TokenStream {
        let rust = &self.model.rust;
        let parameters = || self.programs.parameters.iter().map(|index| &rust.parameters[*index]);
        let names = parameters().map(|parameter| &parameter.name);
        let values = self.parameters(&self.programs.parameters);
        let (count, signal_count) = (self.programs.parameters.len(), self.programs.signals.len());
        let (parameter_len, signal_len) = (len(count), len(signal_count));
        let limits = len(if self.plan.switches.clock.is_empty() { 0 } else { 2 });
        let signals = self
            .programs
            .signals
            .iter()
            .enumerate()
            .map(|(index, program)| self.signal(index, program));
        let (checks, opaque, outside) = (&rust.checks, self.opaque(), self.outside());
        let (checks, argument) =
            (self.with_all_arguments(&quote!(#({ #checks })*)), self.argument_type());
        let items = quote! {
            type Argument = #argument;
            type Parameters = #parameter_len;
            type Signals = #signal_len;
            type Limits = #limits;
            const __NAMES: &'static [&'static str] = &[#(#names),*];
            const __OPAQUE: &'static [__c::Opaque] = &[#opaque];

            #[inline(always)]
            fn __parameters<__T: __runtime::Float>(&self, __given: &Self::Argument, __fitting: bool) -> [__T; #count] {
                if false { #checks }
                #values
            }

            #[inline(always)]
            fn __signals<__U: __runtime::Float>(&self, __given: &Self::Argument, __time: f64, __needed: usize) -> [__U; #signal_count] {
                [#(#signals),*]
            }

            #outside
        };
        self.implement(&quote!(__c::Fields), &quote!(__c::Leaf), &items)
    }

    fn signal(&self, index: usize, program: &Program) -> TokenStream {
        let read = program.steps.iter().filter_map(|node| program.inputs.get(node));
        let read = read.filter(|input| input.slice == Slice::Parameters).map(|input| input.index);
        let bindings = self.bindings(&read.collect::<Vec<_>>());
        let load = |Input { slice, index }| match slice {
            Slice::Parameters => parameters::variable(index).into_token_stream(),
            _ => quote!(__time),
        };
        let body = straight::statements(&self.model.graph, program, load, |_, value| value);
        quote! {
            __c::Leaf::__into::<__U>(if #index < __needed {
                use __c::Number as _;
                use ::core::ops::{Add as _, Mul as _, Neg as _, Sub as _};
                type __S = f64;
                type __T = f64;
                let (__outside, __fitting) = (self, false);
                #bindings
                #body
            } else {
                0.0
            })
        }
    }

    /// The fields that a fit must refuse, each with the first reason.
    fn opaque(&self) -> TokenStream {
        let rust = &self.model.rust;
        let mut reasons = BTreeMap::new();
        let mut refuse = |reads: &Reads, way: &str| {
            for field in reads.fields.iter().cloned().map(Some).chain(reads.all.then_some(None)) {
                let subject = field
                    .as_ref()
                    .map_or("`self`".to_owned(), |field| format!("the fitted field `{field}`"));
                reasons.entry(field).or_insert_with(|| {
                    format!(
                        "{subject} reaches the model through {way}, which cannot be differentiated; write that \
                         computation in the annotated impl, or mark the fields that it reads `#[param(fixed)]`"
                    )
                });
            }
        };
        for parameter in self.programs.parameters.iter().map(|index| &rust.parameters[*index]) {
            if !parameter.differentiable {
                refuse(&parameter.reads, &format!("`{}`", parameter.name));
            }
        }
        for program in &self.programs.signals {
            for input in program.steps.iter().filter_map(|node| program.inputs.get(node)) {
                if input.slice == Slice::Parameters {
                    refuse(&rust.parameters[input.index].reads, "arithmetic on the `f64` clock");
                }
            }
        }
        for outside in self.programs.outside_orders.keys().map(|index| &rust.outsides[*index]) {
            refuse(&outside.reads, &format!("the outside function `{}`", outside.name));
        }
        let entries = reasons.iter().map(|(field, message)| {
            let field = field.as_ref().map_or(quote!(None), |field| quote!(Some(#field)));
            quote!(__c::Opaque { field: ::core::option::Option::#field, message: #message })
        });
        quote!(#(#entries),*)
    }

    fn outside(&self) -> Option<TokenStream> {
        let orders = &self.programs.outside_orders;
        // A gradient needs one derivative more than the kernels.
        let arms = orders.iter().map(|(index, order)| {
            outside_arms(*index, &self.model.rust.outsides[*index], order + 1)
        });
        (!orders.is_empty()).then(|| {
            quote! {
                fn __outside<__T: __runtime::Float>(&self, __function: usize, __order: usize, __x: __T) -> __T {
                    match (__function, __order) {
                        _ if __c::Float::is_nan(__x) => __x,
                        #(#arms)*
                        _ => __c::Leaf::__into(f64::NAN),
                    }
                }
            }
        })
    }
}

fn outside_arms(
    index: usize,
    Outside { name, arguments, derivatives, .. }: &Outside,
    highest: usize,
) -> TokenStream {
    let arm = |order: usize, argument: &TokenStream, function, pick: TokenStream| {
        quote!((#index, #order) => {
            let __x = #argument;
            __c::Leaf::__into(Self::#function(#(#arguments),*) #pick)
        })
    };
    match derivatives {
        Derivatives::Listed { function, count } => {
            let plain = quote!(__c::scalar_of(__x));
            let derivatives =
                (0..highest.min(*count)).map(|k| arm(k + 1, &plain, function, quote!([#k])));
            derivatives.chain([arm(0, &plain, name, quote!())]).collect()
        }
        // Each level of `Dual3` inside another adds three derivatives.
        Derivatives::Dual(primitive) => (0..=highest)
            .map(|order| {
                let (mut argument, mut pick) =
                    (quote!(__c::scalar_of::<__T, #primitive>(__x)), quote!());
                for level in 0..order.div_ceil(3) {
                    let part = format_ident!("v{}", (order - 3 * level).min(3));
                    argument = quote!(::num_dual::Dual3::from_re(#argument).derivative());
                    pick = quote!(.#part #pick);
                }
                arm(order, &argument, name, pick)
            })
            .collect(),
    }
}
