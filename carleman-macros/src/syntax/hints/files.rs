//! The source files in which a model's names may be declared.

use std::cell::OnceCell;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use proc_macro2::Span;

use super::scan::{Declaration, Keyword, scan};

pub(super) struct File {
    path: PathBuf,
    source: String,
    /// The offset of the model, if it is in this file.
    model: Option<usize>,
    declarations: OnceCell<Vec<Declaration>>,
}

impl File {
    /// The file that holds `place`.
    pub(super) fn around(place: Span) -> Option<Self> {
        let place = proc_macro::is_available().then(|| place.unwrap())?;
        let mut file = Self::read(std::path::absolute(place.local_file()?).ok()?)?;
        let lines = file.source.split_inclusive('\n').take(place.line().checked_sub(1)?);
        let line: usize = lines.map(str::len).sum();
        let characters = file.source.get(line..)?.chars().take(place.column());
        file.model = Some(line + characters.map(char::len_utf8).sum::<usize>());
        Some(file)
    }

    fn read(path: PathBuf) -> Option<Self> {
        path.extension().filter(|extension| *extension == "rs")?;
        let source = std::fs::read_to_string(&path).ok()?;
        Some(Self { path, source, model: None, declarations: OnceCell::new() })
    }

    pub(super) fn named(&self, keyword: Keyword, name: &str) -> Vec<&Declaration> {
        if !self.source.contains(name) {
            return Vec::new();
        }
        let all = self
            .declarations
            .get_or_init(|| scan(self.source.clone().into_bytes(), self.module(), self.model));
        all.iter().filter(|own| own.keyword == keyword && own.name == name).collect()
    }

    fn module(&self) -> &str {
        let named =
            if self.path.ends_with("mod.rs") { self.path.parent() } else { Some(&*self.path) };
        named.and_then(Path::file_stem).and_then(|name| name.to_str()).unwrap_or_default()
    }

    /// The files of the modules that this one imports from or declares, within its package.
    pub(super) fn neighbours(&self) -> Vec<Self> {
        let lines = self.source.lines().map(|line| line.trim_start().trim_start_matches("pub "));
        let imports = lines.filter(|line| line.starts_with("use ") || line.starts_with("mod "));
        let words = imports.flat_map(|line| line.split(|c: char| !c.is_alphanumeric() && c != '_'));
        let mut modules: BTreeSet<_> =
            words.filter(|word| word.starts_with(char::is_lowercase)).collect();
        if modules.contains("crate") || modules.contains("super") {
            modules.extend(["lib", "main", "mod"]);
        }

        let own = self.path.with_extension("");
        let mut folders: Vec<_> = own
            .ancestors()
            .take_while(|folder| !folder.join("Cargo.toml").exists())
            .map(Path::to_path_buf)
            .collect();
        let mut paths = BTreeSet::new();
        // Breadth first, and no deeper than a path of these modules could go.
        for _ in 0..modules.len() {
            let named: Vec<_> = folders
                .iter()
                .flat_map(|folder| modules.iter().map(|module| folder.join(module)))
                .collect();
            paths.extend(named.iter().map(|module| module.with_extension("rs")));
            folders = named.into_iter().filter(|module| module.is_dir()).collect();
            paths.extend(folders.iter().map(|folder| folder.join("mod.rs")));
        }
        paths.remove(&self.path);
        paths.into_iter().filter_map(Self::read).collect()
    }
}
