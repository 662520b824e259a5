//! Which host on the internet handed a message to the user's site, and in whose name.

use super::trust::{Border, Trust};
use crate::mail::envelope::{Envelope, ReversePath};
use crate::mail::header::{Field, Header, is_mbox_separator, lines};
use crate::mail::received::{Hop, Source};
use std::net::IpAddr;

/// Each part is empty where it is unknown. Mail that was written within the site has no client.
#[derive(Debug, Default)]
pub struct Origin {
    pub client: Option<IpAddr>,
    pub helo: Option<String>,
    pub sender: Option<ReversePath>,
}

impl Origin {
    pub fn of(raw: &[u8], header: &Header, envelope: &Envelope, trust: &Trust) -> Self {
        if let Some(client) = envelope.client.filter(|&client| trust.is_outside(client)) {
            let helo = envelope.helo.as_deref().map(str::to_ascii_lowercase);
            return Self { client: Some(client.to_canonical()), helo, sender: envelope.sender.clone() };
        }
        let Some(Border { place, hop: Hop { source: Source::Public(client), helo, sender, .. } }) =
            trust.border(header)
        else {
            return Self::default();
        };
        let sender = (envelope.sender.clone())
            .or_else(|| return_path(header, place))
            .or(sender)
            .or_else(|| mbox_sender(raw));
        // The client is the host before the forwarder, so SPF needs the reverse path that it gave.
        let original = sender.as_ref().filter(|_| !trust.networks.is_empty()).and_then(before_rewriting);
        Self { client: Some(client), helo, sender: original.or(sender) }
    }
}

/// Forwarders turn `ana@work.example` into `SRS0=HASH=TIME=work.example=ana@forwarder.example`.
fn before_rewriting(path: &ReversePath) -> Option<ReversePath> {
    let rewritten = path.as_str().rsplit_once('@')?.0.strip_prefix("srs0")?.strip_prefix(['=', '+', '-'])?;
    let (domain, local) = rewritten.splitn(3, '=').nth(2)?.split_once('=')?;
    ReversePath::parse(&format!("{local}@{domain}"))
}

/// Final delivery writes it (RFC 5321, section 4.4). Exim gives spamd X-Envelope-From instead.
fn return_path(header: &Header, above: usize) -> Option<ReversePath> {
    let is_path = |field: &Field| {
        field.name.eq_ignore_ascii_case(b"return-path") || field.name.eq_ignore_ascii_case(b"x-envelope-from")
    };
    // The lowest is nearest to the hop, and so was not changed by a later forward.
    (header.fields.iter().take(above))
        .rev()
        .filter(is_path)
        .find_map(|field| ReversePath::parse(&String::from_utf8_lossy(field.value)))
}

/// RFC 4155, appendix A.
fn mbox_sender(raw: &[u8]) -> Option<ReversePath> {
    let line = lines(raw).next().filter(|line| is_mbox_separator(line))?;
    ReversePath::parse(String::from_utf8_lossy(line).split_ascii_whitespace().nth(1)?)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mail::header::Place;

    const OURS: &str = "Received: from a (a [192.0.2.1]) by mx.example\n";
    const THEIRS: &str = "Return-Path: <x@forged.example>\nReceived: from b (b [192.0.2.2]) by mx.example\n";

    fn origin(raw: &str, client: Option<&str>, authserv_id: Option<&str>, network: Option<&str>) -> Origin {
        let envelope =
            Envelope { client: client.map(|client| client.parse().unwrap()), ..Envelope::default() };
        let trust = Trust {
            authserv_id: authserv_id.map(String::from),
            networks: network.iter().map(|network| network.parse().unwrap()).collect(),
            ..Trust::default()
        };
        Origin::of(raw.as_bytes(), &Header::split(raw.as_bytes(), Place::Message).0, &envelope, &trust)
    }

    #[test]
    fn nothing_below_the_trusted_line_counts() {
        let found = origin(&format!("{OURS}{THEIRS}"), None, Some("mx.example"), None);
        assert_eq!((found.client, found.sender), ("192.0.2.1".parse().ok(), None));
        for top in ["from a by mx.example with SMTP", "from a ([192.0.2.1]) by mx.example with ESMTPSA"] {
            assert_eq!(origin(&format!("Received: {top}\n{THEIRS}"), None, None, None).client, None);
        }
    }

    #[test]
    fn the_client_is_the_first_host_outside_the_site() {
        let raw = format!("Received: from mx.example ([192.0.2.3]) by store.example\n{OURS}{THEIRS}");
        for (client, own_host, network, found) in [
            (Some("192.0.2.9"), Some("mx.example"), None, "192.0.2.9"),
            (Some("10.0.0.1"), Some("mx.example"), None, "192.0.2.1"),
            (None, Some("other.example"), None, "192.0.2.3"),
            (None, None, Some("192.0.2.3/32"), "192.0.2.1"),
            (Some("192.0.2.3"), None, Some("192.0.2.3/32"), "192.0.2.1"),
            (None, Some("mx.example"), Some("198.51.100.0/24"), "192.0.2.3"),
        ] {
            assert_eq!(origin(&raw, client, own_host, network).client, found.parse().ok());
        }
    }

    #[test]
    fn a_forwarders_rewriting_is_undone() {
        let raw = format!("Return-Path: <SRS0=x1Yz=AB=work.example=a=b@forwarder.example>\n{OURS}");
        let sender = origin(&raw, None, None, Some("198.51.100.0/24")).sender;
        assert_eq!(sender.unwrap().as_str(), "a=b@work.example");
    }
}
