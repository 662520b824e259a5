//! The daemon: a thread for each connection, within limits that all of them share.

pub mod clients;
mod heaps;
mod metrics;
pub mod milter;
pub mod password;
pub mod peer;
mod record;
pub mod rspamd;
pub mod service;
pub mod socket;
pub mod spamd;
mod trace;

use crate::error::{Error, Result};
use clients::{Client, Clients};
use service::Service;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use socket::{Endpoint, Listener};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, PoisonError, RwLock};
use std::time::{Duration, Instant};

/// Of one message. Postfix takes no more by default.
const MOST_RECIPIENTS: usize = 1000;
/// So many threads of a listener wait for connections, because starting one costs as much as a verdict.
const MOST_WAITING: usize = 64;
/// How long requests in progress get after SIGTERM.
const DRAIN_TIME: Duration = Duration::from_secs(25);
/// How long a connection may take from being accepted to being admitted.
const ADMISSION_TIME: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Protocol {
    Spamd,
    Milter,
    Http,
    Metrics,
}

impl Protocol {
    pub fn name(self) -> &'static str {
        match self {
            Self::Spamd => "spamd",
            Self::Milter => "milter",
            Self::Http => "http",
            Self::Metrics => "metrics",
        }
    }
}

/// An address, and the protocol that is spoken there.
#[derive(Clone, Debug)]
pub struct Binding {
    pub protocol: Protocol,
    pub endpoint: Endpoint,
    pub idle_time: Duration,
}

pub struct Daemon {
    pub service: Service,
    pub clients: Arc<Clients>,
    pub bindings: Vec<Binding>,
    pub socket_mode: u32,
}

impl Daemon {
    /// Serves until SIGTERM or SIGINT, and then finishes the requests that have begun. On SIGHUP, `reload` is
    /// given the present service and makes the one for new connections.
    pub fn run(self, mut reload: impl FnMut(&Service) -> Result<Service>) -> Result<()> {
        let signals = signal_hook::iterator::Signals::new([SIGTERM, SIGINT, SIGHUP]);
        let mut signals = signals.map_err(|error| Error::io("handle signals", error))?;
        heaps::bound();
        let shared = Arc::new(Shared { service: RwLock::new(Arc::new(self.service)), clients: self.clients });
        let mut pools = Vec::new();
        for binding in self.bindings {
            for listener in Listener::bind(&binding.endpoint, self.socket_mode)? {
                let waiting = AtomicUsize::new(0);
                pools.push(Arc::new(Pool {
                    shared: shared.clone(),
                    listener,
                    binding: binding.clone(),
                    waiting,
                }));
            }
        }
        for pool in &pools {
            pool.announce();
            pool.spawn_thread().map_err(|error| Error::io("start a thread", error))?;
        }
        for _ in signals.forever().take_while(|&signal| signal == SIGHUP) {
            match reload(&shared.service()) {
                Ok(service) => {
                    shared.replace_service(service);
                    log::info!("reloaded the settings");
                }
                Err(error) => log::error!("keeping the old settings: {error}"),
            }
        }
        shared.clients.start_closing();
        pools.iter().for_each(|pool| pool.close());
        let closed = Instant::now();
        while pools.iter().any(|pool| pool.waiting.load(Ordering::SeqCst) > 0)
            && closed.elapsed() < ADMISSION_TIME
        {
            std::thread::sleep(Duration::from_millis(2));
        }
        let left = shared.clients.drain(closed + DRAIN_TIME);
        shared.service().recorder.flush();
        match left {
            0 => log::info!("stopped"),
            left => log::warn!("stopped, leaving {left} requests that took too long"),
        }
        Ok(())
    }
}

/// What the threads of all listeners share.
struct Shared {
    service: RwLock<Arc<Service>>,
    clients: Arc<Clients>,
}

impl Shared {
    fn service(&self) -> Arc<Service> {
        self.service.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    fn replace_service(&self, service: Service) {
        // The old one is dropped after the lock is released.
        let _old = std::mem::replace(
            &mut *self.service.write().unwrap_or_else(PoisonError::into_inner),
            Arc::new(service),
        );
    }

    fn converse(&self, protocol: Protocol, mut client: Client) {
        let service = &*self.service();
        let page = || service.metrics.page(self.clients.count(), &service.engine);
        // A client that leaves early has only itself to harm.
        let _ = match protocol {
            Protocol::Spamd => spamd::converse(&mut client, service, true),
            Protocol::Http => rspamd::converse(&mut client, service),
            Protocol::Milter => milter::converse(&mut client, &|| self.service()),
            Protocol::Metrics => metrics::converse(&mut client, page),
        };
        client.hang_up();
    }
}

/// The threads of one listener. Each accepts a connection and serves it, and one is always left waiting.
struct Pool {
    shared: Arc<Shared>,
    listener: Listener,
    binding: Binding,
    waiting: AtomicUsize,
}

impl Pool {
    fn announce(&self) {
        let address = self.listener.address();
        let place = address.map_or_else(|| self.binding.endpoint.to_string(), |address| address.to_string());
        log::info!("listening for {} on {place}", self.binding.protocol.name());
        if address.is_some_and(|address| !address.ip().is_loopback()) {
            log::warn!(
                "{place} is open to the network and gives verdicts to anyone; put a firewall before it"
            );
        }
    }

    /// Stops listening, and serves those who had already connected.
    fn close(&self) {
        if let Endpoint::Unix(path) = &self.binding.endpoint {
            let _ = std::fs::remove_file(path);
        }
        for socket in self.listener.close() {
            let Ok(client) = self.shared.clients.admit(socket, self.binding.idle_time) else { continue };
            let shared = self.shared.clone();
            let protocol = self.binding.protocol;
            // With no thread to be had, the connection is closed.
            let _ = std::thread::Builder::new().spawn(move || shared.converse(protocol, client));
        }
    }

    fn spawn_thread(self: &Arc<Self>) -> std::io::Result<()> {
        self.waiting.fetch_add(1, Ordering::SeqCst);
        let pool = self.clone();
        let started = std::thread::Builder::new().spawn(move || pool.work()).map(drop);
        self.waiting.fetch_sub(started.is_err().into(), Ordering::SeqCst);
        started
    }

    fn work(self: Arc<Self>) {
        let (shared, protocol) = (&self.shared, self.binding.protocol);
        let complain = |error| {
            shared.service().report(protocol.name(), format_args!("cannot take a connection: {error}"));
            shared.clients.make_room();
        };
        loop {
            let socket = self.listener.accept();
            if socket.is_err() && shared.clients.is_closing() {
                self.waiting.fetch_sub(1, Ordering::SeqCst);
                return;
            }
            let admitted = socket.and_then(|socket| shared.clients.admit(socket, self.binding.idle_time));
            let Ok(client) = admitted.map_err(complain) else { continue };
            if self.waiting.fetch_sub(1, Ordering::SeqCst) == 1 {
                self.spawn_thread().unwrap_or_else(complain);
            }
            shared.converse(protocol, client);
            let rejoin = |waiting: usize| (waiting < MOST_WAITING).then_some(waiting + 1);
            if self.waiting.fetch_update(Ordering::SeqCst, Ordering::SeqCst, rejoin).is_err() {
                return;
            }
        }
    }
}
