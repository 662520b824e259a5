//! A known pitch in disguise, and what a reading tells of the disguise.

use crate::support::Home;
use crate::support::mail::{MEMO, SCAM, mail, text};
use spamlsh::internals::features::reading::Reading;
use spamlsh::internals::mail::content::{Active, LinkKind};
use std::io::Write;

fn page(body: &str) -> String {
    format!("Content-Type: text/html; charset=utf-8\n{}", mail(body))
}

fn backwards(text: &str) -> String {
    text.chars().rev().collect()
}

fn each_word(text: &str, between: &str, change: impl Fn(&str) -> String) -> String {
    text.split(' ').map(change).collect::<Vec<_>>().join(between)
}

fn spelt(word: &str) -> String {
    word.chars().map(String::from).collect::<Vec<_>>().join(" ")
}

fn thread(topic: &str) -> String {
    (0..15).map(|seed| text(topic, seed)).collect::<Vec<_>>().join("\n")
}

const FORMS: [fn(&str) -> String; 13] = [
    |text| {
        page(&format!("<style>p [x]{{font-size:calc(0px)}}</style><p>{}", text.replace('e', "e<i x>qz</i>")))
    },
    |text| page(&format!("<bdo dir=rtl>{}</bdo>", backwards(text).replace('e', "<b>e</b>"))),
    |text| page(&each_word(text, " ", |word| format!("<bdo dir=rtl>{}</bdo>", backwards(word)))),
    |text| {
        page(&format!(
            "<p dir=rtl style='unicode-bidi:bidi-override'>{}",
            text.split(". ").map(backwards).collect::<Vec<_>>().join("<br>")
        ))
    },
    |text| page(&text.split(". ").map(|line| format!("<p>&#x202e;{}", backwards(line))).collect::<String>()),
    |text| mail(&each_word(text, "   ", spelt)),
    |text| page(&each_word(text, "&nbsp;&nbsp;", spelt)),
    |text| mail(&text.replace('o', "0").replace('e', "3")),
    |text| mail(&text.replace('a', "ạ").replace('e', "ë")),
    |text| mail(&format!("{text}{}{}", "\n".repeat(60), thread("work"))),
    |text| page(&format!("{text}{}{}", "<p>&nbsp;</p>".repeat(60), thread("work"))),
    |text| page(&format!("{text}<div style='height:2000px'></div>{}", thread("work"))),
    |text| page(&format!("{text}<div style='margin-top:150vh'>{}", thread("work"))),
];

#[test]
fn a_known_pitch_is_matched_in_each_disguise_and_other_text_is_not() {
    let home = Home::knowing(SCAM);
    for form in FORMS {
        assert!(home.judge(form(SCAM))["similarity"].as_f64() >= Some(0.7), "{}", form(SCAM));
        assert_eq!(home.ruling(form(MEMO)), "ham none", "{}", form(MEMO));
    }
}

#[test]
fn a_pitch_that_is_learned_in_disguise_teaches_the_pitch_and_not_its_cover() {
    for form in FORMS {
        let (home, message) = (Home::new(), form(SCAM));
        home.train("spam", &message);
        assert_eq!(
            [SCAM, &thread("work")].map(|body| home.ruling(mail(body))),
            ["spam similarity", "ham none"],
            "{message}"
        );
        assert!(home.feed("forget", &message).ok().out.starts_with("forgot 1"));
    }
}

#[test]
fn a_scam_in_the_subject_of_a_real_service_is_matched() {
    let sent =
        |subject: &str| mail(&thread("codes")).replace("Notice", &format!("{subject} has sent you a code"));
    let home = Home::new();
    home.train("ham", &sent("The library"));
    home.train("spam", &sent(&SCAM[..170]));
    assert_eq!(
        [&SCAM[..160], "The club", &MEMO[..160]].map(|name| home.ruling(sent(name))),
        ["spam similarity", "ham none", "ham none"]
    );
    assert_eq!(Home::knowing(&SCAM[..170]).ruling(sent(&SCAM[..170])), "spam similarity");
}

#[test]
fn a_reading_tells_where_links_lead_and_what_a_page_does() {
    let message = page(
        "<base href='https://base.example/'><meta http-equiv=refresh content='0; url=//jump.example'>\
         <a href='https://click.example/?u=https%3A%2F%2Fwin.example'> www.<b>bank</b>.example </a><form action=pay>\
         <input type=password></form><img src=https://a.example/a><img src=https://a.example/b height=1> http://b.example",
    );
    let reading = Reading::with_pictures(message.as_bytes());
    let links: Vec<_> = reading.links().map(|link| (link.kind, link.host, link.onward, link.named)).collect();
    let plain = |kind, host| (kind, host, None, None);
    assert_eq!(
        links,
        [
            plain(LinkKind::Anchor, "jump.example"),
            (LinkKind::Anchor, "click.example", Some("win.example"), Some("www.bank.example")),
            plain(LinkKind::Form, "base.example"),
            plain(LinkKind::Source, "a.example"),
            plain(LinkKind::Source, "a.example"),
            plain(LinkKind::Written, "b.example"),
        ]
    );
    let content = &reading.message.content;
    assert_eq!(
        (content.active, content.pictures.remote),
        (Active { password: true, refresh: true, script: false }, 1)
    );
}

pub fn zipped(name: &str, bytes: &[u8]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    zip.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
    zip.write_all(bytes).unwrap();
    zip.finish().unwrap().into_inner()
}

#[test]
fn archives_and_pages_are_looked_into_beside_a_long_body() {
    let part = |name: &str, bytes: &[u8]| {
        [format!("\n--cut\nContent-Type: x/y; name={name}\n\n").as_bytes(), bytes].concat()
    };
    let message = [
        format!("Content-Type: multipart/mixed; boundary=cut\n\n--cut\n\n{}", thread("work")).into_bytes(),
        part("a.zip", &zipped("B.zip", &zipped("bills/Bill.pdf.EXE", b"MZ"))),
        part("c.htm", b"<script>go()</script>"),
    ];
    let raw = message.concat();
    let reading = Reading::with_pictures(&raw);
    let content = &reading.message.content;
    assert_eq!(content.file_names().collect::<Vec<_>>(), ["a.zip", "c.htm", "b.zip", "bills/bill.pdf.exe"]);
    assert!(content.attached_active.script && !content.active.script);
}
