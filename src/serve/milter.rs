//! The milter protocol of Sendmail and Postfix, up to version 6.
//!
//! Whatever goes wrong here, the message goes on. Only a score above `--reject-above` stops one.

use super::clients::{Peer, Phase};
use super::service::{Origin, Service};
use crate::engine::stamp::{self, Field, Tagging};
use crate::mail::envelope::{Envelope, ReversePath};
use crate::mail::header::Address;
use std::io::{self, BufReader, Read};
use std::net::IpAddr;
use std::sync::Arc;

const VERSION: u32 = 6;
const LONGEST_PACKET: usize = 2 << 20;
/// A longer packet counts against the daemon's memory.
const USUAL_PACKET: usize = 1 << 16;
const MOST_RECIPIENTS: usize = 1000;

// What the filter may do.
const ADD_HEADERS: u32 = 0x01;
const CHANGE_HEADERS: u32 = 0x10;
// What the mail server is asked to leave out: unknown commands and DATA.
const SKIPPED_STEPS: u32 = 0x100 | 0x200;
/// Header values come and go with the space after their colon, so that no byte changes.
const LEADING_SPACE: u32 = 0x10_0000;
/// The commands that need no reply if the server offers their bit.
const UNANSWERED: [(Command, u32); 7] = [
    (Command::Header, 0x80),
    (Command::Connect, 0x1000),
    (Command::Helo, 0x2000),
    (Command::Mail, 0x4000),
    (Command::Recipient, 0x8000),
    (Command::EndOfHeader, 0x4_0000),
    (Command::Body, 0x8_0000),
];

/// What a mail server sends: the `SMFIC_` codes of libmilter's mfdef.h.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Command {
    Negotiate,
    Macros,
    Connect,
    Helo,
    Mail,
    Recipient,
    Data,
    Unknown,
    Header,
    EndOfHeader,
    Body,
    EndOfBody,
    Abort,
    /// The SMTP connection has ended, and another will use this one.
    QuitForNewConnection,
    Quit,
}

impl Command {
    fn of(code: u8) -> Option<Self> {
        Some(match code {
            b'O' => Self::Negotiate,
            b'D' => Self::Macros,
            b'C' => Self::Connect,
            b'H' => Self::Helo,
            b'M' => Self::Mail,
            b'R' => Self::Recipient,
            b'T' => Self::Data,
            b'U' => Self::Unknown,
            b'L' => Self::Header,
            b'N' => Self::EndOfHeader,
            b'B' => Self::Body,
            b'E' => Self::EndOfBody,
            b'A' => Self::Abort,
            b'K' => Self::QuitForNewConnection,
            b'Q' => Self::Quit,
            _ => return None,
        })
    }

    /// Negotiation and the end of a message have replies of their own. Macros and aborts have none.
    fn awaits_continue(self) -> bool {
        !matches!(
            self,
            Self::Negotiate | Self::EndOfBody | Self::Macros | Self::Abort | Self::QuitForNewConnection
        )
    }
}

const NEGOTIATED: u8 = b'O';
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
    sender: Option<ReversePath>,
    recipients: Vec<Address>,
    /// How many incoming fields have each name of `stamp::NAMES`.
    forged: [u32; stamp::NAMES.len()],
    queue_id: String,
    /// The value of the first Subject.
    subject: Option<Vec<u8>>,
}

struct Session<'a> {
    /// Taken anew for each message, because a mail server's connection may outlast the settings.
    service: Arc<Service>,
    current_service: &'a dyn Fn() -> Arc<Service>,
    actions: u32,
    options: u32,
    client: Option<IpAddr>,
    helo: Option<String>,
    transit: Transit,
    replies: Vec<u8>,
}

pub fn converse(peer: &mut impl Peer, current_service: &dyn Fn() -> Arc<Service>) -> io::Result<()> {
    let mut session = Session {
        service: current_service(),
        current_service,
        actions: 0,
        options: 0,
        client: None,
        helo: None,
        transit: Transit::default(),
        replies: Vec::new(),
    };
    let (mut input, mut packet) = (BufReader::new(peer), Vec::new());
    let invalid = |cause: &str| {
        current_service().report("milter", cause);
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
        match packet.split_first().and_then(|(&code, data)| Some((Command::of(code)?, data))) {
            Some((Command::Quit, _)) => return Ok(()),
            Some((command, data)) if session.handle(command, data, *input.get_mut()).is_some() => {}
            _ => return Err(invalid("a packet is malformed")),
        }
        input.get_mut().write_all(&std::mem::take(&mut session.replies))?;
        packet.shrink_to(USUAL_PACKET);
    }
}

fn strings(data: &[u8]) -> impl Iterator<Item = &[u8]> {
    data.split(|&byte| byte == 0)
}

/// After the client's name come a letter for the family, two bytes for the port, and the address.
fn client_address(connect: &[u8]) -> Option<IpAddr> {
    let [b'4' | b'6', _, _, rest @ ..] = &connect[memchr::memchr(0, connect)? + 1..] else { return None };
    let text = std::str::from_utf8(strings(rest).next()?).ok()?;
    text.strip_prefix("IPv6:").unwrap_or(text).parse::<IpAddr>().ok().map(|address| address.to_canonical())
}

