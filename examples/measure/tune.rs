//! Chooses the learner's settings with one corpus left out, and measures on that corpus.
//!
//! Each setting is tried by itself at a few values. For each corpus, every setting then gets the value that did
//! best on the others.

use crate::rig::{Result, Rig};
use crate::trials::{Bench, Corpus, Sources, Trial, percent_marked};
use spamlsh::internals::learner::tuning::Tuning;
use spamlsh::internals::parallel::{Threads, collect};

/// A flagged ham costs as much as so many missed spam.
const PRICE_OF_HAM: f64 = 30.0;
/// A value must lower the cost by this share to replace the usual one. Less is noise.
const LEAST_GAIN: f64 = 0.02;

struct Setting {
    name: &'static str,
    place: fn(&mut Tuning) -> &mut f32,
    others: &'static [f32],
    /// The value that takes a guard away.
    off: Option<f32>,
}

macro_rules! setting {
    ($name:ident, $others:expr, $off:expr) => {
        Setting { name: stringify!($name), place: |tuning| &mut tuning.$name, others: &$others, off: $off }
    };
}

/// Those that protect common wanted mail are not here, since no corpus has any to show what they are worth.
const SETTINGS: &[Setting] = &[
    setting!(most_spam_per_ham, [], Some(1e6)),
    setting!(mark_share, [], Some(2.0)),
    setting!(outvoting, [], Some(1e9)),
    setting!(noisy_share, [], Some(1.0)),
    setting!(opening_handicap, [], Some(100.0)),
    setting!(own_points, [5.0, 8.0], None),
    setting!(mature_at, [50.0], None),
    setting!(no_html_ham, [], Some(0.0)),
    setting!(sign_in_ham, [], Some(0.0)),
    setting!(price_of_ham, [10.0, 25.0], None),
    setting!(bandwidth, [0.6], None),
    setting!(boldness, [0.06], None),
];

/// In percent.
#[derive(Clone, Copy, Default)]
struct Rates {
    caught: f64,
    flagged: f64,
    receipts: f64,
}

impl Rates {
    fn mean(all: &[Self]) -> Self {
        let mean = |part: fn(&Self) -> f64| all.iter().map(part).sum::<f64>() / all.len() as f64;
        Self {
            caught: mean(|one| one.caught),
            flagged: mean(|one| one.flagged),
            receipts: mean(|one| one.receipts),
        }
    }

    fn cost(self) -> f64 {
        100.0 - self.caught + PRICE_OF_HAM * self.flagged
    }
}

fn try_once(bench: &Bench, trial: &Trial, tuning: &Tuning) -> Result<Rates> {
    let fitted = trial.fit(Some(&bench.starter), tuning)?;
    let marked = |examples| percent_marked(&fitted, examples);
    Ok(Rates {
        caught: marked(&trial.tested[0]),
        flagged: marked(&trial.tested[1]),
        receipts: marked(&bench.wanted),
    })
}

/// For each kind of trial, the mean of its draws.
fn try_all(bench: &Bench, corpus: &Corpus, tuning: &Tuning) -> Result<Vec<(&'static str, Rates)>> {
    let mean = |draws: &[Trial]| {
        let all = draws.iter().map(|trial| try_once(bench, trial, tuning)).collect::<Result<Vec<_>>>()?;
        Ok((draws[0].name, Rates::mean(&all)))
    };
    collect(Threads(None), corpus.trials.chunk_by(|a, b| a.name == b.name), mean).into_iter().collect()
}

/// For each corpus, the mean of its trials.
fn means(bench: &Bench, tuning: &Tuning) -> Result<Vec<Rates>> {
    let mean =
        |all: Vec<(&str, Rates)>| Rates::mean(&Vec::from_iter(all.into_iter().map(|(_, rates)| rates)));
    bench.corpora.iter().map(|corpus| try_all(bench, corpus, tuning).map(mean)).collect()
}

