//! `stats`.

use super::context::Context;
use super::output::{self, Exit};
use crate::error::Result;
use crate::features::preset::Preset;
use crate::learner::advice::Advice;
use crate::learner::cutoff::Rates;
use crate::model::contents::Contents;
use crate::model::health::{FilterHealth, Health};
use crate::model::lists::Listed;
use crate::model::{Model, outbox, senders};
use crate::store::FORMAT_VERSION;
use crate::store::tables::Table;
use serde::Serialize;
use std::collections::BTreeMap;

#[derive(clap::Args)]
pub struct Stats {
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// Also show the format, the LSH bands and the Bloom filters
    #[arg(long, short)]
    verbose: bool,
}

#[derive(Serialize)]
struct Report {
    path: String,
    format_version: u32,
    preset: Preset,
    bytes: u64,
    /// The part of `bytes` that the learner's examples and weights take.
    learner_bytes: u64,
    /// About what `compact` would give back.
    free_bytes: u64,
    messages: BTreeMap<String, u64>,
    /// Learned with `train --sent`.
    sent: u64,
    list_entries: usize,
    similarity: Similarity,
    learner: Learner,
    filters: Health,
    sharing: Option<Sharing>,
}

#[derive(Serialize)]
struct Similarity {
    threshold: f64,
    hashes: u32,
    bands: u32,
    rows: u32,
    stop_words: usize,
    hash_scheme: String,
    kernel: String,
    /// The chance that the bands find a pair, by its similarity.
    chances: Vec<Chance>,
}

#[derive(Serialize)]
struct Chance {
    similarity: f64,
    chance: f64,
}

#[derive(Serialize)]
struct Learner {
    active: bool,
    spam_examples: u32,
    ham_examples: u32,
    missing: Option<String>,
    feature_version: u32,
    advice: Vec<Advice>,
    starter: bool,
    /// On mail like that which was learned.
    expected: Option<Rates>,
}

#[derive(Serialize)]
struct Sharing {
    stream: String,
    position: u64,
    outbox: u64,
    /// Entries not yet applied; `None` if Redis could not say.
    lag: Option<u64>,
    problem: Option<String>,
}

impl Stats {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let model = context.open()?;
        let mut report = model.read(|contents| Report::new(context, &model, contents))?;
        if let Some((sharing, position)) = report.sharing.as_mut().zip(model.position()?) {
            match context.engine()?.lag(context.user()?.as_ref(), &position) {
                Ok(lag) => sharing.lag = Some(lag),
                Err(error) => sharing.problem = Some(error.to_string()),
            }
        }
        output::say(if self.json { output::json(&report)? } else { report.text(self.verbose) })
    }
}

impl Report {
    fn new(context: &Context, model: &Model, contents: &Contents) -> Result<Self> {
        let parameters = model.parameters();
        let tables = contents.tables;
        let learner = contents.learner_status_with(context.policy.starter)?;
        let has_learner = contents.method().has_learner;
        let size = |of: &[Table]| of.iter().map(|&table| tables.size(table)).sum::<Result<u64>>();
        let chance = |similarity| Chance { similarity, chance: parameters.banding.chance_at(similarity) };
        let classes = contents
            .state
            .classes
            .iter()
            .enumerate()
            .filter(|(place, class)| *place < 2 || class.messages > 0);
        let (bytes, outbox) = (model.file_size()?, tables.count(Table::Outbox)?);
        Ok(Self {
            path: context.model_path()?.display().to_string(),
            format_version: tables.format_version()?.unwrap_or(FORMAT_VERSION),
            preset: parameters.preset,
            bytes,
            learner_bytes: size(&[
                Table::Cards,
                Table::Cells,
                Table::Weights,
                Table::LegacyExamples,
                Table::LegacyWeights,
            ])?,
            free_bytes: bytes.saturating_sub(size(&Table::ALL)?),
            messages: classes.map(|(_, class)| (class.label().to_string(), class.messages)).collect(),
            sent: tables.count(Table::Sent)?,
            list_entries: Listed::all(tables)?.iter().filter(|listed| listed.listing.is_some()).count(),
            similarity: Similarity {
                threshold: parameters.threshold,
                hashes: parameters.hashes,
                bands: parameters.banding.bands,
                rows: parameters.banding.rows,
                stop_words: parameters.stop_words.count(),
                hash_scheme: parameters.hash_scheme.clone(),
                kernel: format!("{:?}", model.sampler.hasher.kernel()).to_lowercase(),
                chances: [0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.7, 0.9].map(chance).into(),
            },
            learner: Learner {
                active: learner.is_active,
                spam_examples: learner.spam_examples,
                ham_examples: learner.ham_examples,
                starter: learner.has_starter,
                expected: learner.expected,
                missing: learner.missing.filter(|_| has_learner),
                feature_version: learner.feature_version,
                advice: if has_learner { learner.advice } else { Vec::new() },
            },
            filters: Health::of(contents)?,
            sharing: outbox::position(tables)?.map(|at| Sharing {
                stream: at.owner,
                position: at.number,
                outbox,
                lag: None,
                problem: None,
            }),
        })
    }
}

