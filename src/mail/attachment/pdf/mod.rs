//! The text and links of a PDF. Sections are those of ISO 32000-1.
//!
//! `file` finds the objects, with `syntax` to parse them and `filters` to decode streams. `page` follows the
//! operators that draw text, and asks `font` for each glyph's letters, which come from `cmap` or `encoding`.

mod cmap;
mod encoding;
mod file;
mod filters;
mod font;
mod page;
mod syntax;
#[cfg(test)]
mod tests;

use crate::mail::budget::{Budget, Spent};
use crate::mail::content::Content;

pub fn read(bytes: &[u8], budget: &mut Budget, content: &mut Content) -> Result<(), Spent> {
    let file = file::File::scan(bytes, budget)?;
    if file.is_encrypted() {
        return Ok(());
    }
    let pages = file.pages(budget)?;
    let mut reader = page::Reader::new(&file, budget, content);
    pages.into_iter().try_for_each(|page| reader.read(page))
}
