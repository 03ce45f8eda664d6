//! Calls: deciding what is called, and inlining closures and helpers.

use std::rc::Rc;

use syn::punctuated::Punctuated;
use syn::visit::Visit;
use syn::{
    Block, Expr as Syntax, ExprCall, ExprClosure, ExprMethodCall, ExprPath, FnArg, Ident,
    ImplItemFn, Path, ReturnType, Signature, Token,
};

use super::control::Kind;
use super::fixed::Form;
use super::scope::{Binding, Storage};
use super::value::{Body, Function, Value};
use super::{Eval, Evaluator, Stop, fault, mistyped};
use crate::syntax::members::functions;
use crate::syntax::signature::typed_inputs;
use crate::syntax::tokens::{spelt, ungrouped};
use crate::syntax::types::Shape;

/// The deepest chain of inlined calls.
const MOST_CALLS: usize = 32;
/// Methods of lists and iterators, for which the usual remedy would mislead.
const SEARCHES: [&str; 4] = ["binary_search_by", "find", "partition_point", "position"];
const LOOPS: [&str; 3] = ["fold", "for_each", "zip"];

pub(super) fn function<'a>(
    signature: &'a Signature,
    body: &'a Block,
    scope: Vec<Binding<'a>>,
) -> Function<'a> {
    let typed = |input: &'a FnArg| {
        if let FnArg::Typed(typed) = input { Some((&*typed.pat, Some(&*typed.ty))) } else { None }
    };
    let generic = signature
        .generics
        .params
        .iter()
        .any(|parameter| !matches!(parameter, syn::GenericParam::Lifetime(_)));
    Function {
        inputs: signature.inputs.iter().filter_map(typed).collect(),
        output: &signature.output,
        body: Body::Block(body),
        scope,
        generic,
    }
}

