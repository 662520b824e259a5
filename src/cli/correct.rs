//! `correct` and `forget --by`.

use super::context::Context;
use super::output::{Exit, Output, say};
use super::{history, slips};
use crate::engine::correcting::{Corrected, Corrector, TakenBack};
use crate::error::{Error, Result};
use crate::history::{Actor, RowId, Via, readable};
use crate::label::Label;
use crate::text::printable;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("as").required(true))]
pub struct Correct {
    /// They are spam
    #[arg(long, group = "as")]
    spam: bool,
    /// They are wanted mail
    #[arg(long, group = "as")]
    ham: bool,
    /// They are in a category of wanted mail
    #[arg(long, group = "as", value_name = "NAME", value_parser = slips::typed_label)]
    label: Option<Label>,
    /// Take back the last correction of each: the lesson, the move and the count
    #[arg(long, group = "as")]
    undo: bool,
    /// The number that starts a line of `spamlsh history`
    #[arg(required = true, value_name = "ID")]
    ids: Vec<RowId>,
}

fn with_corrector<T>(context: &Context, via: Via, work: impl FnOnce(&Corrector) -> Result<T>) -> Result<T> {
    let person = Actor::new(via, context.named_user()?.as_ref());
    work(&Corrector { engine: &context.engine()?, history: &history::open(context)?, person })
}

impl Correct {
    pub fn run(self, context: &Context) -> Result<Exit> {
        with_corrector(context, Via::Correct, |corrector| {
            let label = self.label.clone().unwrap_or(if self.ham { Label::Ham } else { Label::Spam });
            let results =
                if self.undo { corrector.undo(&self.ids) } else { corrector.correct(&self.ids, &label) };
            let (mut out, mut exit) = (Output::new(), Exit::Done);
            for result in results? {
                match result.and_then(|corrected| self.describe(corrector, &corrected)) {
                    Ok(line) => out.line(line)?,
                    Err(error) => {
                        log::error!("{error}");
                        exit = Exit::Error;
                    }
                }
            }
            out.finish(exit)
        })
    }

    fn describe(
        &self,
        corrector: &Corrector,
        Corrected { row, before, after }: &Corrected,
    ) -> Result<String> {
        let change = match (before, after) {
            (_, None) => "is no longer learned".into(),
            (_, Some(label)) if self.undo => format!("is learned as {label}, as it was before"),
            (Some(before), Some(label)) if before == label => format!("was already learned as {label}"),
            (Some(before), Some(label)) => format!("is learned as {label}, and no longer as {before}"),
            (None, Some(label)) => format!("is learned as {label}"),
        };
        let mut line = format!("{} \"{}\" {change}", row.id, readable(&row.headers.subject, 50));
        if !self.undo
            && after.as_ref().is_some_and(|label| !label.is_spam())
            && corrector.history.is_held(row)?
        {
            line += &format!("; it is still held, and `{}` delivers it", row.release_command());
        }
        Ok(line)
    }
}

pub fn take_back(context: &Context, name: &str) -> Result<Exit> {
    let TakenBack { forgotten, restored, left, sent, failures } =
        with_corrector(context, Via::Train, |corrector| corrector.take_back(name))?;
    if forgotten + restored + left + sent == 0 && failures.is_empty() {
        let name = printable(name, 200);
        return Err(Error::invalid(format!(
            "the history has no lesson by {name}; `spamlsh history --explain` shows who taught what"
        )));
    }
    failures.iter().for_each(|error| log::error!("{error}"));
    let sent = if sent > 0 { format!(" and {sent} sent") } else { String::new() };
    say(format_args!(
        "forgot {forgotten}{sent}, gave {restored} their earlier label, left {left} that do not rest on these lessons"
    ))?;
    Ok(if failures.is_empty() { Exit::Done } else { Exit::Error })
}
