//! DNS lists of clients and of the domains in links (RFC 5782).

use super::dns::Round;
use crate::domains;
use crate::error::{Error, Result};
use crate::mail::dns_listing::{DnsListing, Reply, Subject};
use crate::mail::header::ascii_domain;
use crate::mail::received::is_public;
use crate::parallel::lock;
use futures_util::future::join_all;
use mail_auth::DnsError;
use mail_auth::hickory_resolver::proto::op::ResponseCode;
use std::net::{IpAddr, Ipv4Addr};
use std::sync::Mutex;
use std::time::{Duration, Instant};

/// How many of a message's linked domains are looked up.
const MOST_DOMAINS: usize = 16;
/// Markup names these, and no reader goes there.
const NAMESPACES: [&str; 5] = ["w3.org", "schema.org", "openxmlformats.org", "purl.org", "xmlsoap.org"];
const NAMESPACE_HOSTS: [&str; 2] = ["schemas.microsoft.com", "ns.adobe.com"];

/// A list's trouble is logged at most this often. Each message has its own finding.
const WARNING_INTERVAL: Duration = Duration::from_secs(600);

pub struct Zones(Vec<Zone>);

struct Zone {
    subject: Subject,
    name: String,
    /// Only the registered domain: a subscriber's key may be any label below it.
    shown: String,
    warned: Mutex<Option<Instant>>,
}

pub struct Query<'a> {
    zone: &'a Zone,
    entry: Listable,
}

impl Zones {
    pub fn new(clients: &[String], links: &[String]) -> Result<Self> {
        let mut zones: Vec<Zone> = Vec::new();
        for (subject, setting, names) in
            [(Subject::Client, "dnsbl", clients), (Subject::Link, "uribl", links)]
        {
            for (number, name) in (1..).zip(names) {
                let name = ascii_domain(name.trim().trim_end_matches('.'));
                if !is_domain(&name) {
                    let advice = "give a name such as list.example";
                    return Err(Error::invalid(format!(
                        "{setting} number {number} is not a DNS list's zone; {advice}"
                    )));
                }
                let domain = domains::registered(&name).unwrap_or(&name);
                let is_taken = zones.iter().any(|zone| zone.shown == domain);
                let shown =
                    if is_taken { format!("{domain} ({setting} number {number})") } else { domain.into() };
                if !zones.iter().any(|zone| zone.subject == subject && zone.name == name) {
                    zones.push(Zone { subject, name, shown, warned: Mutex::default() });
                }
            }
        }
        Ok(Self(zones))
    }

    pub fn queries(&self, client: Option<IpAddr>, hosts: &[String]) -> Vec<Query<'_>> {
        let mut entries: Vec<_> =
            client.map(|client| (Subject::Client, Listable::address(client))).into_iter().collect();
        let most = entries.len() + MOST_DOMAINS;
        for linked in hosts.iter().filter_map(|host| Some((Subject::Link, Listable::link(host)?))) {
            if entries.len() < most && !entries.contains(&linked) {
                entries.push(linked);
            }
        }
        let pairs = entries.iter().flat_map(|entry| self.0.iter().map(move |zone| (zone, entry)));
        let fitting = pairs.filter(|(zone, (subject, _))| zone.subject == *subject);
        fitting.map(|(zone, (_, entry))| Query { zone, entry: entry.clone() }).collect()
    }

    /// Each list with its reply for the entries that it holds for tests (section 5). Many lists of links have the
    /// address in place of the name.
    pub async fn try_each(&self, round: &Round<'_>) -> Vec<(String, Option<Reply>)> {
        let each = self.0.iter().map(async |zone| {
            let ask = async |labels: &str| {
                Query { zone, entry: Listable { name: labels.into(), labels: labels.into() } }
                    .reply(round)
                    .await
            };
            let by_name = if zone.subject == Subject::Link { ask("test").await } else { None };
            (zone.shown.clone(), if by_name.is_some() { by_name } else { ask("2.0.0.127").await })
        });
        join_all(each).await
    }
}

