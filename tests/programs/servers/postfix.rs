//! Postfix, through the milter.

use super::{Stopper, delivered, smtp, smtp_as};
use crate::contrib;
use crate::delivery::{dkim_sign, dkim_verifies};
use crate::dns::{AUTHOR, Dnsmasq, LISTED, OWN, dns_tests, received};
use crate::support::daemon::{Daemon, Server, free_port};
use crate::support::mail::{MEMO, SCAM, mail, mail_from, mbox, numbered, text};
use crate::support::{Home, Ran, eventually, files_in};
use serde_json::Value;
use std::net::TcpStream;

fn start_postfix<'a>(home: &'a Home, port: u16, daemon: &Daemon) -> Stopper<'a> {
    let root = home.path("").display().to_string();
    let milter = contrib("postfix/main.cf", &[(":7830", &format!(":{}", daemon.milter))]);
    home.write(
        "etc/main.cf",
        format!(
            "compatibility_level = 3.6
queue_directory = {root}queue
data_directory = {root}data
maillog_file = {root}log
maillog_file_prefixes = {root}
myhostname = mx.home.example
inet_interfaces = 127.0.0.1
inet_protocols = ipv4
mydestination =
alias_maps =
smtpd_peername_lookup = no
smtpd_authorized_xclient_hosts = 127.0.0.1
local_header_rewrite_clients =
default_transport = error
relay_transport = error
virtual_mailbox_domains = home.example
virtual_mailbox_base = {root}
virtual_mailbox_maps = static:mail/
virtual_uid_maps = static:65534
virtual_gid_maps = static:65534
{milter}"
        ),
    );
    let services = [
        "cleanup unix n - n - 0 cleanup",
        "qmgr unix n - n 300 1 qmgr",
        "rewrite unix - - n - - trivial-rewrite",
        "bounce unix - - n - 0 bounce",
        "defer unix - - n - 0 bounce",
        "trace unix - - n - 0 bounce",
        "error unix - - n - - error",
        "virtual unix - n n - - virtual",
        "anvil unix - - n - 1 anvil",
        "flush unix n - n 1000? 0 flush",
        "showq unix n - n - - showq",
        "proxymap unix - - n - - proxymap",
        "postlog unix-dgram n - n - 1 postlogd",
    ];
    home.write("etc/master.cf", format!("127.0.0.1:{port} inet n - n - - smtpd\n{}\n", services.join("\n")));
    home.shell("chmod 755 . && mkdir queue && install -d -o nobody mail").ok();
    let stopper = Stopper(home, "postfix -c $PWD/etc stop");
    Server::start(home, home.program("sh").args(["-c", "postfix -c $PWD/etc start"])).child.wait().unwrap();
    eventually("Postfix listens", || TcpStream::connect(("127.0.0.1", port)).is_ok());
    stopper
}

#[test]
#[ignore = "needs postfix, python3-dkim and root"]
fn postfix_stamps_and_rejects_through_the_milter() {
    let (home, port) = (Home::knowing(SCAM), free_port());
    home.run("block blocked.example").ok();
    let daemon = Daemon::start(&home, "--reject-above 100");
    let _postfix = start_postfix(&home, port, &daemon);

    let spam = format!(
        "x-spam-status: No,\r\n\tforged\r\nX-Spam-Status: forged\r\n{}",
        dkim_sign(&home, &mail(SCAM))
    );
    let blocked = mail_from("a@blocked.example", MEMO);
    let large = format!("X-Spam-Flag: YES\n{}", mail(&format!("{MEMO}\n").repeat(2000)));
    let replies = smtp(port, &[&spam, &blocked, &large]);
    assert_eq!(
        replies.iter().map(|reply| &reply[..3]).collect::<Vec<_>>(),
        ["250", "550", "250"],
        "{replies:?}"
    );
    let stamped = delivered(&home, "yearly draw");
    assert!(
        stamped.contains("\nX-Spam-Flag: YES\nX-Spam-Status: Yes, ") && !stamped.contains("forged"),
        "{stamped}"
    );
    assert!(dkim_verifies(&home, &stamped));
    let passed = delivered(&home, "bicycle shed");
    assert!(passed.contains("\nX-Spam-Status: No, ") && !passed.contains("X-Spam-Flag"));

    drop(daemon);
    assert!(smtp(port, &[&mail(&text("late", 1))])[0].starts_with("250"));
    delivered(&home, &text("late", 1));
}

