//! Every released format must open whole. Never rebuild the files in `models/` to make these pass.

use crate::support::mail::{mailbox, numbered};
use crate::support::{Home, PROJECT};

fn gives_the_known_verdicts(home: &Home) {
    home.run("verify").ok();
    assert_eq!(["spam", "ham", "receipts"].map(|label| home.count(label)), [60, 42, 10]);
    assert_eq!(home.run("lists").out.lines().count(), 3);
    let probes = std::fs::read(format!("{PROJECT}/models/v1/probes.mbox")).unwrap();
    let verdicts = home.feed("classify --json --blacklist-days 0", &probes).json();
    let known = std::fs::read_to_string(format!("{PROJECT}/models/v1/verdicts.jsonl")).unwrap();
    assert_eq!(verdicts.len(), known.lines().count());
    for (verdict, line) in verdicts.iter().zip(known.lines()) {
        // Later releases may add keys.
        for (key, value) in line.parse::<serde_json::Value>().unwrap().as_object().unwrap() {
            assert_eq!(&verdict[key], value, "{key} in {line}");
        }
    }
    // Ids must hold too, or old messages would be learned twice.
    let learned = std::fs::read(format!("{PROJECT}/models/v1/learned.eml")).unwrap();
    assert!(home.feed("forget", learned).ok().out.starts_with("forgot 1"));
    home.feed("train", probes).ok();
    home.run("verify").ok();
}

fn version_1_model() -> Home {
    let home = Home::new();
    home.shell(&format!("mkdir model && gzip -dc '{PROJECT}/models/v1/model-1.mdb.gz' >model/model-1.mdb"))
        .ok();
    home
}

#[test]
fn the_version_1_model_opens() {
    gives_the_known_verdicts(&version_1_model());
}

#[test]
fn the_version_1_export_imports() {
    let home = Home::new();
    home.shell(&format!("gzip -dc '{PROJECT}/models/v1/export.gz' | spamlsh import -")).ok();
    gives_the_known_verdicts(&home);
}

#[test]
fn a_version_1_model_is_migrated_by_its_first_lesson_and_outgrows_its_learner() {
    let home = version_1_model();
    let before = std::fs::read(home.model_file()).unwrap();
    let versions = |home: &Home| {
        let stats = home.stats();
        [&stats["format_version"], &stats["learner"]["feature_version"]]
            .map(|version| version.as_u64().unwrap())
    };
    home.judge(numbered("offer", 0));
    assert_eq!(versions(&home), [1, 1]);
    assert!(before == std::fs::read(home.model_file()).unwrap(), "reading changed the model");

    assert!(home.train("spam", &numbered("offer", 0)).err.contains("trained by an earlier release"));
    assert_eq!(versions(&home), [2, 1]);
    // Mail that it knows counts towards the present learner, once.
    let learned = std::fs::read(format!("{PROJECT}/models/v1/learned.eml")).unwrap();
    for _ in 0..12 {
        assert!(home.feed("train", &learned).ok().out.contains("already known 1"));
    }
    home.feed("train", mailbox("offer", 1..700)).ok();
    assert_eq!(versions(&home), [2, 1]);
    home.feed("train --ham", mailbox("work", 0..700)).ok();
    assert_eq!(versions(&home), [2, 2]);
    assert_eq!(home.ruling(numbered("offer", 900)), "spam learner");
    // Its receipts were never learned again, and are still known.
    let receipt = "From: till@grocer.example\nSubject: Your order\n\nThank you for order 77. The total was paid with your card.";
    assert_eq!(home.judge(receipt)["label"], "receipts");
    home.run("verify").ok();
}
