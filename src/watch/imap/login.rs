//! From a URL to a session that is logged in. The password is asked for only once the server has proved itself.

use super::account::Account;
use super::link::{Link, unreachable};
use super::refusal::{self, USUAL_PAUSE};
use super::session::{Pause, Session};
use super::trust::Trust;
use super::wire::Reply;
use crate::error::{Error, ErrorKind, Result};
use crate::text::printable;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use std::os::unix::ffi::OsStringExt;
use std::process::{Command, Stdio};
use std::sync::Mutex;
use std::time::Duration;

/// The seconds to wait after each refusal in a row of a password that has worked. A wrong one that is tried often
/// may lock the account.
const PAUSES: [u64; 4] = [2, 60, 300, 900];

#[derive(Clone)]
pub struct Password {
    /// One that the owner has just typed. It counts before the command.
    pub typed: Option<String>,
    /// Without it, `$SPAMLSH_IMAP_PASSWORD`.
    pub command: Option<String>,
    pub is_token: bool,
}

pub struct Login {
    account: Account,
    password: Password,
    trust: Trust,
    max_size: usize,
    pause: Pause,
    /// The refusals since the last login. `None` before the first.
    refusals: Option<usize>,
}

impl Password {
    fn get(&self) -> Result<Vec<u8>> {
        if let Some(typed) = &self.typed {
            return Ok(typed.clone().into_bytes());
        }
        let Some(command) = &self.command else {
            let found = std::env::var_os("SPAMLSH_IMAP_PASSWORD").filter(|found| !found.is_empty());
            return found.map(OsStringExt::into_vec).ok_or_else(|| {
                Error::invalid("there is no password; give --password-command, or set $SPAMLSH_IMAP_PASSWORD")
            });
        };
        // The command's own text may hold the password.
        let failed =
            |cause: String| unreachable(format_args!("the password command {cause}; try it in a shell"));
        // It may ask on the terminal, so those of several accounts take turns.
        static TURN: Mutex<()> = Mutex::new(());
        let _turn = crate::parallel::lock(&TURN);
        let mut shell = Command::new("/bin/sh");
        shell.args(["-c", command]).stdin(Stdio::inherit()).stderr(Stdio::inherit());
        let output = shell.output().map_err(|error| failed(format!("cannot be started: {error}")))?;
        if !output.status.success() {
            return Err(failed(format!("failed ({})", output.status)));
        }
        let line = output.stdout.split(|&byte| byte == b'\n').next().unwrap_or_default();
        match line.strip_suffix(b"\r").unwrap_or(line) {
            [] => Err(failed("printed nothing on its first line".into())),
            line => Ok(line.to_vec()),
        }
    }
}

impl Login {
    pub fn new(account: Account, password: Password, trust: Trust, max_size: usize) -> Self {
        Self { account, password, trust, max_size, pause: Pause::default(), refusals: None }
    }

    pub fn is_paused(&self) -> bool {
        self.pause.get().is_some()
    }

    pub fn take_pause(&self) -> Option<Duration> {
        self.pause.take()
    }

    /// Once a login has worked, no refusal is final: a token expires, and a hotel's network shows its own certificate.
    pub fn connect(&mut self) -> Result<Session> {
        match (self.try_to_connect(), self.refusals) {
            (Ok(session), _) => {
                self.refusals = Some(0);
                Ok(session)
            }
            (Err(error), Some(refusals)) if error.kind() == ErrorKind::InvalidInput => {
                self.refusals = Some(refusals + 1);
                self.pause.set(Some(Duration::from_secs(PAUSES[refusals.min(PAUSES.len() - 1)])));
                Err(unreachable(error))
            }
            (Err(error), _) => Err(error),
        }
    }

    /// Goes as far as a login does before it needs the password. Returns whether the link is encrypted.
    pub fn probe(&self) -> Result<bool> {
        self.greet().map(|(session, _)| session.input.get_ref().is_encrypted())
    }

    fn try_to_connect(&self) -> Result<Session> {
        let (mut session, is_logged_in) = self.greet()?;
        if !is_logged_in {
            self.log_in(&mut session)?;
        }
        session.ask_capabilities()?;
        // NetEase opens no folder for a client that has not named itself (RFC 2971).
        if session.offers("ID") {
            session.run(concat!(
                r#"ID ("name" "spamlsh" "version" ""#,
                env!("CARGO_PKG_VERSION"),
                r#"")"#
            ))?;
        }
        Ok(session)
    }

