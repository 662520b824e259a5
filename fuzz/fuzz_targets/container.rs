#![no_main]
use spamlsh::internals::mailbox::container::{Container, Opener};
use spamlsh::internals::mailbox::intake::Scope;
use std::io::Cursor;
use std::path::Path;

const MAX_SIZE: usize = 1 << 16;

/// The first byte picks one, so that every reader is reached at once.
const OPENINGS: &[&[u8]] = &[
    b"",
    b"\x1f\x8b\x08",
    b"\x28\xb5\x2f\xfd",
    b"BZh11AY&SY",
    b"\xfd7zXZ\0\0\0\xff\x12\xd9\x41",
    b"Dovecot-LZ4\r\x2a\x9b\xc5\0\x01\0\0\0\0\0",
    b"2 M1e C1\n\x01\x02N          00000000000000",
    b"From -\nTo: a\nX-Gmail-Labels: ",
    b"From -\nTo: a\nX-Mozilla-Status: ",
    b"From -\nTo: a\nX-Evolution: ",
    b"6\nTo: a\n<?xml><key>flags</key><integer>",
];

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&choice, rest)) = bytes.split_first() else { return };
    let file = Box::new(Cursor::new([OPENINGS[choice as usize % OPENINGS.len()], rest].concat()));
    let mut buffer = Vec::new();
    match Opener::new(MAX_SIZE, Scope::Wanted).read(file, None, Path::new("box"), false, &mut buffer) {
        Ok(Container::One) => assert!(buffer.len() <= MAX_SIZE),
        Ok(Container::Many(mailbox)) => mailbox.for_each(drop),
        Err(_) => {}
    }
});
