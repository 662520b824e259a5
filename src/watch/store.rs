//! What the watcher needs of a mailbox, wherever that is kept.

use super::folder::Folder;
use crate::error::{Error, Result};
use crate::sketch::hash::Key;
use crate::time::Time;
use bincode::{Decode, Encode};
use std::time::Duration;

/// Names one copy of a message in one folder for as long as it stays there, whatever its flags.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Encode, Decode)]
pub struct CopyKey(pub u64);

/// The keywords `$Junk` and `$NotJunk` (RFC 9051, 2.3.2).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct Marks {
    pub junk: bool,
    pub not_junk: bool,
}

impl Marks {
    /// Mail programs spell them with and without `$`, as `NonJunk`, or with `Spam`.
    pub fn with(self, keyword: &str) -> Self {
        let letters = keyword.chars().filter(|c| !"$-_".contains(*c));
        match letters.collect::<String>().to_ascii_lowercase().as_str() {
            "junk" | "spam" | "phishing" => Self { junk: true, ..self },
            "notjunk" | "nonjunk" | "nojunk" | "notspam" | "nonspam" => Self { not_junk: true, ..self },
            _ => self,
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct Flags {
    pub is_read: bool,
    pub is_flagged: bool,
    pub is_deleted: bool,
    pub is_draft: bool,
    pub marks: Marks,
}

impl Flags {
    /// Whether the owner has shown no interest in the message.
    pub fn is_untouched(self) -> bool {
        self.is_mail() && !(self.is_read || self.is_flagged || self.marks.not_junk)
    }

    pub fn is_mail(self) -> bool {
        !(self.is_deleted || self.is_draft)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Listed {
    pub key: CopyKey,
    pub flags: Flags,
}

/// The state of a folder at one moment.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct Stamp {
    /// Differs whenever the folder's messages or their flags do. `None` if the store cannot tell.
    pub digest: Option<u64>,
    /// Lets the store name only what has changed since. 0 if it cannot.
    pub cursor: u64,
    /// Differs if another folder has taken its name.
    pub identity: Option<u64>,
}

/// What the last listing of a folder gave, and the cursor of the stamp that was taken before it.
pub struct Earlier {
    pub cursor: u64,
    pub copies: Vec<Listed>,
}

/// What is known of a message before it is fetched.
#[derive(Clone, Copy, Debug)]
pub struct Outline {
    pub key: CopyKey,
    /// The bytes that fetching it downloads.
    pub cost: u64,
    /// The same in each folder, on a server that shows one message in several.
    pub fingerprint: Option<Key>,
}

/// One message that is to be moved.
pub struct Transfer {
    pub key: CopyKey,
    /// The owner asked for this move, so it is made though the message is read or flagged.
    pub is_ordered: bool,
    /// Copies in the target that an earlier try may have made. If one has the same bytes, no other is made.
    pub earlier: Vec<CopyKey>,
}

impl Transfer {
    pub fn allows(&self, flags: Flags) -> bool {
        if self.is_ordered { flags.is_mail() } else { flags.is_untouched() }
    }
}

/// How far a move has come.
#[derive(Debug)]
pub enum Progress {
    /// With its new key, if the store tells that. Without one, only a listing shows whether it has arrived.
    Moved(Option<CopyKey>),
    /// It has been copied, and the original may not go yet.
    Begun,
    /// It has gone, or the owner has touched it.
    Stayed,
    /// It is still there, and a later try may work.
    Refused(Error),
}

/// Takes each message as it is fetched. It gets `None` for one that is past the size limit, or a stub.
pub type Receiver<'a> = &'a mut dyn FnMut(CopyKey, Option<&[u8]>) -> Result<()>;

/// An error of kind `Unreachable` means that trying again later may work; the store then connects anew by itself.
pub trait Store {
    /// Whether each question costs traffic.
    fn is_remote(&self) -> bool;

    /// Whether All Mail lists what the owner wrote as drafts, so that it is never taken for ham.
    fn hides_sent_mail(&self) -> bool {
        false
    }

    /// The first of purpose Junk is the one that spam is moved to.
    fn folders(&mut self) -> Result<Vec<Folder>>;

    fn create_junk(&mut self) -> Result<()>;

    /// One for each folder. It is cheap at any size.
    fn stamps(&mut self, folders: &[Folder]) -> Result<Vec<Stamp>>;

    /// All that the folder holds. `earlier` is called only by a store that can save traffic with it.
    fn list(&mut self, folder: &Folder, earlier: &dyn Fn() -> Option<Earlier>) -> Result<Vec<Listed>>;

    fn sort_newest_first(&mut self, folder: &Folder, keys: &mut [CopyKey]) -> Result<()>;

    /// One for each key, in their order.
    fn outline(&mut self, _folder: &Folder, keys: &[CopyKey]) -> Result<Vec<Outline>> {
        Ok(keys.iter().map(|&key| Outline { key, cost: 0, fingerprint: None }).collect())
    }

    /// Streams these messages in any order, and changes no flag. Those that have gone or cannot be read just now
    /// are passed over.
    fn fetch(&mut self, folder: &Folder, keys: &[CopyKey], receiver: Receiver) -> Result<()>;

    /// Moves messages with their bytes and flags, and reports on each as soon as it can. One that the owner moves
    /// back has another key than before.
    fn transfer(
        &mut self,
        from: &Folder,
        to: &Folder,
        moves: &[Transfer],
        report: &mut dyn FnMut(CopyKey, Progress),
    ) -> Result<()>;

    /// Adds an unread message.
    fn append(&mut self, folder: &Folder, raw: &[u8]) -> Result<()>;

    /// A time no later than when a copy came to its folder or was last changed, if the store can tell.
    fn changed_at(&mut self, folder: &Folder, key: CopyKey) -> Result<Option<Time>>;

    /// Returns when something may have changed, and after two seconds at the latest.
    fn wait(&mut self) -> Result<()>;

    /// After a failure: how long the server should be left alone, if it was there but refused.
    fn take_pause(&mut self) -> Option<Duration> {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::Marks;

    #[test]
    fn the_usual_spellings_of_both_keywords_are_known() {
        let of = |keyword| Marks::default().with(keyword);
        for keyword in ["$Junk", "Junk", "JUNK", "$Spam", "$Phishing"] {
            assert_eq!(of(keyword), Marks { junk: true, not_junk: false }, "{keyword}");
        }
        for keyword in ["$NotJunk", "NotJunk", "NonJunk", "$nonjunk", "not-junk"] {
            assert_eq!(of(keyword), Marks { junk: false, not_junk: true }, "{keyword}");
        }
        assert_eq!([of("JunkRecorded"), of("$Forwarded")], [Marks::default(); 2]);
    }
}
