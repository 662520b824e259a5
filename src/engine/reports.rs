//! What several users report as spam, the site's model learns too.
//!
//! Nothing is stored for this. The users' models are the record of who has reported what, so a lesson that was taken
//! back, pruned or taught on another host counts as it should.

use super::Engine;
use crate::error::Result;
use crate::features::identity::MessageId;
use crate::features::parameters::{ModelOptions, Parameters};
use crate::model::Model;
use crate::model::change::{Change, Edit};
use crate::model::contents::Contents;
use crate::model::index::{Kind, Side};
use crate::model::state::{Basis, Record};
use crate::model::users::User;
use crate::sketch::minhash::Signature;
use crate::time::Time;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

const LEAST_REPORTERS: usize = 3;
/// An older report is of an earlier campaign.
const REPORT_DAYS: u32 = 30;
/// The Jaccard similarity of two texts that share half of their shingles. A common footer stays below it.
const SAME_CAMPAIGN: f64 = 1.0 / 3.0;
/// A run with more spam than this is the import of an archive, and no report.
const MOST_REPORTS: usize = 200;
/// The site's model keeps a reported message under an id with these bytes in it. So a rescue can take that lesson
/// back, and never one that the administrator gave.
const MARK: [u8; 4] = *b"rprt";
const MARK_PLACE: std::ops::Range<usize> = 4..8;

fn marked(mut id: MessageId) -> MessageId {
    id.0[MARK_PLACE].copy_from_slice(&MARK);
    id
}

/// A message and its near-duplicates.
#[derive(Clone)]
struct Campaign {
    id: MessageId,
    signature: Option<Signature>,
}

impl Campaign {
    fn of(contents: &Contents, record: &Record) -> Self {
        let signature =
            (!record.signature.is_empty()).then(|| contents.sampler.hasher.unpack(record.signature));
        Self { id: record.id, signature }
    }

    /// What a model holds of it as spam, or as ham.
    fn members<'t>(&self, contents: &Contents<'t>, side: Side) -> Result<Vec<Record<'t>>> {
        let mut members = Vec::new();
        // A text that is too short to compare is still known by its id.
        for id in [self.id, marked(self.id)] {
            if contents.label_of(id)?.is_some_and(|label| label.is_spam() == (side == Side::Spam)) {
                members.extend(Record::find(contents.tables, id)?);
            }
        }
        if let Some(signature) = &self.signature {
            let least = SAME_CAMPAIGN.max(contents.sampler.parameters.threshold);
            let near = contents.neighbours(&contents.index(Kind::Bands)?, signature, side)?;
            members.extend(near.into_iter().filter(|one| one.similarity >= least).map(|one| one.record));
        }
        Ok(members)
    }

    /// The lessons on it that the site's model has from reports. One with no signature goes by this campaign's id.
    fn lessons_in(&self, site: &Model) -> Result<Vec<(MessageId, Self)>> {
        site.read(|contents| {
            let members = self.members(contents, Side::Spam)?;
            let from_reports = members.iter().filter(|record| record.id == marked(record.id));
            let own = |record: &Record| {
                if record.signature.is_empty() { self.clone() } else { Self::of(contents, record) }
            };
            Ok(from_reports.map(|record| (record.id, own(record))).collect())
        })
    }
}

#[derive(Default)]
struct Votes {
    reporters: BTreeSet<User>,
    is_rescued: bool,
}

impl Votes {
    fn convict(&self) -> bool {
        self.reporters.len() >= LEAST_REPORTERS && !self.is_rescued
    }
}

/// What one run of lessons means for the site's model.
pub(super) struct Reports {
    /// `None` for lessons on the site's model itself.
    user: Option<User>,
    parameters: Parameters,
    site: Option<Arc<Model>>,
    reported: Vec<(Campaign, Edit)>,
    /// Lessons of the site's that someone has contradicted.
    rescued: BTreeSet<MessageId>,
    /// Lessons of the site's that have lost a report.
    doubted: BTreeMap<MessageId, Campaign>,
}

impl Reports {
    /// Before the edit is applied to `model`, which still holds what it forgets.
    pub fn note(&mut self, model: &Model, edit: &Edit) -> Result<()> {
        if let Some(learning) = edit.learning().filter(|learning| learning.basis == Basis::Taught) {
            let campaign = Campaign { id: learning.sample.id, signature: learning.sample.signature.clone() };
            if !learning.label.is_spam() {
                let lessons = self.site.as_deref().map(|site| campaign.lessons_in(site)).transpose()?;
                self.rescued.extend(lessons.into_iter().flatten().map(|(id, _)| id));
            } else if self.user.is_some() && self.reported.len() <= MOST_REPORTS {
                self.reported.push((campaign, edit.clone()));
            }
        } else if let (Edit::Forget(id), Some(site), Some(_)) = (edit, &self.site, &self.user) {
            let held = model.read(|contents| {
                Ok(Record::find(contents.tables, *id)?.map(|record| Campaign::of(contents, &record)))
            })?;
            self.doubted
                .extend(held.map(|campaign| campaign.lessons_in(site)).transpose()?.into_iter().flatten());
        }
        Ok(())
    }
}

