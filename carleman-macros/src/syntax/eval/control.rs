//! Branches, loops and early exits.
//!
//! A branch on an unknown condition runs both sides and merges their values and variables. An exit
//! is put aside with the condition of reaching it, and merged where it lands.

use quote::quote;
use syn::{Block, ExprForLoop, ExprIf, ExprMatch, ExprReturn, ExprWhile, Label, Lifetime, Pat};

use super::access::UNKNOWN_RANGE;
use super::fixed::{Fixed, Source};
use super::value::Value;
use super::{Eval, Evaluator, MOST_ITEMS, Stop, fault};
use crate::syntax::tokens::ungrouped;
use crate::syntax::types::Shape;

pub(super) struct Control<'a> {
    /// The condition of reaching this point from the start of the function.
    alive: Value<'a>,
    /// Conditions that hold here and that rustc can evaluate.
    guards: Vec<Source>,
    landings: Vec<Landing<'a>>,
    /// The lowest slot of the store that has been written to.
    pub(super) lowest_write: usize,
}

/// Where exits land.
struct Landing<'a> {
    kind: Kind<'a>,
    exits: Vec<Path<'a>>,
}

pub(super) enum Kind<'a> {
    Return(Shape),
    Break(Option<&'a Label>),
    Continue(Option<&'a Label>),
}

/// One way of getting somewhere.
struct Path<'a> {
    condition: Value<'a>,
    value: Value<'a>,
    store: Vec<Value<'a>>,
}

impl Control<'_> {
    pub(super) fn new() -> Self {
        Self {
            alive: Value::Bool(true),
            guards: Vec::new(),
            landings: Vec::new(),
            lowest_write: usize::MAX,
        }
    }

    pub(super) fn guards(&self) -> &[Source] {
        &self.guards
    }

    pub(super) fn note_write(&mut self, slot: usize) {
        self.lowest_write = self.lowest_write.min(slot);
    }

    fn exits(&self) -> usize {
        self.landings.iter().map(|landing| landing.exits.len()).sum()
    }
}

impl<'a> Evaluator<'a> {
    pub(super) fn if_else(&mut self, expr: &'a ExprIf, expected: &Shape) -> Eval<'a> {
        let outer = self.scope.len();
        let condition = self.eval(&expr.cond);
        // What `if let` binds is in scope on one side only.
        let bound = self.scope.split_off(outer);
        let then = |this: &mut Self| {
            this.scoped(|this| {
                this.scope.extend(bound);
                this.block(&expr.then_branch, expected)
            })
        };
        self.branch(&condition?, then, |this| {
            expr.else_branch
                .as_ref()
                .map_or(Ok(Value::Unit), |(_, otherwise)| this.eval_as(otherwise, expected))
        })
    }

    pub(super) fn match_arms(&mut self, expr: &'a ExprMatch, expected: &Shape) -> Eval<'a> {
        let subject = self.eval(&expr.expr)?;
        self.first_arm(&subject, &expr.arms, expected)
    }

    fn first_arm(
        &mut self,
        subject: &Value<'a>,
        arms: &'a [syn::Arm],
        expected: &Shape,
    ) -> Eval<'a> {
        let [arm, later @ ..] = arms else { return Ok(Value::Unit) };
        let (pattern, guard) = match &arm.pat {
            Pat::Guard(guarded) => (&*guarded.pat, Some(&*guarded.guard)),
            pattern => (pattern, None),
        };
        let outer = self.scope.len();
        let condition = self.test(pattern, subject).and_then(|matches| match guard {
            Some(guard) => {
                self.branch(&matches, |this| this.eval(guard), |_| Ok(Value::Bool(false)))
            }
            // rustc has checked that the arms cover everything.
            None if later.is_empty() => Ok(Value::Bool(true)),
            None => Ok(matches),
        });
        let bound = self.scope.split_off(outer);
        let then = |this: &mut Self| {
            this.scoped(|this| {
                this.scope.extend(bound);
                this.eval_as(&arm.body, expected)
            })
        };
        self.branch(&condition?, then, |this| this.first_arm(subject, later, expected))
    }

    pub(super) fn branch(
        &mut self,
        condition: &Value<'a>,
        then: impl FnOnce(&mut Self) -> Eval<'a>,
        otherwise: impl FnOnce(&mut Self) -> Eval<'a>,
    ) -> Eval<'a> {
        let condition = match self.load(condition) {
            Value::Bool(true) => return then(self),
            Value::Bool(false) => return otherwise(self),
            condition => condition,
        };
        let opposite = self.not(&condition).unwrap_or(Value::Poison);
        let (alive, guards, exits) =
            (self.control.alive.clone(), self.control.guards.len(), self.control.exits());
        let before = self.store.clone();
        let first = self.side(&alive, &condition, then)?;
        let first_guards = self.control.guards.split_off(guards);
        self.store[..before.len()].clone_from_slice(&before);
        let second = self.side(&alive, &opposite, otherwise)?;
        let path = match (first, second) {
            (None, None) => return Err(Stop::Left),
            (None, Some(only)) => only,
            (Some(only), None) => {
                self.control.guards.splice(guards.., first_guards);
                only
            }
            (Some(first), Some(second)) => {
                self.control.guards.truncate(guards);
                self.merge(&condition, first, second, before.len())?
            }
        };
        Ok(self.resume(path, (self.control.exits() == exits).then_some(alive)))
    }

