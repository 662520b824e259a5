//! Checksummed tables in a folder, with transactions. It knows nothing of what the tables hold.
//!
//! A `folder` holds a `database`, whose transactions show its `tables`. Below it, `map` keeps the file in memory
//! and `alias` tells its readers apart. `free_pages` checks what no checksum covers. `archive` copies tables, and
//! `codec` encodes their values.

pub mod alias;
pub mod archive;
pub mod codec;
pub mod database;
pub mod folder;
mod free_pages;
pub mod map;
pub mod tables;

/// The version of the model, of its export and of what hosts share.
pub const FORMAT_VERSION: u32 = 4;

pub fn check_version(found: u32) -> crate::error::Result<()> {
    if found <= FORMAT_VERSION {
        return Ok(());
    }
    Err(crate::error::Error::new(
        crate::error::ErrorKind::NewerFormat,
        format!(
            "it has format version {found}, newer than the {FORMAT_VERSION} that this spamlsh reads; upgrade spamlsh"
        ),
    ))
}
