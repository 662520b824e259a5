//! `similar`.

use super::context::Context;
use super::output::{self, Exit, Output, Progress, Skips};
use super::settings::Threshold;
use super::table;
use super::train::Method;
use crate::error::{Error, Result};
use crate::features::reading::Reading;
use crate::features::sample::Sampler;
use crate::mail::header::Address;
use crate::sketch::cluster::{Pair, Search};
use crate::sketch::lsh::Banding;
use crate::sketch::minhash::{MinHasher, Signature};
use crate::text::printable;
use serde::Serialize;
use std::collections::BTreeMap;
use std::path::PathBuf;

/// The chance with which the bands find a pair at the threshold.
const RECALL: f64 = 0.99;
const USUAL_THRESHOLD: f64 = 0.5;
/// Sets are few beside messages, so their signatures can afford an error of 0.05.
const HASHES_FOR_SETS: u32 = 400;
const SENDERS_SHOWN: usize = 3;
const MEMBERS_SHOWN: usize = 5;

#[derive(clap::Args)]
pub struct Similar {
    /// Print one JSON object a line, with every member
    #[arg(long)]
    json: bool,
    /// List the pairs, not the groups
    #[arg(long)]
    pairs: bool,
    /// The least Jaccard similarity of a pair [default: 0.5]
    #[arg(long, value_name = "J")]
    threshold: Option<Threshold>,
    /// Compare the sets in an `id, item` table (tab, comma or semicolon), not mail; - is stdin
    #[arg(long, value_name = "FILE", conflicts_with_all = ["paths", "preset", "stopwords"])]
    sets: Option<PathBuf>,
    /// Whether the table's first row names its columns [default: guessed]
    #[arg(long, value_name = "BOOL", requires = "sets")]
    header: Option<bool>,
    /// The length of a signature; its error is at most 1/√K [default: 128, or 400 for sets]
    #[arg(long, value_name = "K", value_parser = clap::value_parser!(u32).range(1..=4096))]
    hashes: Option<u32>,
    /// Use the textbook bands that are centred on this similarity [default: bands that find 99% of pairs]
    #[arg(long, value_name = "J")]
    bands_for: Option<Threshold>,
    #[command(flatten)]
    method: Method,
    /// Message files, mboxes, Maildirs or folders of them; stdin if there is none or it is -
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
}

#[derive(Default)]
struct Member {
    name: String,
    subject: Option<String>,
    sender: Option<Address>,
}

#[derive(Default)]
struct Collection {
    members: Vec<Member>,
    signatures: Vec<Signature>,
}

#[derive(Serialize)]
struct Group<'a> {
    members: Vec<&'a str>,
    size: usize,
    /// The mean over a sample of its pairs.
    similarity: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    subject: Option<&'a str>,
    /// Commonest first.
    senders: Vec<&'a str>,
}

