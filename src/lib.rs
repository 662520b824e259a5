//! A spam filter that learns from your own mail.
//!
//! A message is checked against a blacklist of senders, then against near-duplicates of learned spam,
//! and then by a learner once ham is known too. [`Filter`] works on the same model as the `spamlsh`
//! program.
//!
//! ```
//! use spamlsh::{Filter, Label, Stage};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("model");
//! let filter = Filter::open_or_create(path)?;
//! let pitch = "You have been chosen for an offer on the finest watches in the world. \
//!              Reply with the number of your card and we will ship one to you this week.";
//! filter.learn(format!("From: deals@shop.example\n\n{pitch}").as_bytes(), &Label::Spam)?;
//!
//! let variant = format!("From: other@mall.example\n\n{}", pitch.replace("watches", "pens"));
//! let verdict = filter.classify(variant.as_bytes())?;
//! assert!(verdict.is_spam());
//! assert_eq!(verdict.stage(), Stage::Similarity);
//!
//! assert!(!filter.classify(b"From: ana@home.example\n\nLunch at noon?")?.is_spam());
//! # Ok(())
//! # }
//! ```

#![cfg_attr(not(feature = "internals"), warn(missing_docs))]

mod auth;
mod cli;
mod cpu;
mod digest;
mod domains;
mod engine;
mod error;
mod eval;
mod features;
mod filter;
mod history;
mod http;
mod label;
mod learner;
mod logging;
mod mail;
mod mailbox;
mod model;
mod parallel;
mod serve;
mod setup;
mod share;
mod sketch;
mod status;
mod store;
mod text;
mod time;
mod watch;
mod web;
mod wording;

#[doc(hidden)]
pub use cli::run_program;
pub use engine::library::Filter;
pub use error::{Error, ErrorKind};
pub use filter::verdict::{Stage, Verdict};
pub use label::Label;
#[doc(hidden)]
pub use store::alias::reader_alias;

/// The private modules, for this project's own tests, benchmarks and studies. No release keeps them stable.
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {
    macro_rules! expose {
        ($($name:ident),*) => {$(
            pub mod $name {
                pub use crate::$name::*;
            }
        )*};
    }
    expose!(
        auth, domains, engine, eval, features, filter, history, http, learner, mail, mailbox, model,
        parallel, serve, share, sketch, store, text, time, watch
    );
}
