//! The Debian package, and a model that several users share.

use crate::support::daemon::{Daemon, Server, free_port};
use crate::support::mail::{MEMO, SCAM, mail, mailbox, numbered};
use crate::support::{BINARY, Home};
use std::io::Read;
use std::process::Stdio;

#[test]
#[ignore = "needs cargo-deb, man-db and systemd"]
fn the_debian_package_is_whole_and_its_unit_is_hardened() {
    let home = Home::new();
    let package = crate::package();
    home.shell(&format!("dpkg-deb --raw-extract {package} root")).ok();
    assert!(
        home.read("root/DEBIAN/postinst").contains("adduser")
            && home.read("root/DEBIAN/postinst").contains("spamlsh.service")
    );
    assert!(home.read("root/DEBIAN/conffiles").contains("/etc/spamlsh/config.toml"));
    home.shell(
        "cd root/usr/share/doc/spamlsh/contrib && test -x dovecot/spamlsh-learn -a -x sysvinit/spamlsh",
    )
    .ok();
    assert!(home.shell("grep -m1 ^ExecReload $(find root -name spamlsh.service)").out.ends_with(" check\n"));
    home.shell("bash -n root/usr/share/bash-completion/completions/spamlsh").ok();
    assert!(home.shell("man -l root/usr/share/man/man1/spamlsh-serve.1*").ok().out.contains("--allow-tell"));
    home.shell("root/usr/bin/spamlsh --config root/etc/spamlsh/config.toml allow home.example").ok();
    // The threshold is an exposure of 2.0 on systemd's scale up to 10.
    home.shell("systemd-analyze security --offline=true --threshold=20 $(find root -name spamlsh.service)")
        .ok();
}

#[test]
#[ignore = "needs root, to act as other users"]
fn writing_keeps_the_owner_and_a_reader_needs_no_right_to_write() {
    let home = Home::new();
    std::fs::copy(BINARY, home.path("spamlsh")).unwrap();
    let as_user = |id: u32, line: &str| {
        home.shell(&format!("setpriv --reuid {id} --regid {id} --clear-groups ./spamlsh {line}"))
    };
    home.write("spam.eml", mail(SCAM));
    home.write("ham.eml", mail(MEMO));
    home.shell("chmod 755 . && install -d -o 4001 -g 4001 model").ok();
    as_user(4001, "train spam.eml").ok();
    as_user(4002, "classify spam.eml").fails_with("owner and mode");
    home.shell("chmod 644 model/* && spamlsh train --ham ham.eml && spamlsh compact").ok();
    assert_eq!(home.shell("stat -c '%u %a' model/*").out, "4001 644\n4001 644\n");
    assert_eq!(as_user(4002, "classify spam.eml").code, 1);
    as_user(4002, "train ham.eml").fails_with("owner and mode");
}

/// `start` is a command that ends in the program's name.
fn daemon_under(home: &Home, start: &str, flags: &str) -> Daemon {
    let port = free_port();
    let line = format!("umask 007 && exec {start} serve --spamd {port} --allow-tell {flags}");
    let mut server = Server::start(home, home.program("sh").args(["-c", &line]));
    server.await_port(port);
    Daemon { server, spamd: port, milter: 0, metrics: 0 }
}

#[test]
#[ignore = "needs root, to act as other users"]
fn the_service_and_a_member_of_its_group_use_what_the_other_made() {
    let home = Home::new();
    std::fs::copy(BINARY, home.path("spamlsh")).unwrap();
    home.write("spam.eml", mail(SCAM));
    home.write("memo.eml", mail(MEMO));
    home.shell("chmod 755 . && install -d -o 4001 -g 4001 -m 2770 model users").ok();
    let as_member = |line: &str| {
        home.shell(&format!("umask 077 && setpriv --reuid 4002 --regid 4002 --groups 4001 ./spamlsh {line}"))
    };
    as_member("train spam.eml").ok();
    as_member("train --user-models users --user ana memo.eml").ok();
    let service = "setpriv --reuid 4001 --regid 4001 --clear-groups ./spamlsh";
    let daemon = daemon_under(&home, service, "--user-models users");
    assert!(daemon.flags(&mail(SCAM)) && daemon.flags_for("ana", &mail(MEMO)));
    for user in ["ana", "bo"] {
        assert!(daemon.tell(user, "spam", &numbered("offer", 1)).contains("DidSet"), "{user}");
    }
    as_member("train --user-models users --user bo memo.eml").ok();
    as_member("compact --model users/bo").ok();
    assert!(daemon.flags_for("bo", &mail(MEMO)));
    assert!(daemon.tell("bo", "spam", &numbered("offer", 2)).contains("DidSet"));
}

#[test]
#[ignore = "needs root, to make PID namespaces"]
fn processes_with_one_pid_share_a_model() {
    const CONTAINED: &str = "unshare --pid --fork --kill-child spamlsh";
    let home = Home::knowing(SCAM);
    home.feed("train", mailbox("offer", 0..400)).ok();
    let daemons = [(); 2].map(|()| daemon_under(&home, CONTAINED, ""));
    assert!(daemons.iter().all(|daemon| daemon.flags(&mail(SCAM))));

    // This reader stalls on a full pipe, while others come, go and rewrite the pages that it needs.
    let before = home.run("export -").ok().bytes;
    let mut export = home.program("sh");
    let mut export =
        export.args(["-c", &format!("exec {CONTAINED} export -")]).stdout(Stdio::piped()).spawn().unwrap();
    let mut exported = vec![0];
    export.stdout.as_mut().unwrap().read_exact(&mut exported).unwrap();
    for round in 0..6 {
        home.write("box", mailbox("offer", round * 60..round * 60 + 60));
        home.shell(&format!("{CONTAINED} train --ham box")).ok();
    }
    export.stdout.as_mut().unwrap().read_to_end(&mut exported).unwrap();
    assert!(export.wait().unwrap().success() && exported == before);

    assert!(daemons[0].tell("nobody", "spam", &mail(MEMO)).contains("DidSet"));
    assert!(daemons[1].flags(&mail(MEMO)));
    home.run("verify").ok();
}
