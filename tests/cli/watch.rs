//! `watch` on a Maildir, with the test as the user's mail program.

mod accounts;
mod lessons;
mod upsets;

use crate::support::daemon::Server;
use crate::support::mail::{MEMO, SCAM, mail, text};
use crate::support::{Home, Ran, eventually, files_in, serial};
use spamlsh::internals::sketch::hash::Key;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Stdio;
use std::time::Duration;

const INBOX: &str = "";
const JUNK: &str = ".Junk";
const TRASH: &str = ".Trash";

fn spam() -> String {
    mail(SCAM)
}

fn letter() -> String {
    mail(&text("garden", serial()))
}

struct Mailbox(Home);

impl Mailbox {
    fn with(folders: &[&str]) -> Self {
        let mailbox = Self(Home::new());
        for folder in folders {
            for part in ["cur", "new", "tmp"] {
                std::fs::create_dir_all(mailbox.path(folder).join(part)).unwrap();
            }
        }
        mailbox
    }

    /// With one spam and one ham to learn.
    fn filled() -> Self {
        let mailbox = Self::with(&[INBOX, JUNK, TRASH]);
        mailbox.put(JUNK, &spam(), "");
        mailbox.put(INBOX, &mail(MEMO), "S");
        mailbox
    }

    fn started() -> Self {
        let mailbox = Self::filled();
        assert_eq!(mailbox.pass(), (1, 1));
        mailbox
    }

    /// Also returns a spam that the watcher has moved.
    fn with_a_suspect() -> (Self, String) {
        let mailbox = Self::started();
        let suspect = spam();
        mailbox.put(INBOX, &suspect, "");
        assert_eq!(mailbox.pass(), (1, 1));
        assert!(mailbox.has(JUNK, &suspect) && !mailbox.has(INBOX, &suspect));
        (mailbox, suspect)
    }

    fn path(&self, folder: &str) -> PathBuf {
        self.0.path("Maildir").join(folder)
    }

    fn put(&self, folder: &str, message: &str, flags: &str) -> PathBuf {
        let name = if flags.is_empty() {
            format!("new/{}.x", serial())
        } else {
            format!("cur/{}.x:2,{flags}", serial())
        };
        let path = self.path(folder).join(name);
        std::fs::rename(self.0.write("draft", message), &path).unwrap();
        path
    }

    fn files(&self, folder: &str) -> Vec<PathBuf> {
        ["new", "cur"].iter().flat_map(|part| files_in(&self.path(folder).join(part))).collect()
    }

    fn find(&self, folder: &str, message: &str) -> Option<PathBuf> {
        let holds = |path: &PathBuf| {
            path.is_file() && std::fs::read(path).is_ok_and(|bytes| bytes == message.as_bytes())
        };
        self.files(folder).into_iter().find(holds)
    }

    fn has(&self, folder: &str, message: &str) -> bool {
        self.find(folder, message).is_some()
    }

    /// Moves it under the same unique name, with these flags.
    fn shift(&self, message: &str, from: &str, to: &str, flags: &str) {
        let path = self.find(from, message).unwrap();
        let unique = path.file_name().unwrap().to_str().unwrap().split(':').next().unwrap();
        std::fs::rename(&path, self.path(to).join(format!("cur/{unique}:2,{flags}"))).unwrap();
    }

    fn remove(&self, folder: &str, message: &str) {
        std::fs::remove_file(self.find(folder, message).unwrap()).unwrap();
    }

    fn once(&self, flags: &str) -> Ran {
        self.0.run(&format!("watch --once {flags} Maildir"))
    }

    /// The spam and ham that the model has after a pass.
    fn pass_with(&self, flags: &str) -> (u64, u64) {
        self.once(flags).ok();
        (self.0.count("spam"), self.0.count("ham"))
    }

    fn pass(&self) -> (u64, u64) {
        self.pass_with("")
    }

