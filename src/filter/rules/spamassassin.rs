//! A message as SpamAssassin 4 shows it to its rules (Mail::SpamAssassin::PerMsgStatus and Message).

use super::{HeaderTarget, Part};
use crate::domains;
use crate::mail::address::{Address, addresses, mailboxes};
use crate::mail::charset;
use crate::mail::header::{Header, decode_text};

/// All the fields with these names as one text, which is empty if there is none.
pub fn header_text(header: &Header, target: &HeaderTarget) -> String {
    let named = |name: &String| {
        let fields = header.fields.iter().filter(|field| field.name.eq_ignore_ascii_case(name.as_bytes()));
        fields.map(|field| field.value).collect::<Vec<_>>()
    };
    let values = target.names.iter().flat_map(named);
    match target.part {
        Part::Decoded => values.map(|value| decoded(value) + "\n").collect(),
        Part::Raw => values.map(|value| String::from_utf8_lossy(value).replace("\r\n", "\n")).collect(),
        Part::Addresses => values.flat_map(written_addresses).collect::<Vec<_>>().join("\n"),
        Part::DisplayNames => {
            let names = values.flat_map(mailboxes).map(|one| one.name).filter(|name| !name.is_empty());
            names.collect::<Vec<_>>().join("\n")
        }
    }
}

/// Unfolded, with every other run of spaces left as it is.
fn decoded(value: &[u8]) -> String {
    let text = charset::decode(value, None);
    if text.contains("=?") {
        return decode_text(value);
    }
    text.lines().map(str::trim_ascii_start).collect::<Vec<_>>().join(" ").trim_ascii().into()
}

/// In the order and the letter case that the field has. A display name may repeat an address, and stands before it.
fn written_addresses(value: &[u8]) -> Vec<String> {
    let lower = value.to_ascii_lowercase();
    let written = |address: Address| match memchr::memmem::rfind(&lower, address.as_str().as_bytes()) {
        Some(at) => (at, String::from_utf8_lossy(&value[at..at + address.as_str().len()]).into_owned()),
        None => (value.len(), address.as_str().to_owned()),
    };
    let mut all: Vec<_> = addresses(value).into_iter().map(written).collect();
    all.sort();
    all.into_iter().map(|(_, address)| address).collect()
}

/// The Subject, which is the first paragraph of the body.
pub fn subject(header: &Header) -> String {
    header.raw("subject").map(decoded).unwrap_or_default() + "\n"
}

/// A body rule searches each alone. White space with several line ends in it ends one, and any other is one space.
pub fn paragraphs(text: &str) -> Vec<String> {
    let (mut paragraphs, mut current, mut rest) = (Vec::new(), String::new(), text);
    while !rest.is_empty() {
        let (word, after) = rest.split_at(rest.find(char::is_whitespace).unwrap_or(rest.len()));
        rest = after.trim_start();
        let gap = &after[..after.len() - rest.len()];
        let space = |part: &str| if part.trim_matches('\r').is_empty() { "" } else { " " };
        current += word;
        match gap.find('\n').zip(gap.rfind('\n')).filter(|(first, last)| first < last) {
            Some((first, last)) => {
                paragraphs.push(current + space(&gap[..first]) + "\n");
                current = space(&gap[last + 1..]).into();
            }
            None => current += space(gap),
        }
    }
    paragraphs.extend(Some(current).filter(|last| !last.is_empty()));
    paragraphs
}

/// The link that SpamAssassin makes of a bare host or mail address in the text.
pub fn completed_link(word: &str) -> Option<String> {
    let word = word.trim_matches(|c: char| c.is_ascii_punctuation() && c != '/');
    let start = word.split('/').next()?;
    let (scheme, host) = start.rsplit_once('@').map_or(("http://", start), |(_, host)| ("mailto:", host));
    let is_host =
        host.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-.".contains(&byte)) && host.contains('.');
    (is_host && domains::is_registrable(&host.to_ascii_lowercase()))
        .then(|| format!("{scheme}{}", word.trim_start_matches("mailto:")))
}