#[test]
#[ignore = "needs postfix, dnsmasq-base and root"]
fn postfix_hands_its_envelope_to_the_milter() {
    let home = Home::knowing(SCAM);
    let port = free_port();
    let dns = Dnsmasq::start(&home);
    let daemon = Daemon::start(&home, &dns.flags());
    let _postfix = start_postfix(&home, port, &daemon);
    for (number, (client, sender, expected)) in (0..).zip([
        (OWN, AUTHOR, "DMARC_PASS SPF_PASS"),
        (OWN, "", "DMARC_PASS SPF_PASS"),
        (OWN, "a@else.example", "DMARC_FAIL"),
        (LISTED, AUTHOR, "DMARC_FAIL DNSBL SPF_FAIL"),
    ]) {
        // The Received line is the sender's own, and names the host that SPF allows.
        let marker = text("envelope", number);
        let message = received(OWN, AUTHOR, &mail_from(AUTHOR, &marker));
        // XCLIENT makes Postfix take the connection for one from that address.
        let posing = format!("XCLIENT ADDR={client} NAME=[UNAVAILABLE]");
        let replies =
            smtp_as(port, &["EHLO a.example", &posing, "EHLO out.mail.example"], sender, &[&message]);
        assert!(replies[0].starts_with("250"), "{replies:?}");
        assert_eq!(dns_tests(&delivered(&home, &marker)), expected, "{client} <{sender}>");
    }
}

/// XCLIENT makes Postfix take the connection for one from elsewhere.
fn send_as(port: u16, attributes: &str, greeting: &str, message: &str) {
    let greetings = ["EHLO a.example", &format!("XCLIENT {attributes}"), &format!("EHLO {greeting}")];
    let replies = smtp_as(port, &greetings, "someone@mail.example", &[message]);
    assert!(replies[0].starts_with("250"), "{replies:?}");
}

fn status(stamped: &str) -> &str {
    stamped.lines().find(|line| line.starts_with("X-Spam-Status: ")).expect(stamped)
}

#[test]
#[ignore = "needs postfix and root"]
fn the_milter_scores_a_message_as_filter_scores_its_delivered_copy() {
    const HOSTS: [&str; 8] = ["dialup", "cable", "dsl", "mobile", "relay", "smtp", "post", "out"];
    let (home, port) = (Home::new(), free_port());
    // Only the client tells the two classes apart.
    let arrived = |number: u32| {
        let host = HOSTS[(number / 80 * 4 + number % 4) as usize];
        let hop = format!(
            "from {host}.example ({host}.example [192.0.2.1]) by mx.home.example (Postfix) with ESMTP"
        );
        format!("Received: {hop}\n{}", numbered("offer", number))
    };
    home.feed("train", mbox((0..80).map(arrived))).ok();
    home.feed("train --ham", mbox((80..160).map(arrived))).ok();
    let daemon = Daemon::start(&home, "");
    let _postfix = start_postfix(&home, port, &daemon);
    for (number, name, greeting) in [
        (900, "dsl.example", "dsl.example"),
        (901, "post.example", "post.example"),
        (902, "[UNAVAILABLE]", "cable"),
    ] {
        send_as(port, &format!("ADDR=192.0.2.1 NAME={name}"), greeting, &numbered("offer", number));
        let copy = delivered(&home, &text("offer", number));
        assert_eq!(status(&copy), status(&home.feed("filter", &copy).ok().out));
        assert_ne!(status(&copy), status(&home.feed("filter", numbered("offer", number)).ok().out));
    }
}

