//! Decodes bytes to text, trusting the bytes more than their label.

use super::transfer::base64;
use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, ISO_2022_JP, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::borrow::Cow;

/// The detector is slow, and sure of its answer after this many bytes.
const SAMPLE: usize = 128;
/// So much of a word before its first high byte is sampled.
const LEAD: usize = 16;
/// With fewer non-ASCII bytes than this, the detector does not overrule a label.
const EVIDENCE: usize = 48;

pub fn decode<'a>(bytes: &'a [u8], label: Option<&str>) -> Cow<'a, str> {
    decode_with(bytes, label, |_, _| None)
}

/// Like `decode`, but a few stray bytes do not rule an encoding out. Also tells whether that changed the choice.
pub fn decode_damaged<'a>(bytes: &'a [u8], label: Option<&str>) -> (Cow<'a, str>, bool) {
    let mut better = None;
    let text = decode_with(bytes, label, |sample, guess| {
        better = despite_strays(bytes, sample, guess);
        better
    });
    (text, better.is_some())
}

/// The detector drops an encoding at its first bad byte. This asks again without the bytes that each rejects.
fn despite_strays(bytes: &[u8], sample: &[u8], guess: &'static Encoding) -> Option<&'static Encoding> {
    use encoding_rs::{
        BIG5, EUC_JP, EUC_KR, GBK, SHIFT_JIS, WINDOWS_874, WINDOWS_1251, WINDOWS_1253, WINDOWS_1255,
    };
    let high = sample.iter().filter(|byte| !byte.is_ascii()).count();
    if high < EVIDENCE && memchr::memmem::find(bytes, b"\x1b$B").is_some() {
        return Some(ISO_2022_JP);
    }
    if !guess.is_single_byte() || high < EVIDENCE / 2 || high * 3 < sample.len() || is_russian(guess, sample)
    {
        return None;
    }
    let is_stray = |c: char| matches!(c, '\u{fffd}' | '\u{80}'..='\u{9f}');
    let candidates =
        [SHIFT_JIS, EUC_JP, EUC_KR, GBK, BIG5, WINDOWS_1251, WINDOWS_1253, WINDOWS_1255, WINDOWS_874];
    candidates.into_iter().filter(|&candidate| candidate != guess).find(|&candidate| {
        let text = candidate.decode_without_bom_handling(sample).0;
        (1..=1 + high / 16).contains(&text.matches(is_stray).count())
            && detect(&candidate.encode(&text.replace(is_stray, "")).0) == candidate
    })
}

/// Under the wrong encoding, Russian does not come out as mostly small Russian letters.
fn is_russian(encoding: &'static Encoding, sample: &[u8]) -> bool {
    let high = sample.iter().filter(|byte| !byte.is_ascii()).count();
    let text = encoding.decode_without_bom_handling(sample).0;
    4 * text.chars().filter(|&c| ('а'..='я').contains(&c)).count() > 3 * high
}

/// The encoding that Windows knows by this number.
pub fn code_page(number: u32) -> Option<&'static Encoding> {
    match number {
        65001 => Some(UTF_8),
        _ => encoding_for(&format!("cp{number}")).or_else(|| encoding_for(&format!("windows-{number}"))),
    }
}

/// `reconsider` sees the sample and a guessed encoding, and may name a better one.
fn decode_with<'a>(
    bytes: &'a [u8],
    label: Option<&str>,
    reconsider: impl FnOnce(&[u8], &'static Encoding) -> Option<&'static Encoding>,
) -> Cow<'a, str> {
    if let Some(text) = decode_utf16(bytes) {
        return text;
    }
    let bytes = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes);
    let label = label.map(|label| label.trim_matches([' ', '"', '\'']));
    if let Some(Cow::Borrowed(text)) = UTF_8.decode_without_bom_handling_and_without_replacement(bytes) {
        return decode_seven_bit(text, label);
    }
    let declared = label.and_then(encoding_for);
    let sample = sample(bytes);
    if is_mostly_utf8(&sample) {
        return String::from_utf8_lossy(bytes);
    }
    let encoding = match declared {
        Some(wide) if wide == UTF_16LE || wide == UTF_16BE => wide,
        Some(declared) if declared != UTF_8 && declared != ISO_2022_JP => confirm(declared, &sample),
        _ => detect(&sample),
    };
    let better = (Some(encoding) != declared).then(|| reconsider(&sample, encoding)).flatten();
    better.unwrap_or(encoding).decode_without_bom_handling(bytes).0
}

/// A text file as an editor saved it: in UTF-8, UTF-16 or a legacy encoding, with or without a byte-order mark.
pub fn decode_file(bytes: &[u8]) -> Cow<'_, str> {
    decode(bytes, None)
}

/// UTF-16, known by its byte-order mark or by the zero half of each opening character.
pub fn decode_utf16(bytes: &[u8]) -> Option<Cow<'_, str>> {
    let text = |b: &u8| b.is_ascii_graphic() || b.is_ascii_whitespace();
    let opening = bytes.first_chunk::<16>().map(|opening| opening.as_chunks::<2>().0);
    let encoding = match bytes {
        [0xff, 0xfe, ..] => UTF_16LE,
        [0xfe, 0xff, ..] => UTF_16BE,
        _ if opening?.iter().all(|[low, high]| text(low) && *high == 0) => UTF_16LE,
        _ if opening?.iter().all(|[high, low]| text(low) && *high == 0) => UTF_16BE,
        _ => return None,
    };
    Some(encoding.decode_with_bom_removal(bytes).0)
}

