//! Symbolic execution of the model's functions, at compile time.
//!
//! Loops unroll, calls are inlined, and both sides of a branch are taken. What comes out is a graph
//! of scalar operations. Whatever cannot be read, but depends on neither state nor time, is left to
//! rustc as a *parameter*.

mod access;
mod assign;
mod borrow;
mod call;
mod cast;
mod control;
mod fixed;
mod float;
mod geometry;
mod inline;
mod integer;
mod matrix;
mod matrix_methods;
mod mutation;
mod operator;
mod outside;
mod panics;
mod parameter;
mod path;
mod pattern;
mod rotation;
mod scope;
mod select;
mod sequence;
mod shape;
mod state;
mod statement;
mod store;
mod usage;
mod value;
mod verbatim;

pub use state::argument_name;

use std::collections::BTreeMap;
use std::rc::Rc;

use quote::ToTokens;
use syn::{Expr as Syntax, ImplItemFn, ItemImpl, Lit, Type};

use self::control::Control;
use self::fixed::Fixed;
use self::geometry::KnownGeometry;
use self::panics::Precondition;
use self::parameter::Parameters;
use self::scope::Binding;
use self::store::Store;
use self::value::{Int, Value};
use self::verbatim::CellWrite;
use super::Diagnostics;
use super::layout::Component;
use super::macros::Macros;
use super::types::{IntegerType, Shape, Types};
use crate::graph::{Expr, Graphs, Number};
use crate::model::{Reading, Rust};
use crate::tuning::{MAX_EXPRESSION_DEPTH, MAX_UNROLLED_EXPRESSIONS};

pub(super) struct Evaluator<'a> {
    pub(super) graphs: Graphs,
    pub(super) types: Types<'a>,
    pub(super) diagnostics: &'a mut Diagnostics,
    item: &'a ItemImpl,
    macros: &'a Macros,
    rust: Rust,
    parameters: Parameters,
    /// `self`.
    this: Rc<Fixed<'a>>,
    /// The variables in scope, the latest last.
    scope: Vec<Binding<'a>>,
    store: Store<'a>,
    control: Control<'a>,
    /// Of the model's current function.
    preconditions: Vec<Precondition>,
    cell_writes: Vec<CellWrite>,
    /// The condition, in the written graph, that it can be called without a panic.
    callable: Expr,
    /// The values of the constants that the impl and its bodies declare.
    constants: BTreeMap<*const Syntax, Value<'a>>,
    steps: usize,
    depth: usize,
    calls: usize,
}

/// What a function of the model takes and returns.
pub(super) struct Call<'c> {
    pub(super) takes_time: bool,
    pub(super) state: Option<(&'c Type, &'c [Component])>,
    /// With the index of the sensor or the transition that it comes with.
    pub(super) argument: Option<(&'c Type, usize)>,
    pub(super) returned: &'c [Component],
}

/// Why an evaluation gave no value.
enum Stop {
    /// A mistake, to be reported at the current expression.
    Fault(String),
    /// A mistake that rustc will report.
    Mistyped(String),
    /// It is made of fixed values, and is rustc's to evaluate.
    Foreign(KnownGeometry),
    /// An operand was the result of a mistake.
    Poisoned,
    /// What follows is unreachable: there was a `return`, a `break`, a `continue` or a panic.
    Left,
    /// A budget ran out, which has been reported.
    Aborted,
}

type Eval<'a, T = Value<'a>> = Result<T, Stop>;

fn fault<'a, T>(message: impl Into<String>) -> Eval<'a, T> {
    Err(Stop::Fault(message.into()))
}

fn mistyped<'a, T>(message: impl Into<String>) -> Eval<'a, T> {
    Err(Stop::Mistyped(message.into()))
}

impl<'a> Evaluator<'a> {
    pub(super) fn new(
        item: &'a ItemImpl,
        macros: &'a Macros,
        mut types: Types<'a>,
        diagnostics: &'a mut Diagnostics,
    ) -> Self {
        Self {
            this: Rc::new(Fixed::this(types.own_shape())),
            graphs: Graphs::new(types.is_double()),
            types,
            diagnostics,
            item,
            macros,
            rust: Rust::default(),
            parameters: Parameters::default(),
            scope: Vec::new(),
            store: Store::default(),
            preconditions: Vec::new(),
            cell_writes: Vec::new(),
            callable: Expr::ONE,
            control: Control::new(),
            constants: BTreeMap::new(),
            steps: 0,
            depth: 0,
            calls: 0,
        }
    }

