//! Opens one file or stream as the messages that it holds.

use super::compression::{self, Meter, Stream, Unpacked};
use super::folders::{self, Scope};
use super::maildir::{self, Renames};
use super::mbox::{self, Mbox, MboxItem};
use super::sniff::{self, Format, sniff};
use super::source::{Skip, Source};
use super::{dbox, marks};
use crate::mail::{charset, message};
use std::fs::File;
use std::io::{self, BufReader, Cursor, Read};
use std::mem::take;
use std::path::{Path, PathBuf};

/// Past this many messages, a compressed mailbox must spend `LEAST_PACKED_SIZE` bytes on each.
const FREE_MESSAGES: u64 = 10_000;
const LEAST_PACKED_SIZE: u64 = 2;

pub enum Container {
    /// The buffer given to `open` holds the message.
    One,
    Many(Mailbox),
}

/// What the files of one run share.
pub struct Opener {
    max_size: usize,
    scope: Scope,
    renames: Renames,
}

/// A stream whose first bytes are in a buffer.
struct Input<'a> {
    buffer: &'a mut Vec<u8>,
    rest: Stream,
    size: Option<u64>,
    has_ended: bool,
}

impl<'a> Input<'a> {
    fn start(mut rest: Stream, size: Option<u64>, buffer: &'a mut Vec<u8>) -> io::Result<Self> {
        buffer.clear();
        // Most messages are read whole by this one call.
        let wanted = size.unwrap_or(0).clamp(sniff::OPENING as u64, 1 << 16);
        let has_ended = if let Some(size) = size.filter(|size| (1..=wanted).contains(size)) {
            buffer.resize(size as usize, 0);
            rest.read_exact(buffer)?;
            true
        } else {
            (rest.by_ref().take(wanted).read_to_end(buffer)? as u64) < wanted
        };
        Ok(Self { buffer, rest, size, has_ended })
    }

    fn read_all(&mut self, max_size: usize) -> Result<(), Skip> {
        if self.size.is_some_and(|size| size > max_size as u64) {
            return Err(Skip::TooLarge(max_size));
        }
        if !self.has_ended {
            self.buffer.reserve(self.size.unwrap_or(0) as usize);
            let room = max_size.saturating_add(1).saturating_sub(self.buffer.len());
            self.rest.by_ref().take(room as u64).read_to_end(self.buffer)?;
        }
        if self.buffer.len() > max_size { Err(Skip::TooLarge(max_size)) } else { Ok(()) }
    }

    /// All of the input as one stream, and the emptied buffer.
    fn rewind(self) -> (Stream, &'a mut Vec<u8>) {
        let start = Cursor::new(take(self.buffer));
        (if self.has_ended { Box::new(start) } else { Box::new(start.chain(self.rest)) }, self.buffer)
    }
}

impl Opener {
    pub fn new(max_size: usize, scope: Scope) -> Self {
        Self { max_size, scope, renames: Renames::default() }
    }

    /// Reads a single message into `buffer`, or starts streaming a mailbox. `path` follows a renamed file.
    pub fn open(&self, path: &mut PathBuf, named: bool, buffer: &mut Vec<u8>) -> Result<Container, Skip> {
        if path == Path::new("-") {
            return self.read(Box::new(io::stdin()), None, path, named, buffer);
        }
        let file = if named { File::open(&path)? } else { self.renames.open(path)? };
        if self.heeds_flags(named) && maildir::is_trashed(path) {
            return Err(Skip::Deleted);
        }
        let size = Some(file.metadata()?).filter(|meta| meta.is_file()).map(|meta| meta.len());
        self.read(Box::new(file), size, path, named, buffer)
    }

    /// A message that the user named is wanted, deleted or not.
    fn heeds_flags(&self, named: bool) -> bool {
        !named && self.scope != Scope::All
    }

