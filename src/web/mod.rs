//! One page on which to search the history and correct it. The server renders all of it, and it has no script.
//!
//! `server` takes connections, `guard` decides whom to answer, and `Site::answer` does what a request asks.
//! `view` is the state in the page's address, and `press` what a button does. `page` puts the page together from
//! `health`, `chart`, `filters` and `mail`, the first three of which count with `tally`.

mod chart;
pub mod demo;
mod filters;
mod guard;
mod health;
mod html;
mod mail;
mod message;
mod notice;
mod page;
mod period;
mod press;
pub mod server;
mod tally;
mod view;

use crate::engine::Engine;
use crate::engine::correcting::Corrector;
use crate::error::{Error, Result};
use crate::history::{Actor, History, Via};
use crate::http::{Request, Response, Status};
use crate::model::users::User;
use crate::parallel::lock;
use crate::status;
use guard::Key;
use page::Page;
use press::Press;
use std::sync::Mutex;
use view::View;

pub struct Site {
    engine: Engine,
    /// The page then shows this user's mail alone.
    user: Option<User>,
    key: Key,
    is_demo: bool,
    /// The second request of a double click must see what the first did.
    pressing: Mutex<()>,
}

impl Site {
    pub fn new(engine: Engine, user: Option<User>) -> Result<Self> {
        Ok(Self { engine, user, key: Key::new()?, is_demo: false, pressing: Mutex::default() })
    }

    fn history(&self) -> Result<Option<History>> {
        History::find(&self.engine.settings().site_model, History::PATIENCE)
    }

    fn corrector<'a>(&'a self, history: &'a History) -> Corrector<'a> {
        Corrector { engine: &self.engine, history, person: Actor::new(Via::Web, self.user.as_ref()) }
    }

    fn status(&self) -> Result<status::Report> {
        let mut report = status::Report::read(&self.engine, self.user.as_ref())?;
        report.accounts.extend(self.is_demo.then(demo::account));
        Ok(report)
    }

    /// For a request that the guard has let in. Only POST changes anything.
    fn answer(&self, request: &Request, form: &[u8]) -> Response {
        let view = View::of(request, &self.key);
        match (request.path.as_str(), request.method.as_str()) {
            ("/", "GET") => self.page(Status::OK, &view, None),
            ("/", "POST") => match Press::of(form).and_then(|press| self.carry_out(press)) {
                // The browser then fetches the page, so that reloading it presses nothing again.
                Ok(press) => {
                    Response::text(Status(303, "See Other"), "").with_header("Location", &view.after(press))
                }
                Err(error) => self.page(
                    Status(409, "Conflict"),
                    &View { done: Press::of(form).ok(), ..view },
                    Some(error),
                ),
            },
            ("/", _) => Response::text(Status::METHOD_NOT_ALLOWED, "use GET or POST\n")
                .with_header("Allow", "GET, POST"),
            _ => Response::text(Status::NOT_FOUND, "there is only one page\n"),
        }
    }

    fn carry_out(&self, press: Press) -> Result<Press> {
        let _turn = lock(&self.pressing);
        let history = self.history()?.ok_or_else(|| Error::invalid("the history has been wiped"))?;
        let done = press.carry_out(&self.corrector(&history))?;
        if self.is_demo {
            demo::follow(&history, done)?;
        }
        Ok(done)
    }

    fn page(&self, status: Status, view: &View, failure: Option<Error>) -> Response {
        Response::new(status, "text/html; charset=utf-8", Page::gather(self, view, failure).to_string())
    }
}
