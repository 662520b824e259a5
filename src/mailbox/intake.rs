//! The one way in for stored mail: paths become messages, worked on in parallel and delivered in order.

use super::container::{Container, Opener};
use super::folders::{self, Found};
use super::group::{Done, Group, Work};
use super::source::{Skip, Source, guarded};
use crate::mail::message::Tidy;
use crate::parallel::{Threads, map_in_order};
use std::path::{Path, PathBuf};

pub use super::folders::Scope;

/// A thread takes this many messages at a time, or fewer if they fill `BATCH_BYTES`.
const BATCH: usize = 32;
const BATCH_BYTES: usize = 1 << 20;

#[derive(Clone, Copy, Debug)]
pub struct Intake {
    pub max_size: usize,
    pub threads: Threads,
    /// Read the messages attached to each message, and not the message itself.
    pub attached: bool,
}

enum Job {
    File { path: PathBuf, named: bool },
    Read(Source, Result<Vec<u8>, Skip>),
}

impl Intake {
    /// Calls `work` on any thread for each message, and `deliver` on this one in input order.
    /// An error from `deliver` ends the run. With no path, standard input is read.
    pub fn run<T: Send, E>(
        &self,
        paths: &[PathBuf],
        work: impl Fn(&[u8]) -> T + Sync,
        deliver: impl FnMut(Source, Result<T, Skip>) -> Result<(), E>,
    ) -> Result<(), E> {
        self.run_within(Scope::All, paths, work, deliver)
    }

    /// The same, where each folder and message that `scope` leaves out is delivered as a skip.
    pub fn run_within<T: Send, E>(
        &self,
        scope: Scope,
        paths: &[PathBuf],
        work: impl Fn(&[u8]) -> T + Sync,
        deliver: impl FnMut(Source, Result<T, Skip>) -> Result<(), E>,
    ) -> Result<(), E> {
        self.run_in_groups(scope, paths, |group| group.iter().map(|raw| work(raw)).collect(), deliver)
    }

    /// The same for work that is quicker on several messages at once. It gives a result for each, in their order.
    /// After a panic it is called again for each message of that group.
    pub fn run_in_groups<T: Send, E>(
        &self,
        scope: Scope,
        paths: &[PathBuf],
        work: impl Fn(&[&[u8]]) -> Vec<T> + Sync,
        mut deliver: impl FnMut(Source, Result<T, Skip>) -> Result<(), E>,
    ) -> Result<(), E> {
        let stdin = [PathBuf::from("-")];
        let jobs = jobs_for(if paths.is_empty() { &stdin } else { paths }, scope);
        self.share_out(&Opener::new(self.max_size, scope), Box::new(jobs), &work, &mut deliver)
    }

    fn share_out<T: Send, E>(
        &self,
        opener: &Opener,
        jobs: Box<dyn Iterator<Item = Job> + Send + '_>,
        work: Work<T>,
        deliver: &mut impl FnMut(Source, Result<T, Skip>) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut jobs = jobs.fuse();
        let batches =
            std::iter::from_fn(move || Some(next_batch(&mut jobs)).filter(|batch| !batch.is_empty()));
        let process = |batch: Vec<Job>| {
            let mut group = Group::new(work);
            batch.into_iter().for_each(|job| self.open(opener, job, &mut group));
            group.finish()
        };
        map_in_order(self.threads, batches, process, |finished| {
            finished.into_iter().try_for_each(|done| match done {
                Done::Message(source, result) => deliver(source, result),
                Done::Mailbox(mailbox) => self.share_out(
                    opener,
                    Box::new(mailbox.map(|(source, bytes)| Job::Read(source, bytes))),
                    work,
                    deliver,
                ),
                Done::Later(path) => {
                    let named = true;
                    self.share_out(opener, Box::new([Job::File { path, named }].into_iter()), work, deliver)
                }
            })
        })
    }

    fn open<T>(&self, opener: &Opener, job: Job, group: &mut Group<T>) {
        let mut buffer = Vec::new();
        match job {
            Job::Read(source, Ok(bytes)) => self.take(source, bytes, group),
            Job::Read(source, Err(skip)) => group.pass_on(Done::Message(source, Err(skip))),
            Job::File { mut path, named } => match opener.open(&mut path, named, &mut buffer) {
                Ok(Container::One) => self.take(path.into(), buffer, group),
                Ok(Container::Many(mailbox)) if mailbox.is_small() => {
                    mailbox.for_each(|(source, bytes)| self.open(opener, Job::Read(source, bytes), group));
                }
                Ok(Container::Many(_)) if !named => group.pass_on(Done::Later(path)),
                Ok(Container::Many(mailbox)) => group.pass_on(Done::Mailbox(mailbox)),
                Err(skip) => group.pass_on(Done::Message(path.into(), Err(skip))),
            },
        }
    }

    fn take<T>(&self, source: Source, bytes: Vec<u8>, group: &mut Group<T>) {
        if !self.attached {
            return group.add(source, bytes);
        }
        match guarded(|| Tidy::new(&bytes).attached_messages()) {
            Ok(attached) if attached.is_empty() => {
                group.pass_on(Done::Message(source, Err(Skip::NothingAttached)))
            }
            Ok(attached) => attached.into_iter().for_each(|one| group.add(source.clone(), one)),
            Err(skip) => group.pass_on(Done::Message(source, Err(skip))),
        }
    }
}

pub fn count_files(paths: &[PathBuf], scope: Scope) -> u64 {
    jobs_for(paths, scope).count() as u64
}

fn jobs_for(paths: &[PathBuf], scope: Scope) -> impl Iterator<Item = Job> + Send {
    // A folder that is also named is read in its own turn, so it is not reported as left out.
    let is_named = |folder: &Path| {
        let Ok(folder) = folder.canonicalize() else { return false };
        paths.iter().any(|path| path.canonicalize().is_ok_and(|path| path.starts_with(&folder)))
    };
    let jobs = paths.iter().flat_map(move |path| jobs_under(path, scope));
    jobs.filter(move |job| !matches!(job, Job::Read(source, Err(Skip::LeftOut(_))) if is_named(&source.path)))
}

fn jobs_under(path: &Path, scope: Scope) -> Box<dyn Iterator<Item = Job> + Send> {
    if path == Path::new("-") {
        return Box::new([Job::File { path: path.to_owned(), named: true }].into_iter());
    }
    Box::new(folders::walk(path, scope).map(|found| match found {
        Found::File { path, named } => Job::File { path, named },
        Found::Stray(path) => {
            let what = "beside a Maildir's cur and new; name it as a path to read it";
            Job::Read(path.into(), Err(Skip::NotMail { what, named: false }))
        }
        Found::Loop(path) => Job::Read(path.into(), Err(Skip::Loop)),
        Found::LeftOut(path, role) => Job::Read(path.into(), Err(Skip::LeftOut(role))),
        Found::Unreadable(path, error) => Job::Read(path.into(), Err(error.into())),
    }))
}

fn next_batch(jobs: &mut impl Iterator<Item = Job>) -> Vec<Job> {
    let (mut batch, mut bytes) = (Vec::new(), 0);
    while batch.len() < BATCH
        && bytes < BATCH_BYTES
        && let Some(job) = jobs.next()
    {
        if let Job::Read(_, Ok(message)) = &job {
            bytes += message.len();
        }
        batch.push(job);
    }
    batch
}
