//! Every released format must open whole. Never rebuild the files in `models/` to make these pass.

use crate::support::mail::{mailbox, mbox, numbered};
use crate::support::{Home, PROJECT};
use spamlsh::internals::features::FEATURE_VERSION;
use spamlsh::internals::store::FORMAT_VERSION;

const FORMAT: u64 = FORMAT_VERSION as u64;
const SPAM_PROBES: usize = 9;

fn gives_the_known_verdicts(home: &Home, version: &str) {
    home.run("verify").ok();
    assert_eq!(["spam", "ham", "receipts"].map(|label| home.count(label)), [60, 42, 10]);
    assert_eq!(home.run("lists").out.lines().count(), 3);
    let probes = std::fs::read(format!("{PROJECT}/models/{version}/probes.mbox")).unwrap();
    let verdicts = home.feed("classify --json --blacklist-days 0", &probes).json();
    let known = std::fs::read_to_string(format!("{PROJECT}/models/{version}/verdicts.jsonl")).unwrap();
    assert_eq!(verdicts.len(), known.lines().count());
    for (nth, (verdict, line)) in verdicts.iter().zip(known.lines()).enumerate() {
        let is_newest = version == format!("v{FORMAT}");
        // The first probes are spam. To catch one that an earlier release missed is a correction.
        let is_caught = verdict["verdict"] == "spam" && line.contains(r#""verdict":"ham""#);
        if nth < SPAM_PROBES && is_caught && !is_newest {
            continue;
        }
        // Later releases may add keys.
        for (key, value) in line.parse::<serde_json::Value>().unwrap().as_object().unwrap() {
            // Today's learner is fitted anew to a model of an earlier format, so its scores move. Its verdicts stay.
            if is_newest || !["score", "unsure", "tests"].contains(&key.as_str()) {
                assert_eq!(&verdict[key], value, "{key} in {line}");
            }
        }
    }
    // Ids must hold too, or old messages would be learned twice.
    let learned = std::fs::read(format!("{PROJECT}/models/{version}/learned.eml")).unwrap();
    assert!(home.feed("forget", learned).ok().out.starts_with("forgot 1"));
    home.feed("train", probes).ok();
    home.run("verify").ok();
}

const VERSIONS: [&str; FORMAT_VERSION as usize] = ["v1", "v2", "v3", "v4"];

fn with_model(version: &str) -> Home {
    let home = Home::new();
    home.shell(&format!(
        "mkdir model && gzip -dc '{PROJECT}/models/{version}/model-1.mdb.gz' >model/model-1.mdb"
    ))
    .ok();
    home
}

#[test]
fn the_model_of_each_version_opens() {
    VERSIONS.iter().for_each(|version| gives_the_known_verdicts(&with_model(version), version));
}

#[test]
fn the_export_of_each_version_imports() {
    for version in VERSIONS {
        let home = Home::new();
        home.shell(&format!("gzip -dc '{PROJECT}/models/{version}/export.gz' | spamlsh import -")).ok();
        gives_the_known_verdicts(&home, version);
    }
}

#[test]
fn a_version_1_model_is_migrated_by_its_first_lesson_and_outgrows_its_learner() {
    let home = with_model("v1");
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
    assert_eq!(versions(&home), [FORMAT, 1]);
    // Mail that it knows counts towards the present learner, once.
    let learned = std::fs::read(format!("{PROJECT}/models/v1/learned.eml")).unwrap();
    for _ in 0..12 {
        assert!(home.feed("train", &learned).ok().out.contains("already known 1"));
    }
    home.feed("train", mailbox("offer", 1..700)).ok();
    assert_eq!(versions(&home), [FORMAT, 1]);
    home.feed("train --ham", mailbox("work", 0..700)).ok();
    assert_eq!(versions(&home), [FORMAT, FEATURE_VERSION.into()]);
    assert_eq!(home.ruling(numbered("offer", 900)), "spam learner");
    // Its receipts were never learned again, and are still known.
    let receipt = "From: till@grocer.example\nSubject: Your order\n\nThank you for order 77. The total was paid with your card.";
    assert_eq!(home.judge(receipt)["label"], "receipts");
    home.run("verify").ok();
}

#[test]
fn a_flood_does_not_outgrow_the_old_learner() {
    let home = with_model("v1");
    home.feed("train --ham", mailbox("work", 0..700)).ok();
    let copies = (0..2100).map(|n| format!("Message-ID: <{n}@flood.example>\n{}", numbered("offer", 0)));
    home.feed("train", mbox(copies)).ok();
    assert_eq!(home.stats()["learner"]["feature_version"], 1);
}

#[test]
fn reading_a_version_2_model_leaves_it_alone_and_fits_it_once() {
    let home = with_model("v2");
    let (model, cache) = (home.path("model/model-1.mdb"), home.path("model/model-cache"));
    let before = std::fs::read(&model).unwrap();
    let first = home.judge(numbered("offer", 0));
    assert!(first["tests"]["STARTER"].is_number(), "{first}");
    let fitted = std::fs::read(&cache).unwrap();
    std::fs::write(&cache, &fitted[1..]).unwrap();
    assert_eq!(home.judge(numbered("offer", 0))["tests"], first["tests"]);
    assert!(std::fs::read(&cache).unwrap() == fitted && std::fs::read(&model).unwrap() == before);

    home.run("compact").ok();
    assert_eq!((home.stats()["format_version"].as_u64(), cache.exists()), (Some(FORMAT), false));
    assert_eq!(home.judge(numbered("offer", 0))["tests"], first["tests"]);
}
