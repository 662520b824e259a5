//! What the watcher takes its owner to have meant.

use super::{INBOX, JUNK, Mailbox, TRASH, letter, spam};
use crate::support::mail::{SCAM, mail_from, text};
use crate::support::{PROJECT, files_in, serial};

const AT_ONCE: &str = "--settle-days 0";

fn notice() -> String {
    mail_from("office@school.example", &text("school", serial()))
}

#[test]
fn another_filters_guess_waits_and_the_owners_move_does_not() {
    let mailbox = Mailbox::started();
    mailbox.put(JUNK, &notice(), "");
    mailbox.put(JUNK, &letter(), "S");
    assert_eq!(mailbox.pass(), (2, 1));
    assert_eq!(mailbox.pass_with(AT_ONCE), (3, 1));
}

#[test]
fn no_guess_overturns_a_rescue() {
    let mailbox = Mailbox::started();
    let [rescued, deleted, left] = [notice(), notice(), notice()];
    [&rescued, &deleted, &left].iter().for_each(|message| drop(mailbox.put(JUNK, message, "")));
    mailbox.pass();
    mailbox.remove(JUNK, &deleted);
    mailbox.shift(&rescued, JUNK, INBOX, "");
    assert_eq!(mailbox.pass(), (1, 2));
    mailbox.put(JUNK, &rescued, "");
    mailbox.put(JUNK, &notice(), "");
    mailbox.pass();
    assert_eq!(mailbox.pass_with(AT_ONCE), (1, 2));
    assert!(mailbox.has(JUNK, &left), "another filter's move is not the watcher's to take back");
}

#[test]
fn keywords_are_corrections_but_one_that_stays_on_a_moved_message_is_not() {
    let (mailbox, wanted) = Mailbox::with_a_suspect();
    for folder in [INBOX, JUNK] {
        std::fs::write(mailbox.path(folder).join("dovecot-keywords"), "0 $Junk\n1 NonJunk\n").unwrap();
    }
    let missed = letter();
    mailbox.put(INBOX, &missed, "");
    mailbox.pass();
    mailbox.shift(&missed, INBOX, INBOX, "Sa");
    mailbox.shift(&wanted, JUNK, JUNK, "b");
    assert_eq!(mailbox.pass_with(AT_ONCE), (2, 2));
    assert!(mailbox.has(INBOX, &wanted) && mailbox.has(INBOX, &missed));
    mailbox.shift(&wanted, INBOX, JUNK, "b");
    assert_eq!([mailbox.pass(), mailbox.pass_with(AT_ONCE)], [(3, 1); 2]);
    mailbox.shift(&missed, INBOX, INBOX, "Sab");
    assert_eq!(mailbox.pass(), (2, 2));
}

#[test]
fn a_renamed_or_copied_junk_folder_rescues_nothing() {
    for (messages, script) in [
        (1, "mv .Junk .Old"),
        (2, "mv .Junk .Old && mkdir -p .Junk/cur .Junk/new"),
        (12, "mv .Junk .Junk-2025-old"),
        (4, "cp -r .Junk .Backup"),
        (12, "cp -r .Junk .Backup && rm .Junk/cur/*"),
    ] {
        let mailbox = Mailbox::with(&[INBOX, JUNK]);
        (0..messages).for_each(|_| drop(mailbox.put(JUNK, &letter(), "S")));
        mailbox.pass();
        mailbox.0.shell(&format!("cd Maildir && {script}")).ok();
        mailbox.pass();
        mailbox.0.shell("rm -f Maildir/.Junk/cur/*").ok();
        assert_eq!([mailbox.pass(), mailbox.pass_with(AT_ONCE)], [(messages, 0); 2], "{script}");
    }
}

#[test]
fn a_few_messages_that_go_to_a_new_folder_are_rescued() {
    let (mailbox, wanted) = Mailbox::with_a_suspect();
    mailbox.0.shell("mkdir -p Maildir/.Bills/cur Maildir/.Bills/new").ok();
    mailbox.shift(&wanted, JUNK, ".Bills", "S");
    assert_eq!(mailbox.pass(), (1, 2));
}

