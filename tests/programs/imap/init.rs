//! `init` on a real terminal, against Dovecot and dnsmasq. Each test has a network of its own with only loopback,
//! so that no look-up can leave it and the servers can have their usual ports.

use super::{Account, PASSWORD};
use crate::support::daemon::Server;
use crate::support::mail::{MEMO, SCAM, mail_from};
use crate::support::{Home, eventually, run};
use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::fs::PermissionsExt;
use std::process::Child;
use std::ptr::null_mut;

const ADDRESS: &str = "reader@home.example";
const SETTINGS: &str = ".config/spamlsh/config.toml";
const USUAL_PORTS: &str = "ssl = yes
service imap-login {\n inet_listener imap {\n port = 143\n ssl = no\n }\n inet_listener imaps {\n port = 993\n }\n}";
const CERTIFIED: &str =
    "DNS:imap.home.example,DNS:box.home.example,DNS:box.hoster.example,DNS:imap.fastmail.com";

/// The namespaces belong to the thread, and to the programs that it starts.
fn in_own_network(test: impl FnOnce() + Send) {
    std::thread::scope(|scope| {
        scope.spawn(|| {
            // SAFETY: `unshare` takes no pointer.
            assert_eq!(
                unsafe { libc::unshare(libc::CLONE_NEWNET | libc::CLONE_NEWNS) },
                0,
                "this needs root"
            );
            let home = Home::new();
            home.write("resolv.conf", "nameserver 127.0.0.1\n");
            home.shell(
                "mount --make-rprivate / && mount --bind resolv.conf /etc/resolv.conf && ip link set lo up",
            )
            .ok();
            test()
        });
    })
}

struct Site {
    account: Account,
    _dns: Server,
    /// The owner's home folder, which starts empty.
    owner: Home,
}

impl Site {
    /// `records` are lines of dnsmasq's settings. All the names in `CERTIFIED` lead to Dovecot.
    fn new(records: &str) -> Self {
        let mut account = Account::new("");
        account.stop();
        let home = &account.home;
        home.write("dovecot.conf", home.read("dovecot.conf") + USUAL_PORTS);
        home.shell(&format!(
            "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=server -keyout server.key \
             -out server.pem -CA ca.pem -CAkey ca.key -addext subjectAltName={CERTIFIED} -addext basicConstraints=CA:FALSE"
        ))
        .ok();
        home.write("dnsmasq.conf", records);
        let flags = "--keep-in-foreground --pid-file= --conf-file=dnsmasq.conf --no-resolv --no-hosts --local=/#/ \
                     --listen-address=127.0.0.1 --bind-interfaces --log-facility=-";
        let mut dns = Server::start(home, home.program("dnsmasq").args(flags.split_whitespace()));
        dns.await_port(53);
        account.port = 143;
        account.start();
        Self { account, _dns: dns, owner: Home::new() }
    }

    fn with_usual_name() -> Self {
        Self::new("host-record=imap.home.example,127.0.0.1")
    }

    fn set_login(&self, user: &str, password: &str) {
        self.account.home.write("users", format!("{user}:{{PLAIN}}{password}\n"));
        self.account.home.shell("doveadm -c dovecot.conf reload").ok();
    }

    fn deliver(&self, folder: &str, sender: &str, body: &str) {
        let route = "Authentication-Results: mx.home.example; dmarc=none\n\
                     Received: from out.example (out.example [192.0.2.1]) by mx.home.example\n";
        self.account.home.write("message", route.to_owned() + &mail_from(sender, body));
        self.account.doveadm("save", &format!("-m {folder} <message"));
    }

    /// The test's authority stands in for the system's.
    fn command(&self, line: &str) -> std::process::Command {
        let mut command = self.owner.program("setsid");
        command
            .args(line.split_whitespace())
            .env_remove("SPAMLSH_MODEL")
            .env("SSL_CERT_FILE", self.account.home.path("ca.pem"));
        command
    }

    fn init(&self, arguments: &str) -> Terminal {
        Terminal::start(self.command(&format!("--ctty --wait spamlsh init --no-service {arguments}")))
    }

    fn has_seen_a_password(&self) -> bool {
        let log = self.account.home.read("log");
        log.contains("auth failed") || log.contains("Login:")
    }
}

/// A program on a pseudo-terminal, and the owner at its keyboard.
struct Terminal {
    child: Child,
    keyboard: File,
    screen: Vec<u8>,
    /// How much of the screen has been read and answered.
    answered: usize,
}

impl Terminal {
    fn start(mut command: std::process::Command) -> Self {
        let (mut ours, mut theirs) = (0, 0);
        let mut size = libc::winsize { ws_row: 24, ws_col: 80, ws_xpixel: 0, ws_ypixel: 0 };
        // SAFETY: `openpty` makes both descriptors, and nothing else owns them.
        let (keyboard, theirs) = unsafe {
            assert_eq!(libc::openpty(&mut ours, &mut theirs, null_mut(), null_mut(), &raw mut size), 0);
            libc::fcntl(ours, libc::F_SETFL, libc::O_NONBLOCK);
            (File::from_raw_fd(ours), File::from_raw_fd(theirs))
        };
        command.env("TERM", "xterm").stdin(theirs.try_clone().unwrap()).stdout(theirs.try_clone().unwrap());
        Self { child: command.stderr(theirs).spawn().unwrap(), keyboard, screen: Vec::new(), answered: 0 }
    }

