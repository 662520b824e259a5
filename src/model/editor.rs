//! Applies changes to the tables.

use super::change::{Change, Edit, Outcome, Pruning};
use super::index::{self, Kind, Side};
use super::lists::{Entry, Listed, Listing};
use super::senders::{self, Step};
use super::state::{ClassId, Known, Record, Slot, State};
use super::{outbox, teaching};
use crate::error::{Error, Result};
use crate::features::parameters::Parameters;
use crate::features::sample::{MessageId, Sample};
use crate::label::Label;
use crate::sketch::hash::Key;
use crate::store::tables::{Table, Writer};
use crate::time::Time;

pub fn apply(writer: &mut Writer, parameters: &Parameters, changes: &[Change]) -> Result<Vec<Outcome>> {
    let (state, is_shared) = (State::load(writer.reader())?, outbox::position(writer.reader())?.is_some());
    let (index, senders) = Default::default();
    let mut editor = Editor { writer, parameters, state, index, senders, is_shared, has_settled: false };
    let outcomes = changes.iter().map(|change| editor.apply(change)).collect::<Result<Vec<_>>>()?;
    // A commit that wrote nothing does not wait for the disk.
    if editor.has_settled || outcomes.iter().any(|&outcome| outcome != Outcome::Unchanged) {
        editor.index.commit(editor.writer, &mut editor.state.index)?;
        editor.senders.commit(editor.writer, &mut editor.state.senders)?;
        editor.state.save(editor.writer)?;
    }
    Ok(outcomes)
}

struct Editor<'a, 'e> {
    writer: &'a mut Writer<'e>,
    parameters: &'a Parameters,
    state: State,
    index: index::Update,
    senders: senders::Update,
    is_shared: bool,
    has_settled: bool,
}

impl Editor<'_, '_> {
    fn apply(&mut self, change: &Change) -> Result<Outcome> {
        if change.only_if_newer && !outbox::is_news(self.writer.reader(), &self.state, change)? {
            return Ok(Outcome::Unchanged);
        }
        match &change.edit {
            Edit::Learn { sample, label } => self.learn(sample, &label.0, change.time),
            Edit::Forget(id) => self.forget(*id, change.time),
            Edit::List { entry, listing } => self.list(entry, *listing, change.time),
            Edit::Prune(pruning) => self.prune(*pruning),
            Edit::Settle => {
                self.has_settled |= teaching::settle(self.writer, &mut self.state)?;
                Ok(Outcome::Unchanged)
            }
        }
    }

    fn learn(&mut self, sample: &Sample, label: &Label, learned: Time) -> Result<Outcome> {
        let class = self.state.class_for(label)?;
        let mut outcome = Outcome::Added;
        if let Some(Known::Held(old)) = self.writer.reader().get(Table::Ids, &sample.id.0)? {
            if Record::read(self.writer.reader(), old)?.class == class {
                return Ok(Outcome::Unchanged);
            }
            self.remove(old)?;
            outcome = Outcome::Moved;
        }
        let slot = self.state.next_slot;
        let next =
            slot.0.checked_add(1).ok_or_else(|| Error::invalid("the model is full; train a new one"))?;
        self.state.next_slot = Slot(next);
        self.state.class_mut(class)?.messages += 1;

        let signature = sample.signature.as_ref().map(|signature| signature.to_stored()).unwrap_or_default();
        let rank = teaching::rank(sample.id, learned, &self.state);
        let record =
            Record { id: sample.id, class, learned, sender: sample.sender, rank, signature: &signature };
        self.writer.put(Table::Records, &slot.key(), &record)?;
        self.writer.put(Table::Ids, &sample.id.0, &Known::Held(slot))?;
        if let Some(signature) = &sample.signature {
            let side = if label.is_spam() { Side::Spam } else { Side::Ham };
            self.index.add(
                Kind::Bands,
                self.parameters.banding.keys(signature, side.space()).map(Key::high),
                slot,
            );
            self.index.add(Kind::HamShingles, sample.shingles.iter().copied(), slot);
        }
        match sample.sender {
            Some(sender) if label.is_spam() => self.senders.push(sender, Step::Add(learned.day())),
            Some(sender) => senders::count_ham(self.writer, sender, 1)?,
            None => {}
        }
        if !sample.features.0.is_empty() {
            teaching::admit(self.writer, &mut self.state, &record, &sample.features)?;
        }
        Ok(outcome)
    }

    /// Takes a message out of every table. Returns whether it was in the learner's sample.
    fn remove(&mut self, slot: Slot) -> Result<bool> {
        let record = Record::read(self.writer.reader(), slot)?;
        let (Record { id, class, sender, .. }, example) = (record, record.example_key());
        if !record.signature.is_empty() {
            self.index.remove(slot);
        }
        match sender {
            Some(sender) if class == ClassId::SPAM => self.senders.push(sender, Step::Remove),
            Some(sender) => senders::count_ham(self.writer, sender, -1)?,
            None => {}
        }
        self.writer.delete(Table::Records, &slot.key())?;
        self.writer.delete(Table::Ids, &id.0)?;
        let messages = &mut self.state.class_mut(class)?.messages;
        *messages = messages.saturating_sub(1);
        teaching::withdraw(self.writer, &mut self.state, &example, class)
    }

    fn forget(&mut self, id: MessageId, time: Time) -> Result<Outcome> {
        let mut outcome = Outcome::Unchanged;
        if let Some(Known::Held(slot)) = self.writer.reader().get(Table::Ids, &id.0)? {
            // Even one that has left the sample may be in the weights, until they are fitted again.
            self.remove(slot)?;
            (self.state.needs_fit, outcome) = (true, Outcome::Removed(1));
        }
        if self.is_shared {
            self.writer.put(Table::Ids, &id.0, &Known::Forgotten(time))?;
        }
        Ok(outcome)
    }

    fn list(&mut self, entry: &Entry, listing: Option<Listing>, time: Time) -> Result<Outcome> {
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
            self.state.needs_fit |= self.remove(slot)?;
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
