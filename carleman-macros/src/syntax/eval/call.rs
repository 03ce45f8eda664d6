//! Calls: deciding what is called.

use quote::quote;
use syn::punctuated::Punctuated;
use syn::{
    Expr as Syntax, ExprCall, ExprMethodCall, ExprPath, GenericArgument, Ident, ImplItemFn, Path,
    Token,
};

use super::fixed::Form;
use super::value::Value;
use super::{Eval, Evaluator, Stop, fault, mistyped};
use crate::graph::Function;
use crate::syntax::diagnostics::closest;
use crate::syntax::members::functions;
use crate::syntax::names::Names;
use crate::syntax::signature::typed_inputs;
use crate::syntax::tokens::{bare, source_text, transplanted, ungrouped};
use crate::syntax::types::{Dimensions, Precision, Shape, arguments as generic_arguments};

/// Methods of lists and iterators, for which the usual remedy would mislead.
const SEARCHES: [&str; 4] = ["binary_search_by", "find", "partition_point", "position"];
/// The methods of a matrix that a user's trait is likely to have too.
const MATRIX_RIVALS: [&str; 12] = [
    "abs",
    "cross",
    "determinant",
    "dot",
    "len",
    "magnitude",
    "mean",
    "norm",
    "normalize",
    "scale",
    "sum",
    "transpose",
];
const LOOPS: [&str; 3] = ["fold", "for_each", "zip"];