    fn look(&mut self) -> String {
        // It ends in an error once nothing more is there.
        let _ = self.keyboard.read_to_end(&mut self.screen);
        String::from_utf8_lossy(&self.screen[self.answered..]).into_owned()
    }

    #[track_caller]
    fn answer(&mut self, question: &str, keys: &str) -> &mut Self {
        eventually(question, || {
            let has_ended = self.child.try_wait().unwrap().is_some();
            let shown = self.look();
            assert!(!has_ended, "it ended before {question:?}:\n{shown}");
            shown.contains(question)
        });
        self.answered = self.screen.len();
        self.keyboard.write_all(keys.as_bytes()).unwrap();
        self
    }

    /// Returns all that was shown.
    #[track_caller]
    fn ends_with_status(&mut self, code: i32) -> String {
        eventually("it ends", || (self.look(), self.child.try_wait().unwrap()).1.is_some());
        self.answered = 0;
        let screen = self.look();
        assert_eq!(self.child.wait().unwrap().code(), Some(code), "{screen}");
        screen
    }

    fn echoes(&self) -> bool {
        // SAFETY: the struct holds only numbers, and `tcgetattr` fills it.
        unsafe {
            let mut modes: libc::termios = std::mem::zeroed();
            assert_eq!(libc::tcgetattr(self.keyboard.as_raw_fd(), &mut modes), 0);
            modes.c_lflag & libc::ECHO != 0
        }
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = (self.child.kill(), self.child.wait());
    }
}

#[test]
#[ignore = "needs dovecot-imapd, dnsmasq-base, iproute2 and root"]
fn from_an_empty_home_folder_to_a_filtered_mailbox() {
    in_own_network(|| {
        let site = Site::with_usual_name();
        let (account, owner) = (&site.account, &site.owner);
        account.doveadm("mailbox create", "Junk Sent");
        site.deliver("Junk", "a@draw.example", SCAM);
        site.deliver("Sent", "robin@home.example", "See you on Monday.");
        site.deliver("INBOX", "ana@work.example", MEMO);
        site.deliver("INBOX", "b@prize.example", &format!("{SCAM} Hurry."));

        let mut terminal = site.init("");
        terminal.answer("Your mail address", &format!("{ADDRESS}\n")).answer("Log in there?", "maybe\n");
        assert!(!site.has_seen_a_password());
        terminal
            .answer("y or n", "\n")
            .answer("not shown", "wrong-one\n")
            .answer("Password:", &format!("{PASSWORD}\n"));
        terminal.answer("Believe its results", "\n").answer("as your own?", "y\n");
        terminal.answer("Save the settings?", "");
        assert_eq!(crate::support::files_in(&owner.path("")).len(), 0, "it wrote before the yes");
        let screen = terminal.answer("", "\n").ends_with_status(0);
        println!("{screen}");
        for words in [
            "Found imap.home.example on port 993",
            "messages, ",
            "would move to Junk",
            "Only you can read",
            "*/5 * * * * /",
        ] {
            assert!(screen.contains(words), "{words}");
        }
        assert!(!screen.contains("cret") && !screen.contains("wrong-one") && account.count("INBOX") == 2);

        // Dovecot knows the owner only by the name before the @.
        let password = owner.path(".config/spamlsh/passwords/reader@imap.home.example");
        assert_eq!(password.metadata().unwrap().permissions().mode() & 0o777, 0o600);
        assert_eq!(
            owner.read(SETTINGS),
            format!(
                "authserv-id = 'mx.home.example'\n\n[[account]]\nmailbox = 'imaps://reader@imap.home.example'\n\
                 password-command = 'cat {}'\n",
                password.display()
            )
        );
        let lists = run(&mut site.command("--wait spamlsh lists"), "").ok().out;
        assert_eq!(lists, "own   reader@home.example\nown   robin@home.example\n");
        run(&mut site.command("--wait spamlsh watch --once"), "").ok();
        assert_eq!([account.count("INBOX"), account.count("Junk")], [1, 2]);
    });
}

#[test]
#[ignore = "needs dovecot-imapd, dnsmasq-base, iproute2 and root"]
fn a_second_run_mends_the_account() {
    in_own_network(|| {
        let site = Site::with_usual_name();
        site.set_login(ADDRESS, "second");
        let old = "# Mine.\n[[account]]\nmailbox = 'imaps://reader@home.example@gone.home.example'\n\
                   password-command = 'echo first'\nsettle-days = 3\n";
        site.owner.write(SETTINGS, old);
        site.init(&format!("--yes {ADDRESS}")).answer("not shown", "second\n").ends_with_status(0);
        let mended = site.owner.read(SETTINGS);
        assert!(mended.starts_with(
            "# Mine.\n[[account]]\nmailbox = 'imaps://reader@home.example@imap.home.example'\n"
        ));
        assert!(
            mended.ends_with("settle-days = 3\n") && mended.matches("[[account]]").count() == 1,
            "{mended}"
        );

        assert!(site.init("--yes").ends_with_status(0).contains("needed no change"));
        site.set_login(ADDRESS, "the third");
        site.init("--yes").answer("not shown", "the third\n").ends_with_status(0);
        assert_eq!(site.owner.read(SETTINGS), mended);
        run(&mut site.command("--wait spamlsh watch --once"), "").ok();
    });
}

