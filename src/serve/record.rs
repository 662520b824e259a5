//! The daemon's log line for a message. It has the addresses and the Message-ID, but no Subject and no text.

use crate::auth::origin;
use crate::auth::trust::Trust;
use crate::engine::decision::Decision;
use crate::history::{Actor, Via};
use crate::mail::envelope::{Envelope, ReversePath};
use crate::mail::header::Address;
use crate::mail::message::Tidy;
use crate::model::users::User;
use crate::text::printable;
use std::fmt;
use std::time::Duration;

const MOST_RECIPIENTS: usize = 10;

/// Where a request came from.
#[derive(Clone, Copy)]
pub struct Origin<'a> {
    pub via: Via,
    /// Such as `spamd CHECK`.
    pub request: &'a str,
    /// The mail server's name for the message.
    pub queue_id: Option<&'a str>,
    pub user: Option<&'a User>,
    /// The client is trusted to say that a user has sent the message.
    pub may_teach: bool,
}

impl Origin<'_> {
    pub fn actor(&self) -> Actor {
        Actor::new(self.via, self.user)
    }
}

impl fmt::Display for Origin<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.request)?;
        if let Some(queue_id) = self.queue_id {
            write!(f, " id={}", word(queue_id))?;
        }
        self.user.map_or(Ok(()), |user| write!(f, " user={user}"))
    }
}

/// A sender's text cannot end the line, or pass for another of its fields.
pub fn word(text: &str) -> String {
    printable(text, 150).replace([' ', '<', '>', ','], "?")
}

pub struct Record<'a> {
    pub decision: &'a Decision,
    pub message: &'a [u8],
    pub envelope: &'a Envelope,
    pub trust: &'a Trust,
    pub elapsed: Duration,
}

impl fmt::Display for Record<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { decision, message, envelope, trust, elapsed } = *self;
        write!(f, "action={}", decision.action.name())?;
        if let Some(verdict) = &decision.verdict {
            write!(
                f,
                " verdict={} score={:.1} stage={}",
                verdict.word(),
                verdict.rounded(),
                verdict.stage()
            )?;
        }
        if let Some(login) = &envelope.login {
            write!(f, " login={}", word(login))?;
        }
        if decision.has_taught {
            f.write_str(" lesson=sent")?;
        }
        // spamd is given no envelope, so the header stands in for it.
        let tidy = Tidy::new(message);
        let unread = tidy.split();
        let origin = origin::Origin::of(message, &unread.header, envelope, trust);
        let client = origin.client.or(envelope.client).map_or("unknown".into(), |client| client.to_string());
        let path = envelope.sender.as_ref().or(origin.sender.as_ref()).map(ReversePath::as_str);
        let sender = path.or(unread.sender.as_ref().map(Address::as_str)).unwrap_or_default();
        let addressees = if envelope.recipients.is_empty() { unread.header.addresses("to") } else { &[] };
        let recipients = envelope.recipients.iter().chain(addressees);
        let mut to: Vec<_> =
            recipients.map(|to| format!("<{}>", word(to.as_str()))).take(MOST_RECIPIENTS).collect();
        let more = envelope.recipients.len() + addressees.len() - to.len();
        to.extend((more > 0).then(|| format!("+{more}")));
        let id = word(unread.header.text("message-id").trim_matches(['<', '>']));
        write!(f, " client={client} from=<{}> to={} message-id=<{id}>", word(sender), to.join(","))?;
        if let Some(verdict) = &decision.verdict {
            let tests = verdict.findings().iter().map(|one| format!("{}({:.2})", one.name, one.points));
            write!(f, " tests={}", tests.collect::<Vec<_>>().join(","))?;
        }
        write!(f, " bytes={} ms={:.2}", message.len(), elapsed.as_secs_f64() * 1e3)
    }
}
