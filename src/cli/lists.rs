//! `allow`, `block`, `own`, `unlist`, `lists` and `sender`.

use super::context::Context;
use super::output::{self, Exit, Output};
use super::settings::Judging;
use super::slips;
use crate::error::{Error, Result};
use crate::features::parameters::ModelOptions;
use crate::mail::header::Address;
use crate::model::change::{Change, Edit, Outcome};
use crate::model::lists::{ListEntry, Listed, Listing};
use crate::text::printable;
use serde_json::json;

#[derive(clap::Args)]
pub struct Entries {
    /// An address, a domain with all below it, a glob such as '*@*.example', or a '/regex/'
    #[arg(required = true, value_name = "ENTRY")]
    entries: Vec<ListEntry>,
}

impl Entries {
    pub fn run(self, context: &Context, listing: Option<Listing>) -> Result<Exit> {
        if let Some(listing) = listing {
            self.entries.iter().try_for_each(ListEntry::check_listable)?;
            slips::check_breadth(&self.entries, listing)?;
        }
        let changes: Vec<Change> =
            self.entries.iter().map(|entry| Edit::List { entry: entry.clone(), listing }.into()).collect();
        let outcomes = context
            .change(listing.map(|_| ModelOptions::default()).as_ref(), |model| model.apply(&changes))?;
        let mut out = Output::new();
        for (entry, outcome) in self.entries.iter().zip(outcomes) {
            out.line(match (listing.map(Listing::name), outcome) {
                (Some(list), Outcome::Unchanged) => format!("{entry} was already on the {list} list"),
                (Some(list), Outcome::Moved) => format!("moved {entry} to the {list} list"),
                (Some(list), _) => format!("added {entry} to the {list} list"),
                (None, Outcome::Unchanged) => format!("{entry} was on no list"),
                (None, _) => format!("removed {entry}"),
            })?;
        }
        out.finish(Exit::Done)
    }
}

#[derive(clap::Args)]
pub struct Show {
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
}

impl Show {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let (mut all, mut out) =
            (context.open()?.read(|contents| Listed::all(contents.tables))?, Output::new());
        all.sort_by_key(|listed| listed.listing);
        for (list, entry) in
            all.iter().filter_map(|listed| Some((listed.listing?.name(), listed.entry.to_string())))
        {
            out.line(if self.json {
                output::json(&json!({ "list": list, "entry": entry }))?
            } else {
                format!("{list:<5} {entry}")
            })?;
        }
        out.finish(Exit::Done)
    }
}

#[derive(clap::Args)]
pub struct Sender {
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    pub judging: Judging,
    /// The sender's address
    #[arg(required = true, value_name = "ADDRESS")]
    addresses: Vec<String>,
}

impl Sender {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let judges = context.judges()?;
        let mut out = Output::new();
        for typed in &self.addresses {
            let unusable = || {
                Error::invalid(format!(
                    "`{}` is not an address such as ana@shop.example",
                    printable(typed, 100)
                ))
            };
            let address = Address::typed(typed).ok_or_else(unusable)?;
            let reputation = judges.reputation(&address)?;
            let (history, cover) = (reputation.history, reputation.cover.as_ref());
            out.line(if self.json {
                output::json(&json!({
                    "address": address.as_str(),
                    "spam": history.spam,
                    "ham": history.ham,
                    "last_spam": history.last_spam.map(|day| day.to_string()),
                    "blacklist": reputation.blacklisting,
                    "list": reputation.listing(),
                    "entry": cover.map(|cover| cover.entry.to_string()),
                }))?
            } else {
                let listed =
                    cover.map(|cover| format!("; on the {} list as {}", cover.listing.name(), cover.entry));
                format!(
                    "{}: {}{}",
                    printable(address.as_str(), 320),
                    reputation.describe(),
                    listed.unwrap_or_default()
                )
            })?;
        }
        out.finish(Exit::Done)
    }
}
