//! Who sent it: trusted results and correspondents; the test string, the subject tag and doubt.

mod blame;
mod shared_text;

use crate::support::Home;
use crate::support::daemon::{Daemon, exchange};
use crate::support::mail::{MEMO, SCAM, mail, mail_from, mailbox, mbox, numbered, text};
use serde_json::json;

const TRUST: &str = "--authserv-id mx.home.example";
const BANK: &str = "alerts@bank.example";

fn stamped(result: &str, message: &str) -> String {
    format!("Authentication-Results: mx.home.example; spf={result}; dkim={result}; dmarc={result}\n{message}")
}

#[test]
fn a_forgery_neither_uses_nor_harms_the_name_that_it_takes() {
    let home = Home::knowing(SCAM);
    home.run("allow bank.example").ok();
    let forged = stamped("fail", &stamped("pass", &mail_from(BANK, SCAM)));
    let verdict = home.judge_with(TRUST, &forged);
    assert_eq!(verdict["auth"], json!({"spf": "fail", "dkim": "fail", "dmarc": "fail"}));
    assert_eq!(verdict["verdict"], "spam");
    assert_eq!((home.judge(&forged)["auth"].is_null(), home.ruling(&forged)), (true, "ham allowlist".into()));
    assert!(home.feed(&format!("filter {TRUST}"), &forged).out.contains("DKIM_FAIL,DMARC_FAIL"));

    for (result, ruling) in [("fail", "ham none"), ("pass", "spam blacklist")] {
        let home = Home::new();
        home.write(".config/spamlsh/config.toml", "authserv-id = 'mx.home.example'\n");
        home.feed("train", mbox([1, 2].map(|n| stamped(result, &mail_from(BANK, &text("offer", n)))))).ok();
        assert_eq!(home.ruling(stamped("pass", &mail_from(BANK, MEMO))), ruling);
    }
}

#[test]
fn results_are_evidence_only_if_both_classes_had_them() {
    let gap = |of_ham: &dyn Fn(&str) -> String| {
        let home = Home::new();
        home.feed(&format!("train {TRUST}"), mbox((0..80).map(|n| stamped("fail", &numbered("offer", n)))))
            .ok();
        home.feed(&format!("train --ham {TRUST}"), mbox((0..80).map(|n| of_ham(&numbered("work", n))))).ok();
        let score = |result| {
            let verdict = home.judge_with(TRUST, stamped(result, &numbered("other", 1)));
            let learned =
                verdict["tests"].as_object().unwrap().iter().find(|test| test.0.starts_with("LEARNER"));
            learned.unwrap().1.as_f64().unwrap()
        };
        score("fail") - score("pass")
    };
    assert!(gap(&|ham| stamped("pass", ham)) > 2.0);
    assert_eq!(gap(&str::to_owned), 0.0);
}

#[test]
fn a_dmarc_failure_counts_by_the_policy_unless_it_is_explained() {
    const LIST: &str = "List-Id: <pumps.lists.example>\nList-Post: <mailto:pumps@lists.example>\n";
    const SEAL: &str = "ARC-Seal: i=1; d=lists.example\n\
        ARC-Authentication-Results: i=1; lists.example; dmarc=pass header.from=bank.example\n";
    let home = Home::knowing(SCAM);
    let judged = |results: &str, fields: &str| {
        let message =
            format!("Authentication-Results: mx.home.example; {results}\n{fields}{}", mail_from(BANK, MEMO));
        home.judge_with(&format!("{TRUST} --trusted-sealers lists.example"), message)
    };
    for (results, fields, name, points) in [
        ("dmarc=fail (p=reject)", "", "DMARC_FAIL", 3.0),
        ("dmarc=fail (p=quarantine)", "", "DMARC_FAIL", 2.0),
        ("dmarc=fail", "", "DMARC_FAIL", 1.0),
        ("dmarc=fail (p=none)", "", "DMARC_FAIL", 0.5),
        ("spf=pass; dmarc=fail (p=reject)", LIST, "DMARC_FAIL_LIST", 0.0),
        ("spf=fail; dmarc=fail (p=reject)", LIST, "DMARC_FAIL", 3.0),
        ("arc=pass; dmarc=fail (p=reject)", SEAL, "DMARC_FAIL_SEALED", 0.0),
        ("arc=fail; dmarc=fail (p=reject)", SEAL, "DMARC_FAIL", 3.0),
    ] {
        assert_eq!(judged(results, fields)["tests"][name], points, "{results}");
    }

    home.run("own bank.example").ok();
    home.run(&format!("allow {BANK}")).ok();
    assert_eq!(judged("dmarc=fail (p=none)", "")["verdict"], "spam");
    assert_eq!(judged("arc=pass; dmarc=fail", SEAL)["stage"], "allowlist");
    let through_list = judged("spf=pass; dmarc=fail", LIST);
    assert!(through_list["verdict"] == "ham" && through_list["unsure"] == true, "{through_list}");
    home.feed("train --sent", format!("From: {BANK}\nTo: pumps@lists.example\n\nHello\n")).ok();
    assert!(judged("spf=pass; dmarc=fail", LIST)["tests"]["OWN_FORGED"].is_null());
}

#[test]
fn trouble_with_dns_lets_no_forgery_onto_the_allow_list() {
    let home = Home::knowing(SCAM);
    home.run("allow bank.example").ok();
    let verdict = home.judge_with(TRUST, stamped("temperror", &mail_from(BANK, SCAM)));
    assert!(verdict["verdict"] == "spam" && verdict["tests"]["AUTH_TEMPERROR"] == 0.0, "{verdict}");
}

