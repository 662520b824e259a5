//! What `spamlsh init` finds out and installs. Its questions are in `cli::init`.
//!
//! `providers` and `discovery` lead from an address to an IMAP server, and `maildirs` finds mail on this machine.
//! `recent` reads the mailbox's latest mail for settings to propose. `files` writes the password and the settings,
//! and `service` keeps the watcher running.

pub mod discovery;
pub mod files;
pub mod maildirs;
pub mod providers;
pub mod recent;
pub mod service;
