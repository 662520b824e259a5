//! `init`: from an address or a mailbox to a running watcher.
//!
//! The steps are `locate`, `login`, `proposals`, a dry run, and `start`. Nothing is written before the last question
//! has been answered.

mod flags;
mod locate;
mod login;
mod proposals;
mod start;
mod terminal;

use super::context::{Context, Given};
use super::output::Exit;
use super::settings::edit::{Section, SettingsText};
use super::settings::{Domain, File, General, Watching, user_folder};
use super::watch;
use crate::error::{Error, Result, cannot};
use crate::features::parameters::ModelOptions;
use crate::mail::charset;
use crate::model::change::{Change, Edit};
use crate::model::lists::{ListEntry, Listing};
use crate::setup::files::{self, PasswordFile};
use crate::setup::service::Service;
use flags::Flags;
use locate::Located;
use login::Opened;
use std::path::{Path, PathBuf};
use terminal::{Terminal, say};
use toml::Table;

/// The owner waits for the dry run, so it learns from only so many bytes of an account's newest mail.
const PREVIEW_DOWNLOAD: u64 = 30 << 20;

#[derive(clap::Args)]
#[command(
    after_help = "It asks before it writes anything, and moves no mail itself. Run it again to add or mend an account."
)]
pub struct Init {
    /// Your mail address, a Maildir, or an account as imaps://user@host[:port] [default: a Maildir that it finds]
    #[arg(value_name = "ADDRESS|MAILBOX")]
    mailbox: Option<PathBuf>,
    /// Take every default, and ask only for a password
    #[arg(long, short)]
    yes: bool,
    /// Write the settings, but install and start nothing
    #[arg(long)]
    no_service: bool,
    #[command(flatten)]
    flags: Flags,
}

/// What all the steps need.
struct Setup {
    terminal: Terminal,
    flags: Flags,
    /// The flags and variables. Its `config` can be read even if there are no settings yet.
    given: Given,
    /// The same, with the file's keys.
    general: General,
    context: Context,
    settings_path: PathBuf,
    old_settings: String,
}

impl Init {
    pub fn run(self, given: Given) -> Result<Exit> {
        let setup = Setup::new(given, self.flags, Terminal { takes_defaults: self.yes })?;
        let located = setup.locate(self.mailbox)?;
        let opened = setup.open(&located)?;
        let located = Located { mailbox: opened.mailbox.clone(), ..located };
        let authserv_id = setup.propose_authserv_id(&located, &opened.recent)?;
        let own = setup.propose_own(&located, &opened.recent)?;
        let password_file = PasswordFile::of(&opened.mailbox, &setup.settings_path);
        let keys = setup.account_keys(&opened, &password_file);
        let settings = setup.new_settings(&located, &keys, authserv_id.as_ref());
        let settings = settings.map_err(|error| error.at(&setup.settings_path))?;

        let Opened { job, password, .. } = opened;
        if setup.preview(job, authserv_id)? != Exit::Done {
            return Err(Error::invalid("the dry run failed, so nothing was changed"));
        }
        let starts_service = !self.no_service && Service::has_systemd();
        let question =
            if starts_service { "Save the settings and start the watcher?" } else { "Save the settings?" };
        if !setup.terminal.confirm(question, true)? {
            return say("Nothing was changed.").map(|()| Exit::Done);
        }

        if let Some(password) = password {
            password_file.write(&password)?;
            say(format_args!(
                "The password is in {}, unencrypted. Only you can read that file.",
                password_file.0.display()
            ))?;
        }
        setup.save(&settings, own)?;
        if starts_service { setup.start_service() } else { setup.explain_cron() }.map(|()| Exit::Done)
    }
}

/// Empty if there is no file yet.
fn read_settings(path: &Path) -> Result<String> {
    match std::fs::read(path) {
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => Ok(String::new()),
        bytes => Ok(charset::decode_file(&bytes.map_err(cannot("read the settings in", path))?).into_owned()),
    }
}

