//! The learner's reservoir in the tables.
//!
//! An example is a card, and its cells in pieces. LMDB would round one long value up to whole pages, but
//! packs short ones whose keys ascend.

use super::legacy;
use super::reservoir::Reservoir;
use super::state::{Basis, ClassId, Slot, State};
use crate::error::{Error, Result};
use crate::features::example::Example;
use crate::features::identity::MessageId;
use crate::features::packed::PackedExample;
use crate::learner::reservoir::{self, Capacity, Card, Labelled, MOST_CORRECTIONS};
use crate::store::tables::{Reader, Table, Writer};
use crate::time::Time;
use bincode::{Decode, Encode};
use std::collections::BTreeMap;

/// Eight of these fill a page.
const PIECE: usize = 486;

#[derive(Clone, Copy, Debug, Encode, Decode)]
struct StoredCard {
    class: ClassId,
    card: Card,
}

/// An example in the tables.
#[derive(Clone, Copy, Debug)]
pub struct Held {
    pub slot: Slot,
    pub class: ClassId,
    pub card: Card,
}

impl Held {
    pub fn find(tables: Reader, slot: Slot) -> Result<Option<Self>> {
        let stored = tables.get(Table::Cards, &slot.key())?;
        Ok(stored.map(|StoredCard { class, card }| Self { slot, class, card }))
    }

    pub fn all(tables: Reader) -> Result<Vec<Self>> {
        let mut all = Vec::new();
        for row in tables.rows(Table::Cards, b"")? {
            let row = row?;
            let StoredCard { class, card } = row.decode()?;
            all.push(Self { slot: Slot::from_key(row.key)?, class, card });
        }
        Ok(all)
    }

    pub fn packed(&self, tables: Reader) -> Result<PackedExample> {
        let mut bytes = Vec::with_capacity((self.card.bytes as usize).min(1 << 16));
        for piece in tables.rows(Table::Cells, &self.slot.key())? {
            bytes.extend_from_slice(piece?.value()?);
        }
        Ok(PackedExample { campaign: self.card.campaign, arrival: self.card.arrival, bytes })
    }

    /// Positive if it is of the class `target`.
    pub fn labelled(&self, packed: &PackedExample, target: ClassId) -> Result<Labelled> {
        let example = unpack(&packed.bytes).ok_or_else(|| Error::damaged("an example cannot be unpacked"))?;
        Ok(Labelled { example, card: self.card, is_positive: self.class == target })
    }

    fn piece_key(&self, piece: usize) -> [u8; 5] {
        let [a, b, c, d] = self.slot.key();
        [a, b, c, d, piece as u8]
    }

    fn put_card(&self, writer: &mut Writer) -> Result<()> {
        writer.put(Table::Cards, &self.slot.key(), &StoredCard { class: self.class, card: self.card })
    }

    fn put(&self, writer: &mut Writer, bytes: &[u8]) -> Result<()> {
        self.put_card(writer)?;
        bytes
            .chunks(PIECE)
            .enumerate()
            .try_for_each(|(nth, piece)| writer.put_bytes(Table::Cells, &self.piece_key(nth), piece))
    }

    fn delete(&self, writer: &mut Writer) -> Result<()> {
        writer.delete(Table::Cards, &self.slot.key())?;
        let mut pieces = 0..(self.card.bytes as usize).div_ceil(PIECE);
        pieces.try_for_each(|nth| writer.delete(Table::Cells, &self.piece_key(nth)).map(drop))
    }
}

fn unpack(bytes: &[u8]) -> Option<Example> {
    Example::unpack(bytes).or_else(|| legacy::convert(bytes))
}

/// Whether this program could have made the example, as it must have if it comes from another host.
pub fn is_sound(example: &PackedExample) -> bool {
    example.bytes.len() <= PIECE << u8::BITS && unpack(&example.bytes).is_some()
}

pub struct Offer<'c> {
    pub class: ClassId,
    pub id: MessageId,
    pub learned: Time,
    pub example: &'c PackedExample,
    pub basis: Basis,
}

impl Offer<'_> {
    fn held(&self, slot: Slot, is_correction: bool) -> Held {
        let card = Card::new(self.id, self.example, self.learned, is_correction);
        Held { slot, class: self.class, card }
    }
}

/// The changes of one transaction. Offers wait in memory, so that those which are not chosen cost no write.
pub struct Update<'c> {
    pub state: Reservoir,
    offers: BTreeMap<Slot, Offer<'c>>,
}

impl<'c> Update<'c> {
    pub fn new(state: Reservoir) -> Self {
        Self { state, offers: BTreeMap::new() }
    }

    pub fn offer(&mut self, slot: Slot, offer: Offer<'c>) {
        self.offers.insert(slot, offer);
    }

    /// Returns whether the message was in the reservoir.
    pub fn withdraw(&mut self, writer: &mut Writer, slot: Slot) -> Result<bool> {
        self.offers.remove(&slot);
        let Some(held) = Held::find(writer.reader(), slot)? else { return Ok(false) };
        let holding = self.state.holding_mut(held.class);
        holding.examples = holding.examples.saturating_sub(1);
        holding.messages = holding.messages.saturating_sub(held.card.stands_for.into());
        held.delete(writer).map(|()| true)
    }

    /// Writes the offers: a few as they are, and many as far as they are chosen.
    pub fn flush(&mut self, writer: &mut Writer, state: &State) -> Result<()> {
        if self.offers.is_empty() {
            return Ok(());
        }
        if self.state.needs_fit || self.state.pending.len() + self.offers.len() > MOST_CORRECTIONS {
            self.state.needs_fit = true;
            return self.choose(writer, state);
        }
        let is_correction = self.state.experience().is_enough();
        for (slot, offer) in std::mem::take(&mut self.offers) {
            offer
                .held(slot, is_correction && offer.basis == Basis::Taught)
                .put(writer, &offer.example.bytes)?;
            self.state.pending.push(slot);
            let holding = self.state.holding_mut(offer.class);
            holding.examples = holding.examples.saturating_add(1);
            holding.messages = holding.messages.saturating_add(1);
            holding.unfitted = holding.unfitted.saturating_add(1);
        }
        Ok(())
    }

    /// Brings the reservoir within its bounds.
    pub fn choose(&mut self, writer: &mut Writer, state: &State) -> Result<()> {
        let offers = std::mem::take(&mut self.offers);
        let mut all = Held::all(writer.reader())?;
        all.extend(offers.iter().map(|(&slot, offer)| offer.held(slot, false)));
        all.sort_by_key(|held| held.class);
        self.state.classes.clear();
        let mut admitted = Vec::new();
        for class in all.chunk_by(|a, b| a.class == b.class) {
            let cards: Vec<_> = class.iter().map(|held| held.card).collect();
            let chosen = reservoir::choose(&cards, Capacity::of(state.class(class[0].class)?.label()));
            for (held, chosen) in class.iter().zip(chosen) {
                let offer = offers.get(&held.slot);
                let Some(card) = chosen else {
                    offer.map_or_else(|| held.delete(writer), |_| Ok(()))?;
                    continue;
                };
                let holding = self.state.holding_mut(held.class);
                holding.examples += 1;
                holding.messages += u64::from(card.stands_for);
                match offer {
                    Some(offer) => admitted.push((Held { card, ..*held }, &offer.example.bytes)),
                    None if card != held.card => Held { card, ..*held }.put_card(writer)?,
                    None => {}
                }
            }
        }
        admitted.sort_unstable_by_key(|(held, _)| held.slot);
        admitted.into_iter().try_for_each(|(held, bytes)| held.put(writer, bytes))
    }
}
