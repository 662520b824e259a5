//! The situations in which the learner is tried. They run in memory, without the blacklist and the similarity stage.

use crate::mail::{Message, copy_in_sent, read, split};
use crate::rig::{Result, Rig};
use spamlsh::Label;
use spamlsh::internals::features::example::Example;
use spamlsh::internals::features::{identity::MessageId, packed::PackedExample, reading::Reading};
use spamlsh::internals::learner::combiner::Margins;
use spamlsh::internals::learner::reservoir::{self, Capacity, Card, Labelled};
use spamlsh::internals::learner::starter::Starter;
use spamlsh::internals::learner::training::{Fitted, fit_spam};
use spamlsh::internals::learner::{ENOUGH, tuning::Tuning, weights::Weights};
use spamlsh::internals::sketch::hash::{Key, shuffle};
use spamlsh::internals::time::Time;
use std::path::PathBuf;
use std::sync::Arc;

/// Only the whole corpus is learned and tested in full. The other trials take so many of each class.
const MOST_LEARNED: usize = 800;
const MOST_TESTED: [usize; 2] = [500, 2100];
const PAGE: usize = 2400;
const NOTICE: &str = "CAUTION: This message came from outside the organisation. Do not open links or attachments \
    unless you recognise the sender and know that the content is safe. Report doubts to the service desk.\n";

#[derive(clap::Args)]
pub struct Sources {
    #[arg(required = true, value_name = "CORPUS")]
    corpora: Vec<PathBuf>,
    /// A folder of receipts and newsletters that no corpus has. They are only counted, and nothing is chosen by them
    #[arg(long, value_name = "FOLDER")]
    wanted: Option<PathBuf>,
    #[arg(long, value_name = "FILE", default_value = "models/starter.bin")]
    starter: PathBuf,
}

pub struct Trial {
    pub name: &'static str,
    learned: Arc<Vec<Labelled>>,
    /// Spam, and ham.
    pub tested: [Arc<Vec<Example>>; 2],
}

pub struct Corpus {
    pub name: String,
    pub trials: Vec<Trial>,
}

pub struct Bench {
    pub corpora: Vec<Corpus>,
    pub wanted: Vec<Example>,
    pub starter: Starter,
}

pub fn labelled(raw: &[u8], is_spam: bool) -> Labelled {
    let reading = &Reading::with_pictures(raw);
    let packed = PackedExample::of(reading);
    let card = Card::new(MessageId::of(reading), &packed, Time(0), false);
    Labelled { example: Example::unpack(&packed.bytes).unwrap_or_default(), card, is_positive: is_spam }
}

/// Those of one class that a model would keep, by id.
pub fn chosen(class: &[Labelled]) -> impl Iterator<Item = Labelled> {
    let cards: Vec<_> = class.iter().map(|one| one.card).collect();
    let kept = class.iter().zip(reservoir::choose(&cards, Capacity::of(&Label::Spam)));
    let mut kept: Vec<_> =
        kept.filter_map(|(one, card)| Some(Labelled { card: card?, ..one.clone() })).collect();
    kept.sort_by_key(|one| one.card.id);
    kept.dedup_by_key(|one| one.card.id);
    kept.into_iter()
}

fn learned(spam: &[Labelled], ham: &[Labelled]) -> Arc<Vec<Labelled>> {
    let mut all: Vec<_> = chosen(spam).chain(chosen(ham)).collect();
    all.sort_by_key(|one| one.card.id);
    Arc::new(all)
}

fn examples<'a>(messages: impl IntoIterator<Item = &'a Message>) -> Arc<Vec<Example>> {
    Arc::new(messages.into_iter().map(|raw| Example::of(&Reading::with_pictures(raw))).collect())
}

fn drawn<T: Clone>(all: &[T], count: usize, seed: u64) -> Vec<T> {
    let mut order: Vec<_> = all.iter().collect();
    shuffle(&mut order, Key(seed));
    order.into_iter().take(count).cloned().collect()
}

fn with_notice(message: &Message) -> Message {
    let (header, body) = split(message);
    [header, b"\n", NOTICE.as_bytes(), body].concat()
}

/// Each spam whose end is shown as it is, with a page of the reader's own ham after it.
fn padded(spam: &[Message], ham: &[Message]) -> Vec<Message> {
    let text = |raw: &Message| Reading::parse(raw).text.bytes;
    let pages: Vec<_> = ham.iter().map(text).filter(|page| page.len() >= PAGE).collect();
    let is_plain = |raw: &&Message| {
        !["multipart/", "base64"].iter().any(|mark| String::from_utf8_lossy(raw).contains(mark))
    };
    let pad = |(spam, page): (&Message, &Vec<u8>)| [spam, &b"\n"[..], &page[..PAGE]].concat();
    spam.iter().filter(is_plain).zip(pages.iter().cycle()).map(pad).collect()
}

