//! Servers that refuse, hang up, count bytes, or keep mail as Gmail does. Dovecot plays them all.

use super::Account;
use super::relay::Relay;
use crate::support::daemon::Server;
use crate::support::eventually;
use crate::support::mail::{MEMO, SCAM, mail, text};

impl Account {
    /// Straight into the Maildir, which is quick. `folder` is empty for the inbox.
    fn fill(&self, folder: &str, messages: impl IntoIterator<Item = String>) {
        for (number, message) in messages.into_iter().enumerate() {
            let name = format!("{}.M{}.test", 1_000_000_000 + number, crate::support::serial());
            self.home.write(&format!("mail/Maildir/{folder}/cur/{name}:2,S"), message);
        }
        self.home
            .shell(&format!(
                "mkdir -p 'mail/Maildir/{folder}/new' 'mail/Maildir/{folder}/tmp' && chown -R nobody mail"
            ))
            .ok();
    }
}

fn letters(count: u32) -> Vec<String> {
    (0..count).map(|seed| mail(&text("garden", seed))).collect()
}

fn is_for_bodies(command: &str) -> bool {
    command.contains("BODY.PEEK[]")
}

#[test]
#[ignore = "needs dovecot-imapd and root"]
fn a_throttled_pass_waits_and_skips_nothing() {
    let account = Account::new("");
    account.fill("", letters(80));
    let relay = Relay::to(account.port);
    let mut requests = 0;
    relay.answer(move |command| {
        requests += u32::from(is_for_bodies(command));
        let refusal = "TAG NO Request is throttled. Suggested Backoff Time: 100 milliseconds";
        (is_for_bodies(command) && requests == 2).then(|| refusal.into())
    });
    assert!(account.once(&relay.url).ok().err.contains("throttled"));
    assert_eq!(account.learned(), [0, 80]);
    assert_eq!(relay.take().1.iter().filter(|command| is_for_bodies(command)).count(), 3);
}

#[test]
#[ignore = "needs dovecot-imapd, faketime and root"]
fn a_first_run_takes_the_newest_mail_within_each_days_allowance_and_filters_meanwhile() {
    let account = Account::new("");
    let old = letters(60);
    account.fill(".Junk", [mail(SCAM)]);
    account.fill(".Archive", old.clone());
    let once = "--daily-download 20K";
    assert!(account.once(once).ok().err.contains("left for later"));
    let [_, first_day] = account.learned();
    assert!((30..60).contains(&first_day), "{first_day}");
    account.home.train("ham", &old[59]);
    assert_eq!(account.learned()[1], first_day, "the newest is among them");

    account.add("INBOX", SCAM);
    account.doveadm("move", "Junk mailbox Archive uid 60");
    account.once(once).ok();
    assert_eq!((account.learned(), account.count("INBOX")), ([2, first_day - 1], 0));
    let url = format!("imap://reader@127.0.0.1:{}", account.port);
    let tomorrow =
        format!("faketime -f +25h spamlsh watch --once {once} --password-command 'cat password' {url}");
    account.home.shell(&tomorrow).ok();
    assert_eq!(account.learned(), [2, 59]);
}

#[test]
#[ignore = "needs dovecot-imapd and root"]
fn a_message_that_the_server_cannot_read_stops_no_other() {
    for settings in ["", "imap_fetch_failure = no-after"] {
        let account = Account::new(settings);
        account.fill("", letters(9));
        account.doveadm("fetch", "size.virtual all");
        account.home.shell("chmod 0 mail/Maildir/cur/1000000003.*").ok();
        assert!(account.once("").ok().err.contains("left for later"));
        assert_eq!(account.learned(), [0, 8]);
        account.home.shell("chmod 644 mail/Maildir/cur/*").ok();
        account.once("").ok();
        assert_eq!(account.learned(), [0, 9]);
    }
}

