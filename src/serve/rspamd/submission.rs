//! The message in a request, and the envelope in its headers.

use crate::http::{Refusal, Request, Status};
use crate::mail::envelope::{Envelope, ReversePath, client_address};
use crate::mail::header::Address;
use crate::mailbox::source::guarded;
use crate::serve::MOST_RECIPIENTS;
use crate::serve::peer::Peer;
use crate::serve::trace::Trace;
use ruzstd::decoding::StreamingDecoder;
use std::io::{BufReader, Read};

/// The decoder keeps so much of its output. RFC 9659 allows no more in HTTP.
const LARGEST_WINDOW: u64 = 8 << 20;
const PIECE: u64 = 64 << 10;
const DAMAGED: Refusal = Refusal(Status::BAD_REQUEST, "the compressed message is damaged");
const NO_MEMORY: Refusal = Refusal(Status::UNAVAILABLE, "the daemon has no memory to spare");

pub struct Submission {
    pub message: Vec<u8>,
    pub envelope: Envelope,
    pub trace: Trace,
    /// The user whose model is wanted.
    pub deliver_to: Option<String>,
}

impl Submission {
    pub fn read(
        request: &Request,
        input: &mut BufReader<impl Peer>,
        max_size: usize,
    ) -> Result<Self, Refusal> {
        let is_compressed = is_compressed(request)?;
        // Compression makes some messages a little longer.
        let slack = if is_compressed { max_size / 128 + 1024 } else { 0 };
        let mut message = request.read_body(input, max_size.saturating_add(slack), Peer::reserve)?;
        if is_compressed {
            let unpacked = guarded(|| unpack(&message, max_size, input.get_mut()));
            message = unpacked.unwrap_or(Err(DAMAGED))?;
        }
        let value = |name: &str| {
            let given = request.header(name).map(String::from).or_else(|| request.argument(name));
            given.filter(|value| !value.is_empty())
        };
        let argument = request.argument("rcpt");
        let recipients = request.headers("rcpt").chain(argument.as_deref()).flat_map(|list| list.split(','));
        let envelope = Envelope {
            client: value("ip").as_deref().and_then(client_address),
            helo: value("helo"),
            sender: match request.header("from") {
                Some("") => Some(ReversePath::Null),
                _ => value("from").as_deref().and_then(ReversePath::parse),
            },
            recipients: recipients.filter_map(Address::parse).take(MOST_RECIPIENTS).collect(),
            login: value("user"),
            queue_id: value("queue-id"),
            server: value("mta-name"),
        };
        let trace = Trace {
            client_name: value("hostname").unwrap_or_default(),
            software: String::new(),
            is_encrypted: value("tls-version").or_else(|| value("tls-cipher")).is_some(),
        };
        let deliver_to = value("deliver-to").map(|name| name.trim_matches(['<', '>']).to_owned());
        Ok(Self { message, envelope, trace, deliver_to })
    }

    /// Exim and Haraka have written their Received field by now, and maddy has not.
    pub fn add_trace(&mut self) {
        if !self.message.is_empty() && Trace::is_missing_from(&self.message, &self.envelope) {
            self.trace.add_to(&mut self.message, &self.envelope);
        }
    }
}

/// Also refuses what would otherwise be judged as if it were the message.
fn is_compressed(request: &Request) -> Result<bool, Refusal> {
    let unsupported = |cause| Err(Refusal(Status::UNSUPPORTED_MEDIA, cause));
    let has = |name: &&str| request.header(name).is_some();
    if ["key", "dictionary", "file", "path", "shm"].iter().any(has) {
        return unsupported("send the message itself, with no encryption and no dictionary");
    }
    match request.header("compression").or_else(|| request.header("content-encoding")) {
        None => Ok(false),
        Some(coding) if coding.eq_ignore_ascii_case("identity") => Ok(false),
        Some(coding) if coding.eq_ignore_ascii_case("zstd") => Ok(true),
        Some(_) => unsupported("the only compression is zstd"),
    }
}

fn unpack(mut packed: &[u8], max_size: usize, peer: &mut impl Peer) -> Result<Vec<u8>, Refusal> {
    let mut message = Vec::new();
    while !packed.is_empty() {
        let frame = StreamingDecoder::new_with_max_window_size(&mut packed, LARGEST_WINDOW);
        let mut frame = frame.map_err(|_| DAMAGED)?;
        while let added @ 1.. = frame.by_ref().take(PIECE).read_to_end(&mut message).map_err(|_| DAMAGED)? {
            if message.len() > max_size {
                return Err(Refusal(Status::TOO_LARGE, "the message is past the size limit"));
            }
            if !peer.reserve(added) {
                return Err(NO_MEMORY);
            }
        }
        let decoder = frame.into_frame_decoder();
        if decoder.get_checksum_from_data().is_some_and(|sum| Some(sum) != decoder.get_calculated_checksum())
        {
            return Err(DAMAGED);
        }
    }
    Ok(message)
}
