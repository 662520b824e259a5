//! Undoes the disguises that take more than one character to see through.
//!
//! Folding looks at a word at a time, and must never change, because models hold hashes of its words. These
//! steps come after it. Each first makes a quick test that ordinary text fails.

mod accents;
mod digits;
mod direction;
mod sample;
mod spacing;

use super::fold::Findings;
use super::folded::Folded;

/// The text that is rewritten may be so many times the limit on folded text, since a disguise is longer.
const MOST_GROWTH: usize = 4;

/// How often each disguise was undone.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Disguises {
    /// Words with look-alike letters from another alphabet.
    pub mixed_scripts: u32,
    /// Words with an invisible character between two letters. Soft hyphens do not count.
    pub invisible: u32,
    /// Words that were spelt out letter by letter.
    pub spaced: u32,
    /// Runs of text that were stored backwards.
    pub reversed: u32,
    /// Words with digits or signs for letters.
    pub digits: u32,
    /// Words with accents that their language does not have.
    pub accents: u32,
}

impl Disguises {
    pub fn total(&self) -> u32 {
        self.mixed_scripts + self.invisible + self.spaced + self.reversed + self.digits + self.accents
    }
}

/// The text as a reader takes it, or `None` if that is `folded`, which with `findings` came from folding it.
pub fn unmask(
    text: &str,
    folded: &Folded,
    findings: Findings,
    limit: usize,
    seen: &mut Disguises,
) -> Option<Folded> {
    seen.mixed_scripts += findings.mixed_scripts;
    seen.invisible += findings.invisible;
    let text = &text[..text.floor_char_boundary(limit.saturating_mul(MOST_GROWTH))];
    let turned = findings.has_override.then(|| direction::as_shown(text, &mut seen.reversed)).flatten();
    let joined = spacing::is_likely(folded)
        .then(|| spacing::joined(turned.as_deref().unwrap_or(text), &mut seen.spaced))
        .flatten();
    let plain = joined.or(turned).map(|text| Folded::new(&text, limit).0);
    let plain = accents::removed(plain.as_ref().unwrap_or(folded), &mut seen.accents).or(plain);
    digits::replaced(plain.as_ref().unwrap_or(folded), &mut seen.digits).or(plain)
}

#[cfg(test)]
mod tests {
    use super::*;

    const PLAIN: &str = "Your name came up in our yearly draw, and a cheque is waiting for you at the office. \
        We will hold it until the end of the month, so send us all of your details with a small fee.";

    fn read(text: &str) -> (String, Disguises) {
        let (folded, findings) = Folded::new(text, 10_000);
        let mut seen = Disguises::default();
        let plain = unmask(text, &folded, findings, 10_000, &mut seen).unwrap_or(folded);
        let words: Vec<_> = plain.words.iter().map(|word| &plain.as_str()[word.span()]).collect();
        (words.join(" "), seen)
    }

    fn swapped(text: &str, from: &str, to: &str) -> String {
        text.chars()
            .map(|c| from.chars().zip(to.chars()).find(|pair| pair.0 == c).map_or(c, |p| p.1))
            .collect()
    }

    fn spelt(text: &str, between_letters: &str, between_words: &str) -> String {
        let spell = |word: &str| word.chars().map(String::from).collect::<Vec<_>>().join(between_letters);
        text.split(' ').map(spell).collect::<Vec<_>>().join(between_words)
    }

    #[test]
    fn each_disguise_is_undone_and_counted() {
        let backwards = |text: &str| text.chars().rev().collect::<String>();
        let each_word: Vec<_> =
            PLAIN.split(' ').map(|w| format!("\u{202e}{}\u{202c}", backwards(w))).collect();
        for disguised in [
            format!("\u{202e}{}", backwards(PLAIN)),
            format!(
                "\u{202e}{}\u{202d}{}\u{202c}{}",
                backwards(&PLAIN[30..]),
                &PLAIN[9..30],
                backwards(&PLAIN[..9])
            ),
            each_word.join(" "),
            spelt(PLAIN, " ", "   "),
            spelt(PLAIN, " ", "\n"),
            spelt(PLAIN, ".", " "),
            spelt(PLAIN, "_", " "),
            spelt(PLAIN, "\u{2009}", " "),
            spelt(PLAIN, " - ", "  "),
            spelt(&swapped(PLAIN, "aeo", "ạẹọ"), " ", "  "),
            swapped(PLAIN, "aeo", "ạẹọ"),
            swapped(PLAIN, "aeiou", "áéíóú"),
            swapped(PLAIN, "a", "ä"),
            swapped(PLAIN, "odl", "øđł"),
            swapped(PLAIN, "o", "0"),
            swapped(PLAIN, "aeiost", "431057"),
            swapped(PLAIN, "lo", "10"),
            swapped(PLAIN, "aso", "@$0"),
            swapped(PLAIN, "ao", "ао"),
            PLAIN.replace('a', "a\u{200b}"),
        ] {
            let (text, seen) = read(&disguised);
            assert_eq!(text, read(PLAIN).0, "{disguised}");
            assert!(seen.total() > 0, "{disguised}");
        }
    }

    #[test]
    fn a_language_keeps_its_own_accents_when_others_are_added() {
        let portuguese = "Você já foi escolhido para uma promoção que não está nas lojas, mas falta a morada \
            para uma entrega até amanhã. Pague agora aqui com a sua conta.";
        let italian = "Il tuo nome è stato estratto e un assegno ti aspetta nel nostro ufficio, però possiamo \
            tenerlo soltanto fino alla fine del mese, perciò rispondi adesso a questa lettera.";
        assert_eq!(read(&swapped(portuguese, "a", "ạ")).0, read(portuguese).0);
        assert_eq!(read(&swapped(italian, "aeo", "ạẹọ")).0, read(italian).0);
    }

    #[test]
    fn ordinary_text_is_left_alone() {
        for text in [
            PLAIN,
            "Thật là một ngày đẹp trời, mẹ và bé sẽ đi ăn ở đó. Vì thế tôi cần một cái bút để viết nốt thư, \
             nhưng họ nói rằng cửa hàng đã đóng cửa từ sớm và tôi phải chờ đến sáng mai.",
            "Příliš žluťoučký kůň úpěl ďábelské ódy, a to se mu na té louce už nikdy nestane, že ano.",
            "¿Qué tal estás? Él no sabe cómo ni cuándo llegará, pero sí que está más cerca de lo que tú crees.",
            "Où êtes-vous allés cet été ? Là-bas, dès le matin, il était sûr que ça irait très bien à côté.",
            "Ọmọ náà ń lọ sí ilé ẹ̀kọ́ ní òwúrọ̀, ó sì fẹ́ kọ́ ẹ̀kọ́ púpọ̀ nípa èdè àti àṣà ilẹ̀ wa.",
            "The café on the corner has a new résumé service, and José says that it is the best of them all.",
            "Use i18n and l10n on x86 with e1000e at 10am on the 1st; see commit 3fa41b07c5e1 or mp3 and h264.",
            "\u{202e}שלום לכולם\u{202c} and 1 2 3 4 5 6, or a, b, c, d, e and f",
            "Die Donau\u{ad}dampf\u{ad}schiff\u{ad}fahrt \u{200c} \u{200c} می\u{200c}خواهم",
        ] {
            let (folded, findings) = Folded::new(text, 10_000);
            let mut seen = Disguises::default();
            assert!(unmask(text, &folded, findings, 10_000, &mut seen).is_none(), "{text}");
            assert_eq!(seen, Disguises::default(), "{text}");
        }
    }
}
