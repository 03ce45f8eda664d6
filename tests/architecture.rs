//! Holds the runtime's source to what docs/architecture.md says of it.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

const ARCHITECTURE: &str = include_str!("../docs/architecture.md");

/// One file of the runtime, without its comments.
struct Source {
    /// From `src`.
    path: PathBuf,
    code: String,
}

impl Source {
    fn new(path: impl Into<PathBuf>, text: &str) -> Self {
        let lines = text.lines().map(|line| line.split("//").next().unwrap_or_default());
        Self { path: path.into(), code: lines.collect::<Vec<_>>().join("\n") }
    }

    /// The folder or the file at the top of the crate.
    fn module(&self) -> &str {
        let first = self.path.iter().next().unwrap().to_str().unwrap();
        first.trim_end_matches(".rs")
    }

    /// What follows each path to the crate's root.
    fn imports(&self) -> Vec<&str> {
        let depth = self.path.iter().count() - usize::from(self.path.ends_with("mod.rs"));
        let roots = ["crate::".to_owned(), format!("\nuse {}", "super::".repeat(depth))];
        let code = self.code.split("#[cfg(test)]").next().unwrap();
        let starts = roots.iter().flat_map(|root| code.split(root.as_str()).skip(1));
        starts.map(identifier).collect()
    }
}

fn identifier(text: &str) -> &str {
    text.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap()
}

fn sources() -> Vec<Source> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("carleman-runtime/src");
    let (mut folders, mut sources) = (vec![root.clone()], Vec::new());
    while let Some(folder) = folders.pop() {
        for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            if path.is_dir() {
                folders.push(path);
            } else if !path.ends_with("lib.rs") {
                let text = fs::read_to_string(&path).unwrap();
                sources.push(Source::new(path.strip_prefix(&root).unwrap(), &text));
            }
        }
    }
    assert!(sources.len() > 100, "the runtime's source is not in {}", root.display());
    sources
}

/// The row of each module in the table of layers.
fn layers() -> BTreeMap<&'static str, usize> {
    let table = ARCHITECTURE.lines().skip_while(|line| !line.starts_with("| Layer |"));
    let rows = table.take_while(|line| line.starts_with('|')).enumerate();
    let modules = |(row, line): (usize, &'static str)| {
        let names = line.split('|').nth(2).unwrap().split('`').skip(1).step_by(2);
        names.map(move |name| (identifier(name), row))
    };
    rows.flat_map(modules).collect()
}

/// Imports from a later layer, and those that name no module and so would hide their layer.
fn forbidden_imports(source: &Source) -> Vec<String> {
    let layers = layers();
    let own = layers.get(source.module());
    let is_forbidden = |name: &&str| layers.get(name).is_none_or(|layer| Some(layer) > own);
    let imports = source.imports().into_iter().filter(is_forbidden);
    imports.map(|name| format!("{} imports `{name}`", source.path.display())).collect()
}

#[test]
fn the_table_of_layers_lists_every_module_and_no_other() {
    let sources = sources();
    let mut modules: Vec<_> = sources.iter().map(Source::module).collect();
    modules.sort_unstable();
    modules.dedup();
    assert_eq!(modules, layers().into_keys().collect::<Vec<_>>());
}

#[test]
fn no_import_points_up_a_layer() {
    let forbidden: Vec<_> = sources().iter().flat_map(forbidden_imports).collect();
    assert!(forbidden.is_empty(), "{forbidden:#?}");
}

#[test]
fn each_way_to_import_upwards_is_noticed() {
    let count = |path, text| forbidden_imports(&Source::new(path, text)).len();
    assert_eq!(count("update/kalman.rs", "use crate::linalg::Ldl; use super::Posterior;"), 0);
    for text in [
        "use crate::filter::Filter;",
        "use crate::Filter;",
        "use crate::{filter, linalg};",
        "\nuse super::super::filter::Filter;",
        "fn f(_: crate::filter::Filter) {}",
    ] {
        assert_eq!(count("update/kalman.rs", text), 1, "{text}");
    }
    assert_eq!(count("update/mod.rs", "\nuse super::filter::Filter;"), 1);
}

#[test]
fn estimators_and_filters_do_not_know_how_a_covariance_is_stored() {
    let storage = ["packed(", "triangle(", "pack_into(", "variance_index("];
    let sources = sources();
    let upper = ["estimator", "filter", "smooth", "fit"];
    for source in sources.iter().filter(|source| upper.contains(&source.module())) {
        let found = storage.iter().find(|name| source.code.contains(*name));
        assert_eq!(found, None, "in {}", source.path.display());
    }
}

#[test]
fn a_types_name_has_one_meaning() {
    let sources = sources();
    let mut homes = BTreeMap::<&str, Vec<&Path>>::new();
    for source in &sources {
        for line in source.code.lines().filter(|line| !line.starts_with(' ')) {
            let mut words = line.split(' ').skip_while(|word| word.starts_with("pub"));
            if let (Some("struct" | "enum" | "trait" | "type"), Some(name)) =
                (words.next(), words.next())
            {
                homes.entry(identifier(name)).or_default().push(&source.path);
            }
        }
    }
    homes.retain(|_, paths| paths.len() > 1);
    assert!(homes.is_empty(), "{homes:#?}");
}

#[test]
fn every_threshold_says_how_its_value_was_found() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("carleman-runtime/src/tuning");
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let text = fs::read_to_string(&path).unwrap();
        for paragraph in text.split("\n\n").filter(|paragraph| paragraph.contains(") const ")) {
            let origins = ["Derived", "Convention", "Tuned", "Judgement"];
            assert!(origins.iter().any(|origin| paragraph.contains(origin)), "{paragraph}");
        }
    }
}

#[test]
fn every_file_that_the_architecture_names_exists() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let bases = ["", "carleman-runtime/src", "carleman-macros/src"].map(|base| root.join(base));
    let quoted = ARCHITECTURE.split('`').skip(1).step_by(2);
    for path in quoted.filter(|text| text.ends_with(".rs") || text.ends_with('/')) {
        assert!(bases.iter().any(|base| base.join(path).exists()), "{path}");
    }
}