fn trials(train: &[Vec<Message>; 2], test: &[Vec<Message>; 2]) -> Vec<Trial> {
    let read =
        |messages: &[Message], is_spam| messages.iter().map(|raw| labelled(raw, is_spam)).collect::<Vec<_>>();
    let (spam, ham) = (read(&train[0], true), read(&train[1], false));
    let some = [0, 1].map(|class| drawn(&test[class], MOST_TESTED[class], 0));
    let tested = some.each_ref().map(examples);
    let trial = |name, spam: &[Labelled], ham: &[Labelled]| Trial {
        name,
        learned: learned(spam, ham),
        tested: tested.clone(),
    };
    let whole = Trial { tested: test.each_ref().map(examples), ..trial("the whole corpus", &spam, &ham) };
    let with_padding = [examples(&padded(&some[0], &some[1])), tested[1].clone()];
    let mut trials = vec![whole];
    let (fewer_spam, fewer_ham) = (drawn(&spam, MOST_LEARNED, 1), drawn(&ham, MOST_LEARNED, 1));
    trials.push(Trial { tested: with_padding, ..trial("padded spam", &fewer_spam, &fewer_ham) });
    for (name, each) in [("20 of each", 20), ("100 of each", 100)] {
        trials.extend((1..=3).map(|seed| trial(name, &drawn(&spam, each, seed), &drawn(&ham, each, seed))));
    }
    let inbox = &ham[ham.len().saturating_sub(500)..];
    trials.push(trial("500 ham, no spam", &[], inbox));
    trials.push(trial("500 ham, 30 spam", &drawn(&spam, 30, 1), inbox));
    trials.push(trial("40 ham, much spam", &fewer_spam, &drawn(&ham, 40, 1)));
    let misfiled = |class: &[Labelled], is_stray: bool| {
        let moved = class.iter().filter(|one| (one.card.id.key().derive(0) % 100 < 3) == is_stray);
        moved
            .map(|one| Labelled { is_positive: one.is_positive != is_stray, ..one.clone() })
            .collect::<Vec<_>>()
    };
    let [junk, inbox] = [(&fewer_spam, &fewer_ham), (&fewer_ham, &fewer_spam)]
        .map(|(own, other)| [misfiled(own, false), misfiled(other, true)].concat());
    trials.push(trial("3% of labels wrong", &junk, &inbox));
    if !ham.iter().any(|one| one.example.is_received()) {
        return trials;
    }
    let changed = |class: usize, change: &dyn Fn(&Message) -> Message| {
        read(&drawn(&train[class], MOST_LEARNED, 1).iter().map(change).collect::<Vec<_>>(), class == 0)
    };
    trials.push(trial("ham only from Sent", &fewer_spam, &changed(1, &|raw| copy_in_sent(raw))));
    let behind_gateway =
        some.each_ref().map(|class| examples(&class.iter().map(with_notice).collect::<Vec<_>>()));
    trials.push(Trial {
        tested: behind_gateway,
        ..trial("a gateway's notice, not in the ham", &changed(0, &with_notice), &fewer_ham)
    });
    let plain: Vec<_> = fewer_ham.iter().filter(|one| !one.example.is_html()).cloned().collect();
    trials.push(trial("no HTML ham", &fewer_spam, &plain));
    trials
}

impl Bench {
    pub fn load(rig: &Rig, sources: &Sources) -> Result<Self> {
        let mut corpora = Vec::new();
        for root in &sources.corpora {
            let folders = rig.corpus(root)?;
            let [train, test] =
                [&folders.train, &folders.test].map(|[spam, ham]| Result::Ok([read(spam)?, read(ham)?]));
            let name = root.file_name().unwrap_or_default().to_string_lossy().into_owned();
            corpora.push(Corpus { name, trials: trials(&train?, &test?) });
        }
        let starter = Starter::read(&std::fs::read(&sources.starter)?).ok_or("that is not a starter")?;
        let wanted = sources.wanted.as_deref().map(read).transpose()?.unwrap_or_default();
        Ok(Self { corpora, wanted: examples(&wanted).to_vec(), starter })
    }
}

impl Trial {
    pub fn fit(&self, starter: Option<&Starter>, tuning: &Tuning) -> Result<Fitted> {
        let is_enough = self.learned.iter().filter(|one| one.is_positive).count() >= ENOUGH as usize;
        Ok(fit_spam(&self.learned, is_enough, starter, tuning)?)
    }
}

/// The percentage of the examples that score as spam.
pub fn percent_marked(fitted: &Fitted, examples: &[Example]) -> f64 {
    let learners = [&fitted.own, &fitted.starter].map(|bytes| bytes.as_deref().and_then(Weights::read));
    let is_spam = |example: &&Example| {
        let [own, starter] =
            learners.each_ref().map(|weights| weights.as_ref().map(|one| one.margin(example)));
        let opinion = fitted.combiner.opinion(Margins { own, starter }, example);
        opinion
            .is_some_and(|opinion| opinion.points() + f64::from(fitted.combiner.trust.points(example)) >= 0.0)
    };
    100.0 * examples.iter().filter(is_spam).count() as f64 / examples.len().max(1) as f64
}
