//! Where a file's items are, and in which blocks. syn parses only those that are asked for.

use std::ops::Range;

use super::lexer::{Token, TokenKind, tokens};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Keyword {
    Const,
    Impl,
    Include,
    Mod,
    Struct,
    Type,
    Use,
    /// An enum, a union or a trait.
    OtherType,
    /// A function or a static.
    OtherValue,
}

pub(super) struct Declaration {
    pub(super) keyword: Keyword,
    /// For an impl, that of its type.
    pub(super) name: String,
    pub(super) is_public: bool,
    /// Its outer attributes.
    pub(super) attributes: Range<usize>,
    /// From its keyword to its end.
    pub(super) text: Range<usize>,
    /// The block that it is in.
    pub(super) block: usize,
    /// The block that it opens.
    pub(super) body: Option<usize>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum BlockKind {
    Module,
    /// The members of an impl or a trait.
    Members,
    /// The input or the definition of a macro.
    Macro,
    Code,
}

pub(super) struct Block {
    pub(super) block_kind: BlockKind,
    pub(super) range: Range<usize>,
    pub(super) outer: Option<usize>,
    /// Whether it or a block around it belongs to a macro.
    pub(super) in_macro: bool,
}

pub(super) struct Outline {
    pub(super) source: String,
    /// The file itself, and then each block before those within it.
    pub(super) blocks: Vec<Block>,
    pub(super) declarations: Vec<Declaration>,
}

impl Outline {
    pub(super) fn new(source: String) -> Self {
        let file = Block {
            block_kind: BlockKind::Module,
            range: 0..source.len(),
            outer: None,
            in_macro: false,
        };
        let mut outline = Self { source, blocks: vec![file], declarations: Vec::new() };
        outline.scan(&tokens(&outline.source), 0);
        outline
    }

    /// The innermost block around an offset.
    pub(super) fn block_at(&self, offset: usize) -> usize {
        self.blocks.iter().rposition(|block| block.range.contains(&offset)).unwrap_or(0)
    }

    pub(super) fn text(&self, range: &Range<usize>) -> &str {
        self.source.get(range.clone()).unwrap_or_default()
    }

    fn word(&self, token: Option<&Token>) -> &str {
        token
            .filter(|token| token.kind == TokenKind::Word)
            .map_or("", |token| self.text(&token.range))
    }

    fn scan(&mut self, tokens: &[Token], block: usize) {
        // The declaration whose closing group is still to come.
        let mut open = None;
        for (at, token) in tokens.iter().enumerate() {
            if token.kind == TokenKind::Word
                && let Some(declaration) = self.declaration(tokens, at, block)
            {
                open = Some(self.declarations.len());
                self.declarations.push(declaration);
            }
            if !matches!(token.kind, TokenKind::Group(_)) {
                continue;
            }
            let owner = open.filter(|open| self.declarations[*open].text.end == token.range.end);
            let back = |by: usize| at.checked_sub(by).map(|at| &tokens[at]);
            let is_bang = |by| back(by).is_some_and(|token| token.kind == TokenKind::Punct(b'!'));
            let block_kind = match owner.map(|owner| self.declarations[owner].keyword) {
                Some(Keyword::Mod) => BlockKind::Module,
                Some(Keyword::Impl | Keyword::OtherType) => BlockKind::Members,
                _ if is_bang(1) || (is_bang(2) && self.word(back(3)) == "macro_rules") => {
                    BlockKind::Macro
                }
                _ => BlockKind::Code,
            };
            let in_macro = block_kind == BlockKind::Macro || self.blocks[block].in_macro;
            let inner = self.blocks.len();
            let range = token.range.clone();
            self.blocks.push(Block { block_kind, range, outer: Some(block), in_macro });
            if let Some(owner) = owner {
                self.declarations[owner].body = Some(inner);
            }
            self.scan(&token.inner, inner);
        }
    }

