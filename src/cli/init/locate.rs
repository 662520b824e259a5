//! From what the owner typed to a mailbox that answers. No password is sent here.

use super::Setup;
use super::terminal::say;
use crate::cli::settings::expand_home;
use crate::cli::watching::address_in;
use crate::error::{Error, Result, cannot};
use crate::mail::header::Address;
use crate::setup::discovery::{self, Server};
use crate::setup::maildirs;
use crate::setup::providers::{Login, Provider};
use std::path::{Path, PathBuf};

pub struct Located {
    /// A URL or a whole path, as the settings will have it.
    pub mailbox: String,
    /// The same account under the user name to try if the first is refused (RFC 6186, section 4).
    pub other_spelling: Option<String>,
    pub address: Option<Address>,
    pub provider: Option<&'static Provider>,
    /// The index of an `[[account]]` for this address whose server no longer answers.
    pub replaces: Option<usize>,
}

impl Located {
    fn named(mailbox: &Path) -> Result<Self> {
        let text =
            mailbox.to_str().ok_or_else(|| Error::invalid("the settings can only hold a path in UTF-8"))?;
        let Some(url) = url::Url::parse(text).ok().filter(|_| text.contains("://")) else {
            return Ok(Self {
                mailbox: text.into(),
                other_spelling: None,
                address: None,
                provider: None,
                replaces: None,
            });
        };
        let host = url.host_str().unwrap_or_default().to_ascii_lowercase();
        Ok(Self {
            mailbox: text.into(),
            other_spelling: None,
            address: Address::typed(
                &percent_encoding::percent_decode_str(url.username()).decode_utf8_lossy(),
            ),
            provider: Provider::of_server(&host, url.port().unwrap_or(993)),
            replaces: None,
        })
    }
}

impl Setup {
    pub fn locate(&self, typed: Option<PathBuf>) -> Result<Located> {
        let typed = expand_home(&typed.map_or_else(|| self.ask_for_mailbox(), Ok)?)?;
        if let Some(address) = address_in(&typed).and_then(Address::typed) {
            return self.locate_address(address);
        }
        if typed.to_string_lossy().contains("://") {
            let located = Located::named(&typed)?;
            self.probe(&located.mailbox).map_err(|error| with_advice(error, located.provider))?;
            return Ok(located);
        }
        if !typed.exists() {
            return Err(Error::invalid(format!(
                "there is no Maildir {}; name one, or a mail address, or an account as imaps://user@host",
                typed.display()
            )));
        }
        Located::named(&typed.canonicalize().map_err(cannot("read", &typed))?)
    }

    /// It offers a Maildir that is not watched yet, or else an account to mend.
    fn ask_for_mailbox(&self) -> Result<PathBuf> {
        let new = maildirs::find().into_iter().find(|path| self.account_index(path).is_none());
        let (finding, offer) = match (new, self.context.accounts.first()) {
            (Some(path), _) => ("There is a Maildir at", Some(path)),
            (None, account) => ("The settings have", account.map(|account| account.mailbox.clone())),
        };
        let question = match &offer {
            Some(offer) => {
                format!("{finding} {}.\nPress Enter for that, or type a mail address:", offer.display())
            }
            None => "Your mail address, or the path of a Maildir:".into(),
        };
        self.terminal.ask(question)?.map(PathBuf::from).or(offer).ok_or_else(|| {
            Error::invalid("no Maildir was found; name your address, as in `spamlsh init me@home.example`")
        })
    }

    /// An account that logs in with this address keeps its server for as long as that answers.
    fn locate_address(&self, address: Address) -> Result<Located> {
        let accounts = self.context.accounts.iter().enumerate();
        let mut accounts =
            accounts.filter_map(|(index, account)| Some((index, Located::named(&account.mailbox).ok()?)));
        let Some((index, known)) = accounts.find(|(_, known)| known.address.as_ref() == Some(&address))
        else {
            return self.discover(address);
        };
        let Err(error) = self.probe(&known.mailbox) else { return Ok(known) };
        log::warn!("{error}");
        let found = self.discover(address)?;
        let replaces = self.terminal.confirm(format_args!("Use it in place of {}?", known.mailbox), true)?;
        Ok(Located { replaces: replaces.then_some(index), ..found })
    }

    fn discover(&self, address: Address) -> Result<Located> {
        let (whole, domain) = (address.as_str(), address.domain());
        let local_part = whole.rsplit_once('@').map_or(whole, |(local_part, _)| local_part);
        say(format_args!("Looking for the mail server of {domain}."))?;
        let server = self.first_that_answers(&address)?;
        let provider = server.provider();
        let user = if provider.is_some_and(|provider| provider.login == Login::LocalPart) {
            local_part
        } else {
            whole
        };
        let (mailbox, host) = (server.url(user), &server.host);
        let whose = provider.map(|provider| format!(" ({})", provider.name)).unwrap_or_default();
        say(format_args!("Found {host}{whose} on port {}, with a valid certificate.", server.port))?;
        let needs_vouching = server.needs_vouching(domain);
        if needs_vouching {
            say(format_args!("That host is outside {domain}, and only DNS says that it has your mail."))?;
        }
        if Provider::of_domain(domain).is_none()
            && !self.terminal.confirm("Log in there?", !needs_vouching)?
        {
            return Err(Error::invalid(format!(
                "no password was sent. If {host} is your server, run `spamlsh init {mailbox}`; \
                 for another, put its name in place of that one"
            )));
        }
        let other_spelling = provider.is_none().then(|| server.url(local_part));
        Ok(Located { mailbox, other_spelling, provider, address: Some(address), replaces: None })
    }

    /// The servers are tried side by side, since one behind a firewall takes seconds to fail.
    fn first_that_answers(&self, address: &Address) -> Result<Server> {
        let (whole, domain) = (address.as_str(), address.domain());
        let by_hand = |finding: String| {
            Error::invalid(format!(
                "{finding}\nName the server yourself, as in `spamlsh init imaps://{whole}@HOST`"
            ))
        };
        let resolver = self.general.resolver.as_ref().map(|server| server.0);
        let servers = discovery::servers(domain, resolver).map_err(|error| by_hand(error.to_string()))?;
        let provider = servers.iter().find_map(Server::provider);
        let mut probes = Vec::new();
        for server in servers {
            let url = server.url(whole);
            let mailbox = self.settings_for(&url).mailbox(url.as_ref())?;
            let probe = std::thread::Builder::new().spawn(move || mailbox.probe());
            probes.push((server, probe.map_err(|error| Error::io("start a thread", error))?));
        }
        let mut finding = format!("found no IMAP server for {domain}");
        for (server, probe) in probes {
            let cause = match probe.join() {
                Ok(Ok(true)) => return Ok(server),
                Ok(Err(error)) => error.to_string(),
                _ => "it offers no TLS".into(),
            };
            finding += &format!("\n  {}:{}: {cause}", server.host, server.port);
        }
        Err(with_advice(by_hand(finding), provider))
    }

    fn probe(&self, url: &str) -> Result<bool> {
        self.settings_for(url).mailbox(url.as_ref())?.probe()
    }
}

pub fn with_advice(error: Error, provider: Option<&Provider>) -> Error {
    match provider {
        Some(provider) => Error::new(error.kind(), format!("{error}\n{}", provider.advice)),
        None => error,
    }
}
