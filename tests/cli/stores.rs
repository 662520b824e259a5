//! Mail as stores keep it: marks, compression, side files and renames.

use crate::support::Home;
use crate::support::mail::{mailbox, mbox, numbered};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use spamlsh::internals::mailbox::container::{Container, Opener};
use spamlsh::internals::mailbox::intake::Scope;
use std::io::{Cursor, Read, Write};
use std::path::Path;

type Pack = fn(&[u8]) -> Vec<u8>;

const PACKS: [Pack; 4] = [zstd, bzip2, xz, lz4];

fn zstd(bytes: &[u8]) -> Vec<u8> {
    ruzstd::encoding::compress_to_vec(bytes, ruzstd::encoding::CompressionLevel::Fastest)
}

fn bzip2(bytes: &[u8]) -> Vec<u8> {
    let mut packed = Vec::new();
    bzip2::read::BzEncoder::new(bytes, bzip2::Compression::fast()).read_to_end(&mut packed).unwrap();
    packed
}

fn xz(bytes: &[u8]) -> Vec<u8> {
    let mut writer = lzma_rust2::XzWriter::new(Vec::new(), lzma_rust2::XzOptions::with_preset(0)).unwrap();
    writer.write_all(bytes).unwrap();
    writer.finish().unwrap()
}

fn lz4(bytes: &[u8]) -> Vec<u8> {
    let mut packed = b"Dovecot-LZ4\r\x2a\x9b\xc5\0\0\x04\0".to_vec();
    for chunk in bytes.chunks(1024) {
        let mut block = [0; 2048];
        let length = lz4_flex::block::compress_into(chunk, &mut block).unwrap();
        packed.extend((length as u32).to_be_bytes());
        packed.extend(&block[..length]);
    }
    packed
}

fn dbox(message: &[u8]) -> Vec<u8> {
    let head = format!("2 M1e C5f000000\n\x01\x02N{:10}{:016X}\n", "", message.len());
    [head.as_bytes(), message, b"\n\x01\x03\nR5f000000\n\n"].concat()
}

fn note(seed: u32) -> String {
    numbered("note", seed)
}

fn marked(marks: &[&str]) -> String {
    mbox(marks.iter().zip(0..).map(|(mark, seed)| format!("{mark}\n{}", note(seed))))
}

fn emlx(message: &str, flags: u64) -> String {
    let properties = format!("<plist><dict><key>flags</key>\n<integer>{flags}</integer></dict></plist>");
    format!("{}\n{message}<?xml version=\"1.0\"?>{properties}", message.len())
}

fn unpack(file: Vec<u8>) -> Option<Vec<u8>> {
    let mut buffer = Vec::new();
    let opener = Opener::new(1 << 20, Scope::Wanted);
    let opened = opener.read(Box::new(Cursor::new(file)), None, Path::new("file"), true, &mut buffer);
    matches!(opened, Ok(Container::One)).then_some(buffer)
}

#[test]
fn deleted_mail_is_not_learned_but_is_judged_and_forgotten() {
    let home = Home::new();
    let deleted = [
        "X-Mozilla-Status: 0009",
        "X-Mozilla-Status: 0001\nX-Mozilla-Status2: 00200000",
        "Status: RO\nX-Status: AD",
        "X-Evolution: 0000002a-0012",
    ];
    home.write("in/box", marked(&deleted));
    for (name, seed) in ["a:2,ST", "b;2,T", "c!2,Tab"].into_iter().zip(10..) {
        home.write(&format!("in/cur/{name}"), note(seed));
    }
    home.write("in/1.emlx", emlx(&note(20), 8_590_195_715));
    let ran = home.run("train in").ok();
    assert_eq!(ran.out, "learned 0 as spam, already known 0, skipped 8 (8 deleted)\n");
    assert_eq!(ran.err.matches("deleted").count(), 1);
    home.run("train in/cur/a:2,ST in/1.emlx").ok();
    assert_eq!(home.run("classify --json in").json().len(), 8);
    assert!(home.run("forget in").out.starts_with("forgot 2,"));
}

#[test]
fn only_a_stores_own_marks_count() {
    let home = Home::new();
    let live = [
        "X-Mozilla-Status: 0001\nX-Mozilla-Status: 0009\nX-Status: D",
        "Received: by mx.example\nX-Mozilla-Status: 0009",
        "X-Status: Delivered",
        "X-Status: D\nX-Status: A",
    ];
    home.write("in/box", marked(&live));
    home.write("in/cur/T.host:2,S", format!("X-Status: D\n{}", note(10)));
    home.write("in/one", format!("X-Mozilla-Status: 0009\n{}", note(11)));
    home.run("train in").ok();
    home.train("spam", &mbox([format!("X-Status: D\n{}", note(12))]));
    assert_eq!(home.count("spam"), 7);
}

