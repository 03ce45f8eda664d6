//! What a model function takes and returns, and the sizes that its body reveals.

use syn::{Expr, FnArg, GenericArgument, ImplItemFn, Pat, PatType, ReturnType, Stmt, Type};

use super::Diagnostics;
use super::tokens::{source_text, ungrouped, ungrouped_type};
use super::types::{Dimensions, Precision, Shape, Types, arguments};
use crate::model::{FunctionRole, Passing, Reading, UserFunction};

#[derive(Clone, Copy)]
pub(super) struct Signature<'a> {
    pub(super) time: Option<&'a PatType>,
    pub(super) state: Option<&'a PatType>,
    pub(super) argument: Option<&'a PatType>,
    pub(super) output: &'a Type,
}

/// Whether a function may take an argument after the state.
#[derive(Clone, Copy)]
pub(super) enum ExtraArgument<'a> {
    Refused,
    Allowed,
    /// That of this function, whose noise it is.
    Shared(Signature<'a>),
}

/// How many numbers a type holds.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Extent {
    Scalar,
    Vector(usize),
    Matrix { rows: usize, columns: usize },
}

impl<'a> Signature<'a> {
    pub(super) fn new(
        function: &'a ImplItemFn,
        extra: ExtraArgument<'a>,
        types: &mut Types<'_>,
        diagnostics: &mut Diagnostics,
    ) -> Option<Self> {
        let (signature, name) = (&function.sig, &function.sig.ident);
        let before = diagnostics.checkpoint();
        if signature.receiver().is_some_and(|receiver| source_text(receiver).contains("mut")) {
            diagnostics.error(
                signature.receiver(),
                format!("`{name}` must not change the model; take `&self`"),
            );
        }
        if signature.generics.type_params().next().is_some()
            || signature.generics.const_params().next().is_some()
        {
            diagnostics.error(
                &signature.generics,
                format!("`{name}` cannot be generic; make the struct and its impl generic"),
            );
        }
        let mut inputs: Vec<_> = typed_inputs(function).collect();
        let may_take_argument = !matches!(extra, ExtraArgument::Refused);
        let shared = match (extra, &inputs[..]) {
            (ExtraArgument::Shared(owner), [last]) => owner.is_argument(last, true, diagnostics),
            (ExtraArgument::Shared(owner), [first, last])
                if types.shape(&first.ty) == Shape::Float =>
            {
                owner.is_argument(last, false, diagnostics)
            }
            _ => false,
        };
        let shared = if shared { inputs.pop() } else { None };
        let mut is_number = |input: &PatType| types.shape(&input.ty) == Shape::Float;
        let (time, state, argument) = match inputs[..] {
            [] => (None, None, None),
            [time] if is_number(time) && name != "drift" => (Some(time), None, None),
            [state] => (None, Some(state), None),
            [state, argument] if may_take_argument && !is_number(state) => {
                (None, Some(state), Some(argument))
            }
            [time, state] if !is_number(state) => (Some(time), Some(state), None),
            [time, state, argument]
                if may_take_argument && is_number(time) && !is_number(state) =>
            {
                (Some(time), Some(state), Some(argument))
            }
            _ => {
                let rest = match may_take_argument {
                    true => ", and one argument after it; put several in a tuple",
                    false => "; keep inputs in fields",
                };
                let message =
                    format!("`{name}` takes the state, with the time before it if need be{rest}");
                diagnostics.error(&signature.inputs, message);
                return None;
            }
        };
        if let Some(time) = time.filter(|time| types.precision(&time.ty) != Some(Precision::Double))
        {
            diagnostics.error(&time.ty, "the time is `f64` in every model; convert differences of it, as in `(t - start) as f32`");
        }
        let ReturnType::Type(_, output) = &signature.output else {
            diagnostics
                .error(name, format!("`{name}` returns nothing; return an array of numbers"));
            return None;
        };
        let argument = argument.or(shared);
        (diagnostics.checkpoint() == before).then_some(Self { time, state, argument, output })
    }

