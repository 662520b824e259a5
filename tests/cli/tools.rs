//! `demo`, `eval`, `similar` and the generated manuals.

use crate::support::Home;
use crate::support::mail::{MEMO, SCAM, mail, mailbox, mbox, numbered, text};
use serde_json::json;

#[test]
fn the_demo_learns_from_a_pipe_and_leaves_the_model_alone_until_asked() {
    let home = Home::new();
    home.write("memo.eml", mail(MEMO));
    let out = home
        .feed(
            "demo",
            format!("spam\nshow 8\nspam\nshow 9\nmemo.eml\nabsent.eml\n{}.\nquit\nshow 1\n", mail(SCAM)),
        )
        .ok()
        .out;
    assert!(
        out.contains("It caught 7 of 9 spam and flagged 0 of 5 ham") && out.contains("no message yet"),
        "{out}"
    );
    let verdicts: Vec<_> = out
        .lines()
        .filter_map(|line| Some(line.split_once(" (score")?.0))
        .filter(|start| start.len() < 5)
        .collect();
    assert_eq!(verdicts, ["ham", "spam", "spam", "ham", "ham"]);
    assert!(out.contains("absent.eml cannot be read") && !home.path("model").exists());
    home.feed("demo", "memo.eml\nham\nsave\n").ok();
    assert_eq!([home.count("spam"), home.count("ham")], [0, 1]);
}

#[test]
fn eval_agrees_with_train_and_classify_and_touches_no_model() {
    let home = Home::new();
    home.write("set/train/spam/box", mailbox("offer", 0..150));
    home.write("set/train/ham/box", mailbox("work", 0..150));
    home.write("set/test/spam/box", mailbox("offer", 200..229) + &mailbox("work", 300..301));
    home.write("set/test/ham/box", mailbox("work", 200..230));
    let metrics = home.run("eval --json set --report report.html").ok().json().remove(0);
    assert_eq!(
        metrics["confusion"],
        json!({"spam_caught": 29, "spam_missed": 1, "ham_flagged": 0, "ham_passed": 30})
    );
    assert!(
        home.read("report.html").contains("ROC curve") && metrics["sweep"].as_array().unwrap().len() == 10
    );
    let folds = home.run("eval --json --folds 3 set/train").ok().json().remove(0);
    assert!(folds["confusion"]["ham_passed"] == 150 && folds["ranking_error_percent"] == 0.0);
    assert!(home.run("eval set").out.contains("Worst spam missed") && !home.path("model").exists());
    home.shell("spamlsh train set/train/spam && spamlsh train --ham set/train/ham").ok();
    assert_eq!(home.judge(numbered("work", 300))["score"], metrics["worst_spam_missed"][0]["score"]);
}

#[test]
fn a_replay_classifies_before_it_learns_in_order_of_arrival() {
    let home = Home::new();
    let on =
        |day: u32, body| format!("Received: by mx.example; {day} Mar 2026 10:00:00 +0000\n{}", mail(body));
    home.write("set/spam/box", mbox([on(9, SCAM), on(2, SCAM)]));
    home.write("set/ham/box", mbox([on(5, MEMO)]));
    let missed = |flags: &str| {
        home.run(&format!("eval --json --replay set {flags}")).ok().json()[0]["worst_spam_missed"].clone()
    };
    assert_eq!(
        [&missed("")[0]["source"], &missed("--order name")[0]["source"]],
        ["set/spam/box:2", "set/spam/box:1"]
    );
    assert!(missed("")[1].is_null());
}

#[test]
fn similar_groups_campaigns_largest_first() {
    let home = Home::new();
    let bodies = [
        MEMO.into(),
        SCAM.into(),
        text("a", 1),
        SCAM.replace("cheque", "parcel"),
        MEMO.into(),
        SCAM.replace("fee", "tip"),
    ];
    home.write("box", mbox(bodies.map(|body: String| mail(&body))));
    let members =
        |line: &str| Vec::from_iter(home.run(line).ok().json().iter().map(|row| row["members"].clone()));
    assert_eq!(
        members("similar --json box"),
        [json!(["box:2", "box:4", "box:6"]), json!(["box:1", "box:5"])]
    );
    assert_eq!(members("similar --json --pairs --threshold 1 box"), [json!(["box:1", "box:5"])]);
    assert_eq!(home.run("similar --pairs box").out.lines().count(), 4);
    assert!(home.run("similar box").out.starts_with("3 alike, similarity 0."));
    home.write("flood", mbox((0..3000).map(|n| mail(&format!("{SCAM} Your code is {n}.")))));
    assert_eq!(home.run("similar --json flood").json()[0]["size"], 3000);
}

#[test]
fn similar_compares_the_sets_of_a_table() {
    let rows = [("a", 0..100), ("b", 500..600), ("c", 10..110)]
        .map(|(id, items)| items.map(|item| format!("{id};{item}\n")).collect::<String>());
    let pairs = Home::new()
        .feed("similar --json --pairs --sets -", "user;film\n".to_owned() + &rows.concat())
        .ok()
        .json();
    assert_eq!((pairs.len(), &pairs[0]["members"]), (1, &json!(["a", "c"])));
    assert!((pairs[0]["similarity"].as_f64().unwrap() - 90.0 / 110.0).abs() < 0.06);
}

#[test]
fn completions_and_man_pages_know_the_options() {
    let home = Home::new();
    for shell in ["bash", "zsh", "fish"] {
        assert!(home.run(&format!("completions {shell}")).ok().out.contains("allow-tell"));
    }
    home.run("man pages").ok();
    assert!(
        home.read("pages/spamlsh-train.1").contains("stopwords")
            && home.read("pages/spamlsh-train.1").contains("Learn messages")
    );
}
