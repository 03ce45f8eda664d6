//! Collects mistakes, so that all are reported at once.

use std::collections::BTreeSet;

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote_spanned};
use syn::Error;

#[derive(Default)]
pub struct Diagnostics {
    errors: Vec<Error>,
    /// Mistakes that rustc reports by itself.
    deferred: Vec<Error>,
    /// What [`Self::error_once`] has reported on.
    subjects: BTreeSet<String>,
}

/// How many mistakes had been found at some point.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Checkpoint(usize, usize);

impl Diagnostics {
    pub(super) fn error(&mut self, at: impl ToTokens, message: impl std::fmt::Display) {
        self.errors.push(Error::new_spanned(at, message));
    }

    /// For a mistake in a type, which each function that takes the state would repeat.
    pub(super) fn error_once(&mut self, at: impl ToTokens, message: &str) {
        if self.subjects.insert(at.to_token_stream().to_string()) {
            self.error(at, message);
        }
    }

    /// Notes a mistake that is also one to rustc, which words it better.
    pub(super) fn defer(&mut self, message: String) {
        self.deferred.push(Error::new(Span::call_site(), message));
    }

    /// Keeps mistakes out of an editor, where they may be due to `cause` alone. A build still fails.
    pub(super) fn defer_since(&mut self, Checkpoint(errors, _): Checkpoint, cause: &str) {
        let explained = |error: Error| Error::new(error.span(), format!("{cause}: {error}"));
        self.deferred.splice(..0, self.errors.drain(errors..).map(explained));
    }

    pub fn extend(&mut self, errors: impl IntoIterator<Item = Error>) {
        self.errors.extend(errors);
    }

    pub(super) fn checkpoint(&self) -> Checkpoint {
        Checkpoint(self.errors.len(), self.deferred.len())
    }

    pub(super) fn forget_since(&mut self, Checkpoint(errors, deferred): Checkpoint) {
        self.errors.truncate(errors);
        self.deferred.truncate(deferred);
    }

    pub fn is_clean(&self) -> bool {
        self.checkpoint() == Checkpoint(0, 0)
    }

    /// A statement that fails only once all else has compiled. If rustc finds no mistake after all,
    /// a stub must still never run.
    pub fn deferred(&self) -> Option<TokenStream> {
        let first = self.deferred.first()?;
        let message = format!("`#[sde_model]` could not read this model: {first}");
        Some(quote_spanned!(first.span()=> const { ::core::panic!("{}", #message) }))
    }

    /// An unrolled loop meets the same mistake many times; it is reported once.
    pub fn into_tokens(self) -> TokenStream {
        let mut seen = BTreeSet::new();
        let place = |span: Span| format!("{span:?}");
        let distinct = self
            .errors
            .into_iter()
            .filter(|error| seen.insert((place(error.span()), error.to_string())));
        distinct.map(Error::into_compile_error).collect()
    }
}

/// "1 row" or "2 rows".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// The candidate that `word` is most likely a misspelling of.
pub(super) fn closest<'a>(
    word: &str,
    candidates: impl IntoIterator<Item = &'a str>,
) -> Option<&'a str> {
    let near = |candidate: &'a str| {
        Some((distance(word, candidate), candidate))
            .filter(|(edits, _)| *edits <= (candidate.len() / 4).clamp(1, 2))
    };
    candidates.into_iter().filter_map(near).min().map(|(_, candidate)| candidate)
}

/// "did you mean …", or else the list of all that is known.
pub(super) fn suggestion(word: &str, known: &[&str]) -> String {
    match closest(word, known.iter().copied()) {
        Some(candidate) => format!("did you mean `{candidate}`?"),
        None => format!("expected one of `{}`", known.join("`, `")),
    }
}

/// The edits that turn one word into another, with a swap of neighbours counted as one.
fn distance(a: &str, b: &str) -> usize {
    let (a, b) = (a.as_bytes(), b.as_bytes());
    let mut table: Vec<Vec<usize>> =
        (0..=a.len()).map(|i| (0..=b.len()).map(|j| i + j).collect()).collect();
    for i in 1..=a.len() {
        for j in 1..=b.len() {
            let replace = table[i - 1][j - 1] + usize::from(a[i - 1] != b[j - 1]);
            table[i][j] = replace.min(table[i - 1][j] + 1).min(table[i][j - 1] + 1);
            if i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1] {
                table[i][j] = table[i][j].min(table[i - 2][j - 2] + 1);
            }
        }
    }
    table[a.len()][b.len()]
}