impl Setup {
    fn new(mut given: Given, flags: Flags, terminal: Terminal) -> Result<Self> {
        let usual = || Some(user_folder("XDG_CONFIG_HOME", ".config")?.join("config.toml"));
        let settings_path = given.config.take().or_else(usual);
        let settings_path = start::whole_path(&settings_path.ok_or_else(|| {
            Error::invalid("there is no home folder for the settings; name a file with --config")
        })?)?;
        given.config = Some(if settings_path.exists() { settings_path.clone() } else { "/dev/null".into() });
        Ok(Self {
            terminal,
            flags,
            general: given.general.clone().or(File::load(given.config.clone())?.general),
            context: Context::new(given.clone())?,
            given,
            old_settings: read_settings(&settings_path)?,
            settings_path,
        })
    }

    /// Of the `[[account]]` for this mailbox, however the two are spelled.
    fn account_index(&self, mailbox: &Path) -> Option<usize> {
        let folder = self.context.model_path().ok()?;
        let journal = |typed: &Path| Some(Watching::default().mailbox(typed).ok()?.journal(&folder));
        let wanted = journal(mailbox)?;
        self.context.accounts.iter().position(|account| journal(&account.mailbox).as_ref() == Some(&wanted))
    }

    /// The flags count before the account's keys, and those before the file's.
    fn settings_for(&self, mailbox: &str) -> Watching {
        let own =
            self.account_index(mailbox.as_ref()).map(|index| self.context.accounts[index].watching.clone());
        self.flags.watching.clone().or(own.unwrap_or_default()).or(self.context.watching.clone())
    }

    fn account_keys(&self, opened: &Opened, password_file: &PasswordFile) -> Table {
        let mut keys = self.flags.keys.clone();
        if opened.password.is_some() {
            keys.insert("password-command".into(), password_file.command().into());
        }
        if opened.is_token {
            keys.insert("oauth2".into(), true.into());
        }
        keys
    }

    fn new_settings(
        &self,
        located: &Located,
        keys: &Table,
        authserv_id: Option<&Domain>,
    ) -> Result<SettingsText> {
        let mut text = SettingsText(self.old_settings.clone());
        if let Some(Domain(host)) = authserv_id {
            text.set(Section::Top, "authserv-id", &host.as_str().into())?;
        }
        let mailbox = located.mailbox.as_str();
        let account = match self.account_index(mailbox.as_ref()).or(located.replaces) {
            Some(index) => Section::Account(index),
            None => text.add_account(mailbox)?,
        };
        // A path keeps the owner's spelling, but a URL may have got TLS or another host.
        if mailbox.contains("://") {
            text.set(account, "mailbox", &mailbox.into())?;
        }
        keys.iter().try_for_each(|(key, value)| text.set(account, key, value))?;
        Ok(text)
    }

    fn preview(&self, mut job: crate::watch::run::Job, authserv_id: Option<Domain>) -> Result<Exit> {
        let mut given = self.given.clone();
        given.general.authserv_id = authserv_id;
        if job.mailbox.is_remote() {
            job.options.daily_download = job.options.daily_download.min(PREVIEW_DOWNLOAD);
        }
        let part = if job.mailbox.is_remote() { " on your newest mail" } else { "" };
        say(format_args!("\nA dry run{part}, which changes nothing:\n"))?;
        let exit = watch::dry_run(&Context::new(given)?, job)?;
        if exit == Exit::Done {
            say(
                "\nThe watcher will learn all that lies in Junk as spam, so take wanted mail out of there first.\n\
                 If a folder's role is wrong, run init with --junk-folder NAME or --ignore-folder NAME.",
            )?;
        }
        Ok(exit)
    }

    fn save(&self, settings: &SettingsText, own: Vec<ListEntry>) -> Result<()> {
        let path = &self.settings_path;
        if read_settings(path)? != self.old_settings {
            return Err(
                Error::invalid("it was edited meanwhile, and is left as it is; run init again").at(path)
            );
        }
        if settings.0 == self.old_settings {
            say(format_args!("The settings in {} needed no change.", path.display()))?;
        } else {
            files::replace(path, &settings.0)?;
            say(format_args!("The settings are in {}.", path.display()))?;
        }
        for key in &self.flags.passing {
            log::warn!("`{key}` held for this run only; if the watcher needs it, add it to the settings");
        }
        if own.is_empty() {
            return Ok(());
        }
        let changes: Vec<Change> =
            own.into_iter().map(|entry| Edit::List { entry, listing: Some(Listing::Own) }.into()).collect();
        self.context.change(Some(&ModelOptions::default()), |model| model.apply(&changes)).map(drop)
    }
}
