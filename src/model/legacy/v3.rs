//! Feature version 3. Its packed examples are today's without the facts about the sender. The loose ones that a
//! daemon kept in its history had four openings, of which today's is the second.

use crate::features::cells::FeatureIndex;
use crate::features::example::{Example, Relay};
use crate::features::packed::PackedExample;
use crate::features::signs::Signs;
use crate::store::codec;
use crate::time::Day;

/// The segments that are one with the next today: the words have 0 to 4, and the 4-grams 5 to 9.
const MERGED: [usize; 6] = [0, 2, 3, 5, 7, 8];

#[derive(bincode::Decode)]
struct Loose {
    cells: Vec<u8>,
    /// It was always empty.
    _cells: Vec<FeatureIndex>,
    ends: Vec<u32>,
    relays: Vec<Option<Relay>>,
    signs: Option<Signs>,
    arrival: Option<Day>,
}

/// `None` if the bytes are not those of a loose example.
pub fn pack_loose(bytes: &[u8]) -> Option<PackedExample> {
    let loose: Loose = codec::decode(bytes).ok()?;
    let widen = |&[low, middle, high]: &[u8; 3]| FeatureIndex::from_le_bytes([low, middle, high, 0]);
    let cells: Vec<_> = loose.cells.as_chunks().0.iter().map(widen).collect();
    let ends = loose.ends.iter().enumerate().filter(|(nth, _)| !MERGED.contains(nth));
    let mut start = 0;
    let segments = ends.map(|(_, &end)| {
        Some(cells.get(std::mem::replace(&mut start, end as usize)..end as usize)?.to_vec())
    });
    let mut example = Example::from_stored_segments(&segments.collect::<Option<Vec<_>>>()?, loose.relays);
    example.signs = loose.signs;
    Some(PackedExample::arrived(&example, loose.arrival))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::features::cells::Group;

    #[test]
    fn five_stretches_become_the_opening_and_the_rest() {
        // One feature in each of the ten stretches of words and 4-grams, and then seven empty segments.
        let cells: Vec<u8> = (1..=10).flat_map(|cell| [cell, 0, 0]).collect();
        let ends: Vec<u32> = (1..=10).chain([10; 7]).collect();
        let encoded = |ends: &[u32]| {
            let (no_relays, signs) = (Vec::<Option<Relay>>::new(), Some(Signs::default()));
            codec::encode(&(&cells, Vec::<u32>::new(), ends, no_relays, signs, None::<Day>)).unwrap()
        };
        let example = Example::unpack(&pack_loose(&encoded(&ends)).unwrap().bytes).unwrap();
        assert_eq!([example.opening(Group::Words), example.opening(Group::Grams)], [[1, 2], [6, 7]]);
        assert_eq!(example.group(Group::Grams, 0), [6, 7, 8, 9, 10]);
        assert!(example.signs.is_some() && example.facts.is_none());
        assert!(pack_loose(&encoded(&[99; 17])).is_none());
    }
}
