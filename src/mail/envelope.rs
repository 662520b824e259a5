//! What SMTP says about a message, apart from the message (RFC 5321, section 2.3.1).

use super::header::Address;
use std::net::IpAddr;

/// The argument of MAIL FROM.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ReversePath {
    /// `<>`, as in a bounce.
    Null,
    Mailbox(Address),
}

impl ReversePath {
    pub fn parse(text: &str) -> Option<Self> {
        if text.trim() == "<>" { Some(Self::Null) } else { Address::parse(text).map(Self::Mailbox) }
    }
}

/// Each part is empty where it is unknown.
#[derive(Clone, Debug, Default)]
pub struct Envelope {
    pub client: Option<IpAddr>,
    pub helo: Option<String>,
    pub sender: Option<ReversePath>,
    pub recipients: Vec<Address>,
}
