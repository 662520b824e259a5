//! Backups of one model, and of a whole site.
//!
//! A site's backup is a ZIP file. `MARK` comes first, and holds the version of this layout. `site` and `users/NAME`
//! are ordinary exports, and `aliases/NAME` holds the name of the user that an alias leads to.

use super::Engine;
use super::sharing::Changed;
use crate::error::{Error, ErrorKind, Result, cannot};
use crate::model::Model;
use crate::model::users::User;
use std::io::{self, BufReader, Read, Seek, Write};
use std::path::Path;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

const MARK: &str = "spamlsh-site-export";
const VERSION: &str = "1";
/// The first name in a ZIP file starts after so many bytes.
const NAME_PLACE: usize = 30;
/// So many bytes from its start tell what kind of backup a file is.
pub const OPENING: usize = NAME_PLACE + MARK.len();

pub fn is_of_site(opening: &[u8]) -> bool {
    opening.starts_with(b"PK\x03\x04") && opening.get(NAME_PLACE..OPENING) == Some(MARK.as_bytes())
}

/// What a site's backup holds, or what was restored from it.
#[derive(Clone, Copy, Default)]
pub struct Inventory {
    pub has_site: bool,
    pub users: usize,
}

impl Inventory {
    fn count(&mut self, user: Option<&User>) {
        self.has_site |= user.is_none();
        self.users += usize::from(user.is_some());
    }
}

enum Member {
    /// `None` is the site's.
    Model(Option<User>),
    Alias {
        name: User,
        target: User,
    },
}

fn unwritable(error: impl Into<io::Error>) -> Error {
    Error::io("write the export", error.into())
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Damaged, format!("the export is damaged: {cause}; use another copy"))
}

impl Engine {
    pub fn export_site(&self, out: impl Write) -> Result<Inventory> {
        let mut zip = ZipWriter::new_stream(out);
        let options = SimpleFileOptions::default()
            .compression_method(CompressionMethod::Stored)
            .unix_permissions(0o600);
        zip.start_file(MARK, options).map_err(unwritable)?;
        zip.write_all(VERSION.as_bytes()).map_err(unwritable)?;
        let folder = self.settings.user_models.as_deref();
        // A folder that cannot be listed would pass for one with no users.
        if let Some(folder) = folder.filter(|folder| folder.try_exists().unwrap_or(true)) {
            folder.read_dir().map_err(cannot("read", folder))?;
        }
        let users = folder.map(User::names_in).unwrap_or_default();
        let mut inventory = Inventory::default();
        for user in [None].into_iter().chain(users.iter().map(Some)) {
            if let Some((name, target)) =
                user.zip(folder).and_then(|(name, folder)| Some((name, name.alias_target(folder)?)))
            {
                zip.start_file(format!("aliases/{name}"), options).map_err(unwritable)?;
                write!(zip, "{target}").map_err(unwritable)?;
            } else if let Some(model) = self.models.of(user).find()? {
                let name = user.map_or("site".into(), |user| format!("users/{user}"));
                zip.start_file(name, options.large_file(true)).map_err(unwritable)?;
                model.export(&mut zip)?;
                inventory.count(user);
            }
        }
        if !inventory.has_site && inventory.users == 0 {
            // Its error says where a model was sought, and what to do.
            self.open(None)?;
        }
        zip.finish().map_err(unwritable)?.flush().map_err(unwritable)?;
        Ok(inventory)
    }

    /// Restores one model.
    pub fn import(&self, user: Option<&User>, backup: impl Read, replace: bool) -> Result<Changed<()>> {
        self.require_replaceable(user, replace)?;
        Model::import(&self.model_path(user), backup, replace)?;
        Ok(self.imported(()))
    }

