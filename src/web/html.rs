//! Small pieces that every part of the page uses.

use crate::history::{login_of, readable};
use crate::wording;
use std::fmt;

pub const HEAD: &str = concat!(
    r#"<!doctype html><html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">"#,
    r#"<meta name="color-scheme" content="light dark"><link rel="icon" href="data:,"><title>spamlsh</title><style>"#,
    include_str!("style.css"),
    "</style></head><body>",
);
pub const END: &str = "</body></html>\n";

/// Any text that is not the page's own. It stays text, in an element or in a quoted attribute.
pub struct Text<'a>(pub &'a str);

impl fmt::Display for Text<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&htmlize::escape_all_quotes(readable(self.0, usize::MAX)))
    }
}

/// One of our own sentences, in which a command stands between backticks.
pub struct Sentence<'a>(pub &'a str);

impl fmt::Display for Sentence<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        for (nth, part) in wording::capitalised(&wording::plain(self.0)).split('`').enumerate() {
            if nth % 2 == 0 {
                write!(f, "{}", Text(part))
            } else {
                write!(f, "<code>{}</code>", Text(part))
            }?;
        }
        f.write_str(if self.0.ends_with('.') { "" } else { "." })
    }
}

/// What its owner calls an account: the address, or the last folder of a Maildir's path that says anything.
pub fn account_name(mailbox: &str) -> String {
    match (login_of(mailbox), mailbox.rsplit_once('@')) {
        (Some(login), _) if login.contains('@') => login,
        (Some(login), Some((_, server))) => {
            format!("{login}@{}", server.rsplit_once(':').map_or(server, |(host, _)| host))
        }
        _ => {
            let mut folders = mailbox.rsplit('/').filter(|folder| !folder.is_empty());
            match (folders.next(), folders.next()) {
                (Some(last), Some(parent)) if last.to_ascii_lowercase().ends_with("maildir") => {
                    format!("{parent}/{last}")
                }
                (last, _) => last.unwrap_or(mailbox).into(),
            }
        }
    }
}

pub fn number(count: u64) -> impl fmt::Display {
    indicatif::HumanCount(count)
}
