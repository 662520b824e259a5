//! The settings of a run, merged and checked, and the ways to the model that follow from them.

use super::settings::{File, General, Judging, Serving, user_folder};
use crate::error::{Error, ErrorKind, Result};
use crate::features::parameters::{Parameters, Wishes};
use crate::features::reading::Reading;
use crate::filter::Policy;
use crate::filter::panel::Panel;
use crate::filter::verdict::Verdict;
use crate::log;
use crate::mail::intake::Intake;
use crate::mail::limits::MAX_SIZE;
use crate::model::Model;
use crate::model::live::Live;
use crate::model::users::User;
use crate::parallel::Threads;
use crate::share::link::{Link, Remote};
use crate::share::stream::Owner;
use crate::share::sync::{Progress, Sync};
use std::path::PathBuf;

const SNAPSHOT_EVERY: u64 = 2000;
/// Below this chance of finding a pair at the threshold, the user is warned.
const LEAST_RECALL: f64 = 0.75;

pub struct Context {
    general: General,
    pub policy: Policy,
    pub intake: Intake,
    /// What the file says of the daemon.
    pub serving: Serving,
}

pub struct Judges {
    own: Option<Model>,
    site: Option<Model>,
    policy: Policy,
}

impl Judges {
    pub fn judge(&self, reading: &Reading) -> Result<(Verdict, &Model)> {
        let site = || self.site.as_ref().ok_or_else(|| Error::invalid("the site has no model"));
        Panel { own: self.own.as_ref(), site }.judge(&self.policy, reading, &[])
    }
}

impl Context {
    pub fn new(config: Option<PathBuf>, general: General, judging: Judging) -> Result<Self> {
        let file = File::load(config)?;
        let (general, judging, usual) =
            (general.or(file.general), judging.or(file.judging), Policy::default());
        let policy = Policy {
            threshold: judging.threshold.map(|threshold| threshold.0),
            cutoff: judging.cutoff.map_or(usual.cutoff, |points| points.0),
            blacklist_days: judging.blacklist_days.unwrap_or(usual.blacklist_days),
        };
        let max_size = general.max_size.map_or(MAX_SIZE, |size| size.0);
        let intake = Intake { max_size, threads: Threads(general.threads), attached: false };
        Ok(Self { general, policy, intake, serving: file.serving })
    }

    pub fn user_models(&self) -> Option<&PathBuf> {
        self.general.user_models.as_ref()
    }

    pub fn site_model(&self) -> Result<PathBuf> {
        let path = self.general.model.clone().or_else(|| user_folder("XDG_DATA_HOME", ".local/share"));
        path.ok_or_else(|| Error::invalid("there is no home folder for the model; name one with --model"))
    }

    /// The model that this run works on.
    pub fn model_path(&self) -> Result<PathBuf> {
        match (&self.general.user, self.user_models()) {
            (Some(name), Some(folder)) => Ok(name.parse::<User>()?.model_in(folder)),
            (Some(_), None) => {
                Err(Error::invalid("--user needs --user-models, the folder of the users' models"))
            }
            (None, _) => self.site_model(),
        }
    }

    pub fn open(&self) -> Result<Model> {
        Model::open(&self.model_path()?)
    }

    /// The models that judge this run's mail.
    pub fn judges(&self) -> Result<Judges> {
        let own = self.general.user.as_ref().map(|_| Model::find(&self.model_path()?)).transpose()?.flatten();
        let site = match &own {
            Some(own) if own.parameters().leans_on_site => Model::find(&self.site_model()?)?,
            Some(_) => None,
            None => Some(Model::open(&self.site_model()?)?),
        };
        own.iter().chain(&site).take(1).for_each(|model| self.check_threshold(model.parameters()));
        Ok(Judges { own, site, policy: self.policy })
    }

    pub fn check_threshold(&self, parameters: &Parameters) {
        let Some(threshold) = self.policy.threshold.filter(|&threshold| threshold < parameters.threshold)
        else {
            return;
        };
        let chance = parameters.banding.chance_at(threshold);
        if chance < LEAST_RECALL {
            log::warn(format_args!(
                "the threshold {threshold} is below what the model's LSH bands can find: only {:.0}% of such pairs \
                 become candidates. `spamlsh train --threshold {threshold}` makes a new model with bands for it",
                100.0 * chance
            ));
        }
    }

    pub fn remote(&self) -> Result<Option<Remote>> {
        let every = self.general.snapshot_every.map_or(SNAPSHOT_EVERY, u64::from);
        let url = self.general.redis.as_deref().filter(|url| !url.is_empty());
        url.map(|url| Remote::new(url, self.general.redis_ca.as_ref(), every)).transpose()
    }

    /// A model that is named by its path must still never be mixed into another's stream.
    pub fn owner(&self) -> Result<Owner> {
        let path = self.model_path()?;
        let real =
            |path: &std::path::Path| std::fs::canonicalize(path).or_else(|_| std::path::absolute(path)).ok();
        if self.user_models().is_some_and(|folder| real(folder) == path.parent().and_then(real)) {
            return path.file_name().unwrap_or_default().to_string_lossy().parse().map(Owner::User);
        }
        let position = Model::find(&path)?.map(|model| model.position()).transpose()?.flatten();
        Ok(position.and_then(|position| Owner::named(&position.owner)).unwrap_or(Owner::Site))
    }

    pub fn sync(&self, link: &mut Link, owner: &Owner, path: PathBuf) -> Result<Progress> {
        let (live, mut sync) = (Live::new(path), Sync::new(link, owner));
        sync.run(&live)?;
        if sync.progress.is_snapshot_due {
            sync.refresh_snapshot(&live)?;
        }
        Ok(sync.progress)
    }

    /// Runs `change` on the model, which `wishes` may create. A shared model is synchronised around it.
    pub fn change<T>(&self, wishes: Option<&Wishes>, change: impl FnOnce(&Model) -> Result<T>) -> Result<T> {
        let (path, remote) = (self.model_path()?, self.remote()?);
        let sync = || {
            remote
                .as_ref()
                .map(|remote| self.sync(&mut remote.connect()?, &self.owner()?, path.clone()))
                .transpose()
        };
        let before = match sync() {
            Err(error) if error.kind() != ErrorKind::Unreachable => return Err(error),
            other => other,
        };
        let model = wishes
            .map_or_else(|| Model::open(&path), |wishes| Model::open_or_create(&path, wishes))?
            .upgraded()?;
        let result = change(&model)?;
        let is_shared = model.position()?.is_some();
        drop(model);
        const WAITING: &str = "the change waits in the outbox, and takes effect at the next `spamlsh sync` or by a running daemon";
        match before.and_then(|_| sync()) {
            Err(error) if is_shared => log::warn(format_args!("{error}; {WAITING}")),
            Err(error) => log::warn(format_args!(
                "{error}; the change is kept, and is shared at the next `spamlsh sync`"
            )),
            Ok(None) if is_shared => {
                log::warn(format_args!("the model is shared, but --redis is not set; {WAITING}"))
            }
            Ok(_) => {}
        }
        Ok(result)
    }
}
