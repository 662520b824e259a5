//! The settings of `watch`, for all mailboxes and for each `[[account]]`.

use super::context::Context;
use super::settings::{Period, Size, expand_home, settings};
use crate::error::{Error, Result};
use crate::mail::header::Address;
use crate::watch::Options;
use crate::watch::folder::Choices;
use crate::watch::imap::Password;
use crate::watch::mailbox::Mailbox;
use crate::watch::run::Job;
use serde::de::Error as _;
use serde::{Deserialize, Deserializer};
use std::path::{Path, PathBuf};

const SETTLE_DAYS: u32 = 7;
/// Gmail blocks an account that downloads 2.5 GB in a day. With all else, this stays under 1 GB.
const DAILY_DOWNLOAD: u64 = 850 << 20;

settings! {
    struct Watching {
        /// Days before a filter's verdicts, and mail that you read and left, are learned [default: 7]
        #[arg(long, env = "SPAMLSH_SETTLE_DAYS", value_name = "N")]
        settle_days: u32,
        /// A shell command that prints the IMAP password or token [default: $SPAMLSH_IMAP_PASSWORD]
        #[arg(long, env = "SPAMLSH_PASSWORD_COMMAND", value_name = "CMD", hide_env_values = true)]
        password_command: String,
        /// Log in with OAuth (XOAUTH2 or OAUTHBEARER), taking what that command prints as the token
        #[arg(long, env = "SPAMLSH_OAUTH2", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
        #[arg(value_name = "BOOL", value_parser = clap::builder::BoolishValueParser::new(), hide_possible_values = true)]
        oauth2: bool,
        /// A PEM file of the authorities to trust, or of the IMAP server's own certificate [default: the system's]
        #[arg(long, env = "SPAMLSH_CA_FILE", value_name = "FILE")]
        ca_file: PathBuf,
        /// A folder that holds spam; new spam goes to the first one named. May be repeated
        #[arg(long, env = "SPAMLSH_JUNK_FOLDER", value_name = "NAME")]
        junk_folder: Vec<String>,
        /// A folder that is not read, with those below it. May be repeated
        #[arg(long, env = "SPAMLSH_IGNORE_FOLDER", value_name = "NAME")]
        ignore_folder: Vec<String>,
        /// A folder whose new mail is judged as the inbox's is. May be repeated
        #[arg(long, env = "SPAMLSH_ALSO_FILTER", value_name = "NAME")]
        also_filter: Vec<String>,
        /// Learn this folder, and file new mail that clearly belongs there. May be repeated
        #[arg(long, env = "SPAMLSH_SORT", value_name = "NAME")]
        sort: Vec<String>,
        /// How much old mail a first run downloads from an account in a day [default: 850M]
        #[arg(long, env = "SPAMLSH_DAILY_DOWNLOAD", value_name = "SIZE")]
        daily_download: Size,
        /// Put a list of what was junked in the inbox this often, such as 1d or 7d [default: never]
        #[arg(long, env = "SPAMLSH_DIGEST", value_name = "SPAN")]
        digest: Period,
    }
}

impl Watching {
    /// Paths in the settings file start from the file's own folder.
    pub fn resolve_paths(&mut self, folder: &Path) -> Result<()> {
        if let Some(path) = &mut self.ca_file {
            *path = folder.join(expand_home(path)?);
        }
        Ok(())
    }

    pub fn mailbox(&self, typed: &Path) -> Result<Mailbox> {
        if let Some(address) = address_in(typed) {
            return Err(Error::invalid(format!(
                "{address} is a mail address, and no Maildir or imaps:// URL; `spamlsh init {address}` sets it up"
            )));
        }
        let (command, is_token) = (self.password_command.clone(), self.oauth2.unwrap_or(false));
        let password = Password { typed: None, command, is_token };
        Mailbox::new(typed, password, self.ca_file.clone())
    }

