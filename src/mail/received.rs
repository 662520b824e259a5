//! One Received field (RFC 5321, section 4.4).
//!
//! The client chooses its greeting, which may look like an address or a keyword. Servers write:
//!
//! ```text
//! Postfix, Sendmail   from GREETING (name [ADDRESS])
//! Exim                from name ([ADDRESS] helo=GREETING)    from [ADDRESS] (helo=GREETING)
//! qmail               from name (HELO GREETING) (ADDRESS)
//! ```
//!
//! The learner sees every field of every message, so `Received::parse` only cuts out the clauses. `Received::hop`
//! reads them word by word, for the few fields on which trust depends.

use super::envelope::ReversePath;
use crate::text::lanes::{Lanes, count_until, find, places, until_closed};
use std::net::IpAddr;

const LONGEST_FIELD: usize = 4 << 10;
/// Stored features were made from clauses of at most this length.
const LONGEST_CLAUSES: usize = 1000;

pub struct Received<'a> {
    value: &'a [u8],
    /// The field without its date.
    pub whole: &'a [u8],
    /// The clause that names the sending host.
    pub from: &'a [u8],
    /// All from the name of the receiving host on.
    pub by: &'a [u8],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    /// Within the site, or the last leg to a mailbox.
    Internal,
    /// A user who logged in to send it.
    Submission,
    Public(IpAddr),
    /// Some host, in a form that does not say which.
    Unknown,
}

/// Who handed a message to whom.
pub struct Hop {
    pub source: Source,
    pub helo: Option<String>,
    /// The receiving host, in lower case.
    pub by: Option<String>,
    pub sender: Option<ReversePath>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Token<'a> {
    Word(&'a str),
    Comment(&'a str),
}

impl<'a> Received<'a> {
    pub fn parse(value: &'a [u8]) -> Self {
        let whole = &value[..memchr::memrchr(b';', value).unwrap_or(value.len()).min(LONGEST_CLAUSES)];
        let is_keyword = |&at: &usize| {
            at >= 1
                && whole[at - 1] == b'b'
                && whole.get(at + 1).is_some_and(u8::is_ascii_whitespace)
                && whole.get(at.wrapping_sub(2)).is_none_or(u8::is_ascii_whitespace)
        };
        match places(whole, |b| b.are(b'y')).find(is_keyword) {
            Some(at) => Self { value, whole, from: &whole[..at - 1], by: whole[at + 1..].trim_ascii_start() },
            None => Self { value, whole, from: whole, by: &[] },
        }
    }

    /// The name that the receiver found for the sending address, which is harder to forge than the greeting.
    /// Postfix and Sendmail put it in the comment, and Exim and qmail before it.
    pub fn looked_up(&self) -> &'a [u8] {
        let first = self.from.trim_ascii_start().get(4..).unwrap_or_default().trim_ascii_start();
        let Some(comment) = first.get(count_until(first, |b| b.are(b'(')) + 1..) else { return &[] };
        let word = &comment[..count_until(comment, |b| b.are(b' ') | b.are(b')'))];
        let named = leading_host(&word[memchr::memrchr(b'@', word).map_or(0, |at| at + 1)..]);
        let is_name =
            named.last().is_some_and(u8::is_ascii_alphabetic) && !named.eq_ignore_ascii_case(b"helo");
        // Sendmail, which shows its version, leaves the name out when there is none.
        if is_name || find(self.by, b"(8.").is_some() { named } else { leading_host(first) }
    }

    /// A greeting cannot mislead this reading, even one that is a keyword or an address.
    pub fn hop(&self) -> Hop {
        let value = &self.value[..self.value.len().min(LONGEST_FIELD)];
        let lower = String::from_utf8(value.to_ascii_lowercase());
        let text = lower.unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned());
        let (name, rest) = match first_word(&text) {
            ("from", rest) => first_word(rest),
            _ => ("", text.as_str()),
        };
        let tokens = tokens(rest);
        let by = tokens.iter().position(|&token| token == Token::Word("by"));
        let (client_part, receiver_part) = tokens.split_at(by.unwrap_or(tokens.len()));
        let protocol = word_after("with", receiver_part).unwrap_or_default();
        let is_delivery =
            ["lmtp", "utf8lmtp", "local", "pop", "imap"].iter().any(|kind| protocol.starts_with(kind))
                || comments(receiver_part).any(|comment| comment.starts_with("fetchmail"));
        // RFC 3848, and RFC 6531, section 4.3.
        let is_login = matches!(protocol, "esmtpa" | "esmtpsa" | "utf8smtpa" | "utf8smtpsa");
        let source = match recorded_address(name, client_part) {
            _ if is_delivery || name.is_empty() => Source::Internal,
            _ if is_login => Source::Submission,
            Some(address) if is_public(address) => Source::Public(address),
            Some(_) => Source::Internal,
            None if name == "localhost" => Source::Internal,
            None => Source::Unknown,
        };
        let helo = comments(client_part).find_map(greeting).unwrap_or(name);
        let sender = comments(receiver_part).find_map(|comment| comment.strip_prefix("envelope-from"));
        Hop {
            source,
            helo: Some(helo.to_owned()).filter(|helo| !helo.is_empty()),
            by: word_after("by", receiver_part).map(str::to_owned),
            sender: sender.and_then(ReversePath::parse),
        }
    }
}