impl Similar {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let (mut skips, mut parameters) = (Skips::default(), self.method.options(None)?.parameters());
        parameters.hashes =
            self.hashes.unwrap_or(if self.sets.is_some() { HASHES_FOR_SETS } else { parameters.hashes });
        let (threshold, hashes) =
            (self.threshold.as_ref().map_or(USUAL_THRESHOLD, |j| j.0), parameters.hashes);
        let mut all = Collection::default();
        if let Some(path) = &self.sets {
            let hasher = MinHasher::new(hashes as usize);
            for set in table::read(path, self.header)? {
                all.signatures.push(hasher.signature(&set.elements));
                all.members.push(Member { name: set.id, ..Member::default() });
            }
        } else {
            self.read_mail(context, &Sampler::new(parameters), &mut all, &mut skips)?;
        }
        let banding = self.bands_for.as_ref().map_or_else(
            || Banding::reaching(threshold, RECALL, hashes),
            |j| Banding::centred_on(j.0, hashes),
        );
        let (search, mut out) = (Search { signatures: &all.signatures, banding, threshold }, Output::new());
        if self.pairs {
            search.for_each_pair(|pair| out.line(self.describe_pair(&all, pair)?))?;
        } else {
            let groups = search.groups();
            for group in groups.iter().map(|places| all.group(places)) {
                out.line(if self.json { output::json(&group)? } else { group.describe() })?;
            }
            if !self.json {
                let grouped: usize = groups.iter().map(Vec::len).sum();
                out.line(format_args!(
                    "{} {grouped} of the {} that could be compared",
                    output::count(groups.len(), "group holds", "groups hold"),
                    all.members.len()
                ))?;
            }
        }
        out.finish(skips.exit())
    }

    fn read_mail(
        &self,
        context: &Context,
        sampler: &Sampler,
        all: &mut Collection,
        skips: &mut Skips,
    ) -> Result<()> {
        output::hint_at_stdin(&self.paths);
        let progress = Progress::over(&self.paths);
        let read = |reading: &Reading| {
            let (signature, message) = (sampler.signature(&sampler.shingles(reading))?, &reading.message);
            Some((
                signature,
                Member {
                    name: String::new(),
                    subject: Some(printable(&message.subject, 200)),
                    sender: message.sender.clone(),
                },
            ))
        };
        context.intake.run(
            &self.paths,
            |raw| read(&Reading::with_pictures(raw)),
            |source, result| {
                progress.step(&source);
                if let Ok(Some((signature, member))) =
                    result.inspect_err(|skip| progress.pause(|| skips.note(&source, skip)))
                {
                    all.signatures.push(signature);
                    all.members.push(Member { name: source.to_string(), ..member });
                }
                Ok::<_, Error>(())
            },
        )
    }

    fn describe_pair(&self, all: &Collection, pair: Pair) -> Result<String> {
        let members = [pair.first, pair.second].map(|at| all.members[at].name.as_str());
        if self.json {
            return output::json(&serde_json::json!({ "members": members, "similarity": pair.similarity }));
        }
        let [first, second] = members.map(|name| printable(name, usize::MAX));
        Ok(format!("{:.3}\t{first}\t{second}", pair.similarity))
    }
}

impl Collection {
    fn group(&self, places: &[usize]) -> Group<'_> {
        let members = || places.iter().map(|&at| &self.members[at]);
        let mut counts = BTreeMap::new();
        members()
            .filter_map(|member| member.sender.as_ref())
            .for_each(|sender| *counts.entry(sender.as_str()).or_insert(0) += 1);
        let mut senders: Vec<_> = counts.keys().copied().collect();
        senders.sort_by_key(|sender| std::cmp::Reverse(counts[sender]));
        let sample: Vec<_> =
            places.iter().step_by(places.len().div_ceil(20)).map(|&at| &self.signatures[at]).collect();
        let pairs = sample
            .iter()
            .enumerate()
            .flat_map(|(at, first)| sample[..at].iter().map(|second| first.similarity(second)));
        Group {
            members: members().map(|member| member.name.as_str()).collect(),
            size: places.len(),
            similarity: pairs.sum::<f64>() / (sample.len() * (sample.len() - 1) / 2) as f64,
            subject: members()
                .find_map(|member| member.subject.as_deref().filter(|subject| !subject.is_empty())),
            senders,
        }
    }
}

impl Group<'_> {
    fn describe(&self) -> String {
        let some = |all: &[&str], most: usize, separator: &str| {
            let more = (all.len() > most).then(|| format!("and {} more", all.len() - most));
            all.iter()
                .take(most)
                .map(|text| printable(text, 200))
                .chain(more)
                .collect::<Vec<_>>()
                .join(separator)
        };
        let subject = self.subject.map(|subject| format!(": {}", printable(subject, 70))).unwrap_or_default();
        let senders = if self.senders.is_empty() {
            String::new()
        } else {
            format!("  from {}\n", some(&self.senders, SENDERS_SHOWN, ", "))
        };
        let members = some(&self.members, MEMBERS_SHOWN, "\n  ");
        format!("{} alike, similarity {:.2}{subject}\n{senders}  {members}\n", self.size, self.similarity)
    }
}
