#![no_main]
use spamlsh::internals::features::{parameters::ModelOptions, reading::Reading, packed::PackedExample, sample::Sampler, text};
use spamlsh::internals::mail::message::Tidy;
use std::sync::LazyLock;

static SAMPLER: LazyLock<Sampler> = LazyLock::new(|| Sampler::new(ModelOptions::default().parameters()));

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    Tidy::new(bytes).attached_messages();
    let reading = &Reading::with_pictures(bytes);
    assert!(std::str::from_utf8(&reading.text.bytes).is_ok());
    reading.sketch(&SAMPLER).signatures(&SAMPLER, reading).count();
    drop((SAMPLER.sample(reading, &spamlsh::Label::Ham), text::clues(reading), PackedExample::of(reading)));
});
