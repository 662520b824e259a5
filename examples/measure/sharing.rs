//! Sharing through Redis, with every host on this machine.

use crate::generator::Generator;
use crate::rig::{Result, Rig, Server, output, quantile, seconds};
use std::process::Command;
use std::time::Duration;

const SINGLE_LESSONS: u32 = 1000;
const BULK_LESSONS: u32 = 1500;

pub fn run(rig: &Rig) -> Result<()> {
    let redis = Server::start(|port| {
        let mut command = Command::new("redis-server");
        command
            .args(["--bind", "127.0.0.1", "--save", "", "--port", &port.to_string()])
            .current_dir(rig.path(""));
        command
    })?;
    let (shared, generator) = (format!("--redis redis://127.0.0.1:{}", redis.port), Generator::new(10_000));
    crate::scale::build(rig, 10_000)?;
    let sync = |model: &str| seconds(|| output(&mut rig.spamlsh(model, &format!("sync {shared}"))));
    let (seeding, joining) = (sync("10000")?, sync("late")?);
    let size = output(&mut rig.spamlsh("late", "stats --json"))?.parse::<serde_json::Value>()?["bytes"]
        .as_u64()
        .unwrap_or(0)
        >> 20;
    println!("a model of {size} MiB seeds Redis in {seeding:.1} s, and a new host joins in {joining:.1} s");

    let (first, second) =
        (rig.daemon("10000", &format!("{shared} --allow-tell"))?, rig.daemon("second", &shared)?);
    let tell = |message: &str| first.ask("TELL", "Message-class: spam\r\nSet: local\r\n", message.as_bytes());
    let mut delays = Vec::new();
    for number in 0..SINGLE_LESSONS {
        let message = generator.spam(100_000 + number);
        let arrive = || {
            tell(&message)?;
            while !second.ask("SYMBOLS", "", message.as_bytes())?.contains("TAUGHT_SPAM") {
                std::thread::sleep(Duration::from_millis(2));
            }
            Ok(())
        };
        // Uneven pauses keep the lessons out of step with the polling.
        std::thread::sleep(Duration::from_millis(u64::from(number) * 37 % 100));
        delays.push(seconds(arrive)? * 1e3);
    }
    let [median, high, worst] = [0.5, 0.99, 1.0].map(|share| quantile(&delays, share));
    println!(
        "from TELL to effect on another daemon: median {median:.0} ms, 99th percentile {high:.0} ms, worst {worst:.0} ms"
    );
    drop((first, second));
    let memory = output(Command::new("redis-cli").args([
        "-p",
        &redis.port.to_string(),
        "HGET",
        "{spamlsh}:site:head",
        "log_size",
    ]))?;
    println!("a lesson takes {} bytes of the stream", memory.trim().parse::<u32>()? / SINGLE_LESSONS);
    println!("a host applies {:.0} single lessons a second", f64::from(SINGLE_LESSONS) / sync("late")?);

    std::fs::write(
        rig.path("bulk"),
        (0..BULK_LESSONS).map(|n| generator.spam(200_000 + n)).collect::<String>(),
    )?;
    output(rig.spamlsh("10000", &format!("train {shared}")).arg(rig.path("bulk")))?;
    println!("and {:.0} a second of one bulk training", f64::from(BULK_LESSONS) / sync("late")?);
    Ok(())
}
