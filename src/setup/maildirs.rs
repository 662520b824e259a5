//! The Maildirs in the places where mail programs and sync tools keep them.

use std::path::{Path, PathBuf};

const USUAL: [&str; 7] = ["Maildir", ".maildir", "Mail", "mail", ".mail", ".Mail", ".local/share/mail"];

/// The likeliest first. A sync tool may keep several accounts side by side in one of these places.
pub fn find() -> Vec<PathBuf> {
    let named = ["MAILDIR", "MAIL"].into_iter().filter_map(std::env::var_os).map(PathBuf::from);
    let usual = std::env::home_dir().into_iter().flat_map(|home| USUAL.map(|name| home.join(name)));
    let mut found = Vec::new();
    for place in named.chain(usual).filter_map(|place| place.canonicalize().ok()) {
        if is_maildir(&place) || has_inbox(&place) {
            found.push(place);
        } else {
            let mut below: Vec<_> =
                place.read_dir().into_iter().flatten().flatten().map(|item| item.path()).collect();
            below.sort();
            found.extend(below.into_iter().filter(|account| has_inbox(account)));
        }
    }
    found
}

fn is_maildir(path: &Path) -> bool {
    ["cur", "new"].iter().all(|part| path.join(part).is_dir())
}

fn has_inbox(path: &Path) -> bool {
    ["INBOX", "Inbox", "inbox"].iter().any(|inbox| is_maildir(&path.join(inbox)))
}
