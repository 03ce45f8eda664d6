//! The arguments of `vector!` and `matrix!`, which syn leaves as tokens.

use syn::parse::{ParseStream, Parser};
use syn::punctuated::Punctuated;
use syn::visit::Visit;
use syn::{Expr as Syntax, ItemImpl, Macro, Token};

type Rows = Vec<Vec<Syntax>>;

/// Parsed once for the whole impl, so that they live as long as the rest of its syntax.
#[derive(Default)]
pub(super) struct Macros(Vec<(*const Macro, Rows)>);

impl Macros {
    pub(super) fn new(item: &ItemImpl) -> Self {
        let mut macros = Self::default();
        macros.visit_item_impl(item);
        macros
    }

    pub(super) fn rows(&self, call: &Macro) -> Option<&Rows> {
        self.0.iter().find(|(own, _)| std::ptr::eq(*own, call)).map(|(_, rows)| rows)
    }
}

impl Visit<'_> for Macros {
    fn visit_macro(&mut self, call: &Macro) {
        if let Some(rows) = rows(call) {
            rows.iter().flatten().for_each(|entry| self.visit_expr(entry));
            self.0.push((call, rows));
        }
    }
}

/// The rows of `matrix![a, b; c, d]`, or the one row of `vector![a, b]`.
pub(super) fn rows(call: &Macro) -> Option<Rows> {
    let rows = |input: ParseStream<'_>| {
        let mut rows = Vec::new();
        while !input.is_empty() {
            let mut row = Punctuated::<Syntax, Token![,]>::new();
            while !input.is_empty() && !input.peek(Token![;]) {
                row.push(input.parse()?);
                input.parse::<Option<Token![,]>>()?;
            }
            input.parse::<Option<Token![;]>>()?;
            rows.push(row.into_iter().collect());
        }
        Ok(rows)
    };
    rows.parse2(call.tokens.clone()).ok()
}
