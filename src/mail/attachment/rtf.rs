//! Rich Text Format, and the compressed form that Outlook sends ([MS-OXRTFCP]).

use crate::mail::budget::{Budget, Spent};
use crate::mail::charset;
use crate::mail::content::Content;
use encoding_rs::{Encoding, WINDOWS_1252};

/// Groups nested deeper than this end the reading.
const DEEPEST: usize = 1000;
/// Only so many changes of code page are followed, since each is a search.
const CODE_PAGES: usize = 8;
/// Text is decoded in runs of at most so many bytes.
const LONGEST_RUN: usize = 1 << 20;

/// What the compressor's window holds at the start (section 2.1.2.1).
const PRESET: &[u8; 207] = b"{\\rtf1\\ansi\\mac\\deff0\\deftab720{\\fonttbl;}{\\f0\\fnil \\froman \\fswiss \\fmodern \
    \\fscript \\fdecor MS Sans SerifSymbolArialTimes New RomanCourier{\\colortbl\\red0\\green0\\blue0\r\n\\par \
    \\pard\\plain\\f0\\fs20\\b\\i\\u\\tab\\tx";
const WINDOW: usize = 4096;

/// Section 2.2. Stops soon after `most` bytes.
pub fn decompress(bytes: &[u8], most: usize) -> Vec<u8> {
    let Some((header, data)) = bytes.split_at_checked(16) else { return Vec::new() };
    if &header[8..12] == b"MELA" {
        return data.to_vec();
    }
    let mut data = data.iter().copied();
    let mut out = PRESET.to_vec();
    'runs: while let Some(control) = data.next().filter(|_| out.len() <= most + PRESET.len()) {
        for bit in 0..8 {
            let Some(first) = data.next() else { break 'runs };
            if control >> bit & 1 == 0 {
                out.push(first);
                continue;
            }
            let reference = usize::from(u16::from_be_bytes([first, data.next().unwrap_or(0)]));
            let distance = (out.len() + WINDOW - (reference >> 4)) % WINDOW;
            if distance == 0 {
                break 'runs;
            }
            for _ in 0..(reference & 15) + 2 {
                out.push(out.len().checked_sub(distance).map_or(0, |at| out[at]));
            }
        }
    }
    out.split_off(PRESET.len())
}

#[derive(Clone, Copy)]
struct Group {
    /// It holds no text, such as a table of fonts.
    is_skipped: bool,
    is_hidden: bool,
    /// How many characters follow a Unicode one, for readers that do not know it.
    fallback: usize,
}

struct Reader<'a> {
    content: &'a mut Content,
    group: Group,
    encoding: &'static Encoding,
    code_pages: usize,
    /// Text that is not yet decoded.
    run: Vec<u8>,
    to_skip: usize,
}

pub fn read(rtf: &[u8], budget: &mut Budget, content: &mut Content) -> Result<(), Spent> {
    let mut is_too_deep = false;
    budget.scan(rtf, |rtf, _| is_too_deep = read_groups(rtf, content))?;
    budget.cut_if(is_too_deep);
    Ok(())
}

/// Returns whether it stopped at a group that lies too deep.
fn read_groups(mut rtf: &[u8], content: &mut Content) -> bool {
    for at in memchr::memmem::find_iter(rtf, b"HYPERLINK \"") {
        let target = rtf[at..].iter().take(256).skip_while(|&&byte| byte != b'"').skip(1);
        let target: Vec<u8> = target.copied().take_while(|&byte| byte != b'"').collect();
        content.link(&String::from_utf8_lossy(&target));
    }
    let group = Group { is_skipped: false, is_hidden: false, fallback: 1 };
    let mut reader =
        Reader { content, group, encoding: WINDOWS_1252, code_pages: 0, run: Vec::new(), to_skip: 0 };
    let mut outer = Vec::new();
    while let Some(&byte) = rtf.split_off_first() {
        match byte {
            b'{' if outer.len() == DEEPEST => break,
            b'{' => outer.push(reader.group),
            b'}' => reader.group = outer.pop().unwrap_or(group),
            b'\\' => reader.control(&mut rtf),
            b'\r' | b'\n' | 0 => {}
            _ => reader.put(byte),
        }
    }
    reader.flush();
    !rtf.is_empty()
}

