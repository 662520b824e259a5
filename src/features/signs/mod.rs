//! Signs of spam that need no training. This only finds them: `learner::signs` says what each is worth.

mod content;
mod header;

use super::fields::Fields;
use super::reading::Reading;

/// Stored examples name a sign by its number, so a number is never given to another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sign {
    AddressInName,
    BadFrom,
    FreemailReplyTo,
    HiddenRecipients,
    BadMessageId,
    BadDate,
    FutureDate,
    FalseMailer,
    FalseReply,
    HighPriority,
    ShoutingSubject,
    RawSubject,
    AddressInSubject,
    BareGreeting,
    DynamicSender,
    Program,
    ActivePage,
    FalseLink,
    BareLink,
    AbusedHost,
    Disguised,
    MostlyPicture,
}

impl Sign {
    /// Those are only looked for in mail that was received.
    pub fn is_of_header(self) -> bool {
        (self as u32) < Self::Program as u32
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, bincode::Encode, bincode::Decode)]
pub struct Signs(pub(super) u32);

impl Signs {
    pub(super) fn of(reading: &Reading, fields: &Fields, is_from_outside: bool) -> Self {
        let mut signs = Self::default();
        // What a bounce returns is often cut short.
        if !reading.is_bounce {
            if is_from_outside {
                header::find(reading, fields, &mut signs);
            }
            content::find(reading, &mut signs);
        }
        signs
    }

    pub fn has(self, sign: Sign) -> bool {
        self.0 >> sign as u32 & 1 == 1
    }

    fn set(&mut self, sign: Sign, is_found: bool) {
        self.0 |= u32::from(is_found) << sign as u32;
    }
}
