//! Declarations outside the annotated item.
//!
//! An attribute sees only its own item, yet `self.inertia * w` means one thing for a matrix and
//! another for a number, and `0..N` cannot be unrolled without `N`. So the macro looks such names
//! up in the source. What it finds is only a hint: generated code makes rustc confirm each one that
//! is used, and a model that spells its types out needs none.

mod files;
mod scan;

pub(super) use scan::Keyword;

use std::cell::OnceCell;

use proc_macro2::Span;
use syn::Item;

use self::files::File;
use self::scan::Declaration;

pub(super) struct Hints {
    place: Span,
    own: OnceCell<Option<File>>,
    /// The modules of the same crate that the model's file names.
    neighbours: OnceCell<Vec<File>>,
}

impl Hints {
    pub(super) fn new(place: Span) -> Self {
        Self { place, own: OnceCell::new(), neighbours: OnceCell::new() }
    }

    /// The item that `name`, or `qualifier::name`, most likely stands for.
    pub(super) fn item(
        &self,
        keyword: Keyword,
        qualifier: Option<&str>,
        name: &str,
    ) -> Option<&Item> {
        let own = self.own.get_or_init(|| File::around(self.place)).as_ref()?;
        let neighbours = || {
            let files = self.neighbours.get_or_init(|| own.neighbours());
            files.iter().flat_map(|file| file.named(keyword, name))
        };
        let nearby = own.named(keyword, name);
        let found = match qualifier {
            None | Some("self" | "super" | "crate") => {
                let in_scope = nearby.iter().filter(|found| found.depth.is_some());
                in_scope.max_by_key(|found| found.depth).copied().or_else(|| {
                    if nearby.is_empty() {
                        only(neighbours())
                    } else {
                        only(nearby.iter().copied())
                    }
                })
            }
            Some(qualifier) => {
                let belongs =
                    |found: &&Declaration| qualifier == "Self" || found.owner == qualifier;
                only(nearby.into_iter().filter(belongs))
                    .or_else(|| only(neighbours().filter(belongs)))
            }
        };
        found?.item()
    }
}

fn only<T>(mut items: impl Iterator<Item = T>) -> Option<T> {
    items.next().filter(|_| items.next().is_none())
}
