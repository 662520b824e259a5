//! `convert`, against the real SpamAssassin: the same rules must give the same points for the same model-written mail.

use crate::support::Home;
use std::collections::BTreeMap;

/// One rule a line, named `R`, with any further lines of its own after `;;`.
const CARRIED_OVER: &str = r"header R From:addr =~ /^Ana\@Work/
header R From:addr =~ /^ana\@work/
header R From:addr !~ /\@work\.example$/i
header R From:name =~ /^Ana Diaz$/
header R From:name =~ /M\xC3\xBCller$/
header R From =~ /<Ana\@Work\.example>$/
header R To:addr =~ /^bo\@/
header R To:addr =~ /^bo\@/m
header R ToCc =~ /^cy\@/
header R ToCc =~ /\ncy\@/
header R ToCc:addr =~ /^cy\@home\.example$/m
header R Received =~ /^from gateway/
header R Received =~ /^from gateway/m
header R Received =~ /mx\.home.*gateway/
header R Received =~ /mx\.home.*gateway/s
header R Received =~ /example by mx/
header R User-Agent =~ /^$/
header R User-Agent !~ /./
header R exists:X-Mailer
header R X-Mailer: =~ /Bulk\z/
header R X-Mailer =~ /Bulk\Z/ ;; tflags R nice
header R X-Mailer =~ /Bulk/ ;; tflags R nice ;; score R 2 ;; score R (0.5)
header R X-Mailer =~ /Bulk/ ;; score R 3 ;; score R 1 2
header R Subject =~ /big {3}prize/
header R Subject =~ /big[ _]+ prize/x
header R Subject =~ /réduit/i
header R Subject =~ /^.{11}$/
header R Subject =~ /^[^a-z]+$/
header R Subject =~ /\w\b\xC3/
header R Subject =~ /(?i)BIG(?-i) +prize \#1/
header R Subject:raw =~ /^=\?utf-8\?/
header R Subject:raw =~ /^ /
header R Received:raw =~ /\n\tby/
header R X-Empty =~ /^\s$/
body R /(?:[\xD0\xD1][\x80-\xBF]){4}/
body R /[\x80-\xff]/
body R /привет/i
body R /[пП]ривет/
body R /v.agra/
body R /v..agra/
body R /\bnorth valve\b/
body R /valve\s+Second/
body R /^Second/
body R /^big/
body R /^big/ ;; tflags R nosubject
body R /valve$/
body R /paragraph\.$/
body R /paragraph\. $/
body R /\xE2\x80\x8B/
body R /zero.{,3}width/
body R m{(?:\d{3}|\$\d+)(?:\s|$)}
body R /Buy now/
body R /a/ ;; score R 0
uri R /^http:\/\/www\.shop\.example\.com/
uri R m{^https://pills\.example\.com/buy\?id=7$}
uri R /^mailto:sales\@/
uri R /^http:..bare\.example\.org/";

const LEFT_OUT: &str = r"header R EnvelopeFrom:addr !~ /\@work\.example$/
header R ALL:raw =~ /X-Mailer/
header R X-Spam-Flag =~ /YES/
header R From:domain =~ /work/
header R User-Agent =~ /none/ [if-unset: none]
body R /(\w)\1/
body R /a++b/
body R /e/ ;; tflags R multiple";

const MESSAGES: [&str; 4] = [
    "Return-Path: <ana@work.example>
Received: from outside.example
\tby mx.home.example; Thu, 24 Dec 2026 10:00:01 +0000
Received: from gateway.home.example by outside.example; Thu, 24 Dec 2026 10:00:00 +0000
From: Ana Diaz <Ana@Work.example>
To: al@home.example, Bo <bo@home.example>
Cc: cy@home.example
X-Mailer: Bulk
X-Empty:
Subject: big   prize #1
Content-Type: text/plain; charset=utf-8

Привет мир. Open the north
valve

Second paragraph.
",
    "From: =?iso-8859-1?q?J=F6rg_M=FCller?= <jm@shop.example>
To: bo@home.example
User-Agent: Post
Subject: =?utf-8?q?Prix_R=C3=89DUIT?=
Content-Type: text/plain; charset=utf-8

vïagra for $20
zero\u{200b}width at www.shop.example.com or bare.example.org/offer, or write to sales@example.com.
",
    "From: ana@work.example
Subject: prix réduit
Content-Type: text/html; charset=utf-8

<p>Buy <b>now</b></p><p><a href=\"https://pills.example.com/buy?id=7\">viagra</a> by the north&nbsp;valve today</p>
",
    "From: \"ana@work.example\" <Ana@Work.example>\nCc: cy@home.example\n\nNo subject, and 100 words\n",
];

/// Prints the file, the name and the points of each rule that holds. It reads no other rules, and uses no network.
const JUDGE: &str = r#"
use Mail::SpamAssassin;
my $filter = Mail::SpamAssassin->new({ local_tests_only => 1, dont_copy_prefs => 1, config_text => `cat base.cf local.cf` . "" });
for my $file (@ARGV) {
    my $status = $filter->check($filter->parse(scalar `cat $file`));
    my $points = $status->get_names_of_tests_hit_with_scores_hash();
    print "$file $_ $points->{$_}\n" for keys %$points;
}
"#;

#[test]
#[ignore = "needs spamassassin"]
fn a_converted_rule_gives_spamassassins_points() {
    let home = Home::new();
    let rules: Vec<_> = CARRIED_OVER.lines().chain(LEFT_OUT.lines()).collect();
    let numbered =
        rules.iter().enumerate().map(|(number, rule)| rule.replace(" R ", &format!(" R{number} ")));
    home.write("local.cf", numbered.map(|rule| rule.replace(" ;; ", "\n") + "\n").collect::<String>());
    home.write("base.cf", "loadplugin Mail::SpamAssassin::Plugin::Check\nuse_bayes 0\nutil_rb_tld com org\n");
    home.write("judge.pl", JUDGE);
    let converted = home.run("convert local.cf").ok();
    home.write("new.toml", &converted.out);
    let carried = CARRIED_OVER.lines().count();
    for (number, rule) in rules.iter().enumerate().filter(|(_, rule)| !rule.ends_with("score R 0")) {
        let is_carried = converted.out.contains(&format!("'R{number}'"));
        assert_eq!(is_carried, number < carried, "{rule}\n{}", converted.err);
        assert!(is_carried || converted.err.contains(&format!(" R{number} ")), "{rule} is not named");
    }

    let (mut ours, mut theirs) = (BTreeMap::new(), BTreeMap::new());
    let rule = |name: &str| {
        Some(rules[name.strip_prefix('R')?.parse().ok().filter(|&number: &usize| number < carried)?])
    };
    for (number, message) in MESSAGES.iter().enumerate() {
        for (ending, line_end) in [("lf", "\n"), ("crlf", "\r\n")] {
            let (file, message) = (format!("{number}-{ending}.eml"), message.replace('\n', line_end));
            home.write(&file, &message);
            for (name, points) in home.judge_with("--config new.toml", message)["tests"].as_object().unwrap()
            {
                ours.extend(rule(name).map(|rule| ((file.clone(), rule), points.as_f64().unwrap())));
            }
        }
    }
    for line in home.shell("perl judge.pl *.eml").ok().out.lines() {
        let [file, name, points] = line.split(' ').collect::<Vec<_>>()[..] else { panic!("{line}") };
        theirs.extend(rule(name).map(|rule| ((file.to_owned(), rule), points.parse::<f64>().unwrap())));
    }
    let differing = ours.keys().chain(theirs.keys()).filter(|key| ours.get(key) != theirs.get(key));
    let differing: Vec<_> =
        differing.map(|key| format!("{key:?}: {:?}, not {:?}", ours.get(key), theirs.get(key))).collect();
    assert!(differing.is_empty(), "{}", differing.join("\n"));
    assert!(theirs.len() > carried, "SpamAssassin ran too few rules: {theirs:?}");
}
