//! Whose record a message goes on.

use super::address::Address;
use super::header::Header;
use super::wrapper::is_daemon;
use crate::domains::registered;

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
    let (mut is_list, mut is_rewritten, mut names_another) = (false, false, false);
    for field in header
        .fields
        .iter()
        .filter(|field| matches!(field.name.len(), 7..=9 | 11 | 12 | 15 | 17 | 18 | 26 | 27))
    {
        let is = |name: &str| field.name.eq_ignore_ascii_case(name.as_bytes());
        // A newsletter has List-Id too, but takes no posts.
        let takes_posts = is("list-post") || is("x-beenthere") || is("mailing-list");
        is_rewritten = is_rewritten || (takes_posts && names(field.value, sender));
        is_list |= takes_posts || is("list-id");
        names_another |= WRITER_FIELDS.into_iter().any(is);
    }
    let is_via = header.raw("from").is_some_and(may_say_via)
        && header.text("from").replace('[', " ").contains(" via ");
    if is_rewritten || (is_list && is_via) {
        let mut posters = POSTER_FIELDS.iter().flat_map(|name| header.addresses(name));
        return Blame { author: posters.find(|poster| !poster.is_same_mailbox(sender)), writer: None };
    }
    // A list sets Reply-To to itself, and that says nothing of who wrote.
    let by_address = (names_another && !is_list).then(|| writer(header, sender)).flatten();
    let by_name =
        || is_via.then(|| header.text("from").split('<').next().unwrap_or_default().trim().to_lowercase());
    Blame { author: Some(sender.clone()), writer: by_address.filter(|_| !is_via).or_else(by_name) }
}

fn may_say_via(field: &[u8]) -> bool {
    field.array_windows().any(|three| matches!(three, b"via" | [b'=', b'?', _]))
}

fn names(value: &[u8], sender: &Address) -> bool {
    let mut words = value.split(|byte| matches!(byte, b'<' | b'>' | b':' | b'?' | b' ' | b';'));
    words.any(|word| word.trim_ascii().eq_ignore_ascii_case(sender.as_str().as_bytes()))
}

/// An address at the sender's own site is only another desk there.
fn writer(header: &Header, sender: &Address) -> Option<String> {
    let is_elsewhere = |other: &Address| {
        other.domain() != sender.domain() && registered(other.domain()) != registered(sender.domain())
    };
    let mut named = WRITER_FIELDS.iter().flat_map(|name| header.addresses(name));
    named.find(is_elsewhere).map(|writer| writer.as_str().to_owned())
}
