//! The hosts that a message links to, found as a browser finds them (the WHATWG URL Standard).

use crate::domains;
use crate::mail::content::{Content, LinkKind};
use crate::mail::{limits, redirects};
use crate::text::is_drawn;
use crate::text::lanes::{count_until, places};
use std::borrow::Cow;
use url::Url;

const LONGEST_HOST: usize = 253;
const LONGEST_LINK: usize = 2000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Link<'a> {
    pub kind: LinkKind,
    /// In lower case and punycode. For a known wrapper, it is that of the wrapped link.
    pub host: &'a str,
    /// Another host that the link names in its path or query, as a click tracker does.
    pub onward: Option<&'a str>,
    /// The host that the anchor's text spells.
    pub named: Option<&'a str>,
}

/// A link, with its hosts as places in the list of all.
pub(super) struct PlacedLink {
    kind: LinkKind,
    host: usize,
    onward: Option<usize>,
    named: Option<String>,
}

impl PlacedLink {
    pub fn link<'a>(&'a self, hosts: &'a [String]) -> Option<Link<'a>> {
        let host = |place: usize| hosts.get(place).map(String::as_str);
        Some(Link {
            kind: self.kind,
            host: host(self.host)?,
            onward: self.onward.and_then(host),
            named: self.named.as_deref(),
        })
    }
}

#[derive(Default)]
pub(super) struct Links {
    pub entries: Vec<PlacedLink>,
    /// Each once, in the order of the links.
    pub hosts: Vec<String>,
    /// For each host, whether it is that of a known wrapper.
    may_wrap: Vec<bool>,
}

impl Links {
    pub fn resume(entries: Vec<PlacedLink>, hosts: Vec<String>) -> Self {
        Self { entries, may_wrap: hosts.iter().map(|host| redirects::may_wrap(host)).collect(), hosts }
    }

    /// Adds the content's links from the `first` on. Also puts the target of each wrapped one in its place.
    pub fn add_listed(&mut self, content: &mut Content, first: usize) {
        let base = content.base.as_deref().and_then(|base| Url::parse(base).ok());
        self.entries.reserve(content.links.len() - first);
        for (link, note) in content.links.iter_mut().zip(&content.link_notes).skip(first) {
            let Some(parsed) = parse(link, base.as_ref()) else { continue };
            let named = note.text.as_deref().and_then(named_by);
            if let Some(target) = self.add(note.kind, parsed, named) {
                *link = target;
            }
        }
    }

    /// Adds the links that stand in a text. Returns how many there were, and whether any was wrapped.
    pub fn add_written(&mut self, text: &str) -> (usize, bool) {
        let (mut count, mut is_wrapped) = (0, false);
        for link in written(&text[..text.floor_char_boundary(2 * limits::FOLDED_TEXT)]).take(limits::LINKS) {
            count += 1;
            is_wrapped |=
                parse_written(link).and_then(|parsed| self.add(LinkKind::Written, parsed, None)).is_some();
        }
        (count, is_wrapped)
    }

    /// Gives the link's target, if it is wrapped.
    fn add(&mut self, kind: LinkKind, link: Parsed, named: Option<String>) -> Option<String> {
        let known = self.find(&link.host);
        let may_wrap = known.map_or_else(|| redirects::may_wrap(&link.host), |place| self.may_wrap[place]);
        let target = may_wrap.then(|| redirects::target(&link.whole)).flatten();
        let inner = target.as_deref().and_then(|target| parse(target, None));
        let link = inner.as_ref().unwrap_or(&link);
        let host = known.filter(|_| inner.is_none()).unwrap_or_else(|| self.place_of(&link.host));
        let onward =
            redirects::onward(&link.whole).map(|onward| redirects::target(&onward).unwrap_or(onward));
        let onward = onward
            .as_deref()
            .and_then(|onward| parse(onward, None))
            .map(|onward| self.place_of(&onward.host));
        self.entries.push(PlacedLink { kind, host, onward: onward.filter(|&onward| onward != host), named });
        target
    }

    fn find(&self, host: &str) -> Option<usize> {
        self.hosts.iter().position(|known| known == host)
    }

    fn place_of(&mut self, host: &str) -> usize {
        self.find(host).unwrap_or_else(|| {
            self.hosts.push(host.to_owned());
            self.may_wrap.push(redirects::may_wrap(host));
            self.hosts.len() - 1
        })
    }
}

struct Parsed<'a> {
    host: Cow<'a, str>,
    whole: Cow<'a, str>,
}

/// Nearly every link is spelt as a browser would write it, and needs no parser.
fn parse_plain<'a>(link: &'a str, ends_host: impl Fn(u8) -> bool) -> Option<Parsed<'a>> {
    let rest = link.strip_prefix("https://").or_else(|| link.strip_prefix("http://"))?;
    let length =
        count_until(rest.as_bytes(), |b| !(b.within(b'a'..=b'z') | b.are_digits() | b.within(b'-'..=b'.')));
    let host = rest[..length].strip_suffix('.').unwrap_or(&rest[..length]);
    // A host that ends in a number is an IP address, of which there are many spellings.
    let is_name = host.bytes().rev().take_while(|&byte| byte != b'.').last()?.is_ascii_lowercase();
    (is_name && length <= LONGEST_HOST && rest.as_bytes().get(length).is_none_or(|&next| ends_host(next)))
        .then(|| Parsed { host: host.into(), whole: link.into() })
}

