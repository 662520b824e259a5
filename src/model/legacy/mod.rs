//! Earlier feature versions, behind one interface. Nothing outside this folder names a version.
//!
//! A model keeps no mail, so its features cannot be made again. Those of version 1 cannot be converted either:
//! a model that has them keeps their learner, stores each new lesson in both versions, and hands over once the
//! present learner knows as much. Those of versions 2 and 3 are converted as they are read. Every function here does
//! nothing for a model without such features.

pub mod ids;
mod reader;
pub mod stored;
mod v1;
mod v2;
mod v3;

pub use ids::former_id;

use super::reservoir::Reservoir;
use super::state::{ClassId, Record, State};
use crate::error::Result;
use crate::features::clues::Share;
use crate::features::example::Example;
use crate::features::identity::MessageId;
use crate::features::packed::PackedExample;
use crate::features::reading::Reading;
use crate::learner::Opinion;
use crate::learner::advice::{Advice, Status, Weakness};
use crate::learner::reservoir::Labelled;
use crate::learner::starter::Starter;
use crate::store::codec;
use crate::store::tables::{Reader, Writer};
use crate::time::Time;
use stored::{Features, Rank};
use v1::cells::Example as V1Example;
use v1::{signals, tables};

/// Whether the model still has examples of an earlier version.
pub fn is_kept(state: &State) -> bool {
    tables::is_kept(state)
}

/// An example of an earlier version whose cells mean what they do today. `None` if the bytes are not one.
pub fn convert(bytes: &[u8]) -> Option<Example> {
    v2::unpack(bytes)
}

/// An example that a history or a journal has kept since an earlier version. `None` if it cannot be converted.
pub fn convert_kept(feature_version: u32, is_loose: bool, bytes: &[u8]) -> Option<PackedExample> {
    match feature_version {
        3 if is_loose => v3::pack_loose(bytes),
        3 => codec::decode(bytes).ok(),
        _ => None,
    }
}

/// The ham that only an earlier learner may know.
pub fn ham(state: &State) -> u64 {
    tables::ham_examples(state).into()
}

/// The words of the earlier examples that pass, for the starter to be fitted beside.
pub fn words(
    tables: Reader,
    state: &State,
    starter: &Starter,
    passes: impl Fn(MessageId) -> bool,
) -> Result<Vec<Labelled>> {
    if is_kept(state) { v1::words::convert(tables, starter, passes) } else { Ok(Vec::new()) }
}

/// What a lesson must carry for the earlier learner.
pub fn features(reading: &Reading) -> Features {
    signals::features(reading)
}

pub fn features_of(tables: Reader, record: &Record) -> Result<Features> {
    tables::features_of(tables, record)
}

pub fn rank(id: MessageId, learned: Time, state: &State) -> Rank {
    tables::rank(id, learned, state)
}

pub fn admit(writer: &mut Writer, state: &mut State, record: &Record, features: &Features) -> Result<()> {
    if features.0.is_empty() { Ok(()) } else { tables::admit(writer, state, record, features) }
}

/// Returns whether the message was among the examples.
pub fn withdraw(writer: &mut Writer, state: &mut State, record: &Record) -> Result<bool> {
    tables::withdraw(writer, state, &tables::key_of(record), record.class)
}

/// Takes in the lessons since the last call. Returns whether there were any.
pub fn settle(writer: &mut Writer, state: &mut State, reservoir: &mut Reservoir) -> Result<bool> {
    tables::settle(writer, state, reservoir)
}

pub fn verify(tables: Reader, state: &State) -> Result<()> {
    tables::verify(tables, state)
}

/// `None` unless an earlier learner tells spam from ham. The same holds for `shares` and `status`.
pub fn opinion(
    tables: Reader,
    state: &State,
    reading: &Reading,
    margin_of_starter: impl FnOnce() -> Result<Option<f32>>,
) -> Result<Option<Opinion>> {
    let Some(weights) = tables::weights(tables, ClassId::SPAM)? else { return Ok(None) };
    Ok(Some(weights.opinion(reading, tables::ham_examples(state), margin_of_starter()?)))
}

pub fn shares(tables: Reader, reading: &Reading) -> Result<Option<Vec<Share>>> {
    Ok(tables::weights(tables, ClassId::SPAM)?.map(|weights| {
        let share = weights.shares(V1Example::read(&signals::features(reading).0));
        signals::clues(reading)
            .into_iter()
            .map(|clue| clue.weigh(|(group, cell)| share(*group, cell)))
            .collect()
    }))
}

pub fn status(tables: Reader, state: &State) -> Result<Option<Status>> {
    Ok(tables::weights(tables, ClassId::SPAM)?.map(|_| Status {
        is_active: true,
        feature_version: 1,
        spam_examples: tables::spam_examples(state),
        ham_examples: tables::ham_examples(state),
        missing: None,
        advice: vec![advice_to_train_again()],
        has_starter: false,
        expected: None,
    }))
}

pub fn advice(state: &State, reservoir: &Reservoir) -> Option<Advice> {
    (is_kept(state) && !reservoir.has_outgrown_legacy).then(advice_to_train_again)
}

fn advice_to_train_again() -> Advice {
    let text = "this model was trained by an earlier release, whose learner is easily misled by how mail was \
        collected; run `spamlsh train` again on your spam and your ham to change to the present one";
    Advice { kind: Weakness::OldFeatures, text: text.into() }
}

/// The margin of a message for each of these categories, if an earlier learner still chooses among them.
pub fn margins(
    tables: Reader,
    state: &State,
    reading: &Reading,
    classes: &[ClassId],
) -> Result<Option<Vec<Option<f32>>>> {
    if !is_kept(state) {
        return Ok(None);
    }
    let features = signals::features(reading);
    let margin =
        |&class| Ok(tables::weights(tables, class)?.map(|one| one.margin(V1Example::read(&features.0))));
    classes.iter().map(margin).collect::<Result<_>>().map(Some)
}
