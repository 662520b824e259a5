//! What one response of the server says (RFC 9051, 7 and 9).
//!
//! It takes only what the watcher needs, and steps over any other well-formed value. So extensions that are not
//! known here, such as extended data in LIST, do no harm.

use std::borrow::Cow;

#[derive(Debug, PartialEq)]
pub enum Response<'a> {
    /// The end of a command. The text starts with its code in brackets, if it has one.
    Done {
        is_ok: bool,
        text: Cow<'a, str>,
    },
    /// An untagged OK, NO, BAD or PREAUTH.
    Notice(Cow<'a, str>),
    Bye(Cow<'a, str>),
    /// The server asks for more of the command.
    Prompt,
    /// In upper case.
    Capabilities(Vec<String>),
    Namespaces(Namespaces),
    List(Mailbox),
    Status {
        name: String,
        status: Status,
    },
    Search(Vec<u32>),
    Exists(u32),
    Expunge,
    Fetch(Fetched<'a>),
    Other,
}

/// The prefixes of folder names (RFC 9051, 6.3.10).
#[derive(Debug, Default, PartialEq)]
pub struct Namespaces {
    pub personal: Vec<String>,
    /// Other people's, and shared ones.
    pub foreign: Vec<String>,
}

#[derive(Debug, PartialEq)]
pub struct Mailbox {
    pub name: String,
    pub delimiter: Option<char>,
    /// In lower case.
    pub attributes: Vec<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Status {
    pub validity: Option<u64>,
    pub next_uid: Option<u64>,
    pub messages: Option<u64>,
    pub unseen: Option<u64>,
    /// HIGHESTMODSEQ (RFC 7162, 3.1.7).
    pub last_change: Option<u64>,
}

#[derive(Debug, Default, PartialEq)]
pub struct Fetched<'a> {
    /// The message's place in the folder, from 1.
    pub place: u32,
    pub uid: Option<u32>,
    pub flags: Option<Vec<Cow<'a, str>>>,
    /// Gmail's.
    pub labels: Vec<Cow<'a, str>>,
    pub size: Option<u64>,
    /// When it came to its folder (RFC 8514).
    pub save_date: Option<Cow<'a, [u8]>>,
    /// The section that was asked for.
    pub body: Option<Cow<'a, [u8]>>,
}

/// What may follow a list of flags in a FETCH response.
const FETCH_ITEMS: [&str; 9] =
    ["UID ", "MODSEQ ", "RFC822", "BODY", "INTERNALDATE ", "ENVELOPE ", "X-GM-", "EMAILID ", "THREADID "];

fn starts_with(bytes: &[u8], word: &str) -> bool {
    bytes.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word.as_bytes()))
}

fn number<T: std::str::FromStr>(word: &[u8]) -> Option<T> {
    str::from_utf8(word).ok()?.parse().ok()
}

struct Scanner<'a>(&'a [u8]);

impl<'a> Scanner<'a> {
    fn peek(&mut self) -> Option<u8> {
        self.0 = self.0.trim_ascii_start();
        self.0.first().copied()
    }

