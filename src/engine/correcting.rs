//! Teaching from rows of the history, whose messages may be gone.

use super::Engine;
use super::kept_sample::KeptSample;
use super::training::Prepared;
use crate::error::{Error, Result};
use crate::features::parameters::ModelOptions;
use crate::features::sample::Sampler;
use crate::history::{Action, Actor, History, NewRow, Row, RowId, Via};
use crate::label::Label;
use crate::model::Model;
use crate::model::change::{Change, Edit};
use crate::model::correspondents;
use crate::model::users::User;
use std::collections::{BTreeMap, BTreeSet};

/// A person at work on a history.
pub struct Corrector<'a> {
    pub engine: &'a Engine,
    pub history: &'a History,
    pub person: Actor,
}

/// A row, and the label that its message is to have. `None` forgets it.
struct Wish {
    row: Row,
    label: Option<Label>,
    /// Unless the model holds the message so, it is left alone.
    only_if: Option<Option<Label>>,
    /// What the history is to say of it. `None` if it says so already.
    action: Option<Action>,
}

impl Wish {
    fn new(row: Row, label: Option<Label>) -> Self {
        let action = Some(label.clone().map_or(Action::Forgot, Action::Learned));
        Self { row, label, only_if: None, action }
    }
}

pub struct Corrected {
    pub row: Row,
    /// The label under which the model held the message.
    pub before: Option<Label>,
    pub after: Option<Label>,
}

/// What became of the messages that one user had taught.
#[derive(Default)]
pub struct TakenBack {
    pub forgotten: u64,
    /// They have the label again that they had before.
    pub restored: u64,
    /// Someone else has taught them too, or the lesson had changed nothing.
    pub left: u64,
    /// They were sent by that user, and no longer make correspondents.
    pub sent: u64,
    pub failures: Vec<Error>,
}

