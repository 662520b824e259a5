//! A seeded simulation, in the manner of FoundationDB's and TigerBeetle's tests.
//!
//! The real watcher and its journal work on a `world` in memory, through the store and classifier of `stand_in`. An
//! owner, a provider's filter, a second client, a sync tool, kills, lost replies and clock jumps act at random.
//! A failure prints its seed and its steps. `SIMULATION_SEEDS=7..8` repeats it, and a longer range searches further.

mod stand_in;
mod world;

use super::journal::{Database, Journal};
use super::life::Class;
use super::{Options, Watcher};
use crate::time::Time;
use stand_in::{Kill, StandIn};
use std::cell::{RefCell, RefMut};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::rc::Rc;
use world::{ARCHIVE, DAY, INBOX, JUNK, World};

const SEEDS: &str = "0..300";
const STEPS: usize = 60;
const SETTLE_DAYS: u32 = 7;

struct Simulation {
    stand_in: StandIn,
    database: Database,
    /// `None` after a kill.
    watcher: Option<Watcher<'static>>,
}

impl Simulation {
    fn world(&self) -> RefMut<'_, World> {
        self.stand_in.0.borrow_mut()
    }

    fn take_watcher(&mut self) -> Watcher<'static> {
        self.watcher.take().unwrap_or_else(|| {
            let options = Options { settle_days: SETTLE_DAYS, daily_download: 1, ..Options::default() };
            let (classifier, store) =
                (Rc::new(self.stand_in.clone()), Rc::new(RefCell::new(self.stand_in.clone())));
            Watcher::new(
                classifier,
                store,
                Journal::on(self.database.clone()).unwrap(),
                options,
                Box::new(|_| Ok(())),
            )
        })
    }

    fn pass(&mut self, is_calm: bool) {
        self.world().is_calm = is_calm;
        self.world().note(if is_calm { "a calm pass" } else { "a pass" }.into());
        let mut watcher = self.take_watcher();
        let now = || self.world().host_time();
        match catch_unwind(AssertUnwindSafe(|| {
            watcher.observe(now(), true).and_then(|()| watcher.act(now()))
        })) {
            Ok(result) => {
                assert!(!is_calm || result.is_ok(), "{result:?}");
                // Every other watcher runs from cron.
                let stays = self.world().one_in(2);
                self.watcher = stays.then_some(watcher);
            }
            Err(panic) if panic.is::<Kill>() => {}
            Err(panic) => resume_unwind(panic),
        }
    }

    /// Lets the watcher finish all that it has begun.
    fn calm_down(&mut self) {
        for _ in 0..3 {
            self.watcher = None;
            self.pass(true);
            if self.world().server != world::Server::Mirror {
                return self.pass(true);
            }
            self.world().sync();
        }
    }

    /// The owner moves a message, and may also run `correct` on it in the same gap. The last word must hold.
    fn have_a_say(&mut self) {
        self.calm_down();
        let mut world = self.world();
        let Some(copy) =
            world.pick(&[INBOX, JUNK, ARCHIVE]).filter(|copy| world.copies_of(copy.letter).len() == 1)
        else {
            return;
        };
        let (to, by_move, opposite) = if copy.folder == JUNK {
            (INBOX, Class::Ham, Class::Spam)
        } else {
            (JUNK, Class::Spam, Class::Ham)
        };
        let order = if world.is_calendar_behind() { 0 } else { world.below(3) };
        if order == 1 {
            world.correct(copy.letter, opposite);
        }
        world.shift("the owner", copy, to);
        if order == 2 {
            world.correct(copy.letter, opposite);
        }
        drop(world);
        self.calm_down();
        let (world, last) = (self.world(), if order == 2 { opposite } else { by_move });
        let in_junk: Vec<_> = world.copies_of(copy.letter).iter().map(|copy| copy.folder == JUNK).collect();
        assert_eq!(
            (world.model.get(&copy.letter), in_junk),
            (Some(&last), vec![last == Class::Spam]),
            "of {}",
            copy.letter
        );
    }

    fn run(&mut self) {
        self.pass(true);
        for _ in 0..STEPS {
            let choice = self.world().below(20);
            match choice {
                0..=9 => drop(self.world().stir()),
                10..=12 => self.world().upset(),
                13..=18 => self.pass(false),
                _ => self.have_a_say(),
            }
        }
        self.calm_down();
        self.check_undo();
        let world = self.world();
        for (number, letter) in world.letters.iter().enumerate() {
            let copies = world.copies_of(number).len();
            assert!(copies == 1 || (copies > 1 && letter.may_be_doubled), "{number} has {copies} copies");
        }
    }

    /// Each move by a verdict is in the history. `undo` brings it back for good, and teaches nothing.
    fn check_undo(&mut self) {
        let world = self.world();
        let is_undoable =
            |&number: &usize| world.letters[number].is_undoable && !world.letters[number].may_be_doubled;
        let moved: Vec<_> = (0..world.letters.len())
            .filter(is_undoable)
            .filter(|&one| world.copies_of(one)[0].folder == JUNK)
            .collect();
        assert_eq!(
            moved.iter().find(|&&one| !world.letters[one].has_row_of_move),
            None,
            "a move is not in the history"
        );
        let (model, now) = (world.model.clone(), world.host_time());
        drop(world);
        self.world().note("undo".into());
        self.watcher = None;
        self.take_watcher().undo(now, Time(0)).unwrap();
        self.world().revision += 1;
        self.calm_down();
        let world = self.world();
        for number in moved {
            assert!(
                world.copies_of(number).iter().all(|copy| copy.folder == INBOX),
                "{number} did not come back"
            );
            assert_eq!(world.model.get(&number), model.get(&number), "undo taught {number}");
        }
        drop(world);
        self.world().now += 8 * DAY;
        self.pass(true);
    }
}

#[test]
fn under_random_faults_no_mail_is_lost_and_every_lesson_is_meant() {
    let seeds = std::env::var("SIMULATION_SEEDS").unwrap_or_else(|_| SEEDS.into());
    let (first, end) = seeds.split_once("..").expect("a range such as 7..8");
    for seed in first.parse().unwrap()..end.parse().unwrap() {
        let stand_in = StandIn(Rc::new(RefCell::new(World::new(seed))));
        let mut simulation = Simulation { stand_in, database: Database::in_memory(), watcher: None };
        if catch_unwind(AssertUnwindSafe(|| simulation.run())).is_err() {
            panic!("seed {seed} failed after these steps:\n{}", simulation.world().steps.join("\n"));
        }
    }
}
