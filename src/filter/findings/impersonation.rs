//! A stranger who poses as someone that the user writes to, or as the user.

use super::mailing_list;
use crate::error::Result;
use crate::features::addresses::{addresses_in, is_freemail};
use crate::features::resemblance::{Domain, Name};
use crate::filter::case::Case;
use crate::filter::evidence::Evidence;
use crate::filter::finding::{Findings, Source};
use crate::filter::reputation::Reputation;
use crate::mail::header::Address;
use crate::model::correspondents::{self, Kind};
use crate::model::lists::{ListEntry, Listed, Listing};
use crate::sketch::hash::Key;
use crate::store::tables::Table;
use crate::text::printable;

/// Enough to make a message unsure, and far from making it spam: people do change their addresses.
const POINTS: f64 = 2.0;
/// For the second of the two, which is mostly the same trick.
const FURTHER_POINTS: f64 = 0.5;
/// Longer lists are not searched for own domains at each message. The recipients' domains still count.
const MOST_LISTED: u64 = 250;
/// Of the recipients, and of the hosts that the message names.
const MOST_HOSTS: usize = 50;

pub fn find(case: &Case, evidence: &Evidence, findings: &mut Findings) -> Result<()> {
    let is_stranger =
        |sender: &&Reputation| !sender.is_familiar() && sender.listing() != Some(Listing::Allow);
    let sender = evidence.sender.as_ref().filter(is_stranger).filter(|_| evidence.method.has_guards);
    let Some(sender) = sender.filter(|_| !case.reading.is_bounce) else { return Ok(()) };
    let Some(domain) = Domain::of(sender.address.domain()) else { return Ok(()) };
    let has_sent = case.layers.any(|layer| Ok(layer.contents.tables.count(Table::Sent)? > 0))?;
    let suspect = Suspect { case, sender, domain, has_sent };
    // Whoever answers the user's mail from another address has received it. A look-alike domain is the usual way
    // to take over a thread, though.
    let name = if has_sent && !evidence.is_reply { suspect.borrowed_name()? } else { None };
    let reasons = [("IMPERSONATION", name), ("LOOKALIKE", suspect.lookalike()?)];
    let found = reasons.into_iter().filter_map(|(name, reason)| Some((name, reason?)));
    for ((name, reason), least) in found.zip([POINTS, FURTHER_POINTS]) {
        // Its text is made to read like ham, so it is lifted however much the learner likes it.
        findings.add(Source::Impersonation, name, findings.up_to(POINTS).max(least), reason);
    }
    Ok(())
}

struct Suspect<'a> {
    case: &'a Case<'a>,
    sender: &'a Reputation,
    domain: Domain<'a>,
    has_sent: bool,
}

