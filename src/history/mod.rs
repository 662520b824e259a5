//! What was done with each message, and why: a SQLite database beside the site's model.
//!
//! A front end makes a `Draft` of a message and gives it to a `Recorder`, which never fails and never keeps mail
//! waiting. `append` turns drafts into rows, `life` sums up those of one message, `query` and `lookup` read them, and
//! `expiry` deletes them. `file` opens the database, whose tables are in `schema.sql`.

mod action;
mod append;
mod draft;
mod expiry;
mod file;
mod life;
mod lookup;
mod migration;
mod permissions;
mod query;
mod queue;
mod recipient;
mod recorder;
mod row;
pub mod seal;
mod text;

pub use action::{Action, Place};
pub use append::NewRow;
pub use draft::{Draft, Known};
pub use file::History;
pub use life::Life;
pub use lookup::Correction;
pub use query::{Accounts, Count, Query, Show};
pub use recipient::login_of;
pub use recorder::{Program, Recorder};
pub use row::{Actor, Clues, Finding, Judgement, NearestSpam, Row, RowId, Standing, Via};
pub use text::{readable, terms};
