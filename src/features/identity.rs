//! What makes two files the same message.
//!
//! The hash itself is frozen in `first_edition`.

use super::first_edition;
use super::reading::Reading;
use crate::mail::message::Tidy;
use crate::sketch::hash::Key;
use bincode::{Decode, Encode};
use std::fmt;

/// Identifies a message by what its sender wrote, so that delivering or saving it changes nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Encode, Decode)]
pub struct MessageId(pub [u8; 16]);

impl MessageId {
    pub fn of(reading: &Reading) -> Self {
        *reading.id.get_or_init(|| Self(Tidy::new(reading.raw).split().with_original(first_edition::read).0))
    }

    /// Another id under which the first release would have learned it.
    pub fn former(reading: &Reading) -> Option<Self> {
        reading.is_from_report().then(|| Self(first_edition::read(&Tidy::new(reading.raw).split()).0))
    }

    pub fn key(self) -> Key {
        Key(u128::from_be_bytes(self.0) as u64)
    }
}

/// Enough of the id to tell messages apart.
impl fmt::Display for MessageId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0[..6].iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The ids that the first release gave. Never change these to make the test pass.
    #[test]
    fn ids_are_those_of_format_version_1() {
        let head = "From: Ana <ana@shop.example>\nTo: me@home.example\nDate: Mon, 2 Mar 2026 10:00:00 +0000\n\
                    Message-ID: <1@shop.example>\nSubject: [SPAM] Caf\u{e9} offer\n";
        let attached = |kind: &str, name: &str, body: &str| {
            format!(
                "Content-Type: multipart/mixed; boundary=b\n\n--b\n\nSee the file.\n--b\n\
                 Content-Type: {kind}; name={name}\n\n{body}\n--b--\n"
            )
        };
        let bodies = [
            "\nPlain words, and http://shop.example/a too.\n".into(),
            "Content-Type: text/html\n\n<p>Fine <a href='https://x.safelinks.protection.outlook.com/?url=\
             https%3A%2F%2Fpills.example'>words</a><i style='display:none'>hidden</i>"
                .into(),
            attached("application/octet-stream", "offer.html", "<html><body>A page of words</body></html>"),
            attached("text/calendar", "a.ics", "BEGIN:VCALENDAR\nSUMMARY:A prize\nEND:VCALENDAR"),
        ];
        let ids =
            bodies.map(|body| MessageId::of(&Reading::parse(format!("{head}{body}").as_bytes())).to_string());
        assert_eq!(ids, ["304bdd50e5c6", "e0e8745f00d7", "ef52a0dcde24", "593c60f04060"]);
    }
}
