//! The clock. A message's own Date is never trusted, so every time here is the time of learning.

use crate::error::Error;
use bincode::{Decode, Encode};
use std::fmt;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

const SECOND: u64 = 1_000_000;
const DAY: u64 = 86_400 * SECOND;
const FOUR_YEARS: u16 = 1461;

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

    /// The year, and the month and the day from 1.
    pub fn date(self) -> (u16, u16, u16) {
        // Every four years have as many days, up to 2100.
        let leaps = (self.0 / FOUR_YEARS).min(32);
        let (mut year, mut month, mut day) = (1970 + 4 * leaps, 1, self.0 - leaps * FOUR_YEARS);
        loop {
            let length = match month {
                2 if year % 4 == 0 && year != 2100 => 29,
                2 => 28,
                4 | 6 | 9 | 11 => 30,
                _ => 31,
            };
            if day < length {
                return (year, month, day + 1);
            }
            (year, month, day) = (year + month / 12, month % 12 + 1, day - length);
        }
    }

    /// The host's midnight that starts this day.
    pub fn local_start(self) -> Time {
        let in_utc = Time(u64::from(self.0) * DAY);
        // The clocks may have been changed between the two midnights.
        let near = Time::of_seconds(in_utc.seconds() - in_utc.zone_offset());
        Time::of_seconds(in_utc.seconds() - near.zone_offset())
    }

    /// Right to within a day.
    pub fn year(self) -> u32 {
        1970 + u32::from(self.0) * 4 / u32::from(FOUR_YEARS)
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

    pub fn of_seconds(seconds: i64) -> Self {
        Self(seconds.max(0).cast_unsigned().saturating_mul(SECOND))
    }

    pub fn seconds(self) -> i64 {
        (self.0 / SECOND).cast_signed()
    }

    /// In UTC, to the second.
    pub fn rfc3339(self) -> String {
        let second = self.seconds() % 86_400;
        format!("{}T{:02}:{:02}:{:02}Z", self.day(), second / 3600, second / 60 % 60, second % 60)
    }

    pub fn local(self) -> LocalTime {
        let shifted = Self::of_seconds(self.seconds() + self.zone_offset());
        LocalTime { day: shifted.day(), minute: (shifted.seconds() % 86_400 / 60) as u16 }
    }

    /// The seconds by which the host's clocks were ahead of UTC at this time.
    fn zone_offset(self) -> i64 {
        // SAFETY: `tm` is plain data that `localtime_r` fills, and nothing here changes the environment that it reads.
        let parts = unsafe {
            let mut parts: libc::tm = std::mem::zeroed();
            libc::localtime_r(&(self.seconds() as _), &mut parts);
            parts
        };
        parts.tm_gmtoff as _
    }

    /// Such as "3 minutes ago".
    pub fn ago(self, now: Self) -> String {
        let seconds = now.seconds() - self.seconds();
        let units = [(86_400, "day"), (3600, "hour"), (60, "minute")];
        match units.map(|(length, unit)| (seconds / length, unit)).into_iter().find(|(count, _)| *count > 0) {
            None => "just now".into(),
            Some((1, unit)) => format!("1 {unit} ago"),
            Some((count, unit)) => format!("{count} {unit}s ago"),
        }
    }
}

/// What the host's calendar and clock showed.
#[derive(Clone, Copy, Debug)]
pub struct LocalTime {
    pub day: Day,
    minute: u16,
}

impl LocalTime {
    pub fn clock(self) -> String {
        format!("{:02}:{:02}", self.minute / 60, self.minute % 60)
    }
}

impl fmt::Display for LocalTime {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} {}", self.day, self.clock())
    }
}

/// Such as `90s`, `12h` or `7d`.
pub fn span(text: &str) -> Option<Duration> {
    let (number, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit())?);
    let length = match unit.trim().to_ascii_lowercase().as_str() {
        "s" | "sec" | "second" | "seconds" => SECOND,
        "m" | "min" | "minute" | "minutes" => 60 * SECOND,
        "h" | "hour" | "hours" => 3600 * SECOND,
        "d" | "day" | "days" => DAY,
        "w" | "week" | "weeks" => 7 * DAY,
        _ => return None,
    };
    Some(Duration::from_micros(number.parse::<u64>().ok()?.saturating_mul(length)))
}

/// A time in the past as a user gives it: a span such as `7d`, or a date, which starts at the host's midnight.
#[derive(Clone, Copy, Debug)]
pub struct Since(pub Time);

impl Since {
    fn date(text: &str) -> Option<Time> {
        let year: u16 = text.get(..4)?.parse().ok()?;
        let first = year.checked_sub(1970)?.checked_mul(365)?;
        let day = (first..first.saturating_add(420)).find(|&day| Day(day).to_string() == text)?;
        Some(Day(day).local_start())
    }
}

impl std::str::FromStr for Since {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let ago = |span: Duration| Time(Time::now().0.saturating_sub(span.as_micros() as u64));
        span(text.trim()).map(ago).or_else(|| Self::date(text.trim())).map(Self).ok_or_else(|| {
            Error::invalid(
                "give a span with its unit, such as 30m, 12h, 7d or 2w, or a date such as 2026-03-01",
            )
        })
    }
}

impl fmt::Display for Day {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (year, month, day) = self.date();
        write!(f, "{year}-{month:02}-{day:02}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_are_read_and_written() {
        assert_eq!(Time::of_seconds(1_709_210_096).rfc3339(), "2024-02-29T12:34:56Z");
        let since = |text: &str| text.parse::<Since>().map(|since| since.0).ok();
        assert_eq!(since("2024-02-29").unwrap().local().to_string(), "2024-02-29 00:00");
        for (text, words) in [("90s", "1 minute ago"), ("3 Hours", "3 hours ago"), ("2w", "14 days ago")] {
            assert_eq!(since(text).unwrap().ago(Time::now()), words);
        }
        assert_eq!(since("99999999999w"), Some(Time(0)));
        assert_eq!(["7", "d", "-1d", "1.5h", "2023-02-29", "9999-01-01", "éé€"].map(since), [None; 7]);
    }

    #[test]
    fn days_print_as_dates() {
        let dates = [0, 11_016, 20_088, 20_089, 47_541, 65_535].map(|day| Day(day).to_string());
        assert_eq!(
            dates,
            ["1970-01-01", "2000-02-29", "2024-12-31", "2025-01-01", "2100-03-01", "2149-06-06"]
        );
    }
}
