//! The second stage: how like learned spam a text is, once what it shares with ham is left out.

use super::case::Case;
use super::layers::{Layer, Overlay, Role};
use crate::error::Result;
use crate::features::identity::MessageId;
use crate::model::boilerplate;
use crate::model::contents::{Contents, Neighbour};
use crate::model::index::{Kind, Side};
use crate::sketch::minhash::Signature;
use crate::time::Day;

/// So many of the nearest spam are compared again without the text of ham.
const MOST_DISCOUNTED: usize = 3;
/// What is left then counts as at least this share of the text, so that a few words alone make no match.
const LEAST_REMAINDER: f64 = 0.25;
/// So many shingles are always looked up among those of ham.
const FIRST_LOOK: usize = 20;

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
        case.layers.overlaid(|layer| {
            let sampler = layer.contents.sampler;
            let sketch = case.reading.sketch(sampler);
            let mut best: Option<Self> = None;
            for signature in sketch.signatures(sampler, case.reading) {
                let one = Self::in_one(case, layer, signature)?;
                best = best
                    .filter(|best| {
                        best.counted >= one.counted && (best.nearest.is_some() || one.nearest.is_none())
                    })
                    .or(Some(one));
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

    fn in_one(case: &Case, Layer { role, contents }: Layer, signature: &Signature) -> Result<Self> {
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
        let ham = with_ham().map(|guard| guard.index(Kind::HamShingles)).collect::<Result<Vec<_>>>()?;
        let added = guards().map(|guard| boilerplate::read(guard.tables)).collect::<Result<Vec<_>>>()?;
        let is_innocent = |shingle: u32| {
            added.iter().any(|added| added.binary_search(&shingle).is_ok())
                || ham.iter().any(|ham| ham.holds(shingle))
        };
        let mut counted = 0.0;
        for neighbour in spam.iter().take(MOST_DISCOUNTED) {
            if neighbour.similarity > counted && counted < threshold {
                counted = discounted(contents, is_innocent, signature, &neighbour.signature).max(counted);
            }
        }
        let mut closer_ham = None;
        for guard in with_ham() {
            let ham = guard.neighbours(&guard.index(Kind::Bands)?, signature, Side::Ham)?;
            closer_ham =
                closer_ham.or(ham.first().map(|ham| ham.similarity).filter(|&ham| ham >= similarity));
        }
        Ok(Self { nearest, counted: if closer_ham.is_some() { 0.0 } else { counted }, closer_ham, ..none })
    }
}

fn can_be_compared(one: &Contents, other: &Contents) -> bool {
    std::ptr::eq(one.sampler, other.sampler)
        || one.sampler.parameters.difference(&other.sampler.parameters).is_none()
}

/// The similarity to another signature without the shingles of ham and of gateways. Each value that the two
/// agree on stands for one shingle, which can be looked up.
fn discounted(
    contents: &Contents,
    is_innocent: impl Fn(u32) -> bool,
    signature: &Signature,
    theirs: &Signature,
) -> f64 {
    let places = signature.0.iter().zip(&theirs.0).enumerate();
    let mut agreeing = places.filter(|(_, (ours, theirs))| ours == theirs);
    let (mut asked, mut found) = (0, 0);
    // The values are a random sample of the text, so if few of the first are in ham, few of all are.
    while (asked < FIRST_LOOK || 4 * found > asked)
        && let Some((place, (&value, _))) = agreeing.next()
    {
        asked += 1;
        found += usize::from(contents.sampler.hasher.element_behind(place, value).is_some_and(&is_innocent));
    }
    let (agreeing, length) = ((asked + agreeing.count()) as f64, signature.0.len() as f64);
    let shared = agreeing * found as f64 / asked.max(1) as f64;
    (agreeing - shared) / (length - shared).max(length * LEAST_REMAINDER)
}
