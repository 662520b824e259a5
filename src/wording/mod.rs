//! What the page and the digest say to the owner of a mailbox, who knows no finding by its name.

mod reasons;
mod trouble;

pub use reasons::{Reason, reasons};
pub use trouble::Trouble;

use crate::history::{Action, Row};
use crate::label::Label;
use crate::time::Day;

const MONTHS: [&str; 12] = [
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
];

/// Such as "3 March".
pub fn date(day: Day) -> String {
    let (_, month, day) = day.date();
    format!("{day} {}", MONTHS[usize::from(month - 1)])
}

/// Such as "3 Mar".
pub fn short_date(day: Day) -> String {
    let (_, month, day) = day.date();
    format!("{day} {}", &MONTHS[usize::from(month - 1)][..3])
}

pub fn subject(row: &Row) -> &str {
    Some(row.headers.subject.trim()).filter(|subject| !subject.is_empty()).unwrap_or("(no subject)")
}

pub fn label(label: &Label) -> &str {
    if *label == Label::Ham { "wanted" } else { label.as_str() }
}

pub fn action(action: &Action) -> String {
    match action {
        Action::Kept => "left in the inbox".into(),
        Action::Junked => "put in Junk by your provider or a rule".into(),
        Action::Marked => "judged for the mail system".into(),
        Action::Quarantined => "held".into(),
        Action::Learned(taught) => format!("taught as {}", label(taught)),
        Action::Settled(settled) => format!("learned as {}, since nobody objected", label(settled)),
        Action::TookBack(_) => "correction taken back".into(),
        _ => action.to_string(),
    }
}

/// One of the program's own sentences, with "wanted" for "ham". A flag or an address with that word in it stays.
pub fn plain(sentence: &str) -> String {
    let mut is_after_number = false;
    // The owner teaches by moving mail, and needs no hint at a command for it.
    let sentence = sentence.replace(" (train --ham)", "").replace(" (train --spam)", "");
    let words = sentence.split(' ').map(|word| {
        let ending = word.strip_prefix("ham").filter(|rest| rest.chars().all(|c| ",.;:)".contains(c)));
        let noun = if is_after_number { "wanted" } else { "wanted mail" };
        is_after_number = word == "more" || word.parse::<u64>().is_ok();
        ending.map_or(word.into(), |ending| format!("{noun}{ending}"))
    });
    words.collect::<Vec<String>>().join(" ")
}

pub fn capitalised(sentence: &str) -> String {
    // An address or a host keeps its spelling.
    let is_word = sentence
        .split(' ')
        .next()
        .is_some_and(|word| !word.trim_end_matches('.').contains(['@', '.', '/', '=']));
    let (first, rest) = sentence.split_at_checked(usize::from(is_word)).unwrap_or(("", sentence));
    first.to_ascii_uppercase() + rest
}

#[cfg(test)]
mod tests {
    #[test]
    fn ham_becomes_wanted_only_as_a_word_of_ours() {
        let said = super::plain("ham@a.example sent 2 ham, unlike your ham; `train --ham` for Durham");
        assert_eq!(said, "ham@a.example sent 2 wanted, unlike your wanted mail; `train --ham` for Durham");
    }
}
