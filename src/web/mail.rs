//! The lists of messages: the unsure ones on top, and then those of the tab.

use super::html::Text;
use super::message::Message;
use super::notice::Notice;
use super::view::View;
use crate::engine::correcting::Corrector;
use crate::error::{Error, Result};
use crate::history::{Query, RowId, Show};
use crate::time::Time;
use std::fmt;

const MESSAGES_ON_A_PAGE: u32 = 40;
const UNSURE_ON_TOP: u32 = 4;

pub struct Mail<'a> {
    view: &'a View<'a>,
    now: Time,
    unsure: List,
    rest: List,
    /// The message whose button was just pressed.
    answered: Option<RowId>,
    /// It stands in that message, or else above the lists.
    notice: Option<Notice>,
}

#[derive(Default)]
struct List {
    messages: Vec<Message>,
    /// Where older ones start, if there are any.
    older: Option<RowId>,
}

impl List {
    fn read(corrector: &Corrector, query: &Query, most: u32) -> Result<Self> {
        let mut rows = corrector.history.search(query, most + 1)?;
        let has_more = rows.len() > most as usize;
        rows.truncate(most as usize);
        let older = rows.last().map(|row| row.id).filter(|_| has_more);
        Ok(Self {
            older,
            messages: rows.iter().map(|row| Message::read(corrector, row)).collect::<Result<_>>()?,
        })
    }

    fn holds(&self, id: RowId) -> bool {
        self.messages.iter().any(|message| message.id() == id)
    }
}

impl<'a> Mail<'a> {
    /// `failure` is why the button that was pressed did nothing.
    pub fn read(corrector: &Corrector, view: &'a View, now: Time, failure: Option<&Error>) -> Result<Self> {
        let query = view.query(corrector.person.user.as_ref(), now.local().day);
        let rest = List::read(corrector, &query, MESSAGES_ON_A_PAGE)?;
        let mut mail = Self {
            view,
            now,
            unsure: List::default(),
            rest,
            answered: None,
            notice: failure.map(Notice::fault),
        };
        if view.tab.show == Show::All && view.before.is_none() {
            mail.unsure = List::read(corrector, &Query { show: Some(Show::Unsure), ..query }, UNSURE_ON_TOP)?;
        }
        if let Some((press, row)) = view.done.and_then(|press| Some((press, corrector.row(press.row).ok()?)))
        {
            let message = Message::read(corrector, &row)?;
            mail.notice = mail.notice.or_else(|| Notice::of(press, &message));
            if mail.notice.is_some() {
                mail.keep_in_place(message);
            }
        }
        mail.rest.messages.retain(|message| !mail.unsure.holds(message.id()));
        Ok(mail)
    }

    /// An answered message stays where it was, though it may no longer belong there. No other then takes its place
    /// under the pointer, and its Undo is where the reader is looking.
    fn keep_in_place(&mut self, message: Message) {
        let id = *self.answered.insert(message.id());
        for list in [&mut self.unsure, &mut self.rest] {
            list.messages.retain(|other| other.id() != id);
        }
        let list = if self.view.is_from_unsure { &mut self.unsure } else { &mut self.rest };
        let place = list.messages.partition_point(|other| other.id() > id);
        list.messages.insert(place, message);
    }

    fn list(&self, f: &mut fmt::Formatter, list: &List, address: &str, opens_first: bool) -> fmt::Result {
        write!(f, r#"<form class="card messages" method="post" action="{}">"#, Text(address))?;
        // After a press, no other message is open, so a second click cannot reach its buttons.
        let opened = if self.view.done.is_some() {
            self.answered
        } else {
            list.messages.first().map(Message::id).filter(|_| opens_first)
        };
        for message in &list.messages {
            let notice = self.notice.as_ref().filter(|_| self.answered == Some(message.id()));
            message.write(f, self.now, opened == Some(message.id()), notice)?;
        }
        f.write_str("</form>")
    }

    fn unsure(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(r#"<section id="unsure"><div class="heading"><h2>Worth a look</h2><p>Your answer teaches the most here.</p>"#)?;
        if self.unsure.older.is_some() {
            write!(
                f,
                r#"<a href="{}">All unsure mail</a>"#,
                Text(&self.view.showing(Show::Unsure).address())
            )?;
        }
        f.write_str("</div>")?;
        self.list(f, &self.unsure, &self.view.address_from_unsure(), true)?;
        f.write_str("</section>")
    }

    fn rest(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let view = self.view;
        let title = if view.before.is_some() { "Older mail" } else { "Newest first" };
        write!(f, r#"<section id="history"><div class="heading"><h2>{title}</h2>"#)?;
        if view.tab.show == Show::Junk {
            f.write_str("<p>What lay in Junk before the watcher’s first run is not listed.</p>")?;
        }
        f.write_str("</div>")?;
        self.list(
            f,
            &self.rest,
            &view.address(),
            view.tab.show == Show::Unsure || self.rest.messages.len() == 1,
        )?;
        f.write_str(r#"<p class="pages">"#)?;
        if view.before.is_some() {
            write!(f, r#"<a href="{}">Newest</a>"#, Text(&view.showing(view.tab.show).address()))?;
        }
        if let Some(id) = self.rest.older {
            write!(
                f,
                r#"<a rel="next" href="{}">Older</a>"#,
                Text(&View { before: Some(id), ..view.clone() }.address())
            )?;
        }
        f.write_str("</p></section>")
    }
}

impl fmt::Display for Mail<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.notice
            .iter()
            .filter(|_| self.answered.is_none())
            .try_for_each(|notice| write!(f, "{notice}"))?;
        if !self.unsure.messages.is_empty() {
            self.unsure(f)?;
        }
        if !self.rest.messages.is_empty() {
            return self.rest(f);
        }
        let words = match self.view {
            _ if !self.unsure.messages.is_empty() => return Ok(()),
            view if view.is_narrowed() => "No message matches. Try fewer words, or a longer period.",
            view => view.tab.if_empty,
        };
        write!(f, r#"<p class="card empty">{words}</p>"#)
    }
}