impl Corrector<'_> {
    pub fn row(&self, id: RowId) -> Result<Row> {
        let is_visible = |row: &Row| row.is_visible_to(self.person.user.as_ref());
        self.history.row(id)?.filter(is_visible).ok_or_else(|| {
            Error::invalid(format!(
                "the history has no row {id}; `spamlsh history` shows those that it still has"
            ))
        })
    }

    /// Gives a result for each message, in no order. A watcher then moves the messages that it still finds.
    pub fn correct(&self, ids: &[RowId], label: &Label) -> Result<Vec<Result<Corrected>>> {
        self.for_each_message(ids, |row, correction| {
            // A second press of a button adds no row, so that one undo takes the correction back.
            let is_repeat = correction.is_some_and(|last| {
                matches!(last.actor.via, Via::Correct | Via::Web)
                    && last.action.label() == Some(label)
                    && last.taught_by == self.person.name()
            });
            let wish = Wish::new(row, Some(label.clone()));
            Ok(Wish { action: wish.action.clone().filter(|_| !is_repeat), ..wish })
        })
    }

    /// Takes back the last correction of each row's message. A watcher then puts the message where it lay before.
    pub fn undo(&self, ids: &[RowId]) -> Result<Vec<Result<Corrected>>> {
        self.for_each_message(ids, |row, correction| {
            let own = correction.filter(|last| self.may_undo(last));
            let (lesson, taught) =
                own.and_then(|last| Some((last, last.action.label()?.clone()))).ok_or_else(|| {
                    Error::invalid(format!("the message of row {} has no correction to take back", row.id))
                })?;
            Ok(Wish {
                row: lesson.clone(),
                label: lesson.label_before.clone(),
                only_if: Some(Some(taught.clone())),
                action: Some(Action::TookBack(taught)),
            })
        })
    }

    /// A user may not take back what another recipient of the same message has taught.
    pub fn may_undo(&self, lesson: &Row) -> bool {
        let user = self.person.user.as_ref();
        user.is_none() || lesson.actor.user.as_ref() == user || lesson.taught_by == self.person.name()
    }

    /// `wish` gets a row, and the correction of its message that holds now.
    fn for_each_message(
        &self,
        ids: &[RowId],
        wish: impl Fn(Row, Option<&Row>) -> Result<Wish>,
    ) -> Result<Vec<Result<Corrected>>> {
        let (mut wishes, mut results, mut messages) = (Vec::new(), Vec::new(), BTreeSet::new());
        for &id in BTreeSet::from_iter(ids) {
            let made = self.row(id).and_then(|row| {
                let life = self.history.life(&row)?;
                messages.insert(life.first.id).then(|| wish(row, life.correction())).transpose()
            });
            match made {
                Ok(wish) => wishes.extend(wish),
                Err(error) => results.push(Err(error)),
            }
        }
        results.extend(self.fulfil(wishes, &self.person)?);
        Ok(results)
    }

    /// Puts each message that a user or an account has taught back as it was before.
    pub fn take_back(&self, name: &str) -> Result<TakenBack> {
        let mut theirs = self.history.lessons_by(name)?;
        theirs.retain(|row| self.person.user.is_none() || row.model_owner() == self.person.user.as_ref());
        let ids: BTreeSet<_> = theirs.iter().map(|row| row.id).collect();
        let messages: BTreeSet<_> = theirs.iter().map(|row| (row.model_owner(), row.identity)).collect();
        let mut wishes = Vec::new();
        for &(owner, identity) in &messages {
            let mut lessons = self.history.lessons_on(identity)?;
            // Letting a label stand overrules nobody.
            lessons.retain(|row| {
                row.model_owner() == owner
                    && (ids.contains(&row.id) || !matches!(row.action, Action::Settled(_)))
            });
            let own = lessons
                .split_off(lessons.iter().rposition(|row| !ids.contains(&row.id)).map_or(0, |last| last + 1));
            let (Some(first), Some(last)) = (own.first(), own.last()) else { continue };
            // A message that settled after it was gone has no note of what the model held.
            let by_others = lessons
                .last()
                .filter(|_| matches!(first.action, Action::Settled(_)))
                .and_then(|row| row.action.label());
            let label = first.label_before.as_ref().or(by_others).cloned();
            let only_if = Some(last.action.label().cloned());
            wishes.push(Wish { only_if, ..Wish::new(last.clone(), label) });
        }
        let mut taken = TakenBack::default();
        for result in self.fulfil(wishes, &Actor::new(self.person.via, None))? {
            match result {
                Ok(Corrected { before, after, .. }) if before == after => {}
                Ok(Corrected { after: Some(_), .. }) => taken.restored += 1,
                Ok(_) => taken.forgotten += 1,
                Err(error) => taken.failures.push(error),
            }
        }
        taken.left = (messages.len() - taken.failures.len()) as u64 - taken.restored - taken.forgotten;
        self.take_back_sent(name, &mut taken)?;
        Ok(taken)
    }

    fn take_back_sent(&self, name: &str, taken: &mut TakenBack) -> Result<()> {
        let mut by_owner = BTreeMap::<_, Vec<_>>::new();
        for row in
            self.history.sent_by(name)?.into_iter().filter(|row| row.is_visible_to(self.person.user.as_ref()))
        {
            let sample =
                KeptSample::decode(&self.history.sample(row.id)?).map_err(|error| about(&row, error));
            match sample.and_then(|sample| Ok((self.owner_of(&row)?.cloned(), sample))) {
                Ok((owner, sample)) => by_owner.entry(owner).or_default().push(sample),
                Err(error) => taken.failures.push(error),
            }
        }
        for (owner, samples) in by_owner {
            // Spam has taught nothing, so a user who sent only that has no model.
            if self.engine.models.of(owner.as_ref()).find()?.is_none() {
                taken.left += samples.len() as u64;
                continue;
            }
            let changed = self.engine.change(owner.as_ref(), None, |model| forget_sent(model, &samples))?;
            changed.delay.iter().for_each(|text| log::warn!("{text}"));
            taken.sent += changed.value;
            taken.left += samples.len() as u64 - changed.value;
        }
        Ok(())
    }

    /// Adds a row for what the person did about a message, when that taught nothing.
    pub fn note(&self, row: &Row, action: Action) -> Result<()> {
        self.record(&[NewRow::after(row, &self.person, action, None)])
    }

    /// The user whose model takes this person's lessons on the row. `None` is the site.
    pub(super) fn owner_of<'r>(&'r self, row: &'r Row) -> Result<Option<&'r User>> {
        match (row.model_owner(), &self.engine.settings.user_models) {
            (Some(user), None) => Err(Error::invalid(format!(
                "row {} is for {user}'s own model; name the folder of the users' models with --user-models",
                row.id
            ))),
            // One of its recipients must not teach the site's model for all.
            (None, Some(_)) if row.actor.user.is_none() => Ok(self.person.user.as_ref()),
            (owner, _) => Ok(owner),
        }
    }

    /// A user who has no model yet was judged by the site's, so the new one must take that model's samples.
    pub(super) fn options_for(
        &self,
        owner: Option<&User>,
        sample: Option<&KeptSample>,
    ) -> Result<ModelOptions> {
        let usual = ModelOptions::default();
        if self.engine.models.of(owner).find()?.is_some()
            || sample.is_none_or(|sample| sample.fits(&Sampler::new(usual.parameters())))
        {
            return Ok(usual);
        }
        Ok(self.engine.models.site.find()?.map_or(usual, |site| {
            let parameters = site.parameters().clone();
            ModelOptions {
                preset: Some(parameters.preset),
                threshold: Some(parameters.threshold),
                stop_words: Some(parameters.stop_words),
            }
        }))
    }

    /// Each model is changed once, and so is fitted once.
    fn fulfil(&self, wishes: Vec<Wish>, person: &Actor) -> Result<Vec<Result<Corrected>>> {
        let (mut by_owner, mut results) = (BTreeMap::<_, Vec<_>>::new(), Vec::new());
        for wish in wishes {
            let sample = KeptSample::decode(&self.history.sample(wish.row.id)?)
                .map_err(|error| about(&wish.row, error));
            match sample.and_then(|sample| Ok((self.owner_of(&wish.row)?.cloned(), sample))) {
                Ok((owner, sample)) => by_owner.entry(owner).or_default().push((wish, sample)),
                Err(error) => results.push(Err(error)),
            }
        }
        for (owner, wishes) in by_owner {
            let options = self.options_for(owner.as_ref(), wishes.first().map(|(_, sample)| sample))?;
            let mut rows = Vec::new();
            let taught = self.engine.train(owner.as_ref(), Some(&options), |training| {
                for (wish, sample) in wishes {
                    match prepare(training.teacher().model, &wish, &sample) {
                        Ok(None) => {}
                        Ok(Some((prepared, before))) => {
                            training.push(prepared)?;
                            let row = wish
                                .action
                                .map(|action| NewRow::after(&wish.row, person, action, before.clone()));
                            rows.extend(row.map(|row| owner.iter().fold(row, NewRow::in_model_of)));
                            results.push(Ok(Corrected { row: wish.row, before, after: wish.label }));
                        }
                        Err(error) => results.push(Err(about(&wish.row, error))),
                    }
                }
                Ok(())
            })?;
            taught.delay.iter().for_each(|text| log::warn!("{text}"));
            self.record(&rows)?;
        }
        Ok(results)
    }

    fn record(&self, rows: &[NewRow]) -> Result<()> {
        self.history.append(rows).map_err(|error| {
            let text = format!(
                "the model is changed, but neither the history nor a watcher knows: {error}; then do it again"
            );
            Error::new(error.kind(), text).caused_by(error)
        })
    }
}

