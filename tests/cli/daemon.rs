//! The daemon, over sockets of its own.

use crate::support::daemon::{Daemon, Server, connect, exchange, free_port, rest_of};
use crate::support::mail::{MEMO, SCAM, mail, numbered};
use crate::support::{Home, eventually};
use spamlsh::internals::store::database::Database;
use spamlsh::internals::store::tables::Table;
use std::io::{ErrorKind, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::os::unix::net::UnixStream;
use std::path::Path;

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
        log.matches("verdict=spam").count() == 5 && !log.contains("cheque") && !log.contains("Notice"),
        "{log}"
    );
    assert!(
        metrics.contains("spamlsh_verdicts_total{verdict=\"spam\",stage=\"similarity\"} 5\n"),
        "{metrics}"
    );
}

#[test]
fn compressed_requests_work_at_every_size() {
    let home = Home::knowing(SCAM);
    let daemon = Daemon::start(&home, "");
    // The inflater's window and its pieces end at multiples of 32 KiB.
    for size in (1..7).flat_map(|n| [-1, 0, 1, 100, 9000].map(|offset| (n * 32_768 + offset) as usize)) {
        let message = &mail(&SCAM.repeat(size / SCAM.len() + 1))[..size];
        assert!(daemon.ask("PROCESS", "Compress: zlib\r\n", zlib(message)).ends_with(message), "{size}");
        // With no length, and no end of input either.
        let mut stream = connect(daemon.spamd);
        stream
            .write_all(&[b"PROCESS SPAMC/1.5\r\nCompress: zlib\r\n\r\n", &zlib(message)[..]].concat())
            .unwrap();
        assert!(rest_of(stream).ends_with(message), "{size}");
    }
    let whole = zlib(&mail(SCAM));
    assert!(
        daemon.ask("CHECK", "Compress: zlib\r\n", &whole[..whole.len() - 1]).starts_with("SPAMD/1.0 76 ")
    );
}

#[test]
fn an_old_client_gets_a_length_only_with_its_message() {
    let home = Home::knowing(SCAM);
    let daemon = Daemon::start(&home, "");
    for (verb, has_length) in [("PROCESS", true), ("HEADERS", true), ("REPORT", false), ("SYMBOLS", false)] {
        let reply = exchange(daemon.spamd, format!("{verb} SPAMC/1.2\r\n\r\n{}", mail(SCAM)));
        let (head, body) = reply.split_once("\r\n\r\n").unwrap();
        let length = head.lines().find_map(|line| line.strip_prefix("Content-length: ")?.parse().ok());
        assert!(head.contains("Spam: True"), "{head}");
        assert_eq!(length, has_length.then_some(body.len()), "{verb}");
    }
}

fn says_pong(mut stream: impl Read + Write) -> bool {
    let mut reply = String::new();
    stream.write_all(b"PING SPAMC/1.5\r\n\r\n").unwrap();
    stream.read_to_string(&mut reply).unwrap();
    reply.contains("PONG")
}

#[test]
fn localhost_is_every_loopback_that_the_host_has() {
    let home = Home::knowing(SCAM);
    let port = free_port();
    let mut server = Server::start(&home, &mut home.command(&format!("serve --spamd localhost:{port}")));
    server.await_port(port);
    assert!(says_pong(connect(port)));
    assert_eq!(TcpStream::connect(("::1", port)).is_ok_and(says_pong), TcpListener::bind("[::1]:0").is_ok());
    home.run(&format!("serve --spamd localhost:{port}")).fails_with("cannot listen");
}

/// Adds rows that no verdict reads.
fn inflate_model(file: &Path, mebibytes: u8) {
    let filler = vec![0; 1 << 20];
    let database = Database::open(file).unwrap();
    database
        .write(|writer| (0..mebibytes).try_for_each(|n| writer.put_bytes(Table::Meta, &[b'~', n], &filler)))
        .unwrap();
}

#[test]
fn it_follows_many_growing_models_in_a_small_address_space() {
    let home = Home::knowing(SCAM);
    let port = free_port();
    let line =
        format!("ulimit -v 524288 && exec spamlsh serve --spamd {port} --allow-tell --user-models users");
    let mut server = Server::start(&home, home.program("sh").args(["-c", &line]));
    server.await_port(port);
    let daemon = Daemon { server, spamd: port, milter: 0, metrics: 0 };
    for user in (0..64).map(|n| format!("user{n}")) {
        // Each has a text of its own, since one that several report would teach the site.
        let own = mail(&crate::support::mail::text(&user, 0));
        assert!(daemon.tell(&user, "spam", &own).contains("DidSet"), "{user}");
        assert!(daemon.flags_for(&user, &own) && !daemon.flags(&own), "{user}");
    }
    assert!(daemon.flags(&mail(SCAM)) && !daemon.flags(&mail(MEMO)));
    std::thread::scope(|scope| {
        let growing = scope.spawn(|| inflate_model(&home.model_file(), 70));
        while !growing.is_finished() {
            assert!(daemon.flags(&mail(SCAM)));
        }
    });
    home.train("spam", &mail(MEMO));
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| assert!(daemon.flags(&mail(MEMO))));
        }
    });
}

