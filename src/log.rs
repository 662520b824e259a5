//! Lines on standard error. `eprintln!` would panic if it is closed, which must not cost a message.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::io::Write;
use std::sync::atomic::{AtomicU8, Ordering};
use std::sync::{Mutex, PoisonError};

/// Each level also prints those before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Level {
    Error,
    Warn,
    #[default]
    Info,
    Debug,
}

static LEVEL: AtomicU8 = AtomicU8::new(Level::Info as u8);

pub fn set_level(level: Level) {
    LEVEL.store(level as u8, Ordering::Relaxed);
}

/// Work that was not done. No level hides it.
pub fn error(text: impl Display) {
    named(Level::Error, text);
}

pub fn warn(text: impl Display) {
    named(Level::Warn, text);
}

/// For a fault that a program meets again at every round.
pub fn warn_once(text: impl Display) {
    static SAID: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    if SAID.lock().unwrap_or_else(PoisonError::into_inner).insert(text.to_string()) {
        warn(text);
    }
}

pub fn info(text: impl Display) {
    named(Level::Info, text);
}

pub fn debug(text: impl Display) {
    named(Level::Debug, text);
}

/// Like `info` but without the program's name, as in the daemon's line for each message.
pub fn line(text: impl Display) {
    line_at(Level::Info, text);
}

fn named(level: Level, text: impl Display) {
    line_at(level, format_args!("spamlsh: {text}"));
}

pub fn line_at(level: Level, text: impl Display) {
    if level as u8 <= LEVEL.load(Ordering::Relaxed) {
        // One write, so that lines of different threads do not mix.
        let _ = std::io::stderr().write_all(format!("{text}\n").as_bytes());
    }
}
