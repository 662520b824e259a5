//! Every released format must open whole. Never rebuild the files in `models/` to make these pass.

use crate::support::{Home, PROJECT};

fn gives_the_known_verdicts(home: &Home) {
    home.run("verify").ok();
    assert_eq!(["spam", "ham", "receipts"].map(|label| home.count(label)), [60, 42, 10]);
    assert_eq!(home.run("lists").out.lines().count(), 3);
    let probes = std::fs::read(format!("{PROJECT}/models/v1/probes.mbox")).unwrap();
    let verdicts = home.feed("classify --json --blacklist-days 0", &probes).json();
    let known = std::fs::read_to_string(format!("{PROJECT}/models/v1/verdicts.jsonl")).unwrap();
    assert_eq!(verdicts, known.lines().map(|line| line.parse().unwrap()).collect::<Vec<serde_json::Value>>());
    // Ids must hold too, or old messages would be learned twice.
    let learned = std::fs::read(format!("{PROJECT}/models/v1/learned.eml")).unwrap();
    assert!(home.feed("forget", learned).ok().out.starts_with("forgot 1"));
    home.feed("train", probes).ok();
    home.run("verify").ok();
}

#[test]
fn the_version_1_model_opens() {
    let home = Home::new();
    home.shell(&format!("mkdir model && gzip -dc '{PROJECT}/models/v1/model-1.mdb.gz' >model/model-1.mdb"))
        .ok();
    gives_the_known_verdicts(&home);
}

#[test]
fn the_version_1_export_imports() {
    let home = Home::new();
    home.shell(&format!("gzip -dc '{PROJECT}/models/v1/export.gz' | spamlsh import -")).ok();
    gives_the_known_verdicts(&home);
}
