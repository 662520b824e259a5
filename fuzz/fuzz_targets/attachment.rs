#![no_main]
use spamlsh::internals::mail::attachment::{self, archive, digest, embedded, format::Format};
use spamlsh::internals::mail::{budget::Budget, content::Content, transfer::Transfer};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    Format::of(bytes, "octet-stream", "");
    embedded::take_out(bytes);
    let _ = archive::list(bytes, &mut Budget::default(), &mut Vec::new());
    for transfer in [Transfer::Plain, Transfer::Base64, Transfer::QuotedPrintable] {
        digest::of(transfer, bytes);
    }
    for format in Format::ALL {
        let mut content = Content::default();
        let _ = attachment::read(format, bytes, None, &mut Budget::default(), &mut content, &mut Vec::new());
    }
});