#[test]
#[ignore = "needs dovecot-imapd and root"]
fn a_vague_refusal_of_one_message_or_folder_stops_no_other_and_is_tried_again() {
    let account = Account::taught("");
    account.fill(".Archive", letters(1));
    (0..3).for_each(|_| account.add("INBOX", SCAM));
    let relay = Relay::to(account.port);
    relay.answer(|command| {
        let is_refused =
            command.contains("Archive") || (is_for_bodies(command) && command.starts_with("UID FETCH 2"));
        is_refused.then(|| "TAG NO [UNAVAILABLE] Server error - Please try again later".into())
    });
    let _watcher =
        Server::start(&account.home, &mut account.watch(&format!("--settle-days 0 {}", relay.url)));
    eventually("the others are moved", || account.count("Junk") == 3);
    relay.answer(|_| None);
    eventually("the rest follows", || account.count("Junk") == 4 && account.learned()[1] == 2);
}

#[test]
#[ignore = "needs dovecot-imapd and root"]
fn moves_go_in_one_command_and_a_refused_one_stops_no_other() {
    let account = Account::taught("");
    let relay = Relay::to(account.port);
    (0..5).for_each(|_| account.add("INBOX", SCAM));
    account.once(&relay.url).ok();
    let moves: Vec<_> = relay.take().1.into_iter().filter(|command| command.contains("MOVE")).collect();
    assert_eq!(moves, ["UID MOVE 2:6 \"Junk\""]);
    (0..3).for_each(|_| account.add("INBOX", SCAM));
    relay.answer(|command| command.starts_with("UID MOVE 7").then(|| "TAG NO [LIMIT] Too large".into()));
    account.once(&relay.url).fails_with("Too large");
    assert_eq!([account.count("INBOX unseen"), account.count("Junk")], [1, 8]);
    account.once("").ok();
    assert_eq!((account.count("INBOX unseen"), account.learned()), (0, [1, 1]));
}

#[test]
#[ignore = "needs dovecot-imapd and root"]
fn a_copy_that_never_arrives_leaves_the_original() {
    let account = Account::taught("imap_capability = IMAP4rev1 UIDPLUS");
    let relay = Relay::to(account.port);
    relay.answer(|command| command.starts_with("UID COPY").then(|| "TAG OK Done".into()));
    account.add("INBOX", SCAM);
    account.once(&relay.url).fails_with("no copy");
    assert_eq!(account.count("INBOX unseen undeleted"), 1);
}

#[test]
#[ignore = "needs dovecot-imapd and root"]
fn a_line_that_cannot_be_read_is_shown() {
    let account = Account::new("");
    let relay = Relay::to(account.port);
    relay.answer(|command| {
        command.starts_with("LIST").then(|| "* LIST (\\Odd \"/\" Junk\r\nTAG OK Done".into())
    });
    account.once(&relay.url).fails_with("cannot be read: * LIST (\\Odd");
}

#[test]
#[ignore = "needs dovecot-imapd and root"]
fn a_password_command_may_fail_once_and_a_login_that_has_worked_is_tried_again() {
    let account = Account::taught("");
    let relay = Relay::to(account.port);
    let mut watch = account.watch(&relay.url);
    watch.env("SPAMLSH_PASSWORD_COMMAND", "! mkdir tried 2>/dev/null && cat password");
    let watcher = Server::start(&account.home, &mut watch);
    account.add("INBOX", SCAM);
    eventually("the spam is moved", || account.count("Junk") == 2);
    let mut script = vec![("AUTHENTICATE", "TAG NO Go away"), ("IDLE", "* BYE Closing")];
    relay.answer(move |command| {
        script.pop_if(|(start, _)| command.starts_with(*start)).map(|(_, reply)| reply.into())
    });
    eventually("the login is refused", || watcher.log().contains("Go away"));
    account.add("INBOX", SCAM);
    eventually("the spam is moved", || account.count("Junk") == 3);
}

