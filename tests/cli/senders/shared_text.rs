//! Text that a message shares with a spam, but that the spammer did not write. The mail is model-written.

use crate::support::Home;
use crate::support::mail::{MEMO, SCAM, mail, mail_from, text};

const LURE: &str =
    "Your parcel is held at the depot. Pay the fee of 2 euros today or it will be sent back to the seller.";
const NOTE: &str = "Bring a warm coat.";

/// From a writer's name and address, it makes From and the further fields.
type Service = fn(&str, &str) -> (String, String);

fn frame(name: &str, note: &str) -> String {
    format!(
        "{name} has asked you to an evening out.\n\n{note}\n\nLet {name} know if you can come, at \
         https://go.gather.example/e. You got this because you are on the guest list of {name}. If you would rather not \
         hear from this host again, you can turn off all of these letters in the settings of your account at any time."
    )
}

#[test]
fn a_frame_is_no_match_but_the_scam_inside_it_is() {
    let services: [Service; 5] = [
        |name, address| (format!("{name} <host@gather.example>"), format!("Reply-To: {address}\n")),
        |name, _| (format!("{name} <host@gather.example>"), String::new()),
        |name, address| (format!("{name} <{address}>"), "Sender: robot@gather.example\n".into()),
        |name, address| (format!("{name} <{address}>"), "Return-Path: <b7@out.gather.example>\n".into()),
        |name, address| {
            (format!("{name} <{address}>"), "List-Unsubscribe: <https://gather.example/u>\n".into())
        },
    ];
    for service in services {
        let send = |name, address, note| {
            let (from, fields) = service(name, address);
            fields + &mail_from(&from, &frame(name, note))
        };
        let home = Home::knowing(SCAM);
        home.train("spam", &send("Parcel Office", "q1@depot.example", LURE));
        let repeat = send("Customs Agent", "z2@border.example", LURE);
        assert_eq!(home.ruling(&repeat), "spam similarity", "{repeat}");
        let wanted = send("Ole Lund", "ole@choir.example", NOTE);
        assert_eq!(home.ruling(&wanted), "ham none", "{wanted}");
    }
}

#[test]
fn a_long_pitch_gains_nothing_from_a_frame() {
    let pitch = (0..10).map(|n| text("offer", n)).collect::<Vec<_>>().join(" ");
    let send = |n| {
        let body = frame("Host", &format!("{pitch} {}", text("filler", n)));
        format!("Reply-To: w{n}@depot.example\n{}", mail_from("host@gather.example", &body))
    };
    let home = Home::new();
    home.train("spam", &send(1));
    assert_eq!(home.ruling(send(2)), "spam similarity");
}

fn notice(from: &str, links: &str) -> String {
    let body = format!(
        "The meter at your house was read on Friday, and the bill for the quarter is ready. We will take the sum from \
         your account on the first of the month. If you think that the reading is wrong, tell us at {links}"
    );
    mail_from(&format!("Fenland Water <{from}>"), &body)
}

fn real() -> String {
    notice("bills@mail.fenland-water.example", "https://my.fenland-water.example/ https://x.com/fw")
}

fn copies() -> [String; 4] {
    [
        notice("a@kiosk.example", "https://pay.kiosk.example/"),
        notice("a@fenland-water-bills.example", "https://fenland-water-bills.example/"),
        notice("bills@fenland-water.example", "https://pay.stall.example/"),
        notice("a@booth.example", "https://my.fenland-water.example/"),
    ]
}

#[test]
fn a_junked_copy_spares_the_real_notice_and_no_other_copy() {
    let home = Home::new();
    home.train("spam", &notice("a@hut.example", "https://pay.shed.example/"));
    assert_eq!(home.ruling(real()), "ham none");
    let padded =
        notice("bills@fenland-water.example", "https://fenland-water.example/ https://pay.stall.example/");
    for copy in copies().into_iter().chain([padded]) {
        assert_eq!(home.ruling(&copy), "spam similarity", "{copy}");
    }
    let disowned = format!("Authentication-Results: mx.home.example; dmarc=fail\n{}", real());
    assert!(home.judge_with("--authserv-id mx.home.example", disowned)["tests"]["SIMILARITY"].is_number());
    home.train("spam", &real());
    assert_eq!(home.ruling(real()), "spam similarity", "the user has junked the real one too");
}

