//! SpamAssassin's rules. Several lines speak of each, in any order, so they are gathered by name before any is converted.

use super::lines::{Line, Omission, first_word};
use super::written::{Rule, Settings};
use super::{checked, dns_lists, refuse};
use crate::cli::settings::edit::quoted;
use crate::error::{Error, Result};
use crate::filter::rules::pattern::Pattern;
use crate::filter::rules::{self, HeaderTarget, RuleName};
use std::collections::BTreeMap;

/// SpamAssassin's tests that mean the same as one of our findings.
const SAME_FINDINGS: [(&str, &str); 6] = [
    ("SPF_PASS", "SPF_PASS"),
    ("SPF_FAIL", "SPF_FAIL"),
    ("DKIM_VALID", "DKIM_PASS"),
    ("DKIM_INVALID", "DKIM_FAIL"),
    ("DMARC_PASS", "DMARC_PASS"),
    ("GTUBE", "GTUBE"),
];
const DEFINITIONS: [&str; 9] =
    ["header", "body", "uri", "rawbody", "full", "mimeheader", "meta", "urirhsbl", "urirhssub"];
/// The starts of the names of fields that SpamAssassin makes up, or removes from a message, in lower case.
const MADE_UP: [&str; 6] = ["all-", "x-spam-", "x-relay-", "x-language", "x-asn", "x-extracttext-"];

/// All that the file says of one name.
#[derive(Default)]
pub struct Named {
    pub name: String,
    pub lines: Vec<Line>,
    /// The directive of the last definition, and what follows the name there.
    pub definition: Option<(String, String)>,
    score: Option<f64>,
    /// It adds to a score that another file may give.
    has_relative_score: bool,
    tflags: String,
    description: Option<String>,
    has_replace_tags: bool,
}

#[derive(Default)]
pub struct Gathered(BTreeMap<String, Named>);

impl Gathered {
    /// Returns whether the line is about a rule.
    pub fn take(&mut self, line: &Line) -> Result<bool> {
        let (directive, rest) = line.directive();
        if directive == "replace_rules" {
            rest.split_whitespace().for_each(|name| self.named(name).has_replace_tags = true);
            return Ok(false);
        }
        let (name, rest) = first_word(rest);
        match directive.as_str() {
            "score" => self.named(name).set_score(rest)?,
            "tflags" => self.named(name).tflags = rest.into(),
            "describe" => self.named(name).description = Some(rest.into()),
            // This only makes the look-up of a `urirhsbl` line count.
            "body" | "header"
                if rest.starts_with("eval:check_uridnsbl") && self.named(name).definition.is_some() => {}
            _ if DEFINITIONS.contains(&directive.as_str()) => {
                self.named(name).definition = Some((directive, rest.into()))
            }
            _ => return Ok(false),
        }
        self.named(name).lines.push(line.clone());
        Ok(true)
    }

    fn named(&mut self, name: &str) -> &mut Named {
        self.0.entry(name.into()).or_insert_with(|| Named { name: name.into(), ..Named::default() })
    }

    /// A rule is carried over whole, or all its lines are named.
    pub fn convert(self, settings: &mut Settings) -> Vec<Omission> {
        let mut all: Vec<_> = self.0.into_values().filter(|named| !named.lines.is_empty()).collect();
        all.sort_by_key(|named| named.lines[0].number);
        let mut omissions = Vec::new();
        for named in &all {
            if let Err(cause) = named.convert(&all, settings) {
                omissions.extend(named.lines.iter().map(|line| line.omitted(cause.to_string())));
            }
        }
        omissions
    }
}

impl Named {
    /// Of four scores, the last is for a site with both Bayes and DNS. One in brackets adds to an earlier score.
    fn set_score(&mut self, text: &str) -> Result<()> {
        let ([last] | [_, _, _, last]) = text.split_whitespace().collect::<Vec<_>>()[..] else {
            return refuse("SpamAssassin takes only one score or four");
        };
        let number = last.trim_matches(['(', ')']);
        let is_plain = number.trim_start_matches('-').split('.').all(|digits| digits.parse::<u64>().is_ok());
        let points: f64 = number
            .parse()
            .ok()
            .filter(|_| is_plain && !number.starts_with('+'))
            .ok_or_else(|| Error::invalid("SpamAssassin takes only a score such as 2, 0.5 or -1.5"))?;
        match (text.contains('('), &mut self.score) {
            (false, score) => *score = Some(points),
            (true, Some(score)) => *score += points,
            (true, None) => self.has_relative_score = true,
        }
        Ok(())
    }

    fn has_tflag(&self, flag: &str) -> bool {
        self.tflags.split_whitespace().any(|word| word == flag)
    }

    /// Without a score a rule has 1 point, or 0.01 while its name puts it on trial. `nice` makes those negative.
    pub fn points(&self) -> f64 {
        let size = if self.name.starts_with("T_") { 0.01 } else { 1.0 };
        self.score.unwrap_or(if self.has_tflag("nice") { -size } else { size })
    }

