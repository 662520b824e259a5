//! Whose records a message goes on.

use super::{sender_key, writer_key};
use crate::features::addresses::is_freemail;
use crate::features::preset::Method;
use crate::features::reading::Reading;
use crate::label::Label;
use crate::mail::author::{self, Sharing};
use crate::mail::header::Address;
use crate::mail::message::Message;
use crate::sketch::hash::Key;
use std::borrow::Cow;

/// Those who answer for a message, from the narrowest to the widest.
#[derive(Clone, Debug, Default)]
pub struct Parties {
    /// Mostly the address in From, but a list's poster, or nobody for a bounce.
    pub author: Option<Address>,
    /// Who wrote, if many write through the author's address.
    pub writer: Option<String>,
    /// Whether the author's address is that of a tracker, a forum or a marketplace.
    pub sharing: Option<Sharing>,
    /// The name of the list that it came through.
    pub list: Option<String>,
}

impl Parties {
    pub fn of<'r>(reading: &'r Reading, method: Method) -> Cow<'r, Self> {
        // The header of a bounce is that of the message which it returns.
        if !method.has_guards || reading.is_bounce {
            return Cow::Owned(Self::named_in(&reading.message));
        }
        Cow::Borrowed(reading.parties.get_or_init(|| Self::with_channels(&reading.message)))
    }

    fn named_in(message: &Message) -> Self {
        Self { writer: message.writer.clone(), ..Self::alone(message.author.as_ref()) }
    }

    /// With the list or the service that it came through.
    fn with_channels(message: &Message) -> Self {
        let mut parties = Self::named_in(message);
        parties.list = author::list(&message.header);
        let plain_author = message
            .author
            .as_ref()
            .filter(|author| message.author == message.sender && !is_freemail(author.domain().as_bytes()));
        if let (Some(author), None) = (plain_author, &message.writer) {
            parties.sharing = author::sharing(&message.header, author, &message.display_name);
            parties.writer =
                (parties.sharing == Some(Sharing::ByName)).then(|| message.display_name.to_lowercase());
        }
        parties
    }

    pub fn alone(author: Option<&Address>) -> Self {
        Self { author: author.cloned(), ..Self::default() }
    }

    /// Of the writer, or else of the author.
    pub fn key(&self) -> Option<Key> {
        let author = self.author.as_ref()?;
        Some(self.writer.as_deref().map_or(sender_key(author), |writer| writer_key(author, writer)))
    }

    /// Whose spam or ham it counts as. Whoever forwards a spam did not write it, and neither did the sender that a
    /// forgery names.
    pub fn answering_for(&self, reading: &Reading, label: &Label) -> Option<Key> {
        self.key().filter(|_| !(reading.is_forged() || (label.is_spam() && reading.is_forward())))
    }

    pub fn list_key(&self) -> Option<Key> {
        self.list.as_ref().map(|list| Key::of(b"list").then(Key::of(list.as_bytes())))
    }

    /// Of all who write under their own names through the author's address.
    pub fn service_key(&self) -> Option<Key> {
        let author = self.author.as_ref().filter(|_| self.sharing == Some(Sharing::ByName))?;
        Some(Key::of(b"service").then(sender_key(author)))
    }
}
