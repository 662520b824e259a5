//! What a DNS list has said of a message.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Subject {
    /// The address of the host that handed the message over.
    Client,
    Link,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DnsListing {
    pub subject: Subject,
    pub zone: String,
    /// The address or the domain that is listed. Safe for a terminal.
    pub name: String,
}
