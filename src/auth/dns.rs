//! The connection to the resolver, and the limits on each message's look-ups.

use super::silence::Silence;
use crate::error::{Error, Result};
use futures_util::FutureExt;
use futures_util::future::{Either, select};
use mail_auth::MessageAuthenticator;
use mail_auth::hickory_resolver::TokioResolver;
use mail_auth::hickory_resolver::config::{NameServerConfig, ResolveHosts, ResolverConfig, ResolverOpts};
use mail_auth::hickory_resolver::net::NetError;
use mail_auth::hickory_resolver::net::runtime::TokioRuntimeProvider;
use mail_auth::hickory_resolver::proto::rr::{Name, RecordType};
use std::net::SocketAddr;
use std::panic::AssertUnwindSafe;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;
use tokio::runtime::Runtime;
use tokio::sync::Semaphore;
use tokio::time::{Instant, sleep, timeout_at};

/// How long a message waits for all its answers.
const PATIENCE: Duration = Duration::from_secs(3);
/// The part of that time which is kept for a check that needs the results of others.
const LAST_STEP: Duration = Duration::from_millis(300);
/// After this long, the resolver is asked whether it is there at all.
const PROBE_AFTER: Duration = Duration::from_millis(500);
/// For all messages together. Each takes a socket.
const MOST_IN_FLIGHT: usize = 256;
const CACHED_ANSWERS: u64 = 8192;
/// An answer must outlast the message that asked for it, even if its TTL is zero.
const SHORTEST_TTL: Duration = Duration::from_secs(5);
const LONGEST_NEGATIVE_TTL: Duration = Duration::from_secs(15 * 60);

pub struct Dns {
    pub address: SocketAddr,
    authenticator: MessageAuthenticator,
    /// The same resolver with no cache, so that an answer shows it to be alive.
    uncached: TokioResolver,
    in_flight: Semaphore,
    silence: Silence,
    /// It has no thread of its own: the threads that wait take turns to drive it.
    runtime: Runtime,
}

impl Dns {
    pub fn new(address: SocketAddr) -> Result<Self> {
        Self::build(address)
            .map_err(|error| Error::invalid(format!("cannot use the resolver {address}: {error}")))
    }

    fn build(address: SocketAddr) -> Result<Self, Box<dyn std::error::Error>> {
        Ok(Self {
            address,
            authenticator: MessageAuthenticator(stub(address, CACHED_ANSWERS)?),
            uncached: stub(address, 0)?,
            in_flight: Semaphore::new(MOST_IN_FLIGHT),
            silence: Silence::default(),
            runtime: tokio::runtime::Builder::new_current_thread().enable_io().enable_time().build()?,
        })
    }

    /// Runs the look-ups of one message.
    pub fn run<T>(&self, work: impl AsyncFnOnce(&Round) -> T) -> T {
        let start = Instant::now();
        let is_paused = self.silence.is_paused(start.into_std());
        let round = Round { dns: self, deadline: (!is_paused).then_some(start + PATIENCE) };
        self.runtime.block_on(async {
            let work = pin!(work(&round));
            match select(work, pin!(self.sign_of_life())).await {
                Either::Left((done, _)) => {
                    if start.elapsed() >= PATIENCE - LAST_STEP && self.silence.note(Instant::now().into_std())
                    {
                        log::warn!(
                            "the resolver {} does not answer, so mail is judged without DNS for a while",
                            self.address
                        );
                    }
                    done
                }
                Either::Right(((), work)) => {
                    self.silence.end();
                    work.await
                }
            }
        })
    }

    /// Ends if the resolver replies in any way. A sender can make its own names slow, but not the root, so it cannot
    /// turn the checks off for other mail.
    async fn sign_of_life(&self) {
        sleep(PROBE_AFTER).await;
        if !self.answers_for_root().await {
            std::future::pending().await
        }
    }

    async fn answers_for_root(&self) -> bool {
        matches!(self.uncached.lookup(Name::root(), RecordType::NS).await, Ok(_) | Err(NetError::Dns(_)))
    }

    pub fn is_answering(&self) -> bool {
        self.runtime.block_on(self.answers_for_root())
    }
}

/// Asks one server and reads no file of the system. It uses TCP when an answer is truncated (RFC 7766, section 5).
pub fn stub(address: SocketAddr, cache_size: u64) -> Result<TokioResolver, Box<dyn std::error::Error>> {
    let mut server = NameServerConfig::udp_and_tcp(address.ip());
    server.connections.iter_mut().for_each(|connection| connection.port = address.port());
    let mut options = ResolverOpts::default();
    options.use_hosts_file = ResolveHosts::Never;
    options.timeout = PATIENCE;
    // A lost datagram is sent again within the one attempt.
    options.attempts = 0;
    options.max_active_requests = MOST_IN_FLIGHT;
    options.cache_size = cache_size;
    if cache_size > 0 {
        options.positive_min_ttl = Some(SHORTEST_TTL);
        options.negative_min_ttl = Some(SHORTEST_TTL);
        options.negative_max_ttl = Some(LONGEST_NEGATIVE_TTL);
    }
    // TLS is never used, but without this hickory would load the system's certificates, and fail if there are none.
    #[allow(deprecated, reason = "no connection is made with it")]
    let tls = rustls::ClientConfig::builder_with_provider(Arc::new(rustls::crypto::ring::default_provider()))
        .with_safe_default_protocol_versions()?
        .with_root_certificates(rustls::RootCertStore::empty())
        .with_no_client_auth();
    let config = ResolverConfig::from_name_servers(vec![server]);
    let builder = TokioResolver::builder_with_config(config, TokioRuntimeProvider::default());
    Ok(builder.with_options(options).with_tls_config(tls).build()?)
}

/// The time that one message has.
pub struct Round<'a> {
    dns: &'a Dns,
    /// `None` while the resolver is left alone.
    deadline: Option<Instant>,
}

impl Round<'_> {
    /// Runs a check that makes one look-up at a time. `None` if it was too slow, or panicked.
    pub async fn check<T>(&self, check: impl AsyncFnOnce(&MessageAuthenticator) -> T) -> Option<T> {
        self.until(self.deadline? - LAST_STEP, check).await
    }

    /// The same, for a check that had to wait for others.
    pub async fn last_check<T>(&self, check: impl AsyncFnOnce(&MessageAuthenticator) -> T) -> Option<T> {
        self.until(self.deadline?, check).await
    }

    async fn until<T>(
        &self,
        deadline: Instant,
        check: impl AsyncFnOnce(&MessageAuthenticator) -> T,
    ) -> Option<T> {
        let admitted = async {
            let _permit = self.dns.in_flight.acquire().await.ok()?;
            Some(check(&self.dns.authenticator).await)
        };
        timeout_at(deadline, AssertUnwindSafe(admitted).catch_unwind()).await.ok()?.ok()?
    }
}
