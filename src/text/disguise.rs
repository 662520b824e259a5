//! Which characters are invisible, and which letters pass for others.

use unicode_script::{Script, UnicodeScript};

/// Default-ignorable code points, but for the two Hangul fillers that draw a blank.
pub fn is_invisible(c: char) -> bool {
    matches!(c,
        '\u{ad}' | '\u{34f}' | '\u{61c}' | '\u{115f}' | '\u{1160}' | '\u{17b4}' | '\u{17b5}'
        | '\u{180b}'..='\u{180f}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}'
        | '\u{2060}'..='\u{206f}' | '\u{fe00}'..='\u{fe0f}' | '\u{feff}'
        | '\u{fff0}'..='\u{fffb}' | '\u{1bca0}'..='\u{1bca3}' | '\u{1d173}'..='\u{1d17a}'
        | '\u{e0000}'..='\u{e0fff}')
}

/// Letters and signs that are drawn as a space.
pub fn is_blank(c: char) -> bool {
    matches!(c, '\u{2800}' | '\u{3164}' | '\u{ffa0}')
}

/// Marks that strike, underline or pile on a letter. Real accents have been composed by then.
pub fn is_decoration(c: char) -> bool {
    matches!(c, '\u{300}'..='\u{36f}' | '\u{488}' | '\u{489}' | '\u{1ab0}'..='\u{1aff}'
        | '\u{1dc0}'..='\u{1dff}' | '\u{20d0}'..='\u{20ff}' | '\u{fe20}'..='\u{fe2f}')
}

/// Small capitals, phonetic letters and boxed letters, which compatibility folding leaves alone.
pub fn plain_latin(c: char) -> char {
    const STYLED: &str = "ᴀʙᴄᴅᴇꜰɢʜɪᴊᴋʟᴍɴᴏᴘǫʀꜱᴛᴜᴠᴡʏᴢɑɡɩ";
    const PLAIN: &[u8] = b"abcdefghijklmnopqrstuvwyzagi";
    match c {
        '\u{1f150}'..='\u{1f169}' => char::from(b'a' + (c as u32 - 0x1f150) as u8),
        '\u{1f170}'..='\u{1f189}' => char::from(b'a' + (c as u32 - 0x1f170) as u8),
        '\u{1eb}'..='\u{29f}' | '\u{1d00}'..='\u{1d22}' | '\u{a730}' | '\u{a731}' => {
            STYLED.chars().zip(PLAIN).find(|&(styled, _)| styled == c).map_or(c, |(_, &plain)| plain.into())
        }
        _ => c,
    }
}

/// The alphabets whose letters stand in for each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Alphabet {
    Latin,
    Cyrillic,
    Greek,
    /// Armenian, Cherokee, Coptic and Lisu, which are only ever disguised as Latin.
    Rare,
}

impl Alphabet {
    pub const ALL: [Self; 4] = [Self::Latin, Self::Cyrillic, Self::Greek, Self::Rare];

    pub fn of(c: char) -> Option<Self> {
        match c {
            'a'..='z' | 'A'..='Z' => Some(Self::Latin),
            '\0'..='\u{bf}' | '×' | '÷' | '\u{3000}'..='\u{9fff}' | '가'..='힣' => None,
            'À'..='ɏ' => Some(Self::Latin),
            'Ѐ'..='ҁ' => Some(Self::Cyrillic),
            _ => match c.script() {
                Script::Latin => Some(Self::Latin),
                Script::Cyrillic => Some(Self::Cyrillic),
                Script::Greek => Some(Self::Greek),
                Script::Armenian | Script::Cherokee | Script::Coptic | Script::Lisu => Some(Self::Rare),
                _ => None,
            },
        }
    }

    /// The letter of this alphabet that `c` is or looks like.
    pub fn twin_of(self, c: char) -> Option<char> {
        if Self::of(c) == Some(self) {
            return Some(c);
        }
        let latin = latin_twin(c)?;
        let among = |twins: &[(char, char)]| twins.iter().find(|pair| pair.1 == latin).map(|pair| pair.0);
        match self {
            Self::Latin => Some(latin),
            Self::Cyrillic => among(CYRILLIC),
            Self::Greek => among(GREEK),
            Self::Rare => None,
        }
    }
}

// The common twins are listed because UTS 39 maps some of them off ASCII (к to ĸ) or merges I with l.
#[rustfmt::skip]
const CYRILLIC: &[(char, char)] = &[
    ('а', 'a'), ('е', 'e'), ('о', 'o'), ('р', 'p'), ('с', 'c'), ('у', 'y'), ('х', 'x'), ('к', 'k'), ('і', 'i'),
    ('ѕ', 's'), ('ј', 'j'), ('ё', 'ë'), ('А', 'A'), ('В', 'B'), ('Е', 'E'), ('К', 'K'), ('М', 'M'), ('Н', 'H'),
    ('О', 'O'), ('Р', 'P'), ('С', 'C'), ('Т', 'T'), ('Х', 'X'), ('У', 'Y'), ('І', 'I'), ('Ѕ', 'S'), ('Ј', 'J'),
    ('м', 'm'), ('т', 't'), ('н', 'h'), ('в', 'b'), ('п', 'n'), ('г', 'r'), ('и', 'u'),
];
#[rustfmt::skip]
const GREEK: &[(char, char)] = &[
    ('α', 'a'), ('ο', 'o'), ('ρ', 'p'), ('ν', 'v'), ('ι', 'i'), ('κ', 'k'), ('υ', 'u'), ('χ', 'x'), ('ε', 'e'),
    ('τ', 't'), ('η', 'n'), ('γ', 'y'), ('ω', 'w'), ('Α', 'A'), ('Β', 'B'), ('Ε', 'E'), ('Ζ', 'Z'), ('Η', 'H'),
    ('Ι', 'I'), ('Κ', 'K'), ('Μ', 'M'), ('Ν', 'N'), ('Ο', 'O'), ('Ρ', 'P'), ('Τ', 'T'), ('Υ', 'Y'), ('Χ', 'X'),
];

/// The rarer twins, sorted.
const CONFUSABLE: &[(char, char)] = include!(concat!(env!("OUT_DIR"), "/twins.rs"));

/// Letters that resemble Latin ones only loosely: enough inside a Latin word, not for a whole word.
pub fn is_loose_twin(c: char) -> bool {
    matches!(c, 'м' | 'т' | 'н' | 'в' | 'п' | 'г' | 'и' | 'ε' | 'τ' | 'η' | 'γ' | 'ω')
}

fn latin_twin(c: char) -> Option<char> {
    if Alphabet::of(c)? == Alphabet::Latin {
        return Some(c);
    }
    if let Some(&(_, latin)) = CYRILLIC.iter().chain(GREEK).find(|pair| pair.0 == c) {
        return Some(latin);
    }
    if matches!(c, 'А'..='я') {
        return None;
    }
    CONFUSABLE.binary_search_by_key(&c, |pair| pair.0).ok().map(|at| CONFUSABLE[at].1)
}
