//! The settings that recent mail suggests, for the owner to accept or decline.

use super::Setup;
use super::locate::Located;
use super::terminal::say;
use crate::auth::trust::is_within;
use crate::cli::settings::Domain;
use crate::error::{ErrorKind, Result};
use crate::model::lists::{ListEntry, Listed};
use crate::setup::recent::{RecentMail, Stamper};

impl Setup {
    /// The `authserv-id` to write, if any.
    pub fn propose_authserv_id(&self, located: &Located, recent: &RecentMail) -> Result<Option<Domain>> {
        if let Some(given) = &self.given.general.authserv_id {
            return Ok(Some(given.clone()));
        }
        let Some(Stamper { authserv_id, stamped, arrivals }) = recent.stamper() else { return Ok(None) };
        let of_provider = located.provider.and_then(|provider| provider.authserv_id);
        let name = of_provider.filter(|domain| is_within(&authserv_id, domain)).unwrap_or(&authserv_id);
        // The name comes from mail, so it is shown only if it is a host's.
        let Ok(found) = name.parse::<Domain>() else { return Ok(None) };
        let host = &found.0;
        if let Some(Domain(set)) = &self.general.authserv_id {
            if !is_within(host, set) {
                say(format_args!(
                    "\n{host} checks this mailbox's senders, but authserv-id names one host and stays {set}."
                ))?;
            }
            return Ok(None);
        }
        say(format_args!(
            "\n{host} has checked the sender of {stamped} of {arrivals} recent messages (SPF, DKIM, DMARC)."
        ))?;
        // In a mailbox whose own host does not remove fields of that name, any sender could forge them.
        let own = self.account_index(located.mailbox.as_ref()).or(located.replaces);
        let is_alone = self.context.accounts.len() == usize::from(own.is_some());
        if !is_alone {
            say(
                "That would be believed in your other accounts too, so say yes only if it also receives their mail.",
            )?;
        }
        Ok(self.terminal.confirm("Believe its results, to catch forged senders?", is_alone)?.then_some(found))
    }

    /// The addresses to put on the own list. Those that are on any list stay there.
    pub fn propose_own(&self, located: &Located, recent: &RecentMail) -> Result<Vec<ListEntry>> {
        let listed = match self.context.open() {
            Ok(model) => model.read(|contents| Listed::all(contents.tables))?,
            Err(error) if error.kind() == ErrorKind::NoModel => Vec::new(),
            Err(error) => return Err(error),
        };
        let mut new = Vec::new();
        for address in located.address.iter().chain(&recent.own_addresses()) {
            // An address with a wildcard in it would be read as a pattern.
            if let Ok(entry @ ListEntry::Address(_)) = address.as_str().parse()
                && entry.check_listable().is_ok()
                && !new.contains(&entry)
                && !listed.iter().any(|listed| listed.entry == entry && listed.listing.is_some())
            {
                new.push(entry);
            }
        }
        if new.is_empty() {
            return Ok(new);
        }
        let names: Vec<_> = new.iter().map(|entry| crate::text::printable(&entry.to_string(), 320)).collect();
        say(format_args!(
            "\nYou send mail as {}. Spam often forges the reader's own address.",
            names.join(", ")
        ))?;
        let question = if new.len() == 1 { "Note it as your own?" } else { "Note these as your own?" };
        Ok(if self.terminal.confirm(question, true)? { new } else { Vec::new() })
    }
}
