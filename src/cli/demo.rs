//! `demo`: a throwaway model of the built-in corpus, and a loop to try messages on it.

use super::context::Context;
use super::output::{Exit, count, say};
use crate::engine::checks::Checks;
use crate::engine::training::Lesson;
use crate::engine::{Engine, Settings};
use crate::error::{Error, Result};
use crate::features::parameters::ModelOptions;
use crate::label::Label;
use crate::mail::envelope::Envelope;
use crate::mailbox::mbox::{Mbox, MboxItem};
use crate::mailbox::source::guarded;
use crate::text::printable;
use rustyline::error::ReadlineError;
use std::io::{BufRead, IsTerminal};
use std::path::PathBuf;

pub const LEARNED: [(&str, Label); 2] = [
    (include_str!("../../corpora/demo/train/spam"), Label::Spam),
    (include_str!("../../corpora/demo/train/ham"), Label::Ham),
];
pub const UNSEEN: [(&str, Label); 2] = [
    (include_str!("../../corpora/demo/test/spam"), Label::Spam),
    (include_str!("../../corpora/demo/test/ham"), Label::Ham),
];
const HELP: &str = "\
Paste or type a message and end it with a line that holds only a dot, or give a path. Or:
  show N     try message N from the list above
  spam, ham  teach the last message, and see its verdict again
  forget     take the last message out again
  again      classify the last message again
  save       teach your own model what you have taught here
  help, quit";

struct Demo<'a> {
    context: &'a Context,
    engine: Engine,
    unseen: Vec<Vec<u8>>,
    last: Option<Vec<u8>>,
    unsaved: Vec<(Lesson, Vec<u8>)>,
}

pub fn messages(mbox: &str) -> impl Iterator<Item = Vec<u8>> {
    let entries = Mbox::new(mbox.as_bytes(), usize::MAX).into_iter().flatten().flatten();
    entries.filter_map(|entry| if let MboxItem::Message(bytes) = entry { Some(bytes) } else { None })
}

pub fn run(context: &Context) -> Result<Exit> {
    // The demo asks no server, whatever the settings name.
    let settings = Settings { checks: Checks::default(), ..context.scratch_settings()? };
    let engine = Engine::scratch(settings, &ModelOptions::default().parameters())?;
    let mut demo = Demo { context, engine, unseen: Vec::new(), last: None, unsaved: Vec::new() };
    demo.introduce()?;
    let mut input = Input::new()?;
    while let Some(line) = input.next("spamlsh> ") {
        let text = String::from_utf8_lossy(&line);
        let word = text.trim().trim_start_matches([':', '/']).to_lowercase();
        let result = match word.as_str() {
            "quit" | "exit" | "q" => break,
            "" | "." => continue,
            "help" | "?" => say(HELP).map(drop),
            "spam" => demo.teach(Lesson::Learn(Label::Spam)),
            "ham" => demo.teach(Lesson::Learn(Label::Ham)),
            "forget" => demo.teach(Lesson::Forget),
            "again" => demo.judge_last(),
            "save" => demo.save(),
            _ => match (word.strip_prefix("show").map(str::trim).filter(|n| n.len() < 4), path_in(&text)) {
                (Some(number), _) => demo.show(number),
                (None, Some(path)) => demo.judge_file(path),
                (None, None) => demo.judge(input.rest_of_message(line.clone())),
            },
        };
        result.or_else(|error| say(error).map(drop))?;
    }
    Ok(Exit::Done)
}

/// The path that a line names, as typed or as a terminal writes a dropped file.
fn path_in(line: &str) -> Option<PathBuf> {
    let text = line.trim().trim_matches(['\'', '"']).replace("\\ ", " ");
    let at_home = text.strip_prefix("~/").zip(std::env::home_dir()).map(|(rest, home)| home.join(rest));
    let path = at_home.unwrap_or_else(|| text.clone().into());
    let looks_like_one = !text.contains(char::is_whitespace)
        && !text.contains([':', '<'])
        && (text.contains('/') || text.ends_with(".eml"));
    (looks_like_one || path.exists()).then_some(path)
}

