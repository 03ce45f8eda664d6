//! Runs the stages in order, and leaves usable stubs behind when one of them fails.

use proc_macro2::TokenStream;
use quote::quote;

use crate::budget;
use crate::carleman::{self, Plan};
use crate::emit::{self, Programs};
use crate::graph::{Expr, Graph};
use crate::model::Model;
use crate::syntax::{self, Diagnostics, Item};

pub fn expand(arguments: TokenStream, item: TokenStream) -> TokenStream {
    let mut diagnostics = Diagnostics::default();
    let output = match syntax::read(arguments, item, &mut diagnostics) {
        Item::Struct(declaration) => emit::declaration(&declaration),
        Item::Other(item) => item,
        Item::Impl { item, mut model } => {
            let generated = if diagnostics.is_clean() { generate(&mut model) } else { Err(None) };
            let generated = generated.unwrap_or_else(|error| {
                diagnostics.extend(error);
                stub(*model, &diagnostics)
            });
            quote!(#item #generated)
        }
    };
    let errors = diagnostics.into_tokens();
    quote!(#errors #output)
}

fn generate(model: &mut Model) -> Result<TokenStream, Option<syn::Error>> {
    budget::check_state(model)?;
    let plan = plan(model)?;
    let programs = Programs::new(model, &plan);
    budget::check_programs(model, &plan, &programs)?;
    Ok(emit::model(model, &plan, &programs))
}

fn plan(model: &mut Model) -> syn::Result<Plan> {
    carleman::plan(&mut model.graph, &model.equation, model.arguments.settings)
        .map_err(|excess| budget::refusal(model, excess))
}

/// The same items for a model in which nothing moves, so that one mistake gives one message.
fn stub(mut model: Model, diagnostics: &Diagnostics) -> TokenStream {
    let equation = &mut model.equation;
    equation.diffusion.clear();
    let sensors = equation
        .sensors
        .iter_mut()
        .flat_map(|sensor| [&mut sensor.outputs, &mut sensor.noise, &mut sensor.nominals]);
    sensors
        .chain(&mut equation.expectations)
        .chain([&mut equation.drift])
        .for_each(|outputs| outputs.fill(Expr::ZERO));
    model.graph = Graph::new();
    model.functions.clear();
    model.arguments.settings.embedding = None;
    model.rust.checks = diagnostics.deferred().into_iter().collect();
    let Some(plan) = budget::check_size(&model).and_then(|()| plan(&mut model)).ok() else {
        return TokenStream::new();
    };
    let programs = Programs::new(&mut model, &plan);
    emit::model(&model, &plan, &programs)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_output_depends_on_the_input_alone() {
        let item = quote! {
            impl Model {
                fn drift(&self, t: f64, [x, v, z]: [f64; 3]) -> [f64; 3] {
                    [v, (self.gain * x).sin() - v * z, t.cos() - z]
                }
                fn diffusion(&self, [x, _, z]: [f64; 3]) -> [f64; 3] {
                    [0.0, self.sigma * x, z.sqrt()]
                }
                fn observe(&self, [x, _, z]: [f64; 3]) -> [f64; 2] {
                    [x.hypot(z), z.atan2(x)]
                }
            }
        };
        let output = || expand(quote!(degree = 4, embedding = 4), item.clone()).to_string();
        let first = output();
        assert!(!first.contains("compile_error"));
        assert!(first == output());
    }
}
