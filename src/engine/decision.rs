//! What a mail server is told to do with a message that it is receiving.

use super::Engine;
use crate::error::{Error, Result};
use crate::features::reading::Reading;
use crate::filter::REQUIRED;
use crate::filter::verdict::Verdict;
use crate::history::{self, Actor, Recorder};
use crate::mail::envelope::Envelope;
use std::collections::BTreeSet;
use std::num::NonZeroU32;

/// From the mildest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Action {
    /// It is the site's own, and goes on with no verdict in it.
    Skip,
    Accept,
    Mark,
    /// The client is to try again later.
    Defer,
    Quarantine,
    Reject,
}

impl Action {
    pub const ALL: [Self; 6] =
        [Self::Skip, Self::Accept, Self::Mark, Self::Defer, Self::Quarantine, Self::Reject];

    pub fn name(self) -> &'static str {
        ["skip", "accept", "mark", "defer", "quarantine", "reject"][self as usize]
    }

    pub(super) fn recorded(self) -> history::Action {
        match self {
            Self::Skip => history::Action::Sent,
            Self::Accept | Self::Mark => history::Action::Marked,
            Self::Defer => history::Action::Deferred,
            Self::Quarantine => history::Action::Quarantined,
            Self::Reject => history::Action::Rejected,
        }
    }
}

/// When mail is not delivered.
#[derive(Clone, Copy, Debug, Default)]
pub struct Limits {
    pub quarantine_above: Option<f64>,
    pub reject_above: Option<f64>,
    /// The recipients of one login in an hour.
    pub outbound: Option<NonZeroU32>,
    /// The mail server has a hold queue, and lets us use it.
    pub can_hold: bool,
}

impl Limits {
    pub(super) fn action(self, score: f64) -> Action {
        let is_above = |limit: Option<f64>| limit.is_some_and(|limit| score > limit);
        match () {
            () if score < REQUIRED => Action::Accept,
            () if is_above(self.reject_above) => Action::Reject,
            () if self.can_hold && is_above(self.quarantine_above) => Action::Quarantine,
            () => Action::Mark,
        }
    }
}

/// A message that a mail server asks about.
pub struct Request<'a> {
    pub raw: &'a [u8],
    pub envelope: &'a Envelope,
    /// The model of its user judges mail that comes in.
    pub actor: Actor,
    pub limits: Limits,
    /// The mail server is trusted to say that a user has sent the message.
    pub may_teach: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Incoming,
    Outgoing,
}

pub struct Decision {
    pub direction: Direction,
    pub action: Action,
    /// `None` for outgoing mail that could not be judged.
    pub verdict: Option<Verdict>,
    /// Its login has written to too many recipients.
    pub is_past_limit: bool,
    /// It was learned as sent.
    pub has_taught: bool,
    /// Why outgoing mail could not be judged or learned. The action stands all the same.
    pub fault: Option<Error>,
}

impl Decision {
    pub(super) fn new(direction: Direction, action: Action, verdict: Option<Verdict>) -> Self {
        Self { direction, action, verdict, is_past_limit: false, has_taught: false, fault: None }
    }

    /// The verdict that the mail server is given, and that goes into the message.
    pub fn shown(&self) -> Option<&Verdict> {
        self.verdict.as_ref().filter(|_| self.direction == Direction::Incoming)
    }
}

impl Engine {
    pub fn decide(&self, recorder: &Recorder, request: Request) -> Result<Decision> {
        if self.is_outgoing(request.raw, request.envelope) {
            return Ok(self.decide_outgoing(recorder, &request));
        }
        let Request { raw, envelope, actor, limits, .. } = request;
        let (verdict, draft, action) = self.within_limits(raw, || {
            let judges = self.judges(actor.user.as_ref())?;
            // Reading and judging are one turn, unless a wait for DNS lies between them.
            let checks = &self.settings.checks;
            let _turn = (!checks.asks_dns()).then(|| checks.turn());
            let mut reading = judges.read(raw, envelope);
            let verdict = judges.judge(&mut reading, envelope)?;
            let draft = judges.draft(recorder, &reading, envelope, &verdict);
            let mut action = limits.action(verdict.score());
            if actor.user.is_none() && action > Action::Mark {
                action = self.mildest(action, &mut reading, envelope, limits);
            }
            Ok((verdict, draft.for_site(self.settings.user_models.is_none()), action))
        })?;
        recorder.add(draft, actor, action.recorded());
        Ok(Decision::new(Direction::Incoming, action, Some(verdict)))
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
            match verdict.map(|verdict| limits.action(verdict.score())) {
                Ok(own) if own > Action::Mark => action = action.min(own),
                _ => return Action::Mark,
            }
        }
        action
    }
}
