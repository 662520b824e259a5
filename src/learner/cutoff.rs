//! The log-odds from which a message is spam: the point at which the user's held-out mail costs least.
//!
//! ```text
//! cost(c) = price_of_ham × share of ham above c + share of spam below c + boldness × c / (1 + spam / 100)
//! ```
//!
//! Each message counts as a logistic bump and not as a step, so the cut-off keeps clear of the hardest ham. A few ham
//! may all be easy by chance, so some imaginary hard ones are counted with them. The last term stands for the spam that
//! is not known yet: it pulls the cut-off towards even odds, and fades as spam is learned.

use super::quantile;
use super::tuning::Tuning;
use bincode::{Decode, Encode};

/// The cut-offs that are tried go from even odds up, in so many steps of this size.
const STEPS: u16 = 160;
const STEP: f32 = 0.1;
/// Beyond so many widths from its middle, a bump has less than a thousandth left.
const REACH: f32 = 7.0;

/// The number of imaginary ham, and their median log-odds. They spread as the standard logistic distribution does.
const IMAGINARY_HAM: f32 = 10.0;
const IMAGINARY_ODDS: f32 = 0.6;
/// They are so many points harder for each factor of e by which the spam outnumbers twice the ham.
const HARDER_BESIDE_MORE_SPAM: f32 = 6.0;
const SPAM_TO_HALVE_BOLDNESS: f32 = 100.0;
/// The share of the boldness that the starter has alone. No spam of the user's own then shows what it would gain.
const BOLDNESS_ON_DAY_ONE: f32 = 0.3;
/// Beside ample ham, the cut-off lies below this share of the spam. Ham that scores higher is mostly misfiled.
const LEAST_CAUGHT: f32 = 0.5;
const AMPLE_HAM: f32 = 270.0;

/// A held-out message.
#[derive(Clone, Copy)]
pub(super) struct Point {
    pub odds: f32,
    /// It is like common wanted mail, so no cut-off makes it spam.
    pub is_held_back: bool,
}

/// The shares that would be marked, of mail like that which was learned.
#[derive(Clone, Copy, Debug, Default, Encode, Decode, serde::Serialize)]
pub struct Rates {
    /// `None` without spam of the user's own.
    pub spam_caught: Option<f32>,
    pub ham_flagged: f32,
}

impl Rates {
    pub(super) fn at(cutoff: f32, spam: &[Point], ham: &[Point], tuning: &Tuning) -> Self {
        let caught = spam.iter().filter(|point| !point.is_held_back && point.odds >= cutoff).count();
        Self {
            spam_caught: (!spam.is_empty()).then(|| caught as f32 / spam.len() as f32),
            // A few ham cannot vouch for a rate below that of half a message.
            ham_flagged: marked(ham, cutoff, tuning).max(0.5) / ham.len().max(1) as f32,
        }
    }
}

fn logistic(x: f32) -> f32 {
    1.0 / (1.0 + libm::expf(-x))
}

/// How many of these a cut-off marks, smoothed.
fn marked(points: &[Point], cutoff: f32, tuning: &Tuning) -> f32 {
    let share = |point: &Point| match (point.odds - cutoff) / tuning.bandwidth {
        distance if distance < -REACH => 0.0,
        REACH.. => 1.0,
        distance => logistic(distance),
    };
    points.iter().filter(|point| !point.is_held_back).map(share).sum()
}

/// The imaginary ham stand for the own learner's errors, so they count with its weight, which is from 0 to 1.
pub(super) fn choose(spam: &[Point], ham: &[Point], own_weight: f32, tuning: &Tuning) -> f32 {
    let boldness = tuning.boldness * (BOLDNESS_ON_DAY_ONE + (1.0 - BOLDNESS_ON_DAY_ONE) * own_weight);
    let pull = boldness / (1.0 + spam.len() as f32 / SPAM_TO_HALVE_BOLDNESS);
    let imaginary = own_weight * IMAGINARY_HAM / (ham.len() as f32 + own_weight * IMAGINARY_HAM).max(1.0);
    let surplus = (spam.len() as f32 / (2 * ham.len()).max(1) as f32).max(1.0);
    let imaginary_odds = IMAGINARY_ODDS + HARDER_BESIDE_MORE_SPAM * libm::logf(surplus);
    let cost = |cutoff: f32| {
        let share = |class: &[Point]| marked(class, cutoff, tuning) / class.len().max(1) as f32;
        let flagged = share(ham) + imaginary * logistic(imaginary_odds - cutoff);
        tuning.price_of_ham * flagged - share(spam) + pull * cutoff
    };
    let least_caught = own_weight * LEAST_CAUGHT * (ham.len() as f32 / AMPLE_HAM).min(1.0);
    let highest = quantile(spam.iter().map(|point| point.odds).collect(), 1.0 - least_caught);
    let is_allowed = |cutoff: &f32| own_weight == 0.0 || Some(*cutoff) <= highest;
    let tried =
        (0..STEPS).map(|step| f32::from(step) * STEP).filter(is_allowed).map(|cutoff| (cost(cutoff), cutoff));
    tried.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0.0, |(_, cutoff)| cutoff)
}

#[cfg(test)]
mod tests {
    use super::*;

    const TUNING: &Tuning = &Tuning::USUAL;

    /// Evenly spaced quantiles of a logistic distribution.
    fn around(middle: f32, count: usize) -> Vec<Point> {
        let odds = |share: f32| middle + (share / (1.0 - share)).ln();
        (0..count)
            .map(|nth| Point { odds: odds((nth as f32 + 0.5) / count as f32), is_held_back: false })
            .collect()
    }

    #[test]
    fn it_lies_nearer_to_the_spam_and_its_rates_are_what_it_does() {
        let (spam, ham) = (around(10.0, 2000), around(-2.0, 20_000));
        let cutoff = choose(&spam, &ham, 1.0, TUNING);
        assert!((4.5..6.0).contains(&cutoff), "{cutoff}");
        let flagged = ham.iter().filter(|point| point.odds >= cutoff).count() as f32 / 20_000.0;
        let rates = Rates::at(cutoff, &spam, &ham, TUNING);
        assert!((flagged..1.5 * flagged).contains(&rates.ham_flagged), "{flagged}, {rates:?}");
        assert!(rates.spam_caught > Some(0.98), "{rates:?}");
    }

    #[test]
    fn without_spam_it_clears_the_ham_and_never_falls_below_even_odds() {
        assert_eq!(choose(&[], &around(-20.0, 500), 0.0, TUNING), 0.0);
        let cutoff = choose(&[], &around(-2.0, 500), 0.0, TUNING);
        assert!(around(-2.0, 500).iter().filter(|point| point.odds >= cutoff).count() <= 4, "{cutoff}");
    }

    #[test]
    fn a_few_easy_ham_do_not_bring_it_down_as_far_as_many() {
        let [few, many] = [20, 5000].map(|ham| choose(&around(8.0, 20), &around(-10.0, ham), 1.0, TUNING));
        assert!(few > many + 2.0, "{few} and {many}");
    }

    #[test]
    fn a_few_hopeless_ham_do_not_drive_it_past_the_spam() {
        let ham = [around(-6.0, 1000), around(15.0, 5)].concat();
        assert!(choose(&around(8.0, 500), &ham, 1.0, TUNING) < 4.0);
    }
}
