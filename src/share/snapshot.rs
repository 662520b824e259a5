//! A whole model in Redis, as a list of pieces of an export.

use super::link::Link;
use super::stream::{Head, Owner};
use crate::error::Result;
use crate::model::{Model, outbox};
use crate::store::{FORMAT_VERSION, codec};
use redis::cmd;
use std::io::{self, BufWriter, Cursor, Read, Write};

const PIECE: usize = 1 << 20;
/// An upload that breaks off is dropped after so many seconds, and another host may then try.
const UPLOAD_SECONDS: u32 = 120;
/// The log may always grow to this size before a new snapshot is due.
const SMALL_LOG: u64 = 16 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// Start the shared model, unless another host just has.
    Seed,
    /// Start it again, whatever Redis holds.
    Reseed,
    /// Keep its history, and trim the log.
    Refresh,
}

pub fn is_due(head: &Head, every: u64) -> bool {
    head.needs_snapshot
        || head.number.saturating_sub(head.snapshot.number) >= every
        || head.log_size >= head.snapshot_size.max(SMALL_LOG)
}

/// Whether this host is the one to make the snapshot that is due.
pub fn claim(link: &mut Link, owner: &Owner, head: &Head) -> Result<bool> {
    let claim = owner.key(&format!("claim:{}", head.snapshot_key.rsplit(':').next().unwrap_or_default()));
    Ok(link
        .query::<Option<String>>(cmd("SET").arg(claim).arg(1).arg("NX").arg("EX").arg(UPLOAD_SECONDS))?
        .is_some())
}

pub fn random_name() -> Result<String> {
    Ok(format!("{:032x}", u128::from_be_bytes(outbox::random()?)))
}

/// Returns whether Redis took it.
pub fn publish(link: &mut Link, owner: &Owner, model: &Model, mode: Mode) -> Result<bool> {
    let key = owner.key(&format!("snapshot:{}", random_name()?));
    let old: Option<String> = link.query(cmd("HGET").arg(owner.key("head")).arg("snapshot"))?;
    let mut upload = Upload { link, key: &key, size: 0 };
    let position = model.snapshot(BufWriter::with_capacity(PIECE, &mut upload))?;
    let mode = match mode {
        Mode::Seed => "seed",
        Mode::Reseed => "reseed",
        Mode::Refresh => "refresh",
    };
    let old = old
        .filter(|old| old.starts_with(&owner.key("snapshot:")))
        .unwrap_or_else(|| owner.key("snapshot:none"));
    let mut script = cmd("EVAL");
    script.arg(include_str!("publish.lua")).arg(6).arg(&owner.keys()[..]).arg(&key).arg(old);
    script.arg(owner.name()).arg(mode).arg(FORMAT_VERSION).arg(&codec::encode(model.parameters())?[..]);
    script.arg(position.number).arg(position.chain).arg(position.stream_id).arg(upload.size);
    link.query(&script)
}

struct Upload<'a> {
    link: &'a mut Link,
    key: &'a str,
    size: usize,
}

impl Write for Upload<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.link.query::<()>(cmd("RPUSH").arg(self.key).arg(bytes)).map_err(io::Error::other)?;
        self.link.query::<()>(cmd("EXPIRE").arg(self.key).arg(UPLOAD_SECONDS)).map_err(io::Error::other)?;
        self.size += bytes.len();
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub struct Download {
    link: Link,
    key: String,
    next: u64,
    piece: Cursor<Vec<u8>>,
}

impl Download {
    pub fn new(link: Link, head: &Head) -> Self {
        Self { link, key: head.snapshot_key.clone(), next: 0, piece: Cursor::default() }
    }
}

impl Read for Download {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.piece.position() == self.piece.get_ref().len() as u64 {
            let piece = self.link.query::<Option<Vec<u8>>>(cmd("LINDEX").arg(&self.key).arg(self.next));
            self.piece = Cursor::new(piece.map_err(io::Error::other)?.unwrap_or_default());
            self.next += 1;
        }
        self.piece.read(buffer)
    }
}