/// A name and its text.
type Row = (&'static str, String);

impl Report {
    fn text(&self, is_verbose: bool) -> String {
        let mut rows = self.summary();
        rows.extend(if is_verbose { self.internals() } else { Vec::new() });
        let Learner { advice, missing, .. } = &self.learner;
        let advice = advice.iter().filter(|advice| Some(&advice.text) != missing.as_ref());
        rows.extend(advice.map(|advice| ("advice", advice.text.clone())));
        rows.iter().map(|(name, text)| format!("{name:<12} {text}")).collect::<Vec<_>>().join("\n")
    }

    fn summary(&self) -> Vec<Row> {
        let learner = &self.learner;
        let [all, free] = [self.bytes, self.free_bytes].map(output::bytes);
        let mut rows = vec![("model", self.path.clone()), ("size", format!("{all}, with {free} free"))];
        rows.push((
            "messages",
            self.messages.iter().map(|(label, n)| format!("{n} {label}")).collect::<Vec<_>>().join(", "),
        ));
        rows.extend((self.sent > 0).then(|| ("sent", output::count(self.sent, "message", "messages"))));
        let listed = output::count(self.list_entries, "entry", "entries");
        rows.push(("lists", format!("{listed} on your allow, block and own lists")));
        rows.push((
            "learner",
            match &learner.missing {
                _ if learner.active => {
                    format!("on, fitted on {} spam and {} ham", learner.spam_examples, learner.ham_examples)
                }
                Some(missing) => missing.clone(),
                None if !self.preset.method().has_learner => "not part of the paper's method".into(),
                None => "off, because a training was cut short; run `spamlsh train` again".into(),
            },
        ));
        if learner.starter {
            rows.push((
                "starter",
                if learner.active { "on, beside the learner" } else { "on, in the learner's place" }.into(),
            ));
        }
        rows.extend(learner.expected.map(|rates| ("expect", describe_rates(rates))));
        if let Some(Sharing { stream, position, outbox, lag, problem }) = &self.sharing {
            let lag = lag.map_or_else(
                || format!("unknown: {}", problem.as_deref().unwrap_or_default()),
                |lag| lag.to_string(),
            );
            rows.push((
                "sharing",
                format!("stream {stream} at entry {position}, outbox {outbox}, lag {lag}"),
            ));
        }
        rows
    }

    fn internals(&self) -> Vec<Row> {
        let Self { similarity, filters, .. } = self;
        let preset = format!("{:?}", self.preset).to_lowercase();
        let mut rows = vec![
            ("format", format!("{}, preset {preset}", self.format_version)),
            ("learner size", output::bytes(self.learner_bytes).to_string()),
        ];
        let Similarity { threshold, hashes, bands, rows: band_rows, stop_words, kernel, .. } = similarity;
        rows.push(("similarity", format!("threshold {threshold}, {hashes} hashes ({kernel}), {bands} bands of {band_rows} rows, {stop_words} stop words")));
        let chances: Vec<_> = similarity
            .chances
            .iter()
            .map(|c| format!("{:.0}% at {}", 100.0 * c.chance, c.similarity))
            .collect();
        rows.push(("pairs found", chances.join(", ")));
        rows.push((
            "blacklist",
            format!(
                "{}; sized for {}",
                describe(filters.blacklist, "senders of learned spam"),
                senders::ERROR_RATE
            ),
        ));
        rows.push(("last spam", describe(filters.blacklist_days, "senders")));
        rows.push(("band filter", describe(filters.band_index, "keys")));
        rows.push(("ham filter", describe(filters.ham_shingle_index, "shingles")));
        rows
    }
}

fn describe_rates(Rates { spam_caught, ham_flagged }: Rates) -> String {
    let caught = spam_caught.map(|share| format!("{:.0}% of spam caught and ", (100.0 * share).floor()));
    let flagged = (100.0 * ham_flagged).max(0.01);
    format!(
        "about {}{flagged:.2}% of ham flagged, on mail like that which it has learned",
        caught.unwrap_or_default()
    )
}

fn describe(filter: FilterHealth, elements: &str) -> String {
    let FilterHealth { elements: count, cells, fill, predicted_error, .. } = filter;
    format!(
        "{count} {elements}, {cells} cells, fill {:.1}%, predicted error rate {predicted_error:.1e}",
        100.0 * fill
    )
}
