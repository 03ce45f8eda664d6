//! The source files of the model's package, and the module tree that they form.

use std::cell::{OnceCell, RefCell};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use proc_macro2::Span;
use syn::parse::Parser;
use syn::punctuated::Punctuated;
use syn::{Attribute, Expr, ExprLit, Lit, Macro, Token};

use super::outline::{BlockKind, Declaration, Keyword, Outline};
use crate::tuning::MAX_SEARCHED_FILES;

thread_local! {
    /// A crate with many models would otherwise scan its files once for each.
    static OUTLINES: RefCell<BTreeMap<PathBuf, Rc<Outline>>> = RefCell::default();
}

pub(super) struct File {
    path: PathBuf,
    pub(super) outline: Rc<Outline>,
    /// Where it is declared as a module or included. `None` for a crate's root.
    mount: OnceCell<Option<Mount>>,
}

#[derive(Clone)]
pub(super) struct Mount {
    pub(super) scope: Scope,
    pub(super) is_included: bool,
}

/// A block of a file, in which names are looked up.
#[derive(Clone)]
pub struct Scope {
    pub(super) file: Rc<File>,
    pub(super) block: usize,
}

/// The folder outside which nothing is read, but for what the build script generates.
pub(super) struct Package(PathBuf);

impl Package {
    /// The package that holds the impl of `name` at `place`, and the block around that impl.
    pub(super) fn around(place: Span, name: &str) -> Option<(Self, Scope)> {
        let place = proc_macro::is_available().then(|| place.unwrap())?;
        let Some(path) = place.local_file().and_then(|path| path.canonicalize().ok()) else {
            // An editor may give no file, but it does name the package.
            let package = Self(variable("CARGO_MANIFEST_DIR")?);
            return package.search(name).map(|scope| (package, scope));
        };
        let folder = path.parent()?;
        let root = folder.ancestors().find(|folder| folder.join("Cargo.toml").exists());
        let package = Self(root.unwrap_or(folder).to_owned());
        let file = package.open(&path).filter(|_| path.extension() != Some("md".as_ref()))?;
        let source = &file.outline.source;
        let lines = source.split_inclusive('\n').take(place.line().checked_sub(1)?);
        let line: usize = lines.map(str::len).sum();
        let characters = source.get(line..)?.chars().take(place.column());
        let block = file.outline.block_at(line + characters.map(char::len_utf8).sum::<usize>());
        Some((package, Scope { file, block }))
    }

    /// The block of the only annotated impl of this name.
    fn search(&self, name: &str) -> Option<Scope> {
        let (mut pending, mut found) = (vec![self.0.clone()], Vec::new());
        for _ in 0..MAX_SEARCHED_FILES {
            let Some(path) = pending.pop() else { break };
            let is_own = !path.ends_with("target") && !path.join("Cargo.toml").exists();
            if path == self.0 || is_own {
                pending.extend(entries(&path));
            }
            let Some(file) = self.open_if_contains(&path, "sde_model") else { continue };
            let outline = &file.outline;
            let models = outline.declarations.iter().filter(|own| {
                (own.keyword, own.name.as_str()) == (Keyword::Impl, name)
                    && outline.text(&own.attributes).contains("sde_model")
            });
            found.extend(models.map(|own| Scope { file: file.clone(), block: own.block }));
        }
        found.pop().filter(|_| found.is_empty())
    }

    pub(super) fn read(&self, path: &Path) -> Option<String> {
        let path = path.canonicalize().ok()?;
        let is_generated = || variable("OUT_DIR").is_some_and(|folder| path.starts_with(folder));
        (path.starts_with(&self.0) || is_generated())
            .then(|| std::fs::read_to_string(&path).ok())?
    }

    fn open(&self, path: &Path) -> Option<Rc<File>> {
        Some(File::new(path.canonicalize().ok()?, self.read(path)?))
    }

    fn open_if_contains(&self, path: &Path, word: &str) -> Option<Rc<File>> {
        path.extension().filter(|extension| *extension == "rs")?;
        let source = self.read(path).filter(|source| source.contains(word))?;
        Some(File::new(path.canonicalize().ok()?, source))
    }

    /// The root of the package's library, if a program of the same package calls it `name`.
    pub(super) fn library(&self, name: &str) -> Option<Scope> {
        std::env::var("CARGO_PKG_NAME").ok().filter(|own| own.replace('-', "_") == name)?;
        let file = self.open(&self.0.join("src/lib.rs"))?;
        file.mount.get_or_init(|| None);
        Some(Scope { file, block: 0 })
    }

    /// The inside of a `mod`, or the file of an `include!`.
    pub(super) fn enter(&self, scope: &Scope, declaration: &Declaration) -> Option<Scope> {
        if let (Keyword::Mod, Some(block)) = (declaration.keyword, declaration.body) {
            return Some(Scope { file: scope.file.clone(), block });
        }
        let file = self.open(&scope.file.target(declaration)?)?;
        file.mount.get_or_init(|| Some(Mount::new(&scope.file, declaration)));
        Some(Scope { file, block: 0 })
    }

