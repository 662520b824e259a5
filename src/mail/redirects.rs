//! The real target of a link that a gateway or a search engine has wrapped. Nothing is fetched.
//!
//! Only a known wrapper gives way to its target: any other site could name an innocent target that it never leads
//! to. Such a site keeps its own host, and `onward` finds what it names.

use super::transfer::base64;
use crate::text::lanes::{Lanes, count_until, places};

const MOST_LAYERS: usize = 4;
/// So many pieces of one link that start like an address are decoded.
const MOST_TRIES: usize = 8;

#[derive(Clone, Copy)]
enum Form {
    /// Percent-encoded in this parameter.
    Parameter(&'static str),
    UrlDefense,
    Google,
    Bing,
    /// Percent-encoded in the path, after this.
    InPath(&'static str),
    /// Google's translation proxy, which spells the host in its own first label.
    Translated,
    /// The path, after so many segments and a mark for the scheme. AMP caches and Yandex's translator do this.
    Mirror(usize),
}

fn form_of(host: &str) -> Option<Form> {
    let is_under =
        |domain: &str| host.strip_suffix(domain).is_some_and(|rest| rest.is_empty() || rest.ends_with('.'));
    let country = host.strip_prefix("www.").unwrap_or(host).strip_prefix("google.");
    let is_country = |ending: &str| {
        let last = ending.strip_prefix("co.").or_else(|| ending.strip_prefix("com.")).unwrap_or(ending);
        ending == "com" || last.len() == 2
    };
    let is_translator =
        |site: &str| site == "googleusercontent.com" || site.strip_prefix("google.").is_some_and(is_country);
    Some(match () {
        () if country.is_some_and(is_country) => Form::Google,
        () if host.starts_with("translate.") && is_translator(&host["translate.".len()..]) => {
            Form::Parameter("u")
        }
        () if host.ends_with(".translate.goog") => Form::Translated,
        () if is_under("cdn.ampproject.org") => Form::Mirror(1),
        () if is_under("translated.turbopages.org") => Form::Mirror(2),
        () if !host.ends_with(".com") && !host.ends_with(".us") => return None,
        () if is_under("bing-amp.com") || is_under("amp.cloudflare.com") => Form::Mirror(1),
        () if is_under("translatetheweb.com") || is_under("microsofttranslator.com") => Form::Parameter("a"),
        () if is_under("safelinks.protection.outlook.com")
            || is_under("safelinks.protection.office365.us") =>
        {
            Form::Parameter("url")
        }
        () if is_under("urldefense.com")
            || is_under("urldefense.us")
            || is_under("urldefense.proofpoint.com") =>
        {
            Form::UrlDefense
        }
        () if is_under("linkprotect.cudasvc.com") => Form::Parameter("a"),
        () if is_under("trendmicro.com") => Form::Parameter("url"),
        () if is_under("protection.sophos.com") => Form::Parameter("d"),
        () if is_under("mimecast.com") || is_under("mimecastprotect.com") => Form::Parameter("domain"),
        () if is_under("duckduckgo.com") => Form::Parameter("uddg"),
        () if is_under("l.facebook.com") || is_under("lm.facebook.com") => Form::Parameter("u"),
        () if is_under("bing.com") => Form::Bing,
        () if is_under("r.search.yahoo.com") => Form::InPath("/RU="),
        () if is_under("secure-web.cisco.com") => Form::InPath("/"),
        () => return None,
    })
}

/// `host` is in lower case.
pub fn may_wrap(host: &str) -> bool {
    form_of(host).is_some()
}

/// `None` if the link is not wrapped.
pub fn target(link: &str) -> Option<String> {
    std::iter::successors(unwrap(link), |inner| unwrap(inner)).take(MOST_LAYERS).last()
}

/// Replaces each wrapped link in a text with its target.
pub fn unwrap_text(text: &str) -> String {
    let mut unwrapped = String::with_capacity(text.len());
    for word in text.split_inclusive(is_link_end) {
        let link = word.trim_end_matches(is_link_end);
        let start = link.find("http").unwrap_or(link.len());
        match target(&link[start..]) {
            Some(target) => unwrapped.extend([&link[..start], &target, &word[link.len()..]]),
            None => unwrapped.push_str(word),
        }
    }
    unwrapped
}

fn is_link_end(c: char) -> bool {
    c.is_whitespace() || "<>\"".contains(c)
}

fn unwrap(link: &str) -> Option<String> {
    let rest = link.split_once("://")?.1;
    let (host, path) = rest.split_at(rest.find(['/', '?', '#']).unwrap_or(rest.len()));
    let parameter = |name: &str| {
        path.split_once('?')?.1.split('&').find_map(|pair| pair.strip_prefix(name)?.strip_prefix('='))
    };
    let target = match form_of(&host.to_ascii_lowercase())? {
        Form::Parameter(name) => percent_decoded(parameter(name)?),
        Form::UrlDefense => match path.strip_prefix("/v3/__") {
            Some(rest) => rest.split("__;").next()?.into(),
            None if path.starts_with("/v2/") => {
                percent_decoded(&parameter("u")?.replace('-', "%").replace('_', "/"))
            }
            None => percent_decoded(parameter("u")?),
        },
        Form::Google => match path.strip_prefix("/amp/") {
            Some(rest) => percent_decoded(rest.strip_prefix("s/").unwrap_or(rest)),
            None if path.starts_with("/url?") => ["q", "url"]
                .into_iter()
                .filter_map(parameter)
                .map(percent_decoded)
                .find(|value| value.contains("://"))?,
            None => return None,
        },
        Form::Bing => {
            let encoded = parameter("u")?.strip_prefix("a1")?.replace('-', "+").replace('_', "/");
            String::from_utf8_lossy(&base64(encoded.as_bytes())).into_owned()
        }
        Form::Translated => {
            translated_host(host, parameter("_x_tr_hp"), parameter("_x_tr_enc"))? + path.split('?').next()?
        }
        Form::Mirror(segments) => {
            let rest = path.splitn(segments + 2, '/').nth(segments + 1)?;
            ["s/", "https/", "http/"]
                .iter()
                .find_map(|scheme| rest.strip_prefix(scheme))
                .unwrap_or(rest)
                .into()
        }
        Form::InPath(mark) => path
            .split(mark)
            .map(|piece| percent_decoded(piece.split('/').next().unwrap_or_default()))
            .find(|piece| piece.contains("://"))?,
    };
    // Some versions of URL Defense drop one slash, and some wrappers give only the host.
    let is_scheme = |(scheme, _): &(&str, &str)| !scheme.contains(['.', '/']);
    let (scheme, address) = target.split_once(":/").filter(is_scheme).unwrap_or(("https", &target));
    let address = address.trim_start_matches('/');
    address.contains('.').then(|| format!("{scheme}://{address}"))
}

/// A dot became a dash and a dash two. A long host has its start in a parameter, and another names prefixes.
fn translated_host(proxy: &str, start: Option<&str>, prefixes: Option<&str>) -> Option<String> {
    let mut label = [start.unwrap_or_default(), proxy.split('.').next()?].concat();
    let has = |prefix: char| prefixes.is_some_and(|prefixes| prefixes.contains(prefix));
    if has('1') && label.starts_with("1-") {
        label.drain(..2);
    }
    let is_international = has('0') && label.starts_with("0-");
    let parts: Vec<_> = label[if is_international { 2 } else { 0 }..]
        .split("--")
        .map(|part| part.replace('-', "."))
        .collect();
    Some([if is_international { "xn--" } else { "" }, &parts.join("-")].concat())
}

/// The last address that a link names after its own host, as click trackers and open redirects do: as it is,
/// percent-encoded or in base64.
pub fn onward(link: &str) -> Option<String> {
    std::iter::successors(named_in(link), |inner| named_in(inner)).take(MOST_LAYERS).last()
}

fn named_in(link: &str) -> Option<String> {
    /// Parameters whose value may be an address without a scheme.
    const TARGETS: [&str; 9] =
        ["url", "u", "redirect", "redir", "target", "dest", "destination", "goto", "link"];
    let bytes = link.as_bytes();
    // Past the scheme's own slashes.
    let start = 8.min(bytes.len());
    let mut tries = 0;
    for mark in places(&bytes[start..], |b| b.are(b'=') | b.are(b'/') | b.are(b'?') | b.are(b'#')) {
        let at = start + mark + 1;
        let rest = link.get(at..).filter(|_| tries < MOST_TRIES)?;
        let mut value = || {
            tries += 1;
            rest.split(['&', ' ']).next().unwrap_or_default()
        };
        let is_target = || {
            let is_named = |name: &&str| {
                matches!(bytes[..at - 1].strip_suffix(name.as_bytes()), Some([] | [.., b'?' | b'&']))
            };
            TARGETS.iter().any(is_named)
        };
        let target = match rest.as_bytes() {
            [b'h' | b'H', b't' | b'T', b't' | b'T', b'p' | b'P', ..] => {
                let once = percent_decoded(value());
                if once.contains(':') { once } else { percent_decoded(&once) }
            }
            [b'a', b'H', b'R', b'0', b'c', ..] => {
                let encoded =
                    percent_decoded(value().split(['/', '.']).next()?).replace('-', "+").replace('_', "/");
                String::from_utf8_lossy(&base64(encoded.as_bytes())).into_owned()
            }
            _ if bytes[at - 1] == b'=' && is_target() => {
                let value = percent_decoded(value());
                let host = value.strip_prefix("//").unwrap_or(&value).split(['/', '?']).next()?;
                if !(value.starts_with("//") || value.contains('/') || host.starts_with("www."))
                    || !host.contains('.')
                    || host.contains('@')
                {
                    continue;
                }
                format!("https://{}", value.trim_start_matches('/'))
            }
            _ => continue,
        };
        if target.split_once(':').is_some_and(|(scheme, rest)| scheme.len() <= 5 && rest.contains('.')) {
            return Some(target);
        }
    }
    None
}

fn percent_decoded(text: &str) -> String {
    percent_encoding::percent_decode_str(text).decode_utf8_lossy().into_owned()
}

/// What stands after the two slashes and any user name, as far as it could be a host.
pub fn rough_host(link: &[u8]) -> Option<&[u8]> {
    let slashes = link.iter().take(12).position(|&byte| byte == b'/')?;
    let rest = link[slashes..].strip_prefix(b"//")?;
    let authority = &rest[..count_until(rest, |b| b.are(b'/') | b.are(b'\\') | b.are(b'?') | b.are(b'#'))];
    let host = &authority[memchr::memrchr(b'@', authority).map_or(0, |at| at + 1)..];
    let is_letter = |b: Lanes| b.within(0x80..=0xff) | b.to_lower().within(b'a'..=b'z') | b.are_digits();
    let is_name = |b: Lanes| is_letter(b) | b.within(b'-'..=b'.') | b.are(b'_') | b.are(b'%');
    let host = &host[..count_until(host, |b| !is_name(b)).min(100)];
    Some(host.strip_suffix(b".").unwrap_or(host)).filter(|host| !host.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_wrapper_gives_its_target() {
        for link in [
            "https://eur01.safelinks.protection.outlook.com/ap/x?data=1&url=https%3A%2F%2Fmy-shop.example%2Fa",
            "https://urldefense.com/v3/__https://my-shop.example/a__;!!Key$",
            "https://urldefense.us/v3/__https:/my-shop.example/a__;!!Key$",
            "https://urldefense.proofpoint.com/v2/url?u=https-3A__my-2Dshop.example_a&d=Dw",
            "https://www.google.co.uk/url?sa=t&q=&url=https%3A%2F%2Fmy-shop.example%2Fa",
            "https://www.google.com/amp/s/my-shop.example/a",
            "https://my--shop-example.translate.goog/a?_x_tr_sl=auto",
            "https://hop-example.translate.goog/a?_x_tr_hp=my--s",
            "https://translate.google.de/translate?sl=auto&u=my-shop.example/a",
            "https://translated.turbopages.org/proxy_u/en-ru.en.1/https/my-shop.example/a",
            "https://my--shop-example.cdn.ampproject.org/c/s/my-shop.example/a",
            "https://www.bing.com/ck/a?!&&p=1&u=a1aHR0cHM6Ly9teS1zaG9wLmV4YW1wbGUvYQ&ntb=1",
            "https://r.search.yahoo.com/_ylt=A/RV=2/RU=https%3a%2f%2fmy-shop.example%2fa/RK=2",
            "https://secure-web.cisco.com/1token/https%3A%2F%2Fmy-shop.example%2Fa",
            "https://a.safelinks.protection.outlook.com/?url=https%3A%2F%2Fgoogle.com%2Furl%3Fq%3Dhttps%3A%2F%2Fmy-shop.example%2Fa",
        ] {
            assert_eq!(target(link).as_deref(), Some("https://my-shop.example/a"), "{link}");
            assert_eq!(unwrap_text(&format!("See <{link}> now")), "See <https://my-shop.example/a> now");
        }
    }

    #[test]
    fn any_site_may_name_where_it_leads() {
        for link in [
            "https://click.example/r?id=7&to=https%3A%2F%2Fshop.example%2Fa&x=1",
            "https://click.example/r?https://shop.example/a",
            "https://click.example/r?x=https%253A%252F%252Fshop.example%252Fa",
            "https://click.example/r?url=shop.example/a",
            "https://click.example/c/aHR0cHM6Ly9zaG9wLmV4YW1wbGUvYQ/7",
            "https://click.example/?a=https%3A%2F%2Fhop.example%2F%3Fb%3Dhttps%3A%2F%2Fshop.example%2Fa",
        ] {
            assert_eq!(onward(link).as_deref(), Some("https://shop.example/a"), "{link}");
        }
        for link in
            ["https://httpd.example/http/a.html?u=ana.b&url=/x.html", "https://é.example/é=é", "http://"]
        {
            assert_eq!(onward(link), None, "{link}");
        }
    }

    #[test]
    fn other_sites_keep_their_own_host() {
        for link in [
            "https://pills.example/url?q=https://bank.example/",
            "https://google.pills.example/url?q=https://bank.example/",
            "https://www.google.com/search?q=https://bank.example/",
            "https://urldefense.com/v3/__%é",
        ] {
            assert_eq!(target(link), None, "{link}");
        }
    }
}
