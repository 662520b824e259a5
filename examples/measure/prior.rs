//! Fits the built-in points of the signs and of the facts about a sender.
//!
//! It is a logistic regression on them and on the starter's margin. Each source of the starter is judged by a starter
//! that lacks it, or else the words would take all the weight.

use crate::mail::{Message, in_a_claimed_name, read};
use crate::rig::{Result, Rig};
use crate::starter::Source;
use crate::trials::{Bench, Sources};
use spamlsh::internals::features::example::Example;
use spamlsh::internals::features::facts::Fact;
use spamlsh::internals::features::reading::Reading;
use spamlsh::internals::learner::signs::{INDICATORS, Test};
use spamlsh::internals::learner::starter::Starter;
use spamlsh::internals::learner::{tuning::Tuning, weights::Weights};
use std::path::Path;

/// Pull the points towards 0. Facts go together, so a stronger pull spreads their points over them.
const SHRINKAGE_OF_SIGNS: f64 = 0.0002;
const SHRINKAGE_OF_FACTS: f64 = 0.002;
/// No one indicator is worth more than half of what makes spam.
const MOST_POINTS: f64 = 2.5;
/// What speaks for a sender can be forged, so each such fact is worth less.
const MOST_POINTS_OF_A_CLAIM: f64 = 1.2;
/// Every sign stays a finding, since users set points for them by name.
const LEAST_POINTS_OF_A_SIGN: f64 = 0.5;
const ROUNDS: usize = 100;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// From a source that the starter was built without.
    CommonHam,
    OwnHam,
    OwnSpam,
    RecentSpam,
    /// The words of common ham, from the sender of a recent spam. Public mail has too few real ones.
    Imitation,
    /// A spam with a firm's name and address, and a false signature.
    Forgery,
}

impl Kind {
    const ALL: [Self; 6] =
        [Self::CommonHam, Self::OwnHam, Self::OwnSpam, Self::RecentSpam, Self::Imitation, Self::Forgery];

    /// The weight of all rows of this kind together. Ham weighs three times as much as spam.
    fn weight(self) -> f64 {
        [2.4, 0.6, 0.25, 0.4, 0.33, 0.02][self as usize]
    }

    fn is_spam(self) -> bool {
        !matches!(self, Self::CommonHam | Self::OwnHam)
    }
}

struct Row {
    kind: Kind,
    /// The corpus or the source that it is from.
    origin: String,
    /// Among the rows of its kind.
    weight: f64,
    /// 1 for the bias, the margin, and then 0 or 1 for each indicator.
    values: Vec<f64>,
}

/// Takes the words from one example of each pair and the rest from the other. A source weighs the root of its size.
fn rows<'a>(
    kind: Kind,
    origin: &str,
    weights: &Weights,
    pairs: impl Iterator<Item = [&'a Example; 2]>,
) -> Vec<Row> {
    let pairs: Vec<_> = pairs.collect();
    let row = |[words, sender]: &[&Example; 2]| {
        let found = INDICATORS.iter().map(|indicator| f64::from(indicator.is_in(sender) == Some(true)));
        let values = [1.0, weights.margin(words).into()].into_iter().chain(found).collect();
        Row { kind, origin: origin.into(), weight: (pairs.len() as f64).sqrt().recip(), values }
    };
    pairs.iter().map(row).collect()
}

/// One coordinate at a time, by Newton's method. No indicator changes sides.
fn fit(rows: &[&Row]) -> Vec<f64> {
    let totals =
        Kind::ALL.map(|kind| rows.iter().filter(|row| row.kind == kind).map(|row| row.weight).sum::<f64>());
    let mut points = vec![0.0; INDICATORS.len() + 2];
    let mut odds = vec![0.0; rows.len()];
    let columns: Vec<Vec<_>> = (0..points.len())
        .map(|nth| (0..rows.len()).filter(|&row| rows[row].values[nth] != 0.0).collect())
        .collect();
    for nth in (0..points.len()).cycle().take(ROUNDS * points.len()) {
        let (shrinkage, range) = match nth.checked_sub(2).map(|nth| &INDICATORS[nth]) {
            None => (0.0, f64::MIN..f64::MAX),
            Some(one) if matches!(one.test, Test::Sign(_)) => {
                (SHRINKAGE_OF_SIGNS, LEAST_POINTS_OF_A_SIGN..MOST_POINTS)
            }
            Some(one) => (
                SHRINKAGE_OF_FACTS,
                if one.points < 0.0 { -MOST_POINTS_OF_A_CLAIM..0.0 } else { 0.0..MOST_POINTS },
            ),
        };
        let (mut slope, mut curve) = (shrinkage * points[nth], shrinkage + 1e-9);
        for &place in &columns[nth] {
            let (row, chance) = (rows[place], 1.0 / (1.0 + f64::exp(-odds[place])));
            let weight = row.kind.weight() * row.weight / totals[row.kind as usize];
            slope += weight * row.values[nth] * (chance - f64::from(row.kind.is_spam()));
            curve += weight * row.values[nth].powi(2) * chance * (1.0 - chance);
        }
        let step =
            (points[nth] - (slope / curve).clamp(-0.5, 0.5)).clamp(range.start, range.end) - points[nth];
        points[nth] += step;
        columns[nth].iter().for_each(|&place| odds[place] += step * rows[place].values[nth]);
    }
    points
}

