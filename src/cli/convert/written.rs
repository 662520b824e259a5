//! The settings that `convert` prints, as TOML.

use super::dns_lists::Kind;
use crate::cli::settings::edit::quoted;
use std::collections::BTreeMap;
use std::fmt;

#[derive(Default)]
pub struct Settings {
    /// Keys, and their values in TOML.
    pub values: BTreeMap<&'static str, String>,
    pub arrays: BTreeMap<&'static str, Vec<String>>,
    pub scores: BTreeMap<&'static str, f64>,
    pub rules: Vec<Rule>,
    /// The lists live in the model, so their entries become commands to run.
    pub commands: Vec<String>,
    /// The kinds of DNS list that the file turns off.
    pub skipped_lists: Vec<Kind>,
}

pub struct Rule {
    pub name: String,
    /// The lines that say what it looks for.
    pub test: String,
    pub points: f64,
    pub reason: Option<String>,
}

impl Settings {
    pub fn append(&mut self, key: &'static str, item: String) {
        let items = self.arrays.entry(key).or_default();
        if !items.contains(&item) {
            items.push(item);
        }
    }
}

impl fmt::Display for Settings {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(f, "# Converted from SpamAssassin's settings.")?;
        for (key, value) in &self.values {
            writeln!(f, "{key} = {value}")?;
        }
        for (key, items) in &self.arrays {
            if key.ends_with("bl") {
                writeln!(
                    f,
                    "# A listing in any of these scores once, with the fewest points that one of their rules had."
                )?;
            }
            writeln!(
                f,
                "{key} = [{}]",
                items.iter().map(|item| quoted(item)).collect::<Vec<_>>().join(", ")
            )?;
        }
        if !self.commands.is_empty() {
            writeln!(f, "\n# The allow and block lists are kept in the model. Run these commands once:")?;
            self.commands.iter().try_for_each(|command| writeln!(f, "#   {command}"))?;
        }
        if !self.scores.is_empty() {
            writeln!(f, "\n[scores]")?;
            self.scores.iter().try_for_each(|(name, points)| writeln!(f, "{name} = {points}"))?;
        }
        for Rule { name, test, points, reason } in &self.rules {
            writeln!(f, "\n[[rule]]\nname = {}\n{test}\npoints = {points}", quoted(name))?;
            reason.iter().try_for_each(|reason| writeln!(f, "reason = {}", quoted(reason)))?;
        }
        Ok(())
    }
}
