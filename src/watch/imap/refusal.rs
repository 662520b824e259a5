//! Which refusals of a server may pass, and how long to leave it alone.
//!
//! A server that throttles refuses everything, so the watcher stops asking. A vaguer "try again" may be all that it
//! ever says of one damaged message or folder, so there the watcher goes on with the others.

use super::response::code;
use std::time::Duration;

/// Gmail, Microsoft 365 and others often say so only in words.
const THROTTLING_CODES: [&str; 1] = ["THROTTLED"];
const THROTTLING_WORDS: [&str; 6] =
    ["throttl", "too many", "bandwidth", "rate limit", "server busy", "number of connections"];
/// These say that there is too much mail, whatever words follow. Only Gmail's OVERQUOTA speaks of bandwidth.
const SIZE_CODES: [&str; 2] = ["OVERQUOTA", "MESSAGELIMIT"];
/// Microsoft's "User is authenticated but not connected" often passes, but it lasts while IMAP is turned off.
pub const NOT_CONNECTED: &str = "but not connected";
const VAGUE_CODES: [&str; 4] = ["UNAVAILABLE", "INUSE", "LIMIT", "SERVERBUG"];
const VAGUE_WORDS: [&str; 4] = ["try again", "try later", "temporar", "unavailable"];
/// When the server names no time.
pub const USUAL_PAUSE: Duration = Duration::from_secs(2);
const LONGEST_PAUSE: Duration = Duration::from_secs(3600);

fn says(text: &str, codes: &[&str], phrases: &[&str]) -> bool {
    let words = text.to_ascii_lowercase();
    codes.iter().any(|name| code(text, name).is_some()) || phrases.iter().any(|phrase| words.contains(phrase))
}

/// `None` unless the server refuses everything for now.
pub fn pause_after(text: &str) -> Option<Duration> {
    let suggested =
        || text.to_ascii_lowercase().split_once("backoff time:")?.1.split_whitespace().next()?.parse().ok();
    let is_size = says(text, &SIZE_CODES, &[]) && !says(text, &[], &["bandwidth"]);
    (!is_size && (says(text, &THROTTLING_CODES, &THROTTLING_WORDS) || says(text, &[], &[NOT_CONNECTED])))
        .then(|| suggested().map_or(USUAL_PAUSE, Duration::from_millis).min(LONGEST_PAUSE))
}

/// Whether the refusal of a login says nothing against the password.
pub fn may_pass(text: &str) -> bool {
    pause_after(text).is_some() || says(text, &VAGUE_CODES, &VAGUE_WORDS)
}

#[cfg(test)]
mod tests {
    #[test]
    fn throttling_is_told_from_other_refusals() {
        for (text, seconds) in [
            ("Request is throttled. Suggested Backoff Time: 92000 milliseconds", Some(92)),
            ("[ALERT] Too many simultaneous connections. (Failure)", Some(2)),
            ("[OVERQUOTA] Account exceeded command or bandwidth limits.", Some(2)),
            ("[OVERQUOTA] Quota exceeded: too many messages", None),
            ("[MESSAGELIMIT 1000] Too many messages to copy", None),
            ("[AUTHENTICATIONFAILED] Invalid credentials (Failure)", None),
            ("[UNAVAILABLE] UID FETCH Server error - Please try again later", None),
            ("[LIMIT] Mail size is larger than the maximum size allowed", None),
        ] {
            assert_eq!(super::pause_after(text).map(|pause| pause.as_secs()), seconds, "{text}");
        }
    }
}
