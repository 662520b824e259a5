//! Reads a journal of format 2. These types mirror what that release stored, and never change.

use super::Frames;
use crate::sketch::hash::Key;
use crate::time::Time;
use crate::watch::classifier::Delivery;
use crate::watch::clock::{Clock, HostTime, Tick};
use crate::watch::folder::{FolderKey, Purpose};
use crate::watch::journal::{self, Journal};
use crate::watch::life::{
    self, Class, Event, Lesson, Opinion, Order, Past, SeenCopy, Sighting, Target, Wait, Waiting,
};
use crate::watch::store::{CopyKey, Flags, Marks, Stamp};
use bincode::Decode;
use std::collections::BTreeMap;

#[derive(Decode)]
pub enum Change {
    Facts(Facts),
    Folder(FolderKey, Option<FolderFacts>),
    Copy(FolderKey, CopyKey, Option<KnownCopy>),
    Track(Delivery, Option<Track>),
    Sample(Delivery, Option<Vec<u8>>),
}

#[derive(Clone, Copy, Default, Decode)]
pub struct Facts {
    pub has_started: bool,
    pub needs_fit: bool,
    is_in_doubt: bool,
    pub lacks_marks: bool,
    pub model_lessons: u32,
    reviewed: Option<(u64, Time)>,
    downloaded: (u64, Time),
    corrected: Time,
}

#[derive(Clone, Copy, Decode)]
pub struct FolderFacts {
    pub purpose: Purpose,
    pub stamp: Option<Stamp>,
    pub is_unlisted: bool,
    pub is_backup: bool,
}

#[derive(Clone, Copy, Decode)]
pub struct KnownCopy {
    pub content: Content,
    pub flags: Flags,
    pub leaving: Option<Leaving>,
}

#[derive(Clone, Copy, Decode)]
pub enum Content {
    New,
    Old,
    Unreadable,
    Message(Delivery),
    Backup(Delivery),
}

#[derive(Clone, Copy, Decode)]
pub struct Leaving {
    pub errand: Errand,
    pub to: Option<FolderKey>,
    pub is_tried: bool,
    pub is_refused: bool,
    pub _is_told: bool,
}

#[derive(Clone, Copy, Decode)]
pub enum Errand {
    Spam,
    Sort,
    Return,
    Undo,
    Correction,
}

#[derive(Clone, Copy, Default, Decode)]
pub struct Track {
    pub status: Status,
    pub seen: Places,
    pub gone: Option<Time>,
    pub sender: Option<Key>,
    pub fingerprint: Option<Key>,
    pub trip: Option<Trip>,
    pub is_owed: bool,
}

#[derive(Clone, Copy, Default, PartialEq, Decode)]
pub enum Status {
    #[default]
    New,
    Unjudged,
    Unread,
    Kept,
    Read(Time),
    Moved(Time),
    Guessed(Time),
    Doubled(Time),
    CopiedOut,
    Unlearned,
    Spam,
    Ham,
    Rescued,
    Sent,
}

/// How many copies the watcher had last accounted for, which its listings may be ahead of.
#[derive(Clone, Copy, Default, Decode)]
pub struct Places {
    pub junk: u8,
    pub wanted: u8,
    pub all_mail: u8,
    marks: Marks,
    category: Option<FolderKey>,
}

#[derive(Clone, Copy, Decode)]
pub struct Trip {
    time: Time,
    from: FolderKey,
    to: FolderKey,
}

#[derive(Default)]
pub struct State {
    pub facts: Facts,
    pub folders: BTreeMap<FolderKey, FolderFacts>,
    pub copies: BTreeMap<(FolderKey, CopyKey), KnownCopy>,
    pub tracks: BTreeMap<Delivery, Track>,
    samples: BTreeMap<Delivery, Vec<u8>>,
}

