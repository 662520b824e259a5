//! Which folders the account has, and what each is for.

use super::session::Session;
use super::wire::{quote, unescape};
use crate::error::Result;
use crate::watch::store::{Folder, Purpose};
use ahash::AHashMap;
use imap_proto::{MailboxDatum, NameAttribute, Response};

pub const INBOX: &str = "INBOX";

/// The prefixes of folder names (RFC 9051, 6.3.10).
#[derive(Debug, Default, PartialEq)]
pub struct Namespaces {
    personal: Vec<String>,
    /// Other people's, and shared ones.
    foreign: Vec<String>,
}

struct Entry {
    name: String,
    delimiter: Option<char>,
    special_use: Option<Purpose>,
    can_be_opened: bool,
}

impl Namespaces {
    pub fn ask(session: &mut Session) -> Result<Self> {
        let mut found = Self::default();
        if session.offers("NAMESPACE") || session.offers("IMAP4REV2") {
            let answer = session.ask("NAMESPACE", &mut |reply, _| {
                if reply.is("NAMESPACE") {
                    found = Self::parse(&reply.bytes);
                }
                Ok(())
            })?;
            answer.or_fail("name its namespaces")?;
        }
        Ok(found)
    }

    /// The response has three groups, each NIL or a list of lists that start with a prefix.
    fn parse(response: &[u8]) -> Self {
        let mut found = Self::default();
        let mut rest = response.get("* NAMESPACE".len()..).unwrap_or_default();
        let mut depth = 0_usize;
        let mut group = 0;
        let mut previous = b' ';
        while let Some((&byte, mut after)) = rest.split_first() {
            if let Ok((after_string, string)) = imap_proto::core::string_utf8(rest) {
                if depth == 2 && previous == b'(' {
                    let prefixes = if group == 1 { &mut found.personal } else { &mut found.foreign };
                    prefixes.push(if byte == b'"' { unescape(&string) } else { string.into() });
                }
                after = after_string;
            }
            match byte {
                b'(' => depth += 1,
                b')' => depth = depth.saturating_sub(1),
                b' ' if depth == 0 && previous != b' ' || group == 0 => group += 1,
                _ => {}
            }
            previous = byte;
            rest = after;
        }
        found
    }

    /// The longest prefix decides, since any of them may be empty.
    fn is_foreign(&self, entry: &Entry) -> bool {
        let name: String = entry.name.chars().chain(entry.delimiter).collect();
        let longest = |prefixes: &[String]| {
            prefixes.iter().filter(|prefix| name.starts_with(*prefix)).map(String::len).max()
        };
        longest(&self.foreign) > longest(&self.personal)
    }
}

impl Entry {
    fn levels(&self) -> impl Iterator<Item = &str> {
        self.name.split(|c| Some(c) == self.delimiter)
    }

    /// The nearest special use, from the folder upwards, counts before any name.
    fn purpose(&self, uses: &AHashMap<&str, Purpose>) -> Purpose {
        let parents = self.name.rmatch_indices(|c| Some(c) == self.delimiter);
        let inherited = parents.filter_map(|(end, _)| uses.get(&self.name[..end]).copied());
        let special_use = self.special_use.or_else(|| { inherited }.find(|&purpose| purpose != Purpose::Own));
        special_use.unwrap_or_else(|| Purpose::of_names(self.levels()))
    }
}

/// RFC 6154, 2, and RFC 8457, 3.
fn special_use(attribute: &NameAttribute) -> Option<Purpose> {
    match attribute {
        NameAttribute::Junk => Some(Purpose::Junk),
        NameAttribute::Sent => Some(Purpose::Sent),
        NameAttribute::Archive => Some(Purpose::Own),
        NameAttribute::Trash | NameAttribute::Drafts | NameAttribute::All | NameAttribute::Flagged => {
            Some(Purpose::Ignored)
        }
        NameAttribute::Extension(name) if name.eq_ignore_ascii_case("\\Important") => Some(Purpose::Ignored),
        _ => None,
    }
}

fn is_only_a_name(attribute: &NameAttribute) -> bool {
    match attribute {
        NameAttribute::Extension(name) => name.eq_ignore_ascii_case("\\NonExistent"),
        other => *other == NameAttribute::NoSelect,
    }
}

pub fn list(session: &mut Session, namespaces: &Namespaces) -> Result<Vec<Folder>> {
    let must_ask = session.offers("SPECIAL-USE") && session.offers("LIST-EXTENDED");
    let command = format!(r#"LIST "" "*"{}"#, if must_ask { " RETURN (SPECIAL-USE)" } else { "" });
    let mut entries = Vec::new();
    let answer = session.ask(&command, &mut |reply, response| {
        if let Some(Response::MailboxData(MailboxDatum::List(listed))) = response {
            entries.push(Entry {
                name: reply.folder_name(&listed.name),
                delimiter: listed.delimiter.and_then(|delimiter| delimiter.chars().last()),
                special_use: listed.name_attributes.iter().find_map(special_use),
                can_be_opened: !listed.name_attributes.iter().any(is_only_a_name),
            });
        }
        Ok(())
    })?;
    answer.or_fail("list the folders")?;
    entries.retain(|entry| {
        entry.name != INBOX && !entry.name.contains(['\r', '\n', '\0']) && !namespaces.is_foreign(entry)
    });
    entries.sort_by_cached_key(|entry| {
        (entry.special_use.is_none(), entry.levels().count(), entry.name.clone())
    });
    entries.dedup_by(|a, b| a.name == b.name);
    let uses = entries.iter().filter_map(|entry| Some((&*entry.name, entry.special_use?))).collect();
    let others = entries.iter().filter(|entry| entry.can_be_opened);
    let others = others.map(|entry| Folder { name: entry.name.clone(), purpose: entry.purpose(&uses) });
    let all = std::iter::once(Folder { name: INBOX.into(), purpose: Purpose::Inbox }).chain(others);
    Ok(all.filter(|folder| folder.purpose != Purpose::Ignored).collect())
}

pub fn create_junk(session: &mut Session, namespaces: &Namespaces) -> Result<()> {
    let prefix = namespaces.personal.first().filter(|prefix| !prefix.contains(char::is_control));
    let name = quote(&format!("{}Junk", prefix.map_or("", String::as_str)));
    // A server may refuse the use and still take the name (RFC 6154, 3).
    if !(session.offers("CREATE-SPECIAL-USE") && session.run(&format!("CREATE {name} (USE (\\Junk))"))?.is_ok)
    {
        session.run(&format!("CREATE {name}"))?.or_fail(format_args!("create {name}"))?;
    }
    // Many mail programs show only subscribed folders. A server without subscriptions shows all.
    session.run(&format!("SUBSCRIBE {name}")).map(drop)
}

#[cfg(test)]
mod tests {
    use super::Namespaces;

    #[test]
    fn namespaces_are_read() {
        let response =
            b"* NAMESPACE ((\"INBOX.\" \".\" \"X\" (\"y\"))) NIL ((\"a (b\" NIL)({2}\r\nc. \".\"))\r\n";
        let expected =
            Namespaces { personal: vec!["INBOX.".into()], foreign: vec!["a (b".into(), "c.".into()] };
        assert_eq!(Namespaces::parse(response), expected);
    }
}
