//! As much of Rust's types and integer constants as unrolling needs.

use std::collections::BTreeMap;
use std::rc::Rc;

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote};
use syn::{
    BinOp, Expr, ExprLit, GenericArgument, Ident, ImplItem, Item, ItemImpl, Lit, Member, Path,
    PathArguments, Type,
};

use super::hints::{Hints, Keyword};
use super::tokens::{spelt, transplanted, ungrouped, ungrouped_type};

/// How far aliases and constants may refer to one another.
const DEEPEST: usize = 16;
const INTEGERS: [&str; 12] =
    ["usize", "isize", "u8", "u16", "u32", "u64", "u128", "i8", "i16", "i32", "i64", "i128"];

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Shape {
    Float,
    Integer(Ident),
    Bool,
    Array(Rc<Shape>, Option<usize>),
    Tuple(Vec<Shape>),
    Matrix(Dimensions),
    /// A struct, whose fields may be known.
    Named(String),
    Unknown,
}

/// The size of one of nalgebra's fixed matrices, as far as it is written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Dimensions {
    pub(super) rows: Option<usize>,
    pub(super) columns: Option<usize>,
    /// Whether the type is spelt as a vector.
    pub(super) is_vector: bool,
}

pub(super) struct Types<'a> {
    item: &'a ItemImpl,
    hints: Hints,
    /// Named sizes that a pattern or a literal has revealed.
    revealed: BTreeMap<String, usize>,
    /// The element type of the model's state.
    pub(super) scalar: Type,
    /// Statements by which rustc confirms what was assumed, keyed by their text.
    checks: BTreeMap<String, TokenStream>,
}

impl<'a> Types<'a> {
    pub(super) fn new(item: &'a ItemImpl) -> Self {
        let hints = Hints::new(item.impl_token.span);
        Self {
            item,
            hints,
            revealed: BTreeMap::new(),
            scalar: syn::parse_quote!(f64),
            checks: BTreeMap::new(),
        }
    }

    pub(super) fn confirm(&mut self, check: TokenStream) {
        self.checks.entry(check.to_string()).or_insert(check);
    }

    pub(super) fn into_checks(self) -> Vec<TokenStream> {
        self.checks.into_values().collect()
    }

    /// The shape of a type that is written in the impl.
    pub(super) fn shape(&mut self, ty: &Type) -> Shape {
        self.shape_within(ty, 0)
    }

    /// The value of an integer expression that is written in the impl.
    pub(super) fn integer(&mut self, expr: &Expr) -> Option<i128> {
        self.integer_within(expr, 0)
    }

    /// Takes it that the size `expr`, if it is a name, equals `len`.
    pub(super) fn reveal(&mut self, expr: &Expr, len: usize) {
        if let Expr::Path(path) = ungrouped(expr)
            && self.integer_within(expr, 1).is_none()
        {
            self.revealed.insert(spelt(path), len);
        }
    }

    pub(super) fn is_double(&self) -> bool {
        spelt(self.resolved(&self.scalar)) == "f64"
    }

    /// The type with references and aliases taken off.
    pub(super) fn resolved(&self, ty: &Type) -> Type {
        let mut ty = ty.clone();
        for _ in 0..DEEPEST {
            ty = match ungrouped_type(&ty) {
                Type::Reference(reference) => (*reference.elem).clone(),
                Type::Path(path) if let Some(target) = self.alias(&path.path) => target,
                other => return other.clone(),
            };
        }
        ty
    }

    /// The innermost element type of an array or a matrix.
    pub(super) fn element(&self, ty: &Type) -> Type {
        match self.resolved(ty) {
            Type::Array(array) => self.element(&array.elem),
            Type::Path(path) => match arguments(&path.path).first() {
                Some(GenericArgument::Type(element)) => self.resolved(element),
                _ => Type::Path(path),
            },
            other => other,
        }
    }

    /// The hinted shape of a struct's field.
    pub(super) fn field(&mut self, name: &str, member: &Member) -> Shape {
        let Some(Item::Struct(item)) = self.hints.item(Keyword::Struct, None, name) else {
            return Shape::Unknown;
        };
        let field = item.fields.iter().zip(item.fields.members()).find(|(_, own)| own == member);
        field
            .map(|(field, _)| field.ty.clone())
            .map_or(Shape::Unknown, |ty| self.shape_within(&ty, 1))
    }

    /// The hinted shape of a constant.
    pub(super) fn constant(&mut self, path: &Path) -> Shape {
        self.declaration(path).map_or(Shape::Unknown, |(ty, _)| self.shape_within(&ty, 1))
    }

    /// The size of the matrix type that `path` names, in the impl.
    pub(super) fn matrix(&mut self, path: &Path) -> Option<Dimensions> {
        match self.path_shape(path, 0) {
            Shape::Matrix(dimensions) => Some(dimensions),
            _ => None,
        }
    }

