//! Integers that are known at compile time, with the ranges of their types.

use quote::{ToTokens, quote};
use syn::BinOp;

use super::value::{Int, Value};
use crate::syntax::types::{IntegerType, integer_operation};

/// What every integer type holds.
const SMALL: std::ops::Range<i128> = -128..128;

impl Int {
    /// `None` if its type would overflow, which is left to rustc.
    fn checked(value: i128, ty: Option<IntegerType>) -> Option<Self> {
        ty.is_none_or(|ty| ty.holds(value)).then_some(Self { value, ty })
    }

    pub(super) fn operation(&self, operator: BinOp, other: &Self) -> Option<Self> {
        let value = integer_operation(operator, self.value, other.value)?;
        match operator {
            // Whether bits are lost depends on the type.
            BinOp::Shl(_) if self.ty.is_none() && !SMALL.contains(&value) => None,
            BinOp::Shl(_) | BinOp::Shr(_) => Self::checked(value, self.ty),
            _ => Self::checked(value, self.ty.or(other.ty)),
        }
    }

    pub(super) fn method<'a>(&self, name: &str, arguments: &[Value<'a>]) -> Option<Value<'a>> {
        let others = arguments.iter().map(|argument| match argument {
            Value::Int(other) => Some(other.value),
            _ => None,
        });
        let (a, mut ty) = (self.value, self.ty);
        let value = match (name, &others.collect::<Option<Vec<_>>>()?[..]) {
            ("clone", []) => a,
            ("abs", []) => a.abs(),
            ("min", &[b]) => a.min(b),
            ("max", &[b]) => a.max(b),
            ("pow", &[b]) => a.checked_pow(b.try_into().ok()?)?,
            ("abs_diff", &[b]) => {
                ty = ty.map(IntegerType::unsigned);
                (a - b).abs()
            }
            ("rem_euclid", &[b]) => a.checked_rem_euclid(b)?,
            ("div_euclid", &[b]) => a.checked_div_euclid(b)?,
            ("saturating_sub", &[b]) if ty.is_some_and(|ty| !ty.is_signed) => (a - b).max(0),
            ("is_multiple_of", &[b]) => return Some(Value::Bool(a.checked_rem(b)? == 0)),
            _ => return None,
        };
        Self::checked(value, ty).map(Value::Int)
    }
}

impl ToTokens for Int {
    fn to_tokens(&self, tokens: &mut proc_macro2::TokenStream) {
        let literal = |ty: Option<IntegerType>| {
            let text = format!("{}{}", self.value.unsigned_abs(), ty.to_token_stream());
            let digits = syn::LitInt::new(&text, proc_macro2::Span::call_site());
            if self.value < 0 { quote!((-#digits)) } else { quote!(#digits) }
        };
        tokens.extend(if self.ty.is_some() || IntegerType::I32.holds(self.value) {
            literal(self.ty)
        } else {
            // With nothing to infer its type from, a bare literal would wrap as an `i32`.
            let wide = literal(Some(IntegerType::I128));
            quote!((#wide as _))
        });
    }
}
