//! Who sent a message: SPF, DKIM, DMARC, ARC and DNS lists.
//!
//! `trust` says where the site ends. `recorded` takes the results that the site's own host has written down (each
//! field a `report`), and needs no network. [`Resolver::ask`] checks for itself, through the one resolver that the user
//! named. It finds who handed the message over (`origin`), and then runs `verify` (with `dkim` and `arc`) and `lists`
//! side by side. Each look-up goes through a `dns::Round`, which gives up in time, and `silence` spares later messages
//! the wait for a resolver that is down.

mod arc;
pub mod dkim;
pub mod dns;
mod lists;
pub mod origin;
pub mod recorded;
pub mod report;
mod silence;
pub mod trust;
mod verify;

use crate::error::Result;
use crate::mail::authentication::{Authentication, Outcome};
use crate::mail::dns_listing::{DnsListing, Reply};
use crate::mail::envelope::Envelope;
use crate::mail::header::{Header, Place};
use dns::Dns;
use futures_util::future::{OptionFuture, join};
use lists::Zones;
use origin::Origin;
use std::panic::{AssertUnwindSafe, catch_unwind};
use trust::Trust;
use verify::Claims;

/// It has no `Debug`, because a zone may hold a subscriber's key.
#[derive(Clone, PartialEq, Eq)]
pub struct Settings {
    pub address: std::net::SocketAddr,
    pub client_zones: Vec<String>,
    pub link_zones: Vec<String>,
}

pub struct Question<'a> {
    /// As it was stored or handed over.
    pub raw: &'a [u8],
    pub envelope: &'a Envelope,
    /// The hosts that the message links to.
    pub hosts: &'a [String],
    pub trust: &'a Trust,
    pub wants_authentication: bool,
    pub wants_listings: bool,
}

#[derive(Default)]
pub struct Answer {
    pub authentication: Option<Authentication>,
    pub listings: Vec<DnsListing>,
}

/// Shared by all threads.
pub struct Resolver {
    dns: Dns,
    zones: Zones,
}

impl Resolver {
    /// Sends nothing.
    pub fn new(settings: Settings) -> Result<Self> {
        let zones = Zones::new(&settings.client_zones, &settings.link_zones)?;
        Ok(Self { dns: Dns::new(settings.address)?, zones })
    }

    pub fn address(&self) -> std::net::SocketAddr {
        self.dns.address
    }

    pub fn is_answering(&self) -> bool {
        self.dns.is_answering()
    }

    /// Each DNS list's name, with its reply for an entry that it should hold.
    pub fn try_lists(&self) -> Vec<(String, Option<Reply>)> {
        self.dns.run(async |round| self.zones.try_each(round).await)
    }

    /// Blocks, and always ends in time. Not for a thread that is running async code.
    pub fn ask(&self, question: &Question) -> Answer {
        catch_unwind(AssertUnwindSafe(|| self.answer(question))).unwrap_or_else(|_| {
            let unknown = Outcome::TempError;
            let results =
                Authentication { spf: unknown, dkim: unknown, dmarc: unknown, ..Authentication::default() };
            Answer { authentication: question.wants_authentication.then_some(results), listings: Vec::new() }
        })
    }

    fn answer(&self, question: &Question) -> Answer {
        let header = Header::split(question.raw, Place::Message).0;
        let origin = Origin::of(question.raw, &header, question.envelope, question.trust);
        let wire = question.wants_authentication.then(|| dkim::as_sent(question.raw));
        let claims = wire
            .as_deref()
            .map(|wire| Claims::new(wire, &header, question.envelope, &origin, question.trust));
        let queries = if question.wants_listings {
            self.zones.queries(origin.client, question.hosts)
        } else {
            Vec::new()
        };
        let (authentication, listings) = self.dns.run(async |round| {
            let verified = OptionFuture::from(claims.as_ref().map(|claims| claims.verify(round)));
            join(verified, lists::ask(round, queries)).await
        });
        Answer { authentication, listings }
    }
}
