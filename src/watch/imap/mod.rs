//! An IMAP account as a `Store`.
//!
//! `login` turns an `account` into a `session` over a `link`. `wire` finds the end of each reply, and `response`
//! reads it. `folders`, `status`, `listing`, `messages` and `moving` hold the commands.

mod account;
mod folders;
mod link;
mod listing;
mod login;
mod messages;
mod moving;
mod refusal;
pub mod response;
mod session;
mod status;
mod trust;
pub mod wire;

pub use account::Account;
pub use login::Password;

use super::folder::{Folder, Purpose};
use super::store::{CopyKey, Earlier, Listed, Outline, Progress, Receiver, Stamp, Store, Transfer};
use crate::error::{Error, ErrorKind, Result};
use crate::logging;
use crate::time::Time;
use ahash::{AHashMap, AHashSet};
use folders::INBOX;
use listing::Hints;
use login::Login;
use moving::Mover;
use response::{Namespaces, Status};
use session::{Access, Session};
use std::cmp::Reverse;
use std::path::Path;
use std::time::{Duration, Instant};
use trust::Trust;

/// IDLE tells only of the inbox, so it is left this often to look at other folders.
const POLLING: Duration = Duration::from_secs(2);
/// Not every server's IDLE tells of flags, so after so many quiet polls the inbox is asked about all the same.
const QUIET_POLLS: u32 = 10;
/// Without CONDSTORE no number shows that a keyword was set, so the inbox and Junk are listed this often.
const BLIND_TIME: Duration = Duration::from_secs(600);
/// After so many tries in a row, "not connected" has lasted. It is the last try of a single pass.
const LASTING: u32 = 3;

pub struct Imap {
    login: Login,
    connection: Option<(Session, Namespaces)>,
    /// One message may be in several folders.
    has_all_mail: bool,
    /// The last that the server said of each folder.
    statuses: AHashMap<String, Status>,
    listed_at: AHashMap<String, Instant>,
    /// The folder in which the server has told of a change, with the depth of that.
    stirred: Option<(String, u32)>,
    /// How often the server has said "not connected" since the last whole pass.
    unconnected: u32,
}

impl Imap {
    /// It connects when it is first asked for something.
    pub fn new(
        account: Account,
        password: Password,
        ca_file: Option<&Path>,
        max_size: usize,
    ) -> Result<Self> {
        let trust = ca_file.map(Trust::in_file).transpose()?.unwrap_or_default();
        Ok(Self {
            login: Login::new(account, password, trust, max_size),
            connection: None,
            has_all_mail: false,
            statuses: AHashMap::new(),
            listed_at: AHashMap::new(),
            stirred: None,
            unconnected: 0,
        })
    }

    /// Checks the server and its certificate, and sends no password. Returns whether the link is encrypted.
    pub fn probe(&self) -> Result<bool> {
        self.login.probe()
    }

    fn with<T>(&mut self, work: impl FnOnce(&mut Session, &Namespaces) -> Result<T>) -> Result<T> {
        self.connected(work).map_err(|error| {
            let is_unconnected = error.to_string().to_ascii_lowercase().contains(refusal::NOT_CONNECTED);
            self.unconnected = self.unconnected.saturating_add(is_unconnected.into());
            let advice = "the IMAP server keeps saying \"authenticated but not connected\", so IMAP may be turned off \
                for this account; turn it on in the mail settings of Outlook.com, or ask the administrator";
            if is_unconnected && self.unconnected >= LASTING { Error::new(error.kind(), advice) } else { error }
        })
    }

