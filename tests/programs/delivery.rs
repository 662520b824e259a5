//! Delivery agents, and a signature that must survive the filter.

use crate::contrib;
use crate::support::mail::{MEMO, SCAM, mail};
use crate::support::{BINARY, Home, files_in, run};

/// Becomes an account that only this mount namespace has, and runs the agent with no arguments.
const AS_READER: &str = "mount --bind passwd /etc/passwd && mount --bind spool /var/mail && cd reader &&
    exec env -i HOME=$PWD PATH=/usr/bin:/bin setpriv --reuid 4001 --regid 4001 --clear-groups $0";

/// Installs a recipe unchanged for a new account, whose inbox is the agent's default one.
fn sorts_mail(agent: &str, recipe: &str, installed_as: &str) {
    let home = Home::knowing(SCAM);
    let reader = home.path("reader");
    home.write(
        "passwd",
        format!("root:x:0:0::/root:/bin/sh\nreader:x:4001:4001::{}:/bin/sh\n", reader.display()),
    );
    home.write(&format!("reader/{installed_as}"), contrib(recipe, &[]));
    home.write("spool/reader", "");
    home.shell(&format!(
        "install -D {BINARY} reader/.cargo/bin/spamlsh && mkdir -p reader/.local/share &&
         mv model reader/.local/share/spamlsh && chown -R 4001:4001 reader spool && chmod -R go-w reader &&
         chmod 600 reader/{installed_as} && chmod 755 ."
    ))
    .ok();
    let deliver = |message: &str| {
        let input = format!("From a@mail.example Mon Mar  2 10:00:00 2026\n{message}");
        run(home.program("unshare").args(["--mount", "sh", "-c", AS_READER, agent]), input).ok();
    };
    // What has come into the inbox since the last look.
    let inbox = || {
        let text = home.read("spool/reader");
        home.write("spool/reader", "");
        text
    };

    let homeless = mail(SCAM);
    deliver(&homeless);
    let text = inbox();
    assert!(text.contains(&homeless) && text.contains("X-Spam-Flag: YES"), "with no Maildir: {text}");

    home.shell("cd reader && install -d -o 4001 -g 4001 Maildir Maildir/cur Maildir/new Maildir/tmp").ok();
    let spam = mail(SCAM);
    let ham = mail(MEMO);
    deliver(&spam);
    deliver(&format!("X-Spam-Flag: YES\n{ham}"));
    let text = inbox();
    assert!(text.contains(&ham) && text.contains("X-Spam-Status: No") && !text.contains(SCAM), "{text}");

    home.shell("for file in reader/.local/share/spamlsh/*.mdb; do echo damaged >$file; done").ok();
    let unjudged = mail(SCAM);
    deliver(&unjudged);
    let text = inbox();
    assert!(text.contains(&unjudged) && !text.contains("X-Spam"), "{text}");

    let junk = files_in(&reader.join("Maildir/.Junk/new"));
    assert!(junk.len() == 1 && std::fs::read_to_string(&junk[0]).unwrap().contains(&spam), "{junk:?}");
}

#[test]
#[ignore = "needs procmail and root"]
fn procmail_sorts_mail_and_loses_none() {
    sorts_mail("procmail", "procmail/procmailrc", ".procmailrc");
}

#[test]
#[ignore = "needs maildrop and root"]
fn maildrop_sorts_mail_and_loses_none() {
    sorts_mail("maildrop", "maildrop/mailfilter", ".mailfilter");
}

/// Signs with the strictest canonicalisation, under which one changed byte breaks the signature.
pub fn dkim_sign(home: &Home, message: &str) -> String {
    home.shell(
        "openssl genrsa -traditional -out dkim.key 2048 && openssl rsa -in dkim.key -pubout -out dkim.pub",
    )
    .ok();
    let script = "import dkim, sys; m = sys.stdin.buffer.read(); key = open('dkim.key', 'rb').read()
names = [b'from', b'to', b'subject', b'message-id', b'x-odd', b'x-tight']
sys.stdout.buffer.write(dkim.sign(m, b's', b'mail.example', key, canonicalize=(b'simple', b'simple'), include_headers=names) + m)";
    let message = format!("X-Odd:   spaced \n\tand folded\nX-Tight:none\n{message}trailing space \n")
        .replace('\n', "\r\n");
    run(home.program("/usr/bin/python3").args(["-c", script]), message).ok().out
}

/// The key comes from a file, so nothing is looked up.
pub fn dkim_verifies(home: &Home, message: &str) -> bool {
    let script = "import dkim, sys; key = ''.join(open('dkim.pub').read().split('\\n')[1:-2]).encode()
print(dkim.verify(sys.stdin.buffer.read(), dnsfunc=lambda *a, **k: b'v=DKIM1; k=rsa; p=' + key))";
    run(home.program("/usr/bin/python3").args(["-c", script]), message).ok().out.trim() == "True"
}

#[test]
#[ignore = "needs python3-dkim and openssl"]
fn a_dkim_signature_survives_the_filter() {
    let home = Home::knowing(SCAM);
    let filtered =
        home.feed("filter", format!("X-Spam-Status: No\r\n{}", dkim_sign(&home, &mail(SCAM)))).ok().out;
    assert!(filtered.starts_with("X-Spam-Flag: YES\r\n") && dkim_verifies(&home, &filtered));
    assert!(!dkim_verifies(&home, &filtered.replace("X-Tight:", "X-Tight: ")));
}
