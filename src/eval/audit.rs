//! Finds the messages that are probably in the wrong folder, by judging each from all the others.

use crate::error::{Error, Result};
use crate::features::cells::View;
use crate::features::example::Example;
use crate::features::identity::MessageId;
use crate::features::packed::PackedExample;
use crate::features::reading::Reading;
use crate::label::Label;
use crate::learner::ENOUGH;
use crate::learner::audit::{Auditor, Doubt};
use crate::learner::reservoir::{self, Capacity, Card, Labelled};
use crate::mailbox::source::Source;
use crate::text::printable;
use crate::time::Time;

/// What the audit needs of one message.
pub struct Digest {
    id: MessageId,
    subject: String,
    example: PackedExample,
}

impl Digest {
    pub fn of(reading: &Reading) -> Self {
        let subject = printable(&reading.message.subject, 100);
        Self { id: MessageId::of(reading), subject, example: PackedExample::of(reading) }
    }
}

pub struct Filed {
    pub source: Source,
    pub is_spam: bool,
    pub digest: Digest,
}

pub struct Suspect {
    pub source: Source,
    /// Safe for a terminal.
    pub subject: String,
    /// Whether it is filed as spam.
    pub is_spam: bool,
    /// 1 is as far on the wrong side as a typical message of the other folder.
    pub strength: f32,
    pub reason: String,
}

impl Filed {
    fn card(&self) -> Card {
        Card::new(self.digest.id, &self.digest.example, Time(0), false)
    }

    fn labelled(&self, card: Card) -> Labelled {
        let example = Example::unpack(&self.digest.example.bytes).unwrap_or_default();
        Labelled { example, card, is_positive: self.is_spam }
    }
}

/// The worst come first.
pub fn suspects(mut all: Vec<Filed>) -> Result<Vec<Suspect>> {
    all.sort_by_key(|filed| (filed.is_spam, filed.digest.id));
    let (ham, spam) = all.split_at(all.partition_point(|filed| !filed.is_spam));
    if ham.len().min(spam.len()) < ENOUGH as usize {
        return Err(Error::invalid(format!(
            "each message is judged by the others, so give at least {ENOUGH} spam and {ENOUGH} ham; there are {} and {}",
            spam.len(),
            ham.len()
        )));
    }
    // A second copy of a message would vouch for the first, so copies are judged as one.
    let copies: Vec<_> = all.chunk_by(|a, b| (a.is_spam, a.digest.id) == (b.is_spam, b.digest.id)).collect();
    let mut chosen = Vec::new();
    for class in copies.chunk_by(|a, b| a[0].is_spam == b[0].is_spam) {
        let cards: Vec<_> = class.iter().map(|same| same[0].card()).collect();
        chosen.extend(reservoir::choose(&cards, Capacity::of(&Label::Spam)));
    }
    let fitted: Vec<_> =
        copies.iter().zip(&chosen).filter_map(|(same, card)| Some(same[0].labelled((*card)?))).collect();
    let auditor = Auditor::new(&fitted)?;

    let mut suspects = Vec::new();
    let mut places = 0..;
    for (same, card) in copies.iter().zip(chosen) {
        let doubt = match card.and_then(|_| places.next()) {
            Some(place) => auditor.doubt_of_fitted(place),
            None => auditor.doubt_of(&same[0].labelled(same[0].card()))?,
        };
        let others = if same[0].is_spam { ham } else { spam };
        let is_in_both = others.binary_search_by_key(&same[0].digest.id, |filed| filed.digest.id).is_ok();
        suspects.extend(same.iter().filter_map(|filed| Some(suspect(filed, doubt.as_ref()?, is_in_both))));
    }
    suspects.sort_by(|a, b| b.strength.total_cmp(&a.strength));
    Ok(suspects)
}

fn suspect(filed: &Filed, doubt: &Doubt, is_in_both: bool) -> Suspect {
    let other = if filed.is_spam { "ham" } else { "spam" };
    let name = |view: &View| match view {
        View::Text => "text",
        View::Header => "header",
        View::Markup => "markup",
        View::Route => "route",
        View::Authentication => "authentication",
    };
    let mut reason = match &doubt.views.iter().map(name).collect::<Vec<_>>()[..] {
        [] => format!("it is like the {other}"),
        [only] => format!("its {only} is like that of the {other}"),
        [first @ .., last] => format!("its {} and {last} are like those of the {other}", first.join(", ")),
    };
    if is_in_both {
        reason += &format!("; it is among the {other} too");
    } else if let Some(copies) = doubt.outvoted_by {
        reason += &format!("; {copies} near-copies are among the {other}");
    }
    let subject = filed.digest.subject.clone();
    Suspect {
        source: filed.source.clone(),
        subject,
        is_spam: filed.is_spam,
        strength: doubt.strength,
        reason,
    }
}
