//! Postfix, Exim and Dovecot, each on loopback with its own folder. None can relay or look up a name.

use crate::delivery::{dkim_sign, dkim_verifies};
use crate::dns::{AUTHOR, Dnsmasq, LISTED, OWN, dns_tests, received};
use crate::support::daemon::{Daemon, Server, connect, free_port};
use crate::support::mail::{MEMO, SCAM, mail, mail_from, text};
use crate::support::{BINARY, Home, eventually, files_in};
use crate::{contrib, unpacked};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;

struct Dialogue(BufReader<TcpStream>);

impl Dialogue {
    /// Sends text, and returns the first line of the reply that `is_last` accepts.
    fn say(&mut self, text: &str, is_last: impl Fn(&str) -> bool) -> String {
        self.0.get_mut().write_all(text.as_bytes()).unwrap();
        self.0.by_ref().lines().map(Result::unwrap).find(|line| is_last(line)).expect("the server hung up")
    }
}

/// Sends messages over one SMTP connection, and returns the reply to each.
fn smtp(port: u16, messages: &[&str]) -> Vec<String> {
    smtp_as(port, &["EHLO client.example"], "someone@mail.example", messages)
}

fn smtp_as(port: u16, greetings: &[&str], sender: &str, messages: &[&str]) -> Vec<String> {
    let mut dialogue = Dialogue(BufReader::new(connect(port)));
    let mut say = |text: &str| dialogue.say(text, |line| line.as_bytes().get(3) == Some(&b' '));
    say("");
    for greeting in greetings {
        let reply = say(&format!("{greeting}\r\n"));
        assert!(reply.starts_with('2'), "{reply}");
    }
    let send = |message: &&str| {
        for command in [&format!("MAIL FROM:<{sender}>\r\n"), "RCPT TO:<reader@home.example>\r\n", "DATA\r\n"]
        {
            let reply = say(command);
            assert!(reply.starts_with(['2', '3']), "{reply}");
        }
        say(&(message.replace("\r\n", "\n").replace('\n', "\r\n") + ".\r\n"))
    };
    messages.iter().map(send).collect()
}

/// Waits for the one delivered message that has this text.
fn delivered(home: &Home, marker: &str) -> String {
    let find = || {
        let texts =
            files_in(&home.path("mail/new")).into_iter().map(|file| std::fs::read_to_string(file).unwrap());
        { texts }.find(|text| text.contains(marker))
    };
    eventually("the message is delivered", || find().is_some());
    find().unwrap()
}

/// Stops a server whose children outlive its first process.
struct Stopper<'a>(&'a Home, &'a str);

impl Drop for Stopper<'_> {
    fn drop(&mut self) {
        self.0.shell(self.1);
        if std::thread::panicking() {
            eprintln!("{}", self.0.shell("cat log log/* spool/log/*").out);
        }
    }
}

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

#[test]
#[ignore = "needs exim4-daemon-heavy and root"]
fn exim_asks_spamd_from_its_acl() {
    let (home, port) = (Home::knowing(SCAM), free_port());
    let daemon = Daemon::start(&home, "--max-size 8K");
    let (root, exim) = (home.path("").display().to_string(), home.path("exim4"));
    let (main, acl) = (
        contrib("exim/main.conf", &[(" 783", &format!(" {}", daemon.spamd))]),
        contrib("exim/acl_check_data.conf", &[]),
    );
    home.write(
        "exim.conf",
        format!(
            "{main}
exim_path = {root}exim4
exim_user = Debian-exim
exim_group = Debian-exim
primary_hostname = mx.home.example
spool_directory = {root}spool
log_file_path = {root}spool/log/%slog
local_interfaces = 127.0.0.1
daemon_smtp_ports = {port}
notifier_socket =
tls_advertise_hosts =
keep_environment =
deliver_drop_privilege
acl_smtp_rcpt = accept control = dkim_disable_verify
acl_smtp_data = data
begin acl
data:
{acl}
accept
begin routers
here:
  driver = accept
  transport = maildir
begin transports
maildir:
  driver = appendfile
  directory = {root}mail
  maildir_format
"
        ),
    );
    std::fs::copy(unpacked("exim/usr/sbin/exim4"), &exim).unwrap();
    home.shell("chmod 755 . exim4 && install -d -o Debian-exim -g Debian-exim spool mail").ok();
    let _stopper = Stopper(&home, "true");
    let mut server =
        Server::start(&home, home.program(exim).arg("-bdf").arg("-C").arg(home.path("exim.conf")));
    server.await_port(port);

    // It gets no verdict, and follows a spam in the same connection.
    let oversized = mail(&format!("{}\n", text("long", 1)).repeat(40));
    smtp(
        port,
        &[
            &format!("X-Spam-Status: forged\n{}", mail(SCAM)),
            &oversized,
            &format!("X-Spam-Flag: YES\n{}", mail(MEMO)),
        ],
    );
    let unjudged = delivered(&home, &text("long", 1));
    assert!(!unjudged.contains("X-Spam"), "{unjudged}");
    let (spam, ham) = (delivered(&home, "yearly draw"), delivered(&home, "bicycle shed"));
    assert!(
        spam.contains("X-Spam-Flag: YES\n")
            && spam.contains("X-Spam-Status: Yes, ")
            && !spam.contains("forged"),
        "{spam}"
    );
    assert!(ham.contains("X-Spam-Status: No, score=0.0") && !ham.contains("X-Spam-Flag"), "{ham}");

    drop(daemon);
    assert!(smtp(port, &[&mail(&text("late", 1))])[0].starts_with("250"));
    assert!(!delivered(&home, &text("late", 1)).contains("X-Spam"));
}

