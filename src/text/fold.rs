//! Folds text that a reader would see as the same into the same bytes.
//!
//! Folded text is lower case, with single spaces. Every non-ASCII character in it is part of a word.
//! A symbol, or a character of a script without spaces, is a word of its own, so word shingles of such
//! text are character shingles.
//!
//! Models hold hashes of these bytes, so they must never change. New steps belong in `unmask`.

use super::disguise::{Alphabet, is_blank, is_decoration, is_invisible, is_loose_twin, plain_latin};
use super::lanes::{Lanes, bits_where};
use encoding_rs::Encoding;
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

const BLOCK: usize = 64;
/// It forces text to run from right to left.
const OVERRIDE: char = '\u{202e}';

/// What folding noticed on its way.
#[derive(Clone, Copy, Debug, Default)]
pub struct Findings {
    /// All of the text lay within the limit.
    pub fitted: bool,
    /// Words that were read in one alphabet though they mix several.
    pub mixed_scripts: u32,
    /// Words with an invisible character between two letters of an alphabet that has no use for one.
    pub invisible: u32,
    /// Some text is forced to run from right to left.
    pub has_override: bool,
}

/// Replaces `out` with the folded text, cut near `limit` bytes.
pub fn fold(text: &str, limit: usize, out: &mut Vec<u8>) -> Findings {
    out.clear();
    out.reserve(text.len().min(limit) + BLOCK);
    let (recent, findings) = ([Alphabet::Latin; 3], Findings::default());
    let mut folder = Folder { out, word: Vec::new(), recent, whole: text, primed: false, findings };
    let mut rest = text;
    while !rest.is_empty() && folder.out.len() < limit {
        // A window bounds the work done past the limit, and ends between words if it can.
        let mut end = rest.floor_char_boundary(4096);
        if end < rest.len() {
            end = rest.as_bytes()[..end].iter().rposition(u8::is_ascii_whitespace).map_or(end, |at| at + 1);
        }
        let (window, after) = rest.split_at(end);
        folder.window(window, after.is_empty());
        rest = after;
    }
    let findings =
        Findings { fitted: folder.out.len() <= limit && rest.trim().is_empty(), ..folder.findings };
    out.truncate(limit);
    out.pop_if(|last| *last == b' ');
    findings
}

struct Folder<'a> {
    out: &'a mut Vec<u8>,
    word: Vec<char>,
    /// The alphabets of the last words that could only be read one way, newest first.
    recent: [Alphabet; 3],
    whole: &'a str,
    primed: bool,
    findings: Findings,
}

