//! A zip archive whose every read is charged to the budget.

use crate::mail::budget::{Budget, Spent};
use crate::mail::limits;
use std::cell::Cell;
use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::rc::Rc;

/// What may be read to find the members, which bounds their number.
const DIRECTORY: usize = 2 << 20;
/// Setting up a decoder is work, even for an empty member.
const SETUP_COST: usize = 1024;
/// So many archives inside one are opened for their names, and so many levels deep.
const INNER_ARCHIVES: usize = 8;
const DEEPEST: usize = 2;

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
        budget.cut_if(allowance.get() == 0);
        Ok(zip.ok().map(|zip| Self { zip, allowance }))
    }

    /// Each member's index, and its name in lower case.
    pub fn names(&self) -> impl Iterator<Item = (usize, String)> {
        (0..self.zip.len())
            .filter_map(|index| Some((index, self.zip.name_for_index(index)?.ok()?.to_ascii_lowercase())))
    }

    /// A damaged member gives what came before the damage.
    fn bytes(&mut self, index: usize, budget: &mut Budget) -> Result<Vec<u8>, Spent> {
        let most = budget.room();
        let mut bytes = Vec::new();
        self.allowance.set(most);
        if let Ok(member) = self.zip.by_index(index) {
            let _ = member.take(most as u64 + 1).read_to_end(&mut bytes);
        }
        budget.cut_if(bytes.len() > most || self.allowance.get() == 0);
        budget.spend(SETUP_COST + bytes.len().max(most - self.allowance.get()))?;
        Ok(bytes)
    }

    pub fn text(&mut self, index: usize, budget: &mut Budget) -> Result<String, Spent> {
        let bytes = match String::from_utf8(self.bytes(index, budget)?) {
            Ok(text) => return Ok(text),
            Err(error) => error.into_bytes(),
        };
        // Each byte may become three. A byte order mark switches to UTF-16.
        budget.cut_if(bytes.len() > limits::CONVERTED);
        Ok(encoding_rs::UTF_8.decode(&bytes[..bytes.len().min(limits::CONVERTED)]).0.into_owned())
    }
}

/// Adds the names of an archive's files, also of those in an archive inside it. Encryption does not hide names.
pub fn list(bytes: &[u8], budget: &mut Budget, names: &mut Vec<String>) -> Result<(), Spent> {
    budget.start_file();
    list_at_depth(bytes, 0, budget, names)
}

fn list_at_depth(
    bytes: &[u8],
    depth: usize,
    budget: &mut Budget,
    names: &mut Vec<String>,
) -> Result<(), Spent> {
    let Some(mut archive) = Archive::open(bytes, budget)? else { return Ok(()) };
    let mut inner = Vec::new();
    for (index, name) in archive.names().filter(|(_, name)| !name.ends_with('/')) {
        if budget.cut_if(names.len() == limits::ARCHIVED_NAMES) {
            return Ok(());
        }
        if name.ends_with(".zip") && !budget.cut_if(depth == DEEPEST || inner.len() == INNER_ARCHIVES) {
            inner.push(index);
        }
        // The end of a name says what the file is.
        names.push(name[name.ceil_char_boundary(name.len().saturating_sub(255))..].to_owned());
    }
    for index in inner {
        let bytes = archive.bytes(index, budget)?;
        budget.hold(bytes.len())?;
        list_at_depth(&bytes, depth + 1, budget, names)?;
    }
    Ok(())
}
