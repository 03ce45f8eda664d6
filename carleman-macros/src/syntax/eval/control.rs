//! Branches, loops and early exits.
//!
//! A branch on an unknown condition runs both sides and merges their values and variables. An exit
//! is put aside with the condition of reaching it, and merged where it lands.

use syn::{Block, ExprForLoop, ExprIf, ExprMatch, ExprReturn, ExprWhile, Label, Lifetime, Pat};

use super::access::UNKNOWN_RANGE;
use super::value::Value;
use super::{Eval, Evaluator, Stop, fault};
use crate::graph::Number;
use crate::syntax::tokens::ungrouped;
use crate::syntax::types::Shape;
use crate::tuning::MAX_UNROLLED_ITEMS;

pub(super) struct Control<'a> {
    /// The condition of reaching this point from the start of the function.
    pub(super) alive: Value<'a>,
    /// The condition of reaching that function from the start of the model's.
    entered: Number,
    exit_targets: Vec<ExitTarget<'a>>,
    /// The paths that have ended in a panic.
    panics: usize,
}

/// Where exits land.
struct ExitTarget<'a> {
    kind: ExitKind<'a>,
    exits: Vec<Path<'a>>,
}

pub(super) enum ExitKind<'a> {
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
            entered: Number::plain(1.0),
            exit_targets: Vec::new(),
            panics: 0,
        }
    }

    pub(super) fn note_panic(&mut self) {
        self.panics += 1;
    }

    fn exits(&self) -> usize {
        self.panics + self.exit_targets.iter().map(|target| target.exits.len()).sum::<usize>()
    }
}

impl<'a> Evaluator<'a> {
    /// The condition of reaching this point from the start of the model's function.
    pub(super) fn reached(&mut self) -> Number {
        let Control { alive, entered, .. } = &self.control;
        let (alive, entered) = (alive.clone(), *entered);
        match self.number(&alive) {
            Ok(alive) => self.graphs.apply([entered, alive], |graph, [a, b]| graph.both(a, b)),
            Err(_) => entered,
        }
    }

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
        // rustc has checked that no value gets past the arms.
        let [arm, later @ ..] = arms else { return Err(Stop::Left) };
        let (pattern, guard) = match &arm.pat {
            Pat::Guard(guarded) => (&*guarded.pat, Some(&*guarded.guard)),
            pattern => (pattern, None),
        };
        let outer = self.scope.len();
        let condition = self.test(pattern, subject).and_then(|matches| match guard {
            Some(guard) => {
                self.branch(&matches, |this| this.eval(guard), |_| Ok(Value::Bool(false)))
            }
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
        let (alive, exits) = (self.control.alive.clone(), self.control.exits());
        let before = self.store.values().to_vec();
        let first = self.side(&alive, &condition, then)?;
        self.store.restore(&before);
        let path = match (first, self.side(&alive, &opposite, otherwise)?) {
            (None, None) => return Err(Stop::Left),
            (None, Some(only)) | (Some(only), None) => only,
            (Some(first), Some(second)) => self.merge(&condition, first, second, before.len())?,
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
        let outcome = match body(self) {
            Ok(value) => Ok(Some(self.here(value))),
            Err(Stop::Left) => Ok(None),
            Err(stop) => Err(stop),
        };
        self.control.alive = alive.clone();
        outcome
    }

    fn here(&self, value: Value<'a>) -> Path<'a> {
        Path { condition: self.control.alive.clone(), value, store: self.store.values().to_vec() }
    }

    /// Goes on from `path`. Where nothing has left on the way, the old condition is the simpler.
    fn resume(&mut self, path: Path<'a>, unchanged: Option<Value<'a>>) -> Value<'a> {
        self.store.restore(&path.store);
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
                // Such as the counter of a loop that the state breaks out of.
                Err(Stop::Fault(message)) => Value::Unmerged(message.into()),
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

    /// Runs `body`, and merges the exits that land here with its own end.
    pub(super) fn with_exit_target(
        &mut self,
        kind: ExitKind<'a>,
        body: impl FnOnce(&mut Self) -> Eval<'a>,
    ) -> Eval<'a> {
        let (alive, entered) = (self.control.alive.clone(), self.control.entered);
        let (exits, slots) = (self.control.exits(), self.store.values().len());
        let is_call = matches!(kind, ExitKind::Return(_));
        if is_call {
            self.control.entered = self.reached();
            self.control.alive = Value::Bool(true);
        }
        self.control.exit_targets.push(ExitTarget { kind, exits: Vec::new() });
        let outcome = body(self);
        let mut paths = self.control.exit_targets.pop().map_or(Vec::new(), |target| target.exits);
        if paths.is_empty() && self.control.exits() == exits {
            (self.control.alive, self.control.entered) = (alive, entered);
            return outcome;
        }
        let end = outcome.map(|value| self.here(value));
        (self.control.alive, self.control.entered) = (alive.clone(), entered);
        let mut merged = match end {
            Err(Stop::Left) => paths.pop().ok_or(Stop::Left)?,
            end => end?,
        };
        while let Some(path) = paths.pop() {
            merged = self.merge(&path.condition.clone(), path, merged, slots)?;
        }
        if self.control.exits() == exits {
            return Ok(self.resume(merged, Some(alive)));
        } else if is_call {
            merged.condition = self.select(&alive, &merged.condition, &Value::Bool(false))?;
        }
        Ok(self.resume(merged, None))
    }

    fn exit(&mut self, is_target: impl Fn(&ExitKind<'a>) -> bool, value: Value<'a>) -> Eval<'a> {
        let path = self.here(value);
        let target = self
            .control
            .exit_targets
            .iter_mut()
            .rfind(|target| is_target(&target.kind))
            .ok_or(Stop::Poisoned)?;
        target.exits.push(path);
        Err(Stop::Left)
    }

    pub(super) fn return_from(&mut self, exit: &'a ExprReturn) -> Eval<'a> {
        let declared = |target: &ExitTarget<'a>| {
            if let ExitKind::Return(shape) = &target.kind { Some(shape.clone()) } else { None }
        };
        let shape =
            self.control.exit_targets.iter().rev().find_map(declared).unwrap_or(Shape::Unknown);
        let value =
            exit.expr.as_ref().map_or(Ok(Value::Unit), |value| self.eval_as(value, &shape))?;
        let value = self.conform(&value, &shape)?;
        self.exit(|kind| matches!(kind, ExitKind::Return(_)), value)
    }

    pub(super) fn leave_loop(&mut self, label: Option<&Lifetime>, is_break: bool) -> Eval<'a> {
        let is_target = |kind: &ExitKind<'a>| match (kind, is_break) {
            (ExitKind::Break(own), true) | (ExitKind::Continue(own), false) => {
                label.is_none() || own.map(|own| &own.name.ident) == label.map(|label| &label.ident)
            }
            _ => false,
        };
        self.exit(is_target, Value::Unit)
    }