    /// The item whose keyword is `tokens[at]`.
    fn declaration(&self, tokens: &[Token], at: usize, block: usize) -> Option<Declaration> {
        let (before, rest) = tokens.split_at(at);
        let kind = |offset: usize| rest.get(offset).map(|token| token.kind);
        let keyword = match self.word(rest.first()) {
            "const" if kind(2) == Some(TokenKind::Punct(b':')) => Keyword::Const,
            "impl" => Keyword::Impl,
            "include" if kind(1) == Some(TokenKind::Punct(b'!')) => Keyword::Include,
            "mod" => Keyword::Mod,
            "struct" => Keyword::Struct,
            "type" => Keyword::Type,
            "use" => Keyword::Use,
            "enum" | "union" | "trait" => Keyword::OtherType,
            "fn" | "static" => Keyword::OtherValue,
            _ => return None,
        };
        let (mut first, mut is_public) = (before, false);
        while let [earlier @ .., last] = first {
            let word = self.word(Some(last));
            let is_scope =
                last.kind == TokenKind::Group(b'(') && self.word(earlier.last()) == "pub";
            if !is_scope && !["pub", "const", "unsafe", "async"].contains(&word) {
                break;
            }
            (first, is_public) = (earlier, is_public || word == "pub");
        }
        let head = tokens[first.len()].range.start;
        while let [earlier @ .., hash, group] = first
            && (hash.kind, group.kind) == (TokenKind::Punct(b'#'), TokenKind::Group(b'['))
        {
            first = earlier;
        }
        let starts_item = match first.last().map(|last| last.kind) {
            None | Some(TokenKind::Punct(b';') | TokenKind::Group(_)) => true,
            Some(TokenKind::Punct(b',')) => self.blocks[block].block_kind == BlockKind::Macro,
            _ => false,
        };
        if !starts_item {
            return None;
        }
        let takes_braces = !matches!(keyword, Keyword::Const | Keyword::Type | Keyword::Use);
        let end = rest.iter().position(|token| {
            token.kind == TokenKind::Punct(b';')
                || (takes_braces && token.kind == TokenKind::Group(b'{'))
        })?;
        let name = match keyword {
            Keyword::Impl => self.implemented(&rest[..end]),
            Keyword::Use | Keyword::Include => "",
            _ => self.word(rest.get(1)),
        };
        Some(Declaration {
            keyword,
            name: name.to_owned(),
            is_public,
            attributes: tokens[first.len()].range.start..head,
            text: rest[0].range.start..rest[end].range.end,
            block,
            body: None,
        })
    }

    /// The last word of an impl's header that is outside angle brackets and before any `where`.
    fn implemented(&self, header: &[Token]) -> &str {
        let (mut name, mut depth, mut previous) = ("", 0, TokenKind::Word);
        for token in header.iter().take_while(|token| self.word(Some(token)) != "where") {
            match token.kind {
                TokenKind::Punct(b'<') => depth += 1,
                TokenKind::Punct(b'>') if previous != TokenKind::Punct(b'-') => depth -= 1,
                TokenKind::Word if depth == 0 => name = self.text(&token.range),
                _ => {}
            }
            previous = token.kind;
        }
        name
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn items_are_found_through_comments_and_literals() {
        let source = r##"const N: usize = 1; /* { /* } */ const N: usize = 2; */
            mod other { #[cfg(a)] pub(crate) struct S<'a, const N: usize>(&'a u8); }
            impl<F: Fn() -> u8> other::S<F> where F: Copy {}
            fn own() { let _ = ('{', 'é', "}\"", br#"}""#); const N: usize = 4; // }
                MODEL }"##;
        let outline = Outline::new(source.into());
        let names: Vec<_> = outline.declarations.iter().map(|own| own.name.as_str()).collect();
        assert_eq!(names, ["N", "other", "S", "S", "own", "N"]);
        let [_, module, structure, .., inner] = &outline.declarations[..] else { unreachable!() };
        assert_eq!((Some(structure.block), structure.is_public), (module.body, true));
        assert_eq!(outline.text(&structure.attributes), "#[cfg(a)] ");
        assert_eq!(outline.text(&inner.text), "const N: usize = 4;");
        assert_eq!(inner.block, outline.block_at(source.find("MODEL").unwrap()));
    }
}
