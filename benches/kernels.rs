//! The inner loops: `cargo bench`.

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use gaoya::minhash::{MinHasher as _, MinHasher32};
use spamlsh::internals::features::{parameters::ModelOptions, reading::Reading, sample::Sampler};
use spamlsh::internals::sketch::bloom::Shape;
use spamlsh::internals::sketch::counting::CountingBloom;
use spamlsh::internals::sketch::hash::Key;
use spamlsh::internals::sketch::minhash::{Kernel, MinHasher};
use spamlsh::internals::text::{fold::fold, words};
use std::hint::black_box;

const MAIL: &str = include_str!("../corpora/demo/train/ham");

/// Each starts from the shingles' text, as `rensa_minhash.py` does.
fn minhash(criterion: &mut Criterion) {
    let shingles: Vec<String> = (0..200).map(|n| format!("the word{n} follows")).collect();
    for hashes in [128, 400] {
        let mut group = criterion.benchmark_group(format!("minhash of 200 shingles, k={hashes}"));
        for hasher in Kernel::available().filter_map(|kernel| MinHasher::with_kernel(hashes, kernel)) {
            let elements =
                || Vec::from_iter(black_box(&shingles).iter().map(|text| Key::of(text.as_bytes()).high()));
            group.bench_function(format!("{:?}", hasher.kernel()), |b| {
                b.iter(|| hasher.signature(&elements()))
            });
        }
        let peer = MinHasher32::new(hashes);
        group.bench_function("gaoya", |b| b.iter(|| peer.create_signature(black_box(&shingles).iter())));
    }
}

fn text(criterion: &mut Criterion) {
    let (mut group, mut folded, mut found) = (criterion.benchmark_group("text"), Vec::new(), Vec::new());
    let sampler = Sampler::new(ModelOptions::default().parameters());
    group.throughput(Throughput::Bytes(MAIL.len() as u64));
    fold(MAIL, usize::MAX, &mut folded);
    group.bench_function("split", |b| b.iter(|| words::split(black_box(&folded), &mut found)));
    group.bench_function("fold", |b| b.iter(|| fold(black_box(MAIL), usize::MAX, &mut folded)));
    let sample = |reading: &Reading| sampler.sample(reading, &spamlsh::Label::Spam);
    group.bench_function("sample", |b| b.iter(|| sample(&Reading::parse(black_box(MAIL.as_bytes())))));
}

fn blacklist(criterion: &mut Criterion) {
    let mut filter = CountingBloom::new(Shape::for_capacity(70, 1e-4));
    (0..60).for_each(|n| filter.add(Key(n)));
    criterion.bench_function("counting Bloom count", |b| b.iter(|| filter.count(black_box(Key(7)))));
}

criterion_group!(kernels, minhash, text, blacklist);
criterion_main!(kernels);
