//! A message's text as the history stores it, and as a search compares it.

use crate::text::is_drawn;
use unicode_normalization::UnicodeNormalization;

const DOUBLE_QUOTES: [char; 6] = ['"', '“', '”', '„', '«', '»'];

/// One line that is safe to show. Unlike `printable`, it keeps the joiners that Persian, Indic scripts and emoji need.
pub fn readable(text: &str, most_chars: usize) -> String {
    let (mut line, mut room) = (String::new(), most_chars);
    for c in text.chars() {
        let last = line.chars().next_back().filter(|last| !last.is_ascii());
        let shown = match c {
            _ if c.is_control() || c.is_whitespace() => ' ',
            '\u{200c}' | '\u{200d}' | '\u{fe0f}' if last.is_some_and(|last| last != c) => c,
            _ if is_drawn(c) => c,
            _ => continue,
        };
        if room == 0 {
            return line + "…";
        }
        line.push(shown);
        room -= 1;
    }
    line
}

/// Without letter case, accents, joiners or typographic punctuation.
pub(super) fn fold(mut text: String) -> String {
    if text.is_ascii() {
        text.make_ascii_lowercase();
        return text;
    }
    // The way through capitals makes ß and ss alike, and both forms of sigma.
    let small =
        text.nfkd().flat_map(char::to_lowercase).flat_map(char::to_uppercase).flat_map(char::to_lowercase);
    let mut plain = String::with_capacity(text.len());
    for c in small.nfd() {
        match c {
            // The marks of other blocks, such as Indic vowels, are parts of a word's spelling.
            '\u{300}'..='\u{36f}' => {}
            '‘' | '’' | '‚' | 'ʼ' | '′' => plain.push('\''),
            '\u{2010}'..='\u{2015}' | '−' => plain.push('-'),
            'ø' => plain.push('o'),
            'ł' => plain.push('l'),
            'đ' => plain.push('d'),
            'æ' => plain.push_str("ae"),
            'œ' => plain.push_str("oe"),
            _ if DOUBLE_QUOTES.contains(&c) => plain.push('"'),
            _ if c.is_ascii() || is_drawn(c) => plain.push(c),
            _ => {}
        }
    }
    plain.nfc().collect()
}

/// The words of a search as it was typed. What stands between double quotes is one phrase.
pub fn terms(typed: &str) -> Vec<String> {
    let mut terms = Vec::new();
    for (nth, part) in typed.split(DOUBLE_QUOTES).enumerate() {
        let words = part.split_whitespace().map(String::from);
        if nth % 2 == 0 {
            terms.extend(words);
        } else {
            terms.extend(words.reduce(|phrase, word| phrase + " " + &word));
        }
    }
    terms
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_a_person_would_type_is_folded_like_what_was_written() {
        for (typed, written) in [
            ("STRASSE", "Straße"),
            ("ΟΔΟΣ", "οδός"),
            ("СКИДКА", "скидка"),
            ("cafe", "CAFE\u{301}"),
            ("izmir", "İZMİR"),
            ("lodz - soren's", "Łódź – Søren’s"),
            ("میخواهم", "می\u{200c}خواهم"),
        ] {
            assert_eq!(fold(typed.into()), fold(written.into()));
        }
        assert!(fold("が".into()) != fold("か".into()) && !fold("한".into()).contains(&fold("하".into())));
    }

    #[test]
    fn quotes_make_a_phrase() {
        assert_eq!(
            terms("ana “forget  the” \"\" key \"left open"),
            ["ana", "forget the", "key", "left open"]
        );
    }

    #[test]
    fn joiners_stay_only_where_they_join() {
        for kept in ["می\u{200c}خواهم", "👩\u{200d}🔧", "❤\u{fe0f}\u{200d}🔥"] {
            assert_eq!(readable(kept, 99), kept);
        }
        assert_eq!(readable("pay\u{200d}\u{202e}\u{1b}now", 5), "pay n…");
    }
}
