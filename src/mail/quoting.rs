//! What a sender wrote around a message that it attaches, pastes or quotes.

use super::message::{Message, Tidy};
use super::mime;
use super::wrapper::{attaches_message, names_a_sender};

/// A mail program's line above a forwarded message has one of these, and is no longer than `LONGEST_MARK`.
const MARKS: [&str; 9] = [
    "forwarded message",
    "original message",
    "weitergeleitete nachricht",
    "ursprüngliche nachricht",
    "message transféré",
    "message d'origine",
    "mensaje reenviado",
    "messaggio inoltrato",
    "doorgestuurd bericht",
];
const LONGEST_MARK: usize = 100;
/// A pasted header may start with one of these.
const FIRST_FIELDS: [&str; 3] = ["Return-Path:", "Received:", "Delivered-To:"];

pub struct Cover {
    /// A message with the same header, and with only the sender's own words as its text.
    pub bytes: Vec<u8>,
    /// It has words of its own above another message with its header, as a report does.
    pub is_above_message: bool,
}

/// `None` if the message quotes nothing.
pub fn cover(raw: &[u8], message: &Message) -> Option<Cover> {
    let is_attached = attaches_message(&message.content) && message.outer_header.is_none();
    let outside = is_attached.then(|| {
        let tidy = Tidy::new(raw);
        let unread = tidy.split();
        mime::read_cover(&unread.header, unread.body).text
    });
    let text = outside.as_deref().unwrap_or(&message.content.text);
    let mut lines = text.lines();
    let (mut own, mut is_quoting, mut has_header) = (String::new(), is_attached, is_attached);
    while let Some(line) = lines.next() {
        if starts_a_copy(line) {
            is_quoting = true;
            has_header |= [line].into_iter().chain(lines).any(names_a_sender);
            break;
        } else if line.trim_start().starts_with('>') {
            is_quoting = true;
        } else {
            own.extend([line, "\n"]);
        }
    }
    if !is_quoting {
        return None;
    }
    let mut bytes = Vec::new();
    let is_about_body =
        |name: &[u8]| name.get(..8).is_some_and(|start| start.eq_ignore_ascii_case(b"content-"));
    for field in message.header.fields.iter().filter(|field| !is_about_body(field.name)) {
        // The subject of a forward is the quoted message's, too.
        let value = if field.name.eq_ignore_ascii_case(b"subject") { b"" } else { field.value.trim_ascii() };
        bytes.extend([field.name, b": ", value, b"\n"].concat());
    }
    bytes.extend([b"Content-Type: text/plain; charset=utf-8\n\n", own.as_bytes()].concat());
    Some(Cover { bytes, is_above_message: has_header && own.contains(char::is_alphanumeric) })
}

fn starts_a_copy(line: &str) -> bool {
    let bare = line.trim_start_matches(['>', ' ']);
    let is_mark = || {
        let lower = bare.to_lowercase();
        MARKS.iter().any(|mark| lower.contains(mark))
            && (bare.starts_with('-') || bare.trim_end().ends_with(':'))
    };
    names_a_sender(line)
        || FIRST_FIELDS.iter().any(|name| bare.starts_with(name))
        || (bare.len() <= LONGEST_MARK && is_mark())
}
