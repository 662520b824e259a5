//! The trace fields (RFC 5321, section 4.4) that a message will have when it is delivered.
//!
//! Postfix and Sendmail hide their own Received field from a milter, and some clients of HTTP have not written theirs
//! yet. All learned mail has that field, so a message is judged as well as a stored one only with a likeness of it.

use crate::mail::envelope::Envelope;
use crate::mail::header::{Header, Place, is_mbox_separator, lines};
use crate::mail::received::{Received, Source, is_public};
use crate::time::Time;
use std::fmt::Write;
use std::net::IpAddr;

/// What a mail server says of a connection beside the envelope. Each part is empty where it is unknown.
#[derive(Clone, Debug, Default)]
pub struct Trace {
    /// The name that the server found for the client's address.
    pub client_name: String,
    /// Such as `Postfix 3.7.11`, or Sendmail's bare `8.17.1`.
    pub software: String,
    pub is_encrypted: bool,
}

/// The client chose some of these words, so none may pass for punctuation or for two words. Postfix does the same.
fn word<'a>(text: &'a str, otherwise: &'a str) -> String {
    let is_plain = |c: char| c.is_ascii_graphic() && !"<>()\\\";".contains(c);
    let chars = if text.is_empty() { otherwise } else { text }.chars().take(255);
    chars.map(|c| if is_plain(c) { c } else { '?' }).collect()
}

impl Trace {
    pub fn add_to(&self, message: &mut Vec<u8>, envelope: &Envelope) {
        let top = lines(message).next().filter(|line| is_mbox_separator(line)).map_or(0, <[u8]>::len);
        message.splice(top..top, self.fields(envelope).into_bytes());
    }

    /// Whether the newest Received field is not yet that of this client.
    pub fn is_missing_from(message: &[u8], envelope: &Envelope) -> bool {
        envelope.client.filter(|&client| is_public(client)).is_some_and(|client| {
            let header = Header::split(message, Place::Message).0;
            let newest = header.raw("received");
            newest.is_none_or(|value| Received::parse(value).hop().source != Source::Public(client))
        })
    }

    fn fields(&self, envelope: &Envelope) -> String {
        let mut text = String::new();
        if let Some(sender) = &envelope.sender {
            let _ = write!(text, "Return-Path: <{}>\r\n", word(sender.as_str(), ""));
        }
        text += "Received: ";
        if let Some(client) = envelope.client {
            let _ = write!(text, "from {}\r\n\t", self.client(envelope, client));
        }
        let software = match self.software.split_whitespace().next() {
            Some(version) if self.is_sendmail() => format!(" ({0}/{0})", word(version, "")),
            Some(name) => format!(" ({})", word(name, "")),
            None => String::new(),
        };
        let server = envelope.server.as_deref().unwrap_or_default();
        let protocol = if self.is_encrypted { "ESMTPS" } else { "ESMTP" };
        let _ = write!(text, "by {}{software} with {protocol}", word(server, "localhost"));
        // RFC 3848 marks the mail of a client that has logged in.
        text.extend(envelope.login.is_some().then_some('A'));
        if let Some(queue_id) = &envelope.queue_id {
            let _ = write!(text, " id {}", word(queue_id, ""));
        }
        if let [only] = &envelope.recipients[..] {
            let _ = write!(text, "\r\n\tfor <{}>", word(only.as_str(), ""));
        }
        let now = mail_parser::DateTime::from_timestamp((Time::now().0 / 1_000_000) as i64);
        let _ = write!(text, "; {}\r\n", now.to_rfc822());
        text
    }

    /// Both servers give a milter the address in brackets for a client that has no name.
    fn client(&self, envelope: &Envelope, address: IpAddr) -> String {
        let literal = format!("[{}{address}]", if address.is_ipv6() { "IPv6:" } else { "" });
        let name = match if self.client_name.starts_with('[') { "" } else { &self.client_name } {
            "" if self.is_sendmail() => String::new(),
            name => word(name, "unknown") + " ",
        };
        format!("{} ({name}{literal})", word(envelope.helo.as_deref().unwrap_or_default(), "unknown"))
    }

    fn is_sendmail(&self) -> bool {
        self.software.starts_with(|c: char| c.is_ascii_digit())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_greeting_cannot_change_what_the_field_says() {
        let client = "2001:db8::1".parse().unwrap();
        let helo = Some("a (b [10.0.0.1]) by c with LMTP;\r\nFrom: d".into());
        let envelope = Envelope { client: Some(client), helo, ..Envelope::default() };
        let mut message = b"To: reader@home.example\n\nHello".to_vec();
        assert!(Trace::is_missing_from(&message, &envelope));
        Trace::default().add_to(&mut message, &envelope);
        assert!(!Trace::is_missing_from(&message, &envelope));
        assert_eq!(Header::split(&message, Place::Message).0.fields.len(), 2);
    }
}
