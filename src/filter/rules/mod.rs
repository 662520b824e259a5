//! The user's own rules, and the points that the user gives to findings.

pub mod pattern;
mod perl;
pub mod spamassassin;
mod unicode;

use crate::error::{Error, Result};
use crate::mail::header::field_name;
use pattern::Pattern;
use std::collections::BTreeMap;
use std::str::FromStr;

const LONGEST_NAME: usize = 60;

#[derive(Debug)]
pub struct Rule {
    pub name: RuleName,
    pub target: Target,
    pub pattern: Pattern,
    pub dialect: Dialect,
    /// It holds where the pattern is not found.
    pub is_negated: bool,
    pub points: f64,
    /// Safe for a terminal.
    pub reason: String,
}

/// How a rule sees a message.
#[derive(Clone, Copy, Debug)]
pub enum Dialect {
    /// As a reader does: each field alone, with single spaces and no invisible characters.
    Own,
    SpamAssassin,
}

/// No rule or score outweighs the allow and block lists by itself.
pub fn are_points(number: f64) -> bool {
    (-1000.0..=1000.0).contains(&number)
}

/// The name of a finding. It goes into a header, so it is ASCII letters, digits and underscores, in capitals.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RuleName(String);

impl FromStr for RuleName {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
        if is_plain && (1..=LONGEST_NAME).contains(&name.len()) {
            return Ok(Self(name.to_ascii_uppercase()));
        }
        Err(Error::invalid(format!("a name is 1 to {LONGEST_NAME} ASCII letters, digits and underscores")))
    }
}

impl RuleName {
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

/// What a rule searches.
#[derive(Debug)]
pub enum Target {
    Header(HeaderTarget),
    Text { with_subject: bool },
    Links,
}

impl Target {
    pub fn describe(&self, pattern: &str, is_negated: bool) -> String {
        let what = match self {
            Self::Header(header) => header.names.join(" or "),
            Self::Text { .. } => "the text".into(),
            Self::Links if is_negated => return format!("no link matches /{pattern}/"),
            Self::Links => "a link".into(),
        };
        format!("{what} {} /{pattern}/", if is_negated { "does not match" } else { "matches" })
    }
}

/// Written as `Subject`, `To,Cc` or `From:addr`.
#[derive(Debug)]
pub struct HeaderTarget {
    pub names: Vec<String>,
    pub part: Part,
}

#[derive(Clone, Copy, Debug)]
pub enum Part {
    Decoded,
    Raw,
    Addresses,
    DisplayNames,
}

impl FromStr for HeaderTarget {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (names, part) = text.split_once(':').unwrap_or((text, ""));
        let names: Vec<_> = names.split(',').map(|name| name.trim().to_owned()).collect();
        let part = match part.trim() {
            "" => Part::Decoded,
            "raw" => Part::Raw,
            "addr" => Part::Addresses,
            "name" => Part::DisplayNames,
            _ => return Err(Error::invalid("a field's name may be followed by :addr, :name or :raw")),
        };
        if names.iter().any(|name| field_name(format!("{name}:").as_bytes()).is_none()) {
            return Err(Error::invalid("expected the name of a header field, such as Subject"));
        }
        Ok(Self { names, part })
    }
}

/// The points that take the place of a finding's own.
#[derive(Clone, Debug, Default)]
pub struct Scores(BTreeMap<String, f64>);

impl Scores {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    pub fn of(&self, name: &str) -> Option<f64> {
        self.0.get(name).copied()
    }
}

impl FromIterator<(RuleName, f64)> for Scores {
    fn from_iter<T: IntoIterator<Item = (RuleName, f64)>>(scores: T) -> Self {
        Self(scores.into_iter().map(|(name, points)| (name.0, points)).collect())
    }
}