    fn convert(&self, all: &[Self], settings: &mut Settings) -> Result<()> {
        if self.lines.iter().any(|line| line.is_doubtful) {
            return refuse("the rule depends on a condition");
        }
        if self.has_relative_score && self.score.is_none() {
            return refuse("the rule's score adds to one that this file does not give");
        }
        if !rules::are_points(self.points()) {
            return refuse("the rule's score is not from -1000 to 1000");
        }
        let Some((directive, text)) = &self.definition else {
            let ours = SAME_FINDINGS.iter().find(|(theirs, _)| *theirs == self.name);
            let Some(((_, ours), points)) = ours.zip(self.score) else {
                return refuse("this file does not define that rule");
            };
            settings.scores.insert(ours, points);
            return Ok(());
        };
        if self.name.starts_with("__") {
            return refuse("the rule is only a part of a meta rule, and rules cannot be combined");
        }
        // A score of 0 turns a rule off.
        if self.points() == 0.0 {
            return Ok(());
        }
        if let Some(list) = dns_lists::List::of(self) {
            return list.convert(self, all, settings);
        }
        let test = self.test(directive, text)?;
        checked::<RuleName>(&self.name)?;
        if settings.rules.iter().any(|rule| rule.name.eq_ignore_ascii_case(&self.name)) {
            return refuse("another rule has the same name in other letter case");
        }
        settings.rules.push(Rule {
            name: self.name.clone(),
            test,
            points: self.points(),
            reason: self.description.clone(),
        });
        Ok(())
    }

    /// The keys that say what the rule looks for.
    fn test(&self, directive: &str, text: &str) -> Result<String> {
        match directive {
            _ if text.starts_with("eval:") => refuse("the rule calls a plugin's code"),
            "meta" => refuse("rules cannot be combined"),
            _ if self.has_tflag("multiple") => refuse("the rule scores each match, and ours count once"),
            _ if self.has_replace_tags => refuse("the rule's pattern has tags that a plugin replaces"),
            "header" => header_test(text),
            "body" if self.has_tflag("nosubject") => pattern_keys("body", text),
            "body" => Ok(pattern_keys("body", text)? + "\nwith-subject = true"),
            "uri" => pattern_keys("link", text),
            _ => refuse("our rules see the decoded text, and not the markup"),
        }
    }
}

/// `Subject =~ /prize/`, `From:addr !~ /\.example$/` or `exists:X-Mailer`.
fn header_test(text: &str) -> Result<String> {
    let (header, keys) = match (text.strip_prefix("exists:"), text.split_once('~')) {
        (Some(header), _) => (header, "matches = ''".into()),
        (None, Some((start, pattern))) if start.ends_with(['=', '!']) => {
            let negation = if start.ends_with('!') { "\nnegate = true" } else { "" };
            (start[..start.len() - 1].trim_end(), pattern_keys("matches", pattern.trim_start())? + negation)
        }
        _ => return refuse("expected a field's name, =~ or !~, and a pattern"),
    };
    let (name, part) = header.split_at(header.find(':').unwrap_or(header.len()));
    let lower = name.to_ascii_lowercase();
    if ["ALL", "MESSAGEID"].contains(&name)
        || lower == "envelopefrom"
        || MADE_UP.iter().any(|start| lower.starts_with(start))
    {
        return refuse("SpamAssassin makes that field up, and does not read it from the message");
    }
    let is_name = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_.-".contains(&byte));
    let header = match (lower.as_str(), part.trim_end_matches(':')) {
        ("tocc", part) if part != ":raw" => format!("To,Cc{part}"),
        (lower, part) if is_name && lower != "tocc" => format!("{name}{part}"),
        _ => return refuse("that field has no counterpart"),
    };
    checked::<HeaderTarget>(&header)?;
    Ok(format!("header = {}\n{keys}", quoted(&header)))
}

/// `literal` is `/pattern/flags` or `m{pattern}flags`.
fn pattern_keys(key: &str, literal: &str) -> Result<String> {
    let (source, flags) = split(literal)
        .ok_or_else(|| Error::invalid("the rule's pattern lacks its delimiters, or holds one"))?;
    if !flags.chars().all(|flag| "imsx".contains(flag)) {
        return refuse("the rule's pattern is followed by more than the flags i, m, s and x");
    }
    let pattern = if flags.is_empty() { source.into() } else { format!("(?{flags}){source}") };
    Pattern::perl(&pattern)
        .map_err(|error| Error::invalid(format!("the rule's pattern cannot be used: {error}")))?;
    Ok(format!("{key} = {}\nspamassassin = true", quoted(&pattern)))
}

fn split(literal: &str) -> Option<(&str, &str)> {
    let after_prefix = literal.strip_prefix('m').or(literal.strip_prefix("qr"));
    let mut chars = after_prefix.or(literal.starts_with('/').then_some(literal))?.chars();
    let closing = match chars.next().filter(char::is_ascii_punctuation)? {
        '{' => '}',
        '(' => ')',
        '[' => ']',
        '<' => '>',
        same => same,
    };
    let (source, flags) = chars.as_str().rsplit_once(closing)?;
    // SpamAssassin drops a rule whose pattern holds its delimiter with no backslash.
    let has_bare_delimiter = source.replace(r"\\", "").replace(&format!(r"\{closing}"), "").contains(closing);
    (!has_bare_delimiter || "})]".contains(closing)).then_some((source, flags))
}