    /// Whether a noise's input, which stands where the state or the time could, is this function's
    /// argument. Where its type cannot tell, its name must.
    fn is_argument(
        &self,
        input: &PatType,
        may_be_time: bool,
        diagnostics: &mut Diagnostics,
    ) -> bool {
        let name = |input: &PatType| source_text(&input.pat).trim_start_matches('_').to_owned();
        let ty = |input: &PatType| source_text(referent(&input.ty));
        let Some(argument) = self.argument else { return false };
        let is_named_as =
            |other: Option<&PatType>| other.is_some_and(|other| name(other) == name(input));
        if is_named_as(Some(argument)) && !name(input).is_empty() {
            return true;
        }
        let is_time = may_be_time && ty(input) == "f64";
        let is_rival = is_time || self.state.is_some_and(|state| ty(state) == ty(input));
        if ty(argument) != ty(input) || !is_rival {
            return ty(argument) == ty(input);
        }
        let is_clear = name(input).is_empty()
            || is_named_as(if is_time { self.time } else { self.state })
            || (is_time && ["t", "time"].contains(&name(input).as_str()));
        if !is_clear {
            let rival = if is_time { "the time" } else { "the state" };
            let message = format!(
                "this could be {rival} or the argument; give it the name that it has in the function whose noise this is"
            );
            diagnostics.error(input, message);
        }
        false
    }

    /// `None` if generated code could not call it.
    pub(super) fn function(
        &self,
        function: &ImplItemFn,
        role: FunctionRole,
        reading: Reading,
    ) -> Option<UserFunction> {
        let receiver = match function.sig.receiver().map(source_text) {
            None => Passing::Absent,
            Some(own) if own == "self" || own == "self : Self" => Passing::ByValue,
            Some(own) if own.starts_with('&') || own == "self : &Self" => Passing::ByReference,
            Some(_) => return None,
        };
        let [state, argument] = [self.state, self.argument].map(|input| {
            match input.map(|input| ungrouped_type(&input.ty)) {
                None => Passing::Absent,
                Some(own) if is_static(own) => Passing::ByValue,
                Some(Type::Reference(own)) if own.mutability.is_some() => {
                    Passing::ByMutableReference
                }
                Some(Type::Reference(_)) => Passing::ByReference,
                Some(_) => Passing::ByValue,
            }
        });
        let (name, takes_time) = (function.sig.ident.clone(), self.time.is_some());
        let header = source_text(&function.sig);
        let is_plain = !header.split("fn ").next().is_some_and(|qualifiers| {
            qualifiers.contains("unsafe") || qualifiers.contains("async")
        });
        let returns_reference = matches!(ungrouped_type(self.output), Type::Reference(_));
        is_plain.then_some(UserFunction {
            name,
            role,
            receiver,
            takes_time,
            state,
            argument,
            returns_reference,
            reading,
        })
    }
}

pub(super) fn typed_inputs(function: &ImplItemFn) -> impl Iterator<Item = &PatType> {
    function
        .sig
        .inputs
        .iter()
        .filter_map(|input| if let FnArg::Typed(typed) = input { Some(typed) } else { None })
}

/// The input that is the state, if any is: the first but for the time.
pub(super) fn state_input<'a>(function: &'a ImplItemFn, types: &Types<'_>) -> Option<&'a PatType> {
    let mut inputs = typed_inputs(function);
    let first = inputs.next()?;
    Some(if types.precision(&first.ty).is_some() { inputs.next().unwrap_or(first) } else { first })
}

/// Whether it is a reference that can be stored as it is.
pub(super) fn is_static(ty: &Type) -> bool {
    matches!(ungrouped_type(ty), Type::Reference(own) if own.lifetime.as_ref().is_some_and(|own| own.ident == "static"))
}

/// The type behind a reference.
pub(super) fn referent(ty: &Type) -> &Type {
    if let Type::Reference(reference) = ungrouped_type(ty) { &reference.elem } else { ty }
}

