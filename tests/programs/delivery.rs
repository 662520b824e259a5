//! Delivery agents, and a signature that must survive the filter.

use crate::contrib;
use crate::support::mail::{MEMO, SCAM, mail};
use crate::support::{BINARY, Home, files_in, run};
use std::path::Path;

/// `deliver` gets the lines that tell an agent where the binary, the model and the Maildir are.
fn sorts_mail(deliver: impl Fn(&Home, &str, &str)) {
    let home = Home::knowing(SCAM);
    home.shell("mkdir -p Maildir/cur Maildir/new Maildir/tmp && cd Maildir && mkdir -p .Junk/cur .Junk/new .Junk/tmp").ok();
    let (binaries, root) = (Path::new(BINARY).parent().unwrap().display(), home.path(""));
    let root = root.display();
    let places = format!(
        "PATH=\"{binaries}:/usr/bin:/bin\"\nSPAMLSH_MODEL=\"{root}model\"\nMAILDIR=\"{root}Maildir\"\nDEFAULT=\"{root}Maildir/\"\n"
    );
    let (spam, ham, unjudged) = (mail(SCAM), mail(MEMO), mail(SCAM));
    deliver(&home, &places, &spam);
    deliver(&home, &places, &format!("X-Spam-Flag: YES\n{ham}"));
    std::fs::write(home.model_file(), "damaged").unwrap();
    deliver(&home, &places, &unjudged);
    let [inbox, junk] = ["Maildir/new", "Maildir/.Junk/new"].map(|folder| {
        Vec::from_iter(files_in(&home.path(folder)).iter().map(|file| std::fs::read_to_string(file).unwrap()))
    });
    assert!(junk.len() == 1 && junk[0].contains(&spam), "{junk:?}");
    assert!(inbox.iter().any(|text| text.contains(&ham) && text.contains("X-Spam-Status: No")), "{inbox:?}");
    assert!(inbox.iter().any(|text| text.contains(&unjudged) && !text.contains("X-Spam")), "{inbox:?}");
}

#[test]
#[ignore = "needs procmail"]
fn procmail_sorts_mail_and_loses_none() {
    sorts_mail(|home, places, message| {
        let rules = home.write("rules", places.to_owned() + &contrib("procmail/procmailrc", &[]));
        run(
            home.program("procmail").arg("-m").arg(rules),
            format!("From a@mail.example Mon Mar  2 10:00:00 2026\n{message}"),
        )
        .ok();
    });
}

#[test]
#[ignore = "needs maildrop"]
fn maildrop_sorts_mail_and_loses_none() {
    sorts_mail(|home, places, message| {
        let rules = home.write("rules", places.to_owned() + &contrib("maildrop/mailfilter", &[]));
        home.shell("chmod 600 rules").ok();
        run(home.program("maildrop").arg(rules), message).ok();
    });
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
