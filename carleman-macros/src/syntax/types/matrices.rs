//! The names of nalgebra's fixed matrices.

use quote::{format_ident, quote};
use syn::Path;

use super::lookup::Site;
use super::{Dimensions, Types, arguments};
use crate::syntax::tokens::{bare, transplanted};

impl<'a> Types<'a> {
    /// `name` is what `path` stands for in its own crate.
    pub(super) fn nalgebra(
        &mut self,
        path: &Path,
        name: &str,
        site: &Site<'a>,
        depth: usize,
    ) -> Option<Dimensions> {
        let written = arguments(path);
        let mut size = |position: usize| self.size_argument(written.get(position)?, site, depth);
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
            self.confirm_nalgebra(path, name);
        }
        let is_vector = name == "SVector" || name.starts_with("Vector");
        Some(Dimensions { rows, columns, is_vector })
    }

    /// A type of another crate may have the same name and other rules.
    pub(in crate::syntax) fn confirm_nalgebra(&mut self, path: &Path, name: &str) {
        let (own, name_in_nalgebra) = (transplanted(bare(path)), format_ident!("{name}"));
        let sizes = match name {
            "SMatrix" => quote!(2, 3),
            "SVector" | "RowSVector" => quote!(2),
            _ => quote!(),
        };
        let theirs = quote!(__runtime::nalgebra::#name_in_nalgebra<f64, #sizes>);
        self.confirm(quote!(let _: fn(#own<f64, #sizes>) -> #theirs = |__same| __same;));
    }
}
