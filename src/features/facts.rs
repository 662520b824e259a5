//! Facts about who wrote a message, which need no network.
//!
//! A shop's offer and the spam that imitates it have the same words. But the shop's name, domain, signature, text and
//! links all agree, and the imitation's do not. `learner::inputs` says how the facts count.

use super::addresses::{is_freemail, is_within};
use super::fields::{Fields, Kind};
use super::reading::Reading;
use crate::domains::{is_registrable, registered};
use crate::mail::authentication::Outcome;
use crate::mail::content::LinkKind;
use crate::mail::header::Address;
use crate::mail::received::{Source, leading_host};
use memchr::memmem;
use unicode_normalization::UnicodeNormalization;

/// The words of a name agree with a label if they spell this share of it, as "Amy for Mayor" does of `amyjones`.
const AGREEING_SHARE: f32 = 0.4;
/// Shorter words turn up in a label by chance.
const SHORTEST_WORD: usize = 3;
const LONGEST_NAME: usize = 100;
/// So many of the hosts that a message links to are compared with its sender's name.
const MOST_HOSTS: usize = 8;
const OLD_ENDINGS: [&str; 7] = ["com", "net", "org", "edu", "gov", "mil", "int"];

/// Stored examples name a fact by its number, so a number is never given to another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fact {
    /// Anyone can have an address at the author's domain, so no other fact about that domain is looked for.
    FreeProvider,
    /// The display name spells the domain, as in `Harbour Tea <news@harbourtea.example>`.
    NameOfDomain,
    /// It spells the part before the `@`, as a person's does.
    NameOfMailbox,
    /// It spells neither.
    NameOfNeither,
    /// It spells another site, to which the message links.
    NameOfLinkedSite,
    /// The author's domain has signed it, and no believed result says otherwise.
    Signed,
    /// Believed results say that it is from the author's domain.
    Confirmed,
    /// Believed results say that it is not.
    Refuted,
    /// It is from a host below the registered domain.
    Subdomain,
    /// The subject or the text names the domain.
    NamedInText,
    /// A link leads to the domain.
    LinksHome,
    /// There are links, and none leads to the domain.
    LinksAway,
    /// The domain ends in neither a country's code nor one of the first seven endings.
    NewEnding,
    /// Answers go to another site.
    RepliesElsewhere,
    /// It never left the reader's own network.
    Local,
    /// It is a post to a mailing list.
    Posted,
    /// Nobody has signed it.
    Unsigned,
    /// It offers a way to unsubscribe.
    Bulk,
    /// The reverse name of a host that sent it lies in the domain.
    SentFromHome,
    /// Answers go to another address, at a free provider.
    RepliesToFreeProvider,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, bincode::Encode, bincode::Decode)]
pub struct Facts(pub u32);

impl Facts {
    pub(super) fn of(reading: &Reading, fields: &Fields) -> Self {
        let mut facts = Self::default();
        facts.set(Fact::Local, is_local(fields));
        let author = reading.message.author.as_ref().filter(|_| !facts.has(Fact::Local));
        if let Some((author, site)) = author.and_then(|author| Some((author, registered(author.domain())?))) {
            facts.add_author(reading, fields, author, site);
        }
        facts
    }

