//! The daemon's counters, in Prometheus's text format.

use super::clients::{Peer, Phase};
use crate::filter::verdict::{Stage, Verdict};
use crate::share::follower::Status;
use std::fmt::{Display, Write as _};
use std::io::{self, BufRead, BufReader, Read};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

const BUCKET_MICROSECONDS: [u64; 10] = [50, 100, 250, 500, 1_000, 2_500, 10_000, 50_000, 250_000, 1_000_000];

#[derive(Default)]
pub struct Metrics {
    /// For each stage, ham and spam.
    verdicts: [[AtomicU64; 2]; Stage::ALL.len()],
    /// One more than the buckets, for what is slower than all.
    latencies: [AtomicU64; BUCKET_MICROSECONDS.len() + 1],
    microseconds: AtomicU64,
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
    pub fn count_verdict(&self, verdict: &Verdict, elapsed: Duration) {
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

    pub fn page(&self, connections: usize, sharing: Option<Status>) -> String {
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
        page.single("lessons_total", "Lessons taken through TELL.", self.lessons.load(Relaxed));
        page.single("failures_total", "Requests that got no verdict.", self.failures.load(Relaxed));
        page.single("connections", "Open connections.", connections);
        if let Some(status) = sharing {
            page.single("sync_up", "Whether the last synchronisation worked.", u8::from(status.is_up));
            page.single("sync_lag_entries", "Entries of the site's stream not yet applied.", status.lag);
            page.single(
                "sync_lag_seconds",
                "Time since the site's model was last known to be current.",
                status.age.as_secs_f64(),
            );
            page.single("sync_outbox_entries", "Entries waiting in the site's outbox.", status.outbox);
            page.single("sync_damaged_entries_total", "Stream entries that were skipped.", status.damaged);
        }
        page.0
    }
}

/// Just enough HTTP for a scraper.
pub fn converse(peer: &mut impl Peer, page: impl FnOnce() -> String) -> io::Result<()> {
    let mut line = Vec::new();
    BufReader::new(peer.take(4096)).read_until(b'\n', &mut line)?;
    peer.enter(Phase::Talking);
    let (status, body) = match line.split(|byte| b" ?".contains(byte)).take(2).collect::<Vec<_>>()[..] {
        [b"GET", b"/metrics"] => ("200 OK", page()),
        _ => ("404 Not Found", "GET /metrics\n".into()),
    };
    let head = "Content-Type: text/plain; version=0.0.4\r\nConnection: close";
    peer.write_all(
        format!("HTTP/1.1 {status}\r\n{head}\r\nContent-Length: {}\r\n\r\n{body}", body.len()).as_bytes(),
    )
}
