//! The first stage: what the lists and the blacklist say of a sender.

use super::Policy;
use crate::error::Result;
use crate::features::parameters::Preset;
use crate::mail::header::Address;
use crate::model::lists::{Cover, Listing};
use crate::model::senders::History;
use crate::model::view::View;
use crate::time::Time;

/// So many spam from one sender put it on the blacklist.
const STRIKES: u8 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Blacklisting {
    Clear,
    Blacklisted,
    /// It has sent ham too, so its spam was probably forged.
    SparedByHam,
    Expired,
}

#[derive(Clone, Debug)]
pub struct Standing {
    pub address: Address,
    pub history: History,
    pub blacklisting: Blacklisting,
    pub cover: Option<Cover>,
}

impl Standing {
    pub fn of(view: &View, address: &Address, policy: &Policy) -> Result<Self> {
        let (history, cover) = (view.history(address)?, view.cover(address)?);
        let has_expired = || {
            let oldest = Time::now().days_earlier(policy.blacklist_days).day();
            policy.blacklist_days > 0 && history.last_spam < Some(oldest)
        };
        let blacklisting = match () {
            () if history.spam < STRIKES => Blacklisting::Clear,
            () if view.sampler.parameters.preset == Preset::Paper => Blacklisting::Blacklisted,
            () if history.ham > 0 => Blacklisting::SparedByHam,
            () if has_expired() => Blacklisting::Expired,
            () => Blacklisting::Blacklisted,
        };
        Ok(Self { address: address.clone(), history, blacklisting, cover })
    }

    pub fn has_sent_only_ham(&self) -> bool {
        self.history.ham > 0 && self.history.spam == 0
    }

    pub fn listing(&self) -> Option<Listing> {
        self.cover.as_ref().map(|cover| cover.listing)
    }

    /// The counts and what follows from them, in words.
    pub fn describe(&self) -> String {
        let History { spam, last_spam, ham } = self.history;
        let more = if spam == u8::MAX { " or more" } else { "" };
        let last = last_spam.map(|day| format!(" (the last learned on {day})")).unwrap_or_default();
        let result = match self.blacklisting {
            Blacklisting::Clear => "not blacklisted",
            Blacklisting::Blacklisted => "blacklisted",
            Blacklisting::SparedByHam => "not blacklisted, because it has sent ham",
            Blacklisting::Expired => "no longer blacklisted, because its last spam is too old",
        };
        format!("{spam}{more} spam{last} and {ham} ham; {result}")
    }
}
