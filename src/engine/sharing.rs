//! Changing a model that other hosts may share.

use super::{Engine, Models, Settings};
use crate::error::{Error, ErrorKind, Result};
use crate::features::parameters::ModelOptions;
use crate::model::Model;
use crate::model::live::Live;
use crate::model::outbox::Position;
use crate::model::users::User;
use crate::share::follower::{Handle, Status};
use crate::share::link::{Link, Remote};
use crate::share::stream::{self, Head, Owner};
use crate::share::sync::{Progress, Sync};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// As the user gave it. It is checked only when it is needed, so that a slip in it stops no verdict.
#[derive(Clone, PartialEq, Eq)]
pub struct Redis {
    pub url: String,
    pub authority: Option<PathBuf>,
    pub snapshot_every: u64,
}

pub struct Changed<T> {
    pub value: T,
    /// Why other hosts do not have the change yet, and what will bring it to them.
    pub delay: Option<String>,
}

/// How one model fared in `Engine::sync`.
pub struct Synced {
    pub owner: String,
    /// `None` if there is no such model here or in Redis.
    pub result: Result<Option<Progress>>,
}

impl Engine {
    fn remote(&self) -> Result<Option<Remote>> {
        let parse = |redis: &Redis| Remote::new(&redis.url, redis.authority.as_ref(), redis.snapshot_every);
        self.settings.redis.as_ref().map(parse).transpose()
    }

    /// A model that is named by its path must still never be mixed into another's stream.
    fn owner(&self, live: &Live) -> Result<Owner> {
        let real = |path: &Path| std::fs::canonicalize(path).or_else(|_| std::path::absolute(path)).ok();
        let path = live.path();
        if self
            .settings
            .user_models
            .as_ref()
            .is_some_and(|folder| real(folder) == path.parent().and_then(real))
        {
            return path.file_name().unwrap_or_default().to_string_lossy().parse().map(Owner::User);
        }
        let position = live.find()?.map(|model| model.position()).transpose()?.flatten();
        Ok(position.and_then(|position| Owner::named(&position.owner)).unwrap_or(Owner::Site))
    }

    /// Runs `change` on the model that a user's lessons go to. With `options`, a missing model is made.
    pub fn change<T>(
        &self,
        user: Option<&User>,
        options: Option<&ModelOptions>,
        change: impl FnOnce(&Model) -> Result<T>,
    ) -> Result<Changed<T>> {
        let live = self.models.of(user);
        let apply = || change(&*live.for_writing(options)?);
        if let Some(follower) = &self.follower {
            let value = apply()?;
            if !follower.is_up() {
                live.current()?.anticipate_outbox()?;
            }
            follower.send_soon(user.filter(|_| self.settings.user_models.is_some()));
            return Ok(Changed { value, delay: None });
        }
        let Some(remote) = self.remote()? else {
            let value = apply()?;
            let waits = "the model is shared, but --redis is not set; the change waits in the outbox, and takes effect at \
                the next `spamlsh sync` or by a running daemon";
            return Ok(Changed { value, delay: live.current()?.position()?.map(|_| waits.into()) });
        };
        let sync = || synchronise(&mut remote.connect()?, &self.owner(&live)?, &live);
        let before = match sync() {
            Err(error) if error.kind() != ErrorKind::Unreachable => return Err(error),
            other => other,
        };
        let value = apply()?;
        let Err(error) = before.and_then(|_| sync()) else { return Ok(Changed { value, delay: None }) };
        live.current()?.anticipate_outbox()?;
        let delay = format!(
            "{error}; the change holds on this host, and its outbox goes to the others at the next `spamlsh sync` or by \
             a running daemon"
        );
        Ok(Changed { value, delay: Some(delay) })
    }

