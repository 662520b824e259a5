//! The real target of a link that a gateway or a search engine has wrapped. Nothing is fetched.
//!
//! Only known wrappers are opened: any other site could name an innocent target that it never leads to.

use super::transfer::base64;

const MOST_LAYERS: usize = 4;

#[derive(Clone, Copy)]
enum Form {
    /// Percent-encoded in this parameter.
    Parameter(&'static str),
    UrlDefense,
    Google,
    Bing,
    /// Percent-encoded in the path, after this.
    InPath(&'static str),
}

fn form_of(host: &str) -> Option<Form> {
    let is_under =
        |domain: &str| host.strip_suffix(domain).is_some_and(|rest| rest.is_empty() || rest.ends_with('.'));
    let country = host.strip_prefix("www.").unwrap_or(host).strip_prefix("google.");
    let is_country = |ending: &str| {
        let last = ending.strip_prefix("co.").or_else(|| ending.strip_prefix("com.")).unwrap_or(ending);
        ending == "com" || last.len() == 2
    };
    Some(match () {
        () if country.is_some_and(is_country) => Form::Google,
        () if !host.ends_with(".com") && !host.ends_with(".us") => return None,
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
    let (host, path) = rest.split_at(rest.find(['/', '?'])?);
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
        Form::InPath(mark) => path
            .split(mark)
            .map(|piece| percent_decoded(piece.split('/').next().unwrap_or_default()))
            .find(|piece| piece.contains("://"))?,
    };
    // Some versions of URL Defense drop one slash, and some wrappers give only the host.
    let (scheme, address) = target.split_once(":/").unwrap_or(("https", &target));
    let address = address.trim_start_matches('/');
    address.contains('.').then(|| format!("{scheme}://{address}"))
}

/// RFC 3986, section 2.1.
fn percent_decoded(text: &str) -> String {
    let mut pieces = text.split('%');
    let mut bytes = pieces.next().unwrap_or_default().as_bytes().to_vec();
    for piece in pieces {
        match piece.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok()) {
            Some(byte) => bytes.extend([&[byte], &piece.as_bytes()[2..]].concat()),
            None => bytes.extend([b"%", piece.as_bytes()].concat()),
        }
    }
    String::from_utf8_lossy(&bytes).into_owned()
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
