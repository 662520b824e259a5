//! What a verdict says to those who act on mail without a person's word: whether to learn it, and where to file it.

use super::finding::Source;
use super::policy::REQUIRED;
use super::reputation::Reputation;
use super::verdict::Verdict;
use crate::label::Label;
use crate::mail::authentication::Authentication;
use crate::model::lists::Listing;

/// From this margin a category is clear. The learner puts its members at +1 and all other mail at −1.
/// docs/watch.md has what `measure sort` gives for it.
pub const CLEAR_MARGIN: f32 = 0.5;

#[derive(Clone, Copy, Debug)]
pub struct Standing {
    pub is_spam: bool,
    /// It would be spam without the owner's lists and rules too, which may be taken back.
    pub is_spam_by_itself: bool,
    /// Something that the owner has done speaks for it, beyond the learner's opinion.
    pub is_vouched_for: bool,
}

impl Verdict {
    pub(crate) fn standing(&self) -> Standing {
        let evidence = &self.evidence;
        let has_sent_ham = evidence.sender.as_ref().is_some_and(Reputation::has_sent_ham);
        let is_vouched_for = evidence.listing() == Some(Listing::Allow)
            || evidence.known.as_ref().is_some_and(|label| !label.is_spam())
            || evidence.is_real_reply()
            || evidence.likeness.is_some_and(|likeness| likeness.closer_ham.is_some())
            || (has_sent_ham && !evidence.authentication.is_some_and(Authentication::is_forged));
        let by_decree = self.findings().points_of(Source::Lists) + self.findings().points_of(Source::Rules);
        let is_spam_by_itself = self.is_spam() && self.score() - by_decree >= REQUIRED;
        Standing { is_spam: self.is_spam(), is_spam_by_itself, is_vouched_for }
    }

    /// The category of ham that clearly belongs to one.
    pub(crate) fn clear_category(&self) -> Option<&Label> {
        let is_clear = self.category_margin().is_some_and(|margin| margin >= CLEAR_MARGIN);
        (is_clear && !self.is_spam() && matches!(self.label(), Label::Category { .. })).then(|| self.label())
    }
}
