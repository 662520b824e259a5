//! A month of invented mail for the page. The messages and their times are made up, and every verdict is real.

use super::Site;
use super::press::{Button, Press};
use crate::engine::Engine;
use crate::engine::training::Lesson;
use crate::error::Result;
use crate::features::parameters::ModelOptions;
use crate::history::{Action, Actor, Draft, History, NewRow, Place};
use crate::label::Label;
use crate::mail::envelope::Envelope;
use crate::sketch::hash::Key;
use crate::status::{Account, Health};
use crate::time::Time;

const ACCOUNT: &str = "reader@home.example";
const DAYS: u32 = 30;
const SEED: Key = Key(1);

pub type Labelled = (Vec<u8>, Label);

pub struct Mail {
    /// The reader's folders held these, and their like comes every day.
    pub usual: Vec<Labelled>,
    /// Each comes once, and may take the filter by surprise.
    pub novel: Vec<Labelled>,
    /// These come in the last two days, and are left for the visitor to correct.
    pub latest: Vec<Labelled>,
}

impl Site {
    /// `engine` has an empty folder for its model.
    pub fn demo(engine: Engine, mail: &Mail) -> Result<Self> {
        let mut month = Month { engine: &engine, rows: Vec::new(), deliveries: 0, unsettled: Vec::new() };
        month.teach(mail.usual.iter().map(|(raw, label)| (Lesson::Learn(label.clone()), raw)))?;
        let now = Time::now();
        let (spam, ham): (Vec<_>, Vec<_>) = mail.usual.iter().partition(|(_, label)| label.is_spam());
        let mut novel = shuffled(mail.novel.iter());
        for age in (2..DAYS).rev() {
            let dice = SEED.then(Key(age.into()));
            let pick = |throw: u64| {
                let pile = if throw % 5 < 2 { &spam } else { &ham };
                pile.get((throw >> 8) as usize % pile.len().max(1)).copied()
            };
            let mut arrivals: Vec<_> =
                (1..6 + dice.derive(0) as u32 % 9).filter_map(|nth| pick(dice.derive(nth))).collect();
            // Spread evenly, with a few left for the last days.
            arrivals.extend(novel.drain(..(novel.len() + age as usize / 2) / (age as usize + 3)));
            for (left, (raw, label)) in (0..arrivals.len() as i64).rev().zip(arrivals) {
                month.deliver(
                    raw,
                    Time::of_seconds(now.days_earlier(age).seconds() - left * 2347),
                    Some(label),
                )?;
            }
            if age % 7 == 2 {
                month.settle(now.days_earlier(age))?;
            }
        }
        let latest = shuffled(mail.latest.iter().chain(novel));
        let step = 40 * 3600 / latest.len().max(1) as i64 + 67;
        for (left, (raw, _)) in (0..latest.len() as i64).rev().zip(latest) {
            month.deliver(raw, Time::of_seconds(now.seconds() - 300 - left * step), None)?;
        }
        History::open_or_create(&engine.settings().site_model, History::PATIENCE)?.append(&month.rows)?;
        Ok(Self { is_demo: true, ..Self::new(engine, None)? })
    }
}

/// In the same order at every start.
fn shuffled<'a>(messages: impl Iterator<Item = &'a Labelled>) -> Vec<&'a Labelled> {
    let mut all: Vec<_> = messages.collect();
    all.sort_by_key(|(raw, _)| Key::of(raw).0);
    all
}

struct Month<'a> {
    engine: &'a Engine,
    rows: Vec<NewRow>,
    deliveries: u64,
    /// The verdicts that the reader has let stand. A watcher learns them after a week.
    unsettled: Vec<(u64, Labelled)>,
}

impl Month<'_> {
    fn teach<'m>(&self, lessons: impl Iterator<Item = (Lesson, &'m Vec<u8>)>) -> Result<()> {
        let taught = self.engine.train(None, Some(&ModelOptions::default()), |training| {
            let teacher = training.teacher();
            lessons
                .filter_map(|(lesson, raw)| teacher.prepare(&lesson, raw))
                .try_for_each(|one| training.push(one))
        });
        taught.map(drop)
    }

    fn settle(&mut self, time: Time) -> Result<()> {
        let settled = std::mem::take(&mut self.unsettled);
        for (key, (_, label)) in &settled {
            let row = NewRow::new(
                Draft::default(),
                Actor::watcher(ACCOUNT, *key, None),
                Action::Settled(label.clone()),
                DAYS,
            );
            self.rows.push(NewRow { time, ..row });
        }
        self.teach(settled.iter().map(|(_, (raw, label))| (Lesson::Presume(label.clone()), raw)))
    }

    /// With a `label`, the reader answers a verdict that is wrong or unsure.
    fn deliver(&mut self, raw: &[u8], time: Time, label: Option<&Label>) -> Result<()> {
        self.deliveries += 1;
        let id = format!("Message-ID: <{}.", self.deliveries);
        let raw = String::from_utf8_lossy(raw).replacen("Message-ID: <", &id, 1).into_bytes();
        let judges = self.engine.judges(None)?;
        let envelope = &Envelope::default();
        let mut reading = judges.read(&raw, envelope);
        let verdict = judges.judge(&mut reading, envelope)?;
        let known = judges.known(&reading, envelope, &verdict);
        let actor = Actor::watcher(ACCOUNT, self.deliveries, None);
        let mut add = |draft, action, time| {
            self.rows.push(NewRow { time, ..NewRow::new(draft, actor.clone(), action, DAYS) })
        };
        add(known.into(), if verdict.is_spam() { Action::Moved } else { Action::Kept }, time);
        let Some(label) = label else { return Ok(()) };
        if label.is_spam() == verdict.is_spam() && !verdict.is_unsure() {
            self.unsettled.push((self.deliveries, (raw, label.clone())));
            return Ok(());
        }
        let later = Time::of_seconds(time.seconds() + 1500);
        add(Draft::default(), Action::Learned(label.clone()), later);
        if label.is_spam() != verdict.is_spam() {
            add(Draft::default(), if label.is_spam() { Action::Moved } else { Action::Returned }, later);
        }
        self.teach([(Lesson::Learn(label.clone()), &raw)].into_iter())
    }
}

/// Moves the message after a press, as a watcher would.
pub(super) fn follow(history: &History, press: Press) -> Result<()> {
    let Some(row) = history.row(press.row)?.filter(|_| !matches!(press.button, Button::List(_))) else {
        return Ok(());
    };
    let life = history.life(&row)?;
    let is_spam = match life.correction() {
        Some(lesson) => lesson.action == Action::Learned(Label::Spam),
        None => life.first.action == Action::Moved,
    };
    if is_spam == (life.first.place == Some(Place::Junk)) {
        return Ok(());
    }
    let action = if is_spam { Action::Moved } else { Action::Returned };
    history.append(&[NewRow::new(Draft::default(), life.first.actor, action, DAYS)])
}

/// What a watcher would report. The page takes its counts from the history.
pub(super) fn account() -> Account {
    Account {
        mailbox: ACCOUNT.into(),
        health: Health::Watching,
        last_pass: Some(Time::now()),
        last_error: None,
        moved: 0,
        rescued: 0,
        missed: 0,
        sorted: 0,
        backlog: 0,
    }
}
