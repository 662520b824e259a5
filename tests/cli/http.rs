//! rspamd's protocol.

use crate::support::Home;
use crate::support::daemon::{Daemon, connect, exchange, rest_of};
use crate::support::mail::{MEMO, SCAM, mail, mail_from, numbered};
use ruzstd::encoding::{CompressionLevel, compress_to_vec};
use serde_json::{Value, json};
use std::io::{Read, Write};

fn parsed(reply: &str) -> (u16, Value) {
    let (head, body) = reply.split_once("\r\n\r\n").expect(reply);
    assert!(head.contains(&format!("Content-Length: {}\r\n", body.len())), "{reply}");
    (head[9..12].parse().unwrap(), serde_json::from_str(body).expect(reply))
}

/// `headers` are whole lines.
fn post(daemon: &Daemon, path: &str, headers: &str, body: impl AsRef<[u8]>) -> (u16, Value) {
    let head = format!("POST {path} HTTP/1.1\r\n{headers}Content-Length: {}\r\n\r\n", body.as_ref().len());
    parsed(&exchange(daemon.http(), [head.as_bytes(), body.as_ref()].concat()))
}

fn zstd(text: &str) -> Vec<u8> {
    compress_to_vec(text.as_bytes(), CompressionLevel::Fastest)
}

#[test]
fn a_verdict_has_what_the_clients_read() {
    let home = Home::knowing(SCAM);
    home.run("block pest.example").ok();
    let daemon = Daemon::start(&home, "--reject-above 100 --quarantine-above 6");
    let spam = mail(SCAM);
    let (status, reply) = post(&daemon, "/checkv2", "", &spam);
    assert_eq!((status, &reply["action"], &reply["messages"]), (200, &json!("add header"), &json!({})));
    assert_eq!(reply["score"], home.judge(&spam)["score"]);
    assert_eq!(reply["symbols"]["SIMILARITY"]["name"], "SIMILARITY");
    assert_eq!(reply["thresholds"], json!({"add header": 5.0, "reject": 100.0}));
    assert!(spam.contains(&format!("<{}>", reply["message-id"].as_str().unwrap())));

    let rejected = post(&daemon, "/checkv2", "", mail_from("a@pest.example", MEMO)).1;
    assert!(rejected["action"] == "reject" && rejected["messages"]["smtp_message"].is_string());
    assert_eq!(post(&daemon, "/checkv2", "", mail(MEMO)).1["action"], "no action");
    let own = post(&daemon, "/checkv2", "user: ana\r\n", &spam).1;
    assert!(own["action"] == "no action" && own["is_skipped"] == true && home.stats()["sent"] == 0);
    let legacy = post(&daemon, "/symbols", "", &spam).1;
    assert!(legacy["default"]["is_spam"] == true && legacy["default"]["SIMILARITY"]["score"].is_number());

    let statistics = parsed(&exchange(daemon.http(), "GET /stat HTTP/1.0\r\n\r\n")).1;
    assert!(statistics["scanned"] == 5 && statistics["actions"]["reject"] == 1, "{statistics}");
    assert!(exchange(daemon.http(), "GET /ping HTTP/1.0\r\n\r\n").ends_with("\r\n\r\npong\r\n"));
}

