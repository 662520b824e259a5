//! The one place that encodes and decodes. Stored types only derive bincode's traits.

use crate::error::{Error, Result};
use bincode::config::{Config, standard};
use bincode::de::Decoder;
use bincode::de::read::Reader;
use bincode::error::DecodeError;
use bincode::{BorrowDecode, Decode, Encode};

/// No record comes near this, and a damaged length must not claim all memory.
const DECODE_LIMIT: usize = 64 << 20;

fn config() -> impl Config {
    standard().with_fixed_int_encoding().with_limit::<DECODE_LIMIT>()
}

pub fn encode(value: &impl Encode) -> Result<Vec<u8>> {
    bincode::encode_to_vec(value, config())
        .map_err(|error| Error::invalid(format!("cannot encode a record: {error}")))
}

pub fn decode<'a, T: BorrowDecode<'a, ()>>(bytes: &'a [u8]) -> Result<T> {
    match bincode::borrow_decode_from_slice(bytes, config()) {
        Ok((value, length)) if length == bytes.len() => Ok(value),
        _ => Err(Error::damaged("a record cannot be decoded")),
    }
}

/// An optional last field, which the records of earlier formats lack altogether. Such a record must be decoded alone.
#[derive(Clone, Copy, Debug, Encode)]
pub struct Appended<T>(pub Option<T>);

impl<Context, T: Decode<Context>> Decode<Context> for Appended<T> {
    fn decode<D: Decoder<Context = Context>>(from: &mut D) -> std::result::Result<Self, DecodeError> {
        if from.reader().peek_read(1).is_some() { Decode::decode(from).map(Self) } else { Ok(Self(None)) }
    }
}

impl<'a, Context, T: Decode<Context>> BorrowDecode<'a, Context> for Appended<T> {
    fn borrow_decode<D: Decoder<Context = Context>>(from: &mut D) -> std::result::Result<Self, DecodeError> {
        Decode::decode(from)
    }
}
