//! Whether the daemon answers on each address that the settings name, in that address's protocol.

use super::Report;
use crate::cli::settings::Serving;
use crate::serve::Protocol;
use crate::serve::socket::{Endpoint, Socket};
use std::io::{self, ErrorKind};
use std::time::Duration;

const PATIENCE: Duration = Duration::from_secs(5);

pub fn check(serving: &Serving, report: &mut Report) {
    for (protocol, endpoint) in [
        (Protocol::Spamd, &serving.spamd),
        (Protocol::Milter, &serving.milter),
        (Protocol::Http, &serving.http),
        (Protocol::Metrics, &serving.metrics),
    ] {
        let Some(endpoint) = endpoint else { continue };
        let name = protocol.name();
        report.outcome(match answers(protocol, endpoint) {
            Ok(true) => Ok(format!("{name} answers on {endpoint}")),
            Ok(false) => Err(format!(
                "something other than {name} listens on {endpoint}; stop it, or give `{name}` another address"
            )),
            Err(error) => {
                Err(format!("cannot reach {name} on {endpoint}: {error}; {}", advice(endpoint, &error)))
            }
        });
    }
}

fn advice(endpoint: &Endpoint, error: &io::Error) -> &'static str {
    let lacks_folder = |path: &std::path::Path| {
        path.parent().is_some_and(|folder| !folder.as_os_str().is_empty() && !folder.exists())
    };
    match (error.kind(), endpoint) {
        (ErrorKind::PermissionDenied, _) => "check `socket-mode`, and the groups of this user",
        (_, Endpoint::Unix(path)) if lacks_folder(path) => "make its folder, and then start the daemon",
        (ErrorKind::WouldBlock | ErrorKind::TimedOut, _) => {
            "see the daemon's log, and whether another program has that address"
        }
        _ => "start the daemon, or restart it if the address is new",
    }
}

fn answers(protocol: Protocol, endpoint: &Endpoint) -> io::Result<bool> {
    // The milter is offered version 6 with no actions, and is then told to quit.
    let (request, expected): (&[u8], &[u8]) = match protocol {
        Protocol::Spamd => (b"PING SPAMC/1.5\r\n\r\n", b"SPAMD/1.5 0 PONG"),
        Protocol::Milter => (b"\0\0\0\x0dO\0\0\0\x06\0\0\0\0\0\0\0\0\0\0\0\x01Q", b"\0\0\0\x0dO"),
        Protocol::Http => (b"GET /ping HTTP/1.0\r\n\r\n", b"HTTP/1.1 200"),
        Protocol::Metrics => (b"GET /metrics HTTP/1.0\r\n\r\n", b"HTTP/1.1 200"),
    };
    let socket = Socket::connect(endpoint, PATIENCE)?;
    socket.write(request)?;
    let (mut reply, mut length) = (vec![0; expected.len()], 0);
    while length < reply.len() {
        match socket.read(&mut reply[length..])? {
            0 => break,
            more => length += more,
        }
    }
    Ok(reply == expected)
}
