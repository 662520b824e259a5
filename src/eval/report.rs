//! The results as one self-contained page.

use super::chart::{Axis, Chart, Mark, Series, escape};
use super::metrics::{Metrics, Rates, percent};
use super::summary::Table;
use crate::filter::REQUIRED;

/// The policy is a second guard behind the escaping: the page can run and load nothing.
const HEAD: &str = r#"<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>spamlsh evaluation</title>
<style>
body { font: 15px/1.4 sans-serif; color: #222; background: #fff; max-width: 1100px; margin: 2em auto; padding: 0 1em }
main { display: flex; flex-wrap: wrap; gap: 1.5em 2.5em; align-items: start }
svg { max-width: 100%; height: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
caption { font-weight: bold; text-align: left; padding-bottom: .4em }
th, td { border-bottom: 1px solid #ddd; padding: .2em 1em .2em 0; text-align: left }
td:nth-child(n+3) { overflow-wrap: anywhere }
</style></head><body>
<h1>spamlsh evaluation</h1>
"#;

pub fn page(metrics: &Metrics) -> String {
    let charts = [roc(metrics), histograms(metrics), sweep(metrics)].map(|chart| chart.to_string()).concat();
    let tables: String = metrics.tables().iter().map(table).collect();
    let Rates { spam_caught_percent: caught, ham_flagged_percent: flagged } = metrics.rates;
    let lead = format!(
        "{} It caught {caught:.2}% of spam and flagged {flagged:.2}% of ham.",
        escape(&metrics.method)
    );
    format!("{HEAD}<p>{lead}</p>\n<main>\n{charts}{tables}</main>\n</body></html>\n")
}

fn table(table: &Table) -> String {
    let row = |(place, cells): (usize, &Vec<String>)| {
        let tag = if place == 0 { "th" } else { "td" };
        format!(
            "<tr>{}</tr>\n",
            cells.iter().map(|cell| format!("<{tag}>{}</{tag}>", escape(cell))).collect::<String>()
        )
    };
    format!(
        "<table><caption>{}</caption>\n{}</table>\n",
        table.title,
        table.rows.iter().enumerate().map(row).collect::<String>()
    )
}

/// On log scales, because all that matters of a good filter's curve is in one corner.
fn roc(metrics: &Metrics) -> Chart<'static> {
    let (scores, rates) = (&metrics.scores, metrics.rates);
    let counts =
        std::iter::successors(Some(0), |&n| Some(n + 1 + n / 50)).take_while(|&n| n <= scores.ham.len());
    let curve = counts.map(|ham| [percent(ham, scores.ham.len()), scores.missed_flagging(ham)]);
    let here = [rates.ham_flagged_percent, 100.0 - rates.spam_caught_percent];
    Chart {
        title: "ROC curve",
        x: Axis::log("ham flagged, %", 0.01, 100.0),
        y: Axis::log("spam missed, %", 0.01, 100.0),
        series: vec![
            Series::new("every cut-off", Mark::Line, curve),
            Series::new("the cut-off in use", Mark::Dots, [here]),
        ],
    }
}

fn histograms(metrics: &Metrics) -> Chart<'static> {
    const EDGES: std::ops::RangeInclusive<i32> = -20..=40;
    let bars = |name, scores: &[f64]| {
        let below = |edge: i32| match edge {
            _ if edge <= *EDGES.start() => 0,
            _ if edge >= *EDGES.end() => scores.len(),
            _ => scores.partition_point(|&score| score < f64::from(edge) / 2.0),
        };
        Series::new(
            name,
            Mark::Bars,
            EDGES.map(|edge| [f64::from(edge) / 2.0, (below(edge + 1) - below(edge)) as f64]),
        )
    };
    let mut series = vec![bars("spam", &metrics.scores.spam), bars("ham", &metrics.scores.ham)];
    let tallest =
        1.5 * series.iter().flat_map(|bars| &bars.points).map(|point| point[1]).fold(10.0, f64::max);
    series.push(Series::new("cut-off", Mark::Line, [[REQUIRED, 0.0], [REQUIRED, tallest]]));
    Chart {
        title: "Scores",
        x: Axis::linear("score", -10.0, 20.0),
        y: Axis::log("messages", 0.5, tallest),
        series,
    }
}

fn sweep(metrics: &Metrics) -> Chart<'static> {
    let line = |name, rate: fn(Rates) -> f64| {
        Series::new(name, Mark::Line, metrics.sweep.iter().map(|row| [row.threshold, rate(row.rates)]))
    };
    Chart {
        title: "Similarity alone",
        x: Axis::linear("Jaccard threshold", 0.1, 1.0),
        y: Axis::linear("% of messages", 0.0, 100.0),
        series: vec![
            line("spam caught", |r| r.spam_caught_percent),
            line("ham flagged", |r| r.ham_flagged_percent),
        ],
    }
}
