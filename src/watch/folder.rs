//! What each folder is for: guessed from its name, unless the owner says otherwise.

use crate::error::{Error, ErrorKind, Result};
use crate::label::Label;
use crate::logging;
use crate::mailbox::roles::{self, Role};
use crate::sketch::hash::Key;
use crate::text::printable;
use bincode::{Decode, Encode};
use std::fmt;

/// A folder below another has that one's purpose too. Journals hold these by number, so new ones go at the end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Purpose {
    /// Its new mail is judged.
    Inbox,
    /// One that the owner sorts wanted mail into.
    Own,
    Junk,
    Sent,
    /// Trash, Drafts, and views of other folders. It is never looked at.
    Ignored,
    /// Gmail's All Mail, the only folder of archived mail. It also shows all other mail but spam and trash.
    AllMail,
    /// It is not read, but the owner may put mail there to keep it.
    Aside,
}

fn is_gmails(level: &str) -> bool {
    ["[Gmail]", "[Google Mail]"].iter().any(|name| level.eq_ignore_ascii_case(name))
}

impl Purpose {
    /// By the levels of a folder's name, from the top. The first that has a role decides.
    pub fn of_names(levels: &[String]) -> Self {
        let is_prefix = |level: &&String| {
            level.starts_with('[') || ["inbox", "mail"].iter().any(|name| level.eq_ignore_ascii_case(name))
        };
        let is_in_gmail = levels.len() > 1 && is_gmails(&levels[0]);
        let of_level = |(depth, name): (usize, &String)| match Role::of(name) {
            // A name such as `Orders/Bulk` may or may not mean junk, so it teaches nothing.
            Some(Role::Junk) if depth > 0 || name.eq_ignore_ascii_case("bulk") => Some(Self::Aside),
            Some(Role::Junk) => Some(Self::Junk),
            Some(Role::Sent) => Some(Self::Sent),
            Some(Role::Trash | Role::Drafts) => Some(Self::Ignored),
            // Elsewhere than at Gmail, such a folder also shows spam and trash.
            None if roles::is_all_mail(name) => Some(if is_in_gmail { Self::AllMail } else { Self::Ignored }),
            None if roles::speaks_of_spam(name) => Some(Self::Aside),
            None => (depth == 0 && roles::holds_no_mail(name)).then_some(Self::Aside),
        };
        let found = levels.iter().skip_while(is_prefix).enumerate().find_map(of_level);
        // Gmail's other folders are views, or have a role in a language that is not known here.
        found.unwrap_or(if is_in_gmail { Self::Ignored } else { Self::Own })
    }

    pub fn is_read(self) -> bool {
        !matches!(self, Self::Ignored | Self::Aside)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Inbox => "inbox",
            Self::Own => "ham",
            Self::Junk => "junk",
            Self::Sent => "sent",
            Self::AllMail => "archive",
            Self::Ignored | Self::Aside => "not read",
        }
    }
}

/// Names a folder in the journal. One that gets another purpose is another folder.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Encode, Decode)]
pub struct FolderKey(pub Key);

#[derive(Clone, Debug)]
pub struct Folder {
    /// As the store knows it.
    pub name: String,
    /// As the owner knows it, from the top.
    pub levels: Vec<String>,
    pub purpose: Purpose,
    /// What its mail is learned as, if new mail is sorted into it.
    pub category: Option<Label>,
}

impl Folder {
    /// `levels` may be in IMAP's modified UTF-7. The purpose is guessed from them.
    pub fn new<'a>(name: &str, levels: impl Iterator<Item = &'a str>) -> Self {
        let decode = |level: &str| roles::decode_name(level).unwrap_or_else(|| level.into());
        let mut levels: Vec<_> = levels.filter(|level| !level.is_empty()).map(decode).collect();
        levels.extend(levels.is_empty().then(|| "INBOX".into()));
        let folder = Self { name: name.into(), purpose: Purpose::of_names(&levels), levels, category: None };
        if folder.is_the_inbox() { Self { purpose: Purpose::Inbox, ..folder } } else { folder }
    }

    pub fn key(&self) -> FolderKey {
        self.key_as(self.purpose)
    }

    pub fn key_as(&self, purpose: Purpose) -> FolderKey {
        FolderKey(Key::of(self.name.as_bytes()).then(Key(purpose as u64)))
    }

    /// As opposed to a folder of `--also-filter`.
    pub fn is_the_inbox(&self) -> bool {
        matches!(&self.levels[..], [only] if only.eq_ignore_ascii_case("inbox"))
    }

    /// One folder that cannot be read does not stop the work on the others.
    pub fn unless_unreadable<T>(&self, result: Result<T>) -> Result<Option<T>> {
        match result {
            Err(error) if error.kind() == ErrorKind::Io && !self.is_the_inbox() => {
                logging::warn_once(format_args!("{error}; leaving {self} for later"));
                Ok(None)
            }
            other => other.map(Some),
        }
    }

    pub fn is_in_gmail(&self) -> bool {
        self.levels.first().is_some_and(|level| is_gmails(level))
    }

    /// How far below the folder of this name it is. Case, the separator and a leading INBOX do not count.
    fn depth_below(&self, typed: &str) -> Option<usize> {
        let words = |name: &str| {
            let name = roles::decode_name(name).unwrap_or_else(|| name.into()).to_lowercase();
            let mut words: Vec<_> =
                name.split(['/', '.']).filter(|word| !word.is_empty()).map(String::from).collect();
            if words.len() > 1 && words[0] == "inbox" {
                words.remove(0);
            }
            words
        };
        let (own, typed) = (words(&self.levels.join("/")), words(typed));
        own.strip_prefix(&typed[..]).filter(|_| !typed.is_empty()).map(<[_]>::len)
    }

    /// A label holds only some ASCII, so any other name gets a hash to stay apart.
    fn label(&self) -> Result<Label> {
        let below_inbox = usize::from(self.levels.len() > 1 && self.levels[0].eq_ignore_ascii_case("inbox"));
        let name = self.levels[below_inbox..].join(".").to_lowercase().replace(' ', "-");
        match name.parse() {
            Ok(label @ Label::Category { .. }) => Ok(label),
            _ => {
                let plain: String = name.chars().filter(char::is_ascii_alphanumeric).take(30).collect();
                format!("{plain}-{:08x}", Key::of(name.as_bytes()).high()).trim_start_matches('-').parse()
            }
        }
    }
}