    /// Connects if need be, and drops a connection that has failed.
    fn connected<T>(&mut self, work: impl FnOnce(&mut Session, &Namespaces) -> Result<T>) -> Result<T> {
        let (mut session, namespaces) = match self.connection.take() {
            Some(connection) => connection,
            None => {
                let mut session = self.login.connect()?;
                let namespaces = Namespaces::ask(&mut session)?;
                (session, namespaces)
            }
        };
        let result = work(&mut session, &namespaces);
        let is_lost = result.as_ref().is_err_and(|error| error.kind() == ErrorKind::Unreachable);
        if !is_lost && !session.is_out_of_step() {
            self.connection = Some((session, namespaces));
        }
        result
    }

    fn stamp_of(&self, folder: &Folder) -> Stamp {
        let status = self.statuses.get(&folder.name).copied().unwrap_or_default();
        let stamp = status.stamp();
        // Gmail counts changes for the whole account, so any one would seem to touch every label. What the other
        // numbers of a label do not show, All Mail does.
        if self.has_all_mail && matches!(folder.purpose, Purpose::Own | Purpose::Sent | Purpose::Aside) {
            return Stamp { digest: Status { last_change: None, ..status }.stamp().digest, ..stamp };
        }
        let is_stirred = self.stirred.as_ref().is_some_and(|(name, _)| *name == folder.name);
        let is_overdue = matches!(folder.purpose, Purpose::Inbox | Purpose::Junk)
            && self.listed_at.get(&folder.name).is_none_or(|time| time.elapsed() > BLIND_TIME);
        if stamp.cursor == 0 && (is_stirred || is_overdue) { Stamp { digest: None, ..stamp } } else { stamp }
    }
}

/// STATUS may be stale for the open folder (RFC 3501, 6.3.10), so one with news is left, or else opened anew.
/// Returns its name in that case, with the depth of the change.
fn catch_up(session: &mut Session) -> Result<Option<(String, u32)>> {
    if session.open.as_ref().is_some_and(|open| !open.has_news) {
        session.run("NOOP")?;
    }
    let Some(open) = session.open.take_if(|open| open.has_news) else { return Ok(None) };
    if session.offers("UNSELECT") {
        session.run("UNSELECT")?;
    } else {
        session.open(&open.name, Access::Read)?;
    }
    Ok(Some((open.name, open.deepest_change)))
}

impl Store for Imap {
    fn is_remote(&self) -> bool {
        true
    }

    fn hides_sent_mail(&self) -> bool {
        self.connection.as_ref().is_some_and(|(session, _)| session.offers("X-GM-EXT-1"))
    }

    fn folders(&mut self) -> Result<Vec<Folder>> {
        let folders = self.with(folders::list)?;
        self.has_all_mail = folders.iter().any(|folder| folder.purpose == Purpose::AllMail);
        Ok(folders)
    }

    fn create_junk(&mut self) -> Result<()> {
        self.with(folders::create_junk)
    }

    fn stamps(&mut self, folders: &[Folder]) -> Result<Vec<Stamp>> {
        let mut names: Vec<_> = folders.iter().map(|folder| folder.name.as_str()).collect();
        let (stirred, statuses) = self.with(|session, _| {
            let can_idle = session.offers("IDLE");
            if let Some(open) = session.open.as_mut().filter(|open| open.quiet_polls > 0 && !open.has_news) {
                open.quiet_polls -= 1;
                names.retain(|&name| name != INBOX);
                return Ok((None, status::ask(session, &names)?));
            }
            let stirred = catch_up(session)?;
            let statuses = status::ask(session, &names)?;
            if let Some(open) = session.open.as_mut().filter(|open| open.name == INBOX && can_idle) {
                open.quiet_polls = if statuses.contains_key(INBOX) { QUIET_POLLS } else { 0 };
            }
            Ok((stirred, statuses))
        })?;
        self.stirred = stirred.or(self.stirred.take());
        self.statuses.extend(statuses);
        Ok(folders.iter().map(|folder| self.stamp_of(folder)).collect())
    }

