//! What the protocols have in common: the engine, with a log line and a count for each request.

use super::metrics::Metrics;
use super::password::Password;
use super::record::{Origin, Record, word};
use crate::engine::Engine;
use crate::engine::decision::{Decision, Direction, Limits, Request};
use crate::engine::training::Lesson;
use crate::error::{Error, ErrorKind, Result};
use crate::history::Recorder;
use crate::logging::BARE;
use crate::mail::envelope::Envelope;
use crate::model::users::User;
use std::fmt;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// What the client of a rejected or deferred message is told.
pub fn refusal(decision: &Decision) -> &'static str {
    match decision.direction {
        _ if decision.is_past_limit => "Too many recipients in this hour; try again later",
        Direction::Outgoing => "The message has an attachment or other content that this site does not send",
        Direction::Incoming => "The message was refused as spam",
    }
}

pub struct Service {
    pub engine: Engine,
    pub recorder: Recorder,
    pub allow_tell: bool,
    pub password: Option<Password>,
    pub limits: Limits,
    /// They outlast a change of settings.
    pub metrics: Arc<Metrics>,
}

impl Service {
    pub fn new(engine: Engine) -> Self {
        Self {
            engine,
            recorder: Recorder::default(),
            allow_tell: false,
            password: None,
            limits: Limits::default(),
            metrics: Arc::default(),
        }
    }

    pub fn max_size(&self) -> usize {
        self.engine.settings().max_size
    }

    /// `limits` are those that the protocol can act on.
    pub fn decide(
        &self,
        origin: &Origin,
        message: &[u8],
        envelope: &Envelope,
        limits: Limits,
    ) -> Result<Decision> {
        let checks = &self.engine.settings().checks;
        let started = Instant::now();
        let request =
            Request { raw: message, envelope, actor: origin.actor(), limits, may_teach: origin.may_teach };
        let decision = self.engine.decide(&self.recorder, request);
        let decision = decision.inspect_err(|error| self.report(origin, error))?;
        let elapsed = started.elapsed();
        self.metrics.count_decision(&decision, elapsed);
        let record = Record { decision: &decision, message, envelope, trust: checks.trust(), elapsed };
        log::info!(target: BARE, "{origin} {record}");
        self.warn_of(origin, &decision, envelope);
        Ok(decision)
    }

    /// For a message that was not collected. It goes on, unless its login is past the limit.
    pub fn decide_unread(
        &self,
        origin: &Origin,
        cause: &str,
        envelope: &Envelope,
        limits: Limits,
    ) -> Decision {
        self.report(origin, cause);
        let decision = self.engine.decide_unread(envelope, limits);
        if decision.is_past_limit {
            self.metrics.count_decision(&decision, Duration::ZERO);
            self.warn_of(origin, &decision, envelope);
        }
        decision
    }

    fn warn_of(&self, origin: &Origin, decision: &Decision, envelope: &Envelope) {
        decision.fault.iter().for_each(|error| self.report(origin, error));
        if let (true, Some(login), Some(limit)) =
            (decision.is_past_limit, &envelope.login, self.limits.outbound)
        {
            log::warn!(
                target: BARE,
                "{origin} login={} has passed the outbound-limit of {limit} recipients in an hour; if the login was \
                 stolen, change its password",
                word(login)
            );
        }
    }

    /// The user whose model a lesson under this name goes to. An unusable name must not teach the whole site.
    pub fn pupil(&self, name: Option<&str>) -> Result<Option<User>, &'static str> {
        match name.map(|name| self.engine.user_named(name)).transpose() {
            Err(_) if self.engine.settings().user_models.is_some() => {
                Err("the user name cannot have a model")
            }
            user => Ok(user.unwrap_or_default()),
        }
    }

    /// Returns whether anything changed.
    pub fn teach(&self, origin: &Origin, lesson: &Lesson, message: &[u8]) -> Result<bool> {
        let taught = self.engine.teach_recorded(&self.recorder, origin.actor(), lesson, message);
        let changed = taught.inspect_err(|error| self.report(origin, error))?.value;
        self.metrics.count_lesson();
        let what = match lesson {
            Lesson::Learn(label) | Lesson::Presume(label) => label.as_str(),
            Lesson::Sent => "sent",
            Lesson::Forget => "forget",
        };
        log::info!(target: BARE, "{origin} lesson={what} changed={changed} bytes={}", message.len());
        Ok(changed)
    }

    /// Logs and counts a request that got no verdict.
    pub fn report(&self, request: impl fmt::Display, cause: impl fmt::Display) {
        self.metrics.count_failure();
        log::error!(target: BARE, "{request} failed: {cause}");
    }

    /// The whole cause is in the log. A client learns nothing of the daemon's files.
    pub fn cause_for_client(error: &Error) -> &'static str {
        match error.kind() {
            ErrorKind::NoModel => "there is no model yet; train one",
            ErrorKind::InvalidInput => "the message is empty or cannot be parsed",
            _ => "the model cannot be used; see the daemon's log",
        }
    }
}