/// Safe for a terminal.
impl fmt::Display for Folder {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(&printable(&self.levels.join("/"), 200))
    }
}

/// The folders that the owner has named.
#[derive(Clone, Default)]
pub struct Choices {
    pub junk: Vec<String>,
    pub ignored: Vec<String>,
    pub also_filtered: Vec<String>,
    pub sorted: Vec<String>,
}

impl Choices {
    /// Overrules the guesses, and puts the first Junk folder that was named first. A name that no folder has
    /// is an error if `is_strict`, since a misspelt one would let the wrong mail be learned. Otherwise it may have gone.
    pub fn apply(&self, folders: &mut [Folder], is_strict: bool) -> Result<()> {
        let all = [&self.junk, &self.ignored, &self.also_filtered, &self.sorted];
        let is_there = |name: &String| folders.iter().any(|folder| folder.depth_below(name).is_some());
        for (names, flag) in all.into_iter().zip(["junk-folder", "ignore-folder", "also-filter", "sort"]) {
            for name in names.iter().filter(|name| !is_there(name)) {
                let known: Vec<_> = folders.iter().take(30).map(Folder::to_string).collect();
                let text = format!(
                    "there is no folder {name} for --{flag}; make it, or name one of {}",
                    known.join(", ")
                );
                // One list may serve several accounts, each of which has only some of its folders.
                if (is_strict || flag == "junk-folder") && !names.iter().any(is_there) {
                    return Err(Error::invalid(text));
                }
                logging::warn_once(text);
            }
        }
        for folder in folders.iter_mut().filter(|folder| folder.purpose != Purpose::Inbox) {
            // The name that is nearest above a folder decides.
            let [junk, ignored, filtered, sorted] =
                all.map(|names| names.iter().filter_map(|name| folder.depth_below(name)).min());
            folder.purpose = match () {
                () if ignored == Some(0) => Purpose::Aside,
                () if junk == Some(0) => Purpose::Junk,
                () if filtered == Some(0) => Purpose::Inbox,
                () if sorted == Some(0) && folder.purpose != Purpose::Junk => Purpose::Own,
                () if ignored.is_some_and(|depth| junk.is_none_or(|other| depth <= other)) => Purpose::Aside,
                () if junk.is_some() => Purpose::Junk,
                () => folder.purpose,
            };
            if sorted == Some(0) {
                if !matches!(folder.purpose, Purpose::Own | Purpose::Inbox) {
                    return Err(Error::invalid(format!(
                        "--sort takes a folder of wanted mail, and not {folder}"
                    )));
                }
                folder.category = Some(folder.label()?);
            }
        }
        let rank = |folder: &Folder| self.junk.iter().position(|name| folder.depth_below(name) == Some(0));
        folders.sort_by_key(|folder| rank(folder).unwrap_or(usize::MAX));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn folder(name: &str) -> Folder {
        Folder::new(name, name.split('/'))
    }

    #[test]
    fn purposes_are_guessed_from_names() {
        for (purpose, names) in [
            (Purpose::Inbox, &["", "Inbox"][..]),
            (Purpose::Junk, &["INBOX/Spam", "Junk/Old", "[Gmail]/Spam"]),
            (Purpose::AllMail, &["[Gmail]/All Mail", "[Google Mail]/Alle Nachrichten"]),
            (Purpose::Ignored, &["All Mail", "[Gmail]/Starred", "Trash/Work"]),
            (
                Purpose::Aside,
                &["Junk-old", "Old spam", "learn_spam", "SpamTrap", "Orders/Bulk", "Quarantäne"],
            ),
            (Purpose::Aside, &["Calendar/Birthdays", "Kontakte", "Calendrier", "予定表", "古い迷惑メール"]),
            (Purpose::Own, &["Not spam", "KeinSpam", "Junkers", "Work/Contacts", "Bulk orders"]),
        ] {
            for name in names {
                assert_eq!(folder(name).purpose, purpose, "{name}");
            }
        }
    }

    #[test]
    fn the_owners_choices_overrule_the_guess() {
        let mut folders = ["INBOX", "Junk", "INBOX/Muck", "Lists/a", "Lists/b", "Re&AOc-us"].map(folder);
        let choices = Choices {
            junk: vec!["muck".into()],
            ignored: vec!["Lists".into()],
            also_filtered: vec!["Lists.b".into()],
            sorted: vec!["Reçus".into()],
        };
        choices.apply(&mut folders, true).unwrap();
        assert_eq!(
            folders.each_ref().map(|folder| format!("{folder}: {}", folder.purpose.name())),
            [
                "INBOX/Muck: junk",
                "INBOX: inbox",
                "Junk: junk",
                "Lists/a: not read",
                "Lists/b: inbox",
                "Reçus: ham"
            ]
        );
        assert!(folders[5].category.as_ref().unwrap().as_str().starts_with("reus-"));
        assert!(
            Choices { junk: vec!["Nowhere".into()], ..Choices::default() }
                .apply(&mut folders, false)
                .is_err()
        );
    }
}
