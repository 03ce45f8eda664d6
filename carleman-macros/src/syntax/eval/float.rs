//! The methods of floats.

use std::f64::consts::PI;

use proc_macro2::Literal;
use quote::{format_ident, quote};
use syn::{ExprPath, Ident, Path};

use super::fixed::{Fixed, Form, Source};
use super::value::Value;
use super::{Eval, Evaluator};
use crate::graph::{Binary, Expr, Function, Graph, Number};
use crate::syntax::tokens::{bare, transplanted};
use crate::syntax::types::Shape;

/// Methods whose value jumps, so that they must read their operands as written.
const JUMPS: [&str; 11] = [
    "atan2",
    "ceil",
    "copysign",
    "div_euclid",
    "floor",
    "fract",
    "rem_euclid",
    "round",
    "round_ties_even",
    "signum",
    "trunc",
];
/// Methods that are finite at the edge of their domain, and NaN a rounding error beyond it.
const EDGES: [&str; 5] = ["acos", "acosh", "asin", "powf", "sqrt"];

impl<'a> Evaluator<'a> {
    /// `None` if the receiver is no number, or the method is not known.
    pub(super) fn scalar_method(
        &mut self,
        receiver: &Value<'a>,
        method: &Ident,
        arguments: &[Value<'a>],
    ) -> Option<Eval<'a>> {
        let name = method.to_string();
        match (receiver, receiver.shape(), name.as_str()) {
            (Value::Int(int), ..) => int.method(&name, arguments).map(Ok),
            // Only a conversion such as `T::from(t)` makes an option of a number.
            (Value::Varying(_), _, "clone" | "unwrap" | "expect") => Some(Ok(receiver.clone())),
            (Value::Fixed(fixed), Shape::Float, "unwrap" | "expect" | "clone") => {
                let source = &fixed.source;
                let method = if name == "clone" { quote!(clone) } else { quote!(unwrap) };
                Some(Ok(Fixed::computed(
                    Source::new(quote!(#source.#method()), [source]),
                    fixed.node,
                    Shape::Float,
                )))
            }
            (Value::Varying(_) | Value::Fixed(_), Shape::Float | Shape::Unknown, "sin_cos") => {
                let [sine, cosine] = ["sin", "cos"].map(|name| {
                    self.scalar_method(receiver, &Ident::new(name, method.span()), &[])
                });
                Some(
                    sine?.and_then(|sine| {
                        Ok(Value::pair(sine, cosine.unwrap_or(Ok(Value::Poison))?))
                    }),
                )
            }
            (Value::Varying(_) | Value::Fixed(_), Shape::Float | Shape::Unknown, _) => {
                let operands = [std::slice::from_ref(receiver), arguments].concat();
                self.float_operation(&name, &operands, |sources| {
                    let (first, rest) = (&sources[0], &sources[1..]);
                    quote!(#first.#method(#(#rest),*))
                })
            }
            _ => None,
        }
    }

    /// `f64::sin(x)`, `libm::sin(x)`, and conversions such as `T::from(0.5)`.
    pub(super) fn scalar_function(
        &mut self,
        callee: &ExprPath,
        owner: &Path,
        name: &Ident,
        arguments: &[Value<'a>],
    ) -> Option<Eval<'a>> {
        let path = self.exported(callee).ok()?;
        let rust = |sources: &[Source]| quote!(#path(#(#sources),*));
        if !owner.segments.is_empty() && self.types.is_float(owner) {
            return match (name.to_string().as_str(), arguments) {
                (name @ ("zero" | "one"), []) => {
                    Some(Ok(self.float(rust(&[]), f64::from(name == "one"))))
                }
                ("from" | "from_f64" | "from_f32", [value]) => {
                    self.conversion(value, &syn::parse_quote!(#owner), rust)
                }
                (name, _) => self.float_operation(name, arguments, rust),
            };
        }
        let steps = self.types.foreign(&callee.path)?;
        let [.., module, function] = &steps[..] else { return None };
        let (own, name) = (transplanted(&callee.path), format_ident!("{function}"));
        let (value, check) = match (module.as_str(), function.as_str(), arguments) {
            ("nalgebra" | "na", "convert", [value]) => {
                // Its result has the model's scalar, or else is `f64`.
                let ty = match value {
                    Value::Varying(number)
                        if self.graphs.simplified.facts(number.simplified.node).degree > 0 =>
                    {
                        syn::parse_quote!(f64)
                    }
                    _ => self.types.scalar.clone(),
                };
                let value = self.conversion(value, &ty, rust)?;
                let own = transplanted(bare(&callee.path));
                (value, quote!(#own::<f64, f64>, __runtime::nalgebra::convert::<f64, f64>))
            }
            ("libm", ..) => {
                let value = self.float_operation(libm_name(function), arguments, rust)?;
                (value, quote!(#own, __c::libm::#name))
            }
            ("Float" | "Real" | "ComplexField" | "RealField", ..) => {
                let (owner, theirs) = (transplanted(owner), format_ident!("{module}"));
                let value = self.float_operation(function, arguments, rust)?;
                (value, quote!(<f64 as #owner>::#name, <f64 as __c::#theirs>::#name))
            }
            _ => return None,
        };
        self.types.confirm(quote!(__c::same_function(#check);));
        Some(value)
    }

    /// Applies a float method in the graph. `rust` writes the same call, for when all is fixed.
    pub(super) fn float_operation(
        &mut self,
        name: &str,
        operands: &[Value<'a>],
        rust: impl FnOnce(&[Source]) -> proc_macro2::TokenStream,
    ) -> Option<Eval<'a>> {
        let mut numbers = Vec::new();
        for (position, operand) in operands.iter().enumerate() {
            let converted = match operand {
                Value::Fixed(_) if name == "powi" && position == 1 => {
                    self.convert(operand, &syn::parse_quote!(f64)).ok()?
                }
                _ => operand.clone(),
            };
            numbers.push(self.number(&converted).ok()?);
        }
        let node = self.in_graphs(name, numbers)?;
        let is_test = name.starts_with("is_");
        let shape = if is_test { Shape::Bool } else { self.load(&operands[0]).shape() };
        let sources = operands.iter().map(|operand| self.load(operand).source());
        let Some(sources) = sources.collect::<Option<Vec<_>>>() else {
            return Some(Ok(Value::Varying(node)));
        };
        let mut source = Source::new(rust(&sources), &sources);
        // Out of its context a bare literal has no type, and so no methods.
        if let Some(value) = node.simplified.as_constant().filter(|value| value.is_finite())
            && !is_test
            && !sources[0].mentions(|_| true)
            && sources[0].precision().is_none()
        {
            let literal = Literal::f64_unsuffixed(value);
            source.tokens = quote!((#literal));
        }
        Some(Ok(match is_test && node.simplified.as_constant().is_none() {
            // A test of fields may guard what rustc evaluates, so rustc makes it.
            true => self.leaf(source, shape, Form::Plain),
            false => Fixed::computed(source, node, shape),
        }))
    }

    fn in_graphs(&mut self, name: &str, mut operands: Vec<Number>) -> Option<Number> {
        let (graphs, first) = (&mut self.graphs, *operands.first()?);
        let has_edge = EDGES.contains(&name) && first.simplified.as_constant().is_none();
        if has_edge && (name.starts_with('a') || graphs.cancels(first)) {
            operands[0] = graphs.exact(first);
        }
        let (simplified, written): (Vec<_>, Vec<_>) =
            operands.iter().map(|number| (number.simplified, number.written)).unzip();
        let written = match (name, simplified.last()?.as_constant()) {
            ("powi", Some(exponent)) => graphs.written.powi(first.written, exponent as i32),
            _ => float_method(&mut graphs.written, name, &written)?,
        };
        let simplified = float_method(&mut graphs.simplified, name, &simplified)?;
        let result = graphs.number(simplified, written);
        if let ("clamp", &[_, least, most]) = (name, &operands[..]) {
            let is_ordered = graphs.apply([least, most], |graph, [least, most]| {
                graph.binary(Binary::LessOrEqual, least, most)
            });
            self.assume(is_ordered);
        }
        let jumps = JUMPS.contains(&name) || name.starts_with("is_");
        Some(if jumps { self.graphs.exact(result) } else { result })
    }
}

fn float_method(g: &mut Graph, name: &str, operands: &[Expr]) -> Option<Expr> {
    use Function::{abs, ln, round, signum, trunc};
    Some(match (name, operands) {
        (_, &[x])
            if let Some(function) =
                Function::ALL.iter().find(|function| function.name() == name) =>
        {
            g.apply(*function, x)
        }
        ("recip", &[x]) => g.div(Expr::ONE, x),
        ("to_radians", &[x]) => g.mul(x, Expr::constant(PI / 180.0)),
        ("to_degrees", &[x]) => g.mul(x, Expr::constant(180.0 / PI)),
        ("fract", &[x]) => {
            let whole = g.apply(trunc, x);
            g.sub(x, whole)
        }
        ("round_ties_even", &[x]) => {
            let (nearest, even) = (g.apply(round, x), g.apply(round, x.times(0.5)).times(2.0));
            let offset = g.sub(nearest, x);
            let distance = g.apply(abs, offset);
            let is_tie = g.equal(distance, Expr::constant(0.5));
            g.select(is_tie, even, nearest)
        }
        ("is_nan", &[x]) => {
            let is_number = g.equal(x, x);
            g.not(is_number)
        }
        ("is_finite" | "is_infinite", &[x]) => {
            let comparison = if name == "is_finite" { Binary::Less } else { Binary::Equal };
            let size = g.apply(abs, x);
            g.binary(comparison, size, Expr::constant(f64::INFINITY))
        }
        ("is_sign_positive" | "is_sign_negative", &[x]) => {
            let sign = g.apply(signum, x);
            g.equal(sign, Expr::constant(if name == "is_sign_positive" { 1.0 } else { -1.0 }))
        }
        ("powi" | "powf", &[x, exponent]) => g.binary(Binary::Power, x, exponent),
        ("atan2", &[y, x]) => g.binary(Binary::Atan2, y, x),
        ("hypot", &[x, y]) => {
            let length = g.binary(Binary::Hypot, x, y);
            g.length(length)
        }
        ("log", &[x, base]) => {
            let (x, base) = (g.apply(ln, x), g.apply(ln, base));
            g.div(x, base)
        }
        ("max", &[a, b]) => g.extreme(1.0, a, b),
        ("min", &[a, b]) => g.extreme(-1.0, a, b),
        ("midpoint", &[a, b]) => g.add(a, b).times(0.5),
        ("copysign", &[size, sign]) => {
            let (size, sign) = (g.apply(abs, size), g.apply(signum, sign));
            g.mul(size, sign)
        }
        ("rem_euclid", &[a, b]) => {
            let (remainder, size) = (g.binary(Binary::Remainder, a, b), g.apply(abs, b));
            let (is_negative, raised) = (g.less(remainder, Expr::ZERO), g.add(remainder, size));
            g.select(is_negative, raised, remainder)
        }
        ("div_euclid", &[a, b]) => {
            let (remainder, ratio, sign) =
                (g.binary(Binary::Remainder, a, b), g.div(a, b), g.apply(signum, b));
            let quotient = g.apply(trunc, ratio);
            let (is_negative, stepped) = (g.less(remainder, Expr::ZERO), g.sub(quotient, sign));
            g.select(is_negative, stepped, quotient)
        }
        ("mul_add", &[x, a, b]) => {
            let product = g.mul(x, a);
            g.add(product, b)
        }
        ("clamp", &[x, least, most]) => {
            let (below, above) = (g.less(x, least), g.less(most, x));
            let capped = g.select(above, most, x);
            g.select(below, least, capped)
        }
        _ => return None,
    })
}

fn libm_name(name: &str) -> &str {
    match name.strip_suffix('f').unwrap_or(name) {
        "log" => "ln",
        "log1p" => "ln_1p",
        "expm1" => "exp_m1",
        "pow" => "powf",
        "fabs" => "abs",
        "fmax" => "max",
        "fmin" => "min",
        "fma" => "mul_add",
        same => same,
    }
}
