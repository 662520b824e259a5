//! The learner's bounded sample of examples, and when its weights are fitted or corrected.

use super::state::{Class, ClassId, ExampleKey, Record, State};
use crate::error::{Error, Result};
use crate::features::cells::{Example, Features};
use crate::features::sample::MessageId;
use crate::label::Label;
use crate::learner::fit::{self, Labelled};
use crate::learner::weights::Weights;
use crate::store::tables::{Reader, Table, Writer};
use crate::time::Time;

/// The learner stays off until it has this much spam, and as much ham.
pub const ENOUGH: u32 = 50;
/// The most examples of spam and of ham, and of each category.
const MOST_EXAMPLES: u32 = 10_000;
const MOST_OF_A_CATEGORY: u32 = 2_500;
/// A message is e times likelier to stay in the sample than one learned this many days earlier.
const RECENCY_DAYS: f64 = 90.0;
/// Lessons given a few at a time are mostly corrections, and count as this many days newer.
const CORRECTION_DAYS: f64 = 270.0;
/// More lessons than this at once get a whole fit. So does a sample of which 1/25 is new.
const MOST_PENDING: usize = 32;
const REFIT_SHARE: u64 = 25;
/// A lesson with a margin this far on its own side needs no correction, which spares rewriting the weights.
const SAFE_MEMBER: f32 = 0.7;
const SAFE_OUTSIDER: f32 = -0.1;
/// Any other is taken in while the part of the sample that is one in so many of its capacity holds still.
const ANCHOR_SHARE: u32 = 20;

/// How many examples of each kind the learner has.
#[derive(Clone, Copy, Debug)]
pub struct Experience {
    pub spam: u32,
    pub ham: u32,
}

impl Experience {
    pub fn of(state: &State) -> Self {
        let spam = state.classes.first().map_or(0, |class| class.examples);
        Self {
            spam,
            ham: state.wanted_classes().fold(0, |sum, (_, class)| sum.saturating_add(class.examples)),
        }
    }

    pub fn is_enough(self) -> bool {
        self.spam.min(self.ham) >= ENOUGH
    }
}

/// Keeping the highest ranks is a weighted random sample (the Gumbel trick) that order does not change.
pub fn rank(id: MessageId, learned: Time, state: &State) -> u32 {
    let uniform = (f64::from(id.key().high()) + 0.5) / 2f64.powi(32);
    let bonus = if takes_single_lessons(state) { CORRECTION_DAYS } else { 0.0 };
    let days = f64::from(learned.day().0) + bonus - RECENCY_DAYS * libm::log(-libm::log(uniform));
    ((days + 1000.0) * 1024.0) as u32
}

fn takes_single_lessons(state: &State) -> bool {
    !state.needs_fit && state.pending.len() < MOST_PENDING
}

fn capacity(label: &Label) -> u32 {
    if matches!(label, Label::Category { .. }) { MOST_OF_A_CATEGORY } else { MOST_EXAMPLES }
}

fn weakest(tables: Reader, class: ClassId) -> Result<Option<Vec<u8>>> {
    Ok(tables.rows(Table::Examples, &class.key())?.next().transpose()?.map(|row| row.key.to_vec()))
}

pub fn admit(writer: &mut Writer, state: &mut State, record: &Record, features: &Features) -> Result<()> {
    let (key, class) = (record.example_key(), state.class(record.class)?);
    if takes_single_lessons(state) {
        state.pending.push(key.clone());
    } else if class.examples >= capacity(class.label())
        && weakest(writer.reader(), record.class)? > Some(key.0.clone())
    {
        return Ok(());
    } else {
        state.needs_fit = true;
    }
    writer.put_bytes(Table::Examples, &key.0, &features.0)?;
    let class = state.class_mut(record.class)?;
    (class.examples, class.unfitted) = (class.examples.saturating_add(1), class.unfitted.saturating_add(1));
    if state.needs_fit { trim(writer, state, record.class) } else { Ok(()) }
}

/// Returns whether the message was in the sample.
pub fn withdraw(writer: &mut Writer, state: &mut State, key: &ExampleKey, class: ClassId) -> Result<bool> {
    let was_there = writer.delete(Table::Examples, &key.0)?;
    let class = state.class_mut(class)?;
    class.examples = class.examples.saturating_sub(was_there.into());
    Ok(was_there)
}

fn trim(writer: &mut Writer, state: &mut State, id: ClassId) -> Result<()> {
    while state.class(id).map(|class| class.examples > capacity(class.label()))?
        && let Some(key) = weakest(writer.reader(), id)?
    {
        withdraw(writer, state, &ExampleKey(key), id)?;
    }
    Ok(())
}

