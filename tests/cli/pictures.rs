//! Spam in pictures, and links in QR codes.

use crate::support::mail::{MEMO, SCAM};
use crate::support::{Home, PROJECT, serial};
use base64::Engine;
use spamlsh::internals::features::reading::Reading;
use spamlsh::internals::mail::content::LinkKind;

fn encoded(name: &str) -> String {
    let bytes = std::fs::read(format!("{PROJECT}/tests/cli/pictures/{name}")).unwrap();
    base64::engine::general_purpose::STANDARD.encode(bytes)
}

fn page(html: &str) -> String {
    format!("Message-ID: <{}@mail.example>\nContent-Type: text/html\n\n{html}\n", serial())
}

fn beside(note: &str, data: &str) -> String {
    format!(
        "Message-ID: <{}@mail.example>\nContent-Type: multipart/mixed; boundary=cut\n\n--cut\n\n{note}\n--cut\n\
         Content-Type: application/octet-stream\nContent-Transfer-Encoding: base64\n\n{data}\n--cut--\n",
        serial()
    )
}

fn having_learned(spam: &str) -> Home {
    let home = Home::new();
    home.train("spam", spam);
    home
}

#[test]
fn a_picture_is_known_in_any_encoding_and_place() {
    let home = having_learned(&beside("Look here", &encoded("advert.png")));
    let forms = |data: String| {
        [
            beside("See this one", &data),
            page(&format!("<img src='data:image/png;base64,{data}'>")),
            page(&format!("<div style='background:url(data:;base64,{})'></div>", data.replace('+', "%2B"))),
        ]
    };
    for name in ["advert.png", "advert-smaller.jpg", "advert.webp", "advert-specks-animated.gif"] {
        assert_eq!(forms(encoded(name)).map(|form| home.ruling(form)), ["spam similarity"; 3], "{name}");
    }
    assert_eq!(forms(encoded("other.png")).map(|form| home.ruling(form)), ["ham none"; 3]);
}

#[test]
fn a_logo_above_a_letter_is_no_match() {
    let logo = encoded("advert.png");
    let home = having_learned(&beside(SCAM, &logo));
    assert_eq!(
        ["", "Thanks, see you on Friday.", MEMO].map(|note| home.ruling(beside(note, &logo))),
        ["ham none"; 3]
    );
    assert_eq!(home.ruling(beside(SCAM, &encoded("other.png"))), "spam similarity");
}

#[test]
fn a_remote_picture_is_known_by_its_address() {
    let advert = |address: &str, note: &str| page(&format!("<img width=600 src='https://{address}'>{note}"));
    let home = having_learned(&advert("a.offers.example/x/7.jpg?to=1", ""));
    assert_eq!(home.ruling(advert("b.offers.example/x/7.jpg?to=2", "Hello")), "spam similarity");
    for other in [
        advert("a.school.example/x/7.jpg", ""),
        advert("a.offers.example/x/8.jpg", ""),
        advert("a.offers.example/x/7.jpg", &MEMO.repeat(2)),
    ] {
        assert_eq!(home.ruling(&other), "ham none", "{other}");
    }
}

fn codes_in(message: &str) -> Vec<String> {
    let reading = Reading::with_pictures(message.as_bytes());
    reading.links().filter(|link| link.kind == LinkKind::Code).map(|link| link.host.to_owned()).collect()
}

#[test]
fn a_qr_code_is_a_link_wherever_it_can_matter() {
    for name in ["code.png", "code-inverted.gif", "code-turned.jpg"] {
        assert_eq!(codes_in(&beside("Keep your mailbox.", &encoded(name))), ["win.example"], "{name}");
    }
    let (code, long) = (encoded("code.png"), MEMO.repeat(20));
    assert_eq!(codes_in(&beside(&MEMO.repeat(4), &code)), ["win.example"]);
    assert_eq!(codes_in(&beside(&format!("Scan this. {long}"), &code)), ["win.example"]);
    assert!(codes_in(&beside(&long, &code)).is_empty());
    assert!(codes_in(&beside("Scan this.", &encoded("advert.png"))).is_empty());
}

#[test]
fn a_picture_past_the_limit_is_reported_and_still_known_by_its_bytes() {
    let header = [&b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"[..], &[0, 0, 99, 0, 0, 0, 99, 0, 8, 0, 0, 0, 0]].concat();
    let huge = |note| beside(note, &base64::engine::general_purpose::STANDARD.encode(&header));
    let verdict = having_learned(&huge("")).judge(huge("Hi"));
    assert_eq!([&verdict["verdict"], &verdict["limits"][0]], ["spam", "pictures"]);
}
