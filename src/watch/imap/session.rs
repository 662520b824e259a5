//! Commands and their answers on one connection, and the folder that is open on it.

use super::link::{Link, PATIENCE, is_timeout, lost, unreachable};
use super::refusal;
use super::response::{Response, code};
use super::wire::{Reply, quote};
use crate::error::{Error, ErrorKind, Result};
use crate::text::printable;
use std::cell::Cell;
use std::io::{BufRead, BufReader};
use std::rc::Rc;
use std::time::{Duration, Instant};

/// How long the server last asked to be left alone. It outlives the connection.
pub type Pause = Rc<Cell<Option<Duration>>>;

pub struct Session {
    pub input: BufReader<Link>,
    pub max_size: usize,
    pub open: Option<OpenFolder>,
    pub pause: Pause,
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
    pub next_uid: Option<u64>,
    /// The server has told of a change since it was opened.
    pub has_news: bool,
    /// How many messages are newer than the oldest whose flags the server has said to have changed.
    pub deepest_change: u32,
    /// How many more polls may rely on IDLE alone to tell of a change.
    pub quiet_polls: u32,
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
    /// Set if the server is throttling.
    pub pause: Option<Duration>,
    /// The server did only a part, from the highest UID down to this one (RFC 9738, 3).
    pub stopped_at: Option<u32>,
    /// The first of its responses that could not be read.
    pub unreadable: Option<String>,
}

/// Takes the untagged responses to a command.
pub type Listener<'a> = &'a mut dyn FnMut(&Reply, Response) -> Result<()>;

impl Answer {
    pub fn has_code(&self, name: &str) -> bool {
        code(&self.text, name).is_some()
    }

    /// `action` completes "refuses to ...".
    pub fn or_fail(&self, action: impl std::fmt::Display) -> Result<()> {
        let (kind, cause) = match &self.unreadable {
            _ if self.pause.is_some() => {
                (ErrorKind::Unreachable, format!("refuses to {action} for now: {}", self.text))
            }
            _ if !self.is_ok && self.has_code("OVERQUOTA") => (
                ErrorKind::Io,
                format!("refuses to {action}, because the mailbox is full; delete some mail: {}", self.text),
            ),
            _ if !self.is_ok => (ErrorKind::Io, format!("refuses to {action}: {}", self.text)),
            Some(line) => {
                (ErrorKind::Io, format!("was asked to {action}, and sent a line that cannot be read: {line}"))
            }
            None => return Ok(()),
        };
        Err(Error::new(kind, printable(&format!("the IMAP server {cause}"), 500)))
    }
}

impl Session {
    pub fn new(link: Link, max_size: usize, pause: Pause) -> Self {
        Self {
            input: BufReader::with_capacity(1 << 16, link),
            max_size,
            open: None,
            pause,
            capabilities: Vec::new(),
            last_tag: 0,
            unanswered: 0,
            is_fetching: false,
        }
    }

    pub fn offers(&self, capability: &str) -> bool {
        let has = |name: &str| self.capabilities.iter().any(|offered| offered == name);
        // RFC 9051 takes these extensions in.
        has(capability) || (["NAMESPACE", "MOVE", "UIDPLUS"].contains(&capability) && has("IMAP4REV2"))
    }

    /// So many messages may be named in one command, if `wanted` are not too many for the server (RFC 9738, 3).
    pub fn most_messages(&self, wanted: usize) -> usize {
        let limit =
            self.capabilities.iter().find_map(|name| name.strip_prefix("MESSAGELIMIT=")?.parse().ok());
        limit.unwrap_or(wanted).clamp(1, wanted)
    }

