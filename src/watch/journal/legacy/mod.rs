//! Reads what earlier releases kept of a mailbox: a journal of format 1 or 2, and a status file in JSON.
//!
//! Such a journal is a version line and then frames, each of a length, some changes and a checksum. `v1` turns its
//! changes into those of `v2`, which gives each message's state as the first event of its record.

mod v1;
mod v2;

use super::{Journal, Vitals};
use crate::error::{Result, cannot};
use crate::sketch::hash::Key;
use crate::store::codec;
use crate::time::Time;
use crate::watch::life::Tally;
use bincode::BorrowDecode;
use std::path::{Path, PathBuf};

pub const STATUS_PREFIX: &str = ".status-";

struct Frames<'a> {
    rest: &'a [u8],
}

impl<'a> Frames<'a> {
    /// The next frame's changes, its checksum, and what follows. `None` if the file ends before it does.
    fn split(&self) -> Option<(&'a [u8], &'a [u8; 8], &'a [u8])> {
        let (length, rest) = self.rest.split_first_chunk()?;
        let (frame, rest) = rest.split_at_checked(u32::from_le_bytes(*length) as usize)?;
        rest.split_first_chunk().map(|(sum, rest)| (frame, sum, rest))
    }

    fn next<T: BorrowDecode<'a, ()>>(&mut self) -> Option<Vec<T>> {
        let (frame, _, rest) =
            self.split().filter(|(frame, sum, _)| Key::of(frame).0.to_le_bytes() == **sum)?;
        codec::decode(frame).ok().inspect(|_| self.rest = rest)
    }
}

fn read(path: &Path) -> Result<Option<Vec<u8>>> {
    match std::fs::read(path) {
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => Ok(None),
        other => other.map(Some).map_err(cannot("read", path)),
    }
}

/// Fills an empty journal from what is at `path`, if anything is. Returns whether that was whole, apart from a last
/// frame that a kill cut short.
pub fn adopt(path: &Path, journal: &mut Journal) -> Result<bool> {
    let mut old = v2::State::default();
    let is_whole = match read(path)?.as_deref().map(|bytes| bytes.strip_prefix(b"spamlsh watch ")) {
        None => true,
        Some(Some([b'1', b'\n', rest @ ..])) => v1::read(Frames { rest }, &mut old),
        Some(Some([b'2', b'\n', rest @ ..])) => v2::read(rest, &mut old),
        Some(_) => false,
    };
    old.give_to(journal, is_whole);
    if let Some((vitals, tally)) = status(path)? {
        (journal.facts_mut().vitals, journal.facts_mut().past_tally) = (Some(vitals), tally);
    }
    Ok(is_whole)
}

#[derive(Default, serde::Deserialize)]
#[serde(default)]
struct Status {
    mailbox: String,
    is_once: bool,
    last_pass: Option<u64>,
    last_error: Option<String>,
    due: u64,
    counts: Counts,
}

#[derive(Default, serde::Deserialize)]
#[serde(default)]
struct Counts {
    moved: u64,
    rescued: u64,
    missed: u64,
    sorted: u64,
    backlog: u64,
}

fn status_path(journal: &Path) -> PathBuf {
    let name = journal.file_name().unwrap_or_default().to_string_lossy();
    journal.with_file_name(name.replacen(super::PREFIX, STATUS_PREFIX, 1))
}

pub fn status(journal: &Path) -> Result<Option<(Vitals, Tally)>> {
    let status = read(&status_path(journal))?.and_then(|bytes| serde_json::from_slice(&bytes).ok());
    Ok(status.map(|Status { mailbox, is_once, last_pass, last_error, due, counts }| {
        let Counts { moved, rescued, missed, sorted, backlog } = counts;
        let vitals =
            Vitals { mailbox, is_once, last_pass: last_pass.map(Time), last_error, due: Time(due), backlog };
        (vitals, Tally { moved, sorted, rescued, missed })
    }))
}

pub fn remove_status(journal: &Path) {
    let path = status_path(journal);
    [path.with_extension("lock"), path].iter().for_each(|path| drop(std::fs::remove_file(path)));
}
