//! Models that hold the ids of format versions 1 to 3.
//!
//! Such a model goes on learning under those ids. Rows of its history and its watchers' journals may teach it at any
//! time, and they know no other id, so a message would else be learned twice.

use super::reader;
use crate::error::Result;
use crate::features::identity::{Former, MessageId};
use crate::features::reading::Reading;
use crate::mail::message::Tidy;
use crate::store::tables::{Reader, Table};
use crate::text::folded::Folded;

/// The id that versions 1 to 3 gave a message, or the original inside a filter's report. It parses the message.
pub fn former_id(raw: &[u8]) -> MessageId {
    Tidy::new(raw).split().with_original(reader::read).0
}

/// Today's ids sort after all others, so the first key of a table tells.
pub fn holds_former_ids(tables: Reader) -> Result<bool> {
    let is_former =
        |table| Ok(tables.first_key(table)?.is_some_and(|key| !key.starts_with(&MessageId::MARK)));
    Ok(is_former(Table::Ids)? || is_former(Table::Sent)?)
}

/// Whether a message that the model does not hold yet is to be learned under its former id.
pub fn goes_by_former_ids(tables: Reader) -> Result<bool> {
    let has_current = tables.last_key(Table::Ids)?.is_some_and(|key| key.starts_with(&MessageId::MARK));
    Ok(!has_current && holds_former_ids(tables)?)
}

/// How earlier releases knew a message.
pub fn former<'r>(reading: &'r Reading) -> &'r Former {
    reading.former.get_or_init(|| read_again(reading))
}

fn read_again(reading: &Reading) -> Former {
    let tidy = Tidy::new(reading.raw);
    let message = tidy.split();
    let (id, text) = message.with_original(reader::read);
    // Version 1 took a report for a message of its own.
    let of_report = reading.message.wrapping.is_report.then(|| reader::read(&message).0);
    let is_other = |text: &Folded| !reading.is_bounce && !reading.text.bytes.starts_with(&text.bytes);
    Former { ids: [id].into_iter().chain(of_report).collect(), text: Some(text).filter(is_other) }
}
