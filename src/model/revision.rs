//! Cheap answers about a whole model, for a program that must notice when it has changed.

use super::contents::Contents;
use crate::error::Result;
use crate::label::Label;
use crate::learner::ENOUGH;
use crate::sketch::hash::Key;
use crate::store::tables::Table;

impl Contents<'_> {
    /// How many messages it has ever learned. Forgetting does not lower it.
    pub fn lessons_learned(&self) -> u32 {
        self.state.next_slot.0
    }

    /// Differs after a lesson, after forgetting and after a change to a list, but not after sent mail is learned.
    pub fn revision(&self) -> Result<Key> {
        let counts = self.state.classes.iter().map(|class| Key(class.messages));
        let mut revision = counts.fold(Key(self.lessons_learned().into()), Key::then);
        for row in self.tables.rows(Table::Lists, b"")? {
            revision = revision.then(Key::of(row?.value()?));
        }
        Ok(revision)
    }

    /// Whether it has learned enough of this category, and enough other ham, to tell the two apart.
    pub fn can_tell_apart(&self, category: &Label) -> bool {
        let count = |is_positive: bool| {
            let ham = self.state.classes.iter().filter(|class| !class.label().is_spam());
            ham.filter(|class| (class.label() == category) == is_positive)
                .map(|class| class.messages)
                .sum::<u64>()
        };
        count(true).min(count(false)) >= ENOUGH.into()
    }
}
