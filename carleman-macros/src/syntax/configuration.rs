//! Which `#[cfg]` conditions hold.
//!
//! A macro cannot evaluate one. When it needs to know, it emits its own call twice, under the
//! condition and under its opposite, and the call that rustc keeps has the answer as an argument.

use std::cell::RefCell;
use std::collections::BTreeMap;

use proc_macro2::TokenStream;
use quote::quote;
use syn::{Attribute, Meta, Path};

const HOLDS: &str = "__cfg";
const FAILS: &str = "__not_cfg";

#[derive(Default)]
pub(super) struct Configuration {
    answers: BTreeMap<String, bool>,
    /// The first condition that was needed and not known.
    question: RefCell<Option<TokenStream>>,
}

impl Configuration {
    /// Takes an argument if it is an answer.
    pub(super) fn learn(&mut self, argument: &Meta) -> bool {
        let Meta::List(list) = argument else { return false };
        let holds = list.path.is_ident(HOLDS);
        let is_answer = holds || list.path.is_ident(FAILS);
        self.answers.extend(is_answer.then(|| (key(&list.tokens), holds)));
        is_answer
    }

    /// Whether an item with these attributes is compiled. While that is open, all that follows
    /// from the guess will be thrown away.
    pub(super) fn is_live(&self, attributes: &[Attribute]) -> bool {
        let conditions = attributes.iter().filter(|attribute| attribute.path().is_ident("cfg"));
        conditions.filter_map(|attribute| attribute.meta.require_list().ok()).all(|list| {
            self.answers.get(&key(&list.tokens)).copied().unwrap_or_else(|| {
                self.question.borrow_mut().get_or_insert_with(|| list.tokens.clone());
                true
            })
        })
    }

    /// The two calls that settle the open question, if there is one.
    pub(super) fn ask(
        &self,
        runtime: &Path,
        arguments: &TokenStream,
        item: &TokenStream,
    ) -> Option<TokenStream> {
        let condition = self.question.take()?;
        let [holds, fails] = [HOLDS, FAILS].map(|name| quote::format_ident!("{name}"));
        Some(quote! {
            #[cfg_attr(all(#condition), #runtime::sde_model(#holds(#condition), #arguments))]
            #[cfg_attr(not(all(#condition)), #runtime::sde_model(#fails(#condition), #arguments))]
            #item
        })
    }
}

fn key(condition: &TokenStream) -> String {
    condition.to_string().split_whitespace().collect()
}
