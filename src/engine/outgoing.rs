//! Mail that the site's own people send. It is judged, but never marked.
//!
//! The models know only mail that comes in, and people forward spam on purpose. So their verdict only decides whether
//! the recipients become correspondents. What stops a message is the administrator's own word: a blocked attachment,
//! the rules, or the limit on a login's recipients.

use super::Engine;
use super::decision::{Action, Decision, Direction, Limits, Request};
use super::quota::Excess;
use super::training::Lesson;
use crate::domains;
use crate::error::Result;
use crate::features::hosts::with_parents;
use crate::filter::REQUIRED;
use crate::filter::finding::Source;
use crate::filter::verdict::Verdict;
use crate::history::{Actor, Recorder};
use crate::mail::envelope::{Envelope, ReversePath};
use crate::mail::header::{Address, Header, Place, ascii_domain};
use crate::model::lists::{ListEntry, Listed, Listing};
use std::time::Instant;

impl Engine {
    pub(super) fn is_outgoing(&self, raw: &[u8], envelope: &Envelope) -> bool {
        let trust = self.settings.checks.trust();
        // The trusted networks also hold the relays and forwarders that bring mail in.
        envelope.login.is_some()
            || (envelope.client.is_some_and(|client| !trust.is_outside(client))
                && !trust.came_from_outside(&Header::split(raw, Place::Message).0)
                && self.is_for_outside(envelope).unwrap_or(false))
    }

    /// The site's domains are those of its own list, and that of the mail server's name. A server may bear its
    /// hoster's name, so that name counts only if the sender has it too.
    fn is_for_outside(&self, envelope: &Envelope) -> Result<bool> {
        let Some(site) = self.models.site.find()? else { return Ok(false) };
        let server = envelope.server.as_deref().map(ascii_domain);
        let of_server = server.as_deref().and_then(domains::registered);
        let lies_in =
            |address: &Address, own: &str| with_parents(address.domain()).any(|domain| domain == own);
        let is_of_server = |address: &Address| of_server.is_some_and(|own| lies_in(address, own));
        site.read(|contents| {
            let mut own = Listed::all(contents.tables)?;
            own.retain(|listed| listed.listing == Some(Listing::Own));
            let is_sender_ours =
                matches!(&envelope.sender, Some(ReversePath::Mailbox(sender)) if is_of_server(sender));
            for recipient in &envelope.recipients {
                let shares_domain = |listed: &Listed| match &listed.entry {
                    ListEntry::Pattern(_) => false,
                    entry => entry.to_string().rsplit('@').next().is_some_and(|own| lies_in(recipient, own)),
                };
                if is_of_server(recipient)
                    || own.iter().any(shares_domain)
                    || contents.cover(recipient)?.is_some_and(|cover| cover.listing == Listing::Own)
                {
                    return Ok(false);
                }
            }
            Ok(!envelope.recipients.is_empty() && (is_sender_ours || !own.is_empty()))
        })
    }

    /// It never fails, because the limit must hold even while no model can be read.
    pub(super) fn decide_outgoing(&self, recorder: &Recorder, request: &Request) -> Decision {
        let Request { raw, envelope, limits, .. } = *request;
        let user = envelope.login.as_deref().and_then(|login| self.user_named(login).ok());
        let judged = self.within_limits(raw, || {
            let judges = self.judges_of_outgoing(user.as_ref())?;
            let mut reading = judges.read(raw, envelope);
            let verdict = judges.judge(&mut reading, envelope)?;
            Ok((judges.draft(recorder, &reading, envelope, &verdict), verdict, reading))
        });
        let (draft, verdict, reading) = match judged {
            Ok(judged) => judged,
            Err(error) => return Decision { fault: Some(error), ..self.decide_unread(envelope, limits) },
        };
        let is_spam = verdict.is_spam();
        let mut decision = self.rationed(by_rules(&verdict, limits), envelope, limits);
        decision.verdict = Some(verdict);
        // A login whose name can have no model must not teach the whole site. Nor does a program that did not log in
        // teach, since its automatic replies go to spammers too.
        let has_pupil = user.is_some() || (envelope.login.is_some() && self.settings.user_models.is_none());
        if decision.action == Action::Skip && !is_spam && request.may_teach && has_pupil {
            let taught =
                self.within_limits(raw, || self.teach_reading(&Lesson::Sent, &reading, user.as_ref()));
            (decision.has_taught, decision.fault) = (taught.is_ok(), taught.err());
        }
        let actor = Actor::new(request.actor.via, user.as_ref());
        recorder.add(draft.for_site(self.settings.user_models.is_none()), actor, decision.action.recorded());
        decision
    }

    /// For a message that cannot be judged, as when it is too large. Its recipients count all the same.
    pub fn decide_unread(&self, envelope: &Envelope, limits: Limits) -> Decision {
        self.rationed(Action::Skip, envelope, limits)
    }

    fn rationed(&self, action: Action, envelope: &Envelope, limits: Limits) -> Decision {
        let (stop, excess) = if limits.can_hold {
            (Action::Quarantine, Excess::Counts)
        } else {
            (Action::Defer, Excess::IsFree)
        };
        let recipients = envelope.recipients.len().max(1) as u64;
        let is_past_limit = action != Action::Reject
            && envelope.login.as_deref().zip(limits.outbound).is_some_and(|(login, limit)| {
                !self.quota.charge(login, recipients, limit.get().into(), excess, Instant::now())
            });
        let action = if is_past_limit { stop } else { action };
        Decision { is_past_limit, ..Decision::new(Direction::Outgoing, action, None) }
    }
}

/// The points of the rules alone are held against the limits. A blocked attachment scores as it would coming in. It
/// cannot be marked here, so where no limit stops it, it is refused, which tells the sender at once.
fn by_rules(verdict: &Verdict, limits: Limits) -> Action {
    let findings = verdict.findings();
    let is_blocked = findings.iter().any(|one| one.name == "BLOCKED_ATTACHMENT" && one.points >= REQUIRED);
    let points = if is_blocked { verdict.score() } else { findings.points_of(Source::Rules) };
    match limits.action(points) {
        stop @ (Action::Quarantine | Action::Reject) => stop,
        _ if is_blocked => Action::Reject,
        _ => Action::Skip,
    }
}