#[test]
#[ignore = "needs dovecot-imapd, dovecot-sieve and root"]
fn moving_mail_in_dovecot_trains_the_model() {
    let (home, port) = (Home::new(), free_port());
    let root = home.path("").display().to_string();
    std::fs::copy(BINARY, home.path("spamlsh")).unwrap();
    home.write("config.toml", "model = 'model'");
    let script = contrib("dovecot/spamlsh-learn", &[("/usr/bin/", &root), ("/etc/spamlsh/", &root)]);
    home.write("sieve/spamlsh-learn", script);
    home.write("sieve/learn.sieve", contrib("dovecot/learn.sieve", &[]));
    let learning = contrib("dovecot/99-spamlsh.conf", &[("/etc/dovecot/spamlsh", &format!("{root}sieve"))]);
    home.write(
        "dovecot.conf",
        format!(
            "base_dir = {root}run
state_dir = {root}state
log_path = {root}log
listen = 127.0.0.1
protocols = imap
ssl = no
disable_plaintext_auth = no
mail_location = maildir:~/Maildir
passdb {{\n driver = static\n args = password=secret\n}}
userdb {{\n driver = static\n args = uid=nobody gid=nogroup home={root}mail\n}}
service imap-login {{\n chroot =\n inet_listener imap {{\n port = {port}\n }}\n}}
service anvil {{\n chroot =\n}}
namespace inbox {{
  inbox = yes
  mailbox Pourriel {{\n auto = create\n special_use = \\Junk\n }}
  mailbox Corbeille {{\n auto = create\n special_use = \\Trash\n }}
  mailbox Partis {{\n auto = create\n special_use = \\Sent\n }}
  mailbox Brouillons {{\n auto = create\n special_use = \\Drafts\n }}
}}
{learning}"
        ),
    );
    home.shell("chmod 755 . sieve/spamlsh-learn && install -d -o nobody mail model && chown nobody sieve")
        .ok();
    let mut server = Server::start(&home, home.program("dovecot").args(["-F", "-c", "dovecot.conf"]));
    let _stopper = Stopper(&home, "doveadm -c dovecot.conf stop");
    server.await_port(port);

    let mut dialogue = Dialogue(BufReader::new(connect(port)));
    dialogue.say("", |line| line.starts_with("* OK"));
    let mut imap = |commands: &[&str]| {
        for command in commands {
            let reply = dialogue.say(&format!("a {command}\r\n"), |line| line.starts_with("a "));
            assert!(reply.starts_with("a OK"), "{command}: {reply}");
        }
    };
    let append = |folder: &str, message: &str| {
        let message = message.replace('\n', "\r\n");
        format!("APPEND {folder} {{{}+}}\r\n{message}", message.len())
    };
    let learned = || (home.count("spam"), home.count("ham"));
    let [spam, ham] = [SCAM, MEMO].map(mail);
    imap(&["LOGIN reader secret", "CREATE Junk", "CREATE Trash", "CREATE Pourriel.Old"]);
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
    assert!(!home.shell("cat log").out.contains("Error: sieve"));
}
