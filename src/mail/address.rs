//! Mail addresses, and the one parser for the many spellings that RFC 5322 allows for each.

use super::charset;
use super::header::decode_text;
use crate::text::lanes::{self, Lanes, count_until};
use std::borrow::Cow;

/// So many mailboxes of a field are read.
const MOST_MAILBOXES: usize = 100;
const LONGEST_ADDRESS: usize = 320;
/// Each comment, quote or encoded word that is never closed costs a search of the whole field, so after this many
/// no more are looked for.
const MOST_UNCLOSED: usize = 16;

/// A mail address in lower case.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Address(String);

impl Address {
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim().trim_matches(['<', '>']).trim_end_matches('.');
        let at = text.bytes().rposition(|byte| byte == b'@')?;
        let (local, domain) = (&text[..at], &text[at + 1..]);
        let is_printable = count_until(text.as_bytes(), |b| !b.within(b' '..=b'~')) == text.len();
        let plain = |part: &str| !part.is_empty() && (is_printable || !part.contains(char::is_control));
        (plain(local) && plain(domain) && text.len() <= LONGEST_ADDRESS).then(|| {
            Self(if text.is_ascii() {
                text.to_ascii_lowercase()
            } else {
                local.to_lowercase() + "@" + &ascii_domain(domain)
            })
        })
    }

    /// An address as a user would type or paste it, with or without a display name.
    pub fn typed(text: &str) -> Option<Self> {
        let [only] = <[_; 1]>::try_from(addresses(text.as_bytes())).ok()?;
        let is_one = text.contains('<') || text.matches('@').count() == 1;
        // One that needs quotes could not be shown and typed again.
        Some(only).filter(|only| {
            is_one && only.0.matches('@').count() == 1 && addresses(only.0.as_bytes()) == [only.clone()]
        })
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Whether both reach one mailbox, which a `+tag` does not change.
    pub fn is_same_mailbox(&self, other: &Self) -> bool {
        self.0.split(['+', '@']).next() == other.0.split(['+', '@']).next() && self.domain() == other.domain()
    }

    /// What stands before the last `@`.
    pub fn local(&self) -> &str {
        &self.0[..self.0.len().saturating_sub(self.domain().len() + 1)]
    }

    pub fn domain(&self) -> &str {
        &self.0[self.0.bytes().rposition(|byte| byte == b'@').map_or(0, |at| at + 1)..]
    }
}

/// A domain in lower case, and in punycode if it is an international one, as mail mostly carries it.
pub fn ascii_domain(domain: &str) -> String {
    let converted = (!domain.is_ascii()).then(|| idna::domain_to_ascii(domain).ok()).flatten();
    converted.unwrap_or_else(|| domain.to_lowercase())
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mailbox {
    /// Decoded, as a mail client shows it. It is empty if there is none.
    pub name: String,
    pub address: Address,
}

/// The addresses of a field, each once and in its plainest spelling: without comments, needless quotes, spaces or
/// a route (sections 3.4 and 4.4). Those in angle brackets come first, because an unquoted name may hold a bare one.
pub fn addresses(value: &[u8]) -> Vec<Address> {
    parse(&charset::decode_field(value)).into_iter().map(|found| found.address).collect()
}

/// The same, each with its display name.
pub fn mailboxes(value: &[u8]) -> Vec<Mailbox> {
    let named = |Found { phrase, address, .. }| Mailbox { name: display_name(phrase), address };
    parse(&charset::decode_field(value)).into_iter().map(named).collect()
}

fn display_name(mut phrase: &str) -> String {
    if phrase.is_empty() {
        return String::new();
    }
    let mut name = String::with_capacity(phrase.len());
    while let Some((before, quoted)) = lanes::split_once(phrase, "\"") {
        phrase = quoted;
        name.extend([before, &take_quoted(&mut phrase)]);
    }
    name.push_str(phrase);
    decode_text(name.trim_matches([' ', '\t', '\r', '\n', ',']).as_bytes())
}

struct Found<'a> {
    /// The display name as it was written.
    phrase: &'a str,
    address: Address,
    is_bracketed: bool,
}

