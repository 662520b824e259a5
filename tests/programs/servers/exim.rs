//! Exim, as a client of spamd and of rspamd.

use super::{Stopper, delivered, smtp, smtp_as};
use crate::support::Home;
use crate::support::daemon::{Daemon, Server, free_port};
use crate::support::mail::{MEMO, SCAM, mail, mail_from, text};
use crate::{contrib, unpacked};

#[test]
#[ignore = "needs exim4-daemon-heavy and root"]
fn exim_asks_spamd_from_its_acl() {
    marks_mail(None, |daemon| contrib("exim/main.conf", &[(" 783", &format!(" {}", daemon.spamd))]));
}

#[test]
#[ignore = "needs exim4-daemon-heavy and root"]
fn exim_asks_as_it_would_ask_rspamd() {
    let log = marks_mail(Some("exim/acl_check_data-rspamd.conf"), |daemon| {
        contrib("exim/main-rspamd.conf", &[(" 11333 ", &format!(" {} ", daemon.http()))])
    });
    assert!(log.contains("from=<someone@mail.example> to=<reader@home.example>"), "{log}");
    assert!(log.contains("action=skip verdict=spam ") && log.contains(" login=ana "), "{log}");
}

/// Returns the daemon's log. `stopping` is the recipe that acts on the daemon's limits.
fn marks_mail(stopping: Option<&str>, main_section: impl Fn(&Daemon) -> String) -> String {
    let (home, port) = (Home::knowing(SCAM), free_port());
    let daemon = Daemon::start(&home, "--max-size 8K --reject-above 100 --outbound-limit 1");
    home.run("block blocked.example").ok();
    let (root, exim) = (home.path("").display().to_string(), home.path("exim4"));
    let (main, acl) = (
        main_section(&daemon),
        stopping
            .into_iter()
            .chain(["exim/acl_check_data.conf"])
            .map(|name| contrib(name, &[]))
            .collect::<String>(),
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
begin authenticators
plain:
  driver = plaintext
  public_name = PLAIN
  server_condition = true
  server_set_id = $auth2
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
    assert!(ham.contains("X-Spam-Status: No, score=") && !ham.contains("X-Spam-Flag"), "{ham}");

    // The name is ana, and the password is x.
    let own = mail(&format!("{SCAM}\nFrom ana herself."));
    smtp_as(port, &["EHLO client.example", "AUTH PLAIN AGFuYQB4"], "ana@home.example", &[&own]);
    assert!(!delivered(&home, "ana herself").contains("X-Spam"));

    let again =
        smtp_as(port, &["EHLO client.example", "AUTH PLAIN AGFuYQB4"], "ana@home.example", &[&mail(MEMO)]);
    let blocked = smtp_as(
        port,
        &["EHLO client.example"],
        "\"a\x7fb\"@mail.example",
        &[&mail_from("a@blocked.example", MEMO), &oversized],
    );
    let codes: Vec<_> = again.iter().chain(&blocked).map(|reply| &reply[..3]).collect();
    assert_eq!(codes, if stopping.is_some() { ["451", "550", "250"] } else { ["250"; 3] });

    let log = daemon.server.log();
    drop(daemon);
    assert!(smtp(port, &[&mail(&text("late", 1))])[0].starts_with("250"));
    assert!(!delivered(&home, &text("late", 1)).contains("X-Spam"));
    log
}