    /// Runs one side of a branch. `None` if it leaves by an exit.
    fn side(
        &mut self,
        alive: &Value<'a>,
        condition: &Value<'a>,
        body: impl FnOnce(&mut Self) -> Eval<'a>,
    ) -> Eval<'a, Option<Path<'a>>> {
        self.control.alive =
            self.select(alive, condition, &Value::Bool(false)).unwrap_or(Value::Poison);
        self.control.guards.extend(condition.source());
        match body(self) {
            Ok(value) => Ok(Some(self.here(value))),
            Err(Stop::Left) => Ok(None),
            Err(stop) => Err(stop),
        }
    }

    fn here(&self, value: Value<'a>) -> Path<'a> {
        Path { condition: self.control.alive.clone(), value, store: self.store.clone() }
    }

    /// Goes on from `path`. Where nothing has left on the way, the old condition is the simpler.
    fn resume(&mut self, path: Path<'a>, unchanged: Option<Value<'a>>) -> Value<'a> {
        self.store[..path.store.len()].clone_from_slice(&path.store);
        self.control.alive = unchanged.unwrap_or(path.condition);
        path.value
    }

    /// `first` where `condition` holds and otherwise `second`, for the `slots` that outlive both.
    fn merge(
        &mut self,
        condition: &Value<'a>,
        first: Path<'a>,
        mut second: Path<'a>,
        slots: usize,
    ) -> Eval<'a, Path<'a>> {
        for (own, other) in second.store.iter_mut().zip(&first.store).take(slots) {
            *own = match self.select(condition, other, own) {
                Err(Stop::Poisoned) => Value::Poison,
                merged => merged?,
            };
        }
        Ok(Path {
            condition: self
                .select(&first.condition, &Value::Bool(true), &second.condition)
                .unwrap_or(Value::Poison),
            value: self.select(condition, &first.value, &second.value)?,
            store: second.store,
        })
    }

