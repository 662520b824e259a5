//! The connection to the server, with or without TLS. Nothing on it waits without a limit.

use super::trust::Trust;
use crate::error::{Error, ErrorKind, Result};
use crate::text::printable;
use rustls::pki_types::ServerName;
use rustls::{ClientConfig, ClientConnection};
use std::io::{self, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::sync::Arc;
use std::time::Duration;

/// A server that is silent for this long is taken for gone.
pub const PATIENCE: Duration = Duration::from_secs(20);
/// For each of the host's addresses.
const CONNECTING: Duration = Duration::from_secs(8);

pub struct Link {
    socket: TcpStream,
    tls: Option<ClientConnection>,
}

pub fn unreachable(cause: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Unreachable, cause.to_string())
}

pub fn is_timeout(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut)
}

pub fn lost(error: io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::UnexpectedEof => unreachable("the IMAP server closed the connection"),
        _ if is_timeout(&error) => unreachable("the IMAP server does not answer"),
        _ => unreachable(format_args!("the connection to the IMAP server failed: {error}")),
    }
}

impl Link {
    pub fn open(host: &str, port: u16) -> Result<Self> {
        let failed = |error| unreachable(format_args!("cannot reach {host} on port {port}: {error}"));
        let mut socket = Err(io::ErrorKind::AddrNotAvailable.into());
        for address in (host, port).to_socket_addrs().map_err(failed)? {
            socket = socket.or_else(|_| TcpStream::connect_timeout(&address, CONNECTING));
        }
        let link = Self { socket: socket.map_err(failed)?, tls: None };
        link.socket.set_nodelay(true).map_err(lost)?;
        link.socket.set_write_timeout(Some(PATIENCE)).map_err(lost)?;
        link.set_patience(PATIENCE).map(|()| link)
    }

    pub fn set_patience(&self, patience: Duration) -> Result<()> {
        self.socket.set_read_timeout(Some(patience)).map_err(lost)
    }

    pub fn send(&mut self, bytes: &[u8]) -> Result<()> {
        let sent = match &mut self.tls {
            Some(tls) => {
                let mut stream = rustls::Stream::new(tls, &mut self.socket);
                stream.write_all(bytes).and_then(|()| stream.flush())
            }
            None => self.socket.write_all(bytes),
        };
        sent.map_err(lost)
    }

    pub fn is_encrypted(&self) -> bool {
        self.tls.is_some()
    }

    pub fn is_loopback(&self) -> bool {
        self.socket.peer_addr().is_ok_and(|peer| peer.ip().to_canonical().is_loopback())
    }

    pub fn encrypt(&mut self, host: &str, trust: &Trust) -> Result<()> {
        let failed = |error: &dyn std::fmt::Display| {
            unreachable(format_args!("cannot start TLS with {host}: {error}; check the URL's port"))
        };
        #[allow(
            deprecated,
            reason = "ring lacks post-quantum key exchange, but is the provider that Redis uses too"
        )]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let config = ClientConfig::builder_with_provider(provider.clone())
            .with_safe_default_protocol_versions()
            .map_err(|error| failed(&error))?
            .dangerous()
            .with_custom_certificate_verifier(trust.verifier(provider)?)
            .with_no_client_auth();
        let name = ServerName::try_from(host.to_owned()).map_err(|error| failed(&error))?;
        let mut tls = ClientConnection::new(Arc::new(config), name).map_err(|error| failed(&error))?;
        while tls.is_handshaking() {
            tls.complete_io(&mut self.socket).map_err(|error| {
                match error.get_ref().and_then(|inner| inner.downcast_ref()) {
                    Some(rustls::Error::InvalidCertificate(cause)) => distrusted(host, cause),
                    Some(other) => failed(other),
                    None => lost(error),
                }
            })?;
        }
        self.tls = Some(tls);
        Ok(())
    }
}

fn distrusted(host: &str, cause: &rustls::CertificateError) -> Error {
    if format!("{cause:?}").contains("UnsupportedCertVersion") {
        return Error::invalid(format!(
            "the certificate of {host} is of X.509 version 1, which cannot be used even with --ca-file; give the server \
             one of version 3, as `openssl req -x509 -addext subjectAltName=DNS:{host}` makes"
        ));
    }
    let cause = match cause {
        rustls::CertificateError::UnknownIssuer => "its authority is unknown".into(),
        rustls::CertificateError::Other(other) if other.to_string().contains("CaUsedAsEndEntity") => {
            "it is self-signed".into()
        }
        other => printable(&other.to_string(), 300),
    };
    Error::invalid(format!(
        "the certificate of {host} is not trusted: {cause}; check the host's name, or give --ca-file \
         with its authority's certificate or its own"
    ))
}

impl Read for Link {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match &mut self.tls {
            Some(tls) => rustls::Stream::new(tls, &mut self.socket).read(buffer),
            None => self.socket.read(buffer),
        }
    }
}
