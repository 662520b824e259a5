//! Whose record a message goes on.

use super::header::{Address, Header};
use super::wrapper::is_daemon;

/// Where lists that rewrite From keep the poster's address, most exact first.
const POSTER_FIELDS: [&str; 4] = ["x-original-from", "x-original-sender", "x-mailfrom", "reply-to"];

/// The sender, unless that is a mail server, or a list that has put its own address into From to pass DMARC
/// (RFC 7960, section 4.1.3.1). Then it is the poster, if the list names one.
pub fn of(header: &Header, sender: &Address) -> Option<Address> {
    if is_daemon(sender.as_str()) {
        return None;
    }
    if !is_rewritten(header, sender) {
        return Some(sender.clone());
    }
    POSTER_FIELDS
        .iter()
        .flat_map(|name| header.addresses(name))
        .find(|poster| !poster.is_same_mailbox(sender))
}

fn is_rewritten(header: &Header, sender: &Address) -> bool {
    let names_sender = |value: &[u8]| {
        let value = String::from_utf8_lossy(value);
        let addresses = value.split(['<', '>', ':', '?', ' ', ';']).filter(|word| word.contains('@'));
        addresses.map(str::trim).any(|address| address.eq_ignore_ascii_case(sender.as_str()))
    };
    let mut is_list = false;
    for field in header.fields.iter().filter(|field| matches!(field.name.len(), 7 | 9 | 11 | 12)) {
        let is = |name: &str| field.name.eq_ignore_ascii_case(name.as_bytes());
        // A newsletter has List-Id too, but takes no posts.
        let takes_posts = is("list-post") || is("x-beenthere") || is("mailing-list");
        if takes_posts && names_sender(field.value) {
            return true;
        }
        is_list |= takes_posts || is("list-id");
    }
    is_list && header.text("from").contains(" via ")
}
