//! The second stage: how like learned spam a text is, once what a spammer did not write is left out.

use super::case::Case;
use super::layers::{Layer, Overlay, Role};
use crate::error::Result;
use crate::features::identity::MessageId;
use crate::features::sample::origin::{Framer, Origin};
use crate::features::sample::parties::Parties;
use crate::model::contents::{Contents, Neighbour};
use crate::model::index::{Kind, Side};
use crate::sketch::minhash::{MinHasher, Signature};
use crate::time::Day;
use std::cell::OnceCell;
use std::cmp::Ordering;

/// So many of the nearest spam are compared again without the text of ham.
const MOST_DISCOUNTED: usize = 3;
/// What is left then counts as at least this share of the text, so that a few words alone make no match.
const LEAST_REMAINDER: f64 = 0.25;
/// So many shingles are always looked up among those of ham.
const FIRST_LOOK: usize = 20;
/// The frame that a service puts around a writer's text has up to so many shingles, which is about 200 words.
const LONGEST_FRAME: f64 = 80.0;
/// A message that lacks no more shingles of a spam than this repeats it, with perhaps another sum or number.
const MOST_LACKING: usize = 3;
/// From this similarity on, one message is a copy of another.
const COPY: f64 = 0.6;

/// Why the text that a message shares with a spam is not held against it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Excuse {
    /// The text is what their common sender or service puts around all its mail.
    Frame,
    /// The same, and another person wrote the spam through that service.
    SharedFrame,
    /// The spam copied it: this one is from the site that both are named after.
    Original,
}