#[test]
fn a_message_may_come_in_chunks_compressed_or_after_a_pause() {
    let home = Home::knowing(SCAM);
    let daemon = Daemon::start(&home, "--max-size 100K");
    let spam = mail(SCAM);
    let (start, end) = spam.split_at(100);
    let chunked = format!(
        "POST /checkv2 HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n64\r\n{start}\r\n{:x}\r\n{end}\r\n0\r\n\r\n",
        end.len()
    );
    assert_eq!(parsed(&exchange(daemon.http(), chunked)).1["action"], "add header");
    for header in ["Compression: zstd\r\n", "Content-Encoding: zstd\r\n"] {
        assert_eq!(
            post(&daemon, "/checkv2", header, [zstd(start), zstd(end)].concat()).1["action"],
            "add header"
        );
    }
    let mut stream = connect(daemon.http());
    write!(
        stream,
        "POST /checkv2 HTTP/1.1\r\nExpect: 100-continue\r\nContent-Length: {}\r\n\r\n",
        spam.len()
    )
    .unwrap();
    let mut leave = [0; 25];
    stream.read_exact(&mut leave).unwrap();
    assert_eq!(&leave, b"HTTP/1.1 100 Continue\r\n\r\n");
    stream.write_all(spam.as_bytes()).unwrap();
    assert_eq!(parsed(&rest_of(stream)).1["action"], "add header");

    for (path, header, body, status) in [
        ("/checkv2", "", vec![b' '; 200_000], 413),
        ("/checkv2", "Compression: zstd\r\n", zstd(&" ".repeat(5 << 20)), 413),
        ("/checkv2", "Compression: zstd\r\n", zstd(&spam)[..40].into(), 400),
        ("/checkv2", "Content-Encoding: gzip\r\n", spam.clone().into(), 415),
        ("/checkv2", "File: message.eml\r\n", Vec::new(), 415),
        ("/other", "", spam.clone().into(), 404),
    ] {
        let reply = post(&daemon, path, header, body);
        assert!(reply.0 == status && reply.1["error"].is_string(), "{header}: {reply:?}");
    }
}

#[test]
fn a_silent_client_times_out_and_no_model_is_an_error() {
    let home = Home::new();
    let daemon = Daemon::start(&home, "--idle-timeout 1");
    assert_eq!(post(&daemon, "/checkv2", "", mail(SCAM)).0, 503);
    let mut silent = connect(daemon.http());
    silent.write_all(b"POST /checkv2 HTTP/1.1\r\nContent-Length: 9\r\n\r\n").unwrap();
    assert_eq!(parsed(&rest_of(silent)).0, 408);
}

#[test]
fn exim_and_spamc_are_answered_on_the_same_port() {
    let (home, spam) = (Home::knowing(SCAM), mail(SCAM));
    let daemon = Daemon::start(&home, "");
    // Exim does not close its side.
    let mut stream = connect(daemon.http());
    write!(
        stream,
        "CHECK RSPAMC/1.3\r\nContent-length: {}\r\nFrom: <>\r\nIP: 192.0.2.1\r\n\r\n{spam}",
        spam.len()
    )
    .unwrap();
    let reply = rest_of(stream);
    let lines: Vec<_> = reply.split("\r\n").collect();
    assert!(lines[0] == "RSPAMD/1.3 0 EX_OK" && lines[2] == "Action: add header", "{reply}");
    assert!(
        lines[1].starts_with("Metric: default; True; ") && lines[1].ends_with(" / 99999.00 / 0.0"),
        "{reply}"
    );
    assert!(daemon.server.log().contains("client=192.0.2.1 from=<> "));
    assert!(exchange(daemon.http(), format!("CHECK SPAMC/1.5\r\n\r\n{spam}")).contains("Spam: True"));
}

