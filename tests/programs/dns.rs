//! SPF, DKIM, DMARC and DNS lists, against a dnsmasq that answers from its own records and forwards nothing.

use crate::delivery::dkim_sign;
use crate::support::daemon::{Daemon, Server, free_port};
use crate::support::mail::{MEMO, SCAM, mail_from};
use crate::support::{Home, eventually, run};
use std::net::UdpSocket;

pub const AUTHOR: &str = "ana@mail.example";
/// The host that mail.example sends from.
pub const OWN: &str = "192.0.2.10";
pub const LISTED: &str = "192.0.2.66";
const STRANGER: &str = "192.0.2.99";

const RECORDS: &str = r#"
txt-record=mail.example,"v=spf1 ip4:192.0.2.10 ip6:2001:db8::10 -all"
txt-record=out.mail.example,"v=spf1 a -all"
host-record=out.mail.example,192.0.2.10
txt-record=_dmarc.mail.example,"v=DMARC1; p=reject"
txt-record=other.example,"v=spf1 ip4:192.0.2.99 ~all"
host-record=66.2.0.192.hosts.example,127.0.0.2
host-record=67.2.0.192.hosts.example,127.255.255.254
host-record=68.2.0.192.hosts.example,192.0.2.1
host-record=6.6.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.8.b.d.0.1.0.0.2.hosts.example,127.0.0.4
host-record=2.0.0.127.hosts.example,127.0.0.2
host-record=test.links.example,127.0.0.2
host-record=pills.example.links.example,127.0.0.2
host-record=66.2.0.192.links.example,127.0.0.2
host-record=busy.example.links.example,127.0.0.1
host-record=bulk.example.links.example,127.0.0.4
host-record=66.2.0.192.s3cret.keyed.example,127.0.0.2
host-record=67.2.0.192.s3cret.keyed.example,127.255.255.250
"#;

pub struct Dnsmasq {
    server: Server,
    port: u16,
    /// Where it forwards the names under slow.example, which are never answered.
    _void: UdpSocket,
}

impl Dnsmasq {
    /// It publishes the key of the message that was signed last in this home.
    pub fn start(home: &Home) -> Self {
        let port = free_port();
        let void = UdpSocket::bind("127.0.0.1:0").unwrap();
        let mut records =
            format!("{RECORDS}server=/slow.example/127.0.0.1#{}\n", void.local_addr().unwrap().port());
        let key: String = home.read("dkim.pub").lines().filter(|line| !line.starts_with('-')).collect();
        if let Some((start, end)) = key.split_at_checked(200) {
            records += &format!("txt-record=s._domainkey.mail.example,\"v=DKIM1; p={start}\",\"{end}\"\n");
        }
        // Too much for a datagram.
        records += "txt-record=large.example,\"v=spf1 +all\"\n";
        records.extend((0..20).map(|number| format!("txt-record=large.example,{number:0200}\n")));
        home.write("dnsmasq.conf", records);
        // With --no-daemon it would not fork for TCP, and answer no datagram while a connection is open.
        let arguments = format!(
            "--keep-in-foreground --pid-file= --conf-file=dnsmasq.conf --no-resolv --no-hosts --local=/#/ --local-ttl=600 --log-queries \
             --log-facility=- --listen-address=127.0.0.1 --bind-interfaces --port={port}"
        );
        let mut server = Server::start(home, home.program("dnsmasq").args(arguments.split(' ')));
        server.await_port(port);
        Self { server, port, _void: void }
    }

    pub fn flags(&self) -> String {
        format!("--resolver 127.0.0.1:{} --dnsbl hosts.example --uribl links.example", self.port)
    }
}

/// As a mailbox holds it.
pub fn received(client: &str, sender: &str, message: &str) -> String {
    format!(
        "Return-Path: <{sender}>\nReceived: from filter (localhost [127.0.0.1]) by mx.home.example with ESMTP\n\
         Received: from out.mail.example (unknown [{client}])\n\tby mx.home.example (Postfix) with ESMTPS\n{}",
        message.replace("\r\n", "\n")
    )
}

