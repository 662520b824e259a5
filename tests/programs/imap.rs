//! `watch` against Dovecot on loopback. `doveadm` plays the owner's mail program.

mod init;
mod mirrors;
mod page;
mod relay;
mod servers;

use crate::support::daemon::{Server, free_port};
use crate::support::mail::{MEMO, SCAM, mail, text};
use crate::support::{Home, Ran, eventually, run};
use std::process::Command;

const PASSWORD: &str = r#"sé "cret\ {3}"#;
const CERTIFY: &str = "new='openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes'
    $new -subj /CN=authority -keyout ca.key -out ca.pem &&
    $new -subj /CN=server -keyout server.key -out server.pem -CA ca.pem -CAkey ca.key \
        -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE";

struct Account {
    server: Option<Server>,
    home: Home,
    port: u16,
    tls_port: u16,
}

impl Account {
    fn new(settings: &str) -> Self {
        let mut account = Self { server: None, home: Home::new(), port: free_port(), tls_port: free_port() };
        let Self { home, port, tls_port, .. } = &account;
        let root = home.path("").display().to_string();
        home.write("password", format!("{PASSWORD}\nsecond line\n"));
        home.write("users", format!("reader:{{PLAIN}}{PASSWORD}\n"));
        home.write(
            "dovecot.conf",
            format!(
                "base_dir = {root}run
state_dir = {root}state
log_path = {root}log
listen = 127.0.0.1
protocols = imap
ssl = no
ssl_cert = <{root}server.pem
ssl_key = <{root}server.key
auth_failure_delay = 0
mail_location = maildir:~/Maildir
passdb {{\n driver = passwd-file\n args = {root}users\n}}
userdb {{\n driver = static\n args = uid=nobody gid=nogroup home={root}mail allow_all_users=yes\n}}
service imap-login {{
  chroot =
  inet_listener imap {{\n port = {port}\n }}
  inet_listener imaps {{\n port = {tls_port}\n }}
}}
service anvil {{\n chroot =\n}}
namespace inbox {{\n inbox = yes\n}}
{settings}\n"
            ),
        );
        home.shell(&format!("chmod 755 . && install -d -o nobody mail && {CERTIFY}")).ok();
        account.start();
        account
    }

    fn start(&mut self) {
        let server =
            Server::start(&self.home, self.home.program("dovecot").args(["-F", "-c", "dovecot.conf"]));
        self.server.insert(server).await_port(self.port);
    }

    fn stop(&mut self) {
        if let Some(mut server) = self.server.take() {
            server.signal("TERM");
            server.child.wait().unwrap();
        }
    }

    /// `rest` is for the shell.
    fn doveadm(&self, command: &str, rest: &str) -> String {
        self.home.shell(&format!("doveadm -c dovecot.conf {command} -u reader {rest}")).ok().out
    }

    fn add(&self, folder: &str, body: &str) {
        self.home.write("message", mail(body));
        self.doveadm("save", &format!("-m '{folder}' <message"));
    }

    fn count(&self, query: &str) -> usize {
        self.doveadm("search", &format!("mailbox {query}")).lines().count()
    }

    fn watch(&self, flags: &str) -> Command {
        let mut command = self.home.command(&format!("watch {flags}"));
        if !flags.contains("://") {
            command.arg(format!("imap://reader@127.0.0.1:{}", self.port));
        }
        command.env("SPAMLSH_PASSWORD_COMMAND", "cat password");
        command
    }

    fn once(&self, flags: &str) -> Ran {
        run(&mut self.watch(&format!("--once {flags}")), "")
    }

    fn learned(&self) -> [u64; 2] {
        ["spam", "ham"].map(|label| self.home.count(label))
    }

    /// After a first run on one spam and one ham.
    fn taught(settings: &str) -> Self {
        let account = Self::new(settings);
        account.doveadm("mailbox create", "Junk");
        account.add("Junk", SCAM);
        account.add("INBOX", MEMO);
        account.doveadm("flags add", r"'\Seen' mailbox INBOX");
        account.once("").ok();
        assert_eq!(account.learned(), [1, 1]);
        account
    }
}

impl Drop for Account {
    fn drop(&mut self) {
        self.stop();
    }
}

#[test]
#[ignore = "needs dovecot-imapd and root"]
fn unread_spam_is_moved_and_a_rescue_is_learned() {
    let account = Account::taught("");
    account.add("INBOX", &format!("{SCAM} Hurry."));
    account.once("").ok();
    assert_eq!([account.count("INBOX"), account.count("Junk unseen")], [1, 2]);
    account.doveadm("move", "INBOX mailbox Junk body Hurry");
    account.once("").ok();
    assert_eq!((account.learned(), account.count("INBOX unseen")), ([1, 2], 1));
}

#[test]
#[ignore = "needs dovecot-imapd and root"]
fn special_use_counts_before_names() {
    let account = Account::new(
        "namespace inbox {
           mailbox \"Šiukšlių dėžė\" {\n auto = create\n special_use = \\Junk\n }
           mailbox Viskas {\n auto = create\n special_use = \\All\n }
         }",
    );
    let below = r#"Šiukšlių dėžė.a "b" \c"#;
    account.doveadm("mailbox create", &format!("Spam '{below}'"));
    account.add(below, SCAM);
    account.add("Viskas", MEMO);
    account.doveadm("flags add", r"'\Seen' mailbox Viskas");
    account.once("").ok();
    assert_eq!(account.learned(), [1, 0]);
    account.add("INBOX", SCAM);
    account.once("").ok();
    assert_eq!([account.count("'Šiukšlių dėžė'"), account.count("Spam")], [1, 0]);
}

