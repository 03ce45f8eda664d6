//! The runtime's traits for wide beliefs.

use proc_macro2::{Ident, Literal, TokenStream};
use quote::{format_ident, quote};

use super::traits::{marker, transition, variables};
use super::{Emitter, len, or_none};
use crate::carleman::wide::{
    Heading, Integrals, IntegrandGroup, Projection, QuantityWidth, Regression,
};
use crate::carleman::{KernelId, triangle};

/// The runtime appends so many numbers to a sensor's integrand, for its likelihood.
const SPARE: usize = 4;

impl Emitter<'_> {
    pub(super) fn wide(&self) -> TokenStream {
        let wide = &self.plan.wide;
        let headings = wide.headings.iter().map(
            |Heading { state, wraps, .. }| quote!(__c::Heading { state: #state, wraps: #wraps }),
        );
        let (width, predictor_width, radians) =
            (or_none(wide.width), or_none(wide.predictor_width), wide.radians);
        let residual = or_none(wide.residual);
        let items = quote! {
            type Width = #width;
            type PredictorWidth = #predictor_width;
            type Residual = #residual;
            type Radians = #radians;
            const HEADINGS: &'static [__c::Heading] = &[#(#headings),*];
        };
        let mut tokens = marker(&quote!(__Nonlinearity), &quote!(__c::Nonlinearity), &items);
        for (projection, degree) in wide.projections.iter().zip(1..) {
            tokens
                .extend(projection.as_ref().map(|projection| self.projection(projection, degree)));
        }
        for (index, sensor) in wide.sensors.iter().enumerate() {
            let name = regression_name(index);
            tokens.extend(sensor.regression.as_ref().map(|Regression { integrals, .. }| {
                marker(&quote!(#name), &quote!(__c::Integrals), &self.integrals(integrals, SPARE))
            }));
        }
        tokens
    }

    /// The wide items of the trait `Closure`.
    pub(super) fn projection_items(&self, degree: usize) -> TokenStream {
        let (plan, states) = (self.plan, self.plan.states);
        let projection = plan.wide.projections[degree - 1].as_ref();
        let higher = projection.map_or(&plan.closures[degree - 1].higher, |wide| &wide.higher);
        let has_auxiliary = plan.wide.width.is_some() && degree > 1;
        let columns = if has_auxiliary { 2 * plan.wide.headings.len() + 1 } else { 0 };
        let held = states + triangle(states) + higher.len() + columns * states;
        let joint = len(held + transition(states));
        let held = match self.model.equation.is_static {
            true => quote!(__c::StaticLen<#held, #states>),
            false => len(held),
        };
        let name = or_none(projection.map(|_| projection_name(degree)));
        quote! {
            type Stored = #held;
            type StoredJoint = #joint;
            type Projection = #name;
        }
    }

    /// The wide items of the trait `Sensing`.
    pub(super) fn sensor_items(&self, index: usize) -> TokenStream {
        let sensor = &self.plan.wide.sensors[index];
        let regression = sensor.regression.as_ref();
        let (width, linear) = (or_none(sensor.width), or_none(regression.map(|wide| wide.linear)));
        let integrals = or_none(regression.map(|_| regression_name(index)));
        let nonlinear = &sensor.nonlinear;
        quote! {
            const NONLINEAR_STATES: &'static [usize] = &[#(#nonlinear),*];
            type Width = #width;
            type LinearTerms = #linear;
            type OtherTerms = #integrals;
        }
    }

    /// The wide items of the trait `Quantity`.
    pub(super) fn quantity_items(&self, index: usize) -> TokenStream {
        let QuantityWidth { width, width_series } = self.plan.wide.quantities[index];
        let [width, width_series] = [width, width_series].map(or_none);
        quote! {
            type Width = #width;
            type WidthSeries = #width_series;
        }
    }

    fn projection(&self, projection: &Projection, degree: usize) -> TokenStream {
        let Projection { higher, rates, integrals, inputs } = projection;
        let (name, inputs, higher) =
            (projection_name(degree), len(*inputs), variables(higher, degree));
        let mut tokens =
            marker(&quote!(#name), &quote!(__c::Integrals), &self.integrals(integrals, 0));
        tokens.extend(quote! {
            #[automatically_derived]
            impl __c::Projection for #name {
                type Rates = #rates;
                type Inputs = #inputs;
                const HIGHER: &'static [u8] = #higher;
            }
        });
        tokens
    }

    fn integrals(
        &self,
        Integrals { directions_kernel, groups }: &Integrals,
        spare: usize,
    ) -> TokenStream {
        let outputs = |id: KernelId| self.plan.kernels.distinct[id.0].outputs.len();
        let longest =
            len(groups.iter().map(|group| outputs(group.integrand)).max().unwrap_or(0) + spare);
        let described = groups.iter().map(|IntegrandGroup { dimensions, values, orders, .. }| {
            let exponents =
                orders.iter().flat_map(|order| (0..*dimensions).map(|j| order.exponent(j) as u8));
            let orders = Literal::byte_string(&exponents.collect::<Vec<_>>());
            quote!(__c::IntegrandGroup { dimensions: #dimensions, values: #values, orders: #orders })
        });
        let (numbers, kernels) = (0..groups.len(), groups.iter().map(|group| group.integrand));
        quote! {
            type Directions = #directions_kernel;
            type Output = #longest;
            const GROUPS: &'static [__c::IntegrandGroup] = &[#(#described),*];

            #[inline(always)]
            fn integrand<__S: __c::Number>(__group: usize, __at: &impl __c::KernelRunner<__S>, __points: &[__S], __output: &mut [__S]) {
                match __group { #(#numbers => __at.run::<#kernels>(__points, __output),)* _ => {} }
            }
        }
    }
}

fn projection_name(degree: usize) -> Ident {
    format_ident!("__Projection{degree}")
}

fn regression_name(sensor: usize) -> Ident {
    format_ident!("__Regression{sensor}")
}
