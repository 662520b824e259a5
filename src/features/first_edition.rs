//! The hash that identifies a message.
//!
//! Its inputs are frozen: models hold ids but no mail, so a message whose id changed could never again be
//! relabelled or forgotten. They are the Message-ID, Date and To fields, the sender, and the subject, words,
//! link hosts and attachments as format version 1 read them. A test in `identity` pins each.

use crate::mail::content::Edition;
use crate::mail::header::Address;
use crate::mail::limits;
use crate::mail::message::{Message, Unread};
use crate::sketch::hash::Key;
use crate::text::folded::Folded;
use crate::text::lanes::{Lanes, count_until};
use crate::text::words;
use xxhash_rust::xxh3::xxh3_128;

pub const LONGEST_SUBJECT: usize = 300;
const LONGEST_LINK: usize = 200;

/// Parses a message anew, and gives its id and its text.
pub fn read(unread: &Unread) -> ([u8; 16], Folded) {
    let message = unread.clone().read(Edition::First);
    let text = Folded::new(&message.content.text, limits::FOLDED_TEXT).0;
    (id(&message, &Folded::new(&message.subject, LONGEST_SUBJECT).0, &text), text)
}

/// For a message that was read as the first edition reads it, and its texts as they were folded.
pub fn id(message: &Message, subject: &Folded, text: &Folded) -> [u8; 16] {
    let mut bytes = Vec::with_capacity(512);
    for name in ["message-id", "date", "to"] {
        let (value, end) = (message.header.raw(name).unwrap_or_default(), bytes.len() + 200);
        value[..value.len().min(400)]
            .split(u8::is_ascii_whitespace)
            .for_each(|word| bytes.extend_from_slice(word));
        bytes.truncate(end);
        bytes.push(b'\n');
    }
    let sender = first_sender(message.header.raw("from").unwrap_or_default());
    bytes.extend_from_slice(sender.as_ref().map_or("", Address::as_str).as_bytes());
    let words = subject.words.iter().chain(&text.words).map(|word| word.key);
    let attachments =
        message.content.attachments.iter().flat_map(|a| [Key::of(a.name.as_bytes()), a.opening]);
    let keys = words.chain(host_keys(&message.content.links, &text.bytes)).chain(attachments);
    bytes.extend(keys.fold(Key(0), Key::then).0.to_le_bytes());
    xxh3_128(&bytes).to_be_bytes()
}

fn first_sender(value: &[u8]) -> Option<Address> {
    let value = [value[..value.len().min(16 << 10)].strip_suffix(b"\n").unwrap_or(value), b"\n"].concat();
    let list = mail_parser::parsers::MessageStream::new(&value).parse_address().into_address()?;
    let mut found: Vec<&str> = list.iter().filter_map(|entry| entry.address()).take(100).collect();
    let text = String::from_utf8_lossy(&value);
    found.sort_by_key(|address| !text.contains(&format!("<{address}>")));
    found.into_iter().find_map(Address::parse)
}

fn host_keys(html_links: &[String], folded_text: &[u8]) -> Vec<Key> {
    let linked = html_links.iter().map(|link| &link.as_bytes()[..link.floor_char_boundary(LONGEST_LINK)]);
    let written = words::links(folded_text).take(limits::LINKS).map(|span| &folded_text[span]);
    let (mut known, mut keys): (Vec<&[u8]>, _) = (Vec::new(), Vec::new());
    for host in linked.chain(written).filter_map(rough_host) {
        if !known.iter().any(|known| *known == host || known.eq_ignore_ascii_case(host)) {
            keys.push(Key::of(String::from_utf8_lossy(host).to_ascii_lowercase().as_bytes()));
            // A host that was cut inside a character counted each time.
            known.extend(str::from_utf8(host).is_ok().then_some(host));
        }
    }
    keys
}

/// What stands after the two slashes and any user name, as far as it could be a host.
pub fn rough_host(link: &[u8]) -> Option<&[u8]> {
    let slashes = link.iter().take(12).position(|&byte| byte == b'/')?;
    let rest = link[slashes..].strip_prefix(b"//")?;
    let authority = &rest[..count_until(rest, |b| b.are(b'/') | b.are(b'\\') | b.are(b'?') | b.are(b'#'))];
    let host = &authority[memchr::memrchr(b'@', authority).map_or(0, |at| at + 1)..];
    let is_letter = |b: Lanes| b.within(0x80..=0xff) | b.to_lower().within(b'a'..=b'z') | b.are_digits();
    let is_name = |b: Lanes| is_letter(b) | b.within(b'-'..=b'.') | b.are(b'_') | b.are(b'%');
    let host = &host[..count_until(host, |b| !is_name(b)).min(100)];
    Some(host.strip_suffix(b".").unwrap_or(host)).filter(|host| !host.is_empty())
}
