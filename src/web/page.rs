//! The whole page. All that can fail is read first, so that a fault in one part leaves the others standing.

use super::Site;
use super::chart::Chart;
use super::filters::Filters;
use super::health::{Banners, Health};
use super::html::{END, HEAD, Text};
use super::mail::Mail;
use super::notice::Notice;
use super::tally::Tally;
use super::view::View;
use crate::error::{Error, Result};
use crate::history::{Accounts, History, Query, Show};
use crate::status::{Account, Report};
use crate::time::Time;
use crate::wording::short_date;
use std::fmt;

pub struct Page<'a> {
    site: &'a Site,
    view: &'a View<'a>,
    now: Time,
    report: Result<Report>,
    /// `None` while the history has no mail.
    contents: Result<Option<Contents<'a>>>,
    /// Why the button that was pressed did nothing.
    failure: Option<Error>,
}

struct Contents<'a> {
    mail: Mail<'a>,
    /// Of the mail that the search and the account filter leave.
    tally: Tally,
    of_accounts: Vec<Tally>,
}

impl<'a> Page<'a> {
    pub fn gather(site: &'a Site, view: &'a View, failure: Option<Error>) -> Self {
        let mut page =
            Self { site, view, now: Time::now(), report: site.status(), contents: Ok(None), failure };
        page.contents =
            site.history().and_then(|history| history.map_or(Ok(None), |history| page.read(&history)));
        page
    }

    fn read(&self, history: &History) -> Result<Option<Contents<'a>>> {
        let (user, today) = (self.site.user.as_ref(), self.now.local().day);
        let all = Query { show: Some(Show::All), user: user.cloned(), ..Query::default() };
        if history.search(&all, 1)?.is_empty() {
            return Ok(None);
        }
        let of_account = |account: &Account| {
            Tally::read(
                history,
                &Query { accounts: Some(Accounts::Named(account.mailbox.clone())), ..all.clone() },
                today,
            )
        };
        Ok(Some(Contents {
            mail: Mail::read(&self.site.corrector(history), self.view, self.now, self.failure.as_ref())?,
            tally: Tally::read(history, &self.view.query(user, today), today)?,
            of_accounts: self.accounts().iter().map(of_account).collect::<Result<_>>()?,
        }))
    }

    fn accounts(&self) -> &[Account] {
        self.report.as_ref().map_or(&[], |report| &report.accounts)
    }

    fn header(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, r##"<header><h1><a href="/?key={}">spamlsh</a></h1>"##, self.view.key.as_str())?;
        match (&self.site.user, self.site.is_demo) {
            (_, true) => f.write_str("<p>A demo on invented mail. Your own model is left alone.</p>")?,
            (Some(user), _) => write!(f, "<p>The mail of {}</p>", Text(&user.to_string()))?,
            (None, _) => f.write_str("<p>What it did with your mail, and why</p>")?,
        }
        let (now, address) = (self.now.local(), self.view.address());
        let reload = format!(r#"<a href="{}">Reload</a>"#, Text(&address));
        let (time, date, clock) = (self.now.rfc3339(), short_date(now.day), now.clock());
        write!(
            f,
            r#"<p class="age">As of <time datetime="{time}">{date} {clock}</time> · {reload}</p></header>"#
        )?;
        // The style sheet reveals it.
        write!(f, r#"<p class="old">This page is from {clock}, and mail may have come since. {reload}</p>"#)
    }

    fn first_steps(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(r#"<section class="card steps"><h2>There is no history yet</h2>"#)?;
        f.write_str(if self.accounts().is_empty() {
            "<p>To filter a mailbox, run <code>spamlsh init</code>. On a mail server, give <code>serve</code> or \
             <code>filter</code> the setting <code>history-days = 30</code>.</p>"
        } else {
            "<p>New mail shows here once a watcher has judged it. What was there before its first run is learned, but not \
             listed. <code>spamlsh init</code> adds another account.</p>"
        })?;
        let folder = &self.site.engine.settings().site_model;
        write!(
            f,
            "<p>This page reads the model in <code>{}</code>. If your mail is filtered with another, name that one with \
             <code>--model</code>.</p><p><code>spamlsh web --demo</code> shows the page with invented mail.</p></section>",
            Text(&std::path::absolute(folder).as_ref().unwrap_or(folder).display().to_string())
        )
    }
}

impl fmt::Display for Page<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (view, now, accounts) = (self.view, self.now, self.accounts());
        f.write_str(HEAD)?;
        self.header(f)?;
        let layout = if view.is_start() { "start" } else { "found" };
        let pressed = if view.done.is_some() { " pressed" } else { "" };
        write!(f, r#"<main class="{layout}{pressed}">{}"#, Banners { accounts, now })?;
        let health = Health { report: &self.report, tallies: &[], now };
        match (&self.contents, &self.failure) {
            (Ok(Some(Contents { mail, tally, of_accounts })), _) => {
                let (chart, health) = (Chart { view, tally }, Health { tallies: of_accounts, ..health });
                write!(
                    f,
                    r#"<div class="overview">{chart}{health}</div>{}{mail}"#,
                    Filters { view, tally, accounts }
                )?;
            }
            (Err(error), _) | (_, Some(error)) => write!(f, "{}{health}", Notice::fault(error))?,
            (Ok(None), None) => {
                f.write_str(r#"<div class="overview">"#)?;
                self.first_steps(f)?;
                write!(f, "{health}</div>")?;
            }
        }
        write!(f, "</main>{END}")
    }
}
