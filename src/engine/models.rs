//! Which model is whose.

use super::{Engine, Settings};
use crate::error::{Result, cannot};
use crate::features::parameters::{ModelOptions, Parameters};
use crate::mail::envelope::Envelope;
use crate::mail::header::Address;
use crate::model::Model;
use crate::model::live::Live;
use crate::model::users::{User, Users};
use crate::parallel::lock;
use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, OnceLock};

/// So many users' models stay open, each with a few file descriptors.
const MOST_OPEN: usize = 64;

pub(super) struct Models {
    pub site: Arc<Live>,
    users: Option<Users>,
    /// Stands in for a site's model that has not been made yet.
    empty: OnceLock<Arc<Model>>,
    /// Most recently used first.
    open: Mutex<VecDeque<Arc<Live>>>,
}

impl Models {
    pub fn new(settings: &Settings) -> Self {
        Self {
            site: Arc::new(Live::new(settings.site_model.clone())),
            users: settings.user_models.clone().map(Users::new),
            empty: OnceLock::new(),
            open: Mutex::default(),
        }
    }

    /// `None` unless users have models of their own.
    pub fn own(&self, user: Option<&User>) -> Option<Arc<Live>> {
        let path = user?.model_in(self.users.as_ref()?.folder());
        let mut open = lock(&self.open);
        let known = open.iter().position(|live| live.path() == path).and_then(|place| open.remove(place));
        let live = known.unwrap_or_else(|| Arc::new(Live::new(path)));
        open.push_front(live.clone());
        open.truncate(MOST_OPEN);
        Some(live)
    }

    pub fn empty(&self) -> Result<Arc<Model>> {
        if let Some(model) = self.empty.get() {
            return Ok(model.clone());
        }
        let model = Model::scratch(&ModelOptions::default().parameters())?;
        Ok(self.empty.get_or_init(|| Arc::new(model)).clone())
    }

    /// The one that a user's lessons go to.
    pub fn of(&self, user: Option<&User>) -> Arc<Live> {
        self.own(user).unwrap_or_else(|| self.site.clone())
    }
}

/// How much the site's model knows.
#[derive(Clone, Copy, Default)]
pub struct Summary {
    pub spam: u64,
    /// With the messages of every other label.
    pub ham: u64,
    pub is_learner_on: bool,
    pub bytes: u64,
}

impl Engine {
    pub fn summary(&self) -> Result<Summary> {
        let model = self.open(None)?;
        let bytes = model.file_size()?;
        model.read(|contents| {
            let count = |is_spam| {
                let classes =
                    contents.state.classes.iter().filter(|class| class.label().is_spam() == is_spam);
                classes.map(|class| class.messages).sum()
            };
            let is_learner_on = contents.learner_status()?.is_active;
            Ok(Summary { spam: count(true), ham: count(false), is_learner_on, bytes })
        })
    }

    /// An engine with these settings over an empty model, which is not shared and vanishes with it.
    pub fn scratch(settings: Settings, parameters: &Parameters) -> Result<Self> {
        let mut engine = Self::new(Settings { user_models: None, redis: None, ..settings });
        engine.models.site = Arc::new(Live::holding(Model::scratch(parameters)?));
        Ok(engine)
    }

    /// The model that a user's lessons go to, for looking at it or looking after it.
    pub fn open(&self, user: Option<&User>) -> Result<Arc<Model>> {
        self.models.of(user).current()
    }

    /// Unmaps that model. Pages that were written or read once would otherwise count as this program's memory.
    pub fn release(&self, user: Option<&User>) {
        self.models.of(user).close();
    }

    pub fn model_path(&self, user: Option<&User>) -> PathBuf {
        self.models.of(user).path().to_owned()
    }

    /// An engine that judges as this one does, but whose lessons for this user go to a copy in a temporary folder.
    pub fn rehearsal(&self, user: Option<&User>) -> Result<(Self, tempfile::TempDir)> {
        let stage =
            tempfile::tempdir().map_err(cannot("make a temporary folder in", &std::env::temp_dir()))?;
        let mut settings = Settings { redis: None, ..self.settings.clone() };
        match self.models.own(user) {
            Some(_) => settings.user_models = Some(stage.path().to_owned()),
            None => settings.site_model = stage.path().join("model"),
        }
        let copy = Self { is_rehearsal: true, ..Self::new(settings) };
        self.models.of(user).find()?.map_or(Ok(()), |model| model.copy_to(&copy.model_path(user)))?;
        Ok((copy, stage))
    }

    /// The user that a name or an address stands for, whether or not that user has a model yet.
    pub fn user_named(&self, name: &str) -> Result<User> {
        self.models.users.as_ref().map_or_else(|| name.parse(), |users| users.find_or_name(name))
    }

    /// The user with a model who gets the mail for an address.
    pub fn owner_of(&self, address: &Address) -> Option<User> {
        self.models.users.as_ref()?.find(address.as_str())
    }

    /// The user with a model that a message is for, if it is for nobody else.
    pub fn sole_recipient(&self, envelope: &Envelope) -> Option<User> {
        let (first, others) = envelope.recipients.split_first()?;
        self.owner_of(first).filter(|user| others.iter().all(|to| self.owner_of(to).as_ref() == Some(user)))
    }
}
