//! Applies changes to the tables.

use super::change::{Change, Edit, Learning, Outcome, Pruning};
use super::examples::{self, Offer};
use super::index::{self, Kind};
use super::lists::{ListEntry, Listed, Listing};
use super::reservoir::Reservoir;
use super::senders::{self, Step};
use super::state::{Basis, ClassId, Known, Record, Slot, State};
use super::{boilerplate, correspondents, fitting, legacy, outbox};
use crate::error::{Error, Result};
use crate::features::identity::MessageId;
use crate::features::sample::Sampler;
use crate::sketch::hash::Key;
use crate::store::codec::Appended;
use crate::store::tables::{Table, Writer};
use crate::time::Time;

pub fn apply(writer: &mut Writer, sampler: &Sampler, changes: &[Change]) -> Result<Vec<Outcome>> {
    let state = State::load(writer.reader())?;
    let spam_before = state.class(ClassId::SPAM)?.messages;
    let mut editor = Editor {
        sampler,
        examples: examples::Update::new(Reservoir::load(writer.reader(), &state)?),
        state,
        index: Default::default(),
        senders: Default::default(),
        is_shared: outbox::position(writer.reader())?.is_some(),
        has_settled: false,
        writer,
    };
    let outcomes = changes.iter().map(|change| editor.apply(change)).collect::<Result<Vec<_>>>()?;
    // A commit that wrote nothing does not wait for the disk.
    if editor.has_settled || outcomes.iter().any(|&outcome| outcome != Outcome::Unchanged) {
        editor.index.commit(editor.writer, &mut editor.state.index)?;
        editor.senders.commit(editor.writer, &mut editor.state.senders)?;
        if sampler.method.has_guards {
            boilerplate::update(
                editor.writer,
                &sampler.hasher,
                spam_before,
                editor.state.class(ClassId::SPAM)?.messages,
            )?;
        }
        editor.examples.flush(editor.writer, &editor.state)?;
        editor.examples.state.save(editor.writer)?;
        editor.state.save(editor.writer)?;
    }
    Ok(outcomes)
}

struct Editor<'a, 'e> {
    writer: &'a mut Writer<'e>,
    sampler: &'a Sampler,
    state: State,
    examples: examples::Update<'a>,
    index: index::Update,
    senders: senders::Update,
    is_shared: bool,
    has_settled: bool,
}

