//! A mailbox in memory, those who act on it, and the truth about who did what.

use crate::history::Correction;
use crate::label::Label;
use crate::sketch::hash::Key;
use crate::time::Time;
use crate::watch::clock::{HostTime, Uptime};
use crate::watch::life::Class;
use crate::watch::store::{Flags, Marks};
use std::collections::{BTreeMap, BTreeSet};

pub const FOLDERS: [&str; 4] = ["INBOX", "Junk", "Archive", "Trash"];
pub const INBOX: usize = 0;
pub const JUNK: usize = 1;
pub const ARCHIVE: usize = 2;
pub const TRASH: usize = 3;
pub const SECOND: u64 = 1_000_000;
pub const DAY: u64 = 86_400 * SECOND;
pub const SENDERS: u64 = 6;

/// How the store carries out a move.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Server {
    /// MOVE with COPYUID, or a rename.
    Move,
    /// MOVE without COPYUID, which is answered OK even for a message that has gone.
    SilentMove,
    CopyAndDelete,
    /// A synced Maildir, in which the original goes only once the copy has been uploaded.
    Mirror,
}

#[derive(Clone, Copy)]
pub struct Stored {
    pub letter: usize,
    pub folder: usize,
    pub uid: u64,
    pub flags: Flags,
    pub changed: Time,
    pub is_uploaded: bool,
}

/// The times are true ones, whatever the host's calendar shows.
#[derive(Default)]
pub struct Letter {
    pub looks_like_spam: bool,
    pub sender: u64,
    pub is_old: bool,
    /// The history has a row for it.
    pub is_known: bool,
    /// All that the owner has said of it, by a move, a keyword or `correct`.
    pub words: Vec<Class>,
    pub suspected_at: Option<u64>,
    pub left_at: Option<u64>,
    /// Someone other than the watcher has put it in Junk, or has marked it so.
    pub is_junked_by_others: bool,
    pub is_in_a_restore: bool,
    /// Someone handled it while it had two copies, and so may have kept both.
    pub may_be_doubled: bool,
    /// The watcher's verdict moved it, and nobody has had a say since.
    pub is_undoable: bool,
    pub was_moved: bool,
    pub has_row_of_move: bool,
}

pub struct World {
    random: u64,
    pub steps: Vec<String>,
    pub server: Server,
    /// It sets `$Junk` on what is moved to Junk, and `$NotJunk` on what is moved out.
    pub marks_moves: bool,
    /// While this is set, there is no fault and no race.
    pub is_calm: bool,
    pub letters: Vec<Letter>,
    pub stored: Vec<Stored>,
    backup: Vec<Stored>,
    pub validity: [u64; 4],
    next_uid: u64,
    pub now: u64,
    calendar_error: i64,
    pub model: BTreeMap<usize, Class>,
    pub blocked: BTreeSet<u64>,
    pub revision: u64,
    pub corrections: Vec<Correction>,
}

impl World {
    pub fn new(seed: u64) -> Self {
        let mut world = Self {
            random: seed,
            steps: Vec::new(),
            server: [Server::Move, Server::SilentMove, Server::CopyAndDelete, Server::Mirror]
                [seed as usize % 4],
            marks_moves: seed.is_multiple_of(3),
            is_calm: true,
            letters: Vec::new(),
            stored: Vec::new(),
            backup: Vec::new(),
            validity: [1; 4],
            next_uid: 0,
            now: 20_000 * DAY,
            calendar_error: 0,
            model: BTreeMap::new(),
            blocked: BTreeSet::new(),
            revision: 0,
            corrections: Vec::new(),
        };
        world.note(format!("{:?}, marks moves: {}", world.server, world.marks_moves));
        for folder in [JUNK, INBOX, ARCHIVE] {
            world.deliver(folder, folder == JUNK, Flags { is_read: true, ..Flags::default() });
        }
        world.letters.iter_mut().for_each(|letter| letter.is_old = true);
        world
    }

    pub fn below(&mut self, end: u64) -> u64 {
        self.random += 1 << 32;
        Key::of(&self.random.to_le_bytes()).0 % end
    }

    pub fn one_in(&mut self, cases: u64) -> bool {
        self.below(cases) == 0
    }

    /// Each step takes a second.
    pub fn note(&mut self, step: String) {
        self.now += SECOND;
        self.steps.push(step);
    }

