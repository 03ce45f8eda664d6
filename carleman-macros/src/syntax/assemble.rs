//! Checks the model's functions against one another, and evaluates them into one equation.

use quote::{format_ident, quote};
use syn::{GenericArgument, Generics, ImplItemFn, ItemImpl, PathArguments, Type, TypePath};

use super::configuration::Configuration;
use super::eval::{Call, Evaluator};
use super::layout::{Piece, layout_of};
use super::macros::Macros;
use super::members::{Members, SensorFunctions, functions};
use super::signature::{Extent, Signature, referent, reveal_sizes, state_input};
use super::tokens::{spelt, ungrouped_type};
use super::types::{Shape, Types};
use super::{Diagnostics, arguments, counted};
use crate::carleman::{self, Equation, Layout};
use crate::graph::{Expr, Number};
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

    let (macros, before) = (Macros::new(item), diagnostics.mark());
    let mut assembler = Assembler {
        evaluator: Evaluator::new(item, &macros, types, diagnostics),
        states: None,
        layout: None,
        parts: None,
        argument: None,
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
    let (layout, parts) = (assembler.layout.take().unwrap_or_default(), assembler.parts.take());
    let is_still = members.drift.is_none() && members.diffusion.is_none();
    let mut equation =
        Equation { drift, diffusion, sensors: outputs, expectations, layout, is_still };
    equation.take_rates_of_errors(&mut assembler.evaluator.graphs.simplified);

    let Evaluator { types, diagnostics, .. } = &mut assembler.evaluator;
    if types.hints.is_blind() {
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
    /// That of the function in hand.
    part: Part,
    /// The type of what its sensor or its transition takes after the state.
    argument: Option<Type>,
    functions: Vec<Function>,
}

/// What a function returns, by rows.
struct Output<'f> {
    ty: &'f Type,
    extent: Extent,
    /// Empty unless it is a tuple or a rotation.
    pieces: Vec<Piece>,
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

    fn sensor(
        &mut self,
        index: usize,
        functions: &SensorFunctions<'a>,
    ) -> (Sensor, carleman::Sensor) {
        self.part = Part::Sensor(index);
        let (function, name) = (functions.function, &functions.function.sig.ident);
        self.argument = None;
        let output = self
            .call(function, !functions.is_default)
            .filter(|output| self.vector(function, output).is_some());
        let output = output.filter(|output| {
            !functions.is_transition || self.is_a_state(function, output).is_some()
        });
        let layout = output.as_ref().map(|output| layout_of(&output.pieces)).unwrap_or_default();
        let (outputs, nominals) = output.map(|output| self.errors(&output)).unzip();
        let usual = if functions.is_transition { self.states.unwrap_or(1) } else { 1 };
        let size = outputs.as_ref().map_or(usual, Vec::len);
        let noise = functions.noise.and_then(|noise| {
            let Output { ty, extent, values, .. } = self.without_rotations(noise)?;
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
        let mut angles: Vec<_> = (0..size).map(|k| layout.planar.contains(&k)).collect();
        for angle in functions.angles.iter().filter(|_| outputs.is_some()) {
            match arguments::whole_number(angle).and_then(|index| angles.get_mut(index)) {
                Some(is_angle) => *is_angle = true,
                None => self.evaluator.diagnostics.error(
                    angle,
                    format!("`{name}` has {}; number them from 0", counted(size, "output")),
                ),
            }
        }
        let SensorFunctions { is_default, is_transition, .. } = *functions;
        let argument = self.argument.take();
        let sensor = carleman::Sensor {
            outputs: outputs.unwrap_or(vec![Expr::ZERO; size]),
            noise: noise.unwrap_or(vec![Expr::ZERO; size * size]),
            angles,
            layout,
            nominals: nominals.unwrap_or_default(),
            is_transition,
            takes_argument: argument.is_some(),
        };
        (Sensor { name: name.clone(), is_default, argument }, sensor)
    }

    fn is_a_state(&mut self, function: &ImplItemFn, output: &Output<'_>) -> Option<()> {
        if output.extent.len() == self.states && Some(layout_of(&output.pieces)) == self.layout {
            return Some(());
        }
        let name = &function.sig.ident;
        self.fail(
            output.ty,
            format!("`{name}` must take the state and return the next; give both the same type"),
        )
    }

    /// The outputs with each quaternion as its error about a nominal one, and those quaternions.
    fn errors(&mut self, Output { pieces, values, .. }: &Output<'_>) -> (Vec<Expr>, Vec<Expr>) {
        let own = self.layout.clone().unwrap_or_default().spatial;
        let (mut outputs, mut nominals, mut rest) = (Vec::new(), Vec::new(), &values[..]);
        let simplified = |numbers: [Number; 4]| numbers.map(|number| number.simplified);
        for piece in pieces {
            let entries = rest.split_off(..piece.entries()).unwrap_or_default();
            let (Piece::Spatial, Ok(q)) = (piece, entries.try_into()) else {
                outputs.extend(entries);
                continue;
            };
            let evaluator = &mut self.evaluator;
            let aim = simplified(evaluator.nominal(own.len() + nominals.len() / 4));
            // A rotation that is passed on as it is stays linear.
            match (0..own.len())
                .find(|number| simplified(evaluator.attitude(*number, own[*number])) == q)
            {
                Some(number) => {
                    nominals.extend(simplified(evaluator.nominal(number)));
                    outputs.extend(
                        [0, 1, 2].map(|k| evaluator.graphs.simplified.state(own[number] + k)),
                    );
                }
                None => {
                    nominals.extend(q);
                    outputs.extend(evaluator.graphs.simplified.error_about(aim, q));
                }
            }
        }
        outputs.extend(rest);
        (outputs, nominals)
    }

    fn expectation(&mut self, index: usize, function: &'a ImplItemFn) -> Vec<Expr> {
        self.part = Part::Expectation(index);
        self.argument = None;
        let outputs = self
            .without_rotations(function)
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

    /// A rate, a noise or an expectation. Only the noise of a function with an argument may take one.
    fn without_rotations(&mut self, function: &'a ImplItemFn) -> Option<Output<'a>> {
        let output = self.call(function, self.argument.is_some())?;
        if layout_of(&output.pieces).is_plain() {
            return Some(output);
        }
        let name = &function.sig.ident;
        self.fail(
            output.ty,
            format!(
                "`{name}` cannot return a rotation; the rate or the noise of one is a vector in the \
                 body, or a number in the plane"
            ),
        )
    }

    /// `None` if the signature is wrong. A mistake in the body gives zeros.
    fn call(&mut self, function: &'a ImplItemFn, may_take_argument: bool) -> Option<Output<'a>> {
        let Evaluator { types, diagnostics, .. } = &mut self.evaluator;
        let name = &function.sig.ident;
        // Mentioning the function keeps it from being reported as dead.
        types.confirm(quote!(let _ = Self::#name;));
        let signature = Signature::new(function, may_take_argument, types, diagnostics);
        let Some(signature) = signature else {
            let state = state_input(function, types).map(|input| types.shape(&input.ty));
            if let Some(Shape::Array(_, Some(len))) = state {
                self.states.get_or_insert(len);
            }
            return None;
        };
        if let Some(argument) = signature.argument {
            self.argument.get_or_insert_with(|| referent(&argument.ty).clone());
        }
        let state = match signature.state {
            Some(state) => Some((&*state.ty, self.state(function, &state.ty)?)),
            None => None,
        };
        let (extent, pieces) = self.measure(signature.output)?;
        let len = match extent {
            Extent::Matrix { rows, columns } => rows * columns,
            _ => extent.len()? + layout_of(&pieces).spatial.len(),
        };
        let index = if let Part::Sensor(index) = self.part { index } else { 0 };
        let call = Call {
            takes_time: signature.takes_time,
            state: state.as_ref().map(|(ty, pieces)| (*ty, &pieces[..])),
            argument: signature.argument.map(|argument| (&*argument.ty, index)),
            returned: &pieces,
        };
        let reading = self.evaluator.evaluate(function, call);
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
            pieces,
            values: values.unwrap_or_else(|| vec![Expr::ZERO; len]),
        })
    }

    /// The size of a type, and its pieces if it is a tuple or a rotation.
    fn measure(&mut self, ty: &Type) -> Option<(Extent, Vec<Piece>)> {
        let Evaluator { types, diagnostics, .. } = &mut self.evaluator;
        let measured = match Piece::all(ty, types, diagnostics).ok()? {
            Some(pieces) => (Extent::Vector(pieces.iter().map(|piece| piece.len()).sum()), pieces),
            None => (Extent::of(ty, types, diagnostics)?, Vec::new()),
        };
        self.same_scalar(ty).and(Some(measured))
    }

    /// Checks the type of a function's state, and returns its pieces.
    fn state(&mut self, function: &ImplItemFn, ty: &Type) -> Option<Vec<Piece>> {
        let (extent, mut pieces) = self.measure(ty)?;
        let types = &mut self.evaluator.types;
        let is_nested =
            matches!((extent, types.shape(ty)), (Extent::Matrix { .. }, Shape::Array(..)));
        let Some(len) = extent.len().filter(|_| extent != Extent::Scalar && !is_nested) else {
            return self.fail(
                ty,
                "the state is an array or a vector, as in `[f64; 1]`, even if it is one number"
                    .to_owned(),
            );
        };
        if pieces.is_empty() {
            pieces.extend(Piece::of(&types.shape(ty)));
        } else {
            self.parts.get_or_insert_with(|| referent(ty).clone());
        }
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
        let layout = layout_of(&pieces);
        if *self.layout.get_or_insert(layout.clone()) != layout {
            let name = &function.sig.ident;
            return self.fail(ty, format!("`{name}` has its rotations elsewhere in the state; give every function the same state"));
        }
        Some(pieces)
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
