//! `spamlsh web`, as a client sees it. tests/programs/page.rs has it in a browser.

use crate::history::{column, record, titled};
use crate::support::daemon::{Server, exchange};
use crate::support::mail::{MEMO, SCAM, mail_from};
use crate::support::{Home, eventually, files_in};
use serde_json::json;

struct Page {
    server: Server,
    port: u16,
    /// The path, with the key.
    target: String,
}

impl Page {
    fn start(home: &Home, flags: &str) -> Self {
        Self::in_zone(home, flags, "UTC")
    }

    fn in_zone(home: &Home, flags: &str, zone: &str) -> Self {
        std::fs::create_dir_all(home.path("tmp")).unwrap();
        let server = Server::start(
            home,
            home.command(&format!("web --listen 0 {flags}")).env("TMPDIR", home.path("tmp")).env("TZ", zone),
        );
        eventually("it prints its address", || server.log().contains("Ctrl-C"));
        let log = server.log();
        let (port, rest) =
            log.lines().find_map(|line| line.strip_prefix("http://127.0.0.1:")?.split_once('/')).unwrap();
        Self { port: port.parse().unwrap(), target: format!("/{rest}"), server }
    }

    /// `headers` are whole lines.
    fn send(&self, method: &str, target: &str, headers: &str, form: &str) -> String {
        exchange(
            self.port,
            format!("{method} {target} HTTP/1.1\r\n{headers}Content-Length: {}\r\n\r\n{form}", form.len()),
        )
    }

    fn get(&self, arguments: &str) -> String {
        self.send("GET", &format!("{}{arguments}", self.target), "Host: localhost:9\r\n", "")
    }

    fn press(&self, form: &str) -> String {
        self.send("POST", &self.target, "Host: [::1]:9\r\nOrigin: http://[::1]:9\r\n", form)
    }

    /// What a reader sees, with every row open.
    fn text(&self, arguments: &str) -> String {
        let page = self.get(arguments);
        let pieces = page.split_once("<body>").unwrap().1.split('<');
        pieces.map(|piece| piece.split_once('>').map_or(piece, |(_, text)| text)).collect()
    }

    /// The page that a press leads to, as the arguments of its address.
    #[track_caller]
    fn follow(&self, form: &str) -> String {
        let reply = self.press(form);
        let rest = reply.split_once(&format!("Location: {}", self.target)).expect(&reply).1;
        rest.split('#').next().unwrap().into()
    }

    fn rows(&self, arguments: &str) -> Vec<u32> {
        let page = self.get(arguments);
        page.split("<details id=\"row-")
            .skip(1)
            .map(|rest| rest.split('"').next().unwrap().parse().unwrap())
            .collect()
    }
}

#[test]
fn it_answers_only_its_own_page_with_its_key() {
    let home = Home::knowing(SCAM);
    record(&home, "", &titled("Zebra", MEMO));
    let page = Page::start(&home, "");
    let (key, own) = (&*page.target, "Host: 127.0.0.1:9\r\n");
    for (target, headers) in [
        ("/", own),
        ("/?key=", own),
        (&key[..key.len() - 1], own),
        (key, ""),
        (key, "Host: page.example\r\n"),
        (key, "Host: 127.0.0.1.page.example:9\r\n"),
        (key, "Host: localhost\r\nHost: page.example\r\n"),
        (key, "Host: 127.0.0.1:9\r\nOrigin: http://127.0.0.1:10\r\n"),
        (key, "Host: 127.0.0.1:9\r\nOrigin: null\r\n"),
    ] {
        for method in ["GET", "POST"] {
            let reply = page.send(method, target, headers, "spam=1");
            assert!(reply.starts_with("HTTP/1.1 403") && !reply.contains("Zebra"), "{target} {headers}");
        }
    }
    assert!(
        page.send("POST", key, &format!("{own}Sec-Fetch-Site: same-site\r\n"), "spam=1")
            .starts_with("HTTP/1.1 403")
    );
    assert!(page.send("PUT", key, own, "spam=1").starts_with("HTTP/1.1 405"));
    let shown = page.get("&spam=1&block=1&done=spam&row=1");
    assert!(shown.contains("Zebra") && shown.contains("default-src 'none'") && !shown.contains("Learned “"));
    assert_eq!((home.count("spam"), column(&home, "", "action")), (1, json!(["marked"])));
    assert_ne!(Page::start(&home, "").target, page.target);
    home.run("web --listen 0.0.0.0:0").fails_with("ssh -L");
    home.run(&format!("web --listen {}", page.port)).fails_with("cannot listen");
}

