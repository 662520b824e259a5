//! Reads messages and their flags, without changing one.

use super::response::{Fetched, Response};
use super::session::{Access, Answer, Session};
use super::wire::{quote, uid_set, uids_below};
use crate::error::{ErrorKind, Result};
use crate::logging;
use crate::sketch::hash::Key;
use crate::time::Time;
use crate::watch::store::{CopyKey, Flags, Marks, Outline, Receiver};
use crate::watch::stub::is_stub;
use ahash::AHashMap;
use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

/// Keeps a command below 8,192 bytes (RFC 7162, 4).
pub const BATCH: usize = 500;
/// After so many messages in a row are refused, from both ends of a batch, the fault is taken to be the server's.
const MOST_REFUSALS: usize = 6;
/// With its size, these tell a message from any other.
const FINGERPRINT: &str = "BODY.PEEK[HEADER.FIELDS (MESSAGE-ID DATE FROM SUBJECT)]";

/// A UID means nothing without its folder's UIDVALIDITY (RFC 9051, 2.3.1.1).
pub fn key_of(validity: u32, uid: u32) -> CopyKey {
    CopyKey(u64::from(validity) << 32 | u64::from(uid))
}

pub fn uid_of(key: CopyKey, validity: u32) -> Option<u32> {
    (key.0 >> 32 == u64::from(validity)).then_some(key.0 as u32)
}

fn flags_of(fetched: &Fetched) -> Option<Flags> {
    let names = fetched.flags.as_ref()?;
    let has = |names: &[Cow<str>], flag: &str| names.iter().any(|name| name.eq_ignore_ascii_case(flag));
    Some(Flags {
        is_read: has(names, "\\Seen"),
        is_flagged: has(names, "\\Flagged"),
        is_deleted: has(names, "\\Deleted"),
        // What the owner wrote is no more ham than a draft is.
        is_draft: has(names, "\\Draft")
            || ["\\Draft", "\\Sent"].iter().any(|label| has(&fetched.labels, label)),
        marks: names.iter().fold(Marks::default(), |marks, name| marks.with(name)),
    })
}

/// `take` may also get messages that were not asked for, when another client changes their flags. Its last
/// argument says that a section was too long to keep. After a partial answer, the rest is asked for (RFC 9738, 3.1).
fn ask(
    session: &mut Session,
    uids: &str,
    items: &str,
    mut take: impl FnMut(u32, Fetched, bool) -> Result<()>,
) -> Result<Answer> {
    let (mut uids, mut end) = (uids.to_owned(), u32::MAX);
    loop {
        let answer =
            session.ask(&format!("UID FETCH {uids} {items}"), &mut |reply, response| match response {
                Response::Fetch(fetched @ Fetched { uid: Some(uid), .. }) => take(uid, fetched, reply.is_cut),
                _ => Ok(()),
            })?;
        match answer.stopped_at.filter(|_| answer.is_ok) {
            None => return Ok(answer),
            // To take a part for the whole would make the other messages seem to have gone.
            Some(lowest) if lowest >= end => return Ok(Answer { is_ok: false, ..answer }),
            Some(lowest) => (uids, end) = (uids_below(&uids, lowest), lowest),
        }
        if uids.is_empty() {
            return Ok(answer);
        }
    }
}

/// Of messages in the open folder, by UID.
pub fn flags(
    session: &mut Session,
    uids: &str,
    wants_labels: bool,
    changed_since: Option<u64>,
) -> Result<BTreeMap<u32, Flags>> {
    let labels = if wants_labels && session.offers("X-GM-EXT-1") { " X-GM-LABELS" } else { "" };
    let since = changed_since.map(|cursor| format!(" (CHANGEDSINCE {cursor})")).unwrap_or_default();
    let mut found = BTreeMap::new();
    let answer = ask(session, uids, &format!("(UID FLAGS{labels}){since}"), |uid, fetched, _| {
        found.extend(flags_of(&fetched).map(|flags| (uid, flags)));
        Ok(())
    })?;
    if !answer.has_code("EXPUNGEISSUED") {
        answer.or_fail("list messages")?;
    }
    Ok(found)
}

fn sorted_uids(keys: &[CopyKey], validity: u32) -> Vec<u32> {
    BTreeSet::from_iter(keys.iter().filter_map(|&key| uid_of(key, validity))).into_iter().collect()
}

