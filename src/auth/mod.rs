//! SPF, DKIM, DMARC and DNS lists, asked of the one resolver that the user named.

use crate::error::{Error, Result};
use crate::mail::authentication::Authentication;
use crate::mail::dns_listing::DnsListing;
use crate::mail::envelope::Envelope;

#[derive(Clone, Debug, PartialEq, Eq)]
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
    /// The name of the user's own mail host, if they gave it.
    pub authserv_id: Option<&'a str>,
    pub wants_authentication: bool,
    pub wants_listings: bool,
}

#[derive(Default)]
pub struct Answer {
    pub authentication: Option<Authentication>,
    pub listings: Vec<DnsListing>,
}

/// Shared by all threads.
pub struct Resolver;

impl Resolver {
    pub fn new(_settings: Settings) -> Result<Self> {
        Err(Error::invalid("not built yet"))
    }

    /// Blocks, and always ends in time.
    pub fn ask(&self, _question: &Question) -> Answer {
        Answer::default()
    }
}