    pub(super) fn for_loop(&mut self, looped: &'a ExprForLoop) -> Eval<'a> {
        let items = self.eval(&looped.expr)?;
        if let (Value::Fixed(_), syn::Expr::Range(_)) = (&items, ungrouped(&looped.expr)) {
            return fault(UNKNOWN_RANGE);
        }
        let items = self.items(&items)?;
        self.with_exit_target(ExitKind::Break(looped.label.as_ref()), |this| {
            for item in items {
                this.scoped(|this| {
                    this.bind(&looped.pat, item)?;
                    this.iteration(looped.label.as_ref(), &looped.body)
                })?;
            }
            Ok(Value::Unit)
        })
    }

    pub(super) fn while_loop(&mut self, looped: &'a ExprWhile) -> Eval<'a> {
        self.with_exit_target(ExitKind::Break(looped.label.as_ref()), |this| {
            for _ in 0..MAX_UNROLLED_ITEMS {
                match this.scoped(|this| this.eval(&looped.cond))? {
                    Value::Bool(true) => this.iteration(looped.label.as_ref(), &looped.body)?,
                    Value::Bool(false) => return Ok(Value::Unit),
                    Value::Poison => return Err(Stop::Poisoned),
                    _ => return fault("how often this loop runs is not known at compile time; use `for` over a constant range"),
                };
            }
            fault(format!("this loop runs more than {MAX_UNROLLED_ITEMS} times; shorten it"))
        })
    }

    fn iteration(&mut self, label: Option<&'a Label>, body: &'a Block) -> Eval<'a> {
        self.steps += 1;
        self.with_exit_target(ExitKind::Continue(label), |this| this.block(body, &Shape::UNIT))
    }
}