/// The names in a stamped message's `tests=` that come from DNS, sorted.
pub fn dns_tests(stamped: &str) -> String {
    let status = stamped.split_once("X-Spam-Status:").expect(stamped).1;
    let field: String = status
        .lines()
        .take(1)
        .chain(status.lines().skip(1).take_while(|line| line.starts_with(['\t', ' '])))
        .collect();
    let from_dns = |name: &&str| {
        ["SPF_", "DKIM_", "DMARC_", "DNS", "URIBL", "AUTH_"].iter().any(|start| name.starts_with(start))
    };
    let mut names: Vec<&str> = field.split([' ', '\t', ',', '=']).filter(from_dns).collect();
    names.sort_unstable();
    names.join(" ")
}

fn results(home: &Home, flags: &str, message: &str) -> String {
    let verdict = home.judge_with(flags, message);
    ["spf", "dkim", "dmarc"].map(|method| verdict["auth"][method].as_str().unwrap()).join(" ")
}

#[test]
#[ignore = "needs dnsmasq-base, python3-dkim and openssl"]
fn real_forwarded_and_forged_mail_are_told_apart() {
    let home = Home::knowing(SCAM);
    let plain = mail_from(AUTHOR, MEMO);
    let signed = dkim_sign(&home, &plain);
    let dns = Dnsmasq::start(&home);
    let forwarded = received(STRANGER, AUTHOR, &signed);
    let slow_signature = "DKIM-Signature: v=1; a=rsa-sha256; d=slow.example; s=s; h=from; bh=AAAA; b=AAAA\n";
    let with_slow =
        |message: &str| received(STRANGER, AUTHOR, &format!("{}{message}", slow_signature.repeat(50)));
    for (message, expected) in [
        (received(OWN, AUTHOR, &signed), "pass pass pass"),
        (received("IPv6:2001:db8::10", AUTHOR, &plain), "pass none pass"),
        (received(OWN, "", &plain), "pass none pass"),
        (received(OWN, AUTHOR, &mail_from("a@news.mail.example", MEMO)), "pass none pass"),
        (forwarded.clone(), "fail pass pass"),
        (
            format!("From {AUTHOR} Mon Mar  2 10:00:00 2026\nX-Spam-Status: No\n{forwarded}\n"),
            "fail pass pass",
        ),
        (forwarded.replace("Thursday", "Friday"), "fail fail fail"),
        (forwarded.replace("Subject: Notice", "Subject: Pay"), "fail fail fail"),
        (forwarded.replace("s=s;", "s=gone;"), "fail permerror fail"),
        (received(STRANGER, "a@other.example", &plain), "pass none fail"),
        (
            received(STRANGER, "a@other.example", &plain.replace("To:", "From: a@other.example\nTo:")),
            "pass none fail",
        ),
        (received(STRANGER, AUTHOR, &received(OWN, AUTHOR, &plain)), "fail none fail"),
        (received(OWN, "a@other.example", &mail_from("a@other.example", MEMO)), "softfail none none"),
        (received(STRANGER, "a@large.example", &plain), "pass none fail"),
        (received("192.168.1.2", AUTHOR, &plain), "none none none"),
        (signed.clone(), "none pass pass"),
        (with_slow(&signed), "fail pass pass"),
        (with_slow(&plain), "fail temperror fail"),
        (
            received(STRANGER, "a@slow.example", &mail_from("a@slow.example", MEMO)),
            "temperror none temperror",
        ),
    ] {
        assert_eq!(results(&home, &dns.flags(), &message), expected, "{message}");
    }
}

#[test]
#[ignore = "needs dnsmasq-base, python3-dkim and openssl"]
fn a_signed_length_does_not_cover_added_text() {
    let home = Home::knowing(SCAM);
    dkim_sign(&home, &mail_from(AUTHOR, MEMO));
    let dns = Dnsmasq::start(&home);
    let script = "import dkim, sys; m = sys.stdin.buffer.read(); key = open('dkim.key', 'rb').read()
sys.stdout.buffer.write(dkim.sign(m, b's', b'mail.example', key, length=True) + m)";
    let signed = run(home.program("/usr/bin/python3").args(["-c", script]), mail_from(AUTHOR, MEMO)).ok().out;
    let forwarded = received(STRANGER, AUTHOR, &signed);
    assert_eq!(results(&home, &dns.flags(), &forwarded), "fail pass pass");
    assert_eq!(results(&home, &dns.flags(), &(forwarded + "Pay here.\n")), "fail fail fail");
}

