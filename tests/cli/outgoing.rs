//! Mail that the site's own people send.

use crate::support::daemon::{Daemon, exchange};
use crate::support::mail::{MEMO, SCAM, mail, mail_from, text};
use crate::support::milter::{STRANGER, Smtp};
use crate::support::{Home, eventually};
use serde_json::Value;

const EVE: Smtp =
    Smtp { login: Some("eve"), sender: "eve@home.example", recipients: &["pal@else.example"], ..STRANGER };

fn letter(number: u32, body: &str) -> String {
    format!(
        "From: eve@home.example\nTo: pal@else.example\nMessage-ID: <letter{number}@home.example>\n\n{body}\n"
    )
}

fn rows(home: &Home, count: usize) -> Vec<Value> {
    eventually("the rows are written", || home.run("history --json").json().len() == count);
    home.run("history --json").json()
}

#[test]
fn a_login_past_its_limit_is_held_even_with_no_model_a_large_message_or_a_reload() {
    let home = Home::new();
    let daemon = Daemon::start(&home, "--outbound-limit 4 --history-days 1 --max-size 2K");
    let two = Smtp { recipients: &["a@else.example", "b@else.example"], ..EVE };
    assert_eq!(two.send(daemon.milter, &letter(0, &MEMO.repeat(20))).0, ["c"]);
    assert_eq!(two.send(daemon.milter, &letter(1, MEMO)).0, ["c"]);
    daemon.server.signal("HUP");
    eventually("it has reloaded", || daemon.server.log().contains("reloaded"));
    for message in [letter(2, MEMO), letter(3, &MEMO.repeat(20))] {
        let replies = Smtp { login: Some("EVE"), ..EVE }.send(daemon.milter, &message);
        assert!(replies.has('q') && !replies.has('i'), "{replies:?}");
    }
    assert_eq!(Smtp { login: Some("ana"), ..EVE }.send(daemon.milter, &letter(4, MEMO)).0, ["c"]);
    assert!(daemon.server.log().contains("login=EVE has passed the outbound-limit of 4"));
    assert!(daemon.metrics().contains("outbound_limited_total 2\n") && home.stats()["sent"] == 2);
    let mut actions: Vec<_> = rows(&home, 3).iter().map(|row| row["action"].to_string()).collect();
    actions.sort();
    assert_eq!(actions.concat(), r#""quarantined""sent""sent""#);

    // HTTP has no hold.
    let head = format!("POST /checkv2 HTTP/1.0\r\nUser: eve\r\nContent-Length: {}\r\n\r\n", MEMO.len());
    assert!(exchange(daemon.http(), head + MEMO).contains(r#""action":"soft reject""#));
}

#[test]
fn only_attachments_and_rules_stop_it() {
    let home = Home::knowing(SCAM);
    let rule =
        |name: &str, points| format!("[[rule]]\nname = '{name}'\nbody = '{name}'\npoints = {points}\n");
    let rules = rule("mild", 5.5) + &rule("grave", 7.0) + &rule("secret", 20.0);
    home.write("rules.toml", format!("block-attachments = ['exe']\n{rules}"));
    let program = "From: eve@home.example\nContent-Type: application/octet-stream; name=a.exe\n\nMZ\n";
    let fate = |daemon: &Daemon, message: &str| {
        EVE.send(daemon.milter, message).0.iter().map(|reply| &reply[..1]).collect::<String>()
    };
    let strict = Daemon::start(&home, "--config rules.toml --quarantine-above 6 --reject-above 15");
    let fates = [SCAM, "mild", "grave", "secret"].map(|body| fate(&strict, &letter(0, body)));
    assert_eq!(fates, ["c", "c", "qc", "y"]);
    assert_eq!(fate(&strict, program), "qc");
    assert_eq!(fate(&Daemon::start(&home, "--config rules.toml"), program), "y");
    assert!(home.stats()["sent"] == 0 && strict.metrics().contains("outgoing_total{verdict=\"spam\"} 5\n"));
}

#[test]
fn mail_from_our_networks_is_unmarked_only_if_it_starts_here_and_leaves() {
    const RELAYED: &str = "Received: from a (a [192.0.2.9]) by relay.home.example\n";
    let home = Home::knowing(SCAM);
    let daemon = Daemon::start(&home, "--trusted-networks 198.51.100.0/24");
    let is_marked = |client, sender, recipients, fields: &str| {
        let smtp = Smtp { client, sender, recipients, ..STRANGER };
        smtp.send(daemon.milter, &(fields.to_owned() + &mail(SCAM))).is_marked()
    };
    let (ours, outside): (_, &[&str]) = ("app@home.example", &["a@else.example"]);
    assert!(!is_marked("10.0.0.5", ours, outside, "") && !is_marked("198.51.100.7", ours, outside, ""));
    assert!(is_marked("192.0.2.9", ours, outside, "") && is_marked("198.51.100.7", ours, outside, RELAYED));
    assert!(is_marked("10.0.0.5", ours, &["a@else.example", "b@home.example"], ""));
    // Nothing yet says that else.example is not ours too.
    assert!(is_marked("10.0.0.5", "app@shop.example", outside, ""));
    home.run("own shop.example boss@third.example").ok();
    assert!(!is_marked("10.0.0.5", "app@shop.example", outside, ""));
    assert!(
        is_marked("10.0.0.5", ours, &["a@shop.example"], "")
            && is_marked("10.0.0.5", ours, &["a@third.example"], "")
    );
    assert_eq!(home.stats()["sent"], 0);
}

#[test]
fn forget_by_takes_back_sent_mail_and_keeps_a_colleagues_lesson() {
    for users in ["", "--user-models users"] {
        let home = Home::knowing(SCAM);
        let daemon = Daemon::start(&home, &format!("--history-days 1 {users}"));
        let letters = [1, 2].map(|number| letter(number, &text("work", number)));
        letters.iter().for_each(|letter| drop(EVE.send(daemon.milter, letter)));
        rows(&home, 2);
        home.train("ham", &letters[0]);
        let answer = format!("In-Reply-To: <letter2@home.example>\n{}", mail_from("pal@else.example", SCAM));
        let is_reply =
            || home.judge_with(&format!("--for-user eve {users}"), &answer)["tests"].get("REPLY").is_some();
        assert!(is_reply());
        assert!(home.run(&format!("forget --by eve {users}")).ok().out.contains("2 sent"));
        assert!(!is_reply() && home.count("ham") == 1);
    }
}
