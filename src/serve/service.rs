//! What the protocols have in common: picking the model, judging, learning and logging.

use super::metrics::Metrics;
use crate::error::{Error, Result};
use crate::features::parameters::Wishes;
use crate::features::reading::Reading;
use crate::filter::Policy;
use crate::filter::panel::Panel;
use crate::filter::training::Lesson;
use crate::filter::verdict::Verdict;
use crate::log;
use crate::mail::header::Address;
use crate::mail::source::guarded;
use crate::model::live::Live;
use crate::model::users::User;
use crate::parallel::lock;
use crate::share::follower::Handle;
use std::collections::VecDeque;
use std::fmt;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Instant;

/// So many users' models stay open, each with a few file descriptors.
const MOST_OPEN: usize = 64;

pub struct Service {
    pub site: Live,
    pub user_models: Option<PathBuf>,
    pub policy: Policy,
    pub max_size: usize,
    pub allow_tell: bool,
    pub reject_above: Option<f64>,
    pub sharing: Option<Handle>,
    pub metrics: Metrics,
    /// Most recently used first.
    open: Mutex<VecDeque<Arc<Live>>>,
}

/// Where a request came from, for the log. Nothing in it is text of the message.
pub struct Origin<'a> {
    /// Such as `spamd CHECK`.
    pub request: fmt::Arguments<'a>,
    pub user: Option<&'a User>,
}

impl fmt::Display for Origin<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.request.fmt(f)?;
        self.user.map_or(Ok(()), |user| write!(f, " user={user}"))
    }
}

impl Service {
    pub fn new(model: PathBuf, policy: Policy, max_size: usize) -> Self {
        let (user_models, reject_above, sharing, metrics, open) = Default::default();
        let site = Live::new(model);
        Self { site, user_models, policy, max_size, allow_tell: false, reject_above, sharing, metrics, open }
    }

    fn model_of(&self, user: &User) -> Option<Arc<Live>> {
        let (path, mut open) = (user.model_in(self.user_models.as_ref()?), lock(&self.open));
        let known = open.iter().position(|live| live.path() == path).and_then(|place| open.remove(place));
        let live = known.unwrap_or_else(|| Arc::new(Live::new(path)));
        open.push_front(live.clone());
        open.truncate(MOST_OPEN);
        Some(live)
    }

    fn judge(&self, reading: &Reading, user: Option<&User>, recipients: &[Address]) -> Result<Verdict> {
        let own = user.and_then(|user| self.model_of(user)).map(|live| live.find()).transpose()?.flatten();
        Ok(Panel { own, site: || self.site.current() }.judge(&self.policy, reading, recipients)?.0)
    }

    pub fn classify(&self, origin: &Origin, message: &[u8], recipients: &[Address]) -> Result<Verdict> {
        let started = Instant::now();
        let verdict = self
            .attempt(origin, || Reading::with(message, |read| self.judge(read, origin.user, recipients)))?;
        let elapsed = started.elapsed();
        self.metrics.count_verdict(&verdict, elapsed);
        let (word, score, stage, milliseconds) =
            (verdict.word(), verdict.rounded(), verdict.stage(), elapsed.as_secs_f64() * 1e3);
        log::line(format_args!(
            "{origin} verdict={word} score={score:.1} stage={stage} bytes={} ms={milliseconds:.2}",
            message.len()
        ));
        Ok(verdict)
    }

    /// Returns whether anything changed.
    pub fn teach(&self, origin: &Origin, lesson: &Lesson, message: &[u8]) -> Result<bool> {
        let own = origin.user.and_then(|user| self.model_of(user));
        let live = own.as_deref().unwrap_or(&self.site);
        let changed = self.attempt(origin, || match lesson {
            Lesson::Forget if live.find()?.is_none() => Ok(false),
            _ => lesson.teach(
                &*live.current_or_new(&Wishes { leans_on_site: own.is_some(), ..Wishes::default() })?,
                message,
            ),
        })?;
        if let Some(sharing) = &self.sharing {
            sharing.send_soon(origin.user.filter(|_| own.is_some()));
        }
        self.metrics.count_lesson();
        let what = if let Lesson::Learn(label) = lesson { label.as_str() } else { "forget" };
        log::line(format_args!("{origin} lesson={what} changed={changed} bytes={}", message.len()));
        Ok(changed)
    }

    fn attempt<T>(&self, origin: &Origin, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let result = guarded(work).unwrap_or_else(|skip| Err(Error::invalid(format!("the message {skip}"))));
        result.inspect_err(|error| self.report(origin.request, error))
    }

    /// Logs and counts a request that got no verdict.
    pub fn report(&self, request: impl fmt::Display, cause: impl fmt::Display) {
        self.metrics.count_failure();
        log::line(format_args!("{request} failed: {cause}"));
    }
}
