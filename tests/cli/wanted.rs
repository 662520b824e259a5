//! Who wrote a message counts, and no lopsided lesson upsets the score. The mail is model-written.

use crate::starter::{PLEA, RECEIPT};
use crate::support::Home;
use crate::support::letters::{HAM, SPAM};
use crate::support::mail::{MEMO, mail, mailbox, mbox};
use serde_json::Value;

const FORWARDER: &str =
    "Received: from vps (198-51-100-4.rented.example [198.51.100.4]) by mx.home.example\n";

/// A message that the host `out.SITE` handed to the reader's server.
fn delivered(name: &str, address: &str, fields: &str, body: &str) -> String {
    let site = address.split_once('@').unwrap().1;
    format!(
        "Received: from out.{site} (out.{site} [192.0.2.9]) by mx.home.example with ESMTPS; 2 Mar 2026 10:00:05 +0000\n\
         {fields}From: {name} <{address}>\nTo: robin@home.example\nSubject: About the lamp\n\
         Date: Mon, 2 Mar 2026 10:00:00 +0000\nMessage-ID: <{}@{site}>\n\n{body}\n",
        crate::support::serial()
    )
}

fn signed_by(site: &str) -> String {
    format!("DKIM-Signature: v=1; a=rsa-sha256;\n d={site}; s=k; b=AAAA\n")
}

fn shop(site: &str, fields: &str) -> String {
    let body = format!("{RECEIPT}\nSpoke & Bell, https://spokeandbell.example/help");
    delivered("Spoke & Bell", &format!("till@{site}"), &(fields.to_owned() + &signed_by(site)), &body)
}

/// Day one: ham that was received and signed, and no spam.
fn with_inbox() -> Home {
    let home = Home::new();
    home.feed(
        "train --ham",
        mbox(HAM.numbered(0..150).into_iter().map(|one| signed_by("relay.example") + &one)),
    )
    .ok();
    home
}

fn names(verdict: &Value) -> Vec<&str> {
    verdict["tests"]
        .as_object()
        .unwrap()
        .keys()
        .map(String::as_str)
        .filter(|&name| name != "STARTER")
        .collect()
}

fn score(verdict: &Value) -> f64 {
    verdict["score"].as_f64().unwrap()
}

#[test]
fn the_same_words_score_more_from_a_domain_that_has_nothing_to_do_with_them() {
    let home = with_inbox();
    let [real, copy] = ["spokeandbell.example", "qz81.example"].map(|site| home.judge(shop(site, "")));
    assert_eq!(names(&real), ["LINKS_HOME", "NAMED_IN_TEXT", "OWN_NAME", "SENT_FROM_HOME", "SIGNED_NAME"]);
    assert!(names(&copy).is_empty() && score(&copy) > score(&real) + 3.0, "{real} {copy}");
}

#[test]
fn believed_results_confirm_or_cancel_a_signature() {
    let home = with_inbox();
    let checked = |results: &str| {
        let field =
            format!("Authentication-Results: mx.home.example; {results} header.from=spokeandbell.example\n");
        home.judge_with("--authserv-id mx.home.example", field + &shop("spokeandbell.example", ""))
    };
    assert!(names(&checked("dkim=pass; dmarc=pass")).contains(&"CONFIRMED_NAME"));
    assert_eq!(names(&checked("dkim=fail; dmarc=fail")), ["DKIM_FAIL", "DMARC_FAIL", "UNSIGNED"]);
}

#[test]
fn a_claimed_name_with_a_false_signature_does_not_save_a_scam() {
    let forged =
        delivered("Spoke & Bell", "till@spokeandbell.example", &signed_by("spokeandbell.example"), PLEA);
    assert_eq!(with_inbox().judge(forged)["verdict"], "spam");
}

#[test]
fn each_fact_against_a_sender_is_found_and_a_person_has_none() {
    let (home, signed) = (with_inbox(), signed_by("relay.example"));
    let html = format!("{signed}Content-Type: text/html\n");
    let elsewhere = format!("{signed}Reply-To: desk@other.example\n");
    let list = format!(
        "{signed}List-Post: <mailto:choir@groups.example>\nX-Original-From: ana.berg@pumps.example\n"
    );
    let linked = format!("{MEMO} <a href='https://other.example/'>More</a>");
    for (name, address, fields, body, expected) in [
        ("Ana Berg", "ana.berg@pumps.example", &signed, MEMO, &[][..]),
        ("Ana Berg", "ana.berg@gmail.example", &signed, MEMO, &[]),
        ("Ana Berg via Choir", "choir@groups.example", &list, MEMO, &[]),
        ("Claims Office", "x81@gmail.example", &signed, MEMO, &["FREEMAIL_ALIAS"]),
        ("Claims Office", "x81@qz81.example", &html, &linked, &["STRANGE_NAME"]),
        ("Ana Berg", "ana.berg@pumps.example", &elsewhere, MEMO, &["REPLIES_ELSEWHERE"]),
        ("Ana Berg", "ana.berg@pumps.example", &String::new(), MEMO, &["UNSIGNED"]),
    ] {
        assert_eq!(names(&home.judge(delivered(name, address, fields, body))), expected, "{name} {address}");
    }
}

