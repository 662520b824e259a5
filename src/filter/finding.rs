//! One named part of a score.

use super::rules::Scores;
use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

/// The part of the filter that a finding comes from. Findings are listed in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Source {
    Test,
    Lists,
    Sender,
    Similarity,
    Learner,
    Starter,
    Signs,
    Facts,
    Taught,
    Reply,
    DnsLists,
    Impersonation,
    Rules,
    Authentication,
    Limits,
    Cutoff,
}

impl Source {
    /// As the `stages` of an explanation name it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Lists => "lists",
            Self::Sender => "blacklist",
            Self::Similarity => "similarity",
            Self::Learner => "learner",
            Self::Starter => "starter",
            Self::Signs => "signs",
            Self::Facts => "sender-facts",
            Self::Authentication => "auth",
            Self::DnsLists => "dns-lists",
            Self::Impersonation => "impersonation",
            Self::Rules => "rules",
            Self::Reply => "reply",
            Self::Test => "gtube",
            Self::Taught => "taught",
            Self::Cutoff => "cutoff",
            Self::Limits => "limits",
        }
    }
}

/// Why a finding was made. Most are never read, so one that takes formatting is put off until then.
#[derive(Clone)]
pub enum Reason {
    Text(Cow<'static, str>),
    Lazy(Arc<dyn Fn() -> String + Send + Sync + std::panic::RefUnwindSafe>),
}

impl Reason {
    pub fn lazy(words: impl Fn() -> String + Send + Sync + std::panic::RefUnwindSafe + 'static) -> Self {
        Self::Lazy(Arc::new(words))
    }
}

impl<T: Into<Cow<'static, str>>> From<T> for Reason {
    fn from(text: T) -> Self {
        Self::Text(text.into())
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Text(text) => f.pad(text),
            Self::Lazy(words) => f.pad(&words()),
        }
    }
}

impl fmt::Debug for Reason {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.to_string().fmt(f)
    }
}

impl serde::Serialize for Reason {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

#[derive(Clone, Debug, serde::Serialize)]
pub struct Finding {
    /// Capital ASCII letters, digits and underscores, as `X-Spam-Status` gives it. No two findings share one.
    pub name: Cow<'static, str>,
    pub points: f64,
    /// Safe for a terminal.
    pub reason: Reason,
    #[serde(skip)]
    pub source: Source,
}

/// The findings of one message. Their points sum to its score.
#[derive(Clone, Debug, Default)]
pub struct Findings {
    list: Vec<Finding>,
    total: f64,
    scores: Option<Arc<Scores>>,
}

impl Findings {
    /// Where `scores` has points for a finding, they take the place of its own.
    pub fn new(scores: &Arc<Scores>) -> Self {
        Self { scores: (!scores.is_empty()).then(|| scores.clone()), ..Self::default() }
    }

    pub fn add(
        &mut self,
        source: Source,
        name: impl Into<Cow<'static, str>>,
        points: f64,
        reason: impl Into<Reason>,
    ) {
        let name = name.into();
        // Only the name of a user's rule is owned.
        debug_assert!(
            matches!(name, Cow::Owned(_)) || super::names::built_in().any(|known| known == name),
            "{name} is missing from filter/names.rs"
        );
        let points = self.scores.as_ref().and_then(|scores| scores.of(&name)).unwrap_or(points);
        self.total += points;
        // A user's rule may have taken the name of one of ours.
        if let Some(namesake) = self.list.iter_mut().find(|finding| finding.name == name) {
            return namesake.points += points;
        }
        let place = self.list.partition_point(|finding| finding.source <= source);
        self.list.insert(place, Finding { name, points, reason: reason.into(), source });
    }

    pub fn total(&self) -> f64 {
        self.total
    }

    pub fn points_of(&self, source: Source) -> f64 {
        self.iter().filter(|finding| finding.source == source).fold(0.0, |sum, finding| sum + finding.points)
    }

    /// The points that would bring the score down to `most`, or 0.
    pub fn down_to(&self, most: f64) -> f64 {
        (most - self.total()).min(0.0)
    }

    /// The points that would bring the score up to `least`, or 0.
    pub fn up_to(&self, least: f64) -> f64 {
        (least - self.total()).max(0.0)
    }

    /// The names with commas between them, as headers and the spamd protocol give them.
    pub fn names(&self) -> String {
        self.iter().map(|finding| &*finding.name).collect::<Vec<_>>().join(",")
    }
}

impl std::ops::Deref for Findings {
    type Target = [Finding];

    fn deref(&self) -> &[Finding] {
        &self.list
    }
}

/// As one object, from each name to its points.
impl serde::Serialize for Findings {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.iter().map(|finding| (&finding.name, finding.points)))
    }
}
