//! Opens one file or stream as the messages that it holds.

use super::folders;
use super::mbox::{self, Entry, Mbox};
use super::sniff::{self, Format, sniff};
use super::source::{Skip, Source};
use crate::mail::{charset, message};
use std::fs::File;
use std::io::{self, BufReader, Cursor, Read};
use std::path::{Path, PathBuf};

type Stream = Box<dyn Read + Send>;

pub enum Container {
    /// The buffer given to `open` holds the message.
    One,
    Many(Mailbox),
}

/// Reads a single message into `buffer`, or starts streaming a mailbox.
pub fn open(path: &Path, named: bool, max_size: usize, buffer: &mut Vec<u8>) -> Result<Container, Skip> {
    buffer.clear();
    let (mut stream, size): (Stream, _) = if path == Path::new("-") {
        (Box::new(io::stdin()), None)
    } else {
        let file = File::open(path)?;
        let size = Some(file.metadata()?).filter(|meta| meta.is_file()).map(|meta| meta.len());
        (Box::new(file), size)
    };
    // Most messages are read whole by this one call.
    let opening = size.unwrap_or(0).clamp(sniff::OPENING as u64, 1 << 16);
    let mut ended = read_opening(&mut stream, opening, size, buffer)?;
    let (mut format, mut size) = (sniff(buffer), size);
    if format == Format::Gzip {
        stream =
            Box::new(flate2::read::MultiGzDecoder::new(Cursor::new(std::mem::take(buffer)).chain(stream)));
        size = None;
        ended = read_opening(&mut stream, opening, size, buffer)?;
        format = sniff(buffer);
    }
    let is_mailbox = match format {
        Format::Gzip => return Err(Skip::NotMail { what: "compressed twice; unpack it first", named }),
        Format::Other(what) => return Err(Skip::NotMail { what, named }),
        Format::Mbox => !folders::holds_one_message(path),
        Format::Message => false,
    };
    // A mailbox that an editor saved anew must be converted whole before it can be split.
    let resaved =
        is_mailbox && (charset::decode_utf16(buffer).is_some() || message::has_lone_returns(buffer));
    if !is_mailbox || resaved {
        if size.is_some_and(|size| size > max_size as u64) {
            return Err(Skip::TooLarge(max_size));
        }
        if !ended {
            buffer.reserve(size.unwrap_or(0) as usize);
            let room = max_size.saturating_add(1).saturating_sub(buffer.len());
            stream.by_ref().take(room as u64).read_to_end(buffer)?;
        }
        if buffer.len() > max_size {
            return Err(Skip::TooLarge(max_size));
        }
    }
    if is_mailbox {
        let start =
            if resaved { message::with_plain_lines(buffer).into_owned() } else { std::mem::take(buffer) };
        let stream: Stream =
            if ended { Box::new(Cursor::new(start)) } else { Box::new(Cursor::new(start).chain(stream)) };
        let mbox = Mbox::new(BufReader::with_capacity(1 << 16, stream), max_size)?;
        return Ok(Container::Many(Mailbox {
            mbox,
            path: path.to_owned(),
            count: 0,
            max_size,
            small: ended,
        }));
    }
    if let Some(message) = sniff::inside_emlx(buffer) {
        *buffer = message.to_vec();
    }
    if buffer.is_empty() && !named { Err(Skip::Empty) } else { Ok(Container::One) }
}

/// Returns whether the stream has ended.
fn read_opening(
    stream: &mut Stream,
    wanted: u64,
    size: Option<u64>,
    buffer: &mut Vec<u8>,
) -> io::Result<bool> {
    if let Some(size) = size.filter(|size| (1..=wanted).contains(size)) {
        buffer.resize(size as usize, 0);
        return stream.read_exact(buffer).map(|()| true);
    }
    Ok((stream.take(wanted).read_to_end(buffer)? as u64) < wanted)
}

pub struct Mailbox {
    mbox: Mbox<BufReader<Stream>>,
    path: PathBuf,
    count: u64,
    max_size: usize,
    small: bool,
}

impl Mailbox {
    /// Whether all of it came with the first read.
    pub fn is_small(&self) -> bool {
        self.small
    }
}

impl Iterator for Mailbox {
    type Item = (Source, Result<Vec<u8>, Skip>);

    fn next(&mut self) -> Option<Self::Item> {
        let message = match self.mbox.next()? {
            Ok(Entry::Message(bytes)) if self.count == 0 && mbox::is_folder_data(&bytes) => {
                Err(Skip::NotMail { what: "a mail server's note on the folder", named: false })
            }
            Ok(Entry::Message(bytes)) => Ok(bytes),
            Ok(Entry::TooLarge) => Err(Skip::TooLarge(self.max_size)),
            Err(error) => Err(error.into()),
        };
        self.count += 1;
        let number = (self.count > 1 || self.mbox.has_more()).then_some(self.count);
        Some((Source { path: self.path.clone(), number }, message))
    }
}