    fn journal(&self) -> PathBuf {
        let name = self.0.path("Maildir").canonicalize().unwrap().display().to_string();
        self.0.path(&format!("model/.watch-{:016x}", Key::of(name.as_bytes()).0))
    }

    fn watcher(&self) -> Server {
        Server::start(&self.0, &mut self.0.command("watch Maildir"))
    }

    fn await_move(&self) {
        let message = spam();
        self.put(INBOX, &message, "");
        eventually("spam is moved", || self.has(JUNK, &message));
    }
}

#[test]
fn the_first_run_learns_by_folder_and_spam_goes_to_the_top_junk_folder() {
    let junk = ".Courrier ind&AOk-sirable";
    let below = format!("{junk}.Old");
    let mailbox = Mailbox::with(&[INBOX, junk, &below, ".Papierkorb", ".Bozze", ".Work"]);
    for (folder, flags) in [
        (&*below, "S"),
        (INBOX, "S"),
        (".Work", "S"),
        (".Work", ""),
        (INBOX, "ST"),
        (".Papierkorb", "S"),
        (".Bozze", "S"),
    ] {
        mailbox.put(folder, &letter(), flags);
    }
    mailbox.put(junk, &spam(), "");
    let [unread, read, flagged] = [spam(), spam(), spam()];
    assert_eq!(mailbox.pass(), (2, 2));
    for (message, flags) in [(&unread, ""), (&read, "S"), (&flagged, "F")] {
        mailbox.put(INBOX, message, flags);
    }
    assert_eq!(mailbox.pass(), (2, 2));
    assert!(mailbox.has(junk, &unread) && mailbox.has(INBOX, &read) && mailbox.has(INBOX, &flagged));
    assert!(!mailbox.path(JUNK).exists());
}

#[test]
fn an_empty_mailbox_gets_a_junk_folder_and_learns_from_the_first_move() {
    for (inbox, junk) in [(INBOX, JUNK), ("INBOX", "Junk")] {
        let mailbox = Mailbox::with(&[inbox]);
        mailbox.0.write("Maildir/subscriptions", "V\t2\n\nINBOX\n");
        assert_eq!(mailbox.pass(), (0, 0));
        assert_eq!(mailbox.0.read("Maildir/subscriptions"), "V\t2\n\nINBOX\nJunk\n");
        let [first, second] = [spam(), spam()];
        mailbox.put(inbox, &first, "");
        mailbox.pass();
        mailbox.shift(&first, inbox, junk, "");
        mailbox.put(inbox, &second, "");
        assert_eq!(mailbox.pass(), (1, 0));
        assert!(mailbox.has(junk, &second));
    }
}

#[test]
fn what_is_no_whole_mailbox_is_refused() {
    let mailbox = Mailbox::filled();
    mailbox.0.run("watch --once Maildir/.Junk").fails_with("name the folder above");
    mailbox.0.run("watch --once Maildir/cur").fails_with("not a Maildir");
    assert!(!mailbox.0.path("model").exists());
}

#[test]
fn a_rescue_by_copying_and_deleting_holds_though_it_stays_unread() {
    let (mailbox, wanted) = Mailbox::with_a_suspect();
    mailbox.put(INBOX, &wanted, "");
    assert_eq!(mailbox.pass_with("--settle-days 0"), (1, 1));
    mailbox.remove(JUNK, &wanted);
    assert_eq!(mailbox.pass(), (1, 2));
    assert_eq!(mailbox.pass_with("--settle-days 0"), (1, 2));
    assert!(mailbox.has(INBOX, &wanted));
}

#[test]
fn deleted_junk_is_learned_after_its_wait_but_a_return_from_trash_is_a_rescue() {
    let (mailbox, wanted) = Mailbox::with_a_suspect();
    mailbox.shift(&wanted, JUNK, TRASH, "");
    assert_eq!(mailbox.pass(), (1, 1));
    assert_eq!(mailbox.pass_with("--settle-days 0"), (2, 1));
    mailbox.shift(&wanted, TRASH, INBOX, "");
    assert_eq!(mailbox.pass(), (1, 2));
    assert!(mailbox.has(INBOX, &wanted));
}

