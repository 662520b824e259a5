//! A Bloom filter before a sequential search.

use crate::{Options, Result, heading};
use spamlsh::internals::eval::chart::{Axis, Chart, Mark, Series};
use spamlsh::internals::sketch::bloom::{Bloom, Shape};
use spamlsh::internals::sketch::hash::{Key, reduce};
use std::time::Instant;

const ERROR: f64 = 0.01;

/// A hit reads half the list, and a miss all of it unless the filter stops it.
fn predicted(hits: f64) -> f64 {
    (hits / 2.0 + 1.0 - hits) / (hits / 2.0 + (1.0 - hits) * ERROR)
}

/// How many times fewer comparisons, and how many times less time, the filter leaves.
fn gain(length: usize, searches: u32, percent: u32) -> [f64; 2] {
    let list: Vec<_> = (0..length).map(|n| format!("name-{n:07}")).collect();
    let mut filter = Bloom::new(Shape::for_capacity(length, ERROR));
    list.iter().for_each(|name| filter.add(Key::of(name.as_bytes())));
    let query = |n: u32| {
        if n % 100 < percent {
            list[reduce(Key(1).derive(n), length)].clone()
        } else {
            format!("none-{n:07}")
        }
    };
    let queries: Vec<_> = (0..searches).map(query).collect();
    let [without, with] = [false, true].map(|is_filtered| {
        let started = Instant::now();
        let searched =
            queries.iter().filter(|query| !is_filtered || filter.contains(Key::of(query.as_bytes())));
        let comparisons: usize = searched
            .map(|query| list.iter().position(|name| name == query).map_or(length, |at| at + 1))
            .sum();
        [std::hint::black_box(comparisons) as f64, started.elapsed().as_secs_f64()]
    });
    [without[0] / with[0], without[1] / with[1]]
}

pub fn report(options: &Options) -> Result<()> {
    heading(
        "A filter before a sequential search",
        &["hits", "published", "predicted", "measured comparisons", "measured time"],
    );
    let mut measured = Vec::new();
    for percent in (0..=100).step_by(20) {
        let ([comparisons, time], theory) =
            (gain(93_890, 10_000, percent), predicted(f64::from(percent) / 100.0));
        let published =
            [(20, "about 8×"), (100, "no gain")].iter().find(|row| row.0 == percent).map_or("", |row| row.1);
        println!("| {percent}% | {published} | {theory:.1}× | {comparisons:.1}× | {time:.1}× |");
        measured.push([percent.into(), time]);
    }
    let theory = (0..=100).map(|percent| [f64::from(percent), predicted(f64::from(percent) / 100.0)]);
    let series = vec![
        Series::new("predicted", Mark::Line, theory),
        Series::new("measured time", Mark::Dots, measured),
    ];
    let (x, y) = (Axis::linear("hits, %", 0.0, 100.0), Axis::log("times faster", 0.8, 130.0));
    options.draw("search", &Chart { title: "A filter before a sequential search", x, y, series })
}

#[test]
fn the_filter_saves_the_predicted_comparisons() {
    // The cost of 2,000 hits and about 80 false positives varies by 1.5%, so four times that is allowed.
    assert!((gain(1000, 10_000, 20)[0] / predicted(0.2) - 1.0).abs() < 0.06);
    assert_eq!(gain(1000, 1000, 100)[0], 1.0);
}
