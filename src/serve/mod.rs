//! The daemon: a thread for each connection, within limits that all of them share.

pub mod clients;
mod metrics;
pub mod milter;
pub mod service;
pub mod socket;
pub mod spamd;
pub mod stamp;

use crate::error::{Error, Result};
use crate::log;
use clients::{Client, Clients};
use service::Service;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use socket::{Endpoint, Listener};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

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
            let (daemon, is_stopping) = (daemon.clone(), is_stopping.clone());
            let accept = move || {
                while !is_stopping.load(Ordering::Relaxed) {
                    daemon.accept(&listener, &door);
                }
            };
            std::thread::Builder::new().spawn(accept).map_err(|error| Error::io("start a thread", &error))?;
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

    fn accept(self: &Arc<Self>, listener: &Listener, door: &Door) {
        let (daemon, protocol) = (self.clone(), door.protocol);
        let started = listener
            .accept()
            .and_then(|socket| self.clients.admit(socket, door.idle_time))
            .and_then(|client| std::thread::Builder::new().spawn(move || daemon.converse(protocol, client)));
        if let Err(error) = started {
            self.service.report(protocol.name(), format_args!("cannot take a connection: {error}"));
            self.clients.make_room();
        }
    }

    fn converse(&self, protocol: Protocol, mut client: Client) {
        let service = &self.service;
        let page = || {
            service
                .metrics
                .page(self.clients.count(), service.sharing.as_ref().map(|s| s.status(&service.site)))
        };
        // A client that leaves early has only itself to harm.
        let _ = match protocol {
            Protocol::Spamd => spamd::converse(&mut client, service),
            Protocol::Milter => milter::converse(&mut client, service),
            Protocol::Metrics => metrics::converse(&mut client, page),
        };
        client.hang_up();
    }
}
