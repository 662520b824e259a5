//! The days that the page is narrowed to, by the host's calendar.

use crate::time::{Day, Since, Time};
use crate::wording;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Period {
    #[default]
    Any,
    /// So many days, of which today is the last.
    Last(u16),
    Day(Day),
}

impl Period {
    pub const USUAL: [Self; 4] = [Self::Any, Self::Last(1), Self::Last(7), Self::Last(30)];

    /// What makes no sense is any time.
    pub fn named(name: &str) -> Self {
        match name.parse() {
            Ok(days @ 1..) => Self::Last(days),
            _ if name.contains('-') => {
                name.parse().map_or(Self::Any, |Since(time)| Self::Day(time.local().day))
            }
            _ => Self::Any,
        }
    }

    /// As the page's address has it.
    pub fn name(self) -> String {
        match self {
            Self::Any => String::new(),
            Self::Last(days) => days.to_string(),
            Self::Day(day) => day.to_string(),
        }
    }

    pub fn words(self) -> String {
        match self {
            Self::Any => "Any time".into(),
            Self::Last(1) => "Today".into(),
            Self::Last(days) => format!("Last {days} days"),
            Self::Day(day) => wording::date(day),
        }
    }

    pub fn holds(self, day: Day, today: Day) -> bool {
        let (first, after) = self.bounds(today);
        first.is_none_or(|first| day >= first) && after.is_none_or(|after| day < after)
    }

    /// Its start, and the first time after it.
    pub fn times(self, today: Day) -> (Option<Time>, Option<Time>) {
        let (first, after) = self.bounds(today);
        (first.map(Day::local_start), after.map(Day::local_start))
    }

    fn bounds(self, today: Day) -> (Option<Day>, Option<Day>) {
        match self {
            Self::Any => (None, None),
            Self::Last(days) => (Some(Day(today.0.saturating_sub(days.saturating_sub(1)))), None),
            Self::Day(day) => (Some(day), Some(Day(day.0.saturating_add(1)))),
        }
    }
}