/// Nearly every field is `name <address>` or a bare address, and needs no parser.
fn parse_plain(field: &str) -> Option<Found<'_>> {
    let field = field.trim_ascii();
    let bracketed = field
        .strip_suffix('>')
        .and_then(|rest| memchr::memrchr(b'<', rest.as_bytes()).map(|at| (&rest[..at], &rest[at + 1..])));
    let (phrase, spelt) = bracketed.unwrap_or(("", field));
    let is_plain = |b: Lanes| b.are_in_host_name() | b.are(b'+') | b.are(b'@');
    if count_until(spelt.as_bytes(), |b| !is_plain(b)) < spelt.len()
        || count_until(phrase.as_bytes(), |b| b.are(b'@') | b.are(b':')) < phrase.len()
    {
        return None;
    }
    Some(Found { phrase, address: Address::parse(spelt)?, is_bracketed: bracketed.is_some() })
}

fn parse(whole: &str) -> Vec<Found<'_>> {
    if let Some(only) = parse_plain(whole) {
        return vec![only];
    }
    let mut parser = Parser { rest: whole, name_start: whole, ..Parser::default() };
    while let Some(c) = parser.rest.chars().next().filter(|_| parser.found.len() < MOST_MAILBOXES) {
        parser.step(c);
    }
    parser.end_mailbox();
    parser.found.sort_by_key(|found| !found.is_bracketed);
    let mut all: Vec<Found> = Vec::new();
    for found in parser.found {
        if all.iter().all(|known| known.address != found.address) {
            all.push(found);
        }
    }
    all
}

#[derive(Default)]
struct Parser<'a> {
    rest: &'a str,
    found: Vec<Found<'a>>,
    spelling: Spelling,
    /// The field from where the next display name starts. A comma does not move it unless it ends an address,
    /// because mail clients show `Keller, Maria <a@b.example>` as one name.
    name_start: &'a str,
    /// What stands before the angle bracket, or else in the first comment.
    phrase: &'a str,
    is_inside_brackets: bool,
    /// The mailbox has had its address in angle brackets, so a bare one is part of its name.
    is_done: bool,
    unclosed: usize,
}

impl Parser<'_> {
    fn step(&mut self, c: char) {
        let here = self.rest;
        self.rest = &here[c.len_utf8()..];
        match c {
            '(' | '"' | '=' if self.unclosed == MOST_UNCLOSED => self.spelling.has_gap = true,
            '(' => {
                let comment = take_comment(&mut self.rest);
                self.spelling.has_gap = true;
                let of_last = self.found.last_mut().filter(|_| self.is_done).map(|last| &mut last.phrase);
                let phrase = of_last.unwrap_or(&mut self.phrase);
                if phrase.trim_ascii().is_empty() {
                    *phrase = comment;
                }
            }
            '"' => take_quoted(&mut self.rest).chars().for_each(|c| self.spelling.push(c)),
            '[' if self.spelling.at.is_some() => {
                let length = self.rest.bytes().take(LONGEST_ADDRESS).position(|byte| byte == b']');
                let literal;
                (literal, self.rest) = self.rest.split_at(length.map_or(0, |at| at + 1));
                self.spelling.text.extend(["[", literal]);
            }
            '=' if !self.is_inside_brackets
                && let Some(rest) = after_encoded_word(self.rest) =>
            {
                self.rest = rest
            }
            '<' => {
                self.phrase = &self.name_start[..self.name_start.len() - here.len()];
                (self.spelling, self.is_inside_brackets) = (Spelling::default(), true);
            }
            '>' if self.is_inside_brackets => {
                self.is_inside_brackets = false;
                self.is_done |= self.take_address(true);
            }
            // What came before was a route, or the name of a group.
            ':' => {
                self.spelling = Spelling::default();
                if !self.is_inside_brackets {
                    self.name_start = self.rest;
                }
            }
            ',' | ';' if !self.is_inside_brackets => self.end_mailbox(),
            '@' => self.spelling.push_at(),
            _ if c.is_whitespace() => self.spelling.has_gap = true,
            _ => self.spelling.push(c),
        }
        let opens = matches!(c, '(' | '"') || here.starts_with("=?");
        self.unclosed +=
            usize::from(opens && self.rest.len() + 1 == here.len() && self.unclosed < MOST_UNCLOSED);
    }

    fn end_mailbox(&mut self) {
        if std::mem::take(&mut self.is_done) {
            (self.spelling, self.name_start) = (Spelling::default(), self.rest);
        } else {
            self.take_address(false);
        }
    }

    /// Returns whether there was one.
    fn take_address(&mut self, is_bracketed: bool) -> bool {
        let Some(address) = std::mem::take(&mut self.spelling).address() else { return false };
        self.found.push(Found { phrase: std::mem::take(&mut self.phrase), address, is_bracketed });
        self.name_start = self.rest;
        true
    }
}

/// An address that is being read.
#[derive(Default)]
struct Spelling {
    text: String,
    /// The place of the last `@` outside quotes.
    at: Option<usize>,
    has_gap: bool,
    /// Another word has followed the address.
    is_whole: bool,
}

