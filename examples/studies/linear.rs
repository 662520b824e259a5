//! The Linear Bloom filter: how often and by how much it answers too high (Ferreira, 2017).

use crate::{Options, Result, heading, keys};
use spamlsh::internals::eval::chart::{Axis, Chart, Mark, Series};
use spamlsh::internals::sketch::bloom::Shape;
use spamlsh::internals::sketch::hash::Key;
use spamlsh::internals::sketch::linear::LinearBloom;

const SHAPE: Shape = Shape { cells: 1 << 20, hashes: 7 };
const CAPACITY: usize = 103_831;
const TOP: f64 = u16::MAX as f64;
/// The load f, the percentage overestimated, and the mean excess for uniform values.
const PUBLISHED: [(usize, f64, f64); 4] =
    [(1, 0.147, 0.130), (2, 2.79, 0.165), (4, 20.8, 0.221), (8, 53.7, 0.308)];

#[derive(Clone, Copy, Debug)]
enum Values {
    Uniform,
    Exponential,
    Normal,
}

impl Values {
    const ALL: [Self; 3] = [Self::Uniform, Self::Exponential, Self::Normal];

    /// Scaled to the range of a cell.
    fn of(self, key: Key) -> u16 {
        let [u, v] = [1000, 1001].map(|index| (key.derive(index) >> 11) as f64 / (1u64 << 53) as f64);
        let value = match self {
            Self::Uniform => u,
            Self::Exponential => -(1.0 - u).ln() / 10.0,
            Self::Normal => 0.5 + 0.12 * (-2.0 * (1.0 - u).ln()).sqrt() * (std::f64::consts::TAU * v).cos(),
        };
        (value * TOP).max(1.0) as u16
    }
}

struct Trial {
    inserted: Vec<u16>,
    stored: Vec<u16>,
    returned: Vec<u16>,
}

impl Trial {
    fn run(values: Values, load: usize) -> Self {
        let (keys, mut filter) = (Vec::from_iter(keys("element", CAPACITY * load)), LinearBloom::new(SHAPE));
        let inserted: Vec<_> = keys.iter().map(|&key| values.of(key)).collect();
        keys.iter().zip(&inserted).for_each(|(&key, &value)| filter.insert(key, value));
        let stored = filter.values().filter(|&value| value > 0).collect();
        Self { inserted, stored, returned: keys.iter().map(|&key| filter.query(key)).collect() }
    }

    /// The share of values that came back too high, and their mean excess.
    fn error(&self) -> (f64, f64) {
        let excess = self
            .returned
            .iter()
            .zip(&self.inserted)
            .map(|(got, put)| got.checked_sub(*put).expect("never too low"));
        let excess: Vec<_> =
            excess.filter(|&excess| excess > 0).map(|excess| f64::from(excess) / TOP).collect();
        (excess.len() as f64 / self.inserted.len() as f64, excess.iter().sum::<f64>() / excess.len() as f64)
    }
}

/// A value with a share x of all values above it is covered with chance (1 − 2^(−f·x))^k. The rate is
/// the integral of that, and weighting it by 1 − x gives the total excess of uniform values.
fn predicted(load: usize) -> (f64, f64) {
    let covered = |x: f64| (1.0 - (-(load as f64) * x).exp2()).powf(SHAPE.hashes.into());
    let integral =
        |f: &dyn Fn(f64) -> f64| (0..10_000).map(|step| f((f64::from(step) + 0.5) / 1e4)).sum::<f64>() / 1e4;
    (integral(&covered), integral(&|x| (1.0 - x) * covered(x)) / integral(&covered))
}

fn density<'a>(name: &'a str, values: &[u16]) -> Series<'a> {
    let mut counts = [0.0; 64];
    values.iter().for_each(|&value| counts[usize::from(value >> 10)] += 64.0 / values.len() as f64);
    Series::new(
        name,
        Mark::Line,
        counts.into_iter().zip(0..).map(|(height, bin)| [(f64::from(bin) + 0.5) / 64.0, height]),
    )
}

pub fn report(options: &Options) -> Result<()> {
    heading(
        "Linear Bloom",
        &[
            "f",
            "published",
            "predicted",
            "uniform",
            "exponential",
            "normal",
            "excess: published",
            "predicted",
            "measured",
        ],
    );
    for (load, rate, excess) in PUBLISHED {
        let (errors, theory) = (Values::ALL.map(|values| Trial::run(values, load).error()), predicted(load));
        let measured = errors.map(|error| format!("{:.3}%", 100.0 * error.0)).join(" | ");
        println!(
            "| {load} | {rate}% | {:.3}% | {measured} | {excess:.3} | {:.3} | {:.3} |",
            100.0 * theory.0,
            theory.1,
            errors[0].1
        );
    }
    for values in Values::ALL {
        let (trial, name) = (Trial::run(values, 4), format!("{values:?}").to_lowercase());
        let series = vec![
            density("inserted", &trial.inserted),
            density("stored", &trial.stored),
            density("returned", &trial.returned),
        ];
        let top = 1.1 * series.iter().flat_map(|line| &line.points).map(|point| point[1]).fold(0.0, f64::max);
        let (title, x, y) = (
            &format!("Linear Bloom at f = 4, {name} values"),
            Axis::linear("value", 0.0, 1.0),
            Axis::linear("density", 0.0, top),
        );
        options.draw(&format!("linear-{name}"), &Chart { title, x, y, series })?;
    }
    Ok(())
}

#[test]
fn overestimates_follow_the_integral_for_any_distribution() {
    for ((load, ..), values) in
        PUBLISHED.into_iter().zip([Values::Exponential, Values::Normal, Values::Uniform, Values::Uniform])
    {
        let ((rate, excess), theory) = (Trial::run(values, load).error(), predicted(load));
        assert!(crate::is_near(rate, theory.0, CAPACITY * load), "{rate} at {load}");
        // An excess lies between 0 and 1, so its deviation is at most a half.
        let bound = 4.0 * 0.5 / (rate * (CAPACITY * load) as f64).sqrt();
        assert!(!matches!(values, Values::Uniform) || (excess - theory.1).abs() < bound);
    }
}
