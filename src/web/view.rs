//! What the page shows. All of it is in the address, so that Back and reloading work.

use super::guard::Key;
use crate::history::{Query, RowId, Show};
use crate::http::Request;
use crate::model::lists::Listing;
use crate::model::users::User;
use crate::time::Time;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

/// Each with its name in the address and on the page.
pub const SHOWS: [(Show, &str, &str); 5] = [
    (Show::All, "", "All"),
    (Show::Unsure, "unsure", "Unsure"),
    (Show::Spam, "spam", "Spam"),
    (Show::Ham, "ham", "Wanted"),
    (Show::Mistakes, "mistakes", "Mistakes"),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Button {
    Teach { is_spam: bool },
    List(Listing),
}

impl Button {
    pub const ALL: [Self; 4] = [
        Self::Teach { is_spam: true },
        Self::Teach { is_spam: false },
        Self::List(Listing::Allow),
        Self::List(Listing::Block),
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Teach { is_spam: true } => "spam",
            Self::Teach { is_spam: false } => "ham",
            Self::List(listing) => listing.name(),
        }
    }
}

#[derive(Clone)]
pub struct View<'a> {
    pub key: &'a Key,
    pub text: String,
    pub show: Show,
    pub days: Option<u32>,
    pub account: String,
    pub before: Option<RowId>,
    /// The button that was just pressed, and its row.
    pub done: Option<(Button, RowId)>,
    /// It was pressed among the unsure mail on top.
    pub is_from_unsure: bool,
}

impl<'a> View<'a> {
    /// An argument that makes no sense counts as absent.
    pub fn of(request: &Request, key: &'a Key) -> Self {
        let text = |name| request.argument(name).unwrap_or_default();
        let button = Button::ALL.into_iter().find(|button| button.name() == text("done"));
        Self {
            key,
            text: crate::text::printable(text("q").trim(), 300),
            show: SHOWS
                .into_iter()
                .find(|(_, name, _)| *name == text("show"))
                .map_or(Show::All, |(show, ..)| show),
            days: text("days").parse().ok(),
            account: text("account"),
            before: text("before").parse().ok(),
            done: button.zip(text("row").parse().ok()),
            is_from_unsure: text("from") == "unsure",
        }
    }

    pub fn show_name(&self) -> &'static str {
        SHOWS.into_iter().find(|(show, ..)| *show == self.show).map_or("", |(_, name, _)| name)
    }

    pub fn is_narrowed(&self) -> bool {
        !self.text.is_empty() || self.days.is_some() || !self.account.is_empty()
    }

    pub fn is_start(&self) -> bool {
        self.show == Show::All && self.before.is_none() && !self.is_narrowed()
    }

    pub fn query(&self, user: Option<&User>) -> Query {
        Query {
            texts: crate::history::terms(&self.text),
            show: Some(self.show),
            since: self.days.map(|days| Time::now().days_earlier(days)),
            user: user.cloned(),
            accounts: Some(self.account.clone())
                .filter(|account| !account.is_empty())
                .map(crate::history::Accounts::Named),
            before: self.before,
            ..Query::default()
        }
    }

    /// From the newest message.
    pub fn showing(&self, show: Show) -> Self {
        Self { show, before: None, ..self.clone() }
    }

    pub fn address(&self) -> String {
        let days = self.days.map(|days| days.to_string()).unwrap_or_default();
        let before = self.before.map(|id| id.to_string()).unwrap_or_default();
        let arguments = [
            ("q", &*self.text),
            ("show", self.show_name()),
            ("days", &days),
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

    pub fn after(&self, button: Button, id: RowId) -> String {
        let address = if self.is_from_unsure { self.address_from_unsure() } else { self.address() };
        format!("{address}&done={}&row={id}", button.name())
    }
}
