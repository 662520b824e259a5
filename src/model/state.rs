//! The records of a model, and the small summary that every transaction starts from.

use super::legacy::stored as legacy;
use crate::error::{Error, Result};
use crate::features::identity::MessageId;
use crate::features::sample::origin::Origin;
use crate::label::{Label, StoredLabel};
use crate::sketch::hash::Key;
use crate::store::codec::Appended;
use crate::store::tables::{Reader, Table, Writer};
use crate::time::Time;
use bincode::{BorrowDecode, Decode, Encode};

pub const PARAMETERS_KEY: &[u8] = b"parameters";
const STATE_KEY: &[u8] = b"state";

/// The number of a learned message. Later messages have greater ones, and none is used twice.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
pub struct Slot(pub u32);

impl Slot {
    pub fn key(self) -> [u8; 4] {
        self.0.to_be_bytes()
    }

    pub fn from_key(key: &[u8]) -> Result<Self> {
        key.try_into()
            .map(|key| Self(u32::from_be_bytes(key)))
            .map_err(|_| Error::damaged("a key is malformed"))
    }
}

/// A label's place in `State::classes`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
pub struct ClassId(pub u16);

impl ClassId {
    pub const SPAM: Self = Self(0);

    pub fn key(self) -> [u8; 2] {
        self.0.to_be_bytes()
    }

    /// Whether its examples count when `target` is told from the rest. Spam has no say among the categories.
    pub fn takes_part_in(self, target: Self) -> bool {
        target == Self::SPAM || self != Self::SPAM
    }
}

#[derive(Clone, Debug, Encode, Decode)]
pub struct Class {
    label: StoredLabel,
    pub messages: u64,
    pub legacy: legacy::Counts,
}

impl Class {
    fn new(label: Label) -> Self {
        Self { label: StoredLabel(label), messages: 0, legacy: legacy::Counts::default() }
    }

    pub fn label(&self) -> &Label {
        &self.label.0
    }
}

/// What a label rests on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Basis {
    Taught,
    /// Nobody objected to it.
    Presumed,
}

/// What the ids table says of a message.
#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub enum Known {
    Held(Slot),
    /// Kept by shared models, so that a returning host does not bring the message back.
    Forgotten(Time),
}

#[derive(Clone, Copy, Debug, Encode, BorrowDecode)]
pub struct Record<'a> {
    pub id: MessageId,
    pub class: ClassId,
    pub learned: Time,
    pub sender: Option<Key>,
    pub legacy_rank: legacy::Rank,
    /// As `MinHasher::pack` gives it. Empty if the text was too short to compare.
    pub signature: &'a [u8],
    pub origin: Appended<Origin>,
}

impl<'a> Record<'a> {
    pub fn read(tables: Reader<'a>, slot: Slot) -> Result<Self> {
        tables
            .get(Table::Records, &slot.key())?
            .ok_or_else(|| Error::damaged("a message's record is missing"))
    }

    pub fn find(tables: Reader<'a>, id: MessageId) -> Result<Option<Self>> {
        match tables.get(Table::Ids, &id.0)? {
            Some(Known::Held(slot)) => Self::read(tables, slot).map(Some),
            _ => Ok(None),
        }
    }
}

#[derive(Clone, Copy, Debug, Encode, Decode)]
pub struct RunInfo {
    pub id: u32,
    pub entries: u32,
}

#[derive(Clone, Debug, Default, Encode, Decode)]
pub struct IndexState {
    /// The runs of each index, oldest first.
    pub runs: [Vec<RunInfo>; 2],
    pub next_run: u32,
    /// Forgotten messages that runs may still name, sorted.
    pub dead: Vec<Slot>,
}

#[derive(Clone, Copy, Debug, Default, Encode, Decode)]
pub struct SenderState {
    pub shards: u32,
    /// Different senders of spam, as the filter itself tells them apart.
    pub distinct: u64,
}

#[derive(Clone, Debug, Default, Encode, Decode)]
pub struct State {
    /// Spam, ham, and then the categories.
    pub classes: Vec<Class>,
    pub next_slot: Slot,
    pub index: IndexState,
    pub senders: SenderState,
    pub legacy: legacy::Backlog,
    /// The time of the newest message that was pruned.
    pub pruned_until: Time,
}

impl State {
    pub fn empty() -> Self {
        Self { classes: [Label::Spam, Label::Ham].map(Class::new).into(), ..Self::default() }
    }

    pub fn load(tables: Reader) -> Result<Self> {
        let state = tables.get::<Self>(Table::Meta, STATE_KEY)?.filter(|state| state.classes.len() >= 2);
        state.ok_or_else(|| Error::damaged("its summary is missing"))
    }

    pub fn save(&self, writer: &mut Writer) -> Result<()> {
        writer.put(Table::Meta, STATE_KEY, self)
    }

    pub fn class(&self, id: ClassId) -> Result<&Class> {
        self.classes.get(usize::from(id.0)).ok_or_else(unknown_class)
    }

    pub fn class_mut(&mut self, id: ClassId) -> Result<&mut Class> {
        self.classes.get_mut(usize::from(id.0)).ok_or_else(unknown_class)
    }

    /// Adds the label if it is new.
    pub fn class_for(&mut self, label: &Label) -> Result<ClassId> {
        let place =
            self.classes.iter().position(|class| class.label() == label).unwrap_or(self.classes.len());
        let id =
            u16::try_from(place).map_err(|_| Error::invalid("the model has no room for another category"))?;
        if place == self.classes.len() {
            self.classes.push(Class::new(label.clone()));
        }
        Ok(ClassId(id))
    }

    pub fn each_class(&self) -> impl Iterator<Item = (ClassId, &Class)> {
        (0..=u16::MAX).map(ClassId).zip(&self.classes)
    }
}

fn unknown_class() -> Error {
    Error::damaged("a record names a label that does not exist")
}
