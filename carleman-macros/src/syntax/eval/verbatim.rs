//! Handing a whole expression back to rustc, when it depends on neither state nor time.

use proc_macro2::{TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::visit::{self, Visit};
use syn::{Expr, Ident};

use super::Evaluator;
use super::fixed::{Form, Source};
use super::operator::compound;
use super::value::Value;
use crate::model::Reads;
use crate::syntax::tokens::transplanted;
use crate::syntax::types::Shape;

impl<'a> Evaluator<'a> {
    /// The expression as a parameter, preceded by the variables that it reads.
    pub(super) fn verbatim(&mut self, expr: &Expr) -> Option<Value<'a>> {
        let source = self.repeated(expr)?;
        Some(self.leaf(source, Shape::Unknown, Form::Opaque))
    }

    pub(super) fn repeated(&mut self, expr: &Expr) -> Option<Source> {
        let mut usage = Usage::default();
        usage.visit_expr(expr);
        let variables: Vec<_> =
            usage.free.iter().filter_map(|name| Some((name, self.lookup(name)?))).collect();
        let reads_mutable = variables.iter().any(|(_, binding)| binding.is_mutable());
        if usage.escapes || (usage.mutates && reads_mutable) {
            return None;
        }
        let names: Vec<_> = variables.iter().map(|(name, _)| name).collect();
        let values = variables
            .iter()
            .map(|(_, binding)| self.value_of(binding).source())
            .collect::<Option<Vec<_>>>()?;
        let (tokens, own) = (transplanted(expr), fields_read(expr.to_token_stream()));
        // All at once and outside the body's items, so that no name in a value can be captured.
        let bindings = (!names.is_empty()).then(|| quote!(let (#(#names,)*) = __values;));
        let mut tokens = self.exported(quote!(({ #bindings #tokens }))).ok()?;
        if !names.is_empty() {
            tokens = quote!(({ let __values = (#(#values,)*); #tokens }));
        }
        let mut source = Source::new(tokens, &values);
        source.reads.include(&own);
        if reads_mutable {
            // The bindings are not mutable, so a method that changes one unseen fails to compile.
            self.types.checks.add(quote!(let _ = #source;));
        }
        Some(source)
    }
}

/// The fields of `self` that some tokens mention.
pub(super) fn fields_read(tokens: TokenStream) -> Reads {
    let mut reads = Reads::default();
    let tokens: Vec<_> = transplanted(tokens).into_iter().collect();
    for (at, token) in tokens.iter().enumerate() {
        let is = |offset: usize, wanted| matches!(tokens.get(at + offset), Some(TokenTree::Punct(punct)) if punct.as_char() == wanted);
        match token {
            TokenTree::Group(group) => reads.include(&fields_read(group.stream())),
            TokenTree::Ident(name) if name == "self" && !is(1, ':') => {
                let is_call = is(3, ':')
                    || matches!(tokens.get(at + 3), Some(TokenTree::Group(group)) if group.delimiter() == proc_macro2::Delimiter::Parenthesis);
                match tokens.get(at + 2).filter(|_| is(1, '.') && !is_call) {
                    // `self.0.1` is lexed with a float in it.
                    Some(field) => {
                        reads.fields.extend(field.to_string().split('.').next().map(String::from))
                    }
                    None => reads.all = true,
                }
            }
            _ => {}
        }
    }
    reads
}

/// How an expression touches its surroundings.
#[derive(Default)]
struct Usage {
    /// The names that it reads and does not bind.
    free: Vec<Ident>,
    bound: Vec<Ident>,
    mutates: bool,
    /// Whether control can leave it other than by its end.
    escapes: bool,
    closures: usize,
    loops: usize,
}

impl Usage {
    fn name(&mut self, name: &Ident) {
        if !self.bound.contains(name) && !self.free.contains(name) {
            self.free.push(name.clone());
        }
    }

    fn scoped(&mut self, visit: impl FnOnce(&mut Self)) {
        let bound = self.bound.len();
        visit(self);
        self.bound.truncate(bound);
    }

    /// A macro may do anything with the names that it is given.
    fn macro_tokens(&mut self, tokens: TokenStream) {
        let mut after_dot = false;
        for token in tokens {
            match &token {
                TokenTree::Group(group) => self.macro_tokens(group.stream()),
                TokenTree::Ident(name) if name == "return" => self.escapes = true,
                TokenTree::Ident(name) if !after_dot => self.name(name),
                _ => {}
            }
            after_dot =
                matches!(&token, TokenTree::Punct(dot) if dot.as_char() == '.' && !after_dot);
        }
    }
}

impl<'ast> Visit<'ast> for Usage {
    fn visit_expr(&mut self, expr: &'ast Expr) {
        match expr {
            Expr::Path(path) => path.path.get_ident().into_iter().for_each(|name| self.name(name)),
            Expr::Assign(_) => self.mutates = true,
            Expr::Binary(binary) => self.mutates |= compound(binary.op).is_some(),
            Expr::Reference(reference) => self.mutates |= reference.mutability.is_some(),
            Expr::Return(_) | Expr::Try(_) => self.escapes |= self.closures == 0,
            Expr::Break(syn::ExprBreak { label, .. })
            | Expr::Continue(syn::ExprContinue { label, .. }) => {
                self.escapes |= self.loops == 0 || label.is_some();
            }
            _ => {}
        }
        let is_closure = usize::from(matches!(expr, Expr::Closure(_)));
        let is_loop =
            usize::from(matches!(expr, Expr::ForLoop(_) | Expr::While(_) | Expr::Loop(_)));
        (self.closures, self.loops) = (self.closures + is_closure, self.loops + is_loop);
        match expr {
            Expr::Let(test) => {
                self.visit_expr(&test.expr);
                self.visit_pat(&test.pat);
            }
            Expr::ForLoop(looped) => self.scoped(|usage| {
                usage.visit_expr(&looped.expr);
                usage.visit_pat(&looped.pat);
                usage.visit_block(&looped.body);
            }),
            Expr::If(branch) => {
                self.scoped(|usage| {
                    usage.visit_expr(&branch.cond);
                    usage.visit_block(&branch.then_branch);
                });
                branch.else_branch.iter().for_each(|(_, otherwise)| self.visit_expr(otherwise));
            }
            Expr::Closure(_) | Expr::While(_) => {
                self.scoped(|usage| visit::visit_expr(usage, expr))
            }
            _ => visit::visit_expr(self, expr),
        }
        (self.closures, self.loops) = (self.closures - is_closure, self.loops - is_loop);
    }

    fn visit_block(&mut self, block: &'ast syn::Block) {
        self.scoped(|usage| visit::visit_block(usage, block));
    }

    fn visit_arm(&mut self, arm: &'ast syn::Arm) {
        self.scoped(|usage| visit::visit_arm(usage, arm));
    }

    fn visit_item(&mut self, _: &'ast syn::Item) {}

    fn visit_local(&mut self, local: &'ast syn::Local) {
        local.init.iter().for_each(|init| self.visit_local_init(init));
        self.visit_pat(&local.pat);
    }

    fn visit_pat_ident(&mut self, pattern: &'ast syn::PatIdent) {
        self.bound.push(pattern.ident.clone());
        visit::visit_pat_ident(self, pattern);
    }

    fn visit_macro(&mut self, call: &'ast syn::Macro) {
        self.macro_tokens(call.tokens.clone());
    }
}
