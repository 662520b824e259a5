//! What was done with a message, and where that left it.

use crate::label::Label;
use std::fmt;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Action {
    Kept,
    /// To Junk.
    Moved,
    /// It came straight to Junk, by the provider's filter or a rule.
    Junked,
    /// Into this folder.
    Sorted(String),
    /// The watcher took its own move back after a lesson.
    Returned,
    Undone,
    /// The verdict went to the mail system, which acts on it.
    Marked,
    Rejected,
    Quarantined,
    /// It was held, and is now delivered.
    Released,
    /// Outgoing mail that was let through.
    Sent,
    /// Outgoing mail that the client was told to try again later.
    Deferred,
    /// A person taught it.
    Learned(Label),
    /// It was learned because nobody objected.
    Settled(Label),
    Forgot,
    /// The last correction, which had taught this label, was taken back.
    TookBack(Label),
    /// Its sender was put on the allow list.
    Allowed,
    Blocked,
    Unlisted,
}

impl Action {
    pub fn as_str(&self) -> &'static str {
        match self {
            Self::Kept => "kept",
            Self::Moved => "moved",
            Self::Junked => "junked",
            Self::Sorted(_) => "sorted",
            Self::Returned => "returned",
            Self::Undone => "undone",
            Self::Marked => "marked",
            Self::Rejected => "rejected",
            Self::Quarantined => "quarantined",
            Self::Released => "released",
            Self::Sent => "sent",
            Self::Deferred => "deferred",
            Self::Learned(_) => "learned",
            Self::Settled(_) => "settled",
            Self::Forgot => "forgot",
            Self::TookBack(_) => "took_back",
            Self::Allowed => "allowed",
            Self::Blocked => "blocked",
            Self::Unlisted => "unlisted",
        }
    }

    pub fn is_lesson(&self) -> bool {
        matches!(self, Self::Learned(_) | Self::Settled(_) | Self::Forgot)
    }

    pub fn label(&self) -> Option<&Label> {
        match self {
            Self::Learned(label) | Self::Settled(label) | Self::TookBack(label) => Some(label),
            _ => None,
        }
    }

    pub fn folder(&self) -> Option<&str> {
        if let Self::Sorted(folder) = self { Some(folder) } else { None }
    }

    /// Where it takes the message, if it moves it.
    pub fn place(&self) -> Option<Place> {
        match self {
            Self::Moved | Self::Junked => Some(Place::Junk),
            Self::Returned | Self::Undone => Some(Place::Inbox),
            Self::Sorted(folder) => Some(Place::Folder(folder.clone())),
            Self::Quarantined => Some(Place::Held),
            _ => None,
        }
    }

    pub(super) fn stored(name: &str, target: String) -> Option<Self> {
        use Action::*;
        let labelled = |label: Label| [Learned(label.clone()), Settled(label.clone()), TookBack(label)];
        let lessons = target.parse().into_iter().flat_map(labelled);
        let by_watcher = [Kept, Moved, Junked, Sorted(target), Returned, Undone];
        let by_server = [Marked, Rejected, Quarantined, Released, Sent, Deferred];
        let by_person = [Forgot, Allowed, Blocked, Unlisted];
        lessons.chain(by_watcher).chain(by_server).chain(by_person).find(|action| action.as_str() == name)
    }
}

impl fmt::Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Moved => f.write_str("moved to Junk"),
            Self::Sorted(folder) => write!(f, "sorted into {}", crate::text::printable(folder, 60)),
            Self::Returned => f.write_str("moved back"),
            Self::Undone => f.write_str("move undone"),
            Self::Learned(label) | Self::Settled(label) => write!(f, "{} as {label}", self.as_str()),
            Self::Forgot => f.write_str("forgotten"),
            Self::Junked => f.write_str("found in Junk"),
            Self::TookBack(_) => f.write_str("taken back"),
            Self::Allowed | Self::Blocked | Self::Unlisted => write!(f, "sender {}", self.as_str()),
            Self::Kept
            | Self::Marked
            | Self::Rejected
            | Self::Quarantined
            | Self::Released
            | Self::Sent
            | Self::Deferred => f.write_str(self.as_str()),
        }
    }
}

/// Where a message lies.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Place {
    Inbox,
    Junk,
    /// Any other folder, by its name.
    Folder(String),
    /// In Trash, or in no folder that is watched.
    Gone,
    /// In the mail server's hold queue.
    Held,
}

impl Place {
    pub fn as_str(&self) -> &'static str {
        match self {
            Self::Inbox => "inbox",
            Self::Junk => "junk",
            Self::Folder(_) => "folder",
            Self::Gone => "gone",
            Self::Held => "held",
        }
    }

    pub fn name(&self) -> Option<&str> {
        if let Self::Folder(name) = self { Some(name) } else { None }
    }

    pub(super) fn stored(word: &str, name: String) -> Option<Self> {
        [Self::Inbox, Self::Junk, Self::Folder(name), Self::Gone, Self::Held]
            .into_iter()
            .find(|place| place.as_str() == word)
    }
}
