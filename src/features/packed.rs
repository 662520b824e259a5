//! An example in the form in which it is stored and shared.
//!
//! The cells of each segment are sorted, and their gaps are Rice-coded (Rice and Plaunt, 1971), which takes
//! about ten bits a cell.

use super::cells::{FeatureIndex, Group, View};
use super::example::{AUTHENTICATION, Example, HEADER_WORDS, HOPS, MARKUP, Relay};
use super::facts::Facts;
use super::reading::Reading;
use super::route::MOST_HOPS;
use super::signs::Signs;
use crate::sketch::hash::Key;
use crate::sketch::minhash::MinHasher;
use crate::sketch::rice::{BitReader, BitWriter};
use crate::time::Day;
use bincode::{Decode, Encode};
use std::sync::LazyLock;

/// Messages whose words agree in one of these bands of MinHash values are of one campaign.
pub const CAMPAIGN_BANDS: usize = 4;
const CAMPAIGN_ROWS: usize = 6;
const COUNT_BITS: u32 = 14;
/// The first four bits. No earlier version starts so.
const MARK: u32 = 15;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Campaign(pub [u32; CAMPAIGN_BANDS]);

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct PackedExample {
    pub campaign: Campaign,
    /// By the message's own word. It shows whether two classes are of one age, and is never a feature.
    pub arrival: Option<Day>,
    pub bytes: Vec<u8>,
}

impl PackedExample {
    pub fn of(reading: &Reading) -> Self {
        Self::from_example(reading.example(), reading)
    }

    pub fn from_example(example: &Example, reading: &Reading) -> Self {
        Self::arrived(example, arrival(reading))
    }

    pub fn arrived(example: &Example, arrival: Option<Day>) -> Self {
        Self { campaign: Campaign::of(example.group(Group::Words, 0)), arrival, bytes: example.pack() }
    }
}

fn arrival(reading: &Reading) -> Option<Day> {
    reading.message.header.arrival().and_then(Day::of_timestamp)
}

/// An example whose packing is put off. It is made far sooner, and takes more than twice the room.
#[derive(Encode, Decode)]
pub struct LooseExample {
    /// Three bytes each.
    cells: Vec<u8>,
    ends: Vec<u32>,
    relays: Vec<Option<Relay>>,
    signs: Option<Signs>,
    arrival: Option<Day>,
    facts: Option<Facts>,
}

impl LooseExample {
    pub fn new(example: &Example, reading: &Reading) -> Self {
        const { assert!(super::cells::CELLS <= 1 << 24) };
        let short = |cell: &FeatureIndex| [*cell as u8, (cell >> 8) as u8, (cell >> 16) as u8];
        Self {
            cells: example.cells.iter().map(short).collect::<Vec<_>>().into_flattened(),
            ends: example.ends.clone(),
            relays: example.relays.clone(),
            signs: example.signs,
            arrival: arrival(reading),
            facts: example.facts,
        }
    }

    pub fn pack(self) -> PackedExample {
        let Self { cells, ends, relays, signs, arrival, facts } = self;
        let widen = |&[low, middle, high]: &[u8; 3]| FeatureIndex::from_le_bytes([low, middle, high, 0]);
        let cells = cells.as_chunks().0.iter().map(widen).collect();
        PackedExample::arrived(&Example { cells, ends, relays, signs, facts }, arrival)
    }
}

impl Campaign {
    pub fn of(words: &[FeatureIndex]) -> Self {
        static HASHER: LazyLock<MinHasher> = LazyLock::new(|| MinHasher::new(CAMPAIGN_BANDS * CAMPAIGN_ROWS));
        let words = words.iter().map(|&cell| Key(cell.into()).derive(0) as u32);
        let signature = HASHER.signature(&words.collect::<Vec<_>>());
        Self(std::array::from_fn(|band| {
            let rows = signature.0.iter().skip(band * CAMPAIGN_ROWS).take(CAMPAIGN_ROWS);
            rows.fold(Key(band as u64), |key, &value| key.then(Key(value.into()))).high()
        }))
    }
}

fn view_of(segment: usize) -> View {
    match segment {
        ..HEADER_WORDS => View::Text,
        HEADER_WORDS..MARKUP => View::Header,
        MARKUP => View::Markup,
        AUTHENTICATION => View::Authentication,
        _ => View::Route,
    }
}

