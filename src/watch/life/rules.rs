//! What the owner meant: one table for each change that is seen, and one for the end of each wait.
//!
//! docs/watch.md shows both, and a test keeps them alike.

use super::event::{Circumstance, Class, Lesson, Opinion, Waiting};
use super::{Life, Sighting};
use crate::watch::clock::{DAY, Tick};
use crate::watch::folder::Purpose;
use Class::{Ham, Spam};
use Effect::{Learn, Nothing, Stray, Wait};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    Learn(Lesson),
    Wait(Waiting),
    /// It has left Junk, and that says nothing of it.
    Stray,
    /// Any wait ends without a lesson.
    Nothing,
}

#[cfg_attr(not(test), expect(dead_code, reason = "the texts are for the reader and for the docs"))]
struct Rule<Decide> {
    /// The two columns of the table in the docs.
    message: &'static str,
    lesson: &'static str,
    decide: Decide,
}

/// The difference between two looks at a message.
pub struct Change<'a> {
    pub life: &'a Life,
    /// With the watcher's own move made, so that what is left is someone else's doing.
    pub before: &'a Sighting,
    pub now: &'a Sighting,
    pub circumstance: Circumstance,
    pub tick: Tick,
}

type OnChange = fn(&Change) -> Option<Effect>;

/// The first rule that applies decides.
const ON_CHANGE: [Rule<OnChange>; 15] = [
    Rule {
        message: "is in Sent",
        lesson: "only [whom you write to](senders.md)",
        decide: |change| {
            let Change { life, now, .. } = change;
            let is_own =
                now.count(Purpose::Sent) > 0 && !now.in_junk() && (change.is_new() || now.wanted() == 0);
            match life.lesson {
                Some(Lesson::Sent) => Some(Nothing),
                lesson => (is_own && lesson.is_none()).then_some(Learn(Lesson::Sent)),
            }
        },
    },
    Rule {
        message: "is in Junk with `$NotJunk` when it is first seen",
        lesson: "nothing",
        decide: |change| {
            (change.is_new() && change.now.in_junk() && change.now.marks().not_junk).then_some(Nothing)
        },
    },
    Rule {
        message: "is in Junk, or has `$Junk`, at the first run",
        lesson: "spam",
        decide: |change| {
            let is_junk = change.now.in_junk() || change.now.marks().junk;
            (change.is_old() && change.is_new() && is_junk).then_some(Learn(Lesson::Presumed(Spam)))
        },
    },
    Rule {
        message: "is read, or in a folder of `--sort`, at the first run",
        lesson: "ham",
        decide: |change| {
            let Change { life, before, now, .. } = change;
            let is_kept = life.lesson.is_none() && now.is_read_elsewhere();
            let is_filed =
                before.category().is_none() && now.category().is_some() && !life.is_learned_as(Spam);
            (change.is_old() && !now.in_junk() && (is_kept || is_filed))
                .then_some(Learn(Lesson::Presumed(Ham)))
        },
    },
    Rule {
        message: "first appears in Junk unread, or with `$Junk`",
        lesson: "it waits, as another filter's guess",
        decide: |change| {
            let Change { life, before, now, .. } = change;
            // Gmail may show new mail in All Mail a moment before it shows it anywhere else.
            let is_unseen = before.wanted() == 0 && !before.is_read() && life.lesson.is_none();
            match () {
                () if change.is_junked() => {
                    (is_unseen && !now.is_read_in_junk()).then_some(Wait(Waiting::Guess))
                }
                () => (change.is_new() && now.marks().junk).then_some(Wait(Waiting::Keyword)),
            }
        },
    },
    Rule {
        message: "you rescued, and an unread copy of it appears in Junk",
        lesson: "nothing",
        decide: |change| {
            let Change { life, before, now, .. } = change;
            let is_copy =
                change.is_junked() && now.wanted() >= before.wanted().max(1) && !now.is_read_in_junk();
            (is_copy && life.is_rescued()).then_some(Nothing)
        },
    },
    Rule {
        message: "is junked in a mass change",
        lesson: "it waits",
        decide: |change| (change.is_mass() && change.suggests() == Some(Spam)).then_some(Wait(Waiting::Mass)),
    },
    Rule {
        message: "goes from Junk to the inbox in a mass change that is not plainly a restored backup",
        lesson: "it waits",
        decide: |change| {
            let has_come = change.now.count(Purpose::Inbox) > change.before.count(Purpose::Inbox);
            (change.circumstance == Circumstance::Mass && has_come && change.is_taken_out())
                .then_some(Wait(Waiting::MassRescue))
        },
    },
    Rule {
        message: "otherwise leaves Junk, or gets `$NotJunk`, in a mass change",
        lesson: "nothing, until you move it on to the inbox",
        decide: |change| (change.is_mass() && change.suggests() == Some(Ham)).then_some(Stray),
    },
    Rule {
        message: "you move to Junk, or mark with `$Junk`",
        lesson: "spam, at once",
        decide: |change| (change.word() == Some(Spam)).then_some(Learn(Lesson::Taught(Spam))),
    },
    Rule {
        message: "you move from Junk to the inbox or a folder of your own, or mark with `$NotJunk`",
        lesson: "ham, at once",
        decide: |change| (change.word() == Some(Ham)).then_some(Learn(Lesson::Taught(Ham))),
    },
    Rule {
        message: "you copy out of Junk",
        lesson: "ham, if you delete it from Junk within a day; else it waits",
        decide: |change| match change.life.waits_for() {
            _ if change.is_copied_out() => Some(Wait(Waiting::Copied)),
            Some(Waiting::Copied) if !change.now.in_wanted() => Some(Wait(Waiting::Guess)),
            Some(Waiting::Copied) if !change.now.in_junk() => Some(Nothing),
            _ => None,
        },
    },
    Rule {
        message: "you move to a folder of `--sort`, or from there to the inbox",
        lesson: "ham of that folder's category, or plain ham",
        decide: |change| {
            let Change { life, before, now, .. } = change;
            let is_filed = now.category().is_some() || now.count(Purpose::Inbox) > 0;
            let is_refiled = now.category() != before.category() && is_filed && !now.in_junk();
            let is_unasked = change.is_new() || change.circumstance != Circumstance::Usual;
            let effect = if is_unasked { Wait(Waiting::Filed) } else { Learn(Lesson::Taught(Ham)) };
            (is_refiled && !life.is_learned_as(Spam)).then_some(effect)
        },
    },
    Rule {
        message: "you read outside Junk, or that comes with `$NotJunk`",
        lesson: "it waits",
        decide: |Change { life, now, .. }| {
            let is_left = !now.in_junk() && (now.is_read_elsewhere() || now.marks().not_junk);
            match life.waits_for() {
                Some(Waiting::Left) if !is_left => Some(Nothing),
                Some(_) => None,
                None => (is_left && life.lesson.is_none()).then_some(Wait(Waiting::Left)),
            }
        },
    },
    Rule { message: "stays unread, or you move to Trash", lesson: "nothing", decide: |_| None },
];

