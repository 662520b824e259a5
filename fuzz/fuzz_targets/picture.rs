#![no_main]
use spamlsh::internals::mail::{budget::Budget, picture::decode::decode};
use spamlsh::internals::mail::picture::{fingerprint::Fingerprint, format::Format, grey::Grey, qr};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // Bytes in no format are taken as pixels, so that the search for codes meets more than decoders let through.
    let picture = match Format::of(bytes) {
        Some(format) => {
            format.size(bytes);
            decode(format, bytes, [8, usize::MAX][bytes.len() % 2], &mut Budget::default()).ok()
        }
        None => Grey::of(bytes.len().isqrt(), bytes.len().isqrt(), bytes[..bytes.len().isqrt().pow(2)].to_vec()),
    };
    if let Some(picture) = picture {
        assert_eq!(picture.pixels.len(), picture.width * picture.height);
        (Fingerprint::of(&picture), qr::read(&picture));
    }
});
