//! Several mailboxes, `status`, `undo`, `correct` and `--sort`.

use super::{INBOX, JUNK, Mailbox, letter, spam};
use crate::support::daemon::Server;
use crate::support::mail::{mail, text};
use crate::support::{eventually, serial};
use serde_json::{Value, json};

const RECEIPTS: &str = ".Receipts";

impl Mailbox {
    /// The exit status, and the accounts.
    pub(super) fn status(&self) -> (i32, Vec<Value>) {
        let ran = self.0.run("status --json");
        (ran.code, ran.json()[0]["accounts"].as_array().unwrap().clone())
    }

    /// The history's actions, oldest first.
    fn actions(&self) -> Vec<Value> {
        self.0.run("history --json").json().iter().rev().map(|row| row["action"].clone()).collect()
    }
}

#[test]
fn status_counts_without_a_history_and_knows_a_stopped_watcher() {
    let mailbox = Mailbox::filled();
    assert_eq!(mailbox.status(), (0, vec![]));
    mailbox.0.write(".config/spamlsh/config.toml", "history-days = 0");
    let [wanted, unwanted, missed] = [spam(), spam(), letter()];
    [&wanted, &missed].iter().for_each(|message| drop(mailbox.put(INBOX, message, "")));
    mailbox.put(INBOX, &unwanted, "");
    mailbox.pass();
    mailbox.shift(&wanted, JUNK, INBOX, "");
    mailbox.shift(&missed, INBOX, JUNK, "");
    mailbox.pass();
    let (code, accounts) = mailbox.status();
    let found = ["health", "moved", "rescued", "missed", "last_error"].map(|key| accounts[0][key].clone());
    assert_eq!((code, json!(found)), (0, json!(["resting", 2, 1, 1, null])));
    assert!(mailbox.0.run("status").ok().out.contains("it has learned 2 spam and 2 ham"));

    let watcher = mailbox.watcher();
    eventually("it is watching", || mailbox.status().1[0]["health"] == "watching");
    mailbox.once("").fails_with("another `spamlsh watch`");
    mailbox.0.run("status --forget Maildir").fails_with("being watched");
    assert_eq!(mailbox.status().0, 0);
    drop(watcher);
    assert_eq!((mailbox.status().0, &mailbox.status().1[0]["health"]), (1, &json!("stale")));
    mailbox.0.run("status --forget Maildir").ok();
}

#[test]
fn all_accounts_are_learned_before_any_is_judged_and_one_that_is_down_stops_no_other() {
    let (home, work) = (Mailbox::with(&[INBOX, ".Muck"]), Mailbox::filled());
    let message = spam();
    home.put(INBOX, &message, "");
    let settings = format!(
        "[[account]]\nmailbox = '~/Maildir'\njunk-folder = 'Muck'\n[[account]]\nmailbox = '~/Gone'\n\
         [[account]]\nmailbox = '{}'\n[[account]]\nmailbox = '~/Maildir/.'\n",
        work.path(INBOX).display()
    );
    home.0.write(".config/spamlsh/config.toml", settings);
    home.0.run("watch --once").fails_with("Gone");
    assert!(home.has(".Muck", &message));
    let (code, accounts) = home.status();
    assert_eq!(
        (code, accounts.len(), accounts.iter().filter(|one| one["last_error"].is_string()).count()),
        (1, 3, 1)
    );

    let _watcher = Server::start(&home.0, &mut home.0.command("watch --default-mailbox Unused"));
    work.await_move();
    home.0.shell("mkdir -p Late/cur Late/new && mv Late Gone").ok();
    eventually("all are well", || home.status().0 == 0);
}

#[test]
fn a_wrong_account_table_is_explained() {
    let mailbox = Mailbox::filled();
    mailbox.0.run("watch --once").fails_with("[[account]]");
    mailbox.0.run("watch --once --default-mailbox Maildir").ok();
    for (table, words) in
        [("sort = 'a'", "needs a `mailbox`"), ("mailbox = 'a'\ncutoff = 7", "unknown key `cutoff`")]
    {
        mailbox.0.write(".config/spamlsh/config.toml", format!("[[account]]\n{table}"));
        mailbox.0.run("watch --once").fails_with(words);
    }
}

