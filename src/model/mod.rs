//! What has been learned, and every way to read or change it.
//!
//! A model is a function of a sequence of changes (`change`), which `editor` applies to the tables of the three
//! stages: `senders`, `recent` and `lists`, `index`, and `examples` with `fitting`. `contents` and `opinion` answer what
//! classifying asks. `outbox` and `replica` let hosts apply one sequence, and `migration` with `legacy`
//! keeps the models of earlier releases working. Start at `Model::read` and `Model::apply`.

pub mod boilerplate;
pub mod change;
pub mod contents;
pub mod correspondents;
mod editor;
mod examples;
mod fitting;
pub mod health;
pub mod index;
mod legacy;
pub mod lists;
pub mod live;
mod migration;
pub mod opinion;
pub mod outbox;
mod recent;
mod refit;
pub mod replica;
mod reservoir;
mod revision;
pub mod senders;
pub mod state;
pub mod upkeep;
pub mod users;
mod wire;

use crate::error::{Error, ErrorKind, Result};
use crate::features::identity::MessageId;
use crate::features::packed::PackedExample;
use crate::features::parameters::{ModelOptions, Parameters};
use crate::features::reading::Reading;
use crate::features::sample::Sampler;
use crate::label::Label;
use crate::store::database::Database;
use crate::store::folder::{self, Folder};
use crate::store::tables::{Table, Writer};
use change::{Change, Edit, Outcome};
use contents::Contents;
pub use legacy::convert_kept;
pub use legacy::former_id;
use lists::PatternCache;
use refit::Refits;
use state::{Basis, PARAMETERS_KEY, State};
use std::path::Path;
use std::sync::Arc;

/// An open model. It sees every later commit, but not a model that replaces it: `live` does that.
pub struct Model {
    /// `None` for a model that no other process sees.
    folder: Option<Folder>,
    database: Arc<Database>,
    pub sampler: Sampler,
    patterns: PatternCache,
    refits: Option<Refits>,
}

impl Model {
    /// `None` if there is no model yet.
    pub fn find(path: &Path) -> Result<Option<Self>> {
        let folder = Folder(path.to_owned());
        let Some(database) = folder.open()? else { return Ok(None) };
        Self::over(database, Some(folder)).map(Some).map_err(|error| error.at(path))
    }

    pub fn open(path: &Path) -> Result<Self> {
        Self::find(path)?.ok_or_else(|| {
            let advice = "run `spamlsh train` on some spam first, or name a model with --model";
            Error::new(ErrorKind::NoModel, format!("there is no model at {}; {advice}", path.display()))
        })
    }

    pub fn open_or_create(path: &Path, options: &ModelOptions) -> Result<Self> {
        let model = match Self::find(path)? {
            Some(model) => model,
            None => Self::create(path, &options.parameters())?,
        };
        options.check(&model.sampler.parameters).map_err(|error| error.at(path))?;
        Ok(model)
    }

    /// Opens the model instead if another process has just made one.
    pub fn create(path: &Path, parameters: &Parameters) -> Result<Self> {
        let folder = Folder(path.to_owned());
        let lock = folder.lock()?;
        if folder.open()?.is_none() {
            lock.replace(|database| start(database, parameters))?;
        }
        Self::open(path)
    }

    /// A model that vanishes with the process.
    pub fn scratch(parameters: &Parameters) -> Result<Self> {
        let database = folder::scratch()?;
        start(&database, parameters)?;
        Self::over(database, None)
    }

    fn over(database: Arc<Database>, folder: Option<Folder>) -> Result<Self> {
        let parameters: Option<Parameters> =
            database.read(|tables| tables.get(Table::Meta, PARAMETERS_KEY))?;
        let parameters = parameters.ok_or_else(|| Error::damaged("its parameters are missing"))?;
        parameters.check()?;
        let refits = folder.clone().filter(|_| database.is_outdated()).map(Refits::new);
        Ok(Self {
            folder,
            database,
            refits,
            sampler: Sampler::new(parameters),
            patterns: PatternCache::default(),
        })
    }

    pub fn parameters(&self) -> &Parameters {
        &self.sampler.parameters
    }

    /// Whether this is still the model at its path.
    pub fn is_current(&self) -> bool {
        self.folder.is_none() || self.database.is_current()
    }

    /// Whether it has an earlier format, from which the first write migrates it.
    pub fn is_outdated(&self) -> bool {
        self.database.is_outdated()
    }

    /// The edit that learns a message, with all that this model keeps of it.
    pub fn learning(&self, reading: &Reading, label: &Label, basis: Basis) -> Edit {
        let mut sample = self.sampler.sample(reading, label);
        sample.id = self.id_of(reading);
        let has_learner = self.sampler.method.has_learner;
        let edit = Edit::learn(sample, has_learner.then(|| PackedExample::of(reading)), label, basis);
        // A model that cannot be read will say so when the edit is applied.
        if has_learner && self.read(|contents| Ok(legacy::is_kept(&contents.state))).unwrap_or(true) {
            return edit.with_legacy(legacy::features(reading));
        }
        edit
    }

    pub fn forgetting(&self, reading: &Reading) -> Edit {
        Edit::Forget(self.id_of(reading))
    }

    /// The id under which this model holds a message, or would learn it.
    pub fn id_of(&self, reading: &Reading) -> MessageId {
        self.read(|contents| contents.id_of(reading)).unwrap_or_else(|_| MessageId::of(reading))
    }

    /// Calls `read` on one consistent state, without waiting for writers. It may be called again.
    pub fn read<T>(&self, mut read: impl FnMut(&Contents) -> Result<T>) -> Result<T> {
        let result = self.database.read(|tables| {
            read(&Contents::new(tables, &self.sampler, &self.patterns, self.refits.as_ref())?)
        });
        result.map_err(|error| self.naming(error))
    }

    /// Makes all the changes durably, or none. A shared model queues them for the stream instead.
    pub fn apply(&self, changes: &[Change]) -> Result<Vec<Outcome>> {
        self.write(|writer| match outbox::position(writer.reader())? {
            Some(_) => outbox::queue(writer, changes),
            None => editor::apply(writer, &self.sampler, changes),
        })
    }

    fn write<T>(&self, write: impl FnMut(&mut Writer) -> Result<T>) -> Result<T> {
        let Some(folder) = &self.folder else { return self.database.write(write) };
        let lock = folder.lock()?;
        if self.is_current() && !self.is_outdated() {
            return self.database.write(write).map_err(|error| self.naming(error));
        }
        let successor = self.successor(&lock)?;
        match successor.parameters().difference(self.parameters()) {
            None => successor.database.write(write),
            Some(what) => Err(Error::invalid(format!("a model with {what} has taken its place; try again"))),
        }
        .map_err(|error| self.naming(error))
    }

    fn naming(&self, error: Error) -> Error {
        match &self.folder {
            Some(folder) => error.at(&folder.0),
            None => error,
        }
    }
}

fn start(database: &Database, parameters: &Parameters) -> Result<()> {
    database.write(|writer| {
        writer.put(Table::Meta, PARAMETERS_KEY, parameters)?;
        State::empty().save(writer)
    })?;
    migration::upgrade(database)
}
