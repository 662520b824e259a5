//! One consistent state of a model, and the questions that classifying asks of it.

use super::boilerplate;
use super::correspondents;
use super::fitting::{self, Part, Rows};
use super::index::{Index, Kind, Side};
use super::legacy;
use super::lists::{self, Cover, PatternCache};
use super::refit::Refits;
use super::state::{Record, Slot, State};
use crate::error::Result;
use crate::features::correspondence;
use crate::features::identity::{Former, MessageId};
use crate::features::preset::Method;
use crate::features::reading::Reading;
use crate::features::sample::{Sampler, sender_key};
use crate::label::Label;
use crate::learner::combiner::Combiner;
use crate::learner::weights::Weights;
use crate::mail::header::Address;
use crate::sketch::hash::Key;
use crate::sketch::minhash::Signature;
use crate::store::tables::{Reader, Table};
use std::cell::OnceCell;
use std::cmp::Reverse;
use std::sync::Arc;

pub struct Contents<'t> {
    pub tables: Reader<'t>,
    pub state: State,
    pub sampler: &'t Sampler,
    patterns: &'t PatternCache,
    /// Only for a model of an earlier format.
    refits: Option<&'t Refits>,
    // Each of these is read when it is first wanted, and then serves all messages that this state judges.
    refitted: OnceCell<Arc<Rows>>,
    holds_former_ids: OnceCell<bool>,
    has_former_learner: OnceCell<bool>,
    combiner: OnceCell<Option<Combiner>>,
    boilerplate: OnceCell<Vec<u32>>,
}

/// A failure is not kept, so each message that meets it reports it.
fn once<T>(cell: &OnceCell<T>, read: impl FnOnce() -> Result<T>) -> Result<&T> {
    cell.get().map_or_else(|| read().map(|value| cell.get_or_init(|| value)), Ok)
}

/// A learned message, with its estimated Jaccard similarity to the one in hand.
pub struct Neighbour<'t> {
    pub record: Record<'t>,
    pub signature: Signature,
    pub similarity: f64,
}

impl<'t> Contents<'t> {
    pub(super) fn new(
        tables: Reader<'t>,
        sampler: &'t Sampler,
        patterns: &'t PatternCache,
        refits: Option<&'t Refits>,
    ) -> Result<Self> {
        Ok(Self {
            tables,
            state: State::load(tables)?,
            sampler,
            patterns,
            refits,
            refitted: OnceCell::new(),
            holds_former_ids: OnceCell::new(),
            has_former_learner: OnceCell::new(),
            combiner: OnceCell::new(),
            boilerplate: OnceCell::new(),
        })
    }

    /// A row of the table of weights, as today's learner has fitted it.
    pub(super) fn fitted(&self, part: Part) -> Result<Option<&[u8]>> {
        let Some(refits) = self.refits else {
            return part.with_key(|key| self.tables.mapped(Table::Weights, key));
        };
        let rows = once(&self.refitted, || refits.of(self.tables, &self.state))?;
        Ok(part.with_key(|key| rows.get(key)).map(Vec::as_slice))
    }