impl Session<'_> {
    /// `None` if the packet makes no sense.
    fn handle(&mut self, command: Command, data: &[u8], peer: &mut impl Peer) -> Option<()> {
        let first = strings(data).next().unwrap_or_default();
        match command {
            Command::Negotiate => self.negotiate(data)?,
            Command::Macros => self.note_macros(data.get(1..)?),
            Command::Connect => {
                self.client = client_address(data);
                self.helo = None;
            }
            Command::Helo => {
                self.helo = Some(String::from_utf8_lossy(&first[..first.len().min(255)]).into_owned())
            }
            Command::Abort | Command::QuitForNewConnection => self.reset(peer),
            Command::Mail => {
                self.service = (self.current_service)();
                self.transit =
                    Transit { queue_id: std::mem::take(&mut self.transit.queue_id), ..Transit::default() };
                self.transit.sender = ReversePath::parse(&String::from_utf8_lossy(first));
                peer.enter(Phase::Idle);
                // Delivered mail has this field, and gets the same verdict with it.
                self.collect(&[b"Return-Path: ", first, b"\r\n"], peer);
            }
            Command::Recipient if self.transit.recipients.len() < MOST_RECIPIENTS => {
                self.transit.recipients.extend(Address::parse(&String::from_utf8_lossy(first)));
            }
            Command::Header => {
                if let Some(place) = stamp::place_of(first) {
                    self.transit.forged[place] = self.transit.forged[place].saturating_add(1);
                }
                if first.eq_ignore_ascii_case(b"subject") && self.transit.subject.is_none() {
                    self.transit.subject = strings(data).nth(1).map(<[u8]>::to_vec);
                }
                let gap: &[u8] = if self.options & LEADING_SPACE == 0 { b": " } else { b":" };
                self.collect(&[first, gap, strings(data).nth(1)?, b"\r\n"], peer);
            }
            Command::EndOfHeader => self.collect(&[b"\r\n"], peer),
            Command::Body => self.collect(&[data], peer),
            Command::EndOfBody => {
                self.collect(&[data], peer);
                peer.enter(Phase::Working);
                self.finish();
                self.reset(peer);
            }
            Command::Recipient | Command::Data | Command::Unknown | Command::Quit => {}
        }
        let is_waived = UNANSWERED.iter().any(|&(quiet, bit)| quiet == command && self.options & bit != 0);
        if !is_waived && command.awaits_continue() {
            self.reply(CONTINUE, &[]);
        }
        Some(())
    }

    fn negotiate(&mut self, data: &[u8]) -> Option<()> {
        let [version, actions, options] = data.as_chunks().0.first_chunk::<3>()?.map(u32::from_be_bytes);
        let wanted = UNANSWERED.iter().fold(SKIPPED_STEPS | LEADING_SPACE, |wanted, (_, bit)| wanted | bit);
        (self.actions, self.options) = (actions & (ADD_HEADERS | CHANGE_HEADERS), options & wanted);
        let agreed = [version.min(VERSION), self.actions, self.options].map(u32::to_be_bytes);
        self.reply(NEGOTIATED, &[agreed.as_flattened()]);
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
        if transit.bytes.len() + length > self.service.max_size() {
            (transit.overflow, transit.bytes) = (Some("the message is past the size limit"), Vec::new());
        } else if !peer.reserve(length) {
            (transit.overflow, transit.bytes) = (Some("the daemon has no memory to spare"), Vec::new());
        } else {
            parts.iter().for_each(|part| transit.bytes.extend_from_slice(part));
        }
    }

    fn finish(&mut self) {
        let Transit { bytes, overflow, sender, recipients, forged, queue_id, subject } =
            std::mem::take(&mut self.transit);
        let envelope = Envelope { client: self.client, helo: self.helo.clone(), sender, recipients };
        let user = self.service.engine.sole_recipient(&envelope);
        let origin = Origin { request: format_args!("milter id={queue_id}"), user: user.as_ref() };
        overflow.inspect(|cause| self.service.report(&origin, cause));
        let verdict =
            overflow.is_none().then(|| self.service.classify(&origin, &bytes, &envelope).ok()).flatten();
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
        let service = self.service.clone();
        let tag =
            service.engine.settings().subject_tag.as_ref().filter(|_| self.actions & CHANGE_HEADERS != 0);
        let Some(verdict) = verdict.filter(|_| self.actions & ADD_HEADERS != 0) else {
            return self.reply(CONTINUE, &[]);
        };
        let tagging =
            Tagging::of(&verdict, tag, subject.as_deref().unwrap_or_default(), stamp::recorded_tag(&bytes));
        let mut fields = stamp::fields(&verdict, tagging);
        match (tagging.new, subject) {
            (Some(tag), Some(subject)) => {
                let space: &[u8] =
                    if subject.first().is_none_or(u8::is_ascii_whitespace) { b"" } else { b" " };
                self.reply(
                    CHANGE_HEADER,
                    &[&1u32.to_be_bytes(), b"Subject", gap, tag.as_str().as_bytes(), space, &subject, b"\0"],
                );
            }
            (Some(tag), None) => fields.push(Field { name: "Subject", value: tag.as_str().into() }),
            (None, _) => {}
        }
        for field in fields.iter().rev() {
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
