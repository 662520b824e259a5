//! The ids of format versions 1 to 3, which hash a message's words as version 1 read them.
//!
//! Models hold ids but no mail, so a message whose id changed could never again be relabelled or forgotten. This
//! reader is therefore frozen, mistakes included. It shares only the lowest steps with `mail` and `text`: splitting
//! a header, decoding, cutting HTML into tags, and folding. The tests pin ids that the released programs gave.

mod mime;
mod page;
mod sheet;
mod style;

use crate::features::identity::MessageId;
use crate::mail::header::Address;
use crate::mail::message::Unread;
use crate::mail::redirects::rough_host;
use crate::sketch::hash::Key;
use crate::text::folded::Folded;
use crate::text::words;
use mail_parser::parsers::MessageStream;
use xxhash_rust::xxh3::xxh3_128;

const LONGEST_SUBJECT: usize = 300;
const LONGEST_TEXT: usize = 256 << 10;

/// A message's id, and the text by which it was learned.
pub fn read(message: &Unread) -> (MessageId, Folded) {
    let (header, subject) = (&message.header, message.subject());
    let mut content = mime::read(header, message.body);
    if header.runs_into_body && header.fields.len() == 1 {
        content.text.insert_str(0, &format!("{subject}\n"));
    }
    let (subject, text) =
        (Folded::new(&subject, LONGEST_SUBJECT).0, Folded::new(&content.text, LONGEST_TEXT).0);

    let mut bytes = Vec::with_capacity(512);
    for name in ["message-id", "date", "to"] {
        let (value, end) = (header.raw(name).unwrap_or_default(), bytes.len() + 200);
        bytes.extend(value.iter().take(400).filter(|byte| !byte.is_ascii_whitespace()));
        bytes.truncate(end);
        bytes.push(b'\n');
    }
    bytes.extend(header.raw("from").and_then(sender).as_ref().map_or("", Address::as_str).bytes());
    let words = subject.words.iter().chain(&text.words).map(|word| word.key);
    let keys = words.chain(host_keys(&content.links, &text.bytes)).chain(content.attachments);
    bytes.extend(keys.fold(Key(0), Key::then).0.to_le_bytes());
    (MessageId(xxh3_128(&bytes).to_be_bytes()), text)
}

fn sender(from: &[u8]) -> Option<Address> {
    let mut value = from[..from.len().min(16 << 10)].to_vec();
    value.extend((value != from || !from.ends_with(b"\n")).then_some(b'\n'));
    let list = MessageStream::new(&value).parse_address().into_address()?;
    let mut found: Vec<&str> = list.iter().filter_map(|entry| entry.address()).take(100).collect();
    let text = String::from_utf8_lossy(&value);
    found.sort_by_key(|address| !text.contains(&format!("<{address}>")));
    found.into_iter().find_map(Address::parse)
}

fn host_keys(html_links: &[String], folded_text: &[u8]) -> Vec<Key> {
    let written = words::links(folded_text).take(mime::LINKS).map(|span| &folded_text[span]);
    let (mut known, mut keys): (Vec<&[u8]>, _) = (Vec::new(), Vec::new());
    for host in html_links.iter().map(String::as_bytes).chain(written).filter_map(rough_host) {
        if !known.iter().any(|known| known.eq_ignore_ascii_case(host)) {
            keys.push(Key::of(String::from_utf8_lossy(host).to_ascii_lowercase().as_bytes()));
            // A host that was cut inside a character counted each time.
            known.extend(str::from_utf8(host).is_ok().then_some(host));
        }
    }
    keys
}

#[cfg(test)]
mod tests {
    use crate::model::legacy::former_id;

    /// Never change these to make the test pass.
    #[test]
    fn ids_are_those_that_the_releases_gave() {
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
        let ids = bodies.map(|body| former_id(format!("{head}{body}").as_bytes()).to_string());
        assert_eq!(ids, ["304bdd50e5c6", "e0e8745f00d7", "ef52a0dcde24", "593c60f04060"]);
        assert_eq!(former_id(include_bytes!("page.eml")).to_string(), "d0f4e91a4979");
    }
}
