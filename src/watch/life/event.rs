//! What can happen to a message. Journals hold these types by number, so new variants go at the end.

use super::sighting::Sighting;
use crate::time::Time;
use crate::watch::clock::Tick;
use crate::watch::folder::FolderKey;
use crate::watch::store::{CopyKey, Marks};
use bincode::{Decode, Encode};

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Event {
    /// The mailbox showed these copies of it, with their flags and keywords.
    Seen(Sighting, Circumstance),
    /// `None` if it cannot be parsed.
    Judged(Option<Opinion>),
    /// Its wait has ended, and it was judged again if it was still there.
    Reviewed {
        opinion: Option<Opinion>,
        is_sender_rescued: bool,
    },
    /// The watcher is about to ask for this move.
    Tried(Move),
    Answered(Answer),
    /// A move of the watcher's was seen to have arrived, and the owner and the history have been told.
    Confirmed,
    /// By `correct` or on the page. That taught the model, but a lesson of the watcher's may have come after.
    Corrected {
        class: Class,
        is_in_model: bool,
    },
    /// `correct --undo` has taken back the owner's last word on it, and has restored the model.
    CorrectionUndone,
    /// `undo` asked for it.
    Undone,
    /// The model has its lesson.
    Taught,
    /// There was nothing to learn it from.
    Unteachable,
    /// The model has lost its lesson.
    LessonLost,
    /// The watcher wrote it: it is a digest.
    Written,
    /// What happened before its record began has left it so.
    Adopted(Box<Past>),
}

impl Event {
    /// For those who read a journal with `sqlite3`.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Seen(..) => "seen",
            Self::Judged(_) => "judged",
            Self::Reviewed { .. } => "reviewed",
            Self::Tried(_) => "tried",
            Self::Answered(_) => "answered",
            Self::Confirmed => "confirmed",
            Self::Corrected { .. } => "corrected",
            Self::CorrectionUndone => "correction undone",
            Self::Undone => "undone",
            Self::Taught => "taught",
            Self::Unteachable => "unteachable",
            Self::LessonLost => "lesson lost",
            Self::Written => "written",
            Self::Adopted(_) => "adopted",
        }
    }
}

/// When an event was recorded. Neither value orders events: their sequence does.
#[derive(Clone, Copy, Debug)]
pub struct When {
    pub tick: Tick,
    pub time: Time,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Circumstance {
    Usual,
    /// It was there before the watcher was.
    FirstRun,
    /// So much changed at once that a program may have done it.
    Mass,
    /// A mass change that a program surely made: a folder was replaced, or a backup restored. Or the message has
    /// gone just when a folder that is not read has changed.
    Upset,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Class {
    Spam,
    /// With the category of its folder, if that has one.
    Ham,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Lesson {
    /// The owner has said so, which replaces any earlier lesson.
    Taught(Class),
    /// The owner has only let it stand.
    Presumed(Class),
    Sent,
}

impl Lesson {
    pub fn class(self) -> Option<Class> {
        if let Self::Taught(class) | Self::Presumed(class) = self { Some(class) } else { None }
    }
}

/// What the watcher needs of a verdict.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct Opinion {
    pub is_spam: bool,
    /// It would be spam without the owner's lists and rules too.
    pub is_spam_by_itself: bool,
    /// Something that the owner has done speaks for it.
    pub is_vouched_for: bool,
    /// The folder of `--sort` in which it clearly belongs.
    pub folder: Option<FolderKey>,
}

/// Why the watcher moves a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Errand {
    Spam,
    /// It came with `$Junk`.
    Keyword,
    Sort,
    /// The watcher takes its own move back.
    Return,
    Undo,
    /// The owner has said what it is, and has not moved it.
    Correction,
}

impl Errand {
    /// Such a move is made only while the owner has not touched the message, and `undo` takes it back.
    pub fn is_a_guess(self) -> bool {
        matches!(self, Self::Spam | Self::Keyword | Self::Sort)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Target {
    Junk,
    Inbox,
    /// The inbox takes its place if it has gone.
    Folder(FolderKey),
}

/// Where a message should be. It stands until no copy is left to move.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Order {
    pub errand: Errand,
    pub to: Target,
    /// Without it, the errand says which copies go.
    pub from: Option<FolderKey>,
    /// It takes back half a move, so the target has the message already.
    pub is_copied: bool,
}

impl Order {
    pub fn new(errand: Errand, to: Target) -> Self {
        Self { errand, to, from: None, is_copied: false }
    }
}

/// The move of one copy.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Move {
    pub order: Order,
    pub from: FolderKey,
    pub key: CopyKey,
    pub to: FolderKey,
}

/// What became of a try. None of these shows that the message has arrived.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Answer {
    Done,
    /// The original had gone, or the owner had touched it.
    Stayed,
    /// A later try may work.
    Refused,
    /// The move is no longer wanted, or has nowhere to go.
    CalledOff,
}

/// What a message waits for, before it is learned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Waiting {
    /// The watcher moved it to Junk.
    OwnVerdict,
    /// Another filter put it there.
    Guess,
    /// It came with `$Junk`.
    Keyword,
    /// It was junked in a mass change.
    Mass,
    /// It was copied out of Junk, and is still there too.
    Copied,
    /// It is read, or came with `$NotJunk`.
    Left,
    /// It came straight to a folder of `--sort`.
    Filed,
    /// It went from Junk to the inbox in a mass change.
    MassRescue,
}

impl Waiting {
    pub fn is_as_rescue(self) -> bool {
        matches!(self, Self::Copied | Self::MassRescue)
    }

    pub fn is_as_spam(self) -> bool {
        matches!(self, Self::OwnVerdict | Self::Guess | Self::Keyword | Self::Mass)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Wait {
    pub reason: Waiting,
    pub since: Tick,
}

/// A move of the watcher's that `undo` can take back.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Trip {
    pub time: Time,
    pub from: FolderKey,
    /// The original's key, which no later copy gets.
    pub key: Option<CopyKey>,
    pub to: FolderKey,
}

/// The fields are those of a `Life`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct Past {
    pub seen: Sighting,
    pub gone: Option<Tick>,
    pub marks: Option<Marks>,
    pub opinion: Option<Opinion>,
    pub is_left_alone: bool,
    pub wait: Option<Wait>,
    pub lesson: Option<Lesson>,
    pub order: Option<Order>,
    pub trip: Option<Trip>,
}
