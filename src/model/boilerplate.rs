//! Text that a gateway adds to all mail, found in the spam alone.
//!
//! A banner or footer is in much of the recent spam, whatever else that says, and in most it is only a part.
//! A campaign's text is the greater part of each of its members, and about the same part in all.

use super::state::{ClassId, Record};
use crate::error::Result;
use crate::sketch::minhash::{MinHasher, Signature};
use crate::store::tables::{Reader, Table, Writer};

const KEY: &[u8] = b"boilerplate";
/// So many different recent spam are compared, from among so many messages.
const WINDOW: usize = 64;
const MOST_SCANNED: usize = 3000;
const SAME_TEXT: f64 = 0.9;
/// A shingle is widespread if it is in this share of them.
const WIDESPREAD: f64 = 0.4;
const LEAST_CARRIERS: usize = 4;
/// With fewer carriers than this, text that is nearly all of one of them is that message's own.
const FEW_CARRIERS: usize = 8;
const NEARLY_ALL: f64 = 0.85;
/// Messages that share no more than this much of their text are not alike enough to match anyway.
const MINOR_PART: f64 = 0.4;
/// Or else its part must vary this much, and be as small as this in some.
const VARIATION: f64 = 0.2;
const SMALLER_PART: f64 = 0.65;
/// Once the window is full, it is looked at again after so many spam.
const REFRESH: u64 = 8;

/// Sorted shingles.
pub fn read(tables: Reader) -> Result<Vec<u32>> {
    Ok(tables.get(Table::Meta, KEY)?.unwrap_or_default())
}

/// Takes the number of spam before and after a transaction.
pub fn update(writer: &mut Writer, hasher: &MinHasher, before: u64, after: u64) -> Result<()> {
    if after == before || (before > WINDOW as u64 && after > before && after / REFRESH == before / REFRESH) {
        return Ok(());
    }
    match find(&recent_spam(writer.reader(), hasher)?, hasher) {
        shingles if shingles.is_empty() => writer.delete(Table::Meta, KEY).map(drop),
        shingles => writer.put(Table::Meta, KEY, &shingles),
    }
}

fn recent_spam(tables: Reader, hasher: &MinHasher) -> Result<Vec<Signature>> {
    let mut recent: Vec<Signature> = Vec::new();
    for row in tables.rows_from_last(Table::Records)?.take(MOST_SCANNED) {
        let record: Record = row?.decode()?;
        if record.class == ClassId::SPAM && !record.signature.is_empty() {
            let signature = hasher.unpack(record.signature);
            let is_new = recent.iter().rev().all(|known| known.similarity(&signature) < SAME_TEXT);
            recent.extend(is_new.then_some(signature));
        }
        if recent.len() == WINDOW {
            break;
        }
    }
    Ok(recent)
}

fn find(recent: &[Signature], hasher: &MinHasher) -> Vec<u32> {
    let samples: Vec<Vec<u32>> = recent.iter().map(|signature| hasher.elements_behind(signature)).collect();
    let mut sampled: Vec<u32> = samples.iter().flat_map(|sample| distinct(sample)).collect();
    sampled.sort_unstable();
    let frequent =
        sampled.chunk_by(u32::eq).filter(|same| same.len() >= LEAST_CARRIERS.max(recent.len() / 10));
    let widespread: Vec<_> = frequent
        .filter(|same| is_widespread(same[0], same.len(), recent, hasher))
        .map(|same| same[0])
        .collect();

    let part = |sample: &Vec<u32>| {
        sample.iter().filter(|shingle| widespread.binary_search(shingle).is_ok()).count() as f64
            / sample.len().max(1) as f64
    };
    let mut parts: Vec<_> = samples.iter().map(part).filter(|&part| part > 0.0).collect();
    parts.sort_by(f64::total_cmp);
    let Some(&largest) = parts.last() else { return Vec::new() };
    let small = parts[parts.len() / 10];
    let large = parts[parts.len() - 1 - parts.len() / 10];
    let is_added = large <= MINOR_PART || (large - small >= VARIATION && small <= SMALLER_PART);
    if is_added && (parts.len() >= FEW_CARRIERS || largest < NEARLY_ALL) { widespread } else { Vec::new() }
}

fn distinct(sample: &[u32]) -> Vec<u32> {
    let mut sorted = sample.to_vec();
    sorted.sort_unstable();
    sorted.dedup();
    sorted
}

/// A signature shows that its text has a shingle if that is one of its least values, and that it has not if the
/// shingle would have been. Both are equally likely to show, so the signatures that show neither are left out.
fn is_widespread(shingle: u32, shown: usize, recent: &[Signature], hasher: &MinHasher) -> bool {
    let own = hasher.signature(&[shingle]);
    let lacks = |signature: &&Signature| {
        own.0.iter().zip(&signature.0).fold(false, |less, (own, least)| less | (own < least))
    };
    shown as f64 >= WIDESPREAD * (shown + recent.iter().filter(lacks).count()) as f64
}