#[test]
fn buttons_teach_and_list_and_say_why_not() {
    let home = Home::knowing(SCAM);
    for sender in
        ["sal@mall.example", "\"*\"@*", "me@home.example", "a\u{200b}na@work.example", "reader@home.example"]
    {
        record(&home, "", &mail_from(sender, SCAM));
    }
    home.run("own me@home.example").ok();
    let page = Page::start(&home, "");
    assert!(
        page.press("wanted=1").contains(&format!("Location: {}&done=wanted&row=1#notice\r\n", page.target))
    );
    assert!(page.get("&done=wanted&row=1").contains("as wanted."));
    assert_eq!(
        (home.count("ham"), page.rows("&show=mistakes"), page.rows("&show=wanted")),
        (1, vec![1], vec![1])
    );
    assert!(page.press("block=1").starts_with("HTTP/1.1 303"));
    for (form, words) in [
        ("allow=2", "no sender"),
        ("allow=3", "own address"),
        ("block=5", "own address"),
        ("undo=2", "nothing was taken back"),
        ("block=4", "no sender"),
        ("spam=99", "no row 99"),
        ("spam=x", "number"),
        ("", "no button"),
    ] {
        let reply = page.press(form);
        assert!(reply.starts_with("HTTP/1.1 409") && reply.contains(words), "{form}");
    }
    assert_eq!(home.run("lists").ok().out, "own   me@home.example\nblock sal@mall.example\n");
}

