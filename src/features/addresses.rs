//! Quick looks at host names, and at the addresses that a text mentions.

use crate::domains::site;
use crate::mail::received::leading_host;

fn is_name_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'.' | b'-' | b'_')
}

/// What stands around an `@`.
#[derive(Clone, Copy)]
pub struct RawAddress<'a> {
    pub local: &'a [u8],
    pub domain: &'a [u8],
}

/// Whatever looks like an address in free text, such as a name, a body or a Message-ID. Who sent a message and who
/// gets it is only ever asked of `mail::address`.
pub fn addresses_in(value: &[u8]) -> impl Iterator<Item = RawAddress<'_>> {
    memchr::memchr_iter(b'@', value).map(move |at| {
        let is_local = |byte: &&u8| is_name_byte(**byte) || matches!(byte, b'+' | b'=');
        let length = value[..at].iter().rev().take(64).take_while(is_local).count();
        RawAddress { local: &value[at - length..at], domain: leading_host(&value[at + 1..]) }
    })
}

/// Whether a host is a site or lies below it, in any letter case.
pub fn is_within(host: &[u8], site: &[u8]) -> bool {
    let (above, end) = host.split_at(host.len().saturating_sub(site.len()));
    end.eq_ignore_ascii_case(site) && matches!(above.last(), None | Some(b'.'))
}

/// Whether anyone can have an address at this domain.
pub fn is_freemail(domain: &[u8]) -> bool {
    is_public_provider(domain.split(|&byte| byte == b'.').next().unwrap_or_default())
        && site(&domain.to_ascii_lowercase()).len() == domain.len()
}

/// The same for the first label of a site, under any ending.
pub fn is_public_provider(label: &[u8]) -> bool {
    #[rustfmt::skip]
    const PROVIDERS: &[&str] = &[
        "126", "163", "aol", "att", "comcast", "fastmail", "foxmail", "free", "freenet", "gmail", "gmx", "googlemail",
        "hey", "hotmail", "icloud", "laposte", "libero", "live", "mail", "mailbox", "me", "msn", "naver", "orange",
        "outlook", "pm", "posteo", "proton", "protonmail", "qq", "rocketmail", "seznam", "sina", "t-online", "tuta",
        "tutanota", "verizon", "web", "yahoo", "yandex", "ymail", "zoho",
    ];
    PROVIDERS.iter().any(|provider| label.eq_ignore_ascii_case(provider.as_bytes()))
}