/// A message that the server does not describe costs nothing, and has no fingerprint.
pub fn outline(
    session: &mut Session,
    folder: &str,
    keys: &[CopyKey],
    wants_fingerprints: bool,
) -> Result<Vec<Outline>> {
    let validity = session.open(folder, Access::Read)?;
    let more = if wants_fingerprints { format!(" {FINGERPRINT}") } else { String::new() };
    let mut found = AHashMap::new();
    for batch in sorted_uids(keys, validity).chunks(session.most_messages(BATCH)) {
        let answer =
            ask(session, &uid_set(batch), &format!("(UID RFC822.SIZE{more})"), |uid, fetched, _| {
                let Some(size) = fetched.size else { return Ok(()) };
                let fields = fetched.body.filter(|fields| !fields.trim_ascii().is_empty());
                found.insert(
                    key_of(validity, uid),
                    (size, fields.map(|fields| Key::of(&fields).then(Key(size)))),
                );
                Ok(())
            })?;
        if answer.pause.is_some() {
            answer.or_fail("describe messages")?;
        }
    }
    let outline = |&key: &CopyKey| {
        let (cost, fingerprint) = found.get(&key).copied().unwrap_or_default();
        Outline { key, cost, fingerprint }
    };
    Ok(keys.iter().map(outline).collect())
}

/// To the second, and only where the server keeps it.
pub fn save_date(session: &mut Session, folder: &str, key: CopyKey) -> Result<Option<Time>> {
    if !session.offers("SAVEDATE") {
        return Ok(None);
    }
    let Some(wanted) = uid_of(key, session.open(folder, Access::Read)?) else { return Ok(None) };
    let mut found = None;
    ask(session, &wanted.to_string(), "(UID SAVEDATE)", |uid, fetched, _| {
        if let Some(date) = fetched.save_date.filter(|_| uid == wanted) {
            // With spaces for its first two hyphens, it is a date as mail has them.
            found = crate::mail::header::timestamp(
                String::from_utf8_lossy(&date).replacen('-', " ", 2).as_bytes(),
            );
        }
        Ok(())
    })?;
    Ok(found.map(Time::of_seconds))
}

pub fn append(session: &mut Session, folder: &str, raw: &[u8]) -> Result<()> {
    let lines =
        raw.split_inclusive(|&byte| byte == b'\n').map(|line| line.strip_suffix(b"\n").unwrap_or(line));
    let raw: Vec<u8> = lines
        .flat_map(|line| [line.strip_suffix(b"\r").unwrap_or(line), b"\r\n"])
        .flatten()
        .copied()
        .collect();
    let answer = session.converse(&format!("APPEND {} {{{}}}", quote(folder), raw.len()), &[&raw])?;
    answer.or_fail(format_args!("add a message to {folder}"))
}

pub fn fetch(session: &mut Session, folder: &str, keys: &[CopyKey], receiver: Receiver) -> Result<()> {
    let validity = session.open(folder, Access::Read)?;
    let max_size = session.max_size;
    // If sizes are refused, the limit on a response still holds.
    let mut fitting = Vec::new();
    for Outline { key, cost, .. } in outline(session, folder, keys, false)? {
        if cost > max_size as u64 { receiver(key, None)? } else { fitting.push(key) }
    }
    for batch in sorted_uids(&fitting, validity).chunks(session.most_messages(BATCH)) {
        let mut wanted = BTreeSet::from_iter(batch.iter().copied());
        let mut request = |session: &mut Session, uids: &[u32], wanted: &mut BTreeSet<u32>| {
            let answer = ask(session, &uid_set(uids), "(UID BODY.PEEK[])", |uid, fetched, is_cut| {
                if (fetched.body.is_some() || is_cut) && wanted.remove(&uid) {
                    let body =
                        fetched.body.as_deref().filter(|body| body.len() <= max_size && !is_stub(body));
                    receiver(key_of(validity, uid), body)?;
                }
                Ok(())
            })?;
            match answer.or_fail(format_args!("send a message of {folder}")) {
                Err(error) if error.kind() == ErrorKind::Unreachable => Err(error),
                Err(error) if !answer.has_code("EXPUNGEISSUED") => Ok(Some(error)),
                _ => Ok(None),
            }
        };
        if request(session, batch, &mut wanted)?.is_none() {
            continue;
        }
        // One damaged message can end the command for all, so after a refusal each is asked for alone.
        let mut left = wanted.clone();
        let mut refusals = 0;
        while let Some(uid) = if refusals % 2 == 0 { left.pop_first() } else { left.pop_last() } {
            match request(session, &[uid], &mut wanted)? {
                None => refusals = 0,
                Some(error) if refusals + 1 == MOST_REFUSALS && !left.is_empty() => {
                    session.pause.set(Some(Duration::from_secs(MOST_REFUSALS as u64)));
                    return Err(crate::Error::new(ErrorKind::Unreachable, error.to_string()));
                }
                Some(error) => {
                    refusals += 1;
                    logging::warn_once(format_args!("{error}; it is left for later"));
                }
            }
        }
    }
    Ok(())
}
