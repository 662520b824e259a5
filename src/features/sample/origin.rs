//! Where a message came from, as hashes. It tells who wrote the text that two messages share.

use super::parties::Parties;
use super::sender_key;
use crate::domains::registered;
use crate::features::addresses::{addresses_in, is_freemail, is_within};
use crate::features::reading::Reading;
use crate::mail::authentication::Outcome;
use crate::mail::author;
use crate::mail::content::LinkKind;
use crate::sketch::hash::Key;
use crate::text::folded::Folded;
use crate::text::stopwords::StopSet;
use crate::text::{lanes, shingles};
use crate::time::Time;
use bincode::{Decode, Encode};

/// A name is a site's if some of its words in a row spell this share of the site's first label.
const SPELT_SHARE: f32 = 0.8;
/// A longer display name is a sentence, and may be the scam itself.
const LONGEST_NAME: usize = 5;
const NAME_BYTES: usize = 200;
/// A service's frame names the writer within so many words.
const FRAMED_WORDS: usize = 400;
/// Real notices link to the firm's pages and apps on these sites, wherever else they lead.
const SOCIAL_SITES: [&str; 9] = [
    "facebook.com",
    "instagram.com",
    "linkedin.com",
    "twitter.com",
    "x.com",
    "youtube.com",
    "tiktok.com",
    "apps.apple.com",
    "play.google.com",
];

#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub struct Origin {
    /// `None` if the header does not say.
    pub arrived: Option<Time>,
    /// These two are as `Parties` gives them.
    pub list: Option<Key>,
    pub service: Option<Key>,
    pub framer: Option<Framer>,
    /// Kept for spam that names its writer.
    pub mentions: Option<Mentions>,
    /// The sender's registered domain, and the first word of its display name.
    site: Option<u32>,
    name: Option<u32>,
    links: Links,
    /// It is from the site whose name it bears, and its links lead there.
    pub is_at_home: bool,
    pub is_forward: bool,
    pub is_received: bool,
}

/// Who may have put a frame of fixed text around what the writer wrote.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Framer {
    /// A service that many write through.
    Service(u32),
    Sender(u32),
}

/// Where a click leads, as seen from the sender's site.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
enum Links {
    Nowhere,
    Home,
    Both,
    Away,
}

/// The shingles that hold a part of the writer's name or address, as a Bloom filter with two hashes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Mentions(u128);

impl Mentions {
    fn bits(shingle: u32) -> u128 {
        1 << (shingle % 128) | 1 << ((shingle >> 7) % 128)
    }

    pub fn holds(self, shingle: u32) -> bool {
        self.0 & Self::bits(shingle) == Self::bits(shingle)
    }

    /// `found` are the shingles of the message.
    pub(super) fn of(reading: &Reading, stops: &StopSet, found: &[u32]) -> Option<Self> {
        let message = &reading.message;
        let name = message.display_name.split(['(', '[']).next()?.split(" via ").next()?;
        let mut words =
            Some(folded(name).words).filter(|words| words.len() <= LONGEST_NAME).unwrap_or_default();
        // The ending of an address is that of the service's own, too.
        let address = message.writer.as_deref().or(message.author.as_ref().map(|author| author.as_str()));
        words.extend(
            address.and_then(|address| address.rsplit_once('.')).iter().flat_map(|cut| folded(cut.0).words),
        );
        let keys: Vec<_> = words.iter().map(|word| word.key).filter(|&key| !stops.contains(key)).collect();
        let framed = &reading.text.words[..reading.text.words.len().min(FRAMED_WORDS)];
        let found = &found[..found.len().min(FRAMED_WORDS)];
        let near = shingles::around(framed, &keys).filter(|shingle| found.contains(shingle));
        near.map(Self::bits).reduce(|all, bits| all | bits).map(Self)
    }
}

