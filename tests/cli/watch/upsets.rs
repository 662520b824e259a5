//! Things that happen at a bad moment or in bulk, the digest, signals, and the journals of each format.

use super::{INBOX, JUNK, Mailbox, letter, spam};
use crate::support::mail::{mail_from, text};
use crate::support::{PROJECT, eventually, serial};
use std::process::Stdio;

const AT_ONCE: &str = "--settle-days 0";
const NEVER: &str = "--settle-days 4294967295";

impl Mailbox {
    /// Of the newest row.
    fn correct(&self, flag: &str) {
        let id = self.0.run("history --json").json()[0]["id"].to_string().replace('"', "");
        self.0.run(&format!("correct {flag} {id}")).ok();
    }

    fn counts(&self) -> [serde_json::Value; 3] {
        let (_, accounts) = self.status();
        ["moved", "rescued", "missed"].map(|key| accounts[0][key].clone())
    }
}

#[test]
fn of_a_move_and_a_correction_between_two_passes_the_later_wins() {
    for (is_move_later, learned, folder) in [(false, (1, 2), INBOX), (true, (2, 1), JUNK)] {
        let (mailbox, message) = (Mailbox::started(), letter());
        mailbox.put(INBOX, &message, "");
        mailbox.pass();
        for is_move in [!is_move_later, is_move_later] {
            if is_move {
                mailbox.shift(&message, INBOX, JUNK, "")
            } else {
                mailbox.correct("--ham")
            }
            // A file's time may lag by one tick of the kernel's clock.
            std::thread::sleep(std::time::Duration::from_millis(20));
        }
        assert_eq!([mailbox.pass(), mailbox.pass()], [learned; 2]);
        assert!(mailbox.has(folder, &message));
    }
}

#[test]
fn a_correction_that_is_taken_back_leaves_the_message_waiting_in_junk_again() {
    let (mailbox, suspect) = Mailbox::with_a_suspect();
    mailbox.correct("--ham");
    assert_eq!((mailbox.pass(), mailbox.has(INBOX, &suspect)), ((1, 2), true));
    mailbox.correct("--undo");
    assert_eq!((mailbox.pass(), mailbox.has(JUNK, &suspect)), ((1, 1), true));
    assert_eq!(mailbox.counts(), [1, 0, 0]);
    assert_eq!(mailbox.pass_with(AT_ONCE), (2, 1));
}

#[test]
fn mail_that_is_junked_only_for_a_list_or_a_rule_is_not_learned() {
    let mailbox = Mailbox::started();
    mailbox.0.run("block news@seeds.example").ok();
    let rule = "[[rule]]\nname = 'OFFICE'\nheader = 'From'\nmatches = 'office'\npoints = 50\n";
    mailbox.0.write(".config/spamlsh/config.toml", rule);
    for sender in ["news@seeds.example", "office@school.example"] {
        mailbox.put(INBOX, &mail_from(sender, &text("school", serial())), "");
    }
    mailbox.pass();
    assert_eq!((mailbox.pass_with(AT_ONCE), mailbox.files(JUNK).len()), ((1, 1), 3));
}

#[test]
fn a_restored_backup_rescues_nothing_however_small() {
    for restore in ["rm -r Maildir && mv backup Maildir", "rm Maildir/.Junk/new/* && cp -r backup/. Maildir"]
    {
        let (mailbox, message) = (Mailbox::started(), spam());
        mailbox.put(INBOX, &message, "");
        mailbox.0.shell("cp -r Maildir backup").ok();
        mailbox.pass();
        mailbox.0.shell(restore).ok();
        assert!(mailbox.once("").ok().err.contains("mass change"), "{restore}");
        assert_eq!((mailbox.pass_with(AT_ONCE), mailbox.has(INBOX, &message)), ((1, 1), true));
    }
}

#[test]
fn wanted_mail_that_is_junked_all_at_once_waits_and_so_does_its_rescue() {
    let mailbox = Mailbox::with(&[INBOX, JUNK, ".Shop"]);
    let letters: Vec<_> = (0..12).map(|_| letter()).collect();
    letters.iter().for_each(|message| drop(mailbox.put(INBOX, message, "S")));
    mailbox.pass();
    letters.iter().for_each(|message| mailbox.shift(message, INBOX, JUNK, "S"));
    assert_eq!([mailbox.pass(), mailbox.pass_with(AT_ONCE)], [(0, 12), (12, 0)]);
    letters.iter().for_each(|message| mailbox.shift(message, JUNK, ".Shop", "S"));
    assert_eq!(mailbox.pass(), (12, 0));
    mailbox.shift(&letters[0], ".Shop", INBOX, "S");
    assert_eq!(mailbox.pass(), (11, 1));
    letters[1..]
        .iter()
        .zip(["", "S"].iter().cycle())
        .for_each(|(one, flags)| mailbox.shift(one, ".Shop", INBOX, flags));
    assert_eq!(
        [mailbox.pass(), mailbox.pass_with(AT_ONCE)],
        [(11, 1), (6, 6)],
        "only what is read is learned"
    );
}

#[test]
fn a_keyword_that_comes_with_a_message_is_obeyed_and_waits() {
    let mailbox = Mailbox::started();
    for folder in [INBOX, JUNK] {
        std::fs::write(mailbox.path(folder).join("dovecot-keywords"), "0 $Junk\n1 $NotJunk\n").unwrap();
    }
    let [marked, spared] = [mail_from("office@school.example", &text("school", 1)), spam()];
    mailbox.put(INBOX, &marked, "a");
    mailbox.put(INBOX, &spared, "b");
    assert_eq!([mailbox.pass(), mailbox.pass_with(AT_ONCE)], [(1, 1), (2, 1)]);
    assert!(mailbox.has(JUNK, &marked) && mailbox.has(INBOX, &spared));
}

