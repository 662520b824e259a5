//! The milter protocol of Sendmail and Postfix, up to version 6.
//!
//! Whatever goes wrong here, the message goes on. Only a score above `--reject-above` stops one.

use super::clients::{Peer, Phase};
use super::service::{Origin, Service};
use super::stamp;
use crate::mail::header::Address;
use std::io::{self, BufReader, Read};

const VERSION: u32 = 6;
const LONGEST_PACKET: usize = 2 << 20;
/// A longer packet counts against the daemon's memory.
const USUAL_PACKET: usize = 1 << 16;
const MOST_RECIPIENTS: usize = 1000;

// What the filter may do.
const ADD_HEADERS: u32 = 0x01;
const CHANGE_HEADERS: u32 = 0x10;
// What the mail server is asked to leave out: connect, HELO, unknown commands and DATA.
const SKIPPED_STEPS: u32 = 0x01 | 0x02 | 0x100 | 0x200;
/// Header values come and go with the space after their colon, so that no byte changes.
const LEADING_SPACE: u32 = 0x10_0000;
/// The commands that need no reply if the server offers their bit.
const UNANSWERED: [(u8, u32); 5] =
    [(b'L', 0x80), (b'M', 0x4000), (b'R', 0x8000), (b'N', 0x4_0000), (b'B', 0x8_0000)];

const CONTINUE: u8 = b'c';
const INSERT_HEADER: u8 = b'i';
const CHANGE_HEADER: u8 = b'm';
const REPLY_CODE: u8 = b'y';

/// One message on its way through.
#[derive(Default)]
struct Transit {
    bytes: Vec<u8>,
    /// Why it is no longer being collected.
    overflow: Option<&'static str>,
    recipients: Vec<Address>,
    /// How many incoming fields have each name of `stamp::NAMES`.
    forged: [u32; stamp::NAMES.len()],
    queue_id: String,
}

struct Session<'a> {
    service: &'a Service,
    actions: u32,
    options: u32,
    transit: Transit,
    replies: Vec<u8>,
}

pub fn converse(peer: &mut impl Peer, service: &Service) -> io::Result<()> {
    let mut session =
        Session { service, actions: 0, options: 0, transit: Transit::default(), replies: Vec::new() };
    let (mut input, mut packet) = (BufReader::new(peer), Vec::new());
    let invalid = |cause: &str| {
        service.report("milter", cause);
        io::Error::from(io::ErrorKind::InvalidData)
    };
    loop {
        let mut length = [0; 4];
        input.read_exact(&mut length)?;
        let length = u32::from_be_bytes(length) as usize;
        if length > LONGEST_PACKET || (length > USUAL_PACKET && !input.get_mut().reserve(length)) {
            return Err(invalid("a packet is too long; is the client a mail server?"));
        }
        packet.resize(length, 0);
        input.read_exact(&mut packet)?;
        match packet.split_first() {
            Some((b'Q', _)) => return Ok(()),
            Some((&command, data)) if session.handle(command, data, *input.get_mut()).is_some() => {}
            _ => return Err(invalid("a packet is malformed")),
        }
        input.get_mut().write_all(&std::mem::take(&mut session.replies))?;
        packet.shrink_to(USUAL_PACKET);
    }
}

fn strings(data: &[u8]) -> impl Iterator<Item = &[u8]> {
    data.split(|&byte| byte == 0)
}