    fn take(&mut self, length: usize) -> Option<&'a [u8]> {
        self.0.split_off(..length)
    }

    fn eat(&mut self, byte: u8) -> bool {
        self.peek() == Some(byte) && self.take(1).is_some()
    }

    fn expect(&mut self, byte: u8) -> Option<()> {
        self.eat(byte).then_some(())
    }

    fn until(&mut self, ends: &[u8]) -> Option<&'a [u8]> {
        self.peek()?;
        let length =
            self.0.iter().take_while(|byte| !byte.is_ascii_whitespace() && !ends.contains(byte)).count();
        self.take(length).filter(|word| !word.is_empty())
    }

    fn atom(&mut self) -> Option<&'a [u8]> {
        self.until(b"()")
    }

    fn rest(&mut self) -> Cow<'a, str> {
        String::from_utf8_lossy(std::mem::take(&mut self.0).trim_ascii())
    }

    fn is_at_string(&mut self) -> bool {
        matches!(self.peek(), Some(b'"' | b'{')) || self.0.starts_with(b"~{")
    }

    /// Quoted, or a literal.
    fn string(&mut self) -> Option<Cow<'a, [u8]>> {
        if self.eat(b'"') {
            let mut text = Vec::new();
            loop {
                match self.take(1)? {
                    b"\"" => return Some(text.into()),
                    b"\\" => text.extend(self.take(1)?),
                    byte => text.extend(byte),
                }
            }
        }
        self.eat(b'~');
        self.expect(b'{')?;
        let size = number(self.until(b"}")?)?;
        self.0 = self.0.strip_prefix(b"}\r\n")?;
        self.take(size).map(Cow::Borrowed)
    }

    fn string_or_nil(&mut self) -> Option<Option<Cow<'a, [u8]>>> {
        if self.is_at_string() {
            return self.string().map(Some);
        }
        self.atom()?.eq_ignore_ascii_case(b"NIL").then_some(None)
    }

    fn text(&mut self) -> Option<String> {
        let bytes = if self.is_at_string() { self.string()? } else { self.atom()?.into() };
        Some(String::from_utf8_lossy(&bytes).into_owned())
    }

    /// INBOX is the only name whose case does not count.
    fn folder_name(&mut self) -> Option<String> {
        self.text().map(|name| if name.eq_ignore_ascii_case("INBOX") { "INBOX".into() } else { name })
    }

    /// Without recursion, since the server chooses the depth.
    fn skip_value(&mut self) -> Option<()> {
        let mut depth = 0_usize;
        loop {
            match () {
                () if self.eat(b'(') => depth += 1,
                () if self.eat(b')') => depth = depth.checked_sub(1)?,
                () if self.is_at_string() => drop(self.string()?),
                () => drop(self.atom()?),
            }
            if depth == 0 {
                return Some(());
            }
        }
    }

    fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        self.expect(b'(')?;
        let mut items = Vec::new();
        while !self.eat(b')') {
            items.push(item(self)?);
        }
        Some(items)
    }

    /// Gmail's keywords may hold parentheses, so the list ends at the first one that a FETCH can go on from.
    fn flags(&mut self) -> Option<Vec<Cow<'a, str>>> {
        self.expect(b'(')?;
        let line = self.0.split(|&byte| byte == b'\n').next()?;
        let goes_on = |&end: &usize| match &line[end + 1..] {
            [b' ', rest @ ..] if FETCH_ITEMS.iter().any(|item| starts_with(rest, item)) => true,
            rest => rest.trim_ascii() == b")",
        };
        let first = memchr::memchr(b')', line)?;
        let is_plain = !line[..first].contains(&b'(') && line.get(first + 1) == Some(&b' ');
        let end = memchr::memchr_iter(b')', line).find(goes_on).filter(|_| !is_plain).unwrap_or(first);
        let words = self.take(end)?.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
        self.expect(b')').map(|()| words.map(String::from_utf8_lossy).collect())
    }

    fn fetched(&mut self, place: u32) -> Option<Fetched<'a>> {
        let mut fetched = Fetched { place, ..Fetched::default() };
        self.list(|scanner| {
            let item = scanner.until(b"()[")?.to_ascii_uppercase();
            let has_section = scanner.0.starts_with(b"[");
            if has_section {
                scanner.take(memchr::memchr(b']', scanner.0)? + 1)?;
                if scanner.0.starts_with(b"<") {
                    scanner.atom()?;
                }
            }
            match &item[..] {
                b"UID" => fetched.uid = Some(number(scanner.atom()?)?),
                b"RFC822.SIZE" => fetched.size = number(scanner.atom()?),
                b"SAVEDATE" => fetched.save_date = scanner.string_or_nil()?,
                b"FLAGS" => fetched.flags = Some(scanner.flags()?),
                b"X-GM-LABELS" if scanner.peek() == Some(b'(') => {
                    fetched.labels = scanner.list(|one| one.text().map(Cow::Owned))?
                }
                b"BODY" if has_section => fetched.body = scanner.string_or_nil()?,
                _ => scanner.skip_value()?,
            }
            Some(())
        })?;
        Some(fetched)
    }

    fn mailbox(&mut self) -> Option<Mailbox> {
        let attributes = self.list(|one| Some(one.text()?.to_ascii_lowercase()))?;
        let delimiter = self.string_or_nil()?.and_then(|text| String::from_utf8_lossy(&text).chars().next());
        let name = self.folder_name()?;
        matches!(self.peek(), None | Some(b'(')).then_some(Mailbox { name, delimiter, attributes })
    }

    fn status(&mut self) -> Option<Status> {
        let mut status = Status::default();
        self.list(|scanner| {
            let field = match &scanner.atom()?.to_ascii_uppercase()[..] {
                b"UIDVALIDITY" => &mut status.validity,
                b"UIDNEXT" => &mut status.next_uid,
                b"MESSAGES" => &mut status.messages,
                b"UNSEEN" => &mut status.unseen,
                b"HIGHESTMODSEQ" => &mut status.last_change,
                _ => return scanner.skip_value(),
            };
            *field = number(scanner.atom()?);
            Some(())
        })?;
        Some(status)
    }

    /// NIL, or a list of lists that each start with a prefix.
    fn prefixes(&mut self) -> Option<Vec<String>> {
        if self.peek()? != b'(' {
            return self.atom().map(|_| Vec::new());
        }
        self.list(|scanner| {
            scanner.expect(b'(')?;
            let prefix = scanner.text()?;
            while !scanner.eat(b')') {
                scanner.skip_value()?;
            }
            Some(prefix)
        })
    }

    fn namespaces(&mut self) -> Option<Namespaces> {
        Some(Namespaces {
            personal: self.prefixes()?,
            foreign: [self.prefixes()?, self.prefixes()?].concat(),
        })
    }
}

