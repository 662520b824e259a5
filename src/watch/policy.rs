//! What the whereabouts of one message mean: the one policy for every kind of mailbox.

use crate::engine::training::Lesson;
use crate::label::Label;
use crate::time::Time;
use bincode::{Decode, Encode};

/// A client that moves by copying and deleting has done both within so many days.
const DAYS_TO_FINISH_A_MOVE: u32 = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Status {
    /// New in the inbox.
    Unjudged,
    /// Left where it is, and not yet read.
    Unread,
    /// Read and left since then.
    Read(Time),
    /// In Junk by a filter's verdict since then, or on its way there.
    Suspect(Time),
    /// Copied out of Junk then, and still there too.
    Doubled(Time),
    Spam,
    Ham,
    Sent,
    /// Doubled for so long that emptying Junk is no longer the second half of a rescue. Reading it still is.
    CopiedOut,
}

/// Where the copies of a message are, apart from those marked as deleted. Wanted is the inbox and the user's
/// own folders.
#[derive(Clone, Copy, Debug, Default)]
pub struct Whereabouts {
    pub in_junk: bool,
    pub in_wanted: bool,
    pub in_sent: bool,
    /// Since the last pass.
    pub came_to_junk: bool,
    pub came_to_wanted: bool,
    pub was_in_junk: bool,
    pub was_in_wanted: bool,
    /// Some wanted copy is read.
    pub is_read: bool,
    /// Some copy in the inbox is untouched.
    pub is_movable: bool,
    /// The watcher has yet to finish moving it.
    pub is_leaving: bool,
    /// It came with a filter's verdict of spam.
    pub is_marked: bool,
}

#[derive(Clone, Copy)]
pub struct Clock {
    pub now: Time,
    pub settle_days: u32,
    /// What is there at the first run has had its time.
    pub is_first_run: bool,
}

impl Clock {
    fn has_settled(self, since: Time) -> bool {
        since <= self.now.days_earlier(self.settle_days)
    }
}

pub struct Decision {
    pub status: Status,
    pub lesson: Option<Lesson>,
}

fn without_lesson(status: Status) -> Decision {
    Decision { status, lesson: None }
}

fn taught(label: Label) -> Decision {
    Decision {
        status: if label.is_spam() { Status::Spam } else { Status::Ham },
        lesson: Some(Lesson::Learn(label)),
    }
}

/// For what the user has only let stand.
fn presumed(label: Label) -> Decision {
    Decision { lesson: Some(Lesson::Presume(label.clone())), ..taught(label) }
}

/// `status` is `None` for a message that is seen for the first time.
pub fn decide(status: Option<Status>, at: Whereabouts, clock: Clock) -> Decision {
    // A folder that is renamed or renumbered makes its messages seem to come anew.
    let is_junked = at.came_to_junk && !(at.was_in_junk && at.in_wanted);
    let has_left_junk = at.came_to_wanted && at.was_in_junk && !at.in_junk;
    let is_taken_out = has_left_junk || (at.came_to_wanted && !at.was_in_wanted);
    match status {
        None => first_sight(at, clock),
        Some(Status::Suspect(_) | Status::Spam) if is_taken_out && at.in_junk => {
            without_lesson(Status::Doubled(clock.now))
        }
        Some(Status::Suspect(_) | Status::Spam) if is_taken_out => taught(Label::Ham),
        Some(Status::Unread | Status::Read(_) | Status::CopiedOut) if has_left_junk => taught(Label::Ham),
        Some(Status::Suspect(since)) if at.in_junk && !at.in_wanted && clock.has_settled(since) => {
            presumed(Label::Spam)
        }
        // The user got to it first.
        Some(Status::Suspect(_)) if at.in_wanted && !at.is_leaving => without_lesson(Status::Unread),
        Some(Status::Doubled(_)) if at.in_wanted && !at.in_junk => taught(Label::Ham),
        Some(Status::Doubled(_)) if !at.in_wanted && at.came_to_junk => taught(Label::Spam),
        Some(Status::Doubled(_)) if !at.in_wanted => without_lesson(Status::Suspect(clock.now)),
        Some(Status::Doubled(since)) if since <= clock.now.days_earlier(DAYS_TO_FINISH_A_MOVE) => {
            if at.is_read { taught(Label::Ham) } else { without_lesson(Status::CopiedOut) }
        }
        Some(Status::CopiedOut) if at.is_read => taught(Label::Ham),
        Some(Status::Unjudged | Status::Unread | Status::Read(_) | Status::Ham | Status::CopiedOut)
            if is_junked =>
        {
            taught(Label::Spam)
        }
        Some(Status::Unjudged) if at.is_movable => without_lesson(Status::Unjudged),
        Some(Status::Unjudged | Status::Unread) => left_in_place(at, clock.now, clock),
        Some(Status::Read(since)) => left_in_place(at, since, clock),
        Some(status) => without_lesson(status),
    }
}

fn first_sight(at: Whereabouts, clock: Clock) -> Decision {
    match () {
        () if at.in_sent => Decision { status: Status::Sent, lesson: Some(Lesson::Sent) },
        () if at.is_read && clock.is_first_run => presumed(Label::Ham),
        () if at.in_junk && clock.is_first_run => presumed(Label::Spam),
        () if at.in_junk && at.is_marked => without_lesson(Status::Suspect(clock.now)),
        () if at.in_junk => taught(Label::Spam),
        () if at.is_movable => without_lesson(Status::Unjudged),
        () => left_in_place(at, clock.now, clock),
    }
}

fn left_in_place(at: Whereabouts, read_since: Time, clock: Clock) -> Decision {
    match () {
        () if !at.is_read => without_lesson(Status::Unread),
        () if clock.has_settled(read_since) && !at.in_junk => presumed(Label::Ham),
        () => without_lesson(Status::Read(read_since)),
    }
}
