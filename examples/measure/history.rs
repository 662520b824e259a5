//! What a history costs the programs that keep it, and how long a search of a large one takes.

use crate::rig::{Corpus, Result, Rig, files, output, quantile, race, seconds};
use spamlsh::internals::engine::{Engine, Settings};
use spamlsh::internals::history::{Action, Actor, History, Known, NewRow, Via};
use spamlsh::internals::mail::envelope::Envelope;
use spamlsh::internals::time::Time;
use std::fs::File;
use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Command, Stdio};

const CLIENTS: usize = 50;
const REQUESTS: usize = 20_000;
const ROUNDS: usize = 7;

pub fn run(rig: &Rig, corpus: &Corpus, rows: usize) -> Result<()> {
    rig.train("model", corpus)?;
    let paths = [files(&corpus.test[0])?, files(&corpus.test[1])?].concat();
    let messages = paths.iter().map(std::fs::read).collect::<std::io::Result<Vec<_>>>()?;
    let mut rates = [Vec::new(), Vec::new()];
    for round in 0..ROUNDS {
        for keeps in [round % 2, 1 - round % 2] {
            rates[keeps].push(daemon_rate(rig, ["", "--history-days 30"][keeps], &messages)?);
        }
    }
    let losses: Vec<_> =
        rates[0].iter().zip(&rates[1]).map(|(without, with)| 100.0 * (1.0 - with / without)).collect();
    let [without, with] = rates.map(|rates| quantile(&rates, 0.5));
    let [least, median, most] = [0.0, 0.5, 1.0].map(|share| quantile(&losses, share));
    println!("daemon: {without:.0} messages a second without a history, {with:.0} with one");
    println!("the loss in {ROUNDS} pairs of runs: median {median:.1}%, from {least:.1}% to {most:.1}%");
    let written = output(&mut rig.spamlsh("model", "history"))?.lines().count();
    let size = || Ok::<_, std::io::Error>(History::path(&rig.path("model")).metadata()?.len());
    println!(
        "{written} of {} rows were written, {} bytes each",
        ROUNDS * REQUESTS,
        size()? / written.max(1) as u64
    );

    let filter = |line, round: usize| {
        output(rig.spamlsh("model", line).stdin(File::open(&paths[round % paths.len()])?))
    };
    let [without, with] =
        race(301, [&|round| filter("filter", round), &|round| filter("filter --history-days 30", round)])?;
    println!("filter: {:.1} ms without a history, {:.1} ms with one", without * 1e3, with * 1e3);

    fill(rig, &messages, rows)?;
    println!("\n{rows} rows take {} MiB\n\n| search | median of five |\n| --- | --- |", size()? >> 20);
    for words in ["nowhere-to-be-found", "ΠΟΥΘΕΝΆ", "--only mistakes e", "--user nobody e", "--limit 50 e"]
    {
        let [time] = race(5, [&|_| output(&mut rig.spamlsh("model", &format!("history {words}")))])?;
        println!("| `history {words}` | {:.0} ms |", time * 1e3);
    }
    page_times(rig)
}

/// The time includes stopping the daemon, so that no row is left unwritten.
fn daemon_rate(rig: &Rig, flags: &str, messages: &[Vec<u8>]) -> Result<f64> {
    let mut server = rig.daemon("model", flags)?;
    let time = seconds(|| {
        let client = |first: usize| {
            (first..REQUESTS)
                .step_by(CLIENTS)
                .try_for_each(|n| server.ask("CHECK", "", &messages[n % messages.len()]).map(drop))
        };
        std::thread::scope(|scope| {
            let clients: Vec<_> = (0..CLIENTS).map(|first| scope.spawn(move || client(first))).collect();
            clients.into_iter().try_for_each(|client| client.join().map_err(|_| "a client panicked")?)
        })?;
        output(Command::new("sh").args(["-c", &format!("kill {}", server.child.id())]))?;
        Ok(server.child.wait()?)
    })?;
    Ok(REQUESTS as f64 / time)
}

/// The corpus's messages again and again, over thirty days.
fn fill(rig: &Rig, messages: &[Vec<u8>], rows: usize) -> Result<()> {
    let model = rig.path("model");
    let judges = Engine::new(Settings::for_model(model.clone())).judges(None)?;
    let know = |raw: &Vec<u8>| {
        let envelope = &Envelope::default();
        let mut reading = judges.read(raw, envelope);
        judges.judge(&mut reading, envelope).map(|verdict| judges.known(&reading, envelope, &verdict))
    };
    let known = messages.iter().map(know).collect::<std::result::Result<Vec<Known>, _>>()?;
    History::wipe(&model)?;
    let (history, start) =
        (History::open_or_create(&model, History::PATIENCE)?, Time::now().days_earlier(30));
    let entry = |n: usize| NewRow {
        time: Time::of_seconds(start.seconds() + (n * 30 * 86_400 / rows) as i64),
        ..NewRow::new(
            known[n % known.len()].clone().into(),
            Actor::new(Via::Milter, None),
            Action::Marked,
            30,
        )
    };
    for first in (0..rows).step_by(1000) {
        history.append(&(first..rows.min(first + 1000)).map(entry).collect::<Vec<_>>())?;
    }
    Ok(())
}

fn page_times(rig: &Rig) -> Result<()> {
    let child =
        rig.spamlsh("model", "web --listen 0").stdout(Stdio::piped()).stderr(Stdio::null()).spawn()?;
    let mut server = crate::rig::Server { child, port: 0 };
    let address = BufReader::new(server.child.stdout.take().ok_or("no output")?)
        .lines()
        .next()
        .ok_or("no address")??;
    let (host, target) = address.trim_start_matches("http://").split_once('/').ok_or("no address")?;
    for (name, arguments) in
        [("the page", ""), ("the page, seeking what is nowhere", "&q=nowhere-to-be-found")]
    {
        let fetch = |_| {
            let (mut stream, mut page) = (std::net::TcpStream::connect(host)?, String::new());
            write!(stream, "GET /{target}{arguments} HTTP/1.1\r\nHost: {host}\r\n\r\n")?;
            stream.read_to_string(&mut page)?;
            if page.starts_with("HTTP/1.1 200") { Ok(page) } else { Err(page.into()) }
        };
        println!("| {name} | {:.0} ms |", race(5, [&fetch])?[0] * 1e3);
    }
    Ok(())
}
