//! Commands and their answers on one connection, and the folder that is open on it.

use super::link::{Link, PATIENCE, is_timeout, lost, unreachable};
use super::wire::{Reply, quote};
use crate::error::{Error, ErrorKind, Result};
use crate::text::printable;
use imap_proto::{MailboxDatum, Response, ResponseCode, Status};
use std::io::{BufRead, BufReader};
use std::time::{Duration, Instant};

pub struct Session {
    pub input: BufReader<Link>,
    pub max_size: usize,
    pub open: Option<OpenFolder>,
    /// In upper case.
    capabilities: Vec<String>,
    last_tag: u64,
    unanswered: usize,
    /// Whether FETCH responses are due, and so no news.
    is_fetching: bool,
}

#[derive(Default)]
pub struct OpenFolder {
    pub name: String,
    pub validity: u32,
    pub messages: u32,
    /// As of when it was opened.
    pub next_uid: Option<u32>,
    /// The server has told of a change since it was opened.
    pub has_news: bool,
    is_writable: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Read,
    Write,
}

/// How a command ended.
pub struct Answer {
    pub is_ok: bool,
    /// Not yet safe for a terminal.
    pub text: String,
}

/// Takes the responses to a command, the last included.
pub type Listener<'a> = &'a mut dyn FnMut(&Reply, Option<Response>) -> Result<()>;

impl Answer {
    /// RFC 9051, 7.1.
    pub fn has_code(&self, code: &str) -> bool {
        let found = self.text.strip_prefix('[').and_then(|text| text.split([']', ' ']).next());
        found.is_some_and(|found| found.eq_ignore_ascii_case(code))
    }

    /// `action` completes "refuses to ...".
    pub fn or_fail(&self, action: impl std::fmt::Display) -> Result<()> {
        if self.is_ok {
            return Ok(());
        }
        let kind = if self.has_code("UNAVAILABLE") { ErrorKind::Unreachable } else { ErrorKind::Io };
        Err(Error::new(kind, printable(&format!("the IMAP server refuses to {action}: {}", self.text), 400)))
    }
}

impl Session {
    pub fn new(link: Link, max_size: usize) -> Self {
        let input = BufReader::with_capacity(1 << 16, link);
        Self {
            input,
            max_size,
            open: None,
            capabilities: Vec::new(),
            last_tag: 0,
            unanswered: 0,
            is_fetching: false,
        }
    }

    pub fn offers(&self, capability: &str) -> bool {
        self.capabilities.iter().any(|offered| offered == capability)
    }

    pub fn ask_capabilities(&mut self) -> Result<()> {
        let mut offered = Vec::new();
        let answer = self.ask("CAPABILITY", &mut |reply, _| {
            if reply.is("CAPABILITY") {
                let text = String::from_utf8_lossy(&reply.bytes);
                offered.extend(text.split_whitespace().skip(2).map(str::to_ascii_uppercase));
            }
            Ok(())
        })?;
        self.capabilities = offered;
        answer.or_fail("say what it offers")
    }

    /// Whether a command was left half done, so that the connection is of no more use.
    pub fn is_out_of_step(&self) -> bool {
        self.unanswered > 0
    }

    /// Each must be followed by one `answer`.
    pub fn send(&mut self, commands: &[impl AsRef<str>]) -> Result<()> {
        let mut lines = String::new();
        for command in commands {
            self.last_tag += 1;
            self.unanswered += 1;
            self.is_fetching = command.as_ref().starts_with("UID FETCH");
            lines += &format!("s{} {}\r\n", self.last_tag, command.as_ref());
        }
        self.input.get_mut().send(lines.as_bytes())
    }

    /// Goes on with a command, after the server has asked for more.
    pub fn send_more(&mut self, line: &[u8]) -> Result<()> {
        self.input.get_mut().send(&[line, b"\r\n"].concat())
    }

    /// Reads until a command ends, or, with `None`, until the server asks for more of it.
    pub fn answer_or_prompt(&mut self, listener: Listener) -> Result<Option<Answer>> {
        loop {
            let reply = Reply::read(&mut self.input, self.max_size)?;
            if reply.bytes.starts_with(b"+") {
                return Ok(None);
            }
            let response = self.note(&reply)?;
            let Some(Response::Done { status, outcome, .. }) = &response else {
                listener(&reply, response)?;
                continue;
            };
            let text = outcome.information.as_deref().unwrap_or_default().into();
            let answer = Answer { is_ok: *status == Status::Ok, text };
            listener(&reply, response)?;
            self.unanswered = self.unanswered.saturating_sub(1);
            return Ok(Some(answer));
        }
    }