impl Folder<'_> {
    fn window(&mut self, mut text: &str, is_last: bool) {
        while let Some(at) = Some(Encoding::ascii_valid_up_to(text.as_bytes())).filter(|&at| at < text.len())
        {
            let bytes = text.as_bytes();
            let start = bytes[..at].iter().rposition(u8::is_ascii_whitespace).map_or(0, |space| space + 1);
            let end = bytes[at..].iter().position(u8::is_ascii_whitespace).map_or(bytes.len(), |n| at + n);
            if !bytes[..start].trim_ascii_start().is_empty() {
                fold_ascii(&bytes[..start], self.out);
                self.note_latin(&bytes[..start]);
            } else if start > 0 {
                self.space();
            }
            self.unicode(&text[start..end]);
            text = &text[end..];
        }
        fold_ascii(text.as_bytes(), self.out);
        if !is_last {
            self.note_latin(text.as_bytes());
        }
    }

    /// Takes ASCII text.
    fn note_latin(&mut self, text: &[u8]) {
        if self.primed && self.recent == [Alphabet::Latin; 3] {
            return;
        }
        let words = text.rsplit(|byte| !byte.is_ascii_alphabetic()).take(12);
        // These letters have no twin in another alphabet.
        let is_plain =
            |byte: &u8| matches!(byte | 0x20, b'd' | b'f' | b'g' | b'l' | b'q') || b"zRUVW".contains(byte);
        let plain = words.filter(|word| word.iter().any(is_plain));
        for _ in plain.take(self.recent.len()) {
            self.saw(Alphabet::Latin);
        }
    }

    fn unicode(&mut self, token: &str) {
        let is_space = |c: char| c.is_whitespace() || is_blank(c);
        if token.chars().all(|c| is_space(c) || (is_invisible(c) && c != OVERRIDE)) {
            // Newsletters pad their first line with hundreds of these.
            if token.chars().any(is_space) {
                self.space();
            }
            return;
        }
        let (mut rest, mut has_invisible) = (token, false);
        while let Some((at, _)) = rest.char_indices().find(|&(_, c)| !is_normal(c)) {
            // Only a run of other characters is normalised, with the one before it, which an accent may join.
            let (plain, odd) = rest.split_at(rest.floor_char_boundary(at.saturating_sub(1)));
            let length = rest[at..].find(is_normal).map_or(odd.len(), |length| at - plain.len() + length);
            plain.chars().for_each(|c| self.character(c));
            has_invisible |= odd[..length].contains(is_invisible);
            // The acute accent is a common apostrophe, which normalising would turn into a space.
            let visible = odd[..length].chars().filter(|&c| !is_invisible(c)).map(|c| match c {
                '´' => '\'',
                c if is_space(c) => ' ',
                c => c,
            });
            visible.nfkc().filter(|&c| !is_decoration(c)).for_each(|c| self.character(plain_latin(c)));
            rest = &odd[length..];
        }
        rest.chars().for_each(|c| self.character(c));
        self.end_word();
        if has_invisible {
            self.note_invisible(token);
        }
    }

    fn note_invisible(&mut self, token: &str) {
        let is_letter = |c: Option<char>| c.and_then(Alphabet::of).is_some();
        let (mut last, mut is_after_invisible, mut is_split) = (None, false, false);
        for c in token.chars().filter(|&c| c != '\u{ad}') {
            if !c.is_ascii() && is_invisible(c) {
                self.findings.has_override |= c == OVERRIDE;
                is_after_invisible = true;
            } else {
                is_split |= is_after_invisible && is_letter(last) && is_letter(Some(c));
                (last, is_after_invisible) = (Some(c), false);
            }
        }
        self.findings.invisible += u32::from(is_split);
    }

    fn character(&mut self, c: char) {
        if c.is_ascii_alphanumeric() || (!c.is_ascii() && is_in_word(c)) {
            return self.word.push(c);
        }
        if c.is_control() && !c.is_whitespace() {
            return;
        }
        self.end_word();
        match c {
            _ if c.is_whitespace() => self.space(),
            '\u{fffd}' => self.space(),
            '‘' | '’' | '‚' | '′' => self.out.push(b'\''),
            '“' | '”' | '„' | '«' | '»' => self.out.push(b'"'),
            '\u{2010}'..='\u{2015}' | '−' => self.out.push(b'-'),
            _ if c.is_ascii() => self.out.push(c as u8),
            _ => {
                self.space();
                self.push(c);
                self.space();
            }
        }
    }

    #[inline]
    fn space(&mut self) {
        if self.out.last().is_some_and(|&last| last != b' ') {
            self.out.push(b' ');
        }
    }

    fn push(&mut self, c: char) {
        let mut bytes = [0; 4];
        let end = self.out.len() + c.encode_utf8(&mut bytes).len();
        self.out.extend_from_slice(&bytes);
        self.out.truncate(end);
    }

    #[inline]
    fn end_word(&mut self) {
        if !self.word.is_empty() {
            self.write_word();
        }
    }

    fn write_word(&mut self) {
        let mut word = std::mem::take(&mut self.word);
        let alphabet = self.alphabet_of(&word);
        for c in word.drain(..) {
            match alphabet.and_then(|alphabet| alphabet.twin_of(c)).unwrap_or(c) {
                'ß' | 'ẞ' => self.out.extend_from_slice(b"ss"),
                'ς' => self.push('σ'),
                'İ' | 'ı' => self.out.push(b'i'),
                c if c.is_ascii() => self.out.push(c.to_ascii_lowercase() as u8),
                c => c.to_lowercase().for_each(|lower| self.push(lower)),
            }
        }
        self.word = word;
    }

    /// The one alphabet in which a word can be read, or else that of the words around it.
    fn alphabet_of(&mut self, word: &[char]) -> Option<Alphabet> {
        let readings = Readings::of(word);
        self.findings.mixed_scripts += u32::from(readings.is_mixed && readings.possible.contains(&true));
        if let Some(only) = readings.only() {
            self.saw(only);
            return Some(only);
        }
        if word.iter().all(char::is_ascii) {
            return None;
        }
        if !self.primed {
            let opening = self.whole.split(|c: char| !c.is_alphabetic() && !is_invisible(c)).take(50);
            let mut words = opening.map(|word| word.chars().take(40).collect::<Vec<_>>());
            self.saw(words.find_map(|word| Readings::of(&word).only()).unwrap_or(Alphabet::Latin));
        }
        let [newest, second, third] = self.recent;
        let around = if second == third { second } else { newest };
        [around, newest].into_iter().chain(readings.commonest()).find(|&alphabet| readings.allows(alphabet))
    }

    fn saw(&mut self, alphabet: Alphabet) {
        self.recent = if self.primed { [alphabet, self.recent[0], self.recent[1]] } else { [alphabet; 3] };
        self.primed = true;
    }
}

