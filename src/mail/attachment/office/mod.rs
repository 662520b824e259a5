//! The text and links of Word, Excel, PowerPoint and OpenDocument files, which are zip archives of XML.
//!
//! This module chooses the members, and `markup` reads each.

mod markup;
#[cfg(test)]
mod tests;

use super::archive::Archive;
use crate::mail::budget::{Budget, Spent};
use crate::mail::content::Content;
use markup::Dialect;

/// Members that are read from one file.
const MEMBERS: usize = 500;

/// How the names of members with text start, in reading order.
const TEXTS: [(&str, Dialect); 9] = [
    ("content", Dialect::OpenDocument),
    ("word/document", Dialect::OfficeOpen),
    ("word/footnotes", Dialect::OfficeOpen),
    ("word/endnotes", Dialect::OfficeOpen),
    ("word/header", Dialect::OfficeOpen),
    ("word/footer", Dialect::OfficeOpen),
    ("ppt/slides/slide", Dialect::OfficeOpen),
    ("xl/sharedstrings", Dialect::OfficeOpen),
    ("xl/worksheets/sheet", Dialect::OfficeOpen),
];

pub fn read(bytes: &[u8], budget: &mut Budget, content: &mut Content) -> Result<(), Spent> {
    let Some(mut archive) = Archive::open(bytes, budget)? else { return Ok(()) };
    let mut members: Vec<_> =
        archive.names().filter_map(|(index, name)| Some((role(&name)?, name.len(), name, index))).collect();
    // Shorter names first, so that slide 2 comes before slide 10.
    members.sort();
    budget.cut_if(members.len() > MEMBERS);
    for ((_, dialect), _, _, index) in members.into_iter().take(MEMBERS) {
        markup::read(&archive.text(index, budget)?, dialect, budget, content)?;
    }
    Ok(())
}

/// A member's place in the reading order, and how to read it.
fn role(name: &str) -> Option<(usize, Dialect)> {
    if name.ends_with(".xml.rels") {
        return Some((TEXTS.len(), Dialect::OfficeOpen));
    }
    let stem = name.strip_suffix(".xml")?.trim_end_matches(|c: char| c.is_ascii_digit());
    TEXTS.iter().position(|(start, _)| stem == *start).map(|place| (place, TEXTS[place].1))
}