#[test]
#[ignore = "needs dnsmasq-base"]
fn only_listed_clients_and_links_add_points() {
    let home = Home::knowing(SCAM);
    let dns = Dnsmasq::start(&home);
    for (client, host, expected) in [
        (STRANGER, "shop.example", ""),
        (LISTED, "shop.example", "DNSBL"),
        ("IPv6:2001:db8::66", "a.b.pills.example", "DNSBL DNS_LISTS_CAP URIBL"),
        ("192.0.2.67", "busy.example", "DNS_REFUSED"),
        (STRANGER, "bulk.example", "URIBL_GREY"),
        ("192.0.2.68", LISTED, "DNS_REFUSED URIBL"),
    ] {
        let letter = mail_from("a@else.example", &format!("{MEMO} http://{host}/a"));
        let message = received(client, "a@else.example", &letter);
        assert_eq!(dns_tests(&home.feed(&format!("filter {}", dns.flags()), &message).ok().out), expected);
        let score = |flags: &str| home.judge_with(flags, &message)["score"].as_f64().unwrap();
        assert_eq!(score(&dns.flags()) > score(""), expected.contains("BL"), "{client} {host}");
    }
}

#[test]
#[ignore = "needs dnsmasq-base, python3-dkim and openssl"]
fn spamd_and_the_filter_agree_with_classify_and_the_daemon_caches() {
    let home = Home::knowing(SCAM);
    let signed = dkim_sign(&home, &mail_from(AUTHOR, &format!("{MEMO} http://pills.example/")));
    let message = received(LISTED, AUTHOR, &signed);
    let dns = Dnsmasq::start(&home);
    let daemon = Daemon::start(&home, &dns.flags());
    let mut stamped = vec![daemon.ask("PROCESS", "", &message)];
    std::thread::scope(|scope| {
        let asks: Vec<_> = (0..8).map(|_| scope.spawn(|| daemon.ask("PROCESS", "", &message))).collect();
        stamped.extend(asks.into_iter().map(|ask| ask.join().unwrap()));
    });
    let key_queries = || dns.server.log().matches("query[TXT] s._domainkey").count();
    eventually("the query is logged", || key_queries() > 0);
    // A datagram may have been sent again.
    assert!(key_queries() <= 3);

    stamped.push(home.feed(&format!("filter {}", dns.flags()), &message).ok().out);
    assert_eq!(results(&home, &dns.flags(), &message), "fail pass pass");
    let score = format!("score={:.1} ", home.judge_with(&dns.flags(), &message)["score"].as_f64().unwrap());
    for copy in stamped {
        assert_eq!(dns_tests(&copy), "DKIM_PASS DMARC_PASS DNSBL DNS_LISTS_CAP SPF_FAIL URIBL");
        assert!(copy.contains(&score), "{score} {copy}");
    }
}

#[test]
#[ignore = "needs python3-dkim and openssl"]
fn a_silent_resolver_fails_nothing_and_is_then_left_alone() {
    let home = Home::knowing(SCAM);
    let altered = dkim_sign(&home, &mail_from(AUTHOR, MEMO)).replace("Thursday", "Friday");
    let message = received(STRANGER, AUTHOR, &altered);
    let silent = UdpSocket::bind("127.0.0.1:0").unwrap();
    silent.set_nonblocking(true).unwrap();
    let flags = format!("--resolver {} --dnsbl hosts.example", silent.local_addr().unwrap());
    assert_eq!(results(&home, &flags, &message), "temperror temperror temperror");

    let daemon = Daemon::start(&home, &flags);
    let was_asked = || {
        while silent.recv(&mut [0; 512]).is_ok() {}
        assert!(!daemon.flags(&message));
        silent.recv(&mut [0; 512]).is_ok()
    };
    assert_eq!([(); 4].map(|()| was_asked()), [true, true, true, false]);
    assert_eq!(daemon.server.log().matches("does not answer").count(), 1);
    assert_eq!(dns_tests(&daemon.ask("PROCESS", "", &message)), "AUTH_TEMPERROR DNS_UNANSWERED");
    assert!(daemon.metrics().contains("dns_total{result=\"auth_temperror\"} 5\n"));
}

