//! No message may take more than 64 MiB plus five times its size. Each case here is a message that unfolds.
#![cfg(target_os = "linux")]

use crate::disguises::zipped;
use crate::support::Home;
use crate::support::daemon::Daemon;
use crate::support::mail::SCAM;
use std::io::Write;
use std::process::{Child, Stdio};

const MIB: usize = 1 << 20;

/// The program's peak of resident memory, in bytes. It is read while the program waits for a second input.
fn peak(home: &Home, message: &[u8]) -> usize {
    home.write("message.eml", message);
    let mut child =
        home.command("classify --threads 1 message.eml pipe").stdout(Stdio::null()).spawn().unwrap();
    let mut pipe = std::fs::File::create(home.path("pipe")).unwrap();
    let status = status_of(&child);
    pipe.write_all(b"Hello").unwrap();
    drop(pipe);
    assert!(matches!(child.wait().unwrap().code(), Some(0 | 1)));
    bytes_of(&status, "VmHWM:")
}

fn status_of(child: &Child) -> String {
    std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap()
}

fn bytes_of(status: &str, field: &str) -> usize {
    let line = status.lines().find_map(|line| line.strip_prefix(field)).unwrap();
    1024 * line.trim_end_matches("kB").trim().parse::<usize>().unwrap()
}

fn typed(media: &str, body: impl AsRef<[u8]>) -> Vec<u8> {
    [format!("Content-Type: {media}\n\n").as_bytes(), body.as_ref()].concat()
}