#[test]
fn what_goes_to_a_folder_that_is_not_read_is_not_learned_as_deleted_spam() {
    let (mailbox, wanted) = Mailbox::with_a_suspect();
    mailbox.0.shell("mkdir -p Maildir/.Private/cur Maildir/.Private/new").ok();
    mailbox.shift(&wanted, JUNK, ".Private", "S");
    for _ in 0..2 {
        assert_eq!(mailbox.pass_with("--settle-days 0 --ignore-folder private"), (1, 1));
    }
}

#[test]
fn read_mail_that_is_judged_spam_is_not_learned_as_ham() {
    let mailbox = Mailbox::started();
    mailbox.put(INBOX, &spam(), "S");
    mailbox.put(INBOX, &letter(), "S");
    assert_eq!(mailbox.pass_with(AT_ONCE), (1, 2));
}

#[test]
fn waiting_mail_follows_the_lists_both_ways_unless_the_owner_has_touched_it() {
    let mailbox = Mailbox::started();
    let [unread, marked_unread] = [notice(), notice()];
    mailbox.put(INBOX, &unread, "");
    mailbox.put(INBOX, &marked_unread, "S");
    mailbox.pass();
    mailbox.shift(&marked_unread, INBOX, INBOX, "");
    mailbox.0.run("block office@school.example").ok();
    mailbox.pass();
    assert!(mailbox.has(JUNK, &unread) && mailbox.has(INBOX, &marked_unread));
    mailbox.0.run("unlist office@school.example").ok();
    assert!(mailbox.once("").ok().out.contains("moved back to INBOX"));
    assert!(mailbox.has(INBOX, &unread));
    assert_eq!(mailbox.pass_with(AT_ONCE), (1, 1));
}

#[test]
fn a_move_whose_wait_ends_just_after_a_rescue_comes_back_too() {
    let mailbox = Mailbox::with(&[INBOX, JUNK]);
    let [misfiled, like] = [spam(), spam()];
    mailbox.put(JUNK, &misfiled, "S");
    mailbox.put(INBOX, &like, "");
    assert_eq!((mailbox.pass(), mailbox.has(JUNK, &like)), ((1, 0), true));
    mailbox.shift(&misfiled, JUNK, INBOX, "S");
    assert_eq!([mailbox.pass_with(AT_ONCE), mailbox.pass_with(AT_ONCE)], [(0, 1); 2]);
    assert!(mailbox.has(INBOX, &like));
}

#[test]
fn named_folders_overrule_the_guess() {
    let mailbox = Mailbox::with(&[INBOX, JUNK, ".Muck", ".Lists", ".Lists.Pumps", ".Calendar", ".Shops"]);
    for folder in [".Lists.Pumps", ".Calendar", INBOX] {
        mailbox.put(folder, &letter(), "S");
    }
    mailbox.put(".Muck", &spam(), "S");
    let unwanted = mail_from("pest@mall.example", SCAM);
    mailbox.put(".Shops", &unwanted, "");
    let flags = "--junk-folder muck --ignore-folder Lists --also-filter Shops";
    let shown = mailbox.once(&format!("--dry-run {flags}")).ok().out;
    let rows: Vec<_> =
        shown.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    for row in
        ["INBOX inbox 1 0", "Junk more junk 0 0", "Lists/Pumps not read", "Muck junk 1 0", "Shops inbox 1 1"]
    {
        assert!(rows.contains(&row.into()), "{shown}");
    }
    assert_eq!(mailbox.pass_with(flags), (1, 1));
    assert!(mailbox.has(".Muck", &unwanted));
    mailbox.0.run("undo --since 1h Maildir").ok();
    assert!(mailbox.has(".Shops", &unwanted));
    mailbox.once("--junk-folder Nowhere").fails_with("Muck");
}

