//! Whom the page answers. Other users of the host can reach a loopback port, and so can any site in the browser.

use super::html::{END, HEAD, Sentence};
use crate::error::Result;
use crate::http::{Refusal, Request, Response, Status};
use std::net::IpAddr;
use subtle::ConstantTimeEq;

/// It travels in the address and never in a cookie, which the browser would give to every other port of the host.
pub struct Key(String);

impl Key {
    pub fn new() -> Result<Self> {
        Ok(Self(format!("{:032x}", u128::from_le_bytes(crate::model::outbox::random()?))))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn admit(&self, request: &Request) -> Result<(), Refusal> {
        let refuse = |cause| Err(Refusal(Status::FORBIDDEN, cause));
        let mut hosts = request.headers("host");
        // Another name may be a site that has pointed itself at this address.
        let Some(host) = hosts.next().filter(|host| is_loopback(host) && hosts.next().is_none()) else {
            return refuse("this page answers only as localhost or a loopback address");
        };
        let is_own =
            |origin: &str| origin.strip_prefix("http://").is_some_and(|rest| rest.eq_ignore_ascii_case(host));
        let is_from_elsewhere = request.header("sec-fetch-site").is_some_and(|site| site != "same-origin");
        if !request.headers("origin").all(is_own) || (request.method != "GET" && is_from_elsewhere) {
            return refuse("this page takes no request from another site");
        }
        if !bool::from(request.argument("key").unwrap_or_default().as_bytes().ct_eq(self.0.as_bytes())) {
            return refuse(
                "the key in this address is missing or out of date. `spamlsh web` makes a new one at each start, so open \
                 the whole address that it printed last. If you have lost that, run it again",
            );
        }
        Ok(())
    }
}

/// It shows nothing of the site.
pub fn refused(Refusal(status, cause): Refusal) -> Response {
    let card = format!(
        r#"<section class="card steps"><h2>This page cannot be shown</h2><p>{}</p></section>"#,
        Sentence(cause)
    );
    Response::new(
        status,
        "text/html; charset=utf-8",
        format!("{HEAD}<header><h1>spamlsh</h1></header><main>{card}</main>{END}"),
    )
}

/// With any port, because an SSH tunnel may start at another.
fn is_loopback(host: &str) -> bool {
    let name =
        host.rsplit_once(':').filter(|(_, port)| port.parse::<u16>().is_ok()).map_or(host, |(name, _)| name);
    let address = name.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).unwrap_or(name);
    name.eq_ignore_ascii_case("localhost")
        || address.parse::<IpAddr>().is_ok_and(|address| address.is_loopback())
}

/// If text from a message ever became markup, it could still run nothing and fetch nothing.
pub fn confined(response: Response) -> Response {
    let policy = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; form-action 'self'; \
        base-uri 'none'; frame-ancestors 'none'";
    response
        .with_header("Content-Security-Policy", policy)
        // Under `no-referrer` a browser would send its own forms with no Origin to check.
        .with_header("Referrer-Policy", "same-origin")
        .with_header("X-Content-Type-Options", "nosniff")
        .with_header("Cross-Origin-Resource-Policy", "same-origin")
        .with_header("Cache-Control", "no-store")
}