#[test]
#[ignore = "needs dovecot-imapd and root"]
fn junk_is_created_in_the_personal_namespace() {
    let account = Account::new("namespace inbox {\n prefix = INBOX.\n}");
    account.once("").ok();
    assert_eq!(account.doveadm("mailbox list", "-s"), "INBOX.Junk\n");
}

#[test]
#[ignore = "needs dovecot-imapd and root"]
fn without_move_no_other_message_is_expunged() {
    for (capabilities, marked) in [("IMAP4rev1 UIDPLUS", 1), ("IMAP4rev1", 2)] {
        let account = Account::taught(&format!("imap_capability = {capabilities}"));
        account.doveadm("flags add", r"'\Deleted' mailbox INBOX");
        account.add("INBOX", SCAM);
        account.once("").ok();
        account.once("").ok();
        let counts = ["INBOX deleted", "INBOX undeleted", "Junk undeleted"].map(|query| account.count(query));
        assert_eq!(counts, [marked, 0, 2]);
    }
}

#[test]
#[ignore = "needs dovecot-imapd and root"]
fn a_move_that_was_cut_short_is_finished_without_another_copy() {
    for is_marked in [false, true] {
        let account = Account::taught("imap_capability = IMAP4rev1 UIDPLUS");
        account.add("INBOX", SCAM);
        // A refused COPY leaves the journal as a kill would.
        account.home.shell("chmod 500 mail/Maildir/.Junk/tmp").ok();
        account.once("").fails_with("refuses");
        account.home.shell("chmod 700 mail/Maildir/.Junk/tmp").ok();
        assert_eq!(account.count("INBOX unseen undeleted"), 1);
        account.doveadm("copy", "Junk mailbox INBOX unseen");
        if is_marked {
            account.doveadm("flags add", r"'\Deleted' mailbox INBOX unseen");
        }
        account.once("").ok();
        assert_eq!([account.count("INBOX"), account.count("Junk")], [1, 2]);
        assert_eq!(account.learned(), [1, 1]);
    }
}

#[test]
#[ignore = "needs dovecot-imapd and root"]
fn a_uid_that_is_used_again_is_another_message() {
    let account = Account::taught("");
    account.doveadm("mailbox delete", "Junk");
    account.doveadm("mailbox create", "Junk");
    account.add("Junk", &text("pills", 1));
    account.doveadm("flags add", r"'\Seen' mailbox Junk");
    account.once("").ok();
    assert_eq!(account.learned(), [2, 1]);
}

#[test]
#[ignore = "needs dovecot-imapd and root"]
fn certificates_are_verified_before_any_login() {
    let account = Account::new("ssl = yes");
    let urls = |host| {
        [
            format!("imaps://reader@{host}:{}", account.tls_port),
            format!("imap://reader@{host}:{}", account.port),
        ]
    };
    for (right, misnamed) in urls("127.0.0.1").iter().zip(urls("localhost")) {
        account.once(right).fails_with("certificate");
        account.once(&format!("--ca-file ca.pem {misnamed}")).fails_with("certificate");
    }
    assert!(!account.home.read("log").contains("Login:"));
    for url in urls("127.0.0.1") {
        account.once(&format!("--ca-file ca.pem {url}")).ok();
    }
    let is_encrypted_login = |line: &&str| line.contains("Login:") && line.contains("TLS");
    eventually("both log in", || account.home.read("log").lines().filter(is_encrypted_login).count() == 2);
}

#[test]
#[ignore = "needs dovecot-imapd and root"]
fn a_wrong_password_is_explained_and_not_shown() {
    let account = Account::new("");
    account.once("").ok();
    account.once("--password-command false").fails_with("password command failed");
    account.home.write("password", "mistaken");
    let ran = account.once("");
    ran.fails_with("password");
    assert!(ran.err.contains("AUTHENTICATIONFAILED") && !ran.err.contains("mistaken"), "{}", ran.err);
}

#[test]
#[ignore = "needs dovecot-imapd and root"]
fn a_token_logs_in() {
    // This Dovecot checks a token against the stored password.
    let account = Account::new("auth_mechanisms = plain xoauth2");
    account.home.write("users", "reader:{PLAIN}token123\n");
    account.home.write("password", "token123");
    account.once("--oauth2").ok();
    eventually("the login is logged", || account.home.read("log").contains("method=XOAUTH2"));
    account.home.write("password", "expired");
    account.once("--oauth2").fails_with("token");
}

#[test]
#[ignore = "needs dovecot-imapd and root"]
fn it_goes_on_after_the_server_restarts() {
    let mut account = Account::taught("");
    let _watcher = Server::start(&account.home, &mut account.watch(""));
    for in_junk in [2, 3] {
        account.add("INBOX", SCAM);
        eventually("the spam is moved", || account.count("Junk") == in_junk);
        account.stop();
        account.start();
    }
}
