//! The first stage: what the lists and the blacklist say of a sender.

use super::case::Case;
use super::findings::mailing_list;
use super::layers::{Layer, Layers, Overlay, Role};
use super::policy::Policy;
use crate::error::{Error, Result};
use crate::features::sample::parties::Parties;
use crate::features::sample::sender_key;
use crate::mail::author::Sharing;
use crate::mail::header::Address;
use crate::model::contents::Contents;
use crate::model::index::Side;
use crate::model::lists::{Cover, Listing};
use crate::model::senders::{self, History};
use crate::sketch::hash::Key;
use crate::time::Time;

/// So many spam from one sender put it on the blacklist.
const STRIKES: u8 = 2;
/// It takes so many where a lesson is about one of many writers, and the blame falls on all.
const SHARED_STRIKES: u8 = 4;
/// A lesson weighs this much of the one after it, and a ham weighs as much as so many spam. With these, four spam
/// in a row outweigh one ham and five outweigh any number, and one ham after them clears the sender.
const FADING: f64 = 2.0 / 3.0;
const HAM_WEIGHT: f64 = 2.0;
/// So many lessons of one kind in a row are all that a record can say.
const FULL_RUN: u8 = 5;
/// That a list has brought no ham means little until the model has learned this much.
const TELLING_HAM: u32 = 100;
/// A spammer's group floods its victims within so many days. An honest list that anyone can post to collects its
/// spam over weeks, so that counts for less.
const FLOOD_DAYS: u32 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Blacklisting {
    Clear,
    Blacklisted,
    /// Its ham outweighs its spam, which may have been forged.
    SparedByHam,
    Expired,
    SparedAsCorrespondent,
    /// It is the reader's own address, which spam forges.
    SparedAsReader,
}

/// A party's lessons, with the later ones weighing more.
#[derive(Clone, Copy, Debug, Default)]
struct Trend {
    /// In units of the latest spam. Ham counts below zero.
    balance: f64,
    spam_in_a_row: u8,
    ham_in_a_row: u8,
}

impl Trend {
    fn of(contents: &Contents, parties: impl Iterator<Item = Key>, history: History) -> Result<Self> {
        let after =
            |start: Self, side, times: u32| (0..times.min(32)).fold(start, |trend, _| trend.after(side));
        if history.ham == 0 || history.spam == 0 || !contents.method().has_guards {
            let ham = after(Self::default(), Side::Ham, if history.spam == 0 { history.ham } else { 0 });
            return Ok(after(ham, Side::Spam, history.spam.into()));
        }
        let lessons = contents.lessons_in_order(parties)?;
        let ham = lessons.iter().filter(|lesson| lesson.side == Side::Ham).count() as u32;
        // The rest of its ham is older than all of these.
        let older =
            Self { ham_in_a_row: 0, ..after(Self::default(), Side::Ham, history.ham.saturating_sub(ham)) };
        Ok(lessons.iter().fold(older, |trend, lesson| trend.after(lesson.side)))
    }

    fn after(self, side: Side) -> Self {
        let (faded, Self { spam_in_a_row: spam, ham_in_a_row: ham, .. }) = (FADING * self.balance, self);
        match side {
            Side::Spam => {
                Self { balance: faded + 1.0, spam_in_a_row: spam.saturating_add(1), ham_in_a_row: 0 }
            }
            Side::Ham => {
                Self { balance: faded - HAM_WEIGHT, spam_in_a_row: 0, ham_in_a_row: ham.saturating_add(1) }
            }
        }
    }

    /// Whether it is as bad as that of a stranger who has just reached the blacklist.
    fn convicts(self) -> bool {
        self.balance >= (0..STRIKES).fold(Self::default(), |trend, _| trend.after(Side::Spam)).balance
    }
}

#[derive(Clone, Debug)]
pub struct Reputation {
    pub address: Address,
    parties: Parties,
    /// The list or the service that takes the blame for all its writers. The history is then its own.
    blamed: Option<String>,
    has_other_authors: bool,
    pub history: History,
    trend: Trend,
    /// False under the paper's method, which only counts spam.
    is_weighed: bool,
    /// Whether any of those who write through its address have sent spam, and ham.
    service_has_spam: bool,
    service_has_ham: bool,
    /// The user has written to it.
    pub is_correspondent: bool,
    pub blacklisting: Blacklisting,
    pub cover: Option<Cover>,
    /// Of the layer that the history is from.
    pub role: Role,
}

impl Overlay for Reputation {
    /// The upper layer's list entry comes first, and so does its history if that says anything.
    fn over(self, below: Self) -> Self {
        let cover = self.cover.clone().or(below.cover.clone());
        if self.history.ham > 0 || self.is_correspondent || self.blacklisting == Blacklisting::Blacklisted {
            return Self { cover, ..self };
        }
        // The user's own spam is a later word than the site's ham.
        let ham_in_a_row = if self.history.spam > 0 { 0 } else { below.trend.ham_in_a_row };
        Self {
            cover,
            history: below.history.with(self.history),
            trend: Trend { ham_in_a_row, ..below.trend },
            service_has_spam: self.service_has_spam || below.service_has_spam,
            service_has_ham: self.service_has_ham || below.service_has_ham,
            ..below
        }
    }
}

