//! One message, from the bytes in which it was stored.

use super::author::{self, Blame};
use super::content::Content;
use super::header::{Address, Header, Place, is_mbox_separator, lines};
use super::wrapper::{self, Returned, Wrapper};
use super::{charset, mime, tag};
use std::borrow::Cow;

const MOST_WRAPPERS: usize = 4;

/// Of a filter's report it is the original, and of a bounce what that returns.
pub struct Message<'a> {
    pub header: Header<'a>,
    /// The header of the outermost wrapper, if there is one.
    pub outer_header: Option<Header<'a>>,
    /// The address in From, which the lists go by.
    pub sender: Option<Address>,
    /// The name that a mail client shows for the sender, decoded. It is empty if there is none.
    pub display_name: String,
    /// Any further authors, whom a message hardly ever has by right.
    pub other_senders: Vec<Address>,
    /// Whose spam or ham it counts as.
    pub author: Option<Address>,
    /// Who wrote it, if many write through the author's address.
    pub writer: Option<String>,
    /// Decoded, and without the tags that other filters add.
    pub subject: String,
    pub content: Content,
    pub wrapping: Wrapping,
}

#[derive(Default)]
pub struct Wrapping {
    pub is_report: bool,
    pub is_bounce: bool,
    /// The text that `content` leaves out: that of the wrapper, or that inside a letter which is dressed as a bounce.
    pub other_text: Option<String>,
}

impl<'a> Message<'a> {
    pub fn parse(raw: &'a [u8]) -> Self {
        Self::parse_tidy(Tidy::new(raw), MOST_WRAPPERS)
    }

    fn parse_tidy(tidy: Tidy<'a>, layers: usize) -> Self {
        match tidy.bytes {
            Cow::Borrowed(bytes) => Unread::new(&bytes[tidy.start..]).unwrap_and_read(layers),
            Cow::Owned(bytes) => Unread::new(&bytes[tidy.start..]).unwrap_and_read(layers).into_owned(),
        }
    }

    fn into_owned(self) -> Message<'static> {
        let Self {
            header,
            outer_header,
            sender,
            display_name,
            other_senders,
            author,
            writer,
            subject,
            content,
            wrapping,
        } = self;
        let (header, outer_header) = (header.into_owned(), outer_header.map(Header::into_owned));
        Message {
            header,
            outer_header,
            sender,
            display_name,
            other_senders,
            author,
            writer,
            subject,
            content,
            wrapping,
        }
    }

    /// The header that the receiving hosts wrote to. A sender can write all that is inside a wrapper.
    pub fn outermost_header(&self) -> &Header<'a> {
        self.outer_header.as_ref().unwrap_or(&self.header)
    }
}

/// The bytes of a message with the marks of saving it undone: UTF-16, a byte-order mark, old Mac line
/// ends, leading blank lines and an mbox separator.
pub struct Tidy<'a> {
    bytes: Cow<'a, [u8]>,
    start: usize,
}

impl<'a> Tidy<'a> {
    pub fn new(raw: &'a [u8]) -> Self {
        Self::of(raw.into())
    }

    fn of(mut bytes: Cow<'a, [u8]>) -> Self {
        if let Cow::Owned(converted) = with_plain_lines(&bytes) {
            bytes = converted.into();
        }
        let mut rest = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&bytes).trim_ascii_start();
        if let Some(line) = lines(rest).next().filter(|line| is_mbox_separator(line)) {
            rest = &rest[line.len()..];
        }
        Self { start: bytes.len() - rest.len(), bytes }
    }

    /// Whether there is nothing but white space, and perhaps a separator.
    pub fn is_empty(&self) -> bool {
        self.bytes[self.start..].trim_ascii_start().is_empty()
    }

    pub fn split(&self) -> Unread<'_> {
        Unread::new(&self.bytes[self.start..])
    }

    pub fn attached_messages(&self) -> Vec<Vec<u8>> {
        let Unread { header, body, .. } = self.split();
        mime::attached_messages(&header, body)
    }
}

/// A message whose body has not been read.
pub struct Unread<'a> {
    pub header: Header<'a>,
    pub sender: Option<Address>,
    display_name: String,
    other_senders: Vec<Address>,
    pub body: &'a [u8],
}

impl<'a> Unread<'a> {
    fn new(bytes: &'a [u8]) -> Self {
        let (header, body) = Header::split(bytes, Place::Message);
        let mut from = header.senders();
        let named = from.iter_mut().find(|mailbox| !mailbox.name.is_empty());
        let display_name = named.map(|mailbox| std::mem::take(&mut mailbox.name)).unwrap_or_default();
        let mut senders = from.into_iter().map(|mailbox| mailbox.address);
        let (sender, other_senders) = (senders.next(), senders.collect());
        Self { header, sender, display_name, other_senders, body }
    }