#[test]
fn a_forwarder_does_not_count_against_signed_mail() {
    let (home, real) = (with_inbox(), shop("spokeandbell.example", ""));
    assert_eq!(score(&home.judge(FORWARDER.to_owned() + &real)), score(&home.judge(&real)));
    let unsigned = FORWARDER.to_owned() + &delivered("Ana", "ana@pumps.example", "", MEMO);
    assert!(names(&home.judge(unsigned)).contains(&"DYNAMIC_SENDER"));
}

#[test]
fn a_device_at_home_is_not_blamed_for_its_header_but_a_forged_private_hop_gains_nothing() {
    let home = with_inbox();
    let scan = "Received: from scanner (unknown [10.0.0.8]) by mx.home.example\nFrom: scanner@home.example\n\
        Subject: SCANNED DOCUMENT\nX-Priority: 1\n\nTwo pages.\n";
    assert_eq!(names(&home.judge(scan)), [""; 0]);
    let outside = "Received: from out.qz81.example (out.qz81.example [192.0.2.7]) by mx.home.example\n";
    assert!(names(&home.judge(outside.to_owned() + scan)).contains(&"BAD_MESSAGE_ID"));
}

#[test]
fn a_thousand_reports_of_one_job_count_as_one_kind_of_ham() {
    let report = |n: u32| {
        mail(&format!(
            "Mirror run {n} took {} ms and moved {} blocks to the spare disk, with nothing to report.",
            n * 37 % 800,
            n * n
        ))
    };
    let home = Home::new();
    home.feed("train", mbox(SPAM.numbered(0..200))).ok();
    home.feed("train --ham", mbox(HAM.numbered(0..12).into_iter().chain((0..1000).map(report)))).ok();
    let verdicts = home.feed("classify --json", mbox(HAM.numbered(5000..5200))).json();
    assert!(verdicts.iter().filter(|row| row["verdict"] == "spam").count() <= 1);
    // Twelve letters cannot vouch for one in a thousand.
    assert!(home.stats()["learner"]["expected"]["ham_flagged"].as_f64().unwrap() > 0.02);
}

#[test]
fn copies_of_one_spam_do_not_undo_day_one() {
    let home = Home::new();
    home.feed("train --ham", mailbox("work", 0..150)).ok();
    let before = score(&home.judge(mail(PLEA)));
    home.feed("train", mbox((0..10).map(|n| mail(&format!("Cheap toner for all printers, offer {n}"))))).ok();
    let after = home.judge(mail(PLEA));
    assert!(after["verdict"] == "spam" && score(&after) > before - 1.0, "{before} {after}");
}

#[test]
fn a_flood_of_sign_up_requests_leaves_a_sign_in_code_alone() {
    let request = |n: u32| {
        let wording = [
            "Please confirm that you want our newsletter by opening this link.",
            "Welcome aboard! Activate your new account with the link below, or ignore this email.",
            "You are nearly subscribed. Verify your address to get our weekly offers.",
        ];
        let site = format!("site{n}.example");
        delivered(
            "",
            &format!("hello@{site}"),
            &signed_by(&site),
            &format!("{} https://{site}/{n}", wording[n as usize % 3]),
        )
    };
    let home = with_inbox();
    home.feed("train", mbox(SPAM.numbered(0..150))).ok();
    home.feed("train", mbox((0..45).map(request))).ok();
    assert_eq!(home.judge(request(99))["verdict"], "spam");
    let code = "Type 550 213 to sign in to your Ferry Pass account. If you did not ask for a code, ignore this email.";
    let verdict =
        home.judge(delivered("Ferry Pass", "id@ferrypass.example", &signed_by("ferrypass.example"), code));
    assert_eq!(verdict["verdict"], "ham", "{verdict}");
}

#[test]
fn points_set_for_signs_leave_their_cap_alone() {
    let home = Home::knowing(PLEA);
    home.write(
        ".config/spamlsh/config.toml",
        "[scores]\nBAD_DATE = 0\nBAD_MESSAGE_ID = 0\nHIDDEN_RECIPIENTS = 0\nHIGH_PRIORITY = 0",
    );
    let bare = format!(
        "Received: from a.example (a.example [192.0.2.1]) by mx.home.example\nFrom: a@a.example\nX-Priority: 1\n\n{MEMO}\n"
    );
    assert_eq!(home.judge(bare)["score"], 0.0);
}

#[test]
fn a_ham_that_only_its_signs_convict_still_teaches_when_it_is_rescued() {
    let home = with_inbox();
    home.feed("train", mbox(SPAM.numbered(0..150))).ok();
    let rough = |n: u32| {
        let body = format!(
            "Your prize marrow has won place {n} at the show. Claim the cash at the tent, and bring your card."
        );
        delivered(
            "Show Office",
            &format!("x{n}@gmail.example"),
            "Reply-To: tent@yahoo.example\nDKIM-Signature: d=gmail.example\n",
            &body,
        )
    };
    let before = home.judge(rough(1));
    home.train("ham", &rough(1));
    let after = home.judge(rough(2));
    assert!(before["verdict"] == "spam" && after["verdict"] == "ham", "{before} {after}");
}
