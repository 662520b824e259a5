//! The IMAP servers that may hold the mail of an address. Nothing here connects to them.

use super::providers::Provider;
use crate::auth::dns::stub;
use crate::auth::trust::is_within;
use crate::domains;
use crate::error::{Error, Result};
use futures_util::future::{join_all, join3};
use mail_auth::hickory_resolver::TokioResolver;
use mail_auth::hickory_resolver::net::NetError;
use mail_auth::hickory_resolver::proto::rr::{Name, RData, RecordType};
use mail_auth::hickory_resolver::system_conf::read_system_conf;
use std::cmp::Reverse;
use std::net::SocketAddr;

const TLS_PORT: u16 = 993;
const STARTTLS_PORT: u16 = 143;
/// Of the SRV records for one service, only so many are tried.
const MOST_RECORDS: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Security {
    Tls,
    StartTls,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Server {
    /// In lower case, with no final dot.
    pub host: String,
    pub port: u16,
    pub security: Security,
}

impl Server {
    fn usual(host: &str, port: u16) -> Self {
        let security = if port == TLS_PORT { Security::Tls } else { Security::StartTls };
        Self { host: host.into(), port, security }
    }

    /// As `watch` takes it.
    pub fn url(&self, user: &str) -> String {
        const ESCAPED: &percent_encoding::AsciiSet = &percent_encoding::NON_ALPHANUMERIC
            .remove(b'@')
            .remove(b'.')
            .remove(b'-')
            .remove(b'_')
            .remove(b'+');
        let (scheme, usual_port) = match self.security {
            Security::Tls => ("imaps", TLS_PORT),
            Security::StartTls => ("imap", STARTTLS_PORT),
        };
        let port = if self.port == usual_port { String::new() } else { format!(":{}", self.port) };
        format!("{scheme}://{}@{}{port}", percent_encoding::utf8_percent_encode(user, ESCAPED), self.host)
    }

    pub fn provider(&self) -> Option<&'static Provider> {
        Provider::of_server(&self.host, self.port)
    }

    /// DNS answers can be forged, and a certificate proves only the name that they gave. So the owner must vouch
    /// for a host that is neither in the address's domain nor a known provider's (RFC 6186, section 6).
    pub fn needs_vouching(&self, domain: &str) -> bool {
        self.provider().is_none() && !is_within(&self.host, domains::registered(domain).unwrap_or(domain))
    }
}

/// The likeliest first. Without a `resolver`, those of the system are asked.
pub fn servers(domain: &str, resolver: Option<SocketAddr>) -> Result<Vec<Server>> {
    if let Some(provider) = Provider::of_domain(domain) {
        return Ok(vec![Server::usual(provider.host, provider.port)]);
    }
    let failed = |cause: &dyn std::fmt::Display| Error::invalid(format!("cannot look up {domain}: {cause}"));
    let addresses = match resolver {
        Some(address) => vec![address],
        None => {
            let (config, _) = read_system_conf().map_err(|error| failed(&error))?;
            config.name_servers().iter().map(|server| SocketAddr::new(server.ip, 53)).collect()
        }
    };
    let runtime = tokio::runtime::Builder::new_current_thread().enable_io().enable_time().build();
    let runtime = runtime.map_err(|error| failed(&error))?;
    for address in addresses {
        let dns = Dns(stub(address, 0).map_err(|error| failed(&error))?);
        if let Some(servers) = runtime.block_on(dns.servers(domain)) {
            return Ok(servers);
        }
    }
    Err(failed(&"no DNS server answers"))
}

struct Dns(TokioResolver);

impl Dns {
    /// What the domain publishes (RFC 6186), and then its provider's server or the usual names. `None` if the
    /// resolver does not answer.
    async fn servers(&self, domain: &str) -> Option<Vec<Server>> {
        let (with_tls, with_starttls, exchanges) = join3(
            self.published(format!("_imaps._tcp.{domain}"), Security::Tls),
            self.published(format!("_imap._tcp.{domain}"), Security::StartTls),
            self.records(domain, RecordType::MX),
        )
        .await;
        let exchanges = exchanges?.into_iter().filter_map(|data| match data {
            RData::MX(mx) => Some((mx.preference, host_name(&mx.exchange)?)),
            _ => None,
        });
        let exchanger = exchanges.min().map(|(_, host)| host);
        let guessed = match exchanger.as_deref().and_then(Provider::of_exchanger) {
            Some(provider) => vec![Server::usual(provider.host, provider.port)],
            None => self.usual_names(domain, exchanger).await,
        };
        let mut servers = Vec::new();
        for server in [with_tls, with_starttls, guessed].concat() {
            if !servers.contains(&server) {
                servers.push(server);
            }
        }
        Some(servers)
    }

    async fn published(&self, service: String, security: Security) -> Vec<Server> {
        let records = self.records(&service, RecordType::SRV).await.unwrap_or_default();
        let mut records: Vec<_> = records
            .into_iter()
            .filter_map(|data| if let RData::SRV(srv) = data { Some(srv) } else { None })
            .collect();
        records.sort_by_key(|srv| (srv.priority, Reverse(srv.weight)));
        let servers = records
            .iter()
            .filter_map(|srv| Some(Server { host: host_name(&srv.target)?, port: srv.port, security }));
        servers.take(MOST_RECORDS).collect()
    }

    async fn usual_names(&self, domain: &str, exchanger: Option<String>) -> Vec<Server> {
        let hosts = [format!("imap.{domain}"), format!("mail.{domain}"), domain.to_owned()];
        let existing = hosts.into_iter().chain(exchanger).map(async |host| {
            let has = async |kind| self.records(&host, kind).await.is_some_and(|records| !records.is_empty());
            (has(RecordType::A).await || has(RecordType::AAAA).await).then(|| host.clone())
        });
        let hosts = join_all(existing).await.into_iter().flatten();
        hosts.flat_map(|host| [TLS_PORT, STARTTLS_PORT].map(|port| Server::usual(&host, port))).collect()
    }

    /// `None` if the resolver does not answer.
    async fn records(&self, name: &str, kind: RecordType) -> Option<Vec<RData>> {
        match self.0.lookup(format!("{name}."), kind).await {
            Ok(lookup) => Some(lookup.answers().iter().map(|record| record.data.clone()).collect()),
            Err(NetError::Dns(_) | NetError::Proto(_)) => Some(Vec::new()),
            Err(_) => None,
        }
    }
}

/// `None` for the root, which says that there is no such service, and for a name that could be misread in a URL.
fn host_name(name: &Name) -> Option<String> {
    let host = name.to_ascii().trim_end_matches('.').to_ascii_lowercase();
    let is_plain = host.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-.".contains(&byte));
    (is_plain && !host.is_empty()).then_some(host)
}

#[cfg(test)]
mod tests {
    use super::Server;

    #[test]
    fn a_url_has_only_an_unusual_port() {
        assert_eq!(
            Server::usual("a.example", 993).url("me@home.example"),
            "imaps://me@home.example@a.example"
        );
        assert_eq!(Server::usual("a.example", 1143).url("a:b/c%"), "imap://a%3Ab%2Fc%25@a.example:1143");
    }

    #[test]
    fn a_host_in_another_domain_needs_vouching() {
        let hosts = ["imap.home.example", "home.example", "imap.gmail.com", "otherhome.example"];
        let needs = hosts.map(|host| Server::usual(host, 993).needs_vouching("lab.home.example"));
        assert_eq!(needs, [false, false, false, true]);
    }
}
