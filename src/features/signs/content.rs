//! Signs in the body: its attachments, its links and its text.

use super::{Sign, Signs};
use crate::domains::site;
use crate::features::hosts::{Link, with_parents};
use crate::features::reading::Reading;
use crate::mail::content::LinkKind;

/// Windows runs these at a double click.
const PROGRAMS: [&str; 10] = ["exe", "scr", "pif", "vbs", "vbe", "jse", "wsf", "hta", "lnk", "cpl"];
/// It runs these too, but programmers send them. They count only after the ending of a document.
const SCRIPTS: [&str; 5] = ["js", "jar", "bat", "cmd", "com"];
const DOCUMENTS: [&str; 8] = ["pdf", "doc", "docx", "xls", "xlsx", "jpg", "png", "txt"];
/// A message with fewer words beside a picture and a link has hardly any text.
const FEW_WORDS: usize = 25;
const LEAST_DISGUISED: u32 = 3;
/// Anyone can put a page here in a minute, without a name.
const ABUSED_HOSTS: [&str; 19] = [
    "dweb.link",
    "ipfs.io",
    "cloudflare-ipfs.com",
    "w3s.link",
    "nftstorage.link",
    "fleek.co",
    "workers.dev",
    "pages.dev",
    "r2.dev",
    "web.app",
    "firebaseapp.com",
    "firebasestorage.googleapis.com",
    "000webhostapp.com",
    "glitch.me",
    "duckdns.org",
    "weeblysite.com",
    "repl.co",
    "trycloudflare.com",
    "web.core.windows.net",
];

pub fn find(reading: &Reading, signs: &mut Signs) {
    of_attachments(reading, signs);
    let mut last_host = "";
    for link in reading.links().filter(|link| link.kind != LinkKind::Source) {
        // Most links have the host of the one before.
        if std::mem::replace(&mut last_host, link.host) != link.host {
            of_host(link.host, signs);
        }
        of_anchor(reading, link, signs);
    }
    of_text(reading, signs);
}

fn of_attachments(reading: &Reading, signs: &mut Signs) {
    let content = &reading.message.content;
    for name in content.file_names() {
        let mut endings = name.trim_end().rsplit('.').take(name.matches('.').count());
        let is_among = |ending: Option<&str>, all: &[&str]| {
            ending.is_some_and(|ending| all.iter().any(|one| ending.trim().eq_ignore_ascii_case(one)))
        };
        let (last, before) = (endings.next(), endings.next());
        signs.set(
            Sign::Program,
            is_among(last, &PROGRAMS) || (is_among(last, &SCRIPTS) && is_among(before, &DOCUMENTS)),
        );
    }
    signs.set(Sign::ActivePage, content.attached_active.password || content.attached_active.refresh);
}

fn of_host(host: &str, signs: &mut Signs) {
    let is_address = host.parse::<std::net::IpAddr>().is_ok_and(crate::mail::received::is_public);
    signs.set(Sign::BareLink, is_address);
    signs.set(Sign::AbusedHost, with_parents(host).any(|domain| ABUSED_HOSTS.contains(&domain)));
}

fn of_anchor(reading: &Reading, link: Link, signs: &mut Signs) {
    if let Some(named) = link.named.map(|named| site(named.as_bytes())) {
        let sender = reading.message.sender.as_ref().map(|sender| sender.domain());
        // Newsletters count clicks through another host, and their text names their own site or the next one.
        let mut honest = [Some(link.host), link.onward, sender].into_iter().flatten();
        let is_senders = sender.is_some_and(|sender| site(sender.as_bytes()) == site(link.host.as_bytes()));
        signs.set(Sign::FalseLink, !is_senders && !honest.any(|host| site(host.as_bytes()) == named));
    }
}

fn of_text(reading: &Reading, signs: &mut Signs) {
    let pictures = &reading.message.content.pictures;
    let is_picture = reading.text.words.len() < FEW_WORDS && pictures.remote + pictures.attached > 0;
    signs.set(
        Sign::MostlyPicture,
        is_picture && reading.links().any(|link| matches!(link.kind, LinkKind::Anchor | LinkKind::Code)),
    );
    signs.set(Sign::Disguised, reading.disguises.total() >= LEAST_DISGUISED);
}