#[test]
fn takeouts_unwanted_labels_are_not_ham() {
    let home = Home::new();
    let wanted = ["Inbox,Sent", "\"Eggs,Spam,Beans\"", "Spam reports"];
    let others = ["Opened,\n Spam", "=?UTF-8?Q?Wichtig,Entw=C3=BCrfe?=", "\"Trash\"", "Chat"];
    let fields: Vec<_> =
        wanted.iter().chain(&others).map(|labels| format!("X-Gmail-Labels: {labels}")).collect();
    home.write("all.mbox", marked(&fields.iter().map(String::as_str).collect::<Vec<_>>()));
    assert!(home.run("train --ham all.mbox").ok().err.contains("all.mbox: left out 4 messages"));
    assert_eq!(home.count("ham"), 3);
}

#[test]
fn compressed_mail_is_read_and_a_cut_file_is_an_error() {
    for pack in PACKS {
        let home = Home::new();
        let packed = pack(mailbox("note", 0..30).as_bytes());
        home.write("in/cur/1:2,S", pack(note(30).as_bytes()));
        home.write("in/dbox-Mails/u.1", dbox(&pack(note(31).as_bytes())));
        home.run("train in").ok();
        home.feed("train", &packed).ok();
        assert!(home.feed("train", mailbox("note", 0..32)).out.contains("already known 32"));
        home.write("cut", &packed[..packed.len() - 3]);
        home.run("train cut").fails_with("cut short");
        home.feed("train", pack(&packed)).fails_with("compressed twice");
    }
}

#[test]
fn bombs_are_refused() {
    let home = Home::new();
    let endless = [zstd(b"To: a\n\n"), zstd(&[b'a'; 1 << 20]).repeat(5000)].concat();
    home.feed("train --max-size 1000000", endless).fails_with("size limit");
    home.feed("train", zstd(b"From -\nTo: a\n\n".repeat(9000).as_slice()).repeat(50)).fails_with("far more");
    home.feed("train", b"\x28\xb5\x2f\xfd\0\xa8\x01\0\0").fails_with("past a limit");
}

#[test]
fn side_files_are_not_mail_and_an_mdbox_is_refused() {
    let home = Home::new();
    home.write("in/cyrus/1.", note(0));
    home.write("in/apple/Messages/2.emlx", emlx(&note(1), 1));
    home.write("in/Attachments/3.eml", note(2));
    for name in ["cyrus/cyrus.cache", "apple/Attachments/2/a.eml", "apple/Info.plist", "dbox-Mails/.temp.1"] {
        home.write(&format!("in/{name}"), note(3));
    }
    assert_eq!(home.run("train in").ok().out, "learned 3 as spam, already known 0, skipped 0\n");
    home.write("mdbox/storage/m.1", dbox(note(4).as_bytes()));
    home.run("train mdbox").fails_with("doveadm backup");
}

#[test]
fn files_renamed_during_training_are_each_read_once() {
    let home = Home::new();
    let name = |seed: u32, step: usize| {
        let (folder, flags) = [("new", ""), ("cur", ":2,"), ("cur", ":2,S"), ("cur", ":2,RS")][step];
        format!("in/{folder}/{seed}.host{flags}")
    };
    for seed in 0..3000 {
        home.write(&name(seed, seed as usize % 2), note(seed));
    }
    let ran = std::thread::scope(|scope| {
        let training = scope.spawn(|| home.run("train in"));
        for step in 0..3 {
            for seed in (0..3000).rev().filter(|seed| step > 0 || seed % 2 == 0) {
                std::fs::rename(home.path(&name(seed, step)), home.path(&name(seed, step + 1))).unwrap();
            }
        }
        training.join().unwrap()
    });
    assert_eq!(ran.ok().out, "learned 3000 as spam, already known 0, skipped 0\n");
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn every_wrapping_gives_back_its_message(body in prop::collection::vec(any::<u8>(), 0..6000), pack in 0..4usize) {
        let message = [b"To: a@mail.example\n\n", &body[..]].concat();
        let packed = PACKS[pack](&message);
        let (front, back) = message.split_at(message.len() / 2);
        let frames = [b"\x50\x2a\x4d\x18\x01\0\0\0x".to_vec(), zstd(front), zstd(back)].concat();
        for file in [dbox(&message), dbox(&packed), packed, frames] {
            prop_assert_eq!(unpack(file), Some(message.clone()));
        }
    }

    #[test]
    fn a_cut_file_never_passes_for_a_message(seed in 0..99u32, cut in any::<prop::sample::Index>()) {
        let message = &note(seed).into_bytes()[..200];
        for file in PACKS.into_iter().chain([dbox as Pack]).map(|pack| pack(message)) {
            let end = 20 + cut.index(file.len() - 32);
            prop_assert_eq!(unpack(file[..end].to_vec()), None);
        }
    }
}
