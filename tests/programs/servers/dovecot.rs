//! Dovecot 2.3 and 2.4, which teach what the user moves.

use super::{Dialogue, Stopper, in_debian_13};
use crate::support::daemon::{Server, connect, free_port};
use crate::support::mail::{MEMO, SCAM, mail, text};
use crate::support::{BINARY, Home, PROJECT, run};
use std::io::BufReader;

#[derive(Clone, Copy, PartialEq)]
enum Version {
    V2_3,
    V2_4,
}

fn configuration(version: Version, has_other_filter: bool, root: &str, port: u16) -> String {
    // As a site has them that also teaches another filter.
    let others_rules = match version {
        Version::V2_3 => format!(
            "plugin {{
 sieve_plugins = sieve_imapsieve sieve_extprograms
 sieve_global_extensions = +vnd.dovecot.pipe +editheader
 sieve_pipe_bin_dir = {root}other
 imapsieve_mailbox1_name = Pourriel
 imapsieve_mailbox1_causes = COPY
 imapsieve_mailbox1_before = file:{root}other/report.sieve
}}"
        ),
        Version::V2_4 => format!(
            "sieve_global_extensions {{\n editheader = yes\n}}
sieve_pipe_bin_dir = {root}other
mailbox Pourriel {{\n sieve_script other {{\n type = before\n cause = copy\n path = {root}other/report.sieve\n }}\n}}"
        ),
    };
    let others_rules = if has_other_filter { &others_rules } else { "" };
    let accounts = match version {
        Version::V2_3 => {
            format!(
                "disable_plaintext_auth = no
mail_location = maildir:~/Maildir
passdb {{\n driver = static\n args = password=secret\n}}
userdb {{\n driver = static\n args = uid=nobody gid=nogroup home={root}mail\n}}"
            )
        }
        Version::V2_4 => {
            format!(
                "dovecot_config_version = 2.4.0
dovecot_storage_version = 2.4.0
auth_allow_cleartext = yes
mail_driver = maildir
mail_path = ~/Maildir
passdb static {{\n password = secret\n}}
userdb static {{\n fields {{\n uid = nobody\n gid = nogroup\n home = {root}mail\n }}\n}}"
            )
        }
    };
    format!(
        "{accounts}
base_dir = {root}run
state_dir = {root}state
log_path = {root}log
listen = 127.0.0.1
protocols = imap
ssl = no
service imap-login {{\n chroot =\n inet_listener imap {{\n port = {port}\n }}\n}}
service anvil {{\n chroot =\n}}
namespace inbox {{
  inbox = yes
  mailbox Pourriel {{\n auto = create\n special_use = \\Junk\n }}
  mailbox Corbeille {{\n auto = create\n special_use = \\Trash\n }}
  mailbox Partis {{\n auto = create\n special_use = \\Sent\n }}
  mailbox Brouillons {{\n auto = create\n special_use = \\Drafts\n }}
}}
{others_rules}
!include_try conf.d/*.conf"
    )
}

/// `work` is given a function that sends commands to Dovecot, logged in as `reader`.
fn with_dovecot(home: &Home, version: Version, settings: &str, work: impl FnOnce(&mut dyn FnMut(&[&str]))) {
    let (root, port) = (home.path("").display().to_string(), free_port());
    std::fs::copy(BINARY, home.path("program")).unwrap();
    home.write("config.toml", settings);
    home.write("dovecot.conf", configuration(version, home.path("other").exists(), &root, port));
    // The recipe keeps its modes, and only its paths change.
    home.shell(&format!(
        "chmod 755 . && mkdir conf.d && install -d -o nobody mail model users && cp -r {PROJECT}/contrib/dovecot recipe &&
         sed -i 's|/usr/bin/spamlsh|{root}program|; s|/etc/spamlsh/|{root}|; s|/etc/dovecot|{root}.|' recipe/*"
    ))
    .ok();
    let program = |name| if version == Version::V2_4 { in_debian_13(home, name) } else { home.program(name) };
    // A second run must change nothing.
    let written = [(); 2].map(|()| {
        run(program("env").arg("recipe/install"), "").ok();
        home.read("conf.d/99-spamlsh.conf")
    });
    assert_eq!(written[0], written[1]);
    let mut dovecot = program("dovecot");
    let mut server = Server::start(home, dovecot.args(["-F", "-c", "dovecot.conf"]));
    let stop = format!("kill {}", server.child.id());
    let _stopper = Stopper(home, &stop);
    server.await_port(port);

    let mut dialogue = Dialogue(BufReader::new(connect(port)));
    dialogue.say("", |line| line.starts_with("* OK"));
    let mut imap = |commands: &[&str]| {
        for command in commands {
            let reply = dialogue.say(&format!("a {command}\r\n"), |line| line.starts_with("a "));
            assert!(reply.starts_with("a OK"), "{command}: {reply}");
        }
    };
    imap(&["LOGIN reader secret"]);
    work(&mut imap);
    assert!(!home.read("log").contains("Error: sieve"));
}

fn append(folder: &str, message: &str) -> String {
    let message = message.replace('\n', "\r\n");
    format!("APPEND {folder} {{{}+}}\r\n{message}", message.len())
}

#[test]
#[ignore = "needs dovecot-imapd, dovecot-sieve and root"]
fn moving_mail_in_dovecot_2_3_trains_the_model() {
    let home = Home::new();
    with_dovecot(&home, Version::V2_3, "model = 'model'", |imap| moves_teach(&home, imap));
}

#[test]
#[ignore = "needs Debian 13 in target/programs, and root"]
fn moving_mail_in_dovecot_2_4_trains_the_model() {
    let home = Home::new();
    with_dovecot(&home, Version::V2_4, "model = 'model'", |imap| moves_teach(&home, imap));
}

#[test]
#[ignore = "needs dovecot-imapd, dovecot-sieve, Debian 13 in target/programs, and root"]
fn one_users_report_teaches_only_that_users_model() {
    for version in [Version::V2_3, Version::V2_4] {
        let home = Home::new();
        with_dovecot(&home, version, "model = 'model'\nuser-models = 'users'", |imap| {
            imap(&[&append("INBOX", &mail(SCAM)), "SELECT INBOX", "MOVE 1 Pourriel"]);
        });
        assert_eq!(home.judge_with("--user-models users --user reader", mail(SCAM))["verdict"], "spam");
        assert_eq!(home.shell("ls model").out, "");
    }
}

#[test]
#[ignore = "needs dovecot-imapd, dovecot-sieve, Debian 13 in target/programs, and root"]
fn another_filter_goes_on_learning_beside_us() {
    for version in [Version::V2_3, Version::V2_4] {
        let home = Home::new();
        home.write(
            "other/report.sieve",
            r#"require ["vnd.dovecot.pipe", "copy", "editheader"]; pipe :copy "report";"#,
        );
        home.write("report", format!("#!/bin/sh\ncat >{}\n", home.path("mail/reported").display()));
        home.shell("install -m 755 report other && chown nobody other").ok();
        with_dovecot(&home, version, "model = 'model'", |imap| {
            imap(&[&append("INBOX", &mail(SCAM)), "SELECT INBOX", "MOVE 1 Pourriel"]);
        });
        assert!(home.read("mail/reported").contains("yearly draw") && home.count("spam") == 1);
    }
}

fn moves_teach(home: &Home, imap: &mut dyn FnMut(&[&str])) {
    let learned = || (home.count("spam"), home.count("ham"));
    let [spam, ham] = [SCAM, MEMO].map(mail);
    imap(&["CREATE Junk", "CREATE Trash", "CREATE Pourriel.Old"]);
    imap(&[&append("INBOX", &spam), &append("INBOX", &ham), "SELECT INBOX", "MOVE 1:2 Pourriel"]);
    assert_eq!((learned(), home.ruling(&spam)), ((2, 0), "spam similarity".into()));

    imap(&["SELECT Pourriel", "COPY 1 Corbeille", "COPY 1 Trash", "MOVE 1:2 Pourriel.Old"]);
    imap(&[&append("Partis", &spam), &append("Brouillons", &spam), &append("Corbeille", &spam)]);
    assert_eq!(learned(), (2, 0));

    imap(&["SELECT Pourriel.Old", "MOVE 2 INBOX"]);
    assert_eq!((learned(), home.ruling(&ham)), ((1, 1), "ham none".into()));
    imap(&["COPY 1 Junk", &append("Pourriel.Old", &ham)]);
    assert_eq!(learned(), (2, 0));
    imap(&[&append("INBOX", &ham), &append("INBOX", &mail(&text("upload", 1)))]);
    assert_eq!(learned(), (1, 1));
    imap(&[&append("INBOX", &format!("X-Spam-Flag: YES\n{}", mail(&text("flagged", 2))))]);
    assert_eq!(learned(), (1, 2));
    imap(&["SELECT Junk", "MOVE 1 INBOX"]);
    assert_eq!(learned(), (0, 3));
}