/// `bytes` start with the length that had been committed, which counts the 16 bytes of the version line.
pub fn read(bytes: &[u8], state: &mut State) -> bool {
    let Some((committed, rest)) = bytes.split_first_chunk() else { return false };
    let mut frames = Frames { rest };
    std::iter::from_fn(|| frames.next()).flatten().for_each(|change| state.apply(change));
    (16 + bytes.len() - frames.rest.len()) as u64 >= u64::from_le_bytes(*committed)
}

fn set<K: Ord, V>(map: &mut BTreeMap<K, V>, key: K, value: Option<V>) {
    match value {
        Some(value) => map.insert(key, value),
        None => map.remove(&key),
    };
}

/// The clock by which mail waits starts at the calendar's time, so old times are readings of it.
fn tick(time: Time) -> Tick {
    Tick(time.0)
}

impl State {
    pub fn apply(&mut self, change: Change) {
        match change {
            Change::Facts(facts) => self.facts = facts,
            Change::Folder(key, facts) => {
                set(&mut self.folders, key, facts);
                if facts.is_none() {
                    self.copies.retain(|(folder, _), _| *folder != key);
                }
            }
            Change::Copy(folder, key, copy) if self.folders.contains_key(&folder) => {
                set(&mut self.copies, (folder, key), copy)
            }
            Change::Copy(..) => {}
            Change::Track(delivery, track) => set(&mut self.tracks, delivery, track),
            Change::Sample(delivery, sample) => set(&mut self.samples, delivery, sample),
        }
    }

    pub fn give_to(mut self, journal: &mut Journal, is_whole: bool) {
        // What is left of a damaged journal may have lost a move, which would then seem to be the owner's.
        if !is_whole {
            self.tracks.retain(|_, track| matches!(track.status, Status::Spam | Status::Rescued));
            (self.facts, self.folders, self.copies) = Default::default();
        }
        let (Facts { has_started, needs_fit, is_in_doubt, model_lessons, downloaded, corrected, .. }, time) =
            (self.facts, Time::now());
        *journal.facts_mut() = journal::Facts {
            clock: Clock { tick: tick(time), host: HostTime { time, uptime: None } },
            has_former_ids: !self.tracks.is_empty(),
            judged_again: self.facts.reviewed.map(|(revision, time)| (revision, tick(time))),
            has_started,
            needs_fit,
            is_in_doubt,
            model_lessons,
            downloaded,
            corrected,
            ..Default::default()
        };
        for (&key, &FolderFacts { purpose, stamp, is_unlisted, .. }) in &self.folders {
            let is_sorted = self.tracks.values().any(|track| track.seen.category == Some(key));
            journal.set_folder(key, Some(journal::FolderFacts { purpose, is_sorted, stamp, is_unlisted }));
        }
        let mut moves = BTreeMap::new();
        for (&(folder, key), &KnownCopy { content, flags, leaving }) in &self.copies {
            let content = match content {
                Content::New if !self.folders[&folder].is_backup => journal::Content::New,
                Content::Old => journal::Content::Old,
                Content::New | Content::Unreadable => journal::Content::Unreadable,
                Content::Message(delivery) => {
                    moves.extend(leaving.map(|leaving| (delivery, (folder, key, leaving))));
                    journal::Content::Message(delivery)
                }
                // A copy in a backup of Junk was not counted, and must not seem to have just come.
                Content::Backup(delivery) => {
                    self.tracks
                        .entry(delivery)
                        .and_modify(|track| track.seen.wanted = track.seen.wanted.saturating_add(1));
                    journal::Content::Message(delivery)
                }
            };
            journal.set_copy(folder, key, Some(journal::KnownCopy { content, flags }));
        }
        for (&delivery, track) in &self.tracks {
            journal.set_traits(delivery, track.sender, track.fingerprint);
            let events = self.events(track, &journal.sighting(delivery), moves.get(&delivery));
            events.into_iter().for_each(|event| journal.record(delivery, event));
            self.samples
                .remove(&delivery)
                .into_iter()
                .for_each(|sample| journal.keep_sample(delivery, sample));
        }
    }

    fn folder_for(&self, purpose: Purpose) -> Option<FolderKey> {
        self.folders.iter().find(|(_, facts)| facts.purpose == purpose).map(|(&key, _)| key)
    }

