//! What the codes of a one-byte font stand for (9.6.6 and annex D).

use super::file::File;
use super::syntax::{OBJECT_COST, Object};
use crate::mail::budget::{Budget, Spent};
use unicode_normalization::char::compose;

/// The text of each of the 256 codes.
pub fn table(file: &File, encoding: &Object, budget: &mut Budget) -> Result<Vec<String>, Spent> {
    let differences = file.get(encoding, "Differences").items();
    budget.spend((256 + 8 * differences.len()) * OBJECT_COST)?;
    let is_mac =
        [encoding, file.get(encoding, "BaseEncoding")].iter().any(|name| name.bytes() == b"MacRomanEncoding");
    let base = if is_mac { encoding_rs::MACINTOSH } else { encoding_rs::WINDOWS_1252 };
    let mut table: Vec<_> =
        (0..=255).map(|code| base.decode_without_bom_handling(&[code]).0.into_owned()).collect();
    let mut code = 0;
    for difference in differences {
        if let Some(number) = difference.number() {
            code = number as usize;
        } else if let Some(text) = table.get_mut(code) {
            let name = difference.bytes().get(..64).unwrap_or(difference.bytes());
            // A made-up name often stands at its letter's usual code.
            if let Some(letters) = str::from_utf8(name).ok().and_then(letters) {
                *text = letters;
            }
            code += 1;
        }
    }
    Ok(table)
}

/// Reads a glyph name, such as `eacute`, `f_i`, `a.sc` or `uni0416`, by the rules of the Adobe Glyph List.
fn letters(name: &str) -> Option<String> {
    name.split('.').next()?.split('_').map(letter).collect()
}

fn letter(name: &str) -> Option<char> {
    let numbered = || {
        let digits =
            name.strip_prefix("uni").or(name.strip_prefix('u')).filter(|digits| digits.len() >= 4)?;
        char::from_u32(u32::from_str_radix(digits, 16).ok()?)
    };
    let latin = || {
        let (base, accent) = name.split_at_checked(1)?;
        let base = base.chars().next()?;
        if accent.is_empty() { Some(base) } else { compose(base, look_up(ACCENTS, accent)?) }
    };
    latin().or_else(numbered).or_else(|| look_up(SIGNS, name))
}

fn look_up((names, characters): (&str, &str), name: &str) -> Option<char> {
    names.split(' ').zip(characters.chars()).find(|(known, _)| *known == name).map(|(_, character)| character)
}

/// Names, and their characters in the same order.
const ACCENTS: (&str, &str) = (
    "grave acute circumflex tilde macron breve dotaccent dieresis ring hungarumlaut caron commaaccent cedilla ogonek",
    "\u{300}\u{301}\u{302}\u{303}\u{304}\u{306}\u{307}\u{308}\u{30a}\u{30b}\u{30c}\u{326}\u{327}\u{328}",
);
const SIGNS: (&str, &str) = (
    "space exclam quotedbl numbersign dollar percent ampersand quotesingle parenleft parenright asterisk plus \
     comma hyphen period slash zero one two three four five six seven eight nine colon semicolon less equal \
     greater question at bracketleft backslash bracketright underscore braceleft bar braceright asciitilde \
     quoteleft quoteright quotedblleft quotedblright endash emdash bullet ellipsis minus Euro sterling yen cent \
     copyright registered trademark degree section ff fi fl ffi ffl germandbls ae AE oe OE oslash Oslash \
     lslash Lslash dotlessi eth Eth thorn Thorn exclamdown questiondown guillemotleft guillemotright",
    " !\"#$%&'()*+,-./0123456789:;<=>?@[\\]_{|}~‘’“”–—•…−€£¥¢©®™°§ﬀﬁﬂﬃﬄßæÆœŒøØłŁıðÐþÞ¡¿«»",
);
