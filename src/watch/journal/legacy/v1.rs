//! Reads a journal of format 1. These types mirror what that release stored, and never change.

use super::Frames;
use super::v2::{Change, Content, Errand, FolderFacts, KnownCopy, Leaving, State, Status, Track};
use crate::time::Time;
use crate::watch::classifier::Delivery;
use crate::watch::folder::{FolderKey, Purpose};
use crate::watch::store::{CopyKey, Flags};
use bincode::Decode;

#[derive(Decode)]
enum OldChange {
    Folder { folder: FolderKey, purpose: Purpose, _stamp: Option<u64> },
    FolderGone(FolderKey),
    Copy { folder: FolderKey, key: CopyKey, copy: Option<OldCopy> },
    Track { delivery: Delivery, track: Option<(OldStatus, Option<Time>)> },
    FirstRunDone,
}

#[derive(Decode)]
struct OldCopy {
    delivery: Option<Delivery>,
    is_read: bool,
    is_flagged: bool,
    is_deleted: bool,
    is_draft: bool,
    is_leaving: bool,
}

#[derive(Decode)]
enum OldStatus {
    Unjudged,
    Unread,
    Read(Time),
    Suspect(Time),
    Doubled(Time),
    Spam,
    Ham,
    Sent,
    CopiedOut,
}

impl From<OldCopy> for KnownCopy {
    fn from(OldCopy { delivery, is_read, is_flagged, is_deleted, is_draft, is_leaving }: OldCopy) -> Self {
        Self {
            content: delivery.map_or(Content::Unreadable, Content::Message),
            flags: Flags { is_read, is_flagged, is_deleted, is_draft, ..Flags::default() },
            leaving: is_leaving.then_some(Leaving {
                errand: Errand::Spam,
                to: None,
                is_tried: true,
                is_refused: false,
                _is_told: false,
            }),
        }
    }
}

impl From<OldStatus> for Status {
    fn from(status: OldStatus) -> Self {
        match status {
            OldStatus::Unjudged => Self::Unjudged,
            OldStatus::Unread => Self::Unread,
            OldStatus::Read(since) => Self::Read(since),
            // It did not tell its own verdicts from another filter's, and only the first may be taken back.
            OldStatus::Suspect(since) => Self::Guessed(since),
            OldStatus::Doubled(since) => Self::Doubled(since),
            OldStatus::Spam => Self::Spam,
            OldStatus::Ham => Self::Ham,
            OldStatus::Sent => Self::Sent,
            OldStatus::CopiedOut => Self::CopiedOut,
        }
    }
}

pub fn read(mut frames: Frames, state: &mut State) -> bool {
    for change in std::iter::from_fn(|| frames.next::<OldChange>()).flatten() {
        match change {
            OldChange::Folder { folder, purpose, .. } => {
                let facts = FolderFacts { purpose, stamp: None, is_unlisted: false, is_backup: false };
                state.apply(Change::Folder(folder, Some(facts)));
            }
            OldChange::FolderGone(folder) => state.apply(Change::Folder(folder, None)),
            OldChange::Copy { folder, key, copy } => {
                state.apply(Change::Copy(folder, key, copy.map(KnownCopy::from)))
            }
            OldChange::Track { delivery, track } => {
                let track =
                    track.map(|(status, gone)| Track { status: status.into(), gone, ..Track::default() });
                state.apply(Change::Track(delivery, track));
            }
            OldChange::FirstRunDone => state.facts.has_started = true,
        }
    }
    for ((folder, _), copy) in state.copies.iter().filter(|(_, copy)| copy.flags.is_mail()) {
        let Content::Message(delivery) = copy.content else { continue };
        let Some(Track { seen, .. }) = state.tracks.get_mut(&delivery) else { continue };
        match state.folders[folder].purpose {
            Purpose::Junk => seen.junk = seen.junk.saturating_add(1),
            Purpose::Inbox | Purpose::Own => seen.wanted = seen.wanted.saturating_add(1),
            _ => {}
        }
    }
    for Track { seen, status, .. } in
        state.tracks.values_mut().filter(|one| one.seen.junk == 0 && one.seen.wanted == 0)
    {
        *if matches!(status, Status::Guessed(_) | Status::Spam) {
            &mut seen.junk
        } else {
            &mut seen.wanted
        } = 1;
    }
    state.facts.lacks_marks = true;
    // A first run that was cut short goes on with the folders that it had not reached.
    if !state.facts.has_started && !state.tracks.is_empty() {
        (state.facts.has_started, state.facts.needs_fit) = (true, true);
        for (key, facts) in &mut state.folders {
            facts.is_unlisted = state.copies.keys().all(|(folder, _)| folder != key);
        }
    }
    state.facts.model_lessons =
        state.tracks.values().any(|track| matches!(track.status, Status::Spam | Status::Ham)).into();
    frames.split().is_none()
}
