//! The text that a reader sees in HTML, with its links and the markup that it uses.
//!
//! Start at `page`, which follows the `tokens` as `outline` hands them over. `sheet` finds the rules for an element,
//! with `selector`, `tree` and `media`. `declarations` compiles those and the `inline` styles, with `css`, `values`,
//! `shapes` and `colour`. `style` applies them on top of the `hints` of attributes, and `steps` bounds the work.

mod active;
pub mod colour;
pub mod css;
mod declarations;
pub mod elements;
mod hints;
mod inline;
mod media;
mod outline;
mod page;
mod selector;
mod shapes;
mod sheet;
mod steps;
mod style;
pub mod tokens;
mod tree;
mod values;

pub use active::survey;
pub use page::{address, read};

/// Whether text with no media type is a web page.
pub fn is_document(bytes: &[u8]) -> bool {
    let start = bytes.trim_ascii_start();
    let opens = |tag: &str| start.get(..tag.len()).is_some_and(|s| s.eq_ignore_ascii_case(tag.as_bytes()));
    ["<html", "<!doctype html", "<body", "<head"].into_iter().any(opens)
}

/// Whether text of unknown type is HTML, perhaps only a piece of a page.
pub fn is_markup(bytes: &[u8]) -> bool {
    const TAGS: [&str; 20] = [
        "html", "body", "meta", "script", "style", "div", "p", "br", "table", "td", "a", "img", "font",
        "span", "b", "center", "h1", "h2", "form", "iframe",
    ];
    let opening = &bytes[..bytes.len().min(1024)];
    let tags = opening.split(|&byte| byte == b'<').skip(1).filter(|tag| {
        let name = tag.split(|byte| b"> /\t\r\n".contains(byte)).next().unwrap_or_default();
        TAGS.iter().any(|known| name.eq_ignore_ascii_case(known.as_bytes()))
    });
    // Prose may mention a tag or two.
    let needed = if opening.trim_ascii_start().starts_with(b"<") { 1 } else { 3 };
    is_document(bytes) || tags.count() >= needed
}

/// The charset that a `meta` element names.
pub fn declared_charset(bytes: &[u8]) -> Option<&str> {
    let head = &bytes[..bytes.len().min(4096)];
    let is_named =
        |&at: &usize| head[..at].last_chunk::<7>().is_some_and(|name| name.eq_ignore_ascii_case(b"charset"));
    let at = memchr::memchr_iter(b'=', head).find(is_named)? + 1;
    let label = head[at..].split(|byte| !byte.is_ascii_alphanumeric() && !b"-_".contains(byte));
    // Markup that could be read as ASCII is not UTF-16, whatever it says.
    let label = std::str::from_utf8(label.take(2).find(|label| !label.is_empty())?).ok()?;
    (!label.to_ascii_lowercase().starts_with("utf-16")).then_some(label)
}

#[cfg(test)]
mod tests;
