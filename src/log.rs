//! Lines on standard error. `eprintln!` would panic if it is closed, which must not cost a message.

use std::io::Write;

pub fn line(text: impl std::fmt::Display) {
    // One write, so that lines of different threads do not mix.
    let _ = std::io::stderr().write_all(format!("{text}\n").as_bytes());
}

pub fn warn(text: impl std::fmt::Display) {
    line(format_args!("spamlsh: {text}"));
}