impl Reader<'_> {
    fn is_shown(&self) -> bool {
        !self.group.is_skipped && !self.group.is_hidden
    }

    fn put(&mut self, byte: u8) {
        if self.to_skip > 0 {
            self.to_skip -= 1;
        } else if self.is_shown() {
            self.run.push(byte);
            if self.run.len() >= LONGEST_RUN {
                self.flush();
            }
        }
    }

    fn flush(&mut self) {
        self.content.show(&self.encoding.decode_without_bom_handling(&self.run).0);
        self.run.clear();
    }

    /// Takes what follows a backslash.
    fn control(&mut self, rtf: &mut &[u8]) {
        let word = take(rtf, u8::is_ascii_alphabetic);
        if word.is_empty() {
            return self.symbol(rtf);
        }
        let digits = take(rtf, |&byte| byte.is_ascii_digit() || byte == b'-');
        let number = str::from_utf8(digits).ok().and_then(|digits| digits.parse::<i32>().ok());
        let count = number.and_then(|number| usize::try_from(number).ok()).unwrap_or(0);
        *rtf = rtf.strip_prefix(b" ").unwrap_or(rtf);
        match word {
            b"par" | b"line" | b"tab" | b"cell" | b"row" | b"page" | b"sect" | b"emdash" | b"endash" => {
                self.put(b' ')
            }
            b"lquote" | b"rquote" => self.put(b'\''),
            b"fonttbl" | b"colortbl" | b"stylesheet" | b"info" | b"pict" | b"fldinst" => {
                self.group.is_skipped = true
            }
            b"v" => self.group.is_hidden = number != Some(0),
            b"plain" => self.group.is_hidden = false,
            b"uc" => self.group.fallback = count,
            b"bin" => *rtf = rtf.get(count..).unwrap_or_default(),
            b"ansicpg" if self.code_pages < CODE_PAGES => {
                self.code_pages += 1;
                self.encoding = charset::code_page(count as u32).unwrap_or(WINDOWS_1252);
            }
            b"u" => {
                // Code units from 32,768 on are written as negative numbers.
                if let Some(c) =
                    number.and_then(|unit| char::from_u32(u32::from(unit as u16))).filter(|_| self.is_shown())
                {
                    self.flush();
                    self.content.show(c.encode_utf8(&mut [0; 4]));
                }
                self.to_skip = self.group.fallback;
            }
            _ => {}
        }
    }

    fn symbol(&mut self, rtf: &mut &[u8]) {
        match rtf.split_off_first() {
            Some(b'*') => self.group.is_skipped = true,
            Some(b'\'') => {
                let digits = rtf.split_off(..2).and_then(|digits| str::from_utf8(digits).ok());
                self.put(digits.and_then(|digits| u8::from_str_radix(digits, 16).ok()).unwrap_or(b' '));
            }
            Some(b'~' | b'\r' | b'\n') => self.put(b' '),
            Some(b'_') => self.put(b'-'),
            Some(&byte @ (b'\\' | b'{' | b'}')) => self.put(byte),
            _ => {}
        }
    }
}

fn take<'a>(bytes: &mut &'a [u8], keep: impl Fn(&u8) -> bool) -> &'a [u8] {
    bytes.split_off(..bytes.iter().take_while(|byte| keep(byte)).count()).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    /// The first example of [MS-OXRTFCP], section 3.1.1.
    #[test]
    fn compressed_text_unfolds() {
        let packed = b"\x2d\0\0\0\x2b\0\0\0LZFu\xf1\xc5\xc7\xa7\x03\0\x0a\0rcpg125B2\x0a\xf3 hel\x09\0 bw\x05\xb0ld}\x0a\x80\x0f\xa0";
        assert_eq!(super::decompress(packed, 1000), b"{\\rtf1\\ansi\\ansicpg1252\\pard hello world}\r\n");
    }
}
