#![no_main]
use spamlsh::internals::mail::attachment::{self, budget::Budget, digest, format::Format};
use spamlsh::internals::mail::{content::Content, transfer::Transfer};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    Format::of(bytes, "octet-stream", "");
    for transfer in [Transfer::Plain, Transfer::Base64, Transfer::QuotedPrintable] {
        digest::of(transfer, bytes);
    }
    for format in Format::ALL {
        let mut content = Content::default();
        let _ = attachment::read(format, bytes, None, &mut Budget::default(), &mut content, &mut Vec::new());
    }
});
