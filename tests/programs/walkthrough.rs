//! Runs docs/postfix-dovecot.md as written, on a throwaway copy of this system.
//!
//! An `sh` block must succeed. In a `console` block, each `$ ` line must print the lines below it.

use crate::support::{Home, PROJECT, run};
use crate::{contrib, package};

const PAGE: &str = include_str!("../../docs/postfix-dovecot.md");

/// Writes go to memory, and the answers to Postfix's installer are those that the page gives.
const NEW_SERVER: &str = r#"
set -e
layers=$PWD/layers
mkdir "$layers"
mount -t tmpfs tmpfs "$layers"
for folder in /etc /usr /var /home /root; do
    mkdir -p "$layers/upper$folder" "$layers/work$folder"
    mount -t overlay overlay -o "lowerdir=$folder,upperdir=$layers/upper$folder,workdir=$layers/work$folder" $folder
done
mount -t tmpfs -o mode=755 tmpfs /run
mkdir /run/lock
ip link set lo up
hostname mx.home.example
export HOME=/root PATH=/usr/sbin:/usr/bin DEBIAN_FRONTEND=noninteractive
unset SPAMLSH_MODEL
rm -f /etc/postfix/main.cf
debconf-set-selections <<END
postfix postfix/main_mailer_type select Internet Site
postfix postfix/mailname string home.example
postfix postfix/destinations string home.example, localhost
END
echo home.example >/etc/mailname
dpkg-reconfigure postfix
# There is no syslog here.
postconf -e maillog_file=/var/log/postfix.log
echo 'log_path = /var/log/dovecot.log' >/etc/dovecot/conf.d/98-log.conf
trap 'tail -n 40 /var/log/postfix.log /var/log/dovecot.log /var/log/spamlsh.log >&2 || true' EXIT

# A command that only looks is repeated, as a reader would, since starting and delivering take a moment.
expect() {
    local tries=1 printed
    case $1 in ss\ * | doveadm\ fetch\ *) tries=300 ;; esac
    until printed=$(eval "$1") && [ "$printed" = "$2" ]; do
        if [ $((tries -= 1)) = 0 ]; then
            printf '$ %s\n%s\n--- but the page has:\n%s\n' "$1" "$printed" "$2" >&2
            exit 1
        fi
        sleep 0.2
    done
    echo "as on the page: $1"
}
"#;

/// What the page leaves to later: a user's move, a refused reload, a slip of root's, and the end of the package.
const AFTERWARDS: &str = r#"
[ "$(postconf -Fh smtp/inet/chroot cleanup/unix/chroot)" = $'y\ny' ]
(printf 'a SELECT INBOX\r\nb MOVE 1 Junk\r\n'; sleep 5; printf 'c LOGOUT\r\n') | /usr/lib/dovecot/imap -u robin | cat
spamlsh history --user robin Lunch | grep 'learned as spam'
spamlsh check

printf '[scores]\nDMARC_FIAL = 3\n' >>/etc/spamlsh/config.toml
if service spamlsh reload 2>refusal; then exit 1; fi
grep DMARC_FAIL refusal
env -u SPAMLSH_CONFIG spamlsh train prize.eml 2>&1 | grep 'add --config /etc/spamlsh/config.toml'

service spamlsh stop
[ -z "$(ss -Htln sport 7830)" ]
dpkg --purge spamlsh
if grep -r Lunch /var/lib/spamlsh || [ -e /var/log/spamlsh.log ]; then exit 1; fi
ls /var/lib/spamlsh/site/*.mdb
"#;

fn quoted(text: &str) -> String {
    format!("'{}'", text.replace('\'', r"'\''"))
}

fn expectations(console: &str) -> String {
    let expectation = |step: &str| {
        let (command, output) = step.split_once('\n').unwrap();
        format!("expect {} {}\n", quoted(command), quoted(output.trim_end()))
    };
    let lines = format!("{}\n", console.strip_prefix("$ ").unwrap());
    lines.split("\n$ ").map(expectation).collect()
}

fn script_of(page: &str) -> String {
    let commands = |block: &str| match block.split_once('\n').unwrap() {
        ("sh", text) => text.to_owned(),
        ("console", text) => expectations(text),
        (kind, _) => panic!("a `{kind}` block would go untested"),
    };
    page.split("```").skip(1).step_by(2).map(commands).collect()
}

#[test]
#[ignore = "needs postfix, dovecot-lmtpd, dovecot-sieve, swaks, cargo-deb and root"]
fn the_walk_through_puts_spam_in_junk() {
    package();
    let home = Home::new();
    let script = format!("{NEW_SERVER}cd {}\n{}{AFTERWARDS}", quoted(PROJECT), script_of(PAGE));
    // The end of the PID namespace stops every server.
    let namespaces = ["--mount", "--net", "--uts", "--pid", "--fork", "--kill-child", "--mount-proc"];
    let ran =
        run(home.program("unshare").args(namespaces).arg("bash").arg(home.write("page.sh", script)), "");
    let compared = ran.ok().out.matches("as on the page: ").count();
    assert_eq!(compared, PAGE.matches("\n$ ").count());
}

#[test]
fn the_walk_through_has_the_shipped_postfix_settings() {
    for setting in contrib("postfix/main.cf", &[]).lines().filter(|line| !line.starts_with('#')) {
        assert!(PAGE.contains(&format!("postconf -e '{setting}'")), "{setting}");
    }
}
