//! Error rates from judged messages.

use crate::filter::verdict::{Stage, Verdict};
use serde::Serialize;

const WORST_OF_A_KIND: usize = 10;

pub struct Judged {
    pub source: String,
    pub subject: String,
    /// The true label.
    pub is_spam: bool,
    pub verdict: Verdict,
}

/// The scores of each class, lowest first.
pub struct Scores {
    pub spam: Vec<f64>,
    pub ham: Vec<f64>,
}

impl Scores {
    pub fn new(judged: &[Judged]) -> Self {
        let [spam, ham] = [true, false].map(|is_spam| {
            let mut scores: Vec<_> =
                judged.iter().filter(|j| j.is_spam == is_spam).map(|j| j.verdict.score()).collect();
            scores.sort_by(f64::total_cmp);
            scores
        });
        Self { spam, ham }
    }

    /// 1 − AUC: the chance that a ham scores above a spam. A tie counts half.
    pub fn ranking_error(&self) -> f64 {
        let not_above =
            |&spam: &f64| self.ham.partition_point(|&h| h < spam) + self.ham.partition_point(|&h| h <= spam);
        let pairs = 2 * self.spam.len() * self.ham.len();
        percent(pairs - self.spam.iter().map(not_above).sum::<usize>(), pairs)
    }

    /// The spam missed by the lowest cut-off that flags at most so many ham.
    pub fn missed_flagging(&self, ham: usize) -> f64 {
        let highest_passed = self.ham.iter().rev().nth(ham).copied().unwrap_or(f64::MIN);
        percent(self.spam.partition_point(|&score| score <= highest_passed), self.spam.len())
    }
}

pub fn percent(part: usize, whole: usize) -> f64 {
    100.0 * part as f64 / whole.max(1) as f64
}

#[derive(Serialize)]
pub struct Confusion {
    pub spam_caught: usize,
    pub spam_missed: usize,
    pub ham_flagged: usize,
    pub ham_passed: usize,
}

#[derive(Clone, Copy, Serialize)]
pub struct Rates {
    pub spam_caught_percent: f64,
    pub ham_flagged_percent: f64,
}

#[derive(Serialize)]
pub struct StageRates {
    pub stage: &'static str,
    #[serde(flatten)]
    pub rates: Rates,
}

/// What the rule "the nearest learned spam is at least this similar" does alone.
#[derive(Serialize)]
pub struct ThresholdRates {
    pub threshold: f64,
    #[serde(flatten)]
    pub rates: Rates,
}

#[derive(Serialize)]
pub struct Missed {
    pub ham_loss_percent: f64,
    pub spam_missed_percent: f64,
}

#[derive(Serialize)]
pub struct Mistake {
    pub source: String,
    pub subject: String,
    pub score: f64,
    pub stage: &'static str,
}

#[derive(Serialize)]
pub struct Metrics {
    pub method: String,
    pub confusion: Confusion,
    #[serde(flatten)]
    pub rates: Rates,
    pub stages: Vec<StageRates>,
    /// 1 − AUC.
    pub ranking_error_percent: f64,
    pub at_ham_loss: [Missed; 2],
    pub sweep: Vec<ThresholdRates>,
    pub worst_ham_flagged: Vec<Mistake>,
    pub worst_spam_missed: Vec<Mistake>,
    #[serde(skip)]
    pub scores: Scores,
}

impl Metrics {
    pub fn new(method: String, judged: &[Judged]) -> Self {
        let scores = Scores::new(judged);
        let count = |is_spam, flags: &dyn Fn(&Verdict) -> bool| {
            judged.iter().filter(|j| j.is_spam == is_spam && flags(&j.verdict)).count()
        };
        let rates = |flags: &dyn Fn(&Verdict) -> bool| Rates {
            spam_caught_percent: percent(count(true, flags), scores.spam.len()),
            ham_flagged_percent: percent(count(false, flags), scores.ham.len()),
        };
        let (spam_caught, ham_flagged) = (count(true, &Verdict::is_spam), count(false, &Verdict::is_spam));
        let (spam_missed, ham_passed) = (scores.spam.len() - spam_caught, scores.ham.len() - ham_flagged);
        let stages = [Stage::Blacklist, Stage::Similarity, Stage::Learner].map(|stage| StageRates {
            stage: stage.as_str(),
            rates: rates(&|v| v.is_spam() && v.stage() == stage),
        });
        let sweep = (1..=10).map(|tenths| f64::from(tenths) / 10.0);
        let missed = |per_mille: usize| Missed {
            ham_loss_percent: per_mille as f64 / 10.0,
            spam_missed_percent: scores.missed_flagging(scores.ham.len() * per_mille / 1000),
        };
        Self {
            method,
            confusion: Confusion { spam_caught, spam_missed, ham_flagged, ham_passed },
            rates: rates(&Verdict::is_spam),
            stages: stages.into(),
            ranking_error_percent: scores.ranking_error(),
            at_ham_loss: [missed(1), missed(10)],
            sweep: sweep
                .map(|threshold| ThresholdRates {
                    threshold,
                    rates: rates(&|v| v.similarity() >= Some(threshold)),
                })
                .collect(),
            worst_ham_flagged: worst(judged, false),
            worst_spam_missed: worst(judged, true),
            scores,
        }
    }
}

fn worst(judged: &[Judged], is_spam: bool) -> Vec<Mistake> {
    let mut wrong: Vec<_> =
        judged.iter().filter(|j| j.is_spam == is_spam && j.verdict.is_spam() != is_spam).collect();
    let distance = |judged: &Judged| (judged.verdict.score() - crate::filter::REQUIRED).abs();
    wrong.sort_by(|a, b| distance(b).total_cmp(&distance(a)));
    let describe = |j: &&Judged| Mistake {
        source: j.source.clone(),
        subject: j.subject.clone(),
        score: j.verdict.score(),
        stage: j.verdict.stage().as_str(),
    };
    wrong.iter().take(WORST_OF_A_KIND).map(describe).collect()
}

#[cfg(test)]
mod tests {
    use super::Scores;

    #[test]
    fn rates_match_a_count_by_hand() {
        let scores = Scores { spam: vec![2.0, 3.0, 5.0, 9.0], ham: vec![0.0, 1.0, 3.0, 4.0] };
        assert_eq!(scores.ranking_error(), 100.0 * 3.5 / 16.0);
        assert_eq!([0, 1, 2, 4].map(|ham| scores.missed_flagging(ham)), [50.0, 50.0, 0.0, 0.0]);
    }
}