#[test]
#[ignore = "needs dovecot-imapd, dnsmasq-base, iproute2 and root"]
fn a_server_is_found_by_srv_and_by_mx() {
    in_own_network(|| {
        let site = Site::new(
            "host-record=box.home.example,imap.home.example,imap.fastmail.com,127.0.0.1
srv-host=_imaps._tcp.home.example
srv-host=_imap._tcp.home.example,imap.home.example,143,20
srv-host=_imap._tcp.home.example,box.home.example,143,10
mx-host=hosted.example,in1-smtp.messagingengine.com,10",
        );
        let mut terminal = site.init(&format!("--yes {ADDRESS}"));
        terminal.answer("not shown", &format!("{PASSWORD}\n")).ends_with_status(0);
        assert!(site.owner.read(SETTINGS).contains("'imap://reader@box.home.example'"));
        assert!(
            site.account
                .home
                .read("log")
                .lines()
                .filter(|line| line.contains("Login:"))
                .all(|line| line.contains("TLS"))
        );

        let before = site.owner.read(SETTINGS);
        let mut terminal = site.init("--yes me@hosted.example");
        let screen = terminal.answer("not shown", "half\x03").ends_with_status(2);
        assert!(
            screen.contains("imap.fastmail.com (Fastmail)") && screen.contains("Make an app password"),
            "{screen}"
        );
        assert!(terminal.echoes() && site.owner.read(SETTINGS) == before);
    });
}

#[test]
#[ignore = "needs dovecot-imapd, dnsmasq-base, iproute2 and root"]
fn no_password_goes_to_a_doubtful_host() {
    in_own_network(|| {
        let mut site = Site::new(
            "host-record=box.hoster.example,imap.home.example,mail.uncertified.example,127.0.0.1
srv-host=_imaps._tcp.elsewhere.example,box.hoster.example,993",
        );
        let refused = |site: &Site, address: &str, words: &str| {
            let mut command = site.command(&format!("--wait spamlsh init --yes --no-service {address}"));
            run(command.env("SPAMLSH_IMAP_PASSWORD", PASSWORD), "").fails_with(words);
        };
        refused(
            &site,
            "reader@elsewhere.example",
            "spamlsh init imaps://reader@elsewhere.example@box.hoster.example",
        );
        refused(
            &site,
            "reader@uncertified.example",
            "the certificate of mail.uncertified.example is not trusted",
        );
        refused(&site, "reader@nowhere.example", "found no IMAP server for nowhere.example");
        site.account.stop();
        site.account.home.write("dovecot.conf", site.account.home.read("dovecot.conf") + "\nssl = no\n");
        site.account.start();
        refused(&site, ADDRESS, "imap.home.example:143: it offers no TLS");
        assert!(!site.has_seen_a_password() && !site.owner.path(".config").exists());
    });
}

/// No systemd runs in CI, so a script takes systemctl's orders. systemd's own checker then reads the unit.
#[test]
#[ignore = "needs systemd"]
fn the_unit_is_sound_and_names_the_real_program() {
    let home = Home::new();
    home.write("bin/systemctl", "#!/bin/sh\necho \"$*\" >>\"$HOME/orders\"\n");
    home.shell("chmod +x bin/systemctl && ln -s \"$(command -v spamlsh)\" bin/link && mkdir -p Maildir/cur Maildir/new").ok();
    let init = || home.shell("PATH=$PWD/bin:$PATH link init --yes --model 'my 100% model'").ok().out;
    assert!(init().contains("started the watcher"));
    let unit = home.path(".config/systemd/user/spamlsh-watch.service");
    let orders = format!(
        "--user daemon-reload\n--user enable {}\n--user restart spamlsh-watch.service\n",
        unit.display()
    );
    assert!(home.read("orders").ends_with(&orders), "{}", home.read("orders"));
    let program = std::fs::canonicalize(crate::support::BINARY).unwrap();
    let start = format!(
        "ExecStart={} watch --model \"{}\"\n",
        program.display(),
        home.path("my 100%% model").display()
    );
    let text = std::fs::read_to_string(&unit).unwrap();
    assert!(text.contains(&start), "{text}");
    let checked =
        home.shell(&format!("XDG_RUNTIME_DIR=$PWD systemd-analyze --user verify {}", unit.display())).ok();
    assert!(!checked.err.contains("spamlsh-watch"), "{}", checked.err);

    let edited = text.split_once('\n').unwrap().1;
    std::fs::write(&unit, edited).unwrap();
    assert!(init().contains("Kept your own") && std::fs::read_to_string(&unit).unwrap() == edited);
}