impl Demo<'_> {
    fn introduce(&mut self) -> Result<()> {
        let mut counts = Vec::new();
        for (mbox, label) in LEARNED {
            let lesson = Lesson::Learn(label);
            let taught = self.engine.train(None, None, |training| {
                let teacher = training.teacher();
                messages(mbox)
                    .filter_map(|raw| teacher.prepare(&lesson, &raw))
                    .try_for_each(|one| training.push(one))
            })?;
            counts.push(taught.value.tally.added);
        }
        say(format_args!(
            "Learned {} spam and {} ham into a throwaway model. On mail that it has not seen:\n",
            counts[0], counts[1]
        ))?;
        let judges = self.engine.judges(None)?;
        let mut results = Vec::new();
        for (mbox, label) in UNSEEN {
            let (mut flagged, first) = (0, self.unseen.len());
            for raw in messages(mbox) {
                let mut reading = judges.read(&raw, &Envelope::default());
                let verdict = judges.judge(&mut reading, &Envelope::default())?;
                let subject = printable(&reading.message.subject, 25);
                self.unseen.push(raw);
                flagged += usize::from(verdict.is_spam());
                let mark = if verdict.is_spam() == label.is_spam() { "right" } else { "WRONG" };
                say(format_args!("{:>3} {mark}  {subject:<26}  {verdict}", self.unseen.len()))?;
            }
            results.push(format!("{flagged} of {} {label}", self.unseen.len() - first));
        }
        say(format_args!(
            "\nIt caught {} and flagged {}. With so little mail the learner is cautious, so it",
            results[0], results[1]
        ))?;
        say("catches mostly repeats of campaigns that it knows.")?;
        if std::io::stdin().is_terminal() {
            say(format_args!("Try `show` on one that it missed, then `spam`.\n\n{HELP}"))?;
        }
        Ok(())
    }

    fn show(&mut self, number: &str) -> Result<()> {
        let raw =
            number.parse::<usize>().ok().and_then(|number| self.unseen.get(number.checked_sub(1)?)).cloned();
        let raw =
            raw.ok_or_else(|| Error::invalid(format!("Give a number from 1 to {}.", self.unseen.len())))?;
        say(format_args!("{}\n", String::from_utf8_lossy(&raw).trim_end()))?;
        self.judge(raw)
    }

    fn judge_file(&mut self, path: PathBuf) -> Result<()> {
        self.context.intake.run(&[path], <[u8]>::to_vec, |source, result| match result {
            Ok(raw) => say(source.printable()).and_then(|_| self.judge(raw)),
            Err(skip) => say(format_args!("{} {skip}", source.printable())).map(drop),
        })
    }

    fn judge(&mut self, raw: Vec<u8>) -> Result<()> {
        self.last = Some(raw);
        self.judge_last()
    }

    fn last(&self) -> Result<&Vec<u8>> {
        self.last
            .as_ref()
            .ok_or_else(|| Error::invalid("There is no message yet. Paste one, or try `show 1`."))
    }

    fn judge_last(&self) -> Result<()> {
        let explained = guarded(|| self.engine.judges(None)?.explain(self.last()?, &Envelope::default()));
        let (verdict, explanation) =
            explained.map_err(|skip| Error::invalid(format!("The message {skip}")))??;
        say(format_args!("{verdict}\n{explanation}")).map(drop)
    }

    fn teach(&mut self, lesson: Lesson) -> Result<()> {
        let raw = self.last()?.clone();
        say(match (&lesson, self.engine.teach(&lesson, &raw, None)?.value) {
            (_, false) => "That changes nothing:".into(),
            (Lesson::Learn(label) | Lesson::Presume(label), true) => format!("Learned it as {label}. Now:"),
            (Lesson::Sent | Lesson::Forget, true) => "Forgot it. Now:".into(),
        })?;
        self.unsaved.push((lesson, raw));
        self.judge_last()
    }

    fn save(&mut self) -> Result<()> {
        if self.unsaved.is_empty() {
            return Err(Error::invalid("You have taught nothing since the last save."));
        }
        let (engine, user) = (self.context.engine()?, self.context.user()?);
        for (lesson, raw) in &self.unsaved {
            engine.teach(lesson, raw, user.as_ref())?.delay.iter().for_each(|text| log::warn!("{text}"));
        }
        let lessons = count(std::mem::take(&mut self.unsaved).len(), "lesson", "lessons");
        say(format_args!("Gave {lessons} to your model at {}.", self.context.model_path()?.display()))
            .map(drop)
    }
}

/// Lines with editing from a terminal, or plain bytes from a pipe.
struct Input(Option<rustyline::DefaultEditor>);

impl Input {
    fn new() -> Result<Self> {
        let editor = std::io::stdin().is_terminal().then(rustyline::DefaultEditor::new).transpose();
        editor.map(Self).map_err(|error| Error::io("use the terminal", std::io::Error::other(error)))
    }

    /// Without its line end. A paste into a terminal comes as one line with line ends inside.
    fn next(&mut self, prompt: &str) -> Option<Vec<u8>> {
        let Some(editor) = &mut self.0 else { return std::io::stdin().lock().split(b'\n').next()?.ok() };
        match editor.readline(prompt) {
            Ok(line) => {
                let _ = editor.add_history_entry(&line);
                Some(line.into())
            }
            Err(ReadlineError::Interrupted) => Some(".".into()),
            Err(_) => None,
        }
    }

    fn rest_of_message(&mut self, mut message: Vec<u8>) -> Vec<u8> {
        if message.contains(&b'\n') {
            return message.trim_ascii_end().strip_suffix(b"\n.").unwrap_or(&message).to_vec();
        }
        while let Some(line) = self.next("(end with .) ").filter(|line| line.trim_ascii() != b".") {
            message.push(b'\n');
            message.extend(line);
        }
        message
    }
}
