//! The store and the classifier of a simulated watcher. Each call may meet a race, a lost connection or a kill.

use super::SETTLE_DAYS;
use super::world::{DAY, FOLDERS, INBOX, JUNK, Server, Stored, World};
use crate::engine::training::Lesson;
use crate::error::{Error, ErrorKind, Result};
use crate::history::{Action, Correction, Draft, Place};
use crate::label::Label;
use crate::sketch::hash::Key;
use crate::time::Time;
use crate::watch::classifier::{Classifier, Delivery, Identity, Judged, Lessons, Material, Pupil};
use crate::watch::folder::Folder;
use crate::watch::life::{Class, Opinion};
use crate::watch::store::{CopyKey, Earlier, Listed, Progress, Receiver, Stamp, Store, Transfer};
use std::cell::RefCell;
use std::rc::Rc;

/// Unwinds the watcher, so that it commits nothing more.
pub struct Kill;

#[derive(Clone)]
pub struct StandIn(pub Rc<RefCell<World>>);

fn index(folder: &Folder) -> usize {
    FOLDERS.iter().position(|name| *name == folder.name).unwrap()
}

fn key_of(world: &World, folder: usize, uid: u64) -> CopyKey {
    CopyKey(world.validity[folder] << 32 | uid)
}

fn letter_in(raw: &[u8]) -> usize {
    usize::from_le_bytes(raw.try_into().unwrap())
}

impl StandIn {
    fn may_be_killed(&self, place: &str, one_in: u64) {
        let mut world = self.0.borrow_mut();
        if !world.is_calm && world.one_in(one_in) {
            world.note(format!("  the watcher is killed {place}"));
            std::panic::resume_unwind(Box::new(Kill));
        }
    }

    /// Each of the three mishaps comes once in so many calls.
    fn risk(&self, place: &str, one_in: u64) -> Result<()> {
        self.may_be_killed(place, one_in);
        let mut world = self.0.borrow_mut();
        if !world.is_calm && world.one_in(one_in) {
            world.steps.push(format!("  {place}:"));
            world.stir();
        }
        if !world.is_calm && world.one_in(one_in) {
            world.note(format!("  the connection is lost {place}"));
            return Err(Error::new(ErrorKind::Unreachable, "the connection is lost"));
        }
        Ok(())
    }

    fn find(&self, folder: usize, key: CopyKey) -> Option<Stored> {
        let world = self.0.borrow();
        world
            .stored
            .iter()
            .find(|one| one.folder == folder && key_of(&world, folder, one.uid) == key)
            .copied()
    }

    fn copy(&self, original: Stored, to: usize, is_ordered: bool) -> CopyKey {
        let mut world = self.0.borrow_mut();
        world.note(format!("  the watcher puts {} in {}", original.letter, FOLDERS[to]));
        let letter = &mut world.letters[original.letter];
        letter.was_moved |= to == JUNK;
        letter.is_undoable = to == JUNK && !is_ordered && letter.words.is_empty() && !letter.is_in_a_restore;
        let uid = world.copy_to(original, to);
        key_of(&world, to, uid)
    }

    fn move_one(&self, from: usize, to: usize, transfer: &Transfer) -> Result<Progress> {
        if self.find(from, transfer.key).is_none_or(|copy| !transfer.allows(copy.flags)) {
            return Ok(Progress::Stayed);
        }
        self.risk("before a move", 8)?;
        let (server, is_refused) = {
            let mut world = self.0.borrow_mut();
            if let Some(copy) =
                world.pick(&[from]).filter(|_| !world.is_calm && from == INBOX && world.one_in(6))
            {
                world.shift("  a second client", copy, super::world::ARCHIVE);
            }
            (world.server, !world.is_calm && world.one_in(12))
        };
        let Some(original) = self.find(from, transfer.key) else {
            return Ok(if matches!(server, Server::Move | Server::SilentMove) {
                Progress::Moved(None)
            } else {
                Progress::Stayed
            });
        };
        if is_refused {
            self.0.borrow_mut().note(format!("  the move of {} is refused", original.letter));
            return Ok(Progress::Refused(Error::new(ErrorKind::Io, "refused")));
        }
        let earlier = transfer
            .earlier
            .iter()
            .filter_map(|&key| self.find(to, key))
            .find(|copy| copy.letter == original.letter);
        let new_key = earlier.is_none().then(|| self.copy(original, to, transfer.is_ordered));
        match server {
            Server::Mirror if earlier.is_none_or(|copy| !copy.is_uploaded) => return Ok(Progress::Begun),
            Server::CopyAndDelete => self.risk("between a copy and its deletion", 8)?,
            _ => {}
        }
        let mut world = self.0.borrow_mut();
        world.steps.push(format!("  the watcher takes {} from {}", original.letter, FOLDERS[from]));
        world.remove(original);
        Ok(Progress::Moved(new_key.filter(|_| server == Server::Move)))
    }
}

