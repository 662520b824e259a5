//! The Debian package, and a model that several users share.

use crate::support::mail::{MEMO, SCAM, mail};
use crate::support::{BINARY, Home};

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