#[test]
fn a_real_notice_shields_only_its_own_site() {
    let home = Home::new();
    home.train("ham", &real());
    home.train("spam", &notice("a@hut.example", "https://pay.shed.example/"));
    assert_eq!(home.ruling(real()), "ham none");
    for copy in copies() {
        assert_eq!(home.ruling(&copy), "spam similarity", "{copy}");
    }
}

fn attached(from: &str, cover: &str) -> String {
    let inner = mail(SCAM);
    let body = format!("--cut\n\n{cover}\n--cut\nContent-Type: message/rfc822\n\n{inner}\n--cut--");
    format!("Content-Type: multipart/mixed; boundary=cut\n{}", mail_from(from, &body))
}

fn forwards(from: &str) -> [String; 4] {
    const ASKING: &str = "Should I answer this?";
    [
        attached(from, ASKING),
        mail_from(from, &format!("{ASKING}\n\nBegin forwarded message:\n\n{SCAM}")),
        mail_from(from, &format!("{ASKING}\n\nVon: a@depot.example\nBetreff: Los\n\n{SCAM}")),
        mail_from(from, &format!("> {SCAM}\n\n{ASKING}")),
    ]
}

#[test]
fn someone_known_may_quote_a_spam_and_a_stranger_may_not() {
    let home = Home::knowing(SCAM);
    home.train("ham", &mail_from("ole@choir.example", MEMO));
    home.feed("train --sent", "From: reader@home.example\nTo: ada@kilns.example\n\nThanks.\n").ok();
    for forward in ["ole@choir.example", "ada@kilns.example"].into_iter().flat_map(forwards) {
        let verdict = home.judge(&forward);
        assert!(verdict["verdict"] == "ham" && verdict["unsure"] == true, "{verdict}\n{forward}");
    }
    let in_own_words = [attached("ada@kilns.example", SCAM), mail_from("ada@kilns.example", SCAM)];
    for pitch in forwards("new@depot.example").into_iter().chain(in_own_words) {
        assert_eq!(home.judge(&pitch)["verdict"], "spam", "{pitch}");
    }
    home.train("ham", &attached("ada@kilns.example", "Look at this one."));
    assert_eq!(home.ruling(mail(SCAM)), "spam similarity", "a wanted forward shields nothing");
}

#[test]
fn a_colleague_is_believed_only_from_inside() {
    let home = Home::knowing(SCAM);
    for (client, expected) in [
        ("desk (desk.home.example [10.0.0.7])", "ham"),
        ("out.home.example (out.home.example [192.0.2.7])", "ham"),
        ("out.home.example (unknown [192.0.2.7])", "spam"),
        ("out.home.example ([192.0.2.7])", "spam"),
        ("out.home.example (out.depot.example [192.0.2.7])", "spam"),
    ] {
        let route =
            format!("Delivered-To: reader@home.example\nReceived: from {client} by mx.home.example\n");
        assert_eq!(
            home.judge(route + &attached("bo@home.example", "Real?"))["verdict"],
            expected,
            "{client}"
        );
    }
}

#[test]
fn a_report_to_the_abuse_desk_is_judged_by_its_cover() {
    let home = Home::knowing(SCAM);
    for (desk, cover, expected) in [
        ("abuse@home.example", "One of your hosts sent this.", "ham"),
        ("abuse@home.example", SCAM, "spam"),
        ("abuse@home.example", "", "spam"),
        ("abuse@else.example", "One of your hosts sent this.", "spam"),
    ] {
        let report = attached("noc@uplink.example", cover).replacen("reader@home.example", desk, 1);
        let verdict = home.judge(format!("Delivered-To: reader@home.example\n{report}"));
        assert_eq!(verdict["verdict"], expected, "{desk}: {cover}");
    }
}
