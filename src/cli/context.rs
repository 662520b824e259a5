//! The settings of a run, merged and checked, and the engine that follows from them.

use super::settings::{File, General, Judging, Serving, Stamping, Watching, expand_home, user_folder};
use crate::auth::{self, trust::Trust};
use crate::engine::checks::Checks;
use crate::engine::judges::Judges;
use crate::engine::sharing::{Changed, Redis};
use crate::engine::stamp::Style;
use crate::engine::{Engine, Settings};
use crate::error::{Error, Result};
use crate::features::parameters::{ModelOptions, Parameters};
use crate::filter::Policy;
use crate::history::{Program, Recorder};
use crate::logging::warn_once;
use crate::mail::limits::MAX_SIZE;
use crate::mailbox::intake::Intake;
use crate::model::Model;
use crate::model::users::{User, Users};
use crate::parallel::Threads;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Where the Debian package keeps the service's models, and its settings.
const SERVICE_FOLDER: &str = "/var/lib/spamlsh";
const SERVICE_SETTINGS: &str = "/etc/spamlsh/config.toml";
const SNAPSHOT_EVERY: u64 = 2000;
/// Below this chance of finding a pair at the threshold, the user is warned.
const LEAST_RECALL: f64 = 0.75;

/// What the flags and the environment say.
#[derive(Clone)]
pub struct Given {
    pub config: Option<PathBuf>,
    pub general: General,
    pub judging: Judging,
    pub stamping: Stamping,
}

pub struct Context {
    given: Given,
    general: General,
    pub policy: Policy,
    pub intake: Intake,
    pub stamp: Style,
    /// What the file says of the daemon.
    pub serving: Serving,
    /// What the file says of `watch`.
    pub watching: Watching,
    pub accounts: Vec<super::settings::Account>,
}

impl Context {
    pub fn new(mut given: Given) -> Result<Self> {
        // No shell may have read a variable, as in a systemd unit.
        let Given { config, general: General { model, user_models, redis_ca, .. }, .. } = &mut given;
        for path in [config, model, user_models, redis_ca].into_iter().flatten() {
            *path = expand_home(path)?;
        }
        let file = File::load(given.config.clone())?;
        let general = given.general.clone().or(file.general);
        let judging = given.judging.clone().or(file.judging);
        let usual = Policy::default();
        log::set_max_level(general.log_level.as_ref().map_or(log::LevelFilter::Info, |level| level.0));
        let policy = Policy {
            threshold: judging.threshold.map(|threshold| threshold.0),
            cutoff: judging.cutoff.map_or(usual.cutoff, |points| points.0),
            blacklist_days: judging.blacklist_days.unwrap_or(usual.blacklist_days),
            starter: general.starter.unwrap_or(usual.starter),
            rules: Arc::new(file.rules),
            scores: Arc::new(file.scores),
            blocked_endings: judging.block_attachments.into_iter().flatten().map(|ending| ending.0).collect(),
        };
        let max_size = general.max_size.as_ref().map_or(MAX_SIZE, |size| size.0);
        let intake = Intake { max_size, threads: Threads(general.threads), attached: false };
        let Stamping { subject_tag, header_prefix } = given.stamping.clone().or(file.stamping);
        let stamp = Style { names: header_prefix.unwrap_or_default(), subject_tag };
        Ok(Self {
            given,
            general,
            stamp,
            policy,
            intake,
            serving: file.serving,
            watching: file.watching,
            accounts: file.accounts,
        })
    }

    pub fn settings_file(&self) -> Option<PathBuf> {
        File::path(self.given.config.clone())
    }

    /// With the settings file read again.
    pub fn reloaded(&self) -> Result<Self> {
        Self::new(self.given.clone())
    }

    fn site_model(&self) -> Result<PathBuf> {
        if let Some(named) = &self.general.model {
            return Ok(named.clone());
        }
        let usual = user_folder("XDG_DATA_HOME", ".local/share")
            .ok_or_else(|| Error::invalid("there is no home folder for the model; name one with --model"))?;
        // Only its group can look into the service's folder, so the folder itself is the sign.
        if !usual.exists() && Path::new(SERVICE_FOLDER).exists() {
            warn_once(format_args!(
                "this works on a new model at {}, which the spamlsh service never reads; for the service's model in \
                 {SERVICE_FOLDER}, add --config {SERVICE_SETTINGS}",
                usual.display()
            ));
        }
        Ok(usual)
    }

