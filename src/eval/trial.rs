//! The three ways to measure: a given split, cross-validation and a replay.

use super::metrics::Judged;
use crate::engine::judges::Judges;
use crate::engine::training::Lesson;
use crate::engine::{Engine, Settings};
use crate::error::{Error, Result};
use crate::features::identity::MessageId;
use crate::features::parameters::Parameters;
use crate::features::reading::Reading;
use crate::label::Label;
use crate::mail::envelope::Envelope;
use crate::mailbox::intake::{Intake, Scope};
use crate::mailbox::source::{Skip, Source, guarded};
use crate::parallel::{Threads, map_in_order};
use crate::text::printable;
use std::io::Write;
use std::num::NonZeroUsize;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;

/// One message of the corpus.
pub struct Item {
    source: Source,
    label: Label,
    id: MessageId,
    /// In seconds since 1970.
    arrival: Option<i64>,
    /// Where it stands in the spool.
    bytes: std::ops::Range<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Order {
    /// By the newest Received field, else by Date; by name if most messages have neither
    Arrival,
    /// By file name, whatever the folder
    Name,
}

/// Mail is read once, into an unnamed file: inputs may be pipes, and need not fit in memory.
pub struct Bench {
    intake: Intake,
    parameters: Parameters,
    settings: Settings,
    spool: std::fs::File,
    length: u64,
}

fn spool_failure(error: std::io::Error) -> Error {
    Error::io("use a temporary file", error)
}

impl Bench {
    pub fn new(intake: Intake, parameters: Parameters, settings: Settings) -> Result<Self> {
        Ok(Self {
            intake,
            parameters,
            settings,
            spool: tempfile::tempfile().map_err(spool_failure)?,
            length: 0,
        })
    }

    pub fn load(
        &mut self,
        paths: &[PathBuf],
        label: &Label,
        mut skipped: impl FnMut(&Source, &Skip),
    ) -> Result<Vec<Item>> {
        let mut items = Vec::new();
        let read = |raw: &[u8]| {
            let reading = Reading::parse(raw);
            (raw.to_vec(), MessageId::of(&reading), reading.message.header.arrival())
        };
        self.intake.run_within(Scope::for_mail(label.is_spam()), paths, read, |source, result| {
            let Ok((raw, id, arrival)) = result.inspect_err(|skip| skipped(&source, skip)) else {
                return Ok(());
            };
            let bytes = self.length..self.length + raw.len() as u64;
            self.length = bytes.end;
            items.push(Item { source, label: label.clone(), id, arrival, bytes });
            (&self.spool).write_all(&raw).map_err(spool_failure)
        })?;
        Ok(items)
    }

    fn with_bytes<T>(&self, item: &Item, work: impl FnOnce(&[u8]) -> Result<T>) -> Result<T> {
        let mut raw = vec![0; (item.bytes.end - item.bytes.start) as usize];
        self.spool.read_exact_at(&mut raw, item.bytes.start).map_err(spool_failure)?;
        guarded(|| work(&raw))
            .map_err(|skip| Error::invalid(format!("{} {skip}", item.source.printable())))?
    }

    fn judge(&self, judges: &Judges, item: &Item) -> Result<Judged> {
        self.with_bytes(item, |raw| {
            let mut reading = judges.read(raw, &Envelope::default());
            let verdict = judges.judge(&mut reading, &Envelope::default())?;
            let subject = printable(&reading.message.subject, 100);
            Ok(Judged { source: item.source.printable(), subject, is_spam: item.label.is_spam(), verdict })
        })
    }

    fn learn(&self, engine: &Engine, items: &[&Item], threads: Threads) -> Result<()> {
        let taught = engine.train(None, None, |training| {
            let teacher = training.teacher();
            let prepare = |item: &&Item| {
                self.with_bytes(item, |raw| Ok(teacher.prepare(&Lesson::Learn(item.label.clone()), raw)))
            };
            map_in_order(threads, items.iter(), prepare, |one| one?.map_or(Ok(()), |one| training.push(one)))
        });
        taught.map(drop)
    }

    pub fn split(&self, train: &[&Item], test: &[&Item]) -> Result<Vec<Judged>> {
        let (engine, threads) =
            (Engine::scratch(self.settings.clone(), &self.parameters)?, self.intake.threads);
        self.learn(&engine, train, threads)?;
        let judges = engine.judges(None)?;
        crate::parallel::collect(threads, test.iter(), |item| self.judge(&judges, item)).into_iter().collect()
    }

    /// Copies of one message fall into one fold, and each fold gets its share of each label.
    pub fn cross_validate(&self, items: &[Item], folds: usize) -> Result<Vec<Judged>> {
        let mut ids: Vec<_> = items.iter().map(|item| (&item.label, item.id)).collect();
        ids.sort_unstable();
        ids.dedup();
        let fold_of: ahash::AHashMap<_, _> =
            ids.iter().zip((0..folds).cycle()).map(|(id, fold)| (id.1, fold)).collect();
        let mut judged = Vec::new();
        for fold in 0..folds.min(ids.len()) {
            let (test, train): (Vec<_>, Vec<_>) =
                items.iter().partition(|item| fold_of.get(&item.id) == Some(&fold));
            judged.extend(self.split(&train, &test)?);
        }
        Ok(judged)
    }

    /// Classifies each message and then learns it. Also returns the order that was used.
    pub fn replay(&self, mut items: Vec<Item>, mut order: Order) -> Result<(Vec<Judged>, Order)> {
        items.sort_by(|a, b| {
            (a.source.path.file_name(), a.source.number).cmp(&(b.source.path.file_name(), b.source.number))
        });
        if 2 * items.iter().filter(|item| item.arrival.is_some()).count() < items.len() {
            order = Order::Name;
        }
        if order == Order::Arrival {
            // A message with no time stays behind the one before it.
            let mut last = None;
            items
                .iter_mut()
                .for_each(|item| (last, item.arrival) = (item.arrival.or(last), item.arrival.or(last)));
            items.sort_by_key(|item| item.arrival);
        }
        let engine = Engine::scratch(self.settings.clone(), &self.parameters)?;
        let judges = engine.judges(None)?;
        let step = |item: &Item| {
            let judged = self.judge(&judges, item)?;
            self.learn(&engine, &[item], Threads(Some(NonZeroUsize::MIN))).map(|()| judged)
        };
        Ok((items.iter().map(step).collect::<Result<_>>()?, order))
    }
}