impl<'a> Response<'a> {
    /// `None` if it is malformed, and to pass it over could make a message or a folder seem to have gone.
    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        let mut scanner = Scanner(bytes);
        match scanner.peek() {
            None => return Some(Self::Other),
            Some(b'+') => return Some(Self::Prompt),
            // Older Exchange servers answer MOVE with a line that has only a code.
            Some(b'[') => return Some(Self::Notice(scanner.rest())),
            Some(_) => {}
        }
        let is_tagged = scanner.atom()? != b"*";
        let word = scanner.atom().unwrap_or_default().to_ascii_uppercase();
        Some(match &word[..] {
            b"OK" | b"NO" | b"BAD" if is_tagged => Self::Done { is_ok: word == b"OK", text: scanner.rest() },
            _ if is_tagged => return None,
            b"OK" | b"NO" | b"BAD" | b"PREAUTH" => Self::Notice(scanner.rest()),
            b"BYE" => Self::Bye(scanner.rest()),
            b"CAPABILITY" => {
                Self::Capabilities(scanner.rest().split_whitespace().map(str::to_ascii_uppercase).collect())
            }
            b"NAMESPACE" => scanner.namespaces().map_or(Self::Other, Self::Namespaces),
            b"LIST" => Self::List(scanner.mailbox()?),
            b"STATUS" => match (scanner.folder_name(), scanner.status()) {
                (Some(name), Some(status)) => Self::Status { name, status },
                _ => Self::Other,
            },
            b"SEARCH" => Self::Search(std::iter::from_fn(|| number(scanner.atom()?)).collect()),
            _ => match (number(&word), &scanner.atom().unwrap_or_default().to_ascii_uppercase()[..]) {
                (Some(count), b"EXISTS") => Self::Exists(count),
                (Some(_), b"EXPUNGE") => Self::Expunge,
                (place, b"FETCH") => Self::Fetch(scanner.fetched(place?)?),
                _ => Self::Other,
            },
        })
    }
}

