//! Leaves a resolver alone for a while when it has stopped answering.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

const SILENCES_BEFORE_PAUSE: u32 = 3;
const PAUSE: Duration = Duration::from_secs(30);
/// Silences further apart than this are not one outage.
const MEMORY: Duration = Duration::from_secs(60);

#[derive(Clone, Copy)]
struct Outage {
    silences: u32,
    latest: Instant,
}

impl Outage {
    fn is_paused(self, now: Instant) -> bool {
        self.silences >= SILENCES_BEFORE_PAUSE && now < self.latest + PAUSE
    }
}

#[derive(Default)]
pub struct Silence(Mutex<Option<Outage>>);

impl Silence {
    fn outage(&self) -> MutexGuard<'_, Option<Outage>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn is_paused(&self, now: Instant) -> bool {
        self.outage().is_some_and(|outage| outage.is_paused(now))
    }

    /// A message has waited in vain. Returns whether that starts a pause.
    pub fn note(&self, now: Instant) -> bool {
        let mut outage = self.outage();
        let before = outage.filter(|outage| now < outage.latest + MEMORY);
        let after =
            Outage { silences: before.map_or(0, |outage| outage.silences).saturating_add(1), latest: now };
        *outage = Some(after);
        after.is_paused(now) && !before.is_some_and(|outage| outage.is_paused(now))
    }

    pub fn end(&self) {
        *self.outage() = None;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn three_silences_start_a_pause_and_one_renews_it() {
        let silence = Silence::default();
        let start = Instant::now();
        let at = |seconds| start + Duration::from_secs(seconds);
        assert_eq!(
            [0, 100, 103, 106, 107].map(|time| silence.note(at(time))),
            [false, false, false, true, false]
        );
        assert!(silence.is_paused(at(136)) && !silence.is_paused(at(137)));
        assert!(silence.note(at(140)));
        silence.end();
        assert!(!silence.is_paused(at(141)));
    }
}
