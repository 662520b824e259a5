//! Each day's mail, with the mistakes below it on a scale of their own.

use super::html::{number, short_date};
use crate::history::{Count, Standing};
use crate::time::{Day, Time};
use std::fmt;

pub const DAYS: u16 = 30;
/// From the bottom of a column, each with its words. A mistake counts as mail too, under its true class.
const MAIL: [(&[Standing], &str, &str); 3] = [
    (&[Standing::Ham, Standing::Rescued], "ham", "wanted"),
    (&[Standing::Unsure], "unsure", "unsure"),
    (&[Standing::Spam, Standing::Missed], "spam", "spam"),
];
const MISTAKES: [(&[Standing], &str, &str); 2] =
    [(&[Standing::Rescued], "rescued", "wrongly flagged"), (&[Standing::Missed], "missed", "spam missed")];

type Series = [(&'static [Standing], &'static str, &'static str)];

pub struct Chart {
    today: Day,
    counts: Vec<(Day, Count)>,
}

impl Chart {
    pub fn new(counts: Vec<Count>, now: Time) -> Self {
        let counts = counts.into_iter().map(|count| (count.time.local().day, count)).collect();
        Self { today: now.local().day, counts }
    }

    fn days(&self) -> impl Iterator<Item = Day> {
        (self.today.0.saturating_sub(DAYS - 1)..=self.today.0).map(Day)
    }

    fn on(&self, day: Day, standings: &[Standing]) -> u64 {
        let matching =
            self.counts.iter().filter(|(on, count)| *on == day && standings.contains(&count.standing));
        matching.fold(0, |sum, (_, count)| sum.saturating_add(count.messages))
    }

    fn total(&self, standings: &[Standing]) -> u64 {
        self.days().map(|day| self.on(day, standings)).fold(0, u64::saturating_add)
    }

    fn columns(&self, f: &mut fmt::Formatter, name: &str, series: &Series, least_top: u64) -> fmt::Result {
        let height =
            |day| series.iter().map(|(standings, ..)| self.on(day, standings)).fold(0, u64::saturating_add);
        let top = self.days().map(height).fold(least_top, u64::max);
        write!(f, r#"<span class="scale" aria-hidden="true">{}</span>"#, number(top))?;
        write!(f, r#"<div class="columns {name}" role="list" aria-label="Each day's {name}">"#)?;
        for day in self.days() {
            let parts: Vec<_> = series
                .iter()
                .map(|(standings, class, words)| (self.on(day, standings), class, words))
                .collect();
            let said: Vec<_> =
                parts.iter().map(|(count, _, words)| format!("{} {words}", number(*count))).collect();
            write!(f, r#"<div role="listitem" title="{}: {}">"#, short_date(day), said.join(", "))?;
            for (count, class, _) in parts.into_iter().filter(|(count, ..)| *count > 0) {
                write!(
                    f,
                    r#"<i class="{class}" style="height:{:.1}%"></i>"#,
                    100.0 * count as f64 / top as f64
                )?;
            }
            f.write_str("</div>")?;
        }
        f.write_str("</div>")
    }
}

impl fmt::Display for Chart {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, r#"<section class="card chart"><h2>The last {DAYS} days</h2><ul class="totals">"#)?;
        for (standings, class, words) in MAIL.iter().chain(&MISTAKES) {
            write!(
                f,
                r#"<li><b>{}</b> <span class="{class}">{words}</span></li>"#,
                number(self.total(standings))
            )?;
        }
        f.write_str(r#"</ul><div class="plot">"#)?;
        self.columns(f, "mail", &MAIL, 5)?;
        self.columns(f, "mistakes", &MISTAKES, 2)?;
        let first = short_date(self.days().next().unwrap_or(self.today));
        write!(
            f,
            r#"<p class="axis" aria-hidden="true"><span>{first}</span><span>mail above, mistakes below</span><span>today</span></p></div></section>"#
        )
    }
}
