//! A zip archive whose every read is charged to the budget.

use crate::mail::attachment::budget::{Budget, Spent};
use std::cell::Cell;
use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::rc::Rc;

/// What one member may inflate to. The rest is left out.
const INFLATED: usize = 16 << 20;
/// What may be read to find the members, which bounds their number.
const DIRECTORY: usize = 4 << 20;
/// Setting up a decoder is work, even for an empty member.
const SETUP_COST: usize = 1024;

/// Fails once its allowance has been read, since a crafted archive can have the same bytes read many times.
struct Metered<'a> {
    bytes: Cursor<&'a [u8]>,
    allowance: Rc<Cell<usize>>,
}

impl Read for Metered<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.bytes.read(buffer)?;
        let left = self.allowance.get().checked_sub(length);
        self.allowance.set(left.unwrap_or(0));
        left.map(|_| length).ok_or(io::ErrorKind::QuotaExceeded.into())
    }
}

impl Seek for Metered<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.bytes.seek(to)
    }
}

pub struct Archive<'a> {
    zip: zip::ZipArchive<Metered<'a>>,
    allowance: Rc<Cell<usize>>,
}

impl<'a> Archive<'a> {
    pub fn open(bytes: &'a [u8], budget: &mut Budget) -> Result<Option<Self>, Spent> {
        budget.spend(SETUP_COST)?;
        let allowance = Rc::new(Cell::new(DIRECTORY));
        let zip = zip::ZipArchive::new(Metered { bytes: Cursor::new(bytes), allowance: allowance.clone() });
        budget.spend(DIRECTORY - allowance.get())?;
        Ok(zip.ok().map(|zip| Self { zip, allowance }))
    }

    /// Each member's index, and its name in lower case.
    pub fn names(&self) -> impl Iterator<Item = (usize, String)> {
        (0..self.zip.len())
            .filter_map(|index| Some((index, self.zip.name_for_index(index)?.ok()?.to_ascii_lowercase())))
    }

    /// A damaged member gives what came before the damage.
    pub fn text(&mut self, index: usize, budget: &mut Budget) -> Result<String, Spent> {
        let most = INFLATED.min(budget.left() / 2);
        let mut bytes = Vec::new();
        self.allowance.set(most);
        if let Ok(member) = self.zip.by_index(index) {
            let _ = member.take(most as u64).read_to_end(&mut bytes);
        }
        budget.spend(SETUP_COST + bytes.len().max(most - self.allowance.get()))?;
        // A byte order mark switches to UTF-16.
        Ok(encoding_rs::UTF_8.decode(&bytes).0.into_owned())
    }
}
