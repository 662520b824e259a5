//! Facts about who wrote a message, which need no network.
//!
//! A shop's offer and the spam that imitates it have the same words. But the shop's name, domain, signature, text and
//! links all agree, and the imitation's do not. `learner::signs` says how the facts count.

use super::addresses::{is_freemail, is_within};
use super::fields::Fields;
use super::reading::Reading;
use crate::domains::{is_registrable, registered};
use crate::mail::authentication::{Authentication, Outcome};
use crate::mail::content::LinkKind;
use crate::mail::header::Address;
use crate::mail::received::{Source, leading_host};
use crate::text::lanes::{find, split_once};
use memchr::memmem;
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

/// The words of a name agree with a label if they spell this share of it, as "Amy for Mayor" does of `amyjones`.
const AGREEING_SHARE: f32 = 0.4;
/// Shorter words turn up in a label by chance.
const SHORTEST_WORD: usize = 3;
const LONGEST_NAME: usize = 100;
const OLD_ENDINGS: [&str; 7] = ["com", "net", "org", "edu", "gov", "mil", "int"];

/// Stored examples name a fact by its number, so a number is never given to another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fact {
    /// It never left the reader's own network, so no other fact is looked for.
    Local,
    /// The display name spells the domain, as in `Harbour Tea <news@harbourtea.example>`.
    OwnName,
    /// So it does, and that domain's signature is on the message. Unchecked, that is only a claim.
    SignedName,
    /// So it does, and believed results say that the message is from that domain.
    ConfirmedName,
    /// The subject or the text names the domain.
    NamedInText,
    /// A link leads to the domain, which the name or the text bears.
    LinksHome,
    /// The reverse name of a host that sent it lies in such a domain.
    SentFromHome,
    /// It is HTML with links, as a firm's mail is, but neither its name nor its text has the domain in it. Nor does the
    /// name spell the part before the `@`, as a person's does.
    StrangeName,
    /// It is from a free provider, under a name that does not spell the part before the `@`.
    FreemailAlias,
    /// Answers go to another site.
    RepliesElsewhere,
    /// The domain ends in neither a country's code nor one of the first seven endings.
    NewEnding,
    /// It came from outside, and nobody has signed it.
    Unsigned,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, bincode::Encode, bincode::Decode)]
pub struct Facts(pub(super) u32);

/// The one who answers for a message: its sender, or the poster behind a list that has rewritten From.
struct Author<'a> {
    address: &'a Address,
    /// The registered domain.
    site: &'a str,
    name: Name,
    /// Behind such a list, the results are those of the list's domain, and so are left out.
    results: Option<Authentication>,
}

impl Author<'_> {
    fn owns(&self, host: &[u8]) -> bool {
        is_within(host, self.site.as_bytes())
    }

    fn label(&self) -> &str {
        self.site.split('.').next().unwrap_or_default()
    }
}

impl Facts {
    pub(super) fn of(reading: &Reading, fields: &Fields) -> Self {
        let (mut facts, message) = (Self::default(), &reading.message);
        facts.set(Fact::Local, is_local(fields));
        let Some(address) = message.author.as_ref().filter(|_| !facts.has(Fact::Local)) else { return facts };
        let Some(site) = registered(address.domain()) else { return facts };
        let results = reading.authentication.filter(|_| message.sender.as_ref() == Some(address));
        let author = Author { address, site, name: Name::of(&message.display_name), results };
        // Anyone can have an address at a free provider, so its domain says nothing of the author.
        let is_free = is_freemail(address.domain().as_bytes());
        if !is_free && !results.is_some_and(Authentication::is_forged) {
            facts.add_agreements(reading, fields, &author);
        }
        if !facts.has(Fact::OwnName) {
            let is_strange = !author.name.is_empty()
                && !author.name.spells(address.local())
                && !facts.has(Fact::NamedInText);
            let is_dressed_up = !message.content.markup.is_empty() && !reading.hosts.is_empty();
            facts.set(Fact::StrangeName, is_strange && !is_free && is_dressed_up);
            facts.set(Fact::FreemailAlias, is_strange && is_free);
            // A service that names itself passes answers on to those for whom it writes.
            facts.set(
                Fact::RepliesElsewhere,
                !facts.has(Fact::NamedInText) && replies_elsewhere(reading, &author),
            );
        }
        let ending = site.rsplit('.').next().unwrap_or_default();
        let is_new = ending.len() > 2 && !OLD_ENDINGS.contains(&ending) && !ending.starts_with("xn--");
        facts.set(Fact::NewEnding, is_new && is_registrable(site));
        facts.set(Fact::Unsigned, !fields.received.is_empty() && !is_signed(reading));
        facts
    }

