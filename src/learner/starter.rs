//! The built-in mail, and the learner that knows it beside the user's.
//!
//! A learner that has seen only the user's mail takes every other kind for spam, such as a first receipt. This one
//! has also seen ordinary wanted mail and the commonest scams. It can hold a message back, and it stands in for the
//! user's spam while there is little. models/README.md says what it was built from.

use super::fit::{Fit, Instance};
use super::tuning::{Purpose, Tuning};
use crate::features::cells::{CELLS, FeatureIndex, Group, View};
use crate::features::example::Example;
use crate::store::codec;

pub const BUILT_IN: &[u8] = include_bytes!("../../models/starter.bin");

/// So many kinds of each class of the user's mail take part, and every correction. More would only drown the starter's.
pub const MOST_OWN: usize = 1500;
/// A feature in fewer of the starter's messages than this could be a name or an address, and is left out.
#[cfg(feature = "internals")]
const LEAST_MESSAGES: u32 = 3;
/// A word of the user's ham is a footer if it is this many times rarer in the starter.
const FOOTER_RATIO: f32 = 10.0;

#[derive(Default)]
pub struct Starter {
    pub spam: Vec<Example>,
    pub ham: Vec<Example>,
}

impl Starter {
    /// `None` if the bytes are not a starter.
    pub fn read(bytes: &[u8]) -> Option<Self> {
        let classes: [Vec<&[u8]>; 2] = codec::decode(bytes).ok()?;
        let [spam, ham] = classes.map(|class| class.into_iter().map(Example::unpack).collect::<Option<_>>());
        Some(Self { spam: spam?, ham: ham? })
    }

    /// Keeps only the features that the starter's learner uses, and of those none that is rare. Of the spam it keeps
    /// only the words: its header would teach where it was collected.
    #[cfg(feature = "internals")]
    pub fn to_bytes(&self) -> crate::error::Result<Vec<u8>> {
        let of_ham: Vec<_> =
            View::ALL.into_iter().flat_map(|view| Purpose::Starter.groups(view)).copied().collect();
        let classes = [(&self.spam, &[Group::Words][..]), (&self.ham, &of_ham[..])];
        let mut counts = vec![0; CELLS];
        classes.iter().for_each(|(examples, groups)| count(examples.iter(), groups, &mut counts));
        let is_common = |cell: FeatureIndex| counts[cell as usize % CELLS] >= LEAST_MESSAGES;
        codec::encode(&classes.map(|(examples, groups)| {
            examples.iter().map(|example| example.reduced_to(groups, is_common).pack()).collect::<Vec<_>>()
        }))
    }

    /// The held-out margins start with those of `own`.
    pub(super) fn fit_beside(&self, own: &[Instance], tuning: &Tuning) -> Fit {
        let mut room = [MOST_OWN; 2];
        let mut instances = own.to_vec();
        for instance in instances.iter_mut().filter(|one| one.is_used && !one.is_correction) {
            let room = &mut room[usize::from(instance.is_positive)];
            instance.is_used = *room > 0 && instance.is_first_of_kind;
            *room = room.saturating_sub(instance.is_used.into());
        }
        let own_ham = instances.iter().filter(|one| one.is_used && !one.is_positive).map(|one| one.example);
        let footers = self.footers(&own_ham.collect::<Vec<_>>(), tuning);
        for (examples, is_positive) in [(&self.spam, true), (&self.ham, false)] {
            let built_in = |example| Instance {
                example,
                is_positive,
                is_used: true,
                is_first_of_kind: true,
                is_correction: false,
            };
            instances.extend(examples.iter().map(built_in));
        }
        Fit::new(&instances, Purpose::Starter, &footers, tuning)
    }

    /// The words that a list or a gateway adds to the user's ham. It adds them to the spam too, which the starter's
    /// spam cannot show.
    fn footers(&self, own_ham: &[&Example], tuning: &Tuning) -> Vec<FeatureIndex> {
        let [mut own, mut built_in] = [(); 2].map(|()| vec![0; CELLS]);
        count(own_ham.iter().copied(), &[Group::Words], &mut own);
        count(self.spam.iter().chain(&self.ham), &[Group::Words], &mut built_in);
        let least = tuning.mark_share * own_ham.len() as f32;
        let scale = FOOTER_RATIO * own_ham.len() as f32 / (self.spam.len() + self.ham.len()).max(1) as f32;
        let is_footer =
            |&cell: &usize| own[cell] as f32 > least && own[cell] as f32 > scale * built_in[cell] as f32;
        View::Text.cells().filter(is_footer).map(|cell| cell as FeatureIndex).collect()
    }
}

fn count<'a>(examples: impl Iterator<Item = &'a Example>, groups: &[Group], counts: &mut [u32]) {
    for example in examples {
        groups
            .iter()
            .flat_map(|&group| example.group(group, 0))
            .for_each(|&cell| counts[cell as usize % CELLS] += 1);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_built_in_starter_is_small_and_has_no_rare_feature() {
        let starter = Starter::read(BUILT_IN).unwrap();
        assert!(BUILT_IN.len() <= 1_000_000 && starter.spam.len().min(starter.ham.len()) > 500);
        let groups: Vec<_> = View::ALL.iter().flat_map(|view| view.groups()).copied().collect();
        let mut counts = vec![0; CELLS];
        count(starter.spam.iter().chain(&starter.ham), &groups, &mut counts);
        assert!(counts.iter().all(|&count| count == 0 || count >= LEAST_MESSAGES));
    }
}