fn parse<'a>(link: &'a str, base: Option<&Url>) -> Option<Parsed<'a>> {
    if let Some(plain) = parse_plain(link, |next| matches!(next, b'/' | b'?' | b'#')) {
        return Some(plain);
    }
    if ["mailto:", "cid:", "data:", "tel:", "#"].iter().any(|start| link.starts_with(start)) {
        return None;
    }
    // Mail has no address of its own, so clients take these for web addresses.
    let whole = match link.trim_start().as_bytes() {
        [b'/' | b'\\', b'/' | b'\\', ..] | [b'w', b'w', b'w', b'.', ..] => {
            Url::parse(&format!("https://{}", link.trim_start()))
        }
        _ => Url::options().base_url(base).parse(link),
    };
    let host = match &whole {
        Ok(url) => url.host_str()?.trim_end_matches('.').to_ascii_lowercase(),
        // A client may be more forgiving than a browser.
        Err(_) => String::from_utf8_lossy(redirects::rough_host(link.as_bytes())?).to_ascii_lowercase(),
    };
    let whole = whole.map_or(link.into(), |url| String::from(url).into());
    (1..=LONGEST_HOST).contains(&host.len()).then(|| Parsed { host: host.into(), whole })
}

/// In a text, a host also ends at punctuation, and where a script without spaces goes on.
fn parse_written(link: &str) -> Option<Parsed<'_>> {
    if let Some(plain) = parse_plain(link, |next| next == b'/') {
        return Some(plain);
    }
    let start = link.find(':')? + 3;
    let authority = link[start..].split(['/', '\\', '?', '#']).next()?;
    let host = start + authority.rfind('@').map_or(0, |at| at + 1);
    let is_part = |c: char| match c {
        '\u{2e80}'..='\u{d7ff}' => c == '。',
        _ => c.is_alphanumeric() || "-._%．".contains(c) || !is_drawn(c),
    };
    let end = link[host..].find(|c| !is_part(c)).map_or(link.len(), |length| host + length);
    parse(if link[end..].starts_with(['/', '\\', '?', ':']) { link } else { &link[..end] }, None)
}

fn written(text: &str) -> impl Iterator<Item = &str> {
    let (bytes, mut done) = (text.as_bytes(), 0);
    places(bytes, |b| b.are(b':')).filter_map(move |colon| {
        if colon < done || !matches!(bytes[colon + 1..], [b'/', b'/', ..] | [b'\\', b'\\', ..]) {
            return None;
        }
        let scheme =
            bytes[done..colon].iter().rev().take(10).take_while(|byte| byte.is_ascii_alphabetic()).count();
        done = colon
            + count_until(&bytes[colon..], |b| b.within(0..=b' ') | b.are(b'<') | b.are(b'>') | b.are(b'"'));
        let link = &text[colon - scheme..done];
        Some(&link[..link.floor_char_boundary(LONGEST_LINK)])
    })
}

/// The host in an anchor's text, if a reader would take that text for an address.
fn named_by(text: &str) -> Option<String> {
    if text.contains("://") {
        return Some(parse_written(written(text).next()?)?.host.into_owned());
    }
    let name = text.split(['/', '?']).next().filter(|name| !name.contains('@'))?;
    let host = parse_written(&format!("http://{name}"))?.host.into_owned();
    (host.starts_with("www.") || domains::is_registrable(&host)).then_some(host)
}

/// A host, and then each domain above it.
pub fn with_parents(host: &str) -> impl Iterator<Item = &str> {
    std::iter::successors(Some(host), |host| host.get(count_until(host.as_bytes(), |b| b.are(b'.')) + 1..))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn host_of(link: &str) -> Option<String> {
        parse(link, Url::parse("https://base.example/").ok().as_ref()).map(|link| link.host.into_owned())
    }

    #[test]
    fn a_host_is_where_a_click_leads() {
        for link in [
            "HTTP://bank.example@Shop.example:80/a",
            "//shop.example?x",
            "https:\\\\shop.example\\@bank.example",
            "http:shop.example",
            "https:////shop。example./",
            "ht\ntps://sh\top.example",
            "https://%73hop%2Eexample",
            "https://ⓢｈ\u{ad}op.example",
        ] {
            assert_eq!(host_of(link).as_deref(), Some("shop.example"), "{link}");
        }
        for (link, host) in [
            ("http://0xc0.0.513/", "192.0.2.1"),
            ("http://3221225985", "192.0.2.1"),
            ("/a", "base.example"),
            ("http://bücher.example", "xn--bcher-kva.example"),
        ] {
            assert_eq!(host_of(link).as_deref(), Some(host));
        }
        assert_eq!([host_of("cid:1"), host_of("MAILTO:a@b.example")], [None, None]);
    }

    #[test]
    fn a_written_host_ends_where_a_reader_would_say() {
        let mut links = Links::default();
        links.add_written("See https://a.example. or (HTTP://B.example), 请看http://c.example请 http://u@d.example:8/?url=http://e.example");
        assert_eq!(links.hosts, ["a.example", "b.example", "c.example", "d.example", "e.example"]);
    }

    #[test]
    fn an_anchor_names_a_host_only_if_its_text_is_an_address() {
        for text in ["https://Example.org/login", "example.org", "example.org/a."] {
            assert_eq!(named_by(text).as_deref(), Some("example.org"));
        }
        assert_eq!(
            ["report.pdf", "ana@bank.example", "More...", "3.5"].map(named_by),
            [None, None, None, None]
        );
    }
}