fn is_in_word(c: char) -> bool {
    match c {
        // The general tables are slow, and these are most of what mail has.
        'À'..='ɏ' => c != '×' && c != '÷',
        'Ѐ'..='ҁ' => true,
        '\u{a0}' | '\u{2000}'..='\u{206f}' | '\u{1f300}'..='\u{1faff}' => false,
        _ => is_in_word_by_tables(c),
    }
}

fn is_in_word_by_tables(c: char) -> bool {
    !is_unspaced(c) && (c.is_alphanumeric() || (c >= '\u{300}' && is_combining_mark(c)))
}

/// Whether normalising would leave a character alone, or only turn one space into another. This holds for
/// most text and most emoji, and is far cheaper to ask.
fn is_normal(c: char) -> bool {
    c.is_ascii()
        || matches!(c, '\u{a0}'..='§' | '©' | '«' | '®' | '°' | '·' | '»' | '¿'..='ı' | 'Ĵ'..='ľ' | 'Ł'..='ň' | 'Ŋ'..='ž'
        | 'ά'..='ώ' | 'Ѐ'..='џ' | '–' | '—' | '‘'..='•' | '€' | '←'..='⇿' | '─'..='➿' | '、'..='】' | 'ぁ'..='ゖ'
        | 'ァ'..='ー' | '\u{4e00}'..='\u{9fff}' | '가'..='힣' | '\u{fffd}' | '\u{1f300}'..='\u{1faff}')
}

fn fold_ascii(text: &[u8], out: &mut Vec<u8>) {
    let (blocks, rest) = text.as_chunks();
    blocks.iter().for_each(|block| fold_block(block, BLOCK, out));
    if !rest.is_empty() {
        let mut last = [b' '; BLOCK];
        last[..rest.len()].copy_from_slice(rest);
        fold_block(&last, rest.len(), out);
    }
}

/// Appends the first `length` bytes of a block of ASCII, without control characters and repeated spaces.
#[inline(always)]
fn fold_block(block: &[u8; BLOCK], length: usize, out: &mut Vec<u8>) {
    let mut folded = [0; BLOCK];
    for (&bytes, place) in block.as_chunks().0.iter().zip(folded.as_chunks_mut().0) {
        let lanes = Lanes::new(bytes);
        *place = lanes.replace(lanes.within(b'\t'..=b'\r'), b' ').to_lower().bytes();
    }
    let ends_in_space = |out: &[u8]| out.last().is_none_or(|&last| last == b' ');
    if bits_where(&folded, |b| !b.within(b' '..=b'~')) != 0 {
        for &byte in folded[..length].iter().filter(|byte| !byte.is_ascii_control()) {
            out.extend(Some(byte).filter(|&byte| byte != b' ' || !ends_in_space(out)));
        }
        return;
    }
    let spaces = bits_where(&folded, |b| b.are(b' '));
    let repeats = spaces & (spaces << 1 | u64::from(ends_in_space(out)));
    // A copy of fixed size is quicker than one of the right size, so each is cut back afterwards.
    let padded = [folded, [0; BLOCK]];
    let mut kept = !repeats & (u64::MAX >> (BLOCK - length));
    while kept != 0 {
        let start = kept.trailing_zeros() as usize;
        let end = out.len() + (kept >> start).trailing_ones() as usize;
        out.extend_from_slice(&padded.as_flattened()[start..start + BLOCK]);
        out.truncate(end);
        kept &= kept.wrapping_add(1 << start);
    }
}

/// The alphabets in which every letter of a word has a twin.
struct Readings {
    letters: [usize; 4],
    possible: [bool; 4],
    is_mixed: bool,
}

impl Readings {
    fn of(word: &[char]) -> Self {
        let mut letters = [0; 4];
        word.iter().filter_map(|&c| Alphabet::of(c)).for_each(|alphabet| letters[alphabet as usize] += 1);
        let mixed = letters.iter().filter(|&&count| count > 0).count() > 1;
        let possible = Alphabet::ALL.map(|alphabet| {
            let native = letters[alphabet as usize] > 0;
            let fits = |&c: &char| {
                Alphabet::of(c).is_none_or(|own| own == alphabet)
                    || alphabet
                        .twin_of(c)
                        .is_some_and(|twin| mixed || !(is_loose_twin(c) || is_loose_twin(twin)))
            };
            (native || alphabet == Alphabet::Latin || letters[Alphabet::Latin as usize] > 0)
                && letters != [0; 4]
                && word.iter().all(fits)
        });
        Self { letters, possible, is_mixed: mixed }
    }

    fn allows(&self, alphabet: Alphabet) -> bool {
        self.possible[alphabet as usize]
    }

