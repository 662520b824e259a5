//! The daemon's counters, in Prometheus's text format.

use super::peer::{Peer, Phase};
use crate::engine::Engine;
use crate::engine::decision::{Action, Decision, Direction};
use crate::filter::verdict::Stage;
use crate::http::{Request, Response, Status};
use std::fmt::{Display, Write as _};
use std::io::{self, BufRead, BufReader};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

const BUCKET_MICROSECONDS: [u64; 10] = [50, 100, 250, 500, 1_000, 2_500, 10_000, 50_000, 250_000, 1_000_000];

/// The findings that tell of DNS, each with its label.
const DNS_FINDINGS: [(&str, &str); 6] = [
    ("DNSBL", "client_listed"),
    ("URIBL", "link_listed"),
    ("URIBL_GREY", "link_grey"),
    ("DNS_REFUSED", "list_refused"),
    ("DNS_UNANSWERED", "list_unanswered"),
    ("AUTH_TEMPERROR", "auth_temperror"),
];

struct Start(Instant);

impl Default for Start {
    fn default() -> Self {
        Self(Instant::now())
    }
}

#[derive(Default)]
pub struct Metrics {
    start: Start,
    actions: [AtomicU64; Action::ALL.len()],
    dns: [AtomicU64; DNS_FINDINGS.len()],
    /// For each stage, ham and spam.
    verdicts: [[AtomicU64; 2]; Stage::ALL.len()],
    /// One more than the buckets, for what is slower than all.
    latencies: [AtomicU64; BUCKET_MICROSECONDS.len() + 1],
    microseconds: AtomicU64,
    /// Ham and spam.
    outgoing: [AtomicU64; 2],
    past_limit: AtomicU64,
    lessons: AtomicU64,
    failures: AtomicU64,
}

struct Page(String);

impl Page {
    fn family(&mut self, name: &str, kind: &str, help: &str) {
        let _ = write!(self.0, "# HELP spamlsh_{name} {help}\n# TYPE spamlsh_{name} {kind}\n");
    }

    fn sample(&mut self, name: impl Display, value: impl Display) {
        let _ = writeln!(self.0, "spamlsh_{name} {value}");
    }

    fn single(&mut self, name: &str, help: &str, value: impl Display) {
        self.family(name, if name.ends_with("_total") { "counter" } else { "gauge" }, help);
        self.sample(name, value);
    }
}

impl Metrics {
    pub fn uptime(&self) -> Duration {
        self.start.0.elapsed()
    }

    pub fn actions(&self, action: Action) -> u64 {
        self.actions[action as usize].load(Relaxed)
    }

    pub fn lessons(&self) -> u64 {
        self.lessons.load(Relaxed)
    }

    pub fn count_decision(&self, decision: &Decision, elapsed: Duration) {
        self.actions[decision.action as usize].fetch_add(1, Relaxed);
        self.past_limit.fetch_add(decision.is_past_limit.into(), Relaxed);
        self.lessons.fetch_add(decision.has_taught.into(), Relaxed);
        let Some(verdict) = &decision.verdict else { return };
        if decision.direction == Direction::Outgoing {
            self.outgoing[usize::from(verdict.is_spam())].fetch_add(1, Relaxed);
            return;
        }
        for ((name, _), count) in DNS_FINDINGS.iter().zip(&self.dns) {
            if verdict.findings().iter().any(|finding| finding.name == *name) {
                count.fetch_add(1, Relaxed);
            }
        }
        let microseconds = elapsed.as_micros() as u64;
        self.verdicts[verdict.stage() as usize][usize::from(verdict.is_spam())].fetch_add(1, Relaxed);
        self.latencies[BUCKET_MICROSECONDS.partition_point(|&bound| bound < microseconds)]
            .fetch_add(1, Relaxed);
        self.microseconds.fetch_add(microseconds, Relaxed);
    }

    pub fn count_lesson(&self) {
        self.lessons.fetch_add(1, Relaxed);
    }

    pub fn count_failure(&self) {
        self.failures.fetch_add(1, Relaxed);
    }