    pub(super) fn is_float(&self, path: &Path) -> bool {
        let name = spelt(path);
        let is_primitive = |name: &str| matches!(name.rsplit("::").next(), Some("f32" | "f64"));
        is_primitive(&name)
            || name == spelt(&self.scalar)
            || self.alias(path).is_some_and(|ty| is_primitive(&spelt(ty)))
    }

    /// At `depth` 0 the type is written in the impl, where a check can name it.
    fn shape_within(&mut self, ty: &Type, depth: usize) -> Shape {
        match ungrouped_type(ty) {
            _ if depth > DEEPEST => Shape::Unknown,
            Type::Reference(reference) => self.shape_within(&reference.elem, depth),
            Type::Slice(slice) => Shape::Array(self.shape_within(&slice.elem, depth).into(), None),
            Type::Array(array) => Shape::Array(
                self.shape_within(&array.elem, depth).into(),
                self.size(&array.len, depth),
            ),
            Type::Tuple(tuple) => {
                Shape::Tuple(tuple.elems.iter().map(|ty| self.shape_within(ty, depth)).collect())
            }
            Type::Path(path) if path.qself.is_none() => self.path_shape(&path.path, depth),
            _ => Shape::Unknown,
        }
    }

    fn path_shape(&mut self, path: &Path, depth: usize) -> Shape {
        let Some(last) = path.segments.last() else { return Shape::Unknown };
        let name = last.ident.to_string();
        if let Some(target) = self.alias(path) {
            let shape = self.shape_within(&target, depth + 1);
            if depth == 0 && !matches!(shape, Shape::Named(_) | Shape::Unknown) {
                self.confirm_shape(
                    &quote!(__value),
                    &shape,
                    |check| quote!(let _ = |__value: &#path| { #check };),
                );
            }
            shape
        } else if self.is_float(path) {
            Shape::Float
        } else if INTEGERS.contains(&name.as_str()) {
            Shape::Integer(last.ident.clone())
        } else if name == "bool" {
            Shape::Bool
        } else if let Some(dimensions) = self.nalgebra(path, &name, depth) {
            Shape::Matrix(dimensions)
        } else {
            Shape::Named(name)
        }
    }

    /// Makes rustc confirm the outer layers of a hinted shape. Its numbers are confirmed as such
    /// when they are read.
    pub(super) fn confirm_shape(
        &mut self,
        value: &TokenStream,
        shape: &Shape,
        place: impl Fn(TokenStream) -> TokenStream,
    ) {
        let check = match shape {
            Shape::Array(element, Some(len)) => match **element {
                Shape::Array(_, Some(inner)) => quote!(let _: &[[_; #inner]; #len] = &#value;),
                _ => quote!(let _: &[_; #len] = &#value;),
            },
            Shape::Matrix(Dimensions { rows: Some(rows), columns: Some(columns), .. }) => {
                quote!(__c::matrix_of::<#rows, #columns, _, _>(&#value);)
            }
            _ => return,
        };
        self.confirm(place(check));
    }

    fn nalgebra(&mut self, path: &Path, name: &str, depth: usize) -> Option<Dimensions> {
        let written = arguments(path);
        let mut size = |position: usize| match written.get(position)? {
            GenericArgument::Const(expr) => self.size(expr, depth),
            GenericArgument::Type(ty) => self.size(&syn::parse2(ty.to_token_stream()).ok()?, depth),
            _ => None,
        };
        let digit = |text: &str| text.parse().ok().filter(|size| (1..=6).contains(size));
        let (rows, columns) = match (
            name,
            name.strip_prefix("Vector"),
            name.strip_prefix("RowVector"),
            name.strip_prefix("Matrix"),
        ) {
            ("SMatrix", ..) => (size(1), size(2)),
            ("SVector", ..) => (size(1), Some(1)),
            ("RowSVector", ..) => (Some(1), size(1)),
            (_, Some(rows), ..) => (Some(digit(rows)?), Some(1)),
            (_, _, Some(columns), _) => (Some(1), Some(digit(columns)?)),
            (.., Some(sizes)) => {
                let (rows, columns) = sizes.split_once('x').unwrap_or((sizes, sizes));
                (Some(digit(rows)?), Some(digit(columns)?))
            }
            _ => return None,
        };
        if depth == 0 {
            // A type of the user's own may have the same name and other rules.
            let mut own = path.clone();
            own.segments.last_mut()?.arguments = PathArguments::None;
            let (own, bare) = (transplanted(own), Ident::new(name, Span::call_site()));
            let sizes = match name {
                "SMatrix" => quote!(2, 3),
                "SVector" | "RowSVector" => quote!(2),
                _ => quote!(),
            };
            self.confirm(quote!(let _: fn(#own<f64, #sizes>) -> __runtime::nalgebra::#bare<f64, #sizes> = |__same| __same;));
        }
        Some(Dimensions {
            rows,
            columns,
            is_vector: name == "SVector" || name.starts_with("Vector"),
        })
    }

    fn alias(&self, path: &Path) -> Option<Type> {
        let last = path.segments.last().filter(|last| last.arguments.is_none())?;
        let name = last.ident.to_string();
        let is_known = INTEGERS.contains(&name.as_str())
            || ["f32", "f64", "bool", "Self"].contains(&name.as_str());
        let is_parameter =
            self.item.generics.type_params().any(|parameter| parameter.ident == name);
        if is_known || is_parameter {
            return None;
        }
        match self.hints.item(Keyword::Type, qualifier(path).as_deref(), &name)? {
            Item::Type(alias) => Some((*alias.ty).clone()),
            _ => None,
        }
    }

    /// The type and the value of a constant, in the impl or in the source around it.
    fn declaration(&self, path: &Path) -> Option<(Type, Expr)> {
        let name = &path.segments.last()?.ident;
        let own = self.item.items.iter().find_map(|item| match item {
            ImplItem::Const(constant) if constant.ident == *name && self.is_own(path) => {
                Some((constant.ty.clone(), constant.expr.clone()))
            }
            _ => None,
        });
        own.or_else(|| {
            match self.hints.item(Keyword::Const, qualifier(path).as_deref(), &name.to_string())? {
                Item::Const(constant) => Some(((*constant.ty).clone(), (*constant.expr).clone())),
                _ => None,
            }
        })
    }

    /// Whether `path` is `Self::name`, or the same with the model's name.
    pub(super) fn is_own(&self, path: &Path) -> bool {
        let Type::Path(own) = ungrouped_type(&self.item.self_ty) else { return false };
        let owner = path
            .segments
            .first()
            .filter(|_| path.segments.len() == 2)
            .map(|segment| &segment.ident);
        owner.is_some_and(|owner| {
            owner == "Self" || own.path.segments.last().is_some_and(|last| last.ident == *owner)
        })
    }

    fn size(&mut self, expr: &Expr, depth: usize) -> Option<usize> {
        self.integer_within(expr, depth)?.try_into().ok()
    }

    fn integer_within(&mut self, expr: &Expr, depth: usize) -> Option<i128> {
        match ungrouped(expr) {
            _ if depth > DEEPEST => None,
            Expr::Lit(ExprLit { lit: Lit::Int(number), .. })
                if !number.suffix().starts_with('f') =>
            {
                number.base10_parse().ok()
            }
            Expr::Block(block) => match &block.block.stmts[..] {
                [syn::Stmt::Expr(only, None)] => self.integer_within(only, depth),
                _ => None,
            },
            Expr::Binary(binary) => {
                let (left, right) = (
                    self.integer_within(&binary.left, depth)?,
                    self.integer_within(&binary.right, depth)?,
                );
                integer_operation(binary.op, left, right)
            }
            Expr::Path(path) if path.qself.is_none() => {
                let value = match self.revealed.get(&spelt(path)) {
                    Some(len) => *len as i128,
                    None => self
                        .declaration(&path.path)
                        .and_then(|(_, value)| self.integer_within(&value, depth + 1))?,
                };
                if depth == 0 {
                    self.confirm_integer(path, value);
                }
                Some(value)
            }
            _ => None,
        }
    }

    pub(super) fn confirm_integer(&mut self, expr: impl ToTokens, value: i128) {
        let message = format!(
            "`#[sde_model]` took `{}` to be {value}; write the size as a number",
            spelt(&expr)
        );
        let expr = transplanted(expr);
        self.confirm(quote!(const { ::core::assert!((#expr) as i128 == #value, "{}", #message) }));
    }
}

/// `None` on overflow, or for an operator that gives no integer.
pub(super) fn integer_operation(operator: BinOp, a: i128, b: i128) -> Option<i128> {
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
        // Whether a larger result loses bits depends on a type that is not known here.
        BinOp::Shl(_) => a
            .checked_mul(2_i128.checked_pow(b.try_into().ok()?)?)
            .filter(|shifted| shifted.abs() < 128),
        _ => None,
    }
}

/// The segment before a path's last.
fn qualifier(path: &Path) -> Option<String> {
    path.segments.iter().nth_back(1).map(|segment| segment.ident.to_string())
}

/// The generic arguments of a path's last segment.
pub(super) fn arguments(path: &Path) -> Vec<&GenericArgument> {
    match path.segments.last().map(|last| &last.arguments) {
        Some(PathArguments::AngleBracketed(list)) => list.args.iter().collect(),
        _ => Vec::new(),
    }
}
