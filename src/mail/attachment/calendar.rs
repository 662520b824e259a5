//! Calendar invitations (RFC 5545).

use crate::mail::budget::{Budget, Spent};
use crate::mail::content::Content;
use crate::mail::lines::lines;
use crate::mail::transfer::Transfer;
use crate::mail::{charset, html};

pub fn read(
    bytes: &[u8],
    label: Option<&str>,
    budget: &mut Budget,
    content: &mut Content,
) -> Result<(), Spent> {
    budget.scan(bytes, |bytes, budget| {
        let wide = charset::decode_utf16(bytes);
        let unfolded = unfold(wide.as_ref().map_or(bytes, |text| text.as_bytes()));
        show(&charset::decode_damaged(&unfolded, label), budget, content);
    })
}

/// Section 3.1. A fold may fall inside a character, so this comes before decoding.
fn unfold(bytes: &[u8]) -> Vec<u8> {
    let mut unfolded = Vec::with_capacity(bytes.len());
    for line in lines(bytes) {
        let line = line.strip_suffix(b"\n").unwrap_or(line);
        match line.strip_suffix(b"\r").unwrap_or(line) {
            [b' ' | b'\t', rest @ ..] => unfolded.extend_from_slice(rest),
            line => unfolded.extend(b"\n".iter().chain(line)),
        }
    }
    unfolded
}

fn show(calendar: &str, budget: &mut Budget, content: &mut Content) {
    let mut in_alarm = false;
    for (head, value) in calendar.lines().filter_map(split) {
        let head = head.to_ascii_uppercase();
        match head.split(';').next().unwrap_or_default() {
            // A reminder's description is the calendar program's own.
            edge @ ("BEGIN" | "END") => in_alarm = edge == "BEGIN" && value.eq_ignore_ascii_case("VALARM"),
            _ if in_alarm => {}
            "SUMMARY" | "DESCRIPTION" | "LOCATION" | "COMMENT" if head.contains("QUOTED-PRINTABLE") => {
                content.show(&charset::decode(&Transfer::QuotedPrintable.decode(value.as_bytes()), None));
                content.break_word();
            }
            "SUMMARY" | "DESCRIPTION" | "LOCATION" | "COMMENT" => {
                content.show(&unescape(value));
                content.break_word();
            }
            "X-ALT-DESC" => {
                html::read(&unescape(value), budget, content);
                content.break_word();
            }
            "URL" => content.link(value.trim()),
            _ => {}
        }
    }
}

/// A line's name with its parameters, and its value. A quoted parameter may hold a colon.
fn split(line: &str) -> Option<(&str, &str)> {
    let mut is_quoted = false;
    line.split_once(|c| {
        is_quoted ^= c == '"';
        c == ':' && !is_quoted
    })
}

/// Section 3.3.11.
fn unescape(value: &str) -> String {
    let mut chars = value.chars();
    std::iter::from_fn(|| match chars.next()? {
        '\\' => chars.next().map(|c| if matches!(c, 'n' | 'N') { '\n' } else { c }),
        c => Some(c),
    })
    .collect()
}
