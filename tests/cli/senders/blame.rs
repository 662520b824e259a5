//! Whose record a lesson goes on, and how later lessons outweigh earlier ones. The mail is model-written.

use crate::support::Home;
use crate::support::mail::{MEMO, mail_from, mailbox, mbox, numbered, text};

const BAKERY: &str = "Corner Bakery <post@bakery.example>";

fn is_blacklisted(home: &Home, message: &str) -> bool {
    home.judge(message)["tests"]["BLACKLIST"].is_number()
}

fn with_learner() -> Home {
    let home = Home::new();
    home.feed("train", mailbox("offer", 0..120)).ok();
    let received = |seed| format!("Received: from a.example by mx.home.example\n{}", numbered("work", seed));
    home.feed("train --ham", mbox((0..120).map(received))).ok();
    home
}

#[test]
fn later_lessons_outweigh_earlier_ones() {
    for (lessons, expected) in [
        ("S", false),
        ("SS", true),
        ("hS", false),
        ("hSSS", false),
        ("hSSSS", true),
        ("hhhhhhhhhhSSSS", false),
        ("hhhhhhhhhhSSSSS", true),
        ("SSSSSSSSh", false),
        ("SSSSSSSShS", false),
        ("hSShSShSS", false),
    ] {
        let home = Home::new();
        for (n, lesson) in (0..).zip(lessons.chars()) {
            home.train(if lesson == 'S' { "spam" } else { "ham" }, &mail_from(BAKERY, &text("bread", n)));
        }
        assert_eq!(is_blacklisted(&home, &mail_from(BAKERY, MEMO)), expected, "{lessons}");
    }
}

#[test]
fn folders_count_in_the_order_of_arrival_and_forgetting_undoes_it() {
    let on =
        |day: u32| format!("Date: {day} Mar 2025 09:00:00 +0000\n{}", mail_from(BAKERY, &text("bread", day)));
    for order in [["spam", "ham"], ["ham", "spam"]] {
        for (ham_day, expected) in [(1, true), (20, false)] {
            let (home, ham) = (Home::new(), on(ham_day));
            for label in order {
                home.train(label, &if label == "ham" { ham.clone() } else { mbox((10..15).map(on)) });
            }
            assert_eq!(is_blacklisted(&home, &on(25)), expected, "{order:?}, ham on day {ham_day}");
            home.feed("forget", ham).ok();
            assert!(is_blacklisted(&home, &on(25)));
            home.run("verify").ok();
        }
    }
}

#[test]
fn five_in_a_row_convict_a_text_that_the_learner_likes_unless_the_user_writes_back() {
    let (home, issue) = (with_learner(), |n: u32| mail_from(BAKERY, &text("work", 500 + n)));
    home.train("ham", &mbox((0..8).map(issue)));
    home.train("spam", &issue(8));
    assert_eq!(home.judge(issue(20))["verdict"], "ham");
    (9..13).for_each(|n| drop(home.train("spam", &issue(n))));
    assert_eq!(home.ruling(issue(20)), "spam blacklist");
    home.feed("train --sent", format!("From: reader@home.example\nTo: {BAKERY}\n\nTwo loaves, please.\n"))
        .ok();
    assert!(!is_blacklisted(&home, &issue(20)));
}

#[test]
fn an_old_spam_is_forgiven_after_a_run_of_ham() {
    let (home, issue) = (with_learner(), |n: u32| mail_from(BAKERY, &text("work", 500 + n)));
    let is_known = || home.judge(issue(20))["tests"]["KNOWN_SENDER"].is_number();
    home.train("spam", &issue(0));
    home.train("ham", &mbox((1..5).map(issue)));
    assert!(!is_known());
    home.train("ham", &issue(5));
    assert!(is_known());
}

fn thread(from: &str, fields: &str, number: u32, body: &str) -> String {
    format!("{}{}", fields.replace('#', &number.to_string()), mail_from(from, body))
}