    pub fn engine_settings(&self) -> Result<Settings> {
        let general = &self.general;
        let redis = |url| Redis {
            url,
            authority: general.redis_ca.clone(),
            snapshot_every: general.snapshot_every.map_or(SNAPSHOT_EVERY, u64::from),
        };
        Ok(Settings {
            site_model: self.site_model()?,
            user_models: general.user_models.clone(),
            policy: self.policy.clone(),
            checks: self.checks()?,
            stamp: self.stamp.clone(),
            max_size: self.intake.max_size,
            redis: general.redis.clone().filter(|url| !url.is_empty()).map(redis),
        })
    }

    /// For a throwaway model, which needs no home folder.
    pub fn scratch_settings(&self) -> Result<Settings> {
        let (policy, checks) = (self.policy.clone(), self.checks()?);
        Ok(Settings { policy, checks, max_size: self.intake.max_size, ..Settings::for_model(PathBuf::new()) })
    }

    pub fn checks(&self) -> Result<Checks> {
        let General { authserv_id, trusted_networks, trusted_sealers, resolver, dnsbl, uribl, .. } =
            &self.general;
        let [client_zones, link_zones] = [dnsbl, uribl].map(|zones| zones.clone().unwrap_or_default());
        if resolver.is_none() && client_zones.len() + link_zones.len() > 0 {
            return Err(Error::invalid("--dnsbl and --uribl need --resolver, the DNS server to ask"));
        }
        let trust = Trust {
            authserv_id: authserv_id.as_ref().map(|domain| domain.0.clone()),
            networks: trusted_networks.iter().flatten().map(|network| network.0).collect(),
            sealers: trusted_sealers.iter().flatten().map(|domain| domain.0.clone()).collect(),
            has_own_results: self.general.trust_earlier_filters.unwrap_or(false),
        };
        let dns =
            resolver.as_ref().map(|server| auth::Settings { address: server.0, client_zones, link_zones });
        Checks::new(trust, dns)
    }

    pub fn engine(&self) -> Result<Engine> {
        self.engine_settings().map(Engine::new)
    }

    /// The user that this run is for.
    pub fn user(&self) -> Result<Option<User>> {
        let General { user, for_user, user_models, .. } = &self.general;
        match (user.as_deref().or(for_user.as_deref()), user_models) {
            (None, _) => Ok(None),
            (Some(name), Some(folder)) => {
                let users = Users::new(folder.clone());
                let user = users.find_or_name(name)?;
                if !user.model_in(folder).exists()
                    && let Some(namesake) = users.namesake(&user)
                {
                    warn_once(format_args!(
                        "{user} is a new user, and not {namesake}, who has a model; if you mean that one, give the whole address"
                    ));
                }
                Ok(Some(user))
            }
            (Some(_), None) if user.is_some() => {
                Err(Error::invalid("--user needs --user-models, the folder of the users' models"))
            }
            // The site's model serves all, so the name is only for the history.
            (Some(name), None) => Ok(name.parse().ok()),
        }
    }

    /// The same for the history, which also tells apart users who share the site's model.
    pub fn named_user(&self) -> Result<Option<User>> {
        match (&self.general.user, &self.general.user_models) {
            (Some(name), None) => name.parse().map(Some),
            _ => self.user(),
        }
    }

    pub fn history_days(&self) -> Option<u32> {
        self.general.history_days
    }

    pub fn recorder(&self, program: Program) -> Result<Recorder> {
        Ok(Recorder::start(&self.site_model()?, self.history_days(), program))
    }

    pub fn model_path(&self) -> Result<PathBuf> {
        Ok(self.engine()?.model_path(self.user()?.as_ref()))
    }

    pub fn open(&self) -> Result<Arc<Model>> {
        self.engine()?.open(self.user()?.as_ref())
    }

    pub fn judges(&self) -> Result<Judges> {
        self.engine()?
            .judges(self.user()?.as_ref())
            .inspect(|judges| self.check_threshold(judges.parameters()))
    }

    /// Runs `change` on this run's model, which `options` may create.
    pub fn change<T>(
        &self,
        options: Option<&ModelOptions>,
        change: impl FnOnce(&Model) -> Result<T>,
    ) -> Result<T> {
        let Changed { value, delay } = self.engine()?.change(self.user()?.as_ref(), options, change)?;
        delay.iter().for_each(|text| log::warn!("{text}"));
        Ok(value)
    }

    pub fn check_threshold(&self, parameters: &Parameters) {
        let Some(threshold) = self.policy.threshold.filter(|&threshold| threshold < parameters.threshold)
        else {
            return;
        };
        let chance = parameters.banding.chance_at(threshold);
        if chance < LEAST_RECALL {
            log::warn!(
                "the threshold {threshold} is below what the model's LSH bands can find: only {:.0}% of such pairs \
                 become candidates. `spamlsh train --threshold {threshold}` makes a new model with bands for it",
                100.0 * chance
            );
        }
    }
}
