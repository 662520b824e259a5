//! The allow and block lists.

use crate::error::{Error, Result};
use crate::features::hosts::with_parents;
use crate::mail::header::{Address, ascii_domain};
use crate::parallel::lock;
use crate::store::tables::{Reader, Row, Table};
use crate::time::Time;
use bincode::{Decode, Encode};
use regex::bytes::{Regex, RegexBuilder};
use std::fmt;
use std::sync::{Arc, Mutex};

const LONGEST_ENTRY: usize = 320;
/// LMDB takes no longer key.
const LONGEST_KEY: usize = 500;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Listing {
    /// The reader's own address, which spam forges. No allow entry covers it.
    Own,
    Allow,
    Block,
}

impl Listing {
    pub fn name(self) -> &'static str {
        match self {
            Self::Own => "own",
            Self::Allow => "allow",
            Self::Block => "block",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub enum ListEntry {
    Address(String),
    /// A domain and all below it.
    Domain(String),
    /// A glob, or a regular expression between slashes.
    Pattern(String),
}

impl std::str::FromStr for ListEntry {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let text = text.trim();
        let domain = text.trim_start_matches(['@', '.']).trim_end_matches('.');
        let is_name = |c: char| c.is_alphanumeric() || "-._".contains(c);
        let entry = if text.len() > LONGEST_ENTRY || text.contains(char::is_control) {
            None
        } else if text.starts_with('/') || text.contains(['*', '?']) {
            Some(compile(text).map(|_| Self::Pattern(text.into()))?)
        } else if !domain.is_empty() && domain.chars().all(is_name) {
            Some(Self::Domain(ascii_domain(domain)))
        } else {
            refuse_network(text)?;
            Address::typed(text).map(|address| Self::Address(address.as_str().into()))
        };
        entry.filter(|entry| entry.key().len() <= LONGEST_KEY).ok_or_else(|| {
            Error::invalid("give each entry on its own: an address (ana@shop.example), a domain (shop.example), a glob (*@*.example) or a /regex/")
        })
    }
}

impl fmt::Display for ListEntry {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (Self::Address(text) | Self::Domain(text) | Self::Pattern(text)) = self;
        f.pad(text)
    }
}

impl ListEntry {
    pub fn key(&self) -> Vec<u8> {
        match self {
            Self::Address(text) => [b"a", text.as_bytes()].concat(),
            Self::Domain(text) => [b"d", text.as_bytes()].concat(),
            Self::Pattern(text) => [b"p", text.as_bytes()].concat(),
        }
    }

    /// Refuses an entry that would cover no sender. Parsing lets it by, so that a stored one can be unlisted.
    pub fn check_listable(&self) -> Result<()> {
        refuse_network(&self.to_string())?;
        let could_match = match self {
            Self::Address(address) => address.rsplit('@').next().is_some_and(could_be_domain),
            Self::Domain(domain) => could_be_domain(domain),
            Self::Pattern(pattern) => {
                pattern.strip_prefix('/').map_or_else(|| glob_could_match(pattern), regex_could_match)
            }
        };
        if could_match {
            return Ok(());
        }
        Err(Error::invalid(format!(
            "{self} can match no sender; give an address (ana@shop.example), a domain (shop.example), or a glob \
             (*@*.example) or /regex/ for the whole address"
        )))
    }

    /// Whether parsing could have made it, as it must have if it comes from another host.
    pub fn is_sound(&self) -> bool {
        self.to_string().parse().is_ok_and(|parsed: Self| parsed == *self)
    }
}

/// Wildcards stand for letters.
fn could_be_domain(domain: &str) -> bool {
    let is_label = |label: &str| {
        let is_letter = |c: char| c.is_alphanumeric() || "*?".contains(c);
        label.contains(is_letter)
            && !label.starts_with('-')
            && !label.ends_with('-')
            && label.chars().all(|c| is_letter(c) || "-_".contains(c))
    };
    let is_number =
        domain.rsplit('.').next().is_some_and(|top| top.bytes().all(|byte| byte.is_ascii_digit()));
    (domain.starts_with('[') && domain.ends_with(']')) || (domain.split('.').all(is_label) && !is_number)
}

/// A glob is matched against the whole address.
fn glob_could_match(glob: &str) -> bool {
    let fits = match glob.split_once('@') {
        Some((local, domain)) => !local.is_empty() && could_be_domain(domain),
        None => glob.rsplit_once('*').is_some_and(|(_, end)| could_be_domain(&format!("*{end}"))),
    };
    fits && !glob.contains([' ', '<', '>', ',', ';', ':'])
}

/// Only the usual slip is caught: a pattern for the whole address in which nothing could be its `@`.
fn regex_could_match(source: &str) -> bool {
    let source = source.replace(r"\.", "").replace(r"\w", "").replace(r"\d", "");
    !(source.starts_with('^') && source.ends_with("$/")) || source.contains(['@', '.', '[', '\\', '|'])
}

/// Refuses an IP address, or a range of them in any usual notation.
fn refuse_network(text: &str) -> Result<()> {
    let bare = text.to_ascii_lowercase().replace("ipv6:", "").replace(['[', ']'], "");
    let bare = bare.split('%').next().unwrap_or_default();
    let is_made_of = |radix| bare.chars().all(|c| c.is_digit(radix) || ".:/-*?".contains(c));
    let is_v4 = bare.starts_with(|c: char| c.is_ascii_digit()) && bare.contains('.') && is_made_of(10);
    let is_v6 = bare.matches(':').count() >= 2 && is_made_of(16);
    if text.starts_with('/') || !(is_v4 || is_v6) {
        return Ok(());
    }
    Err(Error::invalid(format!(
        "{text} is an IP address or range, but the lists match the sender's address; give an address \
         (ana@shop.example) or a domain (shop.example), or list the host in your mail server"
    )))
}