fn deflated(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// One page. Its contents are object 2, its font's map 3 and its form 4.
fn pdf(contents: &str, streams: &[(&str, String)]) -> Vec<u8> {
    let resources = "<</Font<</F<</ToUnicode 3 0 R>>>>/XObject<</X 4 0 R>>>>";
    let mut file =
        format!("%PDF-1.5\n1 0 obj<</Type/Page/Contents[{contents}]/Resources{resources}>>endobj\n")
            .into_bytes();
    for (number, (entries, data)) in (2..).zip(streams) {
        file.extend(format!("{number} 0 obj<<{entries}/Filter/FlateDecode>>stream\n").bytes());
        file.extend([&deflated(data.as_bytes())[..], b"\nendstream endobj\n"].concat());
    }
    typed("application/pdf", file)
}

fn png(side: u32) -> Vec<u8> {
    let chunk = |kind: &[u8], data: &[u8]| [&(data.len() as u32).to_be_bytes(), kind, data, &[0; 4]].concat();
    let header = [&side.to_be_bytes()[..], &side.to_be_bytes(), &[16, 6, 0, 0, 1]].concat();
    let data = deflated(&vec![0; 34 * MIB]);
    typed("image/png", [&b"\x89PNG\r\n\x1a\n"[..], &chunk(b"IHDR", &header), &chunk(b"IDAT", &data)].concat())
}

/// Progressive, so that all its coefficients are held at once, with four colours and no data.
fn jpeg(side: u16) -> Vec<u8> {
    let segment =
        |marker: u8, data: &[u8]| [&[0xff, marker], &(data.len() as u16 + 2).to_be_bytes(), data].concat();
    let frame =
        [&[8], &side.to_be_bytes()[..], &side.to_be_bytes(), &[4, 1, 17, 0, 2, 17, 0, 3, 17, 0, 4, 17, 0]]
            .concat();
    let segments = [
        vec![0xff, 0xd8],
        segment(0xdb, &[&[0][..], &[1; 64]].concat()),
        segment(0xc2, &frame),
        segment(0xc4, &[&[0, 1][..], &[0; 16]].concat()),
        segment(0xda, &[4, 1, 0, 2, 0, 3, 0, 4, 0, 0, 0, 0]),
        vec![0; 40_000],
    ];
    typed("image/jpeg", segments.concat())
}

fn cases() -> Vec<(&'static str, Vec<u8>)> {
    let page = |operators: String| pdf("2 0 R", &[("", operators)]);
    let ranges: String = (0..400_000)
        .map(|code| format!("<{code:06x}><41>{}", ["", "endbfchar "][usize::from(code % 50 == 49)]))
        .collect();
    let long_glyph = format!("<61><{}>endbfchar", "4e00".repeat(16));
    let rules: String = (0..20_000).map(|n| format!(".r{n}{} b{{color:red}}", ".a".repeat(20))).collect();
    let parts = format!(
        "--b\nContent-Type: a/b{}\n\nx\n",
        (0..2000).map(|n| format!(";{n:x}=b")).collect::<String>()
    );
    let gif =
        [&b"GIF89a\0\x08\0\x08\x80\0\0\0\0\0\xff\xff\xff,\0\0\0\0\xff\xff\xff\xff\0\x02\x01\x44\0;"[..]]
            .concat();
    let webp = b"RIFF\x30\0\0\0WEBPVP8X\x0a\0\0\0\0\0\0\0\xff\0\0\xff\0\0VP8 \x12\0\0\0\x10\0\0\x9d\x01\x2a\xff\x3f\xff\x3f\0\0\0\0\0\0\0\0";
    vec![
        ("PDF operands", page("0 ".repeat(7 * MIB))),
        ("PDF arrays", page("[/a]".repeat(4 * MIB))),
        ("PDF contents", pdf(&"2 0 R ".repeat(50), &[("", " ".repeat(7 * MIB))])),
        ("PDF objects", pdf("", &[("/Type/ObjStm/First 4", format!("9 0 [{}", "()".repeat(3 * MIB)))])),
        ("PDF map", pdf("2 0 R", &[("", "/F 9 Tf".into()), ("", ranges)])),
        ("PDF glyphs", pdf("2 0 R", &[("", format!("/F 9 Tf({})Tj", "a".repeat(MIB))), ("", long_glyph)])),
        ("Word", typed("a/b", zipped("word/document.xml", &[b"<t>", &vec![0xff; 20 * MIB][..]].concat()))),
        ("zip", typed("a/b; name=a.zip", zipped("b.zip", &zipped("c.zip", &vec![0; 70 * MIB])))),
        (
            "calendar",
            typed(
                "text/calendar",
                [b"BEGIN:VCALENDAR\nX-ALT-DESC:&amp;", &vec![0x80; 15 * MIB][..]].concat(),
            ),
        ),
        ("PNG", png(2048)),
        ("large PNG", png(30_000)),
        ("JPEG", jpeg(1448)),
        ("large JPEG", jpeg(2048)),
        ("huge JPEG", jpeg(16_000)),
        ("GIF", typed("image/gif", gif)),
        ("WebP", typed("image/webp", webp)),
        ("CSS", typed("text/html", format!("<style>{rules}</style>{}", "<b><br>".repeat(300_000)))),
        ("parameters", typed("multipart/mixed; boundary=b", parts.repeat(1000))),
        ("spelt text", typed("text/plain", format!("\u{202e}{}", "a b c d e  ".repeat(300_000)))),
    ]
}

#[test]
fn no_message_takes_more_than_64_mib_and_five_times_its_size() {
    let home = Home::knowing(SCAM);
    home.shell("mkfifo pipe").ok();
    for (name, message) in cases() {
        let (peak, most) = (peak(&home, &message), 64 * MIB + 5 * message.len());
        println!("{name}: {} kB of mail took {} MiB", message.len() / 1000, peak / MIB);
        assert!(peak <= most, "{name}");
    }
}

#[test]
fn a_daemon_keeps_none_of_the_memory_that_a_burst_of_pictures_took() {
    let (home, picture) = (Home::knowing(SCAM), jpeg(1448));
    let daemon = Daemon::start(&home, "--threads 2");
    std::thread::scope(|scope| {
        for _ in 0..24 {
            scope.spawn(|| assert!(daemon.ask("CHECK", "", &picture).contains("EX_OK")));
        }
    });
    let held = bytes_of(&status_of(&daemon.server.child), "RssAnon:");
    assert!(held <= 16 * MIB, "{} MiB", held / MIB);
}