    pub(super) fn weights(&self, part: Part) -> Result<Option<Weights<'_>>> {
        self.fitted(part)?.map(fitting::read_weights).transpose()
    }

    /// `None` while it has no ham.
    pub(super) fn combiner(&self) -> Result<Option<&Combiner>> {
        let decode = |bytes| Combiner::read(bytes).ok_or_else(fitting::damaged_weights);
        once(&self.combiner, || self.fitted(Part::Combiner)?.map(decode).transpose()).map(Option::as_ref)
    }

    /// Whether an earlier release's learner still tells spam from ham.
    pub(super) fn has_former_learner(&self) -> Result<bool> {
        once(&self.has_former_learner, || Ok(legacy::status(self.tables, &self.state)?.is_some())).copied()
    }

    /// The shingles that a gateway adds to all mail, sorted.
    pub fn boilerplate(&self) -> Result<&[u32]> {
        once(&self.boilerplate, || boilerplate::read(self.tables)).map(Vec::as_slice)
    }

    pub fn method(&self) -> Method {
        self.sampler.method
    }

    /// The label under which this very message was learned.
    pub fn label_of(&self, id: MessageId) -> Result<Option<&Label>> {
        Record::find(self.tables, id)?.map(|record| Ok(self.state.class(record.class)?.label())).transpose()
    }

    /// The same for a message in hand. Its id is only worked out if the model holds one that starts alike.
    pub fn label_of_message(&self, reading: &Reading) -> Result<Option<&Label>> {
        let former = self.former(reading)?.map_or(&[][..], |former| &former.ids);
        let may_hold = self.tables.rows(Table::Ids, &MessageId::prefix_of(reading))?.next().is_some();
        let mut ids = former.iter().copied().chain(may_hold.then(|| MessageId::of(reading)));
        ids.find_map(|id| self.label_of(id).transpose()).transpose()
    }

    /// How an earlier release knew a message. `None` unless one has taught this model.
    pub fn former<'r>(&self, reading: &'r Reading) -> Result<Option<&'r Former>> {
        let holds = once(&self.holds_former_ids, || legacy::ids::holds_former_ids(self.tables))?;
        Ok(holds.then(|| legacy::ids::former(reading)))
    }

    /// The id under which this model holds a message, as learned or as sent, or else would learn it.
    pub fn id_of(&self, reading: &Reading) -> Result<MessageId> {
        let former = self.former(reading)?.map_or(&[][..], |former| &former.ids);
        self.choose_id(MessageId::of(reading), former)
    }

    /// The same among the ids of one message.
    pub fn choose_id(&self, id: MessageId, others: &[MessageId]) -> Result<MessageId> {
        if others.is_empty() {
            return Ok(id);
        }
        let all = || [id].into_iter().chain(others.iter().copied());
        for id in all() {
            if self.label_of(id)?.is_some() || correspondents::find(self.tables, id)?.is_some() {
                return Ok(id);
            }
        }
        let wants_former = legacy::ids::goes_by_former_ids(self.tables)?;
        Ok(all().find(|id| id.is_former() == wants_former).unwrap_or(id))
    }

    pub fn has_written_to(&self, address: &Address) -> Result<bool> {
        correspondents::holds(self.tables, correspondents::Kind::Recipient, sender_key(address))
    }

    /// Whether a message answers one that the user wrote.
    pub fn is_answered_by(&self, reading: &Reading) -> Result<bool> {
        if self.tables.count(Table::Sent)? == 0 {
            return Ok(false);
        }
        let is_own = |id| correspondents::holds(self.tables, correspondents::Kind::Reference, id);
        correspondence::cited(reading).into_iter().try_fold(false, |found, id| Ok(found || is_own(id)?))
    }

    pub fn cover(&self, sender: &Address) -> Result<Option<Cover>> {
        lists::cover(self.tables, self.patterns, sender)
    }

    pub fn index(&self, kind: Kind) -> Result<Index<'_>> {
        Index::open(self.tables, &self.state.index, kind)
    }

    /// The candidates on one side of the index of bands, nearest first.
    pub fn neighbours(&self, index: &Index, signature: &Signature, side: Side) -> Result<Vec<Neighbour<'t>>> {
        let parameters = &self.sampler.parameters;
        let most = self.method().most_candidates;
        let mut slots = index.find(parameters.banding.keys(signature, side.space()).map(Key::high), most);
        slots.sort_unstable();
        let mut candidates: Vec<_> =
            slots.chunk_by(Slot::eq).map(|same| Reverse((same.len(), same[0]))).collect();
        candidates.sort_unstable();
        let mut neighbours = Vec::new();
        for Reverse((_, slot)) in candidates.into_iter().take(most) {
            let record = Record::read(self.tables, slot)?;
            let theirs = self.sampler.hasher.unpack(record.signature);
            let similarity = signature.similarity(&theirs);
            neighbours.push(Neighbour { record, signature: theirs, similarity });
            if similarity == 1.0 {
                break;
            }
        }
        neighbours.sort_by(|a, b| b.similarity.total_cmp(&a.similarity));
        Ok(neighbours)
    }
}
