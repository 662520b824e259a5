//! When to try a single message again. The wait doubles, so a passing fault costs seconds and a lasting one little.

use super::clock::Tick;
use ahash::AHashMap;
use std::hash::Hash;
use std::time::Duration;

const FIRST_WAIT: Duration = Duration::from_secs(2);
const LONGEST_WAIT: Duration = Duration::from_secs(600);

struct Failure {
    time: Tick,
    wait: Duration,
    is_waiting: bool,
}

pub struct Retries<K>(AHashMap<K, Failure>);

impl<K> Default for Retries<K> {
    fn default() -> Self {
        Self(AHashMap::new())
    }
}

impl<K: Eq + Hash> Retries<K> {
    pub fn failed(&mut self, key: K, now: Tick) {
        let wait = self.0.get(&key).map_or(FIRST_WAIT, |last| LONGEST_WAIT.min(2 * last.wait));
        self.0.insert(key, Failure { time: now, wait, is_waiting: true });
    }

    pub fn is_waiting(&self, key: &K) -> bool {
        self.0.get(key).is_some_and(|failure| failure.is_waiting)
    }

    /// Ends the waits that are over, and returns whether there were any.
    pub fn release_due(&mut self, now: Tick) -> bool {
        self.0.retain(|_, failure| failure.is_waiting || now.since(failure.time) < 2 * LONGEST_WAIT);
        let due = self.0.values_mut().filter(|one| one.is_waiting && now.since(one.time) >= one.wait);
        due.map(|failure| failure.is_waiting = false).count() > 0
    }
}
