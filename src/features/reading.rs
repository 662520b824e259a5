//! A parsed message with its text folded and cut into words.

use super::hosts;
use crate::mail::authentication::Authentication;
use crate::mail::content::Edition;
use crate::mail::dns_listing::DnsListing;
use crate::mail::header::Address;
use crate::mail::limits::{self, Limit};
use crate::mail::message::{Message, Tidy};
use crate::mail::redirects;
use crate::mail::wrapper::{self, Wrapper};
use crate::text::fold::fold;
use crate::text::words::{self, Word};

const LONGEST_SUBJECT: usize = 300;
const MOST_WRAPPERS: usize = 4;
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
        let mut folded = Self { bytes: Vec::new(), words: Vec::with_capacity(room / 4) };
        let fitted = fold(text, limit, &mut folded.bytes);
        words::split(&folded.bytes, &mut folded.words);
        (folded, fitted)
    }
}

pub struct Reading<'a> {
    /// Of a filter's report, the original. Of a bounce, what it returns.
    pub message: Message<'a>,
    pub subject: Folded,
    pub text: Folded,
    /// The hosts that the message links to, each once.
    pub hosts: Vec<String>,
    /// These two are empty unless the sender was checked.
    pub authentication: Option<Authentication>,
    pub dns_listings: Vec<DnsListing>,
    pub is_bounce: bool,
    /// The bytes that give the message its identity, unless this reading is the same as their first edition's.
    pub(super) identified_by: Option<&'a [u8]>,
    /// A report around it, which the first release took for a message of its own.
    pub(super) report: Option<&'a [u8]>,
}

impl<'a> Reading<'a> {
    /// Parses a message as it was stored, and lends it to `work`.
    pub fn with<T>(raw: &[u8], work: impl FnOnce(&Reading) -> T) -> T {
        Reading::with_mut(raw, |reading| work(reading))
    }

    pub fn with_mut<T>(raw: &[u8], work: impl FnOnce(&mut Reading) -> T) -> T {
        Reading::inside(raw, None, MOST_WRAPPERS, work)
    }

    fn inside<T>(
        raw: &[u8],
        report: Option<&[u8]>,
        layers: usize,
        work: impl FnOnce(&mut Reading) -> T,
    ) -> T {
        let tidy = Tidy::new(raw);
        let unread = tidy.split();
        let returned = match unread.wrapper().filter(|_| layers > 0) {
            Some(Wrapper::Report(original)) => {
                return Reading::inside(&original, report.or(Some(raw)), layers - 1, work);
            }
            Some(Wrapper::Bounce(returned)) => Some(returned.unwrap_or_default()),
            None => None,
        };
        let returned = returned.as_deref().map(Tidy::new);
        let message = match &returned {
            // Both its senders are innocent: the server, and the address that the spam forged.
            Some(returned) => {
                Message { sender: unread.sender, author: None, ..returned.split().read(Edition::Current) }
            }
            None => unread.read(Edition::Current),
        };
        let mut reading = Reading { report, is_bounce: returned.is_some(), ..Reading::of(message) };
        if reading.unwrap_links() || returned.is_some() || reading.message.content.differs_from_first_edition
        {
            reading.identified_by = Some(raw);
        }
        work(&mut reading)
    }

    pub(super) fn with_first_edition<T>(raw: &[u8], work: impl FnOnce(&Reading) -> T) -> T {
        work(&Reading::of(Tidy::new(raw).split().read(Edition::First)))
    }

    fn of(message: Message<'a>) -> Self {
        let subject = Folded::new(&message.subject, LONGEST_SUBJECT).0;
        let mut reading = Self {
            message,
            subject,
            text: Folded::default(),
            hosts: Vec::new(),
            authentication: None,
            dns_listings: Vec::new(),
            is_bounce: false,
            identified_by: None,
            report: None,
        };
        reading.fold_content();
        reading
    }

    fn fold_content(&mut self) {
        let content = &mut self.message.content;
        let (text, fitted) = Folded::new(&content.text, limits::FOLDED_TEXT);
        if !fitted {
            content.passed(Limit::Text);
        }
        self.hosts = hosts::linked(&content.links, &text.bytes);
        self.text = text;
    }

    /// Returns whether any link may have been wrapped.
    fn unwrap_links(&mut self) -> bool {
        if !self.hosts.iter().any(|host| redirects::may_wrap(host)) {
            return false;
        }
        let content = &mut self.message.content;
        for link in &mut content.links {
            if let Some(target) = redirects::target(link) {
                *link = target;
            }
        }
        content.text = redirects::unwrap_text(&content.text);
        self.fold_content();
        true
    }

    pub fn is_from_report(&self) -> bool {
        self.report.is_some()
    }

    /// Whether the domain in From has disowned the message.
    pub fn is_forged(&self) -> bool {
        self.authentication.is_some_and(Authentication::is_forged)
    }

    pub fn is_forward(&self) -> bool {
        wrapper::is_forward(&self.message.subject, &self.message.content)
    }

    pub fn is_empty(&self) -> bool {
        self.message.header.fields.is_empty() && self.text.bytes.is_empty() && self.identified_by.is_none()
    }

    /// Whether the header says anywhere that the message is for this address.
    pub fn is_addressed_to(&self, address: &Address) -> bool {
        let is_wanted = |word: &[u8]| {
            word.contains(&b'@')
                && Address::parse(&String::from_utf8_lossy(word)).is_some_and(|a| a.is_same_mailbox(address))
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
