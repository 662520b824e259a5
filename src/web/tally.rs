//! The counts behind the tabs, the chart and the status. All three ask this, so that they agree.

use super::period::Period;
use crate::error::Result;
use crate::history::{Count, History, Query, Standing};
use crate::time::Day;
use std::collections::BTreeMap;

/// A kind of message that the page counts.
pub type Kind = fn(&Count) -> bool;

/// These three divide all mail among them. A mistake is also counted under its true class.
pub const WANTED: Kind = |count| matches!(count.standing, Standing::Ham | Standing::Rescued);
pub const UNSURE: Kind = |count| count.standing == Standing::Unsure;
pub const SPAM: Kind = |count| matches!(count.standing, Standing::Spam | Standing::Missed);

pub const ALL: Kind = |_| true;
pub const JUNK: Kind = |count| count.is_in_junk;
pub const RESCUED: Kind = |count| count.standing == Standing::Rescued;
pub const MISSED: Kind = |count| count.standing == Standing::Missed;
pub const MISTAKES: Kind = |count| count.standing.is_mistake();

pub struct Tally {
    pub today: Day,
    days: BTreeMap<Day, Vec<Count>>,
}

impl Tally {
    pub fn read(history: &History, query: &Query, today: Day) -> Result<Self> {
        let mut days = BTreeMap::<_, Vec<_>>::new();
        for count in history.counts(query)? {
            days.entry(count.time.local().day).or_default().push(count);
        }
        Ok(Self { today, days })
    }

    /// Those on which mail came, oldest first.
    pub fn days(&self) -> impl DoubleEndedIterator<Item = Day> {
        self.days.keys().copied()
    }

    pub fn of(&self, kind: Kind, period: Period) -> u64 {
        let days = self.days.iter().filter(|(day, _)| period.holds(**day, self.today));
        let counts = days.flat_map(|(_, counts)| counts).filter(|count| kind(count));
        counts.fold(0, |sum, count| sum.saturating_add(count.messages))
    }
}
