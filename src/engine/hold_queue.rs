//! Postfix's hold queue, through Postfix's own commands. They find its settings by `$MAIL_CONFIG`.

use crate::error::{Error, ErrorKind, Result};
use crate::text::printable;
use crate::time::Time;
use std::io;
use std::path::Path;
use std::process::{Command, Stdio};

/// One line of `postqueue -j`.
#[derive(Clone, serde::Deserialize)]
pub struct Queued {
    queue_name: String,
    pub queue_id: String,
    arrival_time: i64,
    sender: String,
    recipients: Vec<Recipient>,
}

#[derive(Clone, serde::Deserialize)]
struct Recipient {
    address: String,
}

/// Oldest first.
pub fn list() -> Result<Vec<Queued>> {
    let listing = run("postqueue", &["-j"])?;
    let mut held = Vec::new();
    // Postfix passes on the bytes of an address, whether or not they are UTF-8.
    for line in String::from_utf8_lossy(&listing).lines().filter(|line| line.starts_with('{')) {
        let queued: Queued = serde_json::from_str(line)
            .map_err(|error| Error::invalid(format!("cannot read the output of `postqueue -j`: {error}")))?;
        held.extend(Some(queued).filter(|queued| queued.queue_name == "hold"));
    }
    held.sort_by(|a, b| (a.arrival_time, &a.queue_id).cmp(&(b.arrival_time, &b.queue_id)));
    // A message that moves meanwhile is listed twice.
    held.dedup_by(|a, b| a.queue_id == b.queue_id);
    Ok(held)
}

impl Queued {
    pub fn arrival(&self) -> Time {
        Time::of_seconds(self.arrival_time)
    }

    /// Empty for a bounce.
    pub fn sender(&self) -> &str {
        if self.sender == "MAILER-DAEMON" { "" } else { &self.sender }
    }

    pub fn recipients(&self) -> impl Iterator<Item = &str> {
        self.recipients.iter().map(|recipient| recipient.address.as_str())
    }

    /// It needs root, as do the rest.
    pub fn header(&self) -> Result<Vec<u8>> {
        run("postcat", &["-h", "-q", &self.queue_id])
    }

    pub fn message(&self) -> Result<Vec<u8>> {
        run("postcat", &["-h", "-b", "-q", &self.queue_id])
    }

    pub fn release(&self) -> Result<()> {
        run("postsuper", &["-H", &self.queue_id, "hold"])?;
        if let Err(error) = run("postqueue", &["-i", &self.queue_id]) {
            log::warn!("{error}; {} is released, and goes out with the next run of the queue", self.queue_id);
        }
        Ok(())
    }
}

fn run(program: &str, arguments: &[&str]) -> Result<Vec<u8>> {
    let start = |path: &Path| Command::new(path).args(arguments).stdin(Stdio::null()).output();
    let is_missing = |error: &io::Error| error.kind() == io::ErrorKind::NotFound;
    // The PATH of cron, and of most users, lacks /usr/sbin.
    let started = match start(Path::new(program)) {
        Err(error) if is_missing(&error) => start(&Path::new("/usr/sbin").join(program)),
        other => other,
    };
    let output = started.map_err(|error| match is_missing(&error) {
        true => Error::invalid(format!(
            "there is no {program} here; run this on the host where Postfix holds the mail"
        )),
        false => Error::io(format_args!("run {program}"), error),
    })?;
    if output.status.success() {
        return Ok(output.stdout);
    }
    let complaint = printable(String::from_utf8_lossy(&output.stderr).trim(), 300);
    // SAFETY: it takes nothing, and cannot fail.
    let advice = if unsafe { libc::geteuid() } == 0 { "see Postfix's log" } else { "run this as root" };
    Err(Error::new(ErrorKind::Io, format!("{program} failed ({}): {complaint}; {advice}", output.status)))
}
