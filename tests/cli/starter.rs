//! The built-in starter, and the signs that need no training. None of this mail is in the starter.

use crate::support::Home;
use crate::support::mail::{MEMO, mail, mailbox, mbox, text};

pub const PLEA: &str = "Dear friend, I am a barrister and I write to you in strict confidence. My late client left \
    a fund of nine million dollars in a bank here, with no next of kin. I seek your assistance to transfer this \
    inheritance into your account, and you will keep forty percent. Kindly send your full name and phone number.";
pub const RECEIPT: &str = "Thanks for your order! Here is your receipt. Order number 4417: one bicycle lamp, 18.90, \
    and one bell, 6.50. Subtotal 25.40, shipping 0.00, tax included. Total paid with your Visa ending in 1234. We \
    will send a tracking number when your parcel ships. Questions about your order? Visit our help center.";
const TRACE: &str = "Received: from out.shop.example (out.shop.example [192.0.2.9])\n\tby mx.home.example (Postfix) \
    with ESMTPS id 4F1; Mon, 2 Mar 2026 10:00:05 +0000\n";
const HEADER: &str = "From: Sal <sal@shop.example>\nTo: robin@home.example\nSubject: About the lamp\n\
    Date: Mon, 2 Mar 2026 10:00:00 +0000\nMessage-ID: <7@shop.example>\n";

fn with_ham(count: u32) -> Home {
    let home = Home::new();
    home.feed("train --ham", mailbox("work", 0..count)).ok();
    home
}

#[test]
fn with_an_inbox_and_no_spam_it_catches_a_scam_and_leaves_a_receipt() {
    let home = with_ham(120);
    assert_eq!(home.ruling(mail(PLEA)), "spam learner");
    assert_eq!([home.ruling(mail(RECEIPT)), home.ruling(mail(MEMO))], ["ham none", "ham none"]);
    assert_eq!(home.judge_with("--starter false", mail(PLEA))["score"], 0.0);
    let stats = home.stats();
    assert_eq!(stats["messages"], serde_json::json!({"spam": 0, "ham": 120}));
    assert!(stats["learner"]["expected"]["ham_flagged"].as_f64().unwrap() < 0.005, "{stats}");
}

#[test]
fn it_convicts_neither_beside_little_ham_nor_under_the_papers_method() {
    assert_eq!(with_ham(99).ruling(mail(PLEA)), "ham none");
    let home = Home::new();
    home.feed("train --ham --preset paper", mailbox("work", 0..120)).ok();
    assert_eq!(home.judge(mail(PLEA))["tests"], serde_json::json!({}));
}

#[test]
fn a_first_receipt_is_not_taken_for_spam_that_shares_its_words() {
    let home = with_ham(120);
    let offer = |seed| {
        // Each has other words of the receipt, and none has a phrase of it.
        let words: Vec<_> = RECEIPT.split(' ').rev().skip(seed as usize % 5).step_by(5).collect();
        mail(&format!("{} {}", words.join(" "), text("offer", seed)))
    };
    home.feed("train", mbox((0..120).map(offer))).ok();
    let alone = home.judge_with("--starter false", mail(RECEIPT));
    assert_eq!(alone["verdict"], "spam", "{alone}");
    let verdict = home.judge(mail(RECEIPT));
    assert!(verdict["verdict"] == "ham" && verdict["tests"]["STARTER"].as_f64().unwrap() < 0.0, "{verdict}");
    assert_eq!(home.judge(offer(900))["verdict"], "spam");
}

#[test]
fn a_letter_of_which_it_knows_no_word_is_no_spam() {
    let home = with_ham(120);
    let letter = "Hei Liisa, tulemme mökille perjantaina iltapäivällä. Voisitko lämmittää saunan valmiiksi? Terveisin Matti";
    assert_eq!([home.ruling(mail(letter)), home.ruling(mail(""))], ["ham none", "ham none"]);
}

#[test]
fn the_users_own_mail_outweighs_it() {
    let home = with_ham(120);
    home.train("ham", &mail(PLEA));
    assert_eq!(home.judge(mail(&PLEA.replace("nine", "eleven")))["verdict"], "ham");
}

fn signs(home: &Home, message: &str) -> Vec<String> {
    home.judge(message)["tests"].as_object().unwrap().keys().cloned().collect()
}