    pub fn ask_capabilities(&mut self) -> Result<()> {
        let mut offered = Vec::new();
        let answer = self.ask("CAPABILITY", &mut |_, response| {
            if let Response::Capabilities(names) = response {
                offered.extend(names);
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
        for command in commands.iter().map(AsRef::as_ref) {
            self.last_tag += 1;
            self.unanswered += 1;
            self.is_fetching = command.trim_start_matches("UID ").starts_with("FETCH");
            lines += &format!("s{} {command}\r\n", self.last_tag);
        }
        self.input.get_mut().send(lines.as_bytes())
    }

    /// Goes on with a command, after the server has asked for more.
    pub fn send_more(&mut self, line: &[u8]) -> Result<()> {
        self.input.get_mut().send(&[line, b"\r\n"].concat())
    }

    /// Reads until a command ends, or, with `None`, until the server asks for more of it.
    pub fn answer_or_prompt(&mut self, listener: Listener) -> Result<Option<Answer>> {
        let (mut unreadable, mut stopped_at) = (None, None);
        loop {
            let reply = Reply::read(&mut self.input, self.max_size)?;
            let response = self.note(&reply)?;
            if let Some(Response::Done { text, .. } | Response::Notice(text)) = &response
                && let Some(numbers) = code(text, "MESSAGELIMIT")
            {
                // Without a UID there is no telling what was done.
                stopped_at =
                    Some(numbers.split(' ').nth(1).and_then(|uid| uid.parse().ok()).unwrap_or(u32::MAX));
            }
            match response {
                Some(Response::Prompt) => return Ok(None),
                Some(Response::Done { is_ok, text }) => {
                    self.unanswered = self.unanswered.saturating_sub(1);
                    let pause = if is_ok { None } else { self.note_refusal(&text) };
                    return Ok(Some(Answer { is_ok, text: text.into(), pause, stopped_at, unreadable }));
                }
                Some(response) => listener(&reply, response)?,
                None => drop(unreadable.get_or_insert_with(|| reply.shown())),
            }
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

    /// Sends the next of `parts` whenever the server asks for more.
    pub fn converse(&mut self, command: &str, parts: &[&[u8]]) -> Result<Answer> {
        self.send(&[command])?;
        for part in parts {
            match self.answer_or_prompt(&mut |_, _| Ok(()))? {
                Some(answer) => return Ok(answer),
                None => self.send_more(part)?,
            }
        }
        self.answer(&mut |_, _| Ok(()))
    }

    pub fn note_refusal(&self, text: &str) -> Option<Duration> {
        refusal::pause_after(text).inspect(|&pause| self.pause.set(Some(pause)))
    }

    /// Keeps up with what the server may say at any time (RFC 9051, 5.2).
    fn note<'a>(&mut self, reply: &'a Reply) -> Result<Option<Response<'a>>> {
        let response = Response::parse(&reply.bytes);
        if let Some(Response::Bye(text)) = &response {
            self.note_refusal(text);
            return Err(unreachable(format_args!("the IMAP server hung up: {}", printable(text, 200))));
        }
        // It may have been the end of the command, so there is no telling what comes next.
        if response.is_none() && !reply.bytes.starts_with(b"* ") {
            return Err(unreachable(format_args!(
                "the IMAP server sent a line that cannot be read: {}",
                reply.shown()
            )));
        }
        let Some(open) = &mut self.open else { return Ok(response) };
        match &response {
            Some(Response::Exists(messages)) => {
                open.has_news |= std::mem::replace(&mut open.messages, *messages) != *messages;
            }
            Some(Response::Expunge) => {
                open.messages = open.messages.saturating_sub(1);
                open.has_news = true;
            }
            Some(Response::Fetch(fetched)) if !self.is_fetching => {
                open.has_news = true;
                open.deepest_change = open.deepest_change.max(open.messages.saturating_sub(fetched.place));
            }
            Some(Response::Notice(text) | Response::Done { text, .. }) => {
                open.validity =
                    code(text, "UIDVALIDITY").and_then(|n| n.parse().ok()).unwrap_or(open.validity);
                open.next_uid = code(text, "UIDNEXT").and_then(|n| n.parse().ok()).or(open.next_uid);
                open.is_writable &= code(text, "READ-ONLY").is_none();
            }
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
        match self.answer_or_prompt(&mut |_, _| Ok(()))? {
            Some(answer) if answer.pause.is_some() => return answer.or_fail("wait for new mail"),
            Some(_) => {
                self.capabilities.retain(|capability| capability != "IDLE");
                return Ok(());
            }
            None => {}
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
