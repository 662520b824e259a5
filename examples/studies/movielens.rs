//! Similar users in MovieLens 100K, through the program's own `similar --sets`.

use crate::{Options, Result, heading};
use std::collections::{BTreeMap, BTreeSet};
use std::process::Command;

const PUBLISHED: [([&str; 2], f64); 3] =
    [(["328", "788"], 0.673), (["408", "898"], 0.839), (["489", "587"], 0.630)];
const THRESHOLD: f64 = 0.6;

pub fn report(options: &Options) -> Result<()> {
    let Some(path) = &options.movielens else {
        println!("\nThe MovieLens study did not run: name its ratings with --movielens.");
        return Ok(());
    };
    let (text, mut users) = (std::fs::read_to_string(path)?, BTreeMap::<_, BTreeSet<_>>::new());
    for mut row in text.lines().map(str::split_whitespace) {
        users.entry(row.next().ok_or("a line is empty")?).or_default().extend(row.next());
    }
    let exact = |[a, b]: [&str; 2]| {
        users[a].intersection(&users[b]).count() as f64 / users[a].union(&users[b]).count() as f64
    };
    let flags =
        format!("similar --json --pairs --hashes 400 --threshold {THRESHOLD} --bands-for 0.55 --sets");
    let done = Command::new(&options.binary).args(flags.split(' ')).arg(path).output()?;
    if !done.status.success() {
        return Err(String::from_utf8_lossy(&done.stderr).into());
    }
    let mut found = BTreeMap::new();
    for line in String::from_utf8(done.stdout)?.lines() {
        let row: serde_json::Value = line.parse()?;
        let mut pair: [String; 2] = serde_json::from_value(row["members"].clone())?;
        pair.sort();
        found.insert(pair, row["similarity"].as_f64());
    }
    heading("MovieLens 100K", &["users", "published", "exact", "measured"]);
    let show = |value: Option<f64>| value.map_or("not found".into(), |value| format!("{value:.3}"));
    for pair in users.keys().flat_map(|&a| users.keys().filter(move |&&b| a < b).map(move |&b| [a, b])) {
        let (published, measured) =
            (PUBLISHED.iter().find(|row| row.0 == pair), found.get(&pair.map(String::from)));
        if measured.is_some() || exact(pair) >= THRESHOLD {
            let (published, measured) = (show(published.map(|row| row.1)), show(measured.copied().flatten()));
            println!("| {} and {} | {published} | {:.3} | {measured} |", pair[0], pair[1], exact(pair));
        }
    }
    Ok(())
}
