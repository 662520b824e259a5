//! The clock. A message's own Date is never trusted, so every time here is the time of learning.

use bincode::{Decode, Encode};
use std::fmt;
use std::time::{SystemTime, UNIX_EPOCH};

const DAY: u64 = 86_400_000_000;

/// Microseconds since 1970.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
pub struct Time(pub u64);

/// Days since 1970, in UTC.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
pub struct Day(pub u16);

impl Day {
    /// From seconds since 1970.
    pub fn of_timestamp(seconds: i64) -> Option<Self> {
        u16::try_from(seconds.div_euclid(86_400)).ok().map(Self)
    }

    /// Right to within a day.
    pub fn year(self) -> u32 {
        1970 + u32::from(self.0) * 4 / 1461
    }
}

impl Time {
    pub fn now() -> Self {
        Self(SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_micros() as u64))
    }

    pub fn days_earlier(self, days: u32) -> Self {
        Self(self.0.saturating_sub(DAY.saturating_mul(days.into())))
    }

    /// Never day 0, which a Linear Bloom filter reads as absent.
    pub fn day(self) -> Day {
        Day((self.0 / DAY).clamp(1, u16::MAX.into()) as u16)
    }
}

impl fmt::Display for Day {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (mut year, mut month, mut day) = (1970, 1, self.0);
        loop {
            let length = match month {
                2 if year % 4 == 0 && year != 2100 => 29,
                2 => 28,
                4 | 6 | 9 | 11 => 30,
                _ => 31,
            };
            if day < length {
                return write!(f, "{year}-{month:02}-{:02}", day + 1);
            }
            (year, month, day) = (year + month / 12, month % 12 + 1, day - length);
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn days_print_as_dates() {
        let dates = [0, 11_016, 20_088, 20_089].map(|day| super::Day(day).to_string());
        assert_eq!(dates, ["1970-01-01", "2000-02-29", "2024-12-31", "2025-01-01"]);
    }
}
