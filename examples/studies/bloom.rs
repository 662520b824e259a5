//! The Bloom filter's error rate by hashes and by size, and its sizing.

use crate::{Options, Result, heading, keys};
use spamlsh::internals::eval::chart::{Axis, Chart, Mark, Series};
use spamlsh::internals::sketch::bloom::{Bloom, Shape};
use spamlsh::internals::sketch::counting::CountingBloom;

const ELEMENTS: usize = 1_000_000;
const PROBES: usize = 5_000_000;
/// Cells, hashes and the published prediction in percent, for 93,890 elements.
const SHAPES: [(usize, u32, f64); 6] = [
    (100_000, 1, 60.89),
    (250_000, 2, 27.90),
    (500_000, 4, 7.78),
    (750_000, 6, 2.17),
    (1_000_000, 7, 0.60),
    (2_000_000, 15, 0.0036),
];
/// The error rate, and the published cells and hashes, for 93,889 elements.
const SIZINGS: [(f64, usize, u32); 4] =
    [(0.25, 270_907, 2), (0.1, 449_966, 3), (0.05, 585_419, 4), (0.01, 899_932, 7)];

fn error_rate(shape: Shape, elements: usize, probes: usize) -> f64 {
    let mut filter = Bloom::new(shape);
    keys("member", elements).for_each(|key| filter.add(key));
    keys("stranger", probes).filter(|&key| filter.contains(key)).count() as f64 / probes as f64
}

/// The false positive rate and the false negatives of the counting filter, as the blacklist sizes it.
fn counting(probes: usize) -> (f64, usize) {
    let mut filter = CountingBloom::new(Shape::for_capacity(100_000, 1e-4));
    keys("member", 100_000).for_each(|key| filter.add(key));
    let wrong = keys("stranger", probes).filter(|&key| filter.contains(key)).count();
    (wrong as f64 / probes as f64, keys("member", 100_000).filter(|&key| !filter.contains(key)).count())
}

fn with_best_hashes(cells_each: usize, elements: usize) -> Shape {
    Shape {
        cells: cells_each * elements,
        hashes: (cells_each as f64 * std::f64::consts::LN_2).round() as u32,
    }
}

/// Prints and draws the error as one parameter runs from 1 to `last`.
fn sweep(
    options: &Options,
    [name, title, parameter]: [&str; 3],
    last: u32,
    published: &[(u32, &str)],
    shape: fn(u32) -> Shape,
) -> Result<()> {
    heading(title, &[parameter, "published", "predicted", "measured"]);
    let (mut predicted, mut measured) = (Vec::new(), Vec::new());
    for x in 1..=last {
        let [theory, found] = [shape(x).predicted_error(ELEMENTS), error_rate(shape(x), ELEMENTS, PROBES)]
            .map(|rate| 100.0 * rate);
        println!(
            "| {x} | {} | {theory:.3}% | {found:.3}% |",
            published.iter().find(|row| row.0 == x).map_or("", |row| row.1)
        );
        predicted.push([x.into(), theory]);
        measured.push([x.into(), found]);
    }
    let top = 1.1 * measured.iter().map(|point| point[1]).fold(0.0, f64::max);
    let series =
        vec![Series::new("predicted", Mark::Line, predicted), Series::new("measured", Mark::Dots, measured)];
    options.draw(
        name,
        &Chart {
            title,
            x: Axis::linear(parameter, 1.0, last.into()),
            y: Axis::linear("false positives, %", 0.0, top),
            series,
        },
    )
}

pub fn report(options: &Options) -> Result<()> {
    let by_hashes = |hashes| Shape { cells: 8 * ELEMENTS, hashes };
    sweep(
        options,
        ["best-k", "Best k at 8 cells an element", "k"],
        15,
        &[(5, "nearly equal"), (6, "best")],
        by_hashes,
    )?;
    sweep(options, ["size", "Size", "cells an element"], 10, &[(10, "0.82%")], |cells| {
        with_best_hashes(cells as usize, ELEMENTS)
    })?;

    heading(
        "100,000 strings at a target of 0.0001",
        &["counting filter", "published", "predicted", "measured"],
    );
    let ((rate, missed), theory) =
        (counting(PROBES), Shape::for_capacity(100_000, 1e-4).predicted_error(100_000));
    println!(
        "| false positive rate | 0.000124 | {theory:.6} | {rate:.6} |\n| false negatives | 0 | 0 | {missed} |"
    );

    heading("93,890 elements", &["m", "k", "published", "predicted", "measured"]);
    for (cells, hashes, published) in SHAPES {
        let (shape, digits) = (Shape { cells, hashes }, if published < 0.01 { 4 } else { 2 });
        let (theory, found) =
            (100.0 * shape.predicted_error(93_890), 100.0 * error_rate(shape, 93_890, PROBES));
        println!("| {cells} | {hashes} | {published:.digits$}% | {theory:.digits$}% | {found:.digits$}% |");
    }
    heading("Sizing for 93,889 elements", &["target", "published m, k", "our m, k", "predicted", "measured"]);
    for (error, cells, hashes) in SIZINGS {
        let shape = Shape::for_capacity(93_889, error);
        let (theory, found) = (shape.predicted_error(93_889), error_rate(shape, 93_889, PROBES));
        println!(
            "| {error} | {cells}, {hashes} | {}, {} | {theory:.4} | {found:.4} |",
            shape.cells, shape.hashes
        );
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::is_near;

    #[test]
    fn error_rates_follow_the_formula() {
        // With fewer probes than elements, the luck of the probes outweighs that of the filter.
        let by_hashes = (1..=15).map(|hashes| Shape { cells: 8 * 93_890, hashes });
        let published = SHAPES.map(|(cells, hashes, _)| Shape { cells, hashes });
        for shape in by_hashes.chain((1..=10).map(|cells| with_best_hashes(cells, 93_890))).chain(published) {
            assert!(
                is_near(error_rate(shape, 93_890, 40_000), shape.predicted_error(93_890), 40_000),
                "{shape:?}"
            );
        }
        let (rate, missed) = counting(500_000);
        assert!(is_near(rate, 1e-4, 500_000) && missed == 0);
    }

    #[test]
    fn predictions_and_sizes_are_the_published_ones() {
        for (cells, hashes, published) in SHAPES {
            assert!(
                (100.0 * Shape { cells, hashes }.predicted_error(93_890) / published - 1.0).abs() < 0.015
            );
        }
        for (error, cells, hashes) in SIZINGS {
            let shape = Shape::for_capacity(93_889, error);
            assert!(shape.cells.abs_diff(cells) <= 1 && shape.hashes == hashes);
        }
        let error = |&hashes: &u32| Shape { cells: 8000, hashes }.predicted_error(1000);
        assert_eq!((1..=15).min_by(|a, b| error(a).total_cmp(&error(b))), Some(6));
    }
}
