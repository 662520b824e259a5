//! How time, memory and size grow with the model.

use crate::generator::Generator;
use crate::rig::{Result, Rig, heap, output, quantile, seconds};
use spamlsh::internals::eval::chart::{Axis, Chart, Mark, Series};
use std::io::{BufWriter, Write};
use std::path::PathBuf;
use std::process::Stdio;
use std::time::{Duration, Instant};

const HAM: u32 = 5000;
const PROBES: u32 = 10_000;
const JOBS: [&str; 4] = ["in bulk", "huge campaign", "one process", "learn one"];

fn write_mbox(path: PathBuf, messages: impl Iterator<Item = String>) -> Result<PathBuf> {
    let mut file = BufWriter::new(std::fs::File::create(&path)?);
    { messages }.try_for_each(|message| file.write_all(message.as_bytes()))?;
    Ok(file.into_inner()?.sync_all().map(|()| path)?)
}

/// Trains the model named after its size, and returns its row of the table.
pub fn build(rig: &Rig, size: u32) -> Result<String> {
    let (generator, model) = (Generator::new(size), size.to_string());
    output(
        rig.spamlsh(&model, "train --ham")
            .arg(write_mbox(rig.path("mbox"), (0..HAM).map(|n| generator.ham(n)))?),
    )?;
    let mbox = write_mbox(rig.path("mbox"), (0..size).map(|n| generator.spam(n)))?;
    let (started, mut peak) = (Instant::now(), 0.0);
    let mut training = rig.spamlsh(&model, "train").arg(&mbox).stdout(Stdio::null()).spawn()?;
    while training.try_wait()?.is_none() {
        peak = heap(&training).unwrap_or(0.0).max(peak);
        std::thread::sleep(Duration::from_millis(5));
    }
    let elapsed = started.elapsed().as_secs_f64();
    let stats: serde_json::Value = output(&mut rig.spamlsh(&model, "stats --json"))?.parse()?;
    if stats["messages"]["spam"] != size {
        return Err("training failed".into());
    }
    let bytes = |key: &str| stats[key].as_f64().unwrap_or(f64::NAN);
    let each = |bytes: f64| bytes / f64::from(size + HAM);
    let beyond_sample = bytes("bytes") - bytes("learner_bytes");
    let (mailbox, rate) = (mbox.metadata()?.len() >> 20, elapsed * 1e6 / f64::from(size));
    let (file, used) = (each(beyond_sample), each(beyond_sample - bytes("free_bytes")));
    Ok(format!(
        "| {size} | {mailbox} MiB | {elapsed:.1} s | {rate:.0} µs | {peak:.0} MiB | {file:.0} | {used:.0} |"
    ))
}

/// One round of `JOBS`, in microseconds a message.
fn time_jobs(rig: &Rig, size: u32, round: u32) -> Result<[f64; 4]> {
    let (generator, model) = (Generator::new(size), size.to_string());
    let mixed = |n: u32| if n.is_multiple_of(3) { generator.ham(HAM + n) } else { generator.spam(size + n) };
    let bulk = |make: &dyn Fn(u32) -> String| {
        let mbox = write_mbox(rig.path("probes"), (0..PROBES).map(make))?;
        seconds(|| output(rig.spamlsh(&model, "classify --json --threads 1").arg(mbox)))
            .map(|time| time / f64::from(PROBES))
    };
    let singly = |line: &str, make: &dyn Fn(u32) -> String| -> Result<f64> {
        let time = |n| {
            let file = write_mbox(rig.path("one.eml"), [make(PROBES + 100 * round + n)].into_iter())?;
            seconds(|| output(rig.spamlsh(&model, line).arg(file)))
        };
        Ok(quantile(&(0..60).map(time).collect::<Result<Vec<_>>>()?, 0.5))
    };
    let huge = bulk(&|n| generator.of_the_huge_campaign(size + n))?;
    Ok([
        bulk(&mixed)?,
        huge,
        singly("classify", &mixed)?,
        singly("train", &|n| generator.spam(2 * size + n))?,
    ]
    .map(|time| time * 1e6))
}

pub fn run(rig: &Rig, sizes: &[u32], chart: Option<PathBuf>) -> Result<()> {
    println!(
        "| spam | mailbox | training | a message | peak heap | bytes a message | without free pages |\n|{}",
        " --- |".repeat(7)
    );
    sizes.iter().try_for_each(|&size| build(rig, size).map(|row| println!("{row}")))?;
    let rounds = (0..5)
        .map(|round| sizes.iter().map(|&size| time_jobs(rig, size, round)).collect())
        .collect::<Result<Vec<Vec<_>>>>()?;
    let median =
        |size: usize, job: usize| quantile(&Vec::from_iter(rounds.iter().map(|round| round[size][job])), 0.5);
    println!("\n| spam | {} |\n|{}", JOBS.join(" | "), " --- |".repeat(5));
    for (place, size) in sizes.iter().enumerate() {
        println!(
            "| {size} | {} |",
            [0, 1, 2, 3].map(|job| format!("{:.0} µs", median(place, job))).join(" | ")
        );
    }
    let line = |(job, name)| {
        Series::new(
            name,
            Mark::Line,
            sizes.iter().enumerate().map(|(at, &size)| [size.into(), median(at, job)]),
        )
    };
    let (x, y) = (
        Axis::log("spam learned", sizes[0].into(), sizes[sizes.len() - 1].into()),
        Axis::log("µs a message", 10.0, 10_000.0),
    );
    let drawing = Chart {
        title: "Time by the size of the model",
        x,
        y,
        series: JOBS.into_iter().enumerate().map(line).collect(),
    };
    Ok(chart.map_or(Ok(()), |path| std::fs::write(path, drawing.to_string()))?)
}
