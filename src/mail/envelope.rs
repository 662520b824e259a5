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

    /// What stands between the angle brackets.
    pub fn as_str(&self) -> &str {
        match self {
            Self::Null => "",
            Self::Mailbox(address) => address.as_str(),
        }
    }
}

/// Each part is empty where it is unknown.
#[derive(Clone, Debug, Default)]
pub struct Envelope {
    pub client: Option<IpAddr>,
    pub helo: Option<String>,
    pub sender: Option<ReversePath>,
    pub recipients: Vec<Address>,
    /// The name under which the client has logged in.
    pub login: Option<String>,
    /// The mail server's name for the message.
    pub queue_id: Option<String>,
    /// The mail server's own name.
    pub server: Option<String>,
}

/// An address as mail servers write it: perhaps in brackets, after `IPv6:`, or with IPv4 inside IPv6.
pub fn client_address(text: &str) -> Option<IpAddr> {
    let bare = text.trim_matches(['[', ']']);
    bare.strip_prefix("IPv6:").unwrap_or(bare).parse::<IpAddr>().ok().map(|address| address.to_canonical())
}
