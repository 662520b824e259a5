//! What a mailbox's recent mail shows: who writes its Authentication-Results, and the owner's addresses.

use crate::auth::report::Report;
use crate::auth::trust::{Trust, is_within};
use crate::domains;
use crate::error::Result;
use crate::mail::header::{Address, Header, Place};
use crate::mail::received::{Received, Source};
use crate::watch::folder::Purpose;
use crate::watch::mailbox::Mailbox;
use std::collections::{BTreeMap, BTreeSet};

/// So many messages of the inbox are read, and so many of each folder of sent mail.
const MOST_READ: usize = 50;
/// The mail of one sender shows only what that sender writes.
const FEWEST_SENDERS: usize = 2;
/// A host that checks mail stamps all of it, so few messages from outside may lack its field.
const LEAST_SHARE: f64 = 0.8;
const MOST_ADDRESSES: usize = 10;

#[derive(Default)]
pub struct RecentMail {
    /// The messages in the inbox that came from outside.
    arrivals: usize,
    /// By the registered domain of the stamping host.
    stamps: BTreeMap<String, Stamps>,
    /// The authors of sent mail, each with the number of messages.
    authors: BTreeMap<Address, usize>,
}

#[derive(Default)]
struct Stamps {
    messages: usize,
    hosts: BTreeSet<String>,
    sender_domains: BTreeSet<String>,
}

pub struct Stamper {
    /// A host, or the nearest domain that holds all the hosts.
    pub authserv_id: String,
    pub stamped: usize,
    pub arrivals: usize,
}

impl RecentMail {
    pub fn read(mailbox: &Mailbox) -> Result<Self> {
        let mut recent = Self::default();
        mailbox.read_recent(MOST_READ, |purpose, raw| recent.note(purpose, raw))?;
        Ok(recent)
    }

    fn note(&mut self, purpose: Purpose, raw: &[u8]) {
        let header = Header::split(raw, Place::Message).0;
        let author = header.addresses("from").first().cloned();
        if purpose == Purpose::Sent {
            // Mail that the owner redirected keeps its first author.
            if let Some(author) = author.filter(|_| header.raw("resent-from").is_none()) {
                *self.authors.entry(author).or_default() += 1;
            }
            return;
        }
        let Some(hosts) = stamping_hosts(&header) else { return };
        self.arrivals += 1;
        if let Some(host) = hosts.first() {
            let stamps = self.stamps.entry(site(host).into()).or_default();
            stamps.messages += 1;
            stamps.sender_domains.extend(author.map(|author| site(author.domain()).into()));
            stamps.hosts.extend(hosts);
        }
    }

    pub fn stamper(&self) -> Option<Stamper> {
        let stamps = self.stamps.values().find(|stamps| {
            stamps.sender_domains.len() >= FEWEST_SENDERS
                && stamps.messages as f64 >= LEAST_SHARE * self.arrivals as f64
        })?;
        let first = stamps.hosts.first()?.as_str();
        let mut parents = std::iter::successors(Some(first), |host| Some(host.split_once('.')?.1));
        let common = parents.find(|parent| stamps.hosts.iter().all(|host| is_within(host, parent)))?;
        Some(Stamper { authserv_id: common.into(), stamped: stamps.messages, arrivals: self.arrivals })
    }

    /// The most used first.
    pub fn own_addresses(&self) -> Vec<Address> {
        let mut authors: Vec<_> = self.authors.iter().collect();
        authors.sort_by_key(|&(_, messages)| std::cmp::Reverse(messages));
        authors.into_iter().take(MOST_ADDRESSES).map(|(author, _)| author.clone()).collect()
    }
}

fn site(host: &str) -> &str {
    domains::registered(host).unwrap_or(host)
}