impl Origin {
    pub fn of(reading: &Reading, parties: &Parties) -> Self {
        let message = &reading.message;
        let site = parties.author.as_ref().and_then(|author| registered(author.domain()));
        let name = folded(&message.display_name);
        let words: Vec<_> = name.words.iter().map(|word| &name.bytes[word.span()]).collect();
        let links = site.map_or(Links::Nowhere, |site| links_from(reading, site));
        // Once DMARC has passed, the site's owner has chosen every link.
        let is_confirmed = reading.authentication.is_some_and(|results| results.dmarc == Outcome::Pass)
            && message.author == message.sender;
        let is_at_home = (links == Links::Home || (is_confirmed && links == Links::Both))
            && parties.writer.is_none()
            && message.other_senders.is_empty()
            && !reading.authentication.is_some_and(|results| results.may_be_forged())
            && site.is_some_and(|site| spells(&words, site) && !is_freemail(site.as_bytes()));
        Self {
            is_received: message.header.raw("received").is_some(),
            arrived: message.outermost_header().arrival().map(Time::of_seconds),
            list: parties.list_key(),
            service: parties.service_key().filter(|_| !reading.is_forged()),
            framer: framer(reading, parties, site),
            mentions: None,
            site: site.map(|site| Key::of(site.as_bytes()).high()),
            name: words.iter().find(|&&word| word != b"the").map(|word| Key::of(word).high()),
            links,
            is_at_home,
            is_forward: reading.is_forward(),
        }
    }

    pub fn has_name_of(&self, other: &Self) -> bool {
        self.name == other.name
    }

    /// Whether it bears the name of `original`, but comes from another site or leads away from it.
    pub fn poses_as(&self, original: &Self) -> bool {
        let is_elsewhere = self.site != original.site || (original.is_at_home && self.links == Links::Away);
        self.name.is_some() && self.has_name_of(original) && !self.is_at_home && is_elsewhere
    }
}

fn folded(name: &str) -> Folded {
    Folded::new(name, NAME_BYTES).0
}

fn spells(words: &[&[u8]], site: &str) -> bool {
    let label: Vec<u8> = site.bytes().take_while(|&byte| byte != b'.').filter(|&byte| byte != b'-').collect();
    let words = &words[..words.len().min(2 * LONGEST_NAME)];
    let mut runs = (1..=words.len()).flat_map(|length| words.windows(length)).map(<[_]>::concat);
    runs.any(|run| {
        run.len() as f32 >= SPELT_SHARE * label.len() as f32 && lanes::find(&label, &run).is_some()
    })
}

fn links_from(reading: &Reading, site: &str) -> Links {
    let (mut home, mut away) = (false, false);
    let is_at = |host: &str, site: &str| is_within(host.as_bytes(), site.as_bytes());
    for link in reading.links().filter(|link| link.kind != LinkKind::Source) {
        for host in [link.host].into_iter().chain(link.onward) {
            home |= is_at(host, site);
            away = away || !(is_at(host, site) || SOCIAL_SITES.iter().any(|social| is_at(host, social)));
        }
    }
    match (home, away) {
        (false, false) => Links::Nowhere,
        (true, false) => Links::Home,
        (true, true) => Links::Both,
        (false, true) => Links::Away,
    }
}

fn framer(reading: &Reading, parties: &Parties, site: Option<&str>) -> Option<Framer> {
    let service = |name: &str| Some(Framer::Service(Key::of(name.as_bytes()).high()));
    let (author, site) = (parties.author.as_ref()?, site?);
    if parties.writer.is_some() || parties.sharing.is_some() {
        return service(if is_freemail(site.as_bytes()) { author.as_str() } else { site });
    }
    // A list's footer is known from its ham, and its spam must not all count as having one frame.
    if author::takes_posts(&reading.message.header) {
        return None;
    }
    if let Some(carrier) = carrier(reading, site) {
        return service(carrier);
    }
    // A calendar program sends its invitation from the writer's own address.
    if reading.message.content.media_types.iter().any(|media| media == "text/calendar") {
        return service(reading.hosts.first().and_then(|host| registered(host)).unwrap_or("calendar"));
    }
    Some(Framer::Sender(sender_key(author).high()))
}

/// Another site that has sent the message for its author, and has put links to itself into it.
fn carrier<'r>(reading: &'r Reading, home: &str) -> Option<&'r str> {
    let header = &reading.message.header;
    if reading.hosts.is_empty() {
        return None;
    }
    let fields =
        ["sender", "return-path", "list-unsubscribe"].into_iter().filter_map(|name| header.raw(name));
    let mut hosts = fields.flat_map(|value| {
        let linked = lanes::find(value, b"://").map(|at| &value[at + 3..]);
        let mailed = addresses_in(value).next().map(|address| address.domain);
        linked.map(crate::mail::received::leading_host).into_iter().chain(mailed)
    });
    hosts.find_map(|host| {
        let host = String::from_utf8_lossy(host).to_ascii_lowercase();
        let site = registered(&host).filter(|&site| site != home)?;
        let linked = reading.hosts.iter().find(|host| is_within(host.as_bytes(), site.as_bytes()))?;
        linked.get(linked.len() - site.len()..)
    })
}
