//! Reads messages, and changes them as if they had been collected in another way.

use crate::rig::{Result, files};
use spamlsh::internals::sketch::hash::Key;
use std::path::Path;

/// How the names of the fields start that a copy in Sent has, apart from those that name the author.
const COMPOSED: [&str; 9] = [
    "to:",
    "cc:",
    "subject:",
    "date:",
    "message-id:",
    "in-reply-to:",
    "references:",
    "mime-version:",
    "content-",
];
const OF_THE_READER: [&str; 6] =
    ["to:", "cc:", "received:", "delivered-to:", "x-original-to:", "return-path:"];

pub type Message = Vec<u8>;

/// Without the mbox line that some files start with, so that fields can be put in front.
pub fn read(folder: &Path) -> Result<Vec<Message>> {
    let mut messages = Vec::new();
    for file in files(folder)? {
        let raw = std::fs::read(file)?;
        let envelope = lines(&raw).next().filter(|line| line.starts_with(b"From ")).unwrap_or_default();
        messages.push(raw[envelope.len()..].to_vec());
    }
    Ok(messages)
}

fn lines(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    bytes.split_inclusive(|&byte| byte == b'\n')
}

/// The header and the body, without the empty line between them.
pub fn split(message: &[u8]) -> (&[u8], &[u8]) {
    let mut end = 0;
    for line in lines(message) {
        if matches!(line, b"\n" | b"\r\n") {
            return (&message[..end], &message[end + line.len()..]);
        }
        end += line.len();
    }
    (message, &[])
}

fn after<'a>(prefix: &str, line: &'a [u8]) -> Option<&'a [u8]> {
    let (start, rest) = line.split_at_checked(prefix.len())?;
    start.eq_ignore_ascii_case(prefix.as_bytes()).then_some(rest)
}

pub fn is_received(message: &[u8]) -> bool {
    lines(split(message).0).any(|line| after("received:", line).is_some())
}

/// In any part.
pub fn has_html(message: &[u8]) -> bool {
    let mut types = lines(message).filter_map(|line| after("content-type:", line));
    types.any(|value| after("text/html", value.trim_ascii_start()).is_some())
}

/// The message with only the fields whose first line passes.
fn with_fields(message: &[u8], passes: impl Fn(&[u8]) -> bool) -> Message {
    let (header, body) = split(message);
    let mut kept = Vec::new();
    let mut is_kept = false;
    for line in lines(header) {
        // A folded line goes where its field goes.
        if !matches!(line[0], b' ' | b'\t') {
            is_kept = passes(line);
        }
        if is_kept {
            kept.extend(line);
        }
    }
    [&kept[..], b"\n", body].concat()
}

/// The message as if the reader had written it: one author, one mail program, and no trace of delivery.
pub fn copy_in_sent(message: &[u8]) -> Message {
    let composed = with_fields(message, |line| COMPOSED.iter().any(|name| after(name, line).is_some()));
    [&b"From: Robin Reader <robin@home.example>\nX-Mailer: Evolution 3.52.3\n"[..], &composed].concat()
}

/// The message with a firm's name and address in From, and a signature that nobody could verify.
pub fn in_a_claimed_name(message: &[u8]) -> Message {
    let claim =
        b"DKIM-Signature: v=1; d=quayside.example; s=k\nFrom: Quayside <info@news.quayside.example>\n";
    [&claim[..], &with_fields(message, |line| after("from:", line).is_none())].concat()
}

/// The message with another reader's address and route in place of its own.
pub fn to_another_person(message: &[u8]) -> Message {
    let rest = with_fields(message, |line| OF_THE_READER.iter().all(|name| after(name, line).is_none()));
    through_the_new_host(&[&b"To: robin@postbox.example\n"[..], &rest].concat())
}

/// The message under the fields that a provider adds which the corpus has never seen.
pub fn through_the_new_host(message: &[u8]) -> Message {
    let key = Key::of(message);
    let id = key.derive(1) >> 16;
    let gate = 1 + key.derive(2) % 200;
    let trace = format!(
        "Delivered-To: robin@postbox.example\n\
         Received: from in.postbox.example ([10.4.0.7])\n\tby imap.postbox.example (Dovecot) with LMTPA id {id:x}\n\
         \tfor <robin@postbox.example>\n\
         Return-Path: <forward@gate{gate}.example>\n\
         Received: from gate{gate}.example ([198.51.100.{gate}])\n\
         \tby in.postbox.example with esmtps (TLS1.3) tls TLS_AES_128_GCM_SHA256 (Exim 4.97) id {id:X}\n\
         Envelope-To: robin@postbox.example\n"
    );
    [trace.as_bytes(), message].concat()
}