impl Query<'_> {
    fn name(&self) -> String {
        format!("{}.{}.", self.entry.labels, self.zone.name)
    }

    /// `None` if it is not listed.
    async fn reply(&self, round: &Round<'_>) -> Option<Reply> {
        // No list can hold a name that is too long for DNS.
        let name = Some(self.name()).filter(|name| name.len() <= 254)?;
        match round.check(async |dns| dns.ipv4_lookup_raw(&name).await).await {
            Some(Ok(codes)) => codes
                .entry
                .iter()
                .filter_map(|&code| meaning(code, self.zone))
                .min_by_key(|&reply| reply as u8),
            Some(Err(mail_auth::Error::Dns(DnsError::RecordNotFound(code)))) if is_absence(code) => None,
            _ => Some(Reply::Unanswered),
        }
    }
}

fn is_absence(code: ResponseCode) -> bool {
    matches!(code, ResponseCode::NXDomain | ResponseCode::NoError)
}

impl Zone {
    fn warn_of(&self, reply: Reply) {
        let trouble = match reply {
            Reply::Listed | Reply::Grey => return,
            Reply::Refused => {
                "refuses our queries; check its terms and your key, and use a resolver of your own"
            }
            Reply::Unanswered => "gave no answer; check its zone and the resolver",
        };
        let mut warned = lock(&self.warned);
        if warned.is_none_or(|time| time.elapsed() > WARNING_INTERVAL) {
            *warned = Some(Instant::now());
            log::warn!("the DNS list at {} {trouble}", self.shown);
        }
    }
}

pub async fn ask(round: &Round<'_>, queries: Vec<Query<'_>>) -> Vec<DnsListing> {
    let answers = queries.into_iter().map(async |query| {
        let (zone, reply) = (query.zone, query.reply(round).await?);
        zone.warn_of(reply);
        Some(DnsListing { subject: zone.subject, reply, list: zone.shown.clone(), name: query.entry.name })
    });
    join_all(answers).await.into_iter().flatten().collect()
}

/// The bits of a link list's code that name domains which wanted mail links to as well. 4 is URIBL's grey list and
/// SURBL's disposable mail, and 32 is SURBL's click trackers. 8 is URIBL's red list, but phishing at SURBL.
fn weak_bits(zone: &str) -> u8 {
    if zone.split('.').any(|label| label == "surbl") { 4 | 32 } else { 4 | 8 | 32 }
}

fn meaning(code: Ipv4Addr, zone: &Zone) -> Option<Reply> {
    let is_link = zone.subject == Subject::Link;
    match code.octets() {
        // Spamhaus's list of domains was asked for an address.
        [127, 0, 1, 255] => None,
        // By Spamhaus, and by URIBL and SURBL.
        [127, 255, 255, _] | [127, 0, 0, 0 | 1 | 255] => Some(Reply::Refused),
        [127, 0, 0, bits] if is_link && bits & !weak_bits(&zone.name) == 0 => Some(Reply::Grey),
        // Spamhaus's code for an honest redirector that spammers abuse.
        [127, 0, 1, 103] if is_link => Some(Reply::Grey),
        [127, ..] => Some(Reply::Listed),
        // A list answers within 127.0.0.0/8 (section 2.3). This is a resolver's or a parked domain's invention.
        _ => Some(Reply::Refused),
    }
}

/// RFC 1035, section 2.3.4.
fn is_domain(name: &str) -> bool {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || byte == b'-' || byte == b'_';
    name.len() <= 253
        && name.split('.').all(|label| (1..=63).contains(&label.len()) && label.bytes().all(is_plain))
}

/// Something that a list may hold.
#[derive(Clone, PartialEq, Eq)]
struct Listable {
    name: String,
    /// What stands before the zone.
    labels: String,
}

impl Listable {
    /// Bytes in reverse (section 2.1), or for IPv6 nibbles (section 2.4).
    fn address(address: IpAddr) -> Self {
        let labels: Vec<String> = match address {
            IpAddr::V4(v4) => v4.octets().iter().rev().map(u8::to_string).collect(),
            IpAddr::V6(v6) => format!("{:032x}", v6.to_bits()).chars().rev().map(String::from).collect(),
        };
        Self { name: address.to_string(), labels: labels.join(".") }
    }