#[test]
fn a_move_to_junk_is_undone_by_taking_off_the_deleted_mark() {
    let mailbox = Mailbox::started();
    let message = letter();
    mailbox.put(INBOX, &message, "S");
    mailbox.pass();
    mailbox.put(JUNK, &message, "S");
    mailbox.shift(&message, INBOX, INBOX, "ST");
    assert_eq!(mailbox.pass(), (2, 1));
    mailbox.shift(&message, INBOX, INBOX, "S");
    mailbox.shift(&message, JUNK, JUNK, "ST");
    assert_eq!(mailbox.pass(), (1, 2));
}

#[test]
fn a_second_delivery_is_no_rescue() {
    let (mailbox, suspect) = Mailbox::with_a_suspect();
    let again = format!("Received: by mx.home.example id 2\n{suspect}");
    mailbox.put(INBOX, &again, "");
    mailbox.put(INBOX, &suspect, "");
    assert_eq!(mailbox.pass(), (1, 1));
    assert!(mailbox.has(JUNK, &again));
    mailbox.shift(&suspect, INBOX, JUNK, "");
    assert_eq!(mailbox.pass(), (2, 1));
}

#[test]
fn verdicts_and_read_mail_wait_for_the_days_in_the_settings() {
    let (mailbox, _) = Mailbox::with_a_suspect();
    for mark in ["X-Spam-Flag: YES", "X-Spam: Yes", "X-Spam-Status: Yes, score=9"] {
        mailbox.put(JUNK, &format!("{mark}\n{}", spam()), "");
    }
    mailbox.put(INBOX, &letter(), "S");
    mailbox.put(INBOX, &letter(), "");
    assert_eq!(mailbox.pass(), (1, 1));
    let settings = "settle-days = 0\noauth2 = true\nca-file = 'ca.pem'\npassword-command = 'false'\n";
    mailbox.0.write(".config/spamlsh/config.toml", settings);
    assert_eq!(mailbox.pass_with("--settle-days 4294967295"), (1, 1));
    assert_eq!(mailbox.pass(), (5, 2));
}

#[test]
fn a_dry_run_with_no_model_creates_nothing() {
    let mailbox = Mailbox::filled();
    mailbox.put(INBOX, &spam(), "");
    let bare = Mailbox::with(&[INBOX]);
    for (mailbox, moves) in [(mailbox, 1), (bare, 0)] {
        let before = mailbox.0.shell("find . | sort").out;
        assert_eq!(mailbox.once("--dry-run").ok().out.matches("would move to Junk: Notice").count(), moves);
        assert_eq!(mailbox.0.shell("find . | sort").out, before);
    }
}

#[test]
fn a_closed_output_ends_a_dry_run_but_stops_no_filtering() {
    let mailbox = Mailbox::started();
    for _ in 0..3 {
        mailbox.put(INBOX, &spam(), "");
    }
    for (line, code, in_junk) in [("watch --dry-run Maildir", 2, 1), ("watch --once Maildir", 0, 4)] {
        let (_, writer) = std::io::pipe().unwrap();
        let status = mailbox.0.command(line).stdout(writer).stderr(Stdio::null()).status().unwrap();
        assert_eq!((status.code(), mailbox.files(JUNK).len()), (Some(code), in_junk));
    }
}

#[test]
fn a_second_watcher_is_refused_and_sigterm_ends_the_first() {
    let mailbox = Mailbox::started();
    let mut watcher = mailbox.watcher();
    mailbox.await_move();
    mailbox.0.run("watch --once ./Maildir/").fails_with("another `spamlsh watch`");
    mailbox.once("--dry-run").ok();
    watcher.signal("TERM");
    assert_eq!(watcher.child.wait().unwrap().code(), Some(0));
}