#[test]
fn a_tracker_a_forum_or_a_marketplace_passes_the_blame_to_its_writer() {
    for (address, fields) in [
        ("bugs@code.example", "Reply-To: answer+t#@in.code.example\nList-Id: <pumps.code.example>\n"),
        ("noreply@talk.example", "Reply-To: topic-#@relay.example\nList-Id: <general.talk.example>\n"),
        ("notifications@talk.example", ""),
        ("post@stalls.example", "Reply-To: chat#@members.stalls.example\n"),
    ] {
        let by = |name: &str, n, body: &str| thread(&format!("{name} <{address}>"), fields, n, body);
        let home = Home::new();
        home.train("spam", &mbox([1, 2].map(|n| by("lucky7", n, &text("offer", n)))));
        assert!(is_blacklisted(&home, &by("lucky7", 3, MEMO)), "{address}");
        assert!(!is_blacklisted(&home, &by("Ole Lund", 4, MEMO)), "{address}");

        let paper = Home::new();
        paper.feed("train --preset paper", mbox([1, 2].map(|n| by("lucky7", n, &text("offer", n))))).ok();
        assert!(is_blacklisted(&paper, &by("Ole Lund", 4, MEMO)), "{address}");
    }
}

#[test]
fn a_service_that_hides_its_writers_takes_four_strikes() {
    let chat =
        |n| thread("Stalls <post@stalls.example>", "Reply-To: chat#@stalls.example\n", n, &text("offer", n));
    let home = Home::new();
    home.train("spam", &mbox((0..3).map(chat)));
    assert!(!is_blacklisted(&home, &chat(9)));
    home.train("spam", &chat(3));
    assert!(is_blacklisted(&home, &chat(9)));
}

#[test]
fn a_list_that_has_brought_only_spam_is_blamed() {
    let post = |list: &str, n: u32| {
        let fields = format!("List-Id: <{list}.groups.example>\nList-Post: <mailto:{list}@groups.example>\n");
        fields + &mail_from(&format!("member{n}@firm{n}.example"), &text("work", 500 + n))
    };
    let home = with_learner();
    for (list, first) in [("trap", 10), ("choir", 20), ("chess", 30)] {
        home.train("spam", &mbox((first..first + 3).map(|n| post(list, n))));
        assert!(!is_blacklisted(&home, &post(list, 900)));
        home.train("spam", &post(list, first + 3));
    }
    home.train("ham", &post("choir", 800));
    home.feed("train --sent", "From: reader@home.example\nTo: chess@groups.example\n\nKnight to f3.\n").ok();
    let verdict = home.feed("classify --explain", post("trap", 900)).out;
    assert!(verdict.contains("the list trap.groups.example: 4 spam"), "{verdict}");
    for spared in [post("choir", 900), post("chess", 900), post("trap", 800)] {
        assert!(!is_blacklisted(&home, &spared), "{spared}");
    }
    let over_weeks =
        (1..5).map(|n| format!("Date: {} Mar 2025 09:00:00 +0000\n{}", 7 * n, post("open", 40 + n)));
    home.train("spam", &mbox(over_weeks));
    let points = |list| home.judge(post(list, 900))["tests"]["BLACKLIST"].as_f64().unwrap();
    assert!(points("open") < points("trap"));
    home.run("verify").ok();

    let without_ham = Home::new();
    without_ham.train("spam", &mbox((0..9).map(|n| post("trap", n))));
    assert!(!is_blacklisted(&without_ham, &post("trap", 900)));
}

#[test]
fn a_service_may_write_for_a_correspondent_if_answers_go_to_her() {
    let home = Home::new();
    home.feed("train --sent", "From: reader@home.example\nTo: Ada Voss <ada@kilns.example>\n\nThanks.\n")
        .ok();
    for (from, answers, is_marked) in [
        ("Ada Voss <invites@diary.example>", "ada@kilns.example", false),
        ("\"Ada Voss (via Files)\" <share@files.example>", "Ada <a.voss@kilns.example>", false),
        ("\"ada@kilns.example (Diary)\" <invites@diary.example>", "ada@kilns.example", false),
        ("Ada Voss <invites@diary.example>", "ada@post.example", true),
        ("Ada Voss <invites@diary.example>", "ada@kilns.example, ada@post.example", true),
        ("Ada Voss <av9@mail.example>", "ada@kilns.example", true),
    ] {
        let verdict = home.judge(format!("Reply-To: {answers}\n{}", mail_from(from, MEMO)));
        assert_eq!(verdict["tests"]["IMPERSONATION"].is_number(), is_marked, "{from}, {answers}");
    }
}