#[test]
fn a_damaged_journal_is_said_aloud_and_teaches_nothing_wrong() {
    let damages: [fn(&mut Vec<u8>); 3] =
        [|bytes| bytes.truncate(bytes.len() / 2), |bytes| bytes[4096..4200].fill(7), |bytes| bytes.fill(0)];
    for damage in damages {
        let (mailbox, suspect) = Mailbox::with_a_suspect();
        let mut bytes = std::fs::read(mailbox.journal()).unwrap();
        damage(&mut bytes);
        std::fs::write(mailbox.journal(), bytes).unwrap();
        assert!(mailbox.once("").ok().err.contains("journal is damaged"));
        assert!(!mailbox.once("").ok().err.contains("damaged"));
        assert_eq!(mailbox.pass(), (1, 1));
        mailbox.shift(&suspect, JUNK, INBOX, "");
        assert_eq!(mailbox.pass(), (1, 2));
    }
}

#[test]
fn a_vanished_model_is_learned_again_with_the_corrections_and_without_the_waiting_mail() {
    let (mailbox, rescued) = Mailbox::with_a_suspect();
    let waiting = spam();
    mailbox.put(INBOX, &waiting, "");
    mailbox.pass();
    mailbox.shift(&waiting, JUNK, JUNK, "S");
    mailbox.shift(&rescued, JUNK, INBOX, "");
    assert_eq!(mailbox.pass(), (1, 2));
    std::fs::remove_file(mailbox.0.model_file()).unwrap();
    assert!(mailbox.once("").ok().err.contains("model has vanished"));
    assert_eq!(mailbox.pass(), (1, 2));
    assert!(mailbox.has(INBOX, &rescued));
}

/// The first watcher learned `learned`, left `missed` unread, moved `moved` and `rescued`, and saw the rescue.
#[test]
fn a_journal_of_the_first_format_goes_on() {
    let fixture = |name: &str| format!("{PROJECT}/tests/cli/watch/journal-1/{name}");
    let [learned, missed, moved, rescued] = ["learned", "missed", "moved", "rescued"]
        .map(|name| std::fs::read_to_string(fixture(&format!("{name}.eml"))).unwrap());
    let mailbox = Mailbox::with(&[INBOX, JUNK, TRASH]);
    for (folder, message) in [(JUNK, &learned), (JUNK, &moved), (INBOX, &rescued), (JUNK, &missed)] {
        mailbox.put(folder, message, "");
    }
    mailbox.0.train("spam", &learned);
    mailbox.0.train("ham", &rescued);
    std::fs::copy(fixture("journal"), mailbox.journal()).unwrap();
    assert!(!mailbox.once("--settle-days 4294967295").ok().err.contains("damaged"));
    assert_eq!(mailbox.pass_with("--settle-days 4294967295"), (2, 1), "only the move since then is learned");
    assert_eq!(files_in(&mailbox.path("new")).len(), 1);
    mailbox.shift(&moved, JUNK, INBOX, "");
    assert_eq!(mailbox.pass(), (2, 2));
}

#[test]
fn corrections_count_after_a_first_run_that_the_first_watcher_left_unfinished() {
    let fixture = |name: &str| std::fs::read(format!("{PROJECT}/tests/cli/watch/journal-1/{name}")).unwrap();
    let [wanted, missed] =
        ["learned.eml", "missed.eml"].map(|name| String::from_utf8(fixture(name)).unwrap());
    let mailbox = Mailbox::with(&[INBOX, JUNK]);
    mailbox.put(INBOX, &wanted, "");
    mailbox.put(JUNK, &missed, "S");
    mailbox.0.train("spam", &wanted);
    // The journal loses its frames from the one that ends the first run, which is the first short one.
    let bytes = fixture("journal");
    let length = |at: usize| u32::from_le_bytes(bytes[at..at + 4].try_into().unwrap()) as usize;
    let mut end = "spamlsh watch 1\n".len();
    while length(end) > 12 {
        end += 4 + length(end) + 8;
    }
    std::fs::write(mailbox.journal(), &bytes[..end]).unwrap();
    mailbox.pass();
    assert_eq!([missed, wanted].map(|message| mailbox.0.judge(message)["verdict"].clone()), ["spam", "ham"]);
}
