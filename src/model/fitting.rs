//! Keeps the stored weights in step with the reservoir.

use super::examples::{Held, Update};
use super::legacy;
use super::reservoir::Reservoir;
use super::state::{ClassId, Slot, State};
use crate::error::{Error, Result};
use crate::features::packed::PackedExample;
use crate::learner::ENOUGH_FOR_STARTER;
use crate::learner::combiner::{Combiner, Learner, Margins};
use crate::learner::correction::{self, ANCHOR_SHARE, Lesson};
use crate::learner::reservoir::{self, Capacity, Labelled};
use crate::learner::starter::{self, Starter};
use crate::learner::survey::Survey;
use crate::learner::training::{self, Fitted};
use crate::learner::tuning::Tuning;
use crate::learner::weights::Weights;
use crate::parallel;
use crate::store::codec;
use crate::store::tables::{Reader, Table, Writer};
use std::cmp::Reverse;
use std::collections::BTreeMap;

/// The whole table of weights.
pub type Rows = BTreeMap<Vec<u8>, Vec<u8>>;

/// A row of the table of weights.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Part {
    /// Spam against all the rest, or a wanted class against the others.
    Class(ClassId),
    Starter,
    Combiner,
}

impl Part {
    pub fn with_key<T>(self, work: impl FnOnce(&[u8]) -> T) -> T {
        match self {
            Self::Class(class) => work(&class.key()),
            Self::Starter => work(b"starter"),
            Self::Combiner => work(b"combiner"),
        }
    }

    /// The class that its weights tell from the others.
    fn target(self) -> Option<ClassId> {
        match self {
            Self::Class(class) => Some(class),
            Self::Starter => Some(ClassId::SPAM),
            Self::Combiner => None,
        }
    }
}

pub fn read_weights(bytes: &[u8]) -> Result<Weights<'_>> {
    Weights::read(bytes).ok_or_else(damaged_weights)
}

pub fn damaged_weights() -> Error {
    Error::new(
        crate::ErrorKind::Damaged,
        "the model is damaged: its weights cannot be read; `spamlsh compact` fits them again",
    )
}

/// The parts that these examples call for.
fn parts(state: &State, reservoir: &Reservoir) -> Vec<Part> {
    let classes = (0..=u16::MAX).map(ClassId).zip(&reservoir.classes).skip(1);
    let wanted: Vec<_> =
        classes.filter(|(_, holding)| holding.examples > 0).map(|(id, _)| Part::Class(id)).collect();
    let experience = reservoir.experience();
    let has_starter =
        experience.is_enough() || experience.ham.max(legacy::ham(state)) >= ENOUGH_FOR_STARTER.into();
    let mut parts = Vec::from_iter(experience.is_enough().then_some(Part::Class(ClassId::SPAM)));
    parts.extend(has_starter.then_some(Part::Starter));
    parts.extend((has_starter || !wanted.is_empty()).then_some(Part::Combiner));
    parts.extend(wanted.iter().filter(|_| wanted.len() > 1));
    parts
}

/// Takes in the lessons since the last call. Returns whether there were any.
pub fn settle(writer: &mut Writer, state: &State, update: &mut Update) -> Result<bool> {
    update.flush(writer, state)?;
    let reservoir = &mut update.state;
    if !reservoir.needs_fit && reservoir.pending.is_empty() {
        return Ok(false);
    }
    let pending = std::mem::take(&mut reservoir.pending);
    let is_stale = std::mem::take(&mut reservoir.needs_fit)
        || reservoir::has_drifted(&reservoir.classes)
        || !are_fitted(writer.reader(), &parts(state, reservoir))?;
    if is_stale {
        update.choose(writer, state)?;
        refit(writer, state, &mut update.state)?;
    } else {
        correct(writer, state, &parts(state, reservoir), &pending)?;
    }
    Ok(true)
}

fn stored(tables: Reader<'_>, part: Part) -> Result<Option<&[u8]>> {
    part.with_key(|key| tables.mapped(Table::Weights, key))
}

fn are_fitted(tables: Reader, parts: &[Part]) -> Result<bool> {
    let is_readable = |part: Part, bytes| match part {
        Part::Combiner => Combiner::read(bytes).is_some(),
        _ => read_weights(bytes).is_ok(),
    };
    let present = parts.iter().filter(|&&part| {
        stored(tables, part).is_ok_and(|row| row.is_some_and(|bytes| is_readable(part, bytes)))
    });
    Ok(present.count() == parts.len() && tables.count(Table::Weights)? == parts.len() as u64)
}

fn unpack<'a>(
    tables: Reader,
    held: impl Iterator<Item = &'a Held>,
    target: ClassId,
) -> Result<Vec<Labelled>> {
    let held = held.filter(|held| held.class.takes_part_in(target));
    let packed = held.map(|held| Ok((held, held.packed(tables)?))).collect::<Result<Vec<_>>>()?;
    let unpack = |some: &[(&Held, PackedExample)]| -> Result<Vec<_>> {
        some.iter().map(|(held, packed)| held.labelled(packed, target)).collect()
    };
    if packed.len() < training::WORTH_A_THREAD {
        return unpack(&packed);
    }
    let (first, second) = packed.split_at(packed.len() / 2);
    let (first, second) = parallel::both(|| unpack(first), || unpack(second));
    Ok(first?.into_iter().chain(second?).collect())
}

