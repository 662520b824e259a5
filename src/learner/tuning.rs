//! Every setting of the learner. `measure tune` chooses them, and docs/accuracy.md has what it finds.

use crate::features::cells::{Group, View};
use bincode::{Decode, Encode};

/// It is stored with the weights, so that they are always read as they were fitted.
///
/// A margin of +1 is typical spam, and −1 typical ham.
#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub struct Tuning {
    /// The price of an error against the length of the weights.
    pub cost: f32,
    /// The share of its naive Bayes weight that a feature starts from.
    pub prior: f32,
    /// Added to each count in a naive Bayes ratio.
    pub smoothing: f32,
    /// A feature is scaled by how unevenly the classes have it, up to this.
    pub largest_scale: f32,
    /// Added to a group's squared length, so that a few weak features are not blown up to a strong one.
    pub damping: f32,
    /// Each group of features has the length 1, but the words have this.
    pub word_length: f32,
    /// The subject and the links have this.
    pub minor_length: f32,

    /// The header counts as much as the text, and each other view so much.
    pub minor_view: f32,
    /// A view counts half when its smaller class has so many kinds.
    pub half_trusted: f32,
    /// The learner fits so many spam for each ham at most.
    pub most_spam_per_ham: f32,

    /// A feature in this share of the spam and hardly any ham is a mark of how the spam was collected, such as a
    /// gateway's notice, and gets no weight. Ham is more uniform, so its share is twice this.
    pub mark_share: f32,
    /// A label loses to this many times as many copies of the same campaign with the other label.
    pub outvoting: f32,
    /// An example that lies this far on the wrong side when held out is contradicted.
    pub contradicted: f32,
    /// If more than this share of a class is contradicted, labels are taken to be unsound, and those are left out.
    pub noisy_share: f32,

    /// Taken off the margin of a text's opening, because much ham opens like spam.
    pub opening_handicap: f32,
    /// A lesson is fitted in until it lies at least this far on its own side.
    pub lesson_margin: f32,
    /// The starter scales a word by this multiple of its IDF, which holds up on unseen mail better than naive Bayes.
    pub idf_scale: f32,
    /// The starter's margin for a text of which it knows no word, such as a letter in a rare language.
    pub unknown_text: f32,

    /// The points for a unit of the own learner's margin.
    pub own_points: f32,
    /// The same for the starter's.
    pub starter_points: f32,
    /// The points for a unit of the own learner's margin against common mail, which that learner has never seen.
    pub own_points_on_common_mail: f32,
    /// The own learner is half mature with so many kinds of mail in its smaller class.
    pub mature_at: f32,
    /// The points taken off HTML mail if much ham is known, and none of it is HTML.
    pub no_html_ham: f32,
    /// How fast a sign loses its points when the user's ham has it; `signs::Trust` has the formula.
    pub sign_in_ham: f32,
    /// The points of a blacklisted sender or a match, beside a mature learner.
    pub hit: f32,
    /// The points that a sender of ham and of no spam takes away.
    pub known_sender: f32,

    /// These three set the cut-off; `cutoff` has the formula.
    pub price_of_ham: f32,
    pub bandwidth: f32,
    pub boldness: f32,
}

impl Tuning {
    pub const USUAL: Self = Self {
        cost: 2.0,
        prior: 0.05,
        smoothing: 0.35,
        largest_scale: 2.0,
        damping: 10.0,
        word_length: 1.3,
        minor_length: 0.5,
        minor_view: 0.7,
        half_trusted: 5.0,
        most_spam_per_ham: 5.0,
        mark_share: 0.3,
        outvoting: 4.0,
        contradicted: 1.2,
        noisy_share: 0.007,
        opening_handicap: 0.65,
        lesson_margin: 0.6,
        idf_scale: 0.4,
        unknown_text: -0.6,
        own_points: 6.0,
        starter_points: 4.5,
        own_points_on_common_mail: 0.4,
        mature_at: 200.0,
        no_html_ham: 5.5,
        sign_in_ham: 3.0,
        hit: 3.0,
        known_sender: 2.4,
        price_of_ham: 16.0,
        bandwidth: 0.3,
        boldness: 0.13,
    };

    /// The factor on a group's features, given their squared norm.
    #[inline]
    pub fn factor(&self, group: Group, squared_norm: f32) -> f32 {
        let length = match group {
            Group::Words => self.word_length,
            Group::Subject | Group::Links => self.minor_length,
            _ => 1.0,
        };
        length / (squared_norm + self.damping).sqrt()
    }

    /// What is added to a view's margin for the words that the learner does not know.
    #[inline]
    pub fn for_unknown_text(&self, purpose: Purpose, view: View, squared_norm_of_words: f32) -> f32 {
        let unknown = self.damping / (self.damping + squared_norm_of_words);
        if (purpose, view) == (Purpose::Starter, View::Text) { self.unknown_text * unknown } else { 0.0 }
    }

    pub fn weight_of(&self, view: View) -> f32 {
        if matches!(view, View::Text | View::Header) { 1.0 } else { self.minor_view }
    }
}

/// What a set of weights tells apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Purpose {
    /// The user's spam from the user's ham.
    Spam,
    /// One category from other wanted mail. A mark of collection often defines a category, so marks are learned.
    Category,
    /// Spam from ham, in the user's mail and the starter's together.
    Starter,
}

impl Purpose {
    /// The share of an example's influence on its own text's margin that would be lost without it. The starter has
    /// only common words, which so many examples share that those make up for the rest.
    pub fn lasting_influence(self) -> f32 {
        if self == Self::Starter { 0.7 } else { 1.0 }
    }

    /// The groups of a view that count. The starter holds only some.
    pub fn groups(self, view: View) -> &'static [Group] {
        match (self, view) {
            (Self::Starter, View::Text) => &[Group::Words],
            (Self::Starter, View::Header) => &[Group::HeaderWords, Group::Consistency],
            (Self::Starter, View::Route | View::Authentication) => &[],
            _ => view.groups(),
        }
    }
}
