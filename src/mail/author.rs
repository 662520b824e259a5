//! Whose record a message goes on.

use super::address::Address;
use super::header::Header;
use super::wrapper::is_daemon;
use crate::domains::registered;
use crate::text::lanes::{contains, find, may_hold};

/// Where lists that rewrite From keep the poster's address, most exact first.
const POSTER_FIELDS: [&str; 4] = ["x-original-from", "x-original-sender", "x-mailfrom", "reply-to"];
/// Where forwarding aliases and contact forms keep the writer's.
const WRITER_FIELDS: [&str; 7] = [
    "x-original-from",
    "x-original-sender",
    "duck-original-from",
    "x-anonaddy-original-sender",
    "x-simplelogin-original-from",
    "resent-from",
    "reply-to",
];

/// Where a list says how to post to it. A newsletter has List-Id too, but takes no posts.
const POSTING_FIELDS: [&str; 3] = ["list-post", "x-beenthere", "mailing-list"];
const LONGEST_LIST_FIELD: usize = 1000;
/// An address with one of these passes on what people write.
const RELAYING_WORDS: [&str; 9] =
    ["notif", "messag", "forum", "comment", "issue", "tracker", "bugzilla", "jira", "gitlab"];
/// A display name with one of these is a service's own.
const SERVICE_WORDS: [&str; 10] =
    ["notif", "messag", "forum", "team", "support", "service", "reply", "market", "classified", "news"];

/// Whose spam or ham a message counts as.
#[derive(Default)]
pub struct Blame {
    /// The sender, unless that is a mail server, or a list that has put its own address into From to pass DMARC
    /// (RFC 7960, section 4.1.3.1). Then it is the poster, if the list names one.
    pub author: Option<Address>,
    /// The one among many who write through the author's address, as they do through a contact form or an alias.
    pub writer: Option<String>,
}

pub fn blame(header: &Header, sender: &Address) -> Blame {
    if is_daemon(sender.as_str()) {
        return Blame::default();
    }
    let is_rewritten = POSTING_FIELDS.iter().any(|name| header.all(name).any(|value| names(value, sender)));
    let is_list = takes_posts(header) || header.raw("list-id").is_some();
    let is_via = header.raw("from").is_some_and(may_say_via)
        && header.text("from").replace('[', " ").contains(" via ");
    if is_rewritten || (is_list && is_via) {
        let mut posters = POSTER_FIELDS.iter().flat_map(|name| header.addresses(name));
        return Blame {
            author: posters.find(|poster| !poster.is_same_mailbox(sender)).cloned(),
            writer: None,
        };
    }
    // A list sets Reply-To to itself, and that says nothing of who wrote.
    let by_address = (!is_list).then(|| writer(header, sender)).flatten();
    let by_name =
        || is_via.then(|| header.text("from").split('<').next().unwrap_or_default().trim().to_lowercase());
    Blame { author: Some(sender.clone()), writer: by_address.filter(|_| !is_via).or_else(by_name) }
}

/// How the many who write through one address of a tracker, a forum or a marketplace can be told apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sharing {
    /// The display name is the writer's.
    ByName,
    /// It is the service's own.
    Unnamed,
}

/// `None` for an address that has one writer, as nearly all do.
pub fn sharing(header: &Header, sender: &Address, display_name: &str) -> Option<Sharing> {
    let mailbox = sender.local();
    let is_unanswered = contains(mailbox, "reply") && contains(mailbox, "no");
    let is_relay = RELAYING_WORDS.iter().any(|word| contains(mailbox, word))
        || (is_unanswered && header.raw("in-reply-to").is_some());
    let answered_at = header.addresses("reply-to").first().filter(|&other| other != sender);
    // Each thread has an address for answers, with a token in it.
    let has_thread = answered_at.is_some_and(|other| {
        let is_token = |text: &str| text.contains(|c: char| c == '+' || c.is_ascii_digit());
        other.as_str().split('@').next().is_some_and(is_token)
            && !is_token(mailbox)
            && (is_relay || is_unanswered || registered(other.domain()) == registered(sender.domain()))
    });
    // A post to another site's list is its author's own.
    let is_post = || {
        posting_address(header).is_some_and(|list| registered(list.domain()) != registered(sender.domain()))
    };
    if !(is_relay || has_thread) || is_post() {
        return None;
    }
    let name = display_name.split(['(', '[', '@', '|']).next().unwrap_or_default().to_lowercase();
    let site = registered(sender.domain()).and_then(|site| site.split('.').next()).unwrap_or_default();
    let is_own = |word: &str| {
        (word.len() >= 3 && (site.contains(word) || mailbox.contains(word)))
            || word == site
            || SERVICE_WORDS.iter().any(|known| word.contains(known))
    };
    let mut words = name.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).peekable();
    if words.peek().is_some() && !words.any(is_own) {
        Some(Sharing::ByName)
    } else {
        has_thread.then_some(Sharing::Unnamed)
    }
}

pub fn takes_posts(header: &Header) -> bool {
    POSTING_FIELDS.iter().any(|name| header.raw(name).is_some())
}

/// The id of the list that a message came through (RFC 2919), or else the address for posts to it.
pub fn list(header: &Header) -> Option<String> {
    let by_id = header.raw("list-id").and_then(|value| {
        let value = lower_case(value);
        let id = value.rsplit('<').next()?.split('>').next()?.trim();
        (!id.is_empty()).then(|| id.to_owned())
    });
    by_id.or_else(|| Some(posting_address(header)?.as_str().to_owned()))
}

fn posting_address(header: &Header) -> Option<Address> {
    let value = lower_case(POSTING_FIELDS.iter().find_map(|name| header.raw(name))?);
    value.split(['<', '>', ':', '?', ' ', ';']).find_map(Address::parse)
}

fn lower_case(value: &[u8]) -> String {
    let value = &value[..value.len().min(LONGEST_LIST_FIELD)];
    str::from_utf8(value).map_or_else(|_| String::from_utf8_lossy(value).to_lowercase(), str::to_lowercase)
}

fn may_say_via(field: &[u8]) -> bool {
    find(field, b"via").is_some() || find(field, b"=?").is_some()
}

fn names(value: &[u8], sender: &Address) -> bool {
    let sender = sender.as_str().as_bytes();
    let mut words = value.split(|byte| matches!(byte, b'<' | b'>' | b':' | b'?' | b' ' | b';'));
    // Nearly no list names the sender anywhere, and that is quicker to find out.
    may_hold(value, sender) && words.any(|word| word.trim_ascii().eq_ignore_ascii_case(sender))
}

/// An address at the sender's own site is only another desk there.
fn writer(header: &Header, sender: &Address) -> Option<String> {
    let is_elsewhere = |other: &&Address| {
        other.domain() != sender.domain() && registered(other.domain()) != registered(sender.domain())
    };
    let mut named = WRITER_FIELDS.iter().flat_map(|name| header.addresses(name));
    named.find(is_elsewhere).map(|writer| writer.as_str().to_owned())
}
