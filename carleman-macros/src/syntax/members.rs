//! Which function of the impl plays which part.

use proc_macro2::{Delimiter, Group, TokenStream, TokenTree};
use syn::visit::Visit;
use syn::{Attribute, FnArg, Ident, ImplItem, ImplItemFn, ItemImpl, Meta, ReturnType, Type};

use super::Diagnostics;
use super::diagnostics::closest;
use super::options::Options;
use super::tokens::{map_members, source_text, ungrouped_type};

const MARKS: [&str; 4] = ["sensor", "transition", "expectation", "derivatives"];
const ROLES: [&str; 4] = ["drift", "diffusion", "observe", "observe_noise"];

pub(super) struct Members<'a> {
    pub(super) drift: Option<&'a ImplItemFn>,
    pub(super) diffusion: Option<&'a ImplItemFn>,
    /// And the transitions.
    pub(super) sensors: Vec<SensorFunctions<'a>>,
    pub(super) expectations: Vec<&'a ImplItemFn>,
}

pub(super) struct SensorFunctions<'a> {
    pub(super) function: &'a ImplItemFn,
    pub(super) is_default: bool,
    pub(super) is_transition: bool,
    pub(super) noise: Option<&'a ImplItemFn>,
    pub(super) options: Options,
}

pub(super) fn functions(item: &ItemImpl) -> impl Iterator<Item = &ImplItemFn> + Clone {
    item.items
        .iter()
        .filter_map(|item| if let ImplItem::Fn(function) = item { Some(function) } else { None })
}

pub(super) fn mark<'a>(function: &'a ImplItemFn, name: &str) -> Option<&'a Attribute> {
    function.attrs.iter().find(|attribute| attribute.path().is_ident(name))
}

impl<'a> Members<'a> {
    pub(super) fn new(item: &'a ItemImpl, diagnostics: &mut Diagnostics) -> Self {
        let is_transition = |function: &ImplItemFn| mark(function, "transition").is_some();
        let sensors = functions(item)
            .filter(|function| mark(function, "sensor").is_some() || is_transition(function));
        let noises: Vec<_> =
            sensors.clone().map(|function| format!("{}_noise", function.sig.ident)).collect();
        let roles: Vec<_> = ROLES.into_iter().chain(noises.iter().map(String::as_str)).collect();
        let mut find = |role: &str| find(item, role, &roles, diagnostics);
        let (drift, diffusion, observe, noise) =
            (find("drift"), find("diffusion"), find("observe"), find("observe_noise"));
        let mut all: Vec<_> = observe.map(|function| (function, true, noise)).into_iter().collect();
        let marked = sensors.zip(&noises).filter(|(function, _)| function.sig.ident != "observe");
        all.extend(marked.map(|(function, noise)| (function, false, find(noise))));

        for function in functions(item).filter(|function| is_transition(function)) {
            if mark(function, "sensor").is_some()
                || ROLES.iter().any(|role| function.sig.ident == role)
            {
                diagnostics.error(
                    &function.sig.ident,
                    "a transition plays no other part; give it a function of its own",
                );
            }
        }
        if drift.is_none() && !functions(item).any(is_transition) {
            diagnostics.error(
                &item.self_ty,
                "the model has no `drift`; add `fn drift(&self, x: [f64; N]) -> [f64; N]`, or a `#[transition]`",
            );
        }
        if let (None, Some(noise)) = (observe, noise) {
            diagnostics.error(
                &noise.sig.ident,
                "`observe_noise` has no `observe`; add that function, or remove this one",
            );
        }
        let expectations: Vec<_> =
            functions(item).filter(|function| mark(function, "expectation").is_some()).collect();
        for name in ["expectation", "transition"] {
            let marks = functions(item).filter_map(|function| mark(function, name));
            for attribute in marks.filter(|attribute| !matches!(attribute.meta, Meta::Path(_))) {
                diagnostics.error(attribute, format!("`#[{name}]` takes no arguments"));
            }
        }
        let sensor = |(function, is_default, noise)| SensorFunctions {
            function,
            is_default,
            is_transition: is_transition(function),
            noise,
            options: Options::read(mark(function, "sensor"), noise, diagnostics),
        };
        Self { drift, diffusion, sensors: all.into_iter().map(sensor).collect(), expectations }
    }
}

/// The function for a role. A near miss is reported and then taken, so that nothing follows from it.
fn find<'a>(
    item: &'a ItemImpl,
    role: &str,
    roles: &[&str],
    diagnostics: &mut Diagnostics,
) -> Option<&'a ImplItemFn> {
    if let Some(function) = functions(item).find(|function| function.sig.ident == role) {
        return Some(function);
    }
    let misspelt = functions(item).find(|function| {
        closest(&function.sig.ident.to_string(), roles.iter().copied()) == Some(role)
            && MARKS.iter().all(|name| mark(function, name).is_none())
            && has_signature_of_role(function, role)
            && !is_called(item, &function.sig.ident)
    })?;
    diagnostics.error(
        &misspelt.sig.ident,
        format!("`{}` is not a model function; did you mean `{role}`?", misspelt.sig.ident),
    );
    Some(misspelt)
}

fn has_signature_of_role(function: &ImplItemFn, role: &str) -> bool {
    let takes_state = function.sig.inputs.iter().any(|input| matches!(input, FnArg::Typed(_)));
    let returns_numbers = matches!(&function.sig.output, ReturnType::Type(_, ty) if {
        matches!(ungrouped_type(ty), Type::Array(_)) || ["Vector", "Matrix"].iter().any(|word| source_text(ty).contains(word))
    });
    returns_numbers && (takes_state || role.ends_with("_noise"))
}

fn is_called(item: &ItemImpl, name: &Ident) -> bool {
    struct Search<'a>(&'a Ident, bool);
    impl Visit<'_> for Search<'_> {
        fn visit_ident(&mut self, ident: &Ident) {
            self.1 |= ident == self.0;
        }
    }
    let mut search = Search(name, false);
    functions(item).for_each(|function| search.visit_block(&function.block));
    search.1
}

/// The impl as it was written, less the attributes that only this macro knows.
pub(super) fn without_marks(item: TokenStream) -> TokenStream {
    map_members(item, |members| unmarked(members.into_iter().collect()).into_iter().collect())
}

fn unmarked(members: TokenStream) -> TokenStream {
    let mut kept: Vec<TokenTree> = Vec::new();
    for token in members {
        let follows_hash =
            matches!(kept.last(), Some(TokenTree::Punct(hash)) if hash.as_char() == '#');
        let is_mark = |group: &Group| {
            let first = group.stream().into_iter().next();
            first.is_some_and(|name| MARKS.contains(&name.to_string().as_str()))
        };
        match &token {
            TokenTree::Group(group) if follows_hash && is_mark(group) => drop(kept.pop()),
            // A whole member that `macro_rules!` has passed on.
            TokenTree::Group(group) if group.delimiter() == Delimiter::None => {
                let mut member = Group::new(Delimiter::None, unmarked(group.stream()));
                member.set_span(group.span());
                kept.push(member.into());
            }
            _ => kept.push(token),
        }
    }
    kept.into_iter().collect()
}
