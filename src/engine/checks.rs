//! Who sent a message, found out before any model is read.

use crate::auth::{self, Question, Resolver};
use crate::error::Result;
use crate::features::reading::Reading;
use crate::mail::authentication::Authentication;
use crate::mail::envelope::Envelope;
use crate::mail::message::Tidy;
use std::sync::Arc;

/// With neither part set, nothing is checked.
#[derive(Clone, Default)]
pub struct Checks {
    /// The host whose Authentication-Results are believed.
    authserv_id: Option<String>,
    resolver: Option<(auth::Settings, Arc<Resolver>)>,
}

impl Checks {
    pub fn new(authserv_id: Option<String>, dns: Option<auth::Settings>) -> Result<Self> {
        let resolver = dns.map(|dns| Resolver::new(dns.clone()).map(|resolver| (dns, Arc::new(resolver))));
        Ok(Self { authserv_id, resolver: resolver.transpose()? })
    }

    /// Goes on with an earlier resolver and its cache, if that has the same settings.
    pub(super) fn inherit(&mut self, earlier: &Self) {
        if self.resolver.as_ref().map(|(dns, _)| dns) == earlier.resolver.as_ref().map(|(dns, _)| dns) {
            self.resolver.clone_from(&earlier.resolver);
        }
    }

    pub fn asks_dns(&self) -> bool {
        self.resolver.is_some()
    }

    pub fn read_to_judge<T>(&self, raw: &[u8], envelope: &Envelope, work: impl FnOnce(&Reading) -> T) -> T {
        self.read(raw, envelope, true, work)
    }

    /// DNS lists are not asked: they tell of today, and not of the day on which the message came.
    pub fn read_to_learn<T>(&self, raw: &[u8], work: impl FnOnce(&Reading) -> T) -> T {
        self.read(raw, &Envelope::default(), false, work)
    }

    /// For a whole archive: it asks no server, since keys and records have changed since that mail came.
    pub fn read_stamped<T>(&self, raw: &[u8], work: impl FnOnce(&Reading) -> T) -> T {
        Self { authserv_id: self.authserv_id.clone(), resolver: None }.read_to_learn(raw, work)
    }

    fn read<T>(
        &self,
        raw: &[u8],
        envelope: &Envelope,
        wants_listings: bool,
        work: impl FnOnce(&Reading) -> T,
    ) -> T {
        Reading::with_mut(raw, |reading| {
            let authserv_id = self.authserv_id.as_deref();
            // The outermost header comes first, because a sender can write all that is inside a wrapper.
            reading.authentication = authserv_id.and_then(|host| {
                let outer = Authentication::stamped_by(&Tidy::new(raw).split().header, host);
                outer.or_else(|| {
                    Authentication::stamped_by(&reading.message.header, host)
                        .filter(|_| reading.is_from_report())
                })
            });
            if let Some((_, resolver)) = &self.resolver {
                let wants_authentication = reading.authentication.is_none();
                let question = Question {
                    raw,
                    envelope,
                    hosts: &reading.hosts,
                    authserv_id,
                    wants_authentication,
                    wants_listings,
                };
                let answer = resolver.ask(&question);
                reading.authentication = reading.authentication.or(answer.authentication);
                reading.dns_listings = answer.listings;
            }
            work(reading)
        })
    }
}
