//! Small operations on tokens and syntax trees.

use proc_macro2::{Delimiter, Group, Ident, Span, TokenStream, TokenTree};
use quote::ToTokens;
use syn::{Expr, Path, PathArguments, Type};

/// Without parentheses, and without the invisible groups that `macro_rules!` leaves.
pub(super) fn ungrouped(expr: &Expr) -> &Expr {
    match expr {
        Expr::Group(group) => ungrouped(&group.expr),
        Expr::Paren(paren) => ungrouped(&paren.expr),
        _ => expr,
    }
}

pub(super) fn ungrouped_type(ty: &Type) -> &Type {
    match ty {
        Type::Group(group) => ungrouped_type(&group.elem),
        Type::Paren(paren) => ungrouped_type(&paren.elem),
        _ => ty,
    }
}

/// The user's tokens, fit to stand in a generated method.
///
/// `self` becomes the generated method's. An invisible group around an operation becomes visible,
/// since rustc would ignore it and so change the precedence.
pub(super) fn transplanted(tokens: impl ToTokens) -> TokenStream {
    let transplant = |token| match token {
        TokenTree::Ident(name) if name == "self" => {
            Ident::new("self", Span::call_site()).into_token_stream()
        }
        TokenTree::Group(group) => {
            let delimiter = match (group.delimiter(), || syn::parse2::<Expr>(group.stream())) {
                (Delimiter::None, parse) => match parse() {
                    Ok(
                        Expr::Binary(_)
                        | Expr::Unary(_)
                        | Expr::Cast(_)
                        | Expr::Reference(_)
                        | Expr::Range(_)
                        | Expr::Closure(_)
                        | Expr::If(_)
                        | Expr::Match(_),
                    ) => Delimiter::Parenthesis,
                    _ => return transplanted(group.stream()),
                },
                (visible, _) => visible,
            };
            let mut copy = Group::new(delimiter, transplanted(group.stream()));
            copy.set_span(group.span());
            copy.into_token_stream()
        }
        other => other.into(),
    };
    tokens.into_token_stream().into_iter().map(transplant).collect()
}

/// A path without the generic arguments of its last segment.
pub(super) fn bare(path: &Path) -> Path {
    let mut path = path.clone();
    path.segments.last_mut().into_iter().for_each(|last| last.arguments = PathArguments::None);
    path
}

/// Tokens as one would write them, for a message.
pub(super) fn source_text(tokens: impl ToTokens) -> String {
    let text =
        tokens.into_token_stream().to_string().split_whitespace().collect::<Vec<_>>().join(" ");
    [(" .", "."), (". ", "."), (" ::", "::"), (":: ", "::"), (" [", "["), ("& ", "&")]
        .iter()
        .fold(text, |text, (loose, tight)| text.replace(loose, tight))
}

/// Whether two names come from the same macro expansion, so that hygiene lets them meet.
pub(super) fn same_hygiene(a: &Ident, b: &Ident) -> bool {
    // Spans cannot be compared, but at one location only their hygiene is left to print.
    let hygiene = |name: &Ident| format!("{:?}", name.span().located_at(Span::call_site()));
    hygiene(a) == hygiene(b)
}

/// Rewrites the tokens directly inside an impl's braces, and leaves every deeper group untouched.
pub(super) fn map_members(
    item: TokenStream,
    change: impl FnOnce(Vec<TokenTree>) -> Vec<TokenTree>,
) -> TokenStream {
    let mut tokens: Vec<_> = item.into_iter().collect();
    if let Some(TokenTree::Group(body)) = tokens.last_mut() {
        let stream = match body.delimiter() {
            Delimiter::None => map_members(body.stream(), change),
            _ => change(body.stream().into_iter().collect()).into_iter().collect(),
        };
        let span = body.span();
        *body = Group::new(body.delimiter(), stream);
        body.set_span(span);
    }
    tokens.into_iter().collect()
}
