//! The clock by which mail waits. It only goes forward, and it does not follow a jump of the host's calendar.

use crate::sketch::hash::Key;
use crate::time::Time;
use bincode::{Decode, Encode};
use std::time::Duration;

pub const DAY: Duration = Duration::from_secs(86_400);

/// A reading of that clock, in microseconds. Only the difference between two has a meaning.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
pub struct Tick(pub u64);

impl Tick {
    pub fn since(self, earlier: Self) -> Duration {
        Duration::from_micros(self.0.saturating_sub(earlier.0))
    }
}

/// How long the host has run since one start, with the time that it was suspended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Uptime {
    pub boot: Key,
    pub microseconds: u64,
}

/// What the host's own clocks show.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct HostTime {
    pub time: Time,
    /// Only Linux tells it.
    pub uptime: Option<Uptime>,
}

impl HostTime {
    pub fn now() -> Self {
        let uptime = || {
            let boot = Key::of(&std::fs::read("/proc/sys/kernel/random/boot_id").ok()?);
            let text = std::fs::read_to_string("/proc/uptime").ok()?;
            let seconds: f64 = text.split(' ').next()?.parse().ok()?;
            Some(Uptime { boot, microseconds: (seconds * 1e6) as u64 })
        };
        Self { time: Time::now(), uptime: uptime() }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct Clock {
    pub tick: Tick,
    pub host: HostTime,
}

impl Clock {
    /// Across a restart of the host only its calendar tells how long that took, and that is believed up to a day.
    pub fn advance(&mut self, host: HostTime) {
        let uptimes = self.host.uptime.zip(host.uptime).filter(|(old, new)| old.boot == new.boot);
        let measured = uptimes.and_then(|(old, new)| new.microseconds.checked_sub(old.microseconds));
        let by_calendar = host.time.0.saturating_sub(self.host.time.0).min(DAY.as_micros() as u64);
        *self = Self { tick: Tick(self.tick.0.saturating_add(measured.unwrap_or(by_calendar))), host };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_calendar_counts_only_across_a_restart_and_then_for_a_day_at_most() {
        let day = DAY.as_micros() as u64;
        let mut clock = Clock::default();
        let mut days_until = |date: u64, boot, up: u64| {
            let before = clock.tick;
            clock.advance(HostTime {
                time: Time(date * day),
                uptime: Some(Uptime { boot: Key(boot), microseconds: up * day }),
            });
            clock.tick.since(before).as_secs() / DAY.as_secs()
        };
        days_until(1000, 1, 0);
        assert_eq!(
            [days_until(2000, 1, 3), days_until(10, 1, 5), days_until(900, 2, 9), days_until(20, 3, 0)],
            [3, 2, 1, 0]
        );
    }
}
