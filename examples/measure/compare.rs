//! spamlsh beside bogofilter, each with its default settings.

use crate::rig::{Corpus, Filter, Result, Rig, files, output, percent_from, race};
use spamlsh::internals::eval::metrics::Scores;
use spamlsh::internals::features::reading::Reading;

pub fn run(rig: &Rig, corpus: &Corpus) -> Result<()> {
    let train = race(
        5,
        [&|round| rig.train(&format!("ours{round}"), corpus).map(|()| String::new()), &|round| {
            rig.bogofilter_in_bulk(&format!("peer{round}"), "-s", &corpus.train[..1])?;
            rig.bogofilter_in_bulk(&format!("peer{round}"), "-n", &corpus.train[1..])
        }],
    )?;

    println!("| filter | 1 − AUC | spam caught | ham flagged |\n| --- | --- | --- | --- |");
    for (name, filter, model) in
        [("spamlsh", Filter::Spamlsh, "ours0"), ("bogofilter", Filter::Bogofilter, "peer0")]
    {
        let mut both =
            [filter.scores(rig, model, &corpus.test[0])?, filter.scores(rig, model, &corpus.test[1])?];
        both.iter_mut().for_each(|class| class.sort_by(f64::total_cmp));
        let ([caught, flagged], [spam, ham]) =
            (both.each_ref().map(|class| percent_from(class, filter.cutoff())), both);
        println!("| {name} | {:.4}% | {caught:.2}% | {flagged:.2}% |", Scores { spam, ham }.ranking_error());
    }

    doubt(rig, corpus)?;

    let folder = |threads: u32| {
        output(rig.spamlsh("ours0", &format!("classify --json --threads {threads}")).args(&corpus.test))
    };
    let test = [files(&corpus.test[0])?, files(&corpus.test[1])?].concat();
    let only = |work: fn(&[u8])| {
        test.iter().try_for_each(|file| std::fs::read(file).map(|raw| work(&raw)))?;
        Ok(String::new())
    };
    let [one, two, bulk, loading, parsing] = race(
        7,
        [
            &|_| folder(1),
            &|_| folder(2),
            &|_| rig.bogofilter_in_bulk("peer0", "-TT", &corpus.test),
            &|_| only(|_| {}),
            &|_| only(|raw| drop(Reading::parse(raw))),
        ],
    )?;
    let one_each = |rounds: usize, line: &str, flags: &[&str]| {
        let file = |round: usize| &test[round * test.len() / rounds];
        race(
            rounds,
            [&|round| output(rig.spamlsh("ours0", line).arg(file(round))), &|round| {
                output(rig.bogofilter("peer0", flags).arg(file(round)))
            }],
        )
    };
    println!("\n| job | spamlsh | against | ratio |\n| --- | --- | --- | --- |");
    for (job, [ours, peer]) in [
        (format!("classify {} messages, one thread", test.len()), [one, bulk]),
        ("the same on two threads, against one".into(), [two, one]),
        ("only load their files".into(), [loading, bulk]),
        ("only load them, and find their words and links".into(), [parsing, bulk]),
        ("one process for one message".into(), one_each(500, "classify", &["-I"])?),
        ("train the corpus".into(), train),
        ("learn one message durably".into(), one_each(200, "train", &["-s", "-I"])?),
    ] {
        println!("| {job} | {:.1} ms | {:.1} ms | {:.2}× |", ours * 1e3, peer * 1e3, peer / ours);
    }
    Ok(())
}

/// How well `unsure` points at the wrong verdicts.
fn doubt(rig: &Rig, corpus: &Corpus) -> Result<()> {
    let (mut all, mut unsure, mut wrong, mut wrong_and_unsure) = (0, 0, 0, 0);
    for (folder, label) in corpus.test.iter().zip(["spam", "ham"]) {
        for line in output(rig.spamlsh("ours0", "classify --json").arg(folder))?.lines() {
            let row: serde_json::Value = line.parse()?;
            let (is_unsure, is_wrong) = (row["unsure"] == true, row["verdict"] != label);
            all += 1;
            unsure += u32::from(is_unsure);
            wrong += u32::from(is_wrong);
            wrong_and_unsure += u32::from(is_wrong && is_unsure);
        }
    }
    let share = 100.0 * f64::from(unsure) / f64::from(all);
    println!(
        "\n`unsure` marks {share:.1}% of the mail, and {wrong_and_unsure} of the {wrong} wrong verdicts."
    );
    Ok(())
}
