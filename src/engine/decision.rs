//! What a mail server is told to do with a message that it is receiving.

use super::Engine;
use crate::error::Result;
use crate::features::reading::Reading;
use crate::filter::verdict::Verdict;
use crate::history::{self, Actor, Recorder};
use crate::mail::envelope::Envelope;
use std::collections::BTreeSet;

/// From the mildest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Action {
    /// A user who logged in has sent it, so it gets no verdict.
    Skip,
    Accept,
    Mark,
    Quarantine,
    Reject,
}

impl Action {
    pub const ALL: [Self; 5] = [Self::Skip, Self::Accept, Self::Mark, Self::Quarantine, Self::Reject];

    pub fn name(self) -> &'static str {
        ["skip", "accept", "mark", "quarantine", "reject"][self as usize]
    }
}

/// The scores above which spam is not delivered.
#[derive(Clone, Copy, Debug, Default)]
pub struct Limits {
    pub quarantine_above: Option<f64>,
    pub reject_above: Option<f64>,
}

impl Limits {
    fn action(self, verdict: &Verdict) -> Action {
        let is_above = |limit: Option<f64>| limit.is_some_and(|limit| verdict.score() > limit);
        match () {
            () if !verdict.is_spam() => Action::Accept,
            () if is_above(self.reject_above) => Action::Reject,
            () if is_above(self.quarantine_above) => Action::Quarantine,
            () => Action::Mark,
        }
    }
}

pub struct Decision {
    pub action: Action,
    /// `None` if the message was skipped.
    pub verdict: Option<Verdict>,
}

impl Engine {
    /// The model of the actor's user gives the verdict.
    pub fn decide(
        &self,
        recorder: &Recorder,
        actor: Actor,
        raw: &[u8],
        envelope: &Envelope,
        limits: Limits,
    ) -> Result<Decision> {
        if envelope.login.is_some() {
            return Ok(Decision { action: Action::Skip, verdict: None });
        }
        let (verdict, draft, action) = self.within_limits(raw, || {
            let judges = self.judges(actor.user.as_ref())?;
            let mut reading = judges.read(raw, envelope);
            let verdict = judges.judge(&mut reading, envelope)?;
            let draft = judges.draft(recorder, &reading, envelope, &verdict);
            let mut action = limits.action(&verdict);
            if actor.user.is_none() && action > Action::Mark {
                action = self.mildest(action, &mut reading, envelope, limits);
            }
            Ok((verdict, draft.for_site(self.settings.user_models.is_none()), action))
        })?;
        let recorded = match action {
            Action::Reject => history::Action::Rejected,
            Action::Quarantine => history::Action::Quarantined,
            Action::Skip | Action::Accept | Action::Mark => history::Action::Marked,
        };
        recorder.add(draft, actor, recorded);
        Ok(Decision { action, verdict: Some(verdict) })
    }

    /// SMTP has one answer for all recipients, so mail is stopped only if it would be for each of them.
    fn mildest(
        &self,
        mut action: Action,
        reading: &mut Reading,
        envelope: &Envelope,
        limits: Limits,
    ) -> Action {
        let users: BTreeSet<_> = envelope.recipients.iter().filter_map(|to| self.owner_of(to)).collect();
        for user in &users {
            let verdict = self.judges(Some(user)).and_then(|judges| judges.judge(reading, envelope));
            match verdict.map(|verdict| limits.action(&verdict)) {
                Ok(own) if own > Action::Mark => action = action.min(own),
                _ => return Action::Mark,
            }
        }
        action
    }
}
