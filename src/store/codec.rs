//! The one place that encodes and decodes. Stored types only derive bincode's traits.

use crate::error::{Error, Result};
use bincode::config::{Config, standard};
use bincode::{BorrowDecode, Encode};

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