impl Store for StandIn {
    fn is_remote(&self) -> bool {
        self.0.borrow().server != Server::Mirror
    }

    fn folders(&mut self) -> Result<Vec<Folder>> {
        Ok(FOLDERS.map(|name| Folder::new(name, [name].into_iter())).into())
    }

    fn create_junk(&mut self) -> Result<()> {
        unreachable!("there is one")
    }

    fn stamps(&mut self, folders: &[Folder]) -> Result<Vec<Stamp>> {
        let stamp = |folder| Stamp {
            digest: None,
            cursor: 0,
            identity: Some(self.0.borrow().validity[index(folder)]),
        };
        Ok(folders.iter().map(stamp).collect())
    }

    fn list(&mut self, folder: &Folder, _: &dyn Fn() -> Option<Earlier>) -> Result<Vec<Listed>> {
        self.risk("in a look", 40)?;
        let world = self.0.borrow();
        let copies = world.stored.iter().filter(|copy| copy.folder == index(folder));
        Ok(copies
            .map(|copy| Listed { key: key_of(&world, copy.folder, copy.uid), flags: copy.flags })
            .collect())
    }

    fn sort_newest_first(&mut self, _: &Folder, keys: &mut [CopyKey]) -> Result<()> {
        keys.reverse();
        Ok(())
    }

    fn fetch(&mut self, folder: &Folder, keys: &[CopyKey], receiver: Receiver) -> Result<()> {
        for &key in keys {
            self.risk("in a fetch", 40)?;
            if let Some(copy) = self.find(index(folder), key) {
                receiver(key, Some(&copy.letter.to_le_bytes()))?;
            }
        }
        Ok(())
    }

    fn transfer(
        &mut self,
        from: &Folder,
        to: &Folder,
        moves: &[Transfer],
        report: &mut dyn FnMut(CopyKey, Progress),
    ) -> Result<()> {
        for transfer in moves {
            let progress = self.move_one(index(from), index(to), transfer)?;
            self.risk("before a move is answered", 8)?;
            report(transfer.key, progress);
        }
        Ok(())
    }

    fn append(&mut self, _: &Folder, _: &[u8]) -> Result<()> {
        unreachable!("no digest is asked for")
    }

    fn changed_at(&mut self, folder: &Folder, key: CopyKey) -> Result<Option<Time>> {
        Ok(self.find(index(folder), key).map(|copy| copy.changed))
    }

    fn wait(&mut self) -> Result<()> {
        Ok(())
    }
}

impl Classifier for StandIn {
    fn identify(&self, raw: &[u8]) -> Option<Identity> {
        let sender = self.0.borrow().letters[letter_in(raw)].sender;
        Some(Identity { delivery: Delivery(Key(letter_in(raw) as u64)), sender: Some(Key(sender)) })
    }

    fn former_delivery(&self, _: &[u8]) -> Option<Delivery> {
        None
    }

