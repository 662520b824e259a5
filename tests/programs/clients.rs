//! spamd clients, a browser and a moved clock.

use crate::support::daemon::Daemon;
use crate::support::mail::{MEMO, SCAM, mail, mail_from, mailbox, mbox, text};
use crate::support::{BINARY, Home, run};
use crate::unpacked;

#[test]
#[ignore = "needs spamc"]
fn spamc_checks_filters_and_teaches() {
    let home = Home::knowing(SCAM);
    let daemon = Daemon::start(&home, "--allow-tell");
    let spamc = |flags: &str, message: &str| {
        let port = daemon.spamd.to_string();
        run(
            home.program("spamc").args(["-x", "-d", "127.0.0.1", "-p", &port]).args(flags.split_whitespace()),
            message,
        )
    };
    spamc("-K", "").ok();
    let (spam, ham) = (mail(SCAM), mail(MEMO));
    assert_eq!([spamc("-c", &ham).code, spamc("-c", &spam).code], [0, 1]);
    for flags in ["", "--headers"] {
        let out = spamc(flags, &format!("X-Spam-Status: No\n{spam}")).ok().out;
        assert!(
            out.starts_with("X-Spam-Flag: YES\n") && out.ends_with(&spam) && !out.contains("Status: No"),
            "{out}"
        );
    }
    assert_eq!(spamc("-y", &spam).out.trim(), "SIMILARITY");
    assert!(spamc("-R", &ham).out.contains("not like any learned spam"));
    assert!(spamc("-r", &spam).out.contains("similar") && !spamc("-r", &ham).out.contains("learned"));
    assert!(spamc("-L spam", &ham).out.contains("successfully"));
    assert!(spamc("-L spam", &ham).out.contains("already"));
    assert_eq!(spamc("-c", &ham).code, 1);
    assert!(spamc("-L forget", &ham).out.contains("successfully"));
    assert_eq!(spamc("-c", &ham).code, 0);
}

#[test]
#[ignore = "needs aiospamc"]
fn aiospamc_sends_compressed_requests_to_a_unix_socket() {
    let home = Home::knowing(SCAM);
    let _server = crate::support::daemon::Server::start(
        &home,
        &mut home.command("serve --spamd ./socket --allow-tell"),
    );
    crate::support::eventually("the socket exists", || home.path("socket").exists());
    let script = "
import asyncio, sys, aiospamc
from aiospamc.header_values import ActionOption, MessageClassOption
async def main():
    message, at = sys.stdin.buffer.read(), dict(socket_path='socket')
    assert (await aiospamc.ping(**at)).message == 'PONG'
    for verb in 'check symbols report report_if_spam headers process'.split():
        reply = await getattr(aiospamc, verb)(message, compress=True, **at)
        assert reply.headers.spam.value, verb
    assert reply.body.endswith(message)
    reply = await aiospamc.tell(message, MessageClassOption.ham, set_action=ActionOption(True, False), **at)
    assert reply.headers.did_set.local
asyncio.run(main())";
    run(home.program(unpacked("python/bin/python")).args(["-c", script]), mail(SCAM)).ok();
    assert_eq!(home.count("ham"), 1);
}

#[test]
#[ignore = "needs chromium"]
fn the_report_shows_its_charts_and_subjects_stay_text() {
    let home = Home::new();
    let subject = "</td><script>document.title='run'</script><img src=x>";
    home.write(
        "test-spam",
        mailbox("offer", 100..120) + &mbox([mail(&text("work", 500)).replace("Notice", subject)]),
    );
    for (name, topic, seeds) in
        [("spam", "offer", 0..60), ("ham", "work", 0..60), ("test-ham", "work", 100..120)]
    {
        home.write(name, mailbox(topic, seeds));
    }
    home.run("eval --spam spam --ham ham --test-spam test-spam --test-ham test-ham --report report.html")
        .ok();
    let mut chromium = home.program("chromium");
    chromium.args([
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-sync",
        "--dump-dom",
    ]);
    chromium.args([
        "--disable-background-networking",
        "--disable-component-update",
        "--user-data-dir=profile",
    ]);
    chromium.args((home.shell("id -u").out.trim() == "0").then_some("--no-sandbox"));
    let page = run(chromium.arg(format!("file://{}", home.path("report.html").display())), "").ok().out;
    assert!(page.contains("<title>spamlsh evaluation</title>"));
    assert_eq!((page.matches("<svg").count(), page.matches("class=\"series\"").count()), (3, 7));
    assert!(
        page.contains("&lt;/td&gt;&lt;script&gt;") && !page.contains("<script") && !page.contains("<img")
    );
}

#[test]
#[ignore = "needs faketime"]
fn the_blacklist_expires_by_the_day_of_learning() {
    let (home, sender) = (Home::new(), "deals@shop.example");
    let on = |day: &str, line: &str, input: &str| {
        run(home.program("faketime").args([day, BINARY]).args(line.split(' ')), input)
    };
    let spam = mbox(
        [1, 2].map(|seed| format!("Date: 1 Jan 2099 00:00 +0000\n{}", mail_from(sender, &text("a", seed)))),
    );
    on("2030-01-01 12:00", "train", &spam).ok();
    on("2030-01-01 12:00", "train --preset paper --model paper", &spam).ok();
    let probe = mail_from(sender, MEMO);
    assert_eq!(on("2030-06-30 12:00", "classify", &probe).code, 1);
    assert_eq!(on("2030-07-01 12:00", "classify", &probe).code, 0);
    assert_eq!(on("2030-07-01 12:00", "classify --blacklist-days 365", &probe).code, 1);
    assert_eq!(on("2040-01-01 12:00", "classify --model paper", &probe).code, 1);
    assert!(
        on("2030-07-01 12:00", &format!("sender {sender}"), "")
            .out
            .contains("2030-01-01) and 0 ham; no longer")
    );
    on("2030-07-01 12:00", "train", &mail_from(sender, SCAM)).ok();
    assert_eq!(on("2030-07-01 12:00", "classify", &probe).code, 1);
    assert!(on("2030-07-01 12:00", "prune --older-than 90", "").out.starts_with("dropped 2"));
}