    fn only(&self) -> Option<Alphabet> {
        let mut allowed = Alphabet::ALL.into_iter().filter(|&alphabet| self.allows(alphabet));
        allowed.next().filter(|_| allowed.next().is_none())
    }

    fn commonest(&self) -> Option<Alphabet> {
        Alphabet::ALL.into_iter().rev().filter(|&a| self.allows(a)).max_by_key(|&a| self.letters[a as usize])
    }
}

/// Thai, Lao, Tibetan, Myanmar, Khmer, kana and Han.
fn is_unspaced(c: char) -> bool {
    matches!(c, '\u{e00}'..='\u{109f}' | '\u{1780}'..='\u{17ff}' | '\u{2e80}'..='\u{312f}'
        | '\u{31a0}'..='\u{9fff}' | '\u{f900}'..='\u{faff}' | '\u{20000}'..='\u{3ffff}')
}

#[cfg(test)]
mod tests {
    use crate::sketch::hash::Key;

    fn fold(text: &str) -> String {
        let mut out = Vec::new();
        assert!(super::fold(text, 10_000, &mut out).fitted);
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn the_quick_ranges_of_word_characters_agree_with_the_tables() {
        let differs = |&c: &char| super::is_in_word(c) != super::is_in_word_by_tables(c);
        assert_eq!(Vec::from_iter((char::MIN..=char::MAX).filter(differs)), []);
    }

    #[test]
    fn disguises_fold_to_plain_text() {
        for disguised in [
            "  A  FREE\r\n\tcopy, Paul ",
            "а frее сору, Раul",
            "Α FRΕΕ CΟΡΥ, ΡΑUL",
            "ａ ｆｒｅｅ 𝐜𝐨𝐩𝐲, Ⓟaul",
            "ᴀ ꜰʀᴇᴇ ᴄᴏᴘʏ, ᴘᴀᴜʟ",
            "a\u{a0}f\u{200b}r\u{ad}e\u{2060}e c\u{336}o\u{336}py,\u{2003}\u{202e}Pa\0ul",
        ] {
            assert_eq!(fold(disguised), "a free copy, paul", "{disguised}");
        }
    }

    #[test]
    fn the_characters_that_skip_normalising_need_none() {
        use super::{is_blank, is_decoration, is_invisible, is_normal, plain_latin};
        use unicode_normalization::{IsNormalized, is_nfkc_quick};
        for c in ('\0'..=char::MAX).filter(|&c| is_normal(c) && c != '\u{a0}') {
            // "Yes" also means that it never joins the character before it.
            assert_eq!(is_nfkc_quick([c].into_iter()), IsNormalized::Yes, "{c:?}");
            assert!(!is_blank(c) && !is_decoration(c) && !is_invisible(c) && plain_latin(c) == c, "{c:?}");
        }
    }

    #[test]
    fn ordinary_languages_are_left_alone() {
        for text in ["а у вас есть сор и роса на iphone", "ο καιρόσ και το νερό", "não há promoção"]
        {
            assert_eq!(fold(text), text);
            assert_eq!(fold(&text.to_uppercase()), text);
        }
        assert_eq!(fold("cafe\u{301} Straße"), "café strasse");
        assert_eq!(fold("Bы выбрaны для учacтия"), "вы выбраны для участия");
    }

    #[test]
    fn the_shortcut_past_normalising_changes_nothing() {
        // The soft hyphen is dropped, and sends its token the long way.
        for c in ('\u{80}'..='\u{ffff}').filter(|&c| super::is_normal(c)) {
            assert_eq!(fold(&format!("a{c}b{c}")), fold(&format!("a{c}b{c}\u{ad}")), "{c:?}");
        }
    }

    #[test]
    fn spaces_and_controls_are_squeezed_across_blocks() {
        for seed in 0..500 {
            let byte =
                |nth| b"aZ.   \n\t\x0b\0\x7f"[Key(seed).derive(nth) as usize % [9, 11][seed as usize % 2]];
            let text: String = (0..seed as u32).map(|nth| char::from(byte(nth))).collect();
            let plain = text.replace(['\0', '\x7f'], "").to_lowercase();
            assert_eq!(fold(&text), plain.split_whitespace().collect::<Vec<_>>().join(" "), "{text:?}");
        }
    }

    #[test]
    fn unspaced_scripts_become_one_word_a_character() {
        assert_eq!(fold("高级\n手表ｶﾞ"), "高 级 手 表 ガ");
    }

    #[test]
    fn blank_padding_does_not_count_against_the_limit() {
        assert_eq!(fold(&("\u{200c} \u{a0}".repeat(50_000) + "word")), "word");
        assert!(!super::fold(&"word ".repeat(50), 100, &mut Vec::new()).fitted);
    }
}
