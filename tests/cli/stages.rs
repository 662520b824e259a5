//! The blacklist and similarity, with only spam learned, and the command-line contract.

use crate::support::Home;
use crate::support::mail::{MEMO, SCAM, mail, mail_from, mailbox, mbox, text};

#[test]
fn the_second_spam_blacklists_its_sender() {
    let (home, probe) = (Home::new(), mail_from("\"A friend\" <DEALS@Shop.example>", MEMO));
    home.train("spam", &mail_from("deals@shop.example", &text("a", 1)));
    assert_eq!(home.ruling(&probe), "ham none");
    home.train("spam", &mail_from("Deals <deals@shop.example>", &text("a", 2)));
    assert_eq!(home.ruling(&probe), "spam blacklist");
    assert_eq!(home.ruling(mail_from("\"deals@shop.example\" <ana@home.example>", MEMO)), "ham none");
}

#[test]
fn the_blacklist_grows_within_its_error_rate_and_forgets_past_saturation() {
    let home = Home::new();
    let flood = mbox((0..300).map(|n| mail_from("flood@shop.example", &format!("offer {n}"))));
    home.feed("train", &flood).ok();
    for batch in 0..4 {
        home.feed(
            "train",
            mbox((0..1000).map(|n| mail_from(&format!("s{batch}.{}@shop.example", n / 2), "offer"))),
        )
        .ok();
        let filter = &home.stats()["filters"]["blacklist"];
        assert!(filter["predicted_error"].as_f64().unwrap() < 1e-4, "{filter}");
        assert!(filter["elements"].as_u64().unwrap().abs_diff(501 + 500 * batch) <= 1, "{filter}");
    }
    assert_eq!(home.ruling(mail_from("s0.0@shop.example", MEMO)), "spam blacklist");
    home.feed("forget", &flood).ok();
    assert_eq!(home.ruling(mail_from("flood@shop.example", MEMO)), "ham none");
    home.run("verify").ok();
}

#[test]
fn a_message_counts_once_however_it_travelled() {
    let (home, spam) = (Home::new(), mail(SCAM));
    let travelled = format!(
        "Received: by mx.example\nX-Spam-Flag: YES\nStatus: RO\n{}",
        spam.replace("Notice", "[SPAM] Notice")
    );
    home.train("spam", &spam);
    assert_eq!(
        home.train("spam", &travelled.replace('\n', "\r\n")).out,
        "learned 0 as spam, already known 1, skipped 0\n"
    );
    assert_eq!(home.count("spam"), 1);
}

#[test]
fn near_duplicates_match_and_the_threshold_moves() {
    let (home, variant) =
        (Home::knowing(SCAM), mail(&SCAM.replace("cheque", "parcel").replace("month", "year")));
    let similarity = home.judge(&variant)["similarity"].as_f64().unwrap();
    assert!((0.6..1.0).contains(&similarity));
    assert_eq!(home.ruling(&variant), "spam similarity");
    assert_eq!(home.judge_with("--threshold 1", &variant)["verdict"], "ham");
    assert_eq!(home.judge(mail(MEMO))["similarity"], 0.0);
    assert!(
        home.feed("classify --threshold 0.05", &variant)
            .err
            .contains("below what the model's LSH bands can find")
    );
    assert_eq!(home.feed("classify --threshold 0.5", &variant).err, "");
    home.run("classify --threshold NaN").fails_with("at most 1");
}

#[test]
fn only_the_paper_preset_calls_short_mail_spam() {
    let (home, paper) = (Home::new(), Home::new());
    let spam = mbox([SCAM, "", "Thanks!"].map(mail));
    home.feed("train", &spam).ok();
    paper.feed("train --preset paper", &spam).ok();
    for short in ["", "Thanks!"].map(mail) {
        assert_eq!([home.ruling(&short), paper.ruling(&short)], ["ham none", "spam similarity"]);
        assert!(home.judge(&short)["similarity"].is_null());
    }
    paper.train("ham", &mail(SCAM));
    assert_eq!(paper.ruling(mail(SCAM)), "spam similarity");
    let similarity = &paper.stats()["similarity"];
    assert_eq!(
        ["hashes", "threshold", "stop_words"].map(|key| similarity[key].as_f64().unwrap()),
        [400.0, 0.1, 100.0]
    );
    home.feed("train --preset paper", &spam).fails_with("another preset");
}

