//! What has been learned, and every way to read or change it.

pub mod change;
mod editor;
pub mod health;
pub mod index;
pub mod lists;
pub mod live;
pub mod outbox;
pub mod replica;
pub mod senders;
pub mod state;
pub mod teaching;
pub mod upkeep;
pub mod users;
pub mod view;

use crate::error::{Error, ErrorKind, Result};
use crate::features::parameters::{Parameters, Wishes};
use crate::features::sample::Sampler;
use crate::store::database::Database;
use crate::store::folder::{self, Folder};
use crate::store::tables::{Table, Writer};
use change::{Change, Outcome};
use lists::PatternCache;
use state::{PARAMETERS_KEY, State};
use std::path::Path;
use std::sync::Arc;
use view::View;

/// An open model. It sees every later commit, but not a model that replaces it: `live` does that.
pub struct Model {
    /// `None` for a model that no other process sees.
    folder: Option<Folder>,
    database: Arc<Database>,
    pub sampler: Sampler,
    patterns: PatternCache,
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

    pub fn open_or_create(path: &Path, wishes: &Wishes) -> Result<Self> {
        let model = match Self::find(path)? {
            Some(model) => model,
            None => Self::create(path, &wishes.parameters())?,
        };
        wishes.check(&model.sampler.parameters).map_err(|error| error.at(path))?;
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
        Ok(Self { folder, database, sampler: Sampler::new(parameters), patterns: PatternCache::default() })
    }

    pub fn parameters(&self) -> &Parameters {
        &self.sampler.parameters
    }

    /// Whether this is still the model at its path.
    pub fn is_current(&self) -> bool {
        self.folder.is_none() || self.database.is_current()
    }

    /// Calls `read` on one consistent state, without waiting for writers. It may be called again.
    pub fn read<T>(&self, mut read: impl FnMut(&View) -> Result<T>) -> Result<T> {
        let result = self.database.read(|tables| read(&View::new(tables, &self.sampler, &self.patterns)?));
        result.map_err(|error| self.naming(error))
    }

    /// Makes all the changes durably, or none. A shared model queues them for the stream instead.
    pub fn apply(&self, changes: &[Change]) -> Result<Vec<Outcome>> {
        self.write(|writer| match outbox::position(writer.reader())? {
            Some(_) => outbox::queue(writer, changes),
            None => editor::apply(writer, self.parameters(), changes),
        })
    }

    fn write<T>(&self, write: impl FnOnce(&mut Writer) -> Result<T>) -> Result<T> {
        let Some(folder) = &self.folder else { return self.database.write(write) };
        let _lock = folder.lock()?;
        if self.is_current() {
            return self.database.write(write).map_err(|error| self.naming(error));
        }
        let successor = Self::open(&folder.0)?;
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
    })
}
