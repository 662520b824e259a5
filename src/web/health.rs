//! How ready the model is, and how each watched account is doing.

use super::html::{Sentence, Text, account_name, number};
use super::period::Period;
use super::tally::{self, Tally};
use crate::error::Result;
use crate::status::readiness::Level;
use crate::status::{self, Account, Report};
use crate::time::Time;
use crate::wording::Trouble;
use std::fmt;

/// One for each account that needs a hand.
pub struct Banners<'a> {
    pub accounts: &'a [Account],
    pub now: Time,
}

impl fmt::Display for Banners<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        for Trouble { title, cause, remedy } in
            self.accounts.iter().filter_map(|account| Trouble::of(account, self.now))
        {
            let (title, cause, remedy) = (Text(&title), Sentence(&cause), Sentence(&remedy));
            write!(
                f,
                r#"<section class="banner" role="alert"><h2>{title}</h2><p>{cause}</p><p>{remedy}</p></section>"#
            )?;
        }
        Ok(())
    }
}

pub struct Health<'a> {
    pub report: &'a Result<Report>,
    /// For each account of the report, if there is a history.
    pub tallies: &'a [Tally],
    pub now: Time,
}

impl Health<'_> {
    fn account(&self, f: &mut fmt::Formatter, account: &Account, tally: Option<&Tally>) -> fmt::Result {
        let tone = if account.health.is_well() { "good" } else { "bad" };
        let state = if account.health == status::Health::Stale { "stopped" } else { account.health.as_str() };
        let name = account_name(&account.mailbox);
        write!(f, r#"<li><h3><bdi title="{}">{}</bdi>"#, Text(&account.mailbox), Text(&name))?;
        write!(f, r#"<span class="state {tone}">{state}</span></h3><p>"#)?;
        if let Some(tally) = tally {
            let [junk, rescued, missed] =
                [tally::JUNK, tally::RESCUED, tally::MISSED].map(|kind| number(tally.of(kind, Period::Any)));
            write!(f, "{junk} in Junk, {rescued} rescued, {missed} missed.<br>")?;
        }
        if let Some(time) = account.last_pass {
            write!(f, "Last pass: {}.", time.ago(self.now))?;
        }
        if account.backlog > 0 {
            write!(f, " {} older messages are yet to be read.", number(account.backlog))?;
        }
        f.write_str("</p></li>")
    }

    fn report(&self, f: &mut fmt::Formatter, Report { accounts, model, .. }: &Report) -> fmt::Result {
        f.write_str("<ul>")?;
        accounts
            .iter()
            .enumerate()
            .try_for_each(|(nth, account)| self.account(f, account, self.tallies.get(nth)))?;
        let tone = if matches!(model.level, Level::Ready) { "good" } else { "fair" };
        write!(f, r#"<li><h3>The model<span class="state {tone}">{}</span></h3>"#, model.level.as_str())?;
        [&model.summary]
            .into_iter()
            .chain(model.advice.first())
            .try_for_each(|text| write!(f, "<p>{}</p>", Sentence(text)))?;
        f.write_str("</li></ul>")
    }
}

impl fmt::Display for Health<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(r#"<section class="card health"><h2>Status</h2>"#)?;
        match self.report {
            Ok(report) => self.report(f, report)?,
            Err(error) => write!(f, r#"<p class="fault">{}</p>"#, Sentence(&error.to_string()))?,
        }
        f.write_str("</section>")
    }
}