/// The argument of a response code such as `[UIDNEXT 7]` (RFC 9051, 7.1). It is empty if the code has none.
pub fn code<'a>(text: &'a str, name: &str) -> Option<&'a str> {
    let (inside, _) = text.strip_prefix('[')?.split_once(']')?;
    let (found, argument) = inside.split_once(' ').unwrap_or((inside, ""));
    found.eq_ignore_ascii_case(name).then_some(argument)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fetched(line: &str) -> Fetched<'_> {
        let Some(Response::Fetch(fetched)) = Response::parse(line.as_bytes()) else { panic!("{line}") };
        fetched
    }

    #[test]
    fn every_form_of_list_gives_its_name() {
        for (line, name) in [
            (r#"* LIST () "/" "Foo" ("CHILDINFO" ("SUBSCRIBED"))"#, "Foo"),
            (r#"* LIST (\HasChildren \X-New) "/" New ("OLDNAME" ("Old (a") "X" (1 (2:4 NIL)))"#, "New"),
            (r#"* list (\Noselect) NIL [Gmail]/Spam"#, "[Gmail]/Spam"),
            (r#"* LIST () "\\" "a \"b\" \\c""#, r#"a "b" \c"#),
            ("* LIST () \".\" {4}\r\na\\\"b", "a\\\"b"),
            (r#"* LIST () "." "Entwürfe""#, "Entwürfe"),
            (r#"* LIST () "." NIL"#, "NIL"),
            (r#"* LIST () "." inbox "#, "INBOX"),
        ] {
            let line = format!("{line}\r\n");
            let Some(Response::List(mailbox)) = Response::parse(line.as_bytes()) else { panic!("{line}") };
            assert_eq!(mailbox.name, name);
        }
    }

    #[test]
    fn fetch_items_that_are_not_known_are_passed_over() {
        let line = "* 2 FETCH (MODSEQ (9) EMAILID (M6d99) X-NEW[1] ~{2}\r\n)) SAVEDATE NIL PREVIEW \"a ) b\" \
            BODY ((\"text\" NIL)(\"x\")) X-GM-LABELS (\\Sent \"a b\") FLAGS () BODY[HEADER.FIELDS (TO)]<0> {3}\r\nabc UID 7)\r\n";
        let fetched = fetched(line);
        assert_eq!((fetched.place, fetched.uid, fetched.body.as_deref()), (2, Some(7), Some(&b"abc"[..])));
        assert_eq!((fetched.labels, fetched.flags), (vec!["\\Sent".into(), "a b".into()], Some(vec![])));
    }

    #[test]
    fn gmails_keywords_may_hold_any_character() {
        for keyword in ["a(b", "a(b)", "a)b", "50%", "[x]", "a\"b", "é*"] {
            for line in [
                format!("* 1 FETCH (FLAGS ({keyword} \\Seen) UID 4)\r\n"),
                format!("* 1 FETCH (UID 4 FLAGS (\\Seen {keyword}))\r\n"),
            ] {
                let Fetched { uid, flags, .. } = fetched(&line);
                let flags = flags.unwrap();
                assert!(uid == Some(4) && flags.len() == 2 && flags.contains(&keyword.into()), "{line}");
            }
        }
    }

    #[test]
    fn what_could_hide_mail_is_not_passed_over() {
        for line in
            ["* 1 FETCH (UID x)", "* 1 FETCH (UID 4", "* LIST (", "* LIST () \"/\" two words", "hello"]
        {
            assert_eq!(Response::parse(line.as_bytes()), None, "{line}");
        }
        assert_eq!(Response::parse(b"* 3 RECENT\r\n"), Some(Response::Other));
        assert_eq!(Response::parse(b"[COPYUID 1 2 3]\r\n"), Some(Response::Notice("[COPYUID 1 2 3]".into())));
    }

    #[test]
    fn namespaces_are_read() {
        let line =
            b"* NAMESPACE ((\"INBOX.\" \".\" \"X\" (\"y\"))) NIL ((\"a (b\" NIL)({2}\r\nc. \".\"))\r\n";
        let expected =
            Namespaces { personal: vec!["INBOX.".into()], foreign: vec!["a (b".into(), "c.".into()] };
        assert_eq!(Response::parse(line), Some(Response::Namespaces(expected)));
    }
}