    pub fn host_time(&self) -> HostTime {
        let uptime = Uptime { boot: Key(0), microseconds: self.now };
        HostTime { time: Time(self.now.saturating_add_signed(self.calendar_error)), uptime: Some(uptime) }
    }

    pub fn copies_of(&self, letter: usize) -> Vec<Stored> {
        self.stored.iter().filter(|copy| copy.letter == letter).copied().collect()
    }

    /// Returns the new copy's UID.
    pub fn add(&mut self, letter: usize, folder: usize, flags: Flags) -> u64 {
        self.next_uid += 1;
        let changed = self.host_time().time;
        self.stored.push(Stored { letter, folder, uid: self.next_uid, flags, changed, is_uploaded: false });
        self.note_waits(letter, folder, flags);
        self.next_uid
    }

    fn note_waits(&mut self, letter: usize, folder: usize, flags: Flags) {
        let letter = &mut self.letters[letter];
        if folder == JUNK || flags.marks.junk {
            letter.suspected_at.get_or_insert(self.now);
        }
        if folder != JUNK && (flags.is_read || flags.marks.not_junk) {
            letter.left_at.get_or_insert(self.now);
        }
    }

    pub fn copy_to(&mut self, copy: Stored, folder: usize) -> u64 {
        let is_marked = self.marks_moves && folder != TRASH && (folder == JUNK || copy.folder == JUNK);
        let marks = if is_marked {
            Marks { junk: folder == JUNK, not_junk: folder != JUNK }
        } else {
            copy.flags.marks
        };
        self.add(copy.letter, folder, Flags { marks, ..copy.flags })
    }

    pub fn remove(&mut self, copy: Stored) {
        self.stored.retain(|one| one.uid != copy.uid);
    }

    fn deliver(&mut self, folder: usize, looks_like_spam: bool, flags: Flags) {
        let (letter, sender) = (self.letters.len(), self.below(SENDERS));
        let marks = flags.marks;
        self.note(format!(
            "{letter} comes to {} from {sender}; spam: {looks_like_spam}; {marks:?}",
            FOLDERS[folder]
        ));
        let is_junked_by_others = folder == JUNK || marks.junk;
        self.letters.push(Letter { looks_like_spam, sender, is_junked_by_others, ..Letter::default() });
        self.add(letter, folder, flags);
    }

    /// Any copy in one of these folders.
    pub fn pick(&mut self, folders: &[usize]) -> Option<Stored> {
        let copies: Vec<_> =
            self.stored.iter().filter(|copy| folders.contains(&copy.folder)).copied().collect();
        copies.get(self.below(copies.len().max(1) as u64) as usize).copied()
    }

    fn say(&mut self, letter: usize, class: Class) {
        let letter = &mut self.letters[letter];
        letter.words.push(class);
        letter.is_undoable = false;
        letter.is_junked_by_others |= class == Class::Spam;
    }

    pub fn shift(&mut self, who: &str, copy: Stored, to: usize) {
        self.note(format!("{who} moves {} from {} to {}", copy.letter, FOLDERS[copy.folder], FOLDERS[to]));
        self.letters[copy.letter].may_be_doubled |= self.copies_of(copy.letter).len() > 1;
        self.letters[copy.letter].is_undoable = false;
        if to == JUNK || (copy.folder == JUNK && to != TRASH) {
            self.say(copy.letter, if to == JUNK { Class::Spam } else { Class::Ham });
        }
        self.copy_to(copy, to);
        self.remove(copy);
    }

    fn set_flags(&mut self, copy: Stored, flags: Flags) {
        let changed = self.host_time().time;
        self.stored
            .iter_mut()
            .filter(|one| one.uid == copy.uid)
            .for_each(|one| *one = Stored { flags, changed, ..*one });
        self.note_waits(copy.letter, copy.folder, flags);
    }

    pub fn correct(&mut self, letter: usize, class: Class) {
        self.note(format!("the owner runs correct on {letter}: {class:?}"));
        self.say(letter, class);
        self.model.insert(letter, class);
        self.revision += 1;
        let time =
            self.corrections.last().map_or(Time(0), |last| Time(last.time.0 + 1)).max(self.host_time().time);
        let label = if class == Class::Spam { Label::Spam } else { Label::Ham };
        self.corrections.push(Correction { time, key: letter as u64, label, is_taken_back: false });
    }

