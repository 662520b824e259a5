//! Whose mail a row is.

use super::row::Row;
use crate::model::users::User;

impl Row {
    /// Whoever works as a user sees only that user's rows.
    pub fn is_visible_to(&self, user: Option<&User>) -> bool {
        let names = if self.is_outgoing() {
            self.transport.login.as_deref()
        } else {
            Some(&*self.headers.recipients)
        };
        user.is_none_or(|user| match &self.actor.user {
            Some(own) => own == user,
            None => is_among(&user.to_string(), names.unwrap_or_default()),
        })
    }

    /// Whether this is the address of a recipient, the user or the watched account's login.
    pub fn is_addressed_to(&self, address: &str) -> bool {
        let login = self.actor.account.as_deref().and_then(login_of);
        let names =
            [Some(self.headers.recipients.clone()), login, self.actor.user.as_ref().map(User::to_string)];
        names.iter().flatten().any(|names| names.contains('@') && is_among(address, names))
    }
}

/// Of an account that is named by an IMAP URL.
pub fn login_of(account: &str) -> Option<String> {
    let (login, _) = account.split_once("://")?.1.rsplit_once('@')?;
    Some(percent_encoding::percent_decode_str(login).decode_utf8_lossy().into())
}

/// Whether a list of addresses, or a login, names this user. A `+tag` and letter case do not count, and nor does the
/// domain if either name lacks one.
pub(super) fn is_among(user: &str, names: &str) -> bool {
    fn parts(name: &str) -> (&str, Option<&str>) {
        let (local, domain) =
            name.rsplit_once('@').map_or((name, None), |(local, domain)| (local, Some(domain)));
        (local.split('+').next().unwrap_or(local), domain)
    }
    let (local, domain) = parts(user);
    // In a list, a word with no domain is a display name.
    let candidates = names.split([',', ' ', '<', '>']).filter(|name| name.contains('@') || *name == names);
    candidates.map(parts).any(|(their_local, their_domain)| {
        local.eq_ignore_ascii_case(their_local)
            && domain.zip(their_domain).is_none_or(|(a, b)| a.eq_ignore_ascii_case(b))
    })
}