    fn list(&mut self, folder: &Folder, earlier: &dyn Fn() -> Option<Earlier>) -> Result<Vec<Listed>> {
        let hints = Hints {
            unseen: self.statuses.get(&folder.name).and_then(|status| status.unseen),
            deepest_change: self
                .stirred
                .take_if(|(name, _)| *name == folder.name)
                .map_or(0, |(_, depth)| depth),
            wants_labels: folder.purpose == Purpose::AllMail,
        };
        self.listed_at.insert(folder.name.clone(), Instant::now());
        self.with(|session, _| listing::list(session, &folder.name, earlier(), hints))
    }

    fn sort_newest_first(&mut self, _: &Folder, keys: &mut [CopyKey]) -> Result<()> {
        keys.sort_unstable_by_key(|&key| Reverse(key));
        Ok(())
    }

    fn outline(&mut self, folder: &Folder, keys: &[CopyKey]) -> Result<Vec<Outline>> {
        let wants_fingerprints = self.has_all_mail;
        self.with(|session, _| messages::outline(session, &folder.name, keys, wants_fingerprints))
    }

    /// Dovecot hangs up at a message that it cannot read. So after a hang-up the next message is asked for alone,
    /// and it is passed over if that happens again though the server is there.
    fn fetch(&mut self, folder: &Folder, keys: &[CopyKey], receiver: Receiver) -> Result<()> {
        let mut left: AHashSet<_> = keys.iter().copied().collect();
        let mut has_receiver_failed = false;
        let mut suspect = None;
        let mut passed_over = 0;
        while !left.is_empty() {
            self.with(|session, _| session.open(&folder.name, Access::Read))?;
            let request: Vec<_> = suspect.map_or_else(|| left.iter().copied().collect(), |key| vec![key]);
            let result = self.with(|session, _| {
                messages::fetch(session, &folder.name, &request, &mut |key, raw| {
                    left.remove(&key);
                    receiver(key, raw).inspect_err(|_| has_receiver_failed = true)
                })
            });
            let Err(error) = result else {
                match suspect.take() {
                    Some(key) => drop(left.remove(&key)),
                    None => break,
                }
                passed_over = 0;
                continue;
            };
            if has_receiver_failed || self.connection.is_some() || self.login.is_paused() || passed_over >= 3
            {
                return Err(error);
            }
            match suspect.take() {
                Some(key) => {
                    logging::warn_once(format_args!("a message in {folder} is left for later: {error}"));
                    left.remove(&key);
                    passed_over += 1;
                }
                None => suspect = left.iter().min().copied(),
            }
        }
        Ok(())
    }

    fn transfer(
        &mut self,
        from: &Folder,
        to: &Folder,
        moves: &[Transfer],
        report: &mut dyn FnMut(CopyKey, Progress),
    ) -> Result<()> {
        self.with(|session, _| Mover { session, from: &from.name, to: &to.name, report }.run(moves))
    }

    fn append(&mut self, folder: &Folder, raw: &[u8]) -> Result<()> {
        self.with(|session, _| messages::append(session, &folder.name, raw))
    }

    fn changed_at(&mut self, folder: &Folder, key: CopyKey) -> Result<Option<Time>> {
        self.with(|session, _| messages::save_date(session, &folder.name, key))
    }

    fn wait(&mut self) -> Result<()> {
        self.unconnected = 0;
        let stamped = self.statuses.get(INBOX).and_then(|status| status.next_uid);
        self.with(|session, _| {
            if !session.offers("IDLE") {
                std::thread::sleep(POLLING);
                return Ok(());
            }
            session.open(INBOX, Access::Read)?;
            // IDLE does not tell of mail that came between the stamp and the opening.
            let opened = session.open.as_mut().and_then(|open| open.next_uid.take());
            let has_grown = opened.zip(stamped).is_some_and(|(opened, stamped)| opened > stamped);
            if has_grown { Ok(()) } else { session.idle(POLLING) }
        })
    }

    fn take_pause(&mut self) -> Option<Duration> {
        self.login.take_pause()
    }
}