    pub(super) fn select(
        &mut self,
        condition: &Value<'a>,
        then: &Value<'a>,
        otherwise: &Value<'a>,
    ) -> Eval<'a> {
        match (condition, then, otherwise) {
            _ if then.is(otherwise) => return Ok(then.clone()),
            (Value::Bool(true), chosen, _) | (Value::Bool(false), _, chosen) => {
                return Ok(chosen.clone());
            }
            (_, chosen, Value::Unit) | (_, Value::Unit, chosen) => return Ok(chosen.clone()),
            (_, Value::Bool(true), Value::Bool(false)) => return Ok(condition.clone()),
            (Value::Poison, ..) | (_, Value::Poison, _) | (_, _, Value::Poison) => {
                return Err(Stop::Poisoned);
            }
            _ => {}
        }
        if let Some(whole) = [then, otherwise].into_iter().find(|side| side.parts().is_some()) {
            let mut parts = |side| {
                let shaped = self.conform(side, &whole.shape())?;
                let opened = self.open(&shaped)?;
                opened
                    .parts()
                    .filter(|parts| Some(parts.len()) == whole.parts().map(|parts| parts.len()))
                    .cloned()
                    .ok_or_else(Self::unmergeable)
            };
            let (then, otherwise) = (parts(then)?, parts(otherwise)?);
            let merged = then
                .iter()
                .zip(otherwise.iter())
                .map(|(then, otherwise)| self.select(condition, then, otherwise));
            return Ok(whole.with_parts(merged.collect::<Eval<_>>()?));
        }
        let sides = [then, otherwise];
        if sides.iter().any(|side| {
            !matches!(side, Value::Varying(_) | Value::Fixed(_) | Value::Int(_) | Value::Bool(_))
        }) {
            return Err(Self::unmergeable());
        }
        let [test, a, b] = [self.number(condition)?, self.number(then)?, self.number(otherwise)?];
        let node = self.graph.select(test, a, b);
        let shape = sides
            .map(Value::shape)
            .into_iter()
            .find(|shape| *shape != Shape::Unknown)
            .unwrap_or(Shape::Unknown);
        match ([condition, then, otherwise].map(Value::source), shape) {
            ([Some(test), Some(a), Some(b)], shape) => Ok(Fixed::computed(
                Source::new(quote!((if #test { #a } else { #b })), [&test, &a, &b]),
                node,
                shape,
            )),
            (_, Shape::Integer(_)) => fault(
                "an integer that depends on the state cannot be unrolled; use floats on both sides",
            ),
            (_, shape @ (Shape::Array(..) | Shape::Matrix(_) | Shape::Tuple(_))) => {
                let shaped = self.conform(then, &shape)?;
                let opened = self.open(&shaped)?;
                opened.parts().ok_or_else(Self::unmergeable)?;
                self.select(condition, &opened, otherwise)
            }
            _ => Ok(Value::Varying(node)),
        }
    }

    fn unmergeable() -> Stop {
        Stop::Fault("the two sides of this branch cannot be merged; make each give numbers, or arrays of one known size".to_owned())
    }

    /// Runs `body`, and merges the exits that land here with its own end.
    pub(super) fn landing(
        &mut self,
        kind: Kind<'a>,
        body: impl FnOnce(&mut Self) -> Eval<'a>,
    ) -> Eval<'a> {
        let (alive, guards, exits) =
            (self.control.alive.clone(), self.control.guards.len(), self.control.exits());
        let slots = self.store.len();
        if let Kind::Return(_) = kind {
            self.control.alive = Value::Bool(true);
        }
        self.control.landings.push(Landing { kind, exits: Vec::new() });
        let outcome = body(self);
        let mut paths = self.control.landings.pop().map_or(Vec::new(), |landing| landing.exits);
        let unchanged = (self.control.exits() == exits).then_some(alive);
        if let Some(alive) = &unchanged {
            self.control.alive = alive.clone();
            self.control.guards.truncate(guards);
        }
        let mut merged = match outcome {
            Ok(value) if paths.is_empty() => return Ok(value),
            Ok(value) => self.here(value),
            Err(Stop::Left) => paths.pop().ok_or(Stop::Left)?,
            Err(stop) => return Err(stop),
        };
        // Paths have joined, so what held on the last of them alone no longer does.
        self.control.guards.truncate(guards);
        while let Some(path) = paths.pop() {
            merged = self.merge(&path.condition.clone(), path, merged, slots)?;
        }
        Ok(self.resume(merged, unchanged))
    }

    fn exit(&mut self, lands: impl Fn(&Kind<'a>) -> bool, value: Value<'a>) -> Eval<'a> {
        let path = self.here(value);
        let landing = self
            .control
            .landings
            .iter_mut()
            .rfind(|landing| lands(&landing.kind))
            .ok_or(Stop::Poisoned)?;
        landing.exits.push(path);
        Err(Stop::Left)
    }

    pub(super) fn return_from(&mut self, exit: &'a ExprReturn) -> Eval<'a> {
        let declared = |landing: &Landing<'a>| {
            if let Kind::Return(shape) = &landing.kind { Some(shape.clone()) } else { None }
        };
        let shape = self.control.landings.iter().rev().find_map(declared).unwrap_or(Shape::Unknown);
        let value =
            exit.expr.as_ref().map_or(Ok(Value::Unit), |value| self.eval_as(value, &shape))?;
        let value = self.conform(&value, &shape)?;
        self.exit(|kind| matches!(kind, Kind::Return(_)), value)
    }

    pub(super) fn leave_loop(&mut self, label: Option<&Lifetime>, is_break: bool) -> Eval<'a> {
        let lands = |kind: &Kind<'a>| match (kind, is_break) {
            (Kind::Break(own), true) | (Kind::Continue(own), false) => {
                label.is_none() || own.map(|own| &own.name.ident) == label.map(|label| &label.ident)
            }
            _ => false,
        };
        self.exit(lands, Value::Unit)
    }

    pub(super) fn for_loop(&mut self, looped: &'a ExprForLoop) -> Eval<'a> {
        let items = self.eval(&looped.expr)?;
        if let (Value::Fixed(_), syn::Expr::Range(_)) = (&items, ungrouped(&looped.expr)) {
            return fault(UNKNOWN_RANGE);
        }
        let items = self.items(&items)?;
        self.landing(Kind::Break(looped.label.as_ref()), |this| {
            for item in items {
                this.scoped(|this| {
                    this.bind(&looped.pat, item)?;
                    this.turn(looped.label.as_ref(), &looped.body)
                })?;
            }
            Ok(Value::Unit)
        })
    }

    pub(super) fn while_loop(&mut self, looped: &'a ExprWhile) -> Eval<'a> {
        self.landing(Kind::Break(looped.label.as_ref()), |this| {
            for _ in 0..MOST_ITEMS {
                match this.scoped(|this| this.eval(&looped.cond))? {
                    Value::Bool(true) => this.turn(looped.label.as_ref(), &looped.body)?,
                    Value::Bool(false) => return Ok(Value::Unit),
                    Value::Poison => return Err(Stop::Poisoned),
                    _ => return fault("how often this loop runs is not known at compile time; use `for` over a constant range"),
                };
            }
            fault(format!("this loop runs more than {MOST_ITEMS} times; shorten it"))
        })
    }

    fn turn(&mut self, label: Option<&'a Label>, body: &'a Block) -> Eval<'a> {
        self.steps += 1;
        self.landing(Kind::Continue(label), |this| this.block(body, &Shape::Unknown))
    }
}
