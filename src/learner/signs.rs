//! The signs and the facts about a sender that have points of their own, and how far the user's mail changes those.
//!
//! Points are log-odds: one point makes spam e times likelier. `measure prior` fits them on public mail.

use super::ENOUGH_FOR_STARTER;
use super::tuning::Tuning;
use crate::features::example::Example;
use crate::features::facts::Fact;
use crate::features::signs::Sign;
use bincode::{Decode, Encode};

/// Signs err together, so with no other evidence they never make spam.
pub const MOST_POINTS_OF_SIGNS: f32 = 4.0;
/// Before the user's mail shows otherwise, a sign of spam is taken to be in this share of the spam.
const USUAL_SHARE_OF_SPAM: f32 = 0.05;
/// And a fact that speaks for a sender in this share of the wanted mail.
const USUAL_SHARE_OF_HAM: f32 = 0.5;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Test {
    Sign(Sign),
    Fact(Fact),
}

/// Something that a message has or lacks, with the points that it has before any training.
pub struct Indicator {
    pub test: Test,
    pub name: &'static str,
    pub points: f32,
    pub reason: &'static str,
}

impl Indicator {
    /// Mail that was never sent has neither a signature nor a finished header, whoever wrote it.
    fn can_show_in(&self, example: &Example) -> bool {
        example.is_received() || matches!(self.test, Test::Sign(sign) if !sign.is_of_header())
    }

    /// `None` if the example was learned before this was looked for.
    pub fn is_in(&self, example: &Example) -> Option<bool> {
        match self.test {
            Test::Sign(sign) => example.signs.map(|signs| signs.has(sign)),
            Test::Fact(fact) => example.facts.map(|facts| facts.has(fact)),
        }
    }
}

const fn sign(sign: Sign, name: &'static str, points: f32, reason: &'static str) -> Indicator {
    Indicator { test: Test::Sign(sign), name, points, reason }
}

const fn fact(fact: Fact, name: &'static str, points: f32, reason: &'static str) -> Indicator {
    Indicator { test: Test::Fact(fact), name, points, reason }
}

const COUNT: usize = 33;

/// Three are a judgement. Public mail has too few attachments for PROGRAM, and no checked spam for CONFIRMED_NAME. The
/// fit gives STRANGE_NAME from 0 to 1.6, by which source it leaves out.
#[rustfmt::skip]
pub const INDICATORS: [Indicator; COUNT] = [
    sign(Sign::AddressInName, "ADDRESS_IN_NAME", 2.3, "the sender's name holds an address at another domain"),
    sign(Sign::BadFrom, "BAD_FROM", 0.5, "From names no address, or several"),
    sign(Sign::FreemailReplyTo, "FREEMAIL_REPLY_TO", 2.5, "answers go to another address, at a free provider"),
    sign(Sign::HiddenRecipients, "HIDDEN_RECIPIENTS", 2.1, "it names no recipient"),
    sign(Sign::BadMessageId, "BAD_MESSAGE_ID", 1.4, "its Message-ID is missing or malformed"),
    sign(Sign::BadDate, "BAD_DATE", 1.7, "its Date is missing or malformed"),
    sign(Sign::FutureDate, "FUTURE_DATE", 2.5, "it is dated hours after it arrived"),
    sign(Sign::FalseMailer, "FALSE_MAILER", 2.2, "its Message-ID is not that of the program that it names"),
    sign(Sign::FalseReply, "FALSE_REPLY", 2.3, "its subject says Re:, but it answers nothing"),
    sign(Sign::HighPriority, "HIGH_PRIORITY", 2.0, "it claims the highest priority"),
    sign(Sign::ShoutingSubject, "SHOUTING_SUBJECT", 1.2, "its subject is all capitals"),
    sign(Sign::RawSubject, "RAW_SUBJECT", 1.1, "its subject has bytes of no declared charset"),
    sign(Sign::AddressInSubject, "ADDRESS_IN_SUBJECT", 2.5, "its subject holds the recipient's address"),
    sign(Sign::BareGreeting, "BARE_GREETING", 2.2, "the sending host gave no proper name"),
    sign(Sign::DynamicSender, "DYNAMIC_SENDER", 2.5, "the sending host is named after its address, as home connections are"),
    sign(Sign::Program, "PROGRAM", 2.0, "it carries a program"),
    sign(Sign::ActivePage, "ACTIVE_PAGE", 2.5, "an attached page redirects or asks for a password"),
    sign(Sign::FalseLink, "FALSE_LINK", 0.5, "a link's text names another site than it leads to"),
    sign(Sign::BareLink, "BARE_LINK", 2.0, "it links to a bare IP address"),
    sign(Sign::AbusedHost, "ABUSED_HOST", 2.5, "it links to free hosting that is much abused"),
    sign(Sign::Disguised, "DISGUISED", 0.5, "its words are disguised"),
    sign(Sign::MostlyPicture, "MOSTLY_PICTURE", 1.9, "it is a picture and a link, with hardly any text"),
    fact(Fact::OwnName, "OWN_NAME", -0.5, "the sender's name agrees with its domain"),
    fact(Fact::SignedName, "SIGNED_NAME", -0.7, "the domain that bears the sender's name has put a signature on it"),
    fact(Fact::ConfirmedName, "CONFIRMED_NAME", -1.0, "checks confirm the domain that bears the sender's name"),
    fact(Fact::NamedInText, "NAMED_IN_TEXT", -1.0, "its text names the sender's domain"),
    fact(Fact::LinksHome, "LINKS_HOME", -0.5, "it links to the sender's own site"),
    fact(Fact::SentFromHome, "SENT_FROM_HOME", -1.2, "a host in the sender's domain sent it"),
    fact(Fact::StrangeName, "STRANGE_NAME", 1.0, "the sender's name has nothing to do with its address"),
    fact(Fact::FreemailAlias, "FREEMAIL_ALIAS", 1.1, "it is from a free provider, under a name that is not the address's"),
    fact(Fact::RepliesElsewhere, "REPLIES_ELSEWHERE", 1.5, "answers go to another site"),
    fact(Fact::NewEnding, "NEW_ENDING", 2.5, "the sender's domain has one of the newer endings, which are cheap"),
    fact(Fact::Unsigned, "UNSIGNED", 2.1, "it has no DKIM signature"),
];