#[test]
fn each_sign_is_found_and_plain_mail_has_none() {
    let home = Home::knowing(PLEA);
    let plain = format!("{TRACE}{HEADER}\n{MEMO}\n");
    let html = |body: &str| format!("Content-Type: text/html\n\n{body}");
    let file = |name: &str, body: &str| {
        format!(
            "Content-Type: multipart/mixed; boundary=b\n\n--b\n\n{MEMO}\n--b\nContent-Type: application/octet-stream; name={name}\n\n{body}\n--b--\n"
        )
    };
    let body = format!("\n{MEMO}\n");
    assert_eq!(signs(&home, &plain), [""; 0]);
    assert_eq!(signs(&home, &plain.replace("the lamp", "robin and the lamp @ 5")), [""; 0]);
    for hop in [
        "from out.shop.example (p-west1-cluster2-host3-snip4.shop.example [192.0.2.9])",
        "from out.shop.example (o192-0-2-9.sendgrid.example [192.0.2.9])",
        "from [192.0.2.9] (helo=out.shop.example)",
        "from unknown (HELO out.shop.example) (192.0.2.9)",
    ] {
        assert_eq!(
            signs(&home, &plain.replace("from out.shop.example (out.shop.example [192.0.2.9])", hop)),
            [""; 0],
            "{hop}"
        );
    }
    for (sign, old, new) in [
        ("ADDRESS_IN_NAME", "Sal <", "\"help@bank.example\" <".into()),
        ("BAD_FROM", "Sal <sal@shop.example>", "Sal".into()),
        ("HIDDEN_RECIPIENTS", "robin@home.example", "undisclosed-recipients:;".into()),
        (
            "FREEMAIL_REPLY_TO",
            "sal@shop.example>\n",
            "sal@gmail.example>\nReply-To: agent@yahoo.example\n".into(),
        ),
        ("BAD_MESSAGE_ID", "<7@shop.example>", "7".into()),
        ("BAD_DATE", "Date: Mon, 2 Mar 2026 10:00:00 +0000", "Date: today".into()),
        ("FUTURE_DATE", "Date: Mon, 2 Mar", "Date: Wed, 4 Mar".into()),
        ("FALSE_MAILER", "Subject:", "X-Mailer: Microsoft Outlook Express 6.00\nSubject:".into()),
        ("FALSE_REPLY", "About", "Re: about".into()),
        ("HIGH_PRIORITY", "Subject:", "X-Priority: 1 (Highest)\nSubject:".into()),
        ("SHOUTING_SUBJECT", "About the lamp", "ABOUT THE LAMP".into()),
        ("ADDRESS_IN_SUBJECT", "the lamp", "robin@home.example".into()),
        ("ADDRESS_IN_SUBJECT", "the lamp", "Robin@Home.example".into()),
        ("BARE_GREETING", "from out.shop.example", "from [192.0.2.9]".into()),
        ("DYNAMIC_SENDER", "(out.shop.example", "(192-0-2-9.dsl.example".into()),
        ("BARE_LINK", &body, format!("{body}http://192.0.2.77/a\n")),
        (
            "FALSE_LINK",
            &body,
            html(&format!("{MEMO} <a href='https://pills.example/'>https://bank.example</a>")),
        ),
        (
            "MOSTLY_PICTURE",
            &body,
            html("<a href='https://shop.example/'><img src='https://shop.example/a.png'></a>"),
        ),
        ("PROGRAM", &body, file("invoice.pdf.js", "x")),
        (
            "ACTIVE_PAGE",
            &body,
            file("a.html", "<html><body><form><input type=password></form></body></html>"),
        ),
    ] {
        assert_eq!(signs(&home, &plain.replace(old, &new)), [sign]);
    }
}

#[test]
fn signs_alone_make_no_spam_and_the_users_ham_overrules_them() {
    let bare =
        |subject: &str, body: &str| format!("{TRACE}From: cron@host.example\nSubject: {subject}\n\n{body}\n");
    let home = Home::knowing(PLEA);
    let verdict = home.judge(bare("DISK NEARLY FULL", MEMO));
    assert!(verdict["score"] == 4.0 && verdict["tests"]["SIGNS_CAP"].as_f64().unwrap() < 0.0, "{verdict}");
    home.feed("train --ham", mbox((0..20).map(|seed| bare("Backup done", &text("work", seed))))).ok();
    let tests = &home.judge(bare("DISK NEARLY FULL", MEMO))["tests"];
    assert!(tests["BAD_DATE"].is_null() && tests["SHOUTING_SUBJECT"].as_f64().unwrap() > 1.0, "{tests}");
}
