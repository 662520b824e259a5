//! spamlsh beside bogofilter, each with its default settings.

use crate::rig::{Corpus, Result, Rig, files, output, percent_from, race, scores};
use spamlsh::internals::eval::metrics::Scores;
use std::fs::File;
use std::path::PathBuf;
use std::process::Command;

const BOGOFILTER_CUTOFF: f64 = 0.99;

pub fn run(rig: &Rig, corpus: &Corpus) -> Result<()> {
    let bogofilter = |home: &str, flags: &[&str]| {
        let mut command = Command::new("bogofilter");
        command.args(["-C", "-d"]).arg(rig.path(home)).args(flags);
        command
    };
    let in_bulk = |home: &str, flag: &str, folders: &[PathBuf]| {
        let names = folders.iter().map(|folder| files(folder)).collect::<Result<Vec<_>>>()?.concat();
        std::fs::create_dir_all(rig.path(home))?;
        std::fs::write(
            rig.path("names"),
            names.iter().map(|name| format!("{}\n", name.display())).collect::<String>(),
        )?;
        output(bogofilter(home, &[flag, "-b"]).stdin(File::open(rig.path("names"))?))
    };
    let train = race(
        5,
        [&|round| rig.train(&format!("ours{round}"), corpus).map(|()| String::new()), &|round| {
            in_bulk(&format!("peer{round}"), "-s", &corpus.train[..1])?;
            in_bulk(&format!("peer{round}"), "-n", &corpus.train[1..])
        }],
    )?;

    println!("| filter | 1 − AUC | spam caught | ham flagged |\n| --- | --- | --- | --- |");
    let ours =
        |class: usize| scores(&output(rig.spamlsh("ours0", "classify --json").arg(&corpus.test[class]))?);
    let peer = |class: usize| -> Result<Vec<f64>> {
        let lines = in_bulk("peer0", "-TT", &corpus.test[class..=class])?;
        lines.lines().map(|line| Ok(line.rsplit(' ').next().unwrap_or_default().parse()?)).collect()
    };
    for (name, mut both, cutoff) in
        [("spamlsh", [ours(0)?, ours(1)?], 5.0), ("bogofilter", [peer(0)?, peer(1)?], BOGOFILTER_CUTOFF)]
    {
        both.iter_mut().for_each(|class| class.sort_by(f64::total_cmp));
        let ([caught, flagged], [spam, ham]) =
            (both.each_ref().map(|class| percent_from(class, cutoff)), both);
        println!("| {name} | {:.4}% | {caught:.2}% | {flagged:.2}% |", Scores { spam, ham }.ranking_error());
    }

    let folder = |threads: u32| {
        output(rig.spamlsh("ours0", &format!("classify --json --threads {threads}")).args(&corpus.test))
    };
    let [one, two, bulk] =
        race(7, [&|_| folder(1), &|_| folder(2), &|_| in_bulk("peer0", "-TT", &corpus.test)])?;
    let test = [files(&corpus.test[0])?, files(&corpus.test[1])?].concat();
    let one_each = |rounds: usize, line: &str, flags: &[&str]| {
        let file = |round: usize| &test[round * test.len() / rounds];
        race(
            rounds,
            [&|round| output(rig.spamlsh("ours0", line).arg(file(round))), &|round| {
                output(bogofilter("peer0", flags).arg(file(round)))
            }],
        )
    };
    println!("\n| job | spamlsh | against | ratio |\n| --- | --- | --- | --- |");
    for (job, [ours, peer]) in [
        (format!("classify {} messages, one thread", test.len()), [one, bulk]),
        ("the same on two threads, against one".into(), [two, one]),
        ("one process for one message".into(), one_each(500, "classify", &["-I"])?),
        ("train the corpus".into(), train),
        ("learn one message durably".into(), one_each(200, "train", &["-s", "-I"])?),
    ] {
        println!("| {job} | {:.1} ms | {:.1} ms | {:.2}× |", ours * 1e3, peer * 1e3, peer / ours);
    }
    Ok(())
}
