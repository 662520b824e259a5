//! Turns the learners' margins into points. Judging, the cut-off, corrections and `stats` all go through here.
//!
//! Wanted mail is of two sorts: mail like the user's own ham, and common mail that the user has not had yet, such as
//! a first receipt. Spam must be unlike both, so the lesser of two log-odds counts:
//!
//! ```text
//! against own ham     = own_points × own margin + (1 − maturity) × starter − cut-off
//! against common mail = starter + own_points_on_common_mail × own margin
//! starter             = starter_points × the starter's margin
//! score               = 5 + the lesser of the two + signs + facts about the sender + hits
//! ```
//!
//! The weights are built in. The user's held-out mail sets the cut-off and each sign's `Trust`. No weight is
//! negative, so more of any evidence for spam never lowers a score.

use super::cutoff::{self, Rates};
use super::signs::Trust;
use super::tuning::Tuning;
use crate::features::example::Example;
use crate::store::codec;
use bincode::{Decode, Encode};

/// The own learner has half its weight with so many kinds in its smaller class beyond the first.
const KINDS_FOR_HALF_WEIGHT: f32 = 3.0;
/// The caution with HTML mail grows with the ham, and has its full size from so many kinds on.
const HAM_FOR_FULL_CAUTION: f32 = 380.0;
/// A lesson is fitted in until it scores so many points on its own side of the cut-off.
const CLEAR: f32 = 1.5;
/// But no further than this margin, or one mistaken lesson would drag much other mail along.
const FURTHEST_GOAL: f32 = 1.0;

/// What each learner makes of a message: near +1 for typical spam and −1 for typical ham. `None` while it is off.
#[derive(Clone, Copy, Debug)]
pub struct Margins {
    pub own: Option<f32>,
    pub starter: Option<f32>,
}

/// One kind of the user's mail, with the margins that it would have had if it had not been learned.
#[derive(Clone, Copy)]
pub(super) struct HeldOut<'a> {
    pub example: &'a Example,
    pub is_spam: bool,
    pub margins: Margins,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Learner {
    Own,
    Starter,
}

/// The learners' part of a score, in points beyond the cut-off.
#[derive(Clone, Copy, Debug)]
pub struct Opinion {
    /// The own learner's, or 0 while that is off.
    pub margin: f64,
    /// From the own learner and the cut-off.
    pub learner: f64,
    /// What the starter adds or takes away. `None` without the starter.
    pub starter: Option<f64>,
    /// What a blacklisted sender or a match adds: enough to convict unless the learner is confident.
    pub points_for_hit: f64,
    /// What a sender of ham and of no spam adds.
    pub points_for_known_sender: f64,
    /// The kinds of mail in its smaller class.
    pub kinds: u32,
}

#[derive(Clone, Copy, Debug, Default, Encode, Decode)]
struct Calibration {
    cutoff: f32,
    expected: Rates,
}

#[derive(Clone, Debug, Encode, Decode)]
pub struct Combiner {
    tuning: Tuning,
    pub trust: Trust,
    /// Of the own learner's smaller class, and 0 while that is off.
    kinds: u32,
    /// The points that are taken off HTML mail. A learner that has seen much ham, and hardly any in HTML, takes the ways
    /// of all HTML mail for those of spam.
    html_caution: f32,
    /// Without the starter, and with it.
    calibrations: [Calibration; 2],
}

impl Combiner {
    pub(super) fn fit(rows: &[HeldOut], tuning: &Tuning) -> Self {
        let [spam, ham] = [true, false].map(|is_spam| {
            Vec::from_iter(rows.iter().filter(|row| row.is_spam == is_spam).map(|row| row.example))
        });
        let has_own = rows.iter().any(|row| row.margins.own.is_some());
        let html_ham = ham.iter().filter(|example| example.is_html()).count() as f32;
        let mut combiner = Self {
            tuning: *tuning,
            trust: Trust::of(&spam, &ham, tuning),
            kinds: if has_own { spam.len().min(ham.len()) as u32 } else { 0 },
            html_caution: tuning.no_html_ham * (ham.len() as f32 / HAM_FOR_FULL_CAUTION).min(1.0)
                / (1.0 + html_ham),
            calibrations: Default::default(),
        };
        let signs: Vec<_> = rows.iter().map(|row| combiner.trust.points(row.example)).collect();
        combiner.calibrations = [false, true].map(|with_starter| {
            let [spam, ham] = [true, false].map(|is_spam| {
                let class = rows.iter().zip(&signs).filter(|(row, _)| row.is_spam == is_spam);
                Vec::from_iter(class.map(|(row, signs)| {
                    let margins =
                        Margins { starter: row.margins.starter.filter(|_| with_starter), ..row.margins };
                    let odds = combiner.odds(margins, row.example);
                    cutoff::Point {
                        odds: odds.against_own_ham + signs,
                        is_held_back: odds.against_common_mail + signs < 0.0,
                    }
                }))
            });
            let cutoff = cutoff::choose(&spam, &ham, combiner.own_weight(), tuning);
            Calibration {
                cutoff,
                expected: Rates::at(cutoff, if has_own { &spam } else { &[] }, &ham, tuning),
            }
        });
        combiner
    }

