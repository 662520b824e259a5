//! Reruns published experiments on this project's own sketches, and prints the tables of `docs/studies.md`.

mod bloom;
mod hashes;
mod linear;
mod movielens;
mod search;

use clap::Parser;
use spamlsh::internals::eval::chart::Chart;
use spamlsh::internals::sketch::hash::Key;
use std::path::PathBuf;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

#[derive(Parser)]
struct Options {
    /// The folder for the plots
    #[arg(long, default_value = "docs/plots")]
    plots: PathBuf,
    /// MovieLens 100K's ratings, with a user and a film at the start of each line (its u.data)
    #[arg(long)]
    movielens: Option<PathBuf>,
    /// The program whose `similar --sets` reads them
    #[arg(long, default_value = "target/release/spamlsh")]
    binary: PathBuf,
}

impl Options {
    fn draw(&self, name: &str, chart: &Chart) -> Result<()> {
        std::fs::create_dir_all(&self.plots)?;
        Ok(std::fs::write(self.plots.join(format!("{name}.svg")), chart.to_string())?)
    }
}

/// Keys of strings that differ only in a counter, which is hard on a weak hash.
fn keys(family: &str, count: usize) -> impl Iterator<Item = Key> {
    (0..count).map(move |n| Key::of(format!("{family}-{n}@mail.example").as_bytes()))
}

fn heading(title: &str, columns: &[&str]) {
    println!("\n## {title}\n\n| {} |\n|{}", columns.join(" | "), " --- |".repeat(columns.len()));
}

/// Whether a measured share is within four standard errors of the predicted one.
#[cfg(test)]
fn is_near(measured: f64, predicted: f64, trials: usize) -> bool {
    (measured - predicted).abs() <= 4.0 * (predicted * (1.0 - predicted) / trials as f64).sqrt()
}

fn main() -> Result<()> {
    let options = Options::parse();
    hashes::report();
    bloom::report(&options)?;
    search::report(&options)?;
    linear::report(&options)?;
    movielens::report(&options)
}
