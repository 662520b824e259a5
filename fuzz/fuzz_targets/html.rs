#![no_main]
use spamlsh::internals::mail::{budget::Budget, content::Content, html};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    html::declared_charset(bytes);
    html::read(&String::from_utf8_lossy(bytes), &mut Budget::default(), &mut Content::default());
});