/// The host name with which a text starts.
pub fn leading_host(text: &[u8]) -> &[u8] {
    let host = &text[..count_until(&text[..text.len().min(255)], |b| !b.are_in_host_name())];
    host.strip_suffix(b".").unwrap_or(host)
}

/// Whether an address can be a host on the internet. Those kept for documentation count as such.
pub fn is_public(address: IpAddr) -> bool {
    match address.to_canonical() {
        IpAddr::V4(v4) => {
            // RFC 6598, section 7.
            let is_shared = matches!(v4.octets(), [100, 64..=127, ..]);
            !(v4.is_loopback() || v4.is_private() || v4.is_link_local() || v4.is_unspecified() || is_shared)
        }
        IpAddr::V6(v6) => {
            !(v6.is_loopback() || v6.is_unique_local() || v6.is_unicast_link_local() || v6.is_unspecified())
        }
    }
}

fn first_word(text: &str) -> (&str, &str) {
    let text = text.trim_ascii_start();
    let (word, rest) = text.split_at(count_until(text.as_bytes(), Lanes::are_white));
    (word, rest.get(1..).unwrap_or_default())
}

/// The words and the outermost comments before the date.
fn tokens(mut text: &str) -> Vec<Token<'_>> {
    let mut tokens = Vec::with_capacity(16);
    loop {
        text = text.trim_ascii_start();
        if let Some(inside) = text.strip_prefix('(') {
            let (comment, rest) = until_closed(inside);
            tokens.push(Token::Comment(comment.trim_ascii()));
            text = rest;
            continue;
        }
        let end = count_until(text.as_bytes(), |b| b.are_white() | b.are(b'(') | b.are(b';'));
        if end == 0 {
            return tokens;
        }
        tokens.push(Token::Word(&text[..end]));
        text = &text[end..];
    }
}

fn comments<'a>(tokens: &[Token<'a>]) -> impl DoubleEndedIterator<Item = &'a str> {
    tokens.iter().filter_map(|&token| if let Token::Comment(text) = token { Some(text) } else { None })
}

fn words<'a>(tokens: &[Token<'a>]) -> impl Iterator<Item = &'a str> {
    tokens.iter().filter_map(|&token| if let Token::Word(text) = token { Some(text) } else { None })
}

fn word_after<'a>(keyword: &str, tokens: &[Token<'a>]) -> Option<&'a str> {
    words(tokens).skip_while(|&word| word != keyword).nth(1)
}

fn greeting(comment: &str) -> Option<&str> {
    match first_word(comment) {
        ("helo" | "ehlo", rest) if !rest.is_empty() => Some(first_word(rest).0),
        _ if !comment.as_bytes().contains(&b'=') => None,
        _ => comment.split_ascii_whitespace().find_map(|word| word.strip_prefix("helo=")),
    }
}

/// The receiver writes after the greeting, so the last address is its own. The name counts only if there is no other.
fn recorded_address(name: &str, client_part: &[Token]) -> Option<IpAddr> {
    let in_comment = |comment: &str| {
        let words = comment.split_ascii_whitespace().take(2);
        let is_recorded = |word: &&str| {
            !matches!(*word, "helo" | "ehlo") && !word.starts_with("helo=") && !word.starts_with("ident=")
        };
        words.take_while(is_recorded).filter_map(address).last()
    };
    let beside_name = || words(client_part).filter_map(address).last();
    comments(client_part).rev().find_map(in_comment).or_else(beside_name).or_else(|| address(name))
}