    fn judge(&self, raw: &[u8], _: bool) -> Result<Option<Judged>> {
        let world = self.0.borrow();
        let (letter, known) = (&world.letters[letter_in(raw)], world.model.get(&letter_in(raw)));
        let is_spam_by_itself = known.map_or(letter.looks_like_spam, |&class| class == Class::Spam);
        let is_spam = is_spam_by_itself || world.blocked.contains(&letter.sender);
        let opinion =
            Opinion { is_spam, is_spam_by_itself, is_vouched_for: known == Some(&Class::Ham), folder: None };
        Ok(Some(Judged { opinion, sample: Some(raw.into()), ..Judged::default() }))
    }

    fn train(&self, _: bool, lessons: Lessons) -> Result<()> {
        let mut batch = Batch { stand_in: self, lessons: Vec::new() };
        lessons(&mut batch)?;
        self.may_be_killed("before its lessons are stored", 15);
        batch
            .lessons
            .iter()
            .for_each(|(letter, lesson)| take_lesson(&mut self.0.borrow_mut(), *letter, lesson));
        self.may_be_killed("after its lessons are stored", 15);
        Ok(())
    }

    fn revision(&self) -> Result<u64> {
        Ok(self.0.borrow().revision)
    }

    fn lessons_learned(&self) -> Result<u32> {
        Ok(self.0.borrow().model.len() as u32)
    }

    fn can_sort(&self, _: &Label) -> Result<bool> {
        Ok(false)
    }

    fn record(&self, rows: Vec<(Delivery, Draft, Action)>) {
        for (delivery, _, action) in rows {
            self.may_be_killed("before a row is written", 30);
            let mut world = self.0.borrow_mut();
            let letter = &mut world.letters[delivery.0.0 as usize];
            letter.is_known = true;
            if action == Action::Moved {
                assert!(
                    letter.was_moved || letter.is_junked_by_others,
                    "{} never went to Junk",
                    delivery.0.0
                );
                letter.has_row_of_move = true;
            }
        }
    }

    fn locate(&self, _: Vec<(u64, Place)>) {}

    fn corrections(&self, after: Time) -> Vec<Correction> {
        self.0.borrow().corrections.iter().filter(|correction| correction.time > after).cloned().collect()
    }

    fn digest(&self, _: Time) -> Result<Option<Vec<u8>>> {
        Ok(None)
    }
}

struct Batch<'a> {
    stand_in: &'a StandIn,
    lessons: Vec<(usize, Lesson)>,
}

impl Pupil for Batch<'_> {
    fn learn(&mut self, lesson: &Lesson, material: Material) -> Result<Option<Draft>> {
        let (Material::Message(raw) | Material::Sample(raw)) = material;
        self.lessons.push((letter_in(raw), lesson.clone()));
        Ok(Some(Draft::default()))
    }

    fn learn_old(&mut self, raw: &[u8], decide: &mut dyn FnMut(Identity) -> Option<Lesson>) -> Result<()> {
        self.lessons
            .extend(self.stand_in.identify(raw).and_then(decide).map(|lesson| (letter_in(raw), lesson)));
        Ok(())
    }
}

/// Every lesson must follow from an act of the owner, or from a full wait.
fn take_lesson(world: &mut World, number: usize, lesson: &Lesson) {
    world.note(format!("  the watcher teaches {number}: {lesson:?}"));
    let letter = &world.letters[number];
    let class = if lesson.label().unwrap().is_spam() { Class::Spam } else { Class::Ham };
    let since = if class == Class::Spam { letter.suspected_at } else { letter.left_at };
    let has_waited = since.is_some_and(|since| world.now - since >= u64::from(SETTLE_DAYS) * DAY);
    if let Lesson::Learn(_) = lesson {
        let is_junked_in_a_mass = class == Class::Spam && letter.is_in_a_restore && has_waited;
        assert!(
            letter.words.contains(&class) || is_junked_in_a_mass,
            "the owner never said that {number} is {class:?}"
        );
        world.model.insert(number, class);
    } else {
        assert!(has_waited || letter.is_old, "{number} has not had its wait");
        let is_for_a_list = class == Class::Spam && !letter.looks_like_spam && !letter.is_junked_by_others;
        assert!(!is_for_a_list || letter.is_in_a_restore, "{number} went to Junk only for a list entry");
        world.model.entry(number).or_insert(class);
    }
    world.revision += 1;
}