/// Valid UTF-8 is itself, unless it is one of the encodings that fit in seven bits.
fn decode_seven_bit<'a>(text: &'a str, label: Option<&str>) -> Cow<'a, str> {
    let bytes = text.as_bytes();
    let mut escapes = memchr::memchr_iter(0x1b, bytes).map(|at| &bytes[at + 1..]);
    let labelled =
        |names: &[&str]| label.is_some_and(|l| names.iter().any(|name| l.eq_ignore_ascii_case(name)));
    if escapes.any(|after| after.starts_with(b"$B") || after.starts_with(b"$@")) && text.is_ascii() {
        ISO_2022_JP.decode_without_bom_handling(bytes).0
    } else if labelled(&["utf-7", "unicode-1-1-utf-7"]) && text.is_ascii() {
        decode_utf7(text).into()
    } else if let Some(wide) = label.and_then(encoding_for).filter(|&e| e == UTF_16LE || e == UTF_16BE)
        && bytes.contains(&0)
    {
        wide.decode_without_bom_handling(bytes).0
    } else {
        text.into()
    }
}

/// RFC 2152: a plus sign starts UTF-16 in base64, which a minus sign or any other character ends.
fn decode_utf7(mut text: &str) -> String {
    let mut decoded = String::new();
    while let Some((plain, rest)) = text.split_once('+') {
        let (encoded, rest) = rest.split_at(
            rest.find(|c: char| !c.is_ascii_alphanumeric() && !"+/".contains(c)).unwrap_or(rest.len()),
        );
        decoded += plain;
        decoded += &if encoded.is_empty() {
            "+".into()
        } else {
            UTF_16BE.decode_without_bom_handling(&base64(encoded.as_bytes())).0.into_owned()
        };
        text = rest.strip_prefix('-').unwrap_or(rest);
    }
    decoded + text
}

fn encoding_for(label: &str) -> Option<&'static Encoding> {
    // Labels that mail programs write and browsers do not know.
    let alias = |name: &str| label.eq_ignore_ascii_case(name);
    let label = match () {
        () if alias("cp932") => "shift_jis",
        () if alias("cp936") => "gbk",
        () if alias("cp949") => "euc-kr",
        () if alias("cp950") => "big5",
        // It promises no high bytes, so it says nothing about those that are there.
        () if alias("us-ascii") || alias("ascii") => return None,
        () => label,
    };
    Encoding::for_label_no_replacement(label.as_bytes())
}

/// Legacy text almost never forms valid UTF-8 sequences, so a few bad bytes do not make it legacy.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let (mut good, mut bad) = (0, 0);
    for chunk in bytes.utf8_chunks().take(64) {
        good += chunk.valid().bytes().filter(|&byte| byte >= 0xc2).count();
        bad += usize::from(!chunk.invalid().is_empty());
    }
    good > 2 * bad
}

/// The declared encoding, unless the text is dense in high bytes and plainly something else.
fn confirm(declared: &'static Encoding, sample: &[u8]) -> &'static Encoding {
    let high = sample.iter().filter(|byte| !byte.is_ascii()).count();
    // The detector knows neither of these, so it would always disagree.
    let undetectable = declared == encoding_rs::X_MAC_CYRILLIC || declared == encoding_rs::MACINTOSH;
    let malformed =
        || declared.decode_without_bom_handling(sample).0.matches('\u{fffd}').count() > 1 + high / 20;
    if !declared.is_single_byte() && malformed() {
        return detect(sample);
    }
    if undetectable || high < EVIDENCE || high * 2 < sample.len() || is_russian(declared, sample) {
        return declared;
    }
    Some(detect(sample)).filter(|&detected| detected != WINDOWS_1252).unwrap_or(declared)
}

/// The words that hold high bytes, since markup and English say nothing about the encoding.
fn sample(bytes: &[u8]) -> Vec<u8> {
    let (mut sample, mut rest) = (Vec::new(), bytes);
    let is_gap = |byte: &u8| byte.is_ascii_whitespace() || b"<>".contains(byte);
    while sample.len() < SAMPLE
        && let Some(high) = Some(Encoding::ascii_valid_up_to(rest)).filter(|&high| high < rest.len())
    {
        let start = high - rest[..high].iter().rev().take(LEAD).take_while(|byte| !is_gap(byte)).count();
        let end = high + rest[high..].iter().take(SAMPLE).take_while(|byte| !is_gap(byte)).count();
        sample.push(b' ');
        sample.extend_from_slice(&rest[start..end]);
        rest = &rest[end..];
    }
    sample
}

fn detect(sample: &[u8]) -> &'static Encoding {
    // Curly quotes, dashes and signs among ASCII are by far the commonest case, and need no detector.
    if sample.array_windows().all(|&[a, b]| b < 0xc0 && (a & b) < 0x80)
        && !sample.iter().any(|b| (0x81..=0x83).contains(b))
    {
        return WINDOWS_1252;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    // Not the last bytes: the sample may end inside a character.
    detector.feed(sample, false);
    detector.guess(None, Utf8Detection::Deny)
}