    /// The same as `open`, for the content of the file at `path`.
    pub fn read(
        &self,
        stream: Stream,
        size: Option<u64>,
        path: &Path,
        named: bool,
        buffer: &mut Vec<u8>,
    ) -> Result<Container, Skip> {
        let mut input = Input::start(stream, size, buffer)?;
        let mut format = sniff(input.buffer);
        let is_dbox = format == Format::Dbox;
        if is_dbox {
            if dbox::has_mdbox_name(path) {
                return Err(Skip::Mdbox);
            }
            input.read_all(self.max_size)?;
            *input.buffer = dbox::message(input.buffer)?.to_vec();
            format = sniff(input.buffer);
        }
        let mut packed = None;
        if let Format::Compressed(compression) = format {
            let (stream, buffer) = input.rewind();
            let unpacked = Unpacked::new(compression, stream, self.max_size);
            packed = Some(unpacked.input.clone());
            input = Input::start(Box::new(unpacked), None, buffer)?;
            format = sniff(input.buffer);
        }
        match format {
            Format::Compressed(_) => Err(Skip::NotMail { what: "compressed twice; unpack it first", named }),
            Format::Dbox => Err(Skip::NotMail { what: "a packed dbox file; unpack it first", named }),
            Format::Other(what) => Err(Skip::NotMail { what, named }),
            Format::Mbox if !is_dbox && !folders::holds_one_message(path) => {
                self.mailbox(input, path, packed)
            }
            Format::Mbox if path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("eml")) => {
                input.read_all(self.max_size)?;
                if mbox::holds_several(input.buffer) {
                    log::warn!(
                        "{} looks like an mbox, but a .eml file is read as one message; rename it to read them all",
                        Source::from(path.to_owned()).printable()
                    );
                }
                input.has_ended = true;
                self.message(input, named)
            }
            Format::Mbox | Format::Message => self.message(input, named),
        }
    }

    fn message(&self, mut input: Input, named: bool) -> Result<Container, Skip> {
        input.read_all(self.max_size)?;
        if let Some((message, properties)) = sniff::inside_emlx(input.buffer) {
            if self.heeds_flags(named) && marks::is_deleted_in_emlx(properties) {
                return Err(Skip::Deleted);
            }
            *input.buffer = message.to_vec();
        }
        if input.buffer.is_empty() && !named { Err(Skip::Empty) } else { Ok(Container::One) }
    }

    fn mailbox(&self, mut input: Input, path: &Path, packed: Option<Meter>) -> Result<Container, Skip> {
        // A mailbox that an editor saved anew must be converted whole before it can be split.
        if charset::decode_utf16(input.buffer).is_some() || message::has_lone_returns(input.buffer) {
            input.read_all(self.max_size)?;
            *input.buffer = message::with_plain_lines(input.buffer).into_owned();
        }
        let small = input.has_ended;
        let mbox = Mbox::new(BufReader::with_capacity(1 << 16, input.rewind().0), self.max_size)?;
        Ok(Container::Many(Mailbox {
            mbox,
            path: path.to_owned(),
            count: 0,
            max_size: self.max_size,
            scope: self.scope,
            packed,
            small,
        }))
    }
}

pub struct Mailbox {
    mbox: Mbox<BufReader<Stream>>,
    path: PathBuf,
    count: u64,
    max_size: usize,
    scope: Scope,
    packed: Option<Meter>,
    small: bool,
}

impl Mailbox {
    /// Whether all of it came with the first read.
    pub fn is_small(&self) -> bool {
        self.small
    }

    fn is_bomb(&self) -> bool {
        self.packed
            .as_ref()
            .is_some_and(|packed| self.count > FREE_MESSAGES + packed.bytes() / LEAST_PACKED_SIZE)
    }

    fn unless_marked(&self, message: Vec<u8>) -> Result<Vec<u8>, Skip> {
        // A delivery agent pipes one message with a `From ` line. No store has marked that.
        let is_delivery = self.count == 0 && !self.mbox.has_more() && self.path == Path::new("-");
        marks::in_mbox(&message, self.scope).filter(|_| !is_delivery).map_or(Ok(message), Err)
    }
}

impl Iterator for Mailbox {
    type Item = (Source, Result<Vec<u8>, Skip>);

    fn next(&mut self) -> Option<Self::Item> {
        let message = match self.mbox.next()? {
            _ if self.is_bomb() => {
                self.mbox.stop();
                Err(compression::bomb().into())
            }
            Ok(MboxItem::Message(bytes)) if self.count == 0 && mbox::is_folder_data(&bytes) => {
                Err(Skip::NotMail { what: "a mail server's note on the folder", named: false })
            }
            Ok(MboxItem::Message(bytes)) => self.unless_marked(bytes),
            Ok(MboxItem::TooLarge) => Err(Skip::TooLarge(self.max_size)),
            Err(error) => Err(error.into()),
        };
        self.count += 1;
        let number = (self.count > 1 || self.mbox.has_more()).then_some(self.count);
        Some((Source { path: self.path.clone(), number }, message))
    }
}
