//! TCP and Unix sockets behind one face.

use crate::error::{Error, Result};
use std::fmt;
use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, Ipv6Addr, Shutdown, SocketAddr, TcpListener, TcpStream, ToSocketAddrs};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::time::Duration;

/// Linux queues no more connections than this by default.
const LONGEST_BACKLOG: usize = 4096;

#[derive(Clone, Debug, serde::Deserialize)]
#[serde(from = "String")]
pub enum Endpoint {
    Tcp(String),
    Unix(PathBuf),
}

/// A port with no host is on loopback.
impl From<String> for Endpoint {
    fn from(text: String) -> Self {
        let (host, port) = text.rsplit_once(':').unwrap_or(("", &text));
        match host {
            _ if text.contains('/') || (!text.contains(':') && port.parse::<u64>().is_err()) => {
                Self::Unix(text.into())
            }
            "" => Self::Tcp(format!("127.0.0.1:{port}")),
            _ => Self::Tcp(text),
        }
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Tcp(address) => address.fmt(f),
            Self::Unix(path) => path.display().fmt(f),
        }
    }
}

pub enum Listener {
    Tcp(TcpListener),
    Unix(UnixListener),
}

impl Listener {
    /// One listener for each address of the endpoint.
    pub fn bind(endpoint: &Endpoint, socket_mode: u32) -> Result<Vec<Self>> {
        let bound = match endpoint {
            Endpoint::Tcp(address) => resolve(address).and_then(bind_tcp),
            Endpoint::Unix(path) => bind_unix(path, socket_mode).map(|listener| vec![Self::Unix(listener)]),
        };
        bound.map_err(|error| {
            let advice = match (endpoint, error.kind()) {
                (Endpoint::Tcp(_), io::ErrorKind::PermissionDenied) => "a port below 1024 needs privileges",
                (Endpoint::Unix(_), io::ErrorKind::AddrInUse) => "a file or another daemon is at that path",
                _ => "choose another address",
            };
            Error::new(crate::error::ErrorKind::Io, format!("cannot listen on {endpoint}: {error}; {advice}"))
        })
    }

    /// The address that it got, if it is a TCP one.
    pub fn address(&self) -> Option<SocketAddr> {
        if let Self::Tcp(listener) = self { listener.local_addr().ok() } else { None }
    }

    pub fn accept(&self) -> io::Result<Socket> {
        match self {
            Self::Tcp(listener) => {
                let stream = listener.accept()?.0;
                stream.set_nodelay(true)?;
                Ok(Socket::Tcp(stream))
            }
            Self::Unix(listener) => Ok(Socket::Unix(listener.accept()?.0)),
        }
    }

    /// Refuses new connections, and returns those that were waiting to be accepted.
    pub fn close(&self) -> Vec<Socket> {
        let (unblocked, descriptor) = match self {
            Self::Tcp(listener) => (listener.set_nonblocking(true), listener.as_raw_fd()),
            Self::Unix(listener) => (listener.set_nonblocking(true), listener.as_raw_fd()),
        };
        let backlog = || {
            std::iter::from_fn(|| unblocked.as_ref().ok().and_then(|()| self.accept().ok()))
                .take(LONGEST_BACKLOG)
        };
        let mut waiting: Vec<_> = backlog().collect();
        // Closing the descriptor would leave the socket open for the threads that wait in `accept`.
        // SAFETY: the descriptor is this listener's own.
        unsafe { libc::shutdown(descriptor, libc::SHUT_RDWR) };
        // TCP resets what came in between. A Unix socket keeps it.
        waiting.extend(backlog());
        waiting
    }
}

fn resolve(address: &str) -> io::Result<Vec<SocketAddr>> {
    let mut addresses: Vec<SocketAddr> =
        match address.rsplit_once(':').map(|(host, port)| (host, port.parse())) {
            // Whatever the hosts file says (RFC 6761, section 6.3).
            Some((host, Ok(port))) if host.trim_end_matches('.').eq_ignore_ascii_case("localhost") => {
                vec![(Ipv4Addr::LOCALHOST, port).into(), (Ipv6Addr::LOCALHOST, port).into()]
            }
            _ => address.to_socket_addrs()?.collect(),
        };
    addresses.sort_unstable();
    addresses.dedup();
    Ok(addresses)
}

/// Leaves out the addresses that this host lacks, as it does ::1 without IPv6, unless it lacks all.
fn bind_tcp(addresses: Vec<SocketAddr>) -> io::Result<Vec<Listener>> {
    let mut listeners = Vec::new();
    let mut lack = io::Error::from(io::ErrorKind::AddrNotAvailable);
    for mut address in addresses {
        // If the system chose the port, it is the same for all.
        if let Some(first) = listeners.first().and_then(Listener::address) {
            address.set_port(first.port());
        }
        match TcpListener::bind(address) {
            Ok(listener) => listeners.push(Listener::Tcp(listener)),
            Err(error) => match error.raw_os_error() {
                Some(libc::EADDRNOTAVAIL | libc::EAFNOSUPPORT | libc::EPROTONOSUPPORT) => lack = error,
                _ => return Err(error),
            },
        }
    }
    if listeners.is_empty() { Err(lack) } else { Ok(listeners) }
}

fn bind_unix(path: &Path, mode: u32) -> io::Result<UnixListener> {
    // Only a socket that nobody listens on is a leftover.
    let is_socket = std::fs::symlink_metadata(path).is_ok_and(|meta| meta.file_type().is_socket());
    if is_socket
        && UnixStream::connect(path).is_err_and(|error| error.kind() == io::ErrorKind::ConnectionRefused)
    {
        std::fs::remove_file(path)?;
    }
    let listener = UnixListener::bind(path)?;
    std::fs::set_permissions(path, std::fs::Permissions::from_mode(mode))?;
    Ok(listener)
}

pub enum Socket {
    Tcp(TcpStream),
    Unix(UnixStream),
}

macro_rules! either {
    ($socket:expr, $stream:ident => $call:expr) => {
        match $socket {
            Socket::Tcp($stream) => $call,
            Socket::Unix($stream) => $call,
        }
    };
}

impl Socket {
    /// As a client.
    pub fn connect(endpoint: &Endpoint, timeout: Duration) -> io::Result<Self> {
        let socket = match endpoint {
            Endpoint::Unix(path) => Self::Unix(UnixStream::connect(path)?),
            Endpoint::Tcp(address) => {
                let mut stream = Err(io::ErrorKind::AddrNotAvailable.into());
                for address in resolve(address)? {
                    stream = stream.or_else(|_| TcpStream::connect_timeout(&address, timeout));
                }
                Self::Tcp(stream?)
            }
        };
        socket.set_timeout(timeout).map(|()| socket)
    }

    pub fn set_timeout(&self, timeout: Duration) -> io::Result<()> {
        either!(self, stream => stream.set_read_timeout(Some(timeout)).and(stream.set_write_timeout(Some(timeout))))
    }

    /// Whether the other end is on this host.
    pub fn is_local(&self) -> bool {
        match self {
            Self::Tcp(stream) => stream.peer_addr().is_ok_and(|peer| peer.ip().to_canonical().is_loopback()),
            Self::Unix(_) => true,
        }
    }

    pub fn shut(&self, how: Shutdown) {
        let _ = either!(self, stream => stream.shutdown(how));
    }

    pub fn read(&self, buffer: &mut [u8]) -> io::Result<usize> {
        either!(self, stream => (&*stream).read(buffer))
    }

    pub fn write(&self, bytes: &[u8]) -> io::Result<usize> {
        either!(self, stream => (&*stream).write(bytes))
    }
}