impl Session<'_> {
    /// `None` if the packet makes no sense.
    fn handle(&mut self, command: u8, data: &[u8], peer: &mut impl Peer) -> Option<()> {
        let first = strings(data).next().unwrap_or_default();
        match command {
            b'O' => self.negotiate(data)?,
            b'D' => self.note_macros(data.get(1..)?),
            b'A' | b'K' => self.reset(peer),
            b'M' => {
                self.transit =
                    Transit { queue_id: std::mem::take(&mut self.transit.queue_id), ..Transit::default() };
                peer.enter(Phase::Idle);
                // Delivered mail, which the model learned from, has this field.
                self.collect(&[b"Return-Path: ", first, b"\r\n"], peer);
            }
            b'R' if self.transit.recipients.len() < MOST_RECIPIENTS => {
                self.transit.recipients.extend(Address::parse(&String::from_utf8_lossy(first)));
            }
            b'L' => {
                if let Some(place) = stamp::place_of(first) {
                    self.transit.forged[place] = self.transit.forged[place].saturating_add(1);
                }
                let gap: &[u8] = if self.options & LEADING_SPACE == 0 { b": " } else { b":" };
                self.collect(&[first, gap, strings(data).nth(1)?, b"\r\n"], peer);
            }
            b'N' => self.collect(&[b"\r\n"], peer),
            b'B' => self.collect(&[data], peer),
            b'E' => {
                self.collect(&[data], peer);
                peer.enter(Phase::Working);
                self.finish();
                self.reset(peer);
            }
            b'C' | b'H' | b'R' | b'T' | b'U' => {}
            _ => return None,
        }
        let is_waived = UNANSWERED.iter().any(|&(quiet, bit)| quiet == command && self.options & bit != 0);
        // Negotiation and the end of a message have their own replies. Macros and aborts have none.
        if !is_waived && !matches!(command, b'O' | b'E' | b'D' | b'A' | b'K') {
            self.reply(CONTINUE, &[]);
        }
        Some(())
    }

    fn negotiate(&mut self, data: &[u8]) -> Option<()> {
        let [version, actions, options] = data.as_chunks().0.first_chunk::<3>()?.map(u32::from_be_bytes);
        let wanted = UNANSWERED.iter().fold(SKIPPED_STEPS | LEADING_SPACE, |wanted, (_, bit)| wanted | bit);
        (self.actions, self.options) = (actions & (ADD_HEADERS | CHANGE_HEADERS), options & wanted);
        let agreed = [version.min(VERSION), self.actions, self.options].map(u32::to_be_bytes);
        self.reply(b'O', &[agreed.as_flattened()]);
        (version >= 2).then_some(())
    }

    fn note_macros(&mut self, data: &[u8]) {
        let mut items = strings(data);
        while let Some((name, value)) = items.next().zip(items.next()) {
            if matches!(name, b"i" | b"{i}") {
                let plain = value.iter().filter(|byte| byte.is_ascii_alphanumeric());
                self.transit.queue_id = plain.take(40).map(|&byte| char::from(byte)).collect();
            }
        }
    }

    fn reset(&mut self, peer: &mut impl Peer) {
        self.transit = Transit::default();
        peer.enter(Phase::Idle);
    }

    fn collect(&mut self, parts: &[&[u8]], peer: &mut impl Peer) {
        let (transit, length) = (&mut self.transit, parts.iter().map(|part| part.len()).sum::<usize>());
        peer.enter(Phase::Talking);
        if transit.overflow.is_some() {
            return;
        }
        if transit.bytes.len() + length > self.service.max_size {
            (transit.overflow, transit.bytes) = (Some("the message is past the size limit"), Vec::new());
        } else if !peer.reserve(length) {
            (transit.overflow, transit.bytes) = (Some("the daemon has no memory to spare"), Vec::new());
        } else {
            parts.iter().for_each(|part| transit.bytes.extend_from_slice(part));
        }
    }

    fn finish(&mut self) {
        let Transit { bytes, overflow, recipients, forged, queue_id } = std::mem::take(&mut self.transit);
        let origin = Origin { request: format_args!("milter id={queue_id}"), user: None };
        overflow.inspect(|cause| self.service.report(&origin, cause));
        let verdict =
            overflow.is_none().then(|| self.service.classify(&origin, &bytes, &recipients).ok()).flatten();
        let limit = self.service.reject_above;
        if verdict.as_ref().zip(limit).is_some_and(|(verdict, limit)| verdict.score() > limit) {
            return self.reply(REPLY_CODE, &[b"550 5.7.1 The message was refused as spam\0"]);
        }
        if self.actions & CHANGE_HEADERS != 0 {
            for (name, count) in stamp::NAMES.into_iter().zip(forged) {
                // From the last, because servers differ on whether a deleted field keeps its number.
                (1..=count).rev().for_each(|nth| {
                    self.reply(CHANGE_HEADER, &[&nth.to_be_bytes(), name.as_bytes(), b"\0\0"])
                });
            }
        }
        let gap: &[u8] = if self.options & LEADING_SPACE == 0 { b"\0" } else { b"\0 " };
        let fields =
            verdict.filter(|_| self.actions & ADD_HEADERS != 0).map(|verdict| stamp::fields(&verdict));
        for field in fields.iter().flatten().rev() {
            self.reply(INSERT_HEADER, &[&[0; 4], field.name.as_bytes(), gap, field.value.as_bytes(), b"\0"]);
        }
        self.reply(CONTINUE, &[]);
    }

    fn reply(&mut self, kind: u8, parts: &[&[u8]]) {
        let data = parts.concat();
        self.replies.extend((data.len() as u32 + 1).to_be_bytes());
        self.replies.push(kind);
        self.replies.extend(data);
    }
}