    /// Restores a site's backup, or from it the model of `only` one user. No model changes unless the whole file is
    /// sound and every model may be replaced.
    pub fn import_site(
        &self,
        only: Option<&User>,
        backup: impl Read + Seek,
        replace: bool,
    ) -> Result<Changed<Inventory>> {
        let mut zip = ZipArchive::new(backup).map_err(damaged)?;
        let mut members = members(&mut zip)?;
        if let Some(only) = only {
            members.retain(|(_, member)| matches!(member, Member::Model(Some(user)) if user == only));
            if members.is_empty() {
                return Err(Error::invalid(format!(
                    "the export has no model of {only}; `unzip -l` lists those that it has"
                )));
            }
        }
        let folder = self.settings.user_models.as_deref();
        for (_, member) in &members {
            match (member, folder) {
                (Member::Model(Some(_)) | Member::Alias { .. }, None) => {
                    return Err(Error::invalid(
                        "the export has users' models; name their folder with --user-models",
                    ));
                }
                (Member::Model(user), _) => self.require_replaceable(user.as_ref(), replace)?,
                (Member::Alias { .. }, _) => {}
            }
        }
        let mut inventory = Inventory::default();
        for (place, member) in &members {
            if let Member::Model(user) = member {
                let export = BufReader::new(zip.by_index(*place).map_err(damaged)?);
                Model::import(&self.model_path(user.as_ref()), export, replace)?;
                inventory.count(user.as_ref());
            }
        }
        for (_, member) in &members {
            if let (Member::Alias { name, target }, Some(folder)) = (member, folder) {
                link(&name.model_in(folder), target)?;
            }
        }
        Ok(self.imported(inventory))
    }

    fn require_replaceable(&self, user: Option<&User>, replace: bool) -> Result<()> {
        let live = self.models.of(user);
        if live.find().ok().flatten().is_some_and(|model| model.position().is_ok_and(|at| at.is_some())) {
            let refusal = "the model is shared, so the next sync would undo the import; run `spamlsh sync --leave`, then \
                import, and then `spamlsh sync --reseed` to give the other hosts this copy";
            return Err(Error::invalid(refusal).at(live.path()));
        }
        if replace { Ok(()) } else { Model::require_vacant(live.path()) }
    }

    fn imported<T>(&self, value: T) -> Changed<T> {
        let advice = "the next sync adds what Redis holds to this model; `spamlsh sync --reseed` starts Redis from it instead";
        Changed { value, delay: self.settings.redis.as_ref().map(|_| advice.into()) }
    }
}

/// With their places. Each is read to its end, where its checksum is tried.
fn members(zip: &mut ZipArchive<impl Read + Seek>) -> Result<Vec<(usize, Member)>> {
    let mut members = Vec::new();
    for place in 0..zip.len() {
        let mut file = zip.by_index(place).map_err(damaged)?;
        let mut start = Vec::new();
        file.by_ref().take(256).read_to_end(&mut start).map_err(damaged)?;
        io::copy(&mut file, &mut io::sink()).map_err(damaged)?;
        let (name, text) = (String::from_utf8_lossy(file.name_raw()), String::from_utf8_lossy(&start));
        // A user's name has no slash and is never `..`, so no member leads out of the folder.
        let user =
            |name: &str| name.parse::<User>().map_err(|_| damaged("it names a user who cannot have a model"));
        let member = match name.split_once('/') {
            None if name == MARK && text == VERSION => continue,
            None if name == MARK => {
                return Err(Error::new(
                    ErrorKind::NewerFormat,
                    "a later release wrote this export; upgrade spamlsh",
                ));
            }
            None if name == "site" => Member::Model(None),
            Some(("users", name)) => Member::Model(Some(user(name)?)),
            Some(("aliases", name)) => Member::Alias { name: user(name)?, target: user(&text)? },
            _ => return Err(damaged("it holds a file that is no model")),
        };
        members.push((place, member));
    }
    Ok(members)
}

/// Whatever has that name already stays.
fn link(alias: &Path, target: &User) -> Result<()> {
    match std::os::unix::fs::symlink(target.to_string(), alias) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(()),
        other => other.map_err(cannot("create", alias)),
    }
}