    /// Lists hold the domain that an owner registered (section 3), and not each host under it.
    fn link(host: &str) -> Option<Self> {
        let host = ascii_domain(host);
        if let Some(address) = numeric(&host) {
            return is_public(address).then(|| Self::address(address));
        }
        let domain = domains::registered(&host).filter(|domain| is_domain(domain))?;
        let is_markup = NAMESPACES.contains(&domain) || NAMESPACE_HOSTS.contains(&host.as_str());
        (!is_markup).then(|| Self { name: domain.to_owned(), labels: domain.to_owned() })
    }
}

/// Browsers also take an address as one number.
fn numeric(host: &str) -> Option<IpAddr> {
    let number = host.strip_prefix("0x").map_or_else(|| host.parse(), |hex| u32::from_str_radix(hex, 16));
    host.parse().ok().or(number.ok().map(|bits| Ipv4Addr::from_bits(bits).into()))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn names(client: &str, hosts: &[String]) -> Vec<String> {
        let zones = Zones::new(&["C.example.".into(), "c.example".into()], &["l.example".into()]).unwrap();
        zones.queries(client.parse().ok(), hosts).iter().map(Query::name).collect()
    }

    #[test]
    fn each_registered_domain_is_asked_for_once() {
        let hosts = "a.b.example b.example www.w3.org a.example.co.uk 192.0.2.7 3221225992 10.0.0.1 intranet a%b.example";
        assert_eq!(
            names("192.0.2.1", &hosts.split(' ').map(String::from).collect::<Vec<_>>()).join(" "),
            "1.2.0.192.c.example. b.example.l.example. example.co.uk.l.example. 7.2.0.192.l.example. 8.2.0.192.l.example."
        );
        let many: Vec<String> = (0..100).map(|number| format!("n{number}.example")).collect();
        assert_eq!(names("", &many).len(), MOST_DOMAINS);
        assert!(Zones::new(&["a b".into()], &[]).is_err());
    }

    #[test]
    fn refusals_and_weak_codes_are_not_listings() {
        let links = ["multi.uribl.example".into(), "multi.surbl.example".into(), "dbl.example".into()];
        let zones = Zones::new(&["hosts.example".into()], &links).unwrap();
        let [hosts, uribl, surbl, dbl] = &zones.0[..] else { panic!() };
        for (zone, codes, reply) in [
            (uribl, "127.255.255.254 127.0.0.1 127.0.0.255 192.0.2.1", Some(Reply::Refused)),
            (uribl, "127.0.0.2 127.0.0.6 127.0.0.10", Some(Reply::Listed)),
            (uribl, "127.0.0.4 127.0.0.8 127.0.0.12", Some(Reply::Grey)),
            (surbl, "127.0.0.8 127.0.0.40 127.0.0.64", Some(Reply::Listed)),
            (surbl, "127.0.0.4 127.0.0.32 127.0.0.36", Some(Reply::Grey)),
            (dbl, "127.0.1.4 127.0.1.104", Some(Reply::Listed)),
            (dbl, "127.0.1.103", Some(Reply::Grey)),
            (dbl, "127.0.1.255", None),
            (hosts, "127.0.0.4 127.0.0.8", Some(Reply::Listed)),
        ] {
            for code in codes.split(' ') {
                assert_eq!(meaning(code.parse().unwrap(), zone), reply, "{code} of {}", zone.name);
            }
        }
    }

    #[test]
    fn lists_are_told_apart_without_their_keys() {
        let zones = Zones::new(&["key.zen.l.example".into()], &["key.dbl.l.example".into()]).unwrap();
        let shown: Vec<_> = zones.0.iter().map(|zone| &zone.shown).collect();
        assert_eq!(shown, ["l.example", "l.example (uribl number 1)"]);
        assert!(
            Zones::new(&["key..l.example".into()], &[])
                .is_err_and(|error| !error.to_string().contains("key"))
        );
    }
}
