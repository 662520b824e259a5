//! Each day's mail, with the mistakes below it on a scale of their own. A column leads to that day's mail.

use super::html::{Text, number};
use super::period::Period;
use super::tally::{self, Kind, Tally};
use super::view::View;
use crate::time::Day;
use crate::wording::{date, short_date};
use std::fmt;

/// The chart reaches back to the oldest mail, within these numbers of days.
const FEWEST_DAYS: u16 = 30;
const MOST_DAYS: u16 = 60;

/// From the bottom of a column, each with the word that is also its class.
type Series = [(Kind, &'static str)];
const MAIL: &Series = &[(tally::WANTED, "wanted"), (tally::UNSURE, "unsure"), (tally::SPAM, "spam")];
const MISTAKES: &Series = &[(tally::RESCUED, "rescued"), (tally::MISSED, "missed")];

pub struct Chart<'a> {
    pub view: &'a View<'a>,
    pub tally: &'a Tally,
}

impl Chart<'_> {
    fn oldest(&self) -> Day {
        self.tally.days().next().unwrap_or(self.tally.today)
    }

    fn days(&self) -> impl Iterator<Item = Day> {
        let back = |days: u16| self.tally.today.0.saturating_sub(days - 1);
        (self.oldest().0.clamp(back(MOST_DAYS), back(FEWEST_DAYS))..=self.tally.today.0).map(Day)
    }

    fn columns(&self, f: &mut fmt::Formatter, name: &str, series: &Series, least_top: u64) -> fmt::Result {
        let parts =
            |day| series.iter().map(move |&(kind, word)| (self.tally.of(kind, Period::Day(day)), word));
        let top = self
            .days()
            .map(|day| parts(day).fold(0, |sum, (count, _)| count.saturating_add(sum)))
            .fold(least_top, u64::max);
        write!(
            f,
            r#"<span class="scale" aria-hidden="true">{}</span><div class="columns {name}">"#,
            number(top)
        )?;
        for day in self.days() {
            let said: Vec<_> = parts(day).map(|(count, word)| format!("{} {word}", number(count))).collect();
            let is_chosen = self.view.period == Period::Day(day);
            let address = self.view.during(if is_chosen { Period::Any } else { Period::Day(day) }).address();
            let class =
                if self.view.period.holds(day, self.tally.today) { "" } else { r#" class="outside""# };
            // The search form offers the same days, and spares the keyboard a stop for each.
            write!(
                f,
                r#"<a href="{}"{class} tabindex="-1" title="{}: {}">"#,
                Text(&address),
                date(day),
                said.join(", ")
            )?;
            for (count, word) in parts(day).filter(|(count, _)| *count > 0) {
                write!(
                    f,
                    r#"<i class="{word}" style="height:{:.1}%"></i>"#,
                    100.0 * count as f64 / top as f64
                )?;
            }
            f.write_str("</a>")?;
        }
        f.write_str("</div>")
    }
}

impl fmt::Display for Chart<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let view = self.view;
        let title = if view.period == Period::Any {
            format!("Since {}", date(self.oldest()))
        } else {
            view.period.words()
        };
        write!(f, r#"<section class="card chart"><div class="heading"><h2>{title}</h2>"#)?;
        if !view.text.is_empty() || !view.account.is_empty() {
            f.write_str("<p>Only the mail that matches</p>")?;
        }
        if view.period != Period::Any {
            write!(f, r#"<a href="{}">Any time</a>"#, Text(&view.during(Period::Any).address()))?;
        }
        f.write_str(r#"</div><ul class="totals">"#)?;
        for &(kind, word) in MAIL.iter().chain(MISTAKES) {
            write!(
                f,
                r#"<li><b>{}</b> <span class="{word}">{word}</span></li>"#,
                number(self.tally.of(kind, view.period))
            )?;
        }
        f.write_str(r#"</ul><div class="plot">"#)?;
        self.columns(f, "mail", MAIL, 5)?;
        self.columns(f, "mistakes", MISTAKES, 2)?;
        let first = short_date(self.days().next().unwrap_or(self.tally.today));
        write!(
            f,
            r#"<p class="axis" aria-hidden="true"><span>{first}</span><span>mail above, mistakes below</span><span>today</span></p></div></section>"#
        )
    }
}
