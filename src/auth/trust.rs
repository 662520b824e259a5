//! Whose word counts: the site's own hosts, its relays and forwarders, and the sealers that it names.

use crate::mail::header::Header;
use crate::mail::received::{Hop, Received, Source, is_public};
use ipnet::IpNet;
use std::net::IpAddr;

#[derive(Clone, Debug, Default)]
pub struct Trust {
    /// The host, or the domain of the hosts, whose Authentication-Results are believed.
    pub authserv_id: Option<String>,
    /// Relays and forwarders. Loopback and private addresses always count as such.
    pub networks: Vec<IpNet>,
    /// The domains whose ARC seals are believed.
    pub sealers: Vec<String>,
    /// The mail server removes the Authentication-Results that a client sends, so those that reach us are its own.
    pub has_own_results: bool,
}

/// The Received field by which a message came in from outside. The sender wrote the other Received fields below it.
pub struct Border {
    /// Among the fields of the header.
    pub place: usize,
    pub hop: Hop,
}

/// Whether a host is a domain or lies below it. Both are in lower case.
pub fn is_within(host: &str, domain: &str) -> bool {
    host.trim_end_matches('.').strip_suffix(domain).is_some_and(|rest| rest.is_empty() || rest.ends_with('.'))
}

impl Trust {
    pub fn is_outside(&self, client: IpAddr) -> bool {
        is_public(client) && !self.networks.iter().any(|network| network.contains(&client.to_canonical()))
    }

    pub fn is_own_host(&self, host: &str) -> bool {
        self.authserv_id.as_deref().is_some_and(|own| is_within(host, own))
    }

    pub fn has_received(&self, hop: &Hop) -> bool {
        hop.by.as_deref().is_some_and(|by| self.is_own_host(by))
    }

    /// Whether a host from outside handed the message over, and not a user who logged in.
    pub fn came_from_outside(&self, header: &Header) -> bool {
        let sources = header.all("received").map(|value| Received::parse(value).hop().source);
        sources
            .take_while(|source| *source != Source::Submission)
            .any(|source| matches!(source, Source::Public(client) if self.is_outside(client)))
    }

    /// The first hop from outside the trusted networks. Where none are named, the site may still have relays with
    /// public addresses, so a hop to the host of `authserv_id` comes first.
    pub fn border(&self, header: &Header) -> Option<Border> {
        let from_outside = || {
            let fields = header.fields.iter().enumerate();
            let received = fields.filter(|(_, field)| field.name.eq_ignore_ascii_case(b"received"));
            let hops =
                received.map(|(place, field)| Border { place, hop: Received::parse(field.value).hop() });
            hops.filter(|border| match border.hop.source {
                Source::Internal => false,
                Source::Public(client) => self.is_outside(client),
                Source::Submission | Source::Unknown => true,
            })
        };
        let goes_by_name = self.networks.is_empty() && self.authserv_id.is_some();
        let by_own_host = goes_by_name.then(|| from_outside().find(|border| self.has_received(&border.hop)));
        by_own_host.flatten().or_else(|| from_outside().next())
    }
}