/// With the label that the model holds now. `None` if the message is to be left alone.
fn prepare(model: &Model, wish: &Wish, sample: &KeptSample) -> Result<Option<(Prepared, Option<Label>)>> {
    let (id, held) = sample.held_by(model)?;
    let has_changed = wish.only_if.as_ref().is_some_and(|expected| *expected != held);
    match wish.action {
        // A model that holds the earlier label already only needs the history to catch up.
        Some(Action::TookBack(_)) if has_changed && wish.label != held => {
            return Err(Error::invalid(
                "its message has been taught otherwise since, so it is left as it is",
            ));
        }
        Some(Action::TookBack(_)) => {}
        _ if has_changed || (wish.only_if.is_some() && wish.label == held) => return Ok(None),
        _ => {}
    }
    let edit = wish.label.as_ref().map_or(Ok(Edit::Forget(id)), |label| sample.learning(model, label))?;
    Ok(Some((Prepared(edit), held)))
}

/// Returns how many of the messages the model held as sent.
fn forget_sent(model: &Model, samples: &[KeptSample]) -> Result<u64> {
    let (mut edits, mut forgotten) = (Vec::new(), BTreeSet::new());
    for sample in samples {
        let (id, label) = sample.held_by(model)?;
        let is_sent = model.read(|contents| Ok(correspondents::find(contents.tables, id)?.is_some()))?;
        if is_sent && forgotten.insert(id) {
            edits.push(Edit::Forget(id));
            // Forgetting also drops what a colleague who received the message has taught of it.
            edits.extend(label.map(|label| sample.learning(model, &label)).transpose()?);
        }
    }
    let changes: Vec<Change> = edits.into_iter().chain([Edit::Settle]).map(Change::from).collect();
    model.apply(&changes).map(|_| forgotten.len() as u64)
}

fn about(row: &Row, error: Error) -> Error {
    Error::new(error.kind(), format!("cannot teach from row {}: {error}", row.id)).caused_by(error)
}
