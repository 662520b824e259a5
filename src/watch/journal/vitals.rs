//! How a mailbox's watcher fares, for `status`.

use crate::error::Error;
use crate::time::Time;
use bincode::{Decode, Encode};
use std::time::Duration;

/// With nothing else to say, a running watcher writes this often.
const HEARTBEAT: Duration = Duration::from_secs(30);
/// One that has not written for so long is stuck.
const SILENCE: Duration = Duration::from_secs(15 * 60);
/// A run of `--once` is overdue after three times the gap between the last two, within these bounds. The upper one
/// also holds while there has been only one.
const OVERDUE: [Duration; 2] = [Duration::from_secs(3600), Duration::from_secs(25 * 3600)];

#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct Vitals {
    /// A path or a URL, without a password.
    pub mailbox: String,
    pub is_once: bool,
    pub last_pass: Option<Time>,
    /// Of the last try.
    pub last_error: Option<String>,
    /// When it is stale if nothing more is written.
    pub due: Time,
    /// Old messages that the first run has yet to read.
    pub backlog: u64,
}

impl Vitals {
    pub fn is_alive(&mut self) {
        self.good_for(SILENCE);
    }

    /// `trouble` is what went wrong without stopping the pass.
    pub fn passed(&mut self, trouble: Option<&Error>) {
        let now = Time::now();
        let gap = self.last_pass.map(|last| Duration::from_micros(now.0.abs_diff(last.0)));
        let error = trouble.map(ToString::to_string);
        if !self.is_once && error == self.last_error && gap.is_some_and(|gap| gap < HEARTBEAT) {
            return;
        }
        (self.last_pass, self.last_error) = (Some(now), error);
        self.good_for(match gap {
            _ if !self.is_once => SILENCE,
            // A weekly run is not overdue before its time.
            Some(gap) => (3 * gap).clamp(OVERDUE[0], OVERDUE[1].max(gap + OVERDUE[0])),
            None => OVERDUE[1],
        });
    }

    fn good_for(&mut self, time: Duration) {
        self.due = Time(Time::now().0.saturating_add(time.as_micros() as u64));
    }
}
