//! Finds the declarations in a source file, without the cost of parsing it.

use std::cell::OnceCell;

use syn::Item;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Keyword {
    Struct,
    Const,
    Type,
}

pub(super) struct Declaration {
    pub(super) keyword: Keyword,
    pub(super) name: String,
    /// The module or the type whose block it is in.
    pub(super) owner: String,
    /// The depth of its block, if that block holds the model too.
    pub(super) depth: Option<usize>,
    /// Its text, with comments and text literals blanked.
    code: String,
    item: OnceCell<Option<Item>>,
}

impl Declaration {
    pub(super) fn item(&self) -> Option<&Item> {
        self.item.get_or_init(|| syn::parse_str(&self.code).ok()).as_ref()
    }
}

/// A pair of braces: where it opens, and where the last word before it starts.
#[derive(Clone, Copy, PartialEq)]
struct Block {
    start: usize,
    name: usize,
}

/// The declarations in the file of the module `module`, which has the model at the offset `model`.
pub(super) fn scan(mut code: Vec<u8>, module: &str, model: Option<usize>) -> Vec<Declaration> {
    let (mut blocks, mut around_model, mut found) = (Vec::new(), Vec::new(), Vec::new());
    let (mut at, mut last_word) = (0, 0);
    while at < code.len() {
        let mut len = 1;
        match code[at] {
            b'{' => blocks.push(Block { start: at, name: last_word }),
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
                (len, last_word) = (word_len(&code[at..]), at);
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
        if let Some(model) = model
            && at <= model
            && model < at + len
        {
            around_model.clone_from(&blocks);
        }
        at += len;
    }
    let declaration = |(keyword, start, blocks): (Keyword, usize, Vec<Block>)| {
        let text = &code[start..start + item_len(&code[start..], keyword)?];
        let rest = text[word_len(text)..].trim_ascii_start();
        let owner = blocks.last().map_or(module.as_bytes(), |block| word(&code[block.name..]));
        let [name, owner, code] =
            [word(rest), owner, text].map(|bytes| String::from_utf8_lossy(bytes).into_owned());
        Some(Declaration {
            keyword,
            name,
            owner,
            code,
            item: OnceCell::new(),
            depth: around_model.starts_with(&blocks).then_some(blocks.len()),
        })
    };
    found.into_iter().filter_map(declaration).collect()
}

fn word(code: &[u8]) -> &[u8] {
    &code[..word_len(code)]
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
        let found = scan(source.into(), "file", source.find("MODEL"));
        assert_eq!([&found[0].owner, &found[1].owner], ["file", "other"]);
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
