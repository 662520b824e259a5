//! `init` on a Maildir. Accounts on a server are in the tests with Dovecot.

use crate::support::mail::{SCAM, mail};
use crate::support::{Home, files_in};

const SETTINGS: &str = ".config/spamlsh/config.toml";

fn with_maildir(inbox: &str, junk: &str) -> Home {
    let home = Home::new();
    home.shell(&format!("for part in cur new tmp; do mkdir -p {inbox}/$part {junk}/$part; done")).ok();
    home.write(&format!("{junk}/cur/1:2,S"), mail(SCAM));
    home.write(&format!("{inbox}/new/2"), mail(&format!("{SCAM} Hurry.")));
    home
}

#[test]
fn a_maildir_is_found_and_the_cron_line_works() {
    for (inbox, junk) in [("Maildir", "Maildir/.Junk"), ("Mail/work/INBOX", "Mail/work/Junk")] {
        let home = with_maildir(inbox, junk);
        let waiting = || files_in(&home.path(&format!("{inbox}/new"))).len();
        let said = home.feed("init --no-service --config elsewhere/my.toml", "\n\n").ok().out;
        assert!(said.contains("would move to Junk") && waiting() == 1, "{said}");
        let cron = said.lines().find_map(|line| line.strip_prefix("  */5 * * * * ")).unwrap();
        home.shell(&format!("cd / && env -i {cron}")).ok();
        assert_eq!((waiting(), home.count("spam")), (0, 1));
    }
}

#[test]
fn nothing_is_written_without_a_yes() {
    let home = with_maildir("Maildir", "Maildir/.Junk");
    assert!(home.feed("init --no-service Maildir", "n\n").ok().out.ends_with("Nothing was changed.\n"));
    home.run("init --no-service Maildir").fails_with("--yes");
    home.run("init --no-service --yes Mialdir").fails_with("there is no Maildir Mialdir");
    home.run("init --no-service --yes Maildir --junk-folder Nowhere").fails_with("Nowhere");
    assert_eq!(files_in(&home.path("")), [home.path("Maildir")]);
    Home::new().run("init --no-service --yes").fails_with("spamlsh init me@home.example");
}

#[test]
fn the_settings_keep_what_they_had() {
    let home = with_maildir("Maildir", "Maildir/.Muck");
    let old = "# Mine.\ncutoff = 6\n\n[[account]]\nmailbox = '~/Maildir'\n\n[scores]\nSPF_FAIL = 1\n";
    home.write("dotfiles/spamlsh.toml", old);
    home.shell(&format!(
        "mkdir -p .config/spamlsh Other/cur Other/new && ln -s ~/dotfiles/spamlsh.toml {SETTINGS}"
    ))
    .ok();
    for _ in 0..2 {
        home.run("init --yes --no-service ./Maildir/ --junk-folder Muck --settle-days 3").ok();
        home.run("init --yes --no-service Other").ok();
    }
    let mended = old.replace("Maildir'\n", "Maildir'\njunk-folder = ['Muck']\nsettle-days = 3\n");
    let other = home.path("Other").canonicalize().unwrap();
    assert_eq!(
        home.read("dotfiles/spamlsh.toml"),
        format!("{mended}\n[[account]]\nmailbox = '{}'\n", other.display())
    );
    assert!(home.path(SETTINGS).is_symlink());
}

#[test]
fn watch_points_to_init() {
    Home::new().run("watch --once me@home.example").fails_with("spamlsh init me@home.example");
    Home::new().run("watch --once").fails_with("spamlsh init");
}
