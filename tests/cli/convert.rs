//! `convert`.

use crate::support::Home;
use crate::support::mail::{MEMO, SCAM, mail_from};
use serde_json::json;

const LOCAL_CF: &str = r#"# A small firm's settings.
required_score 6.0
rewrite_header Subject [SPAM]
trusted_networks 192.0.2. 198.51/16 2001:db8::1
score    LOCAL_NOTICE 1 1 1 2.5
header   LOCAL_NOTICE Subject =~ /^NOTICE/i   # a comment
describe LOCAL_NOTICE It's a notice, \#1
header   LOCAL_FROM From:addr !~ m{@home\.example$}
body     LOCAL_SHED /\bbicycle shed\b/
score    LOCAL_SHED 1
score    LOCAL_SHED (-3)
body     LOCAL_OFF /roof/
score    LOCAL_OFF 0
score    SPF_FAIL 1.5
ifplugin Mail::SpamAssassin::Plugin::URIDNSBL
urirhssub LOCAL_DBL secret.dbl.lists.example. A 2
uri      LOCAL_LINK /pills\.example/
else
uri      LOCAL_OTHER /other/
endif
body     LOCAL_TWICE /(\w+) \1/
score    LOCAL_TWICE 3
meta     LOCAL_BOTH (LOCAL_NOTICE && LOCAL_SHED)
welcomelist_from *@friend.example
use_bayes 1
"#;

#[test]
fn each_line_is_converted_or_named() {
    let home = Home::knowing(SCAM);
    home.write("local.cf", LOCAL_CF);
    let ran = home.run("convert local.cf").ok();
    let named: Vec<_> = ran.err.lines().map(|line| line.split(':').nth(2).unwrap()).collect();
    assert_eq!(named, ["15", "16", "19", "21", "22", "23", "24", "25"], "{}", ran.err);
    assert!(!ran.err.contains("secret"));
    for line in [
        "trusted-networks = ['192.0.2.0/24', '198.51.0.0/16', '2001:db8::1/128']",
        "subject-tag = '[SPAM]'",
        "SPF_FAIL = 1.5",
        "reason = \"It's a notice, #1\"",
        "#   spamlsh allow '*@friend.example'",
    ] {
        assert!(ran.out.contains(line), "{line}\n{}", ran.out);
    }
    home.write("new.toml", ran.out);
    let message = mail_from("a@work.example", &format!("{MEMO} http://pills.example/other"));
    let mut tests = home.judge_with("--config new.toml", message)["tests"].take();
    tests.as_object_mut().unwrap().retain(|name, _| name.starts_with("LOCAL_") || name == "CUTOFF");
    let expected = json!({"CUTOFF": -1.0, "LOCAL_NOTICE": 2.5, "LOCAL_FROM": 1.0, "LOCAL_SHED": -2.0, "LOCAL_LINK": 1.0});
    assert_eq!(tests, expected);
    home.run("convert absent.cf").fails_with("absent.cf");
}

/// The settings without their comments, and the numbers of the lines that were named.
fn converted(lines: &str) -> (String, Vec<u32>) {
    let ran = Home::new().feed("convert -", lines).ok();
    let settings: Vec<_> =
        ran.out.lines().filter(|line| !line.is_empty() && !line.starts_with('#')).collect();
    (
        settings.join("\n"),
        ran.err.lines().map(|line| line.split(':').nth(2).unwrap().parse().unwrap()).collect(),
    )
}

#[test]
fn block_lists_are_carried_over_with_the_first_server_and_their_points() {
    let (settings, named) = converted(
        "header L eval:check_rbl('l-lastexternal', 'hosts.example.')
         dns_server [127.0.0.1]:5353
         dns_server 127.0.0.2
         body U eval:check_uridnsbl('U')
         urirhssub U links.example. A 2
         score U 3.5",
    );
    let lists = "dnsbl = ['hosts.example']\nuribl = ['links.example']\n[scores]\nDNSBL = 1\nURIBL = 3.5";
    assert_eq!((settings, named), (format!("resolver = '127.0.0.1:5353'\n{lists}"), vec![3]));
}

#[test]
fn no_other_list_becomes_a_block_list() {
    const LIST: &str = "header L eval:check_rbl('l', 'hosts.example.')";
    for (lines, named) in [
        (format!("{LIST}\nscore L -5"), &[2, 3][..]),
        (format!("tflags L net nice\n{LIST}"), &[2, 3]),
        (format!("{LIST}\nscore L 0"), &[]),
        (format!("{LIST}\nscore L 0.001"), &[2, 3]),
        (format!("{LIST}\nskip_rbl_checks 1"), &[2]),
        (format!("{LIST}\nheader W eval:check_rbl_sub('l', '127.0.0.5')\nscore W -1"), &[2, 3, 4]),
        (LIST.replace(" L ", " __L "), &[2]),
        (LIST.replace(')', ", '127.0.0.2')"), &[2]),
        ("urirhssub B links.example. A 2\nurirhssub W links.example A 16\nscore W -2".into(), &[2, 3, 4]),
    ] {
        let expected = ("resolver = '127.0.0.1:53'".to_owned(), named.to_vec());
        assert_eq!(converted(&format!("dns_server 127.0.0.1\n{lines}")), expected, "{lines}");
    }
}

#[test]
fn a_rule_is_carried_over_whole_or_not_at_all() {
    for (lines, named) in [
        ("body R /a/\nif (version >= 4)\nscore R -1\nendif", &[1, 2, 3][..]),
        ("body R /a/\nrawbody R /b/", &[1, 2]),
        ("body R /a/\ntflags R multiple", &[1, 2]),
        ("body R /<A>/\nreplace_rules R", &[1, 2]),
        ("body R /a/\nscore R (2)", &[1, 2]),
        ("header R envelopefrom:addr =~ /a/", &[1]),
        ("trusted_networks !192.0.2.1\ntrusted_networks 192.0.2.", &[1, 2]),
    ] {
        assert_eq!(converted(lines), (String::new(), named.to_vec()), "{lines}");
    }
}
