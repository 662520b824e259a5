//! The values of settings, which are checked in the same way in a flag and in the file.

use crate::mail::header::ascii_domain;
use ipnet::IpNet;
use log::LevelFilter;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer};
use std::net::{IpAddr, SocketAddr};
use std::str::FromStr;
use std::time::Duration;

/// Reads a value of the file, where a number or boolean may have quotes and a port may lack them.
pub fn however_quoted<'de, D: Deserializer<'de>, T: DeserializeOwned>(
    deserializer: D,
) -> Result<Option<T>, D::Error> {
    let value = toml::Value::deserialize(deserializer)?;
    let readings: [Option<toml::Value>; 3] = match &value {
        toml::Value::String(text) => [
            text.trim().parse::<i64>().ok().map(Into::into),
            truth(text).map(Into::into),
            Some(text.split(',').collect::<Vec<_>>().into()),
        ],
        toml::Value::Integer(number) => [Some(number.to_string().into()), None, None],
        _ => [None, None, None],
    };
    let reread =
        |error| readings.into_iter().flatten().find_map(|other| T::deserialize(other).ok()).ok_or(error);
    T::deserialize(value).or_else(reread).map(Some).map_err(|error| serde::de::Error::custom(error.message()))
}

fn truth(text: &str) -> Option<bool> {
    match text.trim().to_ascii_lowercase().as_str() {
        "true" | "yes" | "on" | "1" => Some(true),
        "false" | "no" | "off" | "0" => Some(false),
        _ => None,
    }
}

/// Defines a value that is checked the same way in a flag and in the file.
macro_rules! value {
    ($name:ident($inner:ty), $expected:literal, $parse:expr) => {
        #[derive(Clone, Debug)]
        pub struct $name(pub $inner);

        impl FromStr for $name {
            type Err = &'static str;

            fn from_str(text: &str) -> Result<Self, Self::Err> {
                let parse: fn(&str) -> Option<$inner> = $parse;
                parse(text.trim()).map(Self).ok_or(concat!("expected ", $expected))
            }
        }

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                let text = match toml::Value::deserialize(deserializer)? {
                    toml::Value::String(text) => text,
                    toml::Value::Integer(number) => number.to_string(),
                    toml::Value::Float(number) => number.to_string(),
                    _ => String::new(),
                };
                text.parse().map_err(serde::de::Error::custom)
            }
        }
    };
}

value!(Threshold(f64), "a number above 0 and at most 1", |text| text
    .parse()
    .ok()
    .filter(|&j| j > 0.0 && j <= 1.0));
value!(Points(f64), "a number above 0 and at most 500", |text| text
    .parse()
    .ok()
    .filter(|&p| p > 0.0 && p <= 500.0));
value!(Host(String), "a host name such as mx.home.example", |text| {
    let name = text.trim_end_matches('.');
    let is_name = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte));
    (is_name && (1..=200).contains(&name.len())).then(|| name.to_ascii_lowercase())
});
// Some providers' hosts have names that vary, so their domain may be given, also as `*.post.example`.
value!(Domain(String), "a host or a domain such as mx.home.example", |text| {
    ascii_domain(text.trim_start_matches(['*', '.'])).parse().ok().map(|Host(name)| name)
});
value!(Network(IpNet), "an IP address or a network such as 192.0.2.0/24", |text| {
    text.parse().ok().or_else(|| text.parse::<IpAddr>().ok().map(IpNet::from))
});
value!(Extension(String), "the ending of a file's name, such as exe or tar.gz", |text| {
    let ending = text.trim_start_matches(['*', '.']);
    let is_plain = ending.chars().all(|c| c.is_alphanumeric() || "._-".contains(c));
    (is_plain && !ending.is_empty()).then(|| ending.to_lowercase())
});
// Looking up a name would ask a server that the user did not name.
value!(DnsServer(SocketAddr), "an IP address and a port, such as 127.0.0.1:53", |text| {
    let text = text.replacen("localhost", "127.0.0.1", 1);
    text.parse().ok().or_else(|| Some(SocketAddr::new(text.parse().ok()?, 53)))
});
value!(Mode(u32), "an octal mode such as 660", |text| u32::from_str_radix(text, 8)
    .ok()
    .filter(|&mode| mode <= 0o777));
value!(
    LogLevel(LevelFilter),
    "error, warn, info or debug",
    |text| match text.to_ascii_lowercase().as_str() {
        "error" => Some(LevelFilter::Error),
        "warn" | "warning" => Some(LevelFilter::Warn),
        "info" => Some(LevelFilter::Info),
        "debug" => Some(LevelFilter::Debug),
        _ => None,
    }
);
value!(Period(Duration), "a span such as 12h, 1d or 7d, or 0 for never", |text| match text {
    "0" => Some(Duration::ZERO),
    _ => crate::time::span(text),
});
value!(Size(usize), "a size such as 500000, 64K or 160M", |text| {
    let (number, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    let shift = match unit.trim().to_ascii_lowercase().as_str() {
        "" | "b" => 0,
        "k" | "kb" | "kib" => 10,
        "m" | "mb" | "mib" => 20,
        "g" | "gb" | "gib" => 30,
        _ => return None,
    };
    number
        .parse::<usize>()
        .ok()?
        .checked_mul(1 << shift)
        .filter(|&size| size > 0 && size <= isize::MAX as usize)
});
