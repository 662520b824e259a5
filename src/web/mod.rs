//! One page on which to search the history and correct it. The server renders all of it, and it has no script.
//!
//! `server` takes connections, `guard` decides whom to answer, and `Site::answer` does what a request asks.
//! `view` is the state in the page's address. `page` puts the page together from `chart`, `health` and `messages`.

mod chart;
pub mod demo;
mod guard;
mod health;
mod html;
mod messages;
mod page;
pub mod server;
mod view;

use crate::engine::Engine;
use crate::engine::correcting::Corrector;
use crate::error::{Error, Result};
use crate::history::{Actor, History, RowId, Via};
use crate::http::{Request, Response, Status, form_value};
use crate::model::users::User;
use crate::status;
use guard::Key;
use page::Page;
use view::{Button, View};

pub struct Site {
    engine: Engine,
    /// The page then shows this user's mail alone.
    user: Option<User>,
    key: Key,
    is_demo: bool,
}

impl Site {
    pub fn new(engine: Engine, user: Option<User>) -> Result<Self> {
        Ok(Self { engine, user, key: Key::new()?, is_demo: false })
    }

    fn history(&self) -> Result<Option<History>> {
        History::find(&self.engine.settings().site_model, History::PATIENCE)
    }

    fn status(&self) -> Result<status::Report> {
        let mut report = status::Report::read(&self.engine, self.user.as_ref())?;
        if self.is_demo
            && let Some(history) = self.history()?
        {
            report.accounts.push(demo::account(&history)?);
        }
        Ok(report)
    }

    /// For a request that the guard has let in. Only POST changes anything.
    fn answer(&self, request: &Request, form: &[u8]) -> Response {
        let view = View::of(request, &self.key);
        match (request.path.as_str(), request.method.as_str()) {
            ("/", "GET") => self.page(Status::OK, &view, None),
            ("/", "POST") => match self.press(form) {
                // The browser then fetches the page, so that reloading it presses nothing again.
                Ok((button, id)) => Response::text(Status(303, "See Other"), "")
                    .with_header("Location", &view.after(button, id)),
                Err(error) => self.page(Status(409, "Conflict"), &view, Some(error)),
            },
            ("/", _) => Response::text(Status::METHOD_NOT_ALLOWED, "use GET or POST\n")
                .with_header("Allow", "GET, POST"),
            _ => Response::text(Status::NOT_FOUND, "there is only one page\n"),
        }
    }

    fn press(&self, form: &[u8]) -> Result<(Button, RowId)> {
        let pressed =
            Button::ALL.into_iter().find_map(|button| Some((button, form_value(form, button.name())?)));
        let (button, id) =
            pressed.ok_or_else(|| Error::invalid("the form names no button; reload the page"))?;
        let id = id.parse()?;
        let history = self.history()?.ok_or_else(|| Error::invalid("the history has been wiped"))?;
        let corrector = Corrector {
            engine: &self.engine,
            history: &history,
            person: Actor::new(Via::Web, self.user.as_ref()),
        };
        match button {
            Button::Teach { is_spam } => {
                let label = if is_spam { crate::Label::Spam } else { crate::Label::Ham };
                corrector.correct(&[id], &label)?.into_iter().try_for_each(|result| result.map(drop))?;
            }
            Button::List(listing) => drop(corrector.list_sender(id, Some(listing))?),
        }
        Ok((button, id))
    }

    fn page(&self, status: Status, view: &View, failure: Option<Error>) -> Response {
        Response::new(status, "text/html; charset=utf-8", Page::gather(self, view, failure).to_string())
    }
}