    pub fn job(self, typed: &Path) -> Result<Job> {
        let mailbox = self.mailbox(typed)?;
        let choices = Choices {
            junk: self.junk_folder.unwrap_or_default(),
            ignored: self.ignore_folder.unwrap_or_default(),
            also_filtered: self.also_filter.unwrap_or_default(),
            sorted: self.sort.unwrap_or_default(),
        };
        let options = Options {
            settle_days: self.settle_days.unwrap_or(SETTLE_DAYS),
            daily_download: self.daily_download.map_or(DAILY_DOWNLOAD, |size| size.0 as u64),
            choices,
            digest: self.digest.map(|period| period.0).filter(|period| !period.is_zero()),
            ..Options::default()
        };
        Ok(Job { mailbox, options })
    }

    /// For the mailboxes that were named, or else for all accounts. These flags count before an account's keys, and
    /// those before the file's. Two spellings of one mailbox give one job.
    pub fn jobs(&self, named: &[PathBuf], context: &Context) -> Result<Vec<Job>> {
        let folder = context.model_path()?;
        let job = |typed: &Path, own: Option<&Account>| {
            let own = own.map(|account| account.watching.clone()).unwrap_or_default();
            self.clone().or(own).or(context.watching.clone()).job(typed)
        };
        let journal = |typed: &Path| self.mailbox(typed).ok().map(|mailbox| mailbox.journal(&folder));
        let account_of =
            |typed: &Path| context.accounts.iter().find(|one| journal(&one.mailbox) == journal(typed));
        let mut jobs: Vec<Job> = match named {
            [] => context.accounts.iter().map(|one| job(&one.mailbox, Some(one))).collect::<Result<_>>(),
            _ => named.iter().map(|typed| job(typed, account_of(typed))).collect(),
        }?;
        let mut journals = ahash::AHashSet::new();
        jobs.retain(|job| journals.insert(job.mailbox.journal(&folder)));
        Ok(jobs)
    }
}

/// The `[[account]]` tables of the settings file.
#[derive(Default, Deserialize)]
pub struct Accounts {
    #[serde(default)]
    pub account: Vec<Account>,
}

#[derive(Clone)]
pub struct Account {
    pub mailbox: PathBuf,
    pub watching: Watching,
}

impl<'de> Deserialize<'de> for Account {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut table = toml::Table::deserialize(deserializer)?;
        let Some(toml::Value::String(mailbox)) = table.remove("mailbox") else {
            return Err(D::Error::custom("an [[account]] needs a `mailbox`, in quotes"));
        };
        let known: Vec<_> = Watching::FIELDS.iter().map(|field| field.replace('_', "-")).collect();
        if let Some(key) = table.keys().find(|key| !known.contains(key)) {
            let key = key.escape_debug();
            return Err(D::Error::custom(format_args!(
                "unknown key `{key}` in an [[account]]; its keys are mailbox, {}, and all others go above the first table",
                known.join(", ")
            )));
        }
        let watching = Watching::deserialize(table).map_err(|error| D::Error::custom(error.message()))?;
        Ok(Self { mailbox: mailbox.into(), watching })
    }
}

impl Account {
    pub fn resolve_paths(&mut self, folder: &Path) -> Result<()> {
        if !self.mailbox.to_string_lossy().contains("://") {
            self.mailbox = folder.join(expand_home(&self.mailbox)?);
        }
        self.watching.resolve_paths(folder)
    }
}

/// What was typed for a mailbox, if that is a mail address. A Maildir may have such a name too.
pub fn address_in(typed: &Path) -> Option<&str> {
    typed
        .to_str()
        .filter(|text| !text.contains(['/', ':']) && Address::typed(text).is_some() && !typed.exists())
}

pub fn no_mailbox() -> Error {
    Error::invalid(
        "the settings have no [[account]]; run `spamlsh init`, or name a Maildir or an account such as imaps://user@host",
    )
}
