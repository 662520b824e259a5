//! Containers, disguises and limits.

use crate::support::Home;
use crate::support::letters::{HAM, SPAM};
use crate::support::mail::{MEMO, SCAM, mail, mbox};
use std::io::Write;
use std::os::unix::ffi::OsStrExt;

fn verdicts(home: &Home, path: &str) -> Vec<String> {
    let rows = home.run(&format!("classify --json {path}")).json();
    rows.iter()
        .map(|row| format!("{} {}", row["source"].as_str().unwrap(), row["verdict"].as_str().unwrap()))
        .collect()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn html(markup: &str) -> String {
    format!("Content-Type: text/html\n{}", mail(markup))
}

fn multipart(kind: &str, parts: &[String]) -> String {
    let body: String = parts.iter().map(|part| format!("--edge\n{part}\n")).collect();
    format!("Content-Type: multipart/{kind}; boundary=edge\n{}", mail(&(body + "--edge--")))
}

#[test]
fn a_message_scores_the_same_in_a_folder_as_alone() {
    let home = Home::knowing(SCAM);
    home.feed("train", mbox(SPAM.numbered(0..30))).ok();
    home.feed("train --ham", mbox(HAM.numbered(0..30))).ok();
    // More than a group of them, some learned and some not, and one that fills a group by itself.
    let mut messages = [SPAM.numbered(20..40), HAM.numbered(20..40)].concat();
    messages.insert(5, mail(&format!("{MEMO}\n").repeat(1000)));
    for (number, message) in messages.iter().enumerate() {
        home.write(&format!("folder/{number:02}.eml"), message);
    }
    let rows = home.run("classify --json folder").json();
    assert_eq!(rows.len(), messages.len());
    for (row, message) in rows.iter().zip(&messages) {
        assert_eq!(row["tests"], home.judge(message)["tests"], "{}", row["source"]);
    }
}

#[test]
fn mailboxes_of_every_kind_give_their_messages() {
    let home = Home::knowing(SCAM);
    let plain = mbox([mail(&format!("{MEMO}\n\nFrom Monday on it is dry.")), mail(SCAM)]);
    let wide = [0xfeff].into_iter().chain(plain.encode_utf16()).flat_map(u16::to_le_bytes).collect();
    for bytes in [
        plain.clone().into(),
        plain.replace('\n', "\r\n").into(),
        plain.replace('\n', "\r").into(),
        gzip(plain.as_bytes()),
        wide,
    ] {
        home.write("box", bytes);
        assert_eq!(verdicts(&home, "box"), ["box:1 ham", "box:2 spam"]);
    }
    let note = "From MAILER-DAEMON 2026-03-02T10:00:00Z\nSubject: FOLDER INTERNAL DATA\nX-IMAP: 1 2\n\n";
    home.write("box", note.to_owned() + &plain.replace("Mon Mar  2 10:00:00 2026", "2026-03-02T10:00:00Z"));
    assert_eq!(verdicts(&home, "box"), ["box:2 ham", "box:3 spam"]);
    home.write("one.eml", &plain);
    assert_eq!(verdicts(&home, "one.eml").len(), 1);

    let spam = mail(SCAM);
    for name in [
        "dir/.Junk/cur/1:2,S",
        "dir/new/2",
        "dir/tmp/3",
        "dir/dovecot-uidlist",
        "mh/7",
        "mh/,8",
        "mh/.mh_sequences",
    ] {
        home.write(name, &spam);
    }
    home.write(
        "apple/1.emlx",
        format!("{}    \n{spam}<?xml version=\"1.0\"?><plist>{MEMO}</plist>", spam.len()),
    );
    assert_eq!(
        verdicts(&home, "dir mh apple"),
        ["dir/.Junk/cur/1:2,S spam", "dir/new/2 spam", "mh/7 spam", "apple/1.emlx spam"]
    );
    assert!(home.run("train dir mh apple").out.starts_with("learned 1 as spam, already known 3"));
}

#[test]
fn strange_files_are_named_and_never_learned() {
    let home = Home::new();
    home.write("in/photo.png", b"\x89PNG\r\n\x1a\n");
    home.write("in/outlook.msg", b"\xd0\xcf\x11\xe0\xa1\xb1");
    home.write("in/.DS_Store", b"\0\0\0\x01Bud1");
    std::fs::write(home.path("in").join(std::ffi::OsStr::from_bytes(b"caf\xe9.eml")), mail(SCAM)).unwrap();
    home.shell("cd in && ln -s . loop && mkfifo pipe").ok();
    let ran = home.run("train in").ok();
    assert_eq!(ran.out, "learned 1 as spam, already known 0, skipped 4 (1 link loop, 3 not mail)\n");
    assert!(ran.err.contains("outlook.msg is not mail"));
    home.run("classify in/photo.png").fails_with("an image");
}

#[test]
fn a_report_teaches_its_attachments_and_not_its_sender() {
    let (home, spam) = (Home::new(), mail(SCAM));
    let report =
        multipart("mixed", &[format!("\n{MEMO}"), format!("Content-Type: message/rfc822\n\n{spam}")]);
    home.feed("train --attached", report).ok();
    assert!(home.train("spam", &spam).out.contains("already known 1"));
    assert_eq!(home.ruling(mail(MEMO)), "ham none");
    home.feed("train --attached", mail(MEMO)).fails_with("no attached message");
}

#[test]
fn what_a_reader_does_not_see_does_not_count() {
    let home = Home::knowing(SCAM);
    let hidden = [
        "<div hidden>¶</div>",
        "<p style='DISPLAY : none !important'><b style='display:block'>¶</b></p>",
        "<span style='font-size:0px'>¶</span>",
        "<span style='visibility:hidden'>¶</span>",
        "<div style='opacity:0'>¶</div>",
        "<div style='max-height:0;overflow:hidden'>¶</div>",
        "<div style='position:absolute;left:-9999px'>¶</div>",
        "<font color=#fefefe>¶</font>",
        "<table bgcolor=navy><tr><td style='color:#000080'>¶</table>",
        "<style>.a{display:none}</style><p class='b a'>¶</p>",
        "<p id=a>¶</p><style>#a{display:none}</style>",
        "<p style='color:hsl(0, 0%, 100%)'>¶</p>",
        r"<p style='display:n\6f ne'>¶</p>",
        "<style>@media screen{p{-webkit-text-fill-color:transparent}}</style><p>¶</p>",
        "<title>¶</title><script>¶</script><!-- ¶ --><template>¶</template>",
    ];
    let shown = [
        "<div style='font-size:0'><span style='font-size:15px'>¶</span></div>",
        "<div style='visibility:hidden'><b style='visibility:visible'>¶</b></div>",
        "<style media=print>p{display:none}</style><p>¶</p>",
        "<style>p{display:none}@media screen{p{display:block}}@media (max-width:9px){p{display:none}}</style><p>¶</p>",
        "<table style='display:none'><tr>¶</table>",
        "<p style='background:#000;background-clip:text;color:transparent'>¶</p>",
        "<td bgcolor=black><font color=white>¶</font>",
        "<p style='display:none'>closed by the next<p>¶",
    ];
    let decoy =
        multipart("alternative", &[format!("\n{MEMO}"), format!("Content-Type: text/html\n\n{SCAM}")]);
    let pages = hidden
        .map(|page| page.replace('¶', MEMO) + SCAM)
        .into_iter()
        .chain(shown.map(|page| page.replace('¶', SCAM)));
    let (body, attached) =
        (|text| format!("\n{text}"), |text| format!("Content-Disposition: attachment\n\n{text}"));
    let forms = [
        decoy,
        multipart("alternative", &[body(SCAM), format!("Content-Type: text/x-amp-html\n\n{MEMO}")]),
        multipart("related", &[body(SCAM), body(MEMO)]),
        multipart("mixed", &[attached(MEMO), body(SCAM)]),
        multipart("mixed", &[body("Hi"), attached(SCAM)]),
        mail(&SCAM.replace(' ', "\u{3164}")),
        format!("Content-Type: text/plain; charset=utf-7\n{}", mail(&SCAM.replace("ou", "+AG8AdQ-"))),
    ];
    for message in pages.map(|page| html(&page)).chain(forms) {
        assert_eq!(home.judge(&message)["similarity"], 1.0, "{message}");
    }
}

#[test]
fn charsets_are_found_whatever_they_are_called() {
    use encoding_rs::{
        BIG5, EUC_JP, EUC_KR, GBK, ISO_2022_JP, KOI8_R, SHIFT_JIS, WINDOWS_1251, WINDOWS_1252,
    };
    for (text, encodings) in [
        (
            "Только сегодня мы дарим вам скидку на все часы из нашего каталога, напишите нам и получите подарок бесплатно",
            &[KOI8_R, WINDOWS_1251][..],
        ),
        (
            "本日限り、当店のすべての時計を特別価格でご提供します。今すぐご返信いただければ、贈り物を無料でお届けします。",
            &[SHIFT_JIS, EUC_JP, ISO_2022_JP],
        ),
        ("仅限今天，本店所有手表都以特别价格出售。现在回复这封邮件，我们就免费送给您一份礼物。", &[GBK]),
        ("僅限今天，本店所有手錶都以特別價格出售。現在回覆這封郵件，我們就免費送給您一份禮物。", &[BIG5]),
        (
            "오늘 하루만 우리 가게의 모든 시계를 특별한 가격에 드립니다 지금 답장을 보내시면 선물을 무료로 보내 드립니다",
            &[EUC_KR],
        ),
        (
            "Só hoje, você não paga pela instalação e ainda ganha um relógio de coleção na promoção de verão",
            &[WINDOWS_1252],
        ),
    ] {
        let home = Home::knowing(text);
        for (encoding, label) in
            encodings.iter().flat_map(|e| [e.name(), "", "utf-8", "iso-8859-1"].map(|label| (e, label)))
        {
            let message = [
                format!("Content-Type: text/plain; charset=\"{label}\"\n\n").as_bytes(),
                &encoding.encode(text).0,
            ]
            .concat();
            assert_eq!(home.judge(message)["similarity"], 1.0, "{} as {label}", encoding.name());
        }
    }
}

#[test]
fn padding_past_a_limit_is_no_way_around_the_filter() {
    let home = Home::knowing(SCAM);
    let nested = "Content-Type: message/rfc822\n\n".repeat(150) + &mail(SCAM);
    let parts = [vec![format!("\n{SCAM}")], vec!["Content-Type: image/gif\n\n.".into(); 20_001]].concat();
    let padded = [
        (nested, "nesting"),
        (html(&("<div>".repeat(5000) + SCAM)), "nesting"),
        (multipart("mixed", &parts), "parts"),
        (mail(&SCAM.repeat(2000)), "text"),
    ];
    for (message, limit) in padded {
        let verdict = home.judge(message);
        assert_eq!([&verdict["verdict"], &verdict["limits"][0]], ["spam", limit]);
    }
    assert_eq!(home.ruling(mail(&(" \n".repeat(3 << 20) + SCAM))), "spam similarity");
    home.feed("classify --max-size 1M", gzip(mail(&" ".repeat(2 << 20)).as_bytes())).fails_with("size limit");
}

#[test]
fn no_file_beside_a_maildirs_folders_is_mail() {
    let home = Home::knowing(SCAM);
    for name in ["cur/1", "new/2", ".Old/cur/3", ".Old/new/4", ".Old/state.db", "some-tool.conf", "saved.eml"]
    {
        home.write(&format!("box/{name}"), mail(MEMO));
    }
    let ran = home.run("classify box").ok();
    assert_eq!((ran.out.lines().count(), ran.err.lines().count()), (4, 1), "{ran:?}");
    assert!(ran.err.contains("saved.eml"));
    assert_eq!(home.run("classify box/saved.eml").ok().out.lines().count(), 1);
}

#[test]
fn an_mbox_named_eml_is_one_message_and_gets_a_warning() {
    let home = Home::knowing(SCAM);
    for (count, is_warned) in [(1, false), (3, true)] {
        home.write("all.eml", mbox((0..count).map(|_| mail(MEMO))));
        let ran = home.run("classify all.eml").ok();
        assert_eq!((ran.out.lines().count(), ran.err.contains("mbox")), (1, is_warned));
    }
}

#[test]
fn empty_input_is_an_error_and_no_verdict() {
    let home = Home::new();
    home.feed("train --preset paper", mail(SCAM)).ok();
    home.write("box/blank", "\n");
    for ran in [home.feed("classify", ""), home.feed("classify -", " \r\n"), home.run("classify box/blank")] {
        ran.fails_with("empty");
        assert_eq!(ran.out, "");
    }
    assert_eq!(home.run("classify box").ok().out, "");
}
