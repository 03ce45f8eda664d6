//! The limits past which a model is refused, each with what to lower.

use proc_macro2::Span;
use syn::Error;

use crate::carleman::{KernelRole, OverBudget, Plan};
use crate::emit::Programs;
use crate::model::{Derivatives, Model};
use crate::syntax::counted;
use crate::tuning::{MAX_MOMENT_BYTES, MAX_STATES};

pub fn check_size(model: &Model) -> syn::Result<()> {
    let states = model.equation.drift.len();
    if states <= MAX_STATES {
        return Ok(());
    }
    let message = format!(
        "the model has {states} states, and the limit is {MAX_STATES}; split it into smaller models"
    );
    Err(Error::new(model.target.name.span(), message))
}

pub fn check_state(model: &Model) -> syn::Result<()> {
    check_size(model)?;
    let (states, degree) =
        (model.equation.drift.len() as u128, model.arguments.settings.degree as u128);
    // A moment takes 8 bytes in `f32` too, where its rounding error is carried beside it.
    let bytes = |degree| 8 * ((1..=degree).fold(1, |count, k| count * (states + k) / k) - 1);
    if bytes(degree) <= MAX_MOMENT_BYTES {
        return Ok(());
    }
    let remedy = match (2..degree).rfind(|lower| bytes(*lower) <= MAX_MOMENT_BYTES) {
        Some(lower) => format!("lower `degree` to {lower}"),
        None => "use fewer states".to_owned(),
    };
    let message = format!(
        "{states} states at `degree = {degree}` make a filter of {} bytes, which a step copies a dozen times on the \
         stack; the limit is {MAX_MOMENT_BYTES} bytes, so {remedy}",
        bytes(degree)
    );
    Err(Error::new(model.arguments.degree_span, message))
}

pub fn check_programs(model: &Model, plan: &Plan, programs: &Programs) -> syn::Result<()> {
    match programs.oversized(plan) {
        Some(KernelRole::Series | KernelRole::CovarianceSeries) => {
            return Err(refusal(model, OverBudget::Order));
        }
        Some(KernelRole::Embedding | KernelRole::Readout)
            if model.arguments.settings.embedding.is_some() =>
        {
            return Err(refusal(model, OverBudget::Embedding));
        }
        Some(_) => return Err(refusal(model, OverBudget::Degree)),
        None => {}
    }
    for (index, needed) in &programs.outside_orders {
        if let Derivatives::Listed { function, count } = &model.rust.outsides[*index].derivatives
            && count < needed
        {
            let message = format!(
                "`{function}` returns {}, and this model needs {needed}; return more, with zeros \
                 where they vanish, or lower `degree` and `order`",
                counted(*count, "derivative")
            );
            return Err(Error::new(function.span(), message));
        }
    }
    Ok(())
}

pub fn refusal(model: &Model, setting: OverBudget) -> Error {
    let (arguments, settings) = (&model.arguments, model.arguments.settings);
    let (span, name, value, least): (Span, _, _, _) = match setting {
        OverBudget::Order => (arguments.order_span, "order", settings.order, 1),
        OverBudget::Degree => (arguments.degree_span, "degree", settings.degree, 2),
        OverBudget::Embedding => {
            (arguments.embedding_span, "embedding", settings.embedding.unwrap_or(0), 1)
        }
    };
    let remedy = if value > least {
        format!("lower `{name}`")
    } else {
        "simplify it or use fewer states".to_owned()
    };
    Error::new(
        span,
        format!(
            "at `{name} = {value}` this model takes more operations than the macro's budget; {remedy}"
        ),
    )
}