#[test]
fn a_new_model_takes_and_keeps_other_stop_words() {
    let home = Home::new();
    home.write("words", "\u{feff}# mine\r\nYOUR\r\nthe\r\n");
    home.feed("train --preset paper --stopwords words", mail(SCAM)).ok();
    home.write("words", "other");
    assert_eq!(home.stats()["similarity"]["stop_words"], 2);
    assert!(home.judge(mail("and so it is with all of us"))["similarity"].is_null());
    home.feed("train --stopwords words", mail(MEMO)).fails_with("other stop words");
    home.write("words", "# nothing");
    home.feed("train --model new --stopwords words", mail(MEMO)).fails_with("not a list of stop words");
}

#[test]
fn one_bad_file_is_named_and_the_rest_are_classified() {
    let home = Home::knowing(SCAM);
    home.write("spam.eml", mail(SCAM));
    let ran = home.run("classify absent.eml spam.eml");
    ran.fails_with("absent.eml");
    assert_eq!(ran.out, "spam.eml: spam (score 8.7): 100% similar to learned spam\n");
}

#[test]
fn threads_change_neither_the_model_nor_the_output() {
    let outputs = [1, 5].map(|threads| {
        let home = Home::new();
        home.feed(&format!("train --threads {threads}"), mailbox("offer", 0..150)).ok();
        home.feed(&format!("train --ham --threads {threads}"), mailbox("work", 0..150)).ok();
        home.feed(&format!("classify --json --threads {threads}"), mailbox("offer", 100..400)).out
    });
    assert_eq!((outputs[0].lines().count(), &outputs[0]), (300, &outputs[1]));
}

#[test]
fn settings_come_from_flags_then_the_environment_then_the_file() {
    let home = Home::knowing(SCAM);
    let score = |flags: &str, variable: &str| {
        let ran = crate::support::run(
            home.command(&format!("classify --json {flags}")).env("SPAMLSH_CUTOFF", variable),
            mail(MEMO),
        );
        ran.json()[0]["score"].as_f64().unwrap()
    };
    home.write(".config/spamlsh/config.toml", "cutoff = 6\nmax-size = '1M'");
    assert_eq!([score("--cutoff 8", "7"), score("", "7"), score("", "")], [-3.0, -2.0, -1.0]);
    home.write("other.toml", "cutof = 6");
    home.run("stats --config other.toml").fails_with("unknown key `cutof`");
    home.write("other.toml", "\nthreshold = 7");
    home.run("stats --config other.toml").fails_with("line 2");
    crate::support::run(
        home.command("train").env_remove("SPAMLSH_MODEL").env("XDG_DATA_HOME", home.path("data")),
        mail(SCAM),
    )
    .ok();
    assert!(home.path("data/spamlsh").is_dir());
}

#[test]
fn text_from_a_message_cannot_drive_a_terminal() {
    let home = Home::new();
    let hostile = |body: &str| {
        mail_from("\"\u{202e}\"@shop.example", body).replace("Notice", "=?utf-8?q?a=1B[2J=07=C2=9B?=")
    };
    home.write("box/\u{1b}[2J.eml", hostile(SCAM));
    home.write("box/\u{9b}.eml", hostile(SCAM));
    home.run("train box").ok();
    for line in
        ["classify --explain box", "classify --json --explain box", "similar box", "similar --pairs box"]
    {
        let out = home.run(line).out;
        assert!(out.contains(".eml") && !out.contains(['\u{1b}', '\u{7}', '\u{9b}', '\u{202e}']), "{out:?}");
    }
}
