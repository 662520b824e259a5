//! The latest lessons about one party: a sender, a list or a service.
//!
//! Each message is filed in the index of bands under its parties too, so forgetting it needs no further work.

use super::contents::Contents;
use super::index::{Kind, Side};
use super::state::{ClassId, Record, Slot};
use crate::error::Result;
use crate::sketch::hash::Key;
use crate::time::{Day, Time};

/// So many of a party's spam are looked at, and so many of its ham. Older lessons would weigh next to nothing.
const WINDOW: usize = 32;

#[derive(Clone, Copy, Debug)]
pub struct Lesson {
    pub side: Side,
    pub learned: Day,
    pub sender: Option<Key>,
    pub arrived: Time,
    slot: Slot,
}

fn index_key(party: Key, side: Side) -> u32 {
    party.then(side.space()).high()
}

impl Record<'_> {
    pub fn side(&self) -> Side {
        if self.class == ClassId::SPAM { Side::Spam } else { Side::Ham }
    }

    /// A record with no origin is filed under none.
    fn parties(&self) -> impl Iterator<Item = Key> + use<> {
        self.origin.0.map(|origin| [self.sender, origin.list, origin.service]).into_iter().flatten().flatten()
    }

    pub(super) fn party_keys(&self) -> impl Iterator<Item = u32> + use<> {
        let side = self.side();
        self.parties().map(move |party| index_key(party, side))
    }
}

impl Contents<'_> {
    /// The most recently learned first.
    pub fn lessons(&self, party: Key, side: Side) -> Result<impl Iterator<Item = Result<Lesson>>> {
        let slots = self.index(Kind::Bands)?.find([index_key(party, side)].into_iter(), WINDOW);
        let read = move |slot| {
            let record = Record::read(self.tables, slot)?;
            let arrived = record.origin.0.and_then(|origin| origin.arrived);
            let arrived = arrived.map_or(record.learned, |arrived| arrived.min(record.learned));
            let lesson = Lesson { side, learned: record.learned.day(), sender: record.sender, arrived, slot };
            // Keys are so short that another message may have the same.
            Ok((record.side() == side && record.parties().any(|one| one == party)).then_some(lesson))
        };
        Ok(slots.into_iter().map(read).filter_map(Result::transpose))
    }

    /// The spam and ham of these parties, oldest first.
    ///
    /// People train whole folders in any order, so it goes by when each message arrived. But ham that is taught on a
    /// later day than a spam is the user's later word, however old the message is.
    pub fn lessons_in_order(&self, parties: impl Iterator<Item = Key>) -> Result<Vec<Lesson>> {
        let (mut spam, mut ham) = (Vec::new(), Vec::new());
        for party in parties {
            spam.extend(self.lessons(party, Side::Spam)?.collect::<Result<Vec<_>>>()?);
            ham.extend(self.lessons(party, Side::Ham)?.collect::<Result<Vec<_>>>()?);
        }
        for ham in &mut ham {
            let earlier = spam.iter().filter(|spam| spam.learned < ham.learned);
            ham.arrived = earlier.map(|spam| spam.arrived).fold(ham.arrived, Time::max);
        }
        spam.append(&mut ham);
        spam.sort_unstable_by_key(|lesson| (lesson.arrived, lesson.slot));
        Ok(spam)
    }
}
