//! TCP and Unix sockets behind one face.

use crate::error::{Error, Result};
use std::fmt;
use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::time::Duration;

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
    pub fn bind(endpoint: &Endpoint, socket_mode: u32) -> Result<Self> {
        let bound = match endpoint {
            Endpoint::Tcp(address) => TcpListener::bind(address).map(Self::Tcp),
            Endpoint::Unix(path) => bind_unix(path, socket_mode).map(Self::Unix),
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
    pub fn address(&self) -> Option<std::net::SocketAddr> {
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
    pub fn set_timeout(&self, timeout: Duration) -> io::Result<()> {
        either!(self, stream => stream.set_read_timeout(Some(timeout)).and(stream.set_write_timeout(Some(timeout))))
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