/// The classes that need weights: spam against all the rest, and each wanted class against the others.
fn contests(state: &State) -> Vec<ClassId> {
    let wanted: Vec<_> = state.wanted_classes().map(|(id, _)| id).collect();
    let spam = Experience::of(state).is_enough().then_some(ClassId::SPAM);
    spam.into_iter().chain(wanted.iter().copied().filter(|_| wanted.len() > 1)).collect()
}

fn takes_part(class: ClassId, contest: ClassId) -> bool {
    contest == ClassId::SPAM || class != ClassId::SPAM
}

pub fn weights(tables: Reader<'_>, class: ClassId) -> Result<Option<Weights<'_>>> {
    tables.mapped(Table::Weights, &class.key())?.map(read_weights).transpose()
}

fn read_weights(bytes: &[u8]) -> Result<Weights<'_>> {
    Weights::read(bytes).ok_or_else(|| Error::damaged("its weights have the wrong size"))
}

/// Takes in the lessons since the last call. Returns whether there were any.
pub fn settle(writer: &mut Writer, state: &mut State) -> Result<bool> {
    if !state.needs_fit && state.pending.is_empty() {
        return Ok(false);
    }
    let (pending, contests) = (std::mem::take(&mut state.pending), contests(state));
    let is_stale = std::mem::take(&mut state.needs_fit)
        || has_drifted(state)
        || !are_fitted(writer.reader(), &contests)?;
    if is_stale {
        refit(writer, &contests)?;
        state.classes.iter_mut().for_each(|class| class.unfitted = 0);
    } else {
        contests.iter().try_for_each(|&contest| correct(writer, state, contest, &pending))?;
    }
    let ids: Vec<_> = state.each_class().map(|(id, _)| id).collect();
    ids.into_iter().try_for_each(|id| trim(writer, state, id))?;
    Ok(true)
}

fn has_drifted(state: &State) -> bool {
    let total =
        |count: fn(&Class) -> u32| state.classes.iter().map(|class| u64::from(count(class))).sum::<u64>();
    total(|class| class.unfitted) * REFIT_SHARE >= total(|class| class.examples)
        || state.classes.iter().any(|class| class.unfitted > class.examples / 3)
}

fn are_fitted(tables: Reader, contests: &[ClassId]) -> Result<bool> {
    let present =
        contests.iter().filter(|&&contest| weights(tables, contest).is_ok_and(|found| found.is_some()));
    Ok(present.count() == contests.len() && tables.count(Table::Weights)? == contests.len() as u64)
}

fn refit(writer: &mut Writer, contests: &[ClassId]) -> Result<()> {
    writer.clear(Table::Weights)?;
    for &contest in contests {
        let mut examples = Vec::new();
        for row in writer.reader().rows(Table::Examples, b"")? {
            let row = row?;
            let (class, id) = ExampleKey::parts(row.key)?;
            if takes_part(class, contest) {
                examples.push((
                    id,
                    Labelled { example: Example::read(row.value()?), is_member: class == contest },
                ));
            }
        }
        // By id, so that the order and the days of learning leave no trace in the weights.
        examples.sort_unstable_by_key(|example| example.0);
        let weights = fit::fit(&examples.into_iter().map(|example| example.1).collect::<Vec<_>>());
        writer.put_bytes(Table::Weights, &contest.key(), &weights)?;
    }
    Ok(())
}

fn correct(writer: &mut Writer, state: &State, contest: ClassId, pending: &[ExampleKey]) -> Result<()> {
    let (tables, mut lessons, mut anchors) = (writer.reader(), Vec::new(), Vec::new());
    let Some(weights) = weights(tables, contest)? else { return Ok(()) };
    let labelled =
        |class, features| Labelled { example: Example::read(features), is_member: class == contest };
    for key in pending {
        let class = ExampleKey::parts(&key.0)?.0;
        let features = tables.bytes(Table::Examples, &key.0)?.filter(|_| takes_part(class, contest));
        lessons.extend(features.map(|features| labelled(class, features)));
    }
    lessons.retain(|lesson| match weights.margin(lesson.example) {
        margin if lesson.is_member => margin < SAFE_MEMBER,
        margin => margin > SAFE_OUTSIDER,
    });
    if lessons.is_empty() {
        return Ok(());
    }
    for (id, class) in state.each_class().filter(|(id, _)| takes_part(*id, contest)) {
        // The highest ranks, which hold the earlier corrections.
        let weaker = class.examples.saturating_sub(capacity(class.label()) / ANCHOR_SHARE);
        for row in tables.rows(Table::Examples, &id.key())?.skip(weaker as usize) {
            let row = row?;
            if pending.iter().all(|key| key.0 != row.key) {
                anchors.push(labelled(id, row.value()?));
            }
        }
    }
    // Checked now, or damage would be copied under a new checksum.
    tables.bytes(Table::Weights, &contest.key())?;
    let corrected = fit::correct(weights, &lessons, &anchors);
    writer.put_bytes(Table::Weights, &contest.key(), &corrected)
}
