//! The whole page. All that can fail is read first, so that a fault in one part leaves the others standing.

use super::Site;
use super::chart::Chart;
use super::health::Health;
use super::html::Text;
use super::messages::{self, Message};
use super::view::{SHOWS, View};
use crate::error::{Error, Result};
use crate::history::{History, Query, RowId, Show};
use crate::status::Report;
use crate::time::Time;
use std::fmt;

const MESSAGES_ON_A_PAGE: u32 = 40;
const UNSURE_ON_TOP: u32 = 4;
const PERIODS: [(&str, &str); 4] =
    [("", "Any time"), ("1", "Last day"), ("7", "Last week"), ("30", "Last 30 days")];
const HEAD: &str = concat!(
    r#"<!doctype html><html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">"#,
    r#"<meta name="color-scheme" content="light dark"><link rel="icon" href="data:,"><title>spamlsh</title><style>"#,
    include_str!("style.css"),
    "</style></head><body>",
);

pub struct Page<'a> {
    site: &'a Site,
    view: &'a View<'a>,
    now: Time,
    report: Result<Report>,
    chart: Chart,
    /// `None` if no history is kept.
    mail: Result<Option<Mail>>,
    /// Why the button that was pressed did nothing.
    failure: Option<Error>,
}

#[derive(Default)]
struct Mail {
    unsure: List,
    rest: List,
    /// What the last button did, as markup, and to which row.
    notice: Option<(RowId, String)>,
}

#[derive(Default)]
struct List {
    messages: Vec<Message>,
    /// Where older ones start, if there are any.
    older: Option<RowId>,
}

impl List {
    fn read(history: &History, query: &Query, most: u32) -> Result<Self> {
        let mut rows = history.search(query, most + 1)?;
        let has_more = rows.len() > most as usize;
        rows.truncate(most as usize);
        let older = rows.last().map(|row| row.id).filter(|_| has_more);
        Ok(Self {
            older,
            messages: rows.into_iter().map(|row| Message::read(history, row)).collect::<Result<_>>()?,
        })
    }

    fn holds(&self, id: RowId) -> bool {
        self.messages.iter().any(|message| message.first.id == id)
    }
}

impl Mail {
    fn read(history: &History, site: &Site, view: &View) -> Result<Self> {
        let query = view.query(site.user.as_ref());
        let mut mail = Self { rest: List::read(history, &query, MESSAGES_ON_A_PAGE)?, ..Self::default() };
        if view.show == Show::All && view.before.is_none() {
            mail.unsure = List::read(history, &Query { show: Some(Show::Unsure), ..query }, UNSURE_ON_TOP)?;
            mail.rest.messages.retain(|message| !mail.unsure.holds(message.first.id));
        }
        if let Some((button, id)) = view.done
            && let Some(row) = history.row(id)?.filter(|row| row.is_visible_to(site.user.as_ref()))
        {
            mail.notice = Message::read(history, row)?.notice(button).map(|notice| (id, notice));
        }
        Ok(mail)
    }
}

impl<'a> Page<'a> {
    pub fn gather(site: &'a Site, view: &'a View, failure: Option<Error>) -> Self {
        let (now, mut counts) = (Time::now(), Vec::new());
        let read = |history: History| {
            counts = history.counts(&Query { user: site.user.clone(), ..Query::default() })?;
            Mail::read(&history, site, view)
        };
        let mail = site.history().and_then(|history| history.map(read).transpose());
        Self { site, view, now, report: site.status(), chart: Chart::new(counts, now), mail, failure }
    }

    fn header(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, r##"<header><h1><a href="/?key={}">spamlsh</a></h1>"##, self.view.key.as_str())?;
        match (&self.site.user, self.site.is_demo) {
            (_, true) => f.write_str("<p>A demo on invented mail. Your own model is left alone.</p>")?,
            (Some(user), _) => write!(f, "<p>The mail of {}</p>", Text(&user.to_string()))?,
            (None, _) => f.write_str("<p>What it did with your mail, and why</p>")?,
        }
        f.write_str("</header>")
    }

