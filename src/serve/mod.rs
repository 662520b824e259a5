//! The daemon: a thread for each connection, within limits that all of them share.

pub mod clients;
mod metrics;
pub mod milter;
pub mod service;
pub mod socket;
pub mod spamd;

use crate::error::{Error, Result};
use crate::log;
use clients::{Client, Clients};
use service::Service;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use socket::{Endpoint, Listener};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

/// So many threads of a door wait for connections, because starting one costs as much as a verdict.
const MOST_WAITING: usize = 64;
/// How long requests in progress get after SIGTERM.
const DRAIN_TIME: Duration = Duration::from_secs(25);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Protocol {
    Spamd,
    Milter,
    Metrics,
}

impl Protocol {
    fn name(self) -> &'static str {
        match self {
            Self::Spamd => "spamd",
            Self::Milter => "milter",
            Self::Metrics => "metrics",
        }
    }
}

#[derive(Clone, Debug)]
pub struct Door {
    pub protocol: Protocol,
    pub endpoint: Endpoint,
    pub idle_time: Duration,
}

pub struct Daemon {
    pub service: Service,
    pub clients: Arc<Clients>,
    pub doors: Vec<Door>,
    pub socket_mode: u32,
}

impl Daemon {
    /// Serves until SIGTERM or SIGINT, and then finishes the requests that have begun.
    pub fn run(self) -> Result<()> {
        let signals = signal_hook::iterator::Signals::new([SIGTERM, SIGINT, SIGHUP]);
        let mut signals = signals.map_err(|error| Error::io("handle signals", &error))?;
        let listeners = self.doors.iter().map(|door| Listener::bind(&door.endpoint, self.socket_mode));
        let listeners = listeners.collect::<Result<Vec<_>>>()?;
        let (daemon, is_stopping) = (Arc::new(self), Arc::new(AtomicBool::new(false)));
        for (listener, door) in listeners.into_iter().zip(daemon.doors.clone()) {
            let place =
                listener.address().map_or_else(|| door.endpoint.to_string(), |address| address.to_string());
            log::warn(format_args!("listening for {} on {place}", door.protocol.name()));
            if listener.address().is_some_and(|address| !address.ip().is_loopback()) {
                log::warn(format_args!(
                    "{place} is open to the network and asks for no password; put a firewall before it"
                ));
            }
            let (daemon, is_stopping, waiting) = (daemon.clone(), is_stopping.clone(), AtomicUsize::new(0));
            let crew = Arc::new(Crew { daemon, listener, door, is_stopping, waiting });
            crew.hire().map_err(|error| Error::io("start a thread", &error))?;
        }
        // Scripts send SIGHUP after training. There is nothing to reload, and it must not stop the daemon.
        signals.forever().find(|&signal| signal != SIGHUP);
        is_stopping.store(true, Ordering::Relaxed);
        for door in &daemon.doors {
            if let Endpoint::Unix(path) = &door.endpoint {
                let _ = std::fs::remove_file(path);
            }
        }
        // A connection may be between the listener and its seat.
        std::thread::sleep(Duration::from_millis(20));
        match daemon.clients.drain(Instant::now() + DRAIN_TIME) {
            0 => log::warn("stopped"),
            left => log::warn(format_args!("stopped, leaving {left} requests that took too long")),
        }
        Ok(())
    }

    fn converse(&self, protocol: Protocol, mut client: Client) {
        let service = &self.service;
        let page = || service.metrics.page(self.clients.count(), service.engine.sharing_status());
        // A client that leaves early has only itself to harm.
        let _ = match protocol {
            Protocol::Spamd => spamd::converse(&mut client, service),
            Protocol::Milter => milter::converse(&mut client, service),
            Protocol::Metrics => metrics::converse(&mut client, page),
        };
        client.hang_up();
    }
}

/// The threads of one door. Each accepts a connection and serves it, and one is always left waiting.
struct Crew {
    daemon: Arc<Daemon>,
    listener: Listener,
    door: Door,
    is_stopping: Arc<AtomicBool>,
    waiting: AtomicUsize,
}

impl Crew {
    fn hire(self: &Arc<Self>) -> std::io::Result<()> {
        self.waiting.fetch_add(1, Ordering::SeqCst);
        let crew = self.clone();
        let started = std::thread::Builder::new().spawn(move || crew.work()).map(drop);
        self.waiting.fetch_sub(started.is_err().into(), Ordering::SeqCst);
        started
    }

    fn work(self: Arc<Self>) {
        let (daemon, protocol) = (&self.daemon, self.door.protocol);
        let complain = |error| {
            daemon.service.report(protocol.name(), format_args!("cannot take a connection: {error}"));
            daemon.clients.make_room();
        };
        loop {
            let socket = self.listener.accept();
            if self.is_stopping.load(Ordering::Relaxed) {
                return;
            }
            let admitted = socket.and_then(|socket| daemon.clients.admit(socket, self.door.idle_time));
            let Ok(client) = admitted.map_err(complain) else { continue };
            if self.waiting.fetch_sub(1, Ordering::SeqCst) == 1 {
                self.hire().unwrap_or_else(complain);
            }
            daemon.converse(protocol, client);
            let rejoin = |waiting: usize| (waiting < MOST_WAITING).then_some(waiting + 1);
            if self.waiting.fetch_update(Ordering::SeqCst, Ordering::SeqCst, rejoin).is_err() {
                return;
            }
        }
    }
}
