//! Measures the built program: `cargo build --release && cargo run --release --example measure -- --help`.

mod bloom;
mod compare;
mod daemon;
mod generator;
mod history;
mod mail;
mod padding;
mod prior;
mod rig;
mod scale;
mod sharing;
mod skew;
mod sort;
mod starter;
mod trials;
mod tune;
mod watch;

use clap::{Parser, Subcommand};
use std::path::PathBuf;

#[derive(Parser)]
struct Options {
    #[arg(long, default_value = "target/release/spamlsh")]
    binary: PathBuf,
    #[command(subcommand)]
    measurement: Measurement,
}

/// A CORPUS is a folder of message files in spam/ and ham/, or in those under train/ and test/.
#[derive(Subcommand)]
enum Measurement {
    /// Errors and speed beside bogofilter
    Compare { corpus: PathBuf },
    /// Errors beside bogofilter after training on lopsided or mislabelled mail
    Skew { corpus: PathBuf },
    /// The learner's settings, each chosen with one corpus left out
    Tune {
        #[command(flatten)]
        sources: trials::Sources,
        /// Only try the usual settings, with these changed
        #[arg(long, value_name = "NAME=VALUE", value_delimiter = ',', num_args = 0..)]
        only: Option<Vec<String>>,
    },
    /// The built-in points of the signs and of the facts about a sender
    Prior {
        #[command(flatten)]
        sources: trials::Sources,
        /// The folder from which the starter was built
        #[arg(long, value_name = "FOLDER")]
        collected: PathBuf,
        /// A folder of recent spam
        #[arg(long, value_name = "FOLDER")]
        recent: PathBuf,
    },
    /// Builds models/starter.bin from corpora/starter and a folder with spam/SOURCE/ and ham/SOURCE/
    Starter { collected: PathBuf },
    /// Spam caught with a page of innocent text appended
    Padding { corpus: PathBuf },
    /// 50 clients and 100,000 messages, while another process trains
    Daemon { corpus: PathBuf },
    /// What a history costs the daemon and `filter`, and a search of so many rows
    History {
        corpus: PathBuf,
        #[arg(long, default_value_t = 1_000_000)]
        rows: usize,
    },
    /// Time, memory and size by the number of spam learned
    Scale {
        #[arg(default_values_t = [10_000, 100_000, 1_000_000])]
        sizes: Vec<u32>,
        /// Draw the times into this SVG file
        #[arg(long)]
        chart: Option<PathBuf>,
    },
    /// Index look-ups with and without the Bloom filter in front
    Bloom {
        #[arg(default_value_t = 1_000_000)]
        size: u32,
    },
    /// The delay and rate of sharing, through a redis-server of its own
    Sharing,
    /// How rightly `watch --sort` files mail, with the mailing lists in the ham of these corpora as folders
    Sort { corpora: Vec<PathBuf> },
    /// The watcher's first run and a quiet pass, on so many messages
    Watch {
        #[arg(default_value_t = 100_000)]
        size: u32,
        /// Through a Dovecot of its own, which needs root
        #[arg(long)]
        imap: bool,
    },
}

fn main() -> rig::Result<()> {
    let options = Options::parse();
    let rig = rig::Rig::new(options.binary)?;
    match options.measurement {
        Measurement::Compare { corpus } => compare::run(&rig, &rig.corpus(&corpus)?),
        Measurement::Skew { corpus } => skew::run(&rig, &rig.corpus(&corpus)?),
        Measurement::Tune { sources, only } => tune::run(&rig, &sources, only),
        Measurement::Prior { sources, collected, recent } => prior::run(&rig, &sources, &collected, &recent),
        Measurement::Starter { collected } => starter::run(&collected),
        Measurement::Padding { corpus } => padding::run(&rig, &rig.corpus(&corpus)?),
        Measurement::Daemon { corpus } => daemon::run(&rig, &rig.corpus(&corpus)?),
        Measurement::History { corpus, rows } => history::run(&rig, &rig.corpus(&corpus)?, rows),
        Measurement::Scale { sizes, chart } => scale::run(&rig, &sizes, chart),
        Measurement::Bloom { size } => bloom::run(&rig, size),
        Measurement::Sharing => sharing::run(&rig),
        Measurement::Sort { corpora } => sort::run(&rig, &corpora),
        Measurement::Watch { size, imap } => watch::run(&rig, size, imap),
    }
}
