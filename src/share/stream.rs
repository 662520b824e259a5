//! One model's keys in Redis. All have one hash tag, so that a cluster keeps them on one node.

use super::link::Link;
use crate::error::{Error, ErrorKind, Result};
use crate::features::parameters::Parameters;
use crate::model::outbox::{Parcel, Position};
use crate::model::users::User;
use crate::sketch::hash::Key;
use crate::store::{FORMAT_VERSION, check_version, codec};
use redis::cmd;
use std::collections::HashMap;
use std::str::FromStr;

/// For each model, when it last changed.
pub const ACTIVITY: &str = "{spamlsh}:activity";
const USER_PREFIX: &str = "user:";
const ENTRIES_AT_ONCE: usize = 32;

/// Whose model a stream carries.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Owner {
    Site,
    User(User),
}

impl Owner {
    pub fn name(&self) -> String {
        match self {
            Self::Site => "site".into(),
            Self::User(user) => format!("{USER_PREFIX}{user}"),
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        if name == "site" {
            Some(Self::Site)
        } else {
            name.strip_prefix(USER_PREFIX)?.parse().ok().map(Self::User)
        }
    }

    pub fn key(&self, part: &str) -> String {
        format!("{{spamlsh}}:{}:{part}", self.name())
    }

    /// The start of the keys that both scripts take.
    pub(super) fn keys(&self) -> [String; 4] {
        [self.key("head"), self.key("log"), self.key("sent"), ACTIVITY.into()]
    }
}

/// The users whose models Redis holds.
pub fn shared_users(link: &mut Link) -> Result<Vec<User>> {
    let names: Vec<String> = link.query(cmd("ZRANGE").arg(ACTIVITY).arg(0).arg(-1))?;
    Ok(names.iter().filter_map(|name| name.strip_prefix(USER_PREFIX)?.parse().ok()).collect())
}

struct Fields(HashMap<Vec<u8>, Vec<u8>>);

impl Fields {
    fn bytes(&self, name: &str) -> Option<&[u8]> {
        self.0.get(name.as_bytes()).map(Vec::as_slice)
    }

    fn get<T: FromStr>(&self, name: &str) -> Option<T> {
        std::str::from_utf8(self.bytes(name)?).ok()?.parse().ok()
    }

    fn check_format(&self) -> Result<()> {
        let result = check_version(self.get("format").unwrap_or(FORMAT_VERSION));
        result.map_err(|error| Error::new(error.kind(), format!("cannot follow the shared model: {error}")))
    }
}

/// The state of a stream.
pub struct Head {
    pub parameters: Parameters,
    pub number: u64,
    pub chain: String,
    /// The entries up to this one may be gone.
    pub trimmed: u64,
    pub snapshot_key: String,
    pub snapshot: Position,
    pub snapshot_size: u64,
    /// The bytes appended since the snapshot.
    pub log_size: u64,
    /// A host could not start from the snapshot, and asks for another.
    pub needs_snapshot: bool,
}

impl Head {
    /// `None` if Redis has no such model.
    pub fn read(link: &mut Link, owner: &Owner) -> Result<Option<Self>> {
        let fields = Fields(link.query(cmd("HGETALL").arg(owner.key("head")))?);
        if fields.bytes("number").is_none() {
            return Ok(None);
        }
        fields.check_format()?;
        Self::parse(&fields, owner).map(Some).ok_or_else(|| broken("its head is damaged"))
    }

    fn parse(fields: &Fields, owner: &Owner) -> Option<Self> {
        let snapshot = Position {
            owner: owner.name(),
            number: fields.get("snapshot_number")?,
            chain: fields.get("snapshot_chain")?,
            stream_id: fields.get("snapshot_stream_id")?,
        };
        Some(Self {
            parameters: codec::decode(fields.bytes("parameters")?).ok()?,
            number: fields.get("number")?,
            chain: fields.get("chain")?,
            trimmed: fields.get("trimmed")?,
            snapshot_key: fields.get("snapshot")?,
            snapshot,
            snapshot_size: fields.get("snapshot_size")?,
            log_size: fields.get("log_size")?,
            needs_snapshot: fields.bytes("needs_snapshot").is_some(),
        })
    }
}

pub fn broken(cause: impl std::fmt::Display) -> Error {
    let advice = "this host keeps what it knows. If no other host repairs it, run `spamlsh sync --reseed` on the host that knows most";
    Error::new(ErrorKind::Unreachable, format!("Redis has lost part of the shared model ({cause}); {advice}"))
}

fn checksum(changes: &[u8]) -> String {
    format!("{:016x}", Key::of(changes).0)
}

/// Returns the number of the parcel's entry, or `None` if the model is gone from Redis.
pub fn append(link: &mut Link, owner: &Owner, parcel: &Parcel) -> Result<Option<u64>> {
    let mut script = cmd("EVAL");
    script
        .arg(include_str!("append.lua"))
        .arg(4)
        .arg(&owner.keys()[..])
        .arg(owner.name())
        .arg(FORMAT_VERSION);
    script.arg(&parcel.name[..]).arg(checksum(&parcel.changes)).arg(&parcel.changes[..]);
    Ok(u64::try_from(link.query::<i64>(&script)?).ok())
}

pub struct StreamEntry {
    pub stream_id: String,
    fields: Fields,
}

pub fn entries_after(link: &mut Link, owner: &Owner, stream_id: &str) -> Result<Vec<StreamEntry>> {
    let mut range = cmd("XRANGE");
    range.arg(owner.key("log")).arg(format!("({stream_id}")).arg("+").arg("COUNT").arg(ENTRIES_AT_ONCE);
    let entries: Vec<(String, HashMap<_, _>)> = link.query(&range)?;
    Ok(entries
        .into_iter()
        .map(|(stream_id, fields)| StreamEntry { stream_id, fields: Fields(fields) })
        .collect())
}

impl StreamEntry {
    /// The position after this entry, if it is the one that follows `at`.
    pub fn after(&self, at: &Position) -> Result<Option<Position>> {
        let number =
            self.fields.get::<u64>("number").filter(|&number| Some(number) == at.number.checked_add(1));
        let chain =
            self.fields.get("chain").filter(|_| self.fields.bytes("previous") == Some(at.chain.as_bytes()));
        let Some((number, chain)) = number.zip(chain) else { return Ok(None) };
        self.fields.check_format()?;
        Ok(Some(Position { owner: at.owner.clone(), number, chain, stream_id: self.stream_id.clone() }))
    }

    pub fn parcel(&self) -> Vec<u8> {
        self.fields.bytes("parcel").unwrap_or_default().to_vec()
    }

    /// `None` if they fail their checksum.
    pub fn changes(&self) -> Option<&[u8]> {
        self.fields.bytes("changes").filter(|changes| self.fields.get("checksum") == Some(checksum(changes)))
    }
}
