//! Slips of the hand do what was meant, or change nothing.

use crate::support::mail::{MEMO, SCAM, mail};
use crate::support::{Home, run};

fn numbered(number: usize) -> String {
    mail(&format!("{MEMO} Room {number}."))
}

#[test]
fn a_walk_for_ham_leaves_out_junk_trash_and_drafts() {
    let home = Home::new();
    let left_out = [
        ".INBOX.Junk/cur/1",
        ".Trash.2024/cur/1",
        "[Gmail]/Spam/new/1",
        "junk e-mail/1.eml",
        "Deleted Items/Old/1.eml",
        "Drafts",
        "Corbeille.sbd/Old",
        "Junk.mbox/mbox",
        "Spam.mbox",
        ".Entw&APw-rfe/cur/1",
        ".&BCEEPwQwBDw-/cur/1",
        "Courrier inde\u{301}sirable/1.eml",
    ];
    let kept = ["cur/1", ".Sent/cur/1", ".Junkers/cur/1", "Work/spam.eml", "Not spam/1.eml"];
    for (number, name) in left_out.iter().chain(&kept).enumerate() {
        home.write(&format!("Mail/{name}"), numbered(number));
    }
    let ran = home.run("train --label work Mail").ok();
    assert_eq!(ran.err.matches("is left out").count(), left_out.len(), "{}", ran.err);
    assert_eq!(home.count("work"), kept.len() as u64);

    let ran = home.run("train --ham Mail ./Mail/.INBOX.Junk/cur Mail/Drafts").ok();
    assert_eq!(ran.err.matches("is left out").count(), left_out.len() - 2, "{}", ran.err);
    assert_eq!(home.count("ham"), kept.len() as u64 + 2);

    home.write("scam", mail(SCAM));
    for command in ["audit", "eval --replay"] {
        let ran = home.run(&format!("{command} --spam scam --ham Mail"));
        assert_eq!(ran.err.matches("is left out").count(), left_out.len(), "{}", ran.err);
    }
    home.run("train --spam Mail").ok();
    assert_eq!(home.count("spam"), (kept.len() + left_out.len()) as u64);
}

#[test]
fn a_doubtful_command_makes_no_model() {
    let home = Home::new();
    home.write("Junk/1.eml", mail(SCAM));
    home.write("cur/1", mail(MEMO));
    for (line, advice) in [
        ("train Junk --ham cur", "train --ham PATH"),
        ("--threads 1 train Junk --label work cur", "train --label work PATH"),
        ("train ham cur", "train --ham PATH"),
        ("train cur —Ham", "train --ham PATH"),
        ("train --ham spam cur", "train --spam PATH"),
        ("train forget cur", "forget PATH"),
        ("train --label Junk cur", "--spam"),
        ("train --label PAPIERKORB cur", "--spam"),
        ("train --label Спам cur", "--spam"),
        ("block shop.example 192.0.2.1", "IP address"),
        ("block 192.0.2.*", "IP address"),
        ("allow 192.0.2.0/24", "IP address"),
        ("own 2001:db8::1", "IP address"),
        ("block [2001:db8::]/32", "IP address"),
    ] {
        home.run(line).fails_with(advice);
        assert!(!home.path("model").exists(), "{line}");
    }
    home.run("train Junk cur --ham").ok();
    home.run("train --label SPAM Junk").ok();
    assert_eq!([home.count("spam"), home.count("ham")], [1, 1]);
    home.run("block 192.example").ok();
    assert_eq!(home.run("unlist 192.0.2.1").ok().out, "192.0.2.1 was on no list\n");
}

#[test]
fn what_was_stored_by_a_slip_can_be_restored_and_removed() {
    use spamlsh::internals::model::{Model, change::Edit, lists::Listing};
    let home = Home::new();
    let filter = spamlsh::Filter::open_or_create(home.path("old")).unwrap();
    filter.learn(mail(SCAM).as_bytes(), &"Junk".parse().unwrap()).unwrap();
    drop(filter);
    let edit = Edit::List { entry: "192.0.2.1".parse().unwrap(), listing: Some(Listing::Block) };
    Model::open(&home.path("old")).unwrap().apply(&[edit.into()]).unwrap();
    home.run("export --model old backup").ok();
    home.run("import backup").ok();
    assert_eq!(home.count("Junk"), 1);
    assert_eq!(home.run("unlist 192.0.2.1").ok().out, "removed 192.0.2.1\n");
}