impl Reputation {
    /// The lists go by `address`, and the blacklist by `author`.
    pub fn of(layers: Layers, address: &Address, author: Option<&Address>, policy: &Policy) -> Result<Self> {
        Self::of_parties(layers, address, &Parties::alone(author), policy)
    }

    /// `None` if the message names no sender.
    pub fn of_case(case: &Case) -> Result<Option<Self>> {
        let (layers, message) = (case.layers, &case.reading.message);
        let Some(address) = &message.sender else { return Ok(None) };
        let parties = Parties::of(case.reading, layers.top().method());
        let mut found = Self::of_parties(layers, address, &parties, case.policy)?;
        // Of several authors a client may show any, so each can block the message and none can vouch for it.
        for other in &message.other_senders {
            found.has_other_authors = true;
            let covers = [found.cover.take(), layers.first(|layer| layer.contents.cover(other))?];
            found.cover = covers.into_iter().flatten().find(|cover| cover.listing == Listing::Block);
        }
        let is_reader = |author: &Address| {
            case.envelope.recipients.iter().any(|to| to.is_same_mailbox(author))
                || case.reading.is_addressed_to(author)
        };
        if found.blacklisting == Blacklisting::Blacklisted
            && layers.top().method().has_guards
            && parties.author.as_ref().is_some_and(is_reader)
        {
            found.blacklisting = Blacklisting::SparedAsReader;
        }
        let is_unblamed = matches!(found.blacklisting, Blacklisting::Clear | Blacklisting::Expired);
        if is_unblamed && !found.has_sent_ham() && found.listing() != Some(Listing::Own) {
            found.blame_channel(case)?;
        }
        Ok(Some(found))
    }

    fn of_parties(layers: Layers, address: &Address, parties: &Parties, policy: &Policy) -> Result<Self> {
        let found = layers.overlaid(|layer| Self::in_one(layer, address, parties, policy).map(Some))?;
        let mut found = found.ok_or_else(|| Error::invalid("there is no model to ask"))?;
        if found.blacklisting == Blacklisting::Blacklisted
            && found.listing() == Some(Listing::Own)
            && parties.author.as_ref() == Some(address)
        {
            found.blacklisting = Blacklisting::SparedAsReader;
        }
        Ok(found)
    }

    fn in_one(layer: Layer, address: &Address, parties: &Parties, policy: &Policy) -> Result<Self> {
        let (contents, author) = (layer.contents, parties.author.as_ref());
        let service_has = |side| parties.service_key().map_or(Ok(false), |key| has_any(contents, key, side));
        let (service_has_spam, service_has_ham) = (service_has(Side::Spam)?, service_has(Side::Ham)?);
        // What an address has sent in its own name counts for all its writers, so naming one clears no record. It
        // takes ham from one of them to show that the address really is shared.
        let of_address = author.map(sender_key).filter(|_| parties.writer.is_some() && !service_has_ham);
        let keys = || parties.key().into_iter().chain(of_address);
        let history = keys().try_fold(History::default(), |sum, key| {
            senders::history(contents.tables, contents.state.senders, key).map(|more| sum.with(more))
        })?;
        let trend = Trend::of(contents, keys(), history)?;
        let is_correspondent = author.map_or(Ok(false), |author| contents.has_written_to(author))?;
        let blacklisting = match () {
            () if history.spam < STRIKES => Blacklisting::Clear,
            () if !contents.method().has_guards => Blacklisting::Blacklisted,
            () if history.ham > 0 && !trend.convicts() => Blacklisting::SparedByHam,
            () if is_correspondent => Blacklisting::SparedAsCorrespondent,
            () if parties.sharing == Some(Sharing::Unnamed) && trend.spam_in_a_row < SHARED_STRIKES => {
                Blacklisting::Clear
            }
            () if has_expired(history, policy) => Blacklisting::Expired,
            () => Blacklisting::Blacklisted,
        };
        Ok(Self {
            address: address.clone(),
            parties: parties.clone(),
            blamed: None,
            has_other_authors: false,
            history,
            trend,
            is_weighed: contents.method().has_guards,
            service_has_spam,
            service_has_ham,
            is_correspondent,
            blacklisting,
            cover: contents.cover(address)?,
            role: layer.role,
        })
    }