impl Engine {
    /// `None` unless users have models, and the site's can take the samples of this one.
    pub(super) fn reports(&self, user: Option<&User>, model: &Model) -> Option<Reports> {
        self.settings.user_models.as_ref().filter(|_| !self.is_rehearsal)?;
        let (site, parameters) = (self.models.site.find().ok()?, model.parameters().clone());
        let of_site = site
            .as_ref()
            .map_or_else(|| ModelOptions::default().parameters(), |site| site.parameters().clone());
        let (reported, rescued, doubted) = Default::default();
        let is_alike = of_site.difference(&parameters).is_none();
        is_alike.then(|| Reports { user: user.cloned(), parameters, site, reported, rescued, doubted })
    }

    /// Once the lessons are committed.
    pub(super) fn pass_on(&self, mut reports: Reports) -> Result<()> {
        if reports.reported.len() > MOST_REPORTS {
            reports.reported.clear();
        }
        let mut votes = self.votes(&reports)?.into_iter();
        let mut edits = Vec::new();
        for ((_, mut edit), mut votes) in reports.reported.into_iter().zip(&mut votes) {
            // On a shared model, this user's own lesson may still be in the outbox.
            votes.reporters.extend(reports.user.clone());
            if let (true, Edit::Learn { sample, .. }) = (votes.convict(), &mut edit) {
                let names: Vec<_> = votes.reporters.iter().take(10).map(User::to_string).collect();
                log::info!(
                    "{} have reported spam {}, so the site's model learns it too",
                    names.join(", "),
                    sample.id
                );
                sample.id = marked(sample.id);
                edits.push(edit);
            }
        }
        let acquitted = reports.doubted.into_keys().zip(votes).filter(|(_, votes)| !votes.convict());
        for id in reports.rescued.into_iter().chain(acquitted.map(|(id, _)| id)) {
            log::info!("the users no longer agree on spam {id}, so the site's model forgets it");
            edits.push(Edit::Forget(id));
        }
        if edits.is_empty() {
            return Ok(());
        }
        let changes: Vec<Change> = edits.into_iter().chain([Edit::Settle]).map(Change::from).collect();
        self.change(None, Some(&ModelOptions::default()), |site| site.apply(&changes)).map(drop)
    }

    /// On each reported campaign, and then on each doubted one. Every model is opened once.
    fn votes(&self, reports: &Reports) -> Result<Vec<Votes>> {
        let recently = Time::now().days_earlier(REPORT_DAYS);
        // A lesson that the site has taken does not lapse as its reports grow old.
        let new = reports.reported.iter().map(|(campaign, _)| (campaign, recently));
        let campaigns: Vec<_> = new.chain(reports.doubted.values().map(|old| (old, Time(0)))).collect();
        let mut all: Vec<_> = campaigns.iter().map(|_| Votes::default()).collect();
        let Some(folder) = self.settings.user_models.as_ref().filter(|_| !all.is_empty()) else {
            return Ok(all);
        };
        let mut poll = |model: &Model, user: Option<&User>| {
            model.read(|contents| {
                for (&(campaign, since), votes) in campaigns.iter().zip(&mut all) {
                    votes.is_rescued |= !campaign.members(contents, Side::Ham)?.is_empty();
                    if campaign.members(contents, Side::Spam)?.iter().any(|spam| spam.learned >= since) {
                        votes.reporters.extend(user.cloned());
                    }
                }
                Ok(())
            })
        };
        reports.site.as_deref().map_or(Ok(()), |site| poll(site, None))?;
        for user in User::all_in(folder) {
            let model = Model::find(&user.model_in(folder)).map(|model| {
                model.filter(|model| model.parameters().difference(&reports.parameters).is_none())
            });
            // One damaged model must not keep every other user unprotected. `spamlsh check` names it.
            if let Err(error) =
                model.and_then(|model| model.map_or(Ok(()), |model| poll(&model, Some(&user))))
            {
                log::debug!("{error}; the reports of {user} are not counted");
            }
        }
        Ok(all)
    }
}
