//! What follows from all the rows of one message, taken in order.

use super::action::{Action, Place};
use super::row::{Judgement, Row, Standing, Via};
use crate::label::Label;

/// What one row, written or not, says of its message.
pub(super) struct Step<'a> {
    pub action: &'a Action,
    pub via: Via,
    pub judgement: Option<&'a Judgement>,
    pub label_before: Option<&'a Label>,
}

/// What is believed of a message.
#[derive(Default)]
struct Belief<'a> {
    /// The last verdict before anyone taught it. A later one only repeats the lesson.
    verdict: Option<&'a Judgement>,
    /// `None` if the filter had no say in where it went.
    is_treated_as_spam: Option<bool>,
    is_junked_by_others: bool,
    /// Whether a person called it spam, and whether it was learned as spam because nobody objected.
    taught: Option<bool>,
    settled: Option<bool>,
}

impl<'a> Belief<'a> {
    fn follow(&mut self, Step { action, via, judgement, label_before }: Step<'a>) {
        match action {
            Action::Learned(label) => {
                self.taught = Some(label.is_spam());
                // Mail from before a watcher's first run has no verdict. It was learned by where it lay.
                if via == Via::Watch {
                    self.is_treated_as_spam.get_or_insert(label_before.is_some_and(Label::is_spam));
                }
            }
            Action::Settled(label) => self.settled = Some(label.is_spam()),
            Action::Forgot if self.verdict.is_some() => (self.taught, self.settled) = (None, None),
            Action::Forgot | Action::Allowed | Action::Blocked | Action::Unlisted | Action::Released => {}
            _ if self.taught.is_some() => {}
            _ => {
                (self.verdict, self.settled) = (judgement, None);
                self.is_junked_by_others |= *action == Action::Junked;
                self.is_treated_as_spam = Some(match action.place() {
                    Some(place) => matches!(place, Place::Junk | Place::Held),
                    None => self.is_junked_by_others || judgement.is_some_and(Judgement::is_spam),
                });
            }
        }
    }

    fn standing(&self) -> Standing {
        let plain = |is_spam| if is_spam { Standing::Spam } else { Standing::Ham };
        match (self.taught, self.settled, self.verdict) {
            (Some(true), ..) if self.is_treated_as_spam == Some(false) => Standing::Missed,
            (Some(false), ..) if self.is_treated_as_spam == Some(true) => Standing::Rescued,
            (Some(is_spam), ..) | (_, Some(is_spam), _) => plain(is_spam),
            (.., Some(verdict)) if verdict.is_unsure => Standing::Unsure,
            // Where two filters disagree, a look is worth as much as near the cut-off.
            (.., Some(verdict)) if self.is_junked_by_others && !verdict.is_spam() => Standing::Unsure,
            (.., verdict) => plain(verdict.map_or(self.is_treated_as_spam == Some(true), Judgement::is_spam)),
        }
    }
}

pub(super) fn standing<'a>(steps: impl IntoIterator<Item = Step<'a>>) -> Standing {
    let mut belief = Belief::default();
    steps.into_iter().for_each(|step| belief.follow(step));
    belief.standing()
}

/// All the rows of one message.
pub struct Life {
    pub first: Row,
    /// Oldest first.
    pub later: Vec<Row>,
}

impl Life {
    pub fn rows(&self) -> impl DoubleEndedIterator<Item = &Row> {
        [&self.first].into_iter().chain(&self.later)
    }

    pub fn latest(&self) -> &Row {
        self.later.last().unwrap_or(&self.first)
    }

    /// Without each correction that was taken back, and all that happened while it held.
    pub fn rows_that_stand(&self) -> impl Iterator<Item = &Row> {
        let mut open = 0_usize;
        self.rows().filter(move |row| {
            open += usize::from(row.is_taken_back);
            let stands = open == 0;
            open = open.saturating_sub(matches!(row.action, Action::TookBack(_)).into());
            stands
        })
    }

    /// The row with the last verdict before anyone taught the message.
    pub fn decisive(&self) -> &Row {
        let untaught = self.rows_that_stand().take_while(|row| !matches!(row.action, Action::Learned(_)));
        untaught.last().unwrap_or(&self.first)
    }

    /// Whether it came straight to Junk, by the provider's filter or a rule.
    pub fn is_junked_by_others(&self) -> bool {
        self.rows().any(|row| row.action == Action::Junked)
    }

    /// The lesson of a person that holds now.
    pub fn correction(&self) -> Option<&Row> {
        let last = self
            .rows_that_stand()
            .filter(|row| matches!(row.action, Action::Learned(_) | Action::Forgot))
            .last();
        last.filter(|row| row.action != Action::Forgot)
    }

    pub(super) fn standing(&self) -> Standing {
        standing(self.rows_that_stand().map(|row| Step {
            action: &row.action,
            via: row.actor.via,
            judgement: row.judgement.as_ref(),
            label_before: row.label_before.as_ref(),
        }))
    }
}
