//! `spamlsh digest`.

use super::{FrontEnd, aged, open, record, rows, titled};
use crate::support::Home;
use crate::support::mail::{MEMO, SCAM};
use spamlsh::internals::history::{Action, Actor, Draft, NewRow, Place, Program, Via};
use spamlsh::internals::mail::envelope::Envelope;
use spamlsh::internals::mail::header::Address;

/// The subjects, in order.
fn listed(digest: &str) -> Vec<&str> {
    let items = digest.lines().filter_map(|line| line.trim_start().split_once(". "));
    items.filter(|(number, _)| number.parse::<u32>().is_ok()).map(|(_, subject)| subject).collect()
}

#[test]
fn it_lists_what_lies_in_junk_unanswered_and_the_most_doubtful_first() {
    let home = Home::knowing(SCAM);
    home.run("digest").fails_with("no history");
    let watcher = FrontEnd::new(&home, None, Program::Watch);
    let actor = |key| Actor::watcher("/mail/ana", key, None);
    let mail = [
        ("Cheque at https://WWW.draw.example", SCAM, Action::Moved, 0),
        ("=?utf-8?q?Trip=0ABcc:_x=1B?=", MEMO, Action::Junked, 0),
        ("Shed", MEMO, Action::Kept, 0),
        ("Rescued", SCAM, Action::Moved, 0),
        ("Answered", SCAM, Action::Moved, 0),
        ("Old", SCAM, Action::Moved, 9),
        ("Late", &SCAM[..200], Action::Kept, 9),
    ];
    let rows = mail.into_iter().zip(1..).map(|((subject, body, action, age), key)| {
        aged(NewRow::new(watcher.draft(&titled(subject, body)), actor(key), action, 30), age)
    });
    open(&home).append(&rows.collect::<Vec<_>>()).unwrap();
    watcher.recorder.add(Draft::default(), actor(7), Action::Moved);
    watcher.recorder.locate("/mail/ana", vec![(4, Place::Inbox)]);
    watcher.recorder.flush();
    home.run("correct --spam 5").ok();

    let digest = home.run("digest").ok().out;
    assert_eq!(
        listed(&digest),
        ["Trip Bcc: x", "Late", "Cheque at https[:]//WWW[.]draw.example"],
        "{digest}"
    );
    assert!(
        digest.contains("Subject: spamlsh: 3 messages were") && digest.contains("Your provider or a rule")
    );
    assert!(listed(&home.run("digest --since 2w").ok().out).contains(&"Old"));
}

#[test]
fn a_user_is_told_of_their_own_held_and_flagged_mail() {
    let home = Home::knowing(SCAM);
    let server = FrontEnd::new(&home, Some(30), Program::OneRun);
    for (subject, to, login) in
        [("Held", "ana", None), ("Bo's", "bo", None), ("Outgoing", "ana", Some("ana"))]
    {
        let envelope = Envelope {
            recipients: Address::parse(&format!("{to}@firm.example")).into_iter().collect(),
            queue_id: Some("4F1".into()),
            login: login.map(String::from),
            ..Envelope::default()
        };
        let drafted = server.engine.classify_drafted(
            &server.recorder,
            titled(subject, MEMO).as_bytes(),
            &envelope,
            None,
        );
        server.recorder.add(drafted.unwrap().1, Actor::new(Via::Milter, None), Action::Quarantined);
    }
    record(&home, "--for-user ana@firm.example", &titled("Flagged", SCAM));
    home.run("correct --ham 1").ok();
    let digest = home.run("digest --user ana@firm.example").ok().out;
    assert_eq!(listed(&digest), ["Held", "Flagged"], "{digest}");
    assert!(digest.contains("\nTo: ana@firm.example\n") && digest.contains("spamlsh quarantine release 4F1"));
}

#[test]
fn it_is_never_spam_and_never_learned_but_a_forged_one_gains_nothing() {
    let home = Home::knowing(SCAM);
    record(&home, "", &titled("Cheque", SCAM));
    let digest = home.run("digest").ok().out;
    home.run("block spamlsh@localhost").ok();
    let delivered =
        format!("Received: by mx.home.example; 2 Mar 2026 10:00 +0000\n{digest}\n").replace('\n', "\r\n");
    assert_eq!(home.judge(&delivered)["verdict"], "ham");
    record(&home, "", &delivered);
    for lesson in ["--spam", "--ham"] {
        home.feed(&format!("train {lesson} --history-days 30"), &delivered).ok();
    }
    assert_eq!((home.count("spam"), home.count("ham"), rows(&home, "").len()), (1, 0, 1));

    let elsewhere = Home::knowing(SCAM);
    record(&elsewhere, "", &titled("Cheque", SCAM));
    for forged in [
        format!("{digest}\n{SCAM}"),
        digest.replace("Subject: spamlsh", "Subject: Call us"),
        digest.replace("text/plain", "text/html"),
        format!("Subject: Call us\n{digest}"),
        elsewhere.run("digest").ok().out,
    ] {
        assert_eq!(home.judge(&forged)["verdict"], "spam", "{forged}");
    }
}

#[test]
fn it_names_an_account_that_fails() {
    let home = Home::new();
    home.shell("mkdir -p Mail/cur Mail/new Mail/tmp && spamlsh watch --once Mail && rm -r Mail").ok();
    assert!(!home.run("digest").ok().out.contains("needs you"));
    assert_eq!(home.run("watch --once Mail").code, 2);
    let digest = home.run("digest").ok().out;
    assert!(
        digest.contains("Subject: spamlsh: an account needs you") && digest.contains("failing"),
        "{digest}"
    );
}