#[test]
fn lessons_need_leave_and_from_afar_a_password() {
    const AFAR: &str = "X-Forwarded-For: 192.0.2.1\r\n";
    let home = Home::knowing(SCAM);
    let lesson = mail(MEMO);
    assert_eq!(post(&Daemon::start(&home, ""), "/learnspam", "", &lesson).0, 403);
    assert_eq!(post(&Daemon::start(&home, "--allow-tell"), "/learnspam", AFAR, &lesson).0, 403);
    let daemon = Daemon::start(&home, "--allow-tell --http-password a-long-password");
    for (headers, status) in [
        ("Origin: https://page.example\r\nPassword: a-long-password\r\n", 403),
        (AFAR, 401),
        (&format!("{AFAR}Password: a-long-passwor\r\n"), 401),
    ] {
        assert_eq!(post(&daemon, "/learnspam", headers, &lesson).0, status, "{headers}");
        post(&daemon, "/checkv2", &format!("{headers}User: ana\r\n"), &lesson);
    }
    assert!(home.count("spam") == 1 && home.stats()["sent"] == 0);
    assert_eq!(post(&daemon, "/stat", AFAR, "").0, 401);

    assert_eq!(
        post(&daemon, "/learnspam?password=a-long-password", AFAR, &lesson),
        (200, json!({"success": true}))
    );
    assert_eq!([&*lesson, ""].map(|body| post(&daemon, "/learnspam", "", body).0), [208, 400]);
    assert_eq!(
        [post(&daemon, "/learnham", "", &lesson).0, post(&daemon, "/fuzzyadd", "", &lesson).0],
        [200, 200]
    );
    post(&daemon, "/checkv2", "User: ana\r\n", mail(MEMO));
    assert!((home.count("spam"), home.count("ham")) == (1, 1) && home.stats()["sent"] == 1);
    assert!(!daemon.server.log().contains("a-long"));
    home.run("serve --http 0 --http-password q1").fails_with("too short");
}

#[test]
fn every_front_end_finds_the_same_model_for_a_user() {
    let home = Home::knowing(SCAM);
    home.feed("train --user-models users --user Ana", numbered("offer", 1)).ok();
    let daemon = Daemon::start(&home, "--allow-tell --user-models users");
    assert_eq!(post(&daemon, "/learnspam", "Deliver-To: ANA+x@home.example\r\n", mail(MEMO)).0, 200);
    assert_eq!(post(&daemon, "/learnspam", "Deliver-To: ../site\r\n", mail(MEMO)).0, 400);
    for (name, is_spam) in
        [("ana", true), ("aNa@home.example", true), ("ana+a@home.example", true), ("bo@ana", false)]
    {
        let by_http = post(&daemon, "/checkv2", &format!("Deliver-To: {name}\r\n"), mail(MEMO)).1;
        let by_command = home.judge_with(&format!("--user-models users --user {name}"), mail(MEMO));
        let verdicts = [
            by_http["action"] == "add header",
            daemon.flags_for(name, &mail(MEMO)),
            by_command["verdict"] == "spam",
        ];
        assert_eq!(verdicts, [is_spam; 3], "{name}");
    }
    assert_eq!(
        post(&daemon, "/checkv2", "Rcpt: <Ana@home.example>\r\n", mail(MEMO)).1["action"],
        "add header"
    );
    assert_eq!(home.shell("ls users").out, "Ana\n");
}

#[test]
fn exims_condition_holds_only_for_mail_that_is_rejected() {
    let home = Home::knowing(SCAM);
    home.run("block blocked.example").ok();
    home.run("allow blocked.example --user-models users --user bo").ok();
    let daemon = Daemon::start(&home, "--reject-above 15 --user-models users");
    let numbers = |envelope: &str, message: &str| {
        let head = format!("CHECK RSPAMC/1.3\r\nContent-length: {}\r\n{envelope}\r\n", message.len());
        let reply = exchange(daemon.http(), head + message);
        let metric = reply.lines().nth(1).and_then(|line| line.rsplit("; ").next()).expect(&reply);
        metric.split(" / ").map(|number| number.parse().unwrap()).collect::<Vec<f64>>()
    };
    for sender in ["a", "\"a\x7fb\"", "\"a\x01\rb\0\""] {
        let marked = numbers(&format!("From: <{sender}@mail.example>\r\n"), &mail(SCAM));
        assert!(marked[0] >= 5.0 && marked[1] == 15.0, "{marked:?}");
    }
    let blocked = format!("From: a@blocked.example\n\n{MEMO}");
    let rejected = numbers("", &blocked);
    let wanted_by_one = numbers("Rcpt: <al@home.example>\r\nRcpt: <bo@home.example>\r\n", &blocked);
    assert!(rejected[0] >= rejected[1] && wanted_by_one[0] < wanted_by_one[1]);
}
