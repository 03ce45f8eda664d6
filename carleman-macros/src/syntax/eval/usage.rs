//! What an expression reads and may change, as far as its syntax shows.

use proc_macro2::{TokenStream, TokenTree};
use syn::visit::{self, Visit};
use syn::{Expr, Ident, Stmt};

use super::operator::compound;
use crate::model::Reads;
use crate::syntax::tokens::{transplanted, ungrouped};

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
pub(super) struct Usage {
    /// The names that it reads and does not bind.
    pub(super) free: Vec<Ident>,
    bound: Vec<Ident>,
    /// The free names that it assigns to or borrows mutably.
    pub(super) assigned: Vec<Ident>,
    /// Those that it lends to a method, a function or a macro.
    pub(super) lent: Vec<Ident>,
    /// Whether it holds a statement, which is there for what it changes.
    pub(super) has_statement: bool,
    /// Whether control can leave it other than by its end.
    pub(super) escapes: bool,
    closures: usize,
    loops: usize,
}

impl Usage {
    pub(super) fn of(expr: &Expr) -> Self {
        let mut usage = Self::default();
        usage.visit_expr(expr);
        usage
    }

    /// The free variables at the head of a place, or of each place in a tuple or an array.
    fn roots(&self, place: &Expr, through_calls: bool) -> Vec<Ident> {
        let all = |places: &syn::punctuated::Punctuated<Expr, _>| {
            places.iter().flat_map(|place| self.roots(place, false)).collect()
        };
        match ungrouped(place) {
            Expr::Path(path) => {
                let free = path.path.get_ident().filter(|name| !self.bound.contains(name));
                free.cloned().into_iter().collect()
            }
            Expr::Index(syn::ExprIndex { expr: inner, .. })
            | Expr::Field(syn::ExprField { base: inner, .. })
            | Expr::Unary(syn::ExprUnary { expr: inner, .. }) => self.roots(inner, through_calls),
            Expr::MethodCall(call) if through_calls => {
                let mut roots = self.roots(&call.receiver, true);
                // What a method of a field returns is in a cell, and not part of a variable.
                roots.retain(|root| root != "self");
                roots
            }
            Expr::Tuple(tuple) if through_calls => all(&tuple.elems),
            Expr::Array(array) if through_calls => all(&array.elems),
            _ => Vec::new(),
        }
    }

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
                TokenTree::Ident(name) if !after_dot && !self.bound.contains(name) => {
                    self.name(name);
                    self.lent.push(name.clone());
                }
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
            Expr::Assign(assign) => self.assigned.extend(self.roots(&assign.left, true)),
            Expr::Binary(binary) if compound(binary.op).is_some() => {
                self.assigned.extend(self.roots(&binary.left, true));
            }
            Expr::Reference(reference) if reference.mutability.is_some() => {
                self.assigned.extend(self.roots(&reference.expr, false));
            }
            Expr::Reference(syn::ExprReference { expr: place, .. })
            | Expr::MethodCall(syn::ExprMethodCall { receiver: place, .. }) => {
                self.lent.extend(self.roots(place, false));
            }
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
        self.has_statement |= block.stmts.iter().any(|statement| match statement {
            Stmt::Expr(Expr::ForLoop(_) | Expr::While(_) | Expr::Loop(_), _) => true,
            Stmt::Expr(_, semicolon) => semicolon.is_some(),
            _ => false,
        });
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
