//! A verdict's findings as sentences. A finding that has no wording here gives its own reason.

use super::{capitalised, date, plain, subject};
use crate::error::Result;
use crate::history::{Action, Clues, Finding, History, NearestSpam, Row, Via, readable};
use crate::model::users::User;
use crate::time::Day;

/// Less would be shown as 0.0.
const LEAST_POINTS: f64 = 0.05;
/// From this similarity on, two texts share most of their phrases.
const NEARLY_THE_SAME: f64 = 0.5;

pub struct Reason {
    pub points: f64,
    /// Without a full stop. It may quote a message, so it is not markup.
    pub sentence: String,
    /// The words that pulled the same way as the points, the heaviest first.
    pub words: Vec<String>,
}

/// For the verdict of `row`, the heaviest first. They quote only mail that `reader` may see.
pub fn reasons(history: &History, row: &Row, reader: Option<&User>) -> Result<Vec<Reason>> {
    let mut findings = history.findings(row.id)?;
    findings.retain(|finding| finding.points.abs() >= LEAST_POINTS);
    findings.sort_by(|a, b| b.points.abs().total_cmp(&a.points.abs()));
    row.judgement.iter().for_each(|judgement| round_to_sum(&mut findings, judgement.rounded()));
    let Clues { nearest, mut spam_words, mut ham_words } = history.clues(row.id)?;
    let mut reasons = Vec::new();
    for finding in findings {
        let (name, points) = (finding.name.as_str(), finding.points);
        let sentence = match (name, &nearest) {
            ("SIMILARITY" | "PARTLY_SIMILAR", Some(nearest)) if points > 0.0 => {
                let degree = match name {
                    "PARTLY_SIMILAR" => "A little like",
                    _ if nearest.similarity < NEARLY_THE_SAME => "Much like",
                    _ => "Nearly the same as",
                };
                format!("{degree} {}", named(history, nearest, row, reader)?)
            }
            _ => sentence(&finding),
        };
        let is_about_words = name.starts_with("LEARNER") || name == "STARTER";
        let words = if points > 0.0 { &mut spam_words } else { &mut ham_words };
        reasons.push(Reason {
            points,
            sentence,
            words: if is_about_words { std::mem::take(words) } else { Vec::new() },
        });
    }
    Ok(reasons)
}

/// Rounds the points to tenths. The heaviest takes what rounding left over, so that they add up to the score as shown.
fn round_to_sum(findings: &mut [Finding], score: f64) {
    findings.iter_mut().for_each(|finding| finding.points = (10.0 * finding.points).round() / 10.0);
    let left_over = score - findings.iter().map(|finding| finding.points).sum::<f64>();
    if let Some(heaviest) =
        findings.first_mut().filter(|heaviest| heaviest.points.abs() > left_over.abs() + LEAST_POINTS)
    {
        heaviest.points += left_over;
    }
}

/// The spam that was learned in bulk has no row, and so no subject.
fn named(history: &History, nearest: &NearestSpam, row: &Row, reader: Option<&User>) -> Result<String> {
    let is_source = |lesson: &&Row| {
        lesson.id < row.id
            && lesson.is_visible_to(reader)
            && lesson.action.label().is_some_and(|label| label.is_spam())
    };
    let identity = u128::from_str_radix(&nearest.id, 16).unwrap_or_default();
    let lessons = history.lessons_on(identity.to_be_bytes())?;
    let Some(lesson) = lessons.iter().rfind(is_source) else {
        return Ok(format!("a spam that was learned on {}", date(Day(nearest.learned))));
    };
    let (how, time) = match (&lesson.action, lesson.actor.via, &lesson.actor.user) {
        (Action::Settled(_), ..) => ("came to Junk".into(), history.life(lesson)?.first.time),
        (_, _, Some(user)) if Some(user) != reader => (format!("{user} reported"), lesson.time),
        (_, Via::Watch, _) => ("you junked".into(), lesson.time),
        _ => ("you marked as spam".into(), lesson.time),
    };
    Ok(format!("“{}”, which {how} on {}", readable(subject(lesson), 70), date(time.local().day)))
}

/// A sentence that takes a side is used only if the points are on that side.
fn sentence(Finding { name, points, reason }: &Finding) -> String {
    let sentence = match (name.as_str(), *points > 0.0) {
        ("LEARNER_SPAM", true) => "It reads like the spam that you get",
        ("LEARNER_UNSURE", true) => "It reads somewhat like the spam that you get",
        ("LEARNER_HAM", true) => "It is a little unlike your wanted mail",
        ("LEARNER_SPAM" | "LEARNER_UNSURE" | "LEARNER_HAM", false) => "It reads like your wanted mail",
        ("STARTER", true) => "It has something of common scams",
        ("STARTER", false) => "It has something of common wanted mail",
        ("SIMILARITY", true) if !reason.contains("no shingles") => "Much like a spam that was learned before",
        ("PARTLY_SIMILAR", true) => "A little like a spam that was learned before",
        ("ORIGINAL", false) => "A spam imitated such mail, but this one comes from the site that it names",
        ("SHARED_FRAME", false) => {
            "What it shares with spam may be only what its service puts around all mail"
        }
        ("BLACKLIST", true) => "This sender has sent you spam before",
        ("KNOWN_SENDER", false) => "You have had wanted mail from this sender, or written to them",
        ("REPLY", false) => "It answers a message that you wrote",
        ("TAUGHT_SPAM", true) => "This very message was learned as spam",
        ("TAUGHT_HAM", false) => "This very message was learned as wanted",
        ("DMARC_FAIL", true) => "The domain that it claims to come from does not vouch for it (DMARC)",
        ("DNSBL", true) => return format!("The server that sent it is known for spam: {reason}"),
        ("URIBL", true) => return format!("It links to a site that is known for spam: {reason}"),
        ("SIGNS_CAP", false) => "Such signs alone count for only so much",
        ("CUTOFF", true) => "Your cutoff setting is stricter than usual",
        ("CUTOFF", false) => "Your cutoff setting is more lenient than usual",
        _ => return capitalised(&plain(reason)),
    };
    sentence.into()
}
