//! How an edit is encoded for the outbox and for other hosts: a number for its kind, and then its fields.

use super::change::Edit;
use super::legacy::stored;
use bincode::de::Decoder;
use bincode::enc::Encoder;
use bincode::error::{DecodeError, EncodeError};
use bincode::{Decode, Encode};

// A number is never given to another kind. Those that are missing are the lessons of earlier releases.
const FORGET: u32 = 1;
const LIST: u32 = 2;
const PRUNE: u32 = 3;
const SETTLE: u32 = 4;
const SENT: u32 = 6;
const LEARN: u32 = 7;

impl Encode for Edit {
    fn encode<E: Encoder>(&self, to: &mut E) -> Result<(), EncodeError> {
        match self {
            Self::Forget(id) => (FORGET, id).encode(to),
            Self::List { entry, listing } => (LIST, entry, listing).encode(to),
            Self::Prune(pruning) => (PRUNE, pruning).encode(to),
            Self::Settle => SETTLE.encode(to),
            Self::Sent(sent) => (SENT, sent).encode(to),
            Self::Learn { sample, legacy, example, label, basis } => {
                (LEARN, sample, legacy, example, label, basis).encode(to)
            }
        }
    }
}

impl<Context> Decode<Context> for Edit {
    fn decode<D: Decoder<Context = Context>>(from: &mut D) -> Result<Self, DecodeError> {
        Ok(match u32::decode(from)? {
            FORGET => Self::Forget(Decode::decode(from)?),
            LIST => Self::List { entry: Decode::decode(from)?, listing: Decode::decode(from)? },
            PRUNE => Self::Prune(Decode::decode(from)?),
            SETTLE => Self::Settle,
            SENT => Self::Sent(Decode::decode(from)?),
            LEARN => {
                let (sample, legacy, example, label, basis) = Decode::decode(from)?;
                Self::Learn { sample, legacy, example, label, basis }
            }
            kind => stored::decode_lesson(kind, from)?,
        })
    }
}

bincode::impl_borrow_decode!(Edit);
