//! `serve`.

use super::context::Context;
use super::output::Exit;
use super::settings::{Judging, Points, Serving, Stamping};
use crate::engine::Engine;
use crate::engine::decision::Limits;
use crate::error::{Error, ErrorKind, Result};
use crate::filter::REQUIRED;
use crate::history::Program;
use crate::serve::clients::Clients;
use crate::serve::password::Password;
use crate::serve::service::Service;
use crate::serve::socket::Endpoint;
use crate::serve::{Binding, Daemon, Protocol};
use std::num::NonZeroU32;
use std::time::Duration;

#[derive(clap::Args)]
pub struct Serve {
    #[command(flatten)]
    serving: Serving,
    #[command(flatten)]
    pub judging: Judging,
    #[command(flatten)]
    pub stamping: Stamping,
}

impl Serve {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let serving = self.serving.clone().or(context.serving.clone());
        let mut service = self.service(context, context.engine()?)?;
        service.engine.follow()?;
        check_model(context, &service.engine)?;
        doubts(&serving, &service.engine).iter().for_each(|doubt| log::warn!("{doubt}"));
        // A slip that changes no verdict must not keep the daemon from starting.
        context.policy.unknown_scores().iter().for_each(|fault| log::warn!("{fault}"));

        let seconds =
            |given: Option<NonZeroU32>, usual| Duration::from_secs(given.map_or(usual, u32::from).into());
        let usual_spamd =
            || (serving.milter.is_none() && serving.http.is_none()).then(|| Endpoint::from("783".to_owned()));
        let bindings = [
            (Protocol::Spamd, serving.spamd.clone().or_else(usual_spamd), seconds(serving.idle_timeout, 30)),
            (Protocol::Milter, serving.milter, seconds(serving.milter_idle_timeout, 1800)),
            (Protocol::Http, serving.http, seconds(serving.idle_timeout, 30)),
            (Protocol::Metrics, serving.metrics, seconds(serving.idle_timeout, 30)),
        ];
        let binding = |(protocol, endpoint, idle_time): (_, Option<_>, _)| {
            Some(Binding { protocol, endpoint: endpoint?, idle_time })
        };
        let most_bytes = serving.max_buffered.map_or(512 << 20, |size| size.0);
        let daemon = Daemon {
            service,
            clients: Clients::new(serving.max_connections.map_or(500, usize::from), most_bytes),
            bindings: bindings.into_iter().filter_map(binding).collect(),
            socket_mode: serving.socket_mode.map_or(0o660, |mode| mode.0),
        };
        daemon.run(|old| self.reload(context, old)).map(|()| Exit::Done)
    }

    fn service(&self, context: &Context, engine: Engine) -> Result<Service> {
        let serving = self.serving.clone().or(context.serving.clone());
        Ok(Service {
            recorder: context.recorder(Program::Serve)?,
            allow_tell: serving.allow_tell.unwrap_or(false),
            password: password(&serving)?,
            limits: limits(&serving)?,
            ..Service::new(engine.taking_turns(context.intake.threads.count()))
        })
    }

    fn reload(&self, context: &Context, old: &Service) -> Result<Service> {
        let context = context.reloaded()?;
        if let faults @ [_, ..] = &context.policy.unknown_scores()[..] {
            return Err(Error::invalid(faults.join("; ")));
        }
        let service = self.service(&context, old.engine.reconfigured(context.engine_settings()?))?;
        check_model(&context, &service.engine)?;
        Ok(Service { metrics: old.metrics.clone(), ..service })
    }
}

pub fn password(serving: &Serving) -> Result<Option<Password>> {
    serving.http_password.as_deref().map(Password::new).transpose()
}

/// Only the milter finds out that it can hold mail.
pub fn limits(serving: &Serving) -> Result<Limits> {
    let limit = |flag: &str, score: &Option<Points>| match score.as_ref().map(|score| score.0) {
        Some(..REQUIRED) => {
            Err(Error::invalid(format!("--{flag}-above is below 5, so it would {flag} ham; raise it")))
        }
        score => Ok(score),
    };
    Ok(Limits {
        quarantine_above: limit("quarantine", &serving.quarantine_above)?,
        reject_above: limit("reject", &serving.reject_above)?,
        outbound: serving.outbound_limit,
        can_hold: false,
    })
}

/// Settings that do not have the effect that they seem to have.
pub fn doubts(serving: &Serving, engine: &Engine) -> Vec<&'static str> {
    let checks = &engine.settings().checks;
    let (trust, has_envelope) = (checks.trust(), serving.milter.is_some() || serving.http.is_some());
    let believes_nothing = trust.authserv_id.is_some()
        && !trust.has_own_results
        && trust.networks.is_empty()
        && !checks.asks_dns();
    let holds_nothing = (serving.quarantine_above.as_ref().zip(serving.reject_above.as_ref()))
        .is_some_and(|(quarantine, reject)| quarantine.0 >= reject.0);
    let doubts = [
        (
            has_envelope && believes_nothing,
            "a client from outside could write its own Authentication-Results, so they are not believed; set \
             --resolver, or --trust-earlier-filters if the mail server replaces them",
        ),
        (
            serving.quarantine_above.is_some() && serving.milter.is_none(),
            "only the milter can hold mail, so `quarantine-above` does nothing; set `milter`",
        ),
        (holds_nothing, "all that `quarantine-above` would hold is rejected; set it below `reject-above`"),
        (
            serving.outbound_limit.is_some() && !has_envelope,
            "spamd is not told of logins, so `outbound-limit` does nothing; set `milter` or `http`",
        ),
    ];
    doubts.into_iter().filter_map(|(holds, doubt)| holds.then_some(doubt)).collect()
}

fn check_model(context: &Context, engine: &Engine) -> Result<()> {
    match engine.open(None) {
        Err(error) if error.kind() == ErrorKind::NoModel => {
            let meanwhile = if engine.judges_untrained() {
                "is judged by rules and DNS alone"
            } else {
                "gets no verdict"
            };
            let path = engine.model_path(None);
            log::warn!("there is no model at {} yet; mail {meanwhile} until you train one", path.display());
        }
        model => context.check_threshold(model?.parameters()),
    }
    Ok(())
}