impl Suspect<'_> {
    fn is_known(&self, key: Key) -> Result<bool> {
        let holds = |tables| correspondents::holds(tables, Kind::Recipient, key);
        Ok(self.has_sent && self.case.layers.any(|layer| holds(layer.contents.tables))?)
    }

    fn is_known_at(&self, name: Name, domain: &Domain) -> Result<bool> {
        name.at(domain).map_or(Ok(false), |key| self.is_known(key))
    }

    /// A calendar or a file store writes in someone's name, and has answers go to that person. An impostor wants
    /// them for himself, and no such service writes from a public provider.
    fn is_answered_by_owner(&self, name: Option<Name>) -> Result<bool> {
        let answered_at = self.case.reading.message.header.addresses("reply-to");
        if answered_at.is_empty() || is_freemail(self.sender.address.domain().as_bytes()) {
            return Ok(false);
        }
        for address in answered_at {
            let is_at_firm = match name.zip(Domain::of(address.domain())) {
                Some((name, domain)) => self.is_known_at(name, &domain)?,
                None => false,
            };
            if !is_at_firm && !self.case.layers.any(|layer| layer.contents.has_written_to(address))? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn borrowed_name(&self) -> Result<Option<String>> {
        let (address, message) = (&self.sender.address, &self.case.reading.message);
        // A list that has put its own address into From keeps the poster's name there.
        if message.author.as_ref() != Some(address) || self.sender.listing() == Some(Listing::Own) {
            return Ok(None);
        }
        let shown = &message.display_name;
        let name = Name::of(shown);
        let mut is_borrowed = match name {
            Some(name) => self.is_known(name.0)? && !self.is_known_at(name, &self.domain)?,
            None => false,
        };
        let words = shown.split(|c: char| c.is_whitespace() || "<>()[]\"',".contains(c));
        for other in words.filter_map(Address::parse).filter(|other| !other.is_same_mailbox(address)).take(2)
        {
            is_borrowed |= self.case.layers.any(|layer| layer.contents.has_written_to(&other))?;
        }
        // On a list, people post from whichever address is at hand, and not to the user alone.
        if !is_borrowed || self.is_answered_by_owner(name)? || mailing_list::is_known(self.case)? {
            return Ok(None);
        }
        let [shown, address] = [shown, address.as_str()].map(|text| printable(text, 100));
        Ok(Some(format!("your sent mail knows {shown} at another address than {address}")))
    }

    fn lookalike(&self) -> Result<Option<String>> {
        let domain = self.domain;
        if self.sender.listing() == Some(Listing::Own) || self.is_known(domain.key())? {
            return Ok(None);
        }
        let shown = || printable(self.sender.address.domain(), 100);
        let own = self.own_domains()?;
        let own: Vec<_> = own.iter().filter_map(|host| Domain::of(host)).collect();
        if own.contains(&domain) {
            return Ok(None);
        }
        if let Some(known) = self.known_prefix(&own)? {
            return Ok(Some(format!("{} starts like {}, but is another's", shown(), printable(known, 100))));
        }
        let likenesses = if self.has_sent || !own.is_empty() { domain.likenesses() } else { Vec::new() };
        let resembled = own.iter().find(|own| own.resembles(&domain, &likenesses)).map(|own| own.whole);
        if let Some(own) = resembled.or_else(|| self.twin_among_addressees()) {
            return Ok(Some(format!("{} looks like {}", shown(), printable(own, 100))));
        }
        for &key in &likenesses {
            if self.is_known(key)? {
                let whom = self.named_in_message(&likenesses)?.unwrap_or("a domain in your sent mail".into());
                return Ok(Some(format!("{} looks like {whom}", shown())));
            }
        }
        Ok(None)
    }

    /// Those of the envelope's recipients, and those on the own list.
    fn own_domains(&self) -> Result<Vec<String>> {
        let recipients = self.case.envelope.recipients.iter().take(MOST_HOSTS);
        let mut domains: Vec<_> = recipients.map(|to| to.domain().to_owned()).collect();
        for tables in self.case.layers.each().map(|layer| layer.contents.tables) {
            if (1..=MOST_LISTED).contains(&tables.count(Table::Lists)?) {
                let own = Listed::all(tables)?.into_iter().filter(|one| one.listing == Some(Listing::Own));
                domains.extend(own.filter_map(|one| match one.entry {
                    ListEntry::Address(text) | ListEntry::Domain(text) | ListEntry::Pattern(text) => {
                        text.rsplit('@').next().map(String::from)
                    }
                }));
            }
        }
        domains.dedup();
        Ok(domains)
    }

    /// As in `keller-pumps.example.other.example`.
    fn known_prefix(&self, own: &[Domain]) -> Result<Option<&str>> {
        let host = self.sender.address.domain();
        let below = &host[..host.len() - self.domain.whole.len()];
        for start in below.match_indices('.').take(8).filter_map(|(dot, _)| Domain::of(&below[..dot])) {
            if own.contains(&start) || self.is_known(start.key())? {
                return Ok(Some(start.whole));
            }
        }
        Ok(None)
    }

    /// To may name anyone, so only a domain that looks the very same counts.
    fn twin_among_addressees(&self) -> Option<&str> {
        let (_, suffix) = self.domain.whole.split_once('.')?;
        let mut skeleton = None;
        let to = self.case.reading.message.header.addresses("to").iter().take(4);
        to.map(Address::domain).find(|host| {
            let other = Domain::of(host).filter(|other| *other != self.domain);
            other
                .filter(|other| other.whole.split_once('.').is_some_and(|parts| parts.1 == suffix))
                .is_some_and(|other| {
                    other.skeleton() == *skeleton.get_or_insert_with(|| self.domain.skeleton())
                })
        })
    }

    /// The model cannot say whom it resembles, but a signature, a quotation or a Cc often does.
    fn named_in_message(&self, likenesses: &[Key]) -> Result<Option<String>> {
        let reading = self.case.reading;
        let values = reading.message.header.fields.iter().map(|field| field.value);
        let addresses = values.chain([reading.message.content.text.as_bytes()]).flat_map(addresses_in);
        let hosts = addresses.map(|address| String::from_utf8_lossy(address.domain).to_ascii_lowercase());
        for host in hosts.take(4 * MOST_HOSTS).chain(reading.hosts.iter().take(MOST_HOSTS).cloned()) {
            if let Some(other) = Domain::of(&host).filter(|other| other.resembles(&self.domain, likenesses))
                && self.is_known(other.key())?
            {
                return Ok(Some(printable(other.whole, 100)));
            }
        }
        Ok(None)
    }
}
