//! Statements that compile only if the macro has read the names and the types rightly.

use std::collections::BTreeSet;

use proc_macro2::TokenStream;
use quote::quote;

use super::{Dimensions, Shape, Types};

#[derive(Default)]
pub(in crate::syntax) struct Checks {
    list: Vec<TokenStream>,
    texts: BTreeSet<String>,
}

impl Checks {
    /// Adds a check that names nothing which a body declares.
    pub(in crate::syntax) fn add(&mut self, check: TokenStream) {
        if self.texts.insert(check.to_string()) {
            self.list.push(check);
        }
    }

    pub(in crate::syntax) fn add_shape(&mut self, value: &TokenStream, shape: &Shape) {
        of_shape(value, shape).into_iter().for_each(|check| self.add(check));
    }

    pub(in crate::syntax) fn len(&self) -> usize {
        self.list.len()
    }

    /// Drops the checks of a reading that has been given up.
    pub(in crate::syntax) fn truncate(&mut self, len: usize) {
        for check in self.list.drain(len..) {
            self.texts.remove(&check.to_string());
        }
    }

    pub(in crate::syntax) fn into_vec(self) -> Vec<TokenStream> {
        self.list
    }
}

impl Types<'_> {
    /// Adds a check that is written in the terms of the current body.
    pub(in crate::syntax) fn confirm(&mut self, check: TokenStream) {
        if let Some(check) = self.names.around(check, 0) {
            self.checks.add(check);
        }
    }
}

/// Confirms the outer layers of a hinted shape. Its numbers are confirmed as such when they are read.
pub(super) fn of_shape(value: &TokenStream, shape: &Shape) -> Option<TokenStream> {
    Some(match shape {
        Shape::Array(element, Some(len)) => match **element {
            Shape::Array(_, Some(inner)) => quote!(let _: &[[_; #inner]; #len] = &#value;),
            _ => quote!(let _: &[_; #len] = &#value;),
        },
        Shape::Matrix(Dimensions { rows: Some(rows), columns: Some(columns), .. }) => {
            quote!(__c::matrix_of::<#rows, #columns, _, _>(&#value);)
        }
        _ => return None,
    })
}
