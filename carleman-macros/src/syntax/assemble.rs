//! Checks the model's functions against one another, and evaluates them into one equation.

use quote::{format_ident, quote};
use syn::{GenericArgument, Generics, ImplItemFn, ItemImpl, PathArguments, Type, TypePath};

use super::configuration::Configuration;
use super::eval::Evaluator;
use super::macros::Macros;
use super::members::{Members, SensorFunctions, functions};
use super::signature::{Extent, Signature, reveal_sizes, typed_inputs};
use super::tokens::{spelt, ungrouped_type};
use super::types::{Shape, Types};
use super::{Diagnostics, arguments, counted};
use crate::carleman::{self, Equation};
use crate::graph::Expr;
use crate::model::{Arguments, Function, Model, Part, Sensor, Target};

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
    if let Some(state) = sizing.and_then(|function| typed_inputs(function).last()) {
        let element = types.element(&state.ty);
        if matches!(&element, Type::Path(path) if path.path.get_ident().is_some())
            && matches!(types.shape(&element), Shape::Float | Shape::Named | Shape::Unknown)
            && matches!(types.shape(&state.ty), Shape::Array(..) | Shape::Matrix(_))
        {
            types.scalar = element;
        }
    }
    functions(item).for_each(|function| reveal_sizes(function, &mut types));

    let (macros, before) = (Macros::new(item), diagnostics.mark());
    let mut assembler = Assembler {
        evaluator: Evaluator::new(item, &macros, types, diagnostics),
        states: None,
        part: Part::Dynamics,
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

    let Evaluator { types, diagnostics, .. } = &mut assembler.evaluator;
    if types.hints.is_blind() {
        diagnostics.defer_since(before, BLIND);
    }
    let scalar = types.scalar.clone();
    let (graphs, rust) = assembler.evaluator.finish();
    let (ty, generics) = with_named_lifetimes(path.clone(), item.generics.clone());
    Some(Model {
        target: Target { name, ty: Type::Path(ty), generics, scalar },
        arguments,
        graph: graphs.simplified,
        written: graphs.written,
        functions: assembler.functions,
        equation: Equation { drift, diffusion, sensors: outputs, expectations },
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
    /// That of the function in hand.
    part: Part,
    functions: Vec<Function>,
}

/// What a function returns, by rows.
struct Output<'f> {
    ty: &'f Type,
    extent: Extent,
    values: Vec<Expr>,
}

impl<'a> Assembler<'a> {
    fn drift(&mut self, function: &'a ImplItemFn) -> Option<Vec<Expr>> {
        let output = self.evaluate(function)?;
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
        let Output { ty, extent, values } = self.evaluate(function)?;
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

    fn sensor(
        &mut self,
        index: usize,
        functions: &SensorFunctions<'a>,
    ) -> (Sensor, carleman::Sensor) {
        self.part = Part::Sensor(index);
        let (function, name) = (functions.function, &functions.function.sig.ident);
        let outputs = self
            .evaluate(function)
            .and_then(|output| self.vector(function, &output).and(Some(output.values)));
        let size = outputs.as_ref().map_or(1, Vec::len);
        let noise = functions.noise.and_then(|noise| {
            let Output { ty, extent, values } = self.evaluate(noise)?;
            let (rows, columns, entry) = as_matrix(extent, &values);
            if (rows, columns) == (size, size) {
                return Some((0..size * size).map(|k| entry(k / size, k % size)).collect());
            }
            outputs.as_ref()?;
            let own = &noise.sig.ident;
            self.fail(
                ty,
                format!(
                    "`{own}` is {rows} × {columns}, but `{name}` has {}; make it {size} × {size}",
                    counted(size, "output")
                ),
            )
        });
        let mut angles = vec![false; size];
        for angle in functions.angles.iter().filter(|_| outputs.is_some()) {
            match arguments::whole_number(angle).and_then(|index| angles.get_mut(index)) {
                Some(is_angle) => *is_angle = true,
                None => self.evaluator.diagnostics.error(
                    angle,
                    format!("`{name}` has {}; number them from 0", counted(size, "output")),
                ),
            }
        }
        let outputs = outputs.unwrap_or(vec![Expr::ZERO]);
        let sensor = Sensor { name: name.clone(), is_default: functions.is_default };
        (
            sensor,
            carleman::Sensor {
                outputs,
                noise: noise.unwrap_or(vec![Expr::ZERO; size * size]),
                angles,
            },
        )
    }

    fn expectation(&mut self, index: usize, function: &'a ImplItemFn) -> Vec<Expr> {
        self.part = Part::Expectation(index);
        let outputs = self
            .evaluate(function)
            .and_then(|output| self.vector(function, &output).and(Some(output.values)));
        let outputs = outputs.unwrap_or(vec![Expr::ZERO]);
        if outputs.iter().any(|output| self.evaluator.graphs.simplified.facts(output.node).kinked) {
            let message = "this function has a corner or a jump in the state, which no expansion can see across; \
                           smooth it, or average it over a `Simulator`'s paths";
            self.evaluator.diagnostics.error(&function.sig.ident, message);
        }
        outputs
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

    /// `None` if the signature is wrong. A mistake in the body gives zeros.
    fn evaluate(&mut self, function: &'a ImplItemFn) -> Option<Output<'a>> {
        let Evaluator { types, diagnostics, .. } = &mut self.evaluator;
        let name = &function.sig.ident;
        // Mentioning the function keeps it from being reported as dead.
        types.confirm(quote!(let _ = Self::#name;));
        let signature = Signature::new(function, types, diagnostics);
        let Some(signature) = signature else {
            let last = typed_inputs(function).last().map(|input| types.shape(&input.ty));
            if let Some(Shape::Array(_, Some(len))) = last {
                self.states.get_or_insert(len);
            }
            return None;
        };
        let state = match signature.state {
            Some(state) => Some(self.state(function, &state.ty)?),
            None => None,
        };
        let Evaluator { types, diagnostics, .. } = &mut self.evaluator;
        let extent = Extent::of(signature.output, types, diagnostics)?;
        self.same_scalar(signature.output)?;
        let len = match extent {
            Extent::Matrix { rows, columns } => rows * columns,
            _ => extent.len()?,
        };
        let reading = self.evaluator.evaluate(function, signature.takes_time, state);
        let values = reading.filter(|reading| reading.outputs.len() == len).map(|reading| {
            let values = reading.outputs.iter().map(|output| output.simplified).collect();
            self.functions.extend(signature.function(function, self.part, reading));
            values
        });
        if values.is_none() && self.evaluator.diagnostics.is_clean() {
            self.evaluator
                .diagnostics
                .defer(format!("`{name}` does not give the {len} numbers that it declares; if a field in it is a vector or a matrix, bind that with its type in a `let`"));
        }
        Some(Output {
            ty: signature.output,
            extent,
            values: values.unwrap_or_else(|| vec![Expr::ZERO; len]),
        })
    }

    /// Checks the type of a function's state, and returns its length.
    fn state(&mut self, function: &ImplItemFn, ty: &Type) -> Option<usize> {
        let Evaluator { types, diagnostics, .. } = &mut self.evaluator;
        let extent = Extent::of(ty, types, diagnostics)?;
        let is_nested =
            matches!((extent, types.shape(ty)), (Extent::Matrix { .. }, Shape::Array(..)));
        let Some(len) = extent.len().filter(|_| extent != Extent::Scalar && !is_nested) else {
            return self.fail(
                ty,
                "the state is an array or a vector, as in `[f64; 1]`, even if it is one number"
                    .to_owned(),
            );
        };
        self.same_scalar(ty)?;
        let states = *self.states.get_or_insert(len);
        if len != states {
            return self.fail(
                ty,
                format!(
                    "`{}` takes {}, but `drift` takes {states}; give both the same state",
                    function.sig.ident,
                    counted(len, "state")
                ),
            );
        }
        Some(len)
    }

    fn same_scalar(&mut self, ty: &Type) -> Option<()> {
        let types = &self.evaluator.types;
        let element = types.element(ty);
        let (own, scalar) = (spelt(&element), spelt(&types.scalar));
        // Where an alias cannot be followed, rustc compares the two.
        let is_open = types.precision(&element).and(types.own_precision()).is_none();
        if own == scalar || is_open {
            return Some(());
        }
        self.fail(
            ty,
            format!(
                "this is `{own}`, but the model's state is `{scalar}`; use one scalar throughout"
            ),
        )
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
