//! A verdict, and the daemon's counts, in the forms that rspamd gives them.

use crate::engine::decision::{Action, Decision, Limits};
use crate::engine::stamp::{LineEnd, Names, Tagging};
use crate::filter::REQUIRED;
use crate::filter::finding::Finding;
use crate::filter::verdict::Verdict;
use crate::http::Refusal;
use crate::mail::header::lines;
use crate::mail::message::Tidy;
use crate::serve::service::{Service, refusal};
use crate::text::printable;
use serde_json::{Map, Value, json};

/// A threshold that no score reaches.
const NEVER: f64 = 99_999.0;

/// Haraka, maddy, OpenSMTPD and rspamc all mark mail on `add header`.
fn action_name(action: Action) -> &'static str {
    match action {
        Action::Skip | Action::Accept => "no action",
        Action::Mark | Action::Quarantine => "add header",
        Action::Defer => "soft reject",
        Action::Reject => "reject",
    }
}

fn is_spam(decision: &Decision) -> bool {
    matches!(decision.action, Action::Mark | Action::Quarantine | Action::Reject)
}

fn findings(decision: &Decision) -> impl Iterator<Item = &Finding> {
    decision.shown().into_iter().flat_map(|verdict| verdict.findings().iter())
}

pub fn verdict(decision: &Decision, message: &[u8], service: &Service) -> Value {
    let symbol = |Finding { name, points, reason, .. }: &Finding| {
        (
            name.to_string(),
            json!({ "name": name, "score": points, "metric_score": points, "description": reason }),
        )
    };
    let header_id = Tidy::new(message).split().header.text("message-id");
    let mut reply = json!({
        "is_skipped": decision.action == Action::Skip,
        "score": decision.shown().map_or(0.0, Verdict::score),
        "required_score": service.limits.reject_above.unwrap_or(REQUIRED),
        "action": action_name(decision.action),
        "thresholds": { "add header": REQUIRED },
        "symbols": findings(decision).map(symbol).collect::<Map<_, _>>(),
        "messages": {},
        "milter": header_edits(decision, message, &service.engine.settings().stamp.names),
        "message-id": printable(header_id.trim_matches(['<', '>']), 200),
    });
    if let Some(limit) = service.limits.reject_above {
        reply["thresholds"]["reject"] = limit.into();
    }
    if matches!(decision.action, Action::Reject | Action::Defer) {
        reply["messages"]["smtp_message"] = refusal(decision).into();
    }
    reply
}

/// Haraka and OpenSMTPD's filter add and remove only the fields that are named here.
fn header_edits(decision: &Decision, message: &[u8], names: &Names) -> Value {
    let header = &message[..LineEnd::of(message).header_length(message)];
    // OpenSMTPD's filter compares the bytes before the colon, so each spelling that the sender used is named too.
    let written = lines(header).filter_map(|line| Some(&line[..memchr::memchr(b':', line)?]));
    let forged = written.filter(|name| names.place_of(name).is_some());
    let spellings = forged.map(|name| String::from_utf8_lossy(name).into_owned());
    // 0 stands for every field of that name.
    let removed = names.all().map(String::from).into_iter().chain(spellings).map(|name| (name, 0.into()));
    let fields = decision.shown().into_iter().flat_map(|verdict| names.fields(verdict, Tagging::default()));
    let added = fields.map(|field| (field.name.to_owned(), field.value.into()));
    json!({ "add_headers": added.collect::<Map<_, _>>(), "remove_headers": removed.collect::<Map<_, _>>() })
}

pub fn legacy(mut reply: Value, decision: &Decision) -> Value {
    let mut inner = reply["symbols"].take();
    for key in ["is_skipped", "score", "required_score", "action"] {
        inner[key] = reply[key].take();
    }
    inner["is_spam"] = (is_spam(decision)).into();
    json!({ "default": inner, "messages": [], "message-id": reply["message-id"] })
}

/// Exim's `spam` condition holds when the first number reaches the second, and an ACL that was written for rspamd
/// then rejects. So the score reaches the threshold exactly when the action is to reject.
pub fn for_exim(decision: &Decision, limits: Limits) -> String {
    let score = decision.shown().map_or(0.0, Verdict::rounded);
    let threshold = match limits.reject_above {
        limit if decision.action == Action::Reject => limit.map_or(score, |limit| limit.min(score)),
        Some(limit) if score + 0.01 <= limit => limit,
        _ => NEVER,
    };
    let answer = if is_spam(decision) { "True" } else { "False" };
    let action = action_name(decision.action);
    let head = format!(
        "RSPAMD/1.3 0 EX_OK\r\nMetric: default; {answer}; {score:.2} / {threshold:.2} / 0.0\r\nAction: {action}\r\n"
    );
    findings(decision).fold(head, |text, one| text + &format!("Symbol: {}({:.2})\r\n", one.name, one.points))
}

/// 69 is EX_UNAVAILABLE.
pub fn refusal_for_exim(Refusal(_, cause): Refusal) -> String {
    format!("RSPAMD/1.3 69 {cause}\r\n")
}

/// For `rspamc stat` and `rspamc uptime`.
pub fn statistics(service: &Service) -> Value {
    let metrics = &service.metrics;
    let count_of = |name| {
        let actions = Action::ALL.into_iter().filter(|&action| action_name(action) == name);
        actions.map(|action| metrics.actions(action)).sum::<u64>()
    };
    let [ham, marked, deferred, rejected] =
        ["no action", "add header", "soft reject", "reject"].map(count_of);
    let model = service.engine.summary().unwrap_or_default();
    let class = |symbol, messages| {
        json!({
            "symbol": symbol, "type": "spamlsh", "revision": messages,
            "size": 0, "total": 0, "used": 0, "users": 1, "languages": 0,
        })
    };
    json!({
        "auth": "ok",
        "version": concat!("spamlsh ", env!("CARGO_PKG_VERSION")),
        "uptime": metrics.uptime().as_secs(),
        "read_only": !service.allow_tell,
        "scanned": ham + marked + deferred + rejected,
        "learned": metrics.lessons(),
        "actions": {
            "reject": rejected, "soft reject": deferred, "rewrite subject": 0,
            "add header": marked, "greylist": 0, "no action": ham,
        },
        "spam_count": marked + rejected,
        "ham_count": ham,
        "total_learns": model.spam + model.ham,
        "statfiles": [class("BAYES_SPAM", model.spam), class("BAYES_HAM", model.ham)],
    })
}
