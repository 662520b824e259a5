//! The filter as other programs use it.

use super::training::Lesson;
use super::{Engine, Settings};
use crate::error::Result;
use crate::features::parameters::ModelOptions;
use crate::filter::verdict::Verdict;
use crate::label::Label;
use crate::mail::envelope::Envelope;
use std::fmt;
use std::path::Path;

/// A spam filter over a model on disk: the same model that the `spamlsh` program uses.
///
/// Share one between threads. It sees what other processes learn, and classifying never waits for them.
/// Each method takes one whole message as it was received or saved, of at most 160 MiB.
#[non_exhaustive]
pub struct Filter {
    engine: Engine,
}

impl Filter {
    /// Opens the model in a folder.
    ///
    /// # Errors
    /// [`NoModel`](crate::ErrorKind::NoModel) if there is none yet, or the reason that it cannot be used.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let engine = Engine::new(Settings::for_model(path.as_ref().to_owned()));
        engine.open(None).map(|_| Self { engine })
    }

    /// Opens the model in a folder, or makes an empty one there with the default parameters.
    pub fn open_or_create(path: impl AsRef<Path>) -> Result<Self> {
        let engine = Engine::new(Settings::for_model(path.as_ref().to_owned()));
        engine.models.site.current_or_new(&ModelOptions::default()).map(|_| Self { engine })
    }

    /// Judges a message with the default settings.
    pub fn classify(&self, message: &[u8]) -> Result<Verdict> {
        self.engine.classify(message, &Envelope::default(), None)
    }

    /// Learns a message durably, or moves it if it has another label. Returns whether anything changed.
    ///
    /// On a model that is shared through Redis, the lesson waits until the host next synchronises.
    pub fn learn(&self, message: &[u8], label: &Label) -> Result<bool> {
        let label = label.as_str().parse()?;
        Ok(self.engine.teach(&Lesson::Learn(label), message, None)?.value)
    }

    /// Takes a message out of every stage. Returns whether it had been learned.
    pub fn forget(&self, message: &[u8]) -> Result<bool> {
        Ok(self.engine.teach(&Lesson::Forget, message, None)?.value)
    }
}

impl fmt::Debug for Filter {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_tuple("Filter").field(&self.engine.settings.site_model).finish()
    }
}
