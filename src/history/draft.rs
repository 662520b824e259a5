//! What is known of a message before it is known what becomes of it.

use super::row::{Clues, Headers, Judgement, Transport};
use super::text::readable;
use crate::features::identity::MessageId;
use crate::features::reading::Reading;
use crate::filter::verdict::Verdict;
use crate::label::Label;
use crate::mail::envelope::Envelope;
use crate::text::printable;

/// In characters. They bound a row, whatever a message holds.
const LONGEST_FIELD: usize = 250;
const LONGEST_RECIPIENTS: usize = 2000;

/// The default knows nothing, and so stands for whatever an earlier row says of the message.
#[derive(Clone, Default)]
pub struct Draft(pub(super) Option<Box<Known>>);

#[derive(Clone)]
pub struct Known {
    pub identity: MessageId,
    pub headers: Headers,
    pub transport: Transport,
    pub judgement: Option<(Judgement, Grounds)>,
    /// The engine's own encoding.
    pub sample: Vec<u8>,
    /// The label under which the model held the message.
    pub label: Option<Label>,
    /// Users have no models of their own, so every lesson goes to the site's.
    pub is_for_site: bool,
}

/// Why a verdict was given, as the JSON that is stored.
#[derive(Clone)]
pub struct Grounds {
    pub(super) findings: String,
    pub(super) clues: Option<String>,
}

impl Known {
    pub fn new(identity: MessageId, reading: &Reading, envelope: &Envelope, sample: Vec<u8>) -> Self {
        let headers = Headers::of(reading, envelope);
        Self {
            identity,
            headers,
            transport: Transport::of(envelope),
            judgement: None,
            sample,
            label: None,
            is_for_site: false,
        }
    }

    pub fn judged(self, verdict: &Verdict, clues: &Clues) -> Self {
        let judgement =
            Judgement { score: verdict.score(), is_unsure: verdict.is_unsure(), reason: verdict.reason() };
        let findings = serde_json::to_string(&verdict.findings()[..]).unwrap_or_else(|_| "[]".into());
        let clues = (*clues != Clues::default()).then(|| serde_json::to_string(clues).ok()).flatten();
        Self { judgement: Some((judgement, Grounds { findings, clues })), ..self }
    }
}

impl From<Known> for Draft {
    fn from(known: Known) -> Self {
        Self(Some(Box::new(known)))
    }
}

impl Draft {
    pub fn for_site(mut self, is_for_site: bool) -> Self {
        self.0.iter_mut().for_each(|known| known.is_for_site = is_for_site);
        self
    }
}

impl Headers {
    fn of(reading: &Reading, envelope: &Envelope) -> Self {
        let message = &reading.message;
        // The envelope knows of blind copies, and cannot lie.
        let mut recipients: Vec<String> = envelope.recipients.iter().map(|one| one.as_str().into()).collect();
        if recipients.is_empty() {
            recipients.extend(
                ["to", "cc"]
                    .map(|name| message.header.text(name))
                    .into_iter()
                    .filter(|text| !text.is_empty()),
            );
        }
        recipients.dedup();
        // Without its invisible characters an address would be someone else's, whom a button could then block.
        let sender = message.sender.as_ref().map(|sender| sender.as_str().to_owned());
        Self {
            from: line(message.header.text("from"), LONGEST_FIELD),
            sender: sender.filter(|sender| *sender == printable(sender, usize::MAX)),
            recipients: line(recipients.join(", "), LONGEST_RECIPIENTS),
            subject: line(message.subject.clone(), LONGEST_FIELD),
            message_id: line(message.header.text("message-id"), LONGEST_FIELD),
        }
    }
}

impl Transport {
    fn of(envelope: &Envelope) -> Self {
        let field = |text: &str| line(text.into(), LONGEST_FIELD);
        Self {
            queue_id: envelope.queue_id.as_deref().filter(|id| !id.is_empty()).map(field),
            client: envelope.client.map(|client| client.to_string()),
            envelope_from: envelope.sender.as_ref().map(|path| field(path.as_str())),
            login: envelope.login.as_deref().map(field),
        }
    }
}

fn line(text: String, longest: usize) -> String {
    let is_plain = text.bytes().fold(true, |is_plain, byte| is_plain & matches!(byte, b' '..=b'~'));
    if is_plain && text.len() <= longest { text } else { readable(&text, longest) }
}
