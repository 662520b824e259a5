//! SPF (RFC 7208) and DKIM side by side, and then DMARC (RFC 9989) from their results.

use super::arc;
use super::dkim::Signatures;
use super::dns::Round;
use super::origin::Origin;
use super::trust::Trust;
use crate::mail::authentication::{Authentication, DmarcPolicy, Outcome};
use crate::mail::envelope::{Envelope, ReversePath};
use crate::mail::header::{Address, Header};
use futures_util::future::{join_all, join4};
use mail_auth::dmarc::Policy;
use mail_auth::dmarc::verify::DmarcParameters;
use mail_auth::spf::verify::SpfParameters;
use mail_auth::{AuthenticatedMessage, DkimOutput, DkimResult, DmarcResult, SpfOutput, SpfResult};
use std::net::IpAddr;

/// The tree walk asks for the author's domain and at most this many above it (RFC 9989, section 4.10).
const MOST_PARENTS: usize = 7;

/// The arguments of `check_host()` (RFC 7208, section 4.1).
struct Sender<'a> {
    client: IpAddr,
    helo: &'a str,
    address: String,
}

impl<'a> Sender<'a> {
    fn of(origin: &'a Origin) -> Option<Self> {
        let helo = origin.helo.as_deref().unwrap_or_default().trim_end_matches('.');
        let address = match origin.sender.as_ref()? {
            ReversePath::Mailbox(address) => address.as_str().to_owned(),
            // RFC 7208, section 2.4.
            ReversePath::Null => format!("postmaster@{helo}"),
        };
        Some(Self { client: origin.client?, helo, address })
    }

    fn domain(&self) -> &str {
        self.address.rsplit('@').next().unwrap_or_default()
    }

    /// mail-auth keeps to the limit of ten terms that ask DNS (section 4.6.4).
    async fn verify(&self, round: &Round<'_>) -> SpfResult {
        // An address literal has no record (section 4.3).
        if self.domain().starts_with('[') {
            return SpfResult::None;
        }
        let parameters = SpfParameters::verify_mail_from(self.client, self.helo, "unknown", &self.address);
        let output = round.check(async |dns| dns.verify_spf(parameters).await).await;
        output.map_or(SpfResult::TempError, |output| output.result())
    }
}

/// Whom a message says it is from.
pub struct Claims<'a> {
    /// The address that the reader sees and the lists go by, also where From has several.
    author: Option<Address>,
    sender: Option<Sender<'a>>,
    signatures: Signatures<'a>,
    /// The message, if its ARC seals would vouch for it should they be real.
    sealed: Option<AuthenticatedMessage<'a>>,
}

impl<'a> Claims<'a> {
    pub fn new(
        wire: &'a [u8],
        header: &Header,
        envelope: &Envelope,
        origin: &'a Origin,
        trust: &Trust,
    ) -> Self {
        let author = header.senders().into_iter().next().map(|from| from.address);
        let arrival = header.arrival().filter(|_| envelope.client.is_none());
        let signatures = Signatures::of(wire, author.as_ref().map(Address::domain), arrival);
        let vouches = author.as_ref().is_some_and(|author| arc::vouches_for(header, author, trust));
        let sealed = vouches.then(|| AuthenticatedMessage::parse(wire)).flatten();
        let sealed = sealed.filter(|message| message.headers.len() == header.fields.len());
        Self { author, sender: Sender::of(origin), signatures, sealed }
    }

    pub async fn verify(&'a self, round: &Round<'_>) -> Authentication {
        let spf = async {
            match &self.sender {
                Some(sender) => sender.verify(round).await,
                None => SpfResult::None,
            }
        };
        let (spf, dkim, is_vouched_for, ()) =
            join4(spf, self.signatures.verify(round), self.verify_seals(round), self.fetch_policies(round))
                .await;
        let (dmarc, policy) = self.dmarc(round, spf, &dkim).await;
        Authentication {
            spf: spf_outcome(spf),
            dkim: self.signatures.outcome(&dkim),
            dmarc,
            policy,
            is_vouched_for,
        }
    }

    async fn verify_seals(&'a self, round: &Round<'_>) -> bool {
        let Some(message) = &self.sealed else { return false };
        let is_unbroken =
            round.check(async |dns| *dns.verify_arc(message).await.result() == DkimResult::Pass);
        is_unbroken.await == Some(true)
    }

    /// Fills the cache with what the tree walk would ask for one by one.
    async fn fetch_policies(&self, round: &Round<'_>) {
        let Some(domain) = self.author.as_ref().map(Address::domain) else { return };
        let parents = domain.rmatch_indices('.').take(MOST_PARENTS).map(|(dot, _)| &domain[dot + 1..]);
        let names = parents.chain([domain]).map(|name| format!("_dmarc.{name}."));
        join_all(names.map(|name| round.check(async move |dns| dns.txt_raw_lookup(name).await))).await;
    }

    async fn dmarc(
        &self,
        round: &Round<'_>,
        spf: SpfResult,
        dkim: &[DkimOutput<'_>],
    ) -> (Outcome, Option<DmarcPolicy>) {
        let Some(author) = &self.author else { return (Outcome::None, None) };
        let message = AuthenticatedMessage { from: vec![author.as_str().to_owned()], ..Default::default() };
        let domain = self.sender.as_ref().map_or("", Sender::domain);
        let spf = SpfOutput::new(domain.to_owned()).with_result(spf);
        let parameters = DmarcParameters::new(&message, dkim, domain, &spf);
        let Some(output) = round.last_check(async |dns| dns.verify_dmarc(parameters).await).await else {
            return (Outcome::TempError, None);
        };
        let outcome = match output.result() {
            DmarcResult::Pass => Outcome::Pass,
            // SPF could not be tried, as for mail from within the site, and it might have passed.
            DmarcResult::Fail(_) if self.sender.is_none() => Outcome::None,
            DmarcResult::Fail(_) => Outcome::Fail,
            DmarcResult::None => Outcome::None,
            DmarcResult::PermError(_) => Outcome::PermError,
            DmarcResult::TempError(_) => Outcome::TempError,
        };
        let policy = match output.policy() {
            Policy::Reject => DmarcPolicy::Reject,
            Policy::Quarantine => DmarcPolicy::Quarantine,
            Policy::None | Policy::Unspecified => DmarcPolicy::None,
        };
        (outcome, Some(policy))
    }
}

fn spf_outcome(result: SpfResult) -> Outcome {
    match result {
        SpfResult::Pass => Outcome::Pass,
        SpfResult::Fail => Outcome::Fail,
        SpfResult::SoftFail => Outcome::SoftFail,
        SpfResult::Neutral => Outcome::Neutral,
        SpfResult::TempError => Outcome::TempError,
        SpfResult::PermError => Outcome::PermError,
        SpfResult::None => Outcome::None,
    }
}