    pub(super) fn finish(mut self) -> (Graphs, Rust) {
        self.rust.checks = self.types.checks.into_vec();
        (self.graphs, self.rust)
    }

    /// What a model function returns. `None` after a mistake.
    pub(super) fn evaluate(
        &mut self,
        function: &'a ImplItemFn,
        Call { takes_time, state, argument, returned }: Call<'_>,
    ) -> Option<Reading> {
        (self.control, self.callable) = (Control::new(), Expr::ONE);
        (self.preconditions, self.cell_writes) = Default::default();
        let time = || Value::Varying(self.graphs.apply([], |graph, []| graph.time()));
        let mut arguments: Vec<_> = takes_time.then(time).into_iter().collect();
        arguments.extend(state.map(|(ty, components)| self.state(ty, components)));
        arguments.extend(argument.map(|(ty, index)| self.argument(index, ty)));
        let value = match self.call_helper(function, &[], arguments, &Shape::Unknown) {
            Err(Stop::Left) => mistyped(format!("`{}` always panics", function.sig.ident)),
            value => value,
        };
        let numbers = value.and_then(|value| self.numbers(&value));
        let mut outputs = numbers.map_err(|stop| self.recover(stop, &function.sig.ident)).ok()?;
        self.propagate_panics(&mut outputs);
        let listed = self.as_listed(&outputs, returned);
        Some(Reading { outputs, listed, callable: self.callable })
    }

