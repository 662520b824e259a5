//! Invented mail in any amount: campaigns of very uneven size, with words in Zipf's proportions.

use spamlsh::internals::sketch::hash::Key;

const STOP_WORDS: [&str; 12] =
    ["the", "of", "and", "to", "a", "in", "for", "is", "you", "your", "with", "we"];
const VOCABULARY: f64 = 50_000.0;
const HUGE_CAMPAIGN: u32 = 50_000;

pub struct Generator {
    size: u32,
}

/// From 1 to `range`, with a chance in proportion to 1/n.
fn zipf(random: u64, range: f64) -> u64 {
    range.powf((random >> 11) as f64 / (1u64 << 53) as f64) as u64
}

fn word(random: u64, language: u64) -> String {
    if random % 5 < 2 {
        return STOP_WORDS[(random >> 8) as usize % STOP_WORDS.len()].into();
    }
    let rank = zipf(random, VOCABULARY);
    // Spam and ham share two thirds of their words.
    let letters = Key(rank + if rank.is_multiple_of(3) { language << 32 } else { 0 }).derive(0);
    (0..3 + letters % 7).map(|place| char::from(b'a' + ((letters >> (8 + 6 * place)) % 26) as u8)).collect()
}

/// A template with so many in a hundred of its words replaced, as one message of an mbox.
fn message(own: Key, template: Key, changed: u64, sender: u64, language: u64) -> String {
    let text: Vec<_> = (1..80 + template.derive(0) as u32 % 220)
        .map(|place| {
            word(
                if own.derive(place) % 100 < changed {
                    own.derive(place + 1000)
                } else {
                    template.derive(place)
                },
                language,
            )
        })
        .collect();
    let (id, host, subject) = (own.derive(0), sender % 5000, text[..6].join(" "));
    let body: Vec<_> = text.chunks(12).map(|line| line.join(" ")).collect();
    format!(
        "From - Mon Mar  2 10:00:00 2026\nReceived: from mail.host{host}.example ([192.0.2.{}]) by mx.home.example with ESMTP id {id:x}\n\
         From: <user{sender:x}@host{host}.example>\nTo: reader@home.example\nSubject: {subject}\nMessage-ID: <{id}@host{host}.example>\n\n{}\n\
         http://site{}.example/{id:x}\n\n",
        id % 250,
        body.join("\n"),
        template.0 % 10_000
    )
}

impl Generator {
    /// Among its first `size` spam, 50,000 (or half, if that is less) are near-identical.
    pub fn new(size: u32) -> Self {
        Self { size }
    }

    pub fn spam(&self, number: u32) -> String {
        if number.is_multiple_of((self.size / HUGE_CAMPAIGN).max(2)) {
            return self.of_the_huge_campaign(number);
        }
        let own = Key(Key(1).derive(number));
        // A third are one of a kind, and half of the rest forge a new sender each time.
        let campaign =
            if own.0.is_multiple_of(3) { own.0 } else { zipf(own.derive(5000), f64::from(self.size) / 20.0) };
        let sender = if campaign % 2 == 0 { own.derive(5001) } else { Key(campaign).derive(own.high() % 20) };
        message(own, Key(Key(campaign).derive(7)), 2 + campaign % 13, sender, 1)
    }

    pub fn of_the_huge_campaign(&self, number: u32) -> String {
        let own = Key(Key(2).derive(number));
        message(own, Key(2), 1, own.derive(5001), 1)
    }

    pub fn ham(&self, number: u32) -> String {
        let own = Key(Key(3).derive(number));
        message(own, own, 0, zipf(own.derive(5001), 2000.0), 2)
    }
}