#[test]
fn a_user_teaches_a_model_of_their_own() {
    let mailbox = Mailbox::filled();
    let message = spam();
    mailbox.put(INBOX, &message, "");
    let user = "--user-models users --user ana";
    assert!(mailbox.once(&format!("--dry-run {user}")).ok().out.contains("would move"));
    assert!(!mailbox.0.path("users").exists());
    mailbox.once(user).ok();
    assert!(mailbox.has(JUNK, &message) && !mailbox.0.path("model").exists());
    assert_eq!(mailbox.0.run(&format!("stats --json {user}")).json()[0]["messages"]["spam"], 1);
}

#[test]
fn a_running_watcher_outlasts_a_mailbox_that_is_away() {
    let (mailbox, wanted) = Mailbox::with_a_suspect();
    let watcher = mailbox.watcher();
    mailbox.await_move();
    std::fs::rename(mailbox.path("new"), mailbox.0.path("away")).unwrap();
    eventually("it complains", || watcher.log().contains("trying again"));
    mailbox.shift(&wanted, JUNK, INBOX, "");
    std::fs::rename(mailbox.0.path("away"), mailbox.path("new")).unwrap();
    eventually("the rescue is learned", || mailbox.0.count("ham") == 2);
    assert!(mailbox.has(INBOX, &wanted) && mailbox.0.count("spam") == 1);
}

#[test]
fn what_cannot_be_read_or_moved_waits_and_stays_if_it_is_read_meanwhile() {
    let mailbox = Mailbox::filled();
    let set_mode =
        |path: &PathBuf, mode| std::fs::set_permissions(path, PermissionsExt::from_mode(mode)).unwrap();
    let [hidden, read] = [spam(), spam()];
    let path = mailbox.put(INBOX, &hidden, "");
    mailbox.put(INBOX, &read, "");
    mailbox.0.shell("mkfifo Maildir/new/pipe && mkdir Maildir/new/folder && cp $(command -v spamlsh) . && chmod -R a+rwX .").ok();
    let once = || {
        let mut command = mailbox.0.program(mailbox.0.path("spamlsh"));
        // Modes do not hold root back.
        if mailbox.0.shell("id -u").out == "0\n" {
            command.uid(65534).gid(65534);
        }
        crate::support::run(command.args(["watch", "--once", "Maildir"]), "")
    };
    set_mode(&path, 0);
    set_mode(&mailbox.path(".Junk/new"), 0o555);
    let ran = once();
    ran.fails_with("cannot move a message");
    assert!(ran.err.contains("cannot be read"), "{ran:?}");
    mailbox.shift(&read, INBOX, INBOX, "S");
    set_mode(&path, 0o644);
    set_mode(&mailbox.path(".Junk/new"), 0o777);
    once().ok();
    assert!(mailbox.has(JUNK, &hidden) && mailbox.has(INBOX, &read));
}

#[test]
fn kills_from_the_first_run_on_lose_and_double_nothing() {
    let mailbox = Mailbox::filled();
    for _ in 0..60 {
        mailbox.put(INBOX, &letter(), "S");
        mailbox.put(JUNK, &spam(), "");
        mailbox.put(INBOX, &spam(), "");
    }
    for round in 0..24 {
        let _watcher = mailbox.watcher();
        std::thread::sleep(Duration::from_secs_f64(0.002 * 1.25_f64.powi(round)));
    }
    assert_eq!(mailbox.pass(), (61, 61));
    assert_eq!([INBOX, JUNK].map(|folder| mailbox.files(folder).len()), [61, 121]);
    mailbox.0.run("verify").ok();
}

#[test]
fn a_reply_to_mail_in_sent_stays_in_the_inbox() {
    let mailbox = Mailbox::with(&[INBOX, JUNK, ".Sent"]);
    mailbox.put(JUNK, &spam(), "");
    mailbox.put(".Sent", "To: ana@work.example\nMessage-ID: <early@home.example>\n\nIs this real?\n", "S");
    assert_eq!(mailbox.pass(), (1, 0));
    mailbox.put(".Sent", "To: bo@work.example\nMessage-ID: <late@home.example>\n\nIs this real?\n", "S");
    let replies =
        ["early", "late", "never"].map(|id| format!("In-Reply-To: <{id}@home.example>\n{}", spam()));
    replies.iter().for_each(|reply| drop(mailbox.put(INBOX, reply, "")));
    assert_eq!(mailbox.pass(), (1, 0));
    assert_eq!(replies.map(|reply| mailbox.has(INBOX, &reply)), [true, true, false]);
}