/// Hashes fall evenly into as many buckets, which leaves little for an insertion sort to do.
fn sort_evenly_spread(cells: &mut Vec<FeatureIndex>, range: std::ops::Range<usize>) {
    if cells.len() < 40 {
        return cells.sort_unstable();
    }
    let scale = ((2 * cells.len() as u64) << 32) / range.len() as u64;
    let bucket = |cell: FeatureIndex| (((u64::from(cell) - range.start as u64) * scale) >> 32) as usize;
    let mut starts = vec![0u16; 2 * cells.len() + 1];
    cells.iter().for_each(|&cell| starts[bucket(cell) + 1] += 1);
    let mut total = 0;
    for start in &mut starts {
        total += *start;
        *start = total;
    }
    let mut sorted = vec![0; cells.len()];
    for &cell in cells.iter() {
        let place = &mut starts[bucket(cell)];
        sorted[usize::from(*place)] = cell;
        *place += 1;
    }
    for next in 1..sorted.len() {
        let mut place = next;
        while place > 0 && sorted[place - 1] > sorted[place] {
            sorted.swap(place - 1, place);
            place -= 1;
        }
    }
    *cells = sorted;
}

impl Example {
    pub fn pack(&self) -> Vec<u8> {
        let mut bits = BitWriter::with_capacity(self.cells.len() * 3 / 2 + 200);
        bits.put(MARK, 4);
        bits.put(self.signs.is_some().into(), 1);
        self.signs.iter().for_each(|signs| bits.put(signs.0, 32));
        bits.put(self.relays.len() as u32, 5);
        self.relays.iter().for_each(|relay| bits.put(relay.map_or(0, |relay| relay.0), 32));
        let mut sorted: Vec<FeatureIndex> = Vec::new();
        for segment in 0..self.ends.len() {
            sorted.extend(self.segments(segment, segment + 1));
            sorted.truncate((1 << COUNT_BITS) - 1);
            sort_evenly_spread(&mut sorted, view_of(segment).cells());
            bits.put(sorted.len() as u32, COUNT_BITS);
            bits.put_sorted(&sorted, view_of(segment).cells());
            sorted.clear();
        }
        // They come last, so that an example without them simply ends sooner.
        self.facts.iter().for_each(|facts| bits.put(facts.0, 32));
        bits.finish()
    }

    /// `None` if the bytes are not those of an example.
    pub fn unpack(bytes: &[u8]) -> Option<Self> {
        let mut bits = BitReader::new(bytes);
        bits.take(4).filter(|&mark| mark == MARK)?;
        let signs = if bits.take(1)? == 1 { Some(Signs(bits.take(32)?)) } else { None };
        let hops = Some(bits.take(5)? as usize).filter(|&hops| hops <= MOST_HOPS)?;
        let relays = (0..hops).map(|_| bits.take(32).map(Relay::from_stored)).collect::<Option<_>>()?;
        let mut cells = Vec::with_capacity(bytes.len() * 4 / 5);
        let mut ends = Vec::with_capacity(HOPS + hops);
        for segment in 0..HOPS + hops {
            let count = bits.take(COUNT_BITS)? as usize;
            bits.take_sorted(count, view_of(segment).cells(), &mut cells)?;
            ends.push(cells.len() as u32);
        }
        Some(Self { cells, ends, relays, signs, facts: bits.take(32).map(Facts) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn packing_keeps_every_group_and_damage_never_panics() {
        let body =
            "<p>a <b>fine</b> offer, see http://shop.example/ </p>".repeat(30) + "and the very end of it";
        let raw = format!(
            "Received: from a.example by mx.b.example; 1 Jan 2026\nReceived: by localhost\nFrom: x@a.example\n\
             To: y@b.example\nSubject: Hi there\nContent-Type: text/html\n\n{body}"
        );
        let mut reading = Reading::parse(raw.as_bytes());
        reading.authentication = Some(Default::default());
        let example = reading.example();
        let bytes = example.pack();
        let unpacked = Example::unpack(&bytes).unwrap();
        assert_eq!(
            (&unpacked.relays, unpacked.signs, unpacked.facts),
            (&example.relays, example.signs, example.facts)
        );
        let sorted = |cells: &[FeatureIndex]| std::collections::BTreeSet::from_iter(cells.to_vec());
        for &group in View::ALL.iter().flat_map(|view| view.groups()) {
            assert!(!example.group(group, 2).is_empty(), "{group:?}");
            assert_eq!(sorted(unpacked.group(group, 2)), sorted(example.group(group, 2)), "{group:?}");
        }
        assert_eq!(sorted(unpacked.opening(Group::Words)), sorted(example.opening(Group::Words)));
        for at in 0..bytes.len() {
            let mut damaged = bytes.clone();
            damaged[at] ^= 0xa5;
            let cells = Example::unpack(&damaged).map(|example| example.cells).unwrap_or_default();
            assert!(cells.iter().all(|&cell| (cell as usize) < crate::features::cells::CELLS));
        }
        assert_eq!(Example::unpack(&bytes[..bytes.len() / 2]), None);
    }
}
