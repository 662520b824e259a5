//! The `[[rule]]` and `[scores]` tables of the settings file.

use crate::error::{Error, Result};
use crate::filter::rules::pattern::Pattern;
use crate::filter::rules::{self, Dialect, Rule, Scores, Target};
use crate::text::printable;
use toml::Value;

#[derive(serde::Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
struct Written {
    name: String,
    header: Option<String>,
    matches: Option<String>,
    body: Option<String>,
    link: Option<String>,
    #[serde(default)]
    with_subject: bool,
    #[serde(default)]
    negate: bool,
    #[serde(default)]
    spamassassin: bool,
    points: Value,
    reason: Option<String>,
}

pub fn rules(tables: Value) -> Result<Vec<Rule>> {
    let Value::Array(tables) = tables else { return Err(Error::invalid("start each rule with [[rule]]")) };
    let mut rules: Vec<Rule> = Vec::new();
    for (number, table) in (1..).zip(tables) {
        let name =
            table.get("name").and_then(Value::as_str).map_or(number.to_string(), |name| printable(name, 60));
        let rule =
            rule(table).map_err(|error| Error::invalid(format!("rule {name}: {error}")).caused_by(error))?;
        if rules.iter().any(|earlier| earlier.name == rule.name) {
            return Err(Error::invalid(format!("two rules are named {name}; rename one")));
        }
        rules.push(rule);
    }
    Ok(rules)
}

fn rule(table: Value) -> Result<Rule> {
    // A setting that follows a table becomes a part of it, which is easily overlooked.
    let unreadable = |error: toml::de::Error| {
        Error::invalid(format!("{}; other settings must stand above the first rule", error.message()))
    };
    let written: Written = table.try_into().map_err(unreadable)?;
    let (target, source) = match (written.header, written.matches, written.body, written.link) {
        (Some(header), Some(source), None, None) => (Target::Header(header.parse()?), source),
        (None, None, Some(source), None) => (Target::Text { with_subject: written.with_subject }, source),
        (None, None, None, Some(source)) => (Target::Links, source),
        _ => return Err(Error::invalid("give it either `header` with `matches`, or `body`, or `link`")),
    };
    let unusable =
        |error: Error| Error::invalid(format!("its pattern cannot be used: {error}")).caused_by(error);
    let reason = written.reason.unwrap_or_else(|| target.describe(&source, written.negate));
    let (dialect, pattern) = match written.spamassassin {
        true => (Dialect::SpamAssassin, Pattern::perl(&source)),
        false => (Dialect::Own, Pattern::new(&source)),
    };
    Ok(Rule {
        name: written.name.parse()?,
        pattern: pattern.map_err(unusable)?,
        dialect,
        target,
        is_negated: written.negate,
        points: points(&written.points)?,
        reason: printable(&reason, 200),
    })
}

pub fn scores(table: Value) -> Result<Scores> {
    let Value::Table(table) = table else { return Err(Error::invalid("start the scores with [scores]")) };
    let score = |(name, value): (&String, &Value)| {
        let read = || Ok((name.parse()?, points(value)?));
        read().map_err(|error: Error| Error::invalid(format!("[scores] {}: {error}", printable(name, 60))))
    };
    table.iter().map(score).collect()
}

fn points(value: &Value) -> Result<f64> {
    let number = match value {
        Value::Integer(number) => Some(*number as f64),
        Value::Float(number) => Some(*number),
        Value::String(text) => text.trim().parse().ok(),
        _ => None,
    };
    let advice = "the points are a number from -1000 to 1000";
    number.filter(|&points| rules::are_points(points)).ok_or_else(|| Error::invalid(advice))
}
