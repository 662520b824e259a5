//! The request line and the headers.

use super::response::{Refusal, Status};
use std::io::{BufRead, Read};

/// Enough for a mail server that names a thousand recipients, each in a header.
const LONGEST_HEAD: u64 = 64 << 10;

#[derive(Debug)]
pub struct Request {
    pub method: String,
    /// As it was sent, without the query.
    pub path: String,
    query: String,
    pub(super) minor_version: u8,
    headers: Vec<(String, String)>,
}

/// The bytes up to and with the first blank line. `None` if the client left without a word.
fn read_head(input: &mut impl BufRead) -> Result<Option<Vec<u8>>, Refusal> {
    if !input.fill_buf().is_ok_and(|bytes| !bytes.is_empty()) {
        return Ok(None);
    }
    let (mut input, mut head) = (input.take(LONGEST_HEAD), Vec::new());
    while !(head.ends_with(b"\n\r\n") || head.ends_with(b"\n\n")) {
        if input.read_until(b'\n', &mut head)? == 0 {
            return Err(match input.limit() {
                0 => Refusal(Status::HEAD_TOO_LARGE, "the headers are too long"),
                _ => Refusal(Status::BAD_REQUEST, "the headers are cut short"),
            });
        }
    }
    Ok(Some(head))
}

/// Exim copies the envelope into its headers with whatever bytes the sender chose. Refusing such a request would let
/// that sender's mail pass unjudged.
fn without_controls(mut head: Vec<u8>) -> Vec<u8> {
    for at in memchr::memchr(b'\n', &head).unwrap_or(0)..head.len() {
        if head[at].is_ascii_control() && !matches!(head[at..], [b'\t' | b'\n', ..] | [b'\r', b'\n', ..]) {
            head[at] = b'?';
        }
    }
    head
}

impl Request {
    /// `None` if the client left without a word.
    pub fn read(input: &mut impl BufRead) -> Result<Option<Self>, Refusal> {
        read_head(input)?.map(|head| Self::parse(&without_controls(head))).transpose()
    }

    fn parse(head: &[u8]) -> Result<Self, Refusal> {
        let mut room = vec![httparse::EMPTY_HEADER; memchr::memchr_iter(b'\n', head).count()];
        let mut parsed = httparse::Request::new(&mut room);
        let is_whole = parsed.parse(head).is_ok_and(|status| status.is_complete());
        let (true, Some(method), Some(target), Some(minor_version)) =
            (is_whole, parsed.method, parsed.path, parsed.version)
        else {
            return Err(Refusal(Status::BAD_REQUEST, "expected a request in HTTP/1.0 or 1.1"));
        };
        // A server must take a whole URL too (RFC 9112, section 3.2.2).
        let target = match target.strip_prefix("http://") {
            Some(rest) => rest.find('/').map_or("/", |slash| &rest[slash..]),
            None => target,
        };
        let (path, query) = target.split_once('?').unwrap_or((target, ""));
        let owned = |header: &httparse::Header| {
            (header.name.to_owned(), String::from_utf8_lossy(header.value).trim().to_owned())
        };
        Ok(Self {
            method: method.into(),
            path: path.into(),
            query: query.into(),
            minor_version,
            headers: parsed.headers.iter().map(owned).collect(),
        })
    }

    /// The values of all headers with this name, in any letter case.
    pub fn headers<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a str> {
        let named = self.headers.iter().filter(move |header| header.0.eq_ignore_ascii_case(name));
        named.map(|header| header.1.as_str())
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers(name).next()
    }

    /// The decoded value of an argument in the query.
    pub fn argument(&self, name: &str) -> Option<String> {
        form_value(self.query.as_bytes(), name)
    }
}

/// The decoded value of a name, in any letter case, in a query or the body of a form.
pub fn form_value(form: &[u8], name: &str) -> Option<String> {
    let value = form.split(|&byte| byte == b'&').find_map(|pair| {
        let (key, value) = pair.split_at(memchr::memchr(b'=', pair).unwrap_or(pair.len()));
        key.eq_ignore_ascii_case(name.as_bytes()).then(|| value.get(1..).unwrap_or_default())
    })?;
    let spaced: Vec<u8> = value.iter().map(|&byte| if byte == b'+' { b' ' } else { byte }).collect();
    Some(percent_encoding::percent_decode(&spaced).decode_utf8_lossy().into_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_target_and_the_headers_are_read() {
        let text =
            "GET http://a.example/find?x&Text=caf%C3%A9+au%2B HTTP/1.0\nRcpt: a\r\nRCPT:  b \r\n\r\nrest";
        let mut input = text.as_bytes();
        let request = Request::read(&mut input).unwrap().unwrap();
        assert_eq!((&*request.method, &*request.path, input), ("GET", "/find", &b"rest"[..]));
        assert_eq!(request.headers("rcpt").collect::<Vec<_>>(), ["a", "b"]);
        let arguments = ["text", "x", "y"].map(|name| request.argument(name));
        assert_eq!(arguments, [Some("café au+".into()), Some(String::new()), None]);
    }

    #[test]
    fn what_is_no_request_is_refused() {
        let long = format!("GET / HTTP/1.1\r\nA: {}\r\n\r\n", "a".repeat(70_000));
        for (text, code) in [("GET / HTTP/1.1\r\n", 400), ("hello\r\n\r\n", 400), (&long, 431)] {
            assert_eq!(Request::read(&mut text.as_bytes()).unwrap_err().0.0, code);
        }
        assert!(Request::read(&mut &b""[..]).unwrap().is_none());
    }
}
