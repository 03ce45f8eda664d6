//! Checks the model's functions against one another, and evaluates them into one equation.

mod function;
mod sensor;

use quote::format_ident;
use syn::{GenericArgument, Generics, ImplItemFn, ItemImpl, PathArguments, Type, TypePath};

use super::configuration::Configuration;
use super::eval::Evaluator;
use super::layout::Component;
use super::macros::Macros;
use super::members::{Members, functions};
use super::signature::{Extent, Signature, reveal_sizes, state_input};
use super::tokens::ungrouped_type;
use super::types::{Shape, Types};
use super::{Diagnostics, counted};
use crate::carleman::{Equation, Layout};
use crate::graph::Expr;
use crate::model::{Arguments, FunctionRole, Model, Target, UserFunction};

const BLIND: &str =
    "its source file is out of reach, so spell out the types and sizes that it takes from there";

/// `None` if the impl is not of a named type.
pub(super) fn model(
    item: &ItemImpl,
    arguments: Arguments,
    configuration: &Configuration,
    diagnostics: &mut Diagnostics,
) -> Option<Model> {
    let Type::Path(path) = ungrouped_type(&item.self_ty) else {
        diagnostics.error(&item.self_ty, "`#[sde_model]` needs the impl of a struct");
        return None;
    };
    let name = path.path.segments.last()?.ident.clone();
    let members = Members::new(item, diagnostics);
    let mut types = Types::new(item, &name, configuration);
    // Without a drift, any function's state serves to size the stubs.
    let sizing = members
        .drift
        .or(members.diffusion)
        .or(members.sensors.first().map(|sensor| sensor.function));
    if let Some(state) = sizing.and_then(|function| state_input(function, &types)) {
        let element = types.element(&state.ty);
        if matches!(&element, Type::Path(path) if path.path.get_ident().is_some())
            && matches!(types.shape(&element), Shape::Float | Shape::Named | Shape::Unknown)
            && matches!(
                types.shape(&state.ty),
                Shape::Array(..) | Shape::Matrix(_) | Shape::Tuple(_) | Shape::Geometry(_)
            )
        {
            types.scalar = element;
        }
    }
    functions(item).for_each(|function| reveal_sizes(function, &mut types));

    let (macros, before) = (Macros::new(item), diagnostics.checkpoint());
    let mut assembler = Assembler {
        evaluator: Evaluator::new(item, &macros, types, diagnostics),
        states: None,
        layout: None,
        parts: None,
        owner: None,
        role: FunctionRole::Dynamics,
        functions: Vec::new(),
    };
    let drift = members.drift.and_then(|function| assembler.drift(function));
    let diffusion =
        members.diffusion.and_then(|function| assembler.diffusion(function)).unwrap_or_default();
    let (sensors, outputs) = (members.sensors.iter().enumerate())
        .map(|(index, sensor)| assembler.sensor(index, sensor))
        .unzip();
    let expectations = (members.expectations.iter().enumerate())
        .map(|(index, function)| assembler.expectation(index, function))
        .collect();
    let drift = drift.unwrap_or_else(|| vec![Expr::ZERO; assembler.states.unwrap_or(1)]);
    let (layout, parts) = (assembler.layout.take().unwrap_or_default(), assembler.parts.take());
    let is_static = members.drift.is_none() && members.diffusion.is_none();
    let nominals = (0..layout.spatial.len()).flat_map(|number| assembler.evaluator.nominal(number));
    let nominals = nominals.map(|entry| entry.simplified).collect();
    let mut equation =
        Equation { drift, diffusion, sensors: outputs, expectations, layout, nominals, is_static };
    equation.take_rates_of_errors(&mut assembler.evaluator.graphs.simplified);

    let Evaluator { types, diagnostics, .. } = &mut assembler.evaluator;
    if types.hints.lacks_source() {
        diagnostics.defer_since(before, BLIND);
    }
    let scalar = types.scalar.clone();
    let (graphs, rust) = assembler.evaluator.finish();
    let (ty, generics) = with_named_lifetimes(path.clone(), item.generics.clone());
    Some(Model {
        target: Target { name, ty: Type::Path(ty), generics, scalar, parts },
        arguments,
        graph: graphs.simplified,
        written: graphs.written,
        functions: assembler.functions,
        equation,
        sensors,
        expectations: members
            .expectations
            .iter()
            .map(|function| function.sig.ident.clone())
            .collect(),
        rust,
    })
}