    fn eval(&mut self, expr: &'a Syntax) -> Eval<'a> {
        self.eval_as(expr, &Shape::Unknown)
    }

    /// Evaluates an expression whose context expects a shape. A mistake is reported and gives
    /// [`Value::Poison`], so that evaluation goes on to find the others.
    fn eval_as(&mut self, expr: &'a Syntax, expected: &Shape) -> Eval<'a> {
        self.steps += 1;
        if self.steps > MAX_UNROLLED_EXPRESSIONS || self.depth == MAX_EXPRESSION_DEPTH {
            return Err(self.abort(expr));
        }
        let before = self.attempt();
        self.depth += 1;
        let mut outcome = self.dispatch(expr, expected);
        self.depth -= 1;
        let foreseen = match &mut outcome {
            Err(Stop::Foreign(foreseen)) => std::mem::take(foreseen),
            _ => KnownGeometry::default(),
        };
        let value = match outcome {
            Ok(value) => value,
            Err(stop) => match expr {
                Syntax::MethodCall(call) => self.recover(stop, &call.method)?,
                Syntax::Call(call) => self.recover(stop, &call.func)?,
                Syntax::While(looped) => self.recover(stop, &looped.cond)?,
                Syntax::ForLoop(looped) => self.recover(stop, &looped.expr)?,
                Syntax::Loop(looped) => self.recover(stop, looped.loop_token)?,
                _ => self.recover(stop, expr)?,
            },
        };
        if self.diagnostics.checkpoint() == before.diagnostics {
            return Ok(value);
        }
        let verbatim = self.verbatim(expr, *expected == Shape::UNIT, before);
        Ok(verbatim.map_or(value, |verbatim| foreseen.annotate(verbatim)))
    }

    /// Reports a mistake. Anything else goes on unwinding.
    fn recover(&mut self, stop: Stop, at: impl ToTokens) -> Eval<'a> {
        match stop {
            Stop::Fault(message) => self.diagnostics.error(at, message),
            Stop::Foreign(_) => self.diagnostics.error(
                at,
                "the macro cannot leave this to rustc here; compute it in a `let` of its own",
            ),
            Stop::Mistyped(message) => self.diagnostics.defer(message),
            Stop::Poisoned => {}
            Stop::Left | Stop::Aborted => return Err(stop),
        }
        Ok(Value::Poison)
    }

    fn abort(&mut self, at: &Syntax) -> Stop {
        let message = if self.depth == MAX_EXPRESSION_DEPTH {
            format!(
                "expressions nest more than {MAX_EXPRESSION_DEPTH} deep here; break them up with `let`"
            )
        } else {
            format!(
                "the model unrolls into more than {MAX_UNROLLED_EXPRESSIONS} expressions; shorten its loops"
            )
        };
        // Runaway recursion has been reported already, and is the cause.
        if self.diagnostics.is_clean() {
            self.diagnostics.error(at, message);
        }
        Stop::Aborted
    }

    fn dispatch(&mut self, expr: &'a Syntax, expected: &Shape) -> Eval<'a> {
        match expr {
            Syntax::Group(group) => self.eval_as(&group.expr, expected),
            Syntax::Paren(paren) => self.eval_as(&paren.expr, expected),
            Syntax::Lit(literal) => self.literal(&literal.lit),
            Syntax::Path(path) => self.path(path),
            Syntax::Array(array) => self.array(array, expected),
            Syntax::Repeat(repeat) => self.repeat(repeat, expected),
            Syntax::Tuple(tuple) => self.tuple(tuple, expected),
            Syntax::Struct(literal) => self.structure(expr, literal),
            Syntax::Range(range) => self.range(range),
            Syntax::Macro(call) => self.macro_call(&call.mac),
            Syntax::Field(access) => self.field_access(access),
            Syntax::Index(access) => self.index_access(access),
            Syntax::Reference(reference) => self.reference(reference, expected),
            Syntax::Unary(unary) => self.unary(unary),
            Syntax::Binary(binary) => self.binary_expr(binary, expected),
            Syntax::Cast(cast) => self.cast(cast),
            Syntax::Assign(assign) => self.assign(assign),
            Syntax::Call(call) => self.call(call, expected),
            Syntax::MethodCall(call) => self.method_call(call, expected),
            Syntax::Closure(closure) => Ok(self.closure(expr, closure)),
            Syntax::Block(block) if block.label.is_none() => self.block(&block.block, expected),
            Syntax::Const(block) => self.block(&block.block, expected),
            Syntax::If(branch) => self.if_else(branch, expected),
            Syntax::Let(test) => self.let_condition(test),
            Syntax::Match(choice) => self.match_arms(choice, expected),
            Syntax::ForLoop(looped) => self.for_loop(looped),
            Syntax::While(looped) => self.while_loop(looped),
            Syntax::Return(exit) => self.return_from(exit),
            Syntax::Break(exit) => self.leave_loop(exit.label.as_ref(), true),
            Syntax::Continue(exit) => self.leave_loop(exit.label.as_ref(), false),
            Syntax::Loop(_) => {
                fault("a `loop` cannot be unrolled; use `for` over a constant range")
            }
            Syntax::Unsafe(_) => fault(
                "the macro does not read `unsafe` blocks of the state; write this in safe Rust",
            ),
            _ => fault(
                "the macro cannot read this kind of expression; write it with arithmetic, `if`, `for` and arrays",
            ),
        }
    }

    fn literal(&mut self, literal: &Lit) -> Eval<'a> {
        let unreadable = |error: syn::Error| Stop::Mistyped(error.to_string());
        let (digits, suffix) = match literal {
            Lit::Bool(truth) => return Ok(Value::Bool(truth.value)),
            Lit::Int(int) if !int.suffix().starts_with('f') => {
                let ty = IntegerType::named(int.suffix());
                return Ok(Value::Int(Int { value: int.base10_parse().map_err(unreadable)?, ty }));
            }
            Lit::Int(int) => (int.base10_digits(), int.suffix()),
            Lit::Float(float) => (float.base10_digits(), float.suffix()),
            _ => return fault("a model computes with numbers"),
        };
        let value =
            if suffix == "f32" { digits.parse::<f32>().map(f64::from) } else { digits.parse() };
        let value = value.map_err(|error| Stop::Mistyped(error.to_string()))?;
        Ok(self.float(literal.to_token_stream(), value))
    }

    /// The value as one node of the graph.
    fn number(&mut self, value: &Value<'a>) -> Eval<'a, Number> {
        match self.load(value) {
            Value::Varying(number) => Ok(number),
            Value::Bool(truth) => Ok(Number::plain(truth.into())),
            Value::Int(int) => Ok(self.graphs.constant(int.value as f64)),
            Value::Fixed(fixed) => Ok(fixed.node),
            Value::Poison => Err(Stop::Poisoned),
            Value::Unmerged(message) => fault(&*message),
            _ => mistyped(
                "expected a number; if a field is a vector or a matrix, bind it with its type in a `let`",
            ),
        }
    }
}