impl<'a> Evaluator<'a> {
    pub(super) fn closure(&mut self, closure: &'a ExprClosure) -> Value<'a> {
        let mut scope = self.scope.clone();
        for binding in scope.iter_mut().filter(|_| closure.capture.is_some()) {
            // A `move` closure has its own copy, which later assignments do not reach.
            if let Storage::Mutable(slot) = &mut binding.storage {
                self.store.push(self.store[*slot].clone());
                *slot = self.store.len() - 1;
            }
        }
        let inputs = closure.inputs.iter().map(|pattern| (pattern, None)).collect();
        Value::Function(Rc::new(Function {
            inputs,
            output: &closure.output,
            body: Body::Expr(&closure.body),
            scope,
            generic: false,
        }))
    }

    pub(super) fn call(&mut self, call: &'a ExprCall, expected: &Shape) -> Eval<'a> {
        match ungrouped(&call.func) {
            Syntax::Path(path)
                if path.path.get_ident().and_then(|name| self.lookup(name)).is_none() =>
            {
                let helper = self.own_function(&path.path)?;
                let skipped =
                    helper.map_or(0, |helper| usize::from(helper.sig.receiver().is_some()));
                let arguments = self.arguments(&call.args, helper, skipped)?;
                self.call_path(path, arguments, expected)
            }
            callee => {
                let (callee, arguments) =
                    (self.eval(callee)?, self.arguments(&call.args, None, 0)?);
                self.call_value(&callee, arguments, expected)
            }
        }
    }

    pub(super) fn method_call(&mut self, call: &'a ExprMethodCall) -> Eval<'a> {
        if let Some(outcome) = self
            .mutating_method(call)
            .or_else(|| self.inverse(call))
            .or_else(|| self.range_contains(call))
        {
            return outcome;
        }
        let receiver = self.eval(&call.receiver)?;
        let receiver = self.load(&receiver);
        let helper = match &receiver {
            Value::Fixed(fixed) if matches!(fixed.form, Form::This) => self.helper(&call.method)?,
            _ => None,
        };
        let arguments = self.arguments(&call.args, helper, 0)?;
        if let Some(helper) = helper {
            return self.call_helper(helper, arguments);
        }
        if matches!(receiver, Value::Poison)
            || arguments.iter().any(|argument| matches!(argument, Value::Poison))
        {
            return Err(Stop::Poisoned);
        }
        let name = call.method.to_string();
        let sizes = self.sizes(call.turbofish.iter().flat_map(|list| &list.args));
        if let Some(outcome) = self.matrix_method(&receiver, &name, &sizes, &arguments) {
            return outcome;
        }
        if let Some(outcome) = self
            .scalar_method(&receiver, &call.method, &arguments)
            .or_else(|| self.sequence_method(&receiver, &name, &arguments))
        {
            return outcome;
        }
        if receiver.is_poisoned() {
            return Err(Stop::Poisoned);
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
        shapes.extend(declared.map(|input| self.types.shape(&input.ty)));
        list.iter()
            .enumerate()
            .map(|(k, argument)| self.eval_as(argument, shapes.get(k).unwrap_or(&Shape::Unknown)))
            .collect()
    }

    /// The integers among generic arguments.
    pub(super) fn sizes<'g>(
        &mut self,
        arguments: impl IntoIterator<Item = &'g syn::GenericArgument>,
    ) -> Vec<usize> {
        let size = |argument: &syn::GenericArgument| {
            let expr = syn::parse2(quote::quote!(#argument)).ok()?;
            let local = if let Syntax::Path(path) = &expr {
                path.path.get_ident().and_then(|name| self.lookup(name))
            } else {
                None
            };
            match local {
                Some(binding) => self.value_of(binding).as_index(),
                None => self.types.integer(&expr)?.try_into().ok(),
            }
        };
        arguments.into_iter().filter_map(size).collect()
    }

    fn helper(&mut self, name: &Ident) -> Eval<'a, Option<&'a ImplItemFn>> {
        match functions(self.item)
            .filter(|function| function.sig.ident == *name)
            .collect::<Vec<_>>()[..]
        {
            [] => Ok(None),
            [only] => Ok(Some(only)),
            _ => fault(format!(
                "the macro cannot tell which `{name}` is compiled; put `#[cfg]` on whole impl blocks"
            )),
        }
    }

    fn own_function(&mut self, path: &Path) -> Eval<'a, Option<&'a ImplItemFn>> {
        if self.types.is_own(path) { self.helper(&path.segments[1].ident) } else { Ok(None) }
    }

    pub(super) fn call_value(
        &mut self,
        callee: &Value<'a>,
        arguments: Vec<Value<'a>>,
        expected: &Shape,
    ) -> Eval<'a> {
        match &self.load(callee) {
            Value::Function(function) => self.inline(function, arguments, expected),
            Value::Fixed(fixed) if let Form::Path(path) = &fixed.form => {
                self.call_path(path, arguments, expected)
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
        if let Some(helper) = self.own_function(&callee.path)? {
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
            return self.call_helper(helper, arguments);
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
        let (name, module) =
            (last.ident.to_string(), owner.segments.last().map(|last| last.ident.to_string()));
        if let ("from_fn", None | Some("array"), [element]) =
            (name.as_str(), module.as_deref(), &arguments[..])
        {
            let written = self.sizes(crate::syntax::types::arguments(&callee.path));
            return self.array_from_fn(written.first().copied(), element, expected);
        }
        self.scalar_function(callee, &owner, &last.ident, &arguments)
            .or_else(|| self.matrix_constructor(&owner, &name, &arguments, expected))
            .unwrap_or_else(|| fault(outside_function(&spelt(callee))))
    }

    pub(super) fn call_helper(
        &mut self,
        helper: &'a ImplItemFn,
        arguments: Vec<Value<'a>>,
    ) -> Eval<'a> {
        if let Some(outcome) = self.differentiated_by_user(helper, &arguments) {
            return outcome;
        }
        let mut conditional = Conditional(None);
        conditional.visit_block(&helper.block);
        if let Some(attribute) = conditional.0 {
            self.diagnostics.error(
                attribute,
                "the macro sees a body before `#[cfg]` is applied; use `if cfg!(…)`",
            );
            return Err(Stop::Poisoned);
        }
        let imports = std::mem::take(&mut self.imports);
        let outcome = self.inline(
            &function(&helper.sig, &helper.block, Vec::new()),
            arguments,
            &Shape::Unknown,
        );
        self.imports = imports;
        outcome
    }

    fn inline(
        &mut self,
        function: &Function<'a>,
        arguments: Vec<Value<'a>>,
        expected: &Shape,
    ) -> Eval<'a> {
        if self.calls == MOST_CALLS {
            return fault(format!(
                "calls nest more than {MOST_CALLS} deep; recursion must end on a constant, so use a `for` loop"
            ));
        }
        if arguments.len() != function.inputs.len() {
            return mistyped("a call has the wrong number of arguments");
        }
        let output = match function.output {
            ReturnType::Type(_, ty) if !function.generic => Some(&**ty),
            _ => None,
        };
        let shape = output.map_or(expected.clone(), |ty| self.types.shape(ty));
        let outer = std::mem::replace(&mut self.scope, function.scope.clone());
        self.calls += 1;
        let outcome = self.landing(Kind::Return(shape.clone()), |this| {
            for ((pattern, ty), mut argument) in function.inputs.iter().zip(arguments) {
                match ty {
                    Some(ty) if function.generic => this.bind_length(ty, &argument),
                    Some(ty) => argument = this.ascribe(&argument, ty)?,
                    None => {}
                }
                this.bind(pattern, argument)?;
            }
            let value = match function.body {
                Body::Expr(body) => this.eval_as(body, &shape),
                Body::Block(body) => this.block(body, &shape),
            };
            this.conform(&value?, &shape)
        });
        self.calls -= 1;
        self.scope = outer;
        match output {
            Some(ty) => self.ascribe(&outcome?, ty),
            None => outcome,
        }
    }

    /// Learns a helper's const parameter from the length of an argument.
    fn bind_length(&mut self, ty: &'a syn::Type, argument: &Value<'a>) {
        match (ty, self.load(argument).shape()) {
            (syn::Type::Reference(reference), _) => self.bind_length(&reference.elem, argument),
            (syn::Type::Array(array), Shape::Array(_, Some(len))) => {
                if let Syntax::Path(path) = ungrouped(&array.len)
                    && let Some(name) = path.path.get_ident()
                    && self.open(argument).is_ok()
                {
                    self.declare(name, Value::index(len), false);
                }
            }
            _ => {}
        }
    }
}

fn outside_function(name: &str) -> String {
    format!(
        "the macro cannot see into `{name}`, and it is given the state, the time or a `&mut`; write out what it \
         does, in a method of this impl if you like, or wrap it in one with `#[derivatives]`"
    )
}

/// Finds a `#[cfg]` in a body.
struct Conditional<'b>(Option<&'b syn::Attribute>);

impl<'b> Visit<'b> for Conditional<'b> {
    fn visit_attribute(&mut self, attribute: &'b syn::Attribute) {
        if attribute.path().is_ident("cfg") {
            self.0.get_or_insert(attribute);
        }
    }
}