#[test]
fn settings_are_read_as_editors_save_them() {
    let text = "model = '~/filter'\r\nthreads = '2'\r\nblacklist-days = \"30\"\r\nallow-tell = 'true'\r\n";
    let marked = format!("\u{feff}{text}");
    let little = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let big = marked.encode_utf16().flat_map(u16::to_be_bytes).collect();
    for bytes in [marked.into_bytes(), little, big] {
        let home = Home::new();
        home.write(".config/spamlsh/config.toml", bytes);
        run(home.command("train").env_remove("SPAMLSH_MODEL"), mail(SCAM)).ok();
        assert!(home.path("filter").is_dir());
    }
    let home = Home::new();
    home.write("word.toml", "\nthreads = 'many'");
    home.run("stats --config word.toml").fails_with("line 2");
    home.write("socket.toml", "milter = '~/absent/milter.sock'");
    home.run("serve --config socket.toml").fails_with(home.path("absent/milter.sock").to_str().unwrap());
}

#[test]
fn the_log_level_hides_warnings_but_no_error() {
    let home = Home::new();
    home.write("Mail/1.eml", mail(MEMO));
    home.write("Mail/Junk/1.eml", mail(SCAM));
    home.run("stats --log-level error").fails_with("model");
    home.run("train --ham --log-level error Mail absent").fails_with("absent");
    assert_eq!(home.run("train --ham --log-level error Mail").ok().err, "");
    for (level, names_each_message) in [("warn", false), ("info", false), ("DEBUG", true)] {
        let ran = run(home.command("train --ham Mail").env("SPAMLSH_LOG_LEVEL", level), "").ok();
        assert!(ran.err.contains("is left out"));
        assert_eq!(ran.err.contains("Mail/1.eml"), names_each_message);
    }
    home.run("stats --log-level loud").fails_with("error, warn, info or debug");
}

#[test]
fn a_tilde_in_a_variable_is_the_home_folder() {
    let home = Home::new();
    home.write("offer.eml", mail(SCAM));
    home.write("mine.toml", "cutoff = 6");
    home.shell("SPAMLSH_MODEL='~/model' SPAMLSH_CONFIG='~/mine.toml' spamlsh train offer.eml").ok();
    assert_eq!(home.count("spam"), 1);
    assert_eq!(home.shell("SPAMLSH_MODEL='~/model' spamlsh classify offer.eml").code, 1);
    assert!(!home.path("~").exists());
}

#[test]
fn an_entry_for_everyone_must_be_meant() {
    let home = Home::new();
    home.write("Desktop/notes", "");
    home.write("offer.eml", mail(SCAM));
    for line in ["allow *", "allow shop.example *@*", "allow *@*.*", "own ?*"] {
        home.run(line).fails_with("covers every sender");
    }
    home.shell("spamlsh allow *").fails_with("in quotes");
    assert!(!home.path("model").exists());
    assert!(home.run("block *@*").ok().err.contains("all mail would be spam"));
    assert!(home.run("allow /.*/").ok().err.contains("all spam would pass"));
    assert_eq!(home.run("allow *@*.example *+shop@* /^a@/").ok().err, "");
}

#[test]
fn training_on_nothing_is_not_passed_over() {
    let home = Home::new();
    home.run("train").fails_with("stdin is empty");
    home.run("train --ham Inbxo Archvie").fails_with("Inbxo");
    assert!(!home.path("model").exists());
    home.write("Junk/1.eml", mail(SCAM));
    home.shell("mkdir -p Spam/cur Spam/new").ok();
    let said = home.run("train Junk Spam").ok().err;
    assert!(said.contains("Spam holds no mail") && !said.contains("Junk holds"), "{said}");
}

#[test]
fn help_and_stats_keep_the_rare_things_apart() {
    let home = Home::knowing(SCAM);
    let says = |line: &str, words: &str| home.run(line).ok().out.contains(words);
    assert!(says("classify -h", "--model") && !says("classify -h", "--redis") && !says("-h", "--resolver"));
    assert!(says("classify --help", "--redis ") && !says("classify --help", "Share the model"));
    assert!(says("help classify", "Share the model") && says("sync -h", "Share the model"));
    assert!(says("classify --help", "[env: SPAMLSH_CUTOFF]"));
    assert!(!says("stats", "bands") && says("stats --verbose", "bands"));
    // The word is no request for help here.
    home.run("allow help").ok();
}
