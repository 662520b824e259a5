//! The connection to Redis, alone or in a cluster. No error from here holds a password.

use crate::error::{Error, ErrorKind, Result, cannot};
use redis::cluster::ClusterClient;
use redis::{
    Client, Cmd, ConnectionAddr, ConnectionInfo, ConnectionLike, FromRedisValue, IntoConnectionInfo,
};
use redis::{RedisError, RedisResult, TlsCertificates};
use std::path::PathBuf;
use std::time::Duration;

/// Short, because a user waits for it while a moved message is learned.
const CONNECT_TIME: Duration = Duration::from_secs(1);
const REPLY_TIME: Duration = Duration::from_secs(3);

/// How to reach Redis. It has no `Debug`, because it may hold a password.
#[derive(Clone)]
pub struct Remote {
    nodes: Vec<ConnectionInfo>,
    authority: Option<Vec<u8>>,
    /// The entries after which a new snapshot is made.
    pub snapshot_every: u64,
}

/// Hides what stands between `://` and the last `@`, or after `pass=`, in each word of a text.
pub fn redact(text: &str) -> String {
    let hide = |word: &str| match (word.find("://"), word.rfind('@'), word.find("pass=")) {
        (.., Some(at)) => format!("{}***", &word[..at.min(word.find("://").map_or(at, |start| start + 3))]),
        (Some(start), Some(end), _) if start < end => format!("{}***{}", &word[..start + 3], &word[end..]),
        _ => word.into(),
    };
    text.split_inclusive(char::is_whitespace).map(hide).collect()
}

impl Remote {
    /// `urls` may name several nodes of a cluster, separated by commas.
    pub fn new(urls: &str, authority: Option<&PathBuf>, snapshot_every: u64) -> Result<Self> {
        let nodes = urls
            .replace(",redis", "\nredis")
            .lines()
            .map(|url| url.into_connection_info())
            .collect::<RedisResult<Vec<_>>>();
        let nodes = nodes.ok().filter(|nodes| !nodes.is_empty()).ok_or_else(|| {
            Error::invalid("the Redis URL is malformed; write redis://[[USER]:PASSWORD@]HOST[:PORT][/DB], or rediss:// for TLS, and percent-encode the password")
        })?;
        let authority =
            authority.map(|path| std::fs::read(path).map_err(cannot("read", path))).transpose()?;
        Ok(Self { nodes, authority, snapshot_every })
    }

    pub fn connect(&self) -> Result<Link> {
        let mut failure = Error::invalid("no Redis node is named");
        for node in &self.nodes {
            match self.connect_through(node) {
                Ok(connection) => return Ok(Link { connection, remote: self.clone() }),
                Err(error) => failure = self.failure(&error),
            }
        }
        Err(failure)
    }

    fn connect_through(&self, node: &ConnectionInfo) -> RedisResult<Box<dyn ConnectionLike + Send>> {
        let is_tls = matches!(node.addr(), ConnectionAddr::TcpTls { .. });
        let root_cert = self.authority.clone().filter(|_| is_tls);
        let certificates = root_cert.map(|pem| TlsCertificates { client_tls: None, root_cert: Some(pem) });
        let client = match certificates.clone() {
            Some(certificates) => Client::build_with_tls(node.clone(), certificates)?,
            None => Client::open(node.clone())?,
        };
        let mut connection = client.get_connection_with_timeout(CONNECT_TIME)?;
        connection.set_read_timeout(Some(REPLY_TIME))?;
        connection.set_write_timeout(Some(REPLY_TIME))?;
        match redis::cmd("CLUSTER").arg("INFO").exec(&mut connection) {
            Err(error) if error.is_io_error() || error.code() == Some("NOAUTH") => return Err(error),
            Err(_) => return Ok(Box::new(connection)),
            Ok(()) => {}
        }
        let mut cluster = ClusterClient::builder(self.nodes.clone());
        if let Some(certificates) = certificates {
            cluster = cluster.certs(certificates);
        }
        cluster = cluster.retries(2).max_retry_wait(200).min_retry_wait(50);
        Ok(Box::new(
            cluster
                .connection_timeout(CONNECT_TIME)
                .response_timeout(REPLY_TIME)
                .build()?
                .get_connection()?,
        ))
    }

    fn failure(&self, error: &RedisError) -> Error {
        let places: Vec<_> = self.nodes.iter().map(|node| node.addr().to_string()).collect();
        let passwords =
            self.nodes.iter().filter_map(|node| node.redis_settings().password()).filter(|p| !p.is_empty());
        let cause =
            passwords.fold(redact(&error.to_string()), |cause, password| cause.replace(password, "***"));
        let cause = crate::text::printable(&cause, 300);
        Error::new(ErrorKind::Unreachable, format!("cannot use Redis at {}: {cause}", places.join(", ")))
    }
}

pub struct Link {
    connection: Box<dyn ConnectionLike + Send>,
    pub remote: Remote,
}

impl Link {
    pub fn query<T: FromRedisValue>(&mut self, command: &Cmd) -> Result<T> {
        command.query(&mut *self.connection).map_err(|error| self.remote.failure(&error))
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn passwords_are_hidden() {
        assert_eq!(super::redact("at 'rediss://u:p@ss@host:1' now"), "at 'rediss://***@host:1' now");
        assert_eq!(super::redact("unix:///run/r.sock?pass=secret"), "unix://***");
    }
}