    pub fn answer(&mut self, listener: Listener) -> Result<Answer> {
        self.answer_or_prompt(listener)?
            .ok_or_else(|| unreachable("the IMAP server asks for more than is due"))
    }

    pub fn ask(&mut self, command: &str, listener: Listener) -> Result<Answer> {
        self.send(&[command])?;
        self.answer(listener)
    }

    pub fn run(&mut self, command: &str) -> Result<Answer> {
        self.ask(command, &mut |_, _| Ok(()))
    }

    /// Keeps up with what the server may say at any time (RFC 9051, 5.2).
    fn note<'a>(&mut self, reply: &'a Reply) -> Result<Option<Response<'a>>> {
        let shown = || printable(String::from_utf8_lossy(&reply.bytes).trim_end(), 200);
        let response = reply.parse();
        if reply.is("BYE") {
            return Err(unreachable(format_args!("the IMAP server hung up: {}", shown())));
        }
        // To pass over one of these would make a message or a folder seem to have gone.
        if response.is_none() && (reply.is("FETCH") || reply.is("LIST") || !reply.bytes.starts_with(b"* ")) {
            return Err(unreachable("the IMAP server sent a response that cannot be read"));
        }
        let Some(open) = &mut self.open else { return Ok(response) };
        match &response {
            Some(Response::MailboxData(MailboxDatum::Exists(messages))) => {
                open.has_news |= std::mem::replace(&mut open.messages, *messages) != *messages;
            }
            Some(Response::Expunge(_)) => {
                open.messages = open.messages.saturating_sub(1);
                open.has_news = true;
            }
            Some(Response::Fetch(..)) => open.has_news |= !self.is_fetching,
            Some(Response::Data { outcome, .. } | Response::Done { outcome, .. }) => match outcome.code {
                Some(ResponseCode::UidValidity(validity)) => open.validity = validity,
                Some(ResponseCode::UidNext(uid)) => open.next_uid = Some(uid),
                Some(ResponseCode::ReadOnly) => open.is_writable = false,
                _ => {}
            },
            _ => {}
        }
        Ok(response)
    }

    /// Returns the folder's UIDVALIDITY. Leaving a folder this way expunges nothing (RFC 9051, 6.3.2).
    pub fn open(&mut self, name: &str, access: Access) -> Result<u32> {
        let is_writable = access == Access::Write;
        let serves = |open: &&OpenFolder| open.name == name && (open.is_writable || !is_writable);
        if let Some(open) = self.open.as_ref().filter(serves) {
            return Ok(open.validity);
        }
        self.open = Some(OpenFolder { name: name.into(), is_writable, ..OpenFolder::default() });
        let answer =
            self.run(&format!("{} {}", if is_writable { "SELECT" } else { "EXAMINE" }, quote(name)))?;
        let open = self.open.take();
        answer.or_fail(format_args!("open {name}"))?;
        self.open = open.map(|open| OpenFolder { has_news: false, ..open });
        match self.open.as_ref().filter(serves) {
            Some(open) => Ok(open.validity),
            None => Err(Error::new(ErrorKind::Io, format!("{} is read-only", printable(name, 200)))),
        }
    }

    /// Returns when the open folder has news, or after `longest` (RFC 9051, 6.3.13).
    pub fn idle(&mut self, longest: Duration) -> Result<()> {
        let end = Instant::now() + longest;
        let time_left = || end.checked_duration_since(Instant::now()).filter(|left| !left.is_zero());
        self.send(&["IDLE"])?;
        if self.answer_or_prompt(&mut |_, _| Ok(()))?.is_some() {
            self.capabilities.retain(|capability| capability != "IDLE");
            return Ok(());
        }
        while let Some(left) = time_left().filter(|_| self.open.as_ref().is_some_and(|open| !open.has_news)) {
            self.input.get_ref().set_patience(left)?;
            let arrival = self.input.fill_buf().map(drop);
            self.input.get_ref().set_patience(PATIENCE)?;
            match arrival {
                Ok(()) => {
                    let reply = Reply::read(&mut self.input, self.max_size)?;
                    self.note(&reply)?;
                }
                Err(error) if is_timeout(&error) || error.kind() == std::io::ErrorKind::Interrupted => break,
                Err(error) => return Err(lost(error)),
            }
        }
        self.send_more(b"DONE")?;
        self.answer(&mut |_, _| Ok(())).map(drop)
    }
}