#[test]
#[ignore = "needs postfix and root"]
fn postfix_holds_spam_and_lets_a_users_mail_by() {
    let (home, port) = (Home::knowing(SCAM), free_port());
    let daemon = Daemon::start(&home, "--quarantine-above 6 --authserv-id mx.home.example");
    let _postfix = start_postfix(&home, port, &daemon);
    let vouching = "Authentication-Results: mx.home.example; dmarc=pass\n";
    send_as(port, "ADDR=192.0.2.1", "a.example", &format!("{vouching}{}", mail(MEMO)));
    assert!(!status(&delivered(&home, "bicycle shed")).contains("DMARC"));

    send_as(port, "ADDR=192.0.2.1", "a.example", &mail(SCAM));
    assert!(home.shell("postqueue -c $PWD/etc -j").ok().out.contains(r#""queue_name": "hold""#));

    send_as(port, "ADDR=192.0.2.1 LOGIN=ana", "a.example", &mail(SCAM));
    assert!(!delivered(&home, "yearly draw").contains("X-Spam"));
    assert!(home.stats()["sent"] == 0 && files_in(&home.path("mail/new")).len() == 2);
}

fn quarantine(home: &Home, words: &str) -> Ran {
    home.shell(&format!("MAIL_CONFIG=$PWD/etc spamlsh quarantine {words}"))
}

fn held(home: &Home) -> Vec<Value> {
    quarantine(home, "list --json").ok().json()
}

#[test]
#[ignore = "needs postfix and root"]
fn released_mail_arrives_without_a_flag_and_is_learned_with_or_without_a_history() {
    for days in [30, 0] {
        let (home, port) = (Home::knowing(SCAM), free_port());
        let daemon =
            Daemon::start(&home, &format!("--quarantine-above 6 --subject-tag [SPAM] --history-days {days}"));
        let _postfix = start_postfix(&home, port, &daemon);
        send_as(port, "ADDR=192.0.2.1", "a.example", &mail(SCAM));
        eventually("it has a row", || held(&home)[0]["id"].is_number() == (days > 0));
        let one = held(&home).remove(0);
        assert!(one["subject"] == "Notice" && one["score"].as_f64() > Some(6.0), "{one}");
        let (id, line) = (one["queue_id"].as_str().unwrap(), quarantine(&home, "list").ok().out);
        assert!(
            line.starts_with(id) && line.contains("someone@mail.example to reader@home.example"),
            "{line}"
        );
        assert_eq!(quarantine(&home, "list --user bo@home.example").ok().out, "");
        assert_eq!(quarantine(&home, "list --user reader@home.example").ok().out, line);

        quarantine(&home, "release ALL").fails_with("no mail is held as ALL");
        assert!(quarantine(&home, &format!("release {id}")).ok().out.contains("learned as ham"));
        let copy = delivered(&home, "yearly draw");
        assert!(!copy.contains("X-Spam-Flag") && copy.contains("\nSubject: Notice\n"), "{copy}");
        assert!(home.count("ham") == 1 && home.train("ham", &copy).out.contains("already known 1"));
        quarantine(&home, &format!("release {id}")).fails_with("no mail is held");
        assert_eq!(home.run("history --only held").out, "");
    }
}

#[test]
#[ignore = "needs postfix and root"]
fn a_reused_queue_id_releases_nothing_by_mistake() {
    let (home, port) = (Home::knowing(SCAM), free_port());
    let daemon = Daemon::start(&home, "--quarantine-above 6 --history-days 30");
    let _postfix = start_postfix(&home, port, &daemon);
    send_as(port, "ADDR=192.0.2.1", "a.example", &mail(SCAM));
    eventually("it has a row", || held(&home)[0]["id"].is_number());
    let first = held(&home).remove(0);
    let id = first["queue_id"].as_str().unwrap();

    // The first is deleted, and other held mail takes its name.
    home.shell(&format!("postsuper -c $PWD/etc -d {id}")).ok();
    smtp_as(port, &["EHLO a.example"], "other@mail.example", &[&mail(SCAM)]);
    home.shell(&format!("mv queue/hold/* queue/hold/{id}")).ok();
    assert!(held(&home)[0]["id"].is_null());
    quarantine(&home, &format!("release {id}")).fails_with("has reused the queue id");
    quarantine(&home, &format!("release {}", first["id"])).fails_with("is not held");
    assert!(held(&home).len() == 1 && home.count("ham") == 0);
}

#[test]
#[ignore = "needs postfix and root"]
fn a_flood_is_held_and_its_release_teaches_nothing() {
    let (home, port) = (Home::knowing(SCAM), free_port());
    let daemon = Daemon::start(&home, "--outbound-limit 1 --history-days 30");
    let _postfix = start_postfix(&home, port, &daemon);
    for number in 0..2 {
        send_as(port, "ADDR=192.0.2.1 LOGIN=eve", "a.example", &mail(&text("work", number)));
    }
    eventually("it has a row", || held(&home)[0]["login"] == "eve");
    quarantine(&home, &format!("release {}", held(&home)[0]["id"])).ok();
    assert!(!delivered(&home, &text("work", 1)).contains("X-Spam") && home.count("ham") == 0);
}
