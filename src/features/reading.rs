//! A parsed message with its text folded and cut into words. One reading serves the verdict, the explanation, the
//! history and the lesson.

use super::example::Example;
use super::hosts::{Link, Links, PlacedLink};
use super::identity::{Former, MessageId};
use super::sample::parties::Parties;
use super::sample::{Sampler, Sketch};
use crate::mail::authentication::Authentication;
use crate::mail::dns_listing::DnsListing;
use crate::mail::header::Address;
use crate::mail::limits::{self, Limit};
use crate::mail::message::Message;
use crate::mail::picture::look::{self, Search};
use crate::mail::{redirects, wrapper};
use crate::sketch::hash::Key;
pub use crate::text::folded::Folded;
use crate::text::unmask::unmask;
use crate::text::{Disguises, gap, lanes, words};
use std::borrow::Cow;
use std::cell::OnceCell;
use std::mem::take;

const LONGEST_SUBJECT: usize = 300;
/// Fields that name who a message was delivered to.
const RECIPIENT_FIELDS: [&str; 7] =
    ["to", "cc", "bcc", "delivered-to", "x-original-to", "envelope-to", "x-envelope-to"];

pub struct Reading<'a> {
    /// The message as it was stored.
    pub raw: &'a [u8],
    pub message: Message<'a>,
    /// These two have their disguises undone.
    pub subject: Folded,
    pub text: Folded,
    pub disguises: Disguises,
    /// The number of words before a gap that hides the greater part of the text.
    pub words_above_gap: Option<usize>,
    /// The hosts that the message links to, each once.
    pub hosts: Vec<String>,
    links: Vec<PlacedLink>,
    /// These two are empty unless the sender was checked.
    pub authentication: Option<Authentication>,
    pub dns_listings: Vec<DnsListing>,
    pub is_bounce: bool,
    /// It is a digest that this site wrote, as its seal shows.
    pub is_own_digest: bool,
    /// The text of a wrapper around it, which a reader sees first.
    pub(super) cover: Option<Folded>,
    // Each of these is costly, and is worked out when it is first wanted.
    pub(super) id: OnceCell<MessageId>,
    pub former: OnceCell<Former>,
    example: OnceCell<Example>,
    pub(super) parties: OnceCell<Parties>,
    /// With the fingerprint of the sampler that made it.
    sketch: OnceCell<(Key, Sketch)>,
}

impl<'a> Reading<'a> {
    /// Reads all of a message, with every picture that can matter.
    pub fn with_pictures(raw: &'a [u8]) -> Self {
        let mut reading = Self::parse(raw);
        reading.open_pictures(Search::Codes);
        reading
    }

    /// Pictures are left unopened unless they are likely to hold a QR code.
    pub fn parse(raw: &'a [u8]) -> Self {
        let mut message = Message::parse(raw);
        let (subject, in_subject) = Folded::new(&message.subject, LONGEST_SUBJECT);
        let content = &mut message.content;
        let mut links = Links::default();
        links.add_listed(content, 0);
        let (written, is_wrapped) = links.add_written(&content.text);
        let gap = content.gap.or_else(|| gap::find(&content.text));
        let opening = gap.and_then(|gap| content.text.get(..gap)).map(|above| plain_text(above).words.len());
        if is_wrapped {
            content.text = redirects::unwrap_text(&content.text);
        }
        let (text, findings) = Folded::new(&content.text, limits::FOLDED_TEXT);
        if !findings.fitted {
            content.passed(Limit::Text);
        }
        let mut disguises = Disguises::default();
        let subject = unmask(&message.subject, &subject, in_subject, LONGEST_SUBJECT, &mut disguises)
            .unwrap_or(subject);
        let unmasked = unmask(&content.text, &text, findings, limits::FOLDED_TEXT, &mut disguises);
        let (was_masked, text) = (unmasked.is_some(), unmasked.unwrap_or(text));
        // A link may have been disguised with the rest.
        if written == 0
            && (was_masked || !content.text.is_ascii())
            && words::links(&text.bytes).next().is_some()
        {
            links.add_written(text.as_str());
        }
        Self {
            words_above_gap: opening.filter(|&words| 2 * words < text.words.len()),
            raw,
            is_bounce: message.wrapping.is_bounce,
            cover: message.wrapping.other_text.as_deref().map(plain_text),
            message,
            subject,
            text,
            disguises,
            hosts: links.hosts,
            links: links.entries,
            authentication: None,
            dns_listings: Vec::new(),
            is_own_digest: false,
            former: OnceCell::new(),
            id: OnceCell::new(),
            example: OnceCell::new(),
            parties: OnceCell::new(),
            sketch: OnceCell::new(),
        }
    }

