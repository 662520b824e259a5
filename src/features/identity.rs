//! What makes two files the same message.
//!
//! An id hashes a few header fields and the bytes of the parts. It does not depend on how much of those can be read,
//! and neither delivery, line ends, mbox quoting, a change of transfer encoding, a filter's tag nor a filter's report
//! changes it. Models hold ids but no mail, so the hash must never change. A test pins it.

use super::reading::Reading;
use crate::mail::header::{Address, Header, Place};
use crate::mail::message::{Tidy, Unread};
use crate::mail::part::{Kind, Part};
use crate::mail::transfer::Transfer;
use crate::sketch::hash::Key;
use crate::text::folded::Folded;
use crate::text::lanes::{Lanes, bits_where};
use bincode::{Decode, Encode};
use std::fmt;
use xxhash_rust::xxh3::Xxh3Default;

/// Multiparts below this depth or past this many parts are hashed as they stand.
const DEEPEST: usize = 20;
const MOST_PARTS: usize = 1000;

/// Identifies a message by what its sender wrote, so that delivering or saving it changes nothing.
///
/// Its first half is `MARK` and a hash of Message-ID and Date. That is cheap, and tells of nearly every message
/// that a model does not hold it. The second half hashes everything.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Encode, Decode)]
pub struct MessageId(pub [u8; 16]);

/// How a model with ids of an earlier kind knows a message.
pub struct Former {
    /// The first is the one to learn it under.
    pub ids: Vec<MessageId>,
    /// The text that such a model may have learned, if that is another.
    pub text: Option<Folded>,
}

impl MessageId {
    pub const MARK: [u8; 3] = [0xff; 3];

    pub fn of(reading: &Reading) -> Self {
        *reading.id.get_or_init(|| Self::of_raw(reading.raw))
    }

    /// For those who do not read the message.
    pub fn of_raw(raw: &[u8]) -> Self {
        Tidy::new(raw).split().with_original(Self::of_original)
    }

    fn of_original(message: &Unread) -> Self {
        let first_half = first_half(&message.header);
        let mut hasher = Hasher::default();
        hasher.add(&first_half);
        hasher.add(message.header.raw("to").unwrap_or_default());
        hasher.add(message.sender.as_ref().map_or("", Address::as_str).as_bytes());
        hasher.add(message.subject().as_bytes());
        hasher.add_part(&Part::new(&message.header, message.body), 0);
        Self(
            (u128::from(u64::from_be_bytes(first_half)) << 64 | u128::from(hasher.state.digest()))
                .to_be_bytes(),
        )
    }

    /// The start of a message's id, mostly without a look at its body.
    pub fn prefix_of(reading: &Reading) -> [u8; 8] {
        match reading.message.outer_header {
            None => first_half(&reading.message.header),
            Some(_) => ((u128::from_be_bytes(Self::of(reading).0) >> 64) as u64).to_be_bytes(),
        }
    }

    /// Whether it is of an earlier kind.
    pub fn is_former(self) -> bool {
        !self.0.starts_with(&Self::MARK)
    }

    pub fn key(self) -> Key {
        Key(u128::from_be_bytes(self.0) as u64)
    }
}

fn first_half(header: &Header) -> [u8; 8] {
    let key = |name| Key::of(solid(header.raw(name).unwrap_or_default(), &mut [0; 256]));
    let mut half = key("message-id").then(key("date")).0.to_be_bytes();
    half[..MessageId::MARK.len()].copy_from_slice(&MessageId::MARK);
    half
}

/// Of as many bytes as there is room for, those that no mail program changes: all but white space and the `>` of
/// mbox quoting.
fn solid<'a>(bytes: &[u8], room: &'a mut [u8]) -> &'a [u8] {
    let (mut kept, is_loose) = (0, |b: Lanes| b.within(0..=b' ') | b.are(b'>'));
    for chunk in bytes.chunks(16) {
        // Most of the bytes in mail are base64, which has long runs with nothing to leave out.
        if let (Some(&whole), Some(place)) = (chunk.first_chunk(), room[kept..].first_chunk_mut())
            && bits_where::<16>(&whole, is_loose) == 0
        {
            (*place, kept) = (whole, kept + whole.len());
            continue;
        }
        for &byte in chunk {
            if kept == room.len() {
                return room;
            }
            room[kept] = byte;
            kept += usize::from((byte > b' ') & (byte != b'>'));
        }
    }
    &room[..kept]
}