    pub(super) fn mount<'f>(&self, file: &'f File) -> Option<&'f Mount> {
        file.mount.get_or_init(|| self.find_mount(file)).as_ref()
    }

    /// Looks in the folders above a file for another that declares it, the likeliest first.
    fn find_mount(&self, file: &File) -> Option<Mount> {
        let named = if file.path.ends_with("mod.rs") { file.path.parent()? } else { &file.path };
        let (name, own) = (named.file_stem()?.to_str()?, std::env::var("CARGO_CRATE_NAME"));
        if ["lib", "main"].contains(&name) {
            return None;
        }
        let folders = named.ancestors().skip(1).take_while(|folder| folder.starts_with(&self.0));
        folders
            .flat_map(|folder| {
                let mut paths = entries(folder);
                paths.sort_by_key(|path| path.file_stem() != own.as_ref().ok().map(AsRef::as_ref));
                paths
            })
            .filter(|path| *path != file.path)
            .filter_map(|path| self.open_if_contains(&path, name))
            .find_map(|other| {
                let mut declarations = other.outline.declarations.iter();
                let mounts = |own: &&Declaration| other.target(own).as_ref() == Some(&file.path);
                declarations.find(mounts).map(|declaration| Mount::new(&other, declaration))
            })
    }
}

impl Mount {
    fn new(file: &Rc<File>, declaration: &Declaration) -> Self {
        Self {
            scope: Scope { file: file.clone(), block: declaration.block },
            is_included: declaration.keyword == Keyword::Include,
        }
    }
}

impl File {
    fn new(path: PathBuf, source: String) -> Rc<Self> {
        let outline = OUTLINES.with_borrow_mut(|outlines| match outlines.get(&path) {
            Some(outline) if outline.source == source => outline.clone(),
            _ => {
                let outline = Rc::new(Outline::new(source));
                outlines.insert(path.clone(), outline.clone());
                outline
            }
        });
        Rc::new(Self { path, outline, mount: OnceCell::new() })
    }

    pub(super) fn attributes(&self, declaration: &Declaration) -> Vec<Attribute> {
        match self.outline.text(&declaration.attributes) {
            "" => Vec::new(),
            text => Attribute::parse_outer.parse_str(text).unwrap_or_default(),
        }
    }

    /// The file that an `include!` in this one names.
    pub(super) fn included(&self, call: &Macro) -> Option<PathBuf> {
        call.path.segments.last().filter(|last| last.ident == "include")?;
        Some(self.path.parent()?.join(text_of_all(call)?))
    }

    /// The file that a `mod name;` or an `include!` stands for.
    fn target(&self, declaration: &Declaration) -> Option<PathBuf> {
        if declaration.keyword == Keyword::Include {
            let call: syn::ItemMacro = syn::parse_str(self.outline.text(&declaration.text)).ok()?;
            return self.included(&call.mac)?.canonicalize().ok();
        } else if declaration.keyword != Keyword::Mod || declaration.body.is_some() {
            return None;
        }
        let mut inline = PathBuf::new();
        for outer in &self.outline.declarations {
            let body = outer.body.map(|body| &self.outline.blocks[body]);
            if body.is_some_and(|body| {
                body.block_kind == BlockKind::Module && body.range.contains(&declaration.text.start)
            }) {
                inline.push(&outer.name);
            }
        }
        let attributes = self.attributes(declaration);
        let chosen = attributes.iter().find(|attribute| attribute.path().is_ident("path"));
        let name = declaration.name.trim_start_matches("r#");
        let names = match chosen {
            Some(chosen) => vec![text_of(&chosen.meta.require_name_value().ok()?.value)?],
            None => vec![format!("{name}.rs"), format!("{name}/mod.rs")],
        };
        // A root or a `mod.rs` has its modules beside it, and any other file has a folder.
        let mut folders = [self.path.with_extension(""), self.path.parent()?.to_owned()];
        if chosen.is_some() {
            folders.reverse();
        }
        folders.iter().find_map(|folder| {
            names.iter().find_map(|name| folder.join(&inline).join(name).canonicalize().ok())
        })
    }
}

/// In a fixed order, and without hidden ones.
fn entries(folder: &Path) -> Vec<PathBuf> {
    let listed = std::fs::read_dir(folder).into_iter().flatten().flatten();
    let shown = listed.filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."));
    let mut paths: Vec<_> = shown.map(|entry| entry.path()).collect();
    paths.sort();
    paths
}

fn variable(name: &str) -> Option<PathBuf> {
    PathBuf::from(std::env::var_os(name)?).canonicalize().ok()
}

/// The value of a string literal, or of `concat!` and `env!`.
fn text_of(expr: &Expr) -> Option<String> {
    match expr {
        Expr::Lit(ExprLit { lit: Lit::Str(text), .. }) => Some(text.value()),
        Expr::Macro(call) if call.mac.path.is_ident("concat") => text_of_all(&call.mac),
        Expr::Macro(call) if call.mac.path.is_ident("env") => {
            std::env::var(text_of_all(&call.mac)?).ok()
        }
        _ => None,
    }
}

fn text_of_all(call: &Macro) -> Option<String> {
    let parts = call.parse_body_with(Punctuated::<Expr, Token![,]>::parse_terminated).ok()?;
    parts.iter().map(text_of).collect()
}
