//! A site with many users: their reports, its backups, and `check`.

use crate::support::daemon::{Daemon, free_port};
use crate::support::mail::{MEMO, SCAM, mail, mail_from, text};
use crate::support::{Home, PROJECT, eventually};

const USERS: &str = "--user-models users";

fn copy(number: u32) -> String {
    mail(&format!("{SCAM} Your ticket has the number {number}."))
}

fn teach(home: &Home, command: &str, user: &str, message: &str) {
    home.feed(&format!("{command} {USERS} --user {user}"), message).ok();
}

fn is_caught(home: &Home) -> bool {
    home.judge_with(&format!("{USERS} --user zoe"), copy(99))["verdict"] == "spam"
}

#[test]
fn three_users_teach_the_site_until_one_objects_or_takes_it_back() {
    let home = Home::knowing(&text("other", 1));
    (0..3).for_each(|number| teach(&home, "train", "max", &copy(number)));
    home.shell("ln -s max users/info@home.example").ok();
    teach(&home, "train", "info@home.example", &copy(3));
    let anas = copy(4);
    teach(&home, "train", "ana", &anas);
    assert!(!is_caught(&home), "an alias counted as a user");
    teach(&home, "train", "bo", &copy(5));
    assert!(is_caught(&home) && home.count("spam") == 2);

    teach(&home, "forget", "ana", &anas);
    assert!(!is_caught(&home) && home.count("spam") == 1);
    let daemon = Daemon::start(&home, &format!("{USERS} --allow-tell"));
    daemon.tell("cy", "spam", &copy(6));
    assert!(is_caught(&home));

    teach(&home, "train --ham", "dee", &copy(7));
    teach(&home, "train", "ed", &copy(8));
    assert!(!is_caught(&home) && home.count("spam") == 1);
    home.run("verify").ok();
}

#[test]
fn a_rescue_leaves_the_administrators_own_lesson() {
    let (home, message) = (Home::new(), copy(0));
    ["ana", "bo", "cy"].iter().for_each(|user| teach(&home, "train", user, &message));
    assert!(is_caught(&home));
    home.train("spam", &message);
    teach(&home, "train --ham", "dee", &message);
    assert!(is_caught(&home) && home.count("spam") == 1);
}

#[test]
fn a_bare_name_beside_a_whole_address_is_pointed_out() {
    let home = Home::new();
    teach(&home, "train", "ana@home.example", &mail(SCAM));
    let warns = |user| {
        home.feed(&format!("train {USERS} --user {user}"), mail(MEMO))
            .ok()
            .err
            .contains("not ana@home.example")
    };
    assert_eq!(["bo", "ana@home.example", "Ana", "Ana"].map(warns), [false, false, true, false]);
}

#[test]
fn a_sites_backup_is_restored_whole_or_not_at_all() {
    let (home, other) = (Home::knowing(SCAM), Home::new());
    teach(&home, "train --ham", "ana", &mail(MEMO));
    teach(&home, "block pest.example", "bo", "");
    home.shell("ln -s ana users/info").ok();
    assert!(home.run(&format!("export {USERS} plain")).ok().err.contains("--all"));
    for _ in 0..2 {
        assert!(home.run(&format!("export --all {USERS} all")).ok().out.contains("2 users' models"));
    }
    home.run("export all").fails_with("--all");
    let backup = std::fs::read(home.path("all")).unwrap();
    let import = |flags: &str, bytes: &[u8]| other.feed(&format!("import - {flags}"), bytes);

    let mut damaged = backup.clone();
    damaged[backup.len() * 2 / 3] ^= 1;
    import(USERS, &damaged).fails_with("damaged");
    import(USERS, &backup[..backup.len() - 30]).fails_with("damaged");
    import("", &backup).fails_with("--user-models");
    import(&format!("{USERS} --user cy"), &backup).fails_with("no model of cy");
    import(&format!("{USERS} --user bo"), &backup).ok();
    import(USERS, &backup).fails_with("--force");
    assert_eq!(other.shell("ls . users").out, ".:\nusers\n\nusers:\nbo\n");

    import(&format!("{USERS} --force"), &backup).ok();
    let judge = |user, message: String| {
        other.judge_with(&format!("{USERS} --user {user}"), message)["verdict"].clone()
    };
    assert!(other.count("spam") == 1 && judge("bo", mail_from("a@pest.example", MEMO)) == "spam");
    assert_eq!(other.run(&format!("stats --json {USERS} --user info")).json()[0]["messages"]["ham"], 1);
}

#[test]
fn the_sample_of_a_sites_backup_opens() {
    let home = Home::new();
    home.shell(&format!("gunzip <{PROJECT}/models/site-1/export.gz | spamlsh import {USERS} -")).ok();
    let learned = std::fs::read(format!("{PROJECT}/models/v3/learned.eml")).unwrap();
    assert!(home.feed(&format!("forget {USERS} --user info"), &learned).ok().out.starts_with("forgot 1"));
    assert!(home.feed("forget", &learned).ok().out.starts_with("forgot 1"));
}

#[test]
fn check_names_each_fault_and_what_to_do() {
    let home = Home::knowing(SCAM);
    let daemon = Daemon::start(&home, "");
    let check = |settings: &str| {
        home.write("c.toml", settings);
        home.run("check --config c.toml")
    };
    let Daemon { spamd, milter, metrics, .. } = &daemon;
    let sound = format!(
        "spamd = {spamd}\nmilter = {milter}\nhttp = {}\nmetrics = {metrics}\n\
         [scores]\ndmarc_fail = 3\nBARE_LINK = 0\nMINE = 2\n[[rule]]\nname = 'MINE'\nbody = 'a'\npoints = 1\n",
        daemon.http()
    );
    assert_eq!(check(&sound).ok().out.matches(" answers on ").count(), 4);
    assert!(daemon.metrics().contains("failures_total 0\n"));
    home.shell(
        "mkdir -p users/ana && echo text >users/ana/model-1.mdb && mkdir links && ln -s gone links/info",
    )
    .ok();
    for (settings, advice) in [
        ("[scores]\nDMARC_FIAL = 3".to_owned(), "the nearest name is DMARC_FAIL"),
        ("reject-above = 3".into(), "raise it"),
        (format!("spamd = {}", free_port()), "start the daemon"),
        (format!("http = {metrics}"), "something other than http"),
        ("milter = 'none/socket'".into(), "make its folder"),
        (format!("resolver = '127.0.0.1:{}'", free_port()), "does not answer"),
        (format!("redis = 'redis://127.0.0.1:{}'", free_port()), "Redis"),
        ("user-models = 'users'".into(), "users/ana"),
        ("user-models = 'links'".into(), "leads nowhere"),
    ] {
        let ran = check(&settings);
        let fault = ran.out.lines().find(|line| line.starts_with("WRONG"));
        assert!(ran.code == 1 && fault.is_some_and(|line| line.contains(advice)), "{settings}: {ran:?}");
    }
    home.shell("chmod 2770 model").ok();
    assert!(check("").out.contains("chmod g+rw "));
}

#[test]
fn a_reload_refuses_a_misspelt_score() {
    let home = Home::knowing(SCAM);
    home.write("c.toml", "");
    let daemon = Daemon::start(&home, "--config c.toml --log-level info");
    home.write("c.toml", "cutoff = 400\n[scores]\nSIMILARTY = 1");
    daemon.server.signal("HUP");
    eventually("it refuses", || {
        daemon.server.log().contains("keeping the old settings: [scores] has SIMILARTY")
    });
    assert!(daemon.flags(&mail(SCAM)));
}
