//! What is remembered of one message, and of each of its copies.

use super::folder::{FolderKey, Purpose};
use super::store::{Flags, Marks};
use crate::features::reading::Reading;
use crate::features::sample::sender_key;
use crate::sketch::hash::Key;
use crate::time::Time;
use bincode::{Decode, Encode};

/// One delivery of a message, in whatever folder and however it was moved there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Encode, Decode)]
pub struct Delivery(pub Key);

impl Delivery {
    /// The same message may be delivered twice, but then its newest Received field or its recipient differs.
    pub fn of(reading: &Reading) -> Self {
        let names = ["received", "delivered-to", "x-original-to", "envelope-to"];
        let trace = names.into_iter().filter_map(|name| reading.message.header.raw(name));
        let words =
            trace.flat_map(|value| value.split(u8::is_ascii_whitespace)).filter(|word| !word.is_empty());
        Self(words.map(Key::of).fold(crate::model::former_id(reading.raw).key(), Key::then))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Content {
    /// It has yet to be fetched.
    New,
    /// The same, but it was there before the watcher was.
    Old,
    /// It is too large, a stub, or no message.
    Unreadable,
    Message(Delivery),
    /// It lies in a backup of Junk, which says nothing of it.
    Backup(Delivery),
}

/// Why the watcher moves a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Errand {
    Spam,
    Sort,
    /// It was moved as spam, and now counts as ham.
    Return,
    Undo,
    /// The owner has said what it is with `spamlsh correct`.
    Correction,
}

/// A move that has begun.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Leaving {
    pub errand: Errand,
    /// `None` is whichever folder is Junk.
    pub to: Option<FolderKey>,
    /// So a copy may be there already.
    pub is_tried: bool,
    /// The last try surely failed, so if the original goes, the owner has moved it.
    pub is_refused: bool,
    pub is_told: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub struct KnownCopy {
    pub content: Content,
    pub flags: Flags,
    pub leaving: Option<Leaving>,
}

impl KnownCopy {
    pub fn delivery(&self) -> Option<Delivery> {
        if let Content::Message(delivery) = self.content { Some(delivery) } else { None }
    }

    /// The same, unless it is a draft or marked as deleted.
    pub fn live(&self) -> Option<Delivery> {
        self.delivery().filter(|_| self.flags.is_mail())
    }
}

/// Journals hold these by number, so new ones go at the end.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub enum Status {
    /// The policy has yet to see it.
    #[default]
    New,
    Unjudged,
    /// Judged, and left untouched in the inbox. A later lesson may still move it.
    Unread,
    /// Not read, but never to be moved.
    Kept,
    /// Read and left since then.
    Read(Time),
    /// In Junk by the watcher's verdict since then.
    Moved(Time),
    /// In Junk by another filter's verdict since then.
    Guessed(Time),
    /// Copied out of Junk then, and still there too.
    Doubled(Time),
    /// Doubled for so long that emptying Junk is no longer the second half of a rescue. Reading it still is.
    CopiedOut,
    /// Its wait has ended without a lesson.
    Unlearned,
    Spam,
    Ham,
    /// Ham by the owner's correction.
    Rescued,
    Sent,
}

impl Status {
    /// Since when it has been in Junk on a filter's word alone.
    pub fn suspected_since(self) -> Option<Time> {
        if let Self::Moved(since) | Self::Guessed(since) = self { Some(since) } else { None }
    }

    pub fn is_learned(self) -> bool {
        matches!(self, Self::Spam | Self::Ham | Self::Rescued | Self::Sent)
    }
}

/// How many copies of a message are where. The owner's doings show as a difference between two of these.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct Places {
    pub junk: u8,
    /// In the inbox and the owner's own folders.
    pub wanted: u8,
    pub all_mail: u8,
    pub marks: Marks,
    /// The folder with a category that holds it.
    pub category: Option<FolderKey>,
}

impl Places {
    pub fn add(&mut self, purpose: Purpose, copies: i8) {
        let count = match purpose {
            Purpose::Junk => &mut self.junk,
            Purpose::Inbox | Purpose::Own => &mut self.wanted,
            Purpose::AllMail => &mut self.all_mail,
            Purpose::Sent | Purpose::Ignored | Purpose::Aside => return,
        };
        *count = count.saturating_add_signed(copies);
    }

    pub fn in_junk(self) -> bool {
        self.junk > 0
    }

    /// A mirror of All Mail may still show what has been moved to Junk.
    pub fn in_wanted(self) -> bool {
        self.wanted > 0 || (self.all_mail > 0 && !self.in_junk())
    }

    /// What to remember after `now`. A keyword may be lost in a move, so it counts until the other one replaces it.
    pub fn followed_by(self, now: Self) -> Self {
        let junk = now.marks.junk || (self.marks.junk && !now.marks.not_junk);
        let not_junk = now.marks.not_junk || (self.marks.not_junk && !now.marks.junk);
        Self { marks: Marks { junk, not_junk }, ..now }
    }
}

/// A move of the watcher's that `undo` can take back.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Trip {
    pub time: Time,
    pub from: FolderKey,
    pub to: FolderKey,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct Track {
    pub status: Status,
    /// Where it was when the policy last saw it, or where the watcher has put it since.
    pub seen: Places,
    /// Since when it has been in no folder that is read. It may yet come back from Trash.
    pub gone: Option<Time>,
    pub sender: Option<Key>,
    pub fingerprint: Option<Key>,
    pub trip: Option<Trip>,
    /// The model has lost the lesson that its status stands for.
    pub is_owed: bool,
}

pub fn sender_of(reading: &Reading) -> Option<Key> {
    reading.message.author.as_ref().map(sender_key)
}

/// Where a message is now, apart from copies that are marked as deleted.
#[derive(Clone, Copy, Debug, Default)]
pub struct Whereabouts {
    pub places: Places,
    pub in_inbox: bool,
    pub in_sent: bool,
    /// In a backup of Junk, or perhaps in a folder that is not read.
    pub is_set_aside: bool,
    /// Some copy outside Junk is read.
    pub is_read: bool,
    pub is_read_in_junk: bool,
    /// Some copy in the inbox is untouched.
    pub is_movable: bool,
    /// The watcher has yet to finish moving it.
    pub is_leaving: bool,
}

impl Whereabouts {
    /// `category` is the folder's key, if it has a category.
    pub fn add(&mut self, purpose: Purpose, category: Option<FolderKey>, copy: &KnownCopy) {
        self.is_leaving |= copy.leaving.is_some();
        self.is_set_aside |= matches!(copy.content, Content::Backup(_));
        if copy.live().is_none() {
            return;
        }
        let Flags { is_read, marks, .. } = copy.flags;
        self.places.add(purpose, 1);
        self.places.marks.junk |= marks.junk;
        self.places.marks.not_junk |= marks.not_junk;
        self.places.category = self.places.category.or(category);
        self.in_inbox |= purpose == Purpose::Inbox && category.is_none();
        self.in_sent |= purpose == Purpose::Sent;
        self.is_movable |= purpose == Purpose::Inbox && copy.flags.is_untouched();
        match purpose {
            Purpose::Junk => self.is_read_in_junk |= is_read,
            _ => self.is_read |= is_read,
        }
    }

    pub fn is_anywhere(&self) -> bool {
        self.places.in_junk() || self.places.in_wanted() || self.in_sent
    }
}
