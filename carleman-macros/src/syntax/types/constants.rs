//! Integer types, and the values of constant expressions in them.

use proc_macro2::TokenStream;
use quote::{ToTokens, format_ident, quote};
use syn::{BinOp, Expr, ExprLit, GenericArgument, Lit, Path, UnOp};

use super::lookup::{Argument, Definition, Site};
use super::{Shape, Types};
use crate::syntax::hints::Namespace;
use crate::syntax::tokens::{source_text, transplanted, ungrouped};
use crate::tuning::MAX_ALIAS_DEPTH;

/// One of the primitive integer types.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::syntax) struct IntegerType {
    pub(in crate::syntax) is_signed: bool,
    /// `None` for the size of a pointer.
    bits: Option<u32>,
}

impl IntegerType {
    pub(in crate::syntax) const USIZE: Self = Self { is_signed: false, bits: None };
    pub(in crate::syntax) const I32: Self = Self { is_signed: true, bits: Some(32) };
    pub(in crate::syntax) const I128: Self = Self { is_signed: true, bits: Some(128) };

    pub(in crate::syntax) fn named(name: &str) -> Option<Self> {
        let bits = match name.strip_prefix(['i', 'u'])? {
            "size" => None,
            bits @ ("8" | "16" | "32" | "64" | "128") => bits.parse().ok(),
            _ => return None,
        };
        Some(Self { is_signed: name.starts_with('i'), bits })
    }

    pub(in crate::syntax) fn unsigned(self) -> Self {
        Self { is_signed: false, ..self }
    }

    /// Whether it holds the value on every target.
    pub(in crate::syntax) fn holds(self, value: i128) -> bool {
        let bits = self.bits.unwrap_or(32).min(126);
        match self.is_signed {
            true => (-(1 << (bits - 1))..1 << (bits - 1)).contains(&value),
            false => (0..1 << bits).contains(&value),
        }
    }
}

impl ToTokens for IntegerType {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        let bits = self.bits.map_or("size".to_owned(), |bits| bits.to_string());
        format_ident!("{}{bits}", if self.is_signed { 'i' } else { 'u' }).to_tokens(tokens);
    }
}

impl<'a> Types<'a> {
    /// The value of an integer expression that is written in the impl.
    pub(in crate::syntax) fn integer(&mut self, expr: &Expr) -> Option<i128> {
        self.integer_at(expr, &self.here(), 0)
    }

    /// The value of a generic argument that is written in the impl.
    pub(in crate::syntax) fn written_size(&mut self, argument: &GenericArgument) -> Option<usize> {
        self.size_argument(argument, &self.here(), 0)
    }

    /// Takes it that the size `expr`, if it is a name, equals `len`.
    pub(in crate::syntax) fn reveal(&mut self, expr: &Expr, len: usize) {
        if let Expr::Path(path) = ungrouped(expr)
            && self.integer_at(expr, &self.here(), 1).is_none()
        {
            self.revealed.insert(source_text(path), len);
        }
    }

    /// The hinted shape of a constant. `None` if no constant of that name is known.
    pub(in crate::syntax) fn constant(&mut self, path: &Path) -> Option<Shape> {
        match self.declaration(path, &self.here(), Namespace::Values) {
            Definition::Constant { ty, site, .. } => Some(self.shape_at(&ty, &site, 1)),
            _ => None,
        }
    }

    pub(super) fn size(&mut self, expr: &Expr, site: &Site<'a>, depth: usize) -> Option<usize> {
        self.integer_at(expr, site, depth)?.try_into().ok()
    }

    pub(super) fn size_argument(
        &mut self,
        argument: &GenericArgument,
        site: &Site<'a>,
        depth: usize,
    ) -> Option<usize> {
        self.size(&syn::parse2(argument.to_token_stream()).ok()?, site, depth)
    }

    fn integer_at(&mut self, expr: &Expr, site: &Site<'a>, depth: usize) -> Option<i128> {
        let value = match ungrouped(expr) {
            _ if depth > MAX_ALIAS_DEPTH => return None,
            Expr::Lit(ExprLit { lit: Lit::Int(number), .. }) => {
                return number.base10_parse().ok().filter(|_| !number.suffix().starts_with('f'));
            }
            Expr::Block(block) => match &block.block.stmts[..] {
                [syn::Stmt::Expr(only, None)] => return self.integer_at(only, site, depth),
                _ => return None,
            },
            Expr::Unary(unary) if matches!(unary.op, UnOp::Neg(_)) => {
                return self.integer_at(&unary.expr, site, depth)?.checked_neg();
            }
            Expr::Binary(binary) => {
                let left = self.integer_at(&binary.left, site, depth)?;
                let right = self.integer_at(&binary.right, site, depth)?;
                return integer_operation(binary.op, left, right);
            }
            Expr::Cast(cast) => {
                let Shape::Integer(ty) = self.shape_at(&cast.ty, site, depth) else { return None };
                return self.integer_at(&cast.expr, site, depth).filter(|value| ty.holds(*value));
            }
            Expr::Macro(call) => {
                let scope =
                    if let Site::Source(source) = site { Some(&source.scope) } else { None };
                self.integer_at(&self.hints.included(scope, &call.mac)?, site, depth + 1)?
            }
            Expr::Path(path) if path.qself.is_none() => {
                match self.declaration(&path.path, site, Namespace::Values) {
                    Definition::Argument(Argument::Size(size)) => return Some(size? as i128),
                    Definition::Generic => return None,
                    Definition::Constant { value, site, .. }
                        if let Some(value) = self.integer_at(&value, &site, depth + 1) =>
                    {
                        value
                    }
                    _ => *self.revealed.get(&source_text(path))? as i128,
                }
            }
            _ => return None,
        };
        if depth == 0 {
            let message = format!(
                "`#[sde_model]` took `{}` to be {value}; write the size as a number",
                source_text(expr)
            );
            let expr = transplanted(expr);
            self.confirm(quote!(
                const { ::core::assert!((#expr) as i128 == #value, "{}", #message) }
            ));
        }
        Some(value)
    }
}

/// The result in unbounded integers. `None` on overflow, or for an operator that gives no integer.
pub(in crate::syntax) fn integer_operation(operator: BinOp, a: i128, b: i128) -> Option<i128> {
    match operator {
        BinOp::Add(_) => a.checked_add(b),
        BinOp::Sub(_) => a.checked_sub(b),
        BinOp::Mul(_) => a.checked_mul(b),
        BinOp::Div(_) => a.checked_div(b),
        BinOp::Rem(_) => a.checked_rem(b),
        BinOp::BitAnd(_) => Some(a & b),
        BinOp::BitOr(_) => Some(a | b),
        BinOp::BitXor(_) => Some(a ^ b),
        BinOp::Shr(_) => a.checked_shr(b.try_into().ok()?),
        BinOp::Shl(_) => a.checked_mul(2_i128.checked_pow(b.try_into().ok()?)?),
        _ => None,
    }
}
