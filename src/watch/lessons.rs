//! Teaches the lessons that are due, and ends the waits that are over.

use super::classifier::{Delivery, Material};
use super::life::{Class, Event, Lesson, Life, Sighting, Teaching};
use super::{News, Watcher};
use crate::engine::training;
use crate::error::Result;
use crate::label::Label;
use ahash::AHashSet;
use std::collections::BTreeMap;
use std::time::Duration;

/// Mail ends its wait all day long, and to download all waiting mail again after each such lesson would cost too much.
const BETWEEN_JUDGING_AGAIN: Duration = Duration::from_secs(6 * 3600);

impl Watcher<'_> {
    /// Ham gets the category of the folder that holds it.
    pub(super) fn labelled(&self, delivery: Delivery, lesson: Lesson) -> training::Lesson {
        let folder = self.journal.life(delivery).and_then(Life::seen).and_then(Sighting::category);
        let category = folder.and_then(|key| self.folder(key)?.category.clone());
        let label = |class| if class == Class::Spam { Label::Spam } else { category.unwrap_or(Label::Ham) };
        match lesson {
            Lesson::Taught(class) => training::Lesson::Learn(label(class)),
            Lesson::Presumed(class) => training::Lesson::Presume(label(class)),
            Lesson::Sent => training::Lesson::Sent,
        }
    }

    /// The journal hears of a lesson only once the model and the history have it.
    pub(super) fn teach(&mut self) -> Result<()> {
        let due = self.all_due(|due| due.lesson.filter(|&(_, how)| how != Teaching::InBulk));
        if due.is_empty() {
            return Ok(());
        }
        let lessons: BTreeMap<_, _> =
            due.iter().map(|(&one, &(lesson, _))| (one, self.labelled(one, lesson))).collect();
        self.journal.commit()?;
        let (mut drafts, mut fetched) = (Vec::new(), Ok(()));
        self.classifier.clone().train(true, &mut |pupil| {
            let (there, gone): (Vec<_>, Vec<_>) = due.keys().partition(|&&one| self.is_there(one));
            for delivery in gone {
                let sample = self.journal.samples.get(&delivery).map(|sample| Material::Sample(sample));
                let draft = sample.map(|sample| pupil.learn(&lessons[&delivery], sample));
                drafts.push((delivery, draft.transpose()?.flatten()));
            }
            // What has been fetched is learned, even if the server then hangs up.
            fetched = self.fetch(there, &mut |delivery, raw| {
                let draft = raw.map(|raw| pupil.learn(&lessons[&delivery], Material::Message(raw)));
                drafts.push((delivery, draft.transpose()?.flatten()));
                Ok(())
            });
            Ok(())
        })?;
        let (mut spam, mut ham, mut rows) = (0, 0, Vec::new());
        for (delivery, draft) in drafts {
            self.journal.record(delivery, if draft.is_some() { Event::Taught } else { Event::Unteachable });
            self.witness.just_taught.insert(delivery);
            let (lesson, how) = due[&delivery];
            if let Some((draft, action)) =
                draft.zip(lessons[&delivery].action()).filter(|_| how == Teaching::Now)
            {
                *if lesson.class() == Some(Class::Spam) { &mut spam } else { &mut ham } += 1;
                rows.push((delivery, draft, action));
            }
        }
        self.classifier.record(rows);
        self.journal.commit()?;
        (self.tell)(News::Learned { spam, ham, left: None })?;
        fetched
    }

    pub(super) fn end_waits(&mut self) -> Result<()> {
        let due = self.all_due(|due| due.review.then_some(()));
        if due.is_empty() {
            return Ok(());
        }
        let rescued = self.journal.messages.values().filter(|message| message.life.is_rescued());
        let rescued_senders: AHashSet<_> = rescued.filter_map(|message| message.sender).collect();
        let (there, gone): (Vec<_>, Vec<_>) = due.into_keys().partition(|&one| self.is_there(one));
        let (judged, fetched) = self.judge(there);
        for (delivery, judged) in judged.into_iter().chain(gone.into_iter().map(|one| (one, None))) {
            let sender = self.journal.messages.get(&delivery).and_then(|message| message.sender);
            let is_sender_rescued = sender.is_some_and(|sender| rescued_senders.contains(&sender));
            self.journal.record(
                delivery,
                Event::Reviewed { opinion: judged.map(|one| one.opinion), is_sender_rescued },
            );
        }
        let before = self.classifier.revision()?;
        self.teach()?;
        if let Some((revision, then)) = self.journal.facts.judged_again
            && revision == before
            && self.is_remote
            && self.options.settle_days > 0
            && self.now().since(then) < BETWEEN_JUDGING_AGAIN
        {
            self.journal.facts_mut().judged_again = Some((self.classifier.revision()?, then));
        }
        fetched
    }

    fn is_there(&self, delivery: Delivery) -> bool {
        self.journal.life(delivery).and_then(Life::seen).is_some()
    }
}
