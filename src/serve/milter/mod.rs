//! The milter of Sendmail and Postfix.
//!
//! Whatever goes wrong here, the message goes on. Only a decision of the engine stops one.

mod protocol;

use super::MOST_RECIPIENTS;
use super::peer::{Peer, Phase};
use super::record::Origin;
use super::service::{Service, refusal};
use super::trace::Trace;
use crate::engine::decision::{Action, Limits};
use crate::engine::stamp::{self, Field, Tagging};
use crate::filter::verdict::Verdict;
use crate::history::Via;
use crate::mail::envelope::{Envelope, ReversePath, client_address};
use crate::mail::header::Address;
use protocol::*;
use std::io::{self, BufReader, Read};
use std::mem::take;
use std::net::IpAddr;
use std::sync::Arc;

const LONGEST_PACKET: usize = 2 << 20;
/// A longer packet counts against the daemon's memory.
const USUAL_PACKET: usize = 1 << 16;
/// Of a name, a greeting or a macro's value.
const LONGEST_WORD: usize = 255;

/// One message on its way through.
#[derive(Default)]
struct Transit {
    bytes: Vec<u8>,
    /// Why it is no longer being collected.
    overflow: Option<&'static str>,
    sender: Option<ReversePath>,
    recipients: Vec<Address>,
    /// How many incoming fields have each name of a verdict's fields.
    forged: [u32; stamp::COUNT],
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
    /// The server names it just before each MAIL command.
    login: Option<String>,
    queue_id: Option<String>,
    server: Option<String>,
    trace: Trace,
    transit: Transit,
    replies: Replies,
}

pub fn converse(peer: &mut impl Peer, current_service: &dyn Fn() -> Arc<Service>) -> io::Result<()> {
    let mut session = Session {
        service: current_service(),
        current_service,
        actions: 0,
        options: 0,
        client: None,
        helo: None,
        login: None,
        queue_id: None,
        server: None,
        trace: Trace::default(),
        transit: Transit::default(),
        replies: Replies::default(),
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
        input.get_mut().write_all(&take(&mut session.replies.0))?;
        packet.shrink_to(USUAL_PACKET);
    }
}

fn word(bytes: &[u8]) -> String {
    String::from_utf8_lossy(&bytes[..bytes.len().min(LONGEST_WORD)]).into_owned()
}

/// After the client's name come a letter for the family, two bytes for the port, and the address.
fn connected_from(connect: &[u8]) -> Option<IpAddr> {
    let [b'4' | b'6', _, _, rest @ ..] = &connect[memchr::memchr(0, connect)? + 1..] else { return None };
    client_address(std::str::from_utf8(strings(rest).next()?).ok()?)
}