impl Spelling {
    fn push(&mut self, c: char) {
        // A gap beside a dot or the `@` lies within the address. Any other parts it from a name.
        if std::mem::take(&mut self.has_gap) && c != '.' && !self.text.ends_with(['.', '@']) {
            if self.at.is_some() {
                self.is_whole = true;
            } else {
                self.text.clear();
            }
        }
        if !self.is_whole {
            self.text.push(c);
        }
    }

    fn push_at(&mut self) {
        self.has_gap = false;
        self.push('@');
        self.at = Some(self.text.len() - 1).filter(|_| !self.is_whole).or(self.at);
    }

    fn address(self) -> Option<Address> {
        self.at.and_then(|_| Address::parse(&self.text))
    }
}

fn take_comment<'a>(text: &mut &'a str) -> &'a str {
    let (mut depth, mut is_escaped) = (1, false);
    let closes = |c| {
        depth += if is_escaped { 0 } else { i32::from(c == '(') - i32::from(c == ')') };
        is_escaped = !is_escaped && c == '\\';
        depth == 0
    };
    // A bracket that is never closed must not hide the address after it.
    let comment;
    (comment, *text) = text.find(closes).map_or(("", *text), |end| (&text[..end], &text[end + 1..]));
    comment
}

fn take_quoted<'a>(text: &mut &'a str) -> Cow<'a, str> {
    let plain = count_until(text.as_bytes(), |b| b.are(b'"') | b.are(b'\\') | b.are(b'\r') | b.are(b'\n'));
    if let (quoted, rest) = text.split_at(plain)
        && let Some(rest) = rest.strip_prefix('"')
    {
        *text = rest;
        return quoted.into();
    }
    let (mut quoted, mut chars) = (String::new(), text.chars());
    while let Some(c) = chars.next() {
        match c {
            '"' => {
                *text = chars.as_str();
                return quoted.into();
            }
            '\\' => quoted.extend(chars.next()),
            '\r' | '\n' => {}
            _ => quoted.push(c),
        }
    }
    "".into()
}

/// Takes what follows an equals sign (RFC 2047).
fn after_encoded_word(text: &str) -> Option<&str> {
    let text = text.strip_prefix('?')?.splitn(3, '?').nth(2)?;
    Some(text.split_once("?=")?.1)
}

#[cfg(test)]
mod tests {
    fn found(field: &str) -> Vec<String> {
        super::addresses(field.as_bytes()).into_iter().map(|address| address.0).collect()
    }

    #[test]
    fn every_spelling_gives_the_plain_address() {
        for field in [
            "\"a.b\"@shop.example",
            "\"a\".\"\\b\"@Shop.Example.",
            "a.b(x (y) \\))@(z)shop.example (boss@work.example)",
            "Ana <a . b @\r\n shop . example>",
            "Ana a.b@shop.example",
            "Doe, Ana <@relay.example,@hop.example:a.b@shop.example>",
            "Team: a.b@shop.example;",
            "boss@work.example <a.b@shop.example>",
            "\"boss@work.example, <b@work.example>\" <a.b@shop.example>, a.b@shop.example",
            "=?utf-8?q?boss@work.example,?= <a.b@shop.example>",
            "Ana :-( <a.b@shop.example",
            "Ana 5\" <a.b@shop.example>",
        ] {
            assert_eq!(found(field), ["a.b@shop.example"], "{field}");
        }
        assert_eq!(found("\"a@work.example\"@shop.example"), ["a@work.example@shop.example"]);
        assert_eq!(found("a@x.example, Bo <b@y.example>"), ["b@y.example", "a@x.example"]);
    }

    #[test]
    fn a_name_is_what_a_client_shows() {
        for (field, names) in [
            ("a@x.example", &[""][..]),
            ("Keller, Maria <a@x.example>, \"Bo \\\"B\\\"\" <b@x.example>", &["Keller, Maria", "Bo \"B\""]),
            ("a@x.example (Maria Keller), <b@x.example> (Bo)", &["Bo", "Maria Keller"]),
            ("Team: =?utf-8?q?Mar=C3=ADa?=\r\n Keller <a@x.example>;", &["María Keller"]),
            ("\"boss@work.example\" <a@x.example>", &["boss@work.example"]),
        ] {
            let found: Vec<_> = super::mailboxes(field.as_bytes()).into_iter().map(|one| one.name).collect();
            assert_eq!(found, names, "{field}");
        }
    }
}
