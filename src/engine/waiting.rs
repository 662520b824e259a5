//! A lesson that waits for its owner's objection, and that may be due only when the message has been deleted.

use super::judges::Judges;
use super::kept_sample::{Form, KeptSample};
use super::training::{Lesson, Prepared, Teacher};
use crate::features::reading::Reading;
use crate::model::change::Edit;
use crate::model::state::Basis;

impl Judges {
    /// The hashes from which a message that has just been judged can be learned later.
    pub fn sample(&self, reading: &Reading) -> Vec<u8> {
        KeptSample::for_model(self.model(), reading, Form::Packed).encode()
    }
}

impl Teacher<'_> {
    /// `None` if the sample is damaged, or was made for a model with other parameters.
    pub fn prepare_kept(self, lesson: &Lesson, sample: &[u8]) -> Option<Prepared> {
        let mut edit = KeptSample::decode(sample).ok()?.learning(self.model, lesson.label()?).ok()?;
        if let (Edit::Learn { basis, .. }, Lesson::Presume(_)) = (&mut edit, lesson) {
            *basis = Basis::Presumed;
        }
        Some(Prepared(edit))
    }
}