    fn add_author(&mut self, reading: &Reading, fields: &Fields, author: &Address, site: &str) {
        let is_home = |host: &[u8]| is_within(host, site.as_bytes());
        let is_free = is_freemail(author.domain().as_bytes());
        let name = Name::of(&reading.message.display_name);
        let label = first_label(site);
        let mailbox = author.as_str().rsplit_once('@').map_or("", |(mailbox, _)| mailbox);
        let is_of_domain = !is_free && name.spells(label);
        self.set(Fact::FreeProvider, is_free);
        self.set(Fact::NameOfDomain, is_of_domain);
        if !is_of_domain && !name.words.is_empty() {
            let is_of_mailbox = name.spells(mailbox);
            self.set(if is_of_mailbox { Fact::NameOfMailbox } else { Fact::NameOfNeither }, true);
            let mut others = reading.hosts.iter().take(MOST_HOSTS).filter(|host| !is_home(host.as_bytes()));
            let is_spelt =
                |host: &String| registered(host).is_some_and(|site| name.spells(first_label(site)));
            self.set(Fact::NameOfLinkedSite, others.any(is_spelt));
        }
        // A list's own Reply-To says nothing of the author.
        let list = reading.message.header.raw("list-post");
        let is_list = |local: &[u8]| list.is_some_and(|list| memmem::find(list, local).is_some());
        let answered = || fields.addresses(Kind::ReplyTo).filter(|to| !to.is(author) && !is_list(to.local));
        self.set(Fact::RepliesElsewhere, answered().any(|to| !is_home(to.domain)));
        self.set(Fact::RepliesToFreeProvider, answered().any(|to| is_freemail(to.domain)));
        self.set(Fact::Posted, list.is_some());
        self.set(Fact::Unsigned, !fields.received.is_empty() && !is_signed(reading));
        self.set(Fact::Bulk, reading.message.header.raw("list-unsubscribe").is_some());
        if is_free {
            return;
        }
        // Behind a list that rewrites From, the results are those of the list's domain.
        let results = reading.authentication.filter(|_| reading.message.sender.as_ref() == Some(author));
        let has_failed = results.is_some_and(|results| {
            results.is_forged() || (results.dkim == Outcome::Fail && results.dmarc != Outcome::Pass)
        });
        let is_confirmed = results.is_some_and(|results| results.dmarc == Outcome::Pass);
        self.set(Fact::Refuted, has_failed);
        self.set(Fact::Confirmed, is_confirmed);
        self.set(Fact::Signed, is_confirmed || (!has_failed && signers(reading).any(is_home)));
        self.set(Fact::Subdomain, author.domain().len() > site.len());
        let ending = site.rsplit('.').next().unwrap_or_default();
        let is_new = ending.len() > 2 && !OLD_ENDINGS.contains(&ending) && !ending.starts_with("xn--");
        self.set(Fact::NewEnding, is_new && is_registrable(site));
        let links = || reading.links().filter(|link| link.kind != LinkKind::Source);
        let leads_home = links().any(|link| {
            [Some(link.host), link.onward].into_iter().flatten().any(|host| is_home(host.as_bytes()))
        });
        self.set(Fact::LinksHome, leads_home);
        self.set(Fact::LinksAway, !leads_home && links().next().is_some());
        let spaced = is_of_domain.then(|| name.words.join(" "));
        let is_named = |word: &str| {
            [&reading.subject, &reading.text]
                .iter()
                .any(|text| memmem::find(&text.bytes, word.as_bytes()).is_some())
        };
        self.set(
            Fact::NamedInText,
            label.len() >= SHORTEST_WORD && is_named(label) || spaced.as_deref().is_some_and(is_named),
        );
        self.set(Fact::SentFromHome, fields.received.iter().any(|hop| is_home(hop.looked_up())));
    }

    pub fn has(self, fact: Fact) -> bool {
        self.0 >> fact as u32 & 1 == 1
    }

    fn set(&mut self, fact: Fact, is_found: bool) {
        self.0 |= u32::from(is_found) << fact as u32;
    }
}

/// The reader's own server writes the newest hop, so a forged private hop stands below a public one.
fn is_local(fields: &Fields) -> bool {
    let mut hops = fields.received.iter().rev().map(|received| received.hop().source);
    !fields.received.is_empty() && hops.all(|source| matches!(source, Source::Internal))
}

/// The `d=` of each DKIM-Signature (RFC 6376, section 3.5).
pub(super) fn signers<'a>(reading: &'a Reading) -> impl Iterator<Item = &'a [u8]> {
    let fields = reading.message.header.fields.iter();
    fields.filter(|field| field.name.eq_ignore_ascii_case(b"dkim-signature")).filter_map(|field| {
        let mut tags = field.value.split(|&byte| byte == b';');
        let domain = tags
            .find_map(|tag| tag.trim_ascii_start().strip_prefix(b"d")?.trim_ascii_start().strip_prefix(b"="));
        Some(leading_host(domain?.trim_ascii_start()))
    })
}

fn first_label(site: &str) -> &str {
    site.split('.').next().unwrap_or_default()
}

/// A display name as words of ASCII letters and digits. It has none if it is in another script, since no domain
/// could spell it.
struct Name {
    words: Vec<String>,
}

impl Name {
    fn of(shown: &str) -> Self {
        // A list that rewrites From adds its own name.
        let shown = shown.split(" via ").next().unwrap_or_default();
        let letters = shown
            .nfkd()
            .take(LONGEST_NAME)
            .filter(|&c| !unicode_normalization::char::is_combining_mark(c) && c != '\'');
        let plain = letters.collect::<String>().to_ascii_lowercase();
        let words = plain.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
        Self { words: words.map(String::from).collect() }
    }

    fn spells(&self, label: &str) -> bool {
        let label: String = label.chars().filter(char::is_ascii_alphanumeric).collect();
        let spelt = self.words.iter().filter(|word| word.len() >= SHORTEST_WORD && label.contains(*word));
        let initials = || self.words.iter().filter_map(|word| word.chars().next()).collect::<String>();
        label.len() >= 2
            && (spelt.map(String::len).sum::<usize>() as f32 >= AGREEING_SHARE * label.len() as f32
                || self.words.contains(&label)
                || (label.len() >= SHORTEST_WORD
                    && (self.words.concat().contains(&label) || initials().contains(&label))))
    }
}

pub(super) fn is_signed(reading: &Reading) -> bool {
    signers(reading).next().is_some()
        && reading.authentication.is_none_or(|results| results.dkim != Outcome::Fail)
}