/// A message whose wait has ended.
pub struct Review<'a> {
    pub life: &'a Life,
    pub reason: Waiting,
    /// Its last, if it has gone.
    pub opinion: Opinion,
    pub is_sender_rescued: bool,
}

type OnReview = fn(&Review) -> Option<Effect>;

fn learn_if(holds: bool, lesson: Lesson) -> Effect {
    if holds { Learn(lesson) } else { Nothing }
}

const ON_REVIEW: [Rule<OnReview>; 6] = [
    Rule {
        message: "went to Junk, but lies in a folder of yours too",
        lesson: "nothing",
        decide: |review| {
            let seen = &review.life.seen;
            let is_marked = matches!(review.reason, Waiting::Keyword | Waiting::Mass) && seen.marks().junk;
            (review.reason.is_as_spam() && seen.in_wanted() && !is_marked).then_some(Nothing)
        },
    },
    Rule {
        message: "the watcher moved to Junk",
        lesson: "spam, if it is judged so without your lists and rules",
        decide: |review| {
            let is_outdated = review.life.gone.is_some() && review.is_sender_rescued;
            let holds = review.opinion.is_spam_by_itself && !is_outdated;
            (review.reason == Waiting::OwnVerdict).then_some(learn_if(holds, Lesson::Presumed(Spam)))
        },
    },
    Rule {
        message: "another filter took for spam",
        lesson: "spam, unless ham vouches for it, or you have rescued mail from its sender",
        decide: |review| {
            let Opinion { is_spam_by_itself, is_vouched_for, .. } = review.opinion;
            let holds = !review.is_sender_rescued && (is_spam_by_itself || !is_vouched_for);
            matches!(review.reason, Waiting::Guess | Waiting::Keyword)
                .then_some(learn_if(holds, Lesson::Presumed(Spam)))
        },
    },
    Rule {
        message: "was junked in a mass change",
        lesson: "spam, unless you had rescued it",
        decide: |review| {
            (review.reason == Waiting::Mass)
                .then_some(learn_if(!review.life.is_rescued(), Lesson::Taught(Spam)))
        },
    },
    Rule {
        message: "was copied out of Junk, or came out in a mass change",
        lesson: "ham, once you have read it",
        decide: |review| review.reason.is_as_rescue().then_some(Learn(Lesson::Taught(Ham))),
    },
    Rule {
        message: "was left outside Junk",
        lesson: "ham, unless it is judged spam",
        decide: |review| Some(learn_if(!review.opinion.is_spam, Lesson::Presumed(Ham))),
    },
];

