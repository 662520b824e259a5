//! `serve`.

use super::context::Context;
use super::output::Exit;
use super::settings::{Judging, Serving};
use crate::error::{Error, ErrorKind, Result};
use crate::filter::REQUIRED;
use crate::log;
use crate::model::live::Live;
use crate::serve::clients::Clients;
use crate::serve::service::Service;
use crate::serve::socket::Endpoint;
use crate::serve::{Daemon, Door, Protocol};
use crate::share::follower::Handle;
use crate::share::stream::Owner;
use crate::share::sync::Sync;
use std::num::NonZeroU32;
use std::time::Duration;

#[derive(clap::Args)]
pub struct Serve {
    #[command(flatten)]
    serving: Serving,
    #[command(flatten)]
    pub judging: Judging,
}

impl Serve {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let serving = self.serving.or(context.serving.clone());
        let mut service = Service::new(context.site_model()?, context.policy, context.intake.max_size);
        service.user_models = context.user_models().cloned();
        service.allow_tell = serving.allow_tell.unwrap_or(false);
        service.reject_above = serving.reject_above.map(|score| score.0);
        if service.reject_above.is_some_and(|score| score < REQUIRED) {
            return Err(Error::invalid("--reject-above is below 5, so it would reject ham; raise it"));
        }
        if let Some(remote) = context.remote()? {
            // A host that does not fit is refused now. One that cannot reach Redis goes on without it.
            match remote.connect().and_then(|mut link| Sync::new(&mut link, &Owner::Site).run(&service.site))
            {
                Err(error) if error.kind() != ErrorKind::Unreachable => return Err(error),
                _ => {
                    service.sharing =
                        Some(Handle::start(remote, context.site_model()?, service.user_models.clone())?)
                }
            }
        }
        check_model(context, &service.site, service.sharing.is_some())?;

        let seconds =
            |given: Option<NonZeroU32>, usual| Duration::from_secs(given.map_or(usual, u32::from).into());
        let usual_spamd = || serving.milter.is_none().then(|| Endpoint::from("783".to_owned()));
        let doors = [
            (Protocol::Spamd, serving.spamd.clone().or_else(usual_spamd), seconds(serving.idle_timeout, 30)),
            (Protocol::Milter, serving.milter, seconds(serving.milter_idle_timeout, 1800)),
            (Protocol::Metrics, serving.metrics, seconds(serving.idle_timeout, 30)),
        ];
        let door = |(protocol, endpoint, idle_time): (_, Option<_>, _)| {
            Some(Door { protocol, endpoint: endpoint?, idle_time })
        };
        let most_bytes = serving.max_buffered.map_or(512 << 20, |size| size.0);
        let daemon = Daemon {
            service,
            clients: Clients::new(serving.max_connections.map_or(500, usize::from), most_bytes),
            doors: doors.into_iter().filter_map(door).collect(),
            socket_mode: serving.socket_mode.map_or(0o660, |mode| mode.0),
        };
        daemon.run().map(|()| Exit::Done)
    }
}

fn check_model(context: &Context, site: &Live, has_redis: bool) -> Result<()> {
    let Some(model) = site.find()? else {
        log::warn(format_args!(
            "there is no model at {} yet; mail gets no verdict until you train one",
            site.path().display()
        ));
        return Ok(());
    };
    context.check_threshold(model.parameters());
    if !has_redis && model.position()?.is_some() {
        log::warn("the model is shared, but --redis is not set; it stands still until `spamlsh sync` runs");
    }
    Ok(())
}
