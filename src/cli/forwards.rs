//! The warning for spam that was forwarded to be learned, but is learned without `--attached`.

use crate::engine::training::Lesson;
use crate::features::reading::Reading;
use crate::label::Label;
use crate::mail::header::Address;
use crate::mailbox::source::Source;
use crate::text::printable;
use std::collections::BTreeMap;

/// Some spam poses as a forward, so in a large run it takes this many from one sender to be worth a warning.
const FROM_ONE_SENDER: usize = 3;
/// Or one message in so many.
const SHARE_OF_RUN: usize = 10;

#[derive(Default)]
pub struct Forwards {
    messages: usize,
    /// The first forward of each sender, and how many there were.
    by_sender: BTreeMap<Address, (String, usize)>,
}

impl Forwards {
    pub fn sender_of(reading: &Reading, lesson: &Lesson) -> Option<Address> {
        reading
            .message
            .author
            .clone()
            .filter(|_| *lesson == Lesson::Learn(Label::Spam) && reading.is_forward())
    }

    pub fn note(&mut self, forwarder: Option<Address>, source: &Source) {
        self.messages += 1;
        if let Some(forwarder) = forwarder {
            self.by_sender.entry(forwarder).or_insert_with(|| (source.printable(), 0)).1 += 1;
        }
    }

    pub fn warning(&self) -> Option<String> {
        let total: usize = self.by_sender.values().map(|(_, count)| count).sum();
        let (sender, (source, most)) = self.by_sender.iter().max_by_key(|(_, (_, count))| count)?;
        (*most >= FROM_ONE_SENDER || total * SHARE_OF_RUN >= self.messages).then(|| {
            format!(
                "{total} of these look like forwards, such as {source} from {}. They are learned with their cover notes, and \
                 whoever forwarded them is not blacklisted. To learn the spam inside, `spamlsh forget` them and train with \
                 --attached",
                printable(sender.as_str(), 100)
            )
        })
    }
}
