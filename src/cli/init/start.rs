//! The last step: starts the watcher, or says how to.

use super::Setup;
use super::terminal::say;
use crate::cli::settings::{expand_home, user_folder};
use crate::error::{Error, Result, cannot};
use crate::setup::service::{self, Service};
use std::path::{Path, PathBuf};

const AFTERWARDS: &str = "\nTeach it in your mail program: move spam to Junk, and wanted mail out of Junk.
`spamlsh status` says how it is doing, and `spamlsh web` shows what it did.";

impl Setup {
    pub fn start_service(&self) -> Result<()> {
        let service = Service::new(self.service_flags()?)?;
        let config_home =
            user_folder("XDG_CONFIG_HOME", ".config").and_then(|own| Some(own.parent()?.to_owned()));
        let unit = service::unit_path(
            &config_home.ok_or_else(|| Error::invalid("there is no home folder for the unit"))?,
        );
        let installed = service.install(&unit);
        let was_written = installed.or_else(|error| self.explain_cron().and(Err(error)))?;
        say(format_args!(
            "{} {}, and started the watcher.\n\
             To keep it running while you are logged out, run `loginctl enable-linger`.\n{AFTERWARDS}",
            if was_written { "Wrote" } else { "Kept your own" },
            unit.display()
        ))
    }

    pub fn explain_cron(&self) -> Result<()> {
        let service = Service::new(self.service_flags()?)?;
        say(format_args!(
            "\nNothing is running yet. Start the watcher with:\n  {}\nOr add this line with `crontab -e`:\n  {}\n{AFTERWARDS}",
            service.command_line(),
            service.cron_line()
        ))
    }

    /// Names the settings and the model where this run's flags or variables chose others than a bare `watch` would.
    fn service_flags(&self) -> Result<Vec<String>> {
        let usual = |below_home: &str| std::env::home_dir().map(|home| home.join(below_home));
        let model = match (&self.given.general.model, &self.general.model) {
            (Some(given), _) => Some(whole_path(given)?),
            (None, Some(_in_file)) => None,
            (None, None) => user_folder("XDG_DATA_HOME", ".local/share")
                .filter(|own| Some(own) != usual(".local/share/spamlsh").as_ref()),
        };
        let settings = Some(self.settings_path.clone())
            .filter(|own| Some(own) != usual(".config/spamlsh/config.toml").as_ref());
        let flags = [("--config", settings), ("--model", model)].into_iter();
        Ok(flags
            .filter_map(|(flag, path)| Some([flag.into(), path?.display().to_string()]))
            .flatten()
            .collect())
    }
}

pub fn whole_path(typed: &Path) -> Result<PathBuf> {
    std::path::absolute(expand_home(typed)?).map_err(cannot("find", typed))
}
