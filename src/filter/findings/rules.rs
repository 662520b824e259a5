//! The user's own rules, and the attachments that the user has blocked.

use crate::error::Result;
use crate::filter::case::Case;
use crate::filter::evidence::Evidence;
use crate::filter::finding::{Findings, Source};
use crate::filter::policy::REQUIRED;
use crate::filter::rules::{Dialect, HeaderTarget, Part, Target, spamassassin};
use crate::mail::address::mailboxes;
use crate::mail::header::{Header, decode_text};
use crate::mail::limits;
use crate::text::{is_blank, is_drawn, printable};
use std::cell::LazyCell;
use unicode_normalization::UnicodeNormalization;

/// As far above the cut-off as learned spam.
const BLOCKED: f64 = REQUIRED + 5.0;
const MOST_WRITTEN_LINKS: usize = 10 * limits::LINKS;

pub fn find(case: &Case, _: &Evidence, findings: &mut Findings) -> Result<()> {
    let message = &case.reading.message;
    let text = LazyCell::new(|| as_read(&message.content.text));
    let paragraphs = LazyCell::new(|| spamassassin::paragraphs(&message.content.text));
    let links = || message.content.links.iter().map(String::as_str).chain(written_links(&text));
    let completed_links = LazyCell::new(|| {
        text.split_whitespace()
            .filter_map(spamassassin::completed_link)
            .take(MOST_WRITTEN_LINKS)
            .collect::<Vec<_>>()
    });
    for rule in case.policy.rules.iter() {
        let is_in = |text: &str| rule.pattern.is_in(text);
        let is_found = match (&rule.target, rule.dialect) {
            (Target::Header(target), Dialect::Own) => {
                values(&message.header, target).iter().any(|value| is_in(&as_read(value)))
            }
            (Target::Text { with_subject }, Dialect::Own) => {
                is_in(&text) || (*with_subject && is_in(&as_read(&message.subject)))
            }
            (Target::Links, Dialect::Own) => links().any(is_in),
            (Target::Header(target), Dialect::SpamAssassin) => {
                is_in(&spamassassin::header_text(message.outermost_header(), target))
            }
            (Target::Text { with_subject }, Dialect::SpamAssassin) => {
                paragraphs.iter().any(|paragraph| is_in(paragraph))
                    || (*with_subject && is_in(&spamassassin::subject(message.outermost_header())))
            }
            (Target::Links, Dialect::SpamAssassin) => {
                links().chain(completed_links.iter().map(String::as_str)).any(is_in)
            }
        };
        if is_found != rule.is_negated {
            findings.add(Source::Rules, rule.name.as_str().to_owned(), rule.points, rule.reason.clone());
        }
    }
    Ok(())
}

/// From every field with one of the names.
fn values(header: &Header, target: &HeaderTarget) -> Vec<String> {
    let is_wanted =
        |name: &[u8]| target.names.iter().any(|wanted| name.eq_ignore_ascii_case(wanted.as_bytes()));
    let fields = header.fields.iter().filter(|field| is_wanted(field.name));
    let parts = |value| match target.part {
        Part::Decoded => vec![decode_text(value)],
        Part::Raw => vec![String::from_utf8_lossy(value).into_owned()],
        Part::Addresses => mailboxes(value).into_iter().map(|one| one.address.as_str().to_owned()).collect(),
        Part::DisplayNames => mailboxes(value).into_iter().map(|one| one.name).collect(),
    };
    fields.flat_map(|field| parts(field.value)).collect()
}

/// Each paragraph becomes one line with single spaces, so that a pattern finds words wherever the sender's lines
/// ended. What draws nothing is left out, and accents are joined to their letters.
fn as_read(text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    let mut line_ends_in_gap = None;
    for c in text.chars() {
        if c.is_whitespace() || is_blank(c) {
            *line_ends_in_gap.get_or_insert(0) += usize::from(c == '\n');
        } else if is_drawn(c) {
            let gap = line_ends_in_gap.take().filter(|_| !out.is_empty());
            out.extend(gap.map(|line_ends| if line_ends > 1 { '\n' } else { ' ' }));
            out.push(c);
        }
    }
    if unicode_normalization::is_nfc(&out) { out } else { out.nfc().collect() }
}

fn written_links(text: &str) -> impl Iterator<Item = &str> {
    let words = text.split([' ', '\n', '<', '>', '"']);
    let links = words.filter_map(|word| {
        let word = word.trim_start_matches(['(', '[']).trim_end_matches(['.', ',', ';', '!', ')', ']']);
        match word.find("://") {
            Some(colon) => {
                Some(&word[word[..colon].trim_end_matches(|c: char| c.is_ascii_alphabetic()).len()..])
            }
            None => word.get(..4).is_some_and(|start| start.eq_ignore_ascii_case("www.")).then_some(word),
        }
    });
    links.take(MOST_WRITTEN_LINKS)
}

pub fn attachments(case: &Case, _: &Evidence, findings: &mut Findings) -> Result<()> {
    let endings = &case.policy.blocked_endings;
    let is_blocked = |name: &&str| {
        // Windows drops dots and spaces from the end of a name.
        let name = as_read(name).trim_end_matches(['.', ' ']).to_lowercase();
        endings
            .iter()
            .any(|ending| name.strip_suffix(ending.as_str()).is_some_and(|stem| stem.ends_with('.')))
    };
    if !endings.is_empty()
        && let Some(name) = case.reading.message.content.file_names().find(is_blocked)
    {
        let reason = format!("it holds {}, a kind of file that is blocked", printable(name, 100));
        findings.add(Source::Rules, "BLOCKED_ATTACHMENT", findings.up_to(BLOCKED).max(REQUIRED), reason);
    }
    Ok(())
}
