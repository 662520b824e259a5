//! Puts a digest in the inbox from time to time.
//!
//! The journal knows it by the bytes that were written, so no header can make other mail pass for one.

use super::Watcher;
use super::life::Event;
use crate::error::{ErrorKind, Result};
use crate::time::Time;

impl Watcher<'_> {
    /// The first is due at once. A stretch in which nothing was junked gets none.
    pub(super) fn deliver_digest(&mut self) -> Result<()> {
        let Some((every, inbox)) = self.options.digest.zip(self.inbox().cloned()) else { return Ok(()) };
        let (now, last) = (self.journal.facts.clock, self.journal.facts.digested);
        // A daily run from cron may start a little sooner than the last did.
        let is_early = last.is_some_and(|last| now.tick.since(last.tick) < every - every / 50);
        if is_early
            || self.options.is_dry_run
            || self.backlog.is_under_way
            || self.digest_retries.is_waiting(&())
        {
            return Ok(());
        }
        let stretch = Time(now.host.time.0.saturating_sub(every.as_micros().try_into().unwrap_or(u64::MAX)));
        self.tell_places();
        let mut deliver = || {
            let Some(raw) =
                self.classifier.digest(last.map_or(stretch, |last| last.host.time.min(stretch)))?
            else {
                return Ok(());
            };
            if let Some(identity) = self.classifier.identify(&raw) {
                self.journal.record(identity.delivery, Event::Written);
                self.journal.commit()?;
            }
            self.store.borrow_mut().append(&inbox, &raw)
        };
        match deliver() {
            Ok(()) => self.journal.facts_mut().digested = Some(now),
            Err(error) if error.kind() == ErrorKind::Unreachable => return Err(error),
            // A full mailbox or a damaged history is no reason to stop filtering.
            Err(error) => {
                crate::logging::warn_once(format_args!("{error}; the digest is left for later"));
                self.digest_retries.failed((), now.tick);
            }
        }
        Ok(())
    }
}
