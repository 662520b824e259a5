//! Small SVG charts with no script, font or other file to load.

use std::fmt::{self, Write};

const WIDTH: f64 = 520.0;
const HEIGHT: f64 = 340.0;
const LEFT: f64 = 62.0;
const RIGHT: f64 = WIDTH - 22.0;
const TOP: f64 = 58.0;
const BOTTOM: f64 = HEIGHT - 46.0;
/// From Okabe and Ito's palette, which colour-blind readers can tell apart.
const COLOURS: [&str; 5] = ["#d55e00", "#0072b2", "#009e73", "#cc79a7", "#555555"];

pub fn escape(text: &str) -> String {
    htmlize::escape_all_quotes(text).into_owned()
}

#[derive(Clone, Copy)]
pub struct Axis<'a> {
    pub title: &'a str,
    pub from: f64,
    pub to: f64,
    pub is_log: bool,
}

impl<'a> Axis<'a> {
    pub fn linear(title: &'a str, from: f64, to: f64) -> Self {
        Self { title, from, to, is_log: false }
    }

    /// Values below `from`, such as zero, are drawn at it.
    pub fn log(title: &'a str, from: f64, to: f64) -> Self {
        Self { title, from, to, is_log: true }
    }

    fn place(self, value: f64, start: f64, end: f64) -> f64 {
        let scale = |value: f64| if self.is_log { libm::log(value) } else { value };
        let share = (scale(value.max(self.from).min(self.to)) - scale(self.from))
            / (scale(self.to) - scale(self.from));
        start + share * (end - start)
    }

    fn ticks(self) -> Vec<f64> {
        let candidates: Vec<f64> = if self.is_log {
            (-9..=9).map(|power| 10f64.powi(power)).collect()
        } else {
            let unit = libm::exp10(libm::log10((self.to - self.from) / 8.0).floor());
            let step = [1.0, 2.0, 5.0]
                .map(|n| n * unit)
                .into_iter()
                .find(|step| (self.to - self.from) / step <= 8.0);
            let step = step.unwrap_or(10.0 * unit);
            (0..10).map(|n| ((self.from / step).floor() + f64::from(n)) * step).collect()
        };
        let tidy = candidates.into_iter().map(|tick| (tick * 1e9).round() / 1e9 + 0.0);
        tidy.filter(|tick| (self.from..=self.to).contains(tick)).collect()
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mark {
    Line,
    Dots,
    /// A histogram: each point is the left edge of a bar, and the last one ends it.
    Bars,
}

pub struct Series<'a> {
    pub name: &'a str,
    pub mark: Mark,
    pub points: Vec<[f64; 2]>,
}

impl<'a> Series<'a> {
    pub fn new(name: &'a str, mark: Mark, points: impl IntoIterator<Item = [f64; 2]>) -> Self {
        Self { name, mark, points: points.into_iter().collect() }
    }
}

pub struct Chart<'a> {
    pub title: &'a str,
    pub x: Axis<'a>,
    pub y: Axis<'a>,
    pub series: Vec<Series<'a>>,
}

impl Chart<'_> {
    fn draw_axes(&self, f: &mut fmt::Formatter) -> fmt::Result {
        for tick in self.x.ticks() {
            let x = self.x.place(tick, LEFT, RIGHT);
            write!(f, r##"<path d="M{x:.1} {TOP}V{BOTTOM}" stroke="#ddd"/>"##)?;
            writeln!(f, r#"<text x="{x:.1}" y="{}" text-anchor="middle">{tick}</text>"#, BOTTOM + 16.0)?;
        }
        for tick in self.y.ticks() {
            let y = self.y.place(tick, BOTTOM, TOP);
            write!(f, r##"<path d="M{LEFT} {y:.1}H{RIGHT}" stroke="#ddd"/>"##)?;
            writeln!(f, r#"<text x="{}" y="{:.1}" text-anchor="end">{tick}</text>"#, LEFT - 6.0, y + 4.0)?;
        }
        let (across, up) = ((LEFT + RIGHT) / 2.0, (TOP + BOTTOM) / 2.0);
        writeln!(
            f,
            r#"<text x="{across}" y="{}" text-anchor="middle">{}</text>"#,
            HEIGHT - 10.0,
            escape(self.x.title)
        )?;
        writeln!(
            f,
            r#"<text transform="translate(15 {up}) rotate(-90)" text-anchor="middle">{}</text>"#,
            escape(self.y.title)
        )
    }

    fn draw_series(&self, f: &mut fmt::Formatter, series: &Series, colour: &str) -> fmt::Result {
        let mut path = String::new();
        for &[x, y] in &series.points {
            let (x, y) = (self.x.place(x, LEFT, RIGHT), self.y.place(y, BOTTOM, TOP));
            match (series.mark, path.is_empty()) {
                (Mark::Dots, _) => write!(path, "M{x:.1} {y:.1}h0"),
                (Mark::Line, true) => write!(path, "M{x:.1} {y:.1}"),
                (Mark::Line, false) => write!(path, "L{x:.1} {y:.1}"),
                (Mark::Bars, true) => write!(path, "M{x:.1} {BOTTOM}V{y:.1}"),
                (Mark::Bars, false) => write!(path, "H{x:.1}V{y:.1}"),
            }?;
        }
        let (close, fill, width) = match series.mark {
            Mark::Line => (String::new(), "none", 2),
            Mark::Dots => (String::new(), "none", 7),
            Mark::Bars => (format!("V{BOTTOM}"), colour, 1),
        };
        let style = format!(
            r#"fill="{fill}" fill-opacity=".3" stroke="{colour}" stroke-width="{width}" stroke-linecap="round""#
        );
        writeln!(f, r#"<path class="series" d="{path}{close}" {style}/>"#)
    }
}

impl fmt::Display for Chart<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (title, size) = (escape(self.title), format!(r#"width="{WIDTH}" height="{HEIGHT}""#));
        write!(f, r#"<svg xmlns="http://www.w3.org/2000/svg" {size} viewBox="0 0 {WIDTH} {HEIGHT}" "#)?;
        writeln!(f, r#"role="img" aria-label="{title}" font-family="sans-serif" font-size="12">"#)?;
        writeln!(
            f,
            r##"<rect {size} fill="#fff"/><text x="{LEFT}" y="22" font-size="14" font-weight="bold">{title}</text>"##
        )?;
        self.draw_axes(f)?;
        let mut x = LEFT;
        for (series, colour) in self.series.iter().zip(COLOURS.iter().cycle()) {
            self.draw_series(f, series, colour)?;
            write!(f, r#"<rect x="{x}" y="35" width="10" height="10" fill="{colour}"/>"#)?;
            writeln!(f, r#"<text x="{}" y="44">{}</text>"#, x + 14.0, escape(series.name))?;
            x += 28.0 + 6.5 * series.name.chars().count() as f64;
        }
        writeln!(f, "</svg>")
    }
}