#[test]
fn a_copy_for_another_alias_is_spam_too_and_no_rescue() {
    let (mailbox, suspect) = Mailbox::with_a_suspect();
    let second = format!("Delivered-To: alias@home.example\n{suspect}");
    mailbox.put(INBOX, &second, "");
    assert_eq!(mailbox.pass(), (1, 1));
    assert!(mailbox.has(JUNK, &second));
}

#[test]
fn a_second_copy_in_a_folder_neither_makes_nor_hides_a_rescue() {
    let mailbox = Mailbox::with(&[INBOX, JUNK, ".Work"]);
    mailbox.put(JUNK, &spam(), "");
    assert_eq!(mailbox.pass(), (1, 0));
    let missed = letter();
    let in_inbox = mailbox.put(INBOX, &missed, "");
    mailbox.put(".Work", &missed, "");
    mailbox.pass();
    let in_junk = mailbox.path(JUNK).join("cur/moved:2,");
    std::fs::rename(in_inbox, &in_junk).unwrap();
    assert_eq!(mailbox.pass(), (2, 0));
    std::fs::remove_file(in_junk).unwrap();
    mailbox.pass();
    std::fs::rename(mailbox.path(".Work"), mailbox.path(".Office")).unwrap();
    assert_eq!(mailbox.pass(), (2, 0));

    let wanted = spam();
    [INBOX, ".Office"].iter().for_each(|folder| drop(mailbox.put(folder, &wanted, "")));
    mailbox.pass();
    let is_it = |path: &PathBuf| std::fs::read_to_string(path).unwrap() == wanted;
    let moved = files_in(&mailbox.path(JUNK).join("new")).into_iter().find(is_it).unwrap();
    std::fs::rename(moved, mailbox.path(INBOX).join("cur/rescued:2,")).unwrap();
    assert_eq!(mailbox.pass(), (2, 1));
}

#[test]
fn a_junk_like_name_inside_another_folder_teaches_nothing() {
    let mailbox = Mailbox::with(&[INBOX, ".Orders.Bulk"]);
    mailbox.put(".Orders.Bulk", &letter(), "S");
    assert_eq!(mailbox.pass(), (0, 0));
    assert!(mailbox.path(JUNK).is_dir());
}

#[test]
fn a_keyword_keeps_its_meaning_in_junk() {
    let mailbox = Mailbox::started();
    std::fs::write(mailbox.path(INBOX).join("dovecot-keywords"), "0 Shops\n").unwrap();
    std::fs::write(mailbox.path(JUNK).join("dovecot-keywords"), "0 $Junk\n1 Shops\n").unwrap();
    mailbox.put(INBOX, &spam(), "a");
    mailbox.pass();
    assert!(files_in(&mailbox.path(JUNK).join("cur"))[0].to_str().unwrap().ends_with(":2,b"));
}

#[test]
fn a_first_run_with_an_empty_junk_moves_a_scam_and_leaves_the_first_receipt() {
    let mailbox = Mailbox::with(&[INBOX, JUNK]);
    (0..110).for_each(|_| drop(mailbox.put(INBOX, &letter(), "S")));
    let [scam, receipt] = [crate::starter::PLEA, crate::starter::RECEIPT].map(mail);
    [&scam, &receipt].iter().for_each(|message| drop(mailbox.put(INBOX, message, "")));
    assert_eq!(mailbox.pass(), (0, 110));
    assert!(mailbox.has(JUNK, &scam) && mailbox.has(INBOX, &receipt));
}
