//! How many recipients each login has written to in the last hour. A stolen login shows by that number, whatever it
//! sends.

use crate::parallel::lock;
use crate::sketch::hash::Key;
use std::collections::{HashMap, VecDeque};
use std::sync::Mutex;
use std::time::{Duration, Instant};

const WINDOW: Duration = Duration::from_secs(3600);

#[derive(Default)]
pub struct Quota(Mutex<Ledger>);

#[derive(Default)]
struct Ledger {
    /// Oldest first.
    charges: VecDeque<Charge>,
    totals: HashMap<u64, u64>,
}

struct Charge {
    time: Instant,
    login: u64,
    recipients: u64,
}

/// What to do with the recipients of a message that passes the limit.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Excess {
    /// Held mail counts, so that a flood stays held for as long as it goes on.
    Counts,
    /// Deferred mail comes again, and would keep itself out for ever.
    IsFree,
}

impl Quota {
    /// Counts a message's recipients. Returns whether the login is still within the limit with them.
    pub fn charge(&self, login: &str, recipients: u64, limit: u64, excess: Excess, time: Instant) -> bool {
        let login = Key::of(login.to_lowercase().as_bytes()).0;
        let mut ledger = lock(&self.0);
        ledger.expire(time);
        let is_within = ledger.totals.get(&login).unwrap_or(&0) + recipients <= limit;
        if is_within || excess == Excess::Counts {
            *ledger.totals.entry(login).or_default() += recipients;
            ledger.charges.push_back(Charge { time, login, recipients });
        }
        is_within
    }
}

impl Ledger {
    fn expire(&mut self, now: Instant) {
        while let Some(old) = self.charges.pop_front_if(|charge| now.duration_since(charge.time) >= WINDOW) {
            let total = self.totals.remove(&old.login).unwrap_or(0).saturating_sub(old.recipients);
            self.totals.extend((total > 0).then_some((old.login, total)));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_hour_slides_and_only_held_mail_counts_past_the_limit() {
        let (quota, start) = (Quota::default(), Instant::now());
        for (minute, login, recipients, excess, is_within) in [
            (0, "eve", 6, Excess::Counts, true),
            (30, "EVE", 5, Excess::IsFree, false),
            (30, "eve", 4, Excess::Counts, true),
            (59, "eve", 3, Excess::Counts, false),
            (59, "ana", 10, Excess::Counts, true),
            (60, "eve", 4, Excess::IsFree, false),
            (60, "eve", 3, Excess::IsFree, true),
            (200, "eve", 10, Excess::Counts, true),
        ] {
            let time = start + Duration::from_secs(60 * minute);
            assert_eq!(quota.charge(login, recipients, 10, excess, time), is_within, "{minute} {login}");
        }
        assert_eq!(lock(&quota.0).totals.len(), 1);
    }
}