#[test]
#[ignore = "needs dovecot-imapd and root"]
fn one_message_costs_little_in_a_large_inbox_and_a_rescue_to_any_folder_is_seen() {
    for settings in ["", "imap_capability = IMAP4rev1 IDLE MOVE UIDPLUS"] {
        let account = Account::new(settings);
        account.fill("", letters(1500));
        account.fill(".Junk", [mail(SCAM)]);
        account.doveadm("mailbox create", "$(seq -f List%g 100)");
        let relay = Relay::to(account.port);
        account.once(&relay.url).ok();
        relay.take();
        let _watcher = Server::start(&account.home, &mut account.watch(&relay.url));
        let await_rest = || {
            let mut bytes = 0;
            eventually("it idles", || {
                let (more, commands) = relay.take();
                bytes += more;
                commands.last().is_some_and(|command| command == "IDLE")
            });
            bytes
        };
        await_rest();
        account.doveadm("expunge", "mailbox INBOX uid 700");
        account.add("INBOX", &format!("{SCAM} Hurry."));
        eventually("the spam is moved", || account.count("Junk") == 2);
        let bytes = await_rest();
        assert!(bytes < 20_000, "{bytes} bytes with {settings}");
        relay.take();
        account.doveadm("move", "List77 mailbox Junk body Hurry");
        account.doveadm("flags add", "'$Junk' mailbox INBOX uid 3");
        eventually("both corrections are learned", || account.learned() == [2, 1500]);
        assert!(relay.take().1.iter().filter(|command| *command == "IDLE").count() < 8);
    }
}

#[test]
#[ignore = "needs dovecot-imapd and root"]
fn gmails_archive_is_ham_and_each_message_is_fetched_once() {
    let uses = [("All Mail", "All"), ("Spam", "Junk"), ("Sent Mail", "Sent")].map(|(name, role)| {
        format!("mailbox \"[Gmail].{name}\" {{\n auto = create\n special_use = \\{role}\n }}\n")
    });
    let account = Account::new(&format!("namespace inbox {{\n{}}}", uses.concat()));
    let all: Vec<_> = (0..9).map(|seed| mail(&format!("{}\n", text("garden", seed)).repeat(200))).collect();
    for (folder, messages) in [
        ("", &all[..3]),
        (".Label", &all[1..5]),
        (".[Gmail].Sent Mail", &all[5..7]),
        (".[Gmail].All Mail", &all),
    ] {
        account.fill(folder, messages.to_vec());
    }
    account.fill(".[Gmail].Spam", [mail(SCAM)]);
    let relay = Relay::to(account.port);
    account.once(&relay.url).ok();
    assert_eq!(account.learned(), [1, 7]);
    assert!(relay.take().0 < 10 * all[0].len());

    // A copy that All Mail still shows is no rescue, before or after Spam is emptied.
    account.add("INBOX", SCAM);
    account.doveadm("copy", "'[Gmail].All Mail' mailbox INBOX unseen");
    account.once(&relay.url).ok();
    assert_eq!(account.count("'[Gmail].Spam'"), 2);
    account.doveadm("expunge", "mailbox '[Gmail].Spam' all");
    account.once(&relay.url).ok();
    assert_eq!(account.learned(), [1, 7]);
}

#[test]
#[ignore = "needs dovecot-imapd and root"]
fn another_host_name_or_port_is_the_same_mailbox_and_another_account_is_not() {
    let account = Account::taught("");
    account.add("INBOX", SCAM);
    account.once("").ok();
    for url in [format!("imap://Reader@localhost:{}", account.port), Relay::to(account.port).url] {
        account.once(&url).ok();
        assert_eq!(account.learned(), [1, 1], "a first run would learn the watcher's own move");
    }
    assert_eq!(account.home.run("status --json").json()[0]["accounts"].as_array().unwrap().len(), 1);
    let other = Account::new("");
    other.fill("", [mail(MEMO)]);
    account.once(&format!("imap://reader@127.0.0.1:{}", other.port)).ok();
    assert_eq!(account.learned(), [1, 2]);
}

#[test]
#[ignore = "needs dovecot-imapd and root"]
fn a_self_signed_certificate_is_accepted_only_if_it_is_the_one_named() {
    let mut account = Account::new("ssl = yes");
    account.stop();
    let new = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=127.0.0.1";
    account
        .home
        .shell(&format!("{new} -keyout server.key -out server.pem && {new} -keyout x.key -out other.pem"))
        .ok();
    account.start();
    account.once("").fails_with("self-signed");
    account.once("--ca-file other.pem").fails_with("certificate");
    account.once("--ca-file server.pem").ok();
}

