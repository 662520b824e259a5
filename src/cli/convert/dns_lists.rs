//! Rules that ask a DNS list. Any listing in one of our zones counts towards spam, so only a block list is carried over.

use super::lines::first_word;
use super::named::Named;
use super::written::Settings;
use super::{checked, refuse};
use crate::cli::settings::Host;
use crate::error::Result;

/// A list with fewer points is only there to be seen in the header.
const FEWEST_POINTS: f64 = 0.1;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Clients,
    Links,
}

pub struct List<'a> {
    kind: Kind,
    /// `None` for `check_rbl_sub`, which reads the answer to another rule's question.
    zone: Option<&'a str>,
    /// The name by which it finds that answer.
    set: Option<&'a str>,
    /// It holds only for some of a client list's answers.
    is_selective: bool,
}

impl<'a> List<'a> {
    pub fn of(rule: &'a Named) -> Option<Self> {
        let (directive, text) = rule.definition.as_ref()?;
        if directive.starts_with("urirhs") {
            return Some(Self {
                kind: Kind::Links,
                zone: Some(first_word(text).0),
                set: None,
                is_selective: false,
            });
        }
        let (function, arguments) = text.strip_prefix("eval:")?.split_once('(')?;
        let mut arguments =
            arguments.split(',').map(|argument| argument.trim_matches([' ', '\t', '\'', '"', ')']));
        let set = arguments.next();
        let zone = match function.trim_end() {
            "check_rbl" => Some(arguments.next()?),
            "check_rbl_sub" => None,
            _ => return None,
        };
        Some(Self { kind: Kind::Clients, zone, set, is_selective: arguments.next().is_some() })
    }

    fn has_same_answer(&self, other: &Self) -> bool {
        let zone = |list: &Self| list.zone.map(|zone| zone.trim_end_matches('.').to_ascii_lowercase());
        zone(self) == zone(other) || (other.zone.is_none() && self.set == other.set)
    }

    pub fn convert(&self, rule: &Named, all: &[Named], settings: &mut Settings) -> Result<()> {
        let (key, finding) = match self.kind {
            Kind::Clients => ("dnsbl", "DNSBL"),
            Kind::Links => ("uribl", "URIBL"),
        };
        let vouches = |other: &Named| {
            other.points() < 0.0 && List::of(other).is_some_and(|list| self.has_same_answer(&list))
        };
        let zone = match self.zone {
            _ if rule.points() < 0.0 => {
                return refuse("the rule asks an allow list, and our DNS lists only block");
            }
            Some(zone) if !self.is_selective => checked::<Host>(zone)?.0,
            _ => {
                return refuse(&format!(
                    "the rule takes only some of the list's answers; if all mean spam, add the zone to `{key}`"
                ));
            }
        };
        if all.iter().any(vouches) {
            return refuse("some of that list's answers vouch for mail, and we would count them against it");
        }
        if rule.points() < FEWEST_POINTS {
            return refuse("the rule has next to no points");
        }
        if self.set.is_some_and(|set| set.ends_with("-untrusted")) {
            return refuse("the rule asks about earlier relays, and we ask only about the client");
        }
        if settings.skipped_lists.contains(&self.kind) {
            return refuse("this file turns such lists off");
        }
        if !settings.values.contains_key("resolver") {
            return refuse(&format!("there is no dns_server; set `resolver`, and add the zone to `{key}`"));
        }
        settings.append(key, zone);
        // All the zones of one kind make one finding, which must not outweigh any of their rules.
        let points = settings.scores.entry(finding).or_insert(rule.points());
        *points = points.min(rule.points());
        Ok(())
    }
}