/// The hosts of the receiving site that stamped a message. `None` if it did not come from outside.
///
/// Senders and mailing lists write such fields too, and theirs is the topmost if the site writes none. So that field
/// must stand above the hop by which the message came in, or directly below it and in the name of the receiving site.
fn stamping_hosts(header: &Header) -> Option<Vec<String>> {
    let border = Trust::default().border(header).filter(|border| border.hop.source != Source::Submission)?;
    let named = |name: &'static [u8]| {
        header.fields.iter().enumerate().filter(move |(_, field)| field.name.eq_ignore_ascii_case(name))
    };
    let next_hop = |place: usize| named(b"received").find(|(at, _)| *at > place);
    let Some((top, field)) = named(b"authentication-results").next() else { return Some(Vec::new()) };
    let receiver = |place| Received::parse(next_hop(place)?.1.value).hop().by;
    // Microsoft 365 may leave its name out, and is then known by the hop below its field.
    let unnamed = || receiver(top).filter(|_| top < border.place).map(|host| site(&host).to_owned());
    let Some(host) = Report::parse(field.value).authserv_id.or_else(unnamed) else { return Some(Vec::new()) };
    // iCloud's receiving hosts have no domain, so the hops above may show the site.
    let is_receiver = named(b"received")
        .take_while(|(at, _)| *at <= border.place)
        .any(|(_, hop)| Received::parse(hop.value).hop().by.is_some_and(|by| site(&by) == site(&host)));
    let is_just_below = next_hop(border.place).is_none_or(|(next, _)| top < next);
    if top > border.place && !(is_just_below && is_receiver) {
        return Some(Vec::new());
    }
    let end = next_hop(top).map_or(usize::MAX, |(at, _)| at);
    let beside = named(b"authentication-results").take_while(|(at, _)| *at < end);
    let others = beside.filter_map(|(_, field)| Report::parse(field.value).authserv_id);
    Some(others.filter(|other| site(other) == site(&host)).chain([host.clone()]).collect())
}

#[cfg(test)]
mod tests {
    use super::{Purpose, RecentMail};

    const BORDER: &str = "from out (out [192.0.2.1]) by mx.home.example";
    const EARLIER: &str = "from a (a [198.51.100.1]) by out.list.example";

    /// Each message has these lines, with its number for `#`. A line that starts with `from` is a Received field.
    fn proposed(messages: &[&[&str]]) -> Option<String> {
        let mut recent = RecentMail::default();
        for (number, lines) in messages.iter().enumerate() {
            let name =
                |line: &str| if line.starts_with("from") { "Received" } else { "Authentication-Results" };
            let fields: String = lines.iter().map(|line| format!("{}: {line}\n", name(line))).collect();
            let raw = format!("{fields}From: a@sender#.example\n\nHello\n").replace('#', &number.to_string());
            recent.note(Purpose::Inbox, raw.as_bytes());
        }
        recent.stamper().map(|stamper| stamper.authserv_id)
    }

    #[test]
    fn the_receiving_sites_name_is_proposed() {
        for (lines, expected) in [
            (&["mx.home.example; dmarc=pass", BORDER, "out.list.example; spf=pass"][..], "mx.home.example"),
            (&[BORDER, "mx.home.example; dmarc=pass", EARLIER], "mx.home.example"),
            (&["mx#.in.home.example; dmarc=pass", BORDER], "in.home.example"),
            (&[BORDER, "dmarc.home.example; dmarc=pass", "spf.home.example; spf=pass"], "home.example"),
            (&["spf=pass; dmarc=pass", BORDER], "home.example"),
        ] {
            assert_eq!(proposed(&[lines; 3]).as_deref(), Some(expected), "{lines:?}");
        }
    }

    #[test]
    fn what_senders_wrote_is_not() {
        let stamped = &["mx.home.example; dmarc=pass", BORDER][..];
        assert_eq!(proposed(&[&[BORDER, "out.list.example; dmarc=pass", EARLIER][..]; 9]), None);
        assert_eq!(proposed(&[&[BORDER, EARLIER, "mx.home.example; dmarc=pass"][..]; 9]), None);
        assert_eq!(proposed(&[stamped, stamped, &[BORDER], &[BORDER]]), None);
        assert_eq!(proposed(&[stamped]), None);
    }
}