    /// Blames a stranger's list, or else its service, if that has brought nothing but spam from several writers.
    fn blame_channel(&mut self, case: &Case) -> Result<()> {
        let Some(channel) = self.parties.list_key().or(self.parties.service_key()) else { return Ok(()) };
        let found = case.layers.first(|Layer { role, contents }| {
            if has_any(contents, channel, Side::Ham)? {
                return Ok(Some(None));
            }
            let spam = spam_of_many(contents, channel)?.filter(|&(spam, _)| !has_expired(spam, case.policy));
            Ok(spam.map(|spam| Some((spam, role))))
        })?;
        let Some(((history, trend), role)) = found.flatten() else { return Ok(()) };
        if !mailing_list::is_known(case)? {
            self.blamed = Some(
                self.parties
                    .list
                    .as_ref()
                    .map_or_else(|| self.address.as_str().into(), |list| format!("the list {list}")),
            );
            self.trend = trend;
            (self.history, self.role, self.blacklisting) = (history, role, Blacklisting::Blacklisted);
        }
        Ok(())
    }

    /// Whose history it is. Safe for a terminal.
    pub fn author_name(&self) -> String {
        let name = |text| crate::text::printable(text, 100);
        let author = name(self.parties.author.as_ref().unwrap_or(&self.address).as_str());
        match (&self.blamed, &self.parties.writer) {
            (Some(blamed), _) => name(blamed),
            (None, Some(writer)) => format!("{} through {author}", name(writer)),
            (None, None) => author,
        }
    }

    /// The factor on the points of a blacklisted sender: 1 at first, and up to 2.5 for a longer run of spam.
    pub fn strength(&self) -> f64 {
        f64::from(self.trend.spam_in_a_row.clamp(STRIKES, FULL_RUN)) / f64::from(STRIKES)
    }

    /// Whether it has sent ham that its spam does not outweigh. Being written to counts as ham.
    pub fn has_sent_ham(&self) -> bool {
        (self.history.ham > 0 && self.blacklisting != Blacklisting::Blacklisted) || self.is_correspondent
    }

    /// Whether its address has brought ham, from this writer or from another.
    pub fn is_familiar(&self) -> bool {
        self.has_sent_ham() || self.service_has_ham
    }

    /// Whether it has sent only ham, or has done so for long. A new writer has the standing of the service.
    pub fn has_sent_only_ham(&self) -> bool {
        let has_ham = self.has_sent_ham() || (self.service_has_ham && !self.service_has_spam);
        has_ham && (self.history.spam == 0 || self.trend.ham_in_a_row >= FULL_RUN) && !self.has_other_authors
    }

    pub fn listing(&self) -> Option<Listing> {
        self.cover.as_ref().map(|cover| cover.listing)
    }

    pub fn describe_with_name(&self) -> String {
        format!("{}: {}", self.author_name(), self.describe())
    }

    /// The counts and what follows from them, in words.
    pub fn describe(&self) -> String {
        let History { spam, last_spam, ham } = self.history;
        let more = if spam == u8::MAX { " or more" } else { "" };
        let last = last_spam.map(|day| format!(" (the last learned on {day})")).unwrap_or_default();
        let result = match self.blacklisting {
            Blacklisting::Clear if spam >= STRIKES => "not blacklisted, because many write through it",
            Blacklisting::Clear => "not blacklisted",
            Blacklisting::Blacklisted if ham > 0 && self.is_weighed => {
                "blacklisted, because its later spam outweighs its ham"
            }
            Blacklisting::Blacklisted => "blacklisted",
            Blacklisting::SparedByHam => "not blacklisted, because it has sent ham",
            Blacklisting::SparedAsCorrespondent => "not blacklisted, because you have written to it",
            Blacklisting::SparedAsReader => "not blacklisted, because it is your own address",
            Blacklisting::Expired => "no longer blacklisted, because its last spam is too old",
        };
        format!("{spam}{more} spam{last} and {ham} ham; {result}")
    }
}

fn has_any(contents: &Contents, party: Key, side: Side) -> Result<bool> {
    Ok(contents.lessons(party, side)?.next().transpose()?.is_some())
}

/// The latest spam of a list or a service, if there is enough to speak against all who write through it.
fn spam_of_many(contents: &Contents, channel: Key) -> Result<Option<(History, Trend)>> {
    if senders::ham_with_origin(contents.tables)? < TELLING_HAM {
        return Ok(None);
    }
    let spam = contents.lessons(channel, Side::Spam)?.collect::<Result<Vec<_>>>()?;
    let mut writers: Vec<_> = spam.iter().map(|lesson| lesson.sender).collect();
    writers.sort_unstable();
    writers.dedup_by(|one, other| one.is_some() && one == other);
    let last_spam = spam.iter().map(|lesson| lesson.learned).max();
    let arrivals = || spam.iter().map(|lesson| lesson.arrived);
    let is_flood = arrivals().min() >= arrivals().max().map(|last| last.days_earlier(FLOOD_DAYS));
    let history = History { spam: spam.len() as u8, last_spam, ham: 0 };
    let trend = Trend { spam_in_a_row: if is_flood { history.spam } else { STRIKES }, ..Trend::default() };
    Ok((writers.len() >= SHARED_STRIKES.into()).then_some((history, trend)))
}

fn has_expired(history: History, policy: &Policy) -> bool {
    let oldest = Time::now().days_earlier(policy.blacklist_days).day();
    policy.blacklist_days > 0 && history.last_spam < Some(oldest)
}
