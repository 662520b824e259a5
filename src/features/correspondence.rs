//! What the user's own mail says of the mail that will answer it.

use super::identity::MessageId;
use super::reading::Reading;
use super::resemblance;
use super::sample::sender_key;
use crate::mail::address::mailboxes;
use crate::mail::header::Header;
use crate::sketch::hash::Key;
use bincode::{Decode, Encode};

const MOST_RECIPIENTS: usize = 100;
/// Further down a long list of recipients, nobody is so close to the user as to be worth posing as.
const MOST_NAMED: usize = 12;
const MOST_CITED: usize = 20;

/// A message that the user wrote, as hashes.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Sent {
    pub id: MessageId,
    /// Their addresses, and the keys by which `resemblance` knows them and the user.
    pub recipients: Vec<Key>,
    /// Of its Message-ID, which replies cite.
    pub reference: Option<Key>,
}

impl Sent {
    pub fn of(reading: &Reading) -> Self {
        let message = &reading.message;
        let all = ["to", "cc", "bcc"].into_iter().flat_map(|name| message.header.addresses(name));
        // Spam forges the user's own address, so a note to oneself makes no correspondent.
        let others =
            all.filter(|to| message.sender.as_ref().is_none_or(|sender| !sender.is_same_mailbox(to)));
        let mut recipients: Vec<_> = others.take(MOST_RECIPIENTS).map(sender_key).collect();
        let values = ["from", "to", "cc", "bcc"].into_iter().filter_map(|name| message.header.raw(name));
        let people = values.flat_map(mailboxes).take(MOST_NAMED);
        recipients.extend(people.flat_map(|person| resemblance::keys(&person.address, &person.name)));
        recipients.sort_unstable();
        recipients.dedup();
        Self { id: MessageId::of(reading), recipients, reference: own_id(&message.header) }
    }
}

pub fn own_id(header: &Header) -> Option<Key> {
    ids_in(header, "message-id").next()
}

/// The Message-IDs that a message answers (RFC 5322, section 3.6.4), or that a bounce returns.
pub fn cited(reading: &Reading) -> Vec<Key> {
    let header = &reading.message.header;
    let returned = ids_in(header, "message-id").filter(|_| reading.is_bounce);
    returned
        .chain(ids_in(header, "in-reply-to"))
        .chain(ids_in(header, "references"))
        .take(MOST_CITED)
        .collect()
}

/// From the last. An id that is short enough to guess is none.
fn ids_in<'a>(header: &'a Header, name: &str) -> impl Iterator<Item = Key> + use<'a> {
    let words = header
        .raw(name)
        .unwrap_or_default()
        .rsplit(|&byte| byte.is_ascii_whitespace() || b"<>,".contains(&byte));
    words.filter(|id| id.len() >= 8 && id.contains(&b'@')).map(Key::of)
}