    fn filters(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let view = self.view;
        f.write_str(r#"<div class="filters"><nav aria-label="Which mail">"#)?;
        for (show, _, words) in SHOWS {
            let current = if show == view.show { r#" aria-current="page""# } else { "" };
            write!(f, r#"<a href="{}"{current}>{words}</a>"#, Text(&view.showing(show).address()))?;
        }
        write!(
            f,
            r#"</nav><form role="search" action="/"><input type="hidden" name="key" value="{}">"#,
            view.key.as_str()
        )?;
        write!(f, r#"<input type="hidden" name="show" value="{}">"#, view.show_name())?;
        write!(
            f,
            r#"<input type="search" name="q" value="{}" placeholder="Sender, recipient or subject" aria-label="Search" accesskey="s">"#,
            Text(&view.text)
        )?;
        let days = view.days.map(|days| days.to_string()).unwrap_or_default();
        select(f, "days", "Period", &days, PERIODS)?;
        let accounts = self.report.as_ref().map_or(&[][..], |report| &report.accounts);
        if accounts.len() > 1 {
            let each = accounts.iter().map(|account| (&*account.mailbox, &*account.mailbox));
            select(f, "account", "Account", &view.account, [("", "All accounts")].into_iter().chain(each))?;
        }
        f.write_str("<button>Search</button></form></div>")
    }

    fn mail(&self, f: &mut fmt::Formatter, mail: &Mail) -> fmt::Result {
        let view = self.view;
        let (done, notice) = mail.notice.as_ref().map(|(id, notice)| (*id, notice.as_str())).unzip();
        // Whoever is working through the unsure mail stays with it.
        let in_place =
            done.filter(|&id| mail.unsure.holds(id) || (!view.is_from_unsure && mail.rest.holds(id)));
        if let Some(notice) = notice.filter(|_| in_place.is_none()) {
            write!(f, r#"<p class="notice" role="status" tabindex="-1" autofocus>{notice}</p>"#)?;
        }
        let list = |f: &mut fmt::Formatter, list: &List, address: &str, opens_first: bool| {
            write!(f, r#"<form class="card messages" method="post" action="{}">"#, Text(address))?;
            for (nth, message) in list.messages.iter().enumerate() {
                let notice = notice.filter(|_| in_place == Some(message.first.id));
                message.write(
                    f,
                    self.now,
                    notice.is_some() || (nth == 0 && opens_first && in_place.is_none()),
                    notice,
                )?;
            }
            f.write_str("</form>")
        };
        if !mail.unsure.messages.is_empty() {
            f.write_str(r#"<section id="unsure"><div class="heading"><h2>Worth a look</h2><p>These were near the cut-off. Your answer teaches the most.</p>"#)?;
            if mail.unsure.older.is_some() {
                write!(
                    f,
                    r#"<a href="{}">All unsure mail</a>"#,
                    Text(&view.showing(Show::Unsure).address())
                )?;
            }
            f.write_str("</div>")?;
            list(f, &mail.unsure, &view.address_from_unsure(), true)?;
            f.write_str("</section>")?;
        }
        if mail.rest.messages.is_empty() {
            return if mail.unsure.messages.is_empty() { self.nothing(f) } else { Ok(()) };
        }
        let title = if view.before.is_some() { "Older mail" } else { "Newest first" };
        write!(f, r#"<section id="history"><div class="heading"><h2>{title}</h2></div>"#)?;
        list(f, &mail.rest, &view.address(), view.show == Show::Unsure || mail.rest.messages.len() == 1)?;
        f.write_str(r#"<p class="pages">"#)?;
        if view.before.is_some() {
            write!(f, r#"<a href="{}">Newest</a>"#, Text(&view.showing(view.show).address()))?;
        }
        if let Some(id) = mail.rest.older {
            write!(
                f,
                r#"<a rel="next" href="{}">Older</a>"#,
                Text(&View { before: Some(id), ..view.clone() }.address())
            )?;
        }
        f.write_str("</p></section>")
    }

    fn nothing(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let words = match self.view.show {
            _ if self.view.is_narrowed() => "No message matches. Try fewer words, or a longer period.",
            Show::Unsure => "Nothing is waiting for a look.",
            Show::Mistakes => "No verdict has been corrected.",
            _ => "No such mail has come yet.",
        };
        write!(f, r#"<p class="card empty">{words}</p>"#)
    }
}

fn select<'a>(
    f: &mut fmt::Formatter,
    name: &str,
    label: &str,
    chosen: &str,
    options: impl IntoIterator<Item = (&'a str, &'a str)>,
) -> fmt::Result {
    write!(f, r#"<select name="{name}" aria-label="{label}">"#)?;
    for (value, words) in options {
        write!(
            f,
            r#"<option value="{}"{}>{}</option>"#,
            Text(value),
            if value == chosen { " selected" } else { "" },
            Text(words)
        )?;
    }
    f.write_str("</select>")
}

impl fmt::Display for Page<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(HEAD)?;
        self.header(f)?;
        write!(
            f,
            r#"<main class="{}"><div class="overview">{}{}</div>"#,
            if self.view.is_start() { "start" } else { "found" },
            self.chart,
            Health { report: &self.report, now: self.now }
        )?;
        self.filters(f)?;
        self.failure.iter().try_for_each(|error| messages::failure(f, error))?;
        match &self.mail {
            Ok(Some(mail)) => self.mail(f, mail)?,
            Ok(None) => f.write_str(
                r#"<p class="card empty">There is no history yet. <code>spamlsh watch</code> keeps one, and so do <code>serve</code> and <code>filter</code> with <code>--history-days 30</code>.</p>"#,
            )?,
            Err(error) => messages::failure(f, error)?,
        }
        f.write_str("</main></body></html>\n")
    }
}