/// An address, bare or in brackets (RFC 5321, section 4.1.3), with perhaps a user before it or a port after.
fn address(word: &str) -> Option<IpAddr> {
    let rest = &word[memchr::memrchr2(b'@', b'[', word.as_bytes()).map_or(0, |at| at + 1)..];
    let literal = &rest[..count_until(rest.as_bytes(), |b| b.are(b']') | b.are(b'%'))];
    literal
        .strip_prefix("ipv6:")
        .unwrap_or(literal)
        .parse()
        .ok()
        .map(|address: IpAddr| address.to_canonical())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_client_is_the_one_that_the_receiver_recorded() {
        for (from, client, helo) in [
            ("said.example (real.example [192.0.2.1])", "192.0.2.1", "said.example"),
            (
                "[10.0.0.1] (unknown [192.0.2.1]:4711)\n\t(using TLSv1.3 (256/256 bits))",
                "192.0.2.1",
                "[10.0.0.1]",
            ),
            ("by (unknown [IPv6:2001:DB8::1]) (Client CN \"[10.0.0.1]\")", "2001:db8::1", "by"),
            ("a (b [10.0.0.1]) (root@real.example [192.0.2.1] (may be forged))", "192.0.2.1", "a"),
            ("a ([IPv6:::ffff:192.0.2.1])", "192.0.2.1", "a"),
            ("real.example ([192.0.2.1]:25 helo=[10.0.0.1])", "192.0.2.1", "[10.0.0.1]"),
            ("[2001:db8::1] (port=25 helo=[10.0.0.1] ident=[10.0.0.2])", "2001:db8::1", "[10.0.0.1]"),
            ("unknown (HELO 10.0.0.1) (joe@192.0.2.1)", "192.0.2.1", "10.0.0.1"),
            ("192.0.2.1 (EHLO 10.0.0.1)", "192.0.2.1", "10.0.0.1"),
        ] {
            let value = format!(" from {from}\n\tby MX.example with ESMTPS; 2 Mar 2026");
            let hop = Received::parse(value.as_bytes()).hop();
            assert_eq!(hop.source, Source::Public(client.parse().unwrap()), "{from}");
            assert_eq!((hop.helo.as_deref(), hop.by.as_deref()), (Some(helo), Some("mx.example")), "{from}");
        }
    }

    #[test]
    fn other_hops_are_told_apart() {
        for (value, source) in [
            ("from [192.0.2.1] (localhost [127.0.0.1]) by mx.example", Source::Internal),
            ("from a (a [IPv6:fd00::1]) by mx.example", Source::Internal),
            ("from mx.example ([192.0.2.1]) by store.example with LMTPS id 1", Source::Internal),
            ("from pop.example [192.0.2.1] by pc with POP3 (fetchmail-6.4.37)", Source::Internal),
            ("(qmail 1 invoked from network); 2 Mar 2026", Source::Internal),
            ("by mx.example (Postfix, from userid 0)", Source::Internal),
            ("from pc (a [192.0.2.1]) by mx.example (Postfix) with ESMTPSA id 1", Source::Submission),
            ("from somewhere.example by mx.example with SMTP", Source::Unknown),
            ("from é ((é", Source::Unknown),
        ] {
            assert_eq!(Received::parse(value.as_bytes()).hop().source, source, "{value}");
        }
    }

    #[test]
    fn the_looked_up_name_is_found_as_each_server_writes_it() {
        for (value, name) in [
            (" from said.example (real.example [192.0.2.1]) by mx.example (Postfix)", "real.example"),
            (" from said.example (unknown [192.0.2.1]) by mx.example (Postfix)", "unknown"),
            (" from said.example ([192.0.2.1])\n\tby mx.example (8.14.4/8.14.4)", ""),
            (" from real.example ([192.0.2.1] helo=said.example) by mx.example (Exim 4.97)", "real.example"),
            (" from real.example (HELO said.example) (192.0.2.1) by mx.example", "real.example"),
            (" by mx.example", ""),
        ] {
            assert_eq!(Received::parse(value.as_bytes()).looked_up(), name.as_bytes(), "{value}");
        }
    }
}
