//! Closures, helpers and the functions of a body, run where they are called.

use std::rc::Rc;

use quote::ToTokens;
use syn::visit::Visit;
use syn::{
    Block, Expr as Syntax, ExprClosure, FnArg, GenericArgument, GenericParam, Generics, Ident,
    ImplItemFn, Pat, ReturnType, Signature, Type,
};

use super::control::ExitKind;
use super::fixed::Source;
use super::scope::{Binding, Storage};
use super::value::Value;
use super::{Eval, Evaluator, Stop, fault, mistyped};
use crate::syntax::names::{Declared, Names};
use crate::syntax::tokens::{source_text, ungrouped_type};
use crate::syntax::types::{Shape, arguments};
use crate::tuning::MAX_CALL_DEPTH;

#[derive(Clone)]
pub(super) struct Callable<'a> {
    inputs: Vec<FormalParameter<'a>>,
    output: &'a ReturnType,
    body: Body<'a>,
    pub(super) scope: Vec<Binding<'a>>,
    pub(super) names: Names<'a>,
    generics: Option<&'a Generics>,
    /// The values in a turbofish, for each of its arguments that is an integer.
    given: Vec<Option<usize>>,
    /// Whether the mutable variables in `scope` are its own copies.
    owns_scope: bool,
    /// How rustc can call it, if it is an item.
    pub(super) source: Option<Source>,
    /// Its text, if it is a closure.
    pub(super) closure: Option<&'a Syntax>,
}

#[derive(Clone, Copy)]
struct FormalParameter<'a> {
    pattern: &'a Pat,
    ty: Option<&'a Type>,
}

#[derive(Clone, Copy)]
enum Body<'a> {
    Expr(&'a Syntax),
    Block(&'a Block),
}

impl<'a> Callable<'a> {
    pub(super) fn of(
        signature: &'a Signature,
        body: &'a Block,
        names: Names<'a>,
        given: Vec<Option<usize>>,
    ) -> Self {
        let typed = |input: &'a FnArg| match input {
            FnArg::Typed(typed) => {
                Some(FormalParameter { pattern: &typed.pat, ty: Some(&typed.ty) })
            }
            FnArg::Receiver(_) => None,
        };
        Self {
            inputs: signature.inputs.iter().filter_map(typed).collect(),
            output: &signature.output,
            body: Body::Block(body),
            scope: Vec::new(),
            names,
            generics: Some(&signature.generics),
            given,
            owns_scope: false,
            source: None,
            closure: None,
        }
    }

    fn output(&self) -> Option<&'a Type> {
        if let ReturnType::Type(_, ty) = self.output { Some(ty) } else { None }
    }

    /// The names in its body, with each const parameter as the call implies it.
    fn names_for(&self, arguments: &[Shape], expected: &Shape) -> Names<'a> {
        let parameters = self.generics.into_iter().flat_map(|generics| &generics.params);
        let parameters = parameters.filter(|own| !matches!(own, GenericParam::Lifetime(_)));
        let declare = |(position, parameter): (usize, &'a GenericParam)| match parameter {
            GenericParam::Const(own) => {
                let declared = self.inputs.iter().map(|input| input.ty).zip(arguments);
                let mut declared = declared.chain([(self.output(), expected)]);
                let value = self.given.get(position).copied().flatten().or_else(|| {
                    declared.find_map(|(ty, shape)| implied_size(&own.ident, ty?, shape))
                });
                Some(Declared::Size(own, value.map(|value| value as i128)))
            }
            GenericParam::Type(own) => Some(Declared::Type(&own.ident)),
            GenericParam::Lifetime(_) => None,
        };
        self.names.within(parameters.enumerate().filter_map(declare).collect())
    }
}

