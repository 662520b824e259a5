//! Streams the messages of an mbox.

use crate::mail::header::{Header, Place, field_name, is_blank, is_mbox_separator, is_usual, lines};
use memchr::memmem::Finder;
use std::io::{self, BufRead, Read};
use std::sync::LazyLock;

/// A longer line is read in pieces, none of which can be a separator.
const LONGEST_LINE: u64 = 1 << 16;

/// The pseudo-message in which UW-IMAP and Dovecot keep the state of an mbox.
pub fn is_folder_data(message: &[u8]) -> bool {
    let header = Header::split(message, Place::Message).0;
    header.raw("x-imap").is_some() && header.text("subject").ends_with("FOLDER INTERNAL DATA")
}

/// Whether bytes that open with a `From ` line have another message after the first.
pub fn holds_several(bytes: &[u8]) -> bool {
    static FROM: LazyLock<Finder> = LazyLock::new(|| Finder::new("\nFrom "));
    FROM.find_iter(bytes).any(|at| {
        let mut next = lines(&bytes[at + 1..]);
        !bytes[..at].trim_ascii_start().is_empty()
            && next.next().is_some_and(is_mbox_separator)
            && next.next().and_then(field_name).is_some_and(is_usual)
    })
}

pub enum MboxItem {
    Message(Vec<u8>),
    TooLarge,
}

pub struct Mbox<R> {
    reader: R,
    max_size: usize,
    /// The start of the next message, read while looking for the end of the last.
    next: Option<Vec<u8>>,
}

impl<R: BufRead> Mbox<R> {
    /// `reader` must be at a `From ` line, or at blank lines before one.
    pub fn new(mut reader: R, max_size: usize) -> io::Result<Self> {
        let mut line = Vec::new();
        while read_line(&mut reader, &mut line)? > 0 && !line.windows(5).any(|word| word == b"From ") {
            line.clear();
        }
        Ok(Self { reader, max_size, next: Some(Vec::new()) })
    }

    pub fn has_more(&self) -> bool {
        self.next.is_some()
    }

    pub fn stop(&mut self) {
        self.next = None;
    }

    fn read_message(&mut self, mut message: Vec<u8>) -> io::Result<MboxItem> {
        let (mut skipped, mut at_line_start, mut after_blank) = (0, true, false);
        // The place of a `From ` line that is a separator if a header follows it, and its strength.
        let mut doubtful: Option<(usize, bool)> = None;
        loop {
            let start = message.len();
            if read_line(&mut self.reader, &mut message)? == 0 {
                break;
            }
            let line = &message[start..];
            if let Some((end, well_formed)) = doubtful.take()
                && (field_name(line).is_some_and(|name| well_formed || is_usual(name))
                    || (well_formed && line.starts_with(b">From ")))
            {
                self.next = Some(line.to_vec());
                message.truncate(end);
                break;
            }
            let (whole_line, blank) = (at_line_start, at_line_start && is_blank(line));
            at_line_start = line.ends_with(b"\n");
            if whole_line && line.starts_with(b"From ") {
                let well_formed = is_mbox_separator(line);
                let names_only_a_sender = after_blank && !line[5..].trim_ascii().contains(&b' ');
                doubtful = (well_formed || names_only_a_sender).then_some((start, well_formed));
            } else if whole_line
                && line[line.iter().take_while(|&&b| b == b'>').count()..].starts_with(b"From ")
            {
                message.remove(start);
            }
            after_blank = blank;
            if message.len() > self.max_size && doubtful.is_none() {
                skipped += message.len();
                message.clear();
                // Skipping is bounded too, or a compressed stream could go on for hours.
                if skipped > self.max_size.saturating_mul(4).max(crate::mail::limits::MAX_SIZE) {
                    return Err(io::Error::other(
                        "a message is far past the size limit; the rest was not read",
                    ));
                }
            }
        }
        Ok(if skipped > 0 { MboxItem::TooLarge } else { MboxItem::Message(message) })
    }
}

fn read_line(reader: &mut impl BufRead, into: &mut Vec<u8>) -> io::Result<usize> {
    reader.take(LONGEST_LINE).read_until(b'\n', into)
}

impl<R: BufRead> Iterator for Mbox<R> {
    type Item = io::Result<MboxItem>;

    fn next(&mut self) -> Option<Self::Item> {
        let start = self.next.take()?;
        Some(self.read_message(start))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn split(mbox: &str, max_size: usize) -> Vec<Option<String>> {
        let entries = Mbox::new(mbox.as_bytes(), max_size).unwrap().map(|entry| match entry.unwrap() {
            MboxItem::Message(bytes) => Some(String::from_utf8(bytes).unwrap()),
            MboxItem::TooLarge => None,
        });
        entries.collect()
    }

    #[test]
    fn splits_at_separators_and_not_at_sentences() {
        let body = "To: a\n\nFrom Monday at 10:00 we are shut.\nThanks\n\nFrom here on\nTo: all\n";
        for separator in [
            "From a@b.example Mon Mar  2 10:00:00 2026",
            "From - Mon Mar 02 10:00:00 2026",
            "From 1790123456789012345@xxx Mon Mar 02 10:00:00 +0000 2026",
            "From MAILER-DAEMON",
            "From ",
        ] {
            let found = split(&format!("{separator}\n{body}>From me\n\n{separator}\nTo: b\n"), 1000);
            assert_eq!(found, [Some(format!("{body}From me\n\n")), Some("To: b\n".into())], "{separator}");
        }
    }

    #[test]
    fn a_large_message_costs_only_itself() {
        let mbox = format!("From -\nTo: a\n\n{}\nFrom -\nTo: b\n", "padding\n".repeat(20));
        assert_eq!(split(&mbox, 100), [None, Some("To: b\n".into())]);
    }
}
