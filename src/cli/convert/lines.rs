//! The lines of SpamAssassin's settings (Mail::SpamAssassin::Conf), and which of them hold.

use crate::error::Error;

#[derive(Clone)]
pub struct Line {
    pub number: usize,
    /// Without its comment.
    text: String,
    /// It stands under a condition in Perl, so it may or may not hold.
    pub is_doubtful: bool,
}

/// A line that is not in the settings.
pub struct Omission {
    pub line: Line,
    pub cause: Error,
}

pub fn first_word(text: &str) -> (&str, &str) {
    text.split_once(char::is_whitespace).map_or((text, ""), |(word, rest)| (word, rest.trim_start()))
}

impl Line {
    /// The directive in its usual spelling, and the rest of the line.
    pub fn directive(&self) -> (String, &str) {
        let (name, rest) = first_word(&self.text);
        (name.to_ascii_lowercase().replace('-', "_"), rest)
    }

    /// Only the start of a line that may name a DNS list or a database, and with it a key or a password.
    pub fn shown(&self) -> String {
        let text = self.text.to_ascii_lowercase();
        let is_secret =
            ["rbl", "urirhs", "uridnsbl", "askdns", "password", "_dsn"].iter().any(|s| text.contains(s));
        let words = if text.contains("password") || text.contains("_dsn") { 1 } else { 2 };
        let start = || self.text.split_whitespace().take(words).collect::<Vec<_>>().join(" ") + " ...";
        if is_secret { start() } else { self.text.clone() }
    }

    pub fn omitted(&self, cause: impl Into<String>) -> Omission {
        Omission { line: self.clone(), cause: Error::invalid(cause) }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Branch {
    Taken,
    NotTaken,
    Doubtful,
}

/// Plugins are taken to be loaded. Any other condition is Perl, and the lines under it are doubtful.
pub fn read(text: &str) -> (Vec<Line>, Vec<Omission>) {
    let (mut lines, mut omissions, mut branches) = (Vec::new(), Vec::new(), Vec::new());
    for (number, text) in (1..).zip(text.lines()) {
        let comment = text.match_indices('#').map(|(at, _)| at).find(|&at| !text[..at].ends_with('\\'));
        let text = text[..comment.unwrap_or(text.len())].trim().replace(r"\#", "#");
        let line = Line { number, text, is_doubtful: branches.contains(&Branch::Doubtful) };
        let is_skipped = branches.contains(&Branch::NotTaken);
        match (line.directive().0.as_str(), branches.last_mut()) {
            ("", _) | ("else", Some(Branch::Doubtful)) => {}
            ("endif", Some(_)) => drop(branches.pop()),
            ("else", Some(branch)) => *branch = Branch::NotTaken,
            ("ifplugin", _) => {
                branches.push(Branch::Taken);
                omissions.push(
                    line.omitted(
                        "there are no plugins; the lines under it are converted as if it were loaded",
                    ),
                );
            }
            ("if", _) => {
                branches.push(Branch::Doubtful);
                omissions.push(line.omitted("a condition in Perl cannot be worked out"));
            }
            _ if is_skipped => omissions.push(line.omitted("it holds only without the plugin")),
            _ => lines.push(line),
        }
    }
    (lines, omissions)
}
