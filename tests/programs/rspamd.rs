//! rspamd's clients: rspamc of Debian 12, that of Debian 13, which compresses each message, and OpenSMTPD's filter.

use crate::servers::in_debian_13;
use crate::support::daemon::Daemon;
use crate::support::mail::{MEMO, SCAM, mail};
use crate::support::{Home, run};
use crate::unpacked;
use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

#[test]
#[ignore = "needs rspamd in target/programs"]
fn rspamc_of_debian_12_scans_and_teaches() {
    scans_and_teaches(|home| {
        let mut command = home.program(unpacked("rspamd/usr/bin/rspamc"));
        command.env("LD_LIBRARY_PATH", unpacked("rspamd/usr/lib/rspamd"));
        command
    });
}

#[test]
#[ignore = "needs Debian 13 in target/programs, and root"]
fn rspamc_of_debian_13_scans_and_teaches() {
    scans_and_teaches(|home| in_debian_13(home, "rspamc"));
}

fn scans_and_teaches(program: impl Fn(&Home) -> Command) {
    let home = Home::knowing(SCAM);
    let (daemon, strict) = (Daemon::start(&home, "--allow-tell"), Daemon::start(&home, ""));
    let ask = |daemon: &Daemon, words: &str, message: &str| {
        let address = format!("127.0.0.1:{}", daemon.http());
        run(program(&home).args(["-t", "60", "-h", &address]).args(words.split_whitespace()), message)
    };
    let rspamc = |words: &str, message: &str| ask(&daemon, words, message).ok().out;
    let (spam, ham) = (mail(SCAM), mail(MEMO));
    for flags in ["", "-z", "-i 192.0.2.1 -F a@mail.example -r b@home.example --helo out.example"] {
        let report = rspamc(flags, &spam);
        let lines = ["Action: add header", "Spam: true", " / 5.00", "Symbol: SIMILARITY"];
        assert!(lines.iter().all(|line| report.contains(line)), "{flags}: {report}");
    }
    assert!(daemon.server.log().contains("client=192.0.2.1 from=<a@mail.example> to=<b@home.example>"));
    assert!(rspamc("", &ham).contains("Action: no action"));
    assert!(
        rspamc("--mime", &spam).contains("X-Spam: yes") && !rspamc("--mime", &ham).contains("X-Spam: yes")
    );

    let refused = ask(&strict, "learn_spam", &ham);
    assert!(format!("{}{}", refused.out, refused.err).contains("--allow-tell") && home.count("spam") == 1);
    for command in ["learn_spam", "learn_spam", "-f 1 fuzzy_add"] {
        rspamc(command, &ham);
    }
    assert_eq!(home.count("spam"), 2);
    assert!(rspamc("learn_ham", &ham).contains("success = true") && home.count("ham") == 1);
    assert!(rspamc("stat", "").contains("Messages scanned: 6"));
    assert!(rspamc("uptime", "").contains("Uptime: "));
}

/// Plays OpenSMTPD's side of smtpd-filters(7), and returns the message as the filter hands it back.
fn through_filter_rspamd(home: &Home, daemon: &Daemon, message: &str) -> String {
    let mut filter = home.program(unpacked("filter-rspamd/usr/libexec/opensmtpd/filter-rspamd"));
    filter.args(["-url", &format!("http://127.0.0.1:{}", daemon.http())]);
    let mut filter = filter.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut input = filter.stdin.take().unwrap();
    writeln!(input, "config|ready").unwrap();
    for event in [
        "link-connect|7|out.example|pass|192.0.2.1:4000|192.0.2.2:25",
        "tx-begin|7|4f1",
        "tx-mail|7|4f1|ok|a@mail.example",
        "tx-rcpt|7|4f1|ok|reader@home.example",
    ] {
        writeln!(input, "report|0.6|1.0|smtp-in|{event}").unwrap();
    }
    for line in message.lines().chain(["."]) {
        writeln!(input, "filter|0.6|1.0|smtp-in|data-line|7|9|{line}").unwrap();
    }
    let replies = BufReader::new(filter.stdout.take().unwrap()).lines().map(Result::unwrap);
    let lines =
        replies.filter_map(|reply| Some(reply.strip_prefix("filter-dataline|7|9|")?.to_owned() + "\n"));
    let filtered = lines.take_while(|line| line != ".\n").collect();
    drop(input);
    filter.wait().unwrap();
    filtered
}

#[test]
#[ignore = "needs opensmtpd-filter-rspamd in target/programs"]
fn opensmtpds_filter_adds_our_fields_and_removes_the_senders() {
    let home = Home::knowing(SCAM);
    let daemon = Daemon::start(&home, "");
    for (message, is_spam) in [(mail(SCAM), true), (mail(MEMO), false)] {
        let forged = format!("X-Spam-Flag: forged\nx-spam-STATUS: No,\n\tforged\n{message}");
        let filtered = through_filter_rspamd(&home, &daemon, &forged);
        assert!(filtered.ends_with(&message) && !filtered.contains("forged"), "{filtered}");
        assert_eq!(filtered.contains("X-Spam-Flag: YES\n"), is_spam, "{filtered}");
        assert_eq!(filtered.contains("X-Spam-Status: No, "), !is_spam, "{filtered}");
    }
}
