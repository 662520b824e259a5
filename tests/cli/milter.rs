//! What the milter makes of a message's envelope, and what it has the mail server do.

use crate::support::Home;
use crate::support::daemon::Daemon;
use crate::support::mail::{MEMO, SCAM, mail, mail_from, mbox, numbered};
use crate::support::milter::{STRANGER, Smtp, send_all};

#[test]
fn a_message_scores_as_it_will_when_it_is_delivered() {
    const SPAMMERS: [&str; 4] = ["dialup.example", "cable.example", "dsl.example", "mobile.example"];
    const FRIENDS: [&str; 4] = ["relay.example", "smtp.example", "post.example", "out.example"];
    let delivered = |host: &str, message: &str| {
        format!(
            "Received: from {host} ({host} [192.0.2.50])\n\tby mx.home.example (Postfix) with \
             ESMTP id 4F1\n\tfor <reader@home.example>; Mon, 2 Mar 2026 10:00:00 +0000\n{message}"
        )
    };
    // Only the client tells the two classes apart.
    let home = Home::new();
    home.feed("train", mbox((0..80).map(|n| delivered(SPAMMERS[n as usize % 4], &numbered("offer", n)))))
        .ok();
    home.feed(
        "train --ham",
        mbox((80..160).map(|n| delivered(FRIENDS[n as usize % 4], &numbered("offer", n)))),
    )
    .ok();
    let daemon = Daemon::start(&home, "");
    let message = numbered("offer", 900);
    let scores = [SPAMMERS[0], FRIENDS[0]].map(|host| {
        let stamped = home.feed("filter", delivered(host, &message)).ok().out;
        let status = stamped.lines().find_map(|line| line.strip_prefix("X-Spam-Status: "));
        assert_eq!(Smtp { host, ..STRANGER }.send(daemon.milter, &message).added("X-Spam-Status"), status);
        status.unwrap().to_owned()
    });
    assert_ne!(scores[0], scores[1]);
}

#[test]
fn a_users_own_mail_is_not_marked_and_makes_correspondents() {
    let home = Home::knowing(SCAM);
    home.run("allow friend.example --user-models users --user Ana").ok();
    let daemon = Daemon::start(&home, "--user-models users --reject-above 5");
    let question =
        format!("From: ana@home.example\nTo: bo@work.example\nMessage-ID: <q1@home.example>\n\n{MEMO}\n");
    let ana = Smtp { login: Some("ana@home.example"), ..STRANGER };
    let replies = send_all(daemon.milter, &[(ana, &question), (STRANGER, &mail(SCAM))]);
    assert!(replies[0].0 == ["c"] && replies[1].has('y'), "{replies:?}");

    let answer = format!("In-Reply-To: <q1@home.example>\n{}", mail_from("bo@work.example", SCAM));
    let to = |recipients| Smtp { recipients, ..STRANGER }.send(daemon.milter, &answer);
    assert!(to(&["ana@home.example"]).finds("REPLY") && to(&["cy@home.example"]).has('y'));
    let log = daemon.server.log();
    let is_of_her_own_mail =
        |line: &str| line.contains("action=skip verdict=ham ") && line.contains(" login=ana@home.example");
    assert!(log.lines().any(is_of_her_own_mail), "{log}");
}

#[test]
fn mail_is_stopped_only_if_no_recipient_wants_it() {
    let home = Home::knowing(SCAM);
    home.run("block news.example").ok();
    home.run("allow news.example --user-models users --user Bob").ok();
    home.run("allow else.example --user-models users --user dan").ok();
    let daemon = Daemon::start(&home, "--user-models users --reject-above 20 --quarantine-above 6");
    let fate = |message: &str, recipients| {
        let replies = Smtp { recipients, ..STRANGER }.send(daemon.milter, message);
        [replies.has('y'), replies.has('q'), replies.is_marked()]
    };
    let news = mail_from("a@news.example", MEMO);
    assert_eq!(fate(&news, &["carl@home.example", "dan@home.example"]), [true, false, false]);
    assert_eq!(fate(&news, &["carl@home.example", "BOB+news@home.example"]), [false, false, true]);
    assert_eq!(fate(&news, &["bob@home.example", "bob@other.example"]), [false, false, false]);
    assert_eq!(fate(&mail(SCAM), &["carl@home.example", "bob@home.example"]), [false, true, false]);
    let metrics = daemon.metrics();
    for line in
        ["reject", "mark", "accept", "quarantine"].map(|it| format!("actions_total{{action=\"{it}\"}} 1\n"))
    {
        assert!(metrics.contains(&line), "{line}{metrics}");
    }
    assert!(metrics.contains("model_up 1\n") && metrics.contains("model_messages{label=\"spam\"} 1\n"));
    home.run("serve --milter 0 --quarantine-above 3").fails_with("quarantine ham");
}

#[test]
fn a_client_from_outside_cannot_vouch_for_itself() {
    const PASS: &str = "Authentication-Results: mx.home.example; dmarc=pass header.from=bank.example\n";
    const HOP: &str = "Received: from a (a [192.0.2.50]) by relay.example\n";
    let home = Home::knowing(SCAM);
    let flags = "--authserv-id mx.home.example --trusted-networks 198.51.100.0/24";
    let daemon = Daemon::start(&home, flags);
    let passes = |daemon: &Daemon, client, fields: &[&str]| {
        let message = fields.concat() + &mail_from("a@bank.example", MEMO);
        Smtp { client, ..STRANGER }.send(daemon.milter, &message).finds("DMARC_PASS")
    };
    assert!(!passes(&daemon, "192.0.2.50", &[PASS]) && !passes(&daemon, "192.0.2.50", &[PASS, HOP]));
    assert!(passes(&daemon, "198.51.100.7", &[PASS, HOP]) && !passes(&daemon, "198.51.100.7", &[HOP, PASS]));
    assert_eq!(daemon.server.log().matches("client=192.0.2.50 ").count(), 4);
    assert!(passes(
        &Daemon::start(&home, &format!("{flags} --trust-earlier-filters")),
        "192.0.2.50",
        &[PASS]
    ));
}

#[test]
fn the_log_line_tells_who_sent_what_to_whom() {
    let home = Home::knowing(SCAM);
    let daemon = Daemon::start(&home, "--header-prefix X-Spamlsh");
    let message = format!(
        "X-Spam-Flag: NO\nX-Spamlsh-Flag: NO\nMessage-ID: <a b\x1b=c@d>\nSubject: Secret\n\n{SCAM}\n"
    );
    let replies =
        Smtp { recipients: &["b@home.example", "c@home.example"], ..STRANGER }.send(daemon.milter, &message);
    assert!(
        replies.0[0] == "mX-Spamlsh-Flag" && replies.added("X-Spamlsh-Flag") == Some("YES"),
        "{replies:?}"
    );
    assert!(!replies.0.concat().contains("X-Spam-"));
    let log = daemon.server.log();
    let line = log.lines().last().unwrap();
    let who = " client=192.0.2.50 from=<a@mail.example> to=<b@home.example>,<c@home.example> message-id=<a?b?=c@d> ";
    assert!(line.starts_with("milter id=4F1 action=mark verdict=spam ") && line.contains(who), "{line}");
    assert!(line.contains("SIMILARITY(") && !log.contains("Secret"), "{line}");
}