#[derive(Default)]
struct Hasher {
    state: Xxh3Default,
    parts: usize,
}

impl Hasher {
    fn add(&mut self, bytes: &[u8]) {
        let mut room = [0; 2048];
        bytes.chunks(room.len()).for_each(|chunk| self.state.update(solid(chunk, &mut room)));
        self.state.update(b"\n");
    }

    fn add_part(&mut self, part: &Part, depth: usize) {
        self.parts += 1;
        if let Some(mut sections) =
            (part.kind == Kind::Multipart && depth < DEEPEST).then(|| part.sections()).flatten()
        {
            while self.parts < MOST_PARTS
                && let Some(section) = sections.next()
            {
                self.add_part(&Part::parse(section, Place::Part), depth + 1);
            }
            return self.add(sections.rest.unwrap_or_default());
        }
        self.add(part.name.as_deref().unwrap_or_default().as_bytes());
        // Servers change the encoding of text, but leave a file in base64.
        let is_file = part.kind == Kind::Attachment && part.transfer == Transfer::Base64;
        self.add(&if is_file { part.body.into() } else { part.transfer.decode(part.body) });
    }
}

/// Enough of the id to tell messages apart.
impl fmt::Display for MessageId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let start = if self.is_former() { 0 } else { 8 };
        self.0[start..start + 6].iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MAIL: &str = "From: Ana <ana@shop.example>\nTo: me@home.example\nDate: Mon, 2 Mar 2026 10:00:00 +0000\n\
        Message-ID: <1@shop.example>\nSubject: An offer\nContent-Type: multipart/mixed; boundary=b\n\n\
        --b\nContent-Transfer-Encoding: 8bit\n\nOur caf\u{e9}\nFrom today on\n\
        --b\nContent-Type: image/png; name=a.png\nContent-Transfer-Encoding: base64\n\nAAAABBBB\n--b--\n";

    fn id(raw: &str) -> MessageId {
        let reading = Reading::parse(raw.as_bytes());
        let id = MessageId::of(&reading);
        assert!(id.0.starts_with(&MessageId::prefix_of(&reading)) && !id.is_former());
        id
    }

    /// Never change this to make the test pass.
    #[test]
    fn the_hash_is_pinned() {
        assert_eq!(format!("{:x}", u128::from_be_bytes(id(MAIL).0)), "ffffff0374f6fa055dcd74fd2bf39ec7");
    }

    #[test]
    fn delivering_and_storing_change_nothing() {
        let report = format!(
            "From: ana@shop.example\nX-Spam-Checker-Version: 4\nContent-Type: multipart/mixed; boundary=r\n\n\
             --r\n\nThis is spam.\n--r\nContent-Type: message/rfc822; x-spam-type=original\n\n{MAIL}\n--r--\n"
        );
        for form in [
            format!(
                "From a Mon Mar  2 10:00:00 2026\nReceived: by mx.example\nStatus: RO\nX-TUID: 1\n{MAIL}\n\n"
            ),
            MAIL.replace('\n', "\r\n"),
            MAIL.replace('\n', "\r"),
            MAIL.replace("\nFrom today", "\n>From today"),
            MAIL.replace("2 Mar", "2\n Mar").replace("AAAA", "AAAA\n"),
            MAIL.replace("8bit", "quoted-printable").replace('\u{e9}', "=C3=\n=A9"),
            MAIL.replace("Subject: ", "Subject: [SPAM] "),
            MAIL.replace("Subject: ", "X-Spam-Status: Yes, spamlsh-tag=3\nSubject: !!! "),
            report,
        ] {
            assert_eq!(id(&form), id(MAIL), "{form}");
        }
    }

    #[test]
    fn whatever_the_sender_changes_makes_another_message() {
        for part in ["ana@", "me@", "10:00", "<1", "An offer", "today", "a.png", "BBBB"] {
            assert_ne!(id(&MAIL.replace(part, &format!("{part}x"))).key(), id(MAIL).key(), "{part}");
        }
    }
}
