//! Where a feature's weight lies, and how a message's features are collected without repeats.

use crate::cpu::with_best_instructions;
use crate::sketch::hash::Key;
use crate::text::lanes::{Lanes, bits_where};
use std::ops::Range;

pub const CELLS: usize = 1 << 19;
/// Small enough for the fastest cache, at the price of taking about one feature in 100 for a repeat.
const SEEN: usize = 1 << 17;

/// Where a feature's weight lies in the table. Each place there is called a cell, and features may share one.
pub type FeatureIndex = u32;

/// A side of a message that is learned by itself, so that a flaw in how the mail was collected can spoil
/// only that side.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum View {
    Text,
    /// The fields that its author's program wrote. Only received mail has this view.
    Header,
    /// Only HTML mail has this view.
    Markup,
    /// The Received fields.
    Route,
    /// The results of SPF, DKIM and DMARC, where they are known.
    Authentication,
}

pub const VIEWS: usize = 5;

impl View {
    pub const ALL: [Self; VIEWS] =
        [Self::Text, Self::Header, Self::Markup, Self::Route, Self::Authentication];

    #[inline]
    pub const fn cells(self) -> Range<usize> {
        const SIXTEENTH: usize = CELLS / 16;
        match self {
            Self::Text => 0..12 * SIXTEENTH,
            Self::Header => 12 * SIXTEENTH..14 * SIXTEENTH,
            Self::Markup => 14 * SIXTEENTH..15 * SIXTEENTH,
            Self::Route => 15 * SIXTEENTH..CELLS - 1024,
            Self::Authentication => CELLS - 1024..CELLS,
        }
    }

    pub const fn groups(self) -> &'static [Group] {
        match self {
            Self::Text => &[Group::Words, Group::Grams, Group::Subject, Group::Links],
            Self::Header => &[Group::HeaderWords, Group::HeaderGrams, Group::Consistency],
            Self::Markup => &[Group::Markup],
            Self::Route => &[Group::Route],
            Self::Authentication => &[Group::Authentication],
        }
    }
}

/// Features of one kind. The learner brings each group to a fixed length, so that none drowns another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Group {
    Words,
    Grams,
    Subject,
    /// Link hosts, attachments and the length of the text.
    Links,
    HeaderWords,
    HeaderGrams,
    /// Whether the sender's site agrees with the rest of the message.
    Consistency,
    Markup,
    Route,
    Authentication,
}

impl Group {
    #[inline]
    pub const fn view(self) -> View {
        match self {
            Self::Words | Self::Grams | Self::Subject | Self::Links => View::Text,
            Self::HeaderWords | Self::HeaderGrams | Self::Consistency => View::Header,
            Self::Markup => View::Markup,
            Self::Route => View::Route,
            Self::Authentication => View::Authentication,
        }
    }

    /// The function that gives a feature's cell.
    #[inline(always)]
    fn placing(self) -> impl Fn(u32) -> FeatureIndex {
        // Each group has its own multiplier, so a feature has a weight of its own in each.
        let multiplier = Key(self as u64).derive(0) | 1;
        let (high, low) = ((multiplier >> 32) as u32, multiplier as u32);
        let (start, length) = (self.view().cells().start as u32, self.view().cells().len() as u32);
        let upper_half = |a: u32, b: u32| ((u64::from(a) * u64::from(b)) >> 32) as u32;
        // The upper half of the feature times the multiplier, in steps that vector instructions have.
        move |feature| {
            start + upper_half(upper_half(feature, low).wrapping_add(feature.wrapping_mul(high)), length)
        }
    }

    pub fn cell_of(self, key: Key) -> FeatureIndex {
        self.placing()(key.high())
    }

    pub fn cell_of_gram(self, gram: &[u8; 4]) -> FeatureIndex {
        self.placing()(u32::from_le_bytes(*gram))
    }
}

#[inline(always)]
fn grams_of(bytes: &[u8]) -> impl Iterator<Item = u32> {
    (0..bytes.len().saturating_sub(3))
        .map(|at| bytes[at..].first_chunk().map_or(0, |gram| u32::from_le_bytes(*gram)))
}

/// Hashes features to cells, and keeps each cell once, without sorting.
pub(super) struct Collector {
    pub cells: Vec<FeatureIndex>,
    seen: [u32; SEEN / 32],
}

impl Collector {
    #[inline]
    pub fn new() -> Self {
        Self { cells: Vec::with_capacity(5000), seen: [0; SEEN / 32] }
    }

    /// For views that share no cells with those before.
    pub fn forget_seen(&mut self) {
        self.seen.fill(0);
    }

    #[inline(always)]
    fn add(&mut self, group: Group, features: impl Iterator<Item = u32>) {
        let start = self.cells.len();
        self.cells.extend(features);
        self.settle(group, start);
    }

    /// Turns the features from `start` on into cells. Repeats come too irregularly to predict, so it drops them
    /// without a branch.
    fn settle(&mut self, group: Group, start: usize) {
        let (cells, seen) = (&mut self.cells[start..], &mut self.seen);
        let kept = with_best_instructions(
            #[inline(always)]
            move || {
                let place = group.placing();
                for cell in cells.iter_mut() {
                    *cell = place(*cell);
                }
                let mut kept = 0;
                for at in 0..cells.len() {
                    let cell = cells[at];
                    let word = &mut seen[cell as usize % SEEN / 32];
                    let before = *word;
                    *word = before | 1 << (cell % 32);
                    cells[kept] = cell;
                    kept += usize::from(*word != before);
                }
                kept
            },
        );
        self.cells.truncate(start + kept);
    }

    #[inline(always)]
    pub fn keys(&mut self, group: Group, keys: impl Iterator<Item = Key>) {
        self.add(group, keys.map(Key::high));
    }

    #[inline(always)]
    pub fn grams(&mut self, group: Group, bytes: &[u8]) {
        self.add(group, grams_of(bytes));
    }

    /// Leaves out the 4-grams with a digit. In a header those are mostly times and ids.
    #[inline(always)]
    pub fn grams_without_digits(&mut self, group: Group, bytes: &[u8]) {
        const STEP: usize = 61;
        let first = self.cells.len();
        for start in (0..bytes.len().saturating_sub(3)).step_by(STEP) {
            let mut last = [b'0'; 64];
            let block: &[u8; 64] = bytes[start..].first_chunk().unwrap_or_else(|| {
                last[..bytes.len() - start].copy_from_slice(&bytes[start..]);
                &last
            });
            let digits = bits_where(block, Lanes::are_digits);
            let mut starts = !(digits | digits >> 1 | digits >> 2 | digits >> 3) & ((1 << STEP) - 1);
            while starts != 0 {
                let at = starts.trailing_zeros() as usize;
                let run = &block[at..at + (starts >> at).trailing_ones() as usize + 3];
                self.cells.extend(grams_of(run));
                starts &= starts.wrapping_add(1 << at);
            }
        }
        self.settle(group, first);
    }
}