    /// The ways in which the rest of the message agrees with the author's domain.
    fn add_agreements(&mut self, reading: &Reading, fields: &Fields, author: &Author) {
        let is_own_name = author.name.spells(author.label());
        let is_confirmed = author.results.is_some_and(|results| results.dmarc == Outcome::Pass);
        let has_signed = || is_signed(reading) && signers(reading).any(|signer| author.owns(signer));
        self.set(Fact::OwnName, is_own_name);
        self.set(Fact::SignedName, is_own_name && (is_confirmed || has_signed()));
        self.set(Fact::ConfirmedName, is_own_name && is_confirmed);
        let is_said = |words: &str| {
            let finder = memmem::Finder::new(words);
            words.len() >= SHORTEST_WORD
                && [&reading.subject, &reading.text].iter().any(|text| finder.find(&text.bytes).is_some())
        };
        let is_named = is_said(author.label()) || (is_own_name && is_said(&author.name.0));
        self.set(Fact::NamedInText, is_named);
        // A throwaway domain has its own links and hosts too, so those count only beside a name.
        if is_own_name || is_named {
            let links = reading.links().filter(|link| link.kind != LinkKind::Source);
            let mut hosts = links.flat_map(|link| [Some(link.host), link.onward]).flatten();
            self.set(Fact::LinksHome, hosts.any(|host| author.owns(host.as_bytes())));
            self.set(Fact::SentFromHome, fields.received.iter().any(|hop| author.owns(hop.looked_up())));
        }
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

fn replies_elsewhere(reading: &Reading, author: &Author) -> bool {
    let header = &reading.message.header;
    // A list's own address says nothing of the author.
    let is_list = |to: &Address| header.text("list-post").to_ascii_lowercase().contains(to.as_str());
    let is_elsewhere =
        |to: &Address| to != author.address && !author.owns(to.domain().as_bytes()) && !is_list(to);
    header.addresses("reply-to").iter().any(is_elsewhere)
}

/// Whether anyone has signed it, as far as believed results do not deny that.
pub(super) fn is_signed(reading: &Reading) -> bool {
    reading.authentication.is_none_or(|results| results.dkim != Outcome::Fail)
        && signers(reading).next().is_some()
}

/// The `d=` of each DKIM-Signature (RFC 6376, section 3.5).
fn signers<'a>(reading: &'a Reading) -> impl Iterator<Item = &'a [u8]> {
    reading.message.header.all("dkim-signature").filter_map(|value| {
        let mut tags = value.split(|&byte| byte == b';');
        let domain = tags
            .find_map(|tag| tag.trim_ascii_start().strip_prefix(b"d")?.trim_ascii_start().strip_prefix(b"="));
        Some(leading_host(domain?.trim_ascii_start()))
    })
}

/// A display name as words of small ASCII letters and digits, with one space between them. It is empty if the name
/// is in another script, since no address could spell it.
struct Name(String);

impl Name {
    fn of(shown: &str) -> Self {
        // A list that rewrites From adds its own name.
        let shown = split_once(shown, " via ").map_or(shown, |(name, _)| name);
        let mut name = String::with_capacity(shown.len().min(LONGEST_NAME));
        let add = |c: char| match c {
            _ if c.is_ascii_alphanumeric() => name.push(c.to_ascii_lowercase()),
            _ if c == '\'' || is_combining_mark(c) || name.is_empty() || name.ends_with(' ') => {}
            _ => name.push(' '),
        };
        if shown.is_ascii() {
            shown.chars().take(LONGEST_NAME).for_each(add);
        } else {
            shown.nfkd().take(LONGEST_NAME).for_each(add);
        }
        name.truncate(name.trim_end().len());
        Self(name)
    }

    fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether the name holds the label, its words make up much of the label, or its initials hold it.
    fn spells(&self, label: &str) -> bool {
        let label = Vec::from_iter(label.bytes().filter(u8::is_ascii_alphanumeric));
        let (mut spelt, mut joined, mut initials) = (0, Vec::with_capacity(self.0.len()), Vec::new());
        for word in self.0.as_bytes().split(|&byte| byte == b' ') {
            let counts = word == label || (word.len() >= SHORTEST_WORD && find(&label, word).is_some());
            spelt += if counts { word.len() } else { 0 };
            joined.extend_from_slice(word);
            initials.extend(word.first());
        }
        let holds = |text: &[u8]| label.len() >= SHORTEST_WORD && find(text, &label).is_some();
        label.len() >= 2
            && (spelt as f32 >= AGREEING_SHARE * label.len() as f32 || holds(&joined) || holds(&initials))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_spells_a_label_by_its_words_or_initials() {
        for (name, label) in [
            ("Harbour Tea & Co.", "harbourtea"),
            ("Bäckerei Müller", "baeckerei-muller"),
            ("Amy Jones for Mayor", "voteamyjones"),
            ("North Valley Rail", "nvr"),
            ("Bo's", "bos"),
            ("Ana Berg via Allotments", "ana.berg"),
        ] {
            assert!(Name::of(name).spells(label), "{name}");
        }
        for (name, label) in
            [("Harbour Tea", "qzt81"), ("Tea", "steampunkgarden"), ("Ana via Forge", "forge"), ("", "a")]
        {
            assert!(!Name::of(name).spells(label), "{name}");
        }
        assert!(Name::of("こもれび書店").is_empty());
    }
}