    /// Whether the calendar has gone back behind the last correction, so that it cannot order a move against the next.
    pub fn is_calendar_behind(&self) -> bool {
        self.corrections.last().is_some_and(|last| last.time >= self.host_time().time)
    }

    pub fn any_class(&mut self) -> Class {
        if self.one_in(2) { Class::Spam } else { Class::Ham }
    }

    /// One random doing of anyone but the watcher.
    pub fn stir(&mut self) -> Option<()> {
        match self.below(20) {
            0..=5 => {
                let (looks_like_spam, keyword) = (self.one_in(2), self.below(10));
                let marks = Marks { junk: keyword == 0, not_junk: keyword == 1 };
                self.deliver(INBOX, looks_like_spam, Flags { marks, ..Flags::default() });
            }
            6 => {
                let looks_like_spam = self.one_in(2);
                self.deliver(JUNK, looks_like_spam, Flags::default());
            }
            7 | 8 => {
                let copy = self.pick(&[INBOX, JUNK, ARCHIVE])?;
                self.note(format!("the owner reads {} in {}", copy.letter, FOLDERS[copy.folder]));
                // Mail that is first seen read in Junk cannot be told from mail that the owner put there.
                if copy.folder == JUNK && !self.letters[copy.letter].is_known {
                    self.say(copy.letter, Class::Spam);
                }
                self.set_flags(copy, Flags { is_read: true, ..copy.flags });
            }
            9 => self.pick(&[INBOX, ARCHIVE]).map(|copy| self.shift("the owner", copy, JUNK))?,
            10 => {
                let (copy, to) = (self.pick(&[JUNK])?, if self.one_in(2) { INBOX } else { ARCHIVE });
                self.shift("the owner", copy, to);
            }
            11 => self.pick(&[INBOX, JUNK]).map(|copy| self.shift("the owner", copy, TRASH))?,
            12 => {
                let (copy, class) = (self.pick(&[INBOX, JUNK, ARCHIVE])?, self.any_class());
                self.note(format!("the owner marks {} in {}: {class:?}", copy.letter, FOLDERS[copy.folder]));
                self.say(copy.letter, class);
                let marks = Marks { junk: class == Class::Spam, not_junk: class == Class::Ham };
                self.set_flags(copy, Flags { marks, ..copy.flags });
            }
            13 => {
                let (letter, class) = (self.pick(&[INBOX, JUNK, TRASH])?.letter, self.any_class());
                self.letters[letter].is_known.then(|| self.correct(letter, class))?;
            }
            14..=16 => self.pick(&[INBOX]).map(|copy| self.shift("a second client", copy, ARCHIVE))?,
            17 => {
                let sender = self.below(SENDERS);
                let is_blocked = self.blocked.insert(sender) || !self.blocked.remove(&sender);
                self.revision += 1;
                self.note(format!("sender {sender} is blocked: {is_blocked}"));
            }
            _ => self.sync(),
        }
        Some(())
    }

    pub fn sync(&mut self) {
        self.note("the sync tool uploads".into());
        self.stored.iter_mut().for_each(|copy| copy.is_uploaded = true);
    }

    /// One random mishap that takes a while, and so does not fall within a pass.
    pub fn upset(&mut self) {
        match self.below(7) {
            0..=2 => {
                let days = 1 + self.below(5);
                self.now += days * DAY;
                self.note(format!("{days} days pass"));
            }
            3 => {
                self.calendar_error = (self.below(801) as i64 - 400) * DAY as i64;
                self.note(format!("the calendar is off by {} days", self.calendar_error / DAY as i64));
            }
            4 => {
                let folder = self.below(3) as usize;
                self.note(format!("the sync tool numbers {} anew", FOLDERS[folder]));
                self.validity[folder] += 1;
            }
            5 => {
                self.note("a backup is made".into());
                self.backup = self.stored.clone();
            }
            _ => {
                self.note("the backup is restored".into());
                let restored: BTreeSet<_> = self.backup.iter().map(|copy| copy.letter).collect();
                self.stored.retain(|copy| !restored.contains(&copy.letter));
                self.stored.extend(&self.backup);
                self.validity = self.validity.map(|validity| validity + 1);
                for letter in restored {
                    let is_doubled = self.copies_of(letter).len() > 1;
                    let letter = &mut self.letters[letter];
                    (letter.is_in_a_restore, letter.is_undoable) = (true, false);
                    letter.may_be_doubled |= is_doubled;
                }
            }
        }
    }
}
