//! Who sent a message, found out before any model is read.

use super::training::Lesson;
use super::turns::{Turn, Turns};
use crate::auth::recorded::Recorded;
use crate::auth::trust::Trust;
use crate::auth::{self, Question, Resolver};
use crate::error::Result;
use crate::features::reading::Reading;
use crate::mail::authentication::{Authentication, Outcome};
use crate::mail::envelope::Envelope;
use crate::mail::header::Header;
use crate::mail::message::Message;
use crate::mail::picture::look::Search;
use std::sync::Arc;

/// With no authserv-id and no resolver, nothing is checked.
#[derive(Clone, Default)]
pub struct Checks {
    trust: Trust,
    resolver: Option<(auth::Settings, Arc<Resolver>)>,
    pub(super) turns: Option<Arc<Turns>>,
}

impl Checks {
    pub fn new(trust: Trust, dns: Option<auth::Settings>) -> Result<Self> {
        let resolver = dns.map(|dns| Resolver::new(dns.clone()).map(|resolver| (dns, Arc::new(resolver))));
        Ok(Self { trust, resolver: resolver.transpose()?, turns: None })
    }

    /// Goes on with an earlier resolver and its cache, if that has the same settings.
    pub(super) fn inherit(&mut self, earlier: &Self) {
        if self.resolver.as_ref().map(|(dns, _)| dns) == earlier.resolver.as_ref().map(|(dns, _)| dns) {
            self.resolver.clone_from(&earlier.resolver);
        }
    }

    pub fn trust(&self) -> &Trust {
        &self.trust
    }

    pub fn resolver(&self) -> Option<&Resolver> {
        self.resolver.as_ref().map(|(_, resolver)| &**resolver)
    }

    pub fn asks_dns_lists(&self) -> bool {
        self.resolver.as_ref().is_some_and(|(dns, _)| dns.client_zones.len() + dns.link_zones.len() > 0)
    }

    pub fn asks_dns(&self) -> bool {
        self.resolver.is_some()
    }

    /// For as long as a message is being read or judged.
    pub(super) fn turn(&self) -> Option<Turn<'_>> {
        self.turns.as_ref()?.wait()
    }

    /// Its pictures may be unopened.
    pub fn read_to_judge<'a>(&self, raw: &'a [u8], envelope: &Envelope) -> Reading<'a> {
        let turn = self.turn();
        let mut reading = Reading::parse(raw);
        if self.asks_dns_lists() {
            reading.open_pictures(Search::Codes);
        }
        drop(turn);
        self.check(&mut reading, envelope, true);
        reading
    }

    /// DNS lists are not asked: they tell of today, and not of the day on which the message came.
    pub fn read_to_learn<'a>(&self, raw: &'a [u8]) -> Reading<'a> {
        let turn = self.turn();
        let mut reading = Reading::parse(raw);
        reading.open_pictures(Search::Fingerprints);
        drop(turn);
        self.check(&mut reading, &Envelope::default(), false);
        reading
    }

    /// For a whole archive: it asks no server, since keys and records have changed since that mail came.
    pub fn read_stamped<'a>(&self, raw: &'a [u8]) -> Reading<'a> {
        Self { trust: self.trust.clone(), resolver: None, turns: self.turns.clone() }.read_to_learn(raw)
    }

    /// It checks the sender only if the lesson depends on that.
    pub fn read_for<'a>(&self, lesson: &Lesson, raw: &'a [u8]) -> Reading<'a> {
        if lesson.label().is_some() { self.read_to_learn(raw) } else { self.read_stamped(raw) }
    }

    fn check(&self, reading: &mut Reading, envelope: &Envelope, wants_listings: bool) {
        let recorded = self.recorded(&reading.message, envelope);
        let wants_authentication = !recorded.as_ref().is_some_and(|recorded| recorded.has_dmarc);
        reading.authentication = recorded.map(|recorded| recorded.results);
        if let Some((_, resolver)) = &self.resolver {
            let (raw, hosts, trust) = (reading.raw, &reading.hosts, &self.trust);
            let answer =
                resolver.ask(&Question { raw, envelope, hosts, trust, wants_authentication, wants_listings });
            let both = reading.authentication.into_iter().chain(answer.authentication);
            reading.authentication = both.reduce(completed);
            reading.dns_listings = answer.listings;
        }
    }

    fn recorded(&self, message: &Message, envelope: &Envelope) -> Option<Recorded> {
        self.trust.authserv_id.as_ref()?;
        let of = |header: &Header| Recorded::of(header, message.sender.as_ref(), envelope, &self.trust);
        // Only stored mail can have been wrapped by the site's own earlier filter.
        let may_be_inside = message.wrapping.is_report && envelope.client.is_none();
        of(message.outermost_header()).or_else(|| may_be_inside.then(|| of(&message.header))?)
    }
}

/// The host saw the message as it came, so its results stand. Ours fill in what it did not check.
fn completed(recorded: Authentication, ours: Authentication) -> Authentication {
    let either = |recorded, ours| if recorded == Outcome::None { ours } else { recorded };
    Authentication {
        spf: either(recorded.spf, ours.spf),
        dkim: either(recorded.dkim, ours.dkim),
        is_vouched_for: recorded.is_vouched_for || ours.is_vouched_for,
        ..ours
    }
}
