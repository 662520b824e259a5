//! The hosts that a message links to.

use crate::mail::limits;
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
    let authority = link[slashes..]
        .strip_prefix(b"//")?
        .split(|byte| matches!(byte, b'/' | b'\\' | b'?' | b'#'))
        .next()?;
    let host = authority.rsplit(|&byte| byte == b'@').next()?;
    let is_name = |byte: &&u8| {
        !byte.is_ascii() || byte.is_ascii_alphanumeric() || matches!(byte, b'.' | b'-' | b'_' | b'%')
    };
    let host = &host[..host.iter().take(100).take_while(is_name).count()];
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
