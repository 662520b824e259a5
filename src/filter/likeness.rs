//! The second stage: how like learned spam a text is, once what it shares with ham is left out.

use super::{Layers, Policy};
use crate::error::Result;
use crate::features::identity::MessageId;
use crate::features::reading::Reading;
use crate::model::boilerplate;
use crate::model::index::{Kind, Side};
use crate::model::view::{Neighbour, View};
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
    /// The nearest spam is in a user's model on top of the site's.
    pub is_personal: bool,
}

impl Likeness {
    /// `None` if the text is too short to compare.
    pub fn of(layers: Layers, reading: &Reading, policy: &Policy) -> Result<Option<Self>> {
        let sign = |view: &View| view.sampler.signature(&view.sampler.shingles(reading));
        let signature = sign(layers.top);
        let in_one = |view, guards, signature: &Option<Signature>| {
            signature.as_ref().map(|signature| Self::in_one(view, guards, signature, policy)).transpose()
        };
        let Some(site) = layers.below else { return in_one(layers.top, layers, &signature) };
        // The ham of each guards against the spam of both, if their signatures can be compared.
        let [own, site] = if site.sampler.parameters.difference(&layers.top.sampler.parameters).is_none() {
            [in_one(layers.top, layers, &signature)?, in_one(site, layers, &signature)?]
        } else {
            [
                in_one(layers.top, Layers::of(layers.top), &signature)?,
                in_one(site, Layers::of(site), &sign(site))?,
            ]
        };
        let own = own.map(|own| Self { is_personal: true, ..own });
        let nearness = |one: &Self| (one.counted / one.threshold, one.nearest.is_some());
        Ok(own
            .into_iter()
            .chain(site)
            .reduce(|own, site| if own.is_match() || nearness(&own) >= nearness(&site) { own } else { site }))
    }

    pub fn is_match(&self) -> bool {
        self.counted >= self.threshold
    }

    fn in_one(view: &View, guards: Layers, signature: &Signature, policy: &Policy) -> Result<Self> {
        let threshold = policy.threshold.unwrap_or(view.sampler.parameters.threshold);
        let none = Self { threshold, ..Self::default() };
        let spam = view.neighbours(&view.index(Kind::Bands)?, signature, Side::Spam)?;
        let Some(&Neighbour { record, similarity, .. }) = spam.first() else { return Ok(none) };
        let nearest = Some(Nearest { id: record.id, learned: record.learned.day(), similarity });
        if similarity < threshold || !view.method().has_guards {
            return Ok(Self { nearest, counted: similarity, ..none });
        }
        let with_ham =
            || guards.each().filter(|guard| !guard.state.index.runs[Kind::HamShingles as usize].is_empty());
        let ham = with_ham().map(|guard| guard.index(Kind::HamShingles)).collect::<Result<Vec<_>>>()?;
        let added = guards.each().map(|guard| boilerplate::read(guard.tables)).collect::<Result<Vec<_>>>()?;
        let is_innocent = |shingle: u32| {
            added.iter().any(|added| added.binary_search(&shingle).is_ok())
                || ham.iter().any(|ham| ham.holds(shingle))
        };
        let mut counted = 0.0;
        for neighbour in spam.iter().take(MOST_DISCOUNTED) {
            if neighbour.similarity > counted && counted < threshold {
                counted = discounted(view, is_innocent, signature, &neighbour.signature).max(counted);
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

/// The similarity to another signature without the shingles of ham and of gateways. Each value that the two
/// agree on stands for one shingle, which can be looked up.
fn discounted(
    view: &View,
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
        found += usize::from(view.sampler.hasher.element_behind(place, value).is_some_and(&is_innocent));
    }
    let (agreeing, length) = ((asked + agreeing.count()) as f64, signature.0.len() as f64);
    let shared = agreeing * found as f64 / asked.max(1) as f64;
    (agreeing - shared) / (length - shared).max(length * LEAST_REMAINDER)
}
