//! A message as the learner sees it: the cells of each group of features.

use super::builder::Builder;
use super::cells::{Collector, FeatureIndex, Group, View};
use super::facts::{Fact, Facts};
use super::fields::Fields;
use super::reading::Reading;
pub use super::route::Relay;
use super::signs::Signs;
use super::{header, route, text};
use std::ops::Range;

/// The cells lie in segments, in this order. Words and grams each have one for the opening, and one for the rest.
const WORDS: usize = 0;
const GRAMS: usize = WORDS + 2;
const SUBJECT: usize = GRAMS + 2;
const LINKS: usize = SUBJECT + 1;
pub(super) const HEADER_WORDS: usize = LINKS + 1;
const HEADER_GRAMS: usize = HEADER_WORDS + 1;
const CONSISTENCY: usize = HEADER_GRAMS + 1;
pub(super) const MARKUP: usize = CONSISTENCY + 1;
pub(super) const AUTHENTICATION: usize = MARKUP + 1;
/// One for each hop follows, oldest first.
pub(super) const HOPS: usize = AUTHENTICATION + 1;

#[inline]
fn segments_of(group: Group, hops: usize) -> Range<usize> {
    match group {
        Group::Words => WORDS..GRAMS,
        Group::Grams => GRAMS..SUBJECT,
        Group::Subject => SUBJECT..LINKS,
        Group::Links => LINKS..HEADER_WORDS,
        Group::HeaderWords => HEADER_WORDS..HEADER_GRAMS,
        Group::HeaderGrams => HEADER_GRAMS..CONSISTENCY,
        Group::Consistency => CONSISTENCY..MARKUP,
        Group::Markup => MARKUP..AUTHENTICATION,
        Group::Authentication => AUTHENTICATION..HOPS,
        Group::Route => HOPS..HOPS + hops,
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Example {
    pub(super) cells: Vec<FeatureIndex>,
    /// Where each segment ends.
    pub(super) ends: Vec<u32>,
    /// For each hop, oldest first. `None` where the host has no public name.
    pub relays: Vec<Option<Relay>>,
    /// These two are `None` if it was learned before they were looked for.
    pub signs: Option<Signs>,
    pub facts: Option<Facts>,
}

impl Example {
    pub fn of(reading: &Reading) -> Self {
        let mut builder =
            Builder { collector: Collector::new(), ends: Vec::with_capacity(HOPS + route::MOST_HOPS) };
        text::add(reading, &mut builder);
        builder.collector.forget_seen();
        let fields = Fields::of(&reading.message.header);
        let facts = Facts::of(reading, &fields);
        // Neither mail that was never sent nor a device's mail has the header of mail from outside.
        let is_from_outside = !fields.received.is_empty() && !facts.has(Fact::Local);
        if is_from_outside {
            header::add(reading, &fields, &mut builder);
        }
        builder.skip_to(MARKUP);
        text::add_markup(reading, &mut builder);
        header::add_authentication(reading, &mut builder);
        let relays = route::add(&fields.received, &mut builder);
        Self {
            cells: builder.collector.cells,
            ends: builder.ends,
            relays,
            signs: Some(Signs::of(reading, &fields, is_from_outside)),
            facts: Some(facts),
        }
    }

    /// From the segments in the order in which they are stored. Those that are missing at the end are empty.
    pub fn from_stored_segments(segments: &[Vec<FeatureIndex>], relays: Vec<Option<Relay>>) -> Self {
        let mut example = Self { relays, ..Self::default() };
        let mut segments = segments.iter();
        for _ in 0..HOPS + example.relays.len() {
            example.cells.extend(segments.next().into_iter().flatten());
            example.ends.push(example.cells.len() as u32);
        }
        example
    }

    /// With only these groups, and in them only the cells that pass.
    #[cfg(feature = "internals")]
    pub fn reduced_to(&self, groups: &[Group], passes: impl Fn(FeatureIndex) -> bool) -> Self {
        let mut reduced = Self::default();
        for segment in 0..HOPS {
            if groups.iter().any(|&group| segments_of(group, 0).contains(&segment)) {
                reduced
                    .cells
                    .extend(self.segments(segment, segment + 1).iter().filter(|&&cell| passes(cell)));
            }
            reduced.ends.push(reduced.cells.len() as u32);
        }
        reduced
    }

    /// The cells of the segments from `first` up to but not including `end`.
    #[inline]
    pub(super) fn segments(&self, first: usize, end: usize) -> &[FeatureIndex] {
        let start_of = |segment: usize| self.ends.get(segment.wrapping_sub(1)).map_or(0, |&end| end as usize);
        self.cells.get(start_of(first)..start_of(end)).unwrap_or_default()
    }

    /// The route's cells are those of its oldest `hops`.
    #[inline]
    pub fn group(&self, group: Group, hops: usize) -> &[FeatureIndex] {
        let Range { start, end } = segments_of(group, hops);
        self.segments(start, end)
    }

    /// The cells that a group of the text would have if the text ended after its opening.
    #[inline]
    pub fn opening(&self, group: Group) -> &[FeatureIndex] {
        let first = segments_of(group, 0).start;
        self.segments(first, first + 1)
    }

    /// Whether a third of its words or more first occur after the opening.
    pub fn goes_beyond_opening(&self) -> bool {
        3 * self.opening(Group::Words).len() < 2 * self.group(Group::Words, 0).len()
    }

    pub fn is_html(&self) -> bool {
        !self.group(Group::Markup, 0).is_empty()
    }

    pub fn is_received(&self) -> bool {
        !self.relays.is_empty()
    }

    pub fn has(&self, view: View, hops: usize) -> bool {
        match view {
            View::Text => true,
            View::Header => !self.group(Group::HeaderWords, 0).is_empty(),
            View::Markup => self.is_html(),
            View::Authentication => !self.group(Group::Authentication, 0).is_empty(),
            View::Route => hops > 0,
        }
    }
}
