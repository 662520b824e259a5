//! The clock. A message's own Date is never trusted, so every time here is the time of learning.

use crate::error::Error;
use bincode::{Decode, Encode};
use jiff::civil::Date;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use std::fmt;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

const SECOND: u64 = 1_000_000;
const DAY: u64 = 86_400 * SECOND;
const FIRST_DAY: Date = Date::constant(1970, 1, 1);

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

    /// The nearest that can be stored.
    fn of_date(date: Date) -> Self {
        Self((date.duration_since(FIRST_DAY).as_hours() / 24).clamp(0, u16::MAX.into()) as u16)
    }

    fn civil(self) -> Date {
        FIRST_DAY.saturating_add(SignedDuration::from_hours(24 * i64::from(self.0)))
    }

    /// The year, and the month and the day from 1.
    pub fn date(self) -> (u16, u16, u16) {
        let date = self.civil();
        (date.year() as u16, date.month() as u16, date.day() as u16)
    }

    /// The host's midnight that starts this day.
    pub fn local_start(self) -> Time {
        let start = TimeZone::system().to_timestamp(self.civil().into());
        Time::of_seconds(start.map_or(0, Timestamp::as_second))
    }

    pub fn year(self) -> u32 {
        self.date().0.into()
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

    /// To the second.
    fn timestamp(self) -> Timestamp {
        Timestamp::from_second(self.seconds()).unwrap_or(Timestamp::MAX)
    }

    /// In UTC, to the second.
    pub fn rfc3339(self) -> String {
        self.timestamp().to_string()
    }

    pub fn local(self) -> LocalTime {
        let local = TimeZone::system().to_datetime(self.timestamp());
        LocalTime {
            day: Day::of_date(local.date()),
            minute: 60 * local.hour() as u16 + local.minute() as u16,
        }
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
        let day = Day::of_date(text.parse().ok()?);
        (day.to_string() == text).then(|| day.local_start())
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
        write!(f, "{}", self.civil())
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
