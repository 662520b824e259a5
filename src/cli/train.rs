//! `train` and `forget`.

use super::context::Context;
use super::forwards::Forwards;
use super::output::{self, Exit, Progress, Skips};
use super::settings::Threshold;
use super::slips::{self, LabelPlace};
use crate::engine::Engine;
use crate::engine::recording::Run;
use crate::engine::training::{Lesson, Trained, Training};
use crate::error::{Error, Result, cannot};
use crate::features::parameters::ModelOptions;
use crate::features::preset::Preset;
use crate::history::Program;
use crate::label::Label;
use crate::mail::charset;
use crate::mailbox::intake::{Intake, Scope};
use crate::mailbox::source::Skip;
use crate::model::Model;
use crate::text::stopwords::StopWords;
use std::io::Read;
use std::path::{Path, PathBuf};

const LONGEST_STOP_LIST: u64 = 4 << 20;

#[derive(clap::Args)]
pub struct Train {
    #[command(flatten)]
    place: LabelPlace,
    /// Learn them as spam, which is the default
    #[arg(long, group = "as")]
    spam: bool,
    /// Learn them as wanted mail
    #[arg(long, group = "as")]
    ham: bool,
    /// Learn them as a category of wanted mail, such as social or promotions
    #[arg(long, group = "as", value_name = "NAME", value_parser = slips::typed_label)]
    label: Option<Label>,
    /// They are your own: learn whom you write to, and the ids that real replies will cite
    #[arg(long, group = "as")]
    sent: bool,
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    method: Method,
    /// For a new model: the Jaccard threshold that its bands are made for [default: 0.25]
    #[arg(long, value_name = "J")]
    threshold: Option<Threshold>,
}

#[derive(clap::Args)]
pub struct Forget {
    /// Take back what this user or watched account has taught, as far as the history goes
    #[arg(long, value_name = "USER", conflicts_with_all = ["paths", "attached"])]
    by: Option<String>,
    #[command(flatten)]
    input: Input,
}

#[derive(clap::Args)]
struct Input {
    /// Take the messages attached to each one, as in a forwarded report, and not the report itself
    #[arg(long)]
    attached: bool,
    /// Message files, mboxes, Maildirs or folders of them; stdin if there is none or it is -
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
}

#[derive(clap::Args)]
pub struct Method {
    /// For a new model: the method to follow
    #[arg(long)]
    preset: Option<Preset>,
    /// For a new model: a file of the words that start a shingle [default: five built-in languages]
    #[arg(long, value_name = "FILE")]
    stopwords: Option<PathBuf>,
}

impl Method {
    pub fn options(&self, threshold: Option<f64>) -> Result<ModelOptions> {
        let stop_words = self.stopwords.as_deref().map(read_stop_words).transpose()?;
        Ok(ModelOptions { preset: self.preset, threshold, stop_words })
    }
}

fn read_stop_words(path: &Path) -> Result<StopWords> {
    let mut bytes = Vec::new();
    let read =
        std::fs::File::open(path).and_then(|file| file.take(LONGEST_STOP_LIST + 1).read_to_end(&mut bytes));
    let is_too_long = read.map_err(cannot("read the stop words in", path))? as u64 > LONGEST_STOP_LIST;
    let text = charset::decode_file(&bytes);
    let words = StopWords::parse(&text);
    if is_too_long || words.count() == 0 || text.contains('\0') {
        return Err(
            Error::invalid("not a list of stop words; write one word a line, in at most 4 MiB").at(path)
        );
    }
    Ok(words)
}

impl Input {
    /// With `options`, a missing model is made.
    fn teach(
        &self,
        context: &Context,
        engine: &Engine,
        options: Option<&ModelOptions>,
        lesson: &Lesson,
    ) -> Result<Trained<Skips>> {
        let (user, recorder) = (context.user()?, context.recorder(Program::OneRun)?);
        let run = Run::new(&recorder, lesson);
        let taught =
            engine.train(user.as_ref(), options, |training| self.feed(context, training, lesson, &run))?;
        taught.delay.iter().for_each(|text| log::warn!("{text}"));
        run.record(engine, user.as_ref());
        Ok(taught.value)
    }

