//! Gets a password that the server takes.

use super::Setup;
use super::locate::{Located, with_advice};
use super::terminal::say;
use crate::cli::settings::Watching;
use crate::error::{Error, ErrorKind, Result};
use crate::setup::providers::Login;
use crate::setup::recent::RecentMail;
use crate::watch::run::Job;

const TRIES: usize = 3;

/// A mailbox that has been opened.
pub struct Opened {
    pub mailbox: String,
    pub job: Job,
    /// One that was typed or came from the environment, and so has to be kept.
    pub password: Option<String>,
    pub is_token: bool,
    pub recent: RecentMail,
}

impl Setup {
    /// It tries the password command, then `$SPAMLSH_IMAP_PASSWORD`, and then asks.
    pub fn open(&self, located: &Located) -> Result<Opened> {
        if !located.mailbox.contains("://") {
            return self.open_as(&located.mailbox, located, None);
        }
        let mut spellings = std::iter::once(&located.mailbox).chain(&located.other_spelling);
        let known = spellings.find(|mailbox| self.account_index(mailbox.as_ref()).is_some());
        let settings = self.settings_for(known.unwrap_or(&located.mailbox));
        let is_token = is_token(&settings, located);
        let open = |password: Option<&str>| {
            let first = self.open_as(known.unwrap_or(&located.mailbox), located, password);
            match (first, located.other_spelling.as_ref().filter(|_| known.is_none())) {
                (Err(error), Some(other)) if is_refusal(&error) => {
                    self.open_as(other, located, password).or(Err(error))
                }
                (first, _) => first,
            }
        };
        let advised = |error| with_advice(error, located.provider);
        // A command in the file's top part is another account's, if the file has others.
        let has_own_command = self.flags.watching.password_command.is_some();
        let is_meant = has_own_command || known.is_some() || self.context.accounts.is_empty();
        if settings.password_command.is_some() && is_meant {
            match open(None) {
                Err(error) if !has_own_command && !is_token => log::warn!("{error}"),
                opened => return opened.map_err(advised),
            }
        } else if is_token {
            return Err(advised(Error::invalid(
                "a token expires, so it needs a --password-command that prints one",
            )));
        }
        if let Some(password) =
            std::env::var("SPAMLSH_IMAP_PASSWORD").ok().filter(|password| !password.is_empty())
        {
            say("Logging in with $SPAMLSH_IMAP_PASSWORD.")?;
            return open(Some(&password)).map_err(advised);
        }
        if !self.terminal.can_ask_secrets() {
            return Err(advised(Error::invalid(
                "there is no terminal to ask for the password; give --password-command, or set $SPAMLSH_IMAP_PASSWORD",
            )));
        }
        let advice = located.provider.map(|provider| format!("{}\n", provider.advice)).unwrap_or_default();
        let mut question = format!("{advice}Password for {} (not shown):", known.unwrap_or(&located.mailbox));
        for _ in 0..TRIES {
            let password = self.terminal.secret(&question)?;
            question = "Password:".into();
            if password.is_empty() {
                continue;
            }
            match open(Some(&password)) {
                Err(error) if is_refusal(&error) => log::error!("{error}"),
                opened => return opened,
            }
        }
        Err(Error::invalid("could not log in, so nothing was changed"))
    }

    fn open_as(&self, mailbox: &str, located: &Located, password: Option<&str>) -> Result<Opened> {
        let settings = self.settings_for(mailbox);
        let is_token = is_token(&settings, located);
        let mut job = Watching { oauth2: Some(is_token), ..settings }.job(mailbox.as_ref())?;
        password.iter().for_each(|password| job.mailbox.use_password(password));
        let recent = RecentMail::read(&job.mailbox)?;
        Ok(Opened { mailbox: mailbox.into(), job, password: password.map(String::from), is_token, recent })
    }
}

fn is_token(settings: &Watching, located: &Located) -> bool {
    settings.oauth2.unwrap_or_else(|| located.provider.is_some_and(|provider| provider.login == Login::Token))
}

/// The server and its certificate have been checked before, so this kind can only be about the login.
fn is_refusal(error: &Error) -> bool {
    error.kind() == ErrorKind::InvalidInput
}