/// An impl may write `'_`, but the type aliases that are made from it may not.
fn with_named_lifetimes(mut ty: TypePath, mut generics: Generics) -> (TypePath, Generics) {
    if let Some(PathArguments::AngleBracketed(list)) =
        ty.path.segments.last_mut().map(|last| &mut last.arguments)
    {
        for (k, argument) in list.args.iter_mut().enumerate() {
            if let GenericArgument::Lifetime(lifetime) = argument
                && lifetime.ident == "_"
            {
                lifetime.ident = format_ident!("__elided{k}");
                generics.params.insert(0, syn::parse_quote!(#lifetime));
            }
        }
    }
    (ty, generics)
}

struct Assembler<'a> {
    evaluator: Evaluator<'a>,
    /// The number of states, as the first function gave it.
    states: Option<usize>,
    /// Its rotations, and its type if that is a tuple or a rotation.
    layout: Option<Layout>,
    parts: Option<Type>,
    /// That of the current function.
    role: FunctionRole,
    /// The current sensor or transition, if it takes an argument.
    owner: Option<Signature<'a>>,
    functions: Vec<UserFunction>,
}

/// What a function returns, by rows.
struct Output<'f> {
    ty: &'f Type,
    extent: Extent,
    /// Empty unless it is a tuple or a rotation.
    components: Vec<Component>,
    /// With four for a quaternion.
    values: Vec<Expr>,
}

impl<'a> Assembler<'a> {
    fn drift(&mut self, function: &'a ImplItemFn) -> Option<Vec<Expr>> {
        let output = self.without_rotations(function)?;
        let len = self.vector(function, &output)?;
        let states = *self.states.get_or_insert(len);
        if len != states {
            return self.fail(
                output.ty,
                format!(
                    "`drift` returns {}, but the state has {states}; return one for each state",
                    counted(len, "value")
                ),
            );
        }
        Some(output.values)
    }

    fn diffusion(&mut self, function: &'a ImplItemFn) -> Option<Vec<Vec<Expr>>> {
        let Output { ty, extent, values, .. } = self.without_rotations(function)?;
        let (rows, columns, entry) = as_matrix(extent, &values);
        let states = self.states?;
        if rows != states {
            let message = format!(
                "`diffusion` has {}, but the state has {states}; give it a row for each state and a column for each noise",
                counted(rows, "row")
            );
            return self.fail(ty, message);
        }
        let columns = (0..columns).map(|j| (0..rows).map(|i| entry(i, j)).collect::<Vec<_>>());
        Some(columns.filter(|column| column.iter().any(|entry| !entry.is_zero())).collect())
    }

    fn expectation(&mut self, index: usize, function: &'a ImplItemFn) -> Vec<Expr> {
        self.role = FunctionRole::Expectation(index);
        let outputs = self
            .without_rotations(function)
            .and_then(|output| self.vector(function, &output).and(Some(output.values)));
        outputs.unwrap_or(vec![Expr::ZERO])
    }

    fn vector(&mut self, function: &ImplItemFn, output: &Output<'_>) -> Option<usize> {
        output.extent.len().or_else(|| {
            self.fail(
                output.ty,
                format!("`{}` must return a vector, not a matrix", function.sig.ident),
            )
        })
    }

    fn fail<T>(&mut self, at: impl quote::ToTokens, message: String) -> Option<T> {
        self.evaluator.diagnostics.error(at, message);
        None
    }
}

/// The size and the entries of a matrix, for which a vector stands as its diagonal.
fn as_matrix(extent: Extent, values: &[Expr]) -> (usize, usize, impl Fn(usize, usize) -> Expr) {
    let (rows, columns) = match extent {
        Extent::Matrix { rows, columns } => (rows, columns),
        _ => (values.len(), values.len()),
    };
    let entry = move |i, j| match extent {
        Extent::Matrix { .. } => values[i * columns + j],
        _ if i == j => values[i],
        _ => Expr::ZERO,
    };
    (rows, columns, entry)
}