impl Extent {
    pub(super) fn of(
        ty: &Type,
        types: &mut Types<'_>,
        diagnostics: &mut Diagnostics,
    ) -> Option<Self> {
        const UNKNOWN_SIZE: &str = "the macro cannot tell this size; write it as a number, declare the constant in this \
                                    crate, or take the array apart with a pattern";
        let message = match types.shape(ty) {
            Shape::Float => return Some(Self::Scalar),
            Shape::Array(element, rows) => match (&*element, rows) {
                (_, Some(0)) => {
                    "this holds no numbers; give it at least one, or leave the function out"
                }
                (Shape::Float, Some(len)) => return Some(Self::Vector(len)),
                (Shape::Array(inner, Some(columns)), Some(rows)) if **inner == Shape::Float => {
                    return Some(Self::Matrix { rows, columns: *columns });
                }
                (_, None) | (Shape::Array(_, None), _) => UNKNOWN_SIZE,
                _ => {
                    "all of a model's functions use one scalar, `f64` or `f32`; use the state's here"
                }
            },
            Shape::Matrix(Dimensions { rows: Some(len), is_vector: true, .. }) => {
                return Some(Self::Vector(len));
            }
            Shape::Matrix(Dimensions { rows: Some(rows), columns: Some(columns), .. }) => {
                return Some(Self::Matrix { rows, columns });
            }
            Shape::Matrix(_) => UNKNOWN_SIZE,
            _ => {
                "expected an array such as `[f64; 3]`, or one of nalgebra's fixed vectors or matrices"
            }
        };
        diagnostics.error_once(ty, message);
        None
    }

    /// The length of a scalar, a vector or a column.
    pub(super) fn len(self) -> Option<usize> {
        match self {
            Self::Scalar => Some(1),
            Self::Vector(len) | Self::Matrix { rows: len, columns: 1 } => Some(len),
            Self::Matrix { .. } => None,
        }
    }
}

/// Learns named sizes from the patterns that take the inputs apart and the literal that is returned.
pub(super) fn reveal_sizes(function: &ImplItemFn, types: &mut Types<'_>) {
    for input in typed_inputs(function) {
        let later =
            function.block.stmts.iter().find_map(|statement| match (statement, &*input.pat) {
                (Stmt::Local(local), Pat::Ident(name)) => {
                    let source = source_text(&local.init.as_ref()?.expr);
                    (name.ident == source.trim_start_matches(['*', '&'])).then_some(&local.pat)
                }
                _ => None,
            });
        if let (Some(len), Some(size)) =
            (pattern_len(later.unwrap_or(&input.pat)), size_of(&input.ty))
        {
            types.reveal(&size, len);
        }
    }
    if let (ReturnType::Type(_, ty), Some(Stmt::Expr(tail, None))) =
        (&function.sig.output, function.block.stmts.last())
    {
        reveal_literal(ty, tail, types);
    }
}

fn reveal_literal(ty: &Type, literal: &Expr, types: &mut Types<'_>) {
    let elements: Vec<Expr> = match ungrouped(literal) {
        Expr::Array(array) => array.elems.iter().cloned().collect(),
        Expr::Macro(call)
            if call.mac.path.segments.last().is_some_and(|last| last.ident == "vector") =>
        {
            super::macros::rows(&call.mac).unwrap_or_default().concat()
        }
        _ => return,
    };
    if let Some(size) = size_of(ty) {
        types.reveal(&size, elements.len());
    }
    if let Type::Array(array) = ungrouped_type(ty) {
        elements.iter().for_each(|element| reveal_literal(&array.elem, element, types));
    }
}

fn pattern_len(pattern: &Pat) -> Option<usize> {
    match pattern {
        Pat::Reference(reference) => pattern_len(&reference.pat),
        Pat::Type(typed) => pattern_len(&typed.pat),
        Pat::Slice(slice) => (!source_text(slice).contains("..")).then_some(slice.elems.len()),
        _ => None,
    }
}

/// The outer length of an array or a vector, as written.
fn size_of(ty: &Type) -> Option<Expr> {
    match ungrouped_type(ty) {
        Type::Reference(reference) => size_of(&reference.elem),
        Type::Array(array) => Some(array.len.clone()),
        Type::Path(path) => match arguments(&path.path)[..] {
            [_, size @ (GenericArgument::Type(_) | GenericArgument::Const(_))] => {
                syn::parse2(quote::quote!(#size)).ok()
            }
            _ => None,
        },
        _ => None,
    }
}