impl<'a> Editor<'a, '_> {
    fn apply(&mut self, change: &'a Change) -> Result<Outcome> {
        if change.only_if_newer && !outbox::is_news(self.writer.reader(), &self.state, change)? {
            return Ok(Outcome::Unchanged);
        }
        match &change.edit {
            Edit::Learn { .. } => change
                .edit
                .learning()
                .map_or(Ok(Outcome::Unchanged), |learning| self.learn(learning, change.time)),
            Edit::Sent(sent) => correspondents::add(self.writer, sent, change.time),
            Edit::Forget(id) => self.forget(*id, change.time),
            Edit::List { entry, listing } => self.list(entry, *listing, change.time),
            Edit::Prune(pruning) => self.prune(*pruning),
            Edit::Settle => {
                self.has_settled |= fitting::settle(self.writer, &self.state, &mut self.examples)?;
                self.has_settled |= legacy::settle(self.writer, &mut self.state, &mut self.examples.state)?;
                Ok(Outcome::Unchanged)
            }
        }
    }

    fn learn(&mut self, learning: Learning<'a>, mut learned: Time) -> Result<Outcome> {
        let Learning { sample, legacy: legacy_features, example, label, basis } = learning;
        let class = self.state.class_for(label)?;
        // Asked before its old example goes, which may be the last. An old host that joins must not put a site whose
        // present learner is on back on the old one.
        let keeps_legacy = legacy::is_kept(&self.state)
            || (example.is_none() && !self.examples.state.experience().is_enough());
        let mut outcome = Outcome::Added;
        if let Some(Known::Held(old)) = self.writer.reader().get(Table::Ids, &sample.id.0)? {
            let record = Record::read(self.writer.reader(), old)?;
            if record.class != class && basis == Basis::Taught {
                outcome = Outcome::Moved;
            } else if record.class == class && learning.refreshes(old, &self.examples.state) {
                outcome = Outcome::Refreshed;
                learned = record.learned;
            } else {
                return Ok(Outcome::Unchanged);
            }
            self.remove(old)?;
        }
        let slot = self.state.next_slot;
        let next =
            slot.0.checked_add(1).ok_or_else(|| Error::invalid("the model is full; train a new one"))?;
        self.state.next_slot = Slot(next);
        self.state.class_mut(class)?.messages += 1;

        let signature = sample
            .signature
            .as_ref()
            .map(|signature| self.sampler.hasher.pack(signature))
            .unwrap_or_default();
        let legacy_rank = legacy::rank(sample.id, learned, &self.state);
        let record = Record {
            id: sample.id,
            class,
            learned,
            sender: sample.sender,
            legacy_rank,
            signature: &signature,
            origin: Appended(sample.origin),
        };
        self.writer.put(Table::Records, &slot.key(), &record)?;
        self.writer.put(Table::Ids, &sample.id.0, &Known::Held(slot))?;
        if let Some(signature) = &sample.signature {
            self.index.add(
                Kind::Bands,
                self.sampler.parameters.banding.keys(signature, record.side().space()).map(Key::high),
                slot,
            );
            self.index.add(Kind::HamShingles, sample.shingles.iter().copied(), slot);
        }
        self.index.add(Kind::Bands, record.party_keys(), slot);
        self.senders.count(self.writer, &record, Step::Add(learned.day()))?;
        if keeps_legacy {
            legacy::admit(self.writer, &mut self.state, &record, legacy_features)?;
        }
        match example {
            Some(example) => {
                self.examples.offer(slot, Offer { class, id: sample.id, learned, example, basis })
            }
            None => self.examples.state.outdated_until = self.state.next_slot,
        }
        Ok(outcome)
    }

    /// Takes a message out of every table. Returns whether it was in a learner's reservoir.
    fn remove(&mut self, slot: Slot) -> Result<bool> {
        let record = Record::read(self.writer.reader(), slot)?;
        let Record { id, class, learned, sender, legacy_rank, origin, .. } = record;
        let without_signature = Record { id, class, learned, sender, legacy_rank, signature: &[], origin };
        if !record.signature.is_empty() || record.party_keys().next().is_some() {
            self.index.remove(slot);
        }
        self.senders.count(self.writer, &without_signature, Step::Remove)?;
        self.writer.delete(Table::Records, &slot.key())?;
        self.writer.delete(Table::Ids, &id.0)?;
        let messages = &mut self.state.class_mut(class)?.messages;
        *messages = messages.saturating_sub(1);
        Ok(self.examples.withdraw(self.writer, slot)?
            | legacy::withdraw(self.writer, &mut self.state, &without_signature)?)
    }

    fn demand_fit(&mut self) {
        self.examples.state.needs_fit = true;
        self.state.legacy.demand_fit();
    }

    fn forget(&mut self, id: MessageId, time: Time) -> Result<Outcome> {
        let mut outcome =
            if correspondents::remove(self.writer, id)? { Outcome::Removed(1) } else { Outcome::Unchanged };
        if let Some(Known::Held(slot)) = self.writer.reader().get(Table::Ids, &id.0)? {
            // Even one that has left the reservoir may be in the weights, until they are fitted again.
            self.remove(slot)?;
            self.demand_fit();
            outcome = Outcome::Removed(1);
        }
        if self.is_shared {
            self.writer.put(Table::Ids, &id.0, &Known::Forgotten(time))?;
        }
        Ok(outcome)
    }

    fn list(&mut self, entry: &ListEntry, listing: Option<Listing>, time: Time) -> Result<Outcome> {
        let old = Listed::find(self.writer.reader(), entry)?.and_then(|listed| listed.listing);
        if listing.is_some() || self.is_shared {
            self.writer.put(Table::Lists, &entry.key(), &Listed { entry: entry.clone(), listing, time })?;
        } else {
            self.writer.delete(Table::Lists, &entry.key())?;
        }
        Ok(Outcome::between(old, listing))
    }

    fn prune(&mut self, pruning: Pruning) -> Result<Outcome> {
        let doomed = pruning.doomed(self.writer.reader())?;
        for &(time, slot) in &doomed {
            if self.remove(slot)? {
                self.demand_fit();
            }
            self.state.pruned_until = self.state.pruned_until.max(time);
            self.senders.rebuild = true;
        }
        let mut outlived = Vec::new();
        for row in self.writer.reader().rows(Table::Ids, b"")? {
            let row = row?;
            if matches!(row.decode()?, Known::Forgotten(time) if time <= self.state.pruned_until) {
                outlived.push(row.key.to_vec());
            }
        }
        outlived.iter().try_for_each(|key| self.writer.delete(Table::Ids, key).map(drop))?;
        Ok(Outcome::Removed(doomed.len() as u64))
    }
}