    /// `None` if the bytes are not those of a combiner.
    pub fn read(bytes: &[u8]) -> Option<Self> {
        codec::decode(bytes).ok().filter(|combiner: &Self| combiner.trust.is_sound())
    }

    /// What to expect on mail like that which was learned, from strangers.
    pub fn expected(&self, with_starter: bool) -> Rates {
        self.calibrations[usize::from(with_starter)].expected
    }

    /// From 0 for no own learner to 1 for one that knows much: `kinds / (kinds + mature_at)`.
    fn maturity(&self) -> f32 {
        self.kinds as f32 / (self.kinds as f32 + self.tuning.mature_at)
    }

    /// From 0 to 1. With one kind in a class, the own learner cannot tell what is typical of that class.
    fn own_weight(&self) -> f32 {
        let further = self.kinds.saturating_sub(1) as f32;
        further / (further + KINDS_FOR_HALF_WEIGHT)
    }

    /// Before the cut-off is taken off.
    fn odds(&self, margins: Margins, example: &Example) -> Odds {
        let Tuning { own_points, own_points_on_common_mail, starter_points, .. } = self.tuning;
        let caution = if example.is_html() { self.html_caution } else { 0.0 };
        let (weight, margin) = margins.own.map_or((0.0, 0.0), |margin| (self.own_weight(), margin));
        let own = weight * (own_points * margin - caution);
        let starter = margins.starter.map(|margin| starter_points * margin);
        Odds {
            own,
            against_own_ham: own + (1.0 - self.maturity()) * starter.unwrap_or(0.0),
            against_common_mail: starter.unwrap_or(f32::INFINITY)
                + weight * own_points_on_common_mail * margin,
        }
    }

    fn cutoff(&self, margins: Margins) -> f32 {
        self.calibrations[usize::from(margins.starter.is_some())].cutoff
    }

    /// `None` if damage has made a number that is none.
    pub fn opinion(&self, margins: Margins, example: &Example) -> Option<Opinion> {
        let (odds, cutoff) = (self.odds(margins, example), self.cutoff(margins));
        let (learner, both) =
            (odds.own - cutoff, odds.against_common_mail.min(odds.against_own_ham - cutoff));
        let [learner, both] = [learner, both].map(soften_sure_ham);
        // A young learner is less able to overrule a hit.
        let hit = self.tuning.hit * (2.0 - self.maturity());
        (learner + both + hit + self.tuning.known_sender).is_finite().then(|| Opinion {
            margin: margins.own.unwrap_or(0.0).into(),
            learner: learner.into(),
            starter: margins.starter.map(|_| (both - learner).into()),
            points_for_hit: hit.into(),
            points_for_known_sender: (-self.tuning.known_sender).into(),
            kinds: self.kinds,
        })
    }

    /// The margin, on the lesson's own side, that a learner must reach for the lesson's score to be clear.
    pub fn goal(&self, learner: Learner, margins: Margins, lesson: &Example, is_spam: bool) -> f32 {
        let (odds, signs) = (self.odds(margins, lesson), self.trust.points(lesson));
        let (margin, slope, points) = match learner {
            Learner::Own => (
                margins.own,
                self.own_weight() * self.tuning.own_points,
                odds.against_own_ham - self.cutoff(margins),
            ),
            Learner::Starter => (margins.starter, self.tuning.starter_points, odds.against_common_mail),
        };
        let side = if is_spam { 1.0 } else { -1.0 };
        let needed = side * margin.unwrap_or(0.0) + (CLEAR - side * (points + signs)) / slope;
        needed.max(self.tuning.lesson_margin).min(FURTHEST_GOAL)
    }
}

/// A few thousand examples cannot show odds longer than e⁷ to 1, so below −7 each further point counts a third. That
/// leaves a user's rules and a sender's record the power to overrule the learners.
fn soften_sure_ham(points: f32) -> f32 {
    const SURE: f32 = -7.0;
    points.max(SURE + (points - SURE) / 3.0)
}

/// Log-odds of spam, in points.
struct Odds {
    /// The own learner's part of the next.
    own: f32,
    against_own_ham: f32,
    against_common_mail: f32,
}

impl Opinion {
    /// A user's opinion counts as much as the site's once it rests on this many kinds of mail.
    const EQUAL_AT: u32 = 200;

    pub fn points(&self) -> f64 {
        self.learner + self.starter.unwrap_or(0.0)
    }

    /// The mean of a user's opinion and the site's, weighted by how much each knows.
    pub fn blended_with(self, site: Self) -> Self {
        let share =
            f64::from(self.kinds) / (f64::from(self.kinds) + f64::from(site.kinds.clamp(1, Self::EQUAL_AT)));
        let blend = |part: fn(&Self) -> f64| share * part(&self) + (1.0 - share) * part(&site);
        Self {
            margin: blend(|one| one.margin),
            learner: blend(|one| one.learner),
            starter: self.starter.or(site.starter).map(|_| blend(|one| one.starter.unwrap_or(0.0))),
            points_for_hit: blend(|one| one.points_for_hit),
            points_for_known_sender: blend(|one| one.points_for_known_sender),
            kinds: self.kinds.saturating_add(site.kinds),
        }
    }
}