    /// The second value says that the server wants no login.
    fn greet(&self) -> Result<(Session, bool)> {
        let Account { host, port, starts_with_tls, .. } = &self.account;
        let mut link = Link::open(host, *port)?;
        if *starts_with_tls {
            link.encrypt(host, &self.trust)?;
        }
        let mut session = Session::new(link, self.max_size, self.pause.clone());
        let greeting = Reply::read(&mut session.input, 0)?;
        // Before TLS, PREAUTH would be a way around STARTTLS (RFC 9051, 7.1.4).
        let is_logged_in = *starts_with_tls && greeting.is("PREAUTH");
        if !is_logged_in && !greeting.is("OK") {
            let text = greeting.shown();
            session.note_refusal(text.trim_start_matches("* BYE "));
            return Err(unreachable(format_args!("{host} offers no IMAP login on port {port}: {text}")));
        }
        if !is_logged_in {
            session.ask_capabilities()?;
            self.secure(&mut session)?;
        }
        Ok((session, is_logged_in))
    }

    /// RFC 9051, 6.2.1.
    fn secure(&self, session: &mut Session) -> Result<()> {
        let host = &self.account.host;
        let link = session.input.get_ref();
        if link.is_encrypted() || (link.is_loopback() && !session.offers("STARTTLS")) {
            return Ok(());
        }
        if !session.offers("STARTTLS") {
            return Err(Error::invalid(format!(
                "{host} offers no STARTTLS, and the password is not sent in the clear; use imaps://"
            )));
        }
        session.run("STARTTLS")?.or_fail("start TLS")?;
        if !session.input.buffer().is_empty() {
            return Err(unreachable(format_args!("{host} went on in the clear after STARTTLS")));
        }
        session.input.get_mut().encrypt(host, &self.trust)?;
        session.ask_capabilities()
    }

    fn log_in(&self, session: &mut Session) -> Result<()> {
        let user = self.account.user.as_bytes();
        let takes_password = session.offers("AUTH=PLAIN") || !session.offers("LOGINDISABLED");
        let is_token = self.password.is_token || !takes_password;
        // Where both are offered, XOAUTH2 is the one that the providers document.
        let is_bearer = is_token && !session.offers("AUTH=XOAUTH2");
        if is_bearer && !session.offers("AUTH=OAUTHBEARER") {
            return Err(Error::invalid(match takes_password {
                true => "the IMAP server takes no OAuth token; use a password, without --oauth2",
                false => "the IMAP server takes neither a password nor a token here; try imaps://",
            }));
        }
        let first_pause = Some(USUAL_PAUSE);
        let secret = self.password.get().inspect_err(|error| {
            self.pause.set(first_pause.filter(|_| error.kind() == ErrorKind::Unreachable));
        })?;
        let encoded = BASE64_STANDARD.encode(match is_token {
            // RFC 7628, 3.1, with the user's name escaped as in RFC 5801, 4.
            true if is_bearer => {
                let Account { user, host, port, .. } = &self.account;
                let user = user.replace('=', "=3D").replace(',', "=2C");
                [
                    format!("n,a={user},\x01host={host}\x01port={port}\x01auth=Bearer ").as_bytes(),
                    &secret,
                    b"\x01\x01",
                ]
                .concat()
            }
            true => [b"user=", user, b"\x01auth=Bearer ", &secret, b"\x01\x01"].concat(),
            // RFC 4616, 2.
            false => [b"\0", user, b"\0", &secret].concat(),
        });
        let answer = if is_bearer {
            // A refused token is explained in a challenge, which takes the byte 1 (RFC 7628, 3.2.3).
            session.converse("AUTHENTICATE OAUTHBEARER", &[encoded.as_bytes(), b"AQ=="])
        } else if is_token {
            // A refused token is explained in a challenge, which takes an empty line.
            session.converse("AUTHENTICATE XOAUTH2", &[encoded.as_bytes(), b""])
        } else if session.offers("AUTH=PLAIN") {
            session.converse("AUTHENTICATE PLAIN", &[encoded.as_bytes()])
        } else {
            // Literals carry any character (RFC 3501, 4.3).
            let user_and_size = [user, format!(" {{{}}}", secret.len()).as_bytes()].concat();
            session.converse(&format!("LOGIN {{{}}}", user.len()), &[&user_and_size, &secret])
        };
        // A server may repeat what it was sent.
        let hide = |text: &str| text.replace(&encoded, "…").replace(&*String::from_utf8_lossy(&secret), "…");
        let answer = answer.map_err(|error| Error::new(error.kind(), hide(&error.to_string())))?;
        if answer.is_ok {
            return Ok(());
        }
        let cause = printable(&hide(&answer.text), 300);
        if refusal::may_pass(&answer.text) {
            self.pause.set(answer.pause.or(first_pause));
            return Err(unreachable(format_args!("the IMAP server takes no login just now: {cause}")));
        }
        let what = if is_token { "token that was given as the password" } else { "password" };
        Err(Error::invalid(format!(
            "the IMAP server refused the login of {}: {cause}; check the user name and the {what}",
            self.account.user
        )))
    }
}