    pub fn page(&self, connections: usize, engine: &Engine) -> String {
        let mut page = Page(String::new());
        page.family("verdicts_total", "counter", "Messages judged, by verdict and deciding stage.");
        for (stage, counts) in Stage::ALL.iter().zip(&self.verdicts) {
            for (verdict, count) in ["ham", "spam"].iter().zip(counts) {
                page.sample(
                    format_args!("verdicts_total{{verdict=\"{verdict}\",stage=\"{stage}\"}}"),
                    count.load(Relaxed),
                );
            }
        }
        page.family("actions_total", "counter", "Messages, by what the mail server was told to do.");
        for action in Action::ALL {
            page.sample(format_args!("actions_total{{action=\"{}\"}}", action.name()), self.actions(action));
        }
        page.family("outgoing_total", "counter", "Messages that the site sent, by verdict.");
        for (verdict, count) in ["ham", "spam"].iter().zip(&self.outgoing) {
            page.sample(format_args!("outgoing_total{{verdict=\"{verdict}\"}}"), count.load(Relaxed));
        }
        let past_limit = self.past_limit.load(Relaxed);
        page.single("outbound_limited_total", "Messages of logins that were past the limit.", past_limit);
        page.family("dns_total", "counter", "Messages that a DNS list named, or for which DNS failed.");
        for ((_, result), count) in DNS_FINDINGS.iter().zip(&self.dns) {
            page.sample(format_args!("dns_total{{result=\"{result}\"}}"), count.load(Relaxed));
        }
        page.family("classify_seconds", "histogram", "Time to judge a message that has been received.");
        let bounds =
            BUCKET_MICROSECONDS.iter().map(|&bound| (bound as f64 / 1e6).to_string()).chain(["+Inf".into()]);
        let mut total = 0;
        for (bound, count) in bounds.zip(&self.latencies) {
            total += count.load(Relaxed);
            page.sample(format_args!("classify_seconds_bucket{{le=\"{bound}\"}}"), total);
        }
        page.sample("classify_seconds_sum", self.microseconds.load(Relaxed) as f64 / 1e6);
        page.sample("classify_seconds_count", total);
        page.single(
            "lessons_total",
            "Lessons from clients, and mail that users sent.",
            self.lessons.load(Relaxed),
        );
        page.single("failures_total", "Requests that got no verdict.", self.failures.load(Relaxed));
        page.single("connections", "Open connections.", connections);
        page.describe_model(engine);
        page.describe_sharing(engine);
        page.0
    }
}

impl Page {
    fn describe_model(&mut self, engine: &Engine) {
        let summary = engine.summary();
        self.single(
            "model_up",
            "Whether the site's model is there and can be read.",
            u8::from(summary.is_ok()),
        );
        let summary = summary.unwrap_or_default();
        self.family("model_messages", "gauge", "Messages that the site's model has learned.");
        self.sample("model_messages{label=\"spam\"}", summary.spam);
        self.sample("model_messages{label=\"ham\"}", summary.ham);
        self.single("model_learner_on", "Whether it knows enough of both.", u8::from(summary.is_learner_on));
        self.single("model_bytes", "The size of its file.", summary.bytes);
    }

    fn describe_sharing(&mut self, engine: &Engine) {
        let Some(status) = engine.sharing_status() else { return };
        self.single("sync_up", "Whether the last synchronisation worked.", u8::from(status.is_up));
        self.single("sync_lag_entries", "Entries of the site's stream not yet applied.", status.lag);
        self.single(
            "sync_lag_seconds",
            "Time since the site's model was last known to be current.",
            status.age.as_secs_f64(),
        );
        self.single("sync_outbox_entries", "Entries waiting in the site's outbox.", status.outbox);
        self.single("sync_damaged_entries_total", "Stream entries that were skipped.", status.damaged);
    }
}

pub fn converse(peer: &mut impl Peer, page: impl FnOnce() -> String) -> io::Result<()> {
    let mut input = BufReader::new(peer);
    input.fill_buf()?;
    input.get_mut().enter(Phase::Talking);
    let response = match Request::read(&mut input) {
        Ok(Some(request)) if request.method == "GET" && request.path == "/metrics" => {
            Response::new(Status::OK, "text/plain; version=0.0.4", page())
        }
        Ok(Some(_)) => Response::text(Status::NOT_FOUND, "GET /metrics\n"),
        Ok(None) => return Ok(()),
        Err(refusal) => refusal.into(),
    };
    response.send(input.get_mut())
}