impl Review<'_> {
    pub fn effect(&self) -> Option<Effect> {
        ON_REVIEW.iter().find_map(|rule| (rule.decide)(self))
    }
}

impl Change<'_> {
    pub fn effect(&self) -> Option<Effect> {
        ON_CHANGE.iter().find_map(|rule| (rule.decide)(self))
    }

    fn is_new(&self) -> bool {
        self.before.0.is_empty()
    }

    fn is_old(&self) -> bool {
        self.circumstance == Circumstance::FirstRun
    }

    fn is_mass(&self) -> bool {
        matches!(self.circumstance, Circumstance::Mass | Circumstance::Upset)
    }

    /// What the change says of the message, if the owner made it.
    fn word(&self) -> Option<Class> {
        match () {
            () if self.is_junked() => Some(Spam),
            () if self.is_taken_out() => Some(Ham),
            () => self.new_mark(),
        }
    }

    /// The same, with what may be the first half of a rescue.
    fn suggests(&self) -> Option<Class> {
        self.word().or(self.is_copied_out().then_some(Ham))
    }

    /// One more copy in Junk says nothing new, unless it has left another folder for that.
    fn is_junked(&self) -> bool {
        let Self { before, now, .. } = self;
        let has_come = now.count(Purpose::Junk) > before.count(Purpose::Junk);
        !self.is_old() && has_come && (!before.in_junk() || now.wanted() < before.wanted())
    }

    fn has_come_out(&self) -> bool {
        let Self { before, now, .. } = self;
        let is_archived = now.count(Purpose::AllMail) > before.count(Purpose::AllMail) && !now.in_junk();
        !self.is_old() && before.in_junk() && (now.wanted() > before.wanted() || is_archived)
    }

    fn is_copied_out(&self) -> bool {
        self.has_come_out()
            && self.now.in_junk()
            && self.before.wanted() == 0
            && !self.life.is_learned_as(Ham)
    }

    /// Some clients move by copying and deleting. Junk that is emptied long after is no such second half.
    fn is_taken_out(&self) -> bool {
        let Self { life, before, now, .. } = self;
        let copied = life.wait.filter(|wait| wait.reason == Waiting::Copied);
        let is_second_half =
            copied.is_some_and(|wait| self.tick.since(wait.since) < DAY || now.is_read_elsewhere());
        let is_moved_on = life.is_stray && now.count(Purpose::Inbox) > before.count(Purpose::Inbox);
        !self.is_old() && !now.in_junk() && (self.has_come_out() || is_second_half || is_moved_on)
    }

    /// An old keyword stays on when the owner moves the message, and a server may add one that echoes a move.
    fn new_mark(&self) -> Option<Class> {
        let (before, now) = (self.life.marks.filter(|_| !self.is_old())?, self.now.marks());
        let class = match (now.junk && !before.junk, now.not_junk && !before.not_junk) {
            (true, false) => Spam,
            (false, true) => Ham,
            _ => return None,
        };
        (self.life.echo != Some(class)).then_some(class)
    }
}

#[cfg(test)]
mod tests {
    use super::{ON_CHANGE, ON_REVIEW, Rule};

    fn table<T>(rules: &[Rule<T>]) -> String {
        rules.iter().map(|rule| format!("| {} | {} |\n", rule.message, rule.lesson)).collect()
    }

    #[test]
    fn the_docs_show_these_tables() {
        for table in [table(&ON_CHANGE), table(&ON_REVIEW)] {
            assert!(
                include_str!("../../../docs/watch.md").contains(&table),
                "docs/watch.md must have:\n{table}"
            );
        }
    }
}
