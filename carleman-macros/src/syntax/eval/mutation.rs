//! The methods of arrays and matrices that write through their receiver.

use syn::ExprMethodCall;

use super::matrix_methods::view;
use super::value::Value;
use super::{Eval, Evaluator, fault};
use crate::syntax::types::Shape;

const KNOWN: [&str; 19] = [
    "as_mut_slice",
    "chunks_exact_mut",
    "chunks_mut",
    "column_mut",
    "columns_mut",
    "copy_from",
    "copy_from_slice",
    "fill",
    "fixed_columns_mut",
    "fixed_rows_mut",
    "fixed_view_mut",
    "iter_mut",
    "reverse",
    "row_mut",
    "rows_mut",
    "set_column",
    "set_row",
    "split_at_mut",
    "swap",
];

impl<'a> Evaluator<'a> {
    /// `None` for any other method.
    pub(super) fn mutating_method(&mut self, call: &'a ExprMethodCall) -> Option<Eval<'a>> {
        KNOWN.iter().any(|name| call.method == name).then(|| self.mutate(call))
    }

    fn mutate(&mut self, call: &'a ExprMethodCall) -> Eval<'a> {
        let mut whole = self.borrow_mutably(&call.receiver)?;
        let arguments: Vec<_> =
            call.args.iter().map(|argument| self.eval(argument)).collect::<Eval<_>>()?;
        if self.load(&whole).is_poisoned() || arguments.iter().any(Value::is_poisoned) {
            return Ok(Value::Poison);
        } else if !matches!(whole, Value::Mutable(_) | Value::View(_)) {
            return fault(format!(
                "the macro cannot follow what `.{}()` changes here; call it on a `let mut` variable",
                call.method
            ));
        }
        let (parts, name) = (self.split(&whole)?, call.method.to_string());
        self.confirm_inherent(&self.load(&whole), &call.method);
        let places = self.items(&parts)?;
        let slice = |places: &[Value<'a>]| whole.sliced(Value::array(places.to_vec()));
        let unknown = || fault("the macro needs known indices within range here");
        match (name.as_str(), &parts, arguments.first().and_then(Value::as_index)) {
            ("iter_mut", ..) => return Ok(Value::iter(places)),
            ("as_mut_slice", ..) => return Ok(slice(&places)),
            ("split_at_mut", _, Some(middle)) if middle <= places.len() => {
                return Ok(Value::pair(slice(&places[..middle]), slice(&places[middle..])));
            }
            ("chunks_mut", _, Some(size @ 1..)) => {
                return Ok(Value::iter(places.chunks(size).map(slice).collect()));
            }
            ("chunks_exact_mut", _, Some(size @ 1..)) => {
                return Ok(Value::iter(places.chunks_exact(size).map(slice).collect()));
            }
            (name, Value::Matrix(matrix), _)
                if let Some(block) = name.strip_suffix("_mut").or(name.strip_prefix("set_")) =>
            {
                let sizes = self.sizes(call.turbofish.iter().flat_map(|list| &list.args));
                let position = if name.starts_with("set_") { 1 } else { arguments.len() };
                let position = arguments.get(..position).unwrap_or_default();
                let Some(block) = view(matrix, block, &sizes, position)? else { return unknown() };
                whole = whole.sliced(block);
                if name.ends_with("_mut") {
                    return Ok(whole);
                }
            }
            (name, ..) if name.ends_with("_mut") => return unknown(),
            _ => whole = whole.sliced(parts),
        }
        let old = self.load(&whole);
        let mut new = self.items(&old)?;
        let len = new.len();
        match (name.as_str(), &arguments[..]) {
            ("fill", [value]) => new.fill(self.load(value)),
            ("reverse", []) => new.reverse(),
            ("swap", [a, b]) => match a.as_index().zip(b.as_index()) {
                Some((a, b)) if a.max(b) < len => new.swap(a, b),
                _ => return unknown(),
            },
            (_, [.., source]) => {
                let mut source = self.load(source);
                if source.shape() == Shape::Unknown && name != "copy_from_slice" {
                    source = self.conform(&source, &old.shape())?;
                }
                let items = self.elements(&source, Some(len))?;
                new = items.iter().map(|item| self.copy_of(item)).collect();
            }
            _ => return unknown(),
        }
        if new.len() != len {
            let count = new.len();
            return fault(format!(
                "{count} values are copied into {len} places; make the sizes equal"
            ));
        }
        self.write(&whole, Value::array(new)).and(Ok(Value::Unit))
    }
}
