//! What each line of SpamAssassin's settings becomes, if it is not about a rule.

use super::dns_lists::Kind;
use super::lines::{self, Line, Omission, first_word};
use super::named::Gathered;
use super::written::Settings;
use super::{checked, refuse};
use crate::cli::settings::edit::quoted;
use crate::cli::settings::values::{DnsServer, Domain, Network, Points};
use crate::error::Result;
use crate::mail::tag::SubjectTag;

pub fn convert(text: &str) -> (Settings, Vec<Omission>) {
    let (lines, mut omissions) = lines::read(text);
    let (mut settings, mut rules) = (Settings::default(), Gathered::default());
    for line in &lines {
        let taken =
            rules.take(line).and_then(|is_rule| if is_rule { Ok(()) } else { settings.take(line, &lines) });
        omissions.extend(taken.err().map(|cause| Omission { line: line.clone(), cause }));
    }
    omissions.extend(rules.convert(&mut settings));
    omissions.sort_by_key(|omission| omission.line.number);
    (settings, omissions)
}

impl Settings {
    fn take(&mut self, line: &Line, all: &[Line]) -> Result<()> {
        let (directive, rest) = line.directive();
        let (word, after) = first_word(rest);
        let is_yes = ["1", "yes"].contains(&word.to_ascii_lowercase().as_str());
        match directive.as_str() {
            _ if line.is_doubtful => return refuse("it depends on a condition"),
            "required_score" | "required_hits" => self.set("cutoff", checked::<Points>(rest)?.0.to_string()),
            "rewrite_header" if word.eq_ignore_ascii_case("subject") => {
                if ["_SCORE", "_HITS", "_REQD"].iter().any(|template| after.contains(template)) {
                    return refuse("a subject tag cannot hold the score; set `subject-tag` to a fixed text");
                }
                self.set("subject-tag", quoted(checked::<SubjectTag>(after)?.as_str()))
            }
            "dns_server" => {
                // SpamAssassin also takes brackets around an IPv4 address, or around one with no port.
                let server =
                    checked::<DnsServer>(rest).or_else(|_| checked(&rest.replace(['[', ']'], "")))?;
                self.set_once("resolver", quoted(&server.0.to_string()))?
            }
            "clear_dns_servers" => drop(self.values.remove("resolver")),
            "authres_trusted_authserv" => {
                self.set_once("authserv-id", quoted(&checked::<Domain>(rest)?.0))?
            }
            "skip_rbl_checks" if is_yes => self.skipped_lists.push(Kind::Clients),
            "skip_uribl_checks" if is_yes => self.skipped_lists.push(Kind::Links),
            "dns_available" if word == "no" => self.skipped_lists.extend([Kind::Clients, Kind::Links]),
            "trusted_networks" | "internal_networks" => {
                let excludes = |line: &Line| {
                    line.directive().0.ends_with("_networks") && line.directive().1.contains('!')
                };
                if all.iter().any(excludes) {
                    return refuse(
                        "the file excludes some addresses, which `trusted-networks` cannot; set it yourself",
                    );
                }
                let networks = rest.split_whitespace().map(network).collect::<Result<Vec<_>>>()?;
                networks.into_iter().for_each(|network| self.append("trusted-networks", network));
            }
            "clear_trusted_networks" => drop(self.arrays.remove("trusted-networks")),
            "welcomelist_from" | "whitelist_from" => return self.command("allow", rest),
            "blocklist_from" | "blacklist_from" => return self.command("block", rest),
            "unwelcomelist_from" | "unwhitelist_from" | "unblocklist_from" | "unblacklist_from" => {
                return self.command("unlist", rest);
            }
            "welcomelist_auth" | "whitelist_auth" => {
                return refuse("`spamlsh allow` asks for no proof from a domain that has no DMARC record");
            }
            "include" => return refuse("convert that file too"),
            _ => return refuse("it has no counterpart"),
        }
        Ok(())
    }

    fn set(&mut self, key: &'static str, value: String) {
        self.values.insert(key, value);
    }

    /// For what SpamAssassin takes several of, and prefers the first.
    fn set_once(&mut self, key: &'static str, value: String) -> Result<()> {
        if *self.values.entry(key).or_insert(value.clone()) == value {
            return Ok(());
        }
        refuse(&format!("`{key}` takes only one, and has that of an earlier line"))
    }

    fn command(&mut self, verb: &str, entries: &str) -> Result<()> {
        let for_shell =
            |entry: &str| format!("'{}'", entry.replace(char::is_control, "").replace('\'', r"'\''"));
        let entries: Vec<_> = entries.split_whitespace().map(for_shell).collect();
        self.commands.push(format!("spamlsh {verb} {}", entries.join(" ")));
        refuse("the lists are kept in the model; run the command that the settings give in a comment")
    }
}

/// SpamAssassin also writes 192.0.2.0/24 as `192.0.2.` or `192.0.2/24`.
fn network(text: &str) -> Result<String> {
    let text = text.replace(['[', ']'], "");
    let (address, bits) =
        text.split_once('/').map_or((&*text, None), |(address, bits)| (address, Some(bits)));
    let octets = address.trim_end_matches('.').split('.').count();
    let whole = match bits {
        _ if address.contains(':') || octets >= 4 => text.clone(),
        Some(bits) => format!("{}{}/{bits}", address.trim_end_matches('.'), ".0".repeat(4 - octets)),
        None => format!("{}{}/{}", address.trim_end_matches('.'), ".0".repeat(4 - octets), 8 * octets),
    };
    checked::<Network>(&whole).map(|network| network.0.to_string())
}
