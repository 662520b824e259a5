//! The hash family behind the Bloom filters: uniform, uncorrelated and pairwise independent.

use crate::{heading, keys};
use spamlsh::internals::sketch::hash::reduce;

const HASHES: u32 = 100;
const BINS: usize = 100;
const SIDE: usize = 10;

struct Findings {
    /// The greatest chi-squared of one hash over 100 bins, and of two over 10 × 10.
    uniformity: f64,
    independence: f64,
    correlation: f64,
}

fn chi_squared(bins: impl ExactSizeIterator<Item = usize>) -> f64 {
    let (expected, mut counts) = (bins.len() as f64 / BINS as f64, [0u32; BINS]);
    bins.for_each(|bin| counts[bin] += 1);
    counts.iter().map(|&count| (f64::from(count) - expected).powi(2) / expected).sum()
}

fn measure(strings: usize) -> Findings {
    let keys: Vec<_> = keys("string", strings).collect();
    let values = |hash| keys.iter().map(|key| reduce(key.derive(hash), BINS) as u8).collect::<Vec<_>>();
    let hashes: Vec<_> = (0..HASHES).map(values).collect();
    let pairs = || {
        hashes
            .iter()
            .enumerate()
            .flat_map(|(at, first)| hashes[..at].iter().map(move |second| first.iter().zip(second)))
    };
    let (middle, variance) = ((BINS - 1) as f64 / 2.0, (BINS * BINS - 1) as f64 / 12.0);
    let product = |(&a, &b): (&u8, &u8)| (f64::from(a) - middle) * (f64::from(b) - middle);
    let square = |(&a, &b): (&u8, &u8)| usize::from(a) / SIDE * SIDE + usize::from(b) / SIDE;
    Findings {
        uniformity: hashes
            .iter()
            .map(|hash| chi_squared(hash.iter().map(|&bin| bin.into())))
            .fold(0.0, f64::max),
        independence: pairs().map(|pair| chi_squared(pair.map(square))).fold(0.0, f64::max),
        correlation: pairs()
            .map(|pair| (pair.map(product).sum::<f64>() / variance / strings as f64).abs())
            .fold(0.0, f64::max),
    }
}

/// What ideal hashes stay under 99 times in 100: z is the normal quantile of 0.01 shared among all the
/// tests, and chi-squared follows from it by Wilson and Hilferty's cube.
fn bounds(strings: usize) -> Findings {
    let (freedom, ninth) = ((BINS - 1) as f64, 2.0 / (9.0 * (BINS - 1) as f64));
    let chi_squared = |z: f64| freedom * (1.0 - ninth + z * ninth.sqrt()).powi(3);
    Findings {
        uniformity: chi_squared(3.72),
        independence: chi_squared(4.61),
        correlation: 4.75 / (strings as f64).sqrt(),
    }
}

pub fn report() {
    let (found, bound) = (measure(1_000_000), bounds(1_000_000));
    heading(
        "Hash family",
        &["the worst of 100 hashes, on a million strings", "published", "predicted", "measured"],
    );
    println!(
        "| χ² of one hash over 100 bins | uniform | under {:.0} | {:.0} |",
        bound.uniformity, found.uniformity
    );
    println!(
        "| correlation of two | under 0.01 | under {:.4} | {:.4} |",
        bound.correlation, found.correlation
    );
    println!(
        "| χ² of two over 10 × 10 bins | independent | under {:.0} | {:.0} |",
        bound.independence, found.independence
    );
}

#[test]
fn the_family_passes_for_ideal() {
    let (found, bound) = (measure(10_000), bounds(10_000));
    assert!(found.uniformity < bound.uniformity && found.independence < bound.independence);
    assert!(found.correlation < bound.correlation);
}
