//! The hosts that a message links to.

use crate::mail::limits;
use crate::text::lanes::{Lanes, count_until};
use crate::text::words;

pub fn linked(html_links: &[String], folded_text: &[u8]) -> Vec<String> {
    let written = words::links(folded_text).take(limits::LINKS).map(|span| &folded_text[span]);
    let mut hosts: Vec<String> = Vec::new();
    for host in html_links.iter().map(String::as_bytes).chain(written).filter_map(host) {
        if !hosts.iter().any(|known| known.as_bytes().eq_ignore_ascii_case(host)) {
            hosts.push(String::from_utf8_lossy(host).to_ascii_lowercase());
        }
    }
    hosts
}

/// The host that a browser would go to: what stands before an `@` is only a user name.
fn host(link: &[u8]) -> Option<&[u8]> {
    let slashes = link.iter().take(12).position(|&byte| byte == b'/')?;
    let rest = link[slashes..].strip_prefix(b"//")?;
    let authority = &rest[..count_until(rest, |b| b.are(b'/') | b.are(b'\\') | b.are(b'?') | b.are(b'#'))];
    let host = &authority[memchr::memrchr(b'@', authority).map_or(0, |at| at + 1)..];
    let is_letter = |b: Lanes| b.within(0x80..=0xff) | b.to_lower().within(b'a'..=b'z') | b.are_digits();
    let is_name = |b: Lanes| is_letter(b) | b.within(b'-'..=b'.') | b.are(b'_') | b.are(b'%');
    let host = &host[..count_until(host, |b| !is_name(b)).min(100)];
    Some(host.strip_suffix(b".").unwrap_or(host)).filter(|host| !host.is_empty())
}

/// A host, and then each domain above it.
pub fn with_parents(host: &str) -> impl Iterator<Item = &str> {
    std::iter::successors(Some(host), |host| Some(host.split_once('.')?.1))
}

#[cfg(test)]
mod tests {
    #[test]
    fn hosts_are_where_a_click_leads() {
        let links =
            ["HTTP://bank.example@Shop.example:80/a", "//cdn.example?x", "cid:1", "/here"].map(String::from);
        let hosts = super::linked(&links, b"see https://shop.example. or (http://b.example)");
        assert_eq!(hosts, ["shop.example", "cdn.example", "b.example"]);
    }
}
