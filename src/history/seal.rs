//! The seal by which a site knows its own digests. They quote spam, so they must not be judged or learned.
//!
//! It is an HMAC (RFC 2104) of all that a reader is shown, under a secret in the history. Copied onto other text, it
//! counts for nothing.

use super::file::History;
use crate::error::Result;
use crate::features::reading::Reading;
use crate::mail::header::{Header, Place, lines};
use base64::prelude::{BASE64_STANDARD, Engine};
use ring::hmac;
use std::path::Path;
use std::time::Duration;
use subtle::ConstantTimeEq;

const FIELD: &str = "X-Spamlsh-Digest";
const PATIENCE: Duration = Duration::from_millis(250);

pub fn sealed(history: &History, raw: &[u8]) -> Result<Vec<u8>> {
    Ok([format!("{FIELD}: {}\n", seal_of(history, raw)?).as_bytes(), raw].concat())
}

/// The history is opened only if the message claims a seal.
pub fn is_sealed(site_model: &Path, reading: &Reading) -> bool {
    let Some(claimed) = reading.message.outermost_header().raw(FIELD) else {
        return false;
    };
    let history = History::find(site_model, PATIENCE).ok().flatten();
    let seal = history.and_then(|history| seal_of(&history, reading.raw).ok());
    seal.is_some_and(|seal| seal.as_bytes().ct_eq(claimed.trim_ascii()).into())
}

/// Delivery may add fields, and change line ends and the blank lines at the end.
fn seal_of(history: &History, raw: &[u8]) -> Result<String> {
    let mut mac = hmac::Context::with_key(&hmac::Key::new(hmac::HMAC_SHA256, &history.secret()?));
    let (header, body) = Header::split(raw, Place::Message);
    for field in header.fields.iter() {
        let name = field.name.to_ascii_lowercase();
        if matches!(&name[..], b"subject" | b"content-type" | b"content-transfer-encoding") {
            let value = field.value.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
            [&name[..]].into_iter().chain(value).for_each(|word| mac.update(&[word, b" "].concat()));
            mac.update(b"\n");
        }
    }
    mac.update(b"\n");
    lines(body.trim_ascii_end()).for_each(|line| mac.update(&[line.trim_ascii_end(), b"\n"].concat()));
    Ok(BASE64_STANDARD.encode(mac.sign()))
}