#[test]
#[ignore = "needs dovecot-imapd and root"]
fn a_certificate_of_version_1_is_named_as_such() {
    let mut account = Account::new("ssl = yes");
    account.stop();
    // OpenSSL 3.2 and later make version 3 unless they are told otherwise.
    let request =
        "openssl req -new -newkey rsa:2048 -nodes -subj /CN=127.0.0.1 -keyout server.key -config /dev/null";
    account.home.shell(&format!("{request} -x509v1 -out server.pem || {request} -x509 -out server.pem")).ok();
    account.start();
    account.once("--ca-file server.pem").fails_with("version 1");
}

#[test]
#[ignore = "needs dovecot-imapd and root"]
fn a_server_that_wants_a_name_gets_one_and_a_bearer_token_logs_in() {
    let account = Account::new("auth_mechanisms = plain oauthbearer");
    account.home.write("users", "reader:{PLAIN}token123\n");
    account.home.write("password", "token123");
    let (relay, mut is_named) = (Relay::to(account.port), false);
    relay.answer(move |command| {
        is_named |= command.starts_with("ID (\"name\" \"spamlsh\"");
        (!is_named && command.starts_with("EXAMINE")).then(|| "TAG NO EXAMINE Unsafe Login".into())
    });
    let flags = format!("--oauth2 {}", relay.url);
    account.once(&flags).ok();
    eventually("the login is logged", || account.home.read("log").contains("method=OAUTHBEARER"));
    account.home.write("password", "expired");
    account.once(&flags).fails_with("token");
}

#[test]
#[ignore = "needs dovecot-imapd and root"]
fn a_full_mailbox_and_imap_that_is_off_are_not_taken_for_throttling() {
    let account = Account::taught("");
    let relay = Relay::to(account.port);
    account.add("INBOX", SCAM);
    relay.answer(|command| {
        command.starts_with("UID MOVE").then(|| "TAG NO [OVERQUOTA] Quota exceeded".into())
    });
    account.once(&relay.url).fails_with("mailbox is full");
    assert_eq!(relay.take().1.iter().filter(|command| command.starts_with("UID MOVE")).count(), 1);
    relay.answer(|command| {
        command.starts_with("EXAMINE").then(|| "TAG BAD User is authenticated but not connected.".into())
    });
    account.add("INBOX", MEMO);
    account.once(&relay.url).fails_with("IMAP may be turned off");
}

#[test]
#[ignore = "needs dovecot-imapd and root"]
fn the_rest_of_a_partial_answer_is_asked_for() {
    let account = Account::new("imap_capability = +MESSAGELIMIT=2");
    account.fill("", letters(5));
    account.fill(".Junk", [mail(SCAM)]);
    let relay = Relay::to(account.port);
    let part = "* 5 FETCH (UID 5 FLAGS (\\Seen))\r\n* 4 FETCH (UID 4 FLAGS (\\Seen))\r\nTAG OK [MESSAGELIMIT 2 4] Done";
    let mut is_inbox = false;
    relay.answer(move |command| {
        is_inbox = if command.starts_with("EXAMINE") { command.contains("INBOX") } else { is_inbox };
        (is_inbox && command == "UID FETCH 1:* (UID FLAGS)").then(|| part.into())
    });
    account.once(&relay.url).ok();
    assert_eq!(account.learned(), [1, 5]);
    let commands = relay.take().1;
    assert!(
        commands.contains(&"UID FETCH 1:3 (UID FLAGS)".into())
            && commands.contains(&"UID FETCH 1:2 (UID BODY.PEEK[])".into())
    );
}

#[test]
#[ignore = "needs dovecot-imapd and root"]
fn a_move_after_a_correction_wins_by_the_servers_save_date_and_a_digest_is_appended() {
    let account = Account::taught("");
    account.add("INBOX", &format!("{SCAM} Hurry."));
    account.once("--digest 7d").ok();
    assert_eq!(account.count("INBOX unseen"), 1);
    let id = account.home.run("history --json").json()[0]["id"].to_string().replace('"', "");
    account.home.run(&format!("correct --spam {id}")).ok();
    // The date is to the second.
    std::thread::sleep(std::time::Duration::from_millis(1100));
    account.doveadm("move", "INBOX mailbox Junk body Hurry");
    account.doveadm("flags add", r"'\Seen' mailbox INBOX");
    account.once("--digest 7d --settle-days 0").ok();
    assert_eq!((account.learned(), account.count("INBOX")), ([1, 2], 3));
}