#[test]
fn undo_brings_back_only_the_watchers_recent_moves_for_good() {
    let (mailbox, older) = Mailbox::with_a_suspect();
    std::thread::sleep(std::time::Duration::from_secs(1));
    assert!(mailbox.0.run("undo --since 1s").ok().err.contains("0 messages"));
    let [read, by_owner] = [spam(), letter()];
    mailbox.put(INBOX, &read, "");
    mailbox.put(JUNK, &by_owner, "S");
    assert_eq!(mailbox.pass(), (2, 1));
    mailbox.shift(&read, JUNK, JUNK, "S");
    assert_eq!(mailbox.0.run("undo --since 1h --dry-run").ok().out.matches("would move back").count(), 2);
    assert!(mailbox.has(JUNK, &older));
    mailbox.0.run("undo --since 1h").ok();
    mailbox.0.train("spam", &spam());
    assert_eq!([mailbox.pass(), mailbox.pass_with("--settle-days 0")], [(3, 1); 2]);
    assert!(mailbox.has(INBOX, &older) && mailbox.has(INBOX, &read) && mailbox.has(JUNK, &by_owner));
    assert_eq!(mailbox.actions().iter().filter(|action| *action == "undone").count(), 2);
}

#[test]
fn a_running_watcher_does_the_undoing() {
    let (mailbox, message) = Mailbox::with_a_suspect();
    let _watcher = mailbox.watcher();
    mailbox.await_move();
    assert!(mailbox.0.run("undo --since 1h Maildir").ok().err.contains("the running watcher brought back 2"));
    mailbox.await_move();
    assert!(mailbox.has(INBOX, &message) && mailbox.0.count("ham") == 1);
}

#[test]
fn a_message_follows_a_correction_by_its_row_even_if_it_is_read() {
    let mailbox = Mailbox::started();
    let missed = letter();
    mailbox.put(INBOX, &missed, "");
    mailbox.pass();
    mailbox.shift(&missed, INBOX, INBOX, "S");
    let id = mailbox.0.run("history --json").json()[0]["id"].to_string().replace('"', "");
    for (flag, folder, learned) in [("--spam", JUNK, (2, 1)), ("--ham", INBOX, (1, 2))] {
        mailbox.0.run(&format!("correct {flag} {id}")).ok();
        assert_eq!([mailbox.pass(), mailbox.pass_with("--settle-days 0")], [learned; 2]);
        assert!(mailbox.has(folder, &missed));
    }
    assert_eq!(mailbox.actions().len(), 5, "{:?}", mailbox.actions());
    assert_eq!(
        ["missed", "rescued"].map(|key| mailbox.status().1[0][key].clone()),
        [0, 0],
        "it was right after all"
    );
}

#[test]
fn sorting_learns_a_folder_files_what_is_clear_and_follows_the_owner() {
    let mailbox = Mailbox::with(&[INBOX, JUNK, RECEIPTS]);
    let receipt = || mail(&text("receipt", serial()));
    let pass = || mailbox.once("--sort Receipts").ok();
    (0..30).for_each(|_| drop(mailbox.put(RECEIPTS, &receipt(), "S")));
    let early = receipt();
    mailbox.put(INBOX, &early, "");
    pass();
    assert!(mailbox.has(INBOX, &early), "with no other ham, nothing is clear");
    (0..30).for_each(|_| drop(mailbox.put(INBOX, &letter(), "S")));
    mailbox.once("--sort Receipts --settle-days 0").ok();
    let [filed, other, strange] = [receipt(), letter(), mail(&text("sailing", 1))];
    [&filed, &other, &strange].iter().for_each(|message| drop(mailbox.put(INBOX, message, "")));
    assert!(pass().out.contains("moved to Receipts"));
    assert!(mailbox.has(RECEIPTS, &filed) && mailbox.has(INBOX, &other) && mailbox.has(INBOX, &strange));
    let learned = || ["receipts", "ham"].map(|label| mailbox.0.count(label));
    pass();
    assert_eq!(learned(), [30, 30], "its own filing is no lesson");
    mailbox.shift(&filed, RECEIPTS, INBOX, "");
    mailbox.shift(&early, INBOX, RECEIPTS, "");
    pass();
    assert_eq!(learned(), [31, 31]);
    assert!(mailbox.has(INBOX, &filed) && mailbox.status().1[0]["sorted"] == 1);
    mailbox.once("--sort Junk").fails_with("wanted mail");
}
