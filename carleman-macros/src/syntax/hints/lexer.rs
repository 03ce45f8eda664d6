//! Splits source text into as many kinds of token as finding items needs.
//!
//! The compiler's own lexer gives no positions, and its tokens cannot be kept between expansions.

use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum TokenKind {
    Word,
    Literal,
    Punct(u8),
    /// A pair of brackets, by the first of them.
    Group(u8),
}

#[derive(Debug)]
pub(super) struct Token {
    pub(super) kind: TokenKind,
    pub(super) range: Range<usize>,
    /// What a group holds.
    pub(super) inner: Vec<Token>,
}

/// The tokens of a file, without its comments. A group that is left open runs to the end.
pub(super) fn tokens(source: &str) -> Vec<Token> {
    let (code, mut at) = (source.as_bytes(), 0);
    let (mut tokens, mut open) = (Vec::new(), Vec::new());
    while at < code.len() || !open.is_empty() {
        let rest = &code[at..];
        let (kind, len) = match rest {
            [first @ (b'(' | b'[' | b'{'), ..] => {
                open.push((*first, at, std::mem::take(&mut tokens)));
                (None, 1)
            }
            [] | [b')' | b']' | b'}', ..] => {
                let len = rest.len().min(1);
                if let Some((bracket, start, outer)) = open.pop() {
                    let inner = std::mem::replace(&mut tokens, outer);
                    tokens.push(Token {
                        kind: TokenKind::Group(bracket),
                        range: start..at + len,
                        inner,
                    });
                }
                (None, len)
            }
            [b' ' | b'\n' | b'\t' | b'\r', ..] => (None, 1),
            [b'/', ..] if let Some(len) = comment_len(rest) => (None, len),
            [b'"' | b'\'' | b'r' | b'b' | b'c', ..] if let Some(len) = literal_len(rest) => {
                (Some(TokenKind::Literal), len)
            }
            [b'r', b'#', name @ ..] => (Some(TokenKind::Word), 2 + word_len(name)),
            [first, ..] => match word_len(rest) {
                0 => (Some(TokenKind::Punct(*first)), 1),
                len => (Some(TokenKind::Word), len),
            },
        };
        if let Some(kind) = kind {
            tokens.push(Token { kind, range: at..at + len, inner: Vec::new() });
        }
        at += len;
    }
    tokens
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
        [b'b' | b'c', rest @ ..] if rest.first() == Some(&b'r') => Some(1 + literal_len(rest)?),
        [b'r', rest @ ..] => {
            let hashes = rest.iter().take_while(|byte| **byte == b'#').count();
            let body = rest[hashes..].strip_prefix(b"\"")?;
            let end = body
                .windows(hashes + 1)
                .position(|close| close[0] == b'"' && close[1..] == rest[..hashes])?;
            Some(2 * hashes + end + 3)
        }
        [b'"', ..]
        | [b'\'', b'\\', ..]
        | [b'\'', _, b'\'', ..]
        | [b'\'', 0xC0..0xE0, _, b'\'', ..]
        | [b'\'', 0xE0..0xF0, _, _, b'\'', ..]
        | [b'\'', 0xF0..0xF8, _, _, _, b'\'', ..] => {
            let mut at = 1;
            while *code.get(at)? != code[0] {
                at += if code[at] == b'\\' { 2 } else { 1 };
            }
            Some(at + 1)
        }
        _ => None,
    }
}
