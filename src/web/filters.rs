//! The tabs and the search form.

use super::html::{Text, account_name, number};
use super::period::Period;
use super::tally::Tally;
use super::view::{TABS, View};
use crate::status::Account;
use std::fmt;

pub struct Filters<'a> {
    pub view: &'a View<'a>,
    pub tally: &'a Tally,
    pub accounts: &'a [Account],
}

impl Filters<'_> {
    /// The usual ones, and then each day on which mail came.
    fn periods(&self) -> Vec<Period> {
        let mut periods: Vec<_> =
            Period::USUAL.into_iter().chain(self.tally.days().rev().map(Period::Day)).collect();
        periods.extend(Some(self.view.period).filter(|chosen| !periods.contains(chosen)));
        periods
    }
}

impl fmt::Display for Filters<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let view = self.view;
        f.write_str(r#"<div class="filters"><nav aria-label="Which mail">"#)?;
        for tab in &TABS {
            let current = if tab.show == view.tab.show { r#" aria-current="page""# } else { "" };
            let (address, count) =
                (view.showing(tab.show).address(), number(self.tally.of(tab.kind, view.period)));
            write!(f, r#"<a href="{}"{current}>{} <small>{count}</small></a>"#, Text(&address), tab.title)?;
        }
        f.write_str(r#"</nav><form role="search" action="/">"#)?;
        for (name, value) in [("key", view.key.as_str()), ("show", view.tab.name)] {
            write!(f, r#"<input type="hidden" name="{name}" value="{value}">"#)?;
        }
        write!(
            f,
            r#"<input type="search" name="q" value="{}" placeholder="Sender or subject" aria-label="Search" accesskey="s">"#,
            Text(&view.text)
        )?;
        let periods = self.periods().into_iter().map(|period| (period.name(), period.words()));
        select(f, "days", "Period", &view.period.name(), periods)?;
        if self.accounts.len() > 1 || !view.account.is_empty() {
            let short_names: Vec<_> =
                self.accounts.iter().map(|account| account_name(&account.mailbox)).collect();
            let each = self.accounts.iter().zip(&short_names).map(|(Account { mailbox, .. }, short)| {
                let is_unique = short_names.iter().filter(|&other| other == short).count() == 1;
                (mailbox.clone(), if is_unique { short } else { mailbox }.clone())
            });
            select(
                f,
                "account",
                "Account",
                &view.account,
                [(String::new(), "All accounts".into())].into_iter().chain(each),
            )?;
        }
        f.write_str("<button>Search</button></form></div>")
    }
}

fn select(
    f: &mut fmt::Formatter,
    name: &str,
    label: &str,
    chosen: &str,
    options: impl Iterator<Item = (String, String)>,
) -> fmt::Result {
    write!(f, r#"<select name="{name}" aria-label="{label}">"#)?;
    for (value, words) in options {
        let selected = if value == chosen { " selected" } else { "" };
        write!(f, r#"<option value="{}"{selected}>{}</option>"#, Text(&value), Text(&words))?;
    }
    f.write_str("</select>")
}
