//! The models that judge one user's mail: the user's own on top of the site's.

use super::Engine;
use super::checks::Checks;
use crate::error::Result;
use crate::features::parameters::Parameters;
use crate::features::reading::Reading;
use crate::filter::Policy;
use crate::filter::case::Case;
use crate::filter::explain::Explanation;
use crate::filter::layers::Layers;
use crate::filter::reputation::Reputation;
use crate::filter::verdict::Verdict;
use crate::history::seal::is_sealed;
use crate::mail::envelope::Envelope;
use crate::mail::header::Address;
use crate::mail::picture::look::Search;
use crate::model::Model;
use crate::model::users::User;
use std::borrow::Cow;
use std::path::PathBuf;
use std::sync::Arc;

/// Holds its models open, so it suits a run over many messages.
pub struct Judges {
    /// The user's model, or else the site's.
    top: Arc<Model>,
    /// The site's, under a user's.
    below: Option<Arc<Model>>,
    /// A user who is named by an address is a recipient.
    reader: Option<Address>,
    policy: Policy,
    checks: Checks,
    site_model: PathBuf,
}

impl Engine {
    /// Whether the settings give something to judge by before there is a model.
    pub fn judges_untrained(&self) -> bool {
        let policy = &self.settings.policy;
        !policy.rules.is_empty()
            || !policy.blocked_endings.is_empty()
            || self.settings.checks.asks_dns_lists()
    }

    /// If one of two models cannot be used, the other judges alone, with a warning.
    pub fn judges(&self, user: Option<&User>) -> Result<Judges> {
        self.judges_with(user, self.judges_untrained())
    }

    /// For mail that this user sends. It has not been signed yet and comes from any address, so it would fail the
    /// checks of its sender.
    pub(super) fn judges_of_outgoing(&self, user: Option<&User>) -> Result<Judges> {
        Ok(Judges { reader: None, checks: Checks::default(), ..self.judges_with(user, true)? })
    }

    fn judges_with(&self, user: Option<&User>, may_lack_model: bool) -> Result<Judges> {
        let site = &self.models.site;
        let own = self.models.own(user).and_then(|live| live.find().inspect_err(warn_of_own).ok().flatten());
        let (top, below) = match own {
            Some(own) => (own, site.find().inspect_err(warn_of_site).ok().flatten()),
            None if may_lack_model => (site.find()?.map_or_else(|| self.models.empty(), Ok)?, None),
            None => (site.current()?, None),
        };
        let reader = user.and_then(|user| Address::parse(&user.to_string()));
        Ok(Judges {
            top,
            below,
            reader,
            policy: self.settings.policy.clone(),
            checks: self.settings.checks.clone(),
            site_model: self.settings.site_model.clone(),
        })
    }
}

fn warn_of_own(error: &crate::Error) {
    log::warn!("{error}; the site's model judges this user's mail meanwhile");
}

fn warn_of_site(error: &crate::Error) {
    log::warn!("{error}; the user's model judges alone meanwhile");
}

impl Judges {
    pub fn parameters(&self) -> &Parameters {
        self.top.parameters()
    }

    pub fn classify(&self, raw: &[u8], envelope: &Envelope) -> Result<Verdict> {
        self.judge(&mut self.read(raw, envelope), envelope)
    }

    /// The same for several messages, for which the models' tables are then looked up and decoded only once.
    pub fn classify_all(&self, group: &[&[u8]], envelope: &Envelope) -> Vec<Result<Verdict>> {
        let judge_all = |layers: Layers| {
            let judge = |raw: &&[u8]| self.judge_by(layers, &mut self.read(raw, envelope), envelope).map(Ok);
            group.iter().map(judge).collect()
        };
        // A model is not held during a wait for DNS, and damage must cost only the messages that meet it.
        let together = (!self.checks.asks_dns()).then(|| self.ask_both(judge_all).ok()).flatten();
        together.unwrap_or_else(|| group.iter().map(|raw| self.classify(raw, envelope)).collect())
    }

    pub fn explain(&self, raw: &[u8], envelope: &Envelope) -> Result<(Verdict, Explanation)> {
        let mut reading = self.read(raw, envelope);
        let verdict = self.judge(&mut reading, envelope)?;
        let explanation = self.with_case(&reading, envelope, |case| Explanation::new(case, &verdict))?;
        Ok((verdict, explanation))
    }

    pub fn reputation(&self, sender: &Address) -> Result<Reputation> {
        self.ask(|layers| Reputation::of(layers, sender, Some(sender), &self.policy))
    }

    /// Parses a message and checks its sender. The judges of any user can then judge that reading.
    pub fn read<'m>(&self, raw: &'m [u8], envelope: &Envelope) -> Reading<'m> {
        let mut reading = self.checks.read_to_judge(raw, envelope);
        reading.is_own_digest = is_sealed(&self.site_model, &reading);
        reading
    }

    pub fn judge(&self, reading: &mut Reading, envelope: &Envelope) -> Result<Verdict> {
        let _turn = self.checks.turn();
        self.ask(|layers| self.judge_by(layers, reading, envelope))
    }

    /// It opens the reading's pictures, unless the message is plain spam without them: decoding them costs more
    /// than all the rest.
    fn judge_by(&self, layers: Layers, reading: &mut Reading, envelope: &Envelope) -> Result<Verdict> {
        let envelope = self.addressed(envelope);
        let verdict_on =
            |reading: &Reading| Verdict::of(&Case::new(layers, reading, &envelope, &self.policy));
        let verdict = verdict_on(reading)?;
        let is_plain_spam = verdict.is_spam() && !verdict.is_unsure();
        if !is_plain_spam && reading.open_pictures(Search::Codes) { verdict_on(reading) } else { Ok(verdict) }
    }

    /// The user's model, or else the site's.
    pub(super) fn model(&self) -> &Model {
        &self.top
    }

    /// The envelope with the user among its recipients.
    pub(super) fn addressed<'e>(&self, envelope: &'e Envelope) -> Cow<'e, Envelope> {
        let mut envelope = Cow::Borrowed(envelope);
        if let Some(reader) = &self.reader {
            envelope.to_mut().recipients.push(reader.clone());
        }
        envelope
    }

    pub(super) fn with_case<T>(
        &self,
        reading: &Reading,
        envelope: &Envelope,
        question: impl Fn(&Case) -> Result<T>,
    ) -> Result<T> {
        let envelope = self.addressed(envelope);
        self.ask(|layers| question(&Case::new(layers, reading, &envelope, &self.policy)))
    }

    /// Damage may show only now, in either model. The question is then put to each alone.
    fn ask<T>(&self, mut question: impl FnMut(Layers) -> Result<T>) -> Result<T> {
        self.ask_both(&mut question).or_else(|error| {
            let Some(site) = &self.below else { return Err(error) };
            let mut alone = |model: &Model| model.read(|contents| question(Layers::alone(contents)));
            let by_site = alone(site).inspect(|_| warn_of_own(&error));
            by_site.or_else(|error| alone(&self.top).inspect(|_| warn_of_site(&error)))
        })
    }

    fn ask_both<T>(&self, mut question: impl FnMut(Layers) -> Result<T>) -> Result<T> {
        self.top.read(|top| match &self.below {
            Some(site) => site.read(|site| question(Layers::both(top, site))),
            None => question(Layers::alone(top)),
        })
    }
}