impl Excuse {
    pub fn describe(self) -> &'static str {
        match self {
            Self::Frame | Self::SharedFrame => {
                "what it shares with spam may be only the frame that their sender puts around all mail"
            }
            Self::Original => "the spam that it is like was a copy, and this is from the site that it names",
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Nearest {
    pub id: MessageId,
    pub learned: Day,
    pub similarity: f64,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Likeness {
    pub nearest: Option<Nearest>,
    /// The similarity that counts, after the guards. They only run where there could be a match.
    pub counted: f64,
    /// The similarity of a ham that is at least as near as any spam.
    pub closer_ham: Option<f64>,
    pub excuse: Option<Excuse>,
    /// It copies a learned ham in another's name, so that ham does not shield it.
    pub is_copy: bool,
    pub threshold: f64,
    /// Of the layer that holds the nearest spam.
    pub role: Role,
}

impl Overlay for Likeness {
    /// The upper layer's match comes first, and else the one that is nearer to being a match.
    fn over(self, below: Self) -> Self {
        let nearness = |one: &Self| (one.counted / one.threshold, one.nearest.is_some());
        if self.is_match() || nearness(&self) >= nearness(&below) { self } else { below }
    }
}

impl Likeness {
    /// Of the passage that is most like spam. `None` if all are too short to compare.
    pub fn of(case: &Case) -> Result<Option<Self>> {
        let origin = OnceCell::new();
        case.layers.overlaid(|layer| {
            let sampler = layer.contents.sampler;
            let sketch = case.reading.sketch(sampler);
            let mut best: Option<Self> = None;
            let former = layer.contents.former(case.reading)?.and_then(|former| former.text.as_ref());
            let former = former.and_then(|text| sampler.signature_of_text(case.reading, text));
            for signature in sketch.signatures(sampler, case.reading).chain(&former) {
                let one = Self::in_one(case, layer, signature, sketch.shingles.len(), &origin)?;
                let rank = |one: &Self| (one.counted, one.nearest.is_some());
                best = best.filter(|best| rank(best) >= rank(&one)).or(Some(one));
            }
            Ok(best)
        })
    }

    pub fn describe(&self) -> String {
        let Some(Nearest { id, learned, similarity }) = self.nearest else {
            return "no learned spam is a candidate".into();
        };
        let guard = match self.closer_ham {
            Some(ham) => format!("; a learned ham is nearer, at {ham:.2}"),
            None if let Some(excuse) = self.excuse => format!("; {}", excuse.describe()),
            None if self.is_copy => "; it copies a learned ham, but is not from where that came".into(),
            None if self.counted != similarity => {
                format!("; {:.2} without text seen in ham or added to all mail", self.counted)
            }
            None => String::new(),
        };
        format!(
            "{similarity:.2} to spam {id}, learned on {learned}{guard}; the threshold is {}",
            self.threshold
        )
    }

    pub fn is_match(&self) -> bool {
        self.counted >= self.threshold
    }

    /// `size` is the number of shingles in the message.
    fn in_one(
        case: &Case,
        Layer { role, contents }: Layer,
        signature: &Signature,
        size: usize,
        origin: &OnceCell<Origin>,
    ) -> Result<Self> {
        let threshold = case.policy.threshold.unwrap_or(contents.sampler.parameters.threshold);
        let none = Self { threshold, role, ..Self::default() };
        let spam = contents.neighbours(&contents.index(Kind::Bands)?, signature, Side::Spam)?;
        let Some(&Neighbour { record, similarity, .. }) = spam.first() else { return Ok(none) };
        let nearest = Some(Nearest { id: record.id, learned: record.learned.day(), similarity });
        if similarity < threshold || !contents.method().has_guards {
            return Ok(Self { nearest, counted: similarity, ..none });
        }
        // The ham of each layer guards against the spam of all.
        let guards = || {
            case.layers.each().map(|layer| layer.contents).filter(|guard| can_be_compared(guard, contents))
        };
        let with_ham =
            || guards().filter(|guard| !guard.state.index.runs[Kind::HamShingles as usize].is_empty());
        let origin =
            origin.get_or_init(|| Origin::of(case.reading, &Parties::of(case.reading, contents.method())));
        let mut near_ham = Vec::new();
        for guard in with_ham() {
            near_ham.extend(guard.neighbours(&guard.index(Kind::Bands)?, signature, Side::Ham)?);
        }
        let is_copy = is_reported_copy(origin, &spam, &near_ham);
        let ham = with_ham()
            .filter(|_| !is_copy)
            .map(|guard| guard.index(Kind::HamShingles))
            .collect::<Result<Vec<_>>>()?;
        let added = guards().map(Contents::boilerplate).collect::<Result<Vec<_>>>()?;
        let is_innocent = |shingle: u32| {
            added.iter().any(|added| added.binary_search(&shingle).is_ok())
                || ham.iter().any(|ham| ham.holds(shingle))
        };
        let closer_ham = near_ham.iter().map(|ham| ham.similarity).find(|&ham| ham >= similarity && !is_copy);
        let mut found = Self { nearest, closer_ham, is_copy, ..none };
        for spam in spam.iter().take(if closer_ham.is_some() { 0 } else { MOST_DISCOUNTED }) {
            if spam.similarity <= found.counted || found.is_match() {
                break;
            }
            let pair = Pair { hasher: &contents.sampler.hasher, ours: signature, size, spam };
            let counted = pair.discounted(is_innocent);
            let excuse =
                (counted >= threshold).then(|| pair.excuse(origin, threshold, is_innocent)).flatten();
            found.excuse = found.excuse.or(excuse);
            found.counted = found.counted.max(if excuse.is_some() { 0.0 } else { counted });
        }
        Ok(Self { excuse: found.excuse.filter(|_| !found.is_match()), ..found })
    }
}

/// Whether the message and a learned spam both pose as the ham that has their text.
fn is_reported_copy(origin: &Origin, spam: &[Neighbour], ham: &[Neighbour]) -> bool {
    let origins = |all: &[Neighbour]| -> Vec<_> {
        all.iter().filter(|one| one.similarity >= COPY).map(|one| one.record.origin.0).collect()
    };
    let (spam, originals) = (origins(spam), origins(ham));
    let poses = |copy: &Origin| originals.iter().all(|real| real.is_some_and(|real| copy.poses_as(&real)));
    !originals.is_empty() && poses(origin) && spam.iter().flatten().any(poses)
}

fn can_be_compared(one: &Contents, other: &Contents) -> bool {
    std::ptr::eq(one.sampler, other.sampler)
        || one.sampler.parameters.difference(&other.sampler.parameters).is_none()
}

/// A message beside a learned spam. Each value of a signature stands for one shingle, which can be looked up.
struct Pair<'a> {
    hasher: &'a MinHasher,
    ours: &'a Signature,
    /// The number of shingles in the message.
    size: usize,
    spam: &'a Neighbour<'a>,
}

impl Pair<'_> {
    /// The spam's shingles at the places where the message's value compares so with the spam's. They are a random
    /// sample of those that both have if it is equal, and of those that the message lacks if it is greater.
    fn sampled(&self, order: Ordering) -> impl Iterator<Item = u32> {
        let places = self.ours.0.iter().zip(&self.spam.signature.0).enumerate();
        let chosen = places.filter(move |(_, (ours, theirs))| ours.cmp(theirs) == order);
        chosen.filter_map(|(place, (_, &value))| self.hasher.element_behind(place, value))
    }

    /// The similarity without the shingles of ham and of gateways.
    fn discounted(&self, is_innocent: impl Fn(u32) -> bool) -> f64 {
        let mut agreeing = self.sampled(Ordering::Equal);
        let (mut asked, mut found) = (0, 0);
        // If few of the first are in ham, few of all are.
        while (asked < FIRST_LOOK || 4 * found > asked)
            && let Some(shingle) = agreeing.next()
        {
            asked += 1;
            found += usize::from(is_innocent(shingle));
        }
        let (agreeing, length) = ((asked + agreeing.count()) as f64, self.ours.0.len() as f64);
        let shared = agreeing * found as f64 / asked.max(1) as f64;
        (agreeing - shared) / (length - shared).max(length * LEAST_REMAINDER)
    }

    fn excuse(&self, origin: &Origin, threshold: f64, is_innocent: impl Fn(u32) -> bool) -> Option<Excuse> {
        let theirs = self.spam.record.origin.0?;
        if origin.is_at_home && theirs.poses_as(origin) {
            return Some(Excuse::Original);
        }
        let framer = origin.framer.filter(|&framer| theirs.framer == Some(framer))?;
        // Any of the shared text may be the frame. So a match must have more in common than
        // a frame can hold, or else all of the spam but its writer's name.
        let is_named = |shingle| theirs.mentions.is_some_and(|mentions| mentions.holds(shingle));
        let mut lacking: Vec<_> = self.sampled(Ordering::Greater).collect();
        let own_share = 1.0 - lacking.len() as f64 / self.ours.0.len() as f64;
        lacking.sort_unstable();
        lacking.dedup();
        lacking.retain(|&shingle| !is_named(shingle) && !is_innocent(shingle));
        let union = self.size as f64 / own_share;
        let beyond_frame = union * self.spam.similarity - LONGEST_FRAME;
        let is_repeat = lacking.len() <= MOST_LACKING
            || (beyond_frame > 0.0 && beyond_frame >= threshold * (union - LONGEST_FRAME));
        let is_by_another = matches!(framer, Framer::Service(_)) && !origin.has_name_of(&theirs);
        (!is_repeat).then_some(if is_by_another { Excuse::SharedFrame } else { Excuse::Frame })
    }
}
