//! Invented mail.

use spamlsh::internals::sketch::hash::Key;

pub const SCAM: &str = "Your name came up in our yearly draw and a cheque is waiting for you at our office. \
    We can only hold it until the end of the month, so do not delay. Send us the number of your account with \
    a small fee for the courier, and the money will be with you in two days. Tell no one about this letter.";
pub const MEMO: &str = "The roof of the bicycle shed leaks again, just over the rack by the door. I have asked \
    the builder to look at it on Thursday, when he comes for the gutter. Could someone move the trailer by then?";

pub fn mail_from(sender: &str, body: &str) -> String {
    let id = super::serial();
    format!(
        "From: {sender}\nTo: reader@home.example\nSubject: Notice\nMessage-ID: <{id}@mail.example>\n\n{body}\n"
    )
}

/// With a sender and an id of its own.
pub fn mail(body: &str) -> String {
    mail_from(&format!("someone{}@mail.example", super::serial()), body)
}

/// Sixty words from a topic's own three hundred. Texts of one topic share words, but hardly a shingle.
pub fn text(topic: &str, seed: u32) -> String {
    let word = |place: u32| match Key::of(format!("{topic} {seed}").as_bytes()).derive(place) {
        choice if place.is_multiple_of(3) => ["the", "of", "and", "to"][choice as usize % 4].into(),
        choice => (0..6)
            .map(|n| {
                char::from(b'a' + (Key::of(topic.as_bytes()).then(Key(choice % 300)).derive(n) % 26) as u8)
            })
            .collect(),
    };
    (0..60).map(word).collect::<Vec<String>>().join(" ")
}

pub fn mbox(messages: impl IntoIterator<Item = String>) -> String {
    messages
        .into_iter()
        .map(|message| format!("From someone@mail.example Mon Mar  2 10:00:00 2026\n{message}\n"))
        .collect()
}

/// The same mailbox at every call.
pub fn mailbox(topic: &str, seeds: std::ops::Range<u32>) -> String {
    mbox(seeds.map(|seed| numbered(topic, seed)))
}

pub fn numbered(topic: &str, seed: u32) -> String {
    let sender = Key::of(topic.as_bytes()).derive(seed);
    format!("From: {sender:x}@mail.example\nSubject: Notice\n\n{}\n", text(topic, seed))
}
