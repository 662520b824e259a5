//! The filter as other programs use it.

use super::Policy;
use super::training::Lesson;
use super::verdict::Verdict;
use crate::error::{Error, Result};
use crate::features::parameters::Wishes;
use crate::features::reading::Reading;
use crate::label::Label;
use crate::mail::limits::MAX_SIZE;
use crate::mail::source::guarded;
use crate::model::live::Live;
use std::fmt;
use std::path::Path;

/// A spam filter over a model on disk: the same model that the `spamlsh` program uses.
///
/// Share one between threads. It sees what other processes learn, and classifying never waits for them.
/// Each method takes one whole message as it was received or saved, of at most 160 MiB.
#[non_exhaustive]
pub struct Filter {
    model: Live,
}

impl Filter {
    /// Opens the model in a folder.
    ///
    /// # Errors
    /// [`NoModel`](crate::ErrorKind::NoModel) if there is none yet, or the reason that it cannot be used.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let model = Live::new(path.as_ref().to_owned());
        model.current().map(|_| Self { model })
    }

    /// Opens the model in a folder, or makes an empty one there with the default parameters.
    pub fn open_or_create(path: impl AsRef<Path>) -> Result<Self> {
        let model = Live::new(path.as_ref().to_owned());
        model.current_or_new(&Wishes::default()).map(|_| Self { model })
    }

    /// Judges a message with the default settings.
    pub fn classify(&self, message: &[u8]) -> Result<Verdict> {
        let model = self.model.current()?;
        within_limits(message, || {
            Reading::with(message, |reading| Policy::default().judge(&model, reading, &[]))
        })
    }

    /// Learns a message durably, or moves it if it has another label. Returns whether anything changed.
    ///
    /// On a model that is shared through Redis, the lesson waits until the host next synchronises.
    pub fn learn(&self, message: &[u8], label: &Label) -> Result<bool> {
        let label = label.as_str().parse()?;
        within_limits(message, || Lesson::Learn(label).teach(&*self.model.current()?, message))
    }

    /// Takes a message out of every stage. Returns whether it had been learned.
    pub fn forget(&self, message: &[u8]) -> Result<bool> {
        within_limits(message, || Lesson::Forget.teach(&*self.model.current()?, message))
    }
}

impl fmt::Debug for Filter {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_tuple("Filter").field(&self.model.path()).finish()
    }
}

fn within_limits<T>(message: &[u8], work: impl FnOnce() -> Result<T>) -> Result<T> {
    if message.len() > MAX_SIZE {
        return Err(Error::invalid(format!("the message is past the size limit of {MAX_SIZE} bytes")));
    }
    guarded(work).map_err(|skip| Error::invalid(format!("the message {skip}")))?
}
