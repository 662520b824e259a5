//! The syntax of CSS: rules, declarations, comments and escapes.

use super::media;
use crate::text::lanes::{places, split_once};
use std::borrow::Cow;

/// The selectors and the declarations of each rule that holds on every screen.
pub fn rules(css: &str) -> impl Iterator<Item = (&str, &str)> {
    // Rules count at the depth `top`, which at-rules that always apply make greater.
    let (mut depth, mut top, mut start, mut head) = (0usize, 0, 0, "");
    places(css.as_bytes(), |b| b.are(b'{') | b.are(b'}')).filter_map(move |at| {
        let before = &css[std::mem::replace(&mut start, at + 1)..at];
        if css.as_bytes()[at] == b'{' {
            if depth == top {
                let after_statements = memchr::memrchr(b';', before.as_bytes()).map_or(0, |at| at + 1);
                head = before[after_statements..].trim();
                while let Some(rest) = head.strip_prefix("<!--") {
                    head = rest;
                }
                head = head.trim_start();
                top += usize::from(media::always_applies(head));
            }
            depth += 1;
            return None;
        }
        let ends_rule = depth == top + 1 && !head.starts_with('@');
        depth = depth.saturating_sub(1);
        top = top.min(depth);
        ends_rule.then_some((head, before))
    })
}

pub struct Declaration<'a> {
    pub name: &'a str,
    pub value: &'a str,
    pub is_important: bool,
    /// The value has `var()`, `calc()`, `min()`, `max()` or `clamp()`.
    pub has_function: bool,
}

pub fn declarations(text: &str) -> impl Iterator<Item = Declaration<'_>> {
    let bytes = text.as_bytes();
    let mut marks = places(bytes, |b| b.within(b':'..=b';') | b.are(b'!') | b.are(b'('));
    let mut start = 0;
    std::iter::from_fn(move || {
        let (mut colon, mut bang, mut has_function) = (None, None, false);
        let end = loop {
            let Some(at) = marks.next() else { break text.len() };
            match (bytes[at], colon) {
                (b':', None) => colon = Some(at),
                (b';', None) => start = at + 1,
                (b';', _) => break at,
                (b'!', Some(_)) => bang = bang.or(Some(at)),
                (b'(', Some(_)) => {
                    let name = bytes[..at].last_chunk().map(|[a, b, c]| [a | 0x20, b | 0x20, c | 0x20]);
                    has_function |= matches!(name.as_ref(), Some(b"var" | b"alc" | b"min" | b"max" | b"amp"));
                }
                _ => {}
            }
        };
        let (colon, start) = (colon?, std::mem::replace(&mut start, end + 1));
        let (name, value) =
            (text[start..colon].trim_ascii(), text[colon + 1..bang.unwrap_or(end)].trim_ascii());
        Some(Declaration { name, value, is_important: bang.is_some(), has_function })
    })
}

/// CSS without comments, and with the escapes that stand for letters undone.
pub fn plain(css: &str) -> Cow<'_, str> {
    if memchr::memchr2(b'*', b'\\', css.as_bytes()).is_none() {
        return css.into();
    }
    let mut text = Vec::with_capacity(css.len());
    let mut rest = css;
    while let Some((before, comment)) = split_once(rest, "/*") {
        text.extend_from_slice(before.as_bytes());
        rest = split_once(comment, "*/").map_or("", |(_, after)| after);
    }
    text.extend_from_slice(rest.as_bytes());
    undo_escapes(&mut text);
    String::from_utf8(text).unwrap_or_default().into()
}

/// In place, since a sheet may be as large as its message.
fn undo_escapes(text: &mut Vec<u8>) {
    let Some(mut read) = memchr::memchr(b'\\', text) else { return };
    let mut written = read;
    while let Some(&byte) = text.get(read) {
        read += 1;
        let mut kept = Some(byte);
        if byte == b'\\' {
            let digits = text[read..].iter().take(6).take_while(|byte| byte.is_ascii_hexdigit()).count();
            let number =
                str::from_utf8(&text[read..read + digits]).ok().and_then(|n| u8::from_str_radix(n, 16).ok());
            kept = number.filter(u8::is_ascii_alphabetic);
            read += digits + usize::from(digits > 0 && text.get(read + digits) == Some(&b' '));
        }
        if let Some(byte) = kept {
            text[written] = byte;
            written += 1;
        }
    }
    text.truncate(written);
}
