//! The words of version 1 in today's cells. Both versions cut one hash of a word into cells, five then for six now.

use super::cells::{self, Group, TEXT_CELLS, index};
use super::tables::parts_of;
use crate::error::Result;
use crate::features::cells::{self as present, CELLS, FeatureIndex, View};
use crate::features::example::Example;
use crate::features::identity::MessageId;
use crate::features::packed::{Campaign, PackedExample};
use crate::learner::reservoir::{Card, Labelled};
use crate::learner::starter::{MOST_OWN, Starter};
use crate::model::state::ClassId;
use crate::store::tables::{Reader, Table};
use crate::time::Time;

/// An old cell overlaps two of today's. If the starter has a word in just one of them, that is taken to be the
/// word, and else both are kept.
pub fn convert(
    tables: Reader,
    starter: &Starter,
    passes: impl Fn(MessageId) -> bool,
) -> Result<Vec<Labelled>> {
    let mut is_known = vec![false; CELLS];
    for example in starter.spam.iter().chain(&starter.ham) {
        example
            .group(present::Group::Words, 0)
            .iter()
            .for_each(|&cell| is_known[cell as usize % CELLS] = true);
    }
    let candidates = |cell: &cells::Cell| {
        let first = index(cell).min(TEXT_CELLS - 1) * View::Text.cells().len() / TEXT_CELLS;
        let both = [first, first + 1].map(|cell| (cell, is_known[cell]));
        both.into_iter().filter(move |one| one.1 || both[0].1 == both[1].1).map(|one| one.0 as FeatureIndex)
    };
    let mut converted = Vec::new();
    let mut room = [MOST_OWN; 2];
    // The strongest claims come last.
    for row in tables.rows_from_last(Table::LegacyExamples)? {
        let row = row?;
        let (class, id) = parts_of(row.key)?;
        let is_positive = class == ClassId::SPAM;
        if room[usize::from(is_positive)] > 0 && passes(id) {
            room[usize::from(is_positive)] -= 1;
            let words =
                cells::Example::read(row.value()?).0[Group::Words as usize].iter().flat_map(candidates);
            let nothing = PackedExample { campaign: Campaign([0; _]), arrival: None, bytes: Vec::new() };
            let example = Example::from_stored_segments(&[words.collect()], Vec::new());
            converted.push(Labelled { example, card: Card::new(id, &nothing, Time(0), false), is_positive });
        }
    }
    Ok(converted)
}