    fn feed(&self, context: &Context, training: &mut Training, lesson: &Lesson, run: &Run) -> Result<Skips> {
        let scope = match lesson {
            Lesson::Learn(label) | Lesson::Presume(label) => Scope::for_mail(label.is_spam()),
            Lesson::Sent => Scope::for_mail(false),
            Lesson::Forget => Scope::All,
        };
        let teacher = training.teacher();
        let mut skips = Skips::default();
        let mut forwards = Forwards::default();
        // The folders in which no file has been met so far.
        let mut barren: Vec<_> = self.paths.iter().filter(|path| path.is_dir()).collect();
        let progress = Progress::within(scope, &self.paths);
        let intake = Intake { attached: self.attached, ..context.intake };
        intake.run_within(
            scope,
            &self.paths,
            |raw| {
                let reading = &teacher.read(lesson, raw);
                let prepared = teacher.prepare_reading(lesson, reading)?;
                Some((prepared, Forwards::sender_of(reading, lesson), run.draft(teacher, reading)))
            },
            |source, result| {
                progress.step(&source);
                barren.retain(|path| !source.path.starts_with(path));
                match result.and_then(|edit| edit.ok_or(Skip::Empty)) {
                    Ok((edit, forwarder, draft)) => {
                        run.push(draft);
                        forwards.note(forwarder, &source);
                        log::debug!("{}", std::fmt::from_fn(|f| write!(f, "read {}", source.printable())));
                        training.push(edit)?;
                    }
                    Err(skip) => progress.pause(|| skips.note(&source, &skip)),
                }
                Ok::<_, Error>(())
            },
        )?;
        progress.pause(|| {
            forwards.warning().iter().filter(|_| !self.attached).for_each(|text| log::warn!("{text}"))
        });
        for folder in barren {
            progress.pause(|| {
                log::warn!("{} holds no mail; check that it is the folder you mean", folder.display())
            });
        }
        Ok(skips)
    }
}

impl Train {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let label = self.label.unwrap_or(if self.ham { Label::Ham } else { Label::Spam });
        let lesson = if self.sent { Lesson::Sent } else { Lesson::Learn(label) };
        self.place.check(&lesson)?;
        slips::check_dashes(&self.input.paths)?;
        let options = self.method.options(self.threshold.map(|threshold| threshold.0))?;
        slips::check_any_exists(&self.input.paths)?;
        output::hint_at_stdin(&self.input.paths);
        // With its parameters, an empty model may be all that is wanted.
        if options.preset.is_none() && options.threshold.is_none() && options.stop_words.is_none() {
            slips::check_stdin(&self.input.paths)?;
        }
        let engine = context.engine()?;
        let user = context.user()?;
        let Trained { value: skips, tally } = self.input.teach(context, &engine, Some(&options), &lesson)?;
        let moved = if tally.moved > 0 {
            format!(" ({} moved from another label)", tally.moved)
        } else {
            String::new()
        };
        let (learned, known) = (tally.added + tally.moved, tally.unchanged);
        let name = lesson.label().map_or("sent", Label::as_str);
        output::say(format_args!("learned {learned} as {name}{moved}, already known {known}, {skips}"))?;
        if let Some(label) = lesson.label() {
            advice_after(label, &*engine.open(user.as_ref())?)?.iter().for_each(|text| log::warn!("{text}"));
        }
        Ok(skips.exit())
    }
}

fn advice_after(label: &Label, model: &Model) -> Result<Vec<String>> {
    if !model.sampler.method.has_learner {
        let unused = (!label.is_spam()).then(|| "the paper's method counts ham, but does not use it".into());
        return Ok(Vec::from_iter(unused));
    }
    Ok(model
        .read(|contents| contents.learner_status())?
        .advice
        .into_iter()
        .map(|advice| advice.text)
        .collect())
}

impl Forget {
    pub fn run(self, context: &Context) -> Result<Exit> {
        if let Some(name) = &self.by {
            return super::correct::take_back(context, name);
        }
        slips::check_dashes(&self.input.paths)?;
        output::hint_at_stdin(&self.input.paths);
        let Trained { value: skips, tally } =
            self.input.teach(context, &context.engine()?, None, &Lesson::Forget)?;
        output::say(format_args!("forgot {}, never learned {}, {skips}", tally.removed, tally.unchanged))?;
        Ok(skips.exit())
    }
}
