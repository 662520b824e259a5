//! What the page shows. All of it is in the address, so that Back and reloading work.

use super::guard::Key;
use super::period::Period;
use super::press::{Button, Press};
use super::tally::{self, Kind};
use crate::history::{Accounts, Query, RowId, Show, readable, terms};
use crate::http::Request;
use crate::model::users::User;
use crate::time::Day;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

pub struct Tab {
    pub show: Show,
    pub kind: Kind,
    /// In the address.
    pub name: &'static str,
    pub title: &'static str,
    pub if_empty: &'static str,
}

const fn tab(show: Show, kind: Kind, name: &'static str, title: &'static str, if_empty: &'static str) -> Tab {
    Tab { show, kind, name, title, if_empty }
}

pub static TABS: [Tab; 6] = [
    tab(Show::All, tally::ALL, "", "All", "No mail has come yet."),
    tab(Show::Junk, tally::JUNK, "junk", "Junk", "No mail that came while a watcher ran lies in Junk."),
    tab(Show::Unsure, tally::UNSURE, "unsure", "Unsure", "Nothing is waiting for a look."),
    tab(Show::SureSpam, tally::SPAM, "spam", "Spam", "No spam has come yet."),
    tab(Show::SureHam, tally::WANTED, "wanted", "Wanted", "No wanted mail has come yet."),
    tab(Show::Mistakes, tally::MISTAKES, "mistakes", "Mistakes", "No verdict has been corrected."),
];

#[derive(Clone)]
pub struct View<'a> {
    pub key: &'a Key,
    pub text: String,
    pub tab: &'static Tab,
    pub period: Period,
    pub account: String,
    pub before: Option<RowId>,
    /// What was just pressed.
    pub done: Option<Press>,
    /// It was pressed among the unsure mail on top.
    pub is_from_unsure: bool,
}

impl<'a> View<'a> {
    /// An argument that makes no sense counts as absent.
    pub fn of(request: &Request, key: &'a Key) -> Self {
        let text = |name| request.argument(name).unwrap_or_default();
        let pressed = Button::named(&text("done")).zip(text("row").parse().ok());
        Self {
            key,
            text: readable(text("q").trim(), 300),
            tab: TABS.iter().find(|tab| tab.name == text("show")).unwrap_or(&TABS[0]),
            period: Period::named(&text("days")),
            account: text("account"),
            before: text("before").parse().ok(),
            done: pressed.map(|(button, row)| Press {
                button,
                row,
                reverse: Button::named(&text("reverse")),
            }),
            is_from_unsure: text("from") == "unsure",
        }
    }

    pub fn is_narrowed(&self) -> bool {
        !self.text.is_empty() || self.period != Period::Any || !self.account.is_empty()
    }

    pub fn is_start(&self) -> bool {
        self.tab.show == Show::All && self.before.is_none() && !self.is_narrowed()
    }

    pub fn query(&self, user: Option<&User>, today: Day) -> Query {
        let (since, until) = self.period.times(today);
        Query {
            texts: terms(&self.text),
            show: Some(self.tab.show),
            since,
            until,
            user: user.cloned(),
            accounts: (!self.account.is_empty()).then(|| Accounts::Named(self.account.clone())),
            before: self.before,
            ..Query::default()
        }
    }

    /// From the newest message.
    pub fn showing(&self, show: Show) -> Self {
        Self {
            tab: TABS.iter().find(|tab| tab.show == show).unwrap_or(self.tab),
            before: None,
            ..self.clone()
        }
    }

    /// From the newest message.
    pub fn during(&self, period: Period) -> Self {
        Self { period, before: None, ..self.clone() }
    }

    pub fn address(&self) -> String {
        let before = self.before.map(|id| id.to_string()).unwrap_or_default();
        let arguments = [
            ("q", &*self.text),
            ("show", self.tab.name),
            ("days", &self.period.name()),
            ("account", &self.account),
            ("before", &before),
        ];
        let given = arguments.into_iter().filter(|(_, value)| !value.is_empty());
        given.fold(format!("/?key={}", self.key.as_str()), |address, (name, value)| {
            format!("{address}&{name}={}", utf8_percent_encode(value, NON_ALPHANUMERIC))
        })
    }

    pub fn address_from_unsure(&self) -> String {
        self.address() + "&from=unsure"
    }

    /// It leads to the notice, so that the browser shows the row that was answered.
    pub fn after(&self, Press { button, row, reverse }: Press) -> String {
        let address = if self.is_from_unsure { self.address_from_unsure() } else { self.address() };
        let reverse = reverse.map(|button| format!("&reverse={}", button.name())).unwrap_or_default();
        format!("{address}&done={}&row={row}{reverse}#notice", button.name())
    }
}