fn compile(pattern: &str) -> Result<Regex> {
    let source = match pattern.strip_prefix('/') {
        Some(rest) => rest
            .strip_suffix('/')
            .ok_or_else(|| Error::invalid("end the regular expression with a /"))?
            .into(),
        None => {
            // Senders' domains are in punycode.
            let (local, domain) = pattern.split_at(pattern.rfind('@').map_or(0, |at| at + 1));
            let label = |label: &str| {
                if label.contains(['*', '?']) { label.to_lowercase() } else { ascii_domain(label) }
            };
            let glob = local.to_lowercase() + &domain.split('.').map(label).collect::<Vec<_>>().join(".");
            format!("^{}$", regex::escape(&glob).replace(r"\*", ".*").replace(r"\?", "."))
        }
    };
    let regex = RegexBuilder::new(&source).unicode(false).case_insensitive(true).size_limit(1 << 20).build();
    regex.map_err(|error| Error::invalid(format!("the pattern cannot be used: {error}")))
}

/// A row of the lists table.
#[derive(Clone, Debug, Encode, Decode)]
pub struct Listed {
    pub entry: ListEntry,
    /// `None` records that a shared model took the entry off its list.
    pub listing: Option<Listing>,
    pub time: Time,
}

impl Listed {
    pub fn find(tables: Reader, entry: &ListEntry) -> Result<Option<Self>> {
        tables.get(Table::Lists, &entry.key())
    }

    pub fn all(tables: Reader) -> Result<Vec<Self>> {
        tables.rows(Table::Lists, b"")?.map(|row| row?.decode()).collect()
    }
}

/// The entry that covers a sender.
#[derive(Clone, Debug)]
pub struct Cover {
    pub entry: ListEntry,
    pub listing: Listing,
}

impl Cover {
    fn of(listed: Listed) -> Option<Self> {
        listed.listing.map(|listing| Self { entry: listed.entry, listing })
    }
}

/// Patterns are compiled when a sender first needs them, and only once.
#[derive(Default)]
pub struct PatternCache(Mutex<std::collections::BTreeMap<String, Option<Arc<Regex>>>>);

impl PatternCache {
    fn matches(&self, entry: &ListEntry, sender: &str) -> bool {
        let pattern = match entry {
            ListEntry::Address(address) => return address == sender,
            ListEntry::Domain(domain) => {
                return with_parents(sender.rsplit('@').next().unwrap_or_default()).any(|own| own == domain);
            }
            ListEntry::Pattern(pattern) => pattern,
        };
        let regex = lock(&self.0)
            .entry(pattern.clone())
            .or_insert_with(|| compile(pattern).ok().map(Arc::new))
            .clone();
        regex.is_some_and(|regex| regex.is_match(sender.as_bytes()))
    }
}

/// The narrower of two entries wins. Where neither lies within the other, a domain beats a pattern, and between
/// patterns own beats allow and allow beats block.
pub fn cover(tables: Reader, patterns: &PatternCache, sender: &Address) -> Result<Option<Cover>> {
    if tables.count(Table::Lists)? == 0 {
        return Ok(None);
    }
    let find = |entry: ListEntry| match entry.key().len() {
        ..=LONGEST_KEY => Listed::find(tables, &entry).map(|listed| listed.and_then(Cover::of)),
        _ => Ok(None),
    };
    if let Some(cover) = find(ListEntry::Address(sender.as_str().into()))? {
        return Ok(Some(cover));
    }
    let domain =
        with_parents(sender.domain()).find_map(|domain| find(ListEntry::Domain(domain.into())).transpose());
    let rows = tables.rows(Table::Lists, b"p")?.map(|row| row.and_then(|row: Row| row.decode()));
    let mut covers: Vec<_> =
        rows.collect::<Result<Vec<Listed>>>()?.into_iter().filter_map(Cover::of).collect();
    covers.retain(|cover| patterns.matches(&cover.entry, sender.as_str()));
    covers.sort_by_key(|cover| cover.listing);
    covers.splice(..0, domain.transpose()?);
    if covers.iter().any(|cover| cover.listing != covers[0].listing) {
        covers = narrowest(covers, patterns, sender);
    }
    Ok(covers.into_iter().next())
}

/// Leaves out each entry that another lies within. Entries are compared on the addresses that differ from the
/// sender's in one place, which works alike for domains, globs and regular expressions.
fn narrowest(covers: Vec<Cover>, patterns: &PatternCache, sender: &Address) -> Vec<Cover> {
    let address = sender.as_str();
    let mut near = Vec::new();
    for (at, c) in address.char_indices().chain([(address.len(), '@')]) {
        let (before, from) = address.split_at(at);
        let changed = ["q", "z", "7"].into_iter().filter(|_| c != '@');
        near.extend(changed.map(|new| [before, new, &from[c.len_utf8()..]].concat()));
        near.extend(["q", "7", "q."].map(|new| [before, new, from].concat()));
    }
    let reach = |cover: &Cover| near.iter().map(|other| patterns.matches(&cover.entry, other)).collect();
    let reaches: Vec<Vec<bool>> = covers.iter().map(reach).collect();
    let is_within =
        |one: &[bool], other: &[bool]| one != other && one.iter().zip(other).all(|(one, other)| one <= other);
    let is_narrowest = |own: &[bool]| !reaches.iter().any(|other| is_within(other, own));
    covers
        .into_iter()
        .zip(&reaches)
        .filter(|(_, reach)| is_narrowest(reach))
        .map(|(cover, _)| cover)
        .collect()
}