#[test]
fn several_undos_at_once_all_end_with_or_without_a_watcher() {
    for is_watched in [false, true] {
        let (mailbox, message) = Mailbox::with_a_suspect();
        let _watcher = is_watched.then(|| mailbox.watcher()).inspect(|_| mailbox.await_move());
        let undos = [(); 3].map(|()| {
            mailbox.0.command("undo --since 1h Maildir").stdout(Stdio::null()).stderr(Stdio::null()).spawn()
        });
        assert!(undos.map(|undo| undo.unwrap().wait().unwrap().success()) == [true; 3]);
        assert!(mailbox.has(INBOX, &message));
    }
}

#[test]
fn sighup_reloads_the_settings_and_keeps_the_old_ones_if_those_are_wrong() {
    let mailbox = Mailbox::started();
    let watcher = mailbox.watcher();
    mailbox.await_move();
    mailbox.0.write(".config/spamlsh/config.toml", "settle-days = 'soon'");
    watcher.signal("HUP");
    eventually("it complains", || watcher.log().contains("keeping the old settings"));
    mailbox.await_move();
    mailbox.0.write(".config/spamlsh/config.toml", "settle-days = 0");
    assert_eq!(mailbox.0.count("spam"), 1);
    watcher.signal("HUP");
    eventually("the waits end", || mailbox.0.count("spam") == 3);
}

#[test]
fn a_running_watcher_outlasts_the_removal_of_the_models_folder() {
    let (mailbox, _) = Mailbox::with_a_suspect();
    let watcher = mailbox.watcher();
    mailbox.await_move();
    mailbox.0.shell("mv model gone").ok();
    eventually("it learns again", || watcher.log().contains("learned 1 as spam and 1 as ham"));
    drop(watcher);
    assert_eq!((mailbox.pass(), mailbox.counts()[0].as_u64()), ((1, 1), Some(2)));
}

#[test]
fn a_digest_comes_once_in_its_time_and_is_never_judged_or_learned() {
    let (mailbox, _) = Mailbox::with_a_suspect();
    let before = mailbox.files(INBOX);
    (0..2).for_each(|_| drop(mailbox.once("--digest 7d").ok()));
    let new: Vec<_> = mailbox.files(INBOX).into_iter().filter(|file| !before.contains(file)).collect();
    assert_eq!(new.len(), 1);
    let digest = std::fs::read_to_string(&new[0]).unwrap();
    assert!(digest.contains("Notice"), "{digest}");
    mailbox.shift(&digest, INBOX, JUNK, "S");
    assert_eq!((mailbox.pass(), mailbox.counts()[2].as_u64()), ((1, 1), Some(0)));
    mailbox.once("--digest weekly").fails_with("a span such as");
}

#[test]
fn a_misspelt_folder_stops_a_first_run_and_is_only_named_later() {
    let mailbox = Mailbox::filled();
    mailbox.once("--ignore-folder Thrash").fails_with("Trash");
    assert_eq!(mailbox.pass(), (1, 1));
    assert!(mailbox.once("--ignore-folder Thrash").ok().err.contains("no folder Thrash"));
}

#[test]
fn without_a_history_no_sender_or_subject_is_on_the_disk() {
    let mailbox = Mailbox::filled();
    mailbox.put(INBOX, &spam().replace("Notice", "Quince jelly"), "");
    mailbox.pass_with("--history-days 0");
    assert_eq!(mailbox.counts(), [1, 0, 0]);
    assert_eq!(mailbox.0.shell("grep -rlai -e quince -e '[.]example' model; true").out, "");
}

/// Each watcher learned `learned`, left `missed` unread, moved `moved` and `rescued`, and saw the rescue.
#[test]
fn the_journal_of_each_format_goes_on_with_its_waits_moves_and_counts() {
    for (format, is_undone) in [(2, false), (2, true), (3, false), (3, true)] {
        let mailbox = Mailbox::with(&[]);
        mailbox.0.shell(&format!("tar xzf '{PROJECT}/models/journals/{format}.tar.gz'")).ok();
        let [learned, missed, moved, rescued] =
            ["learned", "missed", "moved", "rescued"].map(|name| mailbox.0.read(&format!("{name}.eml")));
        mailbox.0.train("spam", &learned);
        mailbox.0.train("ham", &rescued);
        let journal = mailbox.journal().display().to_string();
        let status = journal.replace(".watch-", ".status-");
        mailbox
            .0
            .shell(&format!("mv journal '{journal}' && if [ -e status ]; then mv status '{status}'; fi"))
            .ok();
        assert_eq!(mailbox.counts(), [2, 1, 0]);
        assert_eq!(mailbox.pass_with(NEVER), (1, 1));
        mailbox.shift(&missed, INBOX, JUNK, "");
        if is_undone {
            mailbox.0.run("undo --since 2020-01-01 Maildir").ok();
        } else {
            mailbox.shift(&moved, JUNK, INBOX, "");
        }
        assert_eq!(mailbox.pass_with(NEVER), (2, if is_undone { 1 } else { 2 }));
        assert_eq!(mailbox.counts(), [2, if is_undone { 1 } else { 2 }, 1]);
        assert!(mailbox.has(INBOX, &moved) && mailbox.has(INBOX, &rescued));
    }
}
