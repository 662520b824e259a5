//! The page in a browser, beside a watcher on Dovecot.

use super::Account;
use crate::browser::Browser;
use crate::page::serve;
use crate::support::daemon::Server;
use crate::support::eventually;
use crate::support::mail::{SCAM, mail, text};
use serde_json::{Value, json};

const LONG_SUBJECT: &str =
    "School trip 👩\u{200d}🏫: the forms, the packing list and all that must be paid before the end of term";

fn deliver(account: &Account, folder: &str, subject: &str, body: &str) {
    account.home.write("message", mail(body).replace("Notice", subject));
    account.doveadm("save", &format!("-m '{folder}' <message"));
}

#[track_caller]
fn await_texts(browser: &mut Browser, address: &str, selector: &str, texts: Value) {
    eventually(&format!("{selector} is {texts}"), || {
        browser.open(address);
        browser.texts(selector) == texts
    });
}

#[test]
#[ignore = "needs root, dovecot and chromium"]
fn the_page_shows_what_lies_in_junk_rescues_it_and_takes_that_back() {
    let mut account = Account::taught("");
    let watcher = Server::start(&account.home, &mut account.watch(""));
    let (_server, address) = serve(&account.home, "");
    let (mut browser, junk) = (Browser::start(&account.home), format!("{address}&show=junk"));
    let in_inbox = |account: &Account, subject| account.count(&format!("INBOX undeleted subject {subject}"));
    browser.emulate((1200, 650), "light");

    deliver(&account, "INBOX", "Cheque", SCAM);
    await_texts(&mut browser, &junk, ".subject", json!(["Cheque"]));
    deliver(&account, "Junk", LONG_SUBJECT, &text("school", 1));
    await_texts(&mut browser, &junk, ".subject", json!([LONG_SUBJECT, "Cheque"]));
    assert_eq!(browser.texts(".tag"), json!(["unsure", "spam"]));
    assert_eq!(browser.texts(".place"), json!(["Junk reader@127.0.0.1", "Junk reader@127.0.0.1"]));
    assert_eq!(browser.texts("nav [aria-current]"), json!(["Junk 2"]));
    browser.follow(".columns.mail a:has(i)");
    assert!(browser.value("location.search").as_str().unwrap().contains("show=junk&days=2"));

    browser.open(&junk);
    browser.value("document.querySelector('details').open = true");
    browser.follow("[open] [name=wanted]");
    browser.screenshot("dovecot-rescued");
    let rescued = browser.value("location.href").as_str().unwrap().replace("#notice", "");
    eventually("it is in the inbox", || in_inbox(&account, "trip") == 1);
    await_texts(&mut browser, &rescued, "[open] .place > :first-child", json!(["Inbox"]));
    assert_eq!((account.learned(), browser.texts("[open] .tag")), ([1, 2], json!(["rescued"])));

    browser.follow(".notice [name=undo]");
    eventually("it is back in Junk", || in_inbox(&account, "trip") == 0);
    await_texts(&mut browser, &junk, ".tag", json!(["unsure", "spam"]));
    assert_eq!(account.learned(), [1, 1]);

    // The owner rescues one and deletes the other in a mail program.
    account.doveadm("move", "INBOX mailbox Junk subject Cheque");
    account.doveadm("expunge", "mailbox Junk subject trip");
    await_texts(&mut browser, &address, ".place > :first-child", json!(["Deleted", "Inbox"]));
    await_texts(&mut browser, &address, ".totals b", json!(["1", "1", "0", "1", "0"]));
    let status = &account.home.run("status --json").json()[0]["accounts"][0];
    assert_eq!((&status["rescued"], &status["missed"]), (&json!(1), &json!(0)));

    browser.emulate((360, 650), "light");
    drop(watcher);
    let mailbox = status["mailbox"].as_str().unwrap();
    await_texts(&mut browser, &address, ".banner h2", json!([format!("Nothing filters {mailbox} now")]));
    browser.screenshot("dovecot-stopped");
    account.stop();
    assert_eq!(account.once("").code, 2);
    await_texts(&mut browser, &junk, ".banner h2", json!([format!("Filtering {mailbox} is failing")]));
    assert!(browser.is_in_window(".banner"));
    browser.open(&format!("{address}&q=e"));
    browser.screenshot("dovecot-failing");
    browser.value("document.querySelectorAll('details').forEach(one => one.open = false)");
    let lines = "(one => Math.round(one.offsetHeight / parseFloat(getComputedStyle(one).lineHeight)))";
    assert_eq!(browser.value(&format!("{lines}(document.querySelector('.subject'))")), 2);
}