fn with(mut tuning: Tuning, setting: &Setting, value: f32) -> Tuning {
    *(setting.place)(&mut tuning) = value;
    tuning
}

/// Takes a tuning for each corpus.
fn print_rates(bench: &Bench, tunings: &[Tuning]) -> Result<()> {
    let columns = bench.corpora.iter().zip(tunings).map(|(corpus, tuning)| try_all(bench, corpus, tuning));
    let columns = columns.collect::<Result<Vec<_>>>()?;
    let names: Vec<_> = bench.corpora.iter().map(|corpus| corpus.name.as_str()).collect();
    println!(
        "\n| caught / flagged / receipts flagged | {} |\n|{}",
        names.join(" | "),
        " --- |".repeat(names.len() + 1)
    );
    for (name, _) in columns.iter().max_by_key(|column| column.len()).into_iter().flatten() {
        let cell = |column: &Vec<(&str, Rates)>| match column.iter().find(|row| row.0 == *name) {
            Some((_, Rates { caught, flagged, receipts })) => {
                format!("{caught:.1} / {flagged:.2} / {receipts:.0}")
            }
            None => "–".into(),
        };
        println!("| {name} | {} |", columns.iter().map(cell).collect::<Vec<_>>().join(" | "));
    }
    Ok(())
}

pub fn run(rig: &Rig, sources: &Sources, only: Option<Vec<String>>) -> Result<()> {
    let bench = Bench::load(rig, sources)?;
    if let Some(changes) = only {
        let mut tuning = Tuning::USUAL;
        for change in changes {
            let (name, value) = change.split_once('=').ok_or("write NAME=VALUE")?;
            tuning = with(
                tuning,
                SETTINGS.iter().find(|one| one.name == name).ok_or("no such setting")?,
                value.parse()?,
            );
        }
        return print_rates(&bench, &vec![tuning; bench.corpora.len()]);
    }
    let usual = means(&bench, &Tuning::USUAL)?;
    let without = |means: &[Rates], left_out: usize| {
        means.iter().map(|rates| rates.cost()).sum::<f64>() - means[left_out].cost()
    };
    let mut chosen = vec![Tuning::USUAL; usual.len()];
    let mut changes = vec![Vec::new(); usual.len()];
    let print_row = |name: &str, value: &str, means: &[Rates]| {
        let all @ Rates { caught, flagged, receipts } = Rates::mean(means);
        let change = 100.0 * (all.cost() / Rates::mean(&usual).cost() - 1.0);
        println!("| {name} | {value} | {caught:.1}% | {flagged:.3}% | {receipts:.1}% | {change:+.1}% |");
    };
    println!(
        "| setting | value | caught | flagged | receipts flagged | change in cost |\n|{}",
        " --- |".repeat(6)
    );
    print_row("all", "usual", &usual);
    for setting in SETTINGS {
        let mut tried = Vec::new();
        for &value in setting.others.iter().chain(&setting.off) {
            let means = means(&bench, &with(Tuning::USUAL, setting, value))?;
            let shown = if Some(value) == setting.off { "off".into() } else { value.to_string() };
            print_row(setting.name, &shown, &means);
            tried.push((value, means));
        }
        for left_out in 0..usual.len() {
            let best =
                tried.iter().min_by(|a, b| without(&a.1, left_out).total_cmp(&without(&b.1, left_out)));
            let gains = |best: &&(f32, Vec<Rates>)| {
                without(&best.1, left_out) < (1.0 - LEAST_GAIN) * without(&usual, left_out)
            };
            if let Some(&(value, _)) = best.filter(gains) {
                chosen[left_out] = with(chosen[left_out], setting, value);
                changes[left_out].push(format!("{}={value}", setting.name));
            }
        }
    }
    for (corpus, changes) in bench.corpora.iter().zip(changes) {
        println!(
            "\nWithout {}, these change: {}",
            corpus.name,
            if changes.is_empty() { "none".into() } else { changes.join(", ") }
        );
    }
    print_rates(&bench, &chosen)
}
