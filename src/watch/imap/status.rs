//! Tells whether folders have changed without opening them (RFC 9051, 6.3.11).

use super::session::{Access, Session};
use super::wire::quote;
use crate::error::Result;
use crate::sketch::hash::Key;
use crate::watch::store::Stamp;
use ahash::AHashMap;
use imap_proto::{MailboxDatum, Response, StatusAttribute};

/// So many commands are sent at once. More could fill the buffers in both directions (RFC 9051, 5.5).
const BATCH: usize = 50;

#[derive(Clone, Copy, Default)]
pub struct Status {
    validity: Option<u32>,
    pub next_uid: Option<u32>,
    messages: u32,
    unseen: u32,
    /// RFC 7162, 3.1.7.
    last_change: u64,
    /// A flag may have changed in a way that these numbers do not show.
    is_unsure: bool,
}

impl Status {
    fn with(mut self, attribute: &StatusAttribute) -> Self {
        match *attribute {
            StatusAttribute::UidValidity(validity) => self.validity = Some(validity),
            StatusAttribute::UidNext(uid) => self.next_uid = Some(uid),
            StatusAttribute::Messages(count) => self.messages = count,
            StatusAttribute::Unseen(count) => self.unseen = count,
            StatusAttribute::HighestModSeq(number) => self.last_change = number,
            _ => {}
        }
        self
    }

    pub fn stamp(self) -> Option<Stamp> {
        let counts = [self.validity?, self.next_uid?, self.messages, self.unseen].map(u64::from);
        let bytes: Vec<_> = counts.into_iter().chain([self.last_change]).flat_map(u64::to_le_bytes).collect();
        (!self.is_unsure).then(|| Stamp(Key::of(&bytes).0))
    }
}

/// Has an entry for each name. It is blank where the server does not tell.
pub fn ask(session: &mut Session, names: &[String]) -> Result<AHashMap<String, Status>> {
    let stirred = catch_up(session)?;
    let more = if session.offers("CONDSTORE") { " HIGHESTMODSEQ" } else { "" };
    let command =
        |name: &String| format!("STATUS {} (UIDVALIDITY UIDNEXT MESSAGES UNSEEN{more})", quote(name));
    let mut found: AHashMap<_, _> = names.iter().map(|name| (name.clone(), Status::default())).collect();
    for batch in names.chunks(BATCH) {
        session.send(&batch.iter().map(command).collect::<Vec<_>>())?;
        for _ in batch {
            session.answer(&mut |reply, response| {
                if let Some(Response::MailboxData(MailboxDatum::Status { mailbox, status })) = response
                    && let Some(entry) = found.get_mut(&reply.folder_name(&mailbox))
                {
                    *entry = status.iter().fold(*entry, Status::with);
                }
                Ok(())
            })?;
        }
    }
    if let Some(status) = stirred.and_then(|name| found.get_mut(&name)) {
        status.is_unsure = status.last_change == 0;
    }
    Ok(found)
}

/// STATUS may be stale for the open folder (RFC 3501, 6.3.10), so one with news is left, or else opened anew.
/// Returns its name in that case.
fn catch_up(session: &mut Session) -> Result<Option<String>> {
    if session.open.is_some() {
        session.run("NOOP")?;
    }
    let Some(open) = session.open.take_if(|open| open.has_news) else { return Ok(None) };
    if session.offers("UNSELECT") {
        session.run("UNSELECT")?;
    } else {
        session.open(&open.name, Access::Read)?;
    }
    Ok(Some(open.name))
}