impl<'a> Evaluator<'a> {
    pub(super) fn closure(&mut self, expr: &'a Syntax, closure: &'a ExprClosure) -> Value<'a> {
        self.copied_closure(Value::Function(Rc::new(Callable {
            inputs: closure
                .inputs
                .iter()
                .map(|pattern| FormalParameter { pattern, ty: None })
                .collect(),
            output: &closure.output,
            body: Body::Expr(&closure.body),
            scope: self.scope.clone(),
            names: self.types.names.clone(),
            generics: None,
            given: Vec::new(),
            owns_scope: closure.capture.is_some(),
            source: None,
            closure: Some(expr),
        })))
    }

    /// A `move` closure has its own variables, and so has each copy of it.
    pub(super) fn copied_closure(&mut self, value: Value<'a>) -> Value<'a> {
        let Value::Function(mut function) = value else { return value };
        if function.owns_scope && function.scope.iter().any(Binding::is_mutable) {
            for binding in &mut Rc::make_mut(&mut function).scope {
                if binding.is_mutable() {
                    binding.storage = Storage::Mutable(self.store.allocate(self.value_of(binding)));
                }
            }
        }
        Value::Function(function)
    }

    pub(super) fn generic_arguments<'g>(
        &mut self,
        arguments: impl IntoIterator<Item = &'g GenericArgument>,
    ) -> Vec<Option<usize>> {
        let given =
            arguments.into_iter().filter(|own| !matches!(own, GenericArgument::Lifetime(_)));
        given.map(|argument| self.types.written_size(argument)).collect()
    }

    pub(super) fn call_helper(
        &mut self,
        helper: &'a ImplItemFn,
        given: &[Option<usize>],
        arguments: Vec<Value<'a>>,
        expected: &Shape,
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
        let function = Callable::of(&helper.sig, &helper.block, Names::default(), given.to_vec());
        self.inline(&function, arguments, expected)
    }

    pub(super) fn inline(
        &mut self,
        function: &Callable<'a>,
        arguments: Vec<Value<'a>>,
        expected: &Shape,
    ) -> Eval<'a> {
        if self.calls == MAX_CALL_DEPTH {
            return fault(format!(
                "calls nest more than {MAX_CALL_DEPTH} deep; recursion must end on a constant, so use a `for` loop"
            ));
        }
        if arguments.len() != function.inputs.len() {
            return mistyped("a call has the wrong number of arguments");
        }
        let mut shapes = Vec::new();
        if function.generics.is_some_and(|generics| generics.const_params().next().is_some()) {
            for argument in arguments.iter().map(|argument| self.load(argument)).collect::<Vec<_>>()
            {
                if let Value::Fixed(fixed) = &argument {
                    self.types.checks.add_shape(&fixed.source.tokens, &fixed.shape);
                }
                shapes.push(argument.shape());
            }
        }
        self.calls += 1;
        let names = function.names_for(&shapes, expected);
        let outcome = self.elsewhere(function.scope.clone(), names, |this| {
            let shape = match function.output().map(|ty| this.types.shape(ty)) {
                None if function.closure.is_none() => Shape::UNIT,
                None | Some(Shape::Unknown) => expected.clone(),
                Some(declared) => declared,
            };
            let value = this.with_exit_target(ExitKind::Return(shape.clone()), |this| {
                for (input, argument) in function.inputs.iter().zip(arguments) {
                    let typed = input.ty.map(|ty| this.ascribe(&argument, ty)).transpose()?;
                    this.bind(input.pattern, typed.unwrap_or(argument))?;
                }
                let value = match function.body {
                    Body::Expr(body) => this.eval_as(body, &shape),
                    Body::Block(body) => this.block(body, &shape),
                };
                this.conform(&value?, &shape)
            })?;
            function.output().map_or(Ok(value.clone()), |ty| this.ascribe(&value, ty))
        });
        self.calls -= 1;
        outcome
    }
}

/// The value of the const parameter `name`, if a value of `shape` has the type `ty`.
fn implied_size(name: &Ident, ty: &Type, shape: &Shape) -> Option<usize> {
    let is_name = |size: &dyn ToTokens| name == source_text(size).trim_matches(['{', '}', ' ']);
    match (ungrouped_type(ty), shape) {
        (Type::Reference(reference), _) => implied_size(name, &reference.elem, shape),
        (Type::Array(array), Shape::Array(_, len)) if is_name(&array.len) => *len,
        (
            Type::Array(syn::TypeArray { elem, .. }) | Type::Slice(syn::TypeSlice { elem, .. }),
            Shape::Array(element, _),
        ) => implied_size(name, elem, element),
        (Type::Tuple(tuple), Shape::Tuple(shapes)) => {
            tuple.elems.iter().zip(shapes).find_map(|(ty, shape)| implied_size(name, ty, shape))
        }
        (Type::Path(path), Shape::Matrix(size)) => {
            let position = arguments(&path.path).into_iter().position(|own| is_name(own))?;
            match (path.path.segments.last()?.ident.to_string().as_str(), position) {
                ("SVector" | "SMatrix", 1) => size.rows,
                ("RowSVector", 1) | ("SMatrix", 2) => size.columns,
                _ => None,
            }
        }
        _ => None,
    }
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