pub fn refit(writer: &mut Writer, state: &State, reservoir: &mut Reservoir) -> Result<()> {
    let rows;
    (rows, reservoir.survey) = fit_all(writer.reader(), state, reservoir)?;
    writer.clear(Table::Weights)?;
    rows.iter().try_for_each(|(key, value)| writer.put_bytes(Table::Weights, key, value))
}

/// Fits the weights again if any are missing or cannot be read.
pub fn mend(writer: &mut Writer) -> Result<()> {
    let state = State::load(writer.reader())?;
    let mut reservoir = Reservoir::load(writer.reader(), &state)?;
    if reservoir.needs_fit || are_fitted(writer.reader(), &parts(&state, &reservoir))? {
        return Ok(());
    }
    refit(writer, &state, &mut reservoir)?;
    reservoir.save(writer)
}

/// Also returns what the examples were like.
pub fn fit_all(tables: Reader, state: &State, reservoir: &Reservoir) -> Result<(Rows, Option<Survey>)> {
    let (parts, tuning) = (parts(state, reservoir), &Tuning::USUAL);
    let mut rows = Rows::new();
    if parts.is_empty() {
        return Ok((rows, None));
    }
    let mut all = Held::all(tables)?;
    // By id, so that the order and the days of learning leave no trace in the weights.
    all.sort_unstable_by_key(|held| held.card.id);
    let mut put = |part: Part, value: Option<Vec<u8>>| {
        rows.extend(value.map(|value| (part.with_key(<[u8]>::to_vec), value)))
    };
    let is_enough = reservoir.experience().is_enough();
    let starter = parts.contains(&Part::Starter).then(|| Starter::read(starter::BUILT_IN)).flatten();
    // With no learner to fit, only the ham is needed, for the signs.
    let needed = all.iter().filter(|held| starter.is_some() || is_enough || held.class != ClassId::SPAM);
    let mut examples = unpack(tables, needed, ClassId::SPAM)?;
    if let Some(starter) = starter.as_ref().filter(|_| !is_enough) {
        examples.extend(legacy::words(tables, state, starter, |id| {
            all.binary_search_by_key(&id, |held| held.card.id).is_err()
        })?);
    }
    let Fitted { own, starter, combiner, survey } =
        training::fit_spam(&examples, is_enough, starter.as_ref(), tuning)?;
    put(Part::Class(ClassId::SPAM), own);
    put(Part::Starter, starter);
    put(Part::Combiner, Some(codec::encode(&combiner)?));
    for category in parts.iter().filter_map(|part| part.target()).filter(|&target| target != ClassId::SPAM) {
        put(
            Part::Class(category),
            Some(training::fit_category(&unpack(tables, all.iter(), category)?, tuning)?),
        );
    }
    Ok((rows, survey))
}

fn correct(writer: &mut Writer, state: &State, parts: &[Part], pending: &[Slot]) -> Result<()> {
    let tables = writer.reader();
    let held = pending.iter().map(|&slot| Held::find(tables, slot)).collect::<Result<Vec<_>>>()?;
    let weights_of = |part| stored(tables, part)?.map(read_weights).transpose();
    let learners = [weights_of(Part::Class(ClassId::SPAM))?, weights_of(Part::Starter)?];
    let combiner = stored(tables, Part::Combiner)?.and_then(Combiner::read);
    let goal = |part: Part, Labelled { example, is_positive, .. }: &Labelled| {
        let learner = if part == Part::Starter { Learner::Starter } else { Learner::Own };
        let [own, starter] =
            learners.each_ref().map(|weights| weights.as_ref().map(|one| one.margin(example)));
        match combiner.as_ref().filter(|_| part.target() == Some(ClassId::SPAM)) {
            Some(combiner) => combiner.goal(learner, Margins { own, starter }, example, *is_positive),
            None => Tuning::USUAL.lesson_margin,
        }
    };
    let mut corrected = Vec::new();
    // The user's learner and the starter's have the same anchors.
    let mut anchors: Option<(ClassId, Vec<Labelled>)> = None;
    for &part in parts {
        let Some((target, bytes)) = part.target().zip(stored(tables, part)?) else { continue };
        let weights = read_weights(bytes)?;
        let examples = unpack(tables, held.iter().flatten(), target)?;
        let lessons = examples.iter().map(|labelled| Lesson { labelled, goal: goal(part, labelled) });
        let lessons: Vec<_> = lessons.filter(|lesson| lesson.is_needed(&weights)).collect();
        if lessons.is_empty() {
            continue;
        }
        let (_, anchors) = match &mut anchors {
            Some(known) if known.0 == target => known,
            other => other.insert((target, anchors_for(tables, state, target, pending)?)),
        };
        // Checked now, or damage would be copied under a new checksum.
        part.with_key(|key| tables.bytes(Table::Weights, key))?;
        corrected.push((part, correction::correct(&weights, &lessons, anchors)?));
    }
    corrected
        .iter()
        .try_for_each(|(part, bytes)| part.with_key(|key| writer.put_bytes(Table::Weights, key, bytes)))
}

fn anchors_for(tables: Reader, state: &State, target: ClassId, pending: &[Slot]) -> Result<Vec<Labelled>> {
    let mut others = Held::all(tables)?;
    others.retain(|held| !pending.contains(&held.slot));
    others.sort_unstable_by_key(|held| (held.class, Reverse(held.card.rank), held.card.id));
    let mut anchors = Vec::new();
    for class in others.chunk_by(|a, b| a.class == b.class) {
        let most = Capacity::of(state.class(class[0].class)?.label()).examples / ANCHOR_SHARE;
        anchors.extend(unpack(tables, class.iter().take(most as usize), target)?);
    }
    Ok(anchors)
}