#[test]
#[ignore = "needs dnsmasq-base"]
fn slow_names_do_not_turn_the_checks_off() {
    let home = Home::knowing(SCAM);
    let dns = Dnsmasq::start(&home);
    let daemon = Daemon::start(&home, &dns.flags());
    let slow = received(STRANGER, "a@slow.example", &mail_from("a@slow.example", MEMO));
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| daemon.flags(&slow));
        }
    });
    let forged = received(STRANGER, AUTHOR, &mail_from(AUTHOR, MEMO));
    assert_eq!(dns_tests(&daemon.ask("PROCESS", "", forged)), "DMARC_FAIL SPF_FAIL");
}

#[test]
#[ignore = "needs dnsmasq-base"]
fn lists_work_before_there_is_a_model_and_never_show_their_key() {
    let home = Home::new();
    let dns = Dnsmasq::start(&home);
    let flags = format!("--resolver 127.0.0.1:{} --dnsbl s3cret.keyed.example --log-level debug", dns.port);
    let daemon = Daemon::start(&home, &flags);
    let mut shown = String::new();
    for client in [LISTED, "192.0.2.67", "192.0.2.67"] {
        let message = received(client, "a@else.example", &mail_from("a@else.example", MEMO));
        let ran = home.feed(&format!("classify --explain --json {flags}"), &message);
        shown.extend([ran.out, ran.err, daemon.ask("REPORT", "", &message)]);
    }
    let (log, metrics) = (daemon.server.log(), daemon.metrics());
    assert!(
        shown.contains("192.0.2.66 is listed in keyed.example") && shown.contains("refused the query"),
        "{shown}"
    );
    assert_eq!(log.matches("keyed.example refuses our queries").count(), 1, "{log}");
    assert!(metrics.contains("dns_total{result=\"list_refused\"} 2\n"), "{metrics}");
    assert!(![shown, log, metrics].concat().contains("s3cret"));
}

#[test]
#[ignore = "needs dnsmasq-base, python3-dkim, python3-authres and openssl"]
fn only_a_trusted_and_unbroken_seal_spares_a_failure() {
    let home = Home::knowing(SCAM);
    dkim_sign(&home, &mail_from(AUTHOR, MEMO));
    let dns = Dnsmasq::start(&home);
    let script = "import dkim, sys; m = sys.stdin.buffer.read(); key = open('dkim.key', 'rb').read()
sys.stdout.buffer.write(b''.join(dkim.arc_sign(m, b's', b'mail.example', key, b'in.example')) + m)";
    let passed = "Authentication-Results: in.example; dmarc=pass header.from=mail.example\n";
    let sealed = run(
        home.program("/usr/bin/python3").args(["-c", script]),
        format!("{passed}{}", mail_from(AUTHOR, MEMO)),
    );
    let forwarded = received(STRANGER, "a@other.example", &sealed.ok().out);
    for (sealer, message, name, points) in [
        ("mail.example", forwarded.clone(), "DMARC_FAIL_SEALED", 0.0),
        ("other.example", forwarded.clone(), "DMARC_FAIL", 3.0),
        ("mail.example", forwarded.replace("Thursday", "Friday"), "DMARC_FAIL", 3.0),
    ] {
        let verdict = home.judge_with(&format!("{} --trusted-sealers {sealer}", dns.flags()), &message);
        assert_eq!(verdict["tests"][name], points, "{verdict}\n{message}");
    }
}

#[test]
#[ignore = "needs dnsmasq-base"]
fn check_tries_the_resolver_and_each_list() {
    let home = Home::knowing(SCAM);
    let dns = Dnsmasq::start(&home);
    assert_eq!(home.run(&format!("check {}", dns.flags())).ok().out.matches(" answers\n").count(), 3);
    let ran = home.run(&format!("check {} --dnsbl s3cret.mistyped.example", dns.flags()));
    assert!(
        ran.code == 1 && ran.out.contains("mistyped.example lacks") && !ran.out.contains("s3cret"),
        "{ran:?}"
    );
}