impl Session<'_> {
    /// `None` if the packet makes no sense.
    fn handle(&mut self, command: Command, data: &[u8], peer: &mut impl Peer) -> Option<()> {
        let first = strings(data).next().unwrap_or_default();
        match command {
            Command::Negotiate => self.negotiate(data)?,
            Command::Macros => self.note_macros(data.get(1..)?),
            Command::Connect => {
                (self.client, self.helo, self.login) = (connected_from(data), None, None);
                (self.trace.client_name, self.trace.is_encrypted) = (word(first), false);
            }
            Command::Helo => self.helo = Some(word(first)),
            Command::Abort | Command::QuitForNewConnection => self.reset(peer),
            Command::Mail => {
                self.service = (self.current_service)();
                let sender = ReversePath::parse(&String::from_utf8_lossy(first));
                self.transit = Transit { sender, ..Transit::default() };
                // Idle gives back the memory of a message that was never finished.
                peer.enter(Phase::Idle);
                peer.enter(Phase::Talking);
            }
            Command::Recipient if self.transit.recipients.len() < MOST_RECIPIENTS => {
                self.transit.recipients.extend(Address::parse(&String::from_utf8_lossy(first)));
            }
            Command::Header => self.note_field(first, strings(data).nth(1)?, peer),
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
            self.replies.push(CONTINUE, &[]);
        }
        Some(())
    }

    fn negotiate(&mut self, data: &[u8]) -> Option<()> {
        let [version, actions, options] = data.as_chunks().0.first_chunk::<3>()?.map(u32::from_be_bytes);
        let wanted = UNANSWERED.iter().fold(SKIPPED_STEPS | LEADING_SPACE, |wanted, (_, bit)| wanted | bit);
        self.actions = actions & (ADD_HEADERS | CHANGE_HEADERS | MAY_QUARANTINE);
        self.options = options & wanted;
        let agreed = [version.min(VERSION), self.actions, self.options].map(u32::to_be_bytes);
        self.replies.push(NEGOTIATED, &[agreed.as_flattened()]);
        (version >= 2).then_some(())
    }

    /// Both servers send all of these unless they are told not to.
    fn note_macros(&mut self, data: &[u8]) {
        let mut items = strings(data);
        while let Some((name, value)) = items.next().zip(items.next()) {
            let given = || Some(word(value)).filter(|text| !text.is_empty());
            match name {
                b"i" | b"{i}" => self.queue_id = given(),
                b"j" | b"{j}" => self.server = given(),
                b"v" | b"{v}" => self.trace.software = word(value),
                b"{tls_version}" => self.trace.is_encrypted = !value.is_empty(),
                b"{auth_authen}" => self.login = given(),
                _ => {}
            }
        }
    }

    fn note_field(&mut self, name: &[u8], value: &[u8], peer: &mut impl Peer) {
        if let Some(place) = self.service.engine.settings().stamp.names.place_of(name) {
            self.transit.forged[place] = self.transit.forged[place].saturating_add(1);
        }
        if name.eq_ignore_ascii_case(b"subject") && self.transit.subject.is_none() {
            self.transit.subject = Some(value.to_vec());
        }
        let gap: &[u8] = if self.options & LEADING_SPACE == 0 { b": " } else { b":" };
        self.collect(&[name, gap, value, b"\r\n"], peer);
    }

    fn reset(&mut self, peer: &mut impl Peer) {
        (self.transit, self.login, self.queue_id) = Default::default();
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
        let Transit { mut bytes, overflow, sender, recipients, forged, subject } = take(&mut self.transit);
        let service = self.service.clone();
        let envelope = Envelope {
            client: self.client,
            helo: self.helo.clone(),
            sender,
            recipients,
            login: self.login.take(),
            queue_id: self.queue_id.take(),
            server: self.server.clone(),
        };
        let user = service.engine.sole_recipient(&envelope);
        let limits = Limits { can_hold: self.actions & MAY_QUARANTINE != 0, ..service.limits };
        let origin = Origin {
            via: Via::Milter,
            request: "milter",
            queue_id: envelope.queue_id.as_deref(),
            user: user.as_ref(),
            may_teach: true,
        };
        let decision = match overflow {
            Some(cause) => Some(service.decide_unread(&origin, cause, &envelope, limits)),
            None => {
                self.trace.add_to(&mut bytes, &envelope);
                service.decide(&origin, &bytes, &envelope, limits).ok()
            }
        };
        if let Some(decision) =
            decision.as_ref().filter(|it| matches!(it.action, Action::Reject | Action::Defer))
        {
            let code = if decision.action == Action::Reject { b"550 5.7.1 " } else { b"451 4.7.1 " };
            return self.replies.push(REPLY_CODE, &[code, refusal(decision).as_bytes(), b"\0"]);
        }
        if self.actions & CHANGE_HEADERS != 0 {
            self.remove_forged(forged);
        }
        let Some(decision) = decision else { return self.replies.push(CONTINUE, &[]) };
        let is_held = decision.action == Action::Quarantine;
        if let Some(verdict) = decision.shown().filter(|_| self.actions & ADD_HEADERS != 0) {
            self.stamp(verdict, subject, stamp::recorded_tag(&bytes), is_held);
        }
        if is_held {
            let cause = if decision.is_past_limit { "past the outbound limit" } else { "as spam" };
            self.replies.push(QUARANTINE, &[b"spamlsh holds this message ", cause.as_bytes(), b"\0"]);
        }
        self.replies.push(CONTINUE, &[]);
    }

    fn remove_forged(&mut self, counts: [u32; stamp::COUNT]) {
        for (name, count) in self.service.engine.settings().stamp.names.all().into_iter().zip(counts) {
            // From the last, because servers differ on whether a deleted field keeps its number.
            for nth in (1..=count).rev() {
                self.replies.push(CHANGE_HEADER, &[&nth.to_be_bytes(), name.as_bytes(), b"\0\0"]);
            }
        }
    }

    fn stamp(
        &mut self,
        verdict: &Verdict,
        subject: Option<Vec<u8>>,
        recorded_tag: Option<usize>,
        is_held: bool,
    ) {
        let style = &self.service.engine.settings().stamp;
        let gap: &[u8] = if self.options & LEADING_SPACE == 0 { b"\0" } else { b"\0 " };
        let tag = style.subject_tag.as_ref().filter(|_| self.actions & CHANGE_HEADERS != 0 && !is_held);
        let tagging = Tagging::of(verdict, tag, subject.as_deref().unwrap_or_default(), recorded_tag);
        let mut fields = if is_held {
            style.names.fields_of_held(verdict, tagging)
        } else {
            style.names.fields(verdict, tagging)
        };
        match (tagging.new, subject) {
            (Some(tag), Some(subject)) => {
                let space: &[u8] =
                    if subject.first().is_none_or(u8::is_ascii_whitespace) { b"" } else { b" " };
                self.replies.push(
                    CHANGE_HEADER,
                    &[&1u32.to_be_bytes(), b"Subject", gap, tag.as_str().as_bytes(), space, &subject, b"\0"],
                );
            }
            (Some(tag), None) => fields.push(Field { name: "Subject", value: tag.as_str().into() }),
            (None, _) => {}
        }
        for Field { name, value } in fields.iter().rev() {
            self.replies.push(INSERT_HEADER, &[&[0; 4], name.as_bytes(), gap, value.as_bytes(), b"\0"]);
        }
    }
}
