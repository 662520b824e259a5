//! Seeded properties of the intake and of the model.

use crate::support::Home;
use crate::support::mail::{mail, numbered, text};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use spamlsh::Label;
use spamlsh::internals::engine::stamp::Unstamped;
use spamlsh::internals::engine::training::Lesson;
use spamlsh::internals::engine::{Engine, Settings};
use spamlsh::internals::features::{example::Example, identity::MessageId, packed::PackedExample};
use spamlsh::internals::features::{parameters::ModelOptions, reading::Reading, sample::Sampler};
use spamlsh::internals::model::{index::Kind, index::Side};

fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

fn base64(bytes: &[u8]) -> String {
    let alphabet = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    let group = |three: &[u8]| {
        let bits = (0..3).fold(0, |bits, at| bits << 8 | usize::from(three.get(at).copied().unwrap_or(0)));
        (0..4)
            .map(|at| if at <= three.len() { char::from(alphabet[bits >> (18 - 6 * at) & 63]) } else { '=' })
            .collect::<String>()
    };
    bytes.chunks(57).map(|line| line.chunks(3).map(group).collect::<String>() + "\n").collect()
}

/// A character as a spammer or a mail program might write it.
fn disguise(c: char, choice: u8, is_html: bool) -> String {
    match (c, choice % 24) {
        (' ', 0..3) => "\n ".into(),
        (' ', 3) => "\u{a0}".into(),
        (' ', 4) if is_html => "</p><p>".into(),
        (_, 5..8) => c.to_uppercase().collect(),
        ('a'..='z', 8) => char::from_u32(c as u32 + 0xfee0).unwrap().into(),
        ('o', 9) => "\u{43e}".into(),
        (_, 10) => format!("{c}\u{200b}"),
        (_, 11) if is_html => format!("&#{};", c as u32),
        (_, 12) if is_html => format!("<b>{c}</b><!-- x -->"),
        (_, 13) if is_html => format!("{c}<i style=\"display:none\">zz</i>"),
        _ => c.into(),
    }
}

/// Pieces of syntax, so that random input gets deep into the parsers.
fn mail_like() -> impl Strategy<Value = Vec<u8>> {
    let syntax = "\n|\n\n|\r| |From |From: a@b.example\n|X-Spam-Flag: x|Content-Type: |text/html|message/rfc822|multipart/mixed; boundary=b|\
        \n--b\n|; charset=utf-16|Content-Transfer-Encoding: base64\n|Subject: =?utf-8?b?|?=|=|<|>|</|<style>|<a href=//|<p style='|{|}|:|;|!|&#|é|я|高|http://";
    let piece = prop_oneof![4 => select(syntax.split('|').collect::<Vec<_>>()).prop_map(Vec::from), 1 => any::<Vec<u8>>()];
    prop::collection::vec(piece, 0..50).prop_map(|pieces| pieces.concat())
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn any_encoding_gives_the_same_signature(seed: u32, choices: [u8; 31], is_html: bool, transfer in 0..3, depth in 0..3, is_crlf: bool) {
        let plain = text("any", seed) + " até à promoção";
        let body: String = plain.chars().zip(choices.iter().cycle()).map(|(c, &choice)| disguise(c, choice, is_html)).collect();
        let (name, body) = match transfer {
            0 => ("8bit", body),
            1 => ("base64", base64(body.as_bytes())),
            _ => ("quoted-printable", body.bytes().map(|byte| format!("={byte:02X}=\n")).collect()),
        };
        let kind = if is_html { "html" } else { "plain" };
        let part = format!("Content-Type: text/{kind}\nContent-Transfer-Encoding: {name}\n\n{body}");
        let message = (0..depth).fold(part, |part, n| format!("Content-Type: multipart/mixed; boundary=b{n}\n\n--b{n}\n{part}\n--b{n}--\n"));
        let sampler = Sampler::new(ModelOptions::default().parameters());
        let signature = |raw: String| sampler.signature(&sampler.shingles(&Reading::parse(raw.as_bytes()))).unwrap();
        prop_assert_eq!(signature(message.replace('\n', if is_crlf { "\r\n" } else { "\n" })), signature(mail(&plain)));
    }

    #[test]
    fn arbitrary_bytes_give_a_sample_and_pass_the_stamp(raw in mail_like()) {
        let read = |raw: &[u8]| {
            let reading = &Reading::with_pictures(raw);
            (MessageId::of(reading), PackedExample::of(reading))
        };
        let (id, packed) = read(&raw);
        prop_assert!(Example::unpack(&packed.bytes).is_some());
        // What is stamped must be the same message to the model, or it could not be corrected.
        let plain = Unstamped::new(raw.clone(), &Default::default());
        prop_assert!(plain.bytes != raw || read(&plain.bytes).0 == id);
        let has_verdict = raw.windows(6).any(|word| word == b"X-Spam");
        prop_assert!(has_verdict || Unstamped::new(raw.clone(), &Default::default()).bytes == raw);
    }
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn a_model_holds_the_last_lesson_of_each_message(lessons in prop::collection::vec((0..25u32, 0..4usize), 1..120)) {
        let engine = Engine::scratch(Settings::for_model("".into()), &ModelOptions::default().parameters()).unwrap();
        let model = engine.open(None).unwrap();
        let kinds = [Lesson::Learn(Label::Spam), Lesson::Learn(Label::Spam), Lesson::Learn(Label::Ham), Lesson::Forget];
        for &(n, kind) in &lessons {
            engine.teach(&kinds[kind], numbered("any", n).as_bytes(), None).unwrap();
        }
        model.verify().unwrap();
        for n in 0..25 {
            let last = lessons.iter().rfind(|lesson| lesson.0 == n).map(|lesson| &kinds[lesson.1]);
            let sample = model.sampler.sample(&Reading::parse(numbered("any", n).as_bytes()), &Label::Spam);
            let nearest = model.read(|contents| Ok(contents.neighbours(&contents.index(Kind::Bands)?, sample.signature.as_ref().unwrap(), Side::Spam)?.first().map(|n| n.similarity)));
            prop_assert_eq!(nearest.unwrap() == Some(1.0), last == Some(&kinds[0]));
        }
    }
}

#[test]
fn the_library_reports_errors_by_kind_and_shares_a_model_with_the_program() {
    let home = Home::new();
    assert_eq!(spamlsh::Filter::open(home.path("model")).unwrap_err().kind(), spamlsh::ErrorKind::NoModel);
    let filters = [(); 2].map(|()| spamlsh::Filter::open_or_create(home.path("model")).unwrap());
    let message = numbered("offer", 1);
    home.train("spam", &message);
    assert!(filters[0].classify(message.as_bytes()).unwrap().is_spam());
    assert_eq!([(); 2].map(|()| filters[1].forget(message.as_bytes()).unwrap()), [true, false]);
    assert_eq!(home.ruling(&message), "ham none");
}