    /// Catches up once: a user's model, or else the site's and every user's. `reseed` first starts the shared
    /// model again from this host's copy.
    pub fn sync(&self, user: Option<&User>, reseed: bool) -> Result<Vec<Synced>> {
        let remote = self
            .remote()?
            .ok_or_else(|| Error::invalid("name the Redis to share through with --redis URL"))?;
        let mut link = remote.connect()?;
        let live = self.models.of(user);
        let owner = self.owner(&live)?;
        if reseed {
            Sync::new(&mut link, &owner).reseed(&*live.for_writing(None)?)?;
        }
        let mut users = Vec::new();
        if let Some(folder) = self.settings.user_models.as_ref().filter(|_| owner == Owner::Site) {
            users = [User::all_in(folder), stream::shared_users(&mut link)?].concat();
            users.sort();
            users.dedup();
        }
        let of_users = users.into_iter().map(|user| (self.models.of(Some(&user)), Owner::User(user)));
        let sync = |(live, owner): (Arc<Live>, Owner)| Synced {
            owner: owner.name(),
            result: synchronise(&mut link, &owner, &live)
                .map(|progress| live.path().exists().then_some(progress)),
        };
        Ok([(live, owner)].into_iter().chain(of_users).map(sync).collect())
    }

    /// How many entries a shared model has yet to apply.
    pub fn lag(&self, user: Option<&User>, position: &Position) -> Result<u64> {
        let remote = self.remote()?.ok_or_else(|| Error::invalid("--redis is not set"))?;
        let head = Head::read(&mut remote.connect()?, &self.owner(&self.models.of(user))?)?;
        let head = head.filter(|head| head.number > position.number || head.chain == position.chain);
        let lag = head.map(|head| head.number.saturating_sub(position.number));
        lag.ok_or_else(|| Error::new(ErrorKind::Unreachable, "Redis has lost data; run `spamlsh sync`"))
    }

    pub fn reach_redis(&self) -> Result<()> {
        let Some(remote) = self.remote()? else { return Ok(()) };
        Head::read(&mut remote.connect()?, &Owner::Site).map(drop)
    }

    /// From now on follows Redis in the background, if one is set. A host that does not fit is refused, and
    /// one that cannot reach Redis goes on without it.
    pub fn follow(&mut self) -> Result<()> {
        let site = &self.models.site;
        let Some(remote) = self.remote()? else {
            if site.find()?.map(|model| model.position()).transpose()?.flatten().is_some() {
                log::warn!(
                    "the model is shared, but --redis is not set; it stands still until `spamlsh sync` runs"
                );
            }
            return Ok(());
        };
        let is_up = match remote.connect().and_then(|mut link| Sync::new(&mut link, &Owner::Site).run(site)) {
            Err(error) if error.kind() != ErrorKind::Unreachable => return Err(error),
            other => other.is_ok(),
        };
        self.follower =
            Some(Arc::new(Handle::start(remote, site.clone(), self.settings.user_models.clone(), is_up)?));
        Ok(())
    }

    /// `None` unless it follows Redis.
    pub fn sharing_status(&self) -> Option<Status> {
        self.follower.as_ref().map(|follower| follower.status(&self.models.site))
    }

    /// An engine with other settings. What is shared, and through which Redis, stays until a restart.
    pub fn reconfigured(&self, mut settings: Settings) -> Self {
        let old = &self.settings;
        settings.checks.inherit(&old.checks);
        let has_moved = settings.site_model != old.site_model || settings.user_models != old.user_models;
        if settings.redis != old.redis || (has_moved && self.follower.is_some()) {
            log::warn!(
                "a change to `redis`, or to the folders of a shared model, needs a restart; the rest is taken"
            );
            settings.redis.clone_from(&old.redis);
            settings.site_model.clone_from(&old.site_model);
            settings.user_models.clone_from(&old.user_models);
        }
        let mut models = Models::new(&settings);
        if settings.site_model == old.site_model {
            models.site = self.models.site.clone();
        }
        Self {
            settings,
            models,
            follower: self.follower.clone(),
            quota: self.quota.clone(),
            is_rehearsal: self.is_rehearsal,
        }
    }
}

fn synchronise(link: &mut Link, owner: &Owner, live: &Live) -> Result<Progress> {
    let mut sync = Sync::new(link, owner);
    sync.run(live)?;
    if sync.progress.is_snapshot_due {
        sync.refresh_snapshot(live)?;
    }
    Ok(sync.progress)
}