#[test]
fn every_press_can_be_taken_back_and_no_notice_outlives_its_truth() {
    let home = Home::knowing(SCAM);
    record(&home, "", &mail_from("ana@work.example", MEMO));
    let page = Page::start(&home, "");
    let as_spam = page.follow("spam=1");
    assert_eq!(page.follow("spam=1"), as_spam);
    assert!(page.get(&as_spam).contains(r#"name="undo" value="2">Undo"#));
    let as_wanted = page.follow("wanted=1");
    assert!(!page.text(&as_spam).contains("Learned “") && page.press("undo=2").contains("corrected again"));
    let undone = [(); 2].map(|()| page.follow("undo=3"));
    assert_eq!((home.count("spam"), home.count("ham")), (2, 0), "a double click takes back one correction");
    assert!(page.text(&undone[1]).contains("Took back") && !page.text(&as_wanted).contains("Learned “"));
    page.follow("undo=2");
    assert_eq!((home.count("spam"), page.rows("&show=mistakes")), (1, vec![]));

    let blocked = page.follow("block=1");
    assert!(page.text(&blocked).contains("is blocked") && page.text("").contains("Unblock"));
    let allowed = page.follow("allow=1");
    assert!(
        page.get(&allowed).contains(r#"name="block" value="1">Undo"#)
            && page.text("").contains("Stop allowing")
    );
    assert!(!page.text(&blocked).contains("is blocked"));
    page.follow("unlist=1");
    assert!(!page.text(&allowed).contains("is allowed") && home.run("lists").ok().out.is_empty());
    home.run("block work.example").ok();
    assert!(page.text("").contains("block list covers this sender with work.example"));
}

#[test]
fn a_reason_names_the_spam_that_it_means_unless_that_is_anothers() {
    let home = Home::new();
    home.feed("train --for-user ana --history-days 30", titled("Unpaid customs fee", SCAM)).ok();
    ["ana", "bob"]
        .iter()
        .for_each(|user| record(&home, &format!("--for-user {user}"), &titled("Parcel", SCAM)));
    for (flags, words) in [
        ("--user ana", "Nearly the same as “Unpaid customs fee”, which you marked as spam on "),
        ("", "“Unpaid customs fee”, which ana reported on "),
        ("--user bob", "Nearly the same as a spam that was learned on "),
    ] {
        let text = Page::start(&home, flags).text("&q=parcel");
        assert!(text.contains(words) && text.contains("customs") == words.contains("customs"), "{text}");
    }
}

#[test]
fn tabs_chart_and_list_agree_on_the_local_day() {
    let home = Home::knowing(SCAM);
    [MEMO, SCAM, SCAM].iter().for_each(|body| record(&home, "", &titled("Notice", body)));
    // Midnight in Kathmandu on 3 March 2026 is 18:15 UTC, between the second message and the third.
    let file = rusqlite::Connection::open(home.path("model/.history.sqlite")).unwrap();
    file.execute("UPDATE events SET time = 1772475300 - 3 + id", []).unwrap();
    let page = Page::in_zone(&home, "", "NPT-5:45");
    for (day, rows, tabs, totals) in [
        ("2026-03-02", vec![2, 1], "All 2Junk 0Unsure 0Spam 1Wanted 1", "1 wanted0 unsure1 spam"),
        ("2026-03-03", vec![3], "All 1Junk 0Unsure 0Spam 1Wanted 0", "0 wanted0 unsure1 spam"),
        ("", vec![3, 2, 1], "All 3Junk 0Unsure 0Spam 2Wanted 1", "1 wanted0 unsure2 spam"),
    ] {
        let text = page.text(&format!("&days={day}"));
        assert!(text.contains(tabs) && text.contains(totals), "{text}");
        assert_eq!(page.rows(&format!("&days={day}")), rows);
    }
}

#[test]
fn the_page_counts_as_status_does_when_mail_from_before_the_first_run_is_moved() {
    let home = Home::new();
    home.write("Mail/cur/1.a:2,S", titled("Shed", MEMO));
    home.write("Mail/.Junk/cur/2.a:2,S", titled("Cheque", SCAM));
    let pass = "spamlsh watch --once Mail";
    home.shell(&format!("mkdir Mail/new Mail/tmp Mail/.Junk/new Mail/.Junk/tmp && {pass}")).ok();
    home.shell(&format!("mv Mail/cur/1* Mail/.Junk/cur && mv Mail/.Junk/cur/2* Mail/cur && {pass}")).ok();
    assert!(home.run("status").ok().out.contains("rescued 1, missed 1"));
    let text = Page::start(&home, "").text("");
    assert!(text.contains("1 in Junk, 1 rescued, 1 missed") && text.contains("Mistakes 2"), "{text}");
    assert!(text.contains("more wanted") && !text.contains("ham"), "{text}");
}

#[test]
fn a_user_sees_and_corrects_only_their_own_mail() {
    let home = Home::knowing(SCAM);
    ["ana", "bob"].iter().for_each(|user| {
        record(&home, &format!("--user-models users --user {user}"), &titled(&format!("For {user}"), MEMO))
    });
    let page = Page::start(&home, "--user-models users --user bob");
    assert!(page.press("spam=1").contains("no row 1") && page.press("spam=2").starts_with("HTTP/1.1 303"));
    assert!(!page.get("&done=spam&row=1").contains("For ana"));
    assert_eq!((page.rows(""), home.count("spam"), files_in(&home.path("users")).len()), (vec![2], 1, 1));
}

#[test]
fn it_says_when_the_history_is_missing_or_damaged() {
    let home = Home::new();
    let page = Page::start(&home, "");
    let first_steps = page.text("");
    assert!(
        first_steps.contains("spamlsh init") && first_steps.contains(home.path("model").to_str().unwrap())
    );
    assert!(first_steps.contains("no history yet") && !home.path("model").exists());
    home.write("model/.history.sqlite", [7; 5000]);
    let shown = page.get("");
    assert!(shown.contains("the history is damaged") && shown.contains("Status"));
}

#[test]
fn the_demo_pages_through_its_month_and_leaves_nothing() {
    let home = Home::new();
    let mut page = Page::start(&home, "--demo");
    let newest = page.rows("&show=wanted");
    let older = page.rows(&format!("&show=wanted&before={}", newest[39]));
    assert!(newest.len() == 40 && !older.is_empty() && older.iter().all(|id| *id < newest[39]));
    assert!((1..40).contains(&page.rows("&days=2").len()) && page.rows("&q=no+such+words").is_empty());
    assert_eq!(page.rows("&days=x&before=%ff&show=%00"), page.rows(""));
    assert!(!page.rows("&show=junk").contains(&newest[0]));
    page.follow(&format!("spam={}", newest[0]));
    assert!(page.rows("&show=junk").contains(&newest[0]));
    let text = page.text("").to_lowercase();
    assert!(
        text.contains("words that counted")
            && !text.split(|c: char| !c.is_alphabetic()).any(|word| word == "ham")
    );
    page.server.signal("INT");
    assert!(page.server.child.wait().unwrap().success());
    assert!(files_in(&home.path("tmp")).is_empty() && !home.path("model").exists());
}
