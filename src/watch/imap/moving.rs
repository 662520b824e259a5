//! Moves messages. Nothing here sends CLOSE or a plain EXPUNGE, which would also remove other messages.

use super::messages::{self, key_of, uid_of};
use super::response::{Response, code};
use super::session::{Access, Session};
use super::status;
use super::wire::{copied_uids, quote, uid_set};
use crate::error::{Error, ErrorKind, Result};
use crate::text::printable;
use crate::watch::store::{CopyKey, Flags, Progress, Transfer};
use ahash::{AHashMap, AHashSet};
use std::collections::BTreeMap;
use xxhash_rust::xxh3::xxh3_128;

/// So many messages go in one command. Their flags were looked at just before.
const BATCH: usize = 100;

pub struct Mover<'a> {
    pub session: &'a mut Session,
    pub from: &'a str,
    pub to: &'a str,
    pub report: &'a mut dyn FnMut(CopyKey, Progress),
}

impl Mover<'_> {
    /// As `Store::transfer`.
    pub fn run(mut self, moves: &[Transfer]) -> Result<()> {
        for batch in moves.chunks(self.session.most_messages(BATCH)) {
            let begun: Vec<_> =
                batch.iter().filter(|one| !one.earlier.is_empty()).map(|one| one.key).collect();
            let earlier: Vec<_> = batch.iter().flat_map(|one| one.earlier.iter().copied()).collect();
            let copied = self.among(&begun, &earlier)?;
            let first_new = if self.session.offers("MOVE") { 0 } else { self.next_uid_in_target()? };
            let (validity, flags) = self.look_again(batch)?;
            let (mut to_remove, mut to_send) = (Vec::new(), Vec::new());
            for one in batch {
                // The earlier try may have got as far as marking the original.
                let is_copied = copied.contains(&one.key);
                let is_due = |flags: &Flags| {
                    one.allows(Flags { is_deleted: flags.is_deleted && !is_copied, ..*flags })
                };
                match uid_of(one.key, validity).filter(|uid| flags.get(uid).is_some_and(is_due)) {
                    Some(uid) if is_copied => to_remove.push(uid),
                    Some(uid) => to_send.push(uid),
                    None => (self.report)(one.key, Progress::Stayed),
                }
            }
            to_send.sort_unstable();
            to_remove.extend(self.send(validity, to_send, first_new)?);
            to_remove.sort_unstable();
            self.remove(validity, &to_remove)?;
        }
        Ok(())
    }

    /// Opens the folder for writing. Returns its UIDVALIDITY, and the flags of those that are still there.
    fn look_again(&mut self, batch: &[Transfer]) -> Result<(u32, BTreeMap<u32, Flags>)> {
        self.session.open = None;
        let validity = self.session.open(self.from, Access::Write)?;
        let mut uids: Vec<_> = batch.iter().filter_map(|one| uid_of(one.key, validity)).collect();
        uids.sort_unstable();
        if uids.is_empty() {
            return Ok((validity, BTreeMap::new()));
        }
        messages::flags(self.session, &uid_set(&uids), false, None).map(|flags| (validity, flags))
    }

    fn next_uid_in_target(&mut self) -> Result<u64> {
        let statuses = status::ask(self.session, &[self.to])?;
        Ok(statuses.get(self.to).and_then(|status| status.next_uid).unwrap_or(1).max(1))
    }

    /// The `originals` that have the same bytes as one of these messages in the target.
    fn among(&mut self, originals: &[CopyKey], copies: &[CopyKey]) -> Result<AHashSet<CopyKey>> {
        let mut hashes = |folder, keys: &[CopyKey]| {
            let mut found = AHashMap::new();
            if !originals.is_empty() && !copies.is_empty() {
                messages::fetch(self.session, folder, keys, &mut |key, raw| {
                    found.extend(raw.map(|raw| (key, xxh3_128(raw))));
                    Ok(())
                })?;
            }
            Ok::<_, Error>(found)
        };
        let there: AHashSet<_> = hashes(self.to, copies)?.into_values().collect();
        Ok(hashes(self.from, originals)?
            .into_iter()
            .filter(|(_, hash)| there.contains(hash))
            .map(|(key, _)| key)
            .collect())
    }

    /// Moves them, or else copies them. Returns those whose copy has surely arrived, and whose original is left.
    fn send(&mut self, validity: u32, uids: Vec<u32>, first_new: u64) -> Result<Vec<u32>> {
        let can_move = self.session.offers("MOVE");
        let (mut copied, mut unconfirmed) = (Vec::new(), Vec::new());
        // One message can make the server refuse all, so a refused request is halved until that one is alone.
        let mut requests = vec![uids];
        while let Some(mut request) = requests.pop().filter(|request| !request.is_empty()) {
            let verb = if can_move { "MOVE" } else { "COPY" };
            let mut confirmed = AHashMap::new();
            let mut note = |text: &str| {
                if let Some((target, pairs)) = code(text, "COPYUID").and_then(|sets| copied_uids(sets, BATCH))
                {
                    confirmed.extend(pairs.into_iter().map(|(old, new)| (old, key_of(target, new))));
                }
            };
            let answer = self.session.ask(
                &format!("UID {verb} {} {}", uid_set(&request), quote(self.to)),
                &mut |_, response| {
                    if let Response::Notice(text) = response {
                        note(&text);
                    }
                    Ok(())
                },
            )?;
            note(&answer.text);
            // The server did the highest UIDs only, and the rest is asked for again.
            if let Some(lowest) =
                answer.stopped_at.filter(|&lowest| answer.is_ok && request[request.len() - 1] >= lowest)
            {
                let done = request.split_off(request.partition_point(|&uid| uid < lowest));
                requests.extend(Some(std::mem::replace(&mut request, done)).filter(|rest| !rest.is_empty()));
            }
            match answer.or_fail(format_args!("move a message to {}", self.to)) {
                Err(error) if error.kind() == ErrorKind::Unreachable => return Err(error),
                Err(_) if request.len() > 1 => {
                    requests.extend([request.split_off(request.len() / 2), request])
                }
                Err(_) if answer.has_code("EXPUNGEISSUED") => {
                    self.tell(validity, &request, || Progress::Stayed)
                }
                Err(error) => (self.report)(key_of(validity, request[0]), Progress::Refused(error)),
                // The server never removes a message that it has not copied (RFC 9051, 6.4.8).
                Ok(()) if can_move => {
                    for uid in request {
                        (self.report)(key_of(validity, uid), Progress::Moved(confirmed.get(&uid).copied()));
                    }
                }
                Ok(()) => {
                    for uid in request {
                        if confirmed.contains_key(&uid) { copied.push(uid) } else { unconfirmed.push(uid) }
                    }
                }
            }
        }
        copied.extend(self.confirm(validity, &unconfirmed, first_new)?);
        Ok(copied)
    }

    /// Without COPYUID (RFC 4315, 3), only the copy's own bytes show that it has arrived.
    fn confirm(&mut self, validity: u32, uids: &[u32], first_new: u64) -> Result<Vec<u32>> {
        if uids.is_empty() {
            return Ok(Vec::new());
        }
        let target = self.session.open(self.to, Access::Read)?;
        let new = messages::flags(self.session, &format!("{first_new}:*"), false, None)?;
        let copies: Vec<_> = new.into_keys().map(|uid| key_of(target, uid)).collect();
        let arrived =
            self.among(&uids.iter().map(|&uid| key_of(validity, uid)).collect::<Vec<_>>(), &copies)?;
        let (arrived, missing): (Vec<u32>, Vec<u32>) =
            uids.iter().partition(|&&uid| arrived.contains(&key_of(validity, uid)));
        let cause = format!("no copy of a message arrived in {}, so it stays", printable(self.to, 200));
        self.tell(validity, &missing, || Progress::Refused(Error::new(ErrorKind::Io, &cause)));
        Ok(arrived)
    }

    /// Without UID EXPUNGE (RFC 4315, 2.1), they stay marked until the owner's own client expunges.
    fn remove(&mut self, validity: u32, uids: &[u32]) -> Result<()> {
        if uids.is_empty() || self.session.open(self.from, Access::Write)? != validity {
            return Ok(());
        }
        let (set, action) = (uid_set(uids), format!("remove a message from {} after copying it", self.from));
        self.session.run(&format!("UID STORE {set} +FLAGS.SILENT (\\Deleted)"))?.or_fail(&action)?;
        if self.session.offers("UIDPLUS") {
            self.session.run(&format!("UID EXPUNGE {set}"))?.or_fail(&action)?;
        }
        self.tell(validity, uids, || Progress::Moved(None));
        Ok(())
    }

    fn tell(&mut self, validity: u32, uids: &[u32], progress: impl Fn() -> Progress) {
        uids.iter().for_each(|&uid| (self.report)(key_of(validity, uid), progress()));
    }
}
