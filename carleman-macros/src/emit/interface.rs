//! The generated items that users name.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::ext::IdentExt;
use syn::{Ident, Type};

use super::{Emitter, optional};
use crate::carleman::{KernelId, Label, Owner};

impl Emitter<'_> {
    /// `<Model>Predictor` and `<Model>Filter`.
    pub(super) fn aliases(&self) -> TokenStream {
        let (target, runtime) = (&self.model.target, &self.model.arguments.runtime);
        let (name, ty, states, degree) =
            (target.name.unraw(), &target.ty, self.plan.states, self.plan.closures.len());
        let (_, parameters, _) = target.generics.split_for_impl();
        let [predictor, filter] =
            ["Predictor", "Filter"].map(|suffix| format_ident!("{name}{suffix}"));
        let predictor_doc = format!("Predicts `{name}` from a known point.");
        let filter_doc = format!("Filters `{name}` with its cumulants up to degree {degree}.");
        // The impl cannot see how visible its struct is.
        let lints = quote!(#[allow(dead_code, non_camel_case_types, private_interfaces, unreachable_pub, clippy::pedantic)]);
        quote! {
            #[doc = #predictor_doc]
            #lints
            pub type #predictor #parameters = #runtime::Predictor<#ty, #states>;

            #[doc = #filter_doc]
            #lints
            pub type #filter #parameters = #runtime::Filter<#ty, #runtime::Carleman<#degree>, #states>;
        }
    }

    pub(super) fn inherent(&self) -> TokenStream {
        let (scalar, states, degree) =
            (&self.model.target.scalar, self.plan.states, self.plan.closures.len());
        let sensors =
            self.model.sensors.iter().enumerate().filter(|(_, sensor)| !sensor.is_default);
        let sensors = sensors.map(|(index, sensor)| {
            let (id, own) = (self.sensor_id(index), &self.model.equation.sensors[index]);
            match own.is_transition {
                true => handle(&sensor.name, "Transition", &[id], sensor.argument.as_ref()),
                false => handle(
                    &sensor.name,
                    "Sensor",
                    &[id, own.outputs.len()],
                    sensor.argument.as_ref(),
                ),
            }
        });
        let expectations =
            self.model.expectations.iter().zip(&self.model.equation.expectations).enumerate();
        let expectations = expectations
            .map(|(id, (name, outputs))| handle(name, "Expectation", &[id, outputs.len()], None));
        let costs = self.plan.kernels.uses.iter().filter_map(|(label, id)| self.cost(*label, *id));
        let predictor = self.model.equation.layout.is_plain().then(|| {
            quote! {
                /// Predicts this model from a known point.
                pub fn predictor(self) -> __runtime::Predictor<Self, #states> {
                    __runtime::Predictor::new(self)
                }
            }
        });
        let header = self.header(&quote!(), &quote!(__c::Leaf + __runtime::Float));
        quote! {
            #header {
                /// The operation count of each generated kernel that computes anything.
                pub const OPERATIONS: &'static [__runtime::KernelCost] = &[#(#costs),*];
                #(#sensors)*
                #(#expectations)*

                #predictor

                /// Filters this model from `prior` at `time`, with all the moments that it was
                /// generated for.
                pub fn filter(
                    self,
                    time: f64,
                    prior: impl __runtime::Prior<#scalar, #states>,
                ) -> __runtime::Filter<Self, __runtime::Carleman<#degree>, #states> {
                    __runtime::Filter::new(self, __runtime::Carleman::new(), time, prior)
                }
            }
        }
    }

    fn cost(&self, Label { role, function, degree }: Label, id: KernelId) -> Option<TokenStream> {
        let operations = self.operations(id);
        let function = optional(function.map(|owner| match owner {
            Owner::Sensor(index) => self.model.sensors[index].name.to_string(),
            Owner::Expectation(index) => self.model.expectations[index].to_string(),
        }));
        let (role, degree) = (super::variant(role), optional(degree));
        (operations > 0).then(|| quote!(__runtime::KernelCost::__new(__runtime::KernelRole::#role, #function, #degree, #operations)))
    }
}

/// The constant that names a function. `sizes` are the const parameters of its type.
fn handle(function: &Ident, kind: &str, sizes: &[usize], argument: Option<&Type>) -> TokenStream {
    let (name, kind) =
        (format_ident!("{}", function.unraw().to_string().to_uppercase()), format_ident!("{kind}"));
    let doc = format!("Names the function `{function}`.");
    let (needs, value) = argument
        .map_or((None, quote!(__NEW)), |ty| (Some(quote!(__c::Needs<#ty>)), quote!(__NEEDS)));
    quote! {
        #[doc = #doc]
        pub const #name: __runtime::#kind<Self, #(#sizes,)* #needs> = __runtime::#kind::#value;
    }
}