#[test]
fn sighup_takes_new_settings_unless_they_are_broken() {
    let home = Home::knowing(SCAM);
    home.write("settings.toml", "cutoff = 5\n");
    let daemon = Daemon::start(&home, "--config settings.toml");
    home.write("settings.toml", "cutoff = = 400\n");
    daemon.server.signal("HUP");
    eventually("it says so", || daemon.server.log().contains("keeping the old settings"));
    assert!(daemon.flags(&mail(SCAM)));
    home.write("settings.toml", "cutoff = 400\n");
    daemon.server.signal("HUP");
    eventually("it says so", || daemon.server.log().contains("reloaded the settings"));
    assert!(!daemon.flags(&mail(SCAM)));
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
        [[true, true], [true, false], [true, false]]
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

fn is_closed(stream: &TcpStream) -> bool {
    stream.set_nonblocking(true).unwrap();
    stream.peek(&mut [0]).map_or_else(|error| error.kind() != ErrorKind::WouldBlock, |length| length == 0)
}

#[test]
fn slow_and_greedy_clients_hold_up_nobody() {
    let home = Home::knowing(SCAM);
    let daemon =
        Daemon::start(&home, "--max-connections 5 --max-size 100K --max-buffered 100K --idle-timeout 600");
    let mut hog = connect(daemon.spamd);
    write!(hog, "CHECK SPAMC/1.5\r\n\r\n{}", "x".repeat(100_000)).unwrap();
    // It does not fit beside the hog's bytes, once those have been read.
    let spam = mail(&SCAM.repeat(4000 / SCAM.len() + 1));
    eventually("the hog is dropped", || {
        assert!(daemon.flags(&spam));
        is_closed(&hog)
    });
    let idle = [(); 12].map(|()| connect(daemon.spamd));
    assert!(daemon.flags(&mail(SCAM)));
    eventually("the idle make room", || idle.iter().filter(|stream| !is_closed(stream)).count() <= 5);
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
fn sigterm_lets_a_request_finish_and_refuses_new_ones() {
    let (home, spam) = (Home::knowing(SCAM), mail(SCAM));
    let mut daemon = Daemon::start(&home, "");
    let (idle, mut busy) = (connect(daemon.milter), connect(daemon.spamd));
    write!(busy, "CHECK SPAMC/1.5\r\nContent-length: {}\r\n\r\n", spam.len()).unwrap();
    eventually("both are connected", || daemon.metrics().contains("spamlsh_connections 3"));
    daemon.server.signal("TERM");
    for port in [daemon.spamd, daemon.milter, daemon.metrics] {
        eventually("the port is closed", || {
            TcpStream::connect(("127.0.0.1", port))
                .is_err_and(|error| error.kind() == ErrorKind::ConnectionRefused)
        });
    }
    eventually("the idle connection is closed", || is_closed(&idle));
    busy.write_all(spam.as_bytes()).unwrap();
    assert!(rest_of(busy).contains("Spam: True"));
    assert!(daemon.server.child.wait().unwrap().success());
}

#[test]
fn sigterm_answers_those_who_wait_to_be_accepted() {
    let home = Home::knowing(SCAM);
    let mut server = Server::start(&home, &mut home.command("serve --spamd ./socket"));
    eventually("it listens", || UnixStream::connect(home.path("socket")).is_ok_and(says_pong));
    server.signal("STOP");
    let waiting = [(); 30].map(|()| UnixStream::connect(home.path("socket")).unwrap());
    waiting.iter().for_each(|mut stream| stream.write_all(b"PING SPAMC/1.5\r\n\r\n").unwrap());
    server.signal("TERM");
    server.signal("CONT");
    for stream in waiting {
        assert_eq!(std::io::read_to_string(stream).unwrap(), "SPAMD/1.5 0 PONG\r\n");
    }
    assert!(server.child.wait().unwrap().success() && !home.path("socket").exists());
}

/// The replies to the end of a message, from a server of protocol 2, which wants an answer to every step.
fn through_milter(port: u16, body: &str) -> Vec<String> {
    let mut stream = connect(port);
    let mut replies = Vec::new();
    let (offer, body) = (b"O\0\0\0\x02\0\0\0\x3f\0\0\0\0", format!("B{body}"));
    let header = [
        "From\0a@mail.example",
        "To\0b@home.example",
        "Date\0Mon, 2 Mar 2020 10:00:00 +0000",
        "Message-ID\0<1@mail.example>",
        "X-Spam-Flag\0YES",
    ];
    let fields = header.map(|field| format!("L{field}\0"));
    let start = [&offer[..], b"M<a@mail.example>\0"].into_iter().chain(fields.iter().map(String::as_bytes));
    for packet in start.chain([&b"N"[..], body.as_bytes(), b"E"]) {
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
