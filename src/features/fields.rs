//! The header fields that count.
//!
//! Only named fields do. What a receiving host, another filter or a mail client adds differs between a Junk
//! folder and an archive for reasons that a newly arriving message does not share.

use super::route::MOST_HOPS;
use crate::mail::header::{Field, Header};
use crate::mail::received::Received;
use crate::sketch::hash::Key;
use crate::text::{lanes::Lanes, words};

const MOST_FIELDS: usize = 60;
const LONGEST_NAME: usize = 32;
const LONGEST_VALUE: usize = 4000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    From,
    To,
    Cc,
    ReplyTo,
    MessageId,
    ContentType,
    ListId,
    Date,
    Subject,
    Mailer,
    Priority,
    /// It names the message that this one answers.
    Thread,
    /// Any other whose value counts.
    Telling,
    /// Only that it is there, and where, counts.
    Marker,
}

impl Kind {
    fn of(lower_name: &[u8]) -> Option<Self> {
        Some(match lower_name {
            b"from" => Self::From,
            b"to" => Self::To,
            b"cc" => Self::Cc,
            b"reply-to" => Self::ReplyTo,
            b"message-id" => Self::MessageId,
            b"content-type" => Self::ContentType,
            b"list-id" => Self::ListId,
            b"date" => Self::Date,
            b"subject" => Self::Subject,
            b"in-reply-to" | b"references" => Self::Thread,
            b"x-mailer" | b"user-agent" => Self::Mailer,
            b"sender" | b"x-sender" | b"errors-to" | b"mail-followup-to" => Self::Telling,
            b"x-mimeole" | b"mime-version" | b"organization" => Self::Telling,
            b"content-transfer-encoding" | b"content-disposition" | b"content-description" => Self::Telling,
            b"content-language" | b"content-class" | b"accept-language" | b"x-accept-language" => {
                Self::Telling
            }
            b"x-priority" | b"x-msmail-priority" | b"importance" | b"priority" => Self::Priority,
            b"list-unsubscribe" | b"precedence" | b"mailing-list" | b"x-mailing-list" => Self::Telling,
            b"list-post" | b"auto-submitted" => Self::Telling,
            b"thread-index" | b"thread-topic" | b"x-antiabuse" | b"x-beenthere" => Self::Marker,
            b"x-mailman-version" | b"list-help" | b"list-archive" | b"list-subscribe" => Self::Marker,
            b"dkim-signature" | b"domainkey-signature" => Self::Marker,
            _ => return None,
        })
    }
}

pub struct Written<'a> {
    pub kind: Kind,
    /// Of the name in lower case.
    pub key: Key,
    pub field: Field<'a>,
}

/// The fields that count, from the bottom of the header up: relays cannot crowd out the author's.
pub struct Fields<'a> {
    pub written: Vec<Written<'a>>,
    pub received: Vec<Received<'a>>,
}

impl<'a> Fields<'a> {
    pub fn of(header: &'a Header) -> Self {
        let mut fields = Self { written: Vec::with_capacity(20), received: Vec::with_capacity(8) };
        for field in header.fields.iter().rev().filter(|field| field.name.len() <= LONGEST_NAME) {
            let half =
                |start| Lanes::at_start_of(field.name.get(start..).unwrap_or_default()).to_lower().bytes();
            let lower = [half(0), half(LONGEST_NAME / 2)];
            let name = &lower.as_flattened()[..field.name.len()];
            if name == b"received" && fields.received.len() < MOST_HOPS {
                fields.received.push(Received::parse(field.value));
            } else if let Some(kind) = Kind::of(name).filter(|_| fields.written.len() < MOST_FIELDS) {
                let value = field.value[..field.value.len().min(LONGEST_VALUE)].trim_ascii();
                fields.written.push(Written {
                    kind,
                    key: words::key_of(name),
                    field: Field { value, ..field },
                });
            }
        }
        fields
    }

    pub fn values(&self, kind: Kind) -> impl Iterator<Item = &'a [u8]> {
        self.written.iter().filter(move |written| written.kind == kind).map(|written| written.field.value)
    }

    pub fn value(&self, kind: Kind) -> Option<&'a [u8]> {
        self.values(kind).next()
    }
}
