//! What a store has noted about a message: that it is deleted, or filed as unwanted.
//!
//! A sender can write the same fields, so they count only in an mbox, and only where the store puts its own.

use super::folders::Scope;
use super::roles::Role;
use super::source::Skip;
use crate::mail::header::{Field, Header, Place, decode_text};
use memchr::memmem;

const MOZILLA_EXPUNGED: u32 = 0x0008;
const MOZILLA_IMAP_DELETED: u32 = 0x0020_0000;
const EVOLUTION_DELETED: u32 = 0x0002;
const APPLE_DELETED: u64 = 0x0002;

/// Gmail's label for chat logs, which are not mail.
const CHAT: &[&str] =
    &["chat", "chats", "czat", "csevegés", "sohbet", "чат", "чаты", "チャット", "聊天", "即時通訊", "채팅"];

/// Why `scope` leaves out this message of an mbox, if it does.
pub fn in_mbox(message: &[u8], scope: Scope) -> Option<Skip> {
    if scope == Scope::All {
        return None;
    }
    let header = Header::split(message, Place::Message).0;
    let fields: Vec<_> = header.fields.iter().collect();
    // Thunderbird and Takeout write above the newest `Received`, where no sender can.
    let own = || fields.iter().take_while(|field| !field.name.eq_ignore_ascii_case(b"received"));
    let labels = value(own(), "x-gmail-labels");
    let is_deleted = if let Some(status) = value(own(), "x-mozilla-status") {
        has_bit(status, MOZILLA_EXPUNGED)
            || value(own(), "x-mozilla-status2").is_some_and(|status| has_bit(status, MOZILLA_IMAP_DELETED))
    } else {
        labels.is_none() && is_flagged_deleted(&fields)
    };
    if is_deleted {
        return Some(Skip::Deleted);
    }
    (scope == Scope::Wanted && labels.is_some_and(has_unwanted_label)).then_some(Skip::Labelled)
}

/// Other programs add their fields at the end of the header.
fn is_flagged_deleted(fields: &[Field]) -> bool {
    if let Some(state) = value(fields.iter().rev(), "x-evolution") {
        // The form is `UID-FLAGS`, and perhaps more after a semicolon.
        let flags = state.split(|byte| b"-;".contains(byte)).nth(1);
        return flags.is_some_and(|flags| has_bit(flags, EVOLUTION_DELETED));
    }
    // `X-Status: Delivered` is a word, not a row of flags.
    value(fields.iter().rev(), "x-status")
        .is_some_and(|flags| flags.contains(&b'D') && flags.iter().all(|flag| b"ADFTRON $".contains(flag)))
}

fn value<'a>(mut fields: impl Iterator<Item = &'a Field<'a>>, name: &str) -> Option<&'a [u8]> {
    fields
        .find(|field| field.name.eq_ignore_ascii_case(name.as_bytes()))
        .map(|field| field.value.trim_ascii())
}

fn has_bit(hex: &[u8], bit: u32) -> bool {
    let flags = str::from_utf8(hex).ok().and_then(|hex| u32::from_str_radix(hex.trim(), 16).ok());
    flags.is_some_and(|flags| flags & bit != 0)
}

/// Commas part the labels, except inside quotes.
fn has_unwanted_label(labels: &[u8]) -> bool {
    let mut is_quoted = false;
    let is_separator = |c| {
        is_quoted ^= c == '"';
        c == ',' && !is_quoted
    };
    decode_text(labels).split(is_separator).any(|label| {
        let label = label.trim().trim_matches('"');
        let label = ["[Imap]/", "[Gmail]/"].iter().find_map(|top| label.strip_prefix(top)).unwrap_or(label);
        Role::of(label).is_some_and(|role| !role.holds_ham()) || CHAT.contains(&label.to_lowercase().as_str())
    })
}

/// Reads the `flags` number in the property list that ends an Apple Mail file.
pub fn is_deleted_in_emlx(properties: &[u8]) -> bool {
    let flags = || {
        let rest = &properties[memmem::find(properties, b"<key>flags</key>")?..];
        let rest = String::from_utf8_lossy(rest);
        rest.split_once("<integer>")?.1.split_once('<')?.0.trim().parse::<u64>().ok()
    };
    flags().is_some_and(|flags| flags & APPLE_DELETED != 0)
}