    fn wrapper(&self) -> Option<Wrapper<'a>> {
        Wrapper::of(&self.header, self.body, self.sender.as_ref().map(Address::as_str))
    }

    /// Calls `work` on the original inside any reports around this message, or else on the message itself.
    pub fn with_original<T>(&self, work: impl FnOnce(&Unread) -> T) -> T {
        self.within_reports(MOST_WRAPPERS, work)
    }

    fn within_reports<T>(&self, layers: usize, work: impl FnOnce(&Unread) -> T) -> T {
        match self.wrapper().filter(|_| layers > 0) {
            Some(Wrapper::Report(original)) => Tidy::of(original).split().within_reports(layers - 1, work),
            _ => work(self),
        }
    }

    /// Decoded, and without the tags that we and other filters add.
    pub fn subject(&self) -> String {
        let mut subject = self.header.text("subject");
        let after_ours = tag::recorded(&self.header).and_then(|length| subject.get(length..));
        let rest =
            untagged(after_ours.filter(|rest| rest.is_empty() || rest.starts_with(' ')).unwrap_or(&subject));
        subject.drain(..subject.len() - rest.len());
        subject
    }

    fn unwrap_and_read(self, layers: usize) -> Message<'a> {
        match self.wrapper().filter(|_| layers > 0) {
            None => self.read(),
            Some(Wrapper::Bounce(returned)) => self.read_bounce(returned),
            Some(Wrapper::Report(original)) => {
                let mut message = Message::parse_tidy(Tidy::of(original), layers - 1);
                if layers == MOST_WRAPPERS {
                    message.wrapping.other_text = Some(mime::read_cover(&self.header, self.body).text);
                    (message.wrapping.is_report, message.outer_header) = (true, Some(self.header));
                }
                message
            }
        }
    }

    fn read_bounce(self, returned: Returned<'a>) -> Message<'a> {
        let content = match &returned.notice {
            Some(notice) => mime::read(&Header::default(), notice),
            None => mime::read_cover(&self.header, self.body),
        };
        let mut cover = self.with_content(content);
        let inner = Message::parse_tidy(Tidy::of(returned.bytes), 0);
        if !wrapper::is_notice(&cover.content) {
            cover.wrapping.other_text = Some(inner.content.text);
            return cover;
        }
        // Both its senders are innocent: the server, and the address that the spam forged.
        let Message { header, sender, display_name, other_senders, content, .. } = cover;
        let wrapping = Wrapping { is_report: false, is_bounce: true, other_text: Some(content.text) };
        Message {
            outer_header: Some(header),
            sender,
            display_name,
            other_senders,
            author: None,
            writer: None,
            wrapping,
            ..inner
        }
    }

    fn read(self) -> Message<'a> {
        let content = mime::read(&self.header, self.body);
        self.with_content(content)
    }

    fn with_content(self, mut content: Content) -> Message<'a> {
        let subject = self.subject();
        let Self { header, sender, display_name, other_senders, .. } = self;
        if header.runs_into_body && header.fields.len() == 1 {
            // A lone Subject line straight above the text is that text's first line.
            content.text.insert_str(0, &format!("{subject}\n"));
            content.gap = content.gap.map(|gap| gap + subject.len() + 1);
        }
        let Blame { author, writer } =
            sender.as_ref().map(|sender| author::blame(&header, sender)).unwrap_or_default();
        let wrapping = Wrapping::default();
        Message {
            header,
            outer_header: None,
            sender,
            display_name,
            other_senders,
            author,
            writer,
            subject,
            content,
            wrapping,
        }
    }
}

/// Converts UTF-16 to UTF-8 and bare carriage returns to line feeds.
pub fn with_plain_lines(raw: &[u8]) -> Cow<'_, [u8]> {
    let mut bytes =
        charset::decode_utf16(raw).map_or(raw.into(), |text| Cow::Owned(text.into_owned().into()));
    if has_lone_returns(&bytes) {
        let mut previous = 0;
        bytes.to_mut().retain_mut(|byte| {
            let second_half = (std::mem::replace(&mut previous, *byte), *byte) == (b'\r', b'\n');
            *byte = if *byte == b'\r' { b'\n' } else { *byte };
            !second_half
        });
    }
    bytes
}

/// Whether lines end in a bare carriage return. A stray one inside a header field does not count.
pub fn has_lone_returns(bytes: &[u8]) -> bool {
    let first = lines(bytes).next().unwrap_or_default().trim_ascii_end();
    memchr::memchr(b'\r', first).is_some() && first.len() * 2 > bytes.len().min(4096)
}

fn untagged(mut subject: &str) -> &str {
    const TAGS: [&str; 4] = ["spam", "possible spam", "suspected spam", "junk"];
    let is_mark = |c: char| "*[]{}():?".contains(c);
    loop {
        subject = subject.trim_start();
        let inner = subject.trim_start_matches(|c| is_mark(c) || c == ' ');
        let tag = TAGS.iter().find(|tag| inner.get(..tag.len()).is_some_and(|s| s.eq_ignore_ascii_case(tag)));
        let Some(after) =
            tag.filter(|_| inner.len() < subject.len()).map(|tag| inner[tag.len()..].trim_start())
        else {
            return subject;
        };
        let rest = after.trim_start_matches(['*', ']', '}', ')', '?', ':']);
        if rest.len() == after.len() {
            return subject;
        }
        subject = rest;
    }
}

#[cfg(test)]
mod tests {
    use super::untagged;

    #[test]
    fn verdict_tags_leave_the_subject() {
        for tagged in ["[SPAM] [list] Hi", "*****SPAM***** [list] Hi", "*** Spam *** {Spam?}[list] Hi"] {
            assert_eq!(untagged(tagged), "[list] Hi");
        }
        assert_eq!(untagged("[spamlsh] Spam is up"), "[spamlsh] Spam is up");
        assert_eq!(untagged("Spam: a history"), "Spam: a history");
    }
}
