//! Whether a message is from whom it says: the results of SPF, DKIM and DMARC, and the field that records them.

use super::header::Header;

/// A field is read this far.
const LONGEST_FIELD: usize = 8 << 10;

/// The result words of RFC 8601, section 2.7.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    #[default]
    None,
    Pass,
    Fail,
    SoftFail,
    Neutral,
    Policy,
    TempError,
    PermError,
}

impl Outcome {
    const ALL: [Self; 8] = [
        Self::None,
        Self::Pass,
        Self::Fail,
        Self::SoftFail,
        Self::Neutral,
        Self::Policy,
        Self::TempError,
        Self::PermError,
    ];

    pub fn name(self) -> &'static str {
        ["none", "pass", "fail", "softfail", "neutral", "policy", "temperror", "permerror"][self as usize]
    }

    fn named(word: &str) -> Option<Self> {
        let word = if word.eq_ignore_ascii_case("hardfail") { "fail" } else { word };
        Self::ALL.into_iter().find(|outcome| outcome.name().eq_ignore_ascii_case(word))
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
pub struct Authentication {
    pub spf: Outcome,
    pub dkim: Outcome,
    pub dmarc: Outcome,
}

impl Authentication {
    /// The domain in From disowns the message.
    pub fn is_forged(self) -> bool {
        self.dmarc == Outcome::Fail
    }

    /// From the topmost Authentication-Results of one host. Any below it may be the sender's own (RFC 8601, section 7.1).
    pub fn stamped_by(header: &Header, authserv_id: &str) -> Option<Self> {
        let fields =
            header.fields.iter().filter(|field| field.name.eq_ignore_ascii_case(b"authentication-results"));
        let is_ours = |clauses: &Vec<Vec<String>>| {
            let id = clauses.first().and_then(|words| words.first());
            id.is_some_and(|id| {
                id.trim_end_matches('.').eq_ignore_ascii_case(authserv_id.trim_end_matches('.'))
            })
        };
        let clauses = fields.map(|field| clauses(field.value)).find(is_ours)?;
        let mut results = Self::default();
        let mut is_spf_of_helo = true;
        for words in &clauses[1..] {
            let Some(outcome) =
                words.iter().skip_while(|word| *word != "=").nth(1).and_then(|word| Outcome::named(word))
            else {
                continue;
            };
            match words[0].split('/').next().unwrap_or_default().to_ascii_lowercase().as_str() {
                // The result for the reverse path comes before that for the greeting (RFC 7208, section 2.4).
                "spf" if is_spf_of_helo => {
                    results.spf = outcome;
                    let has = |property: &str| words.iter().any(|word| word.eq_ignore_ascii_case(property));
                    is_spf_of_helo = has("smtp.helo") && !has("smtp.mailfrom");
                }
                // One good signature is enough (RFC 6376, section 6.1).
                "dkim" if results.dkim == Outcome::None || outcome == Outcome::Pass => results.dkim = outcome,
                "dmarc" if results.dmarc == Outcome::None => results.dmarc = outcome,
                _ => {}
            }
        }
        Some(results)
    }
}

/// The words between each two semicolons, without comments. A quoted string is one word, and so is `=`
/// (RFC 8601, section 2.2). Both may hold text that the sender chose.
fn clauses(value: &[u8]) -> Vec<Vec<String>> {
    let text = String::from_utf8_lossy(&value[..value.len().min(LONGEST_FIELD)]);
    let mut clauses = Vec::new();
    let mut words = Vec::new();
    let mut word = String::new();
    let mut comment_depth = 0usize;
    let mut is_quoted = false;
    let mut chars = text.chars();
    while let Some(c) = chars.next() {
        match c {
            '\\' => word.extend(chars.next().filter(|_| comment_depth == 0)),
            '"' if comment_depth == 0 => is_quoted = !is_quoted,
            _ if is_quoted => word.push(c),
            '(' => comment_depth += 1,
            ')' => comment_depth = comment_depth.saturating_sub(1),
            _ if comment_depth > 0 => {}
            _ if c.is_whitespace() || c == ';' || c == '=' => {
                words.extend(Some(std::mem::take(&mut word)).filter(|word| !word.is_empty()));
                words.extend((c == '=').then(|| c.to_string()));
                clauses.extend((c == ';').then(|| std::mem::take(&mut words)));
            }
            _ => word.push(c),
        }
    }
    words.extend(Some(word).filter(|word| !word.is_empty()));
    clauses.push(words);
    clauses
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mail::header::Place;

    fn read(fields: &[&str]) -> Option<String> {
        let raw: String =
            fields.iter().map(|value| format!("Authentication-Results: {value}\n")).collect::<String>()
                + "To: a\n";
        let results =
            Authentication::stamped_by(&Header::split(raw.as_bytes(), Place::Message).0, "mx.example")?;
        Some([results.spf, results.dkim, results.dmarc].map(Outcome::name).join(" "))
    }

    #[test]
    fn only_results_count_and_only_the_topmost_of_our_host() {
        for (fields, results) in [
            (
                &["MX.example 1;\n\tSPF = SoftFail; dkim/1=fail; dkim=pass (good); dmarc=pass"][..],
                "softfail pass pass",
            ),
            (&["(ours) \"mx.example\"; none"], "none none none"),
            (&["mx.example; spf=none smtp.helo=a; spf=fail smtp.mailfrom=b"], "fail none none"),
            (
                &[
                    "mx.example; spf=fail (a (b); dmarc=pass) smtp.mailfrom=\"x\\\"; dkim=pass\"@a; dmarc=fail",
                ],
                "fail none fail",
            ),
            (
                &["other.example; dmarc=pass", "mx.example; dmarc=fail", "mx.example; spf=pass; dmarc=pass"],
                "none none fail",
            ),
        ] {
            assert_eq!(read(fields).as_deref(), Some(results), "{fields:?}");
        }
        assert_eq!(read(&["mx.example.other.example; dmarc=pass", "(mx.example) a; dmarc=pass", ""]), None);
    }
}
