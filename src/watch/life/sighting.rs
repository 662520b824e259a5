//! Where the copies of one message lay at one look.

use crate::watch::folder::{FolderKey, Purpose};
use crate::watch::store::{CopyKey, Flags, Marks};
use bincode::{Decode, Encode};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub struct SeenCopy {
    pub folder: FolderKey,
    pub key: CopyKey,
    pub purpose: Purpose,
    /// It is a folder of `--sort`.
    pub is_sorted: bool,
    pub flags: Flags,
}

impl SeenCopy {
    pub fn is(&self, other: &Self) -> bool {
        (self.folder, self.key) == (other.folder, other.key)
    }

    /// Whether a verdict may move it.
    pub fn is_movable(&self) -> bool {
        self.purpose == Purpose::Inbox && self.flags.is_untouched()
    }

    pub fn is_wanted(&self) -> bool {
        matches!(self.purpose, Purpose::Inbox | Purpose::Own)
    }
}

/// In the order of their folders and keys. Copies are counted and not matched, since a key may change in place.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct Sighting(pub Vec<SeenCopy>);

impl Sighting {
    /// Without drafts and the copies that are marked as deleted.
    pub fn live(&self) -> impl Iterator<Item = &SeenCopy> {
        self.0.iter().filter(|copy| copy.flags.is_mail())
    }

    /// Even if it is marked as deleted.
    pub fn copy(&self, folder: FolderKey, key: CopyKey) -> Option<&SeenCopy> {
        self.0.iter().find(|copy| (copy.folder, copy.key) == (folder, key))
    }

    pub fn in_folder(&self, folder: FolderKey) -> impl Iterator<Item = &SeenCopy> {
        self.live().filter(move |copy| copy.folder == folder)
    }

    pub fn count(&self, purpose: Purpose) -> usize {
        self.live().filter(|copy| copy.purpose == purpose).count()
    }

    /// The copies in the inbox and the owner's own folders.
    pub fn wanted(&self) -> usize {
        self.live().filter(|copy| copy.is_wanted()).count()
    }

    pub fn is_anywhere(&self) -> bool {
        self.live().next().is_some()
    }

    pub fn in_junk(&self) -> bool {
        self.count(Purpose::Junk) > 0
    }

    /// A mirror of All Mail may still show what has been moved to Junk.
    pub fn in_wanted(&self) -> bool {
        self.wanted() > 0 || (self.count(Purpose::AllMail) > 0 && !self.in_junk())
    }

    pub fn is_movable(&self) -> bool {
        self.live().any(SeenCopy::is_movable)
    }

    pub fn is_read_in_junk(&self) -> bool {
        self.live().any(|copy| copy.flags.is_read && copy.purpose == Purpose::Junk)
    }

    pub fn is_read_elsewhere(&self) -> bool {
        self.live().any(|copy| copy.flags.is_read && copy.purpose != Purpose::Junk)
    }

    pub fn is_read(&self) -> bool {
        self.live().any(|copy| copy.flags.is_read)
    }

    pub fn marks(&self) -> Marks {
        let any = |has: fn(Marks) -> bool| self.live().any(|copy| has(copy.flags.marks));
        Marks { junk: any(|marks| marks.junk), not_junk: any(|marks| marks.not_junk) }
    }

    /// The folder of `--sort` that holds it.
    pub fn category(&self) -> Option<FolderKey> {
        self.live().find(|copy| copy.is_sorted).map(|copy| copy.folder)
    }

    /// The copy by which the owner would say where the message is.
    pub fn foremost(&self) -> Option<&SeenCopy> {
        let order = [Purpose::Junk, Purpose::Inbox, Purpose::Own, Purpose::Sent, Purpose::AllMail];
        self.live().min_by_key(|copy| order.iter().position(|&purpose| purpose == copy.purpose))
    }
}