    /// Returns whether they told anything.
    pub fn open_pictures(&mut self, search: Search) -> bool {
        let content = &mut self.message.content;
        let (seen, limits, listed) = (content.pictures.seen.len(), content.limits.len(), content.links.len());
        look::open_the_rest(search, content);
        if content.links.len() > listed || content.limits.len() > limits {
            let mut links = Links::resume(take(&mut self.links), take(&mut self.hosts));
            links.add_listed(content, listed);
            (self.links, self.hosts) = (links.entries, links.hosts);
            self.example.take();
        } else if content.pictures.seen.len() == seen {
            return false;
        }
        self.sketch.take();
        true
    }

    /// What the learner sees. The sender must have been checked by now.
    pub fn example(&self) -> &Example {
        self.example.get_or_init(|| Example::of(self))
    }

    /// What the similarity stage compares. It is made once for all models that have the same parameters.
    pub fn sketch(&self, sampler: &Sampler) -> Cow<'_, Sketch> {
        let (maker, sketch) = self.sketch.get_or_init(|| (sampler.fingerprint(), sampler.sketch(self)));
        if *maker == sampler.fingerprint() { Cow::Borrowed(sketch) } else { Cow::Owned(sampler.sketch(self)) }
    }

    /// Every link that has a host, in the order of the markup and then of the text.
    pub fn links(&self) -> impl Iterator<Item = Link<'_>> {
        self.links.iter().filter_map(|entry| entry.link(&self.hosts))
    }

    /// Whether the domain in From has disowned the message.
    pub fn is_forged(&self) -> bool {
        self.authentication.is_some_and(Authentication::is_forged)
    }

    pub fn is_forward(&self) -> bool {
        wrapper::is_forward(&self.message.subject, &self.message.content)
    }

    pub fn is_empty(&self) -> bool {
        let Message { header, content, .. } = &self.message;
        header.fields.is_empty() && self.text.bytes.is_empty() && content.attachments.is_empty()
    }

    /// Whether the header says anywhere that the message is for this address.
    pub fn is_addressed_to(&self, address: &Address) -> bool {
        let header = &self.message.header;
        let is_for_it = |hop: &[u8]| {
            let last = lanes::find_each(hop, |rest| lanes::find(rest, b"for <")).last();
            last.is_some_and(|at| names_mailbox(&hop[at..], address))
        };
        RECIPIENT_FIELDS.iter().flat_map(|name| header.all(name)).any(|value| names_mailbox(value, address))
            || header.all("received").any(is_for_it)
    }
}

/// Whether any word of a field is this mailbox, be it in a comment or a display name.
fn names_mailbox(value: &[u8], address: &Address) -> bool {
    let is_part =
        |byte: &u8| !byte.is_ascii() || byte.is_ascii_alphanumeric() || b"@.-_+=%&/!#$*?^{|}~".contains(byte);
    let is_it = |word: &[u8]| {
        word.contains(&b'@')
            && Address::parse(&String::from_utf8_lossy(word)).is_some_and(|one| one.is_same_mailbox(address))
    };
    // In ASCII a mailbox's name has one spelling, so a field that lacks that need not be cut into words.
    let name = address.as_str().split(['+', '@']).next().unwrap_or_default();
    (!value.is_ascii() || lanes::may_hold(value, name.as_bytes()))
        && value.split(|byte| !is_part(byte)).any(is_it)
}

fn plain_text(text: &str) -> Folded {
    let (folded, findings) = Folded::new(text, limits::FOLDED_TEXT);
    unmask(text, &folded, findings, limits::FOLDED_TEXT, &mut Disguises::default()).unwrap_or(folded)
}