    /// The listed copies, with more or fewer so that they make the counts.
    fn sighting(&self, track: &Track, listed: &Sighting) -> Sighting {
        let Places { junk, wanted, all_mail, category, .. } = track.seen;
        let mut copies: Vec<_> =
            listed.live().filter(|copy| copy.purpose == Purpose::Sent).copied().collect();
        for (purpose, count) in
            [(Purpose::Junk, junk), (Purpose::Inbox, wanted), (Purpose::AllMail, all_mail)]
        {
            let is_alike =
                |copy: &&SeenCopy| copy.purpose == purpose || (purpose == Purpose::Inbox && copy.is_wanted());
            let folder = category.filter(|_| purpose == Purpose::Inbox).or(self.folder_for(purpose));
            let folder = folder.unwrap_or(FolderKey(Key(0)));
            let missing = SeenCopy {
                folder,
                key: CopyKey(0),
                purpose,
                is_sorted: category == Some(folder),
                flags: Flags::default(),
            };
            copies.extend(
                listed.live().filter(is_alike).copied().chain(std::iter::repeat(missing)).take(count.into()),
            );
        }
        copies.sort_by_key(|copy| (copy.folder, copy.key));
        Sighting(copies)
    }

    fn events(
        &self,
        track: &Track,
        listed: &Sighting,
        leaving: Option<&(FolderKey, CopyKey, Leaving)>,
    ) -> Vec<Event> {
        let order = leaving.map(|(.., Leaving { errand, to, .. })| {
            use life::Errand::{Correction, Return, Sort, Spam, Undo};
            Order::new(
                [Spam, Sort, Return, Undo, Correction][*errand as usize],
                to.map_or(Target::Junk, Target::Folder),
            )
        });
        let wait = |reason, since| Some(Wait { reason, since: tick(since) });
        let (wait, lesson) = match track.status {
            Status::New => return Vec::new(),
            Status::Moved(_) if order.is_some() => (None, None),
            Status::Unjudged | Status::Unread | Status::Kept | Status::Unlearned => (None, None),
            Status::Read(since) => (wait(Waiting::Left, since), None),
            Status::Moved(since) => (wait(Waiting::OwnVerdict, since), None),
            Status::Guessed(since) => (wait(Waiting::Guess, since), None),
            Status::Doubled(since) => (wait(Waiting::Copied, since), None),
            Status::CopiedOut => (wait(Waiting::Copied, Time(0)), None),
            Status::Spam => (None, Some(Lesson::Presumed(Class::Spam))),
            Status::Ham => (None, Some(Lesson::Presumed(Class::Ham))),
            Status::Rescued => (None, Some(Lesson::Taught(Class::Ham))),
            Status::Sent => (None, Some(Lesson::Sent)),
        };
        let is_spam = matches!(track.status, Status::Moved(_));
        let past = Past {
            seen: self.sighting(track, listed),
            gone: track.gone.map(tick),
            marks: (!self.facts.lacks_marks).then_some(track.seen.marks),
            opinion: (track.status != Status::Unjudged).then_some(Opinion {
                is_spam,
                is_spam_by_itself: is_spam,
                ..Opinion::default()
            }),
            is_left_alone: !is_spam && !matches!(track.status, Status::Unjudged | Status::Unread),
            trip: track.trip.map(|Trip { time, from, to }| life::Trip { time, from, key: None, to }),
            wait,
            lesson,
            order,
        };
        let mut events = vec![Event::Adopted(Box::new(past))];
        events.extend(track.is_owed.then_some(Event::LessonLost));
        if let Some((order, &(from, key, leaving))) =
            order.zip(leaving).filter(|(_, (.., leaving))| leaving.is_tried)
            && let Some(to) = leaving.to.or(self.folder_for(Purpose::Junk))
        {
            events.push(Event::Tried(life::Move { order, from, key, to }));
            events.extend(leaving.is_refused.then_some(Event::Answered(life::Answer::Refused)));
        }
        events
    }
}