/// The share of its built-in points that each indicator keeps, from 0 to 1. So none ever changes sides.
#[derive(Clone, Copy, Debug, Encode, Decode)]
pub struct Trust([f32; COUNT]);

impl Trust {
    pub const FULL: Self = Self([1.0; COUNT]);
    pub const NONE: Self = Self([0.0; COUNT]);

    /// Takes one example of each kind. An indicator keeps `(for − against) / (for + k × against)` of its points, where
    /// `for` is its share of the class that it speaks for plus the usual share, and `against` its share of the other.
    pub(super) fn of(spam: &[&Example], ham: &[&Example], tuning: &Tuning) -> Self {
        Self(INDICATORS.each_ref().map(|indicator| {
            let [(in_spam, _), (in_ham, known_ham)] = [spam, ham].map(|class| {
                let known = class
                    .iter()
                    .filter(|one| indicator.can_show_in(one))
                    .filter_map(|one| indicator.is_in(one));
                let (with, all) = known.fold((0, 0), |(with, all), has| (with + usize::from(has), all + 1));
                (with as f32 / all.max(1) as f32, all)
            });
            let kept = |speaking_for: f32, against: f32, k: f32| {
                (speaking_for - against).max(0.0) / (speaking_for + k * against)
            };
            if indicator.points < 0.0 {
                return kept(USUAL_SHARE_OF_HAM + in_ham, in_spam, 0.0);
            }
            // Ham from Sent, or that an earlier release learned, cannot show which of these wanted mail has too.
            let wanted = ham.len().min(ENOUGH_FOR_STARTER as usize);
            let shown = if known_ham < wanted { known_ham as f32 / wanted as f32 } else { 1.0 };
            shown * kept(USUAL_SHARE_OF_SPAM + in_spam, in_ham, tuning.sign_in_ham)
        }))
    }

    pub(super) fn is_sound(&self) -> bool {
        self.0.iter().all(|share| (0.0..=1.0).contains(share))
    }

    /// The mail of either model takes points from an indicator.
    pub fn least(self, other: &Self) -> Self {
        Self(std::array::from_fn(|nth| self.0[nth].min(other.0[nth])))
    }

    /// The indicators that an example has, each with its points.
    pub fn weigh(&self, example: &Example) -> impl Iterator<Item = (&'static Indicator, f32)> {
        let all: &'static [Indicator] = &INDICATORS;
        let found = all.iter().zip(self.0).filter(|(indicator, _)| indicator.is_in(example) == Some(true));
        found.map(|(indicator, share)| (indicator, share * indicator.points))
    }

    /// What they add to its score.
    pub fn points(&self, example: &Example) -> f32 {
        let (signs, facts) = self.weigh(example).fold((0.0, 0.0), |(signs, facts), (indicator, points)| {
            match indicator.test {
                Test::Sign(_) => (signs + points, facts),
                Test::Fact(_) => (signs, facts + points),
            }
        });
        f32::min(signs, MOST_POINTS_OF_SIGNS) + facts
    }
}
