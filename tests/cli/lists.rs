//! The allow and block lists.

use crate::support::Home;
use crate::support::mail::{MEMO, SCAM, mail_from};

#[test]
fn the_most_specific_entry_decides() {
    let home = Home::knowing(SCAM);
    home.run(r"block shop.example *@promo-*.example /^\d+@/").ok();
    home.run("allow Help@Shop.example @eu.shop.example bücher.example").ok();
    for (sender, body, ruling) in [
        ("a@shop.example", MEMO, "spam blacklist"),
        ("a@us.shop.example", MEMO, "spam blacklist"),
        ("a@promo-7.example", MEMO, "spam blacklist"),
        ("123@mail.example", MEMO, "spam blacklist"),
        ("a@workshop.example", MEMO, "ham none"),
        ("help@shop.example", SCAM, "ham allowlist"),
        ("a@xn--bcher-kva.example", SCAM, "ham allowlist"),
        ("123@eu.shop.example", SCAM, "ham allowlist"),
        ("\"help@shop.example\" <a@mail.example>", SCAM, "spam similarity"),
    ] {
        assert_eq!(home.ruling(mail_from(sender, body)), ruling, "{sender}");
    }
    assert_eq!(home.run("unlist shop.example").ok().out, "removed shop.example\n");
    assert_eq!(
        (home.ruling(mail_from("a@shop.example", MEMO)), home.run("lists --json").json().len()),
        ("ham none".into(), 5)
    );
    home.run("block a@x.example,b@x.example").fails_with("on its own");
    home.run("block /(/").fails_with("pattern");
}

#[test]
fn an_allow_entry_does_not_cover_the_readers_forged_address() {
    let home = Home::knowing(SCAM);
    home.run("allow home.example").ok();
    let forged = mail_from("reader@home.example", SCAM);
    let blind = forged.replace("To: reader@home.example", "To: list@mail.example");
    assert_eq!(home.ruling(mail_from("ana@home.example", SCAM)), "ham allowlist");
    for message in [
        forged,
        format!("Delivered-To: Reader+tag@home.example\n{blind}"),
        format!("Received: for <reader@home.example>; now\n{blind}"),
    ] {
        assert_eq!(home.ruling(message), "spam similarity");
    }
    home.run("own reader@home.example").ok();
    assert_eq!(home.ruling(blind), "spam similarity");
}

#[test]
fn a_senders_standing_shows_counts_day_and_list() {
    let home = Home::new();
    [SCAM, MEMO].iter().for_each(|body| drop(home.train("spam", &mail_from("deals@shop.example", body))));
    home.run("allow shop.example").ok();
    let standing = home.run("sender --json DEALS@shop.example").ok().json().remove(0);
    assert_eq!(
        [&standing["blacklist"], &standing["list"], &standing["entry"]],
        ["blacklisted", "allow", "shop.example"]
    );
    assert!(standing["spam"] == 2 && standing["last_spam"].as_str().unwrap().starts_with("20"));
    assert_eq!(home.run("sender a@home.example").out, "a@home.example: 0 spam and 0 ham; not blacklisted\n");
}