#[test]
fn replies_and_correspondents_are_known_until_forgotten() {
    let question = format!(
        "From: me@home.example\nTo: Ana <ana@work.example>, me@home.example\nMessage-ID: <q1@home.example>\n\n{SCAM}\n"
    );
    let reply =
        |from: &str, cited: &str| format!("References: <a@b.example> <{cited}>\n{}", mail_from(from, SCAM));
    let home = Home::knowing(SCAM);
    for sender in ["ana@work.example", "me@home.example"] {
        home.feed("train", mbox([1, 2].map(|n| mail_from(sender, &text(sender, n))))).ok();
    }
    assert!(home.feed("train --sent", &question).ok().out.starts_with("learned 1 as sent"));
    assert!(
        home.feed("classify", reply("bo@work.example", "q1@home.example"))
            .ok()
            .out
            .contains("a message that you wrote")
    );
    assert_eq!(home.ruling(reply("bo@work.example", "q2@home.example")), "spam similarity");
    assert_eq!(home.ruling(mail_from("ana@work.example", MEMO)), "ham none");
    assert_eq!(home.ruling(mail_from("me@home.example", MEMO)), "spam blacklist");
    assert_eq!((home.count("ham"), home.stats()["sent"].as_u64()), (0, Some(1)));

    assert!(home.feed("forget", &question).ok().out.starts_with("forgot 1"));
    assert_eq!(home.ruling(mail_from("ana@work.example", MEMO)), "spam blacklist");
    assert_eq!(home.ruling(reply("bo@work.example", "q1@home.example")), "spam similarity");
}

#[test]
fn the_test_string_beats_everything() {
    let test = mail_from(
        BANK,
        &["XJS*C4JDBQADN1.NSBN3*2IDNEN*GTUBE", "STANDARD-ANTI-UBE-TEST-EMAIL*C.34X"].join("-"),
    );
    let home = Home::new();
    home.train("ham", &test);
    home.run("allow bank.example").ok();
    assert!(home.feed("filter", &test).out.contains("Yes, score=1000.0 required=5.0 tests=GTUBE,ALLOWLIST"));
}

#[test]
fn any_tag_marks_spam_once_and_leaves_it_the_same_message() {
    for (subject, tagged) in [
        ("Subject: Notice\n", "Subject: UNWANTED: Notice\n"),
        ("subject:=?utf-8?q?N=C3=B6tice?=\n", "subject: UNWANTED: =?utf-8?q?N=C3=B6tice?=\n"),
        ("Subject:\n Folded\n", "Subject: UNWANTED:\n Folded\n"),
        ("", "Subject: UNWANTED:\n"),
    ] {
        let message = mail(SCAM).replace("Subject: Notice\n", subject);
        let home = Home::new();
        home.train("spam", &message);
        let once = home.feed("filter --subject-tag UNWANTED:", &message).ok().out;
        assert!(once.contains(tagged) && once.contains("TAUGHT_SPAM"), "{once}");
        assert_eq!(home.feed("filter --subject-tag UNWANTED:", &once).out, once);
        assert!(home.train("ham", &once).out.contains("1 moved"));
        assert!(!home.feed("filter --subject-tag UNWANTED:", &message).out.contains("UNWANTED"));
    }
}

#[test]
fn the_daemon_tags_as_the_pipe_filter_does() {
    let home = Home::knowing(SCAM);
    let message = mail(SCAM);
    let daemon = Daemon::start(&home, "--subject-tag [SPAM]");
    assert!(
        daemon
            .ask("PROCESS", "", &message)
            .ends_with(&home.feed("filter --subject-tag [SPAM]", &message).out)
    );
    let packets = [
        "O\0\0\0\x06\0\0\0\x11\0\0\0\0",
        "M<a@mail.example>\0",
        "LSubject\0Notice\0",
        "N",
        &format!("E{SCAM}"),
        "Q",
    ];
    let framed = packets.map(|packet| [&(packet.len() as u32).to_be_bytes(), packet.as_bytes()].concat());
    assert!(exchange(daemon.milter, framed.concat()).contains("m\0\0\0\x01Subject\0[SPAM] Notice\0"));
}

#[test]
fn doubt_is_shown_near_the_cut_off_alone() {
    let home = Home::new();
    home.feed("train", mailbox("offer", 0..150)).ok();
    home.feed("train --ham", mailbox("work", 0..150)).ok();
    let mixed = mail(&(text("work", 900)[..150].to_owned() + " " + &text("offer", 900)[..250]));
    let unsure = [&numbered("offer", 900), &numbered("work", 900), &mixed]
        .map(|message| home.judge(message)["unsure"] == true);
    assert_eq!(unsure, [false, false, true], "{}", home.judge(&mixed));
    assert!(home.feed("filter", &mixed).out.contains(" unsure=yes"));
}

#[test]
fn a_dns_list_needs_a_resolver() {
    let home = Home::knowing(SCAM);
    home.feed("classify --dnsbl a.example --dnsbl b.example", mail(MEMO)).fails_with("--resolver");
    for zones in ["'a.example'", "['a.example', 'b.example']"] {
        home.write("settings.toml", format!("uribl = {zones}\n"));
        home.feed("classify --config settings.toml", mail(MEMO)).fails_with("--resolver");
    }
}