impl<'a> Evaluator<'a> {
    pub(super) fn call(&mut self, call: &'a ExprCall, expected: &Shape) -> Eval<'a> {
        let callee = match ungrouped(&call.func) {
            Syntax::Path(path) => match self.local_value(path)? {
                Some(callee) => callee,
                None => {
                    let helper = self.own_function(&path.path);
                    let skipped = helper.is_some_and(|helper| helper.sig.receiver().is_some());
                    let arguments = self.arguments(&call.args, helper, skipped.into())?;
                    return self.call_path(path, arguments, expected);
                }
            },
            callee => self.eval(callee)?,
        };
        let arguments = self.arguments(&call.args, None, 0)?;
        self.call_value(&callee, arguments, expected)
    }

    pub(super) fn method_call(&mut self, call: &'a ExprMethodCall, expected: &Shape) -> Eval<'a> {
        if let Some(outcome) = self
            .mutating_method(call)
            .or_else(|| self.inverse(call))
            .or_else(|| self.range_contains(call))
        {
            return outcome;
        }
        let (name, preconditions) = (call.method.to_string(), self.preconditions.len());
        let receiver = self.eval(&call.receiver)?;
        if let Some(outcome) = self.pending_method(&receiver, &name) {
            return outcome;
        }
        let receiver = self.load(&receiver);
        let helper = match &receiver {
            Value::Fixed(fixed) if matches!(fixed.form, Form::This) => self.helper(&call.method),
            _ => None,
        };
        let arguments = self.arguments(&call.args, helper, 0)?;
        let turbofish = || call.turbofish.iter().flat_map(|list| &list.args);
        if let Some(helper) = helper {
            let given = self.generic_arguments(turbofish());
            return self.call_helper(helper, &given, arguments, expected);
        }
        if matches!(receiver, Value::Poison)
            || arguments.iter().any(|argument| matches!(argument, Value::Poison))
        {
            return Err(Stop::Poisoned);
        }
        if let ("all" | "any", Syntax::Path(_)) = (name.as_str(), ungrouped(&call.receiver)) {
            return fault(super::borrow::PARTLY_USED);
        }
        let sizes = self.sizes(turbofish());
        self.confirm_inherent(&receiver, &call.method);
        if let Some(outcome) = self
            .geometry_method(&receiver, &name, &arguments)
            .or_else(|| self.rotation_method(&receiver, &name, &arguments))
            .or_else(|| self.matrix_method(&receiver, &name, &sizes, &arguments))
        {
            return outcome;
        }
        if let Some(outcome) = self.scalar_method(&receiver, &call.method, &arguments) {
            return outcome;
        }
        if let Some(outcome) = self.sequence_method(&receiver, &name, &arguments) {
            return match (name.as_str(), turbofish().next()) {
                ("sum" | "product", Some(GenericArgument::Type(ty))) => self.ascribe(&outcome?, ty),
                _ => outcome,
            };
        }
        if receiver.is_poisoned() {
            return Err(Stop::Poisoned);
        }
        if let (Value::Fixed(_), "unwrap" | "expect") = (&receiver, name.as_str()) {
            self.require_some(call, preconditions);
        }
        // A misspelling is rustc's to report.
        let functions = Function::ALL.iter().map(|function| function.name());
        if matches!(receiver, Value::Varying(_)) && closest(&name, functions).is_some() {
            return mistyped(format!("it cannot differentiate through `.{name}()`"));
        }
        fault(match receiver {
            Value::Fixed(_) if SEARCHES.contains(&name.as_str()) => format!(
                "the macro cannot differentiate a search; look a table up with a `for` loop that \
                 returns early, or move `.{name}()` into a method with `#[derivatives]`"
            ),
            Value::Fixed(_) if LOOPS.contains(&name.as_str()) => format!(
                "the macro cannot unroll `.{name}()` over a list of unknown length; use an array, \
                 and bind it with its type first, as in `let rates: [f64; 3] = self.rates;`"
            ),
            Value::Fixed(_) => outside_function(&name),
            _ => format!(
                "the macro cannot differentiate through `.{name}()`; write it out with arithmetic, indexing and `for`"
            ),
        })
    }

    /// A trait of the user's comes before a method of a slice, and before one of a matrix if it
    /// takes `self` by value. A competing method of the same kind makes such a call ambiguous.
    pub(super) fn confirm_inherent(&mut self, receiver: &Value<'a>, method: &Ident) {
        let is_single = self.types.own_precision() == Some(Precision::Single);
        let scalar = if is_single { quote!(f32) } else { quote!(f64) };
        let (ty, taken) = match (receiver.shape(), method.to_string().as_str()) {
            (Shape::Matrix(Dimensions { rows: Some(rows), columns: Some(columns), .. }), name)
                if !matches!(receiver, Value::Rotation(_)) && MATRIX_RIVALS.contains(&name) =>
            {
                (quote!(__runtime::nalgebra::SMatrix<#scalar, #rows, #columns>), quote!(self))
            }
            (Shape::Array(element, Some(len)), name) if *element == Shape::Float => match name {
                "len" | "iter" => (quote!([#scalar; #len]), quote!(&self)),
                "reverse" | "swap" | "fill" => (quote!([#scalar; #len]), quote!(&mut self)),
                _ => return,
            },
            _ => return,
        };
        self.types.confirm(quote! {
            trait __Inherent: Sized { fn #method(#taken) -> __c::Local { __c::Local } }
            impl __Inherent for #ty {}
            let _ = |mut __value: #ty| -> __c::Local { __value.#method() };
        });
    }

    /// Evaluates arguments in the shapes that a helper declares, after `skipped` others.
    fn arguments(
        &mut self,
        list: &'a Punctuated<Syntax, Token![,]>,
        helper: Option<&'a ImplItemFn>,
        skipped: usize,
    ) -> Eval<'a, Vec<Value<'a>>> {
        let declared = helper
            .filter(|helper| helper.sig.generics.params.is_empty())
            .into_iter()
            .flat_map(typed_inputs);
        let mut shapes = vec![Shape::Unknown; skipped];
        self.elsewhere(Vec::new(), Names::default(), |this| {
            shapes.extend(declared.map(|input| this.types.shape(&input.ty)));
        });
        list.iter()
            .enumerate()
            .map(|(k, argument)| self.eval_as(argument, shapes.get(k).unwrap_or(&Shape::Unknown)))
            .collect()
    }

    /// The integers among generic arguments.
    pub(super) fn sizes<'g>(
        &mut self,
        arguments: impl IntoIterator<Item = &'g GenericArgument>,
    ) -> Vec<usize> {
        self.generic_arguments(arguments).into_iter().flatten().collect()
    }

    fn helper(&self, name: &Ident) -> Option<&'a ImplItemFn> {
        functions(self.item).find(|function| function.sig.ident == *name)
    }

    fn own_function(&self, path: &Path) -> Option<&'a ImplItemFn> {
        self.types.is_own(path).then(|| self.helper(&path.segments[1].ident))?
    }

    pub(super) fn call_value(
        &mut self,
        callee: &Value<'a>,
        arguments: Vec<Value<'a>>,
        expected: &Shape,
    ) -> Eval<'a> {
        match &self.load(callee) {
            Value::Function(function) => self.inline(function, arguments, expected),
            Value::Fixed(fixed) if let Form::Path(item) = &fixed.form => {
                self.elsewhere(Vec::new(), item.names.clone(), |this| {
                    this.call_path(item.path, arguments, expected)
                })
            }
            Value::Poison => Err(Stop::Poisoned),
            _ if arguments.iter().any(Value::is_poisoned) => Err(Stop::Poisoned),
            _ => fault(outside_function("this")),
        }
    }

    fn call_path(
        &mut self,
        callee: &ExprPath,
        mut arguments: Vec<Value<'a>>,
        expected: &Shape,
    ) -> Eval<'a> {
        if let Some(helper) = self.own_function(&callee.path) {
            if helper.sig.receiver().is_some() {
                match arguments.first() {
                    Some(Value::Fixed(fixed)) if matches!(fixed.form, Form::This) => {
                        arguments.remove(0)
                    }
                    _ => {
                        return fault(
                            "the macro inlines methods of `self` only; call this on `self`",
                        );
                    }
                };
            }
            let given = self.generic_arguments(generic_arguments(&callee.path));
            return self.call_helper(helper, &given, arguments, expected);
        }
        if arguments.iter().any(Value::is_poisoned) {
            return Err(Stop::Poisoned);
        }
        let mut owner = callee.path.clone();
        let Some(last) = owner.segments.pop() else { return Err(Stop::Poisoned) };
        owner.segments.pop_punct();
        if let Some(qualified) = callee.qself.as_ref().filter(|_| owner.segments.is_empty()) {
            owner = syn::parse2(quote::ToTokens::to_token_stream(&qualified.ty)).unwrap_or(owner);
        }
        let name = last.ident.to_string();
        let steps = self.types.foreign(&callee.path).unwrap_or_default();
        if let ([element], [outer @ .., function]) = (&arguments[..], &steps[..])
            && function == "from_fn"
            && outer.last().is_none_or(|module| module == "array")
        {
            let (own, generics) =
                (transplanted(bare(&callee.path)), quote!(::<u8, 1, fn(usize) -> u8>));
            let theirs = quote!(::core::array::from_fn #generics);
            self.types.confirm(quote!(__c::same_function(#own #generics, #theirs);));
            let written = self.sizes(generic_arguments(&callee.path));
            return self.array_from_fn(written.first().copied(), element, expected);
        }
        self.scalar_function(callee, &owner, &last.ident, &arguments)
            .or_else(|| self.matrix_constructor(&owner, &name, &arguments, expected))
            .unwrap_or_else(|| fault(outside_function(&source_text(callee))))
    }
}

fn outside_function(name: &str) -> String {
    format!(
        "the macro cannot see into `{name}`, and it is given the state, the time or a `&mut`; write out what it \
         does, in a method of this impl if you like, or wrap it in one with `#[derivatives]`"
    )
}
