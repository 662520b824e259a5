//! The one step under every front end: classify a message for a user, or teach a lesson for a user.
//!
//! Start at `Engine::classify`, `Engine::teach` and `Engine::train`. `models` finds the site's model and a user's,
//! `checks` finds out who sent a message, `judges` asks the models together, and `sharing` keeps them in step with
//! Redis. `decision` tells a mail server what to do, `outgoing` does so for the site's own mail, and `stamp` puts a
//! verdict into a header. `reports` passes what several users say on to the site's model. A front end never picks
//! a model or talks to Redis.

pub mod backup;
pub mod checks;
pub mod correcting;
pub mod decision;
mod hold_queue;
pub mod judges;
mod kept_sample;
pub mod library;
pub mod listing;
pub mod models;
mod outgoing;
pub mod quarantine;
mod quota;
pub mod recording;
mod reports;
mod revision;
pub mod sharing;
pub mod stamp;
pub mod training;
mod turns;
pub mod waiting;

use crate::error::{Error, Result};
use crate::features::parameters::ModelOptions;
use crate::features::reading::Reading;
use crate::filter::Policy;
use crate::filter::verdict::Verdict;
use crate::mail::envelope::Envelope;
use crate::mail::limits::MAX_SIZE;
use crate::mailbox::source::guarded;
use crate::model::users::User;
use crate::share::follower::Handle;
use checks::Checks;
use models::Models;
use quota::Quota;
use sharing::{Changed, Redis};
use std::path::PathBuf;
use std::sync::Arc;
use training::Lesson;

#[derive(Clone)]
pub struct Settings {
    pub site_model: PathBuf,
    /// A folder with a model for each user. Without it, every user is the site.
    pub user_models: Option<PathBuf>,
    pub policy: Policy,
    pub max_size: usize,
    pub redis: Option<Redis>,
    pub checks: Checks,
    pub stamp: stamp::Style,
}

impl Settings {
    /// The defaults, over one model.
    pub fn for_model(site_model: PathBuf) -> Self {
        Self {
            site_model,
            user_models: None,
            policy: Policy::default(),
            max_size: MAX_SIZE,
            redis: None,
            checks: Checks::default(),
            stamp: stamp::Style::default(),
        }
    }
}

pub struct Engine {
    settings: Settings,
    models: Models,
    /// A program that stays follows Redis in the background. Any other synchronises around each change.
    follower: Option<Arc<Handle>>,
    /// It outlasts a change of settings.
    quota: Arc<Quota>,
    /// Its lessons go to a copy, and must reach no other model.
    is_rehearsal: bool,
}

impl Engine {
    pub fn new(settings: Settings) -> Self {
        Self {
            models: Models::new(&settings),
            settings,
            follower: None,
            quota: Arc::default(),
            is_rehearsal: false,
        }
    }

    /// For a daemon, which has many more threads than so many cores.
    pub fn taking_turns(mut self, cores: usize) -> Self {
        self.settings.checks.turns = Some(Arc::new(turns::Turns::new(cores)));
        self
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// With no user, the site's model judges alone.
    pub fn classify(&self, raw: &[u8], envelope: &Envelope, user: Option<&User>) -> Result<Verdict> {
        self.within_limits(raw, || self.judges(user)?.classify(raw, envelope))
    }

    /// Teaches the user's model, or else the site's, and makes it if need be. The value says whether anything
    /// changed.
    pub fn teach(&self, lesson: &Lesson, raw: &[u8], user: Option<&User>) -> Result<Changed<bool>> {
        self.within_limits(raw, || {
            self.teach_reading(lesson, &self.settings.checks.read_for(lesson, raw), user)
        })
    }

    fn teach_reading(
        &self,
        lesson: &Lesson,
        reading: &Reading,
        user: Option<&User>,
    ) -> Result<Changed<bool>> {
        if *lesson == Lesson::Forget
            && self.settings.redis.is_none()
            && self.models.of(user).find()?.is_none()
        {
            return Ok(Changed { value: false, delay: None });
        }
        let Changed { value, delay } = self.train(user, Some(&ModelOptions::default()), |training| {
            let prepared = training.teacher().prepare_reading(lesson, reading);
            training.push(prepared.ok_or_else(|| Error::invalid("the message is empty"))?)
        })?;
        Ok(Changed { value: value.tally.has_changed(), delay })
    }

    fn within_limits<T>(&self, raw: &[u8], work: impl FnOnce() -> Result<T>) -> Result<T> {
        let limit = self.settings.max_size;
        if raw.len() > limit {
            return Err(Error::invalid(format!("the message is past the size limit of {limit} bytes")));
        }
        guarded(work).map_err(|skip| Error::invalid(format!("the message {skip}")))?
    }
}
