//! The large mail providers: their IMAP servers, and how each gives a password to a program.

use crate::auth::trust::is_within;

pub struct Provider {
    pub name: &'static str,
    /// The domains of its own addresses, separated by spaces.
    domains: &'static str,
    /// The domains of its MX hosts, which show that it also serves a customer's domain.
    exchangers: &'static [&'static str],
    pub host: &'static str,
    pub port: u16,
    pub login: Login,
    /// The domain of all the hosts that write its Authentication-Results, where recent mail may show only one.
    pub authserv_id: Option<&'static str>,
    /// Where to get the password or token.
    pub advice: &'static str,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Login {
    /// A password, with the whole address as the user.
    Address,
    /// A password, with what stands before the `@` as the user.
    LocalPart,
    /// An OAuth token, with the whole address as the user.
    Token,
}

const USUAL: Provider = Provider {
    name: "",
    domains: "",
    exchangers: &[],
    host: "",
    port: 993,
    login: Login::Address,
    authserv_id: None,
    advice: "",
};

const ENABLE_IMAP: &str =
    "Turn on IMAP in the web mail's settings. With two-factor login, make an app password there too.";

static PROVIDERS: [Provider; 14] = [
    Provider {
        name: "Gmail",
        domains: "gmail.com googlemail.com",
        exchangers: &["google.com", "googlemail.com"],
        host: "imap.gmail.com",
        advice: "Turn on two-step verification, and make an app password at https://myaccount.google.com/apppasswords",
        ..USUAL
    },
    Provider {
        name: "Microsoft",
        domains: "outlook.com hotmail.com live.com msn.com",
        exchangers: &["protection.outlook.com", "mx.microsoft"],
        host: "outlook.office365.com",
        login: Login::Token,
        authserv_id: Some("outlook.com"),
        advice: "Microsoft takes only OAuth tokens. Give --password-command with a helper that prints one, such as \
                 mutt_oauth2.py from Mutt's contrib folder.",
        ..USUAL
    },
    Provider {
        name: "Yahoo",
        domains: "yahoo.com ymail.com rocketmail.com",
        exchangers: &["am0.yahoodns.net"],
        host: "imap.mail.yahoo.com",
        advice: "Make an app password at https://login.yahoo.com/account/security",
        ..USUAL
    },
    Provider {
        name: "AOL",
        domains: "aol.com aim.com",
        host: "imap.aol.com",
        advice: "Make an app password at https://login.aol.com/account/security",
        ..USUAL
    },
    Provider {
        name: "iCloud",
        domains: "icloud.com me.com mac.com",
        host: "imap.mail.me.com",
        login: Login::LocalPart,
        authserv_id: Some("icloud.com"),
        advice: "Make an app-specific password at https://account.apple.com, under Sign-In and Security.",
        ..USUAL
    },
    Provider {
        name: "Fastmail",
        domains: "fastmail.com fastmail.fm fastmail.net",
        exchangers: &["messagingengine.com"],
        host: "imap.fastmail.com",
        authserv_id: Some("messagingengine.com"),
        advice: "Make an app password with access to IMAP at https://app.fastmail.com, under Settings, Privacy & Security.",
        ..USUAL
    },
    Provider {
        name: "Proton Mail Bridge",
        domains: "proton.me protonmail.com protonmail.ch pm.me",
        exchangers: &["protonmail.ch"],
        host: "127.0.0.1",
        port: 1143,
        advice: "Proton Mail Bridge must be running. Export its TLS certificate in its settings, and name that with \
                 --ca-file. Use the password that Bridge shows, and not your Proton password.",
        ..USUAL
    },
    Provider {
        name: "Zoho",
        domains: "zoho.com zohomail.com",
        host: "imap.zoho.com",
        advice: "Turn on IMAP in Zoho Mail's settings, and make an app password at https://accounts.zoho.com, under Security.",
        ..USUAL
    },
    Provider {
        name: "GMX",
        domains: "gmx.net gmx.de gmx.at gmx.ch",
        host: "imap.gmx.net",
        advice: ENABLE_IMAP,
        ..USUAL
    },
    Provider { name: "GMX", domains: "gmx.com", host: "imap.gmx.com", advice: ENABLE_IMAP, ..USUAL },
    Provider { name: "WEB.DE", domains: "web.de", host: "imap.web.de", advice: ENABLE_IMAP, ..USUAL },
    Provider {
        name: "Yandex",
        domains: "yandex.com yandex.ru ya.ru",
        exchangers: &["yandex.net", "yandex.ru"],
        host: "imap.yandex.com",
        advice: "Turn on IMAP in Yandex Mail's settings, and make an app password at https://id.yandex.com, under Security.",
        ..USUAL
    },
    Provider {
        name: "mailbox.org",
        domains: "mailbox.org",
        exchangers: &["mailbox.org"],
        host: "imap.mailbox.org",
        advice: "With two-factor login, make an app password in the web mail's settings.",
        ..USUAL
    },
    Provider {
        name: "Posteo",
        domains: "posteo.de posteo.net",
        host: "posteo.de",
        advice: "Use your Posteo password, or make an app password in the web mail's settings.",
        ..USUAL
    },
];

impl Provider {
    /// All names are in lower case.
    pub fn of_domain(domain: &str) -> Option<&'static Self> {
        PROVIDERS.iter().find(|provider| provider.domains.split(' ').any(|own| own == domain))
    }

    pub fn of_exchanger(host: &str) -> Option<&'static Self> {
        PROVIDERS.iter().find(|provider| provider.exchangers.iter().any(|domain| is_within(host, domain)))
    }

    pub fn of_server(host: &str, port: u16) -> Option<&'static Self> {
        PROVIDERS.iter().find(|provider| (provider.host, provider.port) == (host, port))
    }
}

#[cfg(test)]
mod tests {
    use super::Provider;

    #[test]
    fn a_provider_is_known_by_whole_names_only() {
        let host = |provider: Option<&Provider>| provider.map(|provider| provider.host);
        assert_eq!(host(Provider::of_domain("googlemail.com")), Some("imap.gmail.com"));
        assert_eq!(host(Provider::of_exchanger("alt1.aspmx.l.google.com")), Some("imap.gmail.com"));
        for other in ["mail.com", "gmail.com.home.example", "notgoogle.com", ""] {
            assert_eq!(host(Provider::of_domain(other).or(Provider::of_exchanger(other))), None, "{other}");
        }
    }
}
