//! Declarations elsewhere in the model's source file.
//!
//! An attribute sees only its own item, yet `self.inertia * w` means one thing for a matrix and
//! another for a number, and `0..N` cannot be unrolled without `N`. So the macro looks such names
//! up in the file. What it finds is only a hint: generated code makes rustc confirm each one that
//! is used, and a model that spells its types out needs none.

use std::cell::OnceCell;

use proc_macro2::Span;
use syn::Item;

pub(super) struct Hints {
    place: Span,
    declarations: OnceCell<Vec<Declaration>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Keyword {
    Struct,
    Const,
    Type,
}

struct Declaration {
    keyword: Keyword,
    name: String,
    /// Its text, with comments and text literals blanked.
    code: String,
    item: OnceCell<Option<Item>>,
    /// The depth of its block, if that block holds the model too.
    depth: Option<usize>,
}

impl Hints {
    pub(super) fn new(place: Span) -> Self {
        Self { place, declarations: OnceCell::new() }
    }

    /// The item of this name in the innermost block around the model. With `anywhere`, the only
    /// one in the file will also do.
    pub(super) fn item(&self, keyword: Keyword, name: &str, anywhere: bool) -> Option<&Item> {
        let all = self.declarations.get_or_init(|| read(self.place).unwrap_or_default());
        let named: Vec<_> =
            all.iter().filter(|own| own.keyword == keyword && own.name == name).collect();
        let found = named
            .iter()
            .max_by_key(|own| own.depth)
            .filter(|found| found.depth.is_some() || (anywhere && named.len() == 1))?;
        found.item.get_or_init(|| syn::parse_str(&found.code).ok()).as_ref()
    }
}

fn read(place: Span) -> Option<Vec<Declaration>> {
    let place = proc_macro::is_available().then(|| place.unwrap())?;
    let path = place
        .local_file()
        .filter(|path| path.extension().is_some_and(|extension| extension == "rs"))?;
    let source = std::fs::read_to_string(path).ok()?;
    let line: usize =
        source.split_inclusive('\n').take(place.line().checked_sub(1)?).map(str::len).sum();
    let column: usize = source.get(line..)?.chars().take(place.column()).map(char::len_utf8).sum();
    Some(scan(source.into_bytes(), line + column))
}

/// Finds the declarations in one pass, for a model that is at the offset `model`.
fn scan(mut code: Vec<u8>, model: usize) -> Vec<Declaration> {
    let (mut blocks, mut around_model, mut found) = (Vec::new(), Vec::new(), Vec::new());
    let mut at = 0;
    while at < code.len() {
        let mut len = 1;
        match code[at] {
            b'{' => blocks.push(at),
            b'}' => blocks.truncate(blocks.len().saturating_sub(1)),
            first @ (b'/' | b'"' | b'\'' | b'r')
                if let Some(skipped) =
                    comment_len(&code[at..]).or_else(|| literal_len(&code[at..])) =>
            {
                len = skipped;
                code[at..at + len].fill(b' ');
                code[at] = if first == b'/' { b' ' } else { b'0' };
            }
            b'a'..=b'z' | b'A'..=b'Z' | b'_' => {
                len = word_len(&code[at..]);
                match code[at..at + len] {
                    [b's', b't', b'r', b'u', b'c', b't'] => {
                        found.push((Keyword::Struct, at, blocks.clone()))
                    }
                    [b'c', b'o', b'n', b's', b't'] => {
                        found.push((Keyword::Const, at, blocks.clone()))
                    }
                    [b't', b'y', b'p', b'e'] => found.push((Keyword::Type, at, blocks.clone())),
                    _ => {}
                }
            }
            _ => {}
        }
        if at <= model && model < at + len {
            around_model.clone_from(&blocks);
        }
        at += len;
    }
    let declaration = |(keyword, start, blocks): (Keyword, usize, Vec<usize>)| {
        let text = &code[start..start + item_len(&code[start..], keyword)?];
        let rest = text[word_len(text)..].trim_ascii_start();
        let [name, code] = [&rest[..word_len(rest)], text]
            .map(|bytes| String::from_utf8_lossy(bytes).into_owned());
        Some(Declaration {
            keyword,
            name,
            code,
            item: OnceCell::new(),
            depth: around_model.starts_with(&blocks).then_some(blocks.len()),
        })
    };
    found.into_iter().filter_map(declaration).collect()
}

fn word_len(code: &[u8]) -> usize {
    let mut len = 0;
    while len < code.len()
        && matches!(code[len], b'a'..=b'z' | b'A'..=b'Z' | b'0'..=b'9' | b'_' | 0x80..)
    {
        len += 1;
    }
    len
}

fn item_len(code: &[u8], keyword: Keyword) -> Option<usize> {
    let mut depth = 0_usize;
    for (at, byte) in code.iter().enumerate() {
        match byte {
            b'(' | b'[' | b'{' => depth += 1,
            b')' | b']' | b'}' => depth = depth.checked_sub(1)?,
            _ => {}
        }
        if depth == 0 && (*byte == b';' || (*byte == b'}' && keyword == Keyword::Struct)) {
            return Some(at + 1);
        }
    }
    None
}

fn comment_len(code: &[u8]) -> Option<usize> {
    match code {
        [b'/', b'/', ..] => Some(code.iter().position(|byte| *byte == b'\n').unwrap_or(code.len())),
        [b'/', b'*', ..] => {
            let (mut depth, mut at) = (1, 2);
            while depth > 0 && at < code.len() {
                (depth, at) = match code[at..] {
                    [b'/', b'*', ..] => (depth + 1, at + 2),
                    [b'*', b'/', ..] => (depth - 1, at + 2),
                    _ => (depth, at + 1),
                };
            }
            Some(at)
        }
        _ => None,
    }
}

fn literal_len(code: &[u8]) -> Option<usize> {
    match code {
        [b'r', rest @ ..] => {
            let hashes = rest.iter().take_while(|byte| **byte == b'#').count();
            let body = rest[hashes..].strip_prefix(b"\"")?;
            let end = body
                .windows(hashes + 1)
                .position(|close| close[0] == b'"' && close[1..] == rest[..hashes])?;
            Some(2 * hashes + end + 3)
        }
        [b'"', ..] | [b'\'', b'\\', ..] | [b'\'', _, b'\'', ..] => {
            let mut at = 1;
            while *code.get(at)? != code[0] {
                at += if code[at] == b'\\' { 2 } else { 1 };
            }
            Some(at + 1)
        }
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_are_followed_through_comments_and_literals() {
        let source = r##"const N: usize = 1; /* { /* } */ const N: usize = 2; */
            mod other { const N: usize = 3; struct S<'a>(&'a u8); }
            fn own() { let _ = ('{', "}\"", r#"}""#); const N: usize = 4; // }
                MODEL }"##;
        let found = scan(source.into(), source.find("MODEL").unwrap());
        let summary: Vec<_> = found.iter().map(|own| (own.code.as_str(), own.depth)).collect();
        let expected = [
            ("const N: usize = 1;", Some(0)),
            ("const N: usize = 3;", None),
            ("struct S<'a>(&'a u8);", None),
            ("const N: usize = 4;", Some(1)),
        ];
        assert_eq!(summary, expected);
    }
}
