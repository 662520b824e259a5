//! `sync`.

use super::context::Context;
use super::output::{self, Exit};
use crate::error::{Error, Result};
use crate::log;
use crate::model::users::User;
use crate::share::stream::{self, Owner};
use crate::share::sync::Sync;

#[derive(clap::Args)]
pub struct Options {
    /// Start the shared model again from this host's copy. Other hosts then offer what only they know
    #[arg(long, conflicts_with = "leave")]
    reseed: bool,
    /// Stop sharing: keep the model, and apply its outbox to it
    #[arg(long)]
    leave: bool,
}

impl Options {
    pub fn run(self, context: &Context) -> Result<Exit> {
        if self.leave {
            context.open()?.stop_sharing()?;
            return output::say("the model now stands alone; unset --redis, or it will join again");
        }
        let remote = context
            .remote()?
            .ok_or_else(|| Error::invalid("name the Redis to share through with --redis URL"))?;
        let (mut link, owner) = (remote.connect()?, context.owner()?);
        if self.reseed {
            Sync::new(&mut link, &owner).reseed(&context.open()?)?;
        }
        let mut models = vec![(owner.clone(), context.model_path()?)];
        if let Some(folder) = context.user_models().filter(|_| owner == Owner::Site) {
            let mut users = [User::all_in(folder), stream::shared_users(&mut link)?].concat();
            users.sort();
            users.dedup();
            models.extend(users.into_iter().map(|user| (Owner::User(user.clone()), user.model_in(folder))));
        }
        let mut exit = Exit::Done;
        for (owner, path) in models {
            match context.sync(&mut link, &owner, path.clone()) {
                Ok(_) if !path.exists() => {
                    output::say(format_args!("{}: no model here or in Redis yet", owner.name()))?
                }
                Ok(done) => output::say(format_args!(
                    "{}: up to date; sent {} and applied {} entries",
                    owner.name(),
                    done.sent,
                    done.applied
                ))?,
                Err(error) => {
                    log::warn(error);
                    exit = Exit::Error;
                    continue;
                }
            };
        }
        Ok(exit)
    }
}
