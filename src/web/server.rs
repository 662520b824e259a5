//! The page's socket, with a thread for each connection.

use super::{Site, guard};
use crate::error::{Error, ErrorKind, Result};
use crate::http::{Refusal, Request, Response};
use std::io::{self, BufReader, Read};
use std::net::{Ipv4Addr, Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::time::Duration;

const USUAL_PORT: u16 = 7880;
/// A browser opens a few ahead of need, and leaves them idle.
const MOST_CONNECTIONS: usize = 64;
const IDLE_TIME: Duration = Duration::from_secs(10);
const LONGEST_FORM: usize = 4 << 10;

/// An address on loopback. The page is plain HTTP, so its key and its mail must not cross a network.
#[derive(Clone, Copy, Debug)]
pub struct Loopback(SocketAddr);

impl std::str::FromStr for Loopback {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let port = text.strip_prefix("localhost:").unwrap_or(text).trim_start_matches(':').parse::<u16>();
        match port.map(|port| (Ipv4Addr::LOCALHOST, port).into()).or_else(|_| text.parse::<SocketAddr>()) {
            Ok(address) if address.ip().is_loopback() => Ok(Self(address)),
            _ => Err(Error::invalid(format!(
                "give a port, or a loopback address such as 127.0.0.1:{USUAL_PORT}; from another machine, use \
                 `ssh -L {USUAL_PORT}:127.0.0.1:{USUAL_PORT} HOST`"
            ))),
        }
    }
}

/// Serves until the process ends. Returns the page's address, with its key.
pub fn start(site: Site, wish: Option<Loopback>) -> Result<String> {
    let address = wish.map_or((Ipv4Addr::LOCALHOST, USUAL_PORT).into(), |wish| wish.0);
    let bound = TcpListener::bind(address)
        .or_else(|error| if wish.is_none() { TcpListener::bind((address.ip(), 0)) } else { Err(error) });
    let (address, listener) =
        bound.and_then(|listener| Ok((listener.local_addr()?, listener))).map_err(|error| {
            Error::new(
                ErrorKind::Io,
                format!("cannot listen on {address}: {error}; choose another port with --listen"),
            )
            .caused_by(error)
        })?;
    let link = format!("http://{address}/?key={}", site.key.as_str());
    let thread = std::thread::Builder::new().spawn(move || accept(&listener, &Arc::new(site)));
    thread.map(|_| link).map_err(|error| Error::io("start a thread", error))
}

fn accept(listener: &TcpListener, site: &Arc<Site>) {
    loop {
        let has_room = Arc::strong_count(site) <= MOST_CONNECTIONS;
        let Some((stream, _)) = has_room.then(|| listener.accept().ok()).flatten() else {
            std::thread::sleep(Duration::from_millis(50));
            continue;
        };
        let site = site.clone();
        // With no thread to be had, the connection is closed.
        let _ = std::thread::Builder::new().spawn(move || converse(&site, &stream));
    }
}

fn converse(site: &Site, mut stream: &TcpStream) -> io::Result<()> {
    stream.set_read_timeout(Some(IDLE_TIME))?;
    stream.set_write_timeout(Some(IDLE_TIME))?;
    let Some(response) = respond(site, &mut BufReader::new(stream)).transpose() else { return Ok(()) };
    guard::confined(response.unwrap_or_else(guard::refused)).send(&mut stream)?;
    // Closing with bytes unread would reset the connection, and the client might lose the answer.
    stream.shutdown(Shutdown::Write)?;
    io::copy(&mut stream.take(1 << 20), &mut io::sink()).map(drop)
}

fn respond(site: &Site, input: &mut BufReader<&TcpStream>) -> Result<Option<Response>, Refusal> {
    let Some(request) = Request::read(input)? else { return Ok(None) };
    site.key.admit(&request)?;
    let form = request.read_body(input, LONGEST_FORM, |_, _| true)?;
    Ok(Some(site.answer(&request, &form)))
}
