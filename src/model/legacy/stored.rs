//! What earlier feature versions keep inside today's records. Only this folder looks into them.

use crate::features::sample::Sample;
use crate::model::change::Edit;
use crate::model::state::Basis;
use bincode::de::Decoder;
use bincode::error::DecodeError;
use bincode::{Decode, Encode};

/// The numbers under which formats 1, and 2 and 3, encode a lesson.
const LESSON_WITHOUT_EXAMPLE: u32 = 0;
const LESSON_WITHOUT_ORIGIN: u32 = 5;

/// A lesson from the stream or the outbox of an earlier release, after the number for its kind.
pub fn decode_lesson<D: Decoder>(kind: u32, from: &mut D) -> Result<Edit, DecodeError> {
    let (id, sender, signature, shingles, legacy) = Decode::decode(from)?;
    let (example, label, basis) = match kind {
        LESSON_WITHOUT_EXAMPLE => (None, Decode::decode(from)?, Basis::Taught),
        LESSON_WITHOUT_ORIGIN => Decode::decode(from)?,
        _ => return Err(DecodeError::Other("an unknown kind of edit")),
    };
    let sample = Box::new(Sample { id, sender, signature, shingles, origin: None });
    Ok(Edit::Learn { sample, legacy, example, label, basis })
}

/// A message's features of an earlier version. Empty unless the model still has a learner of that version.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct Features(pub(super) Vec<u8>);

impl Features {
    pub fn size(&self) -> usize {
        self.0.len()
    }
}

/// A message's claim to a place among the examples of version 1.
#[derive(Clone, Copy, Debug, Encode, Decode)]
pub struct Rank(pub(super) u32);

/// Of one class.
#[derive(Clone, Copy, Debug, Default, Encode, Decode)]
pub struct Counts {
    pub(super) examples: u32,
    /// Those that came after the last fit.
    pub(super) unfitted: u32,
}

/// The class, the rank and the id, so that a class's weakest claim sorts first.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub(super) struct ExampleKey(pub Vec<u8>);

/// Lessons that the learner of version 1 has yet to take in.
#[derive(Clone, Debug, Default, Encode, Decode)]
pub struct Backlog {
    pub(super) pending: Vec<ExampleKey>,
    pub(super) needs_fit: bool,
}

impl Backlog {
    pub fn demand_fit(&mut self) {
        self.needs_fit = true;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::features::identity::MessageId;
    use crate::label::{Label, StoredLabel};
    use crate::sketch::hash::Key;
    use crate::store::codec;

    #[test]
    fn lessons_of_earlier_formats_decode_among_other_edits() {
        let (id, label) = (MessageId([7; 16]), StoredLabel(Label::Ham));
        let sample = (id, Some(Key(9)), Some(vec![1u32, 2]), vec![3u32], Features(vec![4]));
        let lessons = ((0u32, &sample, &label), (5u32, &sample, None::<u8>, &label, Basis::Presumed));
        let edits: [Edit; 3] = codec::decode(&codec::encode(&(lessons, 1u32, id)).unwrap()).unwrap();
        assert!(matches!(edits[2], Edit::Forget(forgotten) if forgotten == id));
        for (edit, basis) in edits.iter().zip([Basis::Taught, Basis::Presumed]) {
            let lesson = edit.learning().unwrap();
            assert_eq!(
                (lesson.sample.sender, lesson.label, lesson.basis),
                (Some(Key(9)), &Label::Ham, basis)
            );
            assert_eq!((&lesson.sample.shingles[..], &lesson.legacy.0[..]), (&[3][..], &[4][..]));
        }
    }
}
