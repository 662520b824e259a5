//! Decodes bytes to text, trusting the bytes more than their label.

use super::limits;
use super::transfer::base64;
use crate::text::lanes::count_until;
use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, ISO_2022_JP, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::borrow::Cow;

/// The detector is slow, and sure of its answer after this many bytes.
const SAMPLE: usize = 128;
/// So much of a word before its first high byte is sampled.
const LEAD: usize = 16;
/// With fewer non-ASCII bytes than this, the detector does not overrule a label.
const EVIDENCE: usize = 48;
/// With fewer than this, strays cannot be told from the text.
const FEWEST_CLUES: usize = 10;

pub fn decode<'a>(bytes: &'a [u8], label: Option<&str>) -> Cow<'a, str> {
    decode_with(bytes, label, |_, _, _| None)
}

/// The start of a header field's value, which has no label and is nearly always printable ASCII.
pub fn decode_field(value: &[u8]) -> Cow<'_, str> {
    let value = &value[..value.len().min(limits::FIELD)];
    let is_plain = count_until(value, |b| !(b.within(b' '..=b'~') | b.within(b'\t'..=b'\r'))) == value.len();
    is_plain.then(|| str::from_utf8(value).ok()).flatten().map_or_else(|| decode(value, None), Cow::Borrowed)
}

/// As much of a text as may be converted. Only one with megabytes outside ASCII that is not UTF-8 is cut.
pub fn convertible(bytes: &[u8]) -> &[u8] {
    if bytes.len() <= limits::CONVERTED || str::from_utf8(bytes).is_ok() {
        return bytes;
    }
    let mut high = bytes.iter().enumerate().filter(|(_, byte)| !byte.is_ascii());
    high.nth(limits::CONVERTED).map_or(bytes, |(at, _)| &bytes[..at])
}

/// Like `decode`, but a few stray bytes do not rule an encoding out.
pub fn decode_damaged<'a>(bytes: &'a [u8], label: Option<&str>) -> Cow<'a, str> {
    decode_with(bytes, label, |sample, choice, declared| despite_strays(bytes, sample, choice, declared))
}

/// The detector drops an encoding at its first bad byte. This asks again without the bytes that each rejects.
fn despite_strays(
    bytes: &[u8],
    sample: &[u8],
    choice: &'static Encoding,
    declared: Option<&'static Encoding>,
) -> Option<&'static Encoding> {
    use encoding_rs::*;
    #[rustfmt::skip]
    const DENSE: [&Encoding; 12] = [
        SHIFT_JIS, EUC_JP, EUC_KR, BIG5, GBK, WINDOWS_1251, WINDOWS_1253, WINDOWS_1255, WINDOWS_874, ISO_8859_7, ISO_8859_5,
        ISO_8859_6,
    ];
    const LATIN: [&Encoding; 5] = [WINDOWS_1252, WINDOWS_1250, WINDOWS_1254, WINDOWS_1257, ISO_8859_2];
    let high = sample.iter().filter(|byte| !byte.is_ascii()).count();
    if high < EVIDENCE && memchr::memchr_iter(0x1b, bytes).any(|at| bytes[at..].starts_with(b"\x1b$B")) {
        return Some(ISO_2022_JP);
    }
    if high < FEWEST_CLUES {
        return None;
    }
    // The sample may end inside a character.
    let decoded = |encoding: &'static Encoding| {
        encoding.decode_without_bom_handling(sample).0.trim_end_matches('\u{fffd}').to_owned()
    };
    let is_dense = high >= EVIDENCE / 2 && high * 2 >= sample.len();
    // GBK reads a stray 0x80 as the euro sign.
    let is_stray = |c: char| matches!(c, '\u{fffd}' | '\u{80}'..='\u{9f}') || (is_dense && c == '€');
    let is_doubtful = match () {
        () if !choice.is_single_byte() => decoded(choice).contains(is_stray),
        () if declared == Some(choice) && is_dense => {
            LATIN.contains(&choice) || decoded(choice).contains(is_stray)
        }
        () if declared == Some(choice) => choice == WINDOWS_1252 && has_signs_for_letters(sample),
        () => is_dense || choice != WINDOWS_1252 || has_signs_for_letters(sample),
    };
    if !is_doubtful {
        return None;
    }
    let usual: &[_] = if is_dense { &DENSE } else { &LATIN };
    let own = declared.filter(|declared| usual.contains(declared));
    // A Latin label that the detector never saw needs no strays to be overruled.
    let allowed = usize::from(is_dense || declared != Some(choice))..=3 + high / 16;
    let with_strays = |candidate| (candidate, decoded(candidate).matches(is_stray).count());
    let mut candidates: Vec<_> = own.into_iter().chain(usual.iter().copied()).map(with_strays).collect();
    candidates.retain(|(_, strays)| allowed.contains(strays));
    // Without enough of its bytes, any text can pass for another.
    candidates.sort_by_key(|&(candidate, strays)| (candidate.is_single_byte(), strays));
    let is_confirmed = |&candidate: &&'static Encoding| {
        detect(&candidate.encode(&decoded(candidate).replace(is_stray, "")).0) == candidate
    };
    candidates.into_iter().map(|(candidate, _)| candidate).find(is_confirmed)
}

/// Read as Western European, Polish and Czech have signs such as ³ and ¹ inside their words.
fn has_signs_for_letters(sample: &[u8]) -> bool {
    let is_inside = |[before, sign, after]: &&[u8; 3]| {
        matches!(sign, 0xb1 | 0xb3 | 0xb6 | 0xb9 | 0xbc | 0xbe | 0xbf)
            && before.is_ascii_alphabetic()
            && after.is_ascii_lowercase()
    };
    // An old Mac writes its apostrophe as one of them, so one kind is not enough.
    let mut signs = sample.array_windows().filter(is_inside).map(|three| three[1]);
    signs.next().is_some_and(|first| signs.any(|sign| sign != first))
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

/// `reconsider` sees the sample, the chosen encoding and the declared one, and may name a better one.
fn decode_with<'a>(
    bytes: &'a [u8],
    label: Option<&str>,
    reconsider: impl FnOnce(&[u8], &'static Encoding, Option<&'static Encoding>) -> Option<&'static Encoding>,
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
    let is_wide = encoding == UTF_16LE || encoding == UTF_16BE;
    let better = (!is_wide).then(|| reconsider(&sample, encoding, declared)).flatten();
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
    let (mut has_escape, mut has_zero) = (false, false);
    for at in memchr::memchr2_iter(0x1b, 0, bytes) {
        has_escape |= matches!(bytes[at..], [0x1b, b'$', b'B' | b'@', ..]);
        has_zero |= bytes[at] == 0;
    }
    let labelled =
        |names: &[&str]| label.is_some_and(|l| names.iter().any(|name| l.eq_ignore_ascii_case(name)));
    if has_escape && text.is_ascii() {
        ISO_2022_JP.decode_without_bom_handling(bytes).0
    } else if labelled(&["utf-7", "unicode-1-1-utf-7"]) && text.is_ascii() {
        decode_utf7(text).into()
    } else if has_zero
        && let Some(wide) = label.and_then(encoding_for).filter(|&e| e == UTF_16LE || e == UTF_16BE)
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