fn examples(messages: &[Message]) -> Vec<Example> {
    messages.iter().map(|raw| Example::of(&Reading::parse(raw))).collect()
}

fn gather(rig: &Rig, sources: &Sources, collected: &Path, recent: &Path) -> Result<Vec<Row>> {
    let bench = Bench::load(rig, sources)?;
    let collected = Source::all(collected)?;
    let (recent, mut all) = (read(recent)?, Vec::new());
    let forged = examples(&Vec::from_iter(recent.iter().step_by(10).map(|raw| in_a_claimed_name(raw))));
    let recent = examples(&recent);
    // What imitates a shop is HTML mail from outside.
    let is_imitator =
        |one: &&Example| one.is_html() && one.facts.is_some_and(|facts| !facts.has(Fact::Local));
    let judged: Vec<_> = collected
        .iter()
        .filter(|source| !source.is_spam)
        .map(|source| {
            let received =
                Vec::from_iter(examples(&source.messages).into_iter().filter(Example::is_received));
            Ok((source, received, Source::build(collected.iter().filter(|other| other.name != source.name))?))
        })
        .collect::<Result<_>>()?;
    for corpus in &bench.corpora {
        let day_one =
            corpus.trials.iter().find(|trial| trial.name == "500 ham, no spam").ok_or("no such trial")?;
        let fit = |starter: &Starter| {
            Result::Ok(day_one.fit(Some(starter), &Tuning::USUAL)?.starter.ok_or("no starter")?)
        };
        let stored = fit(&bench.starter)?;
        let weights = Weights::read(&stored).ok_or("no weights")?;
        let [spam, ham] = &day_one.tested;
        for (kind, examples) in [
            (Kind::OwnSpam, &**spam),
            (Kind::OwnHam, ham),
            (Kind::RecentSpam, &recent),
            (Kind::Forgery, &forged),
        ] {
            all.extend(rows(kind, &corpus.name, &weights, examples.iter().map(|one| [one, one])));
        }
        for (source, examples, starter) in judged.iter().filter(|(_, examples, _)| !examples.is_empty()) {
            let stored = fit(&Starter::read(starter).ok_or("no starter")?)?;
            let weights = Weights::read(&stored).ok_or("no weights")?;
            all.extend(rows(Kind::CommonHam, &source.name, &weights, examples.iter().map(|one| [one, one])));
            let senders =
                recent.iter().filter(is_imitator).chain(spam.iter().filter(is_imitator)).cycle().step_by(7);
            all.extend(rows(
                Kind::Imitation,
                &source.name,
                &weights,
                examples.iter().zip(senders).map(Into::into),
            ));
        }
    }
    Ok(all)
}

pub fn run(rig: &Rig, sources: &Sources, collected: &Path, recent: &Path) -> Result<()> {
    let all = gather(rig, sources, collected, recent)?;
    let origins = std::collections::BTreeSet::from_iter(all.iter().map(|row| row.origin.as_str()));
    let without = |origin: &str| fit(&Vec::from_iter(all.iter().filter(|row| row.origin != origin)));
    let (on_all, partial) = (without(""), Vec::from_iter(origins.into_iter().map(without)));
    println!(
        "| | in recent spam | in common ham | points | with one source left out |\n|{}",
        " --- |".repeat(5)
    );
    for (nth, name) in
        ["bias", "the starter's margin"].into_iter().chain(INDICATORS.iter().map(|one| one.name)).enumerate()
    {
        let [spam, ham] = [Kind::RecentSpam, Kind::CommonHam].map(|kind| {
            let class = || all.iter().filter(|row| row.kind == kind);
            100.0 * class().map(|row| row.weight * row.values[nth]).sum::<f64>()
                / class().map(|row| row.weight).sum::<f64>()
        });
        let [least, most] = [f64::min, f64::max]
            .map(|pick| partial.iter().map(|points| points[nth]).reduce(pick).unwrap_or(0.0));
        println!("| {name} | {spam:.0}% | {ham:.0}% | {:.1} | {least:.1} to {most:.1} |", on_all[nth]);
    }
    Ok(())
}
