//! The daemon, over sockets of its own.

use crate::support::daemon::{Daemon, connect, exchange, rest_of};
use crate::support::mail::{MEMO, SCAM, mail, numbered};
use crate::support::{Home, eventually};
use std::io::{Read, Write};

fn zlib(text: &str) -> Vec<u8> {
    let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn replies_have_the_form_that_each_client_needs() {
    let (home, spam) = (Home::knowing(SCAM), mail(SCAM));
    let daemon = Daemon::start(&home, "");
    assert_eq!(daemon.ask("CHECK", "", &spam), "SPAMD/1.1 0 EX_OK\r\nSpam: True ; 8.7 / 5.0\r\n\r\n");
    assert_eq!(
        daemon.ask("SYMBOLS", "", &spam),
        "SPAMD/1.1 0 EX_OK\r\nContent-length: 10\r\nSpam: True ; 8.7 / 5.0\r\n\r\nSIMILARITY"
    );
    assert!(
        exchange(daemon.spamd, format!("REPORT SPAMC/1.2\r\n\r\n{spam}"))
            .starts_with("SPAMD/1.1 0 EX_OK\r\nSpam: True")
    );
    assert!(daemon.ask("HEADERS", "", &spam).ends_with("@mail.example>\n\n"));
    let long = mail(&SCAM.repeat(2000));
    assert!(daemon.ask("PROCESS", "Compress: zlib\r\n", zlib(&long)).ends_with(&long));
    assert_eq!(["PING", "SKIP"].map(|verb| daemon.ask(verb, "", "")), ["SPAMD/1.5 0 PONG\r\n", ""]);
    assert!(daemon.tell("ana", "spam", &mail(MEMO)).starts_with("SPAMD/1.0 69 "));
    for broken in [
        "GET / HTTP/1.1\r\n\r\n",
        "CHECK SPAMC/1.5\r\nContent-length: 9\r\n\r\nshort",
        "CHECK SPAMC/1.5\r\nCompress: zlib\r\n\r\nplain",
    ] {
        assert!(exchange(daemon.spamd, broken).starts_with("SPAMD/1.0 76 "), "{broken}");
    }
    let (log, metrics) = (daemon.server.log(), daemon.metrics());
    assert!(
        log.matches("verdict=spam").count() == 5 && !log.contains("example") && !log.contains("Notice"),
        "{log}"
    );
    assert!(
        metrics.contains("spamlsh_verdicts_total{verdict=\"spam\",stage=\"similarity\"} 5\n"),
        "{metrics}"
    );
}

#[test]
fn rounding_never_carries_a_score_across_five() {
    let home = Home::knowing(SCAM);
    assert!(
        Daemon::start(&home, "--cutoff 0.001")
            .ask("CHECK", "", mail(MEMO))
            .contains("Spam: False ; 4.9 / 5.0")
    );
}

#[test]
fn it_follows_a_model_that_is_made_trained_and_replaced() {
    let home = Home::new();
    let daemon = Daemon::start(&home, "");
    assert!(daemon.ask("CHECK", "", mail(SCAM)).starts_with("SPAMD/1.0 69 "));
    home.train("spam", &mail(SCAM));
    assert!(daemon.flags(&mail(SCAM)));
    home.run("compact").ok();
    home.train("spam", &mail(MEMO));
    assert!(daemon.flags(&mail(MEMO)));
    home.shell("mv model old").ok();
    home.train("spam", &mail(SCAM));
    assert!(daemon.flags(&mail(SCAM)) && !daemon.flags(&mail(MEMO)));
    std::fs::write(home.model_file(), "cut short").unwrap();
    assert!(daemon.ask("CHECK", "", mail(SCAM)).starts_with("SPAMD/1.0 69 "));
}

#[test]
fn users_have_their_own_models_and_a_name_is_never_a_path() {
    let home = Home::knowing(SCAM);
    home.feed("train --user-models users --user ana", mail(MEMO)).ok();
    home.feed("train --model outside", mail(MEMO)).ok();
    let daemon = Daemon::start(&home, "--allow-tell --user-models users");
    let verdicts = |user: &str| [SCAM, MEMO].map(|body| daemon.flags_for(user, &mail(body)));
    assert_eq!(
        [verdicts("ana"), verdicts("bo"), verdicts("../outside")],
        [[false, true], [true, false], [true, false]]
    );
    assert!(daemon.tell("../outside", "spam", &numbered("offer", 1)).starts_with("SPAMD/1.0 67 "));
    // A first lesson must not take the site's protection away.
    assert!(daemon.tell("bo", "spam", &mail(MEMO)).contains("DidSet: local"));
    assert_eq!([verdicts("bo"), verdicts("cy")], [[true, true], [true, false]]);
    for user in ["bo", "cy"] {
        assert!(
            home.feed(&format!("filter --user-models users --user {user}"), mail(SCAM))
                .out
                .starts_with("X-Spam-Flag")
        );
    }
}

#[test]
fn slow_and_greedy_clients_hold_up_nobody() {
    let home = Home::knowing(SCAM);
    let daemon = Daemon::start(&home, "--max-connections 5 --max-size 100K --max-buffered 100K");
    let mut hog = connect(daemon.spamd);
    write!(hog, "CHECK SPAMC/1.5\r\n\r\n{}", "x".repeat(100_000)).unwrap();
    assert!(daemon.flags(&mail(&SCAM.repeat(100))) || daemon.flags(&mail(&SCAM.repeat(100))));
    let _idle = [(); 12].map(|()| connect(daemon.spamd));
    assert!(daemon.flags(&mail(SCAM)));
    assert!(
        daemon.ask("CHECK", "Compress: zlib\r\n", zlib(&" ".repeat(5 << 20))).starts_with("SPAMD/1.0 65 ")
    );
    assert!(daemon.ask("CHECK", "", " ".repeat(200_000)).starts_with("SPAMD/1.0 65 "));
}

#[test]
fn a_silent_client_times_out() {
    let home = Home::knowing(SCAM);
    let daemon = Daemon::start(&home, "--idle-timeout 1");
    let mut silent = connect(daemon.spamd);
    silent.write_all(b"CHECK SPAMC/1.5\r\n").unwrap();
    assert!(rest_of(silent).starts_with("SPAMD/1.0 75 "));
}

#[test]
fn sigterm_lets_a_request_finish() {
    let (home, spam) = (Home::knowing(SCAM), mail(SCAM));
    let mut daemon = Daemon::start(&home, "");
    let (_idle, mut busy) = (connect(daemon.spamd), connect(daemon.spamd));
    write!(busy, "CHECK SPAMC/1.5\r\nContent-length: {}\r\n\r\n", spam.len()).unwrap();
    eventually("both are connected", || daemon.metrics().contains("spamlsh_connections 3"));
    daemon.server.signal("TERM");
    std::thread::sleep(std::time::Duration::from_millis(800));
    busy.write_all(spam.as_bytes()).unwrap();
    assert!(rest_of(busy).contains("Spam: True"));
    assert!(daemon.server.child.wait().unwrap().success());
}

/// The replies to the end of a message, from a server of protocol 2, which wants an answer to every step.
fn through_milter(port: u16, body: &str) -> Vec<String> {
    let mut stream = connect(port);
    let mut replies = Vec::new();
    let (offer, body) = (b"O\0\0\0\x02\0\0\0\x3f\0\0\0\0", format!("B{body}"));
    for packet in [&offer[..], b"M<a@mail.example>\0", b"LX-Spam-Flag\0YES\0", b"N", body.as_bytes(), b"E"] {
        stream.write_all(&[&(packet.len() as u32).to_be_bytes()[..], packet].concat()).unwrap();
        replies.clear();
        while replies.last().is_none_or(|reply: &String| reply.starts_with(['i', 'm'])) {
            let mut length = [0; 4];
            stream.read_exact(&mut length).unwrap();
            let mut reply = vec![0; u32::from_be_bytes(length) as usize];
            stream.read_exact(&mut reply).unwrap();
            replies.push(String::from_utf8(reply).unwrap().replace(char::is_control, ""));
        }
    }
    replies
}

#[test]
fn the_milter_rejects_only_when_asked_and_passes_what_it_cannot_judge() {
    let home = Home::knowing(SCAM);
    let (lenient, strict) =
        (Daemon::start(&home, ""), Daemon::start(&home, "--reject-above 8 --max-size 1K"));
    let status = "iX-Spam-StatusYes, score=8.7 required=5.0 tests=SIMILARITY";
    assert_eq!(
        through_milter(lenient.milter, SCAM),
        ["mX-Spam-Flag", "iX-Spam-Level********", status, "iX-Spam-FlagYES", "c"]
    );
    assert!(through_milter(strict.milter, SCAM)[0].starts_with("y550 5.7.1"));
    assert_eq!(through_milter(strict.milter, &SCAM.repeat(9)), ["mX-Spam-Flag", "c"]);
    home.run("serve --milter 0 --reject-above 3").fails_with("reject ham");
}
