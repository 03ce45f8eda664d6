//! Arrays, ranges and the iterators over them, all unrolled.

use std::rc::Rc;

use quote::quote;

use super::access::element_of;
use super::fixed::{Fixed, Form, Source};
use super::operator::Arithmetic;
use super::value::{Int, Value};
use super::{Eval, Evaluator, Stop, fault};
use crate::syntax::types::Shape;
use crate::tuning::MAX_UNROLLED_ITEMS;

impl<'a> Evaluator<'a> {
    /// What `for` or an iterator adapter gets from a value.
    pub(super) fn items(&mut self, value: &Value<'a>) -> Eval<'a, Vec<Value<'a>>> {
        match self.load(value) {
            Value::Iter(items) => Ok(items.to_vec()),
            Value::Range(Some(start), Some(end))
                if end.value - start.value <= MAX_UNROLLED_ITEMS as i128 =>
            {
                let ty = start.ty.or(end.ty);
                Ok((start.value..end.value).map(|value| Value::Int(Int { value, ty })).collect())
            }
            Value::Range(..) => fault(format!(
                "this range is too long to unroll; the limit is {MAX_UNROLLED_ITEMS}"
            )),
            _ => self.elements(value, None),
        }
    }

    pub(super) fn array_from_fn(
        &mut self,
        written: Option<usize>,
        element: &Value<'a>,
        expected: &Shape,
    ) -> Eval<'a> {
        let ((Some(len), _) | (None, &Shape::Array(_, Some(len)))) = (written, expected) else {
            return fault(
                "the macro cannot tell the length of this array; give its `let` a type, as in `let a: [f64; 3] = …`",
            );
        };
        let call =
            |index| self.call_value(element, vec![Value::index(index)], &element_of(expected));
        (0..len.min(MAX_UNROLLED_ITEMS)).map(call).collect::<Eval<_>>().map(Value::array)
    }

    /// `None` if the receiver is no sequence, or the method is not known.
    pub(super) fn sequence_method(
        &mut self,
        receiver: &Value<'a>,
        name: &str,
        arguments: &[Value<'a>],
    ) -> Option<Eval<'a>> {
        let is_collection = matches!(receiver.shape(), Shape::Array(_, Some(_)) | Shape::Matrix(_));
        match (receiver, name, arguments) {
            (Value::Array(_), "as_slice" | "as_ref" | "to_owned", [])
            | (
                Value::Array(_)
                | Value::Tuple(_)
                | Value::Struct(..)
                | Value::Iter(_)
                | Value::Range(..),
                "clone",
                [],
            ) => Some(Ok(receiver.clone())),
            (Value::Array(items), "split_at", [middle]) => {
                let (head, tail) = items.split_at_checked(middle.as_index()?)?;
                Some(Ok(Value::pair(Value::array(head.to_vec()), Value::array(tail.to_vec()))))
            }
            (_, "len", []) if is_collection => {
                Some(self.items(receiver).map(|items| Value::index(items.len())))
            }
            (_, "into_iter", []) if is_collection => Some(self.items(receiver).map(Value::iter)),
            (_, "iter", []) if is_collection => Some(
                self.open(receiver)
                    .and_then(|opened| self.items(&opened))
                    .map(|items| Value::iter(items.iter().map(Value::borrowed).collect())),
            ),
            (_, "map", [change]) if is_collection => Some(self.open(receiver).and_then(|opened| {
                self.map_parts(&opened, |this, item| {
                    this.call_value(change, vec![item.clone()], &Shape::Unknown)
                })
            })),
            (_, "windows" | "chunks" | "chunks_exact", [size]) if is_collection => {
                let size = size.as_index().filter(|size| *size > 0)?;
                Some(self.open(receiver).and_then(|opened| self.items(&opened)).map(|items| {
                    let parts: Vec<&[_]> = match name {
                        "windows" => items.windows(size).collect(),
                        "chunks" => items.chunks(size).collect(),
                        _ => items.chunks_exact(size).collect(),
                    };
                    Value::iter(parts.into_iter().map(|part| Value::array(part.to_vec())).collect())
                }))
            }
            (Value::Range(Some(start), None), "zip", [other]) => {
                Some(self.items(other).map(|items| {
                    let count = (start.value..).map(|value| Value::Int(Int { value, ..*start }));
                    Value::iter(count.zip(items).map(|(a, b)| Value::pair(a, b)).collect())
                }))
            }
            (Value::Iter(_) | Value::Range(..), ..) => match self.items(receiver) {
                Ok(items) => self.iterator_method(items, name, arguments).transpose(),
                Err(stop) => Some(Err(stop)),
            },
            (Value::Fixed(fixed), ..) => self.unsized_method(fixed, name, arguments),
            _ => None,
        }
    }

    fn iterator_method(
        &mut self,
        mut items: Vec<Value<'a>>,
        name: &str,
        arguments: &[Value<'a>],
    ) -> Eval<'a, Option<Value<'a>>> {
        let count = arguments.first().and_then(Value::as_index);
        let items = match (name, arguments, count) {
            ("into_iter", [], _) => items,
            ("copied" | "cloned", [], _) => items.iter().map(|item| self.copy_of(item)).collect(),
            ("rev", [], _) => items.into_iter().rev().collect(),
            ("enumerate", [], _) => items
                .into_iter()
                .enumerate()
                .map(|(k, item)| Value::pair(Value::index(k), item))
                .collect(),
            ("skip", _, Some(count)) => items.into_iter().skip(count).collect(),
            ("take", _, Some(count)) => items.into_iter().take(count).collect(),
            ("step_by", _, Some(step @ 1..)) => items.into_iter().step_by(step).collect(),
            ("chain", [other], _) => {
                items.extend(self.items(other)?);
                items
            }
            ("zip", [other], _) => {
                let others = self.leading_items(other, items.len())?;
                items.into_iter().zip(others).map(|(a, b)| Value::pair(a, b)).collect()
            }
            ("flatten", [], _) => {
                items.iter().map(|item| self.items(item)).collect::<Eval<Vec<_>>>()?.concat()
            }
            ("flat_map", [change], _) => {
                let lists = self.lazily(change, items)?;
                return self.iterator_method(lists, "flatten", &[]);
            }
            ("map", [change], _) => self.lazily(change, items)?,
            ("filter", [keep], _) => {
                let tests = self.lazily(keep, items.iter().map(Value::borrowed).collect())?;
                if tests.iter().any(|test| !matches!(test, Value::Bool(_))) {
                    return fault(
                        "which items pass is not known at compile time; use `map` with an `if` that gives zero",
                    );
                }
                items
                    .into_iter()
                    .zip(tests)
                    .filter(|(_, test)| test.is(&Value::Bool(true)))
                    .map(|(item, _)| item)
                    .collect()
            }
            _ => return self.consume(items, name, arguments),
        };
        Ok(Some(Value::iter(items)))
    }

    fn consume(
        &mut self,
        items: Vec<Value<'a>>,
        name: &str,
        arguments: &[Value<'a>],
    ) -> Eval<'a, Option<Value<'a>>> {
        Ok(Some(match (name, arguments) {
            ("count" | "len", []) => Value::index(items.len()),
            ("sum", []) => self.total(Arithmetic::Add, &items)?,
            ("product", []) => self.total(Arithmetic::Mul, &items)?,
            ("fold", [start, step]) => items.into_iter().try_fold(start.clone(), |sum, item| {
                self.call_value(step, vec![sum, item], &Shape::Unknown)
            })?,
            // Each test runs only where those before it have not settled the answer.
            ("all" | "any", [test]) => {
                items.into_iter().try_fold(Value::Bool(name == "all"), |so_far, item| {
                    let next = |this: &mut Self| this.call_value(test, vec![item], &Shape::Unknown);
                    match name {
                        "all" => self.branch(&so_far, next, |_| Ok(Value::Bool(false))),
                        _ => self.branch(&so_far, |_| Ok(Value::Bool(true)), next),
                    }
                })?
            }
            ("for_each", [action]) => {
                items.into_iter().try_for_each(|item| {
                    self.call_value(action, vec![item], &Shape::UNIT).map(drop)
                })?;
                Value::Unit
            }
            _ => return Ok(None),
        }))
    }

    /// The sum or the product of items.
    pub(super) fn total(&mut self, operation: Arithmetic, items: &[Value<'a>]) -> Eval<'a> {
        let [first, rest @ ..] = items else {
            return Ok(self.implied(if matches!(operation, Arithmetic::Mul) { 1.0 } else { -0.0 }));
        };
        let first = self.copy_of(first);
        rest.iter().try_fold(first, |total, item| self.arithmetic(operation, &total, item))
    }

    /// An item by value, whether it was a reference or not.
    pub(super) fn copy_of(&mut self, item: &Value<'a>) -> Value<'a> {
        match item {
            Value::Fixed(fixed) => fixed.with_borrow(false),
            other => self.dereference(other),
        }
    }

    /// Applies an adapter's closure to all items now. Rust does so later, in an order that the rest
    /// of the chain decides, which is the same only if the closure changes nothing outside itself.
    fn lazily(&mut self, closure: &Value<'a>, items: Vec<Value<'a>>) -> Eval<'a, Vec<Value<'a>>> {
        let (savepoint, preconditions) = (self.store.now(), self.preconditions.len());
        let results = items
            .into_iter()
            .map(|item| self.call_value(closure, vec![item], &Shape::Unknown))
            .collect();
        self.preconditions[preconditions..]
            .iter_mut()
            .for_each(|precondition| precondition.is_lazy = true);
        if self.store.has_changed_since(savepoint) {
            fault("the closure of an iterator adapter changes a variable; use a `for` loop")
        } else {
            results
        }
    }

    /// Follows an iterator over a fixed array of unknown length, until `zip` or `take` bounds it.
    fn unsized_method(
        &mut self,
        fixed: &Rc<Fixed<'a>>,
        name: &str,
        arguments: &[Value<'a>],
    ) -> Option<Eval<'a>> {
        let receiver = Value::Fixed(fixed.clone());
        let form = match (&fixed.form, name, arguments) {
            (Form::Items(array, _), "copied" | "cloned", []) => Form::Items(array.clone(), false),
            (Form::Items(..), "zip", [other]) => {
                return Some(self.items(other).and_then(|others| {
                    let own = self.leading_items(&receiver, others.len())?;
                    Ok(Value::iter(
                        own.into_iter().zip(others).map(|(a, b)| Value::pair(a, b)).collect(),
                    ))
                }));
            }
            (Form::Items(..), "take", [count]) => {
                return Some(self.leading_items(&receiver, count.as_index()?).map(Value::iter));
            }
            (Form::Items(..), ..) => return Some(self.items(&receiver).and(Err(Stop::Poisoned))),
            (_, "iter" | "into_iter", []) => {
                Form::Items(fixed.clone(), name == "iter" || fixed.borrowed)
            }
            _ => return None,
        };
        let (source, method) = (receiver.source()?, quote::format_ident!("{name}"));
        let source = Source::new(quote!(#source.#method()), [&source]);
        Some(Ok(Value::Fixed(Rc::new(Fixed {
            source,
            form,
            shape: Shape::Unknown,
            borrowed: false,
            entries: None,
            node: fixed.node,
        }))))
    }

    /// The items of a value, of which at most `count` are wanted.
    fn leading_items(&mut self, value: &Value<'a>, count: usize) -> Eval<'a, Vec<Value<'a>>> {
        let (array, borrowed) = match value {
            Value::Fixed(fixed) => match (&fixed.form, &fixed.shape) {
                (Form::Items(array, borrowed), _) => (array, *borrowed),
                (_, Shape::Array(_, None) | Shape::Unknown) => (fixed, fixed.borrowed),
                _ => return self.items(value),
            },
            Value::Range(Some(start), None) => {
                return self.items(&Value::Range(
                    Some(*start),
                    Some(Int { value: start.value + count as i128, ty: None }),
                ));
            }
            _ => return self.items(value),
        };
        let source = &array.source;
        self.types.checks.add(quote!(__c::at_least::<#count, _, _>(&#source);));
        let item = |k| {
            self.index(&Value::Fixed(array.clone()), &Value::index(k))
                .map(|item| if borrowed { item.borrowed() } else { item })
        };
        (0..count.min(MAX_UNROLLED_ITEMS)).map(item).collect()
    }
}
