//! Asks whichever learner a model has: the present one, or an earlier one while it knows more.

use super::contents::Contents;
use super::fitting::{self, Part};
use super::legacy;
use super::reservoir::Reservoir;
use super::state::ClassId;
use crate::error::Result;
use crate::features::FEATURE_VERSION;
use crate::features::clues::Share;
use crate::features::example::Example;
use crate::features::reading::Reading;
use crate::features::text;
use crate::label::Label;
use crate::learner::Opinion;
use crate::learner::advice::{self, Status};
use crate::learner::combiner::Margins;
use crate::learner::signs::Trust;

const SPAM: Part = Part::Class(ClassId::SPAM);

/// The best label for a message if it is not spam.
pub struct Category {
    pub label: Label,
    /// Against the other wanted mail: near +1 for a typical member. `None` if there was nothing to choose from.
    pub margin: Option<f32>,
}

impl Contents<'_> {
    /// `None` while the learner is off.
    pub fn opinion<'e>(
        &self,
        reading: &Reading,
        example: impl Fn() -> &'e Example,
        with_starter: bool,
    ) -> Result<Option<Opinion>> {
        if !self.method().has_learner {
            return Ok(None);
        }
        let margin =
            |part| Ok::<_, crate::Error>(self.weights(part)?.map(|weights| weights.margin(example())));
        let starter = || if with_starter { margin(Part::Starter) } else { Ok(None) };
        if self.has_former_learner()? {
            return legacy::opinion(self.tables, &self.state, reading, starter);
        }
        let Some(own) = margin(SPAM)? else { return Ok(None) };
        self.combine(Margins { own: Some(own), starter: starter()? }, example()).map(Some)
    }

    /// For a model whose learner is off. `None` while it has too little ham.
    pub fn opinion_of_starter<'e>(&self, example: impl Fn() -> &'e Example) -> Result<Option<Opinion>> {
        let Some(starter) = self.weights(Part::Starter)? else { return Ok(None) };
        self.combine(Margins { own: None, starter: Some(starter.margin(example())) }, example()).map(Some)
    }

    fn combine(&self, margins: Margins, example: &Example) -> Result<Opinion> {
        self.combiner()?
            .and_then(|combiner| combiner.opinion(margins, example))
            .ok_or_else(fitting::damaged_weights)
    }

    /// `None` while it has no ham.
    pub fn trust(&self) -> Result<Option<Trust>> {
        // An earlier learner's cut-off knows nothing of signs.
        if self.has_former_learner()? {
            return Ok(Some(Trust::NONE));
        }
        Ok(self.combiner()?.map(|combiner| combiner.trust))
    }

    pub fn category<'e>(
        &self,
        reading: &Reading,
        example: impl Fn() -> &'e Example,
    ) -> Result<Option<Category>> {
        let has_learner = self.method().has_learner;
        let wanted =
            || self.state.each_class().skip(1).filter(|(_, class)| has_learner && class.messages > 0);
        if wanted().count() < 2 {
            return Ok(wanted()
                .next()
                .map(|(_, class)| Category { label: class.label().clone(), margin: None }));
        }
        let classes: Vec<_> = wanted().map(|(id, _)| id).collect();
        let margin = |&id| Ok(self.weights(Part::Class(id))?.map(|weights| weights.margin(example())));
        let margins = match legacy::margins(self.tables, &self.state, reading, &classes)? {
            Some(margins) => margins,
            None => classes.iter().map(margin).collect::<Result<_>>()?,
        };
        let best = wanted().zip(margins).reduce(|best, next| if next.1 > best.1 { next } else { best });
        Ok(best.map(|((_, class), margin)| Category { label: class.label().clone(), margin }))
    }

    pub fn shares<'e>(
        &self,
        reading: &Reading,
        example: impl Fn() -> &'e Example,
        with_starter: bool,
    ) -> Result<Vec<Share>> {
        if let Some(shares) = legacy::shares(self.tables, reading)? {
            return Ok(shares);
        }
        let Some(weights) = self.weights(SPAM)?.or(self.weights(Part::Starter)?.filter(|_| with_starter))
        else {
            return Ok(Vec::new());
        };
        let share = weights.shares(example());
        Ok(text::clues(reading)
            .into_iter()
            .map(|clue| clue.weigh(|&(group, cell)| share(group, cell)))
            .collect())
    }

    pub fn learner_status(&self) -> Result<Status> {
        self.learner_status_with(true)
    }

    pub fn learner_status_with(&self, with_starter: bool) -> Result<Status> {
        if let Some(status) = legacy::status(self.tables, &self.state)? {
            return Ok(status);
        }
        let reservoir = Reservoir::load(self.tables, &self.state)?;
        let experience = reservoir.experience();
        let mut advice = advice::advise(experience, reservoir.survey.as_ref());
        advice.extend(legacy::advice(&self.state, &reservoir));
        let (own, starter) = (self.weights(SPAM)?, self.weights(Part::Starter)?.filter(|_| with_starter));
        Ok(Status {
            has_starter: starter.is_some(),
            expected: self
                .combiner()?
                .filter(|_| own.is_some() || starter.is_some())
                .map(|one| one.expected(starter.is_some())),
            is_active: own.is_some(),
            feature_version: FEATURE_VERSION,
            spam_examples: reservoir.holding(ClassId::SPAM).examples,
            ham_examples: reservoir.classes.iter().skip(1).map(|class| class.examples).sum(),
            missing: experience.missing(),
            advice,
        })
    }
}
