//! Unpacks a compressed file as a stream.
//!
//! `Compression::of` knows a format by its first bytes. `Unpacked` wraps its decoder and holds the limits. `Zstd` and
//! `DovecotLz4` add the framing that their crates leave to the caller.

use super::source::guarded;
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

pub type Stream = Box<dyn Read + Send>;

/// The memory for earlier output. It is enough for the highest level of zstd and of xz.
const LARGEST_WINDOW: u32 = 128 << 20;
/// Past the size of one message, a file may grow only as much as gzip's can.
const MOST_GROWTH: u64 = 1032;
const LZ4_SIGNATURE: &[u8] = b"Dovecot-LZ4\r\x2a\x9b\xc5";
/// Dovecot's own limit.
const LARGEST_LZ4_BLOCK: usize = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Compression {
    Gzip,
    Zstd,
    Bzip2,
    Xz,
    DovecotLz4,
}

impl Compression {
    pub fn of(opening: &[u8]) -> Option<Self> {
        match opening {
            [0x1f, 0x8b, 8, ..] => Some(Self::Gzip),
            // A frame of data, or one to skip (RFC 8878, 3.1).
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            [b'B', b'Z', b'h', b'1'..=b'9', b'1', b'A', ..]
            | [b'B', b'Z', b'h', b'1'..=b'9', 0x17, 0x72, ..] => Some(Self::Bzip2),
            [0xfd, b'7', b'z', b'X', b'Z', ..] => Some(Self::Xz),
            _ => opening.starts_with(LZ4_SIGNATURE).then_some(Self::DovecotLz4),
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Zstd => "zstd",
            Self::Bzip2 => "bzip2",
            Self::Xz => "xz",
            Self::DovecotLz4 => "lz4",
        }
    }
}

/// How many compressed bytes a decoder has taken.
#[derive(Clone, Default)]
pub struct Meter(Arc<AtomicU64>);

impl Meter {
    pub fn bytes(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}

struct Metered(Stream, Meter);

impl Read for Metered {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(into)?;
        self.1.0.fetch_add(count as u64, Ordering::Relaxed);
        Ok(count)
    }
}

pub fn bomb() -> io::Error {
    io::Error::other("it unpacks to far more than mail does; if you trust it, unpack it first")
}

pub struct Unpacked {
    compression: Compression,
    decoder: Stream,
    pub input: Meter,
    output: u64,
    /// The output that any input may give.
    allowance: u64,
}

impl Unpacked {
    /// Inlined, the decoders would take stack pages from every run.
    #[inline(never)]
    pub fn new(compression: Compression, packed: Stream, max_size: usize) -> Self {
        let input = Meter::default();
        let packed = BufReader::new(Metered(packed, input.clone()));
        let decoder: Stream = match compression {
            Compression::Gzip => Box::new(flate2::bufread::MultiGzDecoder::new(packed)),
            Compression::Zstd => Box::new(Zstd::new(packed)),
            Compression::Bzip2 => Box::new(bzip2::bufread::MultiBzDecoder::new(packed)),
            Compression::Xz => {
                Box::new(lzma_rust2::XzReader::new_mem_limit(packed, true, LARGEST_WINDOW >> 10))
            }
            Compression::DovecotLz4 => {
                Box::new(DovecotLz4 { packed, block_size: None, block: Cursor::default() })
            }
        };
        Self { compression, decoder, input, output: 0, allowance: max_size as u64 }
    }
}

impl Read for Unpacked {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        if self.output > self.allowance.saturating_add(self.input.bytes().saturating_mul(MOST_GROWTH)) {
            return Err(bomb());
        }
        if into.is_empty() {
            return Ok(0);
        }
        let read = guarded(|| self.decoder.read(into)).unwrap_or_else(|_| Err(io::Error::other("bad data")));
        let count = read.map_err(|error| {
            let name = self.compression.name();
            io::Error::other(format!("its {name} data is cut short, damaged or past a limit ({error})"))
        })?;
        self.output += count as u64;
        Ok(count)
    }
}

/// A row of frames (RFC 8878, 3.1).
struct Zstd<R> {
    packed: R,
    frame: FrameDecoder,
    is_in_frame: bool,
}

impl<R: BufRead> Zstd<R> {
    fn new(packed: R) -> Self {
        let mut frame = FrameDecoder::new();
        frame.set_max_window_size(LARGEST_WINDOW.into());
        Self { packed, frame, is_in_frame: false }
    }

    fn start_frame(&mut self) -> io::Result<()> {
        match self.frame.reset(&mut self.packed) {
            Ok(()) => self.is_in_frame = true,
            Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
                length, ..
            })) => {
                if io::copy(&mut self.packed.by_ref().take(length.into()), &mut io::sink())? < length.into() {
                    return Err(io::ErrorKind::UnexpectedEof.into());
                }
            }
            Err(error) => return Err(io::Error::other(error)),
        }
        Ok(())
    }

    fn end_frame(&mut self) -> io::Result<()> {
        self.is_in_frame = false;
        match self.frame.get_checksum_from_data() {
            Some(sum) if Some(sum) != self.frame.get_calculated_checksum() => {
                Err(io::Error::other("wrong checksum"))
            }
            _ => Ok(()),
        }
    }
}

impl<R: BufRead> Read for Zstd<R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        loop {
            if !self.is_in_frame {
                if self.packed.fill_buf()?.is_empty() {
                    return Ok(0);
                }
                self.start_frame()?;
            } else if self.frame.can_collect() > 0 {
                return self.frame.read(into);
            } else if self.frame.is_finished() {
                self.end_frame()?;
            } else {
                let one_block = BlockDecodingStrategy::UptoBlocks(1);
                self.frame.decode_blocks(&mut self.packed, one_block).map_err(io::Error::other)?;
            }
        }
    }
}

/// A signature and the most that a block holds, then raw LZ4 blocks, each after its size.
struct DovecotLz4<R> {
    packed: R,
    block_size: Option<usize>,
    block: Cursor<Vec<u8>>,
}

impl<R: BufRead> DovecotLz4<R> {
    fn read_size(&mut self, most: usize) -> io::Result<usize> {
        let mut bytes = [0; 4];
        self.packed.read_exact(&mut bytes)?;
        let size = u32::from_be_bytes(bytes) as usize;
        if (1..=most).contains(&size) { Ok(size) } else { Err(io::Error::other("impossible block size")) }
    }

    fn read_block(&mut self, block_size: usize) -> io::Result<()> {
        let mut packed = vec![0; self.read_size(2 * LARGEST_LZ4_BLOCK)?];
        self.packed.read_exact(&mut packed)?;
        // One byte of LZ4 gives at most 255, so a tiny block need not cost a large buffer.
        let mut block = vec![0; block_size.min(packed.len() * 255)];
        let length = lz4_flex::block::decompress_into(&packed, &mut block);
        block.truncate(length.map_err(|error| io::Error::other(error.to_string()))?);
        self.block = Cursor::new(block);
        Ok(())
    }
}

impl<R: BufRead> Read for DovecotLz4<R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        loop {
            let Some(block_size) = self.block_size else {
                self.packed.read_exact(&mut [0; LZ4_SIGNATURE.len()])?;
                self.block_size = Some(self.read_size(LARGEST_LZ4_BLOCK)?);
                continue;
            };
            let count = self.block.read(into)?;
            if count > 0 || self.packed.fill_buf()?.is_empty() {
                return Ok(count);
            }
            self.read_block(block_size)?;
        }
    }
}
