//! A parsed message with its text folded and cut into words.

use super::hosts;
use crate::mail::header::Address;
use crate::mail::limits::{self, Limit};
use crate::mail::message::{Message, Tidy};
use crate::text::fold::fold;
use crate::text::words::{self, Word};

const LONGEST_SUBJECT: usize = 300;
/// Fields that name who a message was delivered to.
const RECIPIENT_FIELDS: [&str; 7] =
    ["to", "cc", "bcc", "delivered-to", "x-original-to", "envelope-to", "x-envelope-to"];

#[derive(Default)]
pub struct Folded {
    pub bytes: Vec<u8>,
    pub words: Vec<Word>,
}

impl Folded {
    /// Also returns whether all of the text fitted.
    fn new(text: &str, limit: usize) -> (Self, bool) {
        let room = text.len().min(limit);
        let mut folded = Self { bytes: Vec::with_capacity(room + 32), words: Vec::with_capacity(room / 4) };
        let fitted = fold(text, limit, &mut folded.bytes);
        words::split(&folded.bytes, &mut folded.words);
        (folded, fitted)
    }
}

pub struct Reading<'a> {
    pub message: Message<'a>,
    pub subject: Folded,
    pub text: Folded,
    /// The hosts that the message links to, each once.
    pub hosts: Vec<String>,
}

impl Reading<'_> {
    /// Parses a message as it was stored, and lends it to `work`.
    pub fn with<T>(raw: &[u8], work: impl FnOnce(&Reading) -> T) -> T {
        let tidy = Tidy::new(raw);
        let mut message = tidy.parse();
        let (text, fitted) = Folded::new(&message.content.text, limits::FOLDED_TEXT);
        if !fitted {
            message.content.passed(Limit::Text);
        }
        let subject = Folded::new(&message.subject, LONGEST_SUBJECT).0;
        let hosts = hosts::linked(&message.content.links, &text.bytes);
        work(&Reading { message, subject, text, hosts })
    }

    pub fn is_empty(&self) -> bool {
        self.message.header.fields.is_empty() && self.text.bytes.is_empty()
    }

    /// Whether the header says anywhere that the message is for this address.
    pub fn is_addressed_to(&self, address: &Address) -> bool {
        let is_wanted = |word: &[u8]| {
            Address::parse(&String::from_utf8_lossy(word)).is_some_and(|a| a.is_same_mailbox(address))
        };
        let is_part = |byte: &u8| {
            !byte.is_ascii() || byte.is_ascii_alphanumeric() || b"@.-_+=%&/!#$*?^{|}~".contains(byte)
        };
        self.message.header.fields.iter().any(|field| {
            let is = |name: &str| field.name.eq_ignore_ascii_case(name.as_bytes());
            let start = match () {
                () if RECIPIENT_FIELDS.into_iter().any(is) => Some(0),
                () if is("received") => memchr::memmem::rfind(field.value, b"for <"),
                () => None,
            };
            start.is_some_and(|at| field.value[at..].split(|b| !is_part(b)).any(is_wanted))
        })
    }
}
